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
use crate::support::{HashMap, HashSet, text};
use crate::workflows::open::UpgradeSummary;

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
    // The draft is read again only when a topic has changed it.
    for &target in &targets {
        let mut waiting = Vec::new();
        for step in graph[target].steps.iter().rev() {
            if let Step::Topic(verb, topic) = *step
                && is_branch(topic)
                && (verb != Verb::Merge || stage.targets.contains(&target))
            {
                waiting.push((verb, topic));
            }
        }
        while !waiting.is_empty() {
            let project = pass.draft.project()?;
            let mut request = pass.draft.request(&project, [target]);
            request.inputs.all_bases = true;
            let new = pass.draft.run(&project, request)?;
            let topics = project.graph[target].topics();
            let by_name: HashMap<_, _> = topics
                .map(|it| (project.graph[it].name.as_str(), it))
                .collect();
            while let Some((verb, topic)) = waiting.pop() {
                if let Some(&id) = by_name.get(graph[topic].name.as_str())
                    && new.inputs.tip_of(id) == old.inputs.tip_of(topic)
                    && let Ok(before) = commits_of(&old, target, topic)
                    && let Some(recipefile) =
                        keep_one(&mut pass.summary, &new, target, (verb, id), &before)?
                {
                    pass.draft.recipefile = Some(recipefile);
                    break;
                }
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

/// Returns the Recipefile, if it has to say where the topic starts. `before` were its commits.
fn keep_one(
    summary: &mut UpgradeSummary,
    new: &Run<'_>,
    target: TargetId,
    (verb, id): (Verb, TopicId),
    before: &[Oid],
) -> Result<Option<Vec<u8>>> {
    let (project, graph) = (new.project, &new.project.graph);
    let name = &graph[id].name;
    let ([Content::Branch { rev, .. }], Some(&first)) =
        (&graph[id].body.content[..], before.first())
    else {
        return Ok(None);
    };
    let repo = project.repo(graph[target].scope)?;
    let gained = match verb {
        Verb::Merge => repo.range(first, &merged_before(new, target, id)?)?,
        _ => commits_of(new, target, id)?,
    };
    let own: HashSet<_> = before.iter().collect();
    let gained = gained.iter().filter(|it| !own.contains(it)).count();
    if gained == 0 {
        return Ok(None);
    }
    let tip = before[before.len() - 1];
    if let Some(start) = repo.store.commit(first)?.parent()
        && verb != Verb::Merge
        && repo.range(tip, &[start])?.len() == before.len()
    {
        summary.notes.push(format!(
            "{name} now says that it starts from {}",
            start.short()
        ));
        return repoint(project, &graph[id], rev, Some(&start.to_string())).map(Some);
    }
    summary.warn(Warning::BringsOldCommits {
        topic: name.to_string(),
        commits: text::count(gained, "commit"),
        recipe: graph[target].address.to_string(),
    });
    Ok(None)
}
