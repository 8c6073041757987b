//! Worktrees of the repository: the user's, which follow their branch, and ones made for the user
//! to work in.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use super::command::{Git, fields};
use super::{Entry, Mode, ObjectKind, Oid, Repo};
use crate::error::{Error, IoContext, Result};
use crate::support::files;

pub struct Worktree {
    pub path: PathBuf,
}

impl Repo {
    /// Each branch that is checked out or being rebased, with its worktree.
    pub fn checked_out(&self) -> Result<Vec<(String, Worktree)>> {
        let listing = self.git().verb("worktree list --porcelain -z").run()?;
        let mut found = Vec::new();
        let mut path = PathBuf::new();
        for field in fields(&listing) {
            if let Some(name) = field.strip_prefix(b"worktree ") {
                path = files::path_of(name).to_owned();
                // With a separate git folder, git lists that folder in place of the files.
                if let Some(work_dir) = self.work_dir.as_ref().filter(|_| path == self.git_dir) {
                    path.clone_from(work_dir);
                }
            }
            let worktree = Worktree { path: path.clone() };
            let branch = match field.strip_prefix(b"branch ") {
                Some(branch) => Some(branch.to_str_lossy().into_owned()),
                None if field == b"detached" => worktree.rebased_branch(),
                None => None,
            };
            found.extend(
                branch
                    .filter(|_| path.is_dir())
                    .map(|branch| (branch, worktree)),
            );
        }
        Ok(found)
    }

    /// Adds a worktree with a detached HEAD. The commit has to be on disk.
    pub fn add_worktree(&self, path: &Path, commit: Oid) -> Result<Worktree> {
        let git = self
            .git()
            .without_hooks()
            .verb("worktree add --quiet --force --force --detach --no-checkout --");
        git.arg(path).arg(commit.to_string()).run()?;
        let worktree = Worktree {
            path: path.to_owned(),
        };
        worktree.show(commit)?;
        Ok(worktree)
    }

    /// Removes a worktree and git's record of it, even one that was only half made or removed.
    pub fn remove_worktree(&self, path: &Path) -> Result<()> {
        let link = fs::canonicalize(files::parent(path))
            .reading(path)?
            .join(path.file_name().unwrap_or_default())
            .join(".git");
        let records = self.common_dir.join("worktrees");
        files::remove(path)?;
        for record in files::list(&records) {
            if fs::read(record.join("gitdir")).is_ok_and(|it| files::path_of(it.trim_end()) == link)
            {
                files::remove(&record)?;
            }
        }
        let _ = fs::remove_dir(records);
        Ok(())
    }
}

impl Worktree {
    pub(super) fn git(&self) -> Git {
        // Without the ceiling, a worktree that lost its `.git` would pass for the one around it.
        Git::new(&self.path)
            .env("GIT_CEILING_DIRECTORIES", files::parent(&self.path))
            .without_hooks()
    }

    /// Git for a worktree of our making, which is complete and keeps line endings.
    fn exact_git(&self) -> Git {
        self.git()
            .config("core.autocrlf=false")
            .config("core.sparseCheckout=false")
            .config("core.safecrlf=false")
    }

    pub(super) fn parse_id(output: &[u8]) -> Result<Oid> {
        Oid::from_hex(output.trim()).ok_or_else(|| {
            Error::broken(format_args!("git printed `{}` for an id", output.as_bstr()))
        })
    }

    pub(super) fn git_dir(&self) -> Result<PathBuf> {
        Ok(files::path_of(
            self.git()
                .verb("rev-parse --absolute-git-dir")
                .run()?
                .trim_end_with(|c| c == '\n'),
        )
        .to_owned())
    }

    fn rebased_branch(&self) -> Option<String> {
        let git_dir = self.git_dir().ok()?;
        let name = ["rebase-merge", "rebase-apply"]
            .iter()
            .find_map(|it| fs::read_to_string(git_dir.join(it).join("head-name")).ok());
        Some(name?.trim().to_owned())
    }

