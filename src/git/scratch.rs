//! A checkout for commands to run in: a repository of its own, kept between runs.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::command::Git;
use super::merge_tree::put;
use super::{Oid, Repo, Worktree};
use crate::error::{IoContext, Result};
use crate::support::files;

pub struct Scratch<'a> {
    repo: &'a Repo,
    path: PathBuf,
}

impl<'a> Scratch<'a> {
    /// Makes the tracked files at `path` those of `commit`, and rewrites only those that differ.
    pub fn check_out(repo: &'a Repo, path: &Path, commit: Oid) -> Result<Self> {
        let scratch = Self { repo, path: path.to_owned() };
        repo.require_files(commit)?;
        // Whatever a killed run or a careless command did to the folder, a new one will work.
        scratch.reset(commit).or_else(|_| files::remove(path).and_then(|()| scratch.reset(commit)))?;
        Ok(scratch)
    }

    fn git(&self) -> Git {
        Git::isolated(&self.path).env("GIT_DIR", self.path.join(".git")).env("GIT_WORK_TREE", &self.path)
    }

    fn reset(&self, commit: Oid) -> Result<()> {
        let git_dir = self.path.join(".git");
        fs::create_dir_all(&git_dir).writing(&git_dir)?;
        self.repo.lend_objects(&git_dir, &[commit])?;
        put(&git_dir.join("HEAD"), format!("{commit}\n").as_bytes())?;
        put(&git_dir.join("config"), b"[core]\n\trepositoryformatversion = 0\n\tbare = false\n")?;
        // Files hold exactly the bytes of their blobs, in both directions.
        put(&git_dir.join("info/attributes"), b"* -text -eol -filter -ident -working-tree-encoding\n")?;
        files::remove(&git_dir.join("index.lock"))?;
        // Without this, git rewrites a file that was only touched.
        self.git().verb("update-index -q --refresh").output()?;
        self.git().verb("read-tree --reset -u HEAD").run().map(drop)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether any tracked file has one of these words.
    pub fn mentions(&self, words: &[&str]) -> Result<bool> {
        let search = self
            .git()
            .verb("grep --quiet --fixed-strings")
            .args(words.iter().flat_map(|word| ["-e", word]))
            .output()?;
        Ok(search.status.code() != Some(1))
    }

    pub fn remove_untracked(&self) -> Result<()> {
        self.git().verb("clean -ffdxq").run().map(drop)
    }

    /// The tree that the files now make, as a change of `before`.
    pub fn snapshot(&self, before: Oid) -> Result<Oid> {
        self.git().verb("add --all").run()?;
        let tree = self.git().verb("write-tree").run()?;
        let tree = Worktree::parse_id(tree.trim())?;
        let own = super::Store::open(&self.path.join(".git/objects"));
        let mut edits = Vec::new();
        for change in own.changes(before, tree)? {
            if let Some(new) = change.new.filter(|new| new.mode != super::Mode::Submodule) {
                self.repo.store.write_blob(own.blob(new.id)?.to_vec())?;
            }
            edits.push((change.path, change.new));
        }
        self.repo.store.edit(before, &edits)
    }
}
