use clap::{Args, ValueEnum};

use super::arguments::{Revisions, Selection};
use crate::build::{Request, Run, report};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::graph::Diagram;
use crate::cli::views::{grid, html};
use crate::error::{Error, Result};
use crate::workflows::grid::{Proof, confirmed};

#[derive(Clone, Copy, ValueEnum)]
enum StatusFormat {
    Text,
    Markdown,
    Html,
}

#[derive(Args)]
pub struct StatusArgs {
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    revisions: Revisions,
    /// How to show it
    #[arg(long, default_value = "text", conflicts_with = "json")]
    format: StatusFormat,
}

impl StatusArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let request = Request::plan(&project, self.selection.targets(&project)?);
        let run = Run::new(&project, self.revisions.apply(context, request))?;
        let outcomes = run.evaluate()?;
        let grid = confirmed(&run, &outcomes, Proof::Present)?;
        let patches = if out.verbose > 0 {
            grid::Patches::All
        } else {
            grid::Patches::Notable
        };
        out.json(&grid);
        match self.format {
            StatusFormat::Text => out.show(grid::terminal(&grid, patches)),
            StatusFormat::Markdown => out.raw(grid::markdown(&grid, patches)),
            StatusFormat::Html => out.raw(html::page(
                &grid,
                &Diagram::new(&project, &run.request.targets),
                patches,
            )),
        }
        // A conflict is an answer. An input that cannot be had is not.
        let failures = outcomes
            .values()
            .filter(|it| it.report.status == report::Status::Failed)
            .filter_map(|it| it.error.clone());
        Error::all(failures.collect())?;
        Ok(Exit::Done)
    }
}
