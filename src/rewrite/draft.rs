//! The project as a command has made it so far, in memory.

use std::cell::{OnceCell, RefCell};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use super::filing::checksums;
use super::planned::Planned;
use super::readers::Readers;
use super::writes::{BranchMove, Writes};
use crate::build::inputs::{AssumedBase, AssumedTip, package};
use crate::build::steps::Open;
use crate::build::{CacheUse, Caches, Fetch, Project, Request, Run, load};
use crate::change::Upstream;
use crate::error::{ErrorContext, Result};
use crate::git::Oid;
use crate::graph::{ScopeId, TargetId};
use crate::support::HashMap;

#[derive(Clone)]
pub struct Rewrite<'a> {
    pub original: &'a Project,
    /// Where the branches are.
    pub scope: ScopeId,
    pub fetch: Fetch,
    /// All but the Recipefile.
    pub writes: Writes,
    pub recipefile: Option<Vec<u8>>,
    bases: Vec<AssumedBase>,
    tips: Vec<AssumedTip>,
    shared: Rc<SharedWork>,
}

/// What all copies of a rewrite have worked out.
struct SharedWork {
    caches: Arc<Caches>,
    readers: OnceCell<Readers>,
    /// Most changes leave the Recipefile alone, and then it need not be parsed again.
    last: RefCell<Option<Project>>,
}

impl<'a> Rewrite<'a> {
    pub fn new(original: &'a Project, scope: ScopeId, fetch: Fetch) -> Self {
        Self {
            original,
            scope,
            fetch,
            writes: Writes::default(),
            recipefile: None,
            bases: Vec::new(),
            tips: Vec::new(),
            shared: Rc::new(SharedWork {
                caches: Arc::new(Caches::open(original, CacheUse::Warm, fetch)),
                readers: OnceCell::new(),
                last: RefCell::default(),
            }),
        }
    }

    /// From now on, bases and branches are those of `scope`.
    pub fn enter(&mut self, scope: ScopeId) {
        if scope != self.scope {
            self.writes.leave(self.original.block_name(self.scope));
            self.writes.enter(self.original.block_name(scope));
            self.scope = scope;
        }
    }

    pub fn project(&self) -> Result<Project> {
        let mut files = self.writes.overlay();
        if let Some(bytes) = &self.recipefile {
            files.write(&self.original.settings.recipefile, bytes.clone());
        }
        let mut last = self.shared.last.borrow_mut();
        let project = load::overlaid(last.as_ref().unwrap_or(self.original), files)?;
        *last = Some(project.copy());
        Ok(project)
    }

    pub fn caches(&self) -> &Caches {
        &self.shared.caches
    }

    /// What the runs have read of the bases' history.
    pub fn upstream(&self) -> &Upstream {
        self.shared.caches.upstream(self.scope)
    }

    /// Those outside the project, of its files as they are on disk.
    pub fn readers(&self) -> &Readers {
        let find = || Readers::of(self.original);
        self.shared.readers.get_or_init(find)
    }

    /// For files that the project has no more use for. One that others may use stays.
    pub fn remove_unused(&mut self, paths: &[impl AsRef<Path>]) {
        if !paths.is_empty() {
            let mut removals = Writes::default();
            self.readers().remove(self.original, &mut removals, paths);
            self.writes.extend(removals);
        }
    }

    /// Whatever the Recipefile, the lock and the remotes say by now.
    pub fn put_base(&mut self, name: &str, commit: Oid) {
        let owner = self.original.address(self.scope, name);
        self.bases.retain(|it| it.owner != owner);
        self.bases.push(AssumedBase { owner, commit });
    }

    /// The same for a branch, as the Recipefile names it.
    pub fn put_branch(&mut self, remote: Option<&str>, rev: &str, commit: Oid) {
        let remote = remote.map(str::to_owned);
        self.tips.retain(|it| it.rev != rev || it.remote != remote);
        self.tips.push(AssumedTip {
            scope: self.scope,
            remote,
            rev: rev.to_owned(),
            commit,
        });
    }

    /// `rev` is what the Recipefile calls the branch.
    pub fn move_branch(&mut self, rev: &str, it: BranchMove) {
        self.put_branch(None, rev, it.new);
        self.writes.move_branch(it);
    }

    pub(super) fn base_commits(&self) -> impl Iterator<Item = Oid> {
        self.bases.iter().map(|it| it.commit)
    }

    /// In the branches that move.
    pub(super) fn replace_commits(&mut self, twins: &HashMap<Oid, Oid>) {
        for it in &mut self.tips {
            it.commit = *twins.get(&it.commit).unwrap_or(&it.commit);
        }
        self.writes.replace_commits(twins);
    }

    /// Runs no command.
    pub fn request(
        &self,
        project: &Project,
        targets: impl IntoIterator<Item = TargetId>,
    ) -> Request {
        let mut request = Request::plan(project, targets)
            .results_only()
            .fetching(self.fetch);
        request.inputs.assumed_bases = self.bases.clone();
        request.inputs.assumed_tips = self.tips.clone();
        request
    }

    /// It finds the work of the earlier runs done.
    pub fn run<'p>(&self, project: &'p Project, request: Request) -> Result<Run<'p>> {
        Run::with_caches(project, request, self.shared.caches.clone())
    }

    pub fn plan<'p>(
        &self,
        project: &'p Project,
        targets: impl IntoIterator<Item = TargetId>,
    ) -> Result<Planned<'p>> {
        Planned::of(self.run(project, self.request(project, targets))?)
    }

    /// Those that are [`Self::concerned`].
    pub fn targets_in_scope(&self, project: &Project) -> Vec<TargetId> {
        let mut targets = project.all_targets();
        targets.retain(|&id| project.graph[id].scope == self.scope);
        self.concerned(project, targets)
    }

    /// Without the packages of a distribution that it has nothing to do with, whose sources need not
    /// be fetched. To remove a resolution has to do with all.
    pub fn concerned(&self, project: &Project, mut targets: Vec<TargetId>) -> Vec<TargetId> {
        let resolutions = project.dir.join("resolutions");
        if !project.has_packages() || self.writes.removed().any(|it| it.starts_with(&resolutions)) {
            return targets;
        }
        let overlay = self.writes.overlay();
        let is_touched = |id: TargetId| {
            let base = &project.graph[project.graph[id].root];
            let owner = project.address(base.scope, &base.node.name);
            let own = project.graph[id]
                .topics()
                .all(|it| project.file.scopes[base.scope].is_generated(&project.graph[it].name));
            let list = package::of_base(
                self.original,
                &self.original.graph[self.original.graph[id].root],
            );
            !own || self.bases.iter().any(|it| it.owner == owner)
                || list.is_none_or(|it| !it.is_untouched_by(&overlay))
        };
        targets.retain(|&id| !project.is_package(id) || is_touched(id));
        targets
    }

    /// All that is to be written. Fails if the Recipefile would have a mistake.
    pub fn into_writes(mut self) -> Result<Writes> {
        let project = self.project();
        let project = project.map_err(|error| error.context(ErrorContext::AfterWriting))?;
        checksums::renew(&project, &mut self.writes)?;
        if let Some(recipefile) = self.recipefile {
            self.writes.replace_recipefile(self.original, recipefile)?;
        }
        Ok(self.writes)
    }

    pub fn carry_out(self) -> Result<()> {
        let Self {
            original, scope, ..
        } = self;
        self.into_writes()?.carry_out(original, scope)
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
