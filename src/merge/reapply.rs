//! Applies a resolution's patch to a tree that may have moved on since.
//!
//! Each run of changed lines is placed on its own. One that replaces conflict markers is placed by
//! them. Any other needs the line before it and the line after it, much as a merge would.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bstr::BString;

use super::diffing::{self, Format, content};
use super::file_patch::{is_blob, mode_after};
use super::{PatchJob, Patched, Patcher, Resolution, ThreeWay, renames};
use crate::diff::Lines;
use crate::error::{Error, Result};
use crate::git::{Entry, Oid, Repo, Store, is_safe_path};
use crate::limits;
use crate::patch::write::Style;
use crate::patch::{self, FileDiff, Line, Message, Options, Role, names};
use crate::support::files::slug;
use crate::support::rewrite::Rewrite;

/// A run of changed lines, with the context on both sides.
struct Run<'a> {
    before: &'a [Line<'a>],
    old: Vec<&'a Line<'a>>,
    new: Vec<&'a Line<'a>>,
    after: &'a [Line<'a>],
    /// Where it was when it was recorded.
    line: usize,
}

fn runs<'a>(diff: &'a FileDiff<'a>) -> Vec<Run<'a>> {
    let mut runs = Vec::new();
    for hunk in &diff.hunks {
        let is_context = |line: &Line<'_>| line.role == Role::Context;
        let groups: Vec<_> = hunk
            .lines
            .chunk_by(|a, b| is_context(a) == is_context(b))
            .collect();
        let mut line = hunk.old_start;
        for (index, group) in groups.iter().enumerate() {
            let (new, old): (Vec<_>, Vec<_>) =
                group.iter().partition(|line| line.role == Role::Added);
            let start = line;
            line += old.len();
            if !is_context(&group[0]) {
                let before = index.checked_sub(1).map_or(&[][..], |index| groups[index]);
                runs.push(Run {
                    before,
                    old,
                    new,
                    after: groups.get(index + 1).copied().unwrap_or_default(),
                    line: start,
                });
            }
        }
    }
    runs
}

impl Run<'_> {
    fn has_markers(&self) -> bool {
        self.old.iter().any(|line| line.text == b"<<<<<<<")
    }

    /// Each place from line `from` on where this could go, with how many lines of context differ.
    fn places(&self, file: &Lines<'_>, from: usize) -> Vec<(usize, usize)> {
        let has_markers = self.has_markers();
        let place = |at: usize| {
            let end = at + self.old.len();
            (at..)
                .zip(&self.old)
                .all(|(at, line)| file.get(at).is_some_and(|it| line.is(it)))
                .then_some(())?;
            let before = (0..at)
                .rev()
                .zip(self.before.iter().rev())
                .take_while(|(at, line)| line.is(file.line(*at)))
                .count();
            let after = (end..file.len())
                .zip(self.after)
                .take_while(|(at, line)| line.is(file.line(*at)))
                .count();
            // No context on a side means that the run was at that end of the file.
            let held = (before > 0 || self.before.is_empty() && at == 0)
                && (after > 0 || self.after.is_empty() && end == file.len());
            (held || has_markers)
                .then_some((at, self.before.len() - before + self.after.len() - after))
        };
        (from..=file.len()).filter_map(place).collect()
    }
}

/// Whether the file has what `run` makes, at a place that fits at least as well as `at` does for
/// what it replaces. One line of context on each side is too little to keep an insertion from going in twice.
fn is_done(run: &Run<'_>, file: &Lines<'_>, (at, differing): (usize, usize), guess: usize) -> bool {
    let reverse = Run {
        old: run.new.clone(),
        new: run.old.clone(),
        ..*run
    };
    reverse
        .places(file, 0)
        .into_iter()
        .any(|(other, other_differing)| {
            let overlaps = other <= at + run.old.len() && at <= other + run.new.len();
            let wins_tie = if overlaps {
                run.new.len() > run.old.len()
            } else {
                other.abs_diff(guess) < at.abs_diff(guess)
            };
            other_differing < differing || other_differing == differing && wins_tie
        })
}

