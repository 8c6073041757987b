//! Finds the commits behind a conflict, through the cache.

use super::stuck::Stuck;
use crate::build::steps::effect::Effect;
use crate::build::steps::history::History;
use crate::change::Subject;
use crate::error::{Causes, Result};
use crate::support::key::Key;

/// `None` if the clone lacks the history. They are only a help, so nothing is fetched for them.
pub fn find(history: &History<'_>, stuck: &Stuck, effect: &Effect) -> Result<Option<Causes>> {
    let known: Vec<_> = effect
        .changes
        .iter()
        .filter_map(|it| it.label.source)
        .collect();
    let subject = Subject {
        conflict: &stuck.unsettled.conflict,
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
