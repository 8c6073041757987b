//! A checkout for commands to run in: a repository of its own, kept between runs.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use bstr::ByteSlice;
use tempfile::TempDir;

use super::unconverted::is_untouched;
use super::unseen::has_own_work;
use super::untouched::last_touched;
use crate::error::{IoContext, Result};
use crate::git::command::{Git, fields, submodule_paths};
use crate::git::{AttributeFiles, Mode, Oid, Remote, Repo, Store};
use crate::support::files::{self, Keep};

pub struct Scratch<'a> {
    repo: &'a Repo,
    path: PathBuf,
    /// For the settings that must not stay on disk.
    private: TempDir,
}

/// Where a checkout gets what the repository lacks.
pub struct Remotes {
    /// The one that the tree came from.
    pub origin: Option<Remote>,
    /// Those that may have its large files. `None` if nothing is to be fetched.
    pub all: Option<Vec<Remote>>,
}

pub struct Snapshot {
    pub tree: Oid,
    /// The paths of what was done and is not in `tree`.
    pub unkept: Vec<String>,
}

impl<'a> Scratch<'a> {
    /// Makes the tracked files at `path` those of `commit`, and rewrites only those that differ.
    pub fn check_out(repo: &'a Repo, path: &Path, commit: Oid, remotes: Remotes) -> Result<Self> {
        let scratch = Self {
            repo,
            path: path.to_owned(),
            private: files::temporary_folder()?,
        };
        repo.require_files(commit)?;
        let tree = repo.store.tree_of(commit)?;
        let attributes = AttributeFiles::all_in(&repo.store, tree)?;
        repo.fetch_large_files(tree, repo.large_files(tree, &attributes)?, || remotes.all)?;
        scratch.empty_unless_under(&attributes)?;
        let origin = remotes.origin.as_ref();
        // Whatever a killed run or a careless command did to the folder, a new one will work.
        if scratch.reset(commit, origin).is_err() {
            files::remove(path)?;
            scratch.reset(commit, origin)?;
        }
        Ok(scratch)
    }

    /// Git does not write a file again because its attributes have changed.
    fn empty_unless_under(&self, attributes: &AttributeFiles) -> Result<()> {
        let note = self.path.with_extension("attributes");
        let lines = attributes
            .0
            .iter()
            .map(|(path, id)| format!("{id} {path:?}\n"));
        let text: String = lines.collect();
        if fs::read(&note).unwrap_or_default() != text.as_bytes() {
            files::remove(&self.path)?;
            files::write(&note, text.as_bytes(), Keep::Rebuildable)?;
        }
        Ok(())
    }

    /// Like [`Self::check_out`], and nothing is left of what an earlier command did there.
    pub fn pristine(repo: &'a Repo, path: &Path, commit: Oid, remotes: Remotes) -> Result<Self> {
        // Git replaces its index and never edits it, so a link keeps that of the untouched files.
        let index = path.join(".git/index");
        let kept_index = path.with_extension("index");
        let checked_out = files::modified(&kept_index);
        let tree = repo.store.tree_of(commit)?;
        let is_swept = checked_out.is_some_and(|time| sweep(&repo.store, path, tree, time).is_ok());
        if is_swept {
            fs::create_dir_all(files::parent(&index)).writing(&index)?;
            fs::rename(&kept_index, &index).writing(&index)?;
        } else {
            files::remove(&kept_index)?;
            files::remove(path)?;
        }
        let scratch = Self::check_out(repo, path, commit, remotes)?;
        // Without it, the next script only has more files to wait for.
        let _ = fs::hard_link(&index, &kept_index);
        Ok(scratch)
    }

    fn git(&self) -> Git {
        Git::isolated_worktree(&self.path)
    }

    fn reset(&self, commit: Oid, origin: Option<&Remote>) -> Result<()> {
        let git_dir = self.path.join(".git");
        fs::create_dir_all(&git_dir).writing(&git_dir)?;
        self.repo.lend_objects(&git_dir, &[commit])?;
        files::write_in_place(&git_dir.join("HEAD"), format!("{commit}\n").as_bytes())?;
        self.repo
            .surround(&git_dir, &self.private.path().join("config"), origin)?;
        files::remove(&git_dir.join("info/attributes"))?;
        files::remove(&git_dir.join("index.lock"))?;
        // Without this, git rewrites a file that was only touched.
        self.git().verb("update-index -q --refresh").output()?;
        self.git().verb("read-tree --reset -u HEAD").run()?;
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What a command has made of the tree `before`.
    pub fn snapshot(&self, before: Oid) -> Result<Snapshot> {
        let staged = self
            .git()
            .verb("diff-index --cached --name-only --no-renames -z")
            .arg(before.to_string())
            .run()?;
        let tree = self.tree_of_files(before)?;
        let mut unkept = self.unkept(before, tree)?;
        // The files count, and not the index.
        for path in fields(&staged) {
            if self.repo.store.entry_at(before, path)? == self.repo.store.entry_at(tree, path)? {
                unkept.push(path.to_str_lossy().into_owned());
            }
        }
        Ok(Snapshot { tree, unkept })
    }

    fn tree_of_files(&self, before: Oid) -> Result<Oid> {
        self.git().verb("add --all").run()?;
        let tree = self.git().verb("write-tree").run_for_id()?;
        let own = Store::open(
            &self.path.join(".git/objects"),
            &[],
            self.repo.store.format(),
        );
        let mut edits = Vec::new();
        for change in own.changes(before, tree)? {
            if is_untouched(&self.repo.store, &self.path, self.git(), &change)? {
                continue;
            }
            if let Some(new) = change.new
                && new.mode != Mode::Submodule
            {
                self.repo.store.write_blob(own.blob(new.id)?.to_vec())?;
            }
            edits.push((change.path, change.new));
        }
        self.repo.store.edit(before, &edits)
    }

    /// Where a command has done something that its snapshot, from `before` to `after`, lacks: in a
    /// repository inside this one, or, if it did nothing else, in files that git ignores.
    fn unkept(&self, before: Oid, after: Oid) -> Result<Vec<String>> {
        let mut paths = Vec::new();
        let staged = self.git().verb("ls-files --stage -z").run()?;
        for name in submodule_paths(&staged) {
            if has_own_work(&self.path, name)? {
                paths.push(name.to_str_lossy().into_owned());
            }
        }
        if before == after {
            let ignored = self
                .git()
                .verb("ls-files --others --directory --no-empty-directory -z")
                .run()?;
            paths.extend(fields(&ignored).map(|name| name.to_str_lossy().into_owned()));
        }
        Ok(paths)
    }
}

/// Removes all from `folder` but the files of `tree` that nothing has touched since `checked_out`.
/// `git clean` would leave `.git` folders, the inside of submodules, and changed permissions.
fn sweep(store: &Store, folder: &Path, tree: Oid, checked_out: SystemTime) -> Result<()> {
    let tree = store.tree(tree)?;
    let usual = files::parent(folder)
        .metadata()
        .reading(folder)?
        .permissions();
    fs::set_permissions(folder, usual).writing(folder)?;
    for path in files::list(folder) {
        let found = path.symlink_metadata().reading(&path)?;
        let name = path.file_name().unwrap_or_default();
        match tree.get(name.as_encoded_bytes()) {
            Some(entry) if entry.is_tree() && found.is_dir() => {
                sweep(store, &path, entry.id, checked_out)?
            }
            Some(_) if !found.is_dir() && last_touched(&found) < checked_out => {}
            _ => files::remove(&path)?,
        }
    }
    Ok(())
}