/// How closely a file is held to the one that a resolution was made on.
#[derive(Clone, Copy, PartialEq)]
enum Likeness {
    /// It is that file.
    Same,
    AllContext,
    SomeContext,
}

fn edit(old: &[u8], diff: &FileDiff<'_>, likeness: Likeness) -> Option<Rewrite> {
    let file = Lines::new(old);
    let mut out = Rewrite::default();
    let mut done = 0;
    let mut offset = 0;
    for run in runs(diff) {
        let places = run.places(&file, done);
        let guess = run.line.saturating_add_signed(offset);
        let &(at, differing) = places
            .iter()
            .min_by_key(|(at, differing)| (*differing, at.abs_diff(guess), Reverse(*at)))?;
        let is_ambiguous = differing > 0 && (likeness == Likeness::AllContext || places.len() > 1);
        if !run.has_markers()
            && (is_ambiguous
                || likeness != Likeness::Same && is_done(&run, &file, (at, differing), guess))
        {
            return None;
        }
        out.keep(old, file.bytes(done..at));
        out.insert(&patch::join(run.new));
        done = at + run.old.len();
        offset = at as isize - run.line as isize;
    }
    out.keep(old, file.bytes(done..file.len()));
    Some(out)
}

fn with_diffs<T>(resolution: &Resolution, work: impl FnOnce(Vec<FileDiff<'_>>) -> T) -> T {
    let message = Message::plain(&resolution.patch);
    work(
        patch::parse(&message)
            .map(|patch| patch.diffs)
            .unwrap_or_default(),
    )
}

fn paths(diff: &FileDiff<'_>) -> Option<[BString; 2]> {
    let path = |side| names::path(side, &Options::default()).filter(|path| is_safe_path(path));
    Some([path(&diff.old)?, path(&diff.new)?])
}

/// The files in which one line of context is not enough to tell where a run goes.
fn ambiguous_files(store: &Store, tree: Oid, resolution: &Resolution) -> Result<Vec<BString>> {
    with_diffs(resolution, |diffs| {
        let mut ambiguous = Vec::new();
        for (diff, [path, _]) in diffs.iter().filter_map(|diff| Some((diff, paths(diff)?))) {
            let text = content(store, Entry::leaf(store.entry_at(tree, &path)?))?;
            let file = Lines::new(&text);
            if runs(diff)
                .iter()
                .any(|run| !run.has_markers() && run.places(&file, 0).len() > 1)
            {
                ambiguous.push(path);
            }
        }
        Ok(ambiguous)
    })
}

impl Resolution {
    /// Records the change from `before` to `after`. `masked` is `before` with its disputes masked.
    pub fn record(self, store: &Store, before: Oid, masked: Oid, after: Oid) -> Result<Self> {
        let format = Format {
            style: Style::EXACT,
            renames: true,
            mask: Some(masked),
        };
        let mut this = Self {
            patch: diffing::patch(store, before, after, format)?,
            ..self
        };
        this.strict = ambiguous_files(store, before, &this)?;
        let about = this
            .clashes
            .first()
            .map_or("fixup".to_owned(), |clash| slug(&clash.path, 60));
        this.name = format!(
            "resolutions/{}--{about}--{}.diff",
            slug(&this.topic, 60),
            &this.key().short()[..8]
        );
        if this.apply(store, before)?.map(|(tree, _)| tree) != Some(after) {
            return Err(Error::failed(format_args!(
                "the resolution for `{}` cannot be written as a patch",
                this.topic
            ))
            .help("this is a bug in recipe; please report it"));
        }
        Ok(this)
    }

    /// The resolved tree, and whether the files were exactly those that this was recorded on.
    pub fn apply(&self, store: &Store, tree: Oid) -> Result<Option<(Oid, bool)>> {
        with_diffs(self, |diffs| self.apply_diffs(store, tree, &diffs))
    }

    /// The tree with as much of the patch as fits, and the rest between markers.
    pub fn attempt(&self, repo: &Repo, tree: Oid) -> Result<Patched> {
        self.as_patch(|job| Patcher::new(repo).put_in(tree, job, ThreeWay::Off))
    }

    pub fn as_patch<T>(&self, work: impl FnOnce(PatchJob<'_>) -> T) -> T {
        let options = Options::default();
        with_diffs(self, |diffs| {
            work(PatchJob {
                name: &self.name,
                diffs: &diffs,
                options: &options,
                exclude: &[],
            })
        })
    }

    pub fn is_empty(&self) -> bool {
        self.patch.is_empty()
    }

    /// Whether `tree` has this change already, by the test that a patch is put to.
    pub fn is_in(&self, repo: &Repo, tree: Oid) -> Result<bool> {
        match self.attempt(repo, tree) {
            Ok(Patched::Clean(new, fit)) => Ok(new == tree && fit.doubt.is_none()),
            Err(error) if !error.is_about_input() => Err(error),
            _ => Ok(false),
        }
    }

    /// Whether it edits files that were not in conflict.
    pub fn edits_other_files(&self) -> bool {
        let is_in_conflict = |path: &BString| self.clashes.iter().any(|clash| *path == clash.path);
        with_diffs(self, |diffs| {
            diffs
                .iter()
                .filter_map(paths)
                .any(|paths| !paths.iter().any(is_in_conflict))
        })
    }

    fn apply_diffs(
        &self,
        store: &Store,
        tree: Oid,
        diffs: &[FileDiff<'_>],
    ) -> Result<Option<(Oid, bool)>> {
        let (mut edits, mut exact) = (BTreeMap::<BString, Option<Entry>>::new(), true);
        let creates = diffs.iter().any(|diff| diff.old.absent);
        for diff in diffs {
            let Some([source, target]) = paths(diff) else {
                return Ok(None);
            };
            let get = |path: &BString| {
                edits
                    .get(path)
                    .map_or_else(|| store.entry_at(tree, path).map(Entry::leaf), |it| Ok(*it))
            };
            let current = get(&source)?;
            let mode = mode_after(diff, get(&source)?);
            let is_same = diff.old.blob.is_none() || is_blob(&diff.old, current);
            exact &= is_same;
            let old = content(store, current)?;
            let new = if is_blob(&diff.new, current) {
                current.map(|entry| Entry { mode, ..entry })
            } else if diff.new.absent {
                // The conflict's id covers a file in conflict, unless its text went on under a new name.
                let covered = !creates && self.clashes.iter().any(|clash| source == clash.path);
                if current.is_some() && !is_same && !covered {
                    return Ok(None);
                }
                let text = patch::join(diff.hunks.iter().flat_map(|hunk| hunk.old()));
                if current.is_none()
                    && !covered
                    && renames::namesake(store, tree, &source, diff.old.blob.as_deref(), &text)?
                        .is_some()
                {
                    return Ok(None);
                }
                None
            } else if current.is_some() == diff.old.absent
                || source != target && get(&target)?.is_some()
            {
                return Ok(None);
            } else {
                let new = match &diff.binary {
                    Some(binary) => binary
                        .forward
                        .as_ref()
                        .filter(|_| is_same)
                        .and_then(|it| it.apply(&old, limits::PATCH_BYTES as usize))
                        .map(Into::into),
                    None if is_same => edit(&old, diff, Likeness::Same),
                    None if self.strict.contains(&source) => edit(&old, diff, Likeness::AllContext),
                    None => edit(&old, diff, Likeness::SomeContext),
                };
                let entry = new
                    .map(|new| {
                        diffing::entry(store, mode, current.map(|it| (it.id, old.len())), new)
                    })
                    .transpose()?;
                let Some(entry) = entry.flatten() else {
                    return Ok(None);
                };
                Some(entry)
            };
            edits.extend([(source, None), (target, new)]);
        }
        let edits: Vec<_> = edits.into_iter().collect();
        let new = store.edit(tree, &edits)?;
        // A new file must not push aside a file or folder that the resolution never saw.
        let foreseen = store.changes(tree, new)?.iter().all(|change| {
            edits
                .binary_search_by(|(path, _)| path.cmp(&change.path))
                .is_ok()
        });
        Ok(foreseen.then_some((new, exact)))
    }
}
