//! Shares the results of checks and scripts through a ref on a git remote: one commit, with one
//! file for each result.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::Duration;

use crate::build::inputs::Fetch;
use crate::build::project::Project;
use crate::build::settings::Event;
use crate::error::{BuildError, Error, Result, Warning};
use crate::git::{Commit, Destination, Entry, Mode, Oid, Push, Remote, Store, TreeEdit};
use crate::state::Results;
use crate::support::files;
use crate::support::key::Key;

const REF: &str = "refs/recipe/cache";
/// Each round of a race has a winner, so this is how many runners may push at once.
const ATTEMPTS: u32 = 64;
/// A push that fails this often again, with no other runner's in between, is no race.
const REPEATS: u32 = 3;

pub(super) struct SharedResults {
    fetch: Fetch,
    /// The tree of results, once a result was looked for that this machine lacks.
    tree: OnceLock<Option<Oid>>,
}

fn path_of(key: Key) -> String {
    let hex = key.to_string();
    format!("{}/{}", &hex[..2], &hex[2..])
}

pub fn remote(project: &Project) -> Result<Option<Remote>> {
    match &project.file.cache_remote {
        Some(name) => project.remote(0, name).map(Some),
        None => Ok(None),
    }
}

/// The commit that the remote has now.
fn fetch(project: &Project, remote: &Remote) -> Result<Option<Oid>> {
    let repo = project.repo(0)?;
    let names = [REF.to_owned()];
    project.tell(Event::Fetching(&remote.name));
    project.write_lock(0)?.talking_to(repo, [remote], || {
        let Some(&commit) = remote.list(repo, &names)?.get(REF) else {
            return Ok(None);
        };
        if repo.get_ref(&remote.mirror(REF))? != Some(commit) {
            remote.fetch(repo, &names)?;
        }
        repo.get_ref(&remote.mirror(REF))
    })
}

impl SharedResults {
    pub fn new(fetch: Fetch) -> Self {
        Self {
            fetch,
            tree: OnceLock::new(),
        }
    }

    /// A cache that cannot be reached costs only time.
    pub fn get(&self, project: &Project, key: Key) -> Option<Vec<u8>> {
        let tree = self.tree.get_or_init(|| {
            self.read_tree(project).unwrap_or_else(|error| {
                project.warn(Warning::SharedCacheUnread { cause: error });
                None
            })
        });
        let tree = (*tree)?;
        let store = &project.repo(0).ok()?.store;
        let file = store.entry_at(tree, path_of(key).as_bytes()).ok()??;
        Results::unwrap(key, &store.blob(file.id).ok()?)
    }

    fn read_tree(&self, project: &Project) -> Result<Option<Oid>> {
        let Some(remote) = remote(project)? else {
            return Ok(None);
        };
        let repo = project.repo(0)?;
        if self.fetch == Fetch::Never {
            let commit = repo.get_ref(&remote.mirror(REF))?;
            return repo.store.tree_of(commit).map(Some);
        }
        let commit = fetch(project, &remote)?;
        commit.map(|it| repo.require_files(it)).transpose()?;
        repo.store.tree_of(commit).map(Some)
    }
}

/// How much of a recipe's results the cache's remote may see.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Share {
    PassedChecks,
    Everything,
}

/// Adds results to those on the remote. If another runner is faster, starts again from what that
/// one pushed.
pub fn share(project: &Project, remote: &Remote, results: &BTreeMap<Key, Share>) -> Result<()> {
    let repo = project.repo(0)?;
    let edits = files_of(project, &repo.store, results)?;
    if edits.is_empty() {
        return Ok(());
    }
    for destination in remote.destinations(repo)? {
        share_with(project, &destination, &edits)?;
    }
    Ok(())
}

fn share_with(project: &Project, destination: &Destination, edits: &[TreeEdit]) -> Result<()> {
    let Destination { reader, writer, .. } = destination;
    let repo = project.repo(0)?;
    let lock = project.write_lock(0)?;
    let mut failure = Error::new(BuildError::NoAttempt);
    let mut tried = None;
    let mut repeats = 0;
    for attempt in 0..ATTEMPTS {
        let old = match (fetch(project, reader), tried) {
            (Ok(old), _) => old,
            // The ref can move between asking for it and fetching it.
            (Err(_), Some(old)) if repeats < REPEATS => old,
            (Err(error), _) => return Err(error),
        };
        repeats = if tried == Some(old) { repeats + 1 } else { 0 };
        if repeats > REPEATS {
            break;
        }
        let Some(new) = commit_with(project, old, edits)? else {
            return Ok(());
        };
        let push = Push::new(REF, old, new);
        match lock.talking_to(repo, [writer], || writer.push(repo, &[push])) {
            Ok(()) => return lock.release_packs(repo),
            Err(error) => failure = error,
        }
        tried = Some(old);
        // The id differs between runners, which keeps them from meeting again.
        let pause = u64::from(new.first_byte()) * u64::from(attempt.min(8) + 1) / 4;
        std::thread::sleep(Duration::from_millis(pause));
    }
    Err(failure)
}

fn files_of(
    project: &Project,
    store: &Store,
    results: &BTreeMap<Key, Share>,
) -> Result<Vec<TreeEdit>> {
    let local = Results(project.state.cache().join("results"));
    let mut edits = Vec::new();
    for (&key, &share) in results {
        if let Ok(file) = files::read(&local.path(key), u32::MAX.into())
            && let Some(value) = Results::unwrap(key, &file)
            && (share == Share::Everything || value == Results::PASSED)
        {
            let entry = Entry {
                mode: Mode::File,
                id: store.write_blob(file)?,
            };
            edits.push((path_of(key).into(), Some(entry)));
        }
    }
    Ok(edits)
}

/// The results of `old` and `edits`, on disk. `None` if `old` has them all.
fn commit_with(project: &Project, old: Option<Oid>, edits: &[TreeEdit]) -> Result<Option<Oid>> {
    let repo = project.repo(0)?;
    let store = &repo.store;
    let before = store.tree_of(old)?;
    let tree = store.edit(before, edits)?;
    if tree == before {
        return Ok(None);
    }
    let message = "Results of checks and scripts\n";
    let commit = store.write_commit(&Commit::anonymous(tree, Vec::new(), message))?;
    let mut objects = store.made_since(before, tree)?;
    objects.push(commit);
    project.write_lock(0)?.persist(repo, objects)?;
    Ok(Some(commit))
}
