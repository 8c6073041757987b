//! A fast path for a worktree that nobody has touched. Any change to a file or a folder sets its ctime,
//! which no program can set back. So if all are older than a note of ours, git need not be asked.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use bstr::{BString, ByteSlice};

use super::linked::{Stages, Worktree};
use crate::error::{IoContext, Result};
use crate::git::Oid;
use crate::git::command::fields;
use crate::support::cores::Cores;
use crate::support::files;

const NOTE: &str = "recipe-as-left";
/// How long the clock of a file system is given to tick. With a slower one, git is asked.
const LONGEST_TICK: Duration = Duration::from_millis(10);

pub(super) fn last_touched(file: &fs::Metadata) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32)
}

/// What an untouched worktree has.
pub struct AsLeft {
    pub tree: Oid,
    pub(super) unmerged: Vec<BString>,
}

/// What the note says after the tree. After a copy or a `chmod -R`, which makes the note younger, it is no longer so.
fn stamp_of(index: &fs::Metadata) -> String {
    format!("{} {:?}\n", index.ino(), last_touched(index))
}

impl Worktree {
    /// For when it has just been made to show `tree`.
    pub fn note_as_left(&self, tree: Oid, stages: &Stages) -> Result<()> {
        let folder = self.git_dir()?;
        let look_at = |name| folder.join(name).metadata().reading(&folder);
        // The stamp comes last, so that half a note counts for nothing.
        let mut note = Vec::new();
        for (path, _) in stages {
            note.extend([path.as_slice(), b"\0"].concat());
        }
        note.extend(format!("{tree} {}", stamp_of(&look_at("index")?)).bytes());
        let write = || {
            files::write_in_place(&folder.join(NOTE), &note)?;
            look_at(NOTE).map(|it| last_touched(&it))
        };
        // All else is at most as young as the first write.
        let (first, started) = (write()?, Instant::now());
        while write()? <= first && started.elapsed() < LONGEST_TICK {
            std::thread::sleep(LONGEST_TICK / 40);
        }
        Ok(())
    }

    /// The tree that was last noted, whatever has happened to the worktree since.
    pub(super) fn noted_tree(&self) -> Option<Oid> {
        let note = fs::read(self.git_dir().ok()?.join(NOTE)).ok()?;
        Oid::from_hex(note.rsplit_str("\0").next()?.split_once_str(" ")?.0)
    }

    pub(super) fn forget_note(&self) -> Result<()> {
        files::remove_file(&self.git_dir()?.join(NOTE))
    }

    /// What [`Self::note_as_left`] has noted, if the files, the index and HEAD are surely as they were.
    pub fn as_left(&self, cores: &Cores) -> Option<AsLeft> {
        let git_dir = self.git_dir().ok()?;
        let note = fs::read(git_dir.join(NOTE)).ok()?;
        let (unmerged, rest) = note.split_at(note.rfind_byte(0).map_or(0, |end| end + 1));
        let (tree, stamp) = rest.split_once_str(" ")?;
        let left = last_touched(&git_dir.join(NOTE).metadata().ok()?);
        if last_touched(&self.path.metadata().ok()?) >= left
            || stamp != stamp_of(&git_dir.join("index").metadata().ok()?).as_bytes()
        {
            return None;
        }
        let mut folders = vec![self.path.clone(), git_dir];
        while !folders.is_empty() {
            let found = cores.map(&folders, |it| older_folders_in(it, left));
            folders = found.into_iter().collect::<Option<Vec<_>>>()?.concat();
        }
        Some(AsLeft {
            tree: Oid::from_hex(tree)?,
            unmerged: fields(unmerged).map(BString::from).collect(),
        })
    }

    /// For an index that is known to be right, before git writes it again. Git would read each file
    /// that is from the same second as the index, which after a checkout is all of them.
    pub(super) fn vouch_for_index(&self) -> Result<()> {
        let path = self.git_dir()?.join("index");
        let later = SystemTime::now() + Duration::from_secs(1);
        let _ = fs::File::open(path).and_then(|it| it.set_modified(later));
        Ok(())
    }
}

/// The folders in `folder`, if all that it holds is older than `time`.
fn older_folders_in(folder: &Path, time: SystemTime) -> Option<Vec<PathBuf>> {
    let mut inner = Vec::new();
    for entry in fs::read_dir(folder).ok()? {
        let entry = entry.ok()?;
        let found = entry.metadata().ok()?;
        if last_touched(&found) >= time && entry.file_name() != NOTE {
            return None;
        }
        if found.is_dir() {
            inner.push(entry.path());
        }
    }
    Some(inner)
}
