//! The one check in front of every write. All that read a file keep their results, apart from what
//! the user has asked for.
//!
//! | reader | file |
//! |---|---|
//! | The project's recipes | `recipes`, with `tally` and `own_lines` for an edit |
//! | Its lists, under each of their conditions | `conditions` |
//! | Other lists and Recipefiles | `others` |
//! | The tool that builds the package | `tools` |

mod conditions;
mod others;
mod own_lines;
mod recipes;
mod tally;
mod tools;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

pub use self::conditions::{Misfit, named_under_conditions, spare_what_is_still_named};
pub use self::recipes::Shown;
pub use self::tally::Tally;
use super::draft::Rewrite;
use crate::error::{Diagnostic, Error, ErrorContext, Loss, Losses, Result, Warning};
use crate::graph::TargetId;

/// What the user has asked for.
#[derive(Clone, Copy)]
pub enum Intent<'a> {
    /// No result is to change.
    Tidy,
    /// These recipes are to stand on another base.
    Move(&'a BTreeSet<TargetId>),
    /// They do already, and their package is to say so. Its conditions may then be others.
    Bump(&'a BTreeSet<TargetId>),
    Edit(&'a Shown<'a>),
}

/// What to do when the work looks unfinished, or would take something from someone.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Misgivings {
    #[default]
    Refuse,
    /// `--force`
    Accept,
}

#[must_use]
#[derive(Default)]
pub struct Findings {
    losses: Vec<Loss>,
    /// With [`Intent::Move`], the patches that are not carried along and no longer fit.
    pub misfits: Vec<Misfit>,
}

/// Compares two states of one project.
pub fn check(before: &Rewrite<'_>, after: &Rewrite<'_>, intent: Intent<'_>) -> Result<Findings> {
    let original = before.original;
    let afterwards = |error: Error| error.context(ErrorContext::AfterWriting);
    let old_project = before.project()?;
    let new_project = after.project().map_err(afterwards)?;
    let mut findings = Findings {
        losses: others::losses(after, &new_project),
        misfits: Vec::new(),
    };
    findings
        .losses
        .extend(tools::losses(&old_project, &new_project, &after.writes)?);

    if let Intent::Edit(_) = intent {
        findings
            .losses
            .extend(others::by_globs(&old_project, &new_project, &after.writes));
    }
    let mut targets = after.concerned(&old_project, original.all_targets());
    match intent {
        Intent::Move(moved) => {
            targets.retain(|id| !moved.contains(id) || conditions::has_any(original, *id))
        }
        Intent::Bump(moved) => {
            targets.retain(|id| !moved.contains(id));
            findings
                .losses
                .extend(others::moved_along(&old_project, &new_project, &targets));
        }
        Intent::Tidy | Intent::Edit(_) => {}
    }
    if targets.is_empty() {
        return Ok(findings);
    }
    let old = match (before.plan(&old_project, targets.clone()), intent) {
        (Err(cause), Intent::Edit(_)) => {
            original.warn(Warning::RecipesNotCompared { cause });
            return Ok(findings);
        }
        (old, _) => old?,
    };
    let new = after.plan(&new_project, targets).map_err(afterwards)?;
    findings
        .losses
        .extend(recipes::losses(original, &old, &new, intent)?);
    let (losses, misfits) = conditions::compare(&old, &new)?;
    findings.losses.extend(losses);
    match intent {
        Intent::Move(_) => findings.misfits = misfits,
        _ => findings.losses.extend(misfits.iter().map(Misfit::as_loss)),
    }
    if findings.losses.is_empty() && matches!(intent, Intent::Edit(_)) {
        recipes::warn_of_new_conflicts(original, &old, &new);
    }
    Ok(findings)
}

impl Findings {
    pub fn add_losses(&mut self, other: Self) {
        for loss in other.losses {
            self.losses.retain(|it| it.loser != loss.loser);
            self.losses.push(loss);
        }
    }

    /// Fails if anyone loses anything. With `--force`, that is a warning.
    pub fn require_no_loss<D: Into<Diagnostic>>(
        self,
        rewrite: &Rewrite<'_>,
        misgivings: Misgivings,
        refusal: impl FnOnce(Losses) -> D,
    ) -> Result<()> {
        if self.losses.is_empty() {
            return Ok(());
        }
        let losses = Losses(self.losses);
        if misgivings == Misgivings::Refuse {
            return Err(Error::new(refusal(losses)));
        }
        rewrite.original.warn(Warning::TookAway { losses });
        Ok(())
    }
}
