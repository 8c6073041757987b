//! The least that git takes for a repository, with objects that are all borrowed.

use std::fs;
use std::path::{Path, PathBuf};

use super::ObjectFormat;
use super::command::quoted;
use crate::error::{IoContext, Result};
use crate::support::files;

pub(super) fn init(git_dir: &Path, format: ObjectFormat, folders: &[PathBuf]) -> Result<()> {
    let mut alternates = Vec::new();
    for folder in folders.iter().map(|it| files::bytes_of(it)) {
        // Git-lfs and libgit2 read this file too, and know no quotes.
        if folder.contains(&b'\n') {
            alternates.extend(quoted(folder));
        } else {
            alternates.extend(folder);
        }
        alternates.push(b'\n');
    }
    files::write_in_place(&git_dir.join("objects/info/alternates"), &alternates)?;
    files::write_in_place(&git_dir.join("HEAD"), b"ref: refs/heads/scratch\n")?;
    files::write_in_place(&git_dir.join("config"), config(format).as_bytes())?;
    fs::create_dir_all(git_dir.join("refs")).writing(git_dir)
}

pub(super) fn config(format: ObjectFormat) -> &'static str {
    match format {
        ObjectFormat::Sha1 => "[core]\nrepositoryformatversion = 0\n",
        ObjectFormat::Sha256 => {
            "[core]\nrepositoryformatversion = 1\n[extensions]\nobjectformat = sha256\n"
        }
    }
}
