//! The files of the project, and how they stand to the commit that is checked out.

use std::path::{Path, PathBuf};

use bstr::BString;
use serde::{Deserialize, Serialize};

use crate::build::inputs::clones;
use crate::build::project::Project;
use crate::change::patch_id;
use crate::error::Result;
use crate::git::{Commit, Mode, ObjectFormat, ObjectKind, Oid, Pathspec, Repo, Worktree};
use crate::limits;
use crate::support::files;
use crate::support::key::Key;

pub struct ProjectFile {
    /// As seen from the Recipefile.
    pub name: PathBuf,
    /// Its blob, or the commit of a submodule.
    pub id: Oid,
    pub is_committed: bool,
}

/// What a commit keeps when it is rebased. A clone that never had the commit knows it by this.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Picked {
    /// A hash of the author and the date.
    author: Key,
    patch_id: Key,
}

/// How many of the project's newest commits are searched for one that was rebased.
const MOST_PICKS: usize = 1000;

fn author_key(commit: &Commit) -> Key {
    let identity = commit.author_identity();
    let key = Key::build("author").with(identity.email);
    key.with(commit.author.time().seconds.to_le_bytes())
        .finish()
}

/// A record has this in place of a file's name.
pub fn name_key(name: &Path) -> Key {
    Key::of(files::bytes_of(name))
}

pub struct ProjectFiles<'a> {
    project: &'a Project,
    /// `None` if the Recipefile is in no repository, or that has no commit yet.
    checkout: Option<ProjectHead<'a>>,
}

struct ProjectHead<'a> {
    repo: &'a Repo,
    root: PathBuf,
    commit: Oid,
}

