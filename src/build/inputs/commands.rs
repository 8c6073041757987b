//! What a check or script depends on, besides its text and the tree.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::build::project::Project;
use crate::error::{Error, InputError, IoContext, Result};
use crate::limits;
use crate::recipefile::{Command, Name};
use crate::support::key::{Key, KeyBuilder};
use crate::support::{HashMap, HashSet, files, glob};

/// A hash of the files of each `inputs=` glob.
pub struct CommandFiles(HashMap<String, Key>);

impl CommandFiles {
    /// Adds the globs that cannot be read to `errors`.
    pub(super) fn read(project: &Project, commands: &[&Command], errors: &mut Vec<Error>) -> Self {
        let mut hashes = HashMap::default();
        for pattern in commands.iter().filter_map(|it| it.inputs.as_ref()) {
            if hashes.contains_key(pattern.as_str()) {
                continue;
            }
            match hash_of(project, pattern) {
                Ok(hash) => {
                    hashes.insert(pattern.to_string(), hash);
                }
                Err(error) => errors.push(error),
            }
        }
        Self(hashes)
    }

    /// Adds a command to a key: its text, its files, and how it is cached.
    pub fn describe(&self, key: KeyBuilder, command: &Command) -> KeyBuilder {
        let pattern = command.inputs.as_ref();
        let files = pattern.and_then(|pattern| self.0.get(pattern.as_str()));
        key.with(command.line.as_str())
            .with_all(files)
            .with(command.cache.name())
    }
}

/// The files of an `inputs=` glob, from the Recipefile's folder.
pub fn command_paths(project: &Project, pattern: &Name) -> Vec<PathBuf> {
    let root = &project.dir;
    let folder = root.join(pattern.strip_suffix("/**").unwrap_or(pattern));
    let mut paths = Vec::new();
    if folder.is_dir() {
        files_below(&folder, &mut HashSet::default(), &mut paths);
        for path in &mut paths {
            *path = files::relative(root, path);
        }
    } else {
        paths = glob::expand(root, pattern);
    }
    paths.retain(|path| !root.join(path).starts_with(&project.state.0));
    paths.retain(|path| !project.files.removes(&root.join(path)));
    paths
}

/// A hash of the names, modes and contents of the files of an `inputs=` glob.
fn hash_of(project: &Project, pattern: &Name) -> Result<Key> {
    let root = &project.dir;
    let paths = command_paths(project, pattern);
    if paths.is_empty() {
        return Err(pattern.error(InputError::NoInputMatches {
            pattern: pattern.to_string(),
        }));
    }
    let mut key = Key::build("files");
    for name in paths {
        let path = root.join(&name);
        let content = project
            .files
            .read(&path, limits::ARCHIVE_FILE_BYTES)
            .map_err(|error| error.at(&pattern.span))?;
        // Only what git keeps of a mode is the same in every clone.
        let is_executable = path.metadata().reading(&path)?.permissions().mode() & 0o100 != 0;
        let mode = [u8::from(is_executable), u8::from(path.is_symlink())];
        key = key.with(files::bytes_of(&name)).with(mode).with(content);
    }
    Ok(key.finish())
}

/// A command reads through links to folders, so this does too.
fn files_below(folder: &Path, seen: &mut HashSet<PathBuf>, found: &mut Vec<PathBuf>) {
    if !folder.canonicalize().is_ok_and(|real| seen.insert(real)) {
        return;
    }
    for path in files::list(folder) {
        if path.is_dir() {
            files_below(&path, seen, found);
        } else if path.exists() {
            found.push(path);
        }
    }
}
