//! A fast path for a worktree that nobody has touched. Any change to a file or a folder sets its ctime,
//! which no program can set back. So if all are older than a note of ours, git need not be asked.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use super::linked::Worktree;
use crate::error::{IoContext, Result};
use crate::support::cores::Cores;
use crate::support::files;

const NOTE: &str = "recipe-left";
/// How long the clock of a file system is given to tick. With a slower one, git is asked.
const LONGEST_TICK: Duration = Duration::from_millis(10);

pub(super) fn last_touched(file: &fs::Metadata) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32)
}

/// What the note says. After a copy or a `chmod -R`, which makes the note younger, it is no longer so.
fn stamp_of(index: &fs::Metadata) -> String {
    format!("{} {:?}\n", index.ino(), last_touched(index))
}

impl Worktree {
    /// For when the index has just been written.
    pub fn note_as_left(&self) -> Result<()> {
        let folder = self.git_dir()?;
        let look_at = |name| folder.join(name).metadata().reading(&folder);
        let index = look_at("index")?;
        let started = Instant::now();
        loop {
            files::write_in_place(&folder.join(NOTE), stamp_of(&index).as_bytes())?;
            if last_touched(&look_at(NOTE)?) > last_touched(&index)
                || started.elapsed() > LONGEST_TICK
            {
                return Ok(());
            }
            std::thread::sleep(LONGEST_TICK / 40);
        }
    }

    /// Whether its files, its index and its HEAD are surely as they were at [`Self::note_as_left`].
    pub fn is_as_left(&self, cores: &Cores) -> bool {
        let Ok(git_dir) = self.git_dir() else {
            return false;
        };
        let note = git_dir.join(NOTE);
        let [Ok(written), Ok(index), Ok(top)] =
            [&note, &git_dir.join("index"), &self.path].map(fs::metadata)
        else {
            return false;
        };
        let left = last_touched(&written);
        if last_touched(&top) >= left
            || !fs::read_to_string(&note).is_ok_and(|it| it == stamp_of(&index))
        {
            return false;
        }
        let mut folders = vec![self.path.clone(), git_dir];
        while !folders.is_empty() {
            let found = cores.map(&folders, |it| older_folders_in(it, left));
            let Some(inner) = found.into_iter().collect::<Option<Vec<_>>>() else {
                return false;
            };
            folders = inner.concat();
        }
        true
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
