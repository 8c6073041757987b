//! Puts picks into the Recipefile. A topic that several bases share gets a variant for each that is
//! to have other picks than the rest.

use std::collections::BTreeMap;

use crate::build::Project;
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{BaseId, ScopeId, TargetId};
use crate::recipefile::edit::Editor;
use crate::recipefile::{Body, Content, Name, Verb, quoted};
use crate::rewrite::Rewrite;
use crate::rewrite::bodies::topic_named;
use crate::rewrite::filing::{add_variant, block};
use crate::workflows::open::{Need, ReleasePlan};

#[derive(Clone, PartialEq)]
struct NewPick {
    commit: Oid,
    before: Option<Oid>,
    /// Where a clone gets it from.
    remote: Option<String>,
}

impl NewPick {
    fn of(project: &Project, target: TargetId, commit: Oid, before: Option<Oid>) -> Self {
        let mainline = project
            .graph
            .mainline_of(target)
            .map(|it| &project.graph[it].node);
        let remote = mainline
            .and_then(|it| it.remote.as_ref())
            .map(Name::to_string);
        Self {
            commit,
            before,
            remote,
        }
    }

    fn node(&self) -> String {
        node_of(&self.commit.to_string(), self.remote.as_deref())
    }
}

fn node_of(rev: &str, remote: Option<&str>) -> String {
    let remote = remote.map(|it| format!(" remote={}", quoted(it)));
    format!("pick {}{}", quoted(rev), remote.unwrap_or_default())
}

pub fn add_picks(draft: &mut Rewrite<'_>, releases: &[ReleasePlan]) -> Result<()> {
    let project = draft.project()?;
    let mut by_topic: BTreeMap<&str, BTreeMap<TargetId, Vec<NewPick>>> = BTreeMap::new();
    for release in releases {
        let id = project.graph.named(&release.recipe)?;
        for it in &release.commits {
            if let Need::Pick { topic, before } = &it.need {
                let picks = by_topic.entry(topic).or_default().entry(id).or_default();
                picks.push(NewPick::of(&project, id, it.commit, *before));
            }
        }
    }
    for (topic, picks) in by_topic {
        // One that extends another gets the step from there, even on another base.
        let nodes = &project.file.scopes[draft.scope].recipes;
        let mut ids: Vec<_> = picks.keys().copied().collect();
        ids.sort_by_key(|&id| nodes[project.graph[id].recipe].extends.is_some());
        for id in ids {
            add_step(draft, id, topic)?;
        }
        let by_base = picks
            .into_iter()
            .map(|(id, picks)| (project.graph[id].root, picks));
        add_to_topic(draft, topic, by_base.collect())?;
    }
    Ok(())
}

/// A new topic starts as one that every base skips.
fn add_step(draft: &mut Rewrite<'_>, id: TargetId, topic: &str) -> Result<()> {
    let project = draft.project()?;
    if project.graph.topic_in(id, topic).is_some() {
        return Ok(());
    }
    let nodes = &project.file.scopes[draft.scope];
    let mut editor = Editor::new(&project.document);
    let recipe = &nodes.recipes[project.graph[id].recipe];
    editor.add_step(&recipe.name, Verb::Apply, topic);
    if topic_named(&project, draft.scope, topic).is_none() {
        let lines = block(&format!("topic {}", quoted(topic)), vec!["skip".to_owned()]);
        match &nodes.repo {
            Some(_) => drop(editor.insert_before(&recipe.name, &lines)),
            None => editor.insert_at_top_level(&recipe.name, &lines),
        }
    }
    draft.recipefile = Some(editor.finish()?);
    Ok(())
}

