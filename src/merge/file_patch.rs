//! Applies the diff of one file to one tree entry.

use bstr::BStr;

use super::conflict::ConflictedFile;
use super::diffing::{self, content};
use super::text::{self, Piece};
use super::{Fit, ThreeWay};
use crate::diff::Lines;
use crate::error::{Error, Result};
use crate::git::{Entry, Mode, Oid, Repo, Store};
use crate::limits;
use crate::patch::place::{self, Doubt, Placement, Target, Verdict};
use crate::patch::{self, Binary, FileDiff, Side};

pub enum FileOutcome {
    Done(Option<Entry>, Fit),
    /// Every hunk is there already.
    Present(Option<Doubt>),
    Rejected(Box<Rejection>),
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

pub fn is_blob(side: &Side, entry: Option<Entry>) -> bool {
    side.blob
        .as_ref()
        .zip(entry)
        .is_some_and(|(digits, entry)| entry.id.to_string().starts_with(digits))
}

/// The mode that a file has after the diff.
pub fn mode_after(diff: &FileDiff<'_>, current: Option<Entry>) -> Mode {
    let stated = diff
        .new
        .mode
        .filter(|_| current.is_none() || diff.old.mode != diff.new.mode)
        .map(Mode::from_bits);
    stated
        .filter(|mode| *mode != Mode::Tree)
        .or(current.map(|entry| entry.mode))
        .unwrap_or(Mode::File)
}

impl FilePatch<'_> {
    pub fn apply(&self, current: Option<Entry>) -> Result<FileOutcome> {
        let store = &self.repo.store;
        let diff = self.diff;
        let Some(entry) = current else {
            return match diff.may_create() {
                true => self.edit(None),
                false if diff.new.absent => Ok(FileOutcome::Done(None, Fit::default())),
                false => self.missing(),
            };
        };
        let expected = diff.old.mode.or(diff.new.mode).map(Mode::from_bits);
        if !entry.mode.is_regular()
            && expected != Some(entry.mode)
            && !(diff.hunks.is_empty() && diff.moved.is_some())
        {
            let kind = if entry.mode == Mode::Link {
                "a symbolic link"
            } else {
                "a submodule"
            };
            return self.whole(
                [None, current, None],
                &format!("is {kind}, and the patch is for a file"),
            );
        }
        if diff.old.absent && !content(store, current)?.is_empty() {
            return match self.edit(None)? {
                FileOutcome::Done(Some(new), fit) if new.id == entry.id => {
                    if diff.new.mode.is_none() || new.mode == entry.mode {
                        return Ok(FileOutcome::Done(current, fit));
                    }
                    self.whole(
                        [None, current, Some(new)],
                        "is to be created, and exists with another mode",
                    )
                }
                FileOutcome::Done(new, _) => self.whole(
                    [None, current, new],
                    "is to be created, and exists with other content",
                ),
                other => Ok(other),
            };
        }
        self.edit(current)
    }

    fn edit(&self, current: Option<Entry>) -> Result<FileOutcome> {
        let store = &self.repo.store;
        let diff = self.diff;
        let mode = mode_after(diff, current);
        if diff.new.absent && is_blob(&diff.old, current) {
            return Ok(FileOutcome::Done(None, Fit::default()));
        }
        if let Some(binary) = &diff.binary {
            return self.binary(binary, current, mode);
        }
        let old = content(store, current)?;
        let target = if current.is_none() || is_blob(&diff.old, current) {
            Target::Original
        } else {
            Target::Other
        };
        let placement = Placement::new(&old, diff, self.fuzz, target);
        let mut fit = Fit {
            doubt: placement.doubt,
            ..Fit::default()
        };
        for (hunk, verdict) in diff.hunks.iter().zip(&placement.verdicts) {
            if let Verdict::Fits { at, fuzz } = *verdict {
                fit.add(Fit {
                    offset: at - hunk.old_start as isize,
                    fuzz,
                    ..Fit::default()
                });
            }
        }
        let all_fit = placement.all_fit();
        if !all_fit
            && !diff.new.absent
            && placement.all_present()
            && current.is_some_and(|it| it.mode == mode)
        {
            return self.confirm_present(current, placement.doubt);
        }
        let new = placement.apply(diff);
        if diff.new.absent {
            if all_fit && new.data.is_empty() {
                return Ok(FileOutcome::Done(None, fit));
            }
            return self.whole(
                [Some(self.excerpt(false)?), current, None],
                "is to be removed, and has other content",
            );
        }
        let applied = diffing::entry(store, mode, current.map(|entry| (entry.id, old.len())), new)?;
        match applied {
            Some(_) if all_fit => Ok(FileOutcome::Done(applied, fit)),
            _ if let Some(merged) = self.merge(current, mode)? => Ok(FileOutcome::Done(
                Some(merged),
                Fit {
                    three_way: true,
                    ..Fit::default()
                },
            )),
            Some(applied) if mode.is_regular() => self.rejected(&placement, applied),
            _ => {
                let theirs = diffing::entry(store, mode, None, self.text(true).into())?;
                self.whole(
                    [None, current, theirs],
                    "points somewhere else than the patch expects",
                )
            }
        }
    }

