//! Sends built branches to their remotes: all of a remote's or none, and never over someone
//! else's commit.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::build::publish::record_ref;
use crate::build::{Project, shared_cache};
use crate::error::{Error, Kind, Result};
use crate::git::{Identity, Oid, Push, RefUpdate, Remote, Repo};
use crate::graph::{ScopeId, TargetId};
use crate::recipefile::History;
use crate::state::Stamp;
use crate::support::cores::Cores;
use crate::support::files;

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub dry_run: bool,
    pub topics: bool,
    pub force: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PushStatus {
    Pushed,
    /// In a dry run: it would be pushed.
    Stale,
    Fresh,
    Refused,
    Failed,
    /// Held back with another ref of the same remote.
    Blocked,
}

#[derive(Serialize)]
pub struct Pushed {
    /// The recipe or topic.
    pub name: String,
    pub remote: String,
    pub branch: String,
    pub status: PushStatus,
    pub previous: Option<Oid>,
    pub commit: Option<Oid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    /// `None` for a topic.
    #[serde(skip)]
    history: Option<History>,
}

impl Pushed {
    pub fn is_ok(&self) -> bool {
        matches!(
            self.status,
            PushStatus::Pushed | PushStatus::Stale | PushStatus::Fresh
        )
    }

    fn stop(&mut self, status: PushStatus, error: &Error) {
        self.status = status;
        self.message = Some(error.to_string());
        self.help = error.help.clone();
    }
}

/// The ref that records what was last pushed from here.
fn pushed_ref(remote: &Remote, branch: &str) -> String {
    format!(
        "refs/recipe/pushed/{}/{}",
        remote.id(),
        files::component(branch)
    )
}

pub fn push(project: &Project, targets: &[TargetId], options: Options) -> Result<Vec<Pushed>> {
    project.lock_repos(targets)?;
    let mut by_scope: BTreeMap<ScopeId, Vec<(Remote, Vec<Pushed>)>> = BTreeMap::new();
    for &id in targets {
        let remote = project.push_remote(id)?;
        let remotes = by_scope.entry(project.graph[id].scope).or_default();
        let index = remotes
            .iter()
            .position(|(other, _)| *other == remote)
            .unwrap_or(remotes.len());
        if index == remotes.len() {
            remotes.push((remote.clone(), Vec::new()));
        }
        for item in items(project, id, &remote, options)? {
            let list = &mut remotes[index].1;
            match list.iter_mut().find(|other| other.branch == item.branch) {
                Some(other) if other.commit != item.commit => other.stop(
                    PushStatus::Refused,
                    &Error::failed("the recipes were built from different commits of it")
                        .help("run `recipe build` first"),
                ),
                Some(_) => {}
                None => list.push(item),
            }
        }
    }
    let scopes: Vec<_> = by_scope
        .into_iter()
        .map(|(scope, remotes)| (scope, std::sync::Mutex::new(remotes)))
        .collect();
    let pushed = Cores::new(8).map(&scopes, |(scope, remotes)| {
        let mut all = Vec::new();
        for (remote, mut items) in std::mem::take(&mut *crate::support::locked(remotes)) {
            if let Err(error) = to_remote(project, *scope, &remote, &mut items, options) {
                items
                    .iter_mut()
                    .filter(|item| item.status == PushStatus::Stale)
                    .for_each(|item| item.stop(PushStatus::Failed, &error));
            }
            all.extend(items);
        }
        all
    });
    Ok(pushed.into_iter().flatten().collect())
}

/// Shares the results of checks and scripts, if the Recipefile names a cache.
pub fn share_results(project: &Project) {
    shared_cache::share(project).unwrap_or_else(|error| {
        project.warn(format_args!("the shared cache was not updated: {error}"))
    });
}

fn items(
    project: &Project,
    id: TargetId,
    remote: &Remote,
    options: Options,
) -> Result<Vec<Pushed>> {
    let target = &project.graph[id];
    let repo = project.repo(project.graph[id].scope)?;
    let item = |name: &str, branch: &str, commit, history| Pushed {
        name: name.to_owned(),
        remote: remote.name.clone(),
        branch: branch.to_owned(),
        status: PushStatus::Stale,
        previous: None,
        commit,
        message: None,
        help: None,
        history,
    };
    let tip = repo.get_ref(&target.branch)?;
    let mut items = vec![item(
        &target.address,
        &target.branch,
        tip,
        Some(target.history),
    )];
    let stamp =
        Stamp::read(&project.state, &target.address).filter(|stamp| Some(stamp.commit) == tip);
    if tip.is_none() || options.topics && stamp.is_none() {
        items[0].stop(
            PushStatus::Refused,
            &Error::failed("it has not been built").help("run `recipe build` first"),
        );
    } else if tip != repo.get_ref(&record_ref(&target.branch))? && !options.force {
        items[0].stop(
            PushStatus::Refused,
            &Error::failed("the branch is not what recipe last built")
                .help("run `recipe build` first, or push it as it is with `--force`"),
        );
    }
    for input in stamp
        .iter()
        .flat_map(|stamp| &stamp.inputs)
        .filter(|_| options.topics)
    {
        let branches = input
            .branches
            .iter()
            .filter(|(branch, _)| crate::git::is_valid_ref(branch) && branch.starts_with("refs/"));
        items.extend(branches.map(|(branch, &tip)| item(&input.name, branch, Some(tip), None)));
    }
    Ok(items)
}

