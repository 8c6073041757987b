//! The project as the upgrade has made it so far.

use std::sync::Arc;

use crate::build::inputs::{AssumedBase, AssumedTip};
use crate::build::steps::{Carry, Open};
use crate::build::{Fetch, Project, Request, load};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{ScopeId, TargetId};
use crate::workflows::writes::{BranchMove, Writes};

#[derive(Clone)]
pub struct ProjectDraft<'a> {
    pub original: &'a Project,
    pub scope: ScopeId,
    pub fetch: Fetch,
    /// All but the Recipefile.
    pub writes: Writes,
    pub recipefile: Option<Vec<u8>>,
    bases: Vec<AssumedBase>,
    tips: Vec<AssumedTip>,
}

impl<'a> ProjectDraft<'a> {
    pub fn new(original: &'a Project, scope: ScopeId, fetch: Fetch) -> Self {
        Self {
            original,
            scope,
            fetch,
            writes: Writes::default(),
            recipefile: None,
            bases: Vec::new(),
            tips: Vec::new(),
        }
    }

    pub fn project(&self) -> Result<Project> {
        let mut files = self.writes.overlay();
        if let Some(bytes) = &self.recipefile {
            files.write(&self.original.settings.recipefile, bytes.clone());
        }
        load::overlaid(self.original, files)
    }

    /// Whatever the Recipefile, the lock and the remotes say by now.
    pub fn put_base(&mut self, name: &str, commit: Oid) {
        let owner = self.original.address(self.scope, name);
        self.bases.retain(|it| it.owner != owner);
        self.bases.push(AssumedBase { owner, commit });
    }

    /// `rev` is what the Recipefile calls the branch.
    pub fn move_branch(&mut self, rev: &str, it: BranchMove) {
        self.tips.retain(|tip| tip.rev != rev);
        self.tips.push(AssumedTip {
            scope: self.scope,
            remote: None,
            rev: rev.to_owned(),
            commit: it.new,
        });
        self.writes.move_branch(it);
    }

    /// Runs no command.
    pub fn plan(&self, project: &Project, targets: impl IntoIterator<Item = TargetId>) -> Request {
        let mut request = Request::plan(project, targets)
            .results_only()
            .fetching(self.fetch);
        request.inputs.assumed_bases = self.bases.clone();
        request.inputs.assumed_tips = self.tips.clone();
        request
    }

    pub fn targets_in_scope(&self, project: &Project) -> Vec<TargetId> {
        let mut targets = project.all_targets();
        targets.retain(|&id| project.graph[id].scope == self.scope);
        targets
    }
}

/// Makes a request run scripts, and get its first conflict ready for the worktree.
pub fn in_earnest(mut request: Request, project: &Project) -> Request {
    let Request { steps, .. } = Request::trees(project, []);
    request.steps.mode = steps.mode;
    request.steps.checks = steps.checks;
    request.steps.open = Open::Conflicts;
    request
}

pub fn carrying(mut request: Request, carry: Carry) -> Request {
    request.steps.carry = Some(Arc::new(carry));
    request
}
