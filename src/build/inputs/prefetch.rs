//! Guesses which blobs a run will read, so that a partial clone can fetch them in one request.

use crate::build::Run;
use crate::build::inputs::Part;
use crate::build::steps::Loaded;
use crate::error::Result;
use crate::git::{Change, Mode, Oid, Repo};
use crate::graph::{ScopeId, Start, TopicId};
use crate::merge::Patcher;
use crate::support::HashSet;

/// A guess that fails is only a shorter guess: the run asks again for what it still lacks.
pub fn likely_blobs(run: &Run<'_>, scope: ScopeId) -> Vec<Oid> {
    let graph = &run.project.graph;
    let Ok(repo) = run.project.repo(scope) else {
        return Vec::new();
    };
    let mut blobs = Vec::new();
    let mut seen = HashSet::default();
    for target in run
        .request
        .targets
        .iter()
        .map(|&id| &graph[id])
        .filter(|target| target.scope == scope)
    {
        let Ok(base) = run.inputs.base(target.root) else {
            continue;
        };
        for topic in target.topics().filter(|&topic| seen.insert((topic, base))) {
            let _ = of_topic(run, repo, base, topic, &mut blobs);
        }
        for other in target.sources().filter_map(|source| {
            if let Start::Base(other) = source {
                run.inputs.base(other).ok()
            } else {
                None
            }
        }) {
            let _ = of_commits(repo, base, other, &[base], &mut blobs);
        }
    }
    blobs
}

fn of_topic(
    run: &Run<'_>,
    repo: &Repo,
    base: Oid,
    topic: TopicId,
    blobs: &mut Vec<Oid>,
) -> Result<()> {
    let input = run.inputs.topic(topic)?;
    let tree = repo.store.tree_of(base)?;
    for part in &input.parts {
        match part {
            Part::Branch { tip, from } => {
                of_commits(repo, base, *tip, &[from.unwrap_or(base)], blobs)?
            }
            Part::Picks(commits) => {
                for &commit in commits {
                    of_commits(repo, base, commit, &repo.parents(commit)?, blobs)?;
                }
            }
            Part::Patches(_) | Part::Run(_) => {}
        }
    }
    Loaded::with_all(
        &input.patches().collect::<Vec<_>>(),
        &run.project.cores,
        |patches| {
            blobs.extend(patches.iter().flat_map(|patch| {
                Patcher::new(repo)
                    .blobs_read(tree, patch.job(&[]))
                    .unwrap_or_default()
            }));
        },
    )
}

/// Both sides of each change, and the base's version and attributes for the same paths.
fn of_commits(
    repo: &Repo,
    base: Oid,
    tip: Oid,
    hidden: &[Oid],
    blobs: &mut Vec<Oid>,
) -> Result<()> {
    let store = &repo.store;
    let tree = repo.store.tree_of(base)?;
    for id in repo.range(tip, hidden)? {
        let commit = store.commit(id)?;
        let changes = store.changes(store.tree_of(commit.parent())?, commit.tree)?;
        blobs.extend(changes.iter().flat_map(Change::blobs));
        for Change { path, .. } in changes {
            let folders =
                std::iter::once(0).chain(memchr::memchr_iter(b'/', &path).map(|slash| slash + 1));
            for path in folders
                .map(|end| [&path[..end], b".gitattributes".as_slice()].concat())
                .chain([path.to_vec()])
            {
                blobs.extend(
                    store
                        .entry_at(tree, &path)?
                        .filter(|it| it.mode.is_regular() || it.mode == Mode::Link)
                        .map(|it| it.id),
                );
            }
        }
    }
    Ok(())
}