fn add_to_topic(
    draft: &mut Rewrite<'_>,
    name: &str,
    mut wanted: BTreeMap<BaseId, Vec<NewPick>>,
) -> Result<()> {
    while let Some((base, picks)) = wanted.pop_first() {
        let project = draft.project()?;
        let graph = &project.graph;
        let users: Vec<_> = graph
            .target_ids()
            .filter_map(|id| Some((graph[id].root, graph.topic_in(id, name)?)))
            .filter(|(_, it)| it.scope == draft.scope)
            .collect();
        let (Some(node), Some((_, topic))) = (
            topic_named(&project, draft.scope, name),
            users.iter().find(|(it, _)| *it == base),
        ) else {
            continue;
        };
        let variant = topic.variant.map(|it| &node.variants[it]);
        let own = variant.map_or(&node.body, |it| &it.body);
        // An `on` block without content has that of the default.
        let has_it = |other: Option<usize>| {
            other == topic.variant
                || topic.variant.is_none()
                    && other.is_some_and(|it| {
                        node.variants[it].body.content.is_empty() && !node.variants[it].body.skip
                    })
        };
        let sharers: Vec<_> = users
            .iter()
            .filter(|(it, other)| *it != base && has_it(other.variant))
            .map(|(it, _)| *it)
            .collect();
        let is_for_all = sharers.iter().all(|it| wanted.get(it) == Some(&picks));
        let mut editor = Editor::new(&project.document);
        let owner = variant.map_or(&node.name, |it| &it.bases[0]);
        if is_for_all && (!own.content.is_empty() || own.skip) {
            wanted.retain(|it, _| !sharers.contains(it));
            insert(&project, draft.scope, &mut editor, owner, own, &picks)?;
            editor.remove_child(owner, "skip");
            draft.recipefile = Some(editor.finish()?);
        } else {
            let lines = all_nodes(&project, draft.scope, &topic.body, &picks)?;
            draft.recipefile = Some(add_variant(
                &project,
                draft.scope,
                name,
                &graph[base].node.name,
                lines,
            )?);
        }
    }
    Ok(())
}

/// Each pick of `body` with its remote, and those of `picks` that go in front of it.
type Places<'a> = Vec<(&'a Name, Option<&'a str>, Vec<&'a NewPick>)>;

/// Also returns those that go at the end.
fn places<'a>(
    project: &Project,
    scope: ScopeId,
    body: &'a Body,
    picks: &'a [NewPick],
) -> Result<(Places<'a>, Vec<&'a NewPick>)> {
    let repo = project.repo(scope)?;
    let mut rest: Vec<_> = picks.iter().collect();
    let mut places = Vec::new();
    for content in &body.content {
        if let Content::Pick { rev, remote, .. } = content {
            let commit = repo.resolve(rev).ok().flatten();
            let in_front = rest
                .extract_if(.., |it| commit.is_some() && it.before == commit)
                .collect();
            places.push((rev, remote.as_ref().map(Name::as_str), in_front));
        }
    }
    Ok((places, rest))
}

fn insert(
    project: &Project,
    scope: ScopeId,
    editor: &mut Editor<'_>,
    owner: &Name,
    body: &Body,
    picks: &[NewPick],
) -> Result<()> {
    let nodes = |picks: &[&NewPick]| picks.iter().map(|it| it.node()).collect::<Vec<_>>();
    let (places, last) = places(project, scope, body, picks)?;
    for (rev, _, in_front) in places.into_iter().filter(|(.., it)| !it.is_empty()) {
        if !editor.insert_before(rev, &nodes(&in_front)) {
            let ids = in_front.iter().map(|it| it.commit.to_string());
            editor.replace_argument(rev, &ids.chain([rev.to_string()]).collect::<Vec<_>>());
        }
    }
    if !last.is_empty() {
        editor.append(owner, &nodes(&last));
    }
    Ok(())
}

fn all_nodes(
    project: &Project,
    scope: ScopeId,
    body: &Body,
    picks: &[NewPick],
) -> Result<Vec<String>> {
    let (places, last) = places(project, scope, body, picks)?;
    let mut lines = Vec::new();
    for (rev, remote, in_front) in places {
        lines.extend(in_front.into_iter().map(NewPick::node));
        lines.push(node_of(rev, remote));
    }
    lines.extend(last.into_iter().map(NewPick::node));
    Ok(lines)
}

/// Adds a recipe that picks `commits` on top of the recipe `id`, and returns its address. It shows what
/// their patch files are to do.
pub fn add_trial(draft: &mut Rewrite<'_>, id: TargetId, commits: &[Oid]) -> Result<String> {
    let project = draft.project()?;
    let name = &project.graph[id].name;
    let [recipe, topic] = [format!("{name}+backport"), format!("{name}+commits")];
    let picks = commits
        .iter()
        .map(|&it| NewPick::of(&project, id, it, None).node());
    let mut lines = block(&format!("topic {}", quoted(&topic)), picks.collect());
    let steps = vec![
        format!("base {}", quoted(name)),
        format!("apply {}", quoted(&topic)),
    ];
    lines.extend(block(&format!("recipe {}", quoted(&recipe)), steps));
    let mut editor = Editor::new(&project.document);
    match &project.file.scopes[draft.scope].repo {
        Some(repo) => editor.append(&repo.name, &lines),
        None => editor.append_at_top_level(&lines.join("\n")),
    }
    draft.recipefile = Some(editor.finish()?);
    Ok(project.address(draft.scope, &recipe))
}
