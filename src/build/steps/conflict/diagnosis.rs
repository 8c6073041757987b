//! Says what a conflict is.

use super::causes;
use super::stuck::Stuck;
use crate::build::steps::effect::Effect;
use crate::build::steps::history::History;
use crate::build::steps::timeline::{Point, trees_of};
use crate::change::{self, Causes, Judge, Link};
use crate::error::Result;
use crate::git::Oid;
use crate::support::text;

pub struct Diagnosis {
    pub message: String,
    pub paths: Vec<String>,
    /// The base or the topics that wrote the disputed lines.
    pub with: Vec<String>,
    pub causes: Causes,
    /// A commit of the base that looks like an altered form of the change.
    pub lookalike: Option<Oid>,
}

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
    let paths = conflict.paths();
    let mut name = stuck.culprit.topic.clone();
    if let Some(part) = &stuck.culprit.part {
        name += &format!(" ({part})");
    }
    let mut lines = vec![format!(
        "{name} conflicts with {} in {}",
        text::some_of(&with),
        text::some_of(&paths)
    )];
    let causes = causes::find(history, stuck, effect)?;
    match &causes {
        Some(causes) => lines.extend(causes::describe(causes, history.base_name)),
        None => lines.push("this clone lacks the history that would say why".to_owned()),
    }
    lines.extend_from_slice(&stuck.unsettled.details);
    for holder in conflict.holders() {
        lines.push(format!(
            "{holder} seems to have the lines of a file that is not here; \
             make the change there, if it is needed"
        ));
    }

    let lookalike = lookalike_of(history, stuck, effect, timeline[0].commit)?;
    if let Some((commit, link)) = lookalike {
        let shared = match link {
            Link::GitCommit => "Git-commit",
            Link::ChangeId => "Change-Id",
            Link::Origin => "origin",
            Link::Subject | Link::Mention => "subject",
        };
        lines.push(format!(
            "upstream may have taken it in altered form: {commit} \"{}\" has the same {shared}",
            store.commit(commit)?.subject()
        ));
    }
    Ok(Diagnosis {
        message: lines.join("\n"),
        paths,
        with,
        causes: causes.unwrap_or_default(),
        lookalike: lookalike.map(|(commit, _)| commit),
    })
}

fn lookalike_of(
    history: &History<'_>,
    stuck: &Stuck,
    effect: &Effect,
    base: Oid,
) -> Result<Option<(Oid, Link)>> {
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
