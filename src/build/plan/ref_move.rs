//! Whether a branch may move.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::ownership::is_expendable;
use super::planner::Branches;
use crate::build::project::{FILE_NAMES, Project};
use crate::error::{BuildError, Error, Result};
use crate::git::{Checkout, Follower, Oid, Readiness, Repo};
use crate::graph::Target;
use crate::state::Stamp;
use crate::state::journal::{self, Stack};
use crate::support::files;

/// The branches and worktrees of one repository, as they were when a run first asked.
#[derive(Default)]
pub struct SeenRefs {
    mentioned: OnceLock<Option<String>>,
    checked_out: OnceLock<Result<Vec<(String, Checkout)>>>,
    branches: OnceLock<Result<BTreeMap<String, Oid>>>,
}

impl SeenRefs {
    /// The worktrees that have `branch` checked out.
    pub fn worktrees_of(&self, repo: &Repo, branch: &str) -> Result<Vec<&Checkout>> {
        let mentioned = self.mentioned.get_or_init(|| repo.mentioned_branches());
        if mentioned
            .as_ref()
            .is_some_and(|text| !may_name(repo, text, branch))
        {
            return Ok(Vec::new());
        }
        let all = self.checked_out.get_or_init(|| repo.checked_out());
        let all = all.as_ref().map_err(Error::clone)?;
        let holders = all.iter().filter(|(name, _)| name == branch);
        Ok(holders.map(|(_, worktree)| worktree).collect())
    }

    /// A branch whose name is a folder of `branch`, or has `branch` as one.
    fn in_the_way_of<'a>(&'a self, repo: &Repo, branch: &'a str) -> Result<Option<&'a str>> {
        let all = self.branches.get_or_init(|| repo.refs_under("refs/heads/"));
        let all = all.as_ref().map_err(Error::clone)?;
        let folder = format!("{branch}/");
        if let Some((next, _)) = all.range(folder.clone()..).next()
            && next.starts_with(&folder)
        {
            return Ok(Some(next));
        }
        let mut above = branch.match_indices('/').map(|(end, _)| &branch[..end]);
        Ok(above.find(|name| all.contains_key(*name)))
    }
}

/// Whether one of the refs that `text` mentions is `branch`, or is another name for some branch.
fn may_name(repo: &Repo, text: &str, branch: &str) -> bool {
    let mut names = text.split_whitespace().filter(|it| it.starts_with("refs/"));
    names.any(|name| name == branch || repo.symbolic_target(name).is_some())
}

/// The ref that records what was last built for a branch. It is one level deep, so that a stale
/// record for `a` is not in the way of one for `a/b`.
pub fn record_ref(branch: &str) -> String {
    format!(
        "refs/recipe/built/{}",
        files::component(branch.strip_prefix("refs/heads/").unwrap_or(branch))
    )
}

/// Checks that a branch may move from `old` to `new`, and gives the record of its last build.
pub fn check(
    project: &Project,
    seen: &SeenRefs,
    target: &Target,
    old: Option<Oid>,
    new: Oid,
    branches: Branches,
) -> Result<Permission<Option<Oid>>> {
    let repo = project.repo(target.scope)?;
    let built = repo.get_ref(&record_ref(&target.branch))?;
    if old == Some(new) {
        return Ok(Permission::Granted(built));
    }
    let objection = match old {
        None => objection_to_creating(repo, seen, target)?,
        Some(_) if let Some(error) = objection_to_alias(repo, target) => Some(error),
        Some(_) if branches == Branches::Replace => None,
        Some(old) if let Some(error) = objection_of_builder(project, repo, target, old) => {
            Some(error)
        }
        Some(old) if is_expendable(project, target, old, built, new)? => None,
        Some(old) => Some(foreign_commits(repo, target, old)),
    };
    if let Some(objection) = objection {
        return Ok(Permission::Refused(objection));
    }

    Ok(match followers(repo, seen, &target.branch, old, new)? {
        Permission::Granted(_) => Permission::Granted(built),
        Permission::Refused(refusal) => Permission::Refused(refusal),
    })
}

