//! What the record of an open upgrade holds. Every later release has to read it.

use std::ffi::OsString;

use serde::{Deserialize, Deserializer, Serialize};

use super::backport_plan::BackportPlan;
use super::portable::{ConflictName, PortableAnswer};
use crate::build::Invocation;
use crate::build::Project;
use crate::build::doubt::Doubt;
use crate::build::steps::{Decision, Opening};
use crate::error::{Warning, as_texts};
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::merge::Offsets;
use crate::merge::RecordedAnswer;
use crate::rewrite::Writes;
use crate::rewrite::check::Misgivings;

#[derive(Clone, Serialize, Deserialize)]
pub struct UpgradeTask {
    pub moves: Vec<BaseMove>,
    /// A backport stops and goes on as an upgrade does, and moves no base.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backport: Option<BackportPlan>,
    pub offsets: Offsets,
    pub strict: bool,
    #[serde(default)]
    pub doubts: Misgivings,
    #[serde(default)]
    pub helpers: Helpers,
    /// The changes that a helper has settled.
    #[serde(default)]
    pub proposed: Vec<UpgradedChange>,
    /// What has been made of the patches and commits that are rewritten.
    pub decisions: Vec<Decision>,
    /// The files for all other conflicts. They are written at the end.
    pub resolutions: Writes,
    /// The answers again, and those of other people and to later conflicts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub answers: Vec<PortableAnswer>,
    /// Whether those have all that is in `decisions` and `resolutions`.
    #[serde(default)]
    pub is_portable: bool,
    /// The files of answers to doubts that someone has given the other answer to since.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub withdrawn: Vec<String>,
    /// The ids of the answers that `undo` has taken back, here or elsewhere.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retracted: Vec<String>,
    #[serde(default)]
    pub checking: Checking,
    /// How many conflicts have been answered.
    pub answered: usize,
    /// When it was started, as the journal counts time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started: Option<u64>,
    /// What `undo` can take back, the oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub given: Vec<GivenAnswer>,
    /// All changes, as they looked before the first answer.
    pub forecast: Vec<UpgradedChange>,
    pub stop: Option<UpgradeStop>,
    /// The doubts that it has stopped for, each as proposed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub asked: Vec<RecordedAnswer>,
    /// What the worktree of the last conflict had then.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub left_as: Option<Oid>,
    /// Once no conflict and no doubt is left.
    pub result: Option<(Writes, UpgradeSummary)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Checking {
    #[default]
    Never,
    /// `--check`
    BeforeWriting,
}

/// A command with which a person has answered a conflict, or some doubts.
#[derive(Clone, Serialize, Deserialize)]
pub struct GivenAnswer {
    pub command: String,
    pub time: u64,
    /// What these four fields of the task had counted before.
    #[serde(default)]
    answers: usize,
    answered: usize,
    decisions: usize,
    proposed: usize,
    /// Those that it has added to `resolutions`.
    pub files: Vec<OsString>,
    /// The tree before the conflict.
    pub conflict: Option<Oid>,
    /// What `continue` has found in the worktree.
    pub resolved: Option<Oid>,
}

impl UpgradeTask {
    /// Those that it is about. There is at least one.
    pub fn commits(&self) -> Vec<Oid> {
        let moved = self
            .moves
            .iter()
            .flat_map(|it| [it.new.commit, it.old.commit]);
        let releases = self.backport.iter().flat_map(|it| &it.releases);
        moved
            .chain(releases.flat_map(|it| &it.commits).map(|it| it.commit))
            .collect()
    }

    /// Comes before the answer changes anything.
    pub fn begin_answer(&mut self, invocation: &Invocation) -> &mut GivenAnswer {
        self.given.push(GivenAnswer {
            command: invocation.command.clone(),
            time: invocation.time,
            answers: self.answers.len(),
            answered: self.answered,
            decisions: self.decisions.len(),
            proposed: self.proposed.len(),
            files: Vec::new(),
            conflict: None,
            resolved: None,
        });
        let last = self.given.len() - 1;
        &mut self.given[last]
    }

