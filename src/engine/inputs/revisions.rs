//! Finds the commit for each revision: from `--pin`, from the lock, in the repository, or on a
//! remote.

use super::fetch::{self, Order};
use super::{Inputs, versions};
use crate::engine::{Fetch, Project, Request};
use crate::error::{Error, Result};
use crate::git::{Oid, Remote, Repo};
use crate::graph::{ScopeId, TargetId};
use crate::recipefile::lock::{Lock, Pin, PinName};
use crate::recipefile::{BaseSource, Content, Name};
use crate::support::{HashMap, files, glob, text};

/// A revision that an input asks for.
#[derive(Clone)]
pub struct Want {
    pub scope: ScopeId,
    pub pin: PinName,
    pub rev: Name,
    pub remote: Option<Remote>,
    /// A revision in the repository comes before one on the remote.
    pub local_first: bool,
    /// Only the lock knows the revision, since it comes from a command.
    pub needs_pin: bool,
    /// The remote is a folder of the user's own, so even `--offline` may read it.
    pub is_nearby: bool,
    /// Not finding it is an answer, and it is never pinned.
    pub is_optional: bool,
}

#[derive(Clone)]
pub struct Hit {
    pub commit: Oid,
    /// The ref that it came from, by the name that it has where it lives.
    pub name: Option<String>,
}

impl Want {
    pub fn new(
        project: &Project,
        scope: ScopeId,
        owner: &Name,
        rev: &Name,
        remote: Option<&Name>,
    ) -> Result<Self> {
        let source = remote.map_or_else(|| rev.to_string(), |remote| format!("{remote} {rev}"));
        Ok(Self {
            scope,
            pin: PinName { owner: project.file.scopes[scope].address(owner), source },
            rev: rev.clone(),
            local_first: remote.is_none(),
            remote: remote.map(|name| project.remote(scope, name)).transpose()?,
            needs_pin: false,
            is_nearby: false,
            is_optional: false,
        })
    }

    pub fn or_local(self) -> Self {
        Self { local_first: true, ..self }
    }

    pub fn is_glob(&self) -> bool {
        self.rev.contains('*')
    }

    fn local(&self, repo: &Repo) -> Result<Option<Hit>> {
        if self.is_glob() {
            let pattern = full_glob(&self.rev);
            let folder = &pattern
                [..pattern[..pattern.find(['*', '?', '[']).unwrap_or(0)].rfind('/').map_or(0, |it| it + 1)];
            let names: Vec<_> =
                repo.refs_under(folder)?.into_keys().map(|name| format!("{folder}{name}")).collect();
            let Some(name) = highest_matching(&self.rev, &names) else { return Ok(None) };
            return Ok(repo.resolve(name)?.map(|commit| Hit { commit, name: Some(name.clone()) }));
        }
        match repo.find_ref(&self.rev)?.filter(|_| Oid::from_hex(self.rev.as_str()).is_none()) {
            // Git keeps only commits in branches, and reading each would be much of a rerun's time.
            Some((name, commit)) if name.starts_with("refs/heads/") => {
                Ok(Some(Hit { commit, name: Some(name) }))
            }
            Some((name, id)) => Ok(repo.store.peel(id)?.map(|commit| Hit { commit, name: Some(name) })),
            None => Ok(repo.resolve(&self.rev)?.map(|commit| Hit { commit, name: None })),
        }
    }

    /// The remote that has this revision, and what it is called there.
    pub fn origin(&self, project: &Project) -> Option<(Remote, String)> {
        let qualified = || {
            let (remote, name) =
                self.rev.strip_prefix("refs/remotes/").unwrap_or(&self.rev).split_once('/')?;
            Some((project.find_remote(self.scope, remote)?, name.to_owned()))
        };
        let plain = |remote| (remote, self.rev.to_string());
        self.remote
            .clone()
            .map(plain)
            .or_else(qualified)
            .or_else(|| project.find_remote(self.scope, "origin").map(plain))
    }

