//! Changes to the user's files and branches, worked out in full before the first is made.
//! Carrying them out twice does no harm, so a run that was killed can be finished.

use std::ffi::OsString;
use std::mem::swap;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::build::Project;
use crate::build::plan::{SeenRefs, followers};
use crate::build::publish::Transaction;
use crate::error::{CommandError, Error, Result, Warning, WorktreeError};
use crate::git::{Oid, RefUpdate, Repo, Submodule};
use crate::graph::ScopeId;
use crate::limits;
use crate::state::journal::FileState;
use crate::support::HashMap;
use crate::support::HashSet;
use crate::support::files;
use crate::support::key::Key;
use crate::support::overlay::Overlay;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Writes {
    branch: Option<BranchMove>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    more_branches: Vec<BranchMove>,
    /// Each commit of those branches that replaces another, after that other. Notes follow them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rebased: Vec<[Oid; 2]>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    submodules: Vec<(OsString, Oid)>,
    /// The four fields above for other repositories, by their `repo` blocks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    elsewhere: Vec<(String, Writes)>,
    /// In order: patches come before the lists that name them.
    files: Vec<(OsString, StoredBytes)>,
    removals: Vec<OsString>,
    /// Those of `files` that have been renamed, and keep these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    permissions: Vec<(OsString, u32)>,
    /// Those of `files` that are symbolic links which have been renamed, with their targets.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    links: Vec<(OsString, OsString)>,
    /// They are given once it is carried out.
    #[serde(skip)]
    pub warnings: Vec<Warning>,
}

/// The record of an open worktree holds it as a list.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "StoredMove", into = "StoredMove")]
pub struct BranchMove {
    pub name: String,
    /// For a branch that is only on the remote so far, where it is there.
    pub old: Option<Oid>,
    pub new: Oid,
}

type StoredMove = (String, Option<Oid>, Oid);

impl From<StoredMove> for BranchMove {
    fn from((name, old, new): StoredMove) -> Self {
        Self { name, old, new }
    }
}

