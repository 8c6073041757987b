//! Editing a topic that is a branch.

use super::variant::add_variant;
use super::{Bench, Summary, Task, Writes};
use crate::build::Project;
use crate::build::inputs::Part;
use crate::build::steps::{Builder, Tip};
use crate::error::{Error, Result};
use crate::git::{Oid, is_valid_ref};
use crate::recipefile::{Content, quoted};
use crate::support::files;
use crate::workflows::compare;

pub enum Start {
    /// The branch stands on all that it needs already.
    AsItIs { fork: Oid, tip: Oid },
    /// The branch that it needs has moved.
    On(Tip),
}

/// `None` if the topic has to be put on the base like any other.
pub fn own_start(bench: &Bench<'_>) -> Result<Option<Start>> {
    let graph = &bench.run.project.graph;
    let repo = bench.run.project.repo(bench.scope)?;
    let [Part::Branch { tip, from }] = bench.input()?.parts[..] else {
        return Ok(None);
    };
    let needs = graph
        .all_needs(bench.topic, graph[bench.target].root)
        .into_iter()
        .filter(|&need| !graph[need].body.skip);
    let needs: Option<Vec<_>> = needs
        .map(|need| bench.run.inputs.topic(need).ok()?.branch())
        .collect();
    let has_all = |commit| {
        needs.as_ref().is_some_and(|needs| {
            needs
                .iter()
                .all(|&need| repo.is_ancestor(need, &[commit]).unwrap_or(false))
        })
    };
    if bench.is_backport(bench.base()) {
        return Ok(None);
    } else if from.is_some() || has_all(tip) {
        let hidden =
            Builder::new(&bench.run, bench.target, None)?.boundary(bench.topic, tip, from)?;
        let first = repo
            .range(tip, &hidden)?
            .first()
            .map(|&first| repo.store.commit(first))
            .transpose()?;
        return Ok(Some(Start::AsItIs {
            fork: first.and_then(|first| first.parent()).unwrap_or(tip),
            tip,
        }));
    }
    needs
        .iter()
        .flatten()
        .find(|&&need| has_all(need))
        .map(|&need| Tip::of(&repo.store, need).map(Start::On))
        .transpose()
}

pub fn write_back(
    project: &Project,
    bench: &Bench<'_>,
    task: &Task,
    head: Oid,
    bottom: Option<Oid>,
    variant: Option<&str>,
) -> Result<(Writes, Summary)> {
    let repo = project.repo(bench.scope)?;
    let topic = &bench.run.project.graph[bench.topic];
    let mut writes = Writes::default();
    let ([Part::Branch { tip, from }], [Content::Branch { rev, remote, .. }]) =
        (&bench.input()?.parts[..], &topic.body.content[..])
    else {
        return Ok(Default::default());
    };
    if task.untouched == Some(head) {
        return Ok(Default::default());
    }
    let name = match variant {
        Some(base) => format!("{}-{}", task.topic, files::slug(base, 60)),
        None => bench
            .input()?
            .branches
            .keys()
            .next()
            .cloned()
            .unwrap_or_else(|| task.topic.clone()),
    };
    let full = if name.starts_with("refs/") {
        name.clone()
    } else {
        format!("refs/heads/{name}")
    };
    let old = repo.get_ref(&full)?;
    if !is_valid_ref(&full) || old.is_some_and(|old| old != *tip || variant.is_some()) {
        return Err(Error::failed(format_args!(
            "the result belongs on {full}, which has other commits"
        ))
        .help("rename that branch, then run `recipe continue` again"));
    }
    writes.branch = Some((full.clone(), old, head));
    if let Some(base) = variant {
        let from = bottom
            .map(|bottom| format!(" from=\"{bottom}\""))
            .unwrap_or_default();
        writes.write_recipefile(
            project,
            add_variant(
                project,
                bench.scope,
                &task.topic,
                base,
                vec![format!("branch {}{from}", quoted(&name))],
            )?,
        )?;
    } else if remote.is_some() || !full.ends_with(rev.as_str()) {
        project.warn(format_args!(
            "the result is on {full}, but the topic reads `{rev}`; push it there, or change the Recipefile"
        ));
    }

    let hidden =
        Builder::new(&bench.run, bench.target, None)?.boundary(bench.topic, *tip, *from)?;
    let items = |tip, hidden: &[Oid]| compare::items_in(repo, &task.topic, tip, hidden);
    let mut summary = Summary {
        variant: variant.map(str::to_owned),
        ..Summary::default()
    };
    let (differences, reordered) =
        compare::match_up(&items(*tip, &hidden)?, &items(head, bottom.as_slice())?);
    for difference in differences {
        match difference.change {
            compare::Fate::Added => summary.added.push(difference.subject),
            compare::Fate::Changed => summary.changed.push(difference.subject),
            compare::Fate::Dropped | compare::Fate::Landed => {
                summary.removed.push(difference.subject)
            }
            compare::Fate::Same => {}
        }
    }
    Ok((
        writes,
        Summary {
            reordered,
            ..summary
        },
    ))
}
