//! Finds the commit for each lookup: by the lock, in the repository, or by fetching.

use std::collections::BTreeMap;

use super::fetch::{self, Order};
use super::lock::{Pinned, Pins};
use super::lookup::{Glance, Hit, Lookup, Method, OVERRIDDEN, newer};
use super::lookups::Slot;
use super::options::{Fetch, InputOptions, RemoteTips};
use crate::build::project::Project;
use crate::error::{Error, InputError, Result, Warning};
use crate::git::Oid;
use crate::recipefile::lock::{COMMAND_MARK, Lock, Pin};

#[derive(Default)]
pub struct Found {
    pub hits: Vec<Result<Option<Hit>>>,
    pub pins: Pins,
    /// A note for each input that the lock pins, and that is somewhere else now.
    pub moved: Vec<Warning>,
    /// The globs, by the input that has them, whose highest tag this clone may lack.
    pub unsure_globs: BTreeMap<String, String>,
}

impl Found {
    pub fn commit(&self, slot: Slot) -> Result<Oid> {
        self.first_commit(&[slot])?
            .ok_or_else(|| Error::new(InputError::Unresolved))
    }

    /// Of optional lookups, the first that found something.
    pub fn first_commit(&self, slots: &[Slot]) -> Result<Option<Oid>> {
        for slot in slots {
            if let Some(hit) = self.hits[slot.0].as_ref().map_err(Error::clone)? {
                return Ok(Some(hit.commit));
            }
        }
        Ok(None)
    }

    /// The ref that a commit came from, if that is a branch of some kind.
    pub fn branch(&self, slot: Slot) -> Option<&str> {
        let name = self.hits[slot.0].as_ref().ok()?.as_ref()?.name.as_deref();
        name.filter(|name| name.starts_with("refs/") && !name.starts_with("refs/tags/"))
    }
}

pub fn settle(
    project: &Project,
    options: &InputOptions,
    lock: Option<&Lock>,
    lookups: &[Lookup],
) -> Result<Found> {
    let mut searches = Vec::new();
    let mut orders = Vec::new();
    for (index, lookup) in lookups.iter().enumerate() {
        let search = RevisionSearch::start(project, options, lock, lookup)?;
        if let Some(order) = search.order(Slot(index)) {
            orders.push(order);
        }
        searches.push(search);
    }
    for answer in fetch::all(project, orders)? {
        searches[answer.slot.0].hear(answer.hit);
    }
    let mut found = Found::default();
    for search in searches {
        search.finish(&mut found);
    }
    Ok(found)
}

/// What the lock says of an input.
#[derive(Clone, Copy)]
struct LockSays<'a> {
    commit: Oid,
    pin: &'a Pin,
}

/// One lookup on its way to an answer.
struct RevisionSearch<'a> {
    project: &'a Project,
    fetch: Fetch,
    lookup: &'a Lookup,
    locked: Option<LockSays<'a>>,
    /// Where the revision is now, whatever the lock says.
    current: Result<Option<Hit>>,
    /// The pinned commit, if the repository lacks it.
    lacking: Option<Oid>,
    needs_remote: bool,
    /// It is a glob, and the clone may lack its highest tag.
    is_unsure: bool,
    fetch_error: Option<Error>,
}

fn locked<'a>(
    options: &InputOptions,
    lock: Option<&'a Lock>,
    lookup: &Lookup,
) -> Option<LockSays<'a>> {
    if lookup.method == Method::Optional || options.updates(&lookup.pin.owner) {
        return None;
    }
    let pin = lock?.pins.get(&lookup.pin)?;
    Some(LockSays {
        commit: Oid::from_hex(&pin.commit)?,
        pin,
    })
}

/// Whether the options ask for the remote's word, even if an earlier fetch has an answer.
fn is_refreshed(options: &InputOptions, lookup: &Lookup) -> bool {
    options.fetch == Fetch::Everything
        || options.updates(&lookup.pin.owner)
        || lookup.method == Method::Optional && options.remote_tips == RemoteTips::All
}

impl<'a> RevisionSearch<'a> {
    /// Looks in the lock and in the repository.
    fn start(
        project: &'a Project,
        options: &InputOptions,
        lock: Option<&'a Lock>,
        lookup: &'a Lookup,
    ) -> Result<Self> {
        let store = &project.repo(lookup.scope)?.store;
        let mut search = Self {
            project,
            fetch: options.fetch,
            lookup,
            locked: None,
            current: Ok(None),
            lacking: None,
            needs_remote: false,
            is_unsure: false,
            fetch_error: None,
        };
        if let Method::Known(commit) = lookup.method {
            search.current = Ok(Some(Hit::unnamed(commit)));
            return Ok(search);
        }
        search.locked = locked(options, lock, lookup);
        let pinned = search.locked.map(|locked| locked.commit);
        search.lacking = pinned.filter(|&commit| !store.contains(commit));
        search.needs_remote = search.lacking.is_some();
        if lookup.method == Method::LockOnly {
            return Ok(search);
        }
        let glance = lookup.glance(project);
        let is_missing = pinned.is_none() && matches!(glance, Ok(Glance { hit: None, .. }));
        let may_differ = glance.as_ref().is_ok_and(|it| it.remote_may_differ);
        let refresh = may_differ && is_refreshed(options, lookup);
        let may_lack_tags = pinned.is_none() && !is_missing && lookup.may_lack_tags(project)?;
        search.is_unsure = may_lack_tags && (!refresh || options.fetch == Fetch::Never);
        search.needs_remote |= is_missing || refresh || may_lack_tags;
        search.current = glance.map(|glance| glance.hit);
        Ok(search)
    }