impl From<BranchMove> for StoredMove {
    fn from(it: BranchMove) -> Self {
        (it.name, it.old, it.new)
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct StoredBytes(#[serde(with = "hex")] Vec<u8>);

impl Writes {
    pub fn write(&mut self, path: &Path, content: Vec<u8>) {
        self.files.push((path.into(), StoredBytes(content)));
    }

    pub fn rename(&mut self, project: &Project, old: &Path, new: &Path, content: Vec<u8>) {
        if let Ok(target) = old.read_link() {
            self.links.push((new.into(), target.into()));
        } else if let Ok(found) = old.metadata() {
            self.permissions.push((new.into(), found.mode() & 0o777));
        }
        self.write(new, content);
        self.remove(project, &[old]);
    }

    pub fn move_branch(&mut self, it: BranchMove) {
        let mut all = self.branch.iter_mut().chain(&mut self.more_branches);
        if let Some(earlier) = all.find(|earlier| earlier.name == it.name) {
            earlier.new = it.new;
        } else if self.branch.is_none() {
            self.branch = Some(it);
        } else {
            self.more_branches.push(it);
        }
    }

    pub fn branches(&self) -> impl Iterator<Item = &BranchMove> {
        self.branch.iter().chain(&self.more_branches)
    }

    /// With those of all repositories.
    pub fn new_tips(&self) -> Vec<Oid> {
        let others = self.elsewhere.iter().flat_map(|(_, it)| it.branches());
        self.branches().chain(others).map(|it| it.new).collect()
    }

    /// Sets aside what is for the repository of `block`.
    pub fn leave(&mut self, block: &str) {
        let mut own = Self::default();
        self.swap_repository(&mut own);
        self.elsewhere.push((block.to_owned(), own));
    }

    /// The reverse.
    pub(super) fn enter(&mut self, block: &str) {
        if let Some(at) = self.elsewhere.iter().position(|(it, _)| it == block) {
            let (_, mut own) = self.elsewhere.remove(at);
            self.swap_repository(&mut own);
        }
    }

    fn swap_repository(&mut self, other: &mut Self) {
        swap(&mut self.branch, &mut other.branch);
        swap(&mut self.more_branches, &mut other.more_branches);
        swap(&mut self.rebased, &mut other.rebased);
        swap(&mut self.submodules, &mut other.submodules);
    }

    pub(super) fn replace_commits(&mut self, twins: &HashMap<Oid, Oid>) {
        let tips = self.branch.iter_mut().chain(&mut self.more_branches);
        let rebased = self.rebased.iter_mut().map(|[_, new]| new);
        for id in tips.map(|it| &mut it.new).chain(rebased) {
            *id = *twins.get(id).unwrap_or(id);
        }
        let mut replaced: Vec<_> = twins.iter().map(|(&old, &new)| [old, new]).collect();
        replaced.sort();
        self.rebased.extend(replaced);
    }

    pub fn move_submodule(&mut self, path: &Path, commit: Oid) {
        self.submodules.push((path.into(), commit));
    }

    /// Adds the files of `later`, which has the last word on each.
    pub fn extend(&mut self, later: Self) {
        let set = |paths: &mut dyn Iterator<Item = &Path>| -> HashSet<_> {
            paths.map(files::normalized).collect()
        };
        let (removed, written) = (set(&mut later.removed()), set(&mut later.written()));
        if !removed.is_empty() {
            self.retain_files(|it| !removed.contains(&files::normalized(it)));
        }
        self.removals
            .retain(|it| !written.contains(&files::normalized(it.as_ref())));
        self.files.extend(later.files);
        self.removals.extend(later.removals);
        self.permissions.extend(later.permissions);
        self.links.extend(later.links);
        self.warnings.extend(later.warnings);
    }

    pub fn retain_files(&mut self, mut is_kept: impl FnMut(&Path) -> bool) {
        self.files.retain(|(path, _)| is_kept(path.as_ref()));
    }

    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut OsString> {
        let files = self.files.iter_mut().map(|(path, _)| path);
        let submodules = self.submodules.iter_mut().map(|(path, _)| path);
        let others = self
            .elsewhere
            .iter_mut()
            .flat_map(|(_, it)| &mut it.submodules);
        let submodules = submodules.chain(others.map(|(path, _)| path));
        let renamed = self.permissions.iter_mut().map(|(path, _)| path);
        files
            .chain(submodules)
            .chain(renamed)
            .chain(self.links.iter_mut().map(|(path, _)| path))
            .chain(&mut self.removals)
    }

    /// Neither writes nor removes these.
    pub fn forget(&mut self, paths: &[OsString]) {
        self.files.retain(|(path, _)| !paths.contains(path));
        self.removals.retain(|path| !paths.contains(path));
    }

    /// A file outside the project stays.
    pub fn remove(&mut self, project: &Project, paths: &[impl AsRef<Path>]) {
        for path in paths.iter().map(AsRef::as_ref) {
            if project.owns(path) {
                self.removals.push(path.into());
            } else {
                let file = files::relative(&project.dir, path);
                self.warnings.push(Warning::StaysOutside { file });
            }
        }
    }

    pub fn spare(&mut self, path: &Path) {
        self.removals.retain(|it| Path::new(it) != path);
    }

    pub fn written(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|(path, _)| path.as_ref())
    }

    pub fn contents(&self) -> impl Iterator<Item = (&Path, &[u8])> {
        self.files
            .iter()
            .map(|(path, it)| (path.as_ref(), &it.0[..]))
    }

    pub fn removed(&self) -> impl Iterator<Item = &Path> {
        self.removals.iter().map(Path::new)
    }

    pub fn has(&self, path: &Path) -> bool {
        self.files
            .iter()
            .any(|(other, _)| files::normalized(other.as_ref()) == files::normalized(path))
    }

    pub fn removes(&self, path: &Path) -> bool {
        self.removals
            .iter()
            .any(|other| files::normalized(other.as_ref()) == files::normalized(path))
    }

    pub fn is_empty(&self) -> bool {
        self.branch.is_none() && self.files.is_empty() && self.removals.is_empty()
    }

    /// The files as they will be.
    pub fn overlay(&self) -> Overlay {
        let mut overlay = Overlay::default();
        for (path, content) in &self.files {
            overlay.write(path.as_ref(), content.0.clone());
        }
        for path in &self.removals {
            overlay.remove(path.as_ref());
        }
        let others = self.elsewhere.iter().flat_map(|(_, it)| &it.submodules);
        for (path, commit) in self.submodules.iter().chain(others) {
            overlay.move_submodule(path.as_ref(), *commit);
        }
        overlay
    }

    /// Adds the Recipefile, unless someone has changed it since it was read.
    pub fn replace_recipefile(&mut self, project: &Project, bytes: Vec<u8>) -> Result<()> {
        let path = &project.settings.recipefile;
        project.write_lock_of(project.home_repo()?)?;
        if Key::of(&files::read(path, limits::RECIPEFILE_BYTES)?) != project.source {
            return Err(Error::new(CommandError::RecipefileChanged {
                file: project.settings.display_name.to_string(),
            }));
        }
        self.write(path, bytes);
        Ok(())
    }

    /// Fails as [`Self::carry_out`] would for a branch, and changes nothing.
    pub fn require_movable_branches(&self, project: &Project, scope: ScopeId) -> Result<()> {
        let repo = project.repo(scope)?;
        self.add_branches(repo, &mut Transaction::new(project, repo)?)
    }

    /// The branches are those of `scope`.
    pub fn carry_out(&self, project: &Project, scope: ScopeId) -> Result<()> {
        let mut parts = vec![(scope, self)];
        for (block, part) in &self.elsewhere {
            let scope = project.scope_named(Some(block.as_str()).filter(|it| !it.is_empty()));
            parts.push((
                scope.ok_or_else(|| Error::new(WorktreeError::RepoGone))?,
                part,
            ));
        }
        let home = project.home_repo()?;
        let mut transaction = Transaction::new(project, home)?;
        let mut others = Vec::new();
        for &(scope, part) in &parts {
            for (path, commit) in &part.submodules {
                Submodule::at(path.as_ref()).fetch(project.repo(scope)?, *commit)?;
            }
            if part.branch.is_none() {
                continue;
            }
            let repo = project.repo(scope)?;
            if !part.rebased.is_empty() {
                repo.copy_notes(&part.rebased)?;
            }
            if repo.common_dir() == home.common_dir() {
                part.add_branches(repo, &mut transaction)?;
            } else {
                let mut elsewhere = Transaction::new(project, repo)?;
                part.add_branches(repo, &mut elsewhere)?;
                others.push(elsewhere);
            }
        }
        others.into_iter().try_for_each(Transaction::commit)?;
        for (path, content) in &self.files {
            if let Some((_, target)) = self.links.iter().find(|(it, _)| it == path) {
                let blob = home
                    .store
                    .write_blob(files::bytes_of(target.as_ref()).to_vec())?;
                transaction.put(path.as_ref(), Some(FileState::Link { blob }))?;
                continue;
            }
            let blob = home.store.write_blob(content.0.clone())?;
            let permissions = self
                .permissions
                .iter()
                .find(|(it, _)| it == path)
                .map(|&(_, it)| it);
            transaction.put(
                &files::real(path.as_ref()),
                Some(FileState::File { blob, permissions }),
            )?;
        }
        for path in &self.removals {
            transaction.remove(path.as_ref())?;
        }
        for &(ref path, commit) in parts.iter().flat_map(|(_, it)| &it.submodules) {
            transaction.put(path.as_ref(), Some(FileState::Submodule { commit }))?;
        }
        transaction.commit()?;
        self.warnings.iter().for_each(|it| project.warn(it.clone()));
        Ok(())
    }

    fn add_branches(&self, repo: &Repo, transaction: &mut Transaction<'_>) -> Result<()> {
        let seen = SeenRefs::default();
        for BranchMove { name, old, new } in self.branches().cloned() {
            let now = repo.get_ref(&name)?;
            if now == Some(new) {
                continue;
            }
            if let (None, Some(old)) = (now, old) {
                transaction.adopt_branch(name, old, new);
                continue;
            }
            if now != old {
                return Err(Error::new(CommandError::BranchMoved {
                    branch: name,
                    new: new.to_string(),
                }));
            }
            transaction.bring_along(followers(repo, &seen, &name, old, new)?.require()?);
            transaction.move_ref(RefUpdate {
                name,
                old,
                new: Some(new),
            });
        }
        Ok(())
    }
}