    /// The git operation that was started here and not finished.
    pub fn unfinished(&self) -> Result<Option<&'static str>> {
        let git_dir = self.git_dir()?;
        let marks = [
            ("rebase-merge", "rebase"),
            ("rebase-apply", "rebase"),
            ("CHERRY_PICK_HEAD", "cherry-pick"),
            ("MERGE_HEAD", "merge"),
        ];
        Ok(marks
            .into_iter()
            .find(|(mark, _)| git_dir.join(mark).exists())
            .map(|(_, operation)| operation))
    }

    /// The branch that is checked out, even one with no commit yet.
    pub fn branch(&self) -> Option<String> {
        String::from_utf8(
            self.git()
                .verb("symbolic-ref --quiet --short HEAD")
                .run()
                .ok()?
                .trim()
                .to_vec(),
        )
        .ok()
    }

    pub fn head(&self) -> Result<Oid> {
        Self::parse_id(&self.git().verb("rev-parse --verify HEAD").run()?)
    }

    /// Makes the index and the files those of a tree or commit, and leaves HEAD alone.
    pub fn show(&self, tree: Oid) -> Result<()> {
        self.exact_git()
            .verb("read-tree --reset -u")
            .arg(tree.to_string())
            .run()
            .map(drop)
    }

    /// Stages everything, so that showing another tree also removes the files that were added.
    pub fn adopt_files(&self) -> Result<()> {
        self.exact_git().verb("add --all").run().map(drop)
    }

    pub fn set_head(&self, commit: Oid) -> Result<()> {
        self.git()
            .verb("update-ref --no-deref HEAD")
            .arg(commit.to_string())
            .run()
            .map(drop)
    }

    /// Marks paths as unmerged, with the base's, our and their version.
    pub fn set_stages<'a>(
        &self,
        paths: impl IntoIterator<Item = (&'a BString, [Option<Entry>; 3])>,
    ) -> Result<()> {
        let mut input = Vec::new();
        for (path, stages) in paths
            .into_iter()
            .filter(|(_, stages)| stages.iter().any(Option::is_some))
        {
            let stages = (1..)
                .zip(stages)
                .filter_map(|(stage, entry)| Some((entry?.mode.bits(), entry?.id, stage)));
            for (mode, id, stage) in [(0, Oid::ZERO, 0)].into_iter().chain(stages) {
                input.extend([format!("{mode:o} {id} {stage}\t").as_bytes(), path, b"\0"].concat());
            }
        }
        self.git()
            .verb("update-index -z --index-info")
            .input(input)
            .run()
            .map(drop)
    }

    /// The tree that the files make, staged or not. `shown` is the tree that was checked out.
    pub fn snapshot(&self, repo: &Repo, shown: Oid) -> Result<Oid> {
        let git_dir = self.git_dir()?;
        let index = git_dir.join("recipe-index");
        files::remove(&index.with_extension("lock"))?;
        // The copy keeps the time of the index, by which git tells which files to read again.
        let copied = fs::copy(git_dir.join("index"), &index)
            .and_then(|_| fs::metadata(git_dir.join("index"))?.modified());
        copied
            .and_then(|time| {
                fs::File::options()
                    .write(true)
                    .open(&index)?
                    .set_modified(time)
            })
            .writing(&index)?;
        let git = || {
            self.exact_git()
                .env("GIT_INDEX_FILE", &index)
                .config("core.excludesFile=/dev/null")
        };
        // A submodule has no files here, so one that is still unmerged keeps what was shown.
        for line in fields(&git().verb("ls-files --unmerged -z").run()?)
            .filter(|line| line.starts_with(b"160000"))
        {
            let path = line.split_once_str("\t").unwrap_or_default().1;
            let is_folder = self.path.join(files::path_of(path)).is_dir();
            if let Some(entry) = repo
                .store
                .entry_at(shown, path)?
                .filter(|entry| is_folder && entry.mode == Mode::Submodule)
            {
                let line = [format!("160000 {} 0\t", entry.id).as_bytes(), path, b"\0"].concat();
                git()
                    .verb("update-index -z --index-info")
                    .input(line)
                    .run()?;
            }
        }
        git().verb("add --all").run()?;
        let tree = Self::parse_id(&git().verb("write-tree").run()?)?;
        files::remove(&index)?;

        let mut corrections = Vec::new();
        for change in repo.store.changes(shown, tree)? {
            let raw = fs::read(self.path.join(files::path_of(&change.path))).ok();
            // Attributes can make git convert a file that nobody touched.
            let untouched = change
                .old
                .zip(change.new)
                .zip(raw)
                .is_some_and(|((old, new), raw)| {
                    old.mode == new.mode
                        && old.mode.is_regular()
                        && Oid::hash(ObjectKind::Blob, &raw).is_ok_and(|id| id == old.id)
                });
            if untouched || (change.old.is_none() && is_merge_litter(repo, shown, &change.path)?) {
                corrections.push((change.path, change.old));
            }
        }
        repo.store.edit(tree, &corrections)
    }
}

/// The backup that `git mergetool` leaves beside a file.
fn is_merge_litter(repo: &Repo, shown: Oid, path: &[u8]) -> Result<bool> {
    let Some(original) = path.strip_suffix(b".orig") else {
        return Ok(false);
    };
    Ok(repo.store.entry_at(shown, original)?.is_some())
}