    /// As a part of the last answer, with which a helper's goes too.
    pub fn record(&mut self, writes: Writes) {
        if let Some(last) = self.given.last_mut() {
            let paths = writes.written().chain(writes.removed());
            last.files.extend(paths.map(OsString::from));
        }
        self.resolutions.extend(writes);
    }

    /// The answers that count for a conflict. A person's come before any guess.
    pub fn standing(&self, conflict: &ConflictName) -> Vec<&PortableAnswer> {
        let mut found: Vec<_> = self
            .answers
            .iter()
            .filter(|it| it.conflict == *conflict)
            .collect();
        found.retain(|it| !self.retracted.contains(&it.id()));
        let replaced: Vec<_> = found.iter().flat_map(|it| &it.replaces).collect();
        found.retain(|it| !replaced.contains(&&it.id()));
        if found.iter().any(|it| it.proposed.is_none()) {
            found.retain(|it| it.proposed.is_none());
        }
        found
    }

    /// Has each conflict be met again, and take its answer from `answers`.
    pub fn rewind(&mut self) {
        self.answered = 0;
        self.decisions.clear();
        self.proposed.clear();
        self.resolutions
            .retain_files(|it| it.extension().is_some_and(|it| it == "answer"));
        for it in &mut self.given {
            (it.answered, it.decisions, it.proposed) = (0, 0, 0);
        }
    }

    /// The repositories of its bases, in their order. A backport has `usual`.
    pub fn scopes(&self, project: &Project, usual: ScopeId) -> Vec<ScopeId> {
        let mut scopes: Vec<_> = self.moves.iter().map(|it| it.scope(project)).collect();
        scopes.extend(self.backport.as_ref().map(|_| usual));
        scopes.dedup();
        scopes
    }

    pub fn take_back_answer(&mut self) -> Option<GivenAnswer> {
        let last = self.given.pop()?;
        let taken_back = self.answers.drain(last.answers.min(self.answers.len())..);
        self.retracted
            .extend(taken_back.filter(|it| it.by.is_none()).map(|it| it.id()));
        self.answered = last.answered;
        self.decisions.truncate(last.decisions);
        self.proposed.truncate(last.proposed);
        self.resolutions.forget(&last.files);
        Some(last)
    }
}

/// Who tries a conflict before a person does.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Helpers {
    pub auto: bool,
    /// A command, for what is left.
    pub with: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct BaseMove {
    /// Its name before the upgrade.
    pub base: String,
    /// Its `repo` block, which is empty for the top level. Without one, it is in that of the record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub block: Option<String>,
    /// As it was given, if it was.
    pub rev: Option<String>,
    pub old: NamedCommit,
    pub new: NamedCommit,
    pub pin: Option<NewPin>,
    /// The `folder=` that an archive has from now on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folder: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bump: Option<Bump>,
}

impl BaseMove {
    pub fn scope(&self, project: &Project) -> ScopeId {
        let block = self.block.as_deref().filter(|it| !it.is_empty());
        project.scope_named(block).unwrap_or(0)
    }

