//! Brings the folder of an export up to date, and touches no file that is not its own.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::write::{ExportOptions, Exported};
use crate::build::Project;
use crate::build::publish::Transaction;
use crate::error::{CommandError, Error, Result, Warning};
use crate::support::files::{self, Keep};
use crate::support::key::Key;
use crate::support::text;

const MANIFEST: &str = ".recipe-export";
const MANIFEST_TITLE: &str = "recipe export 1";

pub struct ExportedFile {
    name: String,
    content: Vec<u8>,
}

impl ExportedFile {
    pub fn new(name: &str, content: impl Into<Vec<u8>>) -> Self {
        Self {
            name: name.to_owned(),
            content: content.into(),
        }
    }
}

/// Lists what an export wrote, with a hash of each, so that the next touches nothing else.
struct Manifest(BTreeSet<String>);

impl Manifest {
    fn line(name: &str, content: &[u8]) -> String {
        format!("{} {name}", Key::of(content).short())
    }

    fn of(all: &[ExportedFile]) -> Self {
        Self(
            all.iter()
                .map(|it| Self::line(&it.name, &it.content))
                .collect(),
        )
    }

    fn read(folder: &Path) -> Self {
        let bytes = std::fs::read(folder.join(MANIFEST)).unwrap_or_default();
        let (decoded, _) = text::decode(&bytes);
        let text = decoded.to_str_lossy();
        Self(text.lines().skip(1).map(str::to_owned).collect())
    }

    fn to_text(&self) -> String {
        let mut text = format!("{MANIFEST_TITLE}\n");
        for line in &self.0 {
            text += &format!("{line}\n");
        }
        text
    }

    fn has(&self, name: &str, content: &[u8]) -> bool {
        self.0.contains(&Self::line(name, content))
    }

    /// Those that are directly in the folder.
    fn names(&self) -> BTreeSet<&str> {
        let names = self.0.iter().filter_map(|it| Some(it.split_once(' ')?.1));
        names.filter(|name| !name.contains('/')).collect()
    }
}

enum Existing {
    Nothing,
    File(Vec<u8>),
    /// A link is never ours, since writing through it could reach outside the folder.
    Other,
}

fn look_at(path: &Path) -> Existing {
    match path.symlink_metadata() {
        Err(_) => Existing::Nothing,
        Ok(found) if found.is_file() => std::fs::read(path).map_or(Existing::Other, Existing::File),
        Ok(_) => Existing::Other,
    }
}

/// Makes the folder hold `all`, and none of the other files that an earlier export wrote.
pub fn synchronize(
    project: &Project,
    options: &ExportOptions<'_>,
    all: &[ExportedFile],
) -> Result<Exported> {
    let folder = options.folder;
    let before = Manifest::read(folder);
    let after = Manifest::of(all);
    let mut changes = Vec::new();
    let mut exported = Exported::default();
    for file in outdated(options, &before, all)? {
        changes.push((folder.join(&file.name), Some(file.content.clone())));
        exported.written.push(file.name.clone());
    }
    for &name in before.names().difference(&after.names()) {
        let path = folder.join(name);
        match look_at(&path) {
            Existing::Nothing => {}
            Existing::File(content) if before.has(name, &content) => {
                changes.push((path, None));
                exported.removed.push(name.to_owned());
            }
            _ => project.warn(Warning::EditedExportStays {
                file: name.to_string(),
            }),
        }
    }
    changes.push((folder.join(MANIFEST), Some(after.to_text().into_bytes())));
    carry_out(project, changes)?;
    Ok(exported)
}

/// A read-only repository can have no page for `undo`.
fn carry_out(project: &Project, changes: Vec<(PathBuf, Option<Vec<u8>>)>) -> Result<()> {
    if project.is_read_only() {
        return changes
            .into_iter()
            .try_for_each(|(path, content)| match content {
                Some(content) => files::replace(&path, &content, None, Keep::Rebuildable),
                None => files::remove_file(&path),
            });
    }
    let mut transaction = Transaction::new(project, project.home_repo()?)?.rebuildable();
    for (path, content) in changes {
        match content {
            Some(content) => transaction.replace(&path, content)?,
            None => transaction.remove(&path)?,
        }
    }
    transaction.commit()
}

/// Those of `all` that have to be written. Fails if that would replace someone else's file.
fn outdated<'a>(
    options: &ExportOptions<'_>,
    before: &Manifest,
    all: &'a [ExportedFile],
) -> Result<Vec<&'a ExportedFile>> {
    let mut outdated = Vec::new();
    let mut foreign = Vec::new();
    for file in all {
        match look_at(&options.folder.join(&file.name)) {
            Existing::File(old) if old == file.content => continue,
            Existing::File(old) if before.has(&file.name, &old) => {}
            Existing::Nothing => {}
            _ => foreign.push(&file.name),
        }
        outdated.push(file);
    }
    if foreign.is_empty() || options.force {
        return Ok(outdated);
    }
    Err(Error::new(CommandError::ForeignFilesInExport {
        folder: options.folder.to_path_buf(),
        files: text::strings(&foreign),
    }))
}
