use clap::Args;

use super::arguments::{Revisions, Selection, ViewFormat};
use crate::build::{Request, Run, report};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{NOTABLE, StyledLine};
use crate::cli::views::graph::Diagram;
use crate::cli::views::survey::Survey;
use crate::cli::views::{grid, html};
use crate::error::{Error, Result};
use crate::support::HashSet;
use crate::support::text::count;
use crate::workflows::grid::{Proof, confirmed};
use crate::workflows::open::{self, Overview};
use crate::workflows::survey;
use serde_json::json;

#[derive(Args)]
pub struct StatusArgs {
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    revisions: Revisions,
    /// Show only the recipes and packages that need someone
    #[arg(long)]
    attention: bool,
    /// How to show it
    #[arg(long, default_value = "text", conflicts_with = "json")]
    format: ViewFormat,
}

impl StatusArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let request = Request::plan(&project, self.selection.targets(&project)?);
        let run = Run::new(&project, self.revisions.apply(context, request))?;
        let outcomes = run.evaluate()?;
        let mut grid = confirmed(&run, &outcomes, Proof::Present)?;
        let all = survey::of(&run, &outcomes);
        let shown = all
            .iter()
            .filter(|it| !self.attention || it.needs_someone())
            .collect();
        let survey = Survey { shown, all: &all };
        if self.attention {
            let droppable = grid
                .topics
                .iter()
                .filter(|it| it.droppable || it.patches.iter().any(|it| it.droppable));
            let names: HashSet<_> = droppable.flat_map(|it| it.cells.keys().cloned()).collect();
            grid.retain(|it| !it.status.is_ok() || names.contains(&it.name));
        }
        let patches = if out.verbose > 0 {
            grid::Patches::All
        } else {
            grid::Patches::Notable
        };
        let open = open::what_is_open(&project);
        out.json(
            &json!({"recipes": grid.recipes, "topics": grid.topics, "packages": survey.shown, "open": open}),
        );
        let packages: HashSet<_> = all.iter().map(|it| &it.recipe).collect();
        grid.retain(|it| !packages.contains(&it.name));
        let mut blocks = grid.into_blocks();
        let survey = Some(survey).filter(|_| !all.is_empty());
        blocks.retain(|it| !it.recipes.is_empty());
        match self.format {
            ViewFormat::Text => {
                let grids = blocks.iter().map(|it| grid::terminal(it, patches));
                let parts = grids.chain(survey.map(|it| it.terminal()));
                let parts: Vec<_> = parts.chain(open.as_ref().map(open_lines)).collect();
                out.show(parts.join(&StyledLine::default()));
            }
            ViewFormat::Markdown => {
                let grids = blocks.iter().map(|it| grid::markdown(it, patches));
                let parts: Vec<_> = grids.chain(survey.map(|it| it.markdown())).collect();
                out.raw(parts.join("\n"));
            }
            ViewFormat::Html => {
                let mut targets = run.request.targets.clone();
                targets.retain(|&id| !project.is_package(id));
                let packages = survey.map(|it| it.html()).unwrap_or_default();
                out.raw(html::page(
                    &blocks,
                    &Diagram::new(&project, &targets),
                    patches,
                    &packages,
                ));
            }
        }
        // A conflict is an answer. An input that cannot be had is not. A package's row has its error.
        let failed = outcomes
            .iter()
            .filter(|(_, it)| it.report.status == report::Status::Failed);
        let (of_packages, others): (Vec<_>, Vec<_>) =
            failed.partition(|&(&id, _)| project.is_package(id));
        Error::all(
            others
                .iter()
                .filter_map(|(_, it)| it.error.clone())
                .collect(),
        )?;
        Ok(Exit::failed_if(
            of_packages.iter().any(|(_, it)| it.error.is_some()),
        ))
    }
}

fn open_lines(open: &Overview) -> Vec<StyledLine> {
    let Overview {
        command,
        about,
        answered,
        ..
    } = open;
    let mut lines =
        vec![StyledLine::styled(NOTABLE, "open").then(format_args!(": {command} {about}"))];
    let mut details = Vec::new();
    details.extend((*answered > 0).then(|| format!("{} answered", count(*answered, "conflict"))));
    details.extend(open.conflict.as_ref().map(|it| format!("stopped at: {it}")));
    details
        .extend((open.doubts > 0).then(|| format!("stopped for {}", count(open.doubts, "doubt"))));
    details.extend(open.worktree.as_ref().map(|it| format!("worktree: {it}")));
    details.push("go on with `recipe continue`, or give up with `recipe abort`".to_owned());
    lines.extend(details.iter().map(|it| format!("  {it}").into()));
    lines
}
