//! Finds and opens a repository, and reads its config. The files above this one add the other
//! methods of [`Repo`], each for its own subject.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use bstr::ByteSlice;
use git2::{Repository, RepositoryOpenFlags};

use super::command::Git;
use super::commit_graph::CommitGraph;
use super::exports::Exports;
use super::ref_storage::RefStorage;
use super::{ObjectFormat, Oid, Store};
use crate::error::{Error, IoContext, Result};
use crate::support::{HashSet, locked};

pub struct Repo {
    pub store: Store,
    pub(super) git2: Mutex<Repository>,
    pub(super) git_dir: PathBuf,
    /// The folder that linked worktrees share.
    pub(super) common_dir: PathBuf,
    pub(super) work_dir: Option<PathBuf>,
    pub(super) refs: RefStorage,
    pub(super) commits: Mutex<CommitGraph>,
    pub(super) exports: Mutex<Option<Exports>>,
}

#[expect(
    unsafe_code,
    reason = "sets a global of libgit2, once and before any other call to it"
)]
fn allow_extensions() {
    static ONCE: Once = Once::new();
    // libgit2 only has to open such repositories: their refs and missing objects go through git.
    ONCE.call_once(|| {
        let extensions = ["refstorage", "partialclone", "relativeworktrees"];
        let _ = unsafe { git2::opts::set_extensions(&extensions) };
    });
}

impl Repo {
    /// Opens the repository that `path` is in.
    pub fn discover(path: &Path) -> Result<Self> {
        Self::open_with(path, RepositoryOpenFlags::CROSS_FS)
    }

    /// Opens the repository at exactly `path`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_with(path, RepositoryOpenFlags::NO_SEARCH)
    }

    /// Opens a bare repository, making it first if need be.
    pub fn open_or_init(path: &Path) -> Result<Self> {
        if let Ok(repo) = Self::open(path) {
            return Ok(repo);
        }
        fs::create_dir_all(path).writing(path)?;
        Git::isolated(path)
            .verb("init --quiet --bare --template=")
            .run()?;
        Self::open(path)
    }

    fn open_with(path: &Path, flags: RepositoryOpenFlags) -> Result<Self> {
        allow_extensions();
        let git2 = Repository::open_ext(path, flags, &[] as &[&Path])
            .map_err(|cause| cannot_open(path, &cause))?;
        let common_dir = git2.commondir().to_owned();
        let format = match git2.object_format() {
            git2::ObjectFormat::Sha1 => ObjectFormat::Sha1,
            git2::ObjectFormat::Sha256 => ObjectFormat::Sha256,
        };
        Ok(Self {
            store: Store::open(&common_dir.join("objects"), format),
            git_dir: git2.path().to_owned(),
            work_dir: git2.workdir().map(Path::to_owned),
            refs: RefStorage::of(&common_dir),
            commits: Mutex::new(CommitGraph::new(shallow_boundary(&common_dir))),
            exports: Mutex::default(),
            git2: Mutex::new(git2),
            common_dir,
        })
    }

    pub fn common_dir(&self) -> &Path {
        &self.common_dir
    }

    pub fn work_dir(&self) -> Option<&Path> {
        self.work_dir.as_deref()
    }

    pub fn is_shallow(&self) -> bool {
        locked(&self.commits).is_shallow()
    }

    /// Takes note of what another process may have changed.
    pub fn refresh(&self) {
        self.store.refresh();
        self.refs.forget();
        *locked(&self.commits) = CommitGraph::new(shallow_boundary(&self.common_dir));
    }

    pub fn config(&self, name: &str) -> Option<String> {
        locked(&self.git2).config().ok()?.get_string(name).ok()
    }

    /// All values of a setting that may be given several times.
    pub(super) fn config_values(&self, name: &str) -> Vec<String> {
        let mut values = Vec::new();
        if let Ok(config) = locked(&self.git2).config()
            && let Ok(mut entries) = config.multivar(name, None)
        {
            while let Some(Ok(entry)) = entries.next() {
                values.push(entry.value_bytes().to_str_lossy().into_owned());
            }
        }
        values
    }

    /// The remotes in the repository's git config.
    pub fn remote_names(&self) -> Vec<String> {
        let Ok(names) = locked(&self.git2).remotes() else {
            return Vec::new();
        };
        names
            .iter_bytes()
            .map(|name| name.to_str_lossy().into_owned())
            .collect()
    }

    /// The folder that git is run in.
    pub(super) fn top_folder(&self) -> &Path {
        self.work_dir().unwrap_or(&self.git_dir)
    }

    pub(super) fn git(&self) -> Git {
        self.git_in(self.top_folder())
    }

    pub(super) fn git_in(&self, folder: &Path) -> Git {
        Git::new(folder).env("GIT_DIR", &self.git_dir)
    }
}

fn shallow_boundary(common_dir: &Path) -> HashSet<Oid> {
    fs::read(common_dir.join("shallow"))
        .unwrap_or_default()
        .lines()
        .filter_map(Oid::from_hex)
        .collect()
}

fn cannot_open(path: &Path, cause: &git2::Error) -> Error {
    let path = path.display();
    if cause.code() == git2::ErrorCode::NotFound {
        return Error::usage(format_args!("{path} is not in a git repository"))
            .help("run `git init` there, or name the repository with `--repo`");
    }
    Error::usage(format_args!(
        "cannot open the repository at {path}: {}",
        cause.message()
    ))
}
