//! Makes a patch say what happens between two trees, and changes it as little as it can.

use std::collections::BTreeMap;

use bstr::BString;

use super::application::Patched;
use super::job::{Fit, PatchJob, Paths, ThreeWay};
use super::patcher::Patcher;
use crate::diff::changed_lines;
use crate::error::{Error, PatchError, Result};
use crate::git::{Entry, Oid, Repo};
use crate::merge::diffing::{self, Loaded, is_same_kind};
use crate::patch::rewrite::{self, Dialect, Section};
use crate::patch::write::Style;
use crate::patch::{self, FileDiff, Message, Move, PatchOptions, Role, names};
use crate::support::text;

/// Whether a hunk that fits at another line than it says is rewritten.
#[derive(Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Offsets {
    #[default]
    Correct,
    Keep,
}

/// What becomes of the diffs that make no difference between the two trees.
#[derive(Clone, Copy)]
pub enum Idle<'a> {
    Drop,
    KeepExcluded,
    /// Those too whose files are not among these paths.
    KeepUnless(&'a [BString]),
}

pub struct Rewriter<'a> {
    pub repo: &'a Repo,
    /// The patch as it is.
    pub job: PatchJob<'a>,
    pub offsets: Offsets,
    pub idle: Idle<'a>,
}

/// One file before and after. The paths differ in a rename or a copy.
#[derive(Clone)]
struct FilePair {
    source: BString,
    target: BString,
    old: Option<Entry>,
    new: Option<Entry>,
}

