//! A patch with its options: which of its diffs count, which files they are for, and how they may fit.

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use super::draft::TreeDraft;
use crate::error::{Error, ErrorContext, PatchError, Result};
use crate::git::is_safe_path;
use crate::patch::place::PlaceGuess;
use crate::patch::{FileDiff, PatchOptions, names};
use crate::support::glob;

/// The file that a diff reads and the one that it writes. They differ in a rename or copy.
pub struct Paths {
    pub source: BString,
    pub target: BString,
}

impl Paths {
    /// As the two sides name them. `None` if `strip` leaves no name.
    pub fn of(diff: &FileDiff<'_>, options: &PatchOptions) -> Option<Self> {
        Some(Self {
            source: names::path(&diff.old, options)?,
            target: names::path(&diff.new, options)?,
        })
    }

    pub fn first_unsafe(&self) -> Option<&BString> {
        [&self.source, &self.target]
            .into_iter()
            .find(|path| !is_safe_path(path))
    }
}

#[derive(Clone, Copy)]
pub struct PatchJob<'a> {
    /// The patch file, for messages.
    pub name: &'a str,
    /// Already reversed, if the options say so.
    pub diffs: &'a [FileDiff<'a>],
    pub options: &'a PatchOptions,
    pub exclude: &'a [String],
}

impl<'a> PatchJob<'a> {
    /// The diffs that are not excluded.
    pub fn included(self) -> impl Iterator<Item = &'a FileDiff<'a>> {
        self.diffs
            .iter()
            .filter(move |diff| self.exclude.is_empty() || !self.excludes_diff(diff))
    }

    /// The renames and copies of which only one side is excluded.
    pub fn half_excluded(self) -> Vec<[BString; 2]> {
        let mut found = Vec::new();
        for diff in self.diffs {
            if diff.moved.is_some()
                && let Some(Paths { source, target }) = Paths::of(diff, self.options)
                && self.excludes(&source) != self.excludes(&target)
            {
                found.push([source, target]);
            }
        }
        found
    }

    pub(super) fn refuse(&self, diff: &FileDiff<'_>, problem: PatchError) -> Error {
        Error::new(problem).context(ErrorContext::Line {
            file: self.name.to_string(),
            line: diff.line,
        })
    }

    fn refuse_unsafe(&self, diff: &FileDiff<'_>, path: &[u8]) -> Error {
        self.refuse(
            diff,
            PatchError::OutsideTree {
                path: path.as_bstr().to_string(),
            },
        )
    }

    pub(in crate::merge) fn excludes(&self, path: &[u8]) -> bool {
        glob::excludes(self.exclude, path)
    }

    pub fn excludes_diff(&self, diff: &FileDiff<'_>) -> bool {
        names::candidates(diff, self.options)
            .iter()
            .any(|path| self.excludes(path))
    }

    /// The names of a rename never have a prefix, so `strip` takes one folder less off them. Where
    /// the other names have none either, that would put the files in different trees.
    pub(super) fn check_prefixes(&self) -> Result<()> {
        let Some(moved) = self.diffs.iter().find(|diff| diff.lacks_prefix) else {
            return Ok(());
        };
        if self.options.strip == 0 || self.diffs.iter().all(|diff| diff.moved.is_some()) {
            return Ok(());
        }
        Err(Error::new(PatchError::NoPrefixes {
            patch: self.name.to_string(),
            line: moved.line.to_string(),
        }))
    }

    /// `None` if `strip` leaves no name.
    pub(in crate::merge) fn paths(
        &self,
        diff: &FileDiff<'_>,
        draft: &TreeDraft<'_>,
    ) -> Result<Option<Paths>> {
        if diff.moved.is_none() {
            let path = self.choose_path(diff, draft)?;
            return Ok(path.map(|path| Paths {
                source: path.clone(),
                target: path,
            }));
        }
        let paths = Paths::of(diff, self.options);
        if let Some(path) = paths.as_ref().and_then(Paths::first_unsafe) {
            return Err(self.refuse_unsafe(diff, path));
        }
        Ok(paths)
    }

    /// The first of a diff's names that exists, or else the best one for a new file.
    fn choose_path(&self, diff: &FileDiff<'_>, draft: &TreeDraft<'_>) -> Result<Option<BString>> {
        let (mut safe, bad): (Vec<_>, Vec<_>) = names::candidates(diff, self.options)
            .into_iter()
            .partition(|path| is_safe_path(path));
        if safe.len() == 1 && bad.is_empty() {
            return Ok(safe.pop());
        }
        for path in &safe {
            if draft.get(path)?.is_some() {
                return Ok(Some(path.clone()));
            }
        }
        let new = names::path(&diff.new, self.options);
        let is_new_name = |path: &BString| Some(path) == new.as_ref();
        if let Some(path) = bad.iter().find(|path| safe.is_empty() || is_new_name(path)) {
            return Err(self.refuse_unsafe(diff, path));
        }
        // A new file goes where the fewest folders have to be made. A side that the patch
        // calls missing is not where it goes.
        Ok(safe.into_iter().min_by_key(|path| {
            let is_called_missing = diff.old.absent && !is_new_name(path);
            (is_called_missing, draft.missing_folders(path))
        }))
    }
}

/// What it took to make a patch fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fit {
    /// The furthest that a hunk was from where it said.
    pub offset: isize,
    pub fuzz: usize,
    pub three_way: bool,
    pub doubt: Option<PlaceGuess>,
    /// It may have doubled lines or followed a rename. Noticing that here is cheap, and on a spare
    /// core, so that only these results are looked at closely.
    pub is_suspect: bool,
}

impl Fit {
    pub fn add(&mut self, other: Self) {
        self.offset =
            std::cmp::max_by_key(other.offset, self.offset, |offset| offset.unsigned_abs());
        self.fuzz = self.fuzz.max(other.fuzz);
        self.three_way |= other.three_way;
        self.is_suspect |= other.is_suspect;
        self.doubt = self.doubt.or(other.doubt);
    }
}

/// What the blob on an `index` line is used for, if the repository has it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ThreeWay {
    Off,
    /// To refute that a diff is there already. A blob that only some clones have must not turn
    /// one result into another, so that makes a conflict.
    Refute,
    /// The same, and to merge a diff that does not fit.
    Merge,
}
