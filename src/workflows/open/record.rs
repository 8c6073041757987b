//! `record.json`: what the open worktree is for. Every later release has to read it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::upgrade_task::UpgradeTask;
use crate::build::Project;
use crate::build::inputs::Override;
use crate::build::steps::Opening;
use crate::error::{Error, Result, WorktreeError};
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::rewrite::Replay;
use crate::rewrite::Writes;
use crate::rewrite::filing::Summary;
use crate::state::StateDir;
use crate::support::files::{self, Keep};

const RECORD: &str = "record.json";
const TREE: &str = "tree";
const VERSION: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct OpenRecord {
    version: u32,
    recipefile: OsString,
    repo: Option<OsString>,
    /// Where the state folder was, to tell if the project has been moved or copied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    state: Option<OsString>,
    /// The `repo` block, if it is in one.
    block: Option<String>,
    pub phase: Phase,
    pub task: Task,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Phase {
    /// Nobody has been told of the worktree yet.
    Preparing,
    Open,
    /// The work is safe elsewhere.
    Taken,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Task {
    Resolve(Box<ResolveTask>),
    Edit(Box<EditTask>),
    Upgrade(Box<UpgradeTask>),
}

impl Task {
    /// Makes the files that are to be written those of the folder `to`, and no longer of `from`. On
    /// disk, the record has them in the empty folder, so that it can move with the project.
    fn relocate(&mut self, from: &Path, to: &Path) {
        let mut paths = Vec::new();
        match self {
            Self::Resolve(_) => {}
            Self::Edit(task) => {
                paths.extend(task.result.iter_mut().flat_map(|it| it.0.paths_mut()))
            }
            Self::Upgrade(task) => {
                paths.extend(task.result.iter_mut().flat_map(|it| it.0.paths_mut()));
                paths.extend(task.resolutions.paths_mut());
                paths.extend(task.given.iter_mut().flat_map(|it| &mut it.files));
            }
        }
        for path in paths {
            let old = Path::new(path);
            *path = to.join(old.strip_prefix(from).unwrap_or(old)).into();
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ResolveTask {
    pub recipe: String,
    pub opening: Opening,
    /// The recipes to build afterwards; none means all.
    pub resume: Vec<String>,
    /// The `--pin` that the conflict was met under. With one, `continue` moves no branch.
    pub pins: Vec<Override>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct EditTask {
    pub topic: String,
    pub base: String,
    /// What the topic's id was, to notice if its files change meanwhile.
    pub id: String,
    #[serde(flatten)]
    pub replay: Replay,
    /// The conflict at its next change.
    pub conflict: Option<Opening>,
    /// The last commit, unless a conflict had to be resolved on the way.
    pub untouched: Option<Oid>,
    /// The conflicts that have been resolved so far.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub seen: Vec<SeenConflict>,
    /// The indices of the patches or commits that were skipped, or resolved to nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dropped: Vec<usize>,
    /// The names of those that went in by a proposal.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub proposed: Vec<String>,
    /// Once the work is taken: what is left to write, and the summary.
    pub result: Option<(Writes, Summary)>,
}

/// The trees before a conflict, with its markers, and as the user resolved it.
#[derive(Clone, Serialize, Deserialize)]
pub struct SeenConflict {
    pub paths: Vec<String>,
    pub before: Oid,
    pub shown: Oid,
    pub resolved: Oid,
}

/// The project that a scratch worktree belongs to.
pub struct OwningProject {
    pub recipefile: PathBuf,
    /// Its `--repo`.
    pub repo: Option<PathBuf>,
    pub state_dir: PathBuf,
}

/// For a folder in a scratch worktree. That may well hold a Recipefile of its own, which is not the
/// one meant.
pub fn owner_of(folder: &Path) -> Option<OwningProject> {
    let trees = folder.ancestors().filter(|it| it.ends_with(TREE));
    let open = trees
        .map(files::parent)
        .find(|it| it.join(RECORD).is_file())?;
    let record = OpenRecord::parse(&open.join(RECORD))?;
    let state_dir = files::parent(open).to_owned();
    let recipefile = PathBuf::from(record.recipefile);
    let usual = StateDir::beside(&recipefile).0;
    let state_then = record.state.map_or(usual, PathBuf::from);
    let where_now = |then: PathBuf| {
        let now = files::normalized(&state_dir.join(files::relative(&state_then, &then)));
        let has_moved = files::real(&state_then) != files::real(&state_dir) && now.exists();
        if has_moved { now } else { then }
    };
    Some(OwningProject {
        recipefile: where_now(recipefile),
        repo: record.repo.map(PathBuf::from).map(where_now),
        state_dir,
    })
}

pub fn record_path(project: &Project) -> PathBuf {
    project.state.open().join(RECORD)
}

pub fn worktree_path(project: &Project) -> PathBuf {
    project.state.open().join(TREE)
}

impl OpenRecord {
    /// The conflict that `resolve` or `upgrade` has open.
    pub fn opening(&self) -> Option<&Opening> {
        match &self.task {
            Task::Resolve(task) => Some(&task.opening),
            Task::Upgrade(task) => Some(&task.stop.as_ref()?.opening),
            Task::Edit(_) => None,
        }
    }

    pub fn new(project: &Project, scope: ScopeId, task: Task) -> Self {
        let block = project.file.scopes[scope].repo.as_ref();
        Self {
            version: VERSION,
            recipefile: project.settings.recipefile.clone().into(),
            repo: project.settings.repo.clone().map(OsString::from),
            state: Some(project.state.0.clone().into()),
            block: block.map(|repo| repo.name.to_string()),
            phase: Phase::Preparing,
            task,
        }
    }

    fn parse(path: &Path) -> Option<Self> {
        Self::from_json(&std::fs::read(path).ok()?)
    }

    fn from_json(json: &[u8]) -> Option<Self> {
        let mut record: Self = serde_json::from_slice(json).ok()?;
        if let Task::Upgrade(task) = &mut record.task {
            for it in &mut task.moves {
                it.block
                    .get_or_insert(record.block.clone().unwrap_or_default());
            }
        }
        Some(record)
    }

    pub fn read(project: &Project) -> Result<Option<Self>> {
        let path = record_path(project);
        let worktree = worktree_path(project);
        if !path.exists() && !worktree.exists() {
            return Ok(None);
        }
        if let Some(mut record) = Self::parse(&path)
            && record.version == VERSION
        {
            let then = Path::new(&record.recipefile).parent();
            record
                .task
                .relocate(then.unwrap_or(Path::new("")), &project.dir);
            return Ok(Some(record));
        }
        Err(Error::new(WorktreeError::DamagedRecord { path, worktree }))
    }

    pub fn scope(&self, project: &Project) -> Result<ScopeId> {
        project
            .scope_named(self.block.as_deref())
            .ok_or_else(|| Error::new(WorktreeError::RepoGone))
    }

    /// The record, to be kept with its worktree. Where the project is plays no part, and a
    /// resolver's command line goes into no commit.
    pub fn to_note(&self, project: &Project) -> Vec<u8> {
        let mut task = self.task.clone();
        task.relocate(&project.dir, Path::new(""));
        if let Task::Upgrade(upgrade) = &mut task {
            upgrade.helpers.with = None;
        }
        let placeless = Self {
            recipefile: OsString::new(),
            repo: None,
            state: None,
            block: self.block.clone(),
            task,
            ..*self
        };
        serde_json::to_vec(&placeless).unwrap_or_default()
    }

    /// For a record that was kept with its worktree, in a project that may have moved since.
    pub fn from_note(project: &Project, note: &[u8]) -> Option<Self> {
        let mut old = Self::from_json(note)?;
        old.task.relocate(Path::new(""), &project.dir);
        let scope = old.scope(project).ok()?;
        (old.version == VERSION).then(|| Self::new(project, scope, old.task))
    }

    /// Saves the record as being in `phase`.
    pub fn reach(&mut self, project: &Project, phase: Phase) -> Result<()> {
        self.phase = phase;
        project.state.create()?;
        let mut stored = self.clone();
        stored.task.relocate(&project.dir, Path::new(""));
        let json = serde_json::to_vec(&stored).unwrap_or_default();
        files::write(&record_path(project), &json, Keep::Precious)
    }

    /// An edit or an upgrade that has been taken may still have files to write.
    pub fn may_hold_work(&self) -> bool {
        match self.phase {
            Phase::Preparing => false,
            Phase::Open => true,
            Phase::Taken => !matches!(self.task, Task::Resolve(_)),
        }
    }
}

pub struct OpenUpgrade {
    pub record: OpenRecord,
    pub task: UpgradeTask,
}

impl OpenUpgrade {
    /// One that has begun to write is in the journal.
    pub fn of(project: &Project) -> Option<Self> {
        let record = OpenRecord::read(project).ok()??;
        match record.task.clone() {
            Task::Upgrade(task) if record.may_hold_work() && task.result.is_none() => Some(Self {
                record,
                task: *task,
            }),
            _ => None,
        }
    }
}
