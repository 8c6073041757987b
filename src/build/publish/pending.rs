//! Files cannot be written all at once. So a note in the state folder names the page of the journal
//! that is being carried out, and whoever finds the note finishes the job.

use serde::{Deserialize, Serialize};

use crate::build::settings::{Event, Settings};
use crate::error::{Error, ErrorContext, Result, Warning};
use crate::git::{Oid, Repo};
use crate::state::StateDir;
use crate::state::journal::{self, FileChange, FileState, JournalRecord, Page, StoredPath};
use crate::support::cores::Cores;
use crate::support::files::{self, Keep};

/// Each waits for the disk, which serves those that wait together in one go.
const FILES_AT_ONCE: usize = 16;

#[derive(Serialize, Deserialize)]
struct PendingNote {
    /// From the state folder.
    repo: StoredPath,
    page: String,
    commit: Oid,
}

impl PendingNote {
    fn read(state: &StateDir) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(state.pending()).ok()?).ok()
    }
}

pub(super) fn begin(state: &StateDir, repo: &Repo, page: &Page) -> Result<()> {
    state.create()?;
    let way = files::relative(&files::real(&state.0), &files::real(repo.common_dir()));
    let note = PendingNote {
        repo: StoredPath::of(&way),
        page: page.name.clone(),
        commit: page.commit,
    };
    let json = serde_json::to_vec(&note).unwrap_or_default();
    files::write(&state.pending(), &json, Keep::Precious)
}

/// Writes each file that is still as the record found it. One that is not has been written already,
/// or has been edited since.
pub(super) fn finish(
    state: &StateDir,
    repo: &Repo,
    record: &JournalRecord,
    keep: Keep,
) -> Result<()> {
    let Some(project) = &record.project else {
        return forget(state);
    };
    let folder = project.under(&files::real(repo.common_dir()));
    let prepare = |change: &FileChange| {
        let path = change.path.under(&folder);
        if !FileState::are_same(FileState::read(&repo.store, &path)?, change.old) {
            return Ok(None);
        }
        let write = FileState::prepare(change.new, &repo.store, &path, keep);
        write.map(Some).map_err(half_done)
    };
    for changes in record.files.chunks(FILES_AT_ONCE) {
        for write in Cores::new(FILES_AT_ONCE).map(changes, prepare) {
            if let Some(write) = write? {
                write.carry_out().map_err(half_done)?;
            }
        }
    }
    forget(state)
}

fn half_done(error: Error) -> Error {
    error.context(ErrorContext::HalfDone)
}

/// Leaves the files as they are.
pub fn forget(state: &StateDir) -> Result<()> {
    files::remove_file(&state.pending())
}

/// Finishes a command that was stopped while it wrote files. This comes before anything is read.
pub fn recover(settings: &Settings) -> Result<()> {
    let state = settings.state();
    let Some(first) = PendingNote::read(&state) else {
        return Ok(());
    };
    let repo = Repo::open(
        &first.repo.under(&files::real(&state.0)),
        &settings.inherited,
    )?;
    let _lock = repo.lock(|| (settings.observer)(Event::Waiting(repo.common_dir())))?;
    // The command may have been running still, and have ended by now.
    let Some(note) = PendingNote::read(&state).filter(|note| note.repo == first.repo) else {
        return Ok(());
    };
    if repo.get_ref(&note.page)? != Some(note.commit) {
        // It was stopped before it had changed anything.
        return forget(&state);
    }
    let record = journal::read(
        &repo,
        &Page {
            name: note.page,
            commit: note.commit,
        },
    )?;
    finish(&state, &repo, &record, Keep::Precious)?;
    let warning = Warning::Recovered {
        command: record.command,
    };
    (settings.observer)(Event::Warning(&warning));
    Ok(())
}
