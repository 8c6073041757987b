//! Opens a repository. The files above this one add the other methods of [`Repo`], each for its own
//! subject.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use bstr::ByteSlice;
use git2::Repository;

use super::command::Git;
use super::config::Config;
use super::history::commit_graph::CommitGraph;
use super::location::{Discovery, Inherited, Location};
use super::read_ahead::ReadAhead;
use super::sandbox::Exports;
use super::{ObjectFormat, Oid, Store};
use crate::error::{IoContext, Result};
use crate::support::{HashSet, locked};

pub struct Repo {
    pub store: Store,
    /// `None` if only git can open the repository.
    pub(super) git2: Option<Mutex<Repository>>,
    pub(super) git_dir: PathBuf,
    /// The folder that linked worktrees share.
    pub(super) common_dir: PathBuf,
    pub(super) work_dir: Option<PathBuf>,
    pub(super) inherited: Inherited,
    pub(super) refs: RefStorage,
    pub(super) settings: OnceLock<Arc<Config>>,
    pub(super) own_settings: OnceLock<Arc<Config>>,
    commits: Mutex<CommitGraph>,
    ahead: Arc<ReadAhead>,
    pub(super) exports: Mutex<Option<Exports>>,
}

impl Repo {
    /// Opens the repository that `path` is in.
    pub fn discover(path: &Path, inherited: &Inherited) -> Result<Self> {
        Ok(Self::at(
            inherited.find(path, Discovery::Upwards)?,
            inherited,
        ))
    }

    /// Opens the repository at exactly `path`.
    pub fn open(path: &Path, inherited: &Inherited) -> Result<Self> {
        Ok(Self::at(
            inherited.find(path, Discovery::Exactly)?,
            inherited,
        ))
    }

    /// Opens a bare repository of our own, making it first if need be.
    pub fn open_or_init(path: &Path, format: ObjectFormat) -> Result<Self> {
        let open = || Self::open(path, &Inherited::default());
        if let Ok(repo) = open() {
            return Ok(repo);
        }
        fs::create_dir_all(path).writing(path)?;
        Git::isolated(path)
            .env("GIT_DEFAULT_REF_FORMAT", "files")
            .verb("init --quiet --bare --template= --object-format")
            .arg(format.name())
            .run()?;
        open()
    }

    fn at(location: Location, inherited: &Inherited) -> Self {
        let Location {
            git_dir,
            common_dir,
            work_dir,
            format,
            git2,
        } = location;
        let inherited = inherited.for_repository(&git_dir);
        let objects = inherited
            .objects
            .clone()
            .unwrap_or_else(|| common_dir.join("objects"));
        let refs = match git2 {
            Some(_) if !common_dir.join("reftable").is_dir() => RefStorage::Files,
            _ => RefStorage::Listed(Mutex::default()),
        };
        let ahead = Arc::<ReadAhead>::default();
        let commits = CommitGraph::new(shallow_boundary(&common_dir), ahead.clone());
        Self {
            store: Store::open(&objects, &inherited.alternates, format),
            git2: git2.map(Mutex::new),
            work_dir: inherited.work_dir.clone().or(work_dir),
            refs,
            settings: OnceLock::new(),
            own_settings: OnceLock::new(),
            commits: Mutex::new(commits),
            ahead,
            exports: Mutex::default(),
            inherited,
            git_dir,
            common_dir,
        }
    }

    pub fn git_dir(&self) -> &Path {
        &self.git_dir
    }

    pub fn common_dir(&self) -> &Path {
        &self.common_dir
    }

    pub fn work_dir(&self) -> Option<&Path> {
        self.work_dir.as_deref()
    }

    /// While another thread has the graph, this one helps it.
    pub(super) fn graph(&self) -> MutexGuard<'_, CommitGraph> {
        loop {
            if let Ok(graph) = self.commits.try_lock() {
                return graph;
            }
            if !self.ahead.read_next(&self.store) {
                return locked(&self.commits);
            }
        }
    }

    pub fn is_shallow(&self) -> bool {
        self.graph().is_shallow()
    }

    /// Takes note of what another process may have changed.
    pub fn refresh(&self) {
        self.store.refresh();
        self.refs.forget();
        let boundary = shallow_boundary(&self.common_dir);
        *locked(&self.commits) = CommitGraph::new(boundary, self.ahead.clone());
    }

    /// The folder that git is run in.
    pub(super) fn top_folder(&self) -> &Path {
        self.work_dir().unwrap_or(&self.git_dir)
    }

    pub(super) fn git(&self) -> Git {
        self.git_in(self.top_folder())
    }

    pub(super) fn git_in(&self, folder: &Path) -> Git {
        self.inherited
            .pass_on(Git::new(folder).env("GIT_DIR", &self.git_dir))
    }
}

fn shallow_boundary(common_dir: &Path) -> HashSet<Oid> {
    fs::read(common_dir.join("shallow"))
        .unwrap_or_default()
        .lines()
        .filter_map(Oid::from_hex)
        .collect()
}

/// How a repository keeps its refs.
pub enum RefStorage {
    Files,
    /// libgit2 cannot read them, as with reftable, so git lists them all once.
    Listed(Mutex<Option<Arc<BTreeMap<String, Oid>>>>),
}

impl RefStorage {
    /// To be called when refs may have changed.
    pub fn forget(&self) {
        if let Self::Listed(listing) = self {
            *locked(listing) = None;
        }
    }
}
