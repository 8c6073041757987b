//! The warnings for a change that was judged or placed without proof.

use crate::build::steps::history::StepHistory;
use crate::build::steps::items::item::Item;
use crate::change::{self, Change, Fate, Label, Verdict};
use crate::error::{RecipeWarning, Result};
use crate::git::Oid;
use crate::patch::place::Doubt;

/// The warning that a verdict calls for.
pub fn of_verdict(verdict: Verdict, name: &str) -> Option<RecipeWarning> {
    let change = name.to_owned();
    Some(match verdict {
        Verdict::Present | Verdict::New => return None,
        Verdict::Unknown => RecipeWarning::NoHistory { change },
        Verdict::Twin(twin) => RecipeWarning::Twin { change, twin },
        Verdict::Undone(Fate { taken, altered_by }) => RecipeWarning::Undone {
            change,
            taken,
            altered_by,
        },
        Verdict::Altered(Fate { taken, altered_by }) => RecipeWarning::Altered {
            change,
            taken,
            altered_by,
        },
        Verdict::Reworked(Fate { taken, altered_by }) => RecipeWarning::Reworked {
            change,
            taken,
            altered_by,
        },
    })
}

pub fn of_doubt(doubt: Doubt, name: &str) -> RecipeWarning {
    let change = name.to_owned();
    match doubt {
        Doubt::OtherFunction => RecipeWarning::OtherFunction { change },
        Doubt::LittleContext => RecipeWarning::LittleContext { change },
    }
}

/// For a change that made the second of `trees` of the first, if upstream has adapted it.
pub fn of_backport(
    history: &StepHistory<'_>,
    name: &str,
    change: &Change<'_>,
    labels: &[Label],
    trees: [Oid; 2],
) -> Result<Option<RecipeWarning>> {
    let found = history.judge().backport_of(change, labels, trees);
    let Some(id) = history.unless_lacking(found)?.flatten() else {
        return Ok(None);
    };
    Ok(Some(RecipeWarning::Doubled {
        change: name.to_string(),
        taken: id,
    }))
}

/// One for each item that was found present, though `tree` has lines that it removes.
pub fn of_leftovers(
    history: &StepHistory<'_>,
    topic: &str,
    items: &[Item<'_>],
    is_present: impl Fn(usize) -> bool,
    tree: Oid,
) -> Result<Vec<RecipeWarning>> {
    let changes: Vec<_> = items.iter().map(|item| item.change).collect();
    let found = change::leftovers(&history.repo.store, &changes, is_present, tree);
    let mut warnings = Vec::new();
    for (index, path) in history.unless_lacking(found)?.unwrap_or_default() {
        warnings.push(RecipeWarning::Leftover {
            change: items[index].name(topic),
            path: path.to_string(),
        });
    }
    Ok(warnings)
}
