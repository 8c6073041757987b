//! Puts back the branches and stamps from before the last build.

use serde::Serialize;

use crate::build::Project;
use crate::build::plan::{SeenRefs, followers, record_ref};
use crate::error::{Error, Result};
use crate::git::{Follower, Oid, RefUpdate, Repo};
use crate::graph::ScopeId;
use crate::state::Stamp;
use crate::state::journal::{self, Move, Page, Record};

/// What to do about a branch that has moved since the build.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfMoved {
    Refuse,
    /// `--force`
    Overwrite,
}

#[derive(Serialize)]
pub struct Undone {
    pub name: String,
    pub branch: String,
    pub from: Oid,
    /// None if the build had created the branch.
    pub to: Option<Oid>,
}

/// One repository's part of a build.
struct Entry {
    scope: ScopeId,
    page: Page,
    record: Record,
}

/// What it takes to undo an entry.
#[derive(Default)]
struct Reversal {
    updates: Vec<RefUpdate>,
    followers: Vec<Follower>,
}

pub fn undo(project: &Project, if_moved: IfMoved) -> Result<Vec<Undone>> {
    project.lock_repos(&project.all_targets())?;
    let entries = last_build(project)?;
    // Every repository is checked before any is changed.
    let mut reversals = Vec::new();
    for entry in &entries {
        let repo = project.repo(entry.scope)?;
        let seen = SeenRefs::default();
        let mut reversal = Reversal::default();
        for it in &entry.record.moves {
            reversal.add(repo, &seen, it, if_moved)?;
        }
        reversals.push(reversal);
    }

    let mut undone = Vec::new();
    for (entry, reversal) in entries.into_iter().zip(reversals) {
        let repo = project.repo(entry.scope)?;
        let lock = project.write_lock(entry.scope)?;
        lock.update_refs(repo, &reversal.updates, &reversal.followers, "recipe undo")?;
        for it in entry.record.moves {
            restore_stamp(project, &it)?;
            undone.push(Undone {
                name: it.recipe,
                branch: it.branch,
                from: it.new,
                to: it.old,
            });
        }
        // The page goes last, so that an undo that was interrupted is finished by the next.
        let (name, commit) = entry.page;
        let removal = RefUpdate {
            name,
            old: Some(commit),
            new: None,
        };
        lock.update_refs(repo, &[removal], &[], "recipe undo")?;
    }
    Ok(undone)
}

fn last_build(project: &Project) -> Result<Vec<Entry>> {
    let mut entries: Vec<Entry> = Vec::new();
    for scope in project.scopes_of(&project.all_targets()) {
        let repo = project.repo(scope)?;
        // Two scopes may be one repository.
        if let Some(page) = journal::pages(repo)?.into_iter().next()
            && entries.iter().all(|other| other.page != page)
        {
            let record = journal::read(repo, &page)?;
            entries.push(Entry {
                scope,
                page,
                record,
            });
        }
    }
    let Some(latest) = entries.iter().map(|entry| entry.record.time).max() else {
        let error = Error::failed("there is nothing to undo");
        return Err(error.help("only builds that moved a branch can be undone"));
    };
    entries.retain(|entry| entry.record.time == latest);
    Ok(entries)
}

impl Reversal {
    fn add(&mut self, repo: &Repo, seen: &SeenRefs, it: &Move, if_moved: IfMoved) -> Result<()> {
        let now = repo.get_ref(&it.branch)?;
        let short = it.branch.trim_start_matches("refs/heads/");
        let has_moved = now.is_some() && now != it.old && now != Some(it.new);
        if has_moved && if_moved == IfMoved::Refuse {
            let message = format!(
                "`{short}` has moved since that build, and undoing would lose its new commits"
            );
            return Err(Error::failed(message).help("save them, then run `recipe undo --force`"));
        }
        if now != it.old {
            let worktrees = seen.worktrees_of(repo, &it.branch)?;
            if let Some(old) = it.old {
                let coming = followers(repo, &worktrees, &it.branch, now, old)?.require()?;
                self.followers.extend(coming);
            } else if !worktrees.is_empty() {
                let message = format!("undoing would delete `{short}`, which is checked out");
                return Err(Error::failed(message).help("switch to another branch first"));
            }
            self.updates.push(RefUpdate {
                name: it.branch.clone(),
                old: now,
                new: it.old,
            });
        }
        let name = record_ref(&it.branch);
        let recorded = repo.get_ref(&name)?;
        if recorded != it.built {
            self.updates.push(RefUpdate {
                name,
                old: recorded,
                new: it.built,
            });
        }
        Ok(())
    }
}

fn restore_stamp(project: &Project, it: &Move) -> Result<()> {
    // The journal is data from the repository, so it does not get to name a file.
    if project
        .graph
        .targets
        .iter()
        .all(|target| target.address != it.recipe)
    {
        return Ok(());
    }
    match &it.stamp {
        Some(stamp) if stamp.name == it.recipe => {
            project.state.create()?;
            stamp.write(&project.state)
        }
        _ => Stamp::remove(&project.state, &it.recipe),
    }
}
