//! What came of one target.

use super::Run;
use super::publish::RefMove;
use super::report::{RecipeReport, Status, StepStatus};
use super::steps::{Opening, Tip};
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::{Target, TargetId};
use crate::state::{Input, Stamp, StampedChange, StampedRange};

pub struct Outcome {
    pub report: RecipeReport,
    /// Why it failed. A conflict or a failed check is in the report.
    pub error: Option<Error>,
    /// The commit that the steps started from.
    pub base: Option<Tip>,
    pub(super) tip: Option<Tip>,
    pub inputs: Vec<Input>,
    pub(super) ranges: Vec<StampedRange>,
    /// The branches that were left out of a merge since they had landed.
    pub(super) landed_tips: Vec<Oid>,
    /// New objects that the result needs.
    pub(super) needed: Vec<Oid>,
    /// New objects that only the cache refers to.
    pub(super) spare: Vec<Oid>,
    pub(super) ref_move: RefMove,
    /// The first conflict, or the step that was asked for, ready to be shown in a worktree.
    pub opening: Option<Box<Opening>>,
}

impl Outcome {
    pub(super) fn new(target: &Target) -> Self {
        let report = RecipeReport {
            name: target.address.clone(),
            branch: target.branch.clone(),
            status: Status::Blocked,
            commit: None,
            tree: None,
            previous: None,
            reasons: Vec::new(),
            message: None,
            help: None,
            warnings: Vec::new(),
            steps: Vec::new(),
        };
        Self {
            report,
            error: None,
            base: None,
            tip: None,
            inputs: Vec::new(),
            ranges: Vec::new(),
            landed_tips: Vec::new(),
            needed: Vec::new(),
            spare: Vec::new(),
            ref_move: RefMove::default(),
            opening: None,
        }
    }

    pub(super) fn blocked(run: &Run<'_>, target: TargetId, why: &str) -> Self {
        let mut outcome = Self::new(&run.project.graph[target]);
        outcome.report.message = Some(why.to_owned());
        outcome
    }

    pub fn failed(target: &Target, error: Error) -> Self {
        let mut outcome = Self::new(target);
        outcome.stop(Status::Failed, error);
        outcome
    }

    pub(super) fn stop(&mut self, status: Status, error: Error) {
        self.report.status = status;
        self.report.message = Some(error.to_string());
        self.report.help = error.help.clone();
        self.error = Some(error);
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = Oid> {
        self.needed.iter().chain(&self.spare).copied()
    }

    /// The result, or an error that says why there is none.
    pub fn require(&self) -> Result<Tip> {
        let report = &self.report;
        self.tip.ok_or_else(|| {
            match (
                report.steps.iter().find(|step| step.is_stuck()),
                &self.error,
            ) {
                (_, Some(error)) => error.clone(),
                (Some(step), _) => Error::failed(step.message.as_deref().unwrap_or_default())
                    .context(&report.name)
                    .help(step.help.as_deref().unwrap_or("run `recipe plan`")),
                _ if report.status == Status::Stale => Error::failed(format_args!(
                    "`{}` has a script that has not run yet",
                    report.name
                ))
                .help("run `recipe build` first"),
                _ => Error::failed(report.message.as_deref().unwrap_or_default())
                    .context(&report.name)
                    .help("run `recipe plan`"),
            }
        })
    }

    pub fn stamp(&self) -> Option<Stamp> {
        let tip = self.tip?;
        let report = &self.report;
        let mut patches = Vec::new();
        for (step, topic) in report
            .steps
            .iter()
            .filter(|it| it.status != StepStatus::Skipped)
            .filter_map(|step| Some((step, step.topic.as_ref()?)))
        {
            let stamped = |subject: &str, commit, file| StampedChange {
                topic: topic.clone(),
                subject: subject.to_owned(),
                commit,
                file,
            };
            patches.extend(
                step.changes
                    .iter()
                    .map(|change| stamped(&change.subject, change.commit, change.file.clone())),
            );
            if step.kind == "merge" && step.changes.is_empty() {
                patches.push(stamped(&format!("Merge {topic}"), step.commit, None));
            }
        }
        let name = report.name.clone();
        let branch = report.branch.clone();
        let inputs = self.inputs.clone();
        Some(Stamp {
            version: Stamp::VERSION,
            name,
            branch,
            commit: tip.commit,
            tree: tip.tree,
            base: self.base?.commit,
            inputs,
            patches,
            ranges: self.ranges.clone(),
        })
    }
}

pub type Outcomes = std::collections::BTreeMap<TargetId, Outcome>;
