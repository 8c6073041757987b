//! `fetch`, `lock` and `update`.

use clap::Args;
use serde_json::json;

use super::Selection;
use crate::build::locking::{self, Locked};
use crate::build::{Mode, Project, Request};
use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::{GOOD, NOTABLE, QUIET};
use crate::cli::views::summary::{self, Table};
use crate::error::Result;

#[derive(Args)]
pub struct FetchInputs {
    #[command(flatten)]
    selection: Selection,
}

#[derive(Args)]
pub struct Update {
    /// Bases, topics or repos [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
}

fn revision(commit: &str, chosen: Option<&String>) -> String {
    chosen.map_or_else(
        || commit[..7].to_owned(),
        |chosen| format!("{} ({chosen})", &commit[..7]),
    )
}

impl FetchInputs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        context.require_network("fetch")?;
        let project = context.project()?;
        let inputs = locking::fetch(
            &project,
            Request::new(&project, Mode::Plan, self.selection.targets(&project)?),
        )?;
        context.out.json(&json!({"inputs": inputs.iter().map(|(name, pin)| json!({"name": name, "commit": pin.commit, "chosen": pin.chosen})).collect::<Vec<_>>()}));
        let mut table = Table::for_names(inputs.iter().map(|(name, _)| name));
        inputs.iter().for_each(|(name, pin)| {
            table.row(
                QUIET,
                "input",
                name,
                [revision(&pin.commit, pin.chosen.as_ref())],
            )
        });
        context.out.say(table.lines);
        Ok(Exit::Done)
    }
}

pub fn lock(context: &Context) -> Result<Exit> {
    let project = context.project()?;
    Ok(report(
        context,
        &project,
        locking::lock(&project, None, context.fetch())?,
    ))
}

impl Update {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        Ok(report(
            context,
            &project,
            locking::lock(&project, Some(self.names), context.fetch())?,
        ))
    }
}

fn report(
    context: &Context,
    project: &Project,
    Locked {
        moved,
        landed,
        mut outcomes,
        changed,
    }: Locked,
) -> Exit {
    let out = &context.out;
    out.json(&summary::report(
        &outcomes,
        json!({"changed": changed, "moved": moved, "landed": landed}),
    ));
    let mut table = Table::for_names(
        moved
            .iter()
            .map(|pin| &pin.name)
            .chain(landed.iter().map(|landing| &landing.recipe)),
    );
    for pin in &moved {
        let new = revision(&pin.new, pin.chosen.as_ref());
        match &pin.old {
            Some(old) => table.row(
                NOTABLE,
                "moved",
                &pin.name,
                [format!(
                    "{} -> {new}",
                    revision(old, pin.old_chosen.as_ref())
                )],
            ),
            None => table.row(GOOD, "pinned", &pin.name, [new]),
        }
    }
    for landing in &landed {
        table.row(
            QUIET,
            "landed",
            &landing.recipe,
            [landing
                .subject
                .as_ref()
                .map_or(landing.topic.clone(), |it| {
                    format!("{}: {it}", landing.topic)
                })],
        );
    }
    let name = project.relative(&project.lock_path());
    table.lines.push(
        if changed {
            format!("wrote {name}")
        } else {
            format!("{name} is up to date")
        }
        .into(),
    );
    out.say(table.lines);
    outcomes.retain(|_, outcome| {
        !outcome.report.status.is_ok()
            || outcome
                .report
                .steps
                .iter()
                .any(|step| step.message.is_some())
    });
    if !outcomes.is_empty() {
        summary::print(out, &outcomes, false);
    }
    summary::exit(&outcomes)
}