    /// The hunks' results are in the file. The blob that they were made from knows if that is at
    /// their own places.
    fn confirm_present(&self, current: Option<Entry>, doubt: Option<Doubt>) -> Result<FileOutcome> {
        if self.three_way != ThreeWay::Off
            && !is_blob(&self.diff.new, current)
            && let Some(entry) = current.filter(|entry| entry.mode.is_regular())
            && let Some(theirs) = self.on_own_blob()?
        {
            let store = &self.repo.store;
            let [base, theirs] = theirs.map(|id| Some(Entry { id, ..entry }));
            let file = ConflictedFile::new(store, self.path.into(), [base, current, theirs])?;
            if !text::has_all(
                &content(store, base)?,
                &store.blob(entry.id)?,
                &content(store, theirs)?,
            ) {
                let reason = format!(
                    "{} has what the patch makes, but not in the place that it was written for",
                    self.path
                );
                return Ok(FileOutcome::Rejected(Box::new(Rejection {
                    entry: current,
                    file,
                    line: self.diff.line,
                    reason,
                })));
            }
        }
        Ok(FileOutcome::Present(doubt))
    }

    fn binary(&self, binary: &Binary, current: Option<Entry>, mode: Mode) -> Result<FileOutcome> {
        let store = &self.repo.store;
        let diff = self.diff;
        let done = |id| Ok(FileOutcome::Done(Some(Entry { mode, id }), Fit::default()));
        if let Some(entry) = current.filter(|_| is_blob(&diff.new, current)) {
            return done(entry.id);
        }
        let old = content(store, current)?;
        let new = match &binary.forward {
            _ if diff.new.absent => None,
            Some(block) => block
                .apply(&old, limits::PATCH_BYTES as usize)
                .map(|new| store.write_blob(new))
                .transpose()?,
            None => Some(self.named_blob(&diff.new).ok_or_else(|| {
                Error::usage(format_args!(
                    "the patch has no data for the binary file {}",
                    self.path
                ))
                .help("make the patch with `git diff --binary`")
            })?),
        };
        let theirs = new
            .map(|id| Entry { mode, id })
            .filter(|&new| diff.new.blob.is_none() || is_blob(&diff.new, Some(new)));
        match theirs {
            Some(new) if old.is_empty() || is_blob(&diff.old, current) => done(new.id),
            _ => self.whole(
                [None, current, theirs],
                "is not the binary file that the patch was made from",
            ),
        }
    }

    fn named_blob(&self, side: &Side) -> Option<Oid> {
        self.repo
            .expand_id(side.blob.as_ref()?)
            .filter(|&id| self.repo.store.blob(id).is_ok())
    }

    /// The blob that the diff was made from, and what it makes of that.
    fn on_own_blob(&self) -> Result<Option<[Oid; 2]>> {
        let store = &self.repo.store;
        let Some(id) = self.named_blob(&self.diff.old) else {
            return Ok(None);
        };
        let base = store.blob(id)?;
        let placement = Placement::new(&base, self.diff, 0, Target::Original);
        if !placement.all_fit() {
            return Ok(None);
        }
        Ok(Some([
            id,
            store.write_blob(placement.apply(self.diff).data)?,
        ]))
    }

