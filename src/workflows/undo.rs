//! Puts back the branches and stamps from before the last build.

use serde::Serialize;

use crate::build::Project;
use crate::build::publish::{followers, record_ref};
use crate::error::{Error, Result};
use crate::git::{Oid, RefUpdate};
use crate::state::{Stamp, journal};

#[derive(Serialize)]
pub struct Undone {
    pub name: String,
    pub branch: String,
    pub from: Oid,
    /// None if the build had created the branch.
    pub to: Option<Oid>,
}

pub fn undo(project: &Project, force: bool) -> Result<Vec<Undone>> {
    let targets = project.all_targets();
    project.lock_repos(&targets)?;
    let mut latest = Vec::new();
    for scope in project.scopes_of(&targets) {
        let repo = project.repo(scope)?;
        if let Some(page) = journal::pages(repo)?
            .into_iter()
            .next()
            .filter(|page| latest.iter().all(|(_, other, _)| other != page))
        {
            latest.push((scope, page.clone(), journal::read(repo, &page)?));
        }
    }
    let time = latest
        .iter()
        .map(|(.., record)| record.time)
        .max()
        .ok_or_else(|| {
            Error::failed("there is nothing to undo")
                .help("only builds that moved a branch can be undone")
        })?;
    latest.retain(|(.., record)| record.time == time);

    // Every repository is checked before any is changed.
    let mut batches = Vec::new();
    for (scope, (page, commit), record) in latest {
        let repo = project.repo(scope)?;
        let checked_out = repo.checked_out()?;
        let mut updates = Vec::new();
        let mut coming = Vec::new();
        for it in &record.moves {
            let now = repo.get_ref(&it.branch)?;
            let short = it.branch.trim_start_matches("refs/heads/");
            if now.is_some() && now != it.old && now != Some(it.new) && !force {
                return Err(Error::failed(format_args!(
                    "`{short}` has moved since that build, and undoing would lose its new commits"
                ))
                .help("save them, then run `recipe undo --force`"));
            }
            let worktrees: Vec<_> = checked_out
                .iter()
                .filter(|(branch, _)| *branch == it.branch && now != it.old)
                .map(|(_, worktree)| worktree)
                .collect();
            match it.old {
                Some(old) => {
                    coming.extend(followers(repo, &worktrees, &it.branch, now, old)?.require()?)
                }
                None if worktrees.is_empty() => {}
                None => {
                    return Err(Error::failed(format_args!(
                        "undoing would delete `{short}`, which is checked out"
                    ))
                    .help("switch to another branch first"));
                }
            }
            let record = record_ref(&it.branch);
            let changes = [
                RefUpdate {
                    name: it.branch.clone(),
                    old: now,
                    new: it.old,
                },
                RefUpdate {
                    old: repo.get_ref(&record)?,
                    name: record,
                    new: it.built,
                },
            ];
            updates.extend(
                changes
                    .into_iter()
                    .filter(|update| update.old != update.new),
            );
        }
        batches.push((
            scope,
            updates,
            coming,
            RefUpdate {
                name: page,
                old: Some(commit),
                new: None,
            },
            record.moves,
        ));
    }

    let mut undone = Vec::new();
    for (scope, updates, coming, page, moves) in batches {
        let repo = project.repo(scope)?;
        let lock = project.write_lock(scope)?;
        lock.update_refs(repo, &updates, &coming, "recipe undo")?;
        for it in moves {
            // The journal is data from the repository, so it does not get to name a file.
            if project
                .graph
                .targets
                .iter()
                .any(|target| target.address == it.recipe)
            {
                match it.stamp.filter(|stamp| stamp.name == it.recipe) {
                    Some(stamp) => project
                        .state
                        .create()
                        .and_then(|()| stamp.write(&project.state))?,
                    None => Stamp::remove(&project.state, &it.recipe)?,
                }
            }
            undone.push(Undone {
                name: it.recipe,
                branch: it.branch,
                from: it.new,
                to: it.old,
            });
        }
        // The page goes last, so that an undo that was interrupted is finished by the next.
        lock.update_refs(repo, &[page], &[], "recipe undo")?;
    }
    Ok(undone)
}
