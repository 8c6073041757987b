//! Whether a topic's content can be changed for one base without changing it for anything else.

use std::collections::BTreeSet;

use crate::build::Project;
use crate::build::inputs::List;
use crate::graph::{BaseId, Topic};
use crate::recipefile::{Body, Content};
use crate::rewrite::bodies::{self, topic_named};
use crate::rewrite::readers::Readers;

/// Whether another base has this very content, or another topic its list or its branch.
pub fn is_shared(project: &Project, topic: &Topic, root: BaseId) -> bool {
    let graph = &project.graph;
    if let Some(index) = topic.variant
        && let Some(node) = topic_named(project, topic.scope, &topic.name)
        && (node.variants[index].bases.len() > 1 || node.variants[index].body.content.is_empty())
    {
        return true;
    }
    let own = sources(project, &topic.body);
    let shares = |body: &Body| sources(project, body).iter().any(|it| own.contains(it));
    let on_other_bases = graph
        .targets
        .iter()
        .filter(|it| it.scope == topic.scope && it.root != root);
    let mut used_there = on_other_bases
        .flat_map(|it| it.topics())
        .map(|id| &graph[id]);
    let is_same =
        |other: &Topic| other.name == topic.name && is_same_content(&other.body, &topic.body);
    used_there.any(|other| is_same(other) || shares(&other.body))
        || bodies::all(project)
            .iter()
            .any(|it| !it.is(topic) && shares(it.body))
}

/// An `on` block with no content of its own has that of the default.
fn is_same_content(first: &Body, second: &Body) -> bool {
    let place = |body: &Body| match body.content.first()? {
        Content::Patch { pattern: name, .. }
        | Content::Series { list: name, .. }
        | Content::Branch { rev: name, .. }
        | Content::Pick { rev: name, .. } => Some(name.span.range.clone()),
        Content::Run(script) => Some(script.command.line.span.range.clone()),
    };
    place(first).is_some() && place(first) == place(second)
}

/// The lists and the branches of a body.
fn sources(project: &Project, body: &Body) -> Vec<String> {
    let mut sources = Vec::new();
    for content in &body.content {
        if let Some(list) = List::of(project, content) {
            // A file that is included for something else than patches is no list.
            let listing = list.listing().unwrap_or_default();
            let files: BTreeSet<_> = listing.patches.iter().map(|it| &it.place.file).collect();
            let paths = files.into_iter().map(|it| list.path_of(it));
            for path in paths.chain([list.path.clone()]) {
                sources.push(format!("list {}", project.relative(&path)));
            }
        }
        if let Content::Branch {
            rev, remote: None, ..
        } = content
        {
            sources.push(format!("branch {}", rev.trim_start_matches("refs/heads/")));
        }
    }
    sources
}

/// Whether another project reads a plain list of the topic. A variant can have a list of its own in
/// place of that, but not in place of a package's build script.
pub fn has_foreign_list(project: &Project, readers: &Readers, topic: &Topic) -> bool {
    let mut lists = topic
        .body
        .content
        .iter()
        .filter_map(|it| List::of(project, it));
    lists.any(|it| it.format.is_plain() && readers.share(&it.path))
}
