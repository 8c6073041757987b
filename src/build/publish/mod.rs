//! Makes a run's results real: one pack, then the refs, then the stamps.

mod history;
mod permission;
pub mod push;

pub use self::history::continue_history;
pub use self::permission::Permission;

use std::time::SystemTime;

use super::report::Status;
use super::{Outcome, Outcomes, Run, locking};
use crate::error::{Error, Result};
use crate::git::{Follower, Oid, Readiness, RefUpdate, Repo, Worktree};
use crate::graph::{ScopeId, Target};
use crate::state::Stamp;
use crate::state::journal::{self, Move};
use crate::support::files;

/// What moving a branch involves besides the ref itself.
#[derive(Default)]
pub struct RefMove {
    /// What the record of the last build says.
    built: Option<Oid>,
    followers: Vec<Follower>,
}

/// The ref that records what was last built for a branch. It is one level deep, so that a stale
/// record for `a` is not in the way of one for `a/b`.
pub fn record_ref(branch: &str) -> String {
    format!(
        "refs/recipe/built/{}",
        files::component(branch.strip_prefix("refs/heads/").unwrap_or(branch))
    )
}

/// Checks that a branch may move from `old` to `new`.
pub(super) fn ref_move(
    run: &Run<'_>,
    target: &Target,
    old: Option<Oid>,
    new: Oid,
) -> Result<Permission<RefMove>> {
    let repo = run.project.repo(target.scope)?;
    let branch = target.short_branch();
    let built = repo.get_ref(&record_ref(&target.branch))?;
    if old == Some(new) {
        return Ok(Permission::Granted(RefMove {
            built,
            followers: Vec::new(),
        }));
    }
    if let Some(other) = old.and_then(|_| repo.symbolic_target(&target.branch)) {
        let error = Error::failed(format_args!("`{branch}` is only another name for {other}"));
        return Ok(Permission::Refused(error.help(
            "name that branch in `branch=`, or delete the symbolic ref",
        )));
    }
    if let Some(old) = old.filter(|_| !run.request.force) {
        if !is_expendable(run, target, old, built, new)? {
            let message = format!(
                "`{branch}` has commits that recipe did not put there, up to {} \"{}\"",
                old.short(),
                repo.store.commit(old)?.subject()
            );
            return Ok(Permission::Refused(Error::failed(message).help(
                "move them to a topic, or replace them with `recipe build --force`",
            )));
        }
    } else if old.is_none() && target.branch.starts_with("refs/heads/") {
        let branches = run.branches(target.scope)?;
        let folder = format!("{branch}/");
        let below = branches
            .range(folder.clone()..)
            .next()
            .map(|(name, _)| name.as_str())
            .filter(|name| name.starts_with(&folder));
        if let Some(other) = below.or_else(|| {
            branch
                .match_indices('/')
                .map(|(end, _)| &branch[..end])
                .find(|it| branches.contains_key(*it))
        }) {
            let message =
                format!("git cannot have a branch `{branch}` beside the branch `{other}`");
            return Ok(Permission::Refused(Error::failed(message).help(
                format_args!("rename or delete `{other}`, or give the recipe another `branch=`"),
            )));
        }
    }
    let worktrees = run.worktrees_of(target.scope, &target.branch)?;
    Ok(
        match followers(repo, &worktrees, &target.branch, old, new)? {
            Permission::Granted(followers) => Permission::Granted(RefMove { built, followers }),
            Permission::Refused(refusal) => Permission::Refused(refusal),
        },
    )
}

/// The worktrees that come along with a branch.
pub fn followers(
    repo: &Repo,
    worktrees: &[&Worktree],
    branch: &str,
    old: Option<Oid>,
    new: Oid,
) -> Result<Permission<Vec<Follower>>> {
    let mut followers = Vec::new();
    for worktree in worktrees {
        match worktree.follower(repo, branch, old, new)? {
            Readiness::Ready(follower) => followers.push(follower),
            Readiness::Blocked(obstacle) => {
                let message = format!(
                    "`{}` is checked out in {}, which has {obstacle}",
                    branch.trim_start_matches("refs/heads/"),
                    worktree.path.display()
                );
                return Ok(Permission::Refused(Error::failed(message).help(
                    "commit, stash or move that work, or switch to another branch",
                )));
            }
        }
    }
    Ok(Permission::Granted(followers))
}

/// Whether replacing `old` loses no commit of anyone else's.
fn is_expendable(
    run: &Run<'_>,
    target: &Target,
    old: Oid,
    built: Option<Oid>,
    new: Oid,
) -> Result<bool> {
    let repo = run.project.repo(target.scope)?;
    // A tip whose object is gone holds nothing that could be lost.
    if built == Some(old) || !repo.store.contains(old) {
        return Ok(true);
    }
    if built.is_none()
        && repo.store.commit(old)?.committer.identity() == run.project.committer(target.scope)
    {
        return Ok(true);
    }
    // A kill can come between moving the branch and moving the record.
    let last = journal::pages(repo)?
        .first()
        .and_then(|page| journal::read(repo, page).ok());
    let is_journalled = last.is_some_and(|last| {
        last.moves
            .iter()
            .any(|it| it.branch == target.branch && (it.new == old || it.built == Some(old)))
    });
    let keepers: Vec<_> = built
        .into_iter()
        .chain([new])
        .filter(|&id| repo.store.contains(id))
        .collect();
    Ok(is_journalled || repo.range(old, &keepers)?.is_empty())
}

