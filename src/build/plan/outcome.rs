//! What came of one recipe.

use std::collections::BTreeMap;

use super::tip::NewTip;
use crate::build::report::{RecipeReport, Status, StepReport, StepStatus};
use crate::build::steps::{self, Built, Lower, Objects, Opening, Tip};
use crate::error::{BuildError, Error, ErrorContext, Kind, Result};
use crate::git::Oid;
use crate::graph::{Graph, Target, TargetId};
use crate::state::{Input, Stamp, StampedChange, StampedRange};
use crate::support::key::Key;
use crate::support::text;

pub type Outcomes = BTreeMap<TargetId, Outcome>;

pub struct Outcome {
    pub report: RecipeReport,
    /// Why it failed. A conflict or a failed check is in the report.
    pub error: Option<Error>,
    /// The commit that the steps started from.
    pub base: Option<Tip>,
    /// The conflicts or the step that were asked for, ready to be shown in a worktree.
    pub openings: Vec<Opening>,
    /// It has a result as proposed, and only an answer here or in a recipe below is missing.
    pub(in crate::build) awaits_answer: bool,
    pub(super) new_tip: Option<NewTip>,
    /// The steps with the unsigned commits, if those in the report are signed.
    unsigned_steps: Option<Vec<StepReport>>,
    inputs: Vec<Input>,
    ranges: Vec<StampedRange>,
    landed_tips: Vec<Oid>,
    /// The keys of its checks and scripts.
    pub(in crate::build) results: Vec<Key>,
    pub(in crate::build) objects: Objects,
    /// What the record of the last build says.
    pub(in crate::build) built: Option<Oid>,
}

/// What a result means for its branch.
pub(super) struct BranchDecision {
    pub status: Status,
    pub new_tip: Option<NewTip>,
    pub reasons: Vec<String>,
    pub built: Option<Oid>,
    pub error: Option<Error>,
}

impl BranchDecision {
    pub fn new(status: Status) -> Self {
        Self {
            status,
            new_tip: None,
            reasons: Vec::new(),
            built: None,
            error: None,
        }
    }

    pub fn stop(status: Status, error: Error) -> Self {
        Self {
            error: Some(error),
            ..Self::new(status)
        }
    }
}

impl Outcome {
    fn untried(target: &Target, status: Status) -> Self {
        let report = RecipeReport {
            name: target.address.clone(),
            branch: target.branch.clone(),
            status,
            commit: None,
            tree: None,
            previous: None,
            reasons: Vec::new(),
            problem: None,
            warnings: Vec::new(),
            doubts: Vec::new(),
            steps: Vec::new(),
        };
        Self {
            report,
            error: None,
            base: None,
            openings: Vec::new(),
            awaits_answer: false,
            new_tip: None,
            unsigned_steps: None,
            inputs: Vec::new(),
            ranges: Vec::new(),
            landed_tips: Vec::new(),
            results: Vec::new(),
            objects: Objects::default(),
            built: None,
        }
    }

    /// `previous` is where the branch was when the run began.
    pub(super) fn new(
        target: &Target,
        previous: Option<Oid>,
        built: Built,
        decision: BranchDecision,
    ) -> Self {
        let tip = decision.new_tip.as_ref().map(|it| it.tip);
        let mut outcome = Self {
            report: RecipeReport {
                commit: tip.map(|tip| tip.commit),
                tree: tip.map(|tip| tip.tree),
                previous,
                reasons: decision.reasons,
                warnings: built.findings.warnings,
                doubts: built.findings.doubts,
                steps: built.findings.steps,
                ..Self::untried(target, decision.status).report
            },
            error: None,
            base: Some(built.base),
            openings: built.openings,
            awaits_answer: false,
            new_tip: decision.new_tip,
            unsigned_steps: None,
            inputs: built.dependencies.named().cloned().collect(),
            ranges: built.findings.ranges,
            landed_tips: built.findings.landed_tips,
            results: built.findings.results,
            objects: built.objects,
            built: decision.built,
        };
        if let Some(error) = decision.error {
            outcome.stop(decision.status, error);
        }
        outcome.name_signed_commits();
        outcome
    }

    /// The report is about the commits that the branch gets.
    fn name_signed_commits(&mut self) {
        let Some(NewTip { twins, .. }) = self.new_tip.as_ref().filter(|it| !it.twins.is_empty())
        else {
            return;
        };
        self.unsigned_steps = Some(self.report.steps.clone());
        if let Some(base) = &mut self.base {
            base.commit = twins.of(base.commit);
        }
        for step in &mut self.report.steps {
            step.commit = step.commit.map(|it| twins.of(it));
            for change in &mut step.changes {
                change.commit = change.commit.map(|it| twins.of(it));
            }
        }
    }

