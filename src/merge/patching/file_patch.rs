//! Applies the diff of one file to one tree entry.

use bstr::BStr;

use super::job::{Fit, ThreeWay};
use super::misfit;
use crate::error::{Error, PatchError, Result};
use crate::git::{Entry, Mode, ObjectFormat, ObjectKind, Oid, Repo};
use crate::limits;
use crate::merge::conflicted_file::ConflictedFile;
use crate::merge::diffing::{self, content, is_blob, mode_after};
use crate::merge::three_way::text;
use crate::patch::Role;
use crate::patch::place::{HunkVerdict, PlaceGuess, Placement, TargetFile};
use crate::patch::{Binary, FileDiff, Side};
use crate::support::text::is_significant;
use bstr::ByteSlice;

pub enum FileOutcome {
    Done(Option<Entry>, Fit),
    /// Every hunk is there already.
    Present(Option<PlaceGuess>),
    Rejected(Box<Rejection>),
}

impl FileOutcome {
    /// Done, with no offset and no fuzz.
    pub fn exact(entry: Option<Entry>) -> Self {
        Self::Done(entry, Fit::default())
    }

    fn rejected(rejection: Rejection) -> Self {
        Self::Rejected(Box::new(rejection))
    }
}

pub struct Rejection {
    /// The file with the hunks that do fit.
    pub entry: Option<Entry>,
    pub file: ConflictedFile,
    /// The line of the patch file to look at.
    pub line: usize,
    pub reason: String,
}

pub struct FilePatch<'a> {
    pub repo: &'a Repo,
    pub path: &'a BStr,
    pub diff: &'a FileDiff<'a>,
    pub fuzz: usize,
    pub three_way: ThreeWay,
}

/// Whether most of what it adds is in insertions of which the file has every line.
fn inserts_known_lines(diff: &FileDiff<'_>, file: &[u8]) -> bool {
    let runs = diff
        .hunks
        .iter()
        .flat_map(|it| it.lines.split(|it| it.role == Role::Context));
    let (mut all, mut known) = (0, 0);
    for run in runs {
        let lines = run.iter().filter(|it| is_significant(it.text));
        let added = lines.clone().filter(|it| it.role == Role::Added).count();
        all += added;
        let mut texts = lines.clone().map(|it| it.text.trim_ascii());
        if added > 0 && added == lines.count() && texts.all(|it| file.contains_str(it)) {
            known += added;
        }
    }
    known * 2 > all
}

fn fit_of(diff: &FileDiff<'_>, placement: &Placement<'_>) -> Fit {
    let mut fit = Fit {
        doubt: placement.doubt,
        is_suspect: matches!(placement.target, TargetFile::Other)
            && inserts_known_lines(diff, placement.file.data),
        ..Fit::default()
    };
    for (hunk, verdict) in diff.hunks.iter().zip(&placement.verdicts) {
        if let HunkVerdict::Fits { at, fuzz } = *verdict {
            let offset = at - hunk.old_start as isize;
            fit.add(Fit {
                offset,
                fuzz,
                ..Fit::default()
            });
        }
    }
    fit
}

impl<'a> FilePatch<'a> {
    /// With no fuzz and no three-way merge.
    pub fn strict(repo: &'a Repo, path: &'a [u8], diff: &'a FileDiff<'a>) -> Self {
        Self {
            repo,
            path: BStr::new(path),
            diff,
            fuzz: 0,
            three_way: ThreeWay::Off,
        }
    }

    pub fn apply(&self, current: Option<Entry>) -> Result<FileOutcome> {
        let diff = self.diff;
        match current {
            None if diff.may_create() => self.edit(None),
            None if diff.new.absent => Ok(FileOutcome::exact(None)),
            None => self.missing(),
            Some(entry) if !self.is_for(entry.mode) => {
                let kind = if entry.mode == Mode::Link {
                    "a symbolic link"
                } else {
                    "a submodule"
                };
                self.reject(
                    current,
                    None,
                    &format!("is {kind}, and the patch is for a file"),
                )
            }
            Some(entry) if diff.old.absent && !content(&self.repo.store, current)?.is_empty() => {
                self.create_over(entry)
            }
            Some(_) => self.edit(current),
        }
    }

