use clap::Args;
use serde_json::json;

use super::arguments::Selection;
use crate::build::publish::push::{self, PushOptions, Pushed};
use crate::build::{Request, Run};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::summary;
use crate::error::{CommandError, Error, Result};
use crate::graph::{Route, TargetId};

#[derive(Args)]
pub struct PushArgs {
    #[command(flatten)]
    selection: Selection,
    /// List every commit that would be pushed
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// Push the topic branches that they were built from too
    #[arg(long)]
    topics: bool,
    /// Push whatever the branch holds and replaces, unless that breaks an embargo
    #[arg(long)]
    force: bool,
}

impl PushArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        context.require_network("push")?;
        let project = context.project()?;
        let selected = self.selection.targets(&project)?;
        let stays = |&id: &TargetId| matches!(project.graph[id].push, Route::Nowhere);
        if !selected.is_empty() && selected.iter().all(stays) {
            return Err(Error::new(CommandError::NeverPushed {
                recipe: project.graph[selected[0]].address.to_string(),
            }));
        }
        let targets = project.graph.with_prerequisites(selected);
        let run = Run::new(
            &project,
            Request::plan(&project, targets.clone()).results_only(),
        );
        let pushes = push::push(
            &project,
            &targets,
            run.as_ref().map(|it| &it.inputs).map_err(Error::clone),
            PushOptions {
                dry_run: self.dry_run,
                topics: self.topics,
                force: self.force,
            },
        )?;
        context.out.json(&json!({"pushes": pushes}));
        summary::print_pushes(&context.out, &pushes);
        Ok(Exit::failed_if(!pushes.iter().all(Pushed::is_ok)))
    }
}
