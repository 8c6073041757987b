//! `dedup`: variants that the default, or another variant, would do for.

use serde::Serialize;

use super::{all_bodies, files_used_elsewhere, gives_the_same, plan};
use crate::build::report::Status;
use crate::build::{Fetch, Project};
use crate::error::Result;
use crate::graph::TargetId;
use crate::recipefile::Name;
use crate::recipefile::edit::Editor;
use crate::workflows::edit::Writes;

#[derive(Serialize)]
pub struct Duplicate {
    pub topic: String,
    pub base: String,
    /// The base whose variant does as well, or `None` for the default.
    pub same_as: Option<String>,
}

/// Finds variants that give the same tree as the default, or as another base's variant.
pub fn dedup(project: &Project, write: bool, fetch: Fetch) -> Result<Vec<Duplicate>> {
    let outcomes = plan(project, fetch)?.evaluate()?;
    let graph = &project.graph;
    let mut candidates = Vec::new();
    for (scope, topic, variant, _) in all_bodies(project).filter(|(.., body)| !body.skip) {
        for base in variant
            .iter()
            .flat_map(|&index| &topic.variants[index].bases)
        {
            let uses = |id: &&TargetId| {
                graph[**id].scope == scope
                    && graph[graph[**id].root].node.name == *base
                    && graph[**id].topics().any(|it| graph[it].name == topic.name)
            };
            let mut users = outcomes.keys().filter(uses).peekable();
            // Without a tree there is nothing to compare.
            let is_known = users.peek().is_some()
                && users.all(|id| {
                    outcomes[id].report.tree.is_some()
                        && outcomes[id].report.status != Status::Failed
                });
            if is_known {
                candidates.push((scope, topic.name.to_string(), base.to_string()));
            }
        }
    }

    // Each change is tried on top of the earlier ones, so that two variants never give way to each other.
    let mut current = None::<Project>;
    let mut changed = None;
    let mut found = Vec::new();
    for (scope, name, base) in candidates.into_iter().rev() {
        let now = current.as_ref().unwrap_or(project);
        let Some(topic) = now.file.scopes[scope]
            .topics
            .iter()
            .find(|topic| topic.name.as_str() == name)
        else {
            continue;
        };
        let Some((own, mention)) = topic
            .variants
            .iter()
            .enumerate()
            .find_map(|(at, it)| Some((at, it.bases.iter().find(|it| it.as_str() == base)?)))
        else {
            continue;
        };
        let mut others: Vec<_> = (0..topic.variants.len())
            .filter(|&at| {
                at != own && topic.variants[own].bases.len() == 1 && !topic.variants[at].body.skip
            })
            .collect();
        others.sort_by_key(|at| at.abs_diff(own));
        for neighbour in
            std::iter::once(None).chain(others.iter().map(|&at| topic.variants[at].bases.last()))
        {
            let mut editor = Editor::new(&now.document);
            editor.remove_arguments(std::slice::from_ref(mention));
            neighbour
                .iter()
                .for_each(|neighbour| editor.insert_after(neighbour, &base));
            let bytes = editor.finish()?;
            if gives_the_same(project, &outcomes, &bytes, fetch) {
                found.insert(
                    0,
                    Duplicate {
                        topic: project.file.scopes[scope].address(&name),
                        base,
                        same_as: neighbour.map(Name::to_string),
                    },
                );
                current = Some(project.derive(&bytes)?);
                changed = Some(bytes);
                break;
            }
        }
    }
    if let Some((after, bytes)) = current.zip(changed).filter(|_| write) {
        let used = |project: &Project| files_used_elsewhere(project, 0, "", None);
        let mut writes = Writes::default();
        used(project)?
            .difference(&used(&after)?)
            .filter(|path| path.starts_with(&project.dir))
            .for_each(|path| writes.remove(path));
        writes.write_recipefile(project, bytes)?;
        writes.carry_out(project, 0)?;
    }
    Ok(found)
}
