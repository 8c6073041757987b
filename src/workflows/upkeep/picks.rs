//! The picks that have landed, as all do once a build has become a release.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::build::inputs::Part;
use crate::build::report::StepStatus;
use crate::change::Change;
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{Step, TargetId, TopicId};
use crate::recipefile::{Content, Name};
use crate::rewrite::planned::Planned;
use crate::workflows::grid::Proof;

#[derive(Serialize)]
pub struct LandedPick {
    pub topic: String,
    pub commit: Oid,
    pub subject: String,
    /// All that use it.
    pub bases: Vec<String>,
    /// Where the Recipefile has it.
    #[serde(skip)]
    pub name: Name,
}

/// Those that have landed in every recipe that has them, and in its base and not by an earlier change.
pub fn find(planned: &Planned<'_>, proof: Proof) -> Result<Vec<LandedPick>> {
    let Planned { run, outcomes } = planned;
    let (project, graph) = (run.project, &run.project.graph);
    // By their places in the Recipefile. `None` for one that has to stay.
    let mut picks: BTreeMap<usize, Option<LandedPick>> = BTreeMap::new();
    for (&id, outcome) in outcomes {
        let target = &graph[id];
        for (index, step) in target.steps.iter().enumerate() {
            let &Step::Topic(_, topic) = step else {
                continue;
            };
            let changes = outcome
                .report
                .steps
                .get(index)
                .map_or(&[][..], |it| &it.changes);
            for (name, commit) in picks_of(planned, topic) {
                let change = changes
                    .iter()
                    .find(|it| commit.is_some() && it.source == commit);
                let doubts = outcome
                    .report
                    .doubts
                    .iter()
                    .filter(|it| it.subject.as_ref() == change.map(|it| &it.subject));
                let doubts: Vec<_> = doubts.collect();
                let has_landed = match change.filter(|it| it.status == StepStatus::Landed) {
                    None => false,
                    Some(it) if !doubts.is_empty() || it.upstream_commit.is_some() => {
                        proof == Proof::OrReworked && doubts.iter().all(|it| it.is_landing())
                    }
                    Some(it) if !it.proof.is_empty() => true,
                    Some(_) => is_in_base(planned, id, commit)?,
                };
                let entry = picks.entry(name.span.range.start).or_insert_with(|| {
                    Some(LandedPick {
                        topic: project.address(target.scope, &graph[topic].name),
                        commit: commit?,
                        subject: change?.subject.clone(),
                        bases: Vec::new(),
                        name: name.clone(),
                    })
                });
                match entry {
                    Some(it) if has_landed => {
                        it.bases.push(graph[target.root].node.name.to_string())
                    }
                    _ => *entry = None,
                }
            }
        }
    }
    Ok(picks.into_values().flatten().collect())
}

/// It is, if nothing has gone in before it.
fn is_in_base(planned: &Planned<'_>, id: TargetId, commit: Option<Oid>) -> Result<bool> {
    let run = &planned.run;
    let target = &run.project.graph[id];
    let (Some(commit), Ok(base)) = (commit, run.inputs.base(target.root)) else {
        return Ok(false);
    };
    let store = planned.store(id)?;
    let change = Change::of_commit(store, &store.commit(commit)?)?;
    let is_first = planned
        .steps(id)
        .iter()
        .flat_map(|it| &it.report.changes)
        .take_while(|it| it.source != Some(commit))
        .all(|it| it.commit.is_none());
    Ok(is_first
        && planned.outcomes[&id]
            .base
            .is_some_and(|it| it.commit == base)
        || change.is_in(run.merger(target.scope)?, store.tree_of(base)?)?)
}

/// Each with its commit, if that is known.
fn picks_of<'a>(planned: &Planned<'a>, topic: TopicId) -> Vec<(&'a Name, Option<Oid>)> {
    let content = planned.run.project.graph[topic].body.content.iter();
    let names = content.filter_map(|it| match it {
        Content::Pick {
            rev,
            vendoring: None,
            ..
        } => Some(rev),
        _ => None,
    });
    let parts = planned
        .run
        .inputs
        .topic(topic)
        .into_iter()
        .flat_map(|it| &it.parts);
    let mut commits = parts.flat_map(|it| {
        if let Part::Picks(commits) = it {
            &commits[..]
        } else {
            &[]
        }
    });
    names.map(|it| (it, commits.next().copied())).collect()
}
