//! Says what a conflict is.

use super::causes;
use super::stuck::Stuck;
use crate::build::steps::effect::Effect;
use crate::build::steps::history::History;
use crate::build::steps::timeline::{Point, trees_of};
use crate::change::{self, Judge};
use crate::error::{Diagnosis, Lookalike, Result};
use crate::git::Oid;
use crate::support::text;

/// `effect` is what the step did before it was stuck. `timeline` starts with the base.
pub fn diagnose(
    history: &History<'_>,
    stuck: &Stuck,
    effect: &Effect,
    timeline: &[Point],
) -> Result<Diagnosis> {
    let repo = history.repo;
    let store = &repo.store;
    let conflict = &stuck.unsettled.conflict;
    let mut with = Vec::new();
    for index in change::collisions(store, &trees_of(store, timeline)?, conflict)? {
        with.push(timeline[index].name.clone());
    }
    Ok(Diagnosis {
        topic: stuck.culprit.topic.clone(),
        part: stuck.culprit.part.clone(),
        base: history.base_name.to_owned(),
        paths: conflict.paths(),
        with,
        causes: causes::find(history, stuck, effect)?,
        details: stuck.unsettled.details.clone(),
        holders: text::strings(conflict.holders()),
        lookalike: lookalike_of(history, stuck, effect, timeline[0].commit)?,
    })
}

fn lookalike_of(
    history: &History<'_>,
    stuck: &Stuck,
    effect: &Effect,
    base: Oid,
) -> Result<Option<Lookalike>> {
    let last_fate = effect.changes.last().and_then(|change| change.fate);
    if effect.fate.is_some() || last_fate.is_some() {
        return Ok(None);
    }
    let judge = Judge {
        base,
        ..history.judge()
    };
    match judge.lookalike(&stuck.culprit.labels, stuck.culprit.tip) {
        // It is only a hint.
        Err(error) if error.wants_fetch() => Ok(None),
        found => found,
    }
}
