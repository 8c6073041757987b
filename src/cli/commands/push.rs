use clap::Args;
use serde_json::json;

use super::arguments::Selection;
use crate::build::publish::push::{self, Options, Pushed};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::summary;
use crate::error::{Error, Result};
use crate::graph::{Route, TargetId};

#[derive(Args)]
pub struct Push {
    #[command(flatten)]
    selection: Selection,
    /// Say what would be pushed
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// Push the topic branches that they were built from too
    #[arg(long)]
    topics: bool,
    /// Replace commits that someone else pushed
    #[arg(long)]
    force: bool,
}

impl Push {
    pub fn run(self, context: &Context) -> Result<Exit> {
        context.require_network("push")?;
        let project = context.project()?;
        let selected = self.selection.targets(&project)?;
        let stays = |&id: &TargetId| matches!(project.graph[id].push, Route::Nowhere);
        if !selected.is_empty() && selected.iter().all(stays) {
            let name = &project.graph[selected[0]].address;
            let error = Error::failed(format_args!("`{name}` is never pushed"));
            return Err(error.help("it has or inherits `push=#false`; give it a remote"));
        }
        let targets = project.graph.with_prerequisites(selected);
        let pushes = push::push(
            &project,
            &targets,
            Options {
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
