//! One patch on its way into one tree, a diff at a time.

use std::sync::Mutex;

use bstr::{BStr, BString, ByteSlice};

use super::draft::TreeDraft;
use super::file_patch::{FileOutcome, FilePatch, Rejection};
use super::job::{Fit, PatchJob, Paths, ThreeWay};
use super::line_endings;
use super::moves::{self, MoveTarget};
use crate::error::{Error, PatchError, Result};
use crate::git::{Entry, Mode, Oid, Repo};
use crate::limits;
use crate::merge::conflict::Conflict;
use crate::patch::{FileDiff, Move, PatchOptions, names};
use crate::support::{HashMap, HashSet, locked};

/// The largest `strip` that is tried for a hint.
pub const MOST_STRIP: usize = 6;

pub enum Patched {
    /// The tree is the same as before if the patch was in it already.
    Clean(Oid, Fit),
    Conflict {
        conflict: Conflict,
        reason: String,
    },
}

/// Results that were worked out ahead of time.
#[derive(Default)]
pub struct Precomputed(Mutex<HashMap<DiffInput, (Option<Entry>, Fit)>>);

/// The address of a diff, and what it is applied to.
type DiffInput = (usize, Option<Entry>);

fn input(diff: &FileDiff<'_>, current: Option<Entry>) -> DiffInput {
    (std::ptr::from_ref(diff).addr(), current)
}

impl Precomputed {
    pub fn insert(&self, diff: &FileDiff<'_>, old: Option<Entry>, new: Option<Entry>, fit: Fit) {
        locked(&self.0).insert(input(diff, old), (new, fit));
    }

    fn apply(&self, file: &FilePatch<'_>, current: Option<Entry>) -> Result<FileOutcome> {
        let known = locked(&self.0).get(&input(file.diff, current)).copied();
        match known {
            Some((entry, fit)) => Ok(FileOutcome::Done(entry, fit)),
            None => file.apply(current),
        }
    }
}

pub struct Application<'a> {
    repo: &'a Repo,
    prepared: &'a Precomputed,
    job: PatchJob<'a>,
    three_way: ThreeWay,
    pub draft: TreeDraft<'a>,
    /// The paths whose files the patch removes or moves away.
    vacated: HashSet<BString>,
    /// Git's renames and copies all start from the tree as it was, so their order is no guide.
    moved_in: HashSet<BString>,
    /// The paths that may have got a CRLF from the patch.
    with_crlf: HashSet<BString>,
    /// The diffs that were there already.
    present: Vec<(&'a FileDiff<'a>, BString)>,
    /// The diffs whose path had no file.
    created: Vec<(&'a FileDiff<'a>, BString)>,
    rejections: Vec<Rejection>,
    fit: Fit,
    binary_bytes: u64,
}

