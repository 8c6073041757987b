//! What `upgrade` says, and the `continue` and `skip` that follow it.

use serde_json::json;

use super::{doubts, stable, summary::unhelpful_causes};
use crate::build::doubt;
use crate::cli::exit::Exit;
use crate::cli::output::Output;
use crate::support::HashSet;
use crate::support::text::{self, count, some_of};
use crate::workflows::open::{
    BaseMove, NamedCommit, Rival, UpgradeSummary, Upgraded, UpgradedChange,
};
use crate::workflows::upgrade::{Purpose, Shared, State, UpgradeReport};

pub fn print_shared(out: &Output, shared: &Shared) {
    out.json(&json!({"shared": shared}));
    if !out.quiet && !out.json {
        let (remote, answers) = (&shared.remote, count(shared.answers, "answer"));
        let argument = if remote == "origin" {
            String::new()
        } else {
            format!(" {remote}")
        };
        out.aside([format!(
            "{remote} has the upgrade, with {answers}; `recipe upgrade --join{argument}` opens it"
        )]);
    }
}

fn rival_lines(rivals: &[Rival]) -> Vec<String> {
    let mut lines = Vec::new();
    for Rival {
        by,
        commit,
        lines: changed,
    } in rivals
    {
        let by = by.as_deref().unwrap_or("you");
        let what = if changed.is_empty() {
            "leaves the change out"
        } else {
            "has"
        };
        lines.push(format!("the answer of {by}, {}, {what}", commit.short()));
        lines.extend(changed.iter().map(|it| format!("  {it}")));
    }
    if !lines.is_empty() {
        lines.push(
            "these answers differ; in the worktree, `git read-tree -u --reset ID` takes one"
                .to_owned(),
        );
    }
    lines
}

pub fn print(out: &Output, report: &UpgradeReport) -> Exit {
    let UpgradeReport {
        state,
        moves,
        summary,
        purpose,
    } = report;
    out.json(&to_json(report));
    if let State::Stopped {
        worktree,
        message,
        number,
        total,
        causes,
        rivals,
        ..
    } = state
    {
        for warning in &summary.warnings {
            out.note(warning.code(), warning, None);
        }
        if !out.quiet && !out.json {
            out.aside([format!("conflict {number} of {total}: {message}")]);
            out.aside(unhelpful_causes(causes).filter(|_| out.verbose > 0));
            out.aside(rival_lines(rivals));
            out.aside([
                "resolve it in this worktree and run `recipe continue`, leave the change out with \
                 `recipe skip`, or give up with `recipe abort`"
                    .to_owned(),
            ]);
        }
        out.show([worktree.clone()]);
        return Exit::Failed;
    }
    for warning in &summary.warnings {
        out.warn(warning);
    }
    if matches!(state, State::Asking) {
        out.show(doubts::lines(summary.open_doubts()));
        out.say(["then run `recipe continue`, or give up with `recipe abort`".to_owned()]);
        return Exit::Failed;
    }
    if moves.is_empty() && *purpose == Purpose::Upgrade {
        out.say(["every base is where it was".to_owned()]);
        return Exit::Done;
    }
    let mut lines = match purpose {
        Purpose::Upgrade => commit_message(moves, summary, out.verbose),
        Purpose::Backport => stable::backport_message(summary),
    };
    if !summary.notes.is_empty() {
        lines.extend([String::new(), "Also:".to_owned()]);
        lines.extend(summary.notes.iter().map(|note| format!("- {note}")));
    }
    if matches!(state, State::Forecast) {
        out.show(lines);
        let open: Vec<_> = summary.open_doubts().collect();
        if !out.quiet && !out.json {
            out.aside(
                open.iter()
                    .map(|it| format!("doubt: {}: {}", it.name(), it.question)),
            );
        }
        return Exit::failed_if(summary.count(Upgraded::Conflict) > 0 || !open.is_empty());
    }
    out.say(lines);
    if !out.quiet && !out.json {
        out.aside(summary.left.iter().map(|it| format!("left to do: {it}")));
        let what = if *purpose == Purpose::Upgrade {
            "upgrade"
        } else {
            "backport"
        };
        out.aside([format!(
            "`recipe build` makes the branches, and `recipe undo` takes the {what} back"
        )]);
    }
    Exit::Done
}

