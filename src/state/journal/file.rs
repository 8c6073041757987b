//! One file before and after a command, and how to make it either.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorContext, IoContext, Kind, Result};
use crate::git::{Bytes, Oid, Store, Submodule};
use crate::limits;
use crate::support::files::{self, Keep, Staged};

#[derive(Clone, Serialize, Deserialize)]
pub struct FileChange {
    /// From the Recipefile's folder.
    pub path: StoredPath,
    /// `None` where there is no file.
    pub old: Option<FileState>,
    pub new: Option<FileState>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FileState {
    File {
        blob: Oid,
        /// `None` leaves them to the file that is replaced, or to the umask.
        permissions: Option<u32>,
    },
    /// The blob holds its target.
    Link { blob: Oid },
    /// What the index of the repository around it has.
    Submodule { commit: Oid },
}

/// Text if it is UTF-8, and else a list of bytes.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum StoredPath {
    Text(String),
    Bytes(Vec<u8>),
}

impl StoredPath {
    pub fn of(path: &Path) -> Self {
        match path.to_str() {
            Some(text) => Self::Text(text.to_owned()),
            None => Self::Bytes(files::bytes_of(path).to_vec()),
        }
    }

    pub fn as_path(&self) -> &Path {
        match self {
            Self::Text(text) => Path::new(text),
            Self::Bytes(bytes) => files::path_of(bytes),
        }
    }

    pub fn under(&self, folder: &Path) -> PathBuf {
        files::normalized(&folder.join(self.as_path()))
    }
}

impl FileState {
    /// What is at `path` now. Its content goes into `store`.
    pub fn read(store: &Store, path: &Path) -> Result<Option<Self>> {
        let found = match fs::symlink_metadata(path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            found => found.reading(path).map_err(as_failure)?,
        };
        if found.is_symlink() {
            let target = fs::read_link(path).reading(path)?;
            let blob = store.write_blob(files::bytes_of(&target).to_vec())?;
            return Ok(Some(Self::Link { blob }));
        }
        if found.is_dir()
            && let Some(commit) = Submodule::at(path).recorded()
        {
            return Ok(Some(Self::Submodule { commit }));
        }
        let content = files::read(path, limits::ARCHIVE_FILE_BYTES).map_err(as_failure)?;
        Ok(Some(Self::File {
            blob: store.write_blob(content)?,
            permissions: Some(found.permissions().mode() & 0o777),
        }))
    }

    pub fn blob(self) -> Option<Oid> {
        match self {
            Self::File { blob, .. } | Self::Link { blob } => Some(blob),
            Self::Submodule { .. } => None,
        }
    }

    /// Goes by the content, and not by the permissions.
    pub fn are_same(first: Option<Self>, second: Option<Self>) -> bool {
        let content = |state: Self| match state {
            Self::File { blob, .. } => Self::File {
                blob,
                permissions: None,
            },
            other => other,
        };
        first.map(content) == second.map(content)
    }

    /// Does the slow part of making `path` be `state`, which changes nothing yet.
    pub fn prepare(
        state: Option<Self>,
        store: &Store,
        path: &Path,
        keep: Keep,
    ) -> Result<FileWrite> {
        let path = path.to_owned();
        Ok(match state {
            None => FileWrite::Removal(path),
            Some(Self::Submodule { commit }) => FileWrite::Submodule(path, commit),
            Some(Self::Link { blob }) => FileWrite::Link(path, store.blob(blob)?),
            Some(Self::File { blob, permissions }) => {
                let staged = Staged::new(&path, &store.blob(blob)?, permissions, keep);
                FileWrite::File(staged.writing(&path)?, path)
            }
        })
    }
}

/// What is left to do of it, in one step.
pub enum FileWrite {
    Removal(PathBuf),
    Submodule(PathBuf, Oid),
    /// With its target.
    Link(PathBuf, Bytes),
    File(Staged, PathBuf),
}

impl FileWrite {
    pub fn carry_out(self) -> Result<()> {
        match self {
            Self::Removal(path) => files::remove_file(&path),
            Self::Submodule(path, commit) => Submodule::at(&path).record(commit),
            Self::Link(path, target) => files::replace_by_link(&path, files::path_of(&target)),
            Self::File(staged, path) => staged.put().writing(&path),
        }
    }
}

/// A file that cannot be read cannot be kept, and that is no mistake in the input.
fn as_failure(error: Error) -> Error {
    error
        .of_kind(Kind::Failed)
        .context(ErrorContext::KeepingCopy)
}
