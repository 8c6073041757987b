//! What a check or script depends on, besides its text and the tree.

use std::os::unix::fs::PermissionsExt;

use crate::engine::Project;
use crate::error::{IoContext, Result};
use crate::limits;
use crate::recipefile::Name;
use crate::support::key::Key;
use crate::support::{files, glob};

/// A hash of the names, modes and contents of the files of an `inputs=` glob.
pub fn command_files(project: &Project, pattern: &Name) -> Result<Key> {
    let root = &project.dir;
    let in_folder = || {
        files::walk(&root.join(pattern.as_str()))
            .into_iter()
            .filter_map(|path| Some(path.strip_prefix(root).ok()?.to_owned()))
            .collect()
    };
    let mut paths =
        Some(glob::expand(root, pattern)).filter(|paths| !paths.is_empty()).unwrap_or_else(in_folder);
    paths.retain(|path| !root.join(path).starts_with(&project.state.0));
    if paths.is_empty() {
        return Err(pattern
            .error(format_args!("no file matches `{pattern}`"))
            .help("`inputs=` is a glob of files, from the Recipefile's folder"));
    }
    let mut key = Key::build("files");
    for name in paths {
        let path = root.join(&name);
        let content =
            files::read(&path, limits::ARCHIVE_FILE_BYTES).map_err(|error| error.at(&pattern.span))?;
        // Only what git keeps of a mode is the same in every clone.
        let is_executable = path.metadata().reading(&path)?.permissions().mode() & 0o100 != 0;
        let mode = [u8::from(is_executable), u8::from(path.is_symlink())];
        key = key.with(files::bytes_of(&name)).with(mode).with(content);
    }
    Ok(key.finish())
}