    /// What is known without asking a remote, and whether a remote could know better.
    fn look(&self, project: &Project) -> Result<(Option<Hit>, bool)> {
        let repo = project.repo(self.scope)?;
        let is_id = is_abbreviated_id(split_suffix(&self.rev).0);
        let local = if self.local_first || is_id { self.local(repo)? } else { None };
        let local = local.filter(|hit| self.local_first || hit.name.is_none());
        let is_tracking = |hit: &Hit| hit.name.as_ref().is_some_and(|name| name.starts_with("refs/remotes/"));
        if local.as_ref().is_some_and(|hit| !is_tracking(hit) && !self.is_glob()) {
            return Ok((local, false));
        }
        let Some((remote, name)) = self.origin(project) else { return Ok((local, false)) };
        Ok((newer(local, mirrored(repo, &remote, &name)?), true))
    }

    fn not_found(&self, project: &Project, offline: bool) -> Error {
        let (rev, scope) = (&self.rev, &project.file.scopes[self.scope]);
        if let Some(remote) = self.remote.as_ref().filter(|_| offline) {
            return Error::failed(format_args!("`{rev}` has not been fetched from `{}`", remote.name))
                .at(&rev.span)
                .help("run without `--offline`");
        }
        let message = match &self.remote {
            Some(remote) => format!("remote `{}` has no `{rev}`", remote.name),
            None if self.is_glob() => format!("no tag matches `{rev}`"),
            None => format!("`{rev}` is not declared, and is not a branch, tag or commit"),
        };
        let declared = scope
            .bases
            .iter()
            .map(|it| &it.name)
            .chain(scope.topics.iter().map(|it| &it.name))
            .chain(scope.recipes.iter().map(|it| &it.name));
        let refs = |folder| {
            project.repo(self.scope).and_then(|repo| repo.refs_under(folder)).unwrap_or_default().into_keys()
        };
        let known = declared
            .map(Name::to_string)
            .chain(["refs/heads/", "refs/tags/", "refs/remotes/origin/"].into_iter().flat_map(refs));
        let fallback = if offline && self.origin(project).is_some() {
            "run without `--offline` to fetch it"
        } else {
            "check the spelling, or create or declare it"
        };
        rev.error(message).suggest(rev, known, fallback)
    }
}

/// Splits `v2.4~3` into the name and the way from there.
pub fn split_suffix(rev: &str) -> (&str, &str) {
    rev.split_at(rev.find(['~', '^']).unwrap_or(rev.len()))
}

pub fn is_abbreviated_id(name: &str) -> bool {
    (7..=40).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn full_glob(pattern: &str) -> String {
    if pattern.starts_with("refs/") { pattern.to_owned() } else { format!("refs/tags/{pattern}") }
}

pub fn highest_matching<'a>(
    pattern: &str,
    names: impl IntoIterator<Item = &'a String>,
) -> Option<&'a String> {
    let pattern = full_glob(pattern);
    versions::highest(names.into_iter().filter(|name| glob::matches_name(&pattern, name)))
}

fn newer(local: Option<Hit>, remote: Option<Hit>) -> Option<Hit> {
    let is_higher = |a: &Hit, b: &Hit| {
        a.name != b.name && versions::highest(a.name.iter().chain(&b.name)) == a.name.as_ref()
    };
    match (local, remote) {
        (Some(local), Some(remote))
            if local.name.as_ref().is_some_and(|it| it.starts_with("refs/tags/"))
                && is_higher(&local, &remote) =>
        {
            Some(local)
        }
        (local, remote) => remote.or(local),
    }
}

/// The refs that a name may stand for, in git's order.
pub fn spellings(name: &str) -> Vec<String> {
    if name.starts_with("refs/") || name == "HEAD" {
        vec![name.to_owned()]
    } else {
        ["refs/", "refs/tags/", "refs/heads/"].map(|it| format!("{it}{name}")).into()
    }
}

/// The folder of refs that notes which tag a glob chose when it was last fetched. Tags that were
/// fetched for other reasons say nothing about which is the highest.
pub fn glob_folder(remote: &Remote, pattern: &str) -> String {
    remote.mirror(&format!("globs/{}/", files::component(pattern)))
}

pub fn follow(repo: &Repo, name: Option<String>, id: Oid, suffix: &str) -> Result<Option<Hit>> {
    let commit =
        if suffix.is_empty() { repo.store.peel(id)? } else { repo.resolve(&format!("{id}{suffix}"))? };
    Ok(commit.map(|commit| Hit { commit, name: name.filter(|_| suffix.is_empty()) }))
}

