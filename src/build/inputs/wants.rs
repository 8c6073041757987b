//! Settles the revisions of a run: by `--pin`, by the lock, in the repository, or by fetching.

use super::Inputs;
use super::fetch::{self, Order};
use super::revisions::{Hit, Want, newer};
use crate::build::{Fetch, Project, Request};
use crate::error::{Error, Result};
use crate::git::{Oid, Remote};
use crate::graph::{ScopeId, TargetId};
use crate::recipefile::lock::{Lock, Pin};
use crate::recipefile::{Content, Name};
use crate::support::{HashMap, HashSet, glob, text};

/// Collects the revisions of a run, so that each remote is asked once.
pub struct Wants<'a> {
    pub project: &'a Project,
    pub request: &'a Request,
    lock: Option<&'a Lock>,
    /// With the commit, if that is known without looking.
    wants: Vec<(Want, Option<Oid>)>,
}

pub struct Found(Vec<Result<Option<Hit>>>);

impl Found {
    pub fn optional(&self, slot: usize) -> Result<Option<Oid>> {
        self.0[slot].clone().map(|hit| hit.map(|hit| hit.commit))
    }

    pub fn commit(&self, slot: usize) -> Result<Oid> {
        self.optional(slot)?
            .ok_or_else(|| Error::failed("an input was not resolved"))
    }

    /// The ref that a commit came from, if that is a branch of some kind.
    pub fn branch(&self, slot: usize) -> Option<&str> {
        let name = self.0[slot].as_ref().ok()?.as_ref()?.name.as_deref();
        name.filter(|name| name.starts_with("refs/") && !name.starts_with("refs/tags/"))
    }
}

impl<'a> Wants<'a> {
    pub fn new(project: &'a Project, request: &'a Request, lock: Option<&'a Lock>) -> Result<Self> {
        let graph = &project.graph;
        let address = |scope: ScopeId, name: &Name| project.file.scopes[scope].address(name);
        let pinnable = || {
            let has_commits = |content: &Content| {
                matches!(content, Content::Branch { .. } | Content::Pick { .. })
            };
            let topics = graph
                .topics
                .iter()
                .filter(move |topic| topic.body.content.iter().any(has_commits));
            graph
                .bases
                .iter()
                .map(|base| address(base.scope, &base.node.name))
                .chain(topics.map(|topic| address(topic.scope, &topic.name)))
        };
        let is_repo = |name: &str| project.scope_named(Some(name)).is_some();
        let updated = request
            .update
            .iter()
            .flatten()
            .filter(|name| !is_repo(name.trim_end_matches(':')));
        let unknown = request
            .pins
            .iter()
            .map(|(name, _)| name)
            .chain(updated)
            .filter(|name| !pinnable().any(|it| glob::matches_name(name, &it)));
        let error = |name: &String| {
            Error::usage(format_args!("no base or branch is named `{name}`")).suggest(
                name,
                pinnable(),
                "`recipe list` shows the names",
            )
        };
        Error::all(unknown.map(error).collect())?;
        Ok(Self {
            project,
            request,
            lock,
            wants: Vec::new(),
        })
    }

    pub fn is_updated(&self, owner: &str) -> bool {
        let names = |name: &String| {
            glob::matches_name(name, owner)
                || owner
                    .split_once(':')
                    .is_some_and(|(repo, _)| repo == name.trim_end_matches(':'))
        };
        self.request
            .update
            .as_ref()
            .is_some_and(|update| update.is_empty() || update.iter().any(names))
    }

