//! Turns all that a worktree holds into one commit, and back.
//!
//! The commit's tree is the files, and its first parent is HEAD, so that git alone gets them back.
//! Its second parent keeps the rest: the index, the commits that HEAD has been at, a rebase that is
//! in progress, and a note.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use bstr::{BString, ByteSlice};

use crate::error::{IoContext, Result};
use crate::git::command::{Git, fields};
use crate::git::{Commit, Entry, Mode, Oid, Repo, Worktree, is_safe_path};
use crate::support::files::{self, Keep};

/// Ignored files are mostly what a compiler made, so only this much of them is kept.
const IGNORED_BYTES: u64 = 256 << 20;
const INDEX: &str = "index";
const NOTE: &str = "note";
const OPERATION: &str = "operation/";
/// What a worktree's git folder has for a rebase, merge, pick or bisect that is in progress.
const OPERATION_PREFIXES: [&str; 8] = [
    "rebase-",
    "sequencer/",
    "refs/",
    "BISECT_",
    "MERGE_",
    "REBASE_",
    "REVERT_",
    "CHERRY_PICK_",
];

/// What a worktree holds. Its objects may be only in memory.
pub struct WorktreeContents {
    /// `None` if the worktree has lost its link to the repository.
    pub head: Option<Oid>,
    pub tree: Oid,
    /// All that HEAD has been at.
    pub visited: Vec<Oid>,
    /// The ignored files that are too large to keep, and the repositories inside it.
    pub left_out: Vec<BString>,
    /// As `ls-files --stage -z` prints it.
    index: Vec<u8>,
    /// By their paths in the git folder.
    operation: Vec<(BString, Vec<u8>)>,
}

impl Worktree {
    /// Works on one that is damaged, too.
    pub fn contents(&self, repo: &Repo) -> Result<WorktreeContents> {
        let mut contents = WorktreeContents {
            head: self.head().ok(),
            tree: repo.store.empty_tree(),
            visited: Vec::new(),
            left_out: Vec::new(),
            index: Vec::new(),
            operation: Vec::new(),
        };
        if contents.head.is_some() {
            contents.operation = self.files_of_operation()?;
            let reflog = self.git().verb("log --walk-reflogs --format=%H HEAD").run();
            contents.visited = reflog
                .unwrap_or_default()
                .lines()
                .filter_map(Oid::from_hex)
                .collect();
            contents.index = self
                .git()
                .verb("ls-files --stage -z")
                .run()
                .unwrap_or_default();
        }
        contents.tree = self.tree_of_all_files(repo, contents.head, &mut contents.left_out)?;
        Ok(contents)
    }

    fn files_of_operation(&self) -> Result<Vec<(BString, Vec<u8>)>> {
        let folder = self.git_dir()?;
        let mut found = Vec::new();
        for path in files::walk(&folder) {
            let name = BString::from(files::bytes_of(&files::relative(&folder, &path)));
            if is_of_operation(&name) {
                found.push((name, fs::read(&path).reading(&path)?));
            }
        }
        Ok(found)
    }

    /// An index of its own knows no `assume-unchanged`, so every file is read.
    fn tree_of_all_files(
        &self,
        repo: &Repo,
        head: Option<Oid>,
        left_out: &mut Vec<BString>,
    ) -> Result<Oid> {
        let folder = files::temporary_folder()?;
        let git = || {
            repo.git_in(&self.path)
                .env("GIT_WORK_TREE", &self.path)
                .env("GIT_INDEX_FILE", folder.path().join(INDEX))
                .without_hooks()
                .config("core.autocrlf=false")
                .config("core.safecrlf=false")
                .config("core.sparseCheckout=false")
                .config("core.splitIndex=false")
                .config("core.ignoreStat=false")
        };
        if let Some(head) = head {
            git().verb("read-tree").arg(head.to_string()).run()?;
        }
        git().verb("add --update").run()?;
        let new = git()
            .verb("ls-files --others --exclude-standard -z")
            .run()?;
        let ignored = git()
            .verb("ls-files --others --ignored --exclude-standard -z")
            .run()?;
        let mut kept: Vec<_> = fields(&new).collect();
        kept.extend(self.small_enough(fields(&ignored).collect(), left_out));
        // Git lists a repository as its folder.
        left_out.extend(
            kept.extract_if(.., |path| path.ends_with(b"/"))
                .map(BString::from),
        );
        add_files(git(), &kept)?;
        git().verb("write-tree").run_for_id()
    }

    /// The smallest of `paths`, up to the limit.
    fn small_enough<'a>(
        &self,
        mut paths: Vec<&'a [u8]>,
        left_out: &mut Vec<BString>,
    ) -> Vec<&'a [u8]> {
        let size = |path: &[u8]| {
            fs::symlink_metadata(self.path.join(files::path_of(path))).map_or(0, |it| it.len())
        };
        paths.sort_by_cached_key(|path| size(path));
        let mut total = 0;
        let is_over = |path: &mut &[u8]| {
            total += size(path);
            total > IGNORED_BYTES
        };
        left_out.extend(paths.extract_if(.., is_over).map(BString::from));
        paths
    }
}

