//! Brings the folder of an export up to date, and touches no file that is not its own.

use super::{Exported, Options};
use crate::build::Project;
use crate::error::{Error, Result};
use crate::support::files::{self, Keep};
use crate::support::key::Key;
use crate::support::text;
use bstr::ByteSlice;
use std::collections::BTreeSet;

/// Lists what an export wrote, with a hash of each, so that the next touches nothing else.
const MANIFEST: &str = ".recipe-export";

const MANIFEST_TITLE: &str = "recipe export 1";

/// Makes the folder hold `all`, and none of the other files that an earlier export wrote.
pub fn synchronize(
    project: &Project,
    options: &Options<'_>,
    all: &[(String, Vec<u8>)],
) -> Result<Exported> {
    let folder = options.folder;
    let manifest = options.folder.join(MANIFEST);
    let line = |name: &str, content: &[u8]| format!("{} {name}", Key::of(content).short());
    let before = text::decode(&std::fs::read(&manifest).unwrap_or_default())
        .0
        .to_str_lossy()
        .into_owned();
    let before: BTreeSet<_> = before.lines().skip(1).map(str::to_owned).collect();
    // A link is never ours, since writing through it could reach outside the folder.
    let found = |name: &str| {
        folder.join(name).symlink_metadata().ok().map(|it| {
            it.is_file()
                .then(|| std::fs::read(folder.join(name)).ok())
                .flatten()
        })
    };
    let is_ours = |name: &str, content: &Option<Vec<u8>>| {
        content
            .as_ref()
            .is_some_and(|content| before.contains(&line(name, content)))
    };
    let foreign: Vec<_> = all
        .iter()
        .filter(|(name, new)| {
            found(name).is_some_and(|old| old.as_ref() != Some(new) && !is_ours(name, &old))
        })
        .map(|(name, _)| name)
        .collect();
    if !foreign.is_empty() && !options.force {
        let message = format!(
            "{} holds {}, which no export wrote, or which was edited since",
            folder.display(),
            text::some_of(&foreign)
        );
        return Err(
            Error::failed(message).help("export to another folder, or overwrite with `--force`")
        );
    }
    let save = |lines: &BTreeSet<String>| {
        let text: String = std::iter::once(MANIFEST_TITLE)
            .chain(lines.iter().map(String::as_str))
            .flat_map(|line| [line, "\n"])
            .collect();
        files::write(&manifest, text.as_bytes(), Keep::Precious)
    };
    for link in all
        .iter()
        .map(|(name, _)| folder.join(name))
        .chain([manifest.clone()])
        .filter(|path| path.is_symlink())
    {
        files::remove(&link)?;
    }
    // While files are being written, both the old and the new ones are ours.
    let after: BTreeSet<_> = all
        .iter()
        .map(|(name, content)| line(name, content))
        .collect();
    save(&before.union(&after).cloned().collect())?;
    let mut exported = Exported::default();
    for (name, content) in all
        .iter()
        .filter(|(name, content)| found(name).flatten().as_ref() != Some(content))
    {
        files::write(&folder.join(name), content, Keep::Rebuildable)?;
        exported.written.push(name.clone());
    }
    let earlier: BTreeSet<_> = before
        .iter()
        .filter_map(|line| Some(line.split_once(' ')?.1))
        .filter(|name| !name.contains('/') && all.iter().all(|(kept, _)| kept != name))
        .collect();
    for name in earlier {
        match found(name) {
            Some(content) if is_ours(name, &content) => files::remove(&folder.join(name))
                .map(|()| exported.removed.push(name.to_owned()))?,
            Some(_) => project.warn(format_args!(
                "{name} is no longer exported, and stays because it was edited"
            )),
            None => {}
        }
    }
    save(&after).map(|()| exported)
}
