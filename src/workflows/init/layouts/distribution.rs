//! The top of a distribution or a layer, with packages in the folders below it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::folder::PackageFolder;
use super::single::assumptions;
use crate::build::Project;
use crate::build::inputs::{List, package, packages_in};
use crate::packaging::Format;
use crate::recipefile::quoted;
use crate::support::{HashSet, files};

const DEEPEST_PACKAGE: usize = 4;
/// With fewer, they may be a source tree's own files for packagers.
const MANY_PACKAGES: usize = 20;
/// More folders than this at the top get a `*`.
const MOST_NAMED: usize = 6;

/// How well its packages can be read.
#[derive(Default, Serialize)]
pub struct Census {
    pub read: usize,
    /// Something that may decide on a patch is not understood.
    pub doubtful: usize,
    pub refused: usize,
}

impl Census {
    pub fn of(project: &Project) -> Self {
        let mut census = Self::default();
        for list in project
            .graph
            .bases
            .iter()
            .filter_map(|it| package::of_base(project, it))
        {
            match list.listing() {
                Ok(it) if package::candidates(&it).is_empty() => census.refused += 1,
                Ok(it) if it.questions.is_empty() => census.read += 1,
                Ok(_) => census.doubtful += 1,
                Err(_) => census.refused += 1,
            }
        }
        census
    }
}

/// The Recipefile, if the folder is one.
pub fn detect(folder: PackageFolder<'_>) -> Option<String> {
    let project = folder.project;
    let own = packages_in(project, &project.dir);
    let (folders, paths) = if are_separate(project, &own) {
        (vec![PathBuf::from(".")], own)
    } else {
        search(project, own)?
    };
    let refusals = |symbols: &Option<String>| {
        let is_refused = |path: &PathBuf| {
            List::at(project, path.clone(), symbols.as_deref())
                .listing()
                .is_err()
        };
        project
            .cores
            .map(&paths, is_refused)
            .into_iter()
            .filter(|&it| it)
            .count()
    };
    let symbols = assumptions().into_iter().min_by_key(refusals).flatten();
    let symbols = symbols
        .map(|it| format!(" symbols={}", quoted(&it)))
        .unwrap_or_default();
    let mut text = "// Each package gives the base NAME, the topic NAME/patches and the recipe patched/NAME.\n".to_owned();
    for glob in globs(&folders) {
        text += &format!("packages {}{symbols}\n", quoted(&glob));
    }
    Some(text)
}

/// Whether these are spec files for several programs, and not variants of one.
fn are_separate(project: &Project, paths: &[PathBuf]) -> bool {
    let lists = paths
        .iter()
        .map(|it| List::at(project, it.clone(), Some("none")));
    let specs = lists.filter(|it| it.format == Format::Spec);
    let archives: BTreeSet<_> = specs
        .filter_map(|it| it.listing().ok()?.upstream.archive.clone())
        .collect();
    archives.len() > 1
}

/// The folders with packages, from the project's, and those packages. `own` are the project's own.
fn search(project: &Project, own: Vec<PathBuf>) -> Option<(Vec<PathBuf>, Vec<PathBuf>)> {
    let mut seen = HashSet::from_iter(own);
    let mut folders = Vec::new();
    let mut paths = Vec::new();
    let [mut files_inside, mut files_outside] = [0, 0];
    let mut level = vec![project.dir.clone()];
    for depth in 0..=DEEPEST_PACKAGE {
        let found = project
            .cores
            .map(&level, |it| (packages_in(project, it), files::list(it)));
        let mut below = Vec::new();
        for (folder, (mut packages, mut entries)) in level.iter().zip(found) {
            packages.retain(|it| seen.insert(it.clone()));
            if !packages.is_empty() {
                folders.push(folder.clone());
                paths.append(&mut packages);
            }
            entries.retain(|it| !is_aside(it, depth));
            below.extend(entries.extract_if(.., |it| files::is_real_folder(it)));
            match folders.iter().any(|it| folder.starts_with(it)) {
                true => files_inside += entries.len(),
                false => files_outside += entries.len(),
            }
        }
        level = below;
    }
    let is_distribution =
        paths.len() >= MANY_PACKAGES || !paths.is_empty() && files_inside >= files_outside;
    let relative = folders.iter().map(|it| files::relative(&project.dir, it));
    is_distribution.then(|| (relative.collect(), paths))
}

/// What is hidden, downloaded, or for the distribution's own tests. At the top, `testing` is Alpine's.
fn is_aside(path: &Path, depth: usize) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let names: &[&str] = match depth {
        0 => &[
            "dl",
            "distfiles",
            "downloads",
            "output",
            "build",
            "build_dir",
            "node_modules",
            "tests",
        ],
        _ => &["testing", "tests"],
    };
    name.starts_with('.') || names.contains(&&*name)
}

/// They also match the packages that are added later.
fn globs(folders: &[PathBuf]) -> BTreeSet<String> {
    let mut tops: BTreeMap<usize, BTreeSet<String>> = BTreeMap::new();
    for folder in folders {
        let top = folder.iter().next().unwrap_or_default().to_string_lossy();
        tops.entry(folder.iter().count())
            .or_default()
            .insert(top.into_owned());
    }
    let mut globs = BTreeSet::new();
    for (depth, mut names) in tops {
        if names.len() > if depth == 1 { 1 } else { MOST_NAMED } {
            names = BTreeSet::from(["*".to_owned()]);
        }
        globs.extend(names.into_iter().map(|it| it + &"/*".repeat(depth - 1)));
    }
    globs
}
