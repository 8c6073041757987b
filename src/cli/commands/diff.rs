use clap::Args;

use super::arguments::{Revisions, ViewFormat};
use crate::build::inputs::RemoteTips;
use crate::build::plan::Signatures;
use crate::build::{Project, Request, Run};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{BAD, GOOD, NOTABLE, QUIET, STRONG, StyledLine};
use crate::cli::views::review;
use crate::cli::views::summary::StatusTable;
use crate::error::{CommandError, Error, Result};
use crate::graph::TargetId;
use crate::workflows::compare::{self, Comparison, Evolution};
use crate::workflows::review::Review;

#[derive(Args)]
pub struct DiffArgs {
    /// The recipe [default: the only one]
    recipe: Option<String>,
    /// Another recipe to compare it with
    other: Option<String>,
    #[command(flatten)]
    revisions: Revisions,
    /// Add git's range-diff of the two
    #[arg(long)]
    range_diff: bool,
    /// How to show it; the other two are a review, by default of all recipes that go to origin
    #[arg(long, default_value = "text", conflicts_with_all = ["json", "range_diff"])]
    format: ViewFormat,
}

impl DiffArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let firsts = match (&self.recipe, self.format) {
            (None, ViewFormat::Markdown | ViewFormat::Html) => public_recipes(&project)?,
            (name, _) => vec![project.graph.named_or_only(name.as_deref())?],
        };
        let second = match &self.other {
            Some(name) => Some(project.graph.named(name)?),
            None => None,
        };
        let mut request =
            Request::plan(&project, second.into_iter().chain(firsts.clone())).results_only();
        if second.is_none() {
            // The last build is known by the ids that the branch has.
            request.plan.signatures = Signatures::Keep;
            request.inputs.remote_tips = RemoteTips::All;
        }
        let run = Run::new(&project, self.revisions.apply(context, request))?;
        let outcomes = run.evaluate()?;
        if self.format != ViewFormat::Text {
            let mut reviews = Vec::new();
            for &id in &firsts {
                let found = compare::compare(&run, &outcomes, id, second)?;
                reviews.push(Review::of(&run, &outcomes, second.unwrap_or(id), found)?);
            }
            let has_news = |it: &Review| it.comparison.old.commit != it.comparison.new.commit;
            if reviews.iter().any(has_news) {
                reviews.retain(has_news);
            }
            context.out.raw(match self.format {
                ViewFormat::Html => review::page(&reviews),
                _ => review::markdown(&reviews),
            });
            return Ok(Exit::Done);
        }
        let first = firsts[0];
        let mut found = compare::compare(&run, &outcomes, first, second)?;
        if self.range_diff {
            found.add_range_diff(project.repo(project.graph[first].scope)?)?;
        }
        context.out.json(&found);
        context.out.show(lines_of(&found));
        Ok(Exit::Done)
    }
}

/// A review is made to be posted there.
fn public_recipes(project: &Project) -> Result<Vec<TargetId>> {
    let mut targets = project.all_targets();
    targets.retain(|&id| project.graph.audience_of(id).is_open_to("origin"));
    if targets.is_empty() {
        return Err(Error::new(CommandError::NoPublicRecipe));
    }
    Ok(targets)
}

fn lines_of(found: &Comparison) -> Vec<StyledLine> {
    let Comparison { old, new, .. } = found;
    let mut table = StatusTable::for_names(found.changes.iter().map(|change| &change.topic));
    let title = format!(
        "{} {} -> {} {}",
        old.name,
        old.commit.short(),
        new.name,
        new.commit.short()
    );
    let note = if found.planned {
        " (not built yet)"
    } else {
        ""
    };
    table
        .lines
        .push(StyledLine::styled(STRONG, title).then(note));
    if found.base_moved {
        let line = format!(
            "base moved from {} to {}",
            old.base.short(),
            new.base.short()
        );
        table.lines.push(line.into());
    }
    for change in &found.changes {
        let (style, word) = match change.change {
            Evolution::Added => (GOOD, "added"),
            Evolution::Dropped => (BAD, "dropped"),
            Evolution::Changed => (NOTABLE, "changed"),
            Evolution::Landed => (QUIET, "landed"),
            Evolution::Same => (QUIET, "same"),
        };
        table.row(style, word, &change.topic, [change.subject.clone()]);
    }
    let mut last = format!("{} unchanged", found.unchanged);
    if found.reordered {
        last += ", in another order";
    }
    if old.tree == new.tree {
        last += "; the tree is the same";
    }
    let mut lines = table.lines;
    lines.push(last.into());
    if let Some(text) = &found.range_diff {
        lines.push(StyledLine::default());
        lines.extend(text.lines().map(|line| line.to_owned().into()));
    }
    lines
}
