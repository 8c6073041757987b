//! `resolve` and `edit` open the scratch worktree; `continue`, `skip` and `abort` close it.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::arguments::{Helping, Revisions};
use super::proposals;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{BAD, GOOD, NOTABLE, Output, lossy};
use crate::cli::views::summary::{self, StatusTable};
use crate::cli::views::upgrade;
use crate::error::Result;
use crate::workflows::answering::{AnswerOptions, DoubtName, Stance};
use crate::workflows::edit::{self, EditProgress, Reach};
use crate::workflows::open::{self, Aborted, Answer, Misgivings, Summary};
use crate::workflows::proposals::ProposalOptions;
use crate::workflows::resolve::{self, Opened, Resumed, Wanted};
use crate::workflows::resume::{Continued, resume};

#[derive(Args)]
pub struct Resolve {
    /// The recipe [default: the first with a conflict; for proposals, all]
    recipe: Option<String>,
    /// Open this topic, even if it goes in cleanly
    #[arg(conflicts_with = "helping")]
    topic: Option<String>,
    #[command(flatten)]
    helping: Helping,
    /// Keep a proposal only if the recipe's checks pass with it
    #[arg(long, requires = "helping")]
    check: bool,
    /// Take the proposal for these doubts, by id or by file, once you have read them [default: all]
    #[arg(long, value_name = "ID|FILE", num_args = 0.., conflicts_with_all = ["helping", "topic"])]
    accept: Option<Vec<PathBuf>>,
    /// Give these doubts the other answer: in for out, and out for in
    #[arg(long, value_name = "ID", num_args = 1.., conflicts_with_all = ["helping", "topic", "accept"])]
    reject: Option<Vec<PathBuf>>,
    #[command(flatten)]
    revisions: Revisions,
}

#[derive(Args)]
pub struct EditArgs {
    /// The topic
    topic: String,
    /// Put it on this base; unless that is the topic's first, the result becomes a variant
    #[arg(long, value_name = "BASE")]
    on: Option<String>,
}