    /// With its `repo` block.
    pub fn address(&self) -> String {
        match self.block.as_deref() {
            None | Some("") => self.base.clone(),
            Some(block) => format!("{block}:{}", self.base),
        }
    }
}

/// What makes a package say another version.
#[derive(Clone, Serialize, Deserialize)]
pub struct Bump {
    /// Its file, from the Recipefile's folder.
    pub file: String,
    pub symbols: Option<String>,
    /// These four are as `Bumping` has them.
    pub version: String,
    pub ending: Option<(String, String)>,
    pub words: Vec<(String, String)>,
    pub signature: String,
    /// What is known from the start to be left to a person.
    #[serde(serialize_with = "as_texts", deserialize_with = "from_texts")]
    pub left: Vec<Warning>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct NamedCommit {
    pub commit: Oid,
    /// A tag, a branch or an archive, if one is known.
    pub name: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct NewPin {
    pub owner: String,
    pub source: String,
    pub chosen: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UpgradeStop {
    pub recipe: String,
    pub opening: Opening,
    /// The answer goes into a patch or commit, and not into a resolution.
    pub is_rewritten: bool,
    pub message: String,
    /// The change that is in conflict.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<UpgradedChange>,
    /// What a newer release's version of the change makes of the tree, and that version's note.
    #[serde(skip)]
    pub adapted: Option<(Oid, Option<String>)>,
    /// It was opened by `--at`, on a guess of what comes of the conflicts before it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_early: bool,
    #[serde(skip)]
    pub rivals: Vec<Rival>,
}

/// One of several answers to a conflict that differ.
#[derive(Clone, Serialize)]
pub struct Rival {
    pub by: Option<String>,
    /// It has the result, on what the change goes on.
    pub commit: Oid,
    /// What it adds and removes there, each after its sign.
    pub lines: Vec<String>,
}

impl UpgradeStop {
    pub fn new(recipe: &str, opening: Opening, message: String) -> Self {
        Self {
            recipe: recipe.to_owned(),
            is_rewritten: opening.place.is_some(),
            opening,
            message,
            change: None,
            adapted: None,
            is_early: false,
            rivals: Vec::new(),
        }
    }

    pub fn scope(&self, project: &Project) -> ScopeId {
        project.scoped(&self.recipe).0
    }

    /// Whether both are about one change on one commit.
    pub fn is_about_the_same_as(&self, other: &Self) -> bool {
        let is_same_change = match (&self.change, &other.change) {
            (Some(ours), Some(theirs)) => ours.is_same_change(theirs),
            _ => self.opening.topic == other.opening.topic,
        };
        is_same_change && self.opening.head == other.opening.head
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct UpgradeSummary {
    pub changes: Vec<UpgradedChange>,
    /// What else is changed: branches, variants, resolutions.
    pub notes: Vec<String>,
    /// The record holds them as text.
    #[serde(serialize_with = "as_texts", deserialize_with = "from_texts")]
    pub warnings: Vec<Warning>,
    /// What a person has to do for a package's new version.
    #[serde(default, serialize_with = "as_texts", deserialize_with = "from_texts")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub left: Vec<Warning>,
    /// The answered ones too. Each pass finds them again.
    #[serde(skip)]
    pub doubts: Vec<Doubt>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct UpgradedChange {
    pub topic: String,
    pub subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// The one that is backported. `topic` is then the recipe.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<Oid>,
    pub status: Upgraded,
    /// Where it conflicts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub paths: Vec<String>,
    /// What has guessed its resolution: `auto` or `resolver`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proposed: Option<String>,
    /// Before and after it.
    #[serde(skip)]
    pub trees: Option<[Oid; 2]>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Upgraded {
    Unchanged,
    Refreshed,
    Landed,
    Resolved,
    Skipped,
    Doubt,
    Conflict,
    Pending,
    /// Only in a backport.
    NotAffected,
}

impl Upgraded {
    pub const ALL: [Self; 8] = [
        Self::Unchanged,
        Self::Refreshed,
        Self::Landed,
        Self::Resolved,
        Self::Skipped,
        Self::Doubt,
        Self::Conflict,
        Self::Pending,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Unchanged => "unchanged",
            Self::Refreshed => "refreshed",
            Self::Landed => "landed",
            Self::Resolved => "resolved",
            Self::Skipped => "skipped",
            Self::Doubt => "doubt",
            Self::Conflict => "conflict",
            Self::Pending => "pending",
            Self::NotAffected => "not-affected",
        }
    }
}

impl UpgradedChange {
    pub fn is_same_change(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }

    pub fn identity(&self) -> (&str, &str, Option<&str>) {
        (&self.topic, &self.subject, self.file.as_deref())
    }
}

fn from_texts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Warning>, D::Error> {
    let texts = Vec::<String>::deserialize(deserializer)?.into_iter();
    Ok(texts.map(|text| Warning::Recorded { text }).collect())
}
