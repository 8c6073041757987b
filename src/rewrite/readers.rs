//! Who reads a project's patches and lists from outside it: the lists of a package's other versions,
//! and other Recipefiles. They are looked for beside the project's lists, and in its repository.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::bodies;
use super::writes::Writes;
use crate::build::inputs::{List, read_available};
use crate::build::{Project, Settings, load};
use crate::error::Warning;
use crate::limits;
use crate::packaging;
use crate::recipefile::Content;
use crate::support::{HashSet, files, glob};

const RECIPEFILES: [&str; 2] = ["Recipefile*", "*.kdl"];
const LISTS: [&str; 12] = [
    "series",
    "series.*",
    "series-*",
    "*.series",
    "00list*",
    "*.spec",
    "*.bb",
    "*.bbappend",
    "*.inc",
    "APKBUILD",
    "PKGBUILD",
    "_patch_order",
];
/// What editors and merges leave beside a file.
const LITTER: [&str; 5] = ["*~", "*.orig", "*.rej", "*.bak", "*.lock"];

pub struct Readers {
    pub all: Vec<Reader>,
    /// The real paths of the files that lie beyond the search, so that anyone may read them.
    pub unsearched: BTreeSet<PathBuf>,
    /// The local branches that the topics of other Recipefiles are, without `refs/heads/`.
    pub branches: BTreeSet<String>,
}

/// A list or a Recipefile.
pub struct Reader {
    path: PathBuf,
    /// As seen from the project.
    pub name: String,
    /// The real paths of all that it reads, itself included.
    pub files: BTreeSet<PathBuf>,
}

/// By its name.
pub fn is_list(path: &Path) -> bool {
    is_named(path, &LISTS)
}

fn is_named(path: &Path, patterns: &[&str]) -> bool {
    let name = name_of(path);
    patterns.iter().any(|it| glob::matches_name(it, &name))
}

fn name_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().into_owned()
}

/// The files of the project's topics.
struct OwnFiles {
    lists: BTreeSet<PathBuf>,
    folders: BTreeSet<PathBuf>,
    /// The lists too.
    all: BTreeSet<PathBuf>,
    names: HashSet<String>,
}

impl OwnFiles {
    fn of(project: &Project) -> Self {
        let bodies = bodies::all(project);
        let lists = bodies
            .iter()
            .flat_map(|it| bodies::lists_of(project, it.body));
        let lists: BTreeSet<_> = lists.map(|it| files::normalized(&it)).collect();
        let all = bodies::files_of(project, &bodies);
        let folders = lists.iter().map(|it| files::parent(it));
        Self {
            folders: folders.chain([&*project.dir]).map(Path::to_owned).collect(),
            names: all.iter().map(|it| name_of(it)).collect(),
            lists,
            all,
        }
    }

    /// The names of these files that `path` has outside its comments.
    fn mentioned_in(&self, project: &Project, path: &Path) -> BTreeSet<String> {
        let content = project.files.read(path, limits::PATCH_BYTES);
        let content = content.unwrap_or_default();
        let text = content.to_str_lossy();
        let names = packaging::file_names(&text).filter(|it| self.names.contains(*it));
        names.map(str::to_owned).collect()
    }

    /// A list beside these may name them in a way that cannot be read, or under a condition.
    fn read_by_list(&self, project: &Project, path: &Path) -> BTreeSet<PathBuf> {
        let is_beside = self.folders.contains(files::parent(path));
        let mut mentioned = self.mentioned_in(project, path);
        let list = List::at(project, path.to_owned(), None);
        let mut read: BTreeSet<_> = list.own_files().into_iter().collect();
        for other in &read {
            mentioned.extend(self.mentioned_in(project, other));
        }
        let shares_list = read.iter().any(|it| self.lists.contains(it));
        let listing = list.listing().unwrap_or_default();
        read.extend(listing.patches.iter().map(|it| list.path_of(&it.name)));
        if is_beside || shares_list {
            for found in read.iter().filter(|it| it.exists()) {
                mentioned.remove(&name_of(found));
            }
            let is_meant = |it: &&PathBuf| mentioned.contains(&name_of(it));
            let patches = self.all.difference(&self.lists);
            read.extend(patches.filter(is_meant).cloned());
        }
        read
    }

