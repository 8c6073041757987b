//! The worktree in which a resolver gets a conflict. After an interruption it is an ordinary open
//! `resolve`.

use crate::build::Project;
use crate::error::Result;
use crate::graph::{ScopeId, Target};
use crate::workflows::open::{self, Phase, ResolveTask, Task};
use crate::workflows::resolver::{self, Reply};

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
        open::start_at(project, target.scope, task, &opening, &[])?;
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
