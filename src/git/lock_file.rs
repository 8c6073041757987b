//! An `flock`, which the kernel releases however its holder ends.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::command::Git;
use super::sharing::Sharing;
use crate::error::IoContext;
use crate::error::Result;

pub struct LockFile {
    file: File,
    folder: PathBuf,
}

impl LockFile {
    /// Takes the lock in `folder`. If another process has it, calls `on_wait` and waits.
    pub fn acquire(
        folder: PathBuf,
        sharing: impl FnOnce() -> Sharing,
        on_wait: impl FnOnce() -> Result<()>,
    ) -> Result<Self> {
        let path = folder.join("lock");
        let file = open(&folder, &path, sharing).writing(&path)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(cause)) => return Err(cause).writing(&path),
            Err(TryLockError::WouldBlock) => {
                on_wait()?;
                file.lock().writing(&path)?;
            }
        }
        Ok(Self { file, folder })
    }

    /// The path of a file that only the holder of the lock may touch.
    pub fn beside(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Lets `git` hold the lock too, so that the next run waits for it even if this one is killed.
    pub fn shared_with(&self, git: Git) -> Result<Git> {
        Ok(git.stdout(self.file.try_clone().writing(&self.folder)?))
    }
}

fn open(folder: &Path, path: &Path, sharing: impl FnOnce() -> Sharing) -> io::Result<File> {
    let mut options = File::options();
    options.write(true);
    if let Ok(file) = options.open(path) {
        return Ok(file);
    }
    let sharing = sharing();
    sharing.create_folder(folder)?;
    let file = options.create(true).truncate(false).open(path)?;
    sharing.apply(path)?;
    Ok(file)
}
