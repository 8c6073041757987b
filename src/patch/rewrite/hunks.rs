//! The hunks of one file. An old hunk that still says what happens keeps its lines, however a fresh
//! diff would lay them out.

use std::ops::Range;

use bstr::ByteSlice;

use super::dialect::{Dialect, Section};
use crate::diff::{Differ, Edit, Lines};
use crate::patch::model::{Hunk, Role, join};
use crate::patch::place::{HunkVerdict, Placement, TargetFile};
use crate::patch::write;

/// How much of an old hunk's context may have changed, for it to be known again.
const FUZZ: usize = 2;
const GNU_HEADING_LENGTH: usize = 40;

/// One hunk of the result.
struct Planned<'a> {
    edits: Vec<Edit>,
    /// The old lines that it shows.
    shown: Range<usize>,
    model: Option<&'a Hunk<'a>>,
    /// The model's text, if only its line numbers change.
    kept: Option<&'a [u8]>,
}

struct OldAndNewLines<'a> {
    old: &'a Lines<'a>,
    new: &'a Lines<'a>,
    dialect: &'a Dialect,
}

pub fn write(
    out: &mut Vec<u8>,
    [before, after]: [&[u8]; 2],
    model: Option<&Section<'_>>,
    dialect: &Dialect,
) {
    let differ = Differ::new(before);
    let diff = differ.diff(after);
    let files = OldAndNewLines {
        old: &differ.old,
        new: &diff.new,
        dialect,
    };
    let mut planned = Vec::new();
    let mut fresh = diff.edits.as_slice();
    if let Some(model) = model {
        let texts = model.split().map(|(_, hunks)| hunks).unwrap_or_default();
        let verdicts = Placement::new(before, model.diff, FUZZ, TargetFile::Original).verdicts;
        for (index, hunk) in model.diff.hunks.iter().enumerate() {
            if let HunkVerdict::Fits { at, fuzz } = verdicts[index] {
                let text = texts.get(index).copied().filter(|_| fuzz == 0);
                fresh = files.plan_with(&mut planned, fresh, hunk, at, text);
            }
        }
    }
    for edit in fresh {
        files.plan_fresh(&mut planned, edit.clone(), None);
    }
    for hunk in &planned {
        files.write(out, hunk);
    }
}