/// Publishes every outcome that has a result. One whose branch cannot move becomes a failure.
pub fn publish(run: &Run<'_>, outcomes: &mut Outcomes) -> Result<()> {
    let project = run.project;
    let time = SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_micros() as u64;
    let mut batches = Vec::new();
    for scope in project.scopes_of(&run.request.targets) {
        batches.push(Batch::new(run, scope, outcomes, time)?);
    }
    run.persist(
        outcomes,
        &batches
            .iter()
            .flat_map(|batch| batch.objects.iter().map(|&id| (batch.scope, id)))
            .collect::<Vec<_>>(),
    )?;
    for batch in batches {
        let scope = batch.scope;
        if let Err(error) = batch.commit(run) {
            // Someone moved a branch meanwhile. That is no reason to hold back the others.
            let any_moved = refuse_moved(run, scope, outcomes)?;
            let retry = |outcomes: &Outcomes| {
                let batch = Batch::new(run, scope, outcomes, time)?;
                project
                    .write_lock(scope)?
                    .persist(project.repo(scope)?, batch.objects.iter().copied())?;
                batch.commit(run)
            };
            if let Err(error) = if any_moved {
                retry(outcomes)
            } else {
                Err(error)
            } {
                let moving = outcomes.iter_mut().filter(|(id, outcome)| {
                    project.graph[**id].scope == scope && outcome.report.status == Status::Stale
                });
                moving.for_each(|(_, outcome)| outcome.stop(Status::Failed, error.clone()));
            }
        }
    }
    run.release_packs();
    for outcome in outcomes
        .values_mut()
        .filter(|outcome| outcome.report.status.is_ok())
    {
        if outcome.report.status == Status::Stale {
            outcome.report.status = Status::Built;
        }
        if let Some(Err(error)) = outcome.stamp().map(|stamp| stamp.write(&project.state)) {
            outcome.stop(
                Status::Failed,
                error.context("the branch is up to date, but its stamp is not"),
            );
        }
    }
    Ok(())
}

/// The ref updates of one repository.
struct Batch {
    scope: ScopeId,
    updates: Vec<RefUpdate>,
    followers: Vec<Follower>,
    objects: Vec<Oid>,
}

impl Batch {
    fn new(run: &Run<'_>, scope: ScopeId, outcomes: &Outcomes, time: u64) -> Result<Self> {
        let project = run.project;
        let mut batch = Self {
            scope,
            updates: locking::keep_alive(run, scope)?,
            followers: Vec::new(),
            objects: Vec::new(),
        };
        let mut moves = Vec::new();
        for (_, outcome) in outcomes.iter().filter(|(id, outcome)| {
            project.graph[**id].scope == scope && outcome.report.status.is_ok()
        }) {
            let Outcome {
                report, ref_move, ..
            } = outcome;
            let (Some(new), old, built) = (report.commit, report.previous, ref_move.built) else {
                continue;
            };
            if old != Some(new) {
                batch.updates.push(RefUpdate {
                    name: report.branch.clone(),
                    old,
                    new: Some(new),
                });
                batch.followers.extend(ref_move.followers.iter().cloned());
                moves.push(Move {
                    recipe: report.name.clone(),
                    branch: report.branch.clone(),
                    old,
                    new,
                    built,
                    stamp: Stamp::read(&project.state, &report.name),
                });
            }
            if built != Some(new) {
                batch.updates.push(RefUpdate {
                    name: record_ref(&report.branch),
                    old: built,
                    new: Some(new),
                });
            }
        }
        if !moves.is_empty() {
            // Git goes through the updates in order, so no branch moves before it is journalled.
            let (updates, objects) = journal::append(project.repo(scope)?, time, moves)?;
            batch.updates.splice(0..0, updates);
            batch.objects.extend(objects);
        }
        Ok(batch)
    }

    fn commit(&self, run: &Run<'_>) -> Result<()> {
        run.project.write_lock(self.scope)?.update_refs(
            run.project.repo(self.scope)?,
            &self.updates,
            &self.followers,
            "recipe build",
        )
    }
}

/// Refuses the recipes whose branch is no longer where it was read. Returns whether there are any.
fn refuse_moved(run: &Run<'_>, scope: ScopeId, outcomes: &mut Outcomes) -> Result<bool> {
    let mut any = false;
    for (_, outcome) in outcomes.iter_mut().filter(|(id, outcome)| {
        run.project.graph[**id].scope == scope && outcome.report.status == Status::Stale
    }) {
        let now = run.project.repo(scope)?.get_ref(&outcome.report.branch)?;
        if now != outcome.report.previous && now != outcome.report.commit {
            let error = Error::failed(format_args!(
                "someone moved {} during the build",
                outcome.report.branch
            ));
            outcome.stop(
                Status::Refused,
                error.help("look at what they did, then build again"),
            );
            any = true;
        }
    }
    Ok(any)
}