    /// Whether `entry` is the blob on a side's `index` line, which may come from a repository with
    /// the other hash.
    fn names(&self, side: &Side, entry: Option<Entry>) -> Result<bool> {
        if is_blob(side, entry) {
            return Ok(true);
        }
        let store = &self.repo.store;
        let (Some(digits), Some(entry)) = (&side.blob, entry) else {
            return Ok(false);
        };
        let other = match store.format() {
            _ if entry.mode == Mode::Submodule => return Ok(false),
            ObjectFormat::Sha256 => ObjectFormat::Sha1,
            _ if digits.len() > ObjectFormat::Sha1.digits() => ObjectFormat::Sha256,
            // To hash each file twice would slow down nearly every series, for a rare kind of patch.
            ObjectFormat::Sha1 => return Ok(false),
        };
        let id = other.hash(ObjectKind::Blob, &store.blob(entry.id)?)?;
        Ok(id.to_string().starts_with(digits))
    }

    /// A link or a submodule is changed only by a diff that gives its mode, or only moves it.
    fn is_for(&self, mode: Mode) -> bool {
        let diff = self.diff;
        let stated = diff.old.mode.or(diff.new.mode).map(Mode::from_bits);
        let only_moves = diff.hunks.is_empty() && diff.moved.is_some();
        mode.is_regular() || stated == Some(mode) || only_moves
    }

    /// For a diff that creates a file where there is one.
    fn create_over(&self, existing: Entry) -> Result<FileOutcome> {
        let outcome = self.edit(None)?;
        let FileOutcome::Done(new, fit) = outcome else {
            return Ok(outcome);
        };
        let reason = match new {
            Some(new) if new.id == existing.id => {
                if self.diff.new.mode.is_none() || new.mode == existing.mode {
                    return Ok(FileOutcome::Done(Some(existing), fit));
                }
                "is to be created, and exists with another mode"
            }
            _ => "is to be created, and exists with other content",
        };
        self.reject(Some(existing), new, reason)
    }

    fn edit(&self, current: Option<Entry>) -> Result<FileOutcome> {
        if self.diff.new.absent && self.names(&self.diff.old, current)? {
            return Ok(FileOutcome::exact(None));
        }
        let mode = mode_after(self.diff, current);
        match &self.diff.binary {
            Some(binary) => self.binary(binary, current, mode),
            None => self.edit_lines(current, mode),
        }
    }

    fn edit_lines(&self, current: Option<Entry>, mode: Mode) -> Result<FileOutcome> {
        let store = &self.repo.store;
        let diff = self.diff;
        let old = content(store, current)?;
        let target = if current.is_none() || self.names(&diff.old, current)? {
            TargetFile::Original
        } else {
            TargetFile::Other
        };
        let placement = Placement::new(&old, diff, self.fuzz, target);
        if diff.new.absent {
            return self.remove(current, &placement);
        }
        if let Some(entry) = current
            && entry.mode == mode
            && !placement.all_fit()
            && placement.all_present()
        {
            return self.confirm_present(entry, placement.doubt);
        }
        let previous = current.map(|entry| (entry.id, old.len()));
        let applied = diffing::entry(store, mode, previous, placement.apply(diff))?;
        if applied.is_some() && placement.all_fit() {
            return Ok(FileOutcome::Done(applied, fit_of(diff, &placement)));
        }
        if let Some(merged) = self.merge(current, mode)? {
            let fit = Fit {
                three_way: true,
                ..Fit::default()
            };
            return Ok(FileOutcome::Done(Some(merged), fit));
        }
        if let Some(applied) = applied
            && mode.is_regular()
        {
            return self
                .reject_hunks(&placement, applied)
                .map(FileOutcome::rejected);
        }
        let theirs = diffing::entry(store, mode, None, diff.new_text().into())?;
        self.reject(
            current,
            theirs,
            "points somewhere else than the patch expects",
        )
    }