fn to_json(
    UpgradeReport {
        state,
        moves,
        summary,
        purpose,
    }: &UpgradeReport,
) -> serde_json::Value {
    let (status, worktree) = match state {
        State::Done => ("done", None),
        State::Forecast => ("forecast", None),
        State::Asking => ("stopped", None),
        State::Stopped { worktree, .. } => ("stopped", Some(worktree)),
    };
    let (causes, rivals) = match state {
        State::Stopped { causes, rivals, .. } => (&causes[..], &rivals[..]),
        _ => (&[][..], &[][..]),
    };
    let base = |it: &BaseMove| json!({"name": it.base, "repo": it.block, "old": it.old.commit, "new": it.new.commit});
    let mut json = json!({
        "status": status,
        "worktree": worktree,
        "causes": causes,
        "doubts": doubt::as_json(&summary.doubts, serde_json::value::Serializer).ok(),
        "notes": summary.notes,
        "warnings": text::strings(&summary.warnings),
    });
    if *purpose == Purpose::Backport {
        json["recipes"] = stable::backport_json(summary);
    } else {
        json["bases"] = moves.iter().map(base).collect();
        json["changes"] = json!(summary.changes);
        json["answers"] = json!(rivals);
        json["left"] = json!(text::strings(&summary.left));
    }
    json
}

/// Plain text with a subject line, so that it can be the message of the commit.
fn commit_message(moves: &[BaseMove], summary: &UpgradeSummary, verbose: u8) -> Vec<String> {
    let short = |it: &NamedCommit| it.name.clone().unwrap_or_else(|| it.commit.short());
    let goals: Vec<_> = moves
        .iter()
        .map(|it| format!("{} to {}", it.address(), short(&it.new)))
        .collect();
    let mut lines = vec![format!("Upgrade {}", goals.join(", ")), String::new()];
    for it in moves {
        let way = format!("{} -> {}", long(&it.old), long(&it.new));
        lines.push(match moves {
            [_] => way,
            _ => format!("{}: {way}", it.address()),
        });
    }
    let mut counts = Vec::new();
    for status in Upgraded::ALL
        .into_iter()
        .filter(|&it| summary.count(it) > 0)
    {
        counts.push(match status {
            Upgraded::Doubt | Upgraded::Conflict => count(summary.count(status), status.name()),
            _ => format!("{} {}", summary.count(status), status.name()),
        });
    }
    if !counts.is_empty() {
        lines.push(format!(
            "{}: {}",
            count(summary.changes.len(), "change"),
            counts.join(", ")
        ));
    }
    lines.extend(lists(summary, verbose));
    lines
}

fn lists(summary: &UpgradeSummary, verbose: u8) -> Vec<String> {
    let (proposed, others): (Vec<_>, Vec<_>) =
        summary.changes.iter().partition(|it| it.proposed.is_some());
    let mut files = HashSet::default();
    let all = summary.changes.iter();
    let again = all.filter(|it| !files.insert((&it.topic, &it.file)));
    let mailboxes: HashSet<_> = again.filter_map(|it| it.file.as_ref()).collect();
    let item = |it: &UpgradedChange| item(it, &mailboxes);
    let mut lines = Vec::new();
    let mut add = |heading: &str, items: Vec<String>| {
        if !items.is_empty() {
            lines.extend([String::new(), heading.to_owned()]);
            lines.extend(items);
        }
    };
    for status in Upgraded::ALL {
        let is_routine = matches!(
            status,
            Upgraded::Unchanged | Upgraded::Refreshed | Upgraded::Pending
        );
        if verbose > 0 || !is_routine {
            let changes = others.iter().filter(|it| it.status == status);
            add(heading(status), changes.map(|it| item(it)).collect());
        }
    }
    let by = |it: &UpgradedChange| {
        let by = it
            .proposed
            .as_deref()
            .and_then(|by| by.lines().next())
            .unwrap_or_default();
        let gone = if it.status == Upgraded::Skipped {
            ", and nothing is left of it"
        } else {
            ""
        };
        format!("{}, by {by}{gone}", item(it))
    };
    add(
        "Resolved as proposed:",
        proposed.into_iter().map(by).collect(),
    );
    lines
}

fn long(revision: &NamedCommit) -> String {
    match &revision.name {
        Some(name) => format!("{name} ({})", revision.commit.short()),
        None => revision.commit.short(),
    }
}

fn heading(status: Upgraded) -> &'static str {
    match status {
        Upgraded::Unchanged => "Unchanged:",
        Upgraded::Refreshed => "Refreshed:",
        Upgraded::Landed => "Landed upstream:",
        Upgraded::Resolved => "Resolved:",
        Upgraded::Skipped => "Skipped:",
        Upgraded::Doubt => "In doubt:",
        Upgraded::Conflict => "In conflict:",
        Upgraded::Pending => "Not tried:",
        Upgraded::NotAffected => "Not affected:",
    }
}

/// `mailboxes` are the files with several changes.
fn item(change: &UpgradedChange, mailboxes: &HashSet<&String>) -> String {
    let name = match &change.file {
        Some(file) if mailboxes.contains(file) => format!("{file}: {}", change.subject),
        Some(file) => file.clone(),
        None => format!("{}: {}", change.topic, change.subject),
    };
    match &change.paths[..] {
        [] => format!("- {name}"),
        paths => format!("- {name} ({})", some_of(paths)),
    }
}