impl<'a> OldAndNewLines<'a> {
    /// Puts an old hunk that fits `at` in place of the fresh edits there, if it does the same.
    /// Returns the fresh edits that are left.
    fn plan_with<'e>(
        &self,
        planned: &mut Vec<Planned<'a>>,
        fresh: &'e [Edit],
        hunk: &'a Hunk<'a>,
        at: isize,
        text: Option<&'a [u8]>,
    ) -> &'e [Edit] {
        let line = |at: isize| at.clamp(0, self.old.len() as isize) as usize;
        let shown = line(at)..line(at + hunk.old().count() as isize);
        let first = fresh.partition_point(|edit| edit.old.start < shown.start);
        let end = fresh.partition_point(|edit| edit.old.end <= shown.end);
        let Some(inside @ [head, ..]) = fresh.get(first..end) else {
            return fresh;
        };
        let shift = head.new.start as isize - head.old.start as isize;
        let mut edits = edits_of(hunk, at, shift);
        let last_planned = planned.last().and_then(|it| it.edits.last());
        let previous = fresh[..first].last().or(last_planned);
        let is_apart = previous.is_none_or(|it| it.old.end <= shown.start)
            && fresh.get(end).is_none_or(|it| it.old.start >= shown.end);
        if !is_apart {
            return fresh;
        }
        if !self.adds_its_own_lines(hunk, &edits)
            || self.result(&shown, &edits) != self.result(&shown, inside)
        {
            edits = inside.to_vec();
        }
        for edit in &fresh[..first] {
            self.plan_fresh(planned, edit.clone(), None);
        }
        let is_as_it_was = self.result(&shown, &edits) == Some(join(hunk.new_side()))
            && self.has_usual_context(&shown, &edits)
            && hunk.padding == 0;
        match text.filter(|_| is_as_it_was) {
            Some(text) => {
                let whole = Planned {
                    edits,
                    shown,
                    model: Some(hunk),
                    kept: Some(text),
                };
                add(planned, whole);
            }
            None => {
                for edit in edits {
                    self.plan_fresh(planned, edit, Some(hunk));
                }
            }
        }
        &fresh[end..]
    }

    fn adds_its_own_lines(&self, hunk: &Hunk<'_>, edits: &[Edit]) -> bool {
        let own = hunk.lines.iter().filter(|line| line.role == Role::Added);
        let added = edits.iter().flat_map(|edit| edit.new.clone());
        own.zip(added)
            .all(|(line, at)| self.new.get(at).is_some_and(|new| line.is(new)))
    }

    /// What `edits` make of the lines `shown`. `None` if they reach outside them.
    fn result(&self, shown: &Range<usize>, edits: &[Edit]) -> Option<Vec<u8>> {
        let mut text = Vec::new();
        let mut done = shown.start;
        for edit in edits {
            if edit.old.start < done || edit.old.end > shown.end || edit.new.end > self.new.len() {
                return None;
            }
            text.extend_from_slice(self.old.text(done..edit.old.start));
            text.extend_from_slice(self.new.text(edit.new.clone()));
            done = edit.old.end;
        }
        text.extend_from_slice(self.old.text(done..shown.end));
        Some(text)
    }

    /// GNU patch takes less context on one side to mean that the file ends there.
    fn has_usual_context(&self, shown: &Range<usize>, edits: &[Edit]) -> bool {
        let (Some(first), Some(last)) = (edits.first(), edits.last()) else {
            return false;
        };
        let leading = first.old.start - shown.start;
        let trailing = shown.end - last.old.end;
        leading == trailing
            || leading < trailing && shown.start == 0
            || leading > trailing && shown.end == self.old.len()
    }

    fn plan_fresh(&self, planned: &mut Vec<Planned<'a>>, edit: Edit, model: Option<&'a Hunk<'a>>) {
        let context = self.dialect.context;
        let end = self.old.len().min(edit.old.end + context);
        let hunk = Planned {
            shown: edit.old.start.saturating_sub(context)..end,
            edits: vec![edit],
            model,
            kept: None,
        };
        add(planned, hunk);
    }

    fn write(&self, out: &mut Vec<u8>, hunk: &Planned<'_>) {
        let (Some(first), Some(last)) = (hunk.edits.first(), hunk.edits.last()) else {
            return;
        };
        let shown = match hunk.kept {
            Some(_) => hunk.shown.clone(),
            None => write::with_context(self.old, first, last, self.dialect.context),
        };
        let heading = self.heading(hunk, shown.start);
        write::hunk_line(out, &shown, [first, last], &heading, self.dialect.numbered);
        match hunk.kept.and_then(|text| text.split_once_str("\n")) {
            Some((_, lines)) if lines.ends_with(b"\n") => out.extend_from_slice(lines),
            _ => write::hunk_lines(out, [self.old, self.new], &shown, &hunk.edits),
        }
    }

    /// The old heading stays while its line is the nearest of its kind above the hunk.
    fn heading(&self, hunk: &Planned<'_>, start: usize) -> Vec<u8> {
        let nearest = write::heading_above(self.old, start).unwrap_or_default();
        match hunk.model.map(|it| it.heading.trim()) {
            _ if !self.dialect.has_headings => Vec::new(),
            Some(old) if !old.is_empty() && self.is_heading(old, &nearest, start) => old.to_vec(),
            _ if self.dialect.is_git => nearest.into_bytes(),
            _ => {
                let short: String = nearest.chars().take(GNU_HEADING_LENGTH).collect();
                short.trim_end().into()
            }
        }
    }

    /// Git may have been told to take an indented line.
    fn is_heading(&self, heading: &[u8], nearest: &str, start: usize) -> bool {
        let starts_with_it = |line: &[u8]| line.trim_start().starts_with(heading);
        let mut since_nearest = (self.old.iter(0..start).rev())
            .take_while(|line| nearest.is_empty() || !line.starts_with(nearest.as_bytes()));
        starts_with_it(nearest.as_bytes()) || since_nearest.any(starts_with_it)
    }
}

/// Hunks that overlap become one, and so do fresh ones that touch, as in any diff.
fn add<'a>(planned: &mut Vec<Planned<'a>>, next: Planned<'a>) {
    if let Some(last) = planned.last_mut() {
        let may_touch = last.kept.is_some() && next.kept.is_some();
        if next.shown.start < last.shown.end || next.shown.start == last.shown.end && !may_touch {
            last.edits.extend(next.edits);
            last.shown.end = last.shown.end.max(next.shown.end);
            last.kept = None;
            return;
        }
    }
    planned.push(next);
}

/// The edits of a hunk whose old side starts `at`, where new lines are `shift` further down.
fn edits_of(hunk: &Hunk<'_>, at: isize, shift: isize) -> Vec<Edit> {
    let mut edits = Vec::new();
    let mut old = at;
    let mut new = at + shift;
    for run in hunk.lines.chunk_by(|a, b| a.is_context() == b.is_context()) {
        let count = |role| run.iter().filter(|line| line.role != role).count() as isize;
        let old_end = old + count(Role::Added);
        let new_end = new + count(Role::Removed);
        if !run[0].is_context() {
            let range = |start: isize, end: isize| start.max(0) as usize..end.max(0) as usize;
            edits.push(Edit {
                old: range(old, old_end),
                new: range(new, new_end),
            });
        }
        old = old_end;
        new = new_end;
    }
    edits
}
