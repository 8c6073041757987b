//! The worktrees that are made for the user to work in.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use super::checkout::Checkout;
use super::unconverted::is_untouched;
use crate::error::{IoContext, Result};
use crate::git::command::{Git, submodule_paths};
use crate::git::remote::lfs;
use crate::git::repo::RefStorage;
use crate::git::{AttributeFiles, Entry, Mode, Oid, Repo, Store, TreeChange};
use crate::support::files::{self, Keep};

const CHECKOUT_NOTE: &str = "recipe-checkout";

/// The paths in conflict, each with the base's, our and their version.
pub type Stages = [(BString, [Option<Entry>; 3])];

pub struct Worktree {
    pub path: PathBuf,
}

impl Repo {
    /// All that the worktrees say of their branches, read without git. A branch that is not in this
    /// text is not checked out. `None` if only git can tell.
    pub fn mentioned_branches(&self) -> Option<String> {
        if !matches!(self.refs, RefStorage::Files) {
            return None;
        }
        let mut folders = files::list(&self.common_dir.join("worktrees"));
        folders.push(self.common_dir.clone());
        let mut text = String::new();
        for folder in folders {
            let head = folder.join("HEAD");
            if head.is_symlink() {
                return None;
            }
            text += &fs::read_to_string(head).ok()?;
            for name in ["rebase-merge/head-name", "rebase-apply/head-name"] {
                text += &fs::read_to_string(folder.join(name)).unwrap_or_default();
            }
        }
        Some(text)
    }

    /// What both sides started from, for a file that the index has in conflict.
    pub fn base_of_conflict(&self, path: &Path) -> Option<Vec<u8>> {
        let mut name = std::ffi::OsString::from(":1:./");
        name.push(path.file_name()?);
        let git = Git::new(files::parent(path)).verb("cat-file blob");
        git.arg(name).run().ok()
    }

    /// Adds a worktree with a detached HEAD. The commit has to be on disk.
    pub fn add_worktree(&self, path: &Path, commit: Oid) -> Result<Worktree> {
        self.add_worktree_showing(path, commit, commit)
    }

    /// The same, with the files of another tree or commit.
    pub fn add_worktree_showing(&self, path: &Path, commit: Oid, shown: Oid) -> Result<Worktree> {
        let git = self
            .git()
            .without_hooks()
            .config("core.sparseCheckout=false")
            .verb("worktree add --quiet --force --force --detach --no-checkout --");
        git.arg(path).arg(commit.to_string()).run()?;
        let worktree = Worktree {
            path: path.to_owned(),
        };
        worktree.forget_sparseness()?;
        worktree.show(shown)?;
        Ok(worktree)
    }

    /// Git's records of the worktree at `path`, which need not be there.
    fn records_of(&self, path: &Path) -> Result<Vec<PathBuf>> {
        let link = fs::canonicalize(files::parent(path))
            .reading(path)?
            .join(path.file_name().unwrap_or_default())
            .join(".git");
        let mut records = files::list(&self.common_dir.join("worktrees"));
        records.retain(|record| back_link_of(record).as_ref() == Some(&link));
        Ok(records)
    }

    /// Makes a worktree whose folder is gone again, from its index, if git still knows it. The files
    /// that are in conflict come from the tree `shown`.
    pub fn revive_worktree(&self, path: &Path, shown: Option<Oid>) -> Result<()> {
        let Some(record) = self.records_of(path)?.pop() else {
            return Ok(());
        };
        write_link(path, &record)?;
        let worktree = Worktree {
            path: path.to_owned(),
        };
        worktree.exact_git().verb("checkout-index --all").output()?;
        for name in worktree.unmerged()? {
            if let Some(tree) =
                shown.filter(|&it| matches!(self.store.entry_at(it, &name), Ok(Some(_))))
            {
                let git = worktree
                    .exact_git()
                    .verb("restore --worktree --source")
                    .arg(tree.to_string());
                git.arg("--").arg(files::path_of(&name)).run()?;
            }
        }
        Ok(())
    }

    /// As after `git worktree prune` in a repository that has been moved.
    pub fn is_forgotten_worktree(path: &Path) -> bool {
        link_of(path).is_some_and(|it| !it.exists())
    }

    /// Makes git know such a worktree again. Its files stay as they are.
    pub fn reattach_worktree(&self, path: &Path, head: Oid, shown: Oid) -> Result<()> {
        let stand_in = self.add_worktree_showing(&path.with_extension("new"), head, shown)?;
        let record = stand_in.git_dir()?;
        let line = [files::bytes_of(&files::real(path)), b"/.git\n"].concat();
        files::write(&record.join("gitdir"), &line, Keep::Rebuildable)?;
        write_link(path, &record)?;
        files::remove(&stand_in.path)
    }

    /// Removes a worktree and git's record of it, even one that was only half made or removed.
    pub fn remove_worktree(&self, path: &Path) -> Result<()> {
        let records = self.records_of(path)?;
        files::remove(path)?;
        for record in records {
            files::remove(&record)?;
        }
        let _ = fs::remove_dir(self.common_dir.join("worktrees"));
        Ok(())
    }
}

