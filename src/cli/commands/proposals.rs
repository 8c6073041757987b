//! `resolve --auto`, `--with`, `--accept` and `--reject`.

use bstr::ByteSlice;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{BAD, GOOD, NOTABLE, PLAIN, QUIET, StyledLine};
use crate::cli::views::doubts;
use crate::cli::views::summary::{self, StatusTable};
use crate::error::Result;
use crate::support::text::count;
use crate::workflows::answering::{self, AnswerOptions, Stance};
use crate::workflows::proposals::{self, Proposal, ProposalOptions, ProposalReport};

pub fn propose(context: &Context, options: &ProposalOptions<'_>) -> Result<Exit> {
    let report = proposals::propose(&context.project()?, options)?;
    let out = &context.out;
    out.json(&to_json(&report));
    summary::print_errors(out, &report.outcomes);
    for proposal in &report.proposals {
        out.say(for_review(proposal));
    }
    out.show(what_is_left(&report).lines);
    let exit = summary::exit(&report.outcomes);
    let mut advice = Vec::new();
    if !report.proposals.is_empty() {
        advice.push(format!(
            "{} to review; `recipe resolve --accept` takes the mark off, and `recipe undo` takes them back",
            count(report.proposals.len(), "proposal")
        ));
    } else if exit == Exit::Done {
        advice.push("there is nothing to propose".to_owned());
    }
    if let Some(opened) = &report.opened {
        advice.push(format!(
            "part of the conflict of {} in {} is settled by a guess, and the rest is open in {}",
            opened.topic, opened.recipe, opened.worktree
        ));
        advice.push("edit the files there, then run `recipe continue`; `recipe abort` discards the worktree".to_owned());
    }
    if !out.quiet && !out.json {
        out.aside(advice);
    }
    Ok(exit)
}

fn to_json(report: &ProposalReport) -> impl serde::Serialize {
    let proposals = report.proposals.iter().map(
        |Proposal {
             recipe, resolution, ..
         }| {
            let mut paths: Vec<_> = resolution.clashes.iter().map(|it| &it.path).collect();
            paths.dedup();
            json!({
                "file": resolution.name,
                "recipe": recipe,
                "topic": resolution.topic,
                "paths": paths,
                "by": resolution.proposed,
            })
        },
    );
    let declined = report.declined.iter();
    let declined =
        declined.map(|it| json!({"recipe": it.recipe, "topic": it.topic, "message": it.why}));
    let more = json!({
        "proposals": proposals.collect::<Vec<_>>(),
        "declined": declined.collect::<Vec<_>>(),
        "worktree": report.opened.as_ref().map(|it| &it.worktree),
    });
    summary::report(&report.outcomes, more)
}

/// The file's name, and its patch without git's own header lines.
fn for_review(
    Proposal {
        recipe, resolution, ..
    }: &Proposal,
) -> Vec<StyledLine> {
    let mut table = StatusTable::for_names([""]);
    let about = format!("{} in {recipe}", resolution.topic);
    table.row(NOTABLE, "proposed", &resolution.name, [about]);
    let mut lines = table.lines;
    for line in resolution.patch().lines() {
        let style = match line.first() {
            _ if line.starts_with(b"index ") => continue,
            Some(b'+') => GOOD,
            Some(b'-') => BAD,
            Some(b' ') => PLAIN,
            _ => QUIET,
        };
        lines.push(StyledLine::styled(style, line.as_bstr()));
    }
    lines.push(StyledLine::default());
    lines
}

fn what_is_left(report: &ProposalReport) -> StatusTable {
    let mut stuck: Vec<_> = report.outcomes.values().map(|it| &it.report).collect();
    stuck.retain(|it| !it.status.is_ok());
    let mut table = StatusTable::for_names(stuck.iter().map(|it| &it.name));
    for it in &report.declined {
        table.row(
            NOTABLE,
            "declined",
            &it.recipe,
            [format!("{}: {}", it.topic, it.why)],
        );
    }
    for recipe in stuck {
        table.row(
            BAD,
            recipe.status.name(),
            &recipe.name,
            summary::messages_and_help(recipe),
        );
    }
    table
}

pub fn answer(context: &Context, options: &AnswerOptions<'_>) -> Result<Exit> {
    let answered = answering::answer(&context.project()?, options)?;
    context.out.json(&match options.stance {
        Stance::Accept => json!({"accepted": answered}),
        Stance::Reject => json!({"rejected": answered}),
    });
    let mut lines = doubts::answers(options.stance, &answered);
    if answered.is_empty() {
        lines.push(
            "no doubt is open, and no resolution is only proposed"
                .to_owned()
                .into(),
        );
    }
    context.out.say(lines);
    Ok(Exit::Done)
}
