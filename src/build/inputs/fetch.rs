//! Asks each remote once for all that a run wants from it, and all remotes at the same time.

use std::collections::{BTreeMap, BTreeSet};

use super::Inputs;
use super::revisions::{
    Hit, follow, glob_folder, highest_matching, is_abbreviated_id, spellings, split_suffix,
};
use crate::build::{Event, Project};
use crate::error::Result;
use crate::git::{Oid, RefUpdate, Remote, Repo};
use crate::graph::ScopeId;
use crate::support::HashMap;
use crate::support::cores::Cores;

/// Fetching waits for the network, so `-j` is not its limit.
const AT_ONCE: usize = 8;

pub struct Order {
    pub slot: usize,
    pub rev: String,
    /// A pinned commit that is needed whatever `rev` is now.
    pub also: Option<Oid>,
}

type Answers = Vec<(usize, Result<Option<Hit>>)>;

pub fn all(project: &Project, orders: HashMap<(ScopeId, Remote), Vec<Order>>) -> Result<Answers> {
    let mut by_scope: BTreeMap<ScopeId, Vec<(Remote, Vec<Order>)>> = BTreeMap::new();
    for ((scope, remote), orders) in orders {
        by_scope.entry(scope).or_default().push((remote, orders));
    }
    let mut scopes = Vec::new();
    for (scope, remotes) in by_scope {
        scopes.push((
            &project.file.scopes[scope],
            project.repo(scope)?,
            project.write_lock(scope)?,
            remotes,
        ));
    }
    let threads = Cores::new(AT_ONCE);
    let answers = threads.map(&scopes, |(nodes, repo, lock, remotes)| {
        // Fetches into a shallow clone all rewrite one file.
        let one_by_one = Cores::new(1);
        let threads = if repo.is_shallow() {
            &one_by_one
        } else {
            &threads
        };
        let fetched = lock.talking_to(repo, remotes.iter().map(|(remote, _)| remote), || {
            Ok(threads.map(remotes, |(remote, orders)| {
                project.tell(Event::Fetching(&nodes.address(&remote.name)));
                from_remote(repo, remote, orders).map_err(|error| match &nodes.repo {
                    Some(block) => error.context(&block.name),
                    None => error,
                })
            }))
        })?;
        let mut answers = Answers::new();
        for ((_, orders), fetched) in remotes.iter().zip(fetched) {
            match fetched {
                Ok((hits, updates)) => {
                    lock.update_refs(repo, &updates, &[], "recipe fetch")?;
                    answers.extend(
                        orders
                            .iter()
                            .zip(hits)
                            .map(|(order, hit)| (order.slot, Ok(hit))),
                    );
                }
                Err(error) => {
                    answers.extend(orders.iter().map(|order| (order.slot, Err(error.clone()))))
                }
            }
        }
        Ok(answers)
    });
    Ok(answers.into_iter().collect::<Result<Vec<_>>>()?.concat())
}

/// The remote's ref for a revision.
fn choose<'a>(listing: &'a BTreeMap<String, Oid>, rev: &str) -> Option<&'a String> {
    if rev.contains('*') {
        return highest_matching(rev, listing.keys());
    }
    spellings(split_suffix(rev).0)
        .iter()
        .find_map(|name| listing.get_key_value(name))
        .map(|(name, _)| name)
}

