//! From what the steps of a recipe came to, to its outcome.

use super::outcome::{BranchDecision, Outcome};
use super::ref_move::{self, Permission, SeenRefs};
use super::signing::{Notary, Twins};
use super::tip::{NewTip, TipFinder};
use super::{ranges, reasons};
use crate::build::cache::Caches;
use crate::build::doubt::Doubt;
use crate::build::inputs::clones::{self, Gaps};
use crate::build::inputs::{Inputs, lock};
use crate::build::project::Project;
use crate::build::report::{Status, StepReport, StepStatus};
use crate::build::steps::{Built, End, Tip};
use crate::error::{BuildError, Error, RecipeWarning, Result};
use crate::git::Oid;
use crate::graph::{Target, TargetId};
use crate::recipefile::lock::Lock;
use crate::state::Stamp;
use crate::support::text;

pub struct Planner<'a> {
    pub project: &'a Project,
    pub inputs: &'a Inputs,
    pub caches: &'a Caches,
    pub gaps: &'a Gaps,
    /// By scope.
    pub seen_refs: &'a [SeenRefs],
    /// By scope.
    pub notaries: &'a [Notary],
    /// Set if each recipe has to give the tree that it gave when it was locked.
    pub required_trees: Option<&'a Lock>,
    pub options: PlanOptions,
}

impl Planner<'_> {
    /// `previous` is where the branch was before `built` was made. `below` are the outcomes of the
    /// recipes that this one is built from.
    pub fn plan(
        &self,
        id: TargetId,
        previous: Option<Oid>,
        built: Result<Built>,
        below: &[&Outcome],
    ) -> Outcome {
        let target = &self.project.graph[id];
        let mut built = match built {
            Ok(built) => built,
            Err(error) => {
                let mut outcome = Outcome::failed(target, self.explained(target, error));
                outcome.report.previous = previous;
                return outcome;
            }
        };
        let mut twins = Twins::default();
        for lower in below.iter().filter_map(|it| it.new_tip.as_ref()) {
            twins.add_all(&lower.twins);
        }
        let decision = match self.decide(id, previous, &mut built, twins) {
            Ok(decision) => decision,
            Err(error) => BranchDecision::stop(Status::Failed, self.explained(target, error)),
        };
        let mut outcome = Outcome::new(target, previous, built, decision);
        if self.options.warnings == Warnings::Fail && outcome.report.status.is_ok() {
            fail_on_warnings(&mut outcome);
        }
        if self.options.doubts == OnDoubt::Stop && outcome.report.status.is_ok() {
            hold_for_answers(&mut outcome, below);
        }
        outcome
    }

    fn explained(&self, target: &Target, error: Error) -> Error {
        match self.project.repo(target.scope) {
            Ok(repo) => clones::explain(repo, error),
            Err(_) => error,
        }
    }

    fn decide(
        &self,
        id: TargetId,
        previous: Option<Oid>,
        built: &mut Built,
        below: Twins,
    ) -> Result<BranchDecision> {
        let Self {
            project, inputs, ..
        } = *self;
        let target = &project.graph[id];
        let rebuilt = match &built.end {
            End::Finished(tip) => Some(*tip),
            End::Unfinished => None,
            End::Error(error) => return Err(error.clone()),
        };
        let unsure = self.unsure_globs(target, built);
        built.findings.warnings.extend(unsure);
        let Some(rebuilt) = rebuilt else {
            return Ok(BranchDecision {
                reasons: reasons::of_change(project, target, previous, built),
                ..BranchDecision::new(status_without_result(&built.findings.steps))
            });
        };
        let finder = TipFinder {
            project,
            inputs,
            gaps: self.gaps,
            merger: self
                .caches
                .merger(target.scope, project.repo(target.scope)?),
            notary: &self.notaries[target.scope],
            options: self.options,
            id,
            previous,
        };
        let new = match finder.find(rebuilt, built, below)? {
            Permission::Granted(new) => new,
            Permission::Refused(refusal) => {
                return Ok(BranchDecision::stop(Status::Refused, refusal));
            }
        };
        if let Some(locked) = self.required_trees {
            lock::check_tree(project, locked, target, new.tip.tree)?;
        }
        self.compare_ranges(target, new.tip, built)?;
        self.decide_on_move(target, previous, new, built)
    }

    fn unsure_globs(&self, target: &Target, built: &Built) -> Vec<RecipeWarning> {
        let mut warnings = Vec::new();
        for input in built.dependencies.named() {
            let address = self.project.address(target.scope, &input.name);
            if let Some(glob) = self.inputs.unsure_globs.get(&address) {
                warnings.push(RecipeWarning::SomeTagsOnly {
                    glob: glob.to_string(),
                });
            }
        }
        warnings
    }

    fn compare_ranges(&self, target: &Target, tip: Tip, built: &mut Built) -> Result<()> {
        if built.findings.ranges.is_empty() {
            return Ok(());
        }
        let Some(stamp) = Stamp::read(&self.project.state, &target.address) else {
            return Ok(());
        };
        let repo = self.project.repo(target.scope)?;
        let merger = self.caches.merger(target.scope, repo);
        let compared = ranges::compare(merger, self.gaps, stamp.ranges, &built.findings, tip)?;
        let look_up = |it: Doubt| it.look_up(&self.inputs.resolutions, &target.address);
        built
            .findings
            .doubts
            .extend(compared.into_iter().map(look_up));
        Ok(())
    }

    fn decide_on_move(
        &self,
        target: &Target,
        previous: Option<Oid>,
        new: NewTip,
        built: &Built,
    ) -> Result<BranchDecision> {
        let project = self.project;
        let mut decision = BranchDecision::new(Status::Stale);
        let tip = new.tip;
        let only_gets_signed = if previous == Some(tip.commit) {
            new.awaits_signatures
        } else {
            previous == Some(new.to_build_on)
        };
        decision.new_tip = Some(new);
        if only_gets_signed {
            decision.reasons.push("it is not signed".to_owned());
        } else if previous == Some(tip.commit) {
            decision.reasons = reasons::with_same_tip(&project.repo(target.scope)?.store, built);
            if decision.reasons.is_empty() {
                decision.status = Status::Fresh;
            }
        } else {
            decision.reasons = reasons::of_change(project, target, previous, built);
        }
        let branches = self.options.branches;
        if branches == Branches::Ignore {
            return Ok(decision);
        }
        let seen = &self.seen_refs[target.scope];
        match ref_move::check(project, seen, target, previous, tip.commit, branches)? {
            Permission::Granted(record) => decision.built = record,
            Permission::Refused(refusal) => {
                decision.status = Status::Refused;
                decision.error = Some(refusal);
            }
        }
        Ok(decision)
    }
}