    fn tip(&self) -> Option<Tip> {
        self.new_tip.as_ref().map(|it| it.tip)
    }

    /// What the steps gave, without the earlier builds of a branch that is never rewound.
    pub(in crate::build) fn result(&self) -> Option<Oid> {
        self.new_tip.as_ref().map(|it| it.result)
    }

    /// Under `plan --sign`: whether the build would sign something.
    pub fn awaits_signatures(&self) -> bool {
        self.new_tip.as_ref().is_some_and(|it| it.awaits_signatures)
    }

    pub(in crate::build) fn blocked(target: &Target, why: BuildError) -> Self {
        let mut outcome = Self::untried(target, Status::Blocked);
        outcome.report.problem = Some(Error::new(why));
        outcome
    }

    /// For a recipe that is built from `lower`, which has no result yet.
    pub(in crate::build) fn waiting(graph: &Graph, target: &Target, lower: &str) -> Self {
        let mut outcome = Self::untried(target, Status::Stale);
        let report = &mut outcome.report;
        report
            .reasons
            .push(format!("`{lower}` has a script to run first"));
        for step in &target.steps {
            report.steps.push(steps::pending(graph, step));
        }
        outcome
    }

    pub fn failed(target: &Target, error: Error) -> Self {
        let mut outcome = Self::untried(target, Status::Failed);
        outcome.stop(Status::Failed, error);
        outcome
    }

    pub(in crate::build) fn stop(&mut self, status: Status, error: Error) {
        self.report.status = status;
        self.report.problem = Some(error.clone());
        self.error = Some(error);
    }

    /// What a recipe that is built from this one gets to know.
    pub(in crate::build) fn as_lower(&self) -> Option<Lower<'_>> {
        Some(Lower {
            commit: self.new_tip.as_ref()?.to_build_on,
            steps: self.unsigned_steps.as_ref().unwrap_or(&self.report.steps),
            landed_tips: &self.landed_tips,
        })
    }

    /// The result, or an error that says why there is none.
    pub fn require(&self) -> Result<Tip> {
        self.tip().ok_or_else(|| self.why_no_result())
    }

    /// For a command that would make the proposals permanent.
    pub fn require_answers(&self) -> Result<()> {
        match self.report.open_doubts().count() {
            0 => Ok(()),
            count => Err(Error::new(BuildError::OpenDoubts {
                recipe: self.report.name.clone(),
                doubts: text::count(count, "doubt"),
            })),
        }
    }

    fn why_no_result(&self) -> Error {
        let report = &self.report;
        if let Some(error) = &self.error {
            return error.clone();
        }
        let stuck = report.steps.iter().find(|step| step.is_stuck());
        let problem = stuck.and_then(|step| step.problem.as_ref());
        match problem.or(report.problem.as_ref()) {
            Some(problem) => problem
                .clone()
                .of_kind(Kind::Failed)
                .context(ErrorContext::About {
                    name: report.name.to_string(),
                }),
            None => Error::new(BuildError::ScriptNotRun {
                recipe: report.name.clone(),
            }),
        }
    }

    pub fn stamp(&self) -> Option<Stamp> {
        let tip = self.tip()?;
        Some(Stamp {
            version: Stamp::VERSION,
            name: self.report.name.clone(),
            branch: self.report.branch.clone(),
            commit: tip.commit,
            tree: tip.tree,
            base: self.base?.commit,
            inputs: self.inputs.clone(),
            patches: self.report.steps.iter().flat_map(stamped_changes).collect(),
            ranges: self.ranges.clone(),
        })
    }
}

fn stamped_changes(step: &StepReport) -> Vec<StampedChange> {
    let mut changes = Vec::new();
    let Some(topic) = &step.topic else {
        return changes;
    };
    if step.status == StepStatus::Skipped {
        return changes;
    }
    for change in &step.changes {
        changes.push(StampedChange {
            topic: topic.clone(),
            subject: change.subject.clone(),
            commit: change.commit,
            file: change.file.clone(),
        });
    }
    if step.kind == "merge" && changes.is_empty() {
        changes.push(StampedChange {
            topic: topic.clone(),
            subject: format!("Merge {topic}"),
            commit: step.commit,
            file: None,
        });
    }
    changes
}