    fn remove(&self, current: Option<Entry>, placement: &Placement<'_>) -> Result<FileOutcome> {
        if placement.all_fit() && placement.apply(self.diff).data.is_empty() {
            return Ok(FileOutcome::Done(None, fit_of(self.diff, placement)));
        }
        let base = self.excerpt(self.diff.old_text())?;
        self.reject_stages(
            [Some(base), current, None],
            "is to be removed, and has other content",
        )
    }

    /// The hunks' results are in the file. The blob that they were made from knows if that is at
    /// their own places.
    fn confirm_present(&self, ours: Entry, doubt: Option<PlaceGuess>) -> Result<FileOutcome> {
        let store = &self.repo.store;
        if self.three_way != ThreeWay::Off
            && ours.mode.is_regular()
            && !self.names(&self.diff.new, Some(ours))?
            && let Some((base, theirs)) = self.on_own_blob()?
            && !text::has_all(
                &store.blob(base)?,
                &store.blob(ours.id)?,
                &store.blob(theirs)?,
            )
        {
            let stages = [base, ours.id, theirs].map(|id| Some(Entry { id, ..ours }));
            let reason = "has what the patch makes, but not in the place that it was written for";
            return self.reject_stages(stages, reason);
        }
        Ok(FileOutcome::Present(doubt))
    }

    fn binary(&self, binary: &Binary, current: Option<Entry>, mode: Mode) -> Result<FileOutcome> {
        let diff = self.diff;
        if self.names(&diff.new, current)? {
            return Ok(FileOutcome::exact(current.map(|it| Entry { mode, ..it })));
        }
        let old = content(&self.repo.store, current)?;
        let mut theirs = self
            .binary_result(binary, &old)?
            .map(|id| Entry { mode, id });
        if diff.new.blob.is_some() && !self.names(&diff.new, theirs)? {
            theirs = None;
        }
        if theirs.is_some() && (old.is_empty() || self.names(&diff.old, current)?) {
            return Ok(FileOutcome::exact(theirs));
        }
        self.reject(
            current,
            theirs,
            "is not the binary file that the patch was made from",
        )
    }

    /// `None` for a removal, and for a delta that is not for `old`.
    fn binary_result(&self, binary: &Binary, old: &[u8]) -> Result<Option<Oid>> {
        if self.diff.new.absent {
            return Ok(None);
        }
        if let Some(block) = &binary.forward {
            return match block.apply(old, limits::PATCH_BYTES as usize) {
                Some(new) => self.repo.store.write_blob(new).map(Some),
                None => Ok(None),
            };
        }
        if let Some(id) = self.named_blob(&self.diff.new) {
            return Ok(Some(id));
        }
        Err(Error::new(PatchError::NoBinaryData {
            path: self.path.to_string(),
        }))
    }

    fn named_blob(&self, side: &Side) -> Option<Oid> {
        let id = self.repo.expand_id(side.blob.as_ref()?)?;
        self.repo.store.blob(id).is_ok().then_some(id)
    }

    /// The blob that the diff was made from, and what it makes of that.
    fn on_own_blob(&self) -> Result<Option<(Oid, Oid)>> {
        let store = &self.repo.store;
        let Some(base) = self.named_blob(&self.diff.old) else {
            return Ok(None);
        };
        let text = store.blob(base)?;
        let placement = Placement::new(&text, self.diff, 0, TargetFile::Original);
        if !placement.all_fit() {
            return Ok(None);
        }
        let result = store.write_blob(placement.apply(self.diff).data)?;
        Ok(Some((base, result)))
    }

