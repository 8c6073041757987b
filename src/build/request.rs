//! What a run is asked to do.

use super::Project;
use crate::graph::TargetId;

/// Which commands a run may execute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// None. What is not cached is pending.
    #[default]
    Plan,
    /// Scripts, since trees depend on them. Checks are skipped.
    Trees,
    Build,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fetch {
    Never,
    #[default]
    Missing,
    Everything,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Open {
    /// The first conflict that stops each recipe.
    Conflicts,
    /// This topic, whether it conflicts or not.
    Topic(TargetId, String),
}

#[derive(Clone, Default)]
pub struct Request {
    /// With all that they are built from.
    pub targets: Vec<TargetId>,
    pub mode: Mode,
    pub fetch: Fetch,
    pub force: bool,
    pub locked: bool,
    /// A warning fails its recipe.
    pub strict: bool,
    pub skip_checks: bool,
    pub fail_fast: bool,
    pub bisect: bool,
    /// Trust no earlier result.
    pub cold: bool,
    /// Only the results are wanted, not whether the branches may move to them.
    pub results_only: bool,
    /// `--pin NAME=REV`
    pub pins: Vec<(String, String)>,
    /// The inputs whose pins are to move; an empty list means all.
    pub update: Option<Vec<String>>,
    /// Patch files to build without, to see what they matter for.
    pub without_files: Vec<String>,
    /// What to get ready for a worktree.
    pub open: Option<Open>,
    /// Look on the remotes for branches that are not here.
    pub published: bool,
    /// Resolve the bases that branches may have forked from, even if no step asks.
    pub all_bases: bool,
}

impl Request {
    pub fn new(project: &Project, mode: Mode, targets: impl IntoIterator<Item = TargetId>) -> Self {
        Self {
            targets: project.graph.with_prerequisites(targets),
            mode,
            ..Self::default()
        }
    }

    pub fn results_only(self) -> Self {
        Self {
            results_only: true,
            ..self
        }
    }
}
