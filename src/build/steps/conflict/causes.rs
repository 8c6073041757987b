//! Finds the commits behind a conflict, through the cache, and puts them into words.

use super::stuck::Stuck;
use crate::build::steps::effect::Effect;
use crate::build::steps::history::History;
use crate::change::{Cause, Causes, Picking, Subject};
use crate::error::Result;
use crate::support::key::Key;

/// How many of each kind a message lists.
const MOST_LISTED: usize = 5;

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

pub fn describe(causes: &Causes, base: &str) -> Vec<String> {
    let (missing, written): (Vec<_>, Vec<_>) = causes.commits.iter().partition(|it| it.missing);
    let mut lines = list(&format!("{base} last changed that in"), &written);
    lines.extend(list(&format!("it builds on what {base} lacks:"), &missing));
    let those = if missing.len() == 1 { "that" } else { "those" };
    lines.extend(causes.picking.map(|picking| match picking {
        Picking::Clean => format!("picking {those} first makes it clean"),
        Picking::Stops(commit) => {
            format!(
                "picking {those} first is not enough: {} conflicts too",
                commit.short()
            )
        }
        Picking::StillConflicts => format!("picking {those} first is not enough"),
    }));
    lines
}

fn list(title: &str, causes: &[&Cause]) -> Vec<String> {
    let name = |it: &Cause| format!("{} \"{}\"", it.commit.short(), it.subject);
    let mut lines = match causes {
        [] => return Vec::new(),
        [only] => return vec![format!("{title} {}", name(only))],
        _ => vec![title.to_owned()],
    };
    lines.extend(
        causes
            .iter()
            .take(MOST_LISTED)
            .map(|it| format!("  {}", name(it))),
    );
    if causes.len() > MOST_LISTED {
        let more = causes.len() - MOST_LISTED;
        lines.push(format!(
            "  and {more} more, which `recipe plan --json` lists"
        ));
    }
    lines
}
