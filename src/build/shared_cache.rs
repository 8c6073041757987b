//! Shares the results of checks and scripts through a ref on a git remote: one commit, with one
//! file for each result.

use std::sync::OnceLock;
use std::time::Duration;

use super::{Event, Fetch, Project, Run};
use crate::error::{Error, Result};
use crate::git::{Commit, Entry, Mode, Oid, Push, Remote};
use crate::state::Results;
use crate::support::files;
use crate::support::key::Key;

const REF: &str = "refs/recipe/cache";
/// Each round of a race has a winner, so this is how many runners may push at once.
const ATTEMPTS: u32 = 64;

/// The tree of results, once a result was looked for that this machine lacks.
#[derive(Default)]
pub struct SharedCache(OnceLock<Option<Oid>>);

fn path_of(key: Key) -> String {
    let hex = key.to_string();
    format!("{}/{}", &hex[..2], &hex[2..])
}

fn remote(project: &Project) -> Result<Option<Remote>> {
    project
        .file
        .cache_remote
        .as_ref()
        .map(|name| project.remote(0, name))
        .transpose()
}

/// The commit that the remote has now.
fn fetch(project: &Project, remote: &Remote) -> Result<Option<Oid>> {
    let repo = project.repo(0)?;
    project.tell(Event::Fetching(&remote.name));
    project.write_lock(0)?.talking_to(repo, [remote], || {
        match remote.list(repo, &[REF.to_owned()])?.get(REF) {
            Some(&commit) if repo.get_ref(&remote.mirror(REF))? == Some(commit) => Ok(Some(commit)),
            Some(_) => remote
                .fetch(repo, &[REF.to_owned()])
                .and_then(|()| repo.get_ref(&remote.mirror(REF))),
            None => Ok(None),
        }
    })
}

impl SharedCache {
    /// A cache that cannot be reached costs only time.
    pub fn get(&self, run: &Run<'_>, key: Key) -> Option<Vec<u8>> {
        let project = run.project;
        let tree = || -> Result<Option<Oid>> {
            let Some(remote) = remote(project)? else {
                return Ok(None);
            };
            let repo = project.repo(0)?;
            let commit = if run.request.fetch == Fetch::Never {
                repo.get_ref(&remote.mirror(REF))?
            } else {
                fetch(project, &remote)?
            };
            let tree = repo.store.tree_of(commit)?;
            if repo.is_partial() && run.request.fetch != Fetch::Never {
                let blobs = repo
                    .store
                    .changes(Oid::EMPTY_TREE, tree)?
                    .into_iter()
                    .flat_map(|file| file.blobs());
                repo.fetch_objects(
                    &blobs
                        .filter(|&id| !repo.store.contains(id))
                        .collect::<Vec<_>>(),
                )?;
            }
            Ok(Some(tree))
        };
        let tree = (*self.0.get_or_init(|| {
            tree()
                .map_err(|error| {
                    project.warn(format_args!("going on without the shared cache: {error}"))
                })
                .ok()?
        }))?;
        let store = &project.repo(0).ok()?.store;
        let value = Results::unwrap(
            key,
            &store
                .blob(store.entry_at(tree, path_of(key).as_bytes()).ok()??.id)
                .ok()?,
        )?;
        if run.request.mode != super::Mode::Plan {
            project
                .state
                .create()
                .and_then(|()| run.caches.results.put(key, &value))
                .ok()?;
        }
        Some(value)
    }
}

/// Adds this machine's results to those on the remote. If another runner is faster, starts again
/// from what that one pushed.
pub fn share(project: &Project) -> Result<()> {
    let Some(remote) = remote(project)? else {
        return Ok(());
    };
    let repo = project.repo(0)?;
    let lock = project.write_lock(0)?;
    let store = &repo.store;
    let remote = remote.for_pushing(repo);
    let mut edits = Vec::new();
    for (key, path) in Results(project.state.cache().join("results")).all() {
        if let Some(file) = files::read(&path, u32::MAX.into())
            .ok()
            .filter(|file| Results::unwrap(key, file).is_some())
        {
            edits.push((
                path_of(key).into(),
                Some(Entry {
                    mode: Mode::File,
                    id: store.write_blob(file)?,
                }),
            ));
        }
    }
    let mut failure = Error::failed("no attempt was made");
    let mut tried = None;
    let mut repeats = 0;
    for attempt in 0..ATTEMPTS {
        let old = match fetch(project, &remote) {
            Ok(old) => old,
            // The ref can move between asking for it and fetching it.
            Err(_) if tried.is_some() && repeats < 3 => tried.flatten(),
            Err(error) => return Err(error),
        };
        repeats = if tried == Some(old) { repeats + 1 } else { 0 };
        if repeats > 3 {
            break;
        }
        let before = store.tree_of(old)?;
        let tree = store.edit(store.tree_of(old)?, &edits)?;
        if tree == before {
            return Ok(());
        }
        let new = store.write_commit(&Commit::anonymous(
            tree,
            Vec::new(),
            "Results of checks and scripts\n",
        ))?;
        lock.persist(
            repo,
            store.made_since(before, tree)?.into_iter().chain([new]),
        )?;
        match lock.talking_to(repo, [&remote], || {
            remote.push(
                repo,
                &[Push {
                    name: REF.to_owned(),
                    old,
                    new,
                }],
            )
        }) {
            Ok(()) => return lock.release_packs(repo),
            Err(error) => (failure, tried) = (error, Some(old)),
        }
        // The id differs between runners, which keeps them from meeting again.
        std::thread::sleep(Duration::from_millis(
            u64::from(new.0[0]) * u64::from(attempt.min(8) + 1) / 4,
        ));
    }
    Err(failure)
}