fn to_remote(
    project: &Project,
    scope: ScopeId,
    remote: &Remote,
    items: &mut [Pushed],
    options: Options,
) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    let reader = remote.for_pushing(repo);
    let listing = reader.list(repo, &[])?;
    items
        .iter_mut()
        .for_each(|item| item.previous = listing.get(&item.branch).copied());
    let unseen: Vec<_> = items
        .iter()
        .filter(|item| item.previous.is_some_and(|id| !repo.store.contains(id)))
        .map(|item| item.branch.clone())
        .collect();
    lock.talking_to(repo, [&reader], || reader.fetch(repo, &unseen))?;
    for item in items
        .iter_mut()
        .filter(|item| item.status == PushStatus::Stale)
    {
        let (Some(old), Some(new)) = (item.previous, item.commit) else {
            continue;
        };
        let judge = |item: &Pushed| objection(project, scope, remote, item, old, new);
        let mut verdict = judge(item);
        if verdict
            .as_ref()
            .is_err_and(|error| error.kind == Kind::Shallow)
        {
            lock.talking_to(repo, [&reader], || {
                reader.deepen(repo, std::slice::from_ref(&item.branch), i32::MAX as u32)
            })?;
            verdict = judge(item);
        }
        // A topic may have gone further on the remote than the commit that was built.
        if old == new || item.history.is_none() && repo.is_ancestor(new, &[old])? {
            item.status = PushStatus::Fresh;
        } else if let Some(objection) = verdict?.filter(|_| !options.force) {
            item.stop(PushStatus::Refused, &objection);
        }
    }
    if items.iter().any(|item| !item.is_ok()) {
        let held = Error::failed(format_args!(
            "held back, so that `{}` gets all of the push or none",
            remote.name
        ));
        items
            .iter_mut()
            .filter(|item| item.status == PushStatus::Stale)
            .for_each(|item| item.stop(PushStatus::Blocked, &held));
        return Ok(());
    }
    if options.dry_run {
        return Ok(());
    }
    let moving = items.iter().filter(|item| item.status == PushStatus::Stale);
    let pushes: Vec<_> = moving
        .filter_map(|item| {
            Some(Push {
                name: item.branch.clone(),
                old: item.previous,
                new: item.commit?,
            })
        })
        .collect();
    if !pushes.is_empty() {
        lock.talking_to(repo, [remote], || remote.push(repo, &pushes))?;
    }
    let mut records = Vec::new();
    for item in items
        .iter_mut()
        .filter(|item| item.status == PushStatus::Stale || item.previous == item.commit)
    {
        item.status = if item.status == PushStatus::Stale {
            PushStatus::Pushed
        } else {
            item.status
        };
        for name in [
            pushed_ref(remote, &item.branch),
            remote.mirror(&item.branch),
        ]
        .into_iter()
        .filter(|name| name.starts_with("refs/recipe/"))
        {
            records.push(RefUpdate {
                old: repo.get_ref(&name)?,
                name,
                new: item.commit,
            });
        }
    }
    records.retain(|record| record.old != record.new);
    lock.update_refs(repo, &records, &[], "recipe push")
}

/// Why the remote's `old` must not be replaced. What a fetch has seen plays no part: having seen
/// a commit is no licence to remove it.
fn objection(
    project: &Project,
    scope: ScopeId,
    remote: &Remote,
    item: &Pushed,
    old: Oid,
    new: Oid,
) -> Result<Option<Error>> {
    let repo = project.repo(scope)?;
    let pushed = repo.get_ref(&pushed_ref(remote, &item.branch))?;
    let tip = repo.store.commit(old)?;
    let may_rewind = matches!(item.history, None | Some(History::Rewind));
    // Another runner's build is as much ours as our own, unless a person commits under that name too.
    let is_built = || {
        let committer = project.committer(scope);
        item.history.is_some()
            && tip.committer.identity() == committer
            && (pushed.is_none() || !is_user(repo, &committer))
    };
    if old == new
        || may_rewind && (pushed == Some(old) || is_built())
        || repo.range(old, &[new])?.is_empty()
    {
        return Ok(None);
    }
    let whose = format!(
        "{} \"{}\" by {}",
        old.short(),
        tip.subject(),
        tip.committer.identity().name
    );
    Ok(Some(if may_rewind {
        Error::failed(format_args!("`{}` has a commit there that someone else pushed: {whose}", remote.name))
            .help("move their work to a topic and build again, then replace it with `recipe push --force`")
    } else {
        let branch = item.branch.trim_start_matches("refs/heads/");
        Error::failed(format_args!(
            "this branch is never rewound, and `{}` has {whose}, which it lacks",
            remote.name
        ))
        .help(format_args!(
            "delete the local `{branch}`, then run `recipe build --fetch` to continue from the remote's"
        ))
    }))
}

fn is_user(repo: &Repo, identity: &Identity) -> bool {
    repo.config("user.email")
        .is_some_and(|email| email == identity.email)
}
