//! Proposes what it can, builds with that, and goes on to the conflicts that this brings to light.

use crate::build::inputs::Override;
use crate::build::steps::{Open, Opening, Proposals, Proposed};
use crate::build::{Fetch, Outcomes, Project, Request, Run, load};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{ScopeId, Target, TargetId};
use crate::merge::{AUTO, Clash, Resolution};
use crate::rewrite::Writes;
use crate::workflows::open::{self, Helpers, Phase, ResolveTask, Task};
use crate::workflows::recording::{Solution, resolution_of};
use crate::workflows::resolver::{self, Reply};

pub struct ProposalOptions<'a> {
    /// None means all.
    pub recipes: &'a [String],
    pub helpers: Helpers,
    /// Keep only what passes the checks.
    pub check: bool,
    pub pins: &'a [Override],
    pub fetch: Fetch,
}

pub struct Proposal {
    pub recipe: String,
    pub resolution: Resolution,
    pub(super) is_written: bool,
}

/// A resolver has failed, or a proposal was thrown out.
pub struct Declined {
    pub recipe: String,
    pub topic: String,
    pub why: String,
}

pub struct ProposalSearch<'a> {
    pub project: &'a Project,
    options: &'a ProposalOptions<'a>,
    pub targets: Vec<TargetId>,
    pub proposals: Vec<Proposal>,
    pub declined: Vec<Declined>,
    /// Each conflict, with the tree that shows it.
    tried: Vec<(Vec<Clash>, Oid)>,
}

impl<'a> ProposalSearch<'a> {
    pub fn new(project: &'a Project, options: &'a ProposalOptions<'a>) -> Result<Self> {
        let graph = &project.graph;
        let targets = graph.with_prerequisites(graph.matching(options.recipes)?);
        project.lock_repos(&targets)?;
        Ok(Self {
            project,
            options,
            targets,
            proposals: Vec::new(),
            declined: Vec::new(),
            tried: Vec::new(),
        })
    }

    /// Returns what the recipes come to in the end.
    pub fn run(&mut self) -> Result<Outcomes> {
        let mut outside = Outside::new(self.project);
        loop {
            let outcomes = self.evaluate()?;
            let known = self.proposals.len();
            for (&id, outcome) in &outcomes {
                for opening in &outcome.openings {
                    // The next round shows whether that one serves here too.
                    let mut new = self.proposals[known..].iter();
                    if new.all(|it| it.resolution.clashes != opening.clashes) {
                        self.try_one(&mut outside, id, opening)?;
                    }
                }
            }
            if self.proposals.len() == known {
                outside.close()?;
                return Ok(outcomes);
            }
        }
    }

    fn try_one(
        &mut self,
        outside: &mut Outside<'_>,
        id: TargetId,
        opening: &Opening,
    ) -> Result<()> {
        let key = (opening.clashes.clone(), opening.before);
        // Only a person can redo a fix-up, or choose between resolutions that disagree.
        if opening.clashes.is_empty() || !opening.replaces.is_empty() || self.tried.contains(&key) {
            return Ok(());
        }
        self.tried.push(key);
        if opening.proposed() == Proposed::All {
            return self.add(id, opening, opening.shown, AUTO);
        }
        let options = self.options;
        let Some(command) = &options.helpers.with else {
            return Ok(());
        };
        let target = &self.project.graph[id];
        let task = ResolveTask {
            recipe: target.address.clone(),
            opening: opening.clone(),
            resume: options.recipes.to_vec(),
            pins: options.pins.to_vec(),
        };
        match outside.ask(target, task, command)? {
            Reply::Tree(tree) => self.add(id, opening, tree, resolver::NAME)?,
            Reply::Declined(why) => self.declined.push(Declined {
                recipe: target.address.clone(),
                topic: opening.topic.clone(),
                why,
            }),
        }
        // A resolver may take long, so an interruption is to lose only what it is working on.
        if !options.check {
            self.write()?;
        }
        Ok(())
    }

    fn add(&mut self, id: TargetId, opening: &Opening, tree: Oid, by: &str) -> Result<()> {
        let target = &self.project.graph[id];
        let solution = Solution {
            tree,
            proposed: Some(by),
            note: None,
        };
        let found = resolution_of(
            self.project,
            target.scope,
            &target.address,
            opening,
            solution,
        )?;
        let is_new = |new: &Resolution| {
            self.proposals
                .iter()
                .all(|it| it.resolution.name != new.name)
        };
        if let Some(resolution) = found.filter(is_new) {
            self.proposals.push(Proposal {
                recipe: target.address.clone(),
                resolution,
                is_written: false,
            });
        }
        Ok(())
    }

    fn writes(&self) -> Writes {
        let mut writes = Writes::default();
        for Proposal { resolution, .. } in self.proposals.iter().filter(|it| !it.is_written) {
            writes.write(
                &self.project.dir.join(&resolution.name),
                resolution.to_bytes(),
            );
        }
        writes
    }

    pub fn write(&mut self) -> Result<()> {
        let writes = self.writes();
        if !writes.is_empty() {
            writes.carry_out(self.project, 0)?;
        }
        for proposal in &mut self.proposals {
            proposal.is_written = true;
        }
        Ok(())
    }

    /// With each conflict ready to be worked on.
    pub fn evaluate(&self) -> Result<Outcomes> {
        let mut request = Request::trees(self.project, self.targets.clone());
        request.steps.open = Open::Every;
        if self.options.helpers.auto {
            request.steps.proposals = Proposals::Make;
        }
        self.carry_out(request)
    }

    /// With the proposals in place. No branch moves.
    pub fn carry_out(&self, mut request: Request) -> Result<Outcomes> {
        let project = load::overlaid(self.project, self.writes().overlay())?;
        request.inputs.overrides = self.options.pins.to_vec();
        let run = Run::new(
            &project,
            request.results_only().fetching(self.options.fetch),
        )?;
        let outcomes = run.evaluate()?;
        run.persist(&outcomes)?;
        Ok(outcomes)
    }
}

/// The worktree in which a resolver gets a conflict. After an interruption it is an ordinary open
/// `resolve`.
pub struct Outside<'a> {
    project: &'a Project,
    /// Where the worktree is, once there is one.
    scope: Option<ScopeId>,
}

impl<'a> Outside<'a> {
    pub fn new(project: &'a Project) -> Self {
        let scope = None;
        Self { project, scope }
    }

    pub fn ask(&mut self, target: &Target, task: ResolveTask, command: &str) -> Result<Reply> {
        let project = self.project;
        let opening = task.opening.clone();
        let task = Task::Resolve(Box::new(task));
        // Whatever the last one has left behind, each resolver starts from a new worktree.
        self.close()?;
        open::start(project, target.scope, task, opening.head, Some(&opening))?;
        self.scope = Some(target.scope);
        resolver::ask(project, target, &opening, command)
    }

    pub fn close(&mut self) -> Result<()> {
        if let Some(scope) = self.scope.take() {
            open::require_open(self.project)?.reach(self.project, Phase::Preparing)?;
            open::remove_worktree(self.project, scope)?;
            open::close(self.project)?;
        }
        Ok(())
    }
}
