//! Asks each remote once for all that a run needs from it, and all remotes at the same time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::lookup::{Hit, Origin, follow, glob_folder};
use super::lookups::Slot;
use super::revision::{self, is_abbreviated_id, split_suffix};
use crate::build::project::Project;
use crate::build::settings::Event;
use crate::error::{ErrorContext, Result};
use crate::git::{Oid, RefUpdate, Remote, Repo, WriteLock};
use crate::graph::ScopeId;
use crate::support::HashMap;
use crate::support::cores::Cores;

/// Fetching waits for the network, so `-j` is not its limit.
const AT_ONCE: usize = 8;

pub struct Order {
    pub slot: Slot,
    pub scope: ScopeId,
    pub origin: Origin,
    /// A commit that is needed whatever the revision is now.
    pub pinned: Option<Oid>,
}

#[derive(Clone)]
pub struct Answer {
    pub slot: Slot,
    pub hit: Result<Option<Hit>>,
}

/// A remote's refs, by their full names.
pub type RemoteRefs = BTreeMap<String, Oid>;

/// The orders for one repository, by remote.
struct RepoOrders {
    scope: ScopeId,
    lock: Arc<WriteLock>,
    remotes: Vec<(Remote, Vec<Order>)>,
}

pub fn all(project: &Project, orders: Vec<Order>) -> Result<Vec<Answer>> {
    let mut grouped: BTreeMap<ScopeId, HashMap<Remote, Vec<Order>>> = BTreeMap::new();
    for order in orders {
        let remotes = grouped.entry(order.scope).or_default();
        remotes
            .entry(order.origin.remote.clone())
            .or_default()
            .push(order);
    }
    let mut repos = Vec::new();
    for (scope, remotes) in grouped {
        repos.push(RepoOrders {
            scope,
            lock: project.write_lock(scope)?,
            remotes: remotes.into_iter().collect(),
        });
    }
    let threads = Cores::new(AT_ONCE);
    let mut answers = Vec::new();
    for fetched in threads.map(&repos, |orders| into_repo(project, orders, &threads)) {
        answers.extend(fetched?);
    }
    Ok(answers)
}

fn into_repo(project: &Project, orders: &RepoOrders, threads: &Cores) -> Result<Vec<Answer>> {
    let RepoOrders {
        scope,
        lock,
        remotes,
    } = orders;
    let repo = project.repo(*scope)?;
    // Fetches into a shallow clone all rewrite one file.
    let one_by_one = Cores::new(1);
    let threads = if repo.is_shallow() {
        &one_by_one
    } else {
        threads
    };
    let fetched = lock.talking_to(repo, remotes.iter().map(|(remote, _)| remote), || {
        Ok(threads.map(remotes, |(remote, orders)| {
            project.tell(Event::Fetching(&project.address(*scope, &remote.name)));
            from_remote(repo, remote, orders)
        }))
    })?;
    let mut answers = Vec::new();
    for ((_, orders), fetched) in remotes.iter().zip(fetched) {
        match fetched {
            Ok(fetched) => {
                lock.update_refs(repo, &fetched.updates, &[], "recipe fetch")?;
                answers.extend(fetched.answers);
            }
            Err(mut error) => {
                if let Some(block) = &project.file.scopes[*scope].repo {
                    error = error.context(ErrorContext::About {
                        name: block.name.to_string(),
                    });
                }
                for order in orders {
                    answers.push(Answer {
                        slot: order.slot,
                        hit: Err(error.clone()),
                    });
                }
            }
        }
    }
    Ok(answers)
}

/// The remote's ref for a revision.
pub fn choose<'a>(
    listing: &'a RemoteRefs,
    Origin { rev, tags, .. }: &Origin,
) -> Option<&'a String> {
    if rev.contains('*') {
        return revision::highest_matching(rev, *tags, listing.keys());
    }
    let spellings = revision::spellings(split_suffix(rev).0);
    let (name, _) = spellings.iter().find_map(|it| listing.get_key_value(it))?;
    Some(name)
}

struct Fetched {
    answers: Vec<Answer>,
    /// The bookkeeping that is left to do.
    updates: Vec<RefUpdate>,
}

