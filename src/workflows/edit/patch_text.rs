//! The text of the patch for one commit. A patch that still gives its commit stays byte for byte.

use std::collections::BTreeSet;

use crate::build::inputs::ParsedPatch;
use crate::build::steps::draft_of;
use crate::error::{Error, Result};
use crate::git::{Commit, Entry, Oid, Repo};
use crate::merge::{PatchJob, Patched, Patcher, ThreeWay, diffing};
use crate::patch::write::{self, Style};
use crate::patch::{self, Options, names};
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
    pub fn fresh(&self, commit: &Commit, options: &Options) -> Result<Vec<u8>> {
        let header = export::header_of(commit, Date::Own);
        let diff = self.diff(commit, options, Style::PLAIN)?;
        Ok([write::MAILBOX_LINE.as_bytes(), header.as_bytes(), &diff].concat())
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
        let keeps_body = is_trusted || self.gives(old.job(self.exclude), ThreeWay::Off, &commit)?;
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
        let trailer = &old.text[old.patch.header.len() + old.patch.body.len()..];
        Ok(Some([&plain_encoding(&header), &body, trailer].concat()))
    }

    fn gives(&self, job: PatchJob<'_>, three_way: ThreeWay, commit: &Commit) -> Result<bool> {
        let before = self.repo.store.tree_of(commit.parent())?;
        let patched = Patcher::new(self.repo).apply(before, job, three_way);
        Ok(matches!(patched, Ok(Patched::Clean(tree, _)) if tree == commit.tree))
    }

    fn has_same_header(
        &self,
        old: &ParsedPatch<'_>,
        original: Option<Oid>,
        commit: &Commit,
    ) -> Result<bool> {
        if let Some(original) = original
            && self.repo.store.commit(original)?.author.identity() != commit.author.identity()
        {
            return Ok(false);
        }
        Ok(words(&draft_of(old).text()).eq(words(&commit.text())))
    }

    fn new_body(
        &self,
        old: &ParsedPatch<'_>,
        original: Option<Oid>,
        commit: &Commit,
    ) -> Result<Vec<u8>> {
        let diffs = &old.patch.diffs;
        let style = Style {
            ids: diffs
                .iter()
                .any(|diff| diff.old.blob.is_some() && diff.binary.is_none()),
            ..Style::PLAIN
        };
        let mut body = self.diff(commit, &old.file.options, style)?;
        // What is excluded was never in the worktree, so it cannot have been dropped there.
        for diff in diffs {
            if old.job(self.exclude).excludes_diff(diff) {
                body.extend_from_slice(diff.text);
            }
        }
        let Some(original) = original.filter(|_| !self.is_backport) else {
            return Ok(body);
        };
        // Nor were the files that this base has changed already. Another base may still need them.
        let whole = [body.clone(), self.landed_diffs(old, original, commit)?].concat();
        if whole.len() > body.len() && self.text_gives(&whole, old, commit)? {
            return Ok(whole);
        }
        Ok(body)
    }

    /// The diffs of the files that neither `original` nor `commit` changes.
    fn landed_diffs(
        &self,
        old: &ParsedPatch<'_>,
        original: Oid,
        commit: &Commit,
    ) -> Result<Vec<u8>> {
        let store = &self.repo.store;
        let mut changed = BTreeSet::new();
        for it in [&store.commit(original)?, commit] {
            let changes = store.changes(store.tree_of(it.parent())?, it.tree)?;
            changed.extend(changes.into_iter().map(|change| change.path));
        }
        let mut text = Vec::new();
        for diff in old.job(self.exclude).included() {
            let paths = names::candidates(diff, &old.file.options);
            if !paths.iter().any(|path| changed.contains(path)) {
                text.extend_from_slice(diff.text);
            }
        }
        Ok(text)
    }

    /// Whether `body`, in place of that of `old`, makes `commit`.
    fn text_gives(&self, body: &[u8], old: &ParsedPatch<'_>, commit: &Commit) -> Result<bool> {
        let messages = patch::unpack(body).unwrap_or_default();
        let Some(Ok(mut parsed)) = messages.first().map(patch::parse) else {
            return Ok(false);
        };
        if old.file.options.reverse {
            patch::reverse(&mut parsed.diffs);
        }
        let job = PatchJob {
            diffs: &parsed.diffs,
            ..old.job(self.exclude)
        };
        self.gives(job, ThreeWay::Merge, commit)
    }

    fn diff(&self, commit: &Commit, options: &Options, style: Style) -> Result<Vec<u8>> {
        let [mut old, mut new] = self.trees_in_directory(commit, options)?;
        if options.reverse {
            std::mem::swap(&mut old, &mut new);
        }
        let style = Style {
            strip: options.strip,
            ..style
        };
        diffing::patch(&self.repo.store, old, new, style.into())
    }

    /// What a patch with `options` sees before and after `commit`.
    fn trees_in_directory(&self, commit: &Commit, options: &Options) -> Result<[Oid; 2]> {
        let store = &self.repo.store;
        let before = store.tree_of(commit.parent())?;
        let directory = options.directory.as_deref().unwrap_or_default();
        let folder = directory.trim_matches('/').trim_start_matches("./");
        if matches!(folder, "" | ".") {
            return Ok([before, commit.tree]);
        }
        let inside = format!("{folder}/");
        for change in store.changes(before, commit.tree)? {
            if !change.path.starts_with(inside.as_bytes()) {
                let message = format!(
                    "\"{}\" changes {}, outside `directory=\"{folder}\"`",
                    commit.subject(),
                    change.path
                );
                return Err(Error::failed(message).help("move that change to another topic"));
            }
        }
        Ok([
            Entry::subtree(store.entry_at(before, folder.as_bytes())?),
            Entry::subtree(store.entry_at(commit.tree, folder.as_bytes())?),
        ])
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

/// A mail that was decoded is written back decoded, so its header must no longer say otherwise.
fn plain_encoding(header: &[u8]) -> Vec<u8> {
    let is_stale = |line: &&[u8]| {
        let line = line.to_ascii_lowercase();
        line.starts_with(b"content-type: multipart")
            || line.starts_with(b"content-transfer-encoding: ")
                && !line.trim_ascii().ends_with(b"bit")
    };
    header
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| !is_stale(line))
        .flatten()
        .copied()
        .collect()
}
