//! A patch file, as a topic is to list it.

use std::path::PathBuf;

use crate::patch::Options;

#[derive(Clone)]
pub struct Entry {
    pub path: PathBuf,
    pub options: Options,
    /// Which of the old files this is, even if under a new name.
    pub old: Option<usize>,
}