impl<'a> Application<'a> {
    pub fn new(
        repo: &'a Repo,
        prepared: &'a Precomputed,
        tree: Oid,
        job: PatchJob<'a>,
        three_way: ThreeWay,
    ) -> Self {
        let leaves = |diff: &&FileDiff<'_>| {
            diff.new.absent || matches!(diff.moved, Some(Move::Rename | Move::Uncopy))
        };
        let vacated = job
            .diffs
            .iter()
            .filter(leaves)
            .filter_map(|diff| names::path(&diff.old, job.options))
            .collect();
        Self {
            repo,
            prepared,
            job,
            three_way,
            draft: TreeDraft::new(&repo.store, tree),
            vacated,
            moved_in: HashSet::default(),
            with_crlf: HashSet::default(),
            present: Vec::new(),
            created: Vec::new(),
            rejections: Vec::new(),
            fit: Fit::default(),
            binary_bytes: 0,
        }
    }

    pub fn add(&mut self, diff: &'a FileDiff<'a>, Paths { source, target }: Paths) -> Result<()> {
        if self.job.excludes(&source) || self.job.excludes(&target) {
            return Ok(());
        }
        let path = if diff.moved == Some(Move::Uncopy) {
            source.clone()
        } else {
            target
        };
        let current = self.file_read_by(diff, &source)?;
        let occupant = self.draft.get(&path)?;
        if current.is_none() && occupant.is_none() {
            self.check_not_behind_link(diff, &source)?;
            self.check_not_under_other_strip(diff, &source)?;
        }
        let entry = self.result_of(diff, &path, current, occupant)?;
        if diff.binary.is_some() {
            self.count_binary(entry)?;
        }
        if occupant.is_none() {
            self.created.push((diff, path.clone()));
        }
        if diff.moved == Some(Move::Rename) {
            self.remove(source);
        }
        if line_endings::may_bring_crlf(&self.repo.store, diff, self.fit, current)? {
            self.with_crlf.insert(path.clone());
        }
        match entry {
            Some(entry) => self.put(diff, path, entry),
            None => self.remove(path),
        }
        Ok(())
    }

    /// What `path` is to hold. Takes note of a diff that does not just go in.
    fn result_of(
        &mut self,
        diff: &'a FileDiff<'a>,
        path: &BString,
        current: Option<Entry>,
        occupant: Option<Entry>,
    ) -> Result<Option<Entry>> {
        let removes_empty = self.job.options.remove_empty;
        let outcome = if removes_empty && current.is_none() && diff.may_empty() && !diff.new.absent
        {
            FileOutcome::Present(None)
        } else {
            self.outcome(diff, path, current, occupant)?
        };
        match outcome {
            FileOutcome::Done(entry, fit) => {
                self.fit.add(fit);
                if removes_empty {
                    self.unless_empty(entry)
                } else {
                    Ok(entry)
                }
            }
            FileOutcome::Present(doubt) => {
                self.fit.doubt = self.fit.doubt.or(doubt);
                self.present.push((diff, path.clone()));
                Ok(occupant)
            }
            FileOutcome::Rejected(rejection) => {
                let entry = rejection.entry;
                self.rejections.push(*rejection);
                Ok(entry)
            }
        }
    }

    fn unless_empty(&self, entry: Option<Entry>) -> Result<Option<Entry>> {
        match entry {
            Some(file) if file.mode.is_regular() && self.repo.store.blob_size(file.id)? == 0 => {
                Ok(None)
            }
            _ => Ok(entry),
        }
    }

    fn put(&mut self, diff: &FileDiff<'_>, path: BString, entry: Entry) {
        if diff.moved.is_some() {
            self.moved_in.insert(path.clone());
        }
        self.draft.edits.insert(path, Some(entry));
    }

    /// A file that has just been moved to `path` is not the one that is meant.
    fn remove(&mut self, path: BString) {
        if !self.moved_in.contains(&path) {
            self.draft.edits.insert(path, None);
        }
    }

    fn file_read_by(&self, diff: &FileDiff<'_>, source: &BString) -> Result<Option<Entry>> {
        let is_replaced = diff.new.absent && self.moved_in.contains(source);
        if (diff.moved.is_some() || is_replaced)
            && let Some(original) = self.draft.original(source)?
        {
            return Ok(Some(original));
        }
        self.draft.get(source)
    }

    /// What one diff makes of `current`, given the `occupant` of the path that it writes to.
    fn outcome(
        &self,
        diff: &FileDiff<'_>,
        path: &BString,
        current: Option<Entry>,
        occupant: Option<Entry>,
    ) -> Result<FileOutcome> {
        let converted = line_endings::for_blob(self.repo, &self.draft, path, diff, current)?;
        let file = FilePatch {
            fuzz: self.job.options.fuzz,
            three_way: self.three_way,
            ..FilePatch::strict(self.repo, path, converted.as_ref().unwrap_or(diff))
        };
        match diff.moved {
            None => self.prepared.apply(&file, current),
            Some(Move::Uncopy) => moves::uncopy(&file, current, occupant),
            Some(Move::Rename | Move::Copy) => {
                let is_vacated = self.vacated.contains(path);
                moves::rename_or_copy(
                    &file,
                    current,
                    MoveTarget {
                        occupant,
                        is_vacated,
                    },
                )
            }
        }
    }

    fn count_binary(&mut self, entry: Option<Entry>) -> Result<()> {
        let Some(entry) = entry.filter(|entry| entry.mode.is_regular()) else {
            return Ok(());
        };
        self.binary_bytes += self.repo.store.blob(entry.id)?.len() as u64;
        if self.binary_bytes <= limits::PATCH_BYTES {
            return Ok(());
        }
        let name = self.job.name;
        let limit = limits::mib(limits::PATCH_BYTES);
        Err(Error::new(PatchError::BinariesExpand {
            patch: name.to_string(),
            limit,
        }))
    }

    fn check_not_behind_link(&self, diff: &FileDiff<'_>, path: &[u8]) -> Result<()> {
        match self.draft.obstacle(path)? {
            Some((link, entry)) if entry.mode == Mode::Link && !diff.may_create() => {
                Err(self.job.refuse(diff, lies_beyond(path, link, entry)))
            }
            Some((folder, entry)) if entry.mode == Mode::Submodule && !diff.may_create() => {
                Err(self.job.refuse(diff, lies_beyond(path, folder, entry)))
            }
            _ => Ok(()),
        }
    }

    /// With a wrong `strip`, a removal would seem to have been done already.
    fn check_not_under_other_strip(&self, diff: &FileDiff<'_>, path: &[u8]) -> Result<()> {
        if !diff.new.absent {
            return Ok(());
        }
        for strip in 0..=MOST_STRIP {
            let options = PatchOptions {
                strip,
                ..self.job.options.clone()
            };
            let Some(other) = names::path(&diff.old, &options) else {
                break;
            };
            let entry = self.draft.get(&other)?;
            if entry.is_none() || diff.is_git {
                continue;
            }
            let outcome = FilePatch::strict(self.repo, &other, diff).apply(entry)?;
            if matches!(outcome, FileOutcome::Done(..)) {
                let place = format!("{}:{}", self.job.name, diff.line);
                return Err(Error::new(PatchError::OtherStrip {
                    place,
                    path: path.into(),
                    other: other.to_string(),
                    strip: strip.to_string(),
                }));
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Patched> {
        self.check_created()?;
        if self.rejections.is_empty() {
            line_endings::obey_new_attributes(self.repo, &mut self.draft, &self.with_crlf)?;
        }
        let tree = self.draft.write()?;
        if self.rejections.is_empty() && tree != self.draft.tree {
            self.rejections = self.partly_present()?;
        }
        let Some(first) = self.rejections.first() else {
            return Ok(Patched::Clean(tree, self.fit));
        };
        let reason = format!("{}:{}: {}", self.job.name, first.line, first.reason);
        let files = self.rejections.into_iter().map(|it| it.file).collect();
        Ok(Patched::Conflict {
            conflict: Conflict::new(tree, files),
            reason,
        })
    }

    /// Only at the end is it known whether the patch itself makes room for its new files.
    fn check_created(&self) -> Result<()> {
        for (diff, path) in &self.created {
            if !matches!(self.draft.edits.get(path), Some(Some(_))) {
                continue;
            }
            if let Some((folder, entry)) = self.draft.obstacle(path)? {
                return Err(self.job.refuse(diff, lies_beyond(path, folder, entry)));
            }
            if self.draft.is_folder(path)? {
                return Err(self.job.refuse(
                    diff,
                    PatchError::IsAFolder {
                        path: path.as_bstr().to_string(),
                    },
                ));
            }
        }
        Ok(())
    }

    /// In a patch that changes other files, a diff that only seems to be there is a conflict.
    fn partly_present(&self) -> Result<Vec<Rejection>> {
        let mut rejections = Vec::new();
        for (diff, path) in &self.present {
            let file = FilePatch {
                three_way: self.three_way,
                ..FilePatch::strict(self.repo, path, diff)
            };
            let entry = self.draft.get(path)?;
            if !file.merges_to(entry)? {
                rejections.push(file.partly_present(entry)?);
            }
        }
        Ok(rejections)
    }
}

fn lies_beyond(path: &[u8], folder: &BStr, entry: Entry) -> PatchError {
    let path = path.as_bstr().to_string();
    let folder = folder.to_string();
    match entry.mode {
        Mode::Link => PatchError::BeyondLink { path, folder },
        Mode::Submodule => PatchError::BeyondSubmodule { path, folder },
        _ => PatchError::BeyondFile { path, folder },
    }
}