impl Worktree {
    pub(in crate::git) fn git(&self) -> Git {
        Checkout::at(&self.path).git()
    }

    /// Git for a worktree of our making, which is complete, and whose files only the tree's own
    /// attributes convert.
    pub(super) fn exact_git(&self) -> Git {
        self.git()
            .config("core.autocrlf=false")
            .config("core.eol=lf")
            .config("core.safecrlf=false")
            .config("core.attributesFile=/dev/null")
            .env("GIT_ATTR_NOSYSTEM", "1")
            .config("attr.tree=")
            .without_env("GIT_ATTR_SOURCE")
            .config("core.sparseCheckout=false")
            .config("core.ignoreStat=false")
            .config("submodule.recurse=false")
            // A large file that cannot be had stays a pointer.
            .config("lfs.skipDownloadErrors=true")
    }

    /// Git copies the settings of the worktree that a new one is made from.
    fn forget_sparseness(&self) -> Result<()> {
        let file = self.git_dir()?.join("config.worktree");
        if file.exists() {
            for name in ["core.sparseCheckout", "index.sparse"] {
                self.git()
                    .verb("config --file")
                    .arg(&file)
                    .args([name, "false"])
                    .run()?;
            }
        }
        Ok(())
    }

    pub(in crate::git) fn git_dir(&self) -> Result<PathBuf> {
        Checkout::at(&self.path).git_dir()
    }

    /// The git operation that was started here and not finished.
    pub fn unfinished(&self) -> Result<Option<&'static str>> {
        Checkout::at(&self.path).unfinished()
    }

    /// The branch that is checked out, even one with no commit yet.
    pub fn branch(&self) -> Option<String> {
        let git = self.git().verb("symbolic-ref --quiet --short HEAD");
        String::from_utf8(git.run().ok()?.trim().to_vec()).ok()
    }

    /// For the next `git commit` to start from.
    pub fn suggest_message(&self, message: Option<&str>) -> Result<()> {
        let path = self.git_dir()?.join("MERGE_MSG");
        match message {
            Some(message) => files::write(&path, message.as_bytes(), Keep::Rebuildable),
            None => files::remove_file(&path),
        }
    }

    pub fn head(&self) -> Result<Oid> {
        self.git().verb("rev-parse --verify HEAD").run_for_id()
    }

    /// Records that recipe has checked out `commit` here.
    pub fn note_checkout(&self, commit: Oid) -> Result<()> {
        let path = self.git_dir()?.join(CHECKOUT_NOTE);
        files::write(&path, commit.to_string().as_bytes(), Keep::Rebuildable)
    }

    pub fn noted_checkout(&self) -> Option<Oid> {
        Oid::from_hex(fs::read(self.git_dir().ok()?.join(CHECKOUT_NOTE)).ok()?)
    }

    /// Makes the index and the files those of a tree or commit, and leaves HEAD alone.
    pub fn show(&self, tree: Oid) -> Result<()> {
        let git = self.exact_git().verb("read-tree --reset -u");
        git.arg(tree.to_string()).run()?;
        Ok(())
    }

    /// Removes the locks of a git that was killed with recipe. No other run is at work here.
    pub fn unlock(&self) -> Result<()> {
        let folder = self.git_dir()?;
        files::remove_file(&folder.join("index.lock"))?;
        files::remove_file(&folder.join("HEAD.lock"))
    }

    /// Stages everything, so that showing another tree also removes the files that were added.
    pub(super) fn adopt_files(&self) -> Result<()> {
        self.exact_git().verb("add --all").run()?;
        Ok(())
    }

    pub fn set_head(&self, commit: Oid) -> Result<()> {
        let git = self.git().verb("update-ref --no-deref HEAD");
        git.arg(commit.to_string()).run()?;
        Ok(())
    }

    /// Marks paths as unmerged. It comes right after a checkout.
    pub fn set_stages(&self, stages: &Stages) -> Result<()> {
        self.vouch_for_index()?;
        update_index(self.exact_git(), stage_lines(stages))
    }

    /// The tree that the files make, staged or not. `shown` is the tree that was checked out.
    pub fn snapshot(&self, repo: &Repo, shown: Oid) -> Result<Oid> {
        let store = &repo.store;
        let staged = self.tree_of_files(repo, shown)?;
        let tree = repo.without_own_conversions(&self.path, || self.exact_git(), shown, staged)?;
        let mut corrections = Vec::new();
        for change in store.changes(shown, tree)? {
            if is_untouched(store, &self.path, self.exact_git(), &change)?
                || is_merge_litter(store, shown, &change)?
            {
                corrections.push((change.path, change.old));
            }
        }
        let tree = store.edit(tree, &corrections)?;
        repo.keep_large_files(shown, tree)?;
        Ok(tree)
    }

    /// Stages all files in a copy of the index, so that the user's stays as it is.
    fn tree_of_files(&self, repo: &Repo, shown: Oid) -> Result<Oid> {
        let store = &repo.store;
        let git_dir = self.git_dir()?;
        let index = git_dir.join("recipe-index");
        files::remove(&index.with_extension("lock"))?;
        copy_index(&git_dir.join("index"), &index).writing(&index)?;
        let git = || {
            self.exact_git()
                .env("GIT_INDEX_FILE", &index)
                .config("core.excludesFile=/dev/null")
        };
        // A submodule has no files here, so one that is still unmerged keeps what was shown.
        let unmerged = git().verb("ls-files --unmerged -z").run()?;
        for path in submodule_paths(&unmerged) {
            if let Some(entry) = store.entry_at(shown, path)?
                && entry.mode == Mode::Submodule
                && self.path.join(files::path_of(path)).is_dir()
            {
                update_index(git(), index_line(entry.mode.bits(), entry.id, 0, path))?;
            }
        }
        let mut add = git();
        // Large files become pointers even for a user who has not run `git lfs install`.
        if repo.uses_lfs(&AttributeFiles::all_in(store, shown)?)? && repo.has_lfs() {
            for (name, value) in lfs::FILTER {
                add = add.config(&format!("{name}={value}"));
            }
        }
        add.verb("add --all").run()?;
        let tree = git().verb("write-tree").run_for_id()?;
        files::remove(&index)?;
        Ok(tree)
    }
}

