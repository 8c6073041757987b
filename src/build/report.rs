//! What a run says about each recipe. `schema/report.json` describes the JSON.

use serde::{Deserialize, Serialize};

use super::doubt::{self, Doubt};
use crate::error::{Cause, Error, Explained, RecipeWarning, as_texts};
use crate::git::Oid;
use crate::patch::UpstreamStatus;
use crate::support::key::Key;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Built,
    Stale,
    Fresh,
    Doubt,
    Conflict,
    Failed,
    Refused,
    Blocked,
}

impl Status {
    pub fn is_ok(self) -> bool {
        matches!(self, Self::Built | Self::Stale | Self::Fresh)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Built => "built",
            Self::Stale => "stale",
            Self::Fresh => "fresh",
            Self::Doubt => "doubt",
            Self::Conflict => "conflict",
            Self::Failed => "failed",
            Self::Refused => "refused",
            Self::Blocked => "blocked",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StepStatus {
    Applied,
    Resolved,
    Landed,
    #[default]
    Skipped,
    Conflict,
    Failed,
    Passed,
    Pending,
}

impl StepStatus {
    pub fn name(self) -> &'static str {
        match self {
            Self::Applied => "applied",
            Self::Resolved => "resolved",
            Self::Landed => "landed",
            Self::Skipped => "skipped",
            Self::Conflict => "conflict",
            Self::Failed => "failed",
            Self::Passed => "passed",
            Self::Pending => "pending",
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct RecipeReport {
    pub name: String,
    pub branch: String,
    pub status: Status,
    pub commit: Option<Oid>,
    pub tree: Option<Oid>,
    /// Where the branch was when the run began.
    pub previous: Option<Oid>,
    pub reasons: Vec<String>,
    /// Why it is `failed`, `refused` or `blocked`, where no step says.
    #[serde(flatten)]
    pub problem: Option<Error>,
    /// Those that are about no single step.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "as_texts")]
    pub warnings: Vec<RecipeWarning>,
    /// The answered ones too.
    #[serde(serialize_with = "doubt::as_json")]
    pub doubts: Vec<Doubt>,
    pub steps: Vec<StepReport>,
}

impl RecipeReport {
    pub fn open_doubts(&self) -> impl Iterator<Item = &Doubt> {
        self.doubts.iter().filter(|it| it.is_open())
    }

    /// The files of the answers that it uses.
    pub fn answers(&self) -> impl Iterator<Item = &String> {
        self.doubts.iter().flat_map(|it| &it.answer_files)
    }

    /// The recipe's own, those of its steps, and one for each optional topic that was left out.
    pub fn all_warnings(&self) -> Vec<RecipeWarning> {
        let mut warnings = self.warnings.clone();
        for step in &self.steps {
            warnings.extend_from_slice(&step.warnings);
            if let Some(cause) = step.problem.clone().filter(|_| step.is_left_out()) {
                warnings.push(RecipeWarning::LeftOut {
                    topic: step.title().to_string(),
                    cause: Explained(cause),
                });
            }
        }
        warnings
    }
}

/// A topic or a check.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StepReport {
    pub kind: String,
    pub topic: Option<String>,
    pub status: StepStatus,
    pub cached: bool,
    /// The tip after this step, if it moved it.
    #[serde(skip_serializing_if = "is_default")]
    pub commit: Option<Oid>,
    #[serde(skip_serializing_if = "is_default")]
    pub command: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub upstream: Option<UpstreamStatus>,
    #[serde(skip_serializing_if = "is_default")]
    pub paths: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub with: Vec<String>,
    /// Why it is stuck, or was left out.
    #[serde(flatten, skip_deserializing)]
    pub problem: Option<Error>,
    /// The upstream commit that has this topic, or that looks like an altered form of it.
    #[serde(skip_serializing_if = "is_default")]
    pub upstream_commit: Option<Oid>,
    /// The commit that has since undone or reworked what `upstream_commit` did.
    #[serde(skip_serializing_if = "is_default")]
    pub altered_by: Option<Oid>,
    #[serde(skip_serializing_if = "is_default")]
    pub resolutions: Vec<String>,
    /// Those of them that a program has guessed, and nobody has accepted yet.
    #[serde(skip_serializing_if = "is_default")]
    pub proposed: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub rules: Vec<RuleUse>,
    /// A conflict has them, though there may be none.
    #[serde(skip_serializing_if = "is_default")]
    pub causes: Option<Vec<Cause>>,
    /// Whether the change goes in cleanly after the missing ones among `causes`.
    #[serde(skip_serializing_if = "is_default")]
    pub clean_after_missing: Option<bool>,
    #[serde(
        skip_serializing_if = "Vec::is_empty",
        serialize_with = "as_texts",
        skip_deserializing
    )]
    pub warnings: Vec<RecipeWarning>,
    #[serde(skip_serializing_if = "is_default")]
    pub log: Option<String>,
    /// What `--bisect` found.
    #[serde(skip_serializing_if = "is_default")]
    pub culprit: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<ChangeReport>,
}

/// An `on-conflict` rule that has settled a file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleUse {
    pub path: String,
    /// As in `prefer="topic"`.
    pub rule: String,
    /// In the Recipefile.
    pub line: usize,
}

