//! Puts a base, a topic and a recipe in the place of each package that a `packages` node matches.

use std::path::{Path, PathBuf};

use super::inputs::{List, packages_in};
use super::project::Project;
use crate::error::{Error, InputError};
use crate::packaging::versions;
use crate::patch::PatchOptions;
use crate::recipefile::{
    Base, BaseSource, Body, Content, HistoryMode, Name, Packages, Recipe, Scope, Step, Tags,
    TopFolder, Topic, Verb,
};
use crate::support::{HashSet, files, glob};

pub struct Package {
    name: Name,
    /// From the Recipefile's folder.
    path: Name,
    symbols: Option<Name>,
    version: String,
}

/// Those of one scope, by name. One that names neither sources nor patches, as an image does, is none.
pub fn find(project: &Project, nodes: &[Packages], errors: &mut Vec<Error>) -> Vec<Package> {
    let mut seen = HashSet::default();
    let mut all = Vec::new();
    for node in nodes {
        let folders = glob::folders(&project.dir, &node.glob);
        let paths: Vec<PathBuf> = project
            .cores
            .map(&folders, |it| packages_in(project, &project.dir.join(it)))
            .concat();
        if paths.is_empty() {
            errors.push(node.glob.error(InputError::NoPackageMatches {
                pattern: node.glob.to_string(),
            }));
        }
        let paths: Vec<_> = paths
            .into_iter()
            .filter(|it| seen.insert(it.clone()))
            .collect();
        all.extend(
            project
                .cores
                .map(&paths, |it| read(project, node, it))
                .into_iter()
                .flatten(),
        );
    }
    // Of two with one name, the later version keeps it.
    all.sort_by(|a, b| {
        a.name
            .as_str()
            .cmp(&b.name)
            .then_with(|| versions::compare(&b.version, &a.version))
    });
    let mut names = HashSet::default();
    for package in &mut all {
        let others = [
            format!("{}-{}", package.name, package.version),
            package.path.to_string(),
        ];
        let mut candidates = [package.name.to_string()]
            .into_iter()
            .chain(others)
            .map(|it| as_name(&it));
        if let Some(name) = candidates.find(|it| names.insert(it.clone())) {
            package.name = package.name.with(name);
        }
    }
    all
}

fn read(project: &Project, node: &Packages, path: &Path) -> Option<Package> {
    let list = List::at(
        project,
        path.to_owned(),
        node.symbols.as_ref().map(Name::as_str),
    );
    let listing = list.listing().ok();
    if listing
        .as_ref()
        .is_some_and(|it| it.is_sourceless && it.patches.is_empty())
    {
        return None;
    }
    let upstream = listing.map(|it| it.upstream.clone()).unwrap_or_default();
    Some(Package {
        name: node
            .glob
            .with(upstream.name.unwrap_or_else(|| name_by_path(path))),
        path: node
            .glob
            .with(files::relative(&project.dir, path).to_string_lossy()),
        symbols: node.symbols.clone(),
        version: upstream.version.unwrap_or_default(),
    })
}

/// For one that cannot be read: that of its file, or of its folder.
fn name_by_path(path: &Path) -> String {
    let mut parts = path.iter().rev().map(|it| it.to_string_lossy());
    let file = parts.next().unwrap_or_default();
    match file.rsplit_once('.') {
        Some((stem, "bb")) => stem.split('_').next().unwrap_or(stem).to_owned(),
        Some((stem, "spec" | "mk")) => stem.to_owned(),
        _ => parts
            .find(|it| it != "debian")
            .unwrap_or_default()
            .into_owned(),
    }
}

/// One that can be a part of a branch's.
fn as_name(text: &str) -> String {
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "+._-".contains(it);
    let name = text.replace(|it| !is_plain(it), "-").replace("..", ".");
    name.trim_matches(['.', '-']).replace(".lock", "-lock")
}

/// A base, topic or recipe that the Recipefile declares itself takes the place of that of a package.
pub fn add(scope: &mut Scope, packages: Vec<Package>) {
    let declared = scope.bases.iter().map(|it| &it.name);
    let declared = declared
        .chain(scope.topics.iter().map(|it| &it.name))
        .chain(scope.recipes.iter().map(|it| &it.name));
    let declared: HashSet<_> = declared.map(Name::to_string).collect();
    let is_free = |name: &Name| !declared.contains(name.as_str());
    for package in packages {
        let (base, topic) = (package.base(), package.topic());
        let recipe = package.recipe(&topic);
        scope
            .bases
            .extend(Some(base).filter(|it| is_free(&it.name)));
        scope
            .topics
            .extend(Some(topic).filter(|it| is_free(&it.name)));
        scope
            .recipes
            .extend(Some(recipe).filter(|it| is_free(&it.name)));
    }
}

impl Package {
    fn base(&self) -> Base {
        Base {
            name: self.name.clone(),
            remote: None,
            source: BaseSource::Package {
                path: self.path.clone(),
                symbols: self.symbols.clone(),
                revision: None,
            },
            sha256: None,
            top_folder: TopFolder::Removed,
            folder: None,
            tags: Tags::All,
            mainline: None,
        }
    }

    fn topic(&self) -> Topic {
        let series = Content::Series {
            list: self.path.clone(),
            vendor: None,
            symbols: self.symbols.clone(),
            options: PatchOptions::default(),
            from: None,
        };
        Topic {
            name: self.name.with(format!("{}/patches", self.name)),
            optional: false,
            push: None,
            status: None,
            body: Body {
                content: vec![series],
                ..Body::default()
            },
            variants: Vec::new(),
            rules: Vec::new(),
        }
    }

    fn recipe(&self, topic: &Topic) -> Recipe {
        Recipe {
            name: self.name.with(format!("patched/{}", self.name)),
            branch: None,
            push: None,
            extends: None,
            history: HistoryMode::Rewind,
            signoff: false,
            bases: vec![self.name.clone()],
            steps: vec![Step::Add(Verb::Apply, topic.name.clone())],
            without: Vec::new(),
            rules: Vec::new(),
        }
    }
}