/// Returns what each order came to, and the bookkeeping that is left to do.
fn from_remote(
    repo: &Repo,
    remote: &Remote,
    orders: &[Order],
) -> Result<(Vec<Option<Hit>>, Vec<RefUpdate>)> {
    let listing = remote.list(repo, &[])?;
    let chosen: Vec<_> = orders
        .iter()
        .map(|order| choose(&listing, &order.rev))
        .collect();
    let fetch = |names: BTreeSet<&String>| {
        let is_stale = |name: &&String| {
            repo.get_ref(&remote.mirror(name)).ok().flatten() != Some(listing[*name])
                || !repo.store.contains(listing[*name])
        };
        remote.fetch(
            repo,
            &names
                .into_iter()
                .filter(is_stale)
                .cloned()
                .collect::<Vec<_>>(),
        )
    };
    fetch(chosen.iter().flatten().copied().collect())?;

    // A commit by its id. Not every server hands those out, so the last resort is all it has.
    let by_id = orders
        .iter()
        .zip(&chosen)
        .filter(|(_, name)| name.is_none())
        .map(|(order, _)| split_suffix(&order.rev).0.to_owned());
    let mut ids: Vec<_> = by_id
        .filter(|id| is_abbreviated_id(id))
        .chain(
            orders
                .iter()
                .filter_map(|order| Some(order.also?.to_string())),
        )
        .collect();
    let is_missing = |id: &String| !matches!(repo.resolve(id), Ok(Some(_)));
    ids.retain(is_missing);
    if ids.iter().any(|id| id.len() < 40) || remote.fetch(repo, &ids).is_err() {
        ids.iter()
            .filter(|id| id.len() == 40 && ids.len() > 1)
            .for_each(|id| drop(remote.fetch(repo, std::slice::from_ref(id))));
        if ids.iter().any(is_missing) {
            fetch(
                listing
                    .keys()
                    .filter(|name| {
                        name.starts_with("refs/heads/") || name.starts_with("refs/tags/")
                    })
                    .collect(),
            )?;
        }
    }

    let mut hits = Vec::new();
    let mut updates = BTreeMap::new();
    let mut set = |name: String, new: Option<Oid>| -> Result<()> {
        let old = repo.get_ref(&name)?;
        if old != new && name.starts_with("refs/recipe/") {
            updates.insert(name.clone(), RefUpdate { name, old, new });
        }
        Ok(())
    };
    for (Order { rev, .. }, name) in orders.iter().zip(chosen) {
        let (start, suffix) = split_suffix(rev);
        let id = name
            .map(|name| repo.get_ref(&remote.mirror(name)))
            .transpose()?
            .flatten();
        if rev.contains('*') {
            let folder = glob_folder(remote, rev);
            let short = name.map(|name| &name["refs/".len()..]);
            for earlier in repo
                .refs_under(&folder)?
                .into_keys()
                .filter(|earlier| Some(earlier.as_str()) != short)
            {
                set(format!("{folder}{earlier}"), None)?;
            }
            short
                .map(|short| set(format!("{folder}{short}"), id))
                .transpose()?;
        } else {
            spellings(start)
                .iter()
                .filter(|name| !listing.contains_key(*name))
                .try_for_each(|gone| set(remote.mirror(gone), None))?;
        }
        hits.push(match id {
            Some(id) => follow(repo, name.cloned(), id, suffix)?,
            None if is_abbreviated_id(start) => {
                repo.resolve(rev)?.map(|commit| Hit { commit, name: None })
            }
            None => None,
        });
    }
    Ok((hits, updates.into_values().collect()))
}

/// Fetches more of a shallow clone's history, from every remote that an input could be on.
pub fn deepen(project: &Project, inputs: &Inputs, scope: ScopeId, commits: u32) -> Result<()> {
    let mut remotes: HashMap<Remote, Vec<String>> = HashMap::default();
    remotes.extend(
        project
            .find_remote(scope, "origin")
            .map(|origin| (origin, vec!["HEAD".to_owned()])),
    );
    for (remote, rev) in inputs
        .asked
        .iter()
        .filter(|want| want.scope == scope)
        .filter_map(|want| want.origin(project))
    {
        remotes.entry(remote).or_default().push(rev);
    }
    let repo = project.repo(scope)?;
    project
        .write_lock(scope)?
        .talking_to(repo, remotes.keys(), || {
            for (remote, revs) in &remotes {
                project.tell(Event::Fetching(&remote.name));
                let listing = remote.list(repo, &[])?;
                let mut names: BTreeSet<_> = revs
                    .iter()
                    .filter_map(|rev| choose(&listing, rev))
                    .collect();
                names.extend(listing.keys().find(|_| names.is_empty()));
                if repo.is_shallow() {
                    remote.deepen(
                        repo,
                        &names.into_iter().cloned().collect::<Vec<_>>(),
                        commits,
                    )?;
                }
            }
            Ok(())
        })
}

/// Fetches the branches and tags that a shallow or single-branch clone has left out.
pub fn fetch_all_of_origin(project: &Project, scope: ScopeId) -> Result<()> {
    let repo = project.repo(scope)?;
    let Some(origin) = project
        .find_remote(scope, "origin")
        .filter(|_| repo.is_narrow())
    else {
        return Ok(());
    };
    project.tell(Event::Fetching(&origin.name));
    project.write_lock(scope)?.talking_to(repo, [&origin], || {
        let mut names: Vec<_> = origin.list(repo, &[])?.into_keys().collect();
        names.retain(|name| name.starts_with("refs/heads/") || name.starts_with("refs/tags/"));
        let is_mirrored = |name: &String| {
            repo.get_ref(&origin.mirror(name))
                .is_ok_and(|id| id.is_some())
        };
        if repo.is_shallow() {
            origin.deepen(repo, &names, i32::MAX as u32)?;
        }
        names.retain(|name| !is_mirrored(name));
        origin.fetch(repo, &names)
    })
}