    /// What `--pin` says for an input.
    pub fn override_for(&self, owner: &str) -> Option<&'a String> {
        self.request
            .pins
            .iter()
            .rev()
            .find(|(name, _)| name == owner)
            .map(|(_, rev)| rev)
    }

    /// Returns the slot in which the answer will be.
    pub fn add(&mut self, mut want: Want, may_override: bool) -> usize {
        if let Some(rev) = self.override_for(&want.pin.owner).filter(|_| may_override) {
            want.pin.source = OVERRIDDEN.to_owned();
            want = Want {
                rev: want.rev.with(rev),
                needs_pin: false,
                ..want
            }
            .or_local();
        }
        self.wants.push((want, None));
        self.wants.len() - 1
    }

    pub fn add_known(&mut self, want: Want, commit: Oid) -> usize {
        self.wants.push((want, Some(commit)));
        self.wants.len() - 1
    }

    /// Where to look for a branch's old tip if there is no local one.
    pub fn remote_tips(&mut self, id: TargetId) -> Result<Vec<usize>> {
        let project = self.project;
        let target = &self.project.graph[id];
        if project
            .repo(target.scope)?
            .get_ref(&target.branch)?
            .is_some()
        {
            return Ok(Vec::new());
        }
        let push = target
            .push
            .as_ref()
            .map(|name| project.remote(target.scope, name))
            .transpose()?;
        let want = Want::new(
            project,
            target.scope,
            &target.name,
            &target.name.with(&target.branch),
            None,
        )?;
        let remotes = push
            .into_iter()
            .chain(project.find_remote(target.scope, "origin"));
        Ok(remotes
            .map(|remote| {
                self.add(
                    Want {
                        remote: Some(remote),
                        local_first: false,
                        is_optional: true,
                        ..want.clone()
                    },
                    false,
                )
            })
            .collect())
    }

    fn pin_of(&self, want: &Want) -> Option<(Oid, &'a Pin)> {
        let pin = self
            .lock?
            .pins
            .get(&want.pin)
            .filter(|_| !want.is_optional && !self.is_updated(&want.pin.owner))?;
        Some((Oid::from_hex(&pin.commit)?, pin))
    }

    pub fn settle(self, inputs: &mut Inputs) -> Result<Found> {
        let project = self.project;
        let mode = self.request.fetch;
        let mut results = Vec::new();
        let mut unsure = HashSet::default();
        let mut orders: HashMap<(ScopeId, Remote), Vec<Order>> = HashMap::default();
        for (slot, (want, known)) in self.wants.iter().enumerate() {
            let repo = project.repo(want.scope)?;
            let pinned = self.pin_of(want).map(|(commit, _)| commit);
            let looked = match known {
                Some(commit) => Ok((
                    Some(Hit {
                        commit: *commit,
                        name: None,
                    }),
                    false,
                )),
                None if want.needs_pin => Ok((None, pinned.is_some())),
                None => want.look(project),
            };
            let lacks = pinned.filter(|&commit| known.is_none() && !repo.store.contains(commit));
            let is_missing = pinned.map_or(matches!(looked, Ok((None, _))), |_| lacks.is_some());
            let refresh = matches!(looked, Ok((_, true)))
                && !want.needs_pin
                && (mode == Fetch::Everything
                    || self.is_updated(&want.pin.owner)
                    || want.is_optional && self.request.published);
            let is_unsure = pinned.is_none()
                && !is_missing
                && !want.needs_pin
                && want.may_lack_tags(project)?;
            if is_unsure && (!refresh || mode == Fetch::Never) {
                unsure.insert(slot);
            }
            if (is_missing || refresh || is_unsure)
                && (mode != Fetch::Never || want.is_nearby)
                && (pinned.is_some() || !want.needs_pin)
                && let Some((remote, rev)) = want.origin(project)
            {
                let rev = self
                    .pin_of(want)
                    .and_then(|(_, pin)| pin.chosen.clone())
                    .filter(|_| want.needs_pin)
                    .unwrap_or(rev);
                orders.entry((want.scope, remote)).or_default().push(Order {
                    slot,
                    rev,
                    also: lacks,
                });
            }
            results.push(looked.map(|(hit, _)| hit));
        }
        let mut unreachable = HashMap::default();
        for (slot, fetched) in fetch::all(project, orders)? {
            let want = &self.wants[slot].0;
            let local = || {
                want.local(project.repo(want.scope).ok()?)
                    .ok()?
                    .filter(|_| want.local_first && want.is_glob())
            };
            unreachable.extend(fetched.as_ref().err().map(|error| (slot, error.clone())));
            // A remote that cannot be reached leaves the tag that is here, and the doubt.
            if fetched.is_ok() || !unsure.contains(&slot) {
                unsure.remove(&slot);
                results[slot] = fetched.map(|hit| newer(local(), hit));
            }
        }

        for (slot, (want, known)) in self.wants.iter().enumerate() {
            let result = std::mem::replace(&mut results[slot], Ok(None));
            results[slot] = match self.pin_of(want).filter(|_| known.is_none()) {
                Some(pin) => self.obey(
                    want,
                    pin,
                    result.ok().flatten(),
                    unreachable.get(&slot),
                    inputs,
                ),
                None if want.is_optional => result,
                None => result.and_then(|hit| self.take(want, hit, inputs)),
            };
        }
        for slot in unsure {
            let want = &self.wants[slot].0;
            inputs
                .unsure
                .insert(want.pin.owner.clone(), want.rev.to_string());
        }
        inputs.asked = self.wants.into_iter().map(|(want, _)| want).collect();
        Ok(Found(results))
    }

    fn take(&self, want: &Want, hit: Option<Hit>, inputs: &mut Inputs) -> Result<Option<Hit>> {
        let project = self.project;
        let owner = &want.pin.owner;
        if want.needs_pin {
            return Err(Error::failed(format_args!(
                "base `{owner}` has no pin yet, and only `recipe update` runs its command"
            ))
            .at(&want.rev.span)
            .help("run `recipe update`"));
        }
        let offline = self.request.fetch == Fetch::Never;
        // Git keeps the tags of a remote in its config among the repository's own.
        let own_tag = || {
            want.local(project.repo(want.scope).ok()?)
                .ok()?
                .filter(|hit| {
                    offline
                        && hit
                            .name
                            .as_ref()
                            .is_some_and(|it| it.starts_with("refs/tags/"))
                })
        };
        let hit = hit.or_else(|| {
            want.remote
                .as_ref()
                .filter(|remote| remote.url.is_none())
                .and_then(|_| own_tag())
        });
        let hit = hit.ok_or_else(|| want.not_found(project, offline))?;
        if want.pin.source != OVERRIDDEN {
            let printed = want
                .pin
                .source
                .starts_with(COMMAND_MARK)
                .then(|| want.rev.to_string());
            let tag = hit
                .name
                .as_ref()
                .filter(|_| want.is_glob())
                .map(|name| name.trim_start_matches("refs/tags/").to_owned());
            inputs.pins.insert(
                want.pin.clone(),
                (
                    want.scope,
                    Pin {
                        commit: hit.commit.to_string(),
                        chosen: tag.or(printed),
                    },
                ),
            );
        }
        Ok(Some(hit))
    }

    fn obey(
        &self,
        want: &Want,
        (commit, pin): (Oid, &Pin),
        now: Option<Hit>,
        cause: Option<&Error>,
        inputs: &mut Inputs,
    ) -> Result<Option<Hit>> {
        let owner = &want.pin.owner;
        inputs
            .pins
            .insert(want.pin.clone(), (want.scope, pin.clone()));
        if !self.project.repo(want.scope)?.store.contains(commit) {
            let cause = cause
                .map(|error| format!(": {}", error.message))
                .unwrap_or_default();
            let error = Error::failed(format_args!(
                "the lock pins `{owner}` to {commit}, which cannot be had{cause}"
            ))
            .at(&want.rev.span);
            return Err(error.help(format_args!(
                "fetch that commit from a clone that has it, or move the pin with `recipe update {owner}`"
            )));
        }
        if let Some(now) = now
            .as_ref()
            .filter(|now| now.commit != commit && !want.needs_pin)
        {
            let note = format!(
                "`{owner}` has moved to {}; the lock keeps it at {} until `recipe update {owner}`",
                now.commit.short(),
                commit.short()
            );
            if !inputs.moved.contains(&note) {
                inputs.moved.push(note);
            }
        }
        Ok(Some(Hit {
            commit,
            name: now.and_then(|now| now.name),
        }))
    }
}

/// The source of an input that `--pin` replaces. No lock has a pin for it.
const OVERRIDDEN: &str = "--pin";

const COMMAND_MARK: &str = "$ ";

pub fn command_source(command: &str) -> String {
    format!("{COMMAND_MARK}{}", text::without_credentials(command))
}
