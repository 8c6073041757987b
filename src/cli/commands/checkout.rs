use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::Revisions;
use crate::build::{Mode, Run};
use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::lossy;
use crate::error::Result;
use crate::workflows::checkout;

#[derive(Args)]
pub struct Checkout {
    /// The recipe
    recipe: String,
    /// Where to put it [default: in .recipe/checkouts]
    dir: Option<PathBuf>,
    #[command(flatten)]
    revisions: Revisions,
}

impl Checkout {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let target = project.graph.named(&self.recipe)?;
        let folder = self.dir.map(|dir| context.path(&dir)).transpose()?;
        let run = Run::new(
            &project,
            self.revisions
                .request(context, &project, Mode::Trees, [target])
                .results_only(),
        )?;
        let (path, commit) = checkout::checkout(&run, target, folder.as_deref())?;
        context
            .out
            .json(&json!({"worktree": lossy(&path), "commit": commit}));
        context.out.show([lossy(&path)]);
        Ok(Exit::Done)
    }
}
