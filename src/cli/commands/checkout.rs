use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::arguments::Revisions;
use crate::build::{Request, Run};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::lossy;
use crate::error::Result;
use crate::workflows::checkout;

#[derive(Args)]
pub struct CheckoutArgs {
    /// The recipe [default: the only one]
    recipe: Option<String>,
    /// Where to put it [default: in .recipe/checkouts]
    dir: Option<PathBuf>,
    #[command(flatten)]
    revisions: Revisions,
}

impl CheckoutArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let target = project.graph.named_or_only(self.recipe.as_deref())?;
        let folder = context.optional_path(self.dir.as_deref())?;
        let request = Request::trees(&project, [target]).results_only();
        let run = Run::new(&project, self.revisions.apply(context, request))?;
        let done = checkout::checkout(&run, target, folder.as_deref())?;
        let path = lossy(&done.path);
        context
            .out
            .json(&json!({"worktree": path, "commit": done.commit}));
        context.out.show([path]);
        Ok(Exit::Done)
    }
}
