//! What the command line tells a build: where things are, and who listens.

use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where things are. All paths are absolute.
#[derive(Clone)]
pub struct Settings {
    pub recipefile: PathBuf,
    pub repo: Option<PathBuf>,
    pub state_dir: Option<PathBuf>,
    /// What errors call the Recipefile.
    pub display_name: String,
    pub jobs: usize,
    pub observer: Observer,
}

pub type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// What a person may want to hear about during a run.
pub enum Event<'a> {
    /// Another run holds this repository.
    Waiting(&'a Path),
    Fetching(&'a str),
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
    Warning(&'a str),
}
