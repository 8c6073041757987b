//! What `missing` and `backport` say.

use serde_json::{Value, json};

use crate::cli::output::{BAD, PLAIN, QUIET, STRONG, StyledLine};
use crate::support::text::count;
use crate::workflows::missing::{Applies, Lacking, Missing, Reason};
use crate::workflows::open::{UpgradeSummary, Upgraded, UpgradedChange};

pub fn missing(recipes: &[Lacking]) -> Vec<StyledLine> {
    let mut lines = Vec::new();
    for Lacking { name, missing } in recipes {
        lines.push(StyledLine::styled(STRONG, name).then(match missing.len() {
            0 => " lacks no known fix".to_owned(),
            number => format!(" lacks {}", count(number, "commit")),
        }));
        lines.extend(missing.iter().map(missing_line));
    }
    lines
}

fn missing_line(it: &Missing) -> StyledLine {
    let (style, status) = match it.status {
        Applies::Clean => (PLAIN, "clean"),
        Applies::Conflict => (BAD, "conflict"),
    };
    let of: Vec<_> = it.of.iter().map(|it| it.short()).collect();
    let why = match it.reason {
        Reason::Marked => "marked".to_owned(),
        Reason::Fixes => format!("fixes {}", of.join(", ")),
        Reason::FollowUp => format!("follows up {}", of.join(", ")),
        Reason::Revert => format!("reverts {}", of.join(", ")),
    };
    StyledLine::from(format!("  {}  ", it.commit.short()))
        .and(style, format_args!("{status:10}"))
        .then(&it.subject)
        .and(QUIET, format_args!("  ({why})"))
}

fn status_of(change: &UpgradedChange) -> &'static str {
    match change.status {
        Upgraded::Unchanged | Upgraded::Refreshed => "clean",
        Upgraded::Landed => "present",
        other => other.name(),
    }
}

/// In a backport's summary, each change has its recipe in place of a topic.
fn by_recipe(summary: &UpgradeSummary) -> Vec<(&str, Vec<&UpgradedChange>)> {
    let mut recipes: Vec<(&str, Vec<_>)> = Vec::new();
    for change in summary.changes.iter().filter(|it| it.commit.is_some()) {
        match recipes.iter_mut().find(|(name, _)| *name == change.topic) {
            Some((_, changes)) => changes.push(change),
            None => recipes.push((&change.topic, vec![change])),
        }
    }
    recipes
}

pub fn backport_json(summary: &UpgradeSummary) -> Value {
    let change = |it: &&UpgradedChange| json!({"commit": it.commit, "subject": it.subject, "status": status_of(it), "paths": it.paths, "proposed": it.proposed});
    let recipe = |(name, changes): (_, Vec<_>)| json!({"name": name, "changes": changes.iter().map(change).collect::<Vec<_>>()});
    by_recipe(summary).into_iter().map(recipe).collect()
}

/// Plain text with a subject line, so that it can be the message of the commit.
pub fn backport_message(summary: &UpgradeSummary) -> Vec<String> {
    let recipes = by_recipe(summary);
    let mut subjects: Vec<_> = summary
        .changes
        .iter()
        .filter_map(|it| Some((it.commit?, &it.subject)))
        .collect();
    subjects.sort();
    subjects.dedup();
    let mut lines = vec![match subjects[..] {
        [(_, only)] => format!("Backport \"{only}\""),
        _ => format!("Backport {}", count(subjects.len(), "commit")),
    }];
    for (name, changes) in recipes {
        lines.extend([String::new(), format!("{name}:")]);
        for it in changes {
            let commit = it.commit.map(|it| it.short()).unwrap_or_default();
            let by = it
                .proposed
                .as_ref()
                .map(|by| format!(", as proposed by {by}"))
                .unwrap_or_default();
            lines.push(format!(
                "- {commit} {}: {}{by}",
                it.subject,
                status_of(it).replace('-', " ")
            ));
        }
    }
    lines
}
