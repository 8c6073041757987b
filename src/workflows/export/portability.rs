//! What the tools that read an export cannot take, although git can.

use bstr::BString;

use super::series::ExportedPatch;
use super::write::ExportFormat;
use crate::error::{CommandError, Error, Result, Warning};
use crate::git::{Entry, Mode, Store, TreeChange};
use crate::support::{quoting, text};

/// Fails for what GNU patch cannot apply, and returns warnings of what troubles other tools.
pub fn check(
    store: &Store,
    patches: &[ExportedPatch],
    names: &[String],
    format: ExportFormat,
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    if format == ExportFormat::Mbox {
        return Ok(warnings);
    }
    for (patch, name) in patches.iter().zip(names) {
        let changes = store.changes(patch.before, patch.commit.tree)?;
        if let Some(change) = changes.iter().find(|it| has_mode(it, Mode::Submodule)) {
            return Err(submodule(name, &change.path));
        }
        for trouble in Hazard::of_format(format) {
            let mut paths = Vec::new();
            for change in &changes {
                if trouble.is_in(store, change)? {
                    paths.push(change.path.to_string());
                }
            }
            if !paths.is_empty() {
                warnings.push(trouble.warning(name.clone(), paths));
            }
        }
    }
    Ok(warnings)
}

fn has_mode(change: &TreeChange, mode: Mode) -> bool {
    [change.old, change.new]
        .iter()
        .flatten()
        .any(|it| it.mode == mode)
}

fn submodule(name: &str, path: &BString) -> Error {
    Error::new(CommandError::SubmoduleInExport {
        patch: name.to_string(),
        path: path.to_string(),
    })
}

#[derive(Clone, Copy)]
enum Hazard {
    Binary,
    EmptyFile,
    /// A link that changes or goes, or takes the place of a file.
    Link,
    QuotedName,
}

impl Hazard {
    fn of_format(format: ExportFormat) -> &'static [Self] {
        match format {
            ExportFormat::Quilt => &[Self::Binary, Self::EmptyFile, Self::Link, Self::QuotedName],
            ExportFormat::Rpm => &[Self::Binary],
            ExportFormat::Mbox => &[],
        }
    }

    fn is_in(self, store: &Store, change: &TreeChange) -> Result<bool> {
        let is_binary = |entry: Option<Entry>| -> Result<bool> {
            match entry {
                Some(entry) => Ok(text::is_binary(&store.blob(entry.id)?)),
                None => Ok(false),
            }
        };
        let id = |entry: Option<Entry>| entry.map(|it| it.id);
        Ok(match self {
            Self::Binary => {
                id(change.old) != id(change.new)
                    && (is_binary(change.old)? || is_binary(change.new)?)
            }
            Self::EmptyFile => match change.new {
                Some(entry) => store.blob(entry.id)?.is_empty(),
                None => false,
            },
            Self::Link => change.old.is_some() && has_mode(change, Mode::Link),
            Self::QuotedName => quoting::quote(&change.path) != change.path,
        })
    }

    fn warning(self, patch: String, paths: Vec<String>) -> Warning {
        match self {
            Self::Binary => Warning::ExportHasBinary { patch, paths },
            Self::EmptyFile => Warning::ExportLeavesEmpty { patch, paths },
            Self::Link => Warning::ExportChangesLink { patch, paths },
            Self::QuotedName => Warning::ExportQuotesName { patch, paths },
        }
    }
}