fn objection_to_creating(repo: &Repo, seen: &SeenRefs, target: &Target) -> Result<Option<Error>> {
    let Some(branch) = target.branch.strip_prefix("refs/heads/") else {
        return Ok(None);
    };
    let Some(other) = seen.in_the_way_of(repo, branch)? else {
        return Ok(None);
    };
    Ok(Some(Error::new(BuildError::BranchInTheWay {
        branch: branch.to_string(),
        other: other.to_string(),
    })))
}

fn objection_to_alias(repo: &Repo, target: &Target) -> Option<Error> {
    let other = repo.symbolic_target(&target.branch)?;
    Some(Error::new(BuildError::SymbolicBranch {
        branch: target.short_branch().to_string(),
        other,
    }))
}

/// Two projects in one checkout may name one branch, as two packages do that `init` has adopted.
fn objection_of_builder(
    project: &Project,
    repo: &Repo,
    target: &Target,
    old: Oid,
) -> Option<Error> {
    if Stamp::read(&project.state, &target.address).is_some_and(|it| it.commit == old) {
        return None;
    }
    let pages = journal::pages(repo, Stack::Undo).ok()?;
    let mut records = pages.iter().filter_map(|it| journal::read(repo, it).ok());
    let last = records.find(|it| {
        it.moves
            .iter()
            .any(|it| it.branch == target.branch && it.new == Some(old))
    })?;
    let [own, top] = [&*project.dir, repo.work_dir()?].map(files::real);
    let folder = files::real(&last.project?.under(&files::real(repo.common_dir())));
    let checkout = folder.ancestors().find(|it| it.join(".git").exists());
    let is_other = folder != own
        && checkout == Some(&top)
        && FILE_NAMES.iter().any(|it| folder.join(it).is_file());
    is_other.then(|| {
        Error::new(BuildError::BuiltByAnother {
            branch: target.short_branch().to_string(),
            project: files::relative(&own, &folder),
        })
    })
}

fn foreign_commits(repo: &Repo, target: &Target, tip: Oid) -> Error {
    let branch = target.short_branch();
    Error::new(match repo.store.commit(tip) {
        Ok(commit) => BuildError::ForeignCommits {
            branch: branch.to_string(),
            tip,
            subject: commit.subject(),
        },
        Err(cause) => BuildError::ForeignObject {
            branch: branch.to_string(),
            cause,
        },
    })
}

/// The worktrees that come along with a branch.
pub fn followers(
    repo: &Repo,
    seen: &SeenRefs,
    branch: &str,
    old: Option<Oid>,
    new: Oid,
) -> Result<Permission<Vec<Follower>>> {
    let mut followers = Vec::new();
    for worktree in seen.worktrees_of(repo, branch)? {
        let short = branch.trim_start_matches("refs/heads/");
        if let Some(record) = worktree.unlinked_record(repo) {
            let problem = BuildError::CheckoutUnlinked {
                branch: short.to_string(),
                worktree: worktree.path.clone(),
                record,
            };
            return Ok(Permission::Refused(Error::new(problem)));
        }
        match worktree.follower(repo, branch, old, new)? {
            Readiness::Ready(follower) => followers.push(follower),
            Readiness::Blocked(obstacle) => {
                let problem = BuildError::CheckoutBlocked {
                    branch: short.to_string(),
                    worktree: worktree.path.clone(),
                    obstacle,
                };
                return Ok(Permission::Refused(Error::new(problem)));
            }
        }
    }
    Ok(Permission::Granted(followers))
}

/// A refusal is an outcome of one recipe, where an error would end its work.
pub enum Permission<T> {
    Granted(T),
    Refused(Error),
}

impl<T> Permission<T> {
    /// For a command that has nothing else to do once it is refused.
    pub fn require(self) -> Result<T> {
        match self {
            Self::Granted(value) => Ok(value),
            Self::Refused(refusal) => Err(refusal),
        }
    }
}