fn status_without_result(steps: &[StepReport]) -> Status {
    let has = |status| steps.iter().any(|step| step.status == status);
    if has(StepStatus::Conflict) {
        Status::Conflict
    } else if has(StepStatus::Failed) {
        Status::Failed
    } else {
        Status::Stale
    }
}

fn hold_for_answers(outcome: &mut Outcome, below: &[&Outcome]) {
    let report = &mut outcome.report;
    if report.open_doubts().next().is_some() {
        report.status = Status::Doubt;
    } else if let Some(lower) = below.iter().find(|it| it.awaits_answer) {
        report.status = Status::Blocked;
        let lower = lower.report.name.clone();
        report.problem = Some(Error::new(BuildError::OnDoubt { lower }));
    }
    outcome.awaits_answer = !report.status.is_ok();
}

fn fail_on_warnings(outcome: &mut Outcome) {
    let count = outcome.report.all_warnings().len();
    if count == 0 {
        return;
    }
    let warnings = text::count(count, "warning");
    outcome.stop(
        Status::Failed,
        Error::new(BuildError::Strict {
            recipe: outcome.report.name.to_string(),
            warnings,
        }),
    );
}

/// What it takes for a result to be accepted.
#[derive(Clone, Copy, Default)]
pub struct PlanOptions {
    pub branches: Branches,
    pub warnings: Warnings,
    pub doubts: OnDoubt,
    pub signatures: Signatures,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Signatures {
    /// The result is what the steps made.
    Ignore,
    /// A branch that is the result apart from its signatures stays as it is.
    #[default]
    Keep,
    /// `plan --sign`
    Foresee,
    /// `build --sign`
    Make,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Branches {
    /// Refuse to replace a commit that recipe did not make.
    #[default]
    Guard,
    /// `--force`
    Replace,
    /// Only the results are wanted, not whether the branches may move to them.
    Ignore,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Warnings {
    #[default]
    Allow,
    /// `--strict`
    Fail,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum OnDoubt {
    #[default]
    Stop,
    /// As if every proposal were accepted. The report still has the doubts.
    Assume,
}