fn is_of_operation(name: &[u8]) -> bool {
    // With reftable, `refs/heads` is a file that keeps an older git out.
    is_safe_path(name)
        && name != b"refs/heads"
        && OPERATION_PREFIXES
            .iter()
            .any(|it| name.starts_with(it.as_bytes()))
}

fn add_files(git: Git, paths: &[&[u8]]) -> Result<()> {
    let mut input = Vec::new();
    for path in paths {
        input.extend_from_slice(path);
        input.push(0);
    }
    git.verb("update-index --add --replace -z --stdin")
        .input(input)
        .run()?;
    Ok(())
}

impl WorktreeContents {
    /// `also` are more commits to keep alive.
    pub fn commit(&self, repo: &Repo, note: Vec<u8>, also: &[Oid]) -> Result<Oid> {
        let store = &repo.store;
        let file = |id| {
            Some(Entry {
                mode: Mode::File,
                id,
            })
        };
        let mut edits = vec![
            (INDEX.into(), file(store.write_blob(self.index.clone())?)),
            (NOTE.into(), file(store.write_blob(note)?)),
        ];
        for (name, content) in &self.operation {
            let path = [OPERATION.as_bytes(), name].concat();
            edits.push((path.into(), file(store.write_blob(content.clone())?)));
        }
        for id in self.blobs_only_in_index(repo)? {
            edits.push((format!("staged/{id}").into(), file(id)));
        }
        let mut others = [&self.visited, also].concat();
        others.sort();
        others.dedup();
        others.retain(|&id| store.commit(id).is_ok());
        let tree = store.edit(store.empty_tree(), &edits)?;
        repo.keep_large_files(store.empty_tree(), tree)?;
        repo.keep_large_files(store.tree_of(self.head)?, self.tree)?;
        repo.keep_large_files_of(&self.visited)?;
        let message = "The index of a discarded worktree, and the commits that it was at\n";
        let rest = store.write_commit(&Commit::anonymous(tree, others, message))?;
        let parents = self.head.into_iter().chain([rest]).collect();
        store.write_commit(&Commit::anonymous(
            self.tree,
            parents,
            "The files of a discarded worktree\n",
        ))
    }

    fn blobs_only_in_index(&self, repo: &Repo) -> Result<BTreeSet<Oid>> {
        let mut blobs = BTreeSet::new();
        // Each line is `MODE ID STAGE`, a tab and the path.
        for line in fields(&self.index) {
            if let Some(id) = line.fields().nth(1).and_then(Oid::from_hex)
                && let Some((_, path)) = line.split_once_str("\t")
                && !line.starts_with(b"160000")
                && repo
                    .store
                    .entry_at(self.tree, path)?
                    .is_none_or(|it| it.id != id)
                && repo.store.contains(id)
            {
                blobs.insert(id);
            }
        }
        Ok(blobs)
    }
}

/// A commit that [`WorktreeContents::commit`] made.
pub struct Kept {
    head: Oid,
    tree: Oid,
    index: Vec<u8>,
    /// The tree of its second parent.
    rest: Oid,
    pub note: Vec<u8>,
}

impl Kept {
    /// `None` if the worktree had no HEAD.
    pub fn read(repo: &Repo, id: Oid) -> Result<Option<Self>> {
        let store = &repo.store;
        let commit = store.commit(id)?;
        let [head, rest] = commit.parents[..] else {
            return Ok(None);
        };
        let file = |name: &str| match store.entry_at(store.tree_of(rest)?, name.as_bytes())? {
            Some(entry) => store.blob(entry.id).map(|content| content.to_vec()),
            None => Ok(Vec::new()),
        };
        Ok(Some(Self {
            head,
            tree: commit.tree,
            index: file(INDEX)?,
            rest: store.tree_of(rest)?,
            note: file(NOTE)?,
        }))
    }

    pub fn restore(&self, repo: &Repo, path: &Path) -> Result<()> {
        repo.restore_large_files()?;
        let worktree = repo.add_worktree_showing(path, self.head, self.tree)?;
        worktree.git().verb("read-tree --empty").run()?;
        let git = worktree.exact_git().verb("update-index -z --index-info");
        git.input(self.index.clone()).run()?;
        let folder = worktree.git_dir()?;
        for file in repo.store.changes(repo.store.empty_tree(), self.rest)? {
            if let Some(name) = file.path.strip_prefix(OPERATION.as_bytes())
                && let Some(entry) = file.new.filter(|_| is_of_operation(name))
            {
                let content = repo.store.blob(entry.id)?;
                files::write(
                    &folder.join(files::path_of(name)),
                    &content,
                    Keep::Rebuildable,
                )?;
            }
        }
        Ok(())
    }
}
