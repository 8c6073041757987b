//! The warnings for a change that was judged or placed without proof.

use super::history::History;
use super::item::Item;
use crate::build::warning::{Concern, Warning};
use crate::change::{self, Change, Fate, Label, Verdict};
use crate::error::Result;
use crate::git::Oid;
use crate::patch::place::Doubt;

/// The warning that a verdict calls for.
pub fn of_verdict(verdict: Verdict, name: &str) -> Option<Warning> {
    let (concern, how, fate) = match verdict {
        Verdict::Present | Verdict::New => return None,
        Verdict::Unknown => return Some(Warning::new(Concern::NoHistory, name)),
        Verdict::Twin(commit) => {
            let detail = format!(
                "{name} goes in, though {} made the same change in another place",
                commit.short()
            );
            return Some(Warning::new(Concern::Guessed, detail));
        }
        Verdict::Undone(fate) => (Concern::Undone, "undone", fate),
        Verdict::Altered(fate) => (Concern::Altered, "altered", fate),
        Verdict::Reworked(fate) => (Concern::Reworked, "reworked", fate),
    };
    let Fate { taken, altered_by } = fate;
    Some(Warning::new(
        concern,
        format_args!(
            "{name} (taken as {}, {how} by {})",
            taken.short(),
            altered_by.short()
        ),
    ))
}

pub fn of_doubt(doubt: Doubt, name: &str) -> Warning {
    let why = match doubt {
        Doubt::OtherFunction => {
            "has a hunk that is matched outside the function that it was written for"
        }
        Doubt::LittleContext => "looks as if it were there already, but not all of its context is",
    };
    Warning::new(Concern::Guessed, format_args!("{name} {why}"))
}

/// For a change that made the second of `trees` of the first, if upstream has adapted it.
pub fn of_backport(
    history: &History<'_>,
    name: &str,
    change: &Change<'_>,
    labels: &[Label],
    trees: [Oid; 2],
) -> Result<Option<Warning>> {
    let found = history.judge().backport_of(change, labels, trees);
    let Some(id) = history.unless_lacking(found)?.flatten() else {
        return Ok(None);
    };
    let detail = format!("{name} (taken as {})", id.short());
    Ok(Some(Warning::new(Concern::Doubled, detail)))
}

/// One for each item that was found present, though `tree` has lines that it removes.
pub fn of_leftovers(
    history: &History<'_>,
    topic: &str,
    items: &[Item<'_>],
    is_present: impl Fn(usize) -> bool,
    tree: Oid,
) -> Result<Vec<Warning>> {
    let changes: Vec<_> = items.iter().map(|item| item.change).collect();
    let found = change::leftovers(&history.repo.store, &changes, is_present, tree);
    let mut warnings = Vec::new();
    for (index, path) in history.unless_lacking(found)?.unwrap_or_default() {
        let name = items[index].name(topic);
        let detail = format!(
            "{name} looks landed, but {path} has the lines that it removes in another place"
        );
        warnings.push(Warning::new(Concern::Guessed, detail));
    }
    Ok(warnings)
}