#[derive(Args)]
pub struct Continue {
    /// Take the worktree as it is, even if it looks unfinished or some of it is left out
    #[arg(long)]
    force: bool,
    /// Write an edit for its base alone, and leave the topic as it is for the others
    #[arg(long)]
    variant: bool,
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

const EDIT_FILES: &str = "edit the files in this worktree";

fn invite_to_resolve(out: &Output, opened: &Opened) {
    let situation = match &opened.message {
        Some(message) => message.clone(),
        None => format!("{} has gone into {}", opened.topic, opened.recipe),
    };
    invite(out, &opened.worktree, &situation, EDIT_FILES);
}

fn report_edit(out: &Output, progress: &EditProgress) {
    out.json(progress);
    match (&progress.worktree, &progress.conflict) {
        (Some(worktree), Some(conflict)) => invite(
            out,
            worktree,
            conflict,
            "resolve the conflict in this worktree",
        ),
        (Some(worktree), None) => {
            let situation = match progress.start {
                Some(start) => format!(
                    "{} is on {}, where it starts",
                    progress.topic,
                    start.short()
                ),
                None => format!("{} is on {}", progress.topic, progress.base),
            };
            invite(
                out,
                worktree,
                &situation,
                "change its commits with git in this worktree",
            );
        }
        (None, _) => {
            let summary = progress.summary.clone().unwrap_or_default();
            out.say(summary_table(&progress.topic, &summary).lines);
        }
    }
}

fn summary_table(topic: &str, summary: &Summary) -> StatusTable {
    let mut table = StatusTable::for_names([""]);
    for name in &summary.added {
        table.row(GOOD, "added", name, None);
    }
    for name in &summary.changed {
        table.row(NOTABLE, "changed", name, None);
    }
    let gone = match summary.variant {
        Some(_) => "left out",
        None => "removed",
    };
    for name in &summary.removed {
        table.row(BAD, gone, name, None);
    }
    if summary.reordered {
        table.lines.push("the order has changed".to_owned().into());
    }
    if let Some(base) = &summary.variant {
        table
            .lines
            .push(format!("{topic} now has a variant on {base}").into());
    }
    if table.lines.is_empty() {
        table.lines.push("nothing has changed".to_owned().into());
    }
    table
}

fn report_resumed(out: &Output, resumed: &Resumed) {
    let mut table = StatusTable::for_names([""]);
    if let Some(name) = &resumed.recorded {
        table.row(GOOD, "recorded", name, None);
    }
    for name in &resumed.removed {
        table.row(NOTABLE, "removed", name, None);
    }
    out.say(table.lines);
    summary::print(out, &resumed.outcomes, summary::Tense::Done);
    let more = json!({
        "recorded": resumed.recorded,
        "removed": resumed.removed,
        "worktree": resumed.opened.as_ref().map(|opened| &opened.worktree),
    });
    out.json(&summary::report(&resumed.outcomes, more));
    if let Some(opened) = &resumed.opened {
        let situation = format!("the next conflict, in {}, is open", opened.topic);
        invite(out, &opened.worktree, &situation, EDIT_FILES);
    }
}

impl Resolve {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let fetch = self.revisions.fetch(context);
        let accepted = self.accept.as_ref().map(|it| (Stance::Accept, it));
        if let Some((stance, words)) =
            accepted.or(self.reject.as_ref().map(|it| (Stance::Reject, it)))
        {
            let name = |it: &PathBuf| {
                Ok(DoubtName {
                    text: lossy(it),
                    path: context.path(it)?,
                })
            };
            let options = AnswerOptions {
                stance,
                names: &words.iter().map(name).collect::<Result<Vec<_>>>()?,
                recipes: self.recipe.as_slice(),
                pins: &self.revisions.pin,
                fetch,
            };
            return proposals::answer(context, &options);
        }
        if self.helping.is_wanted() {
            let options = ProposalOptions {
                recipes: self.recipe.as_slice(),
                helpers: self.helping.helpers(),
                check: self.check,
                pins: &self.revisions.pin,
                fetch,
            };
            return proposals::propose(context, &options);
        }
        let wanted = Wanted {
            recipe: self.recipe.as_deref(),
            topic: self.topic.as_deref(),
        };
        let opened = resolve::resolve(&context.project()?, wanted, fetch, self.revisions.pin)?;
        context.out.json(&opened);
        invite_to_resolve(&context.out, &opened);
        Ok(Exit::Done)
    }
}

impl EditArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let progress = edit::edit(&project, &self.topic, self.on.as_deref(), context.fetch())?;
        report_edit(&context.out, &progress);
        Ok(Exit::Done)
    }
}

impl Continue {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let doubts = if self.force {
            Misgivings::Accept
        } else {
            Misgivings::Refuse
        };
        let reach = if self.variant {
            Reach::ThisBase
        } else {
            Reach::Usual
        };
        go_on(context, Answer::Continue(doubts), reach)
    }
}

pub fn skip(context: &Context) -> Result<Exit> {
    go_on(context, Answer::Skip, Reach::Usual)
}

fn go_on(context: &Context, answer: Answer, reach: Reach) -> Result<Exit> {
    let options = edit::ContinueOptions {
        answer,
        reach,
        fetch: context.fetch(),
    };
    Ok(match resume(&context.project()?, options)? {
        Continued::Resolve(resumed) => {
            report_resumed(&context.out, &resumed);
            summary::exit(&resumed.outcomes)
        }
        Continued::Edit(progress) => {
            report_edit(&context.out, &progress);
            Exit::failed_if(progress.worktree.is_some())
        }
        Continued::Upgrade(report) => upgrade::print(&context.out, &report),
    })
}

pub fn abort(context: &Context) -> Result<Exit> {
    let Aborted { path, kept } = open::abort(&context.project()?)?;
    let path = lossy(&path);
    let name = kept.as_ref().map(|kept| &kept.name);
    context.out.json(&json!({"discarded": path, "kept": name}));
    let mut lines = vec![format!("discarded {path}")];
    if let Some(kept) = &kept {
        lines.push(format!(
            "its files and commits are kept as {} ({})",
            kept.name,
            kept.commit.short()
        ));
        lines.push(format!(
            "`recipe undo` opens it again; in {}, `git worktree add DIR {}` shows it",
            lossy(&kept.repo),
            kept.name
        ));
    }
    context.out.say(lines);
    Ok(Exit::Done)
}