/// What an earlier fetch brought.
fn mirrored(repo: &Repo, remote: &Remote, rev: &str) -> Result<Option<Hit>> {
    let (name, suffix) = split_suffix(rev);
    if rev.contains('*') {
        let chosen = repo.refs_under(&glob_folder(remote, rev))?.pop_first();
        return chosen.map_or(Ok(None), |(name, id)| follow(repo, Some(format!("refs/{name}")), id, ""));
    }
    // The mirror of `refs/heads/x` is also where that of a name `heads/x` would be.
    for full in spellings(name) {
        if let Some(id) = repo.get_ref(&remote.mirror(&full))?.filter(|&id| repo.store.contains(id)) {
            return follow(repo, Some(full), id, suffix);
        }
    }
    Ok(None)
}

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
        self.optional(slot)?.ok_or_else(|| Error::failed("an input was not resolved"))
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
            let has_commits =
                |content: &Content| matches!(content, Content::Branch { .. } | Content::Pick { .. });
            let topics = graph.topics.iter().filter(move |topic| topic.body.content.iter().any(has_commits));
            graph
                .bases
                .iter()
                .map(|base| address(base.scope, &base.node.name))
                .chain(topics.map(|topic| address(topic.scope, &topic.name)))
        };
        let is_repo = |name: &str| {
            project
                .file
                .scopes
                .iter()
                .any(|scope| scope.repo.as_ref().is_some_and(|repo| repo.name.as_str() == name))
        };
        let updated = request.update.iter().flatten().filter(|name| !is_repo(name.trim_end_matches(':')));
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
        Ok(Self { project, request, lock, wants: Vec::new() })
    }

    pub fn is_updated(&self, owner: &str) -> bool {
        let names = |name: &String| {
            glob::matches_name(name, owner)
                || owner.split_once(':').is_some_and(|(repo, _)| repo == name.trim_end_matches(':'))
        };
        self.request.update.as_ref().is_some_and(|update| update.is_empty() || update.iter().any(names))
    }

    /// What `--pin` says for an input.
    pub fn override_for(&self, owner: &str) -> Option<&'a String> {
        self.request.pins.iter().rev().find(|(name, _)| name == owner).map(|(_, rev)| rev)
    }

    /// Returns the slot in which the answer will be.
    pub fn add(&mut self, mut want: Want, may_override: bool) -> usize {
        if let Some(rev) = self.override_for(&want.pin.owner).filter(|_| may_override) {
            want.pin.source = OVERRIDDEN.to_owned();
            want = Want { rev: want.rev.with(rev), needs_pin: false, ..want }.or_local();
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
        let (project, target) = (self.project, &self.project.graph[id]);
        if project.repo(target.scope)?.get_ref(&target.branch)?.is_some() {
            return Ok(Vec::new());
        }
        let push = target.push.as_ref().map(|name| project.remote(target.scope, name)).transpose()?;
        let want = Want::new(project, target.scope, &target.name, &target.name.with(&target.branch), None)?;
        let remotes = push.into_iter().chain(project.find_remote(target.scope, "origin"));
        Ok(remotes
            .map(|remote| {
                self.add(
                    Want { remote: Some(remote), local_first: false, is_optional: true, ..want.clone() },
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
        let (project, mode) = (self.project, self.request.fetch);
        let mut results = Vec::new();
        let mut orders: HashMap<(ScopeId, Remote), Vec<Order>> = HashMap::default();
        for (slot, (want, known)) in self.wants.iter().enumerate() {
            let repo = project.repo(want.scope)?;
            let pinned = self.pin_of(want).map(|(commit, _)| commit);
            let looked = match known {
                Some(commit) => Ok((Some(Hit { commit: *commit, name: None }), false)),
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
            if (is_missing || refresh)
                && (mode != Fetch::Never || want.is_nearby)
                && (pinned.is_some() || !want.needs_pin)
                && let Some((remote, rev)) = want.origin(project)
            {
                let rev = self
                    .pin_of(want)
                    .and_then(|(_, pin)| pin.chosen.clone())
                    .filter(|_| want.needs_pin)
                    .unwrap_or(rev);
                orders.entry((want.scope, remote)).or_default().push(Order { slot, rev, also: lacks });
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
            results[slot] = fetched.map(|hit| newer(local(), hit));
        }

        for (slot, (want, known)) in self.wants.iter().enumerate() {
            let result = std::mem::replace(&mut results[slot], Ok(None));
            results[slot] = match self.pin_of(want).filter(|_| known.is_none()) {
                Some(pin) => self.obey(want, pin, result.ok().flatten(), unreachable.get(&slot), inputs),
                None if want.is_optional => result,
                None => result.and_then(|hit| self.take(want, hit, inputs)),
            };
        }
        inputs.asked = self.wants.into_iter().map(|(want, _)| want).collect();
        Ok(Found(results))
    }

    fn take(&self, want: &Want, hit: Option<Hit>, inputs: &mut Inputs) -> Result<Option<Hit>> {
        let (project, owner) = (self.project, &want.pin.owner);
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
                .filter(|hit| offline && hit.name.as_ref().is_some_and(|it| it.starts_with("refs/tags/")))
        };
        let hit = hit
            .or_else(|| want.remote.as_ref().filter(|remote| remote.url.is_none()).and_then(|_| own_tag()));
        let hit = hit.ok_or_else(|| want.not_found(project, offline))?;
        if want.pin.source != OVERRIDDEN {
            let printed = want.pin.source.starts_with(COMMAND_MARK).then(|| want.rev.to_string());
            let tag = hit
                .name
                .as_ref()
                .filter(|_| want.is_glob())
                .map(|name| name.trim_start_matches("refs/tags/").to_owned());
            inputs.pins.insert(
                want.pin.clone(),
                (want.scope, Pin { commit: hit.commit.to_string(), chosen: tag.or(printed) }),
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
        inputs.pins.insert(want.pin.clone(), (want.scope, pin.clone()));
        if !self.project.repo(want.scope)?.store.contains(commit) {
            let cause = cause.map(|error| format!(": {}", error.message)).unwrap_or_default();
            let error = Error::failed(format_args!(
                "the lock pins `{owner}` to {commit}, which cannot be had{cause}"
            ))
            .at(&want.rev.span);
            return Err(error.help(format_args!(
                "fetch that commit from a clone that has it, or move the pin with `recipe update {owner}`"
            )));
        }
        if let Some(now) = now.as_ref().filter(|now| now.commit != commit && !want.needs_pin) {
            let note = format!(
                "`{owner}` has moved to {}; the lock keeps it at {} until `recipe update {owner}`",
                now.commit.short(),
                commit.short()
            );
            inputs.moved.extend((!inputs.moved.contains(&note)).then_some(note));
        }
        Ok(Some(Hit { commit, name: now.and_then(|now| now.name) }))
    }
}

/// The source of an input that `--pin` replaces. No lock has a pin for it.
const OVERRIDDEN: &str = "--pin";
const COMMAND_MARK: &str = "$ ";

pub fn command_source(command: &str) -> String {
    format!("{COMMAND_MARK}{}", text::without_credentials(command))
}

/// The undeclared names that are sure to be mistakes, to report along with others that were found.
pub fn unknown_names(project: &Project) -> Vec<Error> {
    let graph = &project.graph;
    let bases = graph
        .bases
        .iter()
        .filter(|base| !base.declared && matches!(base.node.source, BaseSource::Ref(_)))
        .map(|base| (base.scope, &base.node.name));
    let topics = graph.topics.iter().filter(|topic| !topic.declared).map(|topic| (topic.scope, &topic.name));
    let unknown = |(scope, name): (ScopeId, &Name)| {
        let want = Want::new(project, scope, name, name, None).ok()?;
        let (None, fetchable) = want.look(project).ok()? else { return None };
        let error = want.not_found(project, false);
        (!fetchable || error.help.as_ref().is_some_and(|help| help.starts_with("did you mean")))
            .then_some(error)
    };
    // A clone of our own is not made just to look for mistakes.
    let is_local = |scope: ScopeId| !matches!(&project.file.scopes[scope].repo, Some(repo) if matches!(repo.location, crate::recipefile::Location::Url(_)));
    bases.chain(topics).filter(|(scope, _)| is_local(*scope)).take(1000).filter_map(unknown).collect()
}
