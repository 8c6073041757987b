//! What the command line tells a build: where things are, and who listens.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Warning;
use crate::git::{Inherited, Repo};
use crate::state::StateDir;
use crate::support::files;

/// Where things are. All paths are absolute.
#[derive(Clone)]
pub struct Settings {
    pub recipefile: PathBuf,
    pub repo: Option<PathBuf>,
    pub state_dir: Option<PathBuf>,
    pub inherited: Inherited,
    /// `--offline`
    pub is_offline: bool,
    pub globs: GlobUse,
    /// What errors call the Recipefile.
    pub display_name: String,
    pub jobs: usize,
    pub observer: Observer,
    pub shows_warnings: bool,
    pub invocation: Invocation,
}

/// Which branches a glob stands for.
#[derive(Clone, Default, PartialEq, Eq)]
pub enum GlobUse {
    /// Those of the lock, or else those that the clone knows.
    #[default]
    Known,
    /// `--fetch`: those of the lock, or else those that there are now.
    Fetch,
    /// `lock`: those of the lock, and those that the clone knows.
    Add,
    /// `update`: those that there are now, for these inputs. An empty list means all.
    Update(Vec<String>),
}

/// What the journal knows a command by.
#[derive(Clone)]
pub struct Invocation {
    /// The arguments of `recipe`.
    pub command: String,
    /// When it began, in microseconds since 1970.
    pub time: u64,
}

impl Settings {
    pub fn state(&self) -> StateDir {
        match &self.state_dir {
            Some(folder) => StateDir(folder.clone()),
            None => self
                .state_of_debian()
                .unwrap_or_else(|| StateDir::beside(&self.recipefile)),
        }
    }

    /// dpkg-source takes all of the source tree for the package, whatever git ignores.
    fn state_of_debian(&self) -> Option<StateDir> {
        let folder = files::parent(&self.recipefile);
        let is_packaging = folder.ends_with("debian") && folder.join("changelog").is_file();
        if !is_packaging || StateDir::beside(&self.recipefile).0.exists() {
            return None;
        }
        let repo = Repo::discover(folder, &self.inherited).ok()?;
        let name = files::relative(&files::real(repo.work_dir()?), folder);
        Some(StateDir(repo.git_dir().join("recipe-state").join(name)))
    }
}

pub type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// What a person may want to hear about during a run.
pub enum Event<'a> {
    /// Another run holds this repository.
    Waiting(&'a Path),
    Fetching(&'a str),
    /// A program is about to run that may ask something, so no line of progress can be drawn.
    Attending {
        verb: &'a str,
        what: &'a str,
    },
    /// With how much there has been so far.
    Downloading {
        url: &'a str,
        bytes: u64,
    },
    Importing {
        name: &'a str,
        bytes: u64,
    },
    /// This many recipes are about to be looked at.
    Planned(usize),
    Step {
        recipe: &'a str,
        what: &'a str,
    },
    Running {
        recipe: &'a str,
        command: &'a str,
    },
    Finished,
    /// Something else that may take a while.
    Working(&'a str),
    Warning(&'a Warning),
}
