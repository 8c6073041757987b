//! The text of the patch for one commit. A patch that still gives its commit stays byte for byte.

use crate::build::inputs::ParsedPatch;
use crate::build::steps::draft_of;
use crate::error::{Error, Result, WorktreeError};
use crate::git::{Commit, Oid, Repo};
use crate::merge::{Idle, Offsets, PatchJob, Patched, Patcher, Rewriter, ThreeWay};
use crate::patch::{PatchOptions, write};
use crate::support::glob;
use crate::workflows::export::{self, Date};

pub struct Writer<'a> {
    pub repo: &'a Repo,
    pub exclude: &'a [String],
    /// Whether a patch that needed a resolution, or a three-way merge, may stay as it is.
    pub trusts_ids: bool,
    /// Whether the patches are for the worktree's base alone.
    pub is_backport: bool,
}

impl Writer<'_> {
    pub fn fresh(&self, commit: &Commit, options: &PatchOptions) -> Result<Vec<u8>> {
        let header = export::header_of(commit, Date::Own);
        let name = format!("\"{}\"", commit.subject());
        let job = PatchJob {
            name: &name,
            diffs: &[],
            options,
            exclude: self.exclude,
        };
        let diff = self
            .rewriter(job, Idle::Drop)
            .fresh(self.trees_of(commit)?)?;
        Ok([write::MAILBOX_LINE.as_bytes(), header.as_bytes(), &diff].concat())
    }

    /// No recipe would get such a change.
    pub fn require_not_excluded(&self, commit: &Commit) -> Result<()> {
        if self.exclude.is_empty() {
            return Ok(());
        }
        let [before, after] = self.trees_of(commit)?;
        for change in self.repo.store.changes(before, after)? {
            if glob::excludes(self.exclude, &change.path) {
                return Err(Error::new(WorktreeError::ChangesExcludedPath {
                    subject: commit.subject(),
                    path: change.path.to_string(),
                }));
            }
        }
        Ok(())
    }

    fn rewriter<'r>(&'r self, job: PatchJob<'r>, idle: Idle<'r>) -> Rewriter<'r> {
        Rewriter {
            repo: self.repo,
            job,
            offsets: Offsets::Keep,
            idle,
        }
    }

    fn trees_of(&self, commit: &Commit) -> Result<[Oid; 2]> {
        Ok([self.repo.store.tree_of(commit.parent())?, commit.tree])
    }

    /// The new text of a patch that became `original` and is now `id`. `None` if it stays as it is.
    pub fn revised(
        &self,
        old: &ParsedPatch<'_>,
        original: Option<Oid>,
        id: Oid,
    ) -> Result<Option<Vec<u8>>> {
        let commit = self.repo.store.commit(id)?;
        let is_trusted = self.trusts_ids && original == Some(id);
        let keeps_body = is_trusted || self.still_gives(old, &commit)?;
        let keeps_header = self.has_same_header(old, original, &commit)?;
        if keeps_body && keeps_header {
            return Ok(None);
        }
        let header = if keeps_header {
            old.patch.header.to_vec()
        } else {
            new_header(old, &commit)
        };
        let body = if keeps_body {
            old.patch.body.to_vec()
        } else {
            self.new_body(old, original, &commit)?
        };
        Ok(Some(old.with_parts(&header, &body)))
    }

    fn still_gives(&self, old: &ParsedPatch<'_>, commit: &Commit) -> Result<bool> {
        let [before, after] = self.trees_of(commit)?;
        let patched = Patcher::new(self.repo).apply(before, old.job(self.exclude), ThreeWay::Off);
        Ok(matches!(patched, Ok(Patched::Clean(tree, _)) if tree == after))
    }

    fn has_same_header(
        &self,
        old: &ParsedPatch<'_>,
        original: Option<Oid>,
        commit: &Commit,
    ) -> Result<bool> {
        if let Some(original) = original
            && self.repo.store.commit(original)?.author_identity() != commit.author_identity()
        {
            return Ok(false);
        }
        Ok(words(&draft_of(old).text()).eq(words(&commit.text())))
    }

    /// What is excluded was never in the worktree, so it cannot have been dropped there. Nor were the
    /// files that this base has changed already, which another base may still need.
    fn new_body(
        &self,
        old: &ParsedPatch<'_>,
        original: Option<Oid>,
        commit: &Commit,
    ) -> Result<Vec<u8>> {
        let store = &self.repo.store;
        let job = old.job(self.exclude);
        let trees = self.trees_of(commit)?;
        if let Some(original) = original.filter(|_| !self.is_backport) {
            let [before, after] = self.trees_of(&store.commit(original)?)?;
            let shown: Vec<_> = store
                .changes(before, after)?
                .into_iter()
                .map(|it| it.path)
                .collect();
            let rewriter = self.rewriter(job, Idle::KeepUnless(&shown));
            if let Some(body) = rewriter.alike(old.patch.body, trees)? {
                return Ok(body);
            }
        }
        self.rewriter(job, Idle::KeepExcluded)
            .body(old.patch.body, trees)
    }
}

/// Git tidies white space and comment lines whenever a message passes through an editor.
fn words(message: &str) -> impl Iterator<Item = &str> {
    let lines = message.lines().filter(|line| !line.starts_with('#'));
    lines.flat_map(str::split_whitespace)
}

fn new_header(old: &ParsedPatch<'_>, commit: &Commit) -> Vec<u8> {
    let header = old.patch.header;
    if header.starts_with(b"#!") {
        return redescribed(header, &commit.text());
    }
    let date = match old.header.date {
        Some(_) => Date::Own,
        None => Date::Inherited,
    };
    let mut text = export::header_of(commit, date);
    if header.starts_with(b"From ") {
        text.insert_str(0, write::MAILBOX_LINE);
    }
    text.into_bytes()
}

/// The header of a dpatch, which has to stay a script, with a new description.
fn redescribed(header: &[u8], message: &str) -> Vec<u8> {
    let mut lines: Vec<_> = header.split_inclusive(|&byte| byte == b'\n').collect();
    let is_description = |line: &&[u8]| line.starts_with(b"## DP:");
    let at = lines
        .iter()
        .position(is_description)
        .unwrap_or(1)
        .min(lines.len());
    let description: String = message
        .lines()
        .map(|line| format!("## DP: {line}").trim_end().to_owned() + "\n")
        .collect();
    lines.retain(|line| !is_description(line));
    lines.insert(at, description.as_bytes());
    lines.concat()
}
