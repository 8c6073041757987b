//! What a run is asked to do: the recipes, and the options of each stage.

use super::cache::CacheUse;
use super::inputs::{self, Fetch, LockUse};
use super::plan::{self, Branches, OnDoubt, Signatures};
use super::project::Project;
use super::steps::{self, Checks, RunMode};
use crate::graph::TargetId;

#[derive(Clone, Default)]
pub struct Request {
    /// With all that they are built from.
    pub targets: Vec<TargetId>,
    pub inputs: inputs::InputOptions,
    pub steps: steps::StepOptions,
    pub plan: plan::PlanOptions,
    pub cache: CacheUse,
    pub on_failure: OnFailure,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum OnFailure {
    #[default]
    GoOn,
    /// `--fail-fast`: start no further recipe.
    Stop,
}

impl Request {
    /// Runs no command.
    pub fn plan(project: &Project, targets: impl IntoIterator<Item = TargetId>) -> Self {
        Self {
            targets: project.graph.with_prerequisites(targets),
            ..Self::default()
        }
    }

    /// Runs scripts and checks.
    pub fn build(project: &Project, targets: impl IntoIterator<Item = TargetId>) -> Self {
        let mut request = Self::plan(project, targets);
        request.steps.mode = RunMode::Build;
        request
    }

    /// Runs scripts, since trees depend on them, and skips checks.
    pub fn trees(project: &Project, targets: impl IntoIterator<Item = TargetId>) -> Self {
        let mut request = Self::build(project, targets);
        request.steps.checks = Checks::Skip;
        request
    }

    /// For a command that looks at the results, and has no use for the branches or the lock's age.
    pub fn results_only(mut self) -> Self {
        self.plan.branches = Branches::Ignore;
        self.plan.signatures = Signatures::Ignore;
        self.plan.doubts = OnDoubt::Assume;
        self.inputs.lock = LockUse::Quiet;
        self
    }

    pub fn fetching(mut self, fetch: Fetch) -> Self {
        self.inputs.fetch = fetch;
        self
    }
}