    /// Applies the diff to the blob that it was made from, and merges the result into `current`.
    fn merge(&self, current: Option<Entry>, mode: Mode) -> Result<Option<Entry>> {
        let store = &self.repo.store;
        if self.three_way != ThreeWay::Merge || !mode.is_regular() {
            return Ok(None);
        }
        let Some(ours) = current else {
            return Ok(None);
        };
        let Some((base, theirs)) = self.on_own_blob()? else {
            return Ok(None);
        };
        let old = store.blob(ours.id)?;
        match text::merge(&store.blob(base)?, &old, &store.blob(theirs)?) {
            Some(merged) if !merged.is_astray => {
                diffing::entry(store, mode, Some((ours.id, old.len())), merged.text)
            }
            _ => Ok(None),
        }
    }

    /// Whether a three-way merge confirms that `entry` has the diff already.
    pub fn merges_to(&self, entry: Option<Entry>) -> Result<bool> {
        Ok(self.names(&self.diff.new, entry)?
            || self.merge(entry, mode_after(self.diff, entry))? == entry)
    }

    /// A file of the lines that the diff shows of one side.
    fn excerpt(&self, text: Vec<u8>) -> Result<Entry> {
        Ok(Entry {
            mode: Mode::File,
            id: self.repo.store.write_blob(text)?,
        })
    }

    /// A conflict in which excerpts stand for the hunks, and say which conflict this is.
    fn of_excerpts(&self) -> Result<ConflictedFile> {
        let base = self.excerpt(self.diff.old_text())?;
        let theirs = self.excerpt(self.diff.new_text())?;
        Ok(ConflictedFile {
            is_place_guessed: false,
            path: self.path.into(),
            stages: [Some(base), None, Some(theirs)],
            pieces: None,
        })
    }

    fn missing(&self) -> Result<FileOutcome> {
        let mut file = self.of_excerpts()?;
        if !self.diff.hunks.is_empty() {
            file.pieces = Some(text::conflicting(
                [&self.diff.old_text(), b"", &self.diff.new_text()],
                0,
            ));
        }
        Ok(FileOutcome::rejected(Rejection {
            entry: None,
            file,
            line: self.diff.line,
            reason: format!("{} is not in the tree", self.path),
        }))
    }

    /// A conflict about the file as a whole, in which `ours` stays.
    pub fn reject(
        &self,
        ours: Option<Entry>,
        theirs: Option<Entry>,
        reason: &str,
    ) -> Result<FileOutcome> {
        self.reject_stages([None, ours, theirs], reason)
    }

    fn reject_stages(&self, stages: [Option<Entry>; 3], reason: &str) -> Result<FileOutcome> {
        let [_, ours, _] = stages;
        Ok(FileOutcome::rejected(Rejection {
            entry: ours,
            file: ConflictedFile::new(&self.repo.store, self.path.into(), stages)?,
            line: self.diff.line,
            reason: format!("{} {reason}", self.path),
        }))
    }

    /// A file of which the patch is there already, while the rest of the patch is not.
    pub fn partly_present(&self, entry: Option<Entry>) -> Result<Rejection> {
        let path = self.path;
        Ok(Rejection {
            entry,
            file: self.of_excerpts()?,
            line: self.diff.line,
            reason: format!("part of the patch is already in {path}, and the rest is not"),
        })
    }

    /// `applied` has the hunks that do fit.
    fn reject_hunks(&self, placement: &Placement<'_>, applied: Entry) -> Result<Rejection> {
        let path = self.path;
        let misfits = misfit::all(self.diff, placement);
        let Some(first) = misfits.first() else {
            return self.partly_present(Some(applied));
        };
        let explanation = placement.explain(first.hunk, first.guess, &path.to_string());
        Ok(Rejection {
            entry: Some(applied),
            file: misfit::show_in_place(&self.repo.store, path, applied, &misfits)?,
            line: first.hunk.line,
            reason: format!(
                "hunk {} of {path} does not fit\n{explanation}",
                first.number
            ),
        })
    }
}
