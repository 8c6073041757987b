//! What a recipe knows of the recipes that it is built from.

use crate::build::inputs::Inputs;
use crate::build::report::StepReport;
use crate::error::{BuildError, Error, Result};
use crate::git::Oid;
use crate::graph::{Graph, Start, TargetId};

/// A recipe that has a result.
#[derive(Clone, Copy)]
pub struct Lower<'a> {
    pub commit: Oid,
    pub steps: &'a [StepReport],
    /// The branches that were left out of a merge since they had landed.
    pub landed_tips: &'a [Oid],
}

/// The results of a run so far.
pub trait LowerResults {
    fn of(&self, target: TargetId) -> Option<Lower<'_>>;
}

#[derive(Clone, Copy)]
pub struct Prerequisites<'a>(pub &'a dyn LowerResults);

impl<'a> Prerequisites<'a> {
    pub(super) fn recipe(self, source: Start) -> Option<Lower<'a>> {
        self.0.of(source.recipe()?)
    }

    pub(super) fn commit_of(self, inputs: &Inputs, source: Start) -> Result<Oid> {
        if let Start::Base(base) = source {
            return inputs.base(base);
        }
        match self.recipe(source) {
            Some(lower) => Ok(lower.commit),
            None => Err(Error::new(BuildError::NoResultBelow)),
        }
    }

    pub(super) fn landed_tips(self, source: Start) -> &'a [Oid] {
        self.recipe(source).map_or(&[], |lower| lower.landed_tips)
    }

    /// The steps of the recipes that `target` is stacked on, the lowest first.
    pub(super) fn steps(self, graph: &Graph, target: TargetId) -> Vec<LowerStep<'a>> {
        let lowers = graph
            .stack(target)
            .into_iter()
            .filter_map(|id| self.0.of(id));
        let steps = lowers.flat_map(|lower| lower.steps);
        steps.map(LowerStep::of).collect()
    }
}

/// All that a recipe gets to know of a step below it, so that its cache key can cover it.
pub(super) struct LowerStep<'a> {
    pub title: &'a str,
    pub commit: Option<Oid>,
    /// It is optional, and did not go in.
    pub is_left_out: bool,
}

impl<'a> LowerStep<'a> {
    fn of(step: &'a StepReport) -> Self {
        Self {
            title: step.title(),
            commit: step.commit,
            is_left_out: step.is_left_out(),
        }
    }
}