impl Rewriter<'_> {
    /// Whether the patch makes `after` of `before`, and needs no help for that.
    pub fn fits(&self, [before, after]: [Oid; 2]) -> bool {
        match Patcher::new(self.repo).apply(before, self.job, ThreeWay::Off) {
            Ok(Patched::Clean(tree, fit)) => tree == after && self.is_close_enough(fit),
            _ => false,
        }
    }

    fn is_close_enough(&self, fit: Fit) -> bool {
        fit.fuzz == 0 && (fit.offset == 0 || self.offsets == Offsets::Keep)
    }

    /// What is to stand in place of `body`, which is the part of the patch that has its diffs.
    pub fn body(&self, body: &[u8], trees: [Oid; 2]) -> Result<Vec<u8>> {
        if let Some(alike) = self.alike(body, trees)? {
            return Ok(alike);
        }
        let mut plain = self.fresh(trees)?;
        for diff in self.job.diffs.iter().filter(|it| self.is_kept_excluded(it)) {
            plain.extend_from_slice(diff.text);
        }
        Ok(plain)
    }

    /// The same, or `None` if the patch's own habits cannot say it.
    pub fn alike(&self, body: &[u8], trees: [Oid; 2]) -> Result<Option<Vec<u8>>> {
        let message = Message::plain(body);
        let Ok(old) = patch::parse(&message) else {
            return Ok(None);
        };
        let mut sides = trees;
        if self.job.options.reverse {
            sides.reverse();
        }
        let new = self.assemble(&Section::all(&old), sides)?;
        Ok(self.gives(&new, trees).then_some(new))
    }

    /// Diffs with no model.
    pub fn fresh(&self, trees: [Oid; 2]) -> Result<Vec<u8>> {
        let store = &self.repo.store;
        let options = self.job.options;
        for change in store.changes(trees[0], trees[1])? {
            self.inside(&change.path)?;
        }
        let folder = self.folder();
        let mut sides = trees;
        if !folder.is_empty() {
            for tree in &mut sides {
                *tree =
                    store.subtree(store.entry_at(*tree, folder.trim_end_matches('/').as_bytes())?);
            }
        }
        if options.reverse {
            sides.reverse();
        }
        let style = Style {
            strip: options.prefix_depth(),
            ..Style::PLAIN
        };
        diffing::patch(store, sides[0], sides[1], style.into())
    }

    fn gives(&self, body: &[u8], [before, after]: [Oid; 2]) -> bool {
        let message = Message::plain(body);
        let Ok(mut parsed) = patch::parse(&message) else {
            return false;
        };
        if self.job.options.reverse {
            patch::reverse(&mut parsed.diffs);
        }
        let job = PatchJob {
            diffs: &parsed.diffs,
            ..self.job
        };
        let three_way = match self.idle {
            Idle::KeepUnless(_) => ThreeWay::Merge,
            _ => ThreeWay::Off,
        };
        let patched = Patcher::new(self.repo).apply(before, job, three_way);
        matches!(patched, Ok(Patched::Clean(tree, _)) if tree == after)
    }

    /// The old diffs in their order, and then those of the files that are new to the patch.
    fn assemble(&self, sections: &[Section<'_>], sides: [Oid; 2]) -> Result<Vec<u8>> {
        let mut left = BTreeMap::new();
        for change in self.repo.store.changes(sides[0], sides[1])? {
            let file = FilePair {
                source: change.path.clone(),
                target: change.path.clone(),
                old: change.old,
                new: change.new,
            };
            left.insert(change.path, file);
        }
        let mut claims = Vec::new();
        for section in sections {
            claims.push(self.claim(section.diff, sides[0], &mut left)?);
        }
        for (section, claim) in sections.iter().zip(&mut claims) {
            if claim.is_none()
                && !self.is_kept(section.diff)
                && !self.job.excludes_diff(section.diff)
            {
                *claim = self.claim_renamed(section.diff, &mut left)?;
            }
        }
        let dialect = Dialect::of(sections, self.job.options.prefix_depth());
        let mut body = Vec::new();
        for (section, claim) in sections.iter().zip(claims) {
            body.extend_from_slice(section.prose);
            match claim {
                Some(file) if self.still_does(section.diff, &file, sides[0])? => {
                    body.extend_from_slice(section.text);
                }
                Some(file) => body.extend(self.diff(&file, Some(section), &dialect)?),
                None if self.is_kept(section.diff) => body.extend_from_slice(section.text),
                None => {}
            }
            if !body.is_empty() && !body.ends_with(b"\n") {
                body.push(b'\n');
            }
        }
        for file in left.values() {
            body.extend(self.diff(file, None, &dialect)?);
        }
        Ok(body)
    }

    fn is_kept_excluded(&self, diff: &FileDiff<'_>) -> bool {
        !matches!(self.idle, Idle::Drop) && self.job.excludes_diff(diff)
    }

    fn is_kept(&self, diff: &FileDiff<'_>) -> bool {
        let paths = names::candidates(diff, self.job.options);
        match self.idle {
            Idle::KeepUnless(changed) if !paths.iter().any(|it| changed.contains(it)) => true,
            _ => self.is_kept_excluded(diff),
        }
    }

    /// Takes the change that `diff` names out of `left`.
    fn claim(
        &self,
        diff: &FileDiff<'_>,
        before: Oid,
        left: &mut BTreeMap<BString, FilePair>,
    ) -> Result<Option<FilePair>> {
        let paths = diff.moved.and(Paths::of(diff, self.job.options));
        let Some(Paths { source, target }) = paths else {
            let mut candidates = names::candidates(diff, self.job.options).into_iter();
            return Ok(candidates.find_map(|path| left.remove(&path)));
        };
        let old = Entry::leaf(self.repo.store.entry_at(before, &source)?);
        let is_new = left.get(&target).is_some_and(|it| it.old.is_none());
        let is_gone = left.get(&source).is_some_and(|it| it.new.is_none());
        if old.is_none() || !is_new || is_gone != (diff.moved == Some(Move::Rename)) {
            return Ok(None);
        }
        let Some(added) = left.get(&target).cloned() else {
            return Ok(None);
        };
        let file = FilePair {
            source,
            old,
            ..added
        };
        // Only the old header can say that the file moves.
        if !self.still_does(diff, &file, before)? && diff.hunks.is_empty() {
            return Ok(None);
        }
        left.remove(&target);
        if is_gone {
            left.remove(&file.source);
        }
        Ok(Some(file))
    }

    /// For a file that upstream has renamed: the change that adds or removes one of the same lines.
    fn claim_renamed(
        &self,
        diff: &FileDiff<'_>,
        left: &mut BTreeMap<BString, FilePair>,
    ) -> Result<Option<FilePair>> {
        let store = &self.repo.store;
        let lines = diff.hunks.iter().flat_map(|hunk| &hunk.lines);
        let own: Vec<_> = lines
            .filter(|line| line.role != Role::Context && text::is_significant(line.text))
            .collect();
        for (path, file) in &*left {
            let old = diffing::content(store, file.old)?;
            let new = diffing::content(store, file.new)?;
            let changed = changed_lines(&old, &new).concat();
            let shared = own
                .iter()
                .filter(|it| changed.iter().any(|line| it.is(line)));
            if shared.count() * 2 > own.len() {
                return Ok(left.remove(&path.clone()));
            }
        }
        Ok(None)
    }

    /// Whether the old diff, by itself, makes the change.
    fn still_does(&self, diff: &FileDiff<'_>, file: &FilePair, before: Oid) -> Result<bool> {
        let options = PatchOptions {
            reverse: false,
            ..self.job.options.clone()
        };
        let job = PatchJob {
            diffs: std::slice::from_ref(diff),
            options: &options,
            ..self.job
        };
        match Patcher::new(self.repo).apply(before, job, ThreeWay::Off) {
            Ok(Patched::Clean(tree, fit)) if self.is_close_enough(fit) => {
                Ok(Entry::leaf(self.repo.store.entry_at(tree, &file.target)?) == file.new)
            }
            Err(error) if error.wants_fetch() => Err(error),
            _ => Ok(false),
        }
    }

    fn diff(
        &self,
        file: &FilePair,
        model: Option<&Section<'_>>,
        dialect: &Dialect,
    ) -> Result<Vec<u8>> {
        let store = &self.repo.store;
        let source = self.name_of(&file.source, model)?;
        let target = self.name_of(&file.target, model)?;
        let old = Loaded::read(store, &source, file.old)?;
        let new = Loaded::read(store, &target, file.new)?;
        let before = old.as_ref().map(Loaded::version);
        let after = new.as_ref().map(Loaded::version);
        if let (Some(old), Some(new)) = (file.old, file.new)
            && !is_same_kind(old.mode, new.mode)
        {
            let removal = rewrite::file(before, None, None, dialect);
            return Ok([removal, rewrite::file(None, after, None, dialect)].concat());
        }
        Ok(rewrite::file(before, after, model, dialect))
    }

    /// `directory=`, with a `/` at its end unless it is empty.
    fn folder(&self) -> String {
        let directory = self.job.options.directory.as_deref().unwrap_or_default();
        let parts = directory.split('/').filter(|it| !matches!(*it, "" | "."));
        parts.map(|part| format!("{part}/")).collect()
    }

    /// Only a diff that has named `path` already may leave `directory=` for it.
    fn name_of(&self, path: &BString, model: Option<&Section<'_>>) -> Result<BString> {
        let options = self.job.options;
        if model.is_some_and(|it| names::candidates(it.diff, options).contains(path)) {
            return Ok(names::relative(path, options));
        }
        Ok(self.inside(path)?.into())
    }

    /// A path as the patch names it.
    fn inside<'p>(&self, path: &'p [u8]) -> Result<&'p [u8]> {
        let folder = self.folder();
        path.strip_prefix(folder.as_bytes()).ok_or_else(|| {
            Error::new(PatchError::OutsideDirectory {
                patch: self.job.name.to_string(),
                path: path.into(),
                directory: folder.trim_end_matches('/').to_string(),
            })
        })
    }
}