impl std::fmt::Display for RuleUse {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { path, rule, line } = self;
        write!(f, "{path} is settled by {rule} in line {line}")
    }
}

/// A patch, a commit or a script.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ChangeReport {
    pub subject: String,
    pub status: StepStatus,
    pub cached: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub file: Option<String>,
    /// The commit that was replayed.
    #[serde(skip_serializing_if = "is_default")]
    pub source: Option<Oid>,
    /// The commit that it became.
    #[serde(skip_serializing_if = "is_default")]
    pub commit: Option<Oid>,
    #[serde(skip_serializing_if = "is_default")]
    pub upstream: Option<UpstreamStatus>,
    #[serde(skip_serializing_if = "is_default")]
    pub upstream_commit: Option<Oid>,
    /// The commit that has since undone or reworked what `upstream_commit` did.
    #[serde(skip_serializing_if = "is_default")]
    pub altered_by: Option<Oid>,
    #[serde(skip_serializing_if = "is_default")]
    pub offset: isize,
    #[serde(skip_serializing_if = "is_default")]
    pub fuzz: usize,
    #[serde(skip_serializing_if = "is_default")]
    pub three_way: bool,
    /// It has no date of its own, and took that of its parent.
    #[serde(skip_serializing_if = "is_default")]
    pub undated: bool,
    /// It is a merge inside a branch.
    #[serde(skip_serializing_if = "is_default")]
    pub merge: bool,
    /// Where it conflicts.
    #[serde(skip_serializing_if = "is_default")]
    pub paths: Vec<String>,
    /// It is pending, since it builds on this earlier change, which is in conflict.
    #[serde(skip_serializing_if = "is_default")]
    pub follows: Option<String>,
    /// The resolutions that show that it has landed.
    #[serde(skip_serializing_if = "is_default")]
    pub proof: Vec<String>,
    /// What a person has added to its message.
    #[serde(skip_serializing_if = "is_default")]
    pub note: Option<String>,
    /// The same on any base. Like `trees`, only a run with a `Guide` is sure to have it.
    #[serde(skip)]
    pub id: Key,
    /// Before and after it.
    #[serde(skip)]
    pub trees: Option<[Oid; 2]>,
    #[serde(skip)]
    pub rules: Vec<RuleUse>,
    /// What has guessed how its conflict is settled.
    #[serde(skip)]
    pub proposed: Option<String>,
}

impl ChangeReport {
    /// Its file, or else its subject.
    pub fn name(&self) -> &str {
        self.file.as_ref().unwrap_or(&self.subject)
    }
}

impl StepReport {
    /// The topic, or the command of a check.
    pub fn title(&self) -> &str {
        self.topic
            .as_deref()
            .or(self.command.as_deref())
            .unwrap_or_default()
    }

    /// An optional topic that did not go in. A topic with `skip` was never to.
    pub fn is_left_out(&self) -> bool {
        self.status == StepStatus::Skipped && self.problem.is_some()
    }

    pub fn is_stuck(&self) -> bool {
        matches!(self.status, StepStatus::Conflict | StepStatus::Failed)
    }
}