    /// Applies the diff to the blob that it was made from, and merges the result into `current`.
    fn merge(&self, current: Option<Entry>, mode: Mode) -> Result<Option<Entry>> {
        let store = &self.repo.store;
        let Some(ours) = current.filter(|_| self.three_way == ThreeWay::Merge && mode.is_regular())
        else {
            return Ok(None);
        };
        let Some([base, theirs]) = self.on_own_blob()? else {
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
        Ok(is_blob(&self.diff.new, entry)
            || self.merge(entry, mode_after(self.diff, entry))? == entry)
    }

    /// All that the diff shows of the old or the new file.
    fn text(&self, new: bool) -> Vec<u8> {
        if new {
            self.diff.new_text()
        } else {
            self.diff.old_text()
        }
    }

    fn excerpt(&self, new: bool) -> Result<Entry> {
        Ok(Entry {
            mode: Mode::File,
            id: self.repo.store.write_blob(self.text(new))?,
        })
    }

    fn missing(&self) -> Result<FileOutcome> {
        let stages = [Some(self.excerpt(false)?), None, Some(self.excerpt(true)?)];
        let pieces = (!self.diff.hunks.is_empty()).then(|| text::dispute(b"", &self.text(true), 0));
        let file = ConflictedFile {
            path: self.path.into(),
            stages,
            pieces,
        };
        let reason = format!("{} is not in the tree", self.path);
        Ok(FileOutcome::Rejected(Box::new(Rejection {
            entry: None,
            file,
            line: self.diff.line,
            reason,
        })))
    }

    pub fn whole(&self, stages: [Option<Entry>; 3], reason: &str) -> Result<FileOutcome> {
        let file = ConflictedFile::new(&self.repo.store, self.path.into(), stages)?;
        let reason = format!("{} {reason}", self.path);
        Ok(FileOutcome::Rejected(Box::new(Rejection {
            entry: stages[1],
            file,
            line: self.diff.line,
            reason,
        })))
    }

    /// A file of which the patch is there already, while the rest of the patch is not.
    pub fn partly_present(&self, entry: Option<Entry>) -> Result<Rejection> {
        let stages = [Some(self.excerpt(false)?), None, Some(self.excerpt(true)?)];
        let reason = format!(
            "part of the patch is already in {}, and the rest is not",
            self.path
        );
        // The excerpts stand for the hunks, and say which conflict this is.
        let file = ConflictedFile {
            path: self.path.into(),
            stages,
            pieces: None,
        };
        Ok(Rejection {
            entry,
            file,
            line: self.diff.line,
            reason,
        })
    }

    fn rejected(&self, placement: &Placement<'_>, applied: Entry) -> Result<FileOutcome> {
        let store = &self.repo.store;
        let failed = |(number, (hunk, verdict)): (usize, (_, &Verdict))| match verdict {
            Verdict::Fails { guess } => Some((number + 1, hunk, *guess)),
            _ => None,
        };
        let failed: Vec<(usize, &patch::Hunk<'_>, usize)> = self
            .diff
            .hunks
            .iter()
            .zip(&placement.verdicts)
            .enumerate()
            .filter_map(failed)
            .collect();
        let Some(&(number, hunk, guess)) = failed.first() else {
            return Ok(FileOutcome::Rejected(Box::new(
                self.partly_present(Some(applied))?,
            )));
        };
        let explanation = placement.explain(hunk, guess, &self.path.to_string());
        let reason = format!("hunk {number} of {} does not fit\n{explanation}", self.path);
        let file = show_in_place(
            store,
            self.path,
            applied,
            failed.iter().map(|&(_, hunk, guess)| (hunk, guess)),
        )?;
        Ok(FileOutcome::Rejected(Box::new(Rejection {
            entry: Some(applied),
            file,
            line: hunk.line,
            reason,
        })))
    }
}

/// Makes an ordinary conflict of hunks that do not fit, each at the place that is most like it.
fn show_in_place<'a>(
    store: &Store,
    path: &BStr,
    ours: Entry,
    hunks: impl Iterator<Item = (&'a patch::Hunk<'a>, usize)>,
) -> Result<ConflictedFile> {
    let text = store.blob(ours.id)?;
    let file = &Lines::new(&text);
    let mut places: Vec<_> = hunks
        .map(|(hunk, guess)| (place::nearest(file, hunk, guess), hunk))
        .collect();
    places.sort_by_key(|(place, _)| place.start);
    let mut pieces = Vec::new();
    let mut base = Vec::new();
    let mut theirs = Vec::new();
    let mut done = 0;
    for (place, hunk) in places {
        let place = place.start.max(done)..place.end.max(done);
        let between = file.text(done..place.start);
        let found = file.text(place.clone());
        let old = patch::join(hunk.old());
        let new = patch::join(hunk.new_side());
        let mut merged = text::pieces(&old, found, &new);
        // Where only the context differs, a merge would hide that the hunk did not fit.
        if text::disputes(&merged).next().is_none() {
            merged = text::dispute(found, &new, 0);
        }
        for piece in &mut merged {
            if let Piece::Disputed(dispute) = piece {
                dispute.lines = dispute.lines.start + place.start..dispute.lines.end + place.start;
            }
        }
        pieces.push(Piece::Agreed(between.to_vec()));
        pieces.extend(merged);
        base.extend([between, &old].concat());
        theirs.extend([between, &new].concat());
        done = place.end;
    }
    let rest = file.text(done..file.len());
    pieces.push(Piece::Agreed(rest.to_vec()));
    let version = |start: Vec<u8>| {
        store
            .write_blob([&start, rest].concat())
            .map(|id| Some(Entry { id, ..ours }))
    };
    Ok(ConflictedFile {
        path: path.into(),
        stages: [version(base)?, Some(ours), version(theirs)?],
        pieces: Some(pieces),
    })
}