fn from_remote(repo: &Repo, remote: &Remote, orders: &[Order]) -> Result<Fetched> {
    let mut visit = Conversation {
        repo,
        remote,
        listing: &remote.list(repo, &[])?,
        updates: BTreeMap::new(),
    };
    let chosen: Vec<_> = orders
        .iter()
        .map(|order| choose(visit.listing, &order.origin))
        .collect();
    visit.fetch_refs(chosen.iter().flatten().copied().collect())?;

    let mut ids = Vec::new();
    for (order, name) in orders.iter().zip(&chosen) {
        let (start, _) = split_suffix(&order.origin.rev);
        if name.is_none() && is_abbreviated_id(start) {
            ids.push(start.to_owned());
        }
    }
    ids.extend(orders.iter().filter_map(|it| Some(it.pinned?.to_string())));
    visit.fetch_ids(ids)?;

    let mut answers = Vec::new();
    for (order, name) in orders.iter().zip(chosen) {
        let hit = visit.answer(&order.origin, name)?;
        answers.push(Answer {
            slot: order.slot,
            hit: Ok(hit),
        });
    }
    Ok(Fetched {
        answers,
        updates: visit.updates.into_values().collect(),
    })
}

/// One conversation with a remote.
struct Conversation<'a> {
    repo: &'a Repo,
    remote: &'a Remote,
    listing: &'a RemoteRefs,
    updates: BTreeMap<String, RefUpdate>,
}

impl Conversation<'_> {
    fn fetch_refs(&self, names: BTreeSet<&String>) -> Result<()> {
        let mut stale = Vec::new();
        for name in names {
            let id = self.listing[name];
            let mirrored = self.repo.get_ref(&self.remote.mirror(name)).ok().flatten();
            if mirrored != Some(id) || !self.repo.store.contains(id) {
                stale.push(name.clone());
            }
        }
        self.remote.fetch(self.repo, &stale)
    }

    /// Not every server hands out a commit by its id, so the last resort is all that it has.
    fn fetch_ids(&self, mut ids: Vec<String>) -> Result<()> {
        let is_missing = |id: &String| !matches!(self.repo.resolve(id), Ok(Some(_)));
        let is_full = |id: &String| id.len() == self.repo.store.format().digits();
        ids.retain(is_missing);
        if ids.iter().all(is_full) && self.remote.fetch(self.repo, &ids).is_ok() {
            return Ok(());
        }
        if ids.len() > 1 {
            for id in ids.iter().filter(|id| is_full(id)) {
                let _ = self.remote.fetch(self.repo, std::slice::from_ref(id));
            }
        }
        if !ids.iter().any(is_missing) {
            return Ok(());
        }
        let names = self.listing.keys();
        self.fetch_refs(names.filter(|it| revision::is_branch_or_tag(it)).collect())
    }

    /// What a revision came to, for which the remote has the ref `name`.
    fn answer(&mut self, origin: &Origin, name: Option<&String>) -> Result<Option<Hit>> {
        let rev = origin.rev.as_str();
        let (start, suffix) = split_suffix(rev);
        let id = match name {
            Some(name) => self.repo.get_ref(&self.remote.mirror(name))?,
            None => None,
        };
        if rev.contains('*') {
            self.note_choice(origin, name, id)?;
        } else {
            self.forget_deleted(start)?;
        }
        match name.zip(id) {
            Some((name, id)) => follow(self.repo, name, id, suffix),
            None if is_abbreviated_id(start) => Ok(self.repo.resolve(rev)?.map(Hit::unnamed)),
            None => Ok(None),
        }
    }

    fn note_choice(&mut self, glob: &Origin, name: Option<&String>, id: Option<Oid>) -> Result<()> {
        let folder = glob_folder(glob);
        let short = name.map(|name| &name["refs/".len()..]);
        for earlier in self.repo.refs_under(&folder)?.into_keys() {
            if Some(earlier.as_str()) != short {
                self.set(format!("{folder}{earlier}"), None)?;
            }
        }
        match short {
            Some(short) => self.set(format!("{folder}{short}"), id),
            None => Ok(()),
        }
    }

    fn forget_deleted(&mut self, name: &str) -> Result<()> {
        for full in revision::spellings(name) {
            if !self.listing.contains_key(&full) {
                self.set(self.remote.mirror(&full), None)?;
            }
        }
        Ok(())
    }

    fn set(&mut self, name: String, new: Option<Oid>) -> Result<()> {
        let old = self.repo.get_ref(&name)?;
        if old != new && name.starts_with("refs/recipe/") {
            self.updates
                .insert(name.clone(), RefUpdate { name, old, new });
        }
        Ok(())
    }
}