/// Whether a change adds the backup that `git mergetool` leaves beside a file.
fn is_merge_litter(store: &Store, shown: Oid, change: &TreeChange) -> Result<bool> {
    match change.path.strip_suffix(b".orig") {
        Some(original) if change.old.is_none() => Ok(store.entry_at(shown, original)?.is_some()),
        _ => Ok(false),
    }
}

/// The copy keeps the time of the index, by which git tells which files to read again.
fn copy_index(from: &Path, to: &Path) -> io::Result<()> {
    fs::copy(from, to)?;
    let time = fs::metadata(from)?.modified()?;
    fs::File::options().write(true).open(to)?.set_modified(time)
}

/// Lines for [`update_index`].
pub(super) fn stage_lines(paths: &Stages) -> Vec<u8> {
    let mut lines = Vec::new();
    for (path, stages) in paths {
        let Some(any) = stages.iter().flatten().next() else {
            continue;
        };
        // Mode 0 removes the merged entry.
        lines.extend(index_line(0, any.id.format().zero(), 0, path));
        for (stage, entry) in (1..).zip(stages) {
            if let Some(entry) = entry {
                lines.extend(index_line(entry.mode.bits(), entry.id, stage, path));
            }
        }
    }
    lines
}

fn index_line(mode: u32, id: Oid, stage: u8, path: &[u8]) -> Vec<u8> {
    [format!("{mode:o} {id} {stage}\t").as_bytes(), path, b"\0"].concat()
}

fn update_index(git: Git, lines: Vec<u8>) -> Result<()> {
    git.verb("update-index -z --index-info")
        .input(lines)
        .run()?;
    Ok(())
}

/// The git folder that the `.git` file of `worktree` names, which need not be there. That link and the
/// one back are absolute paths, so they go wrong when the repository is moved or copied.
pub(super) fn link_of(worktree: &Path) -> Option<PathBuf> {
    let line = fs::read(worktree.join(".git")).ok()?;
    let name = line.strip_prefix(b"gitdir: ")?.strip_suffix(b"\n")?;
    Some(files::real(&worktree.join(files::path_of(name))))
}

/// The `.git` file that `record` names, which need not be there.
pub(super) fn back_link_of(record: &Path) -> Option<PathBuf> {
    let line = fs::read(record.join("gitdir")).ok()?;
    // With `worktree.useRelativePaths`, it starts from the record.
    let target = files::real(record).join(files::path_of(line.trim_end()));
    Some(files::normalized(&target))
}

pub(super) fn write_link(worktree: &Path, record: &Path) -> Result<()> {
    let line = [b"gitdir: ", files::bytes_of(record), b"\n"].concat();
    files::write(&worktree.join(".git"), &line, Keep::Rebuildable)
}

impl Repo {
    /// This repository's record of a worktree that is linked to its namesake somewhere else.
    pub(super) fn unlinked_record(&self, worktree: &Path) -> Option<PathBuf> {
        let link = link_of(worktree)?;
        let record = files::real(&self.common_dir.join("worktrees").join(link.file_name()?));
        let is_elsewhere = link != record && link != files::real(&self.common_dir);
        (is_elsewhere && record.is_dir()).then_some(record)
    }

    /// For a worktree of our making, which has been moved or copied along with the repository.
    pub fn relink_worktree(&self, path: &Path) -> Result<()> {
        let Some(record) = self.unlinked_record(path) else {
            return Ok(());
        };
        let holder = back_link_of(&record);
        if holder.is_some_and(|it| link_of(files::parent(&it)).as_ref() == Some(&record)) {
            return Ok(());
        }
        let line = [files::bytes_of(&files::real(path)), b"/.git\n"].concat();
        files::write(&record.join("gitdir"), &line, Keep::Rebuildable)?;
        write_link(path, &record)
    }
}
