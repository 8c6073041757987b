//! `resolve` and `edit` open the scratch worktree; `continue` and `abort` close it.

use clap::Args;
use serde_json::json;

use super::Revisions;
use crate::build::Mode;
use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::{BAD, GOOD, NOTABLE, Output, lossy};
use crate::cli::views::summary::{self, Table};
use crate::error::Result;
use crate::workflows::edit::{self, Progress};
use crate::workflows::open::{self, Continued};
use crate::workflows::resolve::{self, Opened};

#[derive(Args)]
pub struct Resolve {
    /// The recipe [default: the first with a conflict]
    recipe: Option<String>,
    /// Open this topic, even if it goes in cleanly
    topic: Option<String>,
    #[command(flatten)]
    revisions: Revisions,
}

#[derive(Args)]
pub struct Edit {
    /// The topic
    topic: String,
    /// Put it on this base; the result becomes that base's variant
    #[arg(long, value_name = "BASE")]
    on: Option<String>,
}

#[derive(Args)]
pub struct Continue {
    /// Take lines that look like conflict markers as they are
    #[arg(long)]
    force: bool,
}

/// The path is the result, so that `cd "$(recipe resolve)"` works. The advice goes beside it.
fn invite(out: &Output, worktree: &str, situation: &str, advice: &str) {
    if !out.quiet && !out.json {
        out.aside([
            situation.to_owned(),
            format!("{advice}, then run `recipe continue`; `recipe abort` discards the worktree"),
        ]);
    }
    out.show([worktree.to_owned()]);
}

fn invite_to_resolve(out: &Output, opened: &Opened) {
    let situation = opened
        .message
        .clone()
        .unwrap_or_else(|| format!("{} has gone into {}", opened.topic, opened.recipe));
    invite(
        out,
        &opened.worktree,
        &situation,
        "edit the files in this worktree",
    );
}

fn report_edit(out: &Output, progress: &Progress) {
    out.json(progress);
    match (&progress.worktree, &progress.conflict, &progress.summary) {
        (Some(worktree), Some(conflict), _) => invite(
            out,
            worktree,
            conflict,
            "resolve the conflict in this worktree",
        ),
        (Some(worktree), None, _) => invite(
            out,
            worktree,
            &format!("{} is on {}", progress.topic, progress.base),
            "change its commits with git in this worktree",
        ),
        (None, _, summary) => {
            let summary = summary.clone().unwrap_or_default();
            let mut table = Table::for_names([""]);
            for (style, word, names) in [
                (GOOD, "added", &summary.added),
                (NOTABLE, "changed", &summary.changed),
                (
                    BAD,
                    if summary.variant.is_some() {
                        "left out"
                    } else {
                        "removed"
                    },
                    &summary.removed,
                ),
            ] {
                names
                    .iter()
                    .for_each(|name| table.row(style, word, name, None));
            }
            if summary.reordered {
                table.lines.push("the order has changed".to_owned().into());
            }
            table.lines.extend(
                summary
                    .variant
                    .map(|base| format!("{} now has a variant on {base}", progress.topic).into()),
            );
            if table.lines.is_empty() {
                table.lines.push("nothing has changed".to_owned().into());
            }
            out.say(table.lines);
        }
    }
}

impl Resolve {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let opened = resolve::resolve(
            &project,
            self.recipe.as_deref(),
            self.topic.as_deref(),
            self.revisions.request(context, &project, Mode::Trees, []),
        )?;
        context.out.json(&opened);
        invite_to_resolve(&context.out, &opened);
        Ok(Exit::Done)
    }
}

impl Edit {
    pub fn run(self, context: &Context) -> Result<Exit> {
        report_edit(
            &context.out,
            &edit::edit(
                &context.project()?,
                &self.topic,
                self.on.as_deref(),
                context.fetch(),
            )?,
        );
        Ok(Exit::Done)
    }
}

impl Continue {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let resumed = match open::take(&project, self.force, context.fetch())? {
            Continued::Resolve(resumed) => resumed,
            Continued::Edit(progress) => {
                report_edit(out, &progress);
                return Ok(Exit::unless(progress.worktree.is_some()));
            }
        };
        let mut table = Table::for_names([""]);
        resumed
            .recorded
            .iter()
            .for_each(|name| table.row(GOOD, "recorded", name, None));
        resumed
            .removed
            .iter()
            .for_each(|name| table.row(NOTABLE, "removed", name, None));
        out.say(table.lines);
        summary::print(out, &resumed.outcomes, false);
        let worktree = resumed.opened.as_ref().map(|opened| &opened.worktree);
        out.json(&summary::report(
            &resumed.outcomes,
            json!({"recorded": resumed.recorded, "removed": resumed.removed, "worktree": worktree}),
        ));
        resumed.opened.iter().for_each(|opened| {
            invite(
                out,
                &opened.worktree,
                &format!("the next conflict, in {}, is open", opened.topic),
                "edit the files in this worktree",
            )
        });
        Ok(summary::exit(&resumed.outcomes))
    }
}

pub fn abort(context: &Context) -> Result<Exit> {
    let path = lossy(&open::discard(&context.project()?)?);
    context.out.json(&json!({"discarded": path}));
    context.out.say([format!("discarded {path}")]);
    Ok(Exit::Done)
}
