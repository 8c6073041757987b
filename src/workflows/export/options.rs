//! What an export is asked for, and what it says it did.

use std::path::Path;

use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Quilt,
    Mbox,
    Rpm,
}

pub struct Options<'a> {
    pub folder: &'a Path,
    pub format: Format,
    pub topic: Option<&'a str>,
    pub single: bool,
    pub force: bool,
}

#[derive(Default, Serialize)]
pub struct Exported {
    /// In the order in which they apply.
    pub patches: Vec<String>,
    /// The files whose content is new.
    pub written: Vec<String>,
    pub removed: Vec<String>,
}
