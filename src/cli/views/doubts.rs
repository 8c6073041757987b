//! Open doubts, by kind, each with the lines in question and what recipe proposes.

use super::summary::StatusTable;
use crate::build::doubt::Doubt;
use crate::cli::output::{BAD, GOOD, StyledLine};
use crate::merge::Course;
use crate::support::HashMap;
use crate::support::text::count;
use crate::workflows::answering::{Answered, Stance};

/// The question and its lines, and what would settle it.
pub fn explanation(doubt: &Doubt) -> Vec<String> {
    let mut lines = vec![doubt.question.to_string()];
    lines.extend(doubt.lines.iter().map(|it| format!("  {it}")));
    if !doubt.answer_files.is_empty() {
        lines.push(format!(
            "these answers disagree: {}",
            doubt.answer_files.join(", ")
        ));
    }
    lines.extend(doubt.question.help());
    lines.push(proposal(doubt));
    lines
}

fn proposal(doubt: &Doubt) -> String {
    let reject = format!("`recipe resolve --reject {}`", doubt.id());
    match doubt.proposal {
        Course::In => format!("proposal: put it in; {reject} leaves it out"),
        Course::Out => format!("proposal: leave it out; {reject} puts it in"),
        Course::GoOn => "proposal: go on as it is".to_owned(),
    }
}

pub fn headline(doubt: &Doubt) -> String {
    format!(
        "{}  {}: {}",
        doubt.id(),
        doubt.question.code(),
        doubt.name()
    )
}

/// A doubt that another recipe has too is explained once.
pub fn lines<'a>(doubts: impl IntoIterator<Item = &'a Doubt>) -> Vec<StyledLine> {
    let mut doubts: Vec<_> = doubts.into_iter().collect();
    doubts.sort_by_key(|it| it.question.code());
    let mut table = StatusTable::for_names(doubts.iter().map(|it| &it.recipe));
    let mut explained = HashMap::default();
    for doubt in &doubts {
        let mut details = vec![headline(doubt)];
        match explained.entry(&doubt.matter).or_insert(&doubt.recipe) {
            first if **first != doubt.recipe => {
                details.push(format!("as in {first}; {}", proposal(doubt)))
            }
            _ => details.extend(explanation(doubt)),
        }
        table.row(BAD, "doubt", &doubt.recipe, details);
    }
    if !doubts.is_empty() {
        let kinds = doubts.chunk_by(|a, b| a.question.code() == b.question.code());
        let kinds: Vec<_> = kinds
            .map(|it| format!("{} {}", it.len(), it[0].question.code()))
            .collect();
        let total = format!("{} ({})", count(doubts.len(), "doubt"), kinds.join(", "));
        table
            .lines
            .push(format!("{total}; `recipe resolve --accept` takes each proposal").into());
    }
    table.lines
}

pub fn answers(stance: Stance, answered: &[Answered]) -> Vec<StyledLine> {
    let verb = match stance {
        Stance::Accept => "accepted",
        Stance::Reject => "rejected",
    };
    let mut table = StatusTable::for_names([""]);
    for it in answered {
        let about = match (&it.change, &it.recipe) {
            (Some(change), Some(recipe)) => Some(format!("{change} in {recipe}")),
            _ => None,
        };
        table.row(GOOD, verb, &it.file, about);
    }
    table.lines
}