    fn read_by(&self, project: &Project, path: &Path) -> BTreeSet<PathBuf> {
        let read = if is_named(path, &RECIPEFILES) {
            read_by_recipefile(project, path).unwrap_or_default()
        } else {
            self.read_by_list(project, path)
        };
        read.iter().map(|it| files::real(it)).collect()
    }
}

fn other_project(project: &Project, path: &Path) -> Option<Project> {
    let settings = Settings {
        recipefile: path.to_owned(),
        state_dir: None,
        is_offline: true,
        shows_warnings: false,
        ..project.settings.clone()
    };
    let mut other = load::from_disk(settings).ok()?;
    other.files = project.files.clone();
    Some(other)
}

fn branches_of(other: &Project) -> Vec<String> {
    let mut names = Vec::new();
    for content in other.graph.topics.iter().flat_map(|it| &it.body.content) {
        if let Content::Branch {
            rev, remote: None, ..
        } = content
        {
            names.push(rev.trim_start_matches("refs/heads/").to_owned());
        }
    }
    names
}

fn read_by_recipefile(project: &Project, path: &Path) -> Option<BTreeSet<PathBuf>> {
    let other = other_project(project, path)?;
    let mut read = BTreeSet::new();
    for it in bodies::all(&other) {
        read.extend(bodies::lists_of(&other, it.body));
        let patches = read_available(&other, it.body).into_iter();
        read.extend(patches.map(|it| it.path));
    }
    Some(read)
}

impl Readers {
    pub(super) fn of(project: &Project) -> Self {
        let own = OwnFiles::of(project);
        let lists = if own.all.is_empty() { &[][..] } else { &LISTS };
        let patterns = [lists, &RECIPEFILES].concat();
        let mut paths: Vec<_> = own.folders.iter().flat_map(|it| files::list(it)).collect();
        let repo = project.release_repo();
        paths.extend(repo.into_iter().flat_map(|it| it.files_named(&patterns)));
        paths.sort();
        paths.dedup();
        paths.retain(|it| is_named(it, &patterns) && !is_named(it, &LITTER));
        paths.retain(|it| !own.all.contains(it) && *it != project.settings.recipefile);

        let real: BTreeSet<_> = own.all.iter().map(|it| files::real(it)).collect();
        let mut all = project.cores.map(&paths, |path| Reader {
            files: own.read_by(project, path),
            name: files::relative(&project.dir, path).display().to_string(),
            path: path.clone(),
        });
        all.retain(|it| !it.files.is_disjoint(&real));

        let searched = repo.and_then(|it| it.work_dir()).map(files::real);
        let mut unsearched = real;
        unsearched.retain(|it| {
            !project.owns(it) && searched.as_ref().is_none_or(|top| !it.starts_with(top))
        });
        for path in bodies::sources_of_packages(project) {
            unsearched.remove(&files::real(&path));
        }
        let recipefiles = paths.iter().filter(|it| is_named(it, &RECIPEFILES));
        let others = recipefiles.filter_map(|it| other_project(project, it));
        let branches = others.flat_map(|it| branches_of(&it)).collect();
        Self {
            all,
            unsearched,
            branches,
        }
    }

    /// The first that reads `path`.
    pub fn of_file(&self, path: &Path) -> Option<&Reader> {
        let path = files::real(path);
        self.all.iter().find(|it| it.files.contains(&path))
    }

    /// Whether a change to `path` may reach anyone else.
    pub fn share(&self, path: &Path) -> bool {
        self.of_file(path).is_some() || self.unsearched.contains(&files::real(path))
    }

    /// What each reads in `after`, which is the project with some writes.
    pub(super) fn files_in(&self, after: &Project) -> Vec<BTreeSet<PathBuf>> {
        if self.all.is_empty() {
            return Vec::new();
        }
        let own = OwnFiles::of(after);
        let all = self.all.iter();
        all.map(|it| own.read_by(after, &it.path)).collect()
    }

    /// Removes files that the project has no more use for. One that others may use stays.
    pub fn remove(&self, project: &Project, writes: &mut Writes, paths: &[impl AsRef<Path>]) {
        for path in paths.iter().map(AsRef::as_ref) {
            match self.of_file(path) {
                Some(reader) if project.owns(path) && !path.is_symlink() => {
                    writes.warnings.push(Warning::StaysListed {
                        file: files::relative(&project.dir, path),
                        list: reader.name.clone(),
                    });
                }
                _ => writes.remove(project, &[path]),
            }
        }
    }
}