    /// What to ask a remote for, if anything.
    fn order(&self, slot: Slot) -> Option<Order> {
        let lookup = self.lookup;
        if !self.needs_remote || self.fetch == Fetch::Never && !lookup.is_nearby {
            return None;
        }
        let mut origin = lookup.origin(self.project)?;
        if lookup.method == Method::LockOnly
            && let Some(printed) = &self.locked?.pin.chosen
        {
            origin.rev = printed.clone();
        }
        Some(Order {
            slot,
            scope: lookup.scope,
            origin,
            pinned: self.lacking,
        })
    }

    fn local(&self) -> Option<Hit> {
        self.lookup
            .local(self.project.repo(self.lookup.scope).ok()?)
            .ok()?
    }

    /// Takes the remote's answer.
    fn hear(&mut self, answer: Result<Option<Hit>>) {
        match answer {
            Ok(hit) => {
                let may_be_higher_here = self.lookup.local_first && self.lookup.is_glob();
                let local = if may_be_higher_here {
                    self.local()
                } else {
                    None
                };
                self.current = Ok(newer(local, hit));
                self.is_unsure = false;
            }
            Err(error) => {
                // A remote that cannot be reached leaves the tag that is here, and the doubt.
                if !self.is_unsure {
                    self.current = Err(error.clone());
                }
                self.fetch_error = Some(error);
            }
        }
    }

    fn finish(self, found: &mut Found) {
        let lookup = self.lookup;
        if self.is_unsure {
            found
                .unsure_globs
                .insert(lookup.pin.owner.clone(), lookup.rev.to_string());
        }
        let hit = match self.locked {
            Some(locked) => self.obey(locked, found).map(Some),
            None if lookup.method == Method::Optional => self.current,
            None => self.take_current(found).map(Some),
        };
        found.hits.push(hit);
    }

    fn note_pin(&self, pin: Pin, found: &mut Found) {
        let scope = self.lookup.scope;
        found
            .pins
            .insert(self.lookup.pin.clone(), Pinned { scope, pin });
    }

    fn take_current(&self, found: &mut Found) -> Result<Hit> {
        let lookup = self.lookup;
        let current = self.current.clone()?;
        if lookup.method == Method::LockOnly {
            return Err(Error::new(InputError::CommandNotPinned {
                base: lookup.pin.owner.to_string(),
            })
            .at(&lookup.rev.span));
        }
        let Some(hit) = current.or_else(|| self.tag_of_configured_remote()) else {
            return Err(lookup.not_found(self.project, self.fetch));
        };
        if lookup.pin.source != OVERRIDDEN {
            self.note_pin(
                Pin {
                    commit: hit.commit.to_string(),
                    chosen: chosen(lookup, &hit),
                },
                found,
            );
        }
        Ok(hit)
    }

    /// Git keeps the tags of a remote in its config among the repository's own.
    fn tag_of_configured_remote(&self) -> Option<Hit> {
        if self.fetch != Fetch::Never || self.lookup.remote.as_ref()?.url.is_some() {
            return None;
        }
        self.local().filter(|hit| hit.is_under("refs/tags/"))
    }

    fn obey(&self, LockSays { commit, pin }: LockSays<'_>, found: &mut Found) -> Result<Hit> {
        let lookup = self.lookup;
        let owner = &lookup.pin.owner;
        self.note_pin(pin.clone(), found);
        if !self.project.repo(lookup.scope)?.store.contains(commit) {
            return Err(self.unavailable(commit));
        }
        let Ok(Some(current)) = &self.current else {
            return Ok(Hit::unnamed(commit));
        };
        if current.commit != commit && lookup.method != Method::LockOnly {
            let note = Warning::PinKept {
                input: owner.to_string(),
                current: current.commit,
                pinned: commit,
            };
            if !found.moved.contains(&note) {
                found.moved.push(note);
            }
        }
        Ok(Hit {
            commit,
            name: current.name.clone(),
        })
    }

    fn unavailable(&self, commit: Oid) -> Error {
        self.lookup.rev.error(InputError::PinUnavailable {
            input: self.lookup.pin.owner.to_string(),
            commit,
            cause: self.fetch_error.clone(),
        })
    }
}

/// The tag that a glob chose, or the revision that a command printed.
fn chosen(lookup: &Lookup, hit: &Hit) -> Option<String> {
    match &hit.name {
        Some(name) if lookup.is_glob() => Some(name.trim_start_matches("refs/tags/").to_owned()),
        _ if lookup.pin.source.starts_with(COMMAND_MARK) => Some(lookup.rev.to_string()),
        _ => None,
    }
}
