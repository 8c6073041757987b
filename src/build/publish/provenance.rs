//! Which commit of the project a branch was built from.
//!
//! A build notes it in the state folder. A push publishes it beside the branch, as a commit with
//! one file and no parents, so that the remote gets none of the project's history.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::build::inputs::clones;
use crate::build::plan::Outcomes;
use crate::build::project::Project;
use crate::error::Result;
use crate::git::{Commit, Entry, Mode, Oid, Repo, Worktree};
use crate::graph::TargetId;
use crate::state::Stamp;
use crate::support::files::{self, Keep};
use crate::support::text;

const FILE: &str = "published.json";
const VERSION: u32 = 1;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Provenance {
    version: u32,
    /// The result.
    pub commit: Oid,
    /// The commit of the repository that has the Recipefile. `None` if none has it.
    pub source: Option<Oid>,
}

/// Where a remote has the provenance of `branch`.
pub fn ref_for(branch: &str) -> String {
    let short = branch.strip_prefix("refs/heads/").unwrap_or(branch);
    format!("refs/recipe/published/{}", files::component(short))
}

fn noted(project: &Project) -> BTreeMap<String, Provenance> {
    let json = std::fs::read(project.state.sources()).unwrap_or_default();
    serde_json::from_slice(&json).unwrap_or_default()
}

fn head(project: &Project) -> Option<Oid> {
    project.release_repo()?.resolve("HEAD").ok()?
}

/// The checkout may move on between a build and its push.
pub(super) fn note(project: &Project, outcomes: &Outcomes) -> Result<()> {
    let source = head(project);
    let mut all = noted(project);
    for report in outcomes.values().map(|outcome| &outcome.report) {
        if report.status.is_ok()
            && let Some(commit) = report.commit
        {
            all.insert(
                report.name.clone(),
                Provenance {
                    version: VERSION,
                    commit,
                    source,
                },
            );
        }
    }
    let json = serde_json::to_vec(&all).unwrap_or_default();
    files::write(&project.state.sources(), &json, Keep::Rebuildable)
}

/// A commit that lacks the Recipefile says nothing about what was built.
fn has_recipefile(project: &Project, commit: Oid) -> Option<bool> {
    let repo = project.release_repo()?;
    let path = files::in_real_folder(&project.settings.recipefile);
    let inside = path.strip_prefix(files::real(repo.work_dir()?)).ok()?;
    let tree = repo.store.tree_of(commit).ok()?;
    Some(
        repo.store
            .entry_at(tree, files::bytes_of(inside))
            .ok()?
            .is_some(),
    )
}

/// The record names HEAD, so it does not protect what is in no commit.
pub(super) fn warn_of_uncommitted(project: &Project, targets: &[TargetId]) {
    let mut paths = vec![project.settings.recipefile.clone(), project.lock_path()];
    paths.push(project.dir.join("resolutions"));
    for &id in targets {
        let stamp = Stamp::read(&project.state, &project.graph[id].address);
        let names = stamp
            .into_iter()
            .flat_map(|it| it.patches)
            .filter_map(|it| it.file);
        paths.extend(names.map(|name| project.dir.join(name)));
    }
    let Some(root) = project.release_repo().and_then(Repo::work_dir) else {
        return;
    };
    let worktree = Worktree {
        path: root.to_owned(),
    };
    let real: Vec<_> = paths
        .iter()
        .map(|path| files::in_real_folder(path))
        .collect();
    let mut loose = worktree.uncommitted(&project.dir).unwrap_or_default();
    loose.retain(|name| {
        real.iter()
            .any(|it| files::real(root).join(name).starts_with(it))
    });
    if !loose.is_empty() {
        project.warn(format_args!(
            "{} went into the push and into no commit, so a colleague's push may take that back",
            text::some_of(&loose)
        ));
    }
}

impl Provenance {
    /// For a recipe whose branch is at `commit`. With no note of that build, HEAD stands in.
    pub fn of_build(project: &Project, recipe: &str, commit: Oid) -> Self {
        let source = match noted(project).get(recipe) {
            Some(noted) if noted.commit == commit => noted.source,
            _ => head(project),
        };
        let source = source.filter(|&it| has_recipefile(project, it) == Some(true));
        Self {
            version: VERSION,
            commit,
            source,
        }
    }

    /// `None` for one that cannot be read, which is as good as none.
    pub fn read(repo: &Repo, commit: Oid) -> Option<Self> {
        let tree = repo.store.tree_of(commit).ok()?;
        clones::fetch_files_of(repo, tree).ok()?;
        let file = repo.store.entry_at(tree, FILE.as_bytes()).ok()??;
        serde_json::from_slice(&repo.store.blob(file.id).ok()?).ok()
    }

    /// Returns the commit, which is on disk.
    pub fn write(&self, project: &Project, repo: &Repo) -> Result<Oid> {
        let store = &repo.store;
        let id = store.write_blob(serde_json::to_vec(self).unwrap_or_default())?;
        let file = Entry {
            mode: Mode::File,
            id,
        };
        let tree = store.edit(store.empty_tree(), &[(FILE.into(), Some(file))])?;
        let message = "What a branch was built from\n";
        let commit = store.write_commit(&Commit::anonymous(tree, Vec::new(), message))?;
        project
            .write_lock_of(repo)?
            .persist(repo, [id, tree, commit])?;
        Ok(commit)
    }

    /// Whether this was built from a checkout that had the commit `other`.
    pub fn knows(&self, project: &Project, other: Oid) -> bool {
        let (Some(own), Some(repo)) = (self.source, project.release_repo()) else {
            return false;
        };
        let has_it =
            || repo.store.contains(other) && repo.is_ancestor(other, &[own]).unwrap_or(false);
        has_it()
            || clones::unshallow(project, repo, own).is_ok_and(|is_deeper| is_deeper && has_it())
    }
}
