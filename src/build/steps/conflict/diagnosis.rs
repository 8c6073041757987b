//! Says what a conflict is.

use super::stuck::Stuck;
use super::timeline::{Point, trees_of};
use crate::build::steps::effect::Effect;
use crate::build::steps::history::StepHistory;
use crate::change::{self, Conflicted, Judge};
use crate::error::{Causes, Diagnosis, Lookalike, Result};
use crate::git::Oid;
use crate::merge::Merged;
use crate::support::key::Key;
use crate::support::text;

/// `effect` is what the step did before it was stuck. `timeline` starts with the base. It has no [`causes`] yet.
pub fn diagnose(
    history: &StepHistory<'_>,
    stuck: &Stuck,
    effect: &Effect,
    timeline: &[Point],
) -> Result<Diagnosis> {
    let repo = history.repo;
    let store = &repo.store;
    let conflict = stuck.shown();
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
        causes: Some(Causes::default()),
        details: stuck.unsettled.details.clone(),
        merges_from: matches!(stuck.from_last_fit, Some(Merged::Clean(_)))
            .then_some(stuck.culprit.fork)
            .flatten(),
        holders: text::strings(stuck.unsettled.conflict.holders()),
        lookalike: lookalike_of(history, stuck, effect, timeline[0].commit)?,
    })
}

fn lookalike_of(
    history: &StepHistory<'_>,
    stuck: &Stuck,
    effect: &Effect,
    base: Oid,
) -> Result<Option<Lookalike>> {
    let last_fate = effect.changes.last().and_then(|change| change.fate);
    if effect.fate.is_some() || last_fate.is_some() {
        return Ok(None);
    }
    let culprit = &stuck.culprit;
    let judge = Judge {
        base,
        ..history.judge()
    };
    match judge.lookalike(
        &culprit.labels,
        culprit.fork.or(culprit.tip),
        &stuck.shown().paths(),
    ) {
        // It is only a hint.
        Err(error) if error.wants_fetch() => Ok(None),
        found => found,
    }
}

/// `None` if the clone lacks the history. They are only a help, so nothing is fetched for them.
pub fn causes(history: &StepHistory<'_>, stuck: &Stuck, effect: &Effect) -> Result<Option<Causes>> {
    let known: Vec<_> = effect
        .changes
        .iter()
        .filter_map(|it| it.label.source)
        .collect();
    let subject = Conflicted {
        conflict: stuck.shown(),
        tree: stuck.head.tree,
        fork: stuck.culprit.fork,
        delta: stuck.culprit.delta,
        known: &known,
        exclude: &stuck.exclude,
    };
    let mut key = Key::build("causes")
        .with(history.base)
        .with(subject.tree)
        .with_all(subject.fork)
        .with_all(subject.delta.into_iter().flatten())
        .with_all(&known)
        .with_all(subject.exclude);
    for file in &subject.conflict.files {
        key = key
            .with(&file.path)
            .with_all(file.stages.iter().flatten().map(|it| it.id));
    }
    let key = key.finish();
    if let Some(causes) = history.cache.get(key) {
        return Ok(Some(causes));
    }
    let found = match history.judge().causes(&subject) {
        Err(error) if error.wants_fetch() => None,
        found => found?,
    };
    match &found {
        Some(causes) => history.cache.put(key, causes),
        None => history.cache.mark_unrepeatable(),
    }
    Ok(found)
}