impl<'a> ProjectFiles<'a> {
    pub fn of(project: &'a Project) -> Self {
        let head = |repo: &'a Repo| {
            Some(ProjectHead {
                repo,
                root: files::real(repo.work_dir()?),
                commit: repo.resolve("HEAD").ok()??,
            })
        };
        Self {
            project,
            checkout: project.release_repo().and_then(head),
        }
    }

    pub fn head(&self) -> Option<Oid> {
        self.checkout.as_ref().map(|it| it.commit)
    }

    pub fn head_as_picked(&self) -> Option<Picked> {
        let head = self.checkout.as_ref()?;
        let commit = head.repo.store.commit(head.commit).ok()?;
        Some(Picked {
            author: author_key(&commit),
            patch_id: patch_id(&head.repo.store, &commit).ok()?,
        })
    }

    pub fn has_commit(&self, commit: Oid) -> bool {
        let head = self.checkout.as_ref();
        head.is_some_and(|it| it.repo.store.contains(commit))
    }

    /// For after [`Self::descends_from`], which makes a shallow clone whole.
    pub fn has_pick(&self, picked: Picked) -> bool {
        let Some(ProjectHead { repo, commit, .. }) = self.checkout else {
            return false;
        };
        let recent = repo.recent(commit, MOST_PICKS).into_iter();
        let ids = recent.flat_map(|it| it.revisions).map(|it| it.commit);
        ids.filter_map(|id| repo.store.commit(id).ok()).any(|it| {
            author_key(&it) == picked.author && patch_id(&repo.store, &it) == Ok(picked.patch_id)
        })
    }

    fn name_of(&self, path: &Path) -> PathBuf {
        files::relative(&files::real(&self.project.dir), path)
    }

    /// A link counts as the file that it leads to.
    pub fn file(&self, path: &Path) -> Result<ProjectFile> {
        let path = files::real(path);
        let head = self.checkout.as_ref();
        let format = head.map_or(ObjectFormat::Sha1, |it| it.repo.store.format());
        let content = files::read(&path, limits::ARCHIVE_BYTES)?;
        let mut id = format.hash(ObjectKind::Blob, &content)?;
        let committed = self.committed(&path);
        // Git may store it with other line endings, or as a pointer.
        if let Some(head) = head.filter(|_| committed.is_some_and(|it| it != id)) {
            id = head.worktree().id_as_stored(&path)?;
        }
        Ok(ProjectFile {
            name: self.name_of(&path),
            id,
            is_committed: committed == Some(id),
        })
    }

    pub fn submodule(&self, path: &Path, commit: Oid) -> ProjectFile {
        let path = files::real(path);
        ProjectFile {
            name: self.name_of(&path),
            id: commit,
            is_committed: self.committed(&path) == Some(commit),
        }
    }

    fn committed(&self, path: &Path) -> Option<Oid> {
        let head = self.checkout.as_ref()?;
        self.id_in(head.repo, head.commit, &head.root, path)
    }

    /// What `commit` of the repository at `root` has for `path`, also through a submodule.
    fn id_in(&self, repo: &Repo, commit: Oid, root: &Path, path: &Path) -> Option<Oid> {
        let tree = repo.store.tree_of(commit).ok()?;
        let inside = path.strip_prefix(root).ok()?;
        let entry_at = |name| repo.store.entry_at(tree, files::bytes_of(name)).ok()?;
        let (name, entry) = inside
            .ancestors()
            .find_map(|it| Some((it, entry_at(it)?)))?;
        if name == inside {
            return Some(entry.id);
        }
        let root = root.join(Some(name).filter(|_| entry.mode == Mode::Submodule)?);
        let submodule = Repo::open(&root, &self.project.settings.inherited).ok()?;
        self.id_in(&submodule, entry.id, &root, path)
    }

    /// The names of the files that were edited, added or deleted since the last commit.
    pub fn uncommitted(&self) -> Result<Vec<PathBuf>> {
        let Some(head) = &self.checkout else {
            return Ok(Vec::new());
        };
        Ok(self.names_of(head, head.worktree().uncommitted(&head.root)?))
    }

    /// The names of the files that git has and the checkout lacks.
    pub fn left_out(&self) -> Result<Vec<PathBuf>> {
        let Some(head) = &self.checkout else {
            return Ok(Vec::new());
        };
        Ok(self.names_of(head, head.worktree().left_out()?))
    }

    fn names_of(&self, head: &ProjectHead<'_>, paths: Vec<String>) -> Vec<PathBuf> {
        let paths = paths.iter().map(|it| head.root.join(it));
        paths.map(|it| self.name_of(&it)).collect()
    }

    /// Whether the checkout has `commit` in its history, as it is or rebased.
    pub fn descends_from(&self, commit: Oid) -> bool {
        let Some(ProjectHead {
            repo, commit: own, ..
        }) = self.checkout
        else {
            return false;
        };
        let has_it =
            || repo.store.contains(commit) && repo.is_ancestor(commit, &[own]).unwrap_or(false);
        has_it()
            || clones::unshallow(self.project, repo, own)
                .is_ok_and(|is_deeper| is_deeper && has_it())
            || repo.store.contains(commit) && repo.has_picks_of(own, commit).unwrap_or(false)
    }

    /// Whether `commit` has the checkout in its history.
    pub fn is_ancestor_of(&self, commit: Oid) -> bool {
        self.checkout.as_ref().is_some_and(
            |ProjectHead {
                 repo, commit: own, ..
             }| {
                repo.store.contains(commit) && repo.is_ancestor(*own, &[commit]).unwrap_or(false)
            },
        )
    }

    /// Whether a commit after `since` has had `blob` at or below `name`.
    pub fn has_had(&self, blob: Oid, name: &Path, since: Option<Oid>) -> Result<bool> {
        let Some(head) = &self.checkout else {
            return Ok(false);
        };
        let path = files::normalized(&files::real(&self.project.dir).join(name));
        let Ok(inside) = path.strip_prefix(&head.root) else {
            return Ok(false);
        };
        let path = Pathspec::Path(files::bytes_of(inside).into());
        head.repo
            .has_had_blob(head.commit, since.as_slice(), path, blob)
    }

    /// Where a tree of `repo` would have the file at `path`, if the project is in that repository.
    pub fn path_in(&self, repo: &Repo, path: &Path) -> Option<BString> {
        let head = self.checkout.as_ref()?;
        let path = files::real(path);
        let inside = path.strip_prefix(&head.root).ok()?;
        (head.repo.common_dir() == repo.common_dir()).then(|| files::bytes_of(inside).into())
    }
}

impl ProjectHead<'_> {
    fn worktree(&self) -> Worktree {
        Worktree {
            path: self.root.clone(),
        }
    }
}
