//! A worktree shares `info/attributes` and the filters with the user's repository, and git has no
//! switch for either. What they did to a snapshot is taken out again here, and what the user's
//! settings did to a commit is found.

use std::fs;
use std::path::Path;

use bstr::ByteSlice;

use crate::error::Result;
use crate::git::command::Git;
use crate::git::{AttributeFiles, Entry, LineEndings, Oid, Repo, Store, TreeChange};
use crate::support::files;

impl Repo {
    /// `staged` is what the user's git has made of the files in `folder`, which showed the tree
    /// `shown`. Gives the tree that only their own attributes make of them.
    pub(super) fn without_own_conversions(
        &self,
        folder: &Path,
        users_git: impl Fn() -> Git,
        shown: Oid,
        staged: Oid,
    ) -> Result<Oid> {
        if !self.has_own_conversions() {
            return Ok(staged);
        }
        let sandbox = self.sandbox(&[shown, staged])?;
        let git = || Git::isolated_worktree(folder).env("GIT_DIR", sandbox.git_dir());
        // `text=auto` goes by the blob in the index.
        git().verb("read-tree").arg(shown.to_string()).run()?;
        let large_files = self.new_large_files(shown, staged)?;
        let mut paths = Vec::new();
        for change in self.store.changes(shown, staged)? {
            if change.new.is_some_and(|it| it.mode.is_regular())
                && !large_files.iter().any(|it| it.path == change.path)
                // What a filter did for the checkout, such as decrypting, only it can take back.
                && checked_out(users_git(), &change)? == checked_out(git(), &change)?
            {
                paths.push(change.path);
            }
        }
        let add = git().verb("update-index --add --replace -z --stdin");
        add.input(bstr::join("\0", &paths)).run()?;
        let exact = git().verb("write-tree --missing-ok").run_for_id()?;
        let own = Store::open(&sandbox.git_dir().join("objects"), &[], self.store.format());
        let mut edits = Vec::new();
        for path in paths {
            if let Some(stored) = own.entry_at(exact, &path)?
                && let Some(mut entry) = self.store.entry_at(staged, &path)?
            {
                entry.id = self.store.write_blob(own.blob(stored.id)?.to_vec())?;
                edits.push((path, Some(entry)));
            }
        }
        self.store.edit(staged, &edits)
    }

    /// The files with CRLF in the tree `before` and in `folder`, and none in the tree `after`,
    /// though its attributes do not ask for that.
    pub fn lost_crlf(&self, folder: &Path, before: Oid, after: Oid) -> Result<Vec<String>> {
        let store = &self.store;
        let has_crlf = |entry: Option<Entry>| match entry.filter(|it| it.mode.is_regular()) {
            Some(entry) => store.blob(entry.id).map(|it| it.contains_str("\r\n")),
            None => Ok(false),
        };
        let mut paths = Vec::new();
        for TreeChange { path, old, new } in store.changes(before, after)? {
            if let Some(new) = new.filter(|it| it.mode.is_regular())
                && let Ok(file) = fs::read(folder.join(files::path_of(&path)))
                && file.contains_str("\r\n")
                && file.replace("\r\n", "\n") == store.blob(new.id)?[..]
                && has_crlf(old)?
                && let attributes = AttributeFiles::above(&path, |it| store.entry_at(after, it))?
                && self.line_endings(&attributes, &[&path])? == [LineEndings::Kept]
            {
                paths.push(path.to_string());
            }
        }
        Ok(paths)
    }

    pub(super) fn has_own_conversions(&self) -> bool {
        let is_filter =
            |name: &str| name.starts_with("filter.") && !name.starts_with("filter.lfs.");
        let attributes = fs::read(self.common_dir.join("info/attributes"));
        attributes.is_ok_and(|text| !text.trim().is_empty())
            || self.settings().0.iter().any(|it| is_filter(&it.name))
    }
}

/// What `git` writes for the old blob of a change, or else for the new one.
fn checked_out(git: Git, change: &TreeChange) -> Result<Vec<u8>> {
    let Some(entry) = change.old.filter(|it| it.mode.is_regular()).or(change.new) else {
        return Ok(Vec::new());
    };
    git.verb("cat-file --filters --path")
        .arg(files::path_of(&change.path))
        .arg(entry.id.to_string())
        .run()
}
