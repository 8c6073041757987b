//! A branch that is not rebased must not come to own the commits that it stands on. They would count
//! as its own once no base, and no topic that it needs, has them any more.

use super::pass::{MovingBase, Pass};
use crate::build::Run;
use crate::build::steps::OneTopic;
use crate::error::{Result, Warning};
use crate::git::Oid;
use crate::graph::{Step, TargetId, TopicId};
use crate::recipefile::{Content, Verb};
use crate::rewrite::filing::repoint;
use crate::support::text;

pub fn keep(pass: &mut Pass<'_>, stage: &MovingBase<'_>) -> Result<()> {
    let scope = pass.draft.scope;
    let repo = pass.draft.original.repo(scope)?;
    let old_project = stage.before.project()?;
    let graph = &old_project.graph;
    let targets = stage.before.targets_in_scope(&old_project);
    let is_branch = |id: TopicId| matches!(graph[id].body.content[..], [Content::Branch { .. }]);
    if !targets.iter().any(|&id| graph[id].topics().any(is_branch)) {
        return Ok(());
    }
    let mut request = stage.before.request(&old_project, targets.clone());
    request.inputs.all_bases = true;
    let old = pass.draft.run(&old_project, request)?;
    let is_forward = || repo.is_ancestor(stage.it.old.commit, &[stage.it.new.commit]);
    if pass.made.is_empty() && old.filled_in(scope, is_forward)? {
        return Ok(());
    }
    for &target in &targets {
        for step in &graph[target].steps {
            if let Step::Topic(verb, topic) = *step
                && is_branch(topic)
                && (verb != Verb::Merge || stage.targets.contains(&target))
                && let Ok(before) = commits_of(&old, target, topic)
            {
                keep_one(pass, target, verb, &graph[topic].name, &before)?;
            }
        }
    }
    Ok(())
}

/// Oldest first.
fn commits_of(run: &Run<'_>, target: TargetId, topic: TopicId) -> Result<Vec<Oid>> {
    let scope = run.project.graph[target].scope;
    let Some(branch) = run.inputs.topic(topic)?.only_branch() else {
        return Ok(Vec::new());
    };
    let steps = OneTopic::new(run.steps(), target, topic)?;
    let repo = run.project.repo(scope)?;
    run.filled_in(scope, || repo.range(branch.tip, &steps.boundary(branch)?))
}

/// The base, and the tips of what the topic needs.
fn merged_before(run: &Run<'_>, target: TargetId, topic: TopicId) -> Result<Vec<Oid>> {
    let graph = &run.project.graph;
    let root = graph[target].root;
    let needs = graph.all_needs(topic, root).into_iter();
    let mut merged: Vec<_> = needs.filter_map(|it| run.inputs.tip_of(it)).collect();
    merged.push(run.inputs.base(root)?);
    Ok(merged)
}

fn keep_one(
    pass: &mut Pass<'_>,
    target: TargetId,
    verb: Verb,
    name: &str,
    before: &[Oid],
) -> Result<()> {
    let project = pass.draft.project()?;
    let graph = &project.graph;
    let mut request = pass.draft.request(&project, [target]);
    request.inputs.all_bases = true;
    let new = pass.draft.run(&project, request)?;
    let Some(id) = graph[target]
        .topics()
        .find(|&it| graph[it].name.as_str() == name)
    else {
        return Ok(());
    };
    let ([Content::Branch { rev, .. }], Some(&first)) =
        (&graph[id].body.content[..], before.first())
    else {
        return Ok(());
    };
    if new.inputs.tip_of(id) != before.last().copied() {
        return Ok(());
    }
    let repo = project.repo(pass.draft.scope)?;
    let mut gained = match verb {
        Verb::Merge => repo.range(first, &merged_before(&new, target, id)?)?,
        _ => commits_of(&new, target, id)?,
    };
    gained.retain(|id| !before.contains(id));
    if gained.is_empty() {
        return Ok(());
    }
    let start = repo.store.commit(first)?.parent();
    let tip = before[before.len() - 1];
    match start {
        Some(start) if verb != Verb::Merge && repo.range(tip, &[start])?.len() == before.len() => {
            let recipefile = repoint(&project, &graph[id], rev, Some(&start.to_string()))?;
            pass.draft.recipefile = Some(recipefile);
            pass.summary.notes.push(format!(
                "{name} now says that it starts from {}",
                start.short()
            ));
        }
        _ => pass.summary.warn(Warning::BringsOldCommits {
            topic: name.to_string(),
            commits: text::count(gained.len(), "commit"),
            recipe: graph[target].address.to_string(),
        }),
    }
    Ok(())
}
