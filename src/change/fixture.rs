//! Histories in memory, for tests.

use std::cell::RefCell;

use tempfile::TempDir;

use super::{Depth, Finding, Judge, Memory, Upstream};
use crate::diff::fixture::text;
use crate::git::{Commit, Entry, Mode, ObjectFormat, Oid, Repo, Store};
use crate::merge::{MergeMemo, Merger};
use crate::support::HashMap;
use crate::support::cores::Cores;
use crate::support::key::Key;

pub struct Bench {
    repo: Repo,
    memo: MergeMemo,
    upstream: Upstream,
    findings: RefCell<HashMap<Key, Finding>>,
    cores: Cores,
    _folder: TempDir,
}

impl Bench {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self {
            repo: Repo::open_or_init(&folder.path().join("repo"), ObjectFormat::Sha1).unwrap(),
            memo: MergeMemo::default(),
            upstream: Upstream::default(),
            findings: RefCell::default(),
            cores: Cores::new(1),
            _folder: folder,
        }
    }

    pub fn store(&self) -> &Store {
        &self.repo.store
    }

    pub fn merger(&self) -> Merger<'_> {
        Merger {
            repo: &self.repo,
            memo: &self.memo,
        }
    }

    pub fn judge(&self, base: Oid) -> Judge<'_> {
        Judge {
            merger: self.merger(),
            upstream: &self.upstream,
            memory: self,
            cores: &self.cores,
            base,
            depth: Depth::Whole,
        }
    }

    /// `files` is as in `f: a b; g: c`, where each word is a line.
    pub fn tree(&self, files: &str) -> Oid {
        let store = self.store();
        let mut edits = Vec::new();
        for (path, words) in files.split("; ").filter_map(|it| it.split_once(": ")) {
            let id = store.write_blob(text(words)).unwrap();
            let mode = Mode::File;
            edits.push((path.into(), Some(Entry { mode, id })));
        }
        store.edit(store.empty_tree(), &edits).unwrap()
    }

    pub fn commit(&self, files: &str, parents: &[Oid], message: &str) -> Oid {
        let commit = Commit::anonymous(self.tree(files), parents.to_vec(), message);
        self.store().write_commit(&commit).unwrap()
    }
}

impl Memory for Bench {
    fn recall(&self, search: Key) -> Option<Finding> {
        self.findings.borrow().get(&search).copied()
    }

    fn note(&self, search: Key, found: Finding) {
        self.findings.borrow_mut().insert(search, found);
    }
}
