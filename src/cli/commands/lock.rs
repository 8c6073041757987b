//! `fetch`, `lock` and `update`.

use clap::Args;
use serde_json::json;

use super::arguments::Selection;
use crate::build::{Outcome, Project};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{GOOD, NOTABLE, QUIET};
use crate::cli::views::summary::{self, StatusTable};
use crate::error::Result;
use crate::workflows::lock::{self, Locked};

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
    match chosen {
        Some(chosen) => format!("{} ({chosen})", &commit[..7]),
        None => commit[..7].to_owned(),
    }
}

impl FetchInputs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        context.require_network("fetch")?;
        let project = context.project()?;
        let inputs = lock::fetch(&project, self.selection.targets(&project)?)?;
        let mut table = StatusTable::for_names(inputs.iter().map(|(name, _)| name));
        let mut objects = Vec::new();
        for (name, pin) in &inputs {
            table.row(
                QUIET,
                "input",
                name,
                [revision(&pin.commit, pin.chosen.as_ref())],
            );
            objects.push(json!({"name": name, "commit": pin.commit, "chosen": pin.chosen}));
        }
        context.out.json(&json!({"inputs": objects}));
        context.out.say(table.lines);
        Ok(Exit::Done)
    }
}

pub fn lock(context: &Context) -> Result<Exit> {
    let project = context.project()?;
    let locked = lock::lock(&project, None, context.fetch())?;
    Ok(report(context, &project, locked))
}

impl Update {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let locked = lock::lock(&project, Some(self.names), context.fetch())?;
        Ok(report(context, &project, locked))
    }
}

fn report(context: &Context, project: &Project, locked: Locked) -> Exit {
    let out = &context.out;
    let more = json!({"changed": locked.changed, "moved": locked.moved, "landed": locked.landed});
    out.json(&summary::report(&locked.outcomes, more));
    let mut lines = table_of(&locked).lines;
    let name = project.relative(&project.lock_path());
    if locked.changed {
        lines.push(format!("wrote {name}").into());
    } else {
        lines.push(format!("{name} is up to date").into());
    }
    out.say(lines);
    let mut outcomes = locked.outcomes;
    outcomes.retain(|_, outcome| has_trouble(outcome));
    if !outcomes.is_empty() {
        summary::print(out, &outcomes, summary::Tense::Done);
    }
    summary::exit(&outcomes)
}

fn has_trouble(Outcome { report, .. }: &Outcome) -> bool {
    !report.status.is_ok()
        || report.open_doubts().next().is_some()
        || report.steps.iter().any(|step| step.problem.is_some())
}

fn table_of(Locked { moved, landed, .. }: &Locked) -> StatusTable {
    let pins = moved.iter().map(|pin| &pin.name);
    let mut table = StatusTable::for_names(pins.chain(landed.iter().map(|it| &it.recipe)));
    for pin in moved {
        let new = revision(&pin.new, pin.chosen.as_ref());
        if let Some(old) = &pin.old {
            let old = revision(old, pin.old_chosen.as_ref());
            table.row(NOTABLE, "moved", &pin.name, [format!("{old} -> {new}")]);
        } else {
            table.row(GOOD, "pinned", &pin.name, [new]);
        }
    }
    for landing in landed {
        let what = match &landing.subject {
            Some(subject) => format!("{}: {subject}", landing.topic),
            None => landing.topic.clone(),
        };
        table.row(QUIET, "landed", &landing.recipe, [what]);
    }
    table
}
