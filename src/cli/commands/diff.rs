use clap::Args;

use super::Revisions;
use crate::build::{Mode, Run};
use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::{BAD, GOOD, Line, NOTABLE, QUIET, STRONG};
use crate::cli::views::summary::Table;
use crate::error::Result;
use crate::workflows::compare::{self, Fate};

#[derive(Args)]
pub struct Diff {
    /// The recipe
    recipe: String,
    /// Another recipe to compare it with
    other: Option<String>,
    #[command(flatten)]
    revisions: Revisions,
    /// Add git's range-diff of the two
    #[arg(long)]
    range_diff: bool,
}

impl Diff {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let first = project.graph.named(&self.recipe)?;
        let second = self
            .other
            .map(|name| project.graph.named(&name))
            .transpose()?;
        let run = Run::new(
            &project,
            self.revisions
                .request(
                    context,
                    &project,
                    Mode::Plan,
                    second.into_iter().chain([first]),
                )
                .results_only(),
        )?;
        let found = compare::compare(&run, first, second, self.range_diff)?;
        out.json(&found);
        let old = &found.old;
        let new = &found.new;
        let title = format!(
            "{} {} -> {} {}",
            old.name,
            old.commit.short(),
            new.name,
            new.commit.short()
        );
        let mut table = Table::for_names(found.changes.iter().map(|change| &change.topic));
        table
            .lines
            .push(Line::styled(STRONG, title).then(if found.planned {
                " (not built yet)"
            } else {
                ""
            }));
        if found.base_moved {
            table.lines.push(
                format!(
                    "base moved from {} to {}",
                    old.base.short(),
                    new.base.short()
                )
                .into(),
            );
        }
        for change in &found.changes {
            let (style, word) = match change.change {
                Fate::Added => (GOOD, "added"),
                Fate::Dropped => (BAD, "dropped"),
                Fate::Changed => (NOTABLE, "changed"),
                Fate::Landed => (QUIET, "landed"),
                Fate::Same => (QUIET, "same"),
            };
            table.row(style, word, &change.topic, [change.subject.clone()]);
        }
        let notes = [
            (found.reordered, ", in another order"),
            (old.tree == new.tree, "; the tree is the same"),
        ];
        table.lines.push(
            format!(
                "{} unchanged{}",
                found.unchanged,
                notes
                    .iter()
                    .filter(|it| it.0)
                    .map(|it| it.1)
                    .collect::<String>()
            )
            .into(),
        );
        table.lines.extend(
            found
                .range_diff
                .iter()
                .flat_map(|text| std::iter::once("").chain(text.lines()))
                .map(|line| line.to_owned().into()),
        );
        out.show(table.lines);
        Ok(Exit::Done)
    }
}
