//! Places the hunks of a diff one after the other, and applies those that fit.

use super::search::{Endings, Match, Search};
use super::sides::{Doubt, Found, Sides};
use crate::diff::Lines;
use crate::patch::line::{Line, Role};
use crate::patch::model::{FileDiff, Hunk};
use crate::support::rewrite::Rewrite;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The old side starts at line `at`, which fuzz can put outside the file.
    Fits { at: isize, fuzz: usize },
    /// The new side is in the file.
    Present,
    /// Neither is, or both are. The hunk was looked for around line `guess`.
    Fails { guess: usize },
}

/// The file that a diff is put to.
#[derive(Clone, Copy)]
pub enum Target {
    /// The very file that the diff was made from, which cannot have a hunk already.
    Original,
    Other,
}

pub struct Placement<'a> {
    pub file: Lines<'a>,
    /// One for each hunk.
    pub verdicts: Vec<Verdict>,
    /// Why a verdict may be about the wrong place.
    pub doubt: Option<Doubt>,
    endings: Endings,
}

impl<'a> Placement<'a> {
    pub fn new(content: &'a [u8], diff: &FileDiff<'_>, fuzz: usize, target: Target) -> Self {
        let with = |endings| Self::with_endings(Lines::new(content), diff, fuzz, target, endings);
        let exact = with(Endings::Exact);
        // A patch that an editor turned into CRLF no longer says which lines had a CR of their own.
        if diff.converted && content.contains(&b'\r') {
            let lenient = with(Endings::IgnoreCr);
            if lenient.failures() <= exact.failures() {
                return lenient;
            }
        }
        exact
    }

    fn with_endings(
        file: Lines<'a>,
        diff: &FileDiff<'_>,
        fuzz: usize,
        target: Target,
        endings: Endings,
    ) -> Self {
        let mut verdicts = Vec::new();
        let mut first_doubt = None;
        let mut offset = 0;
        let mut frozen = 0;
        for hunk in &diff.hunks {
            let guess = hunk.old_start as isize + offset;
            let search = Search {
                file: &file,
                endings,
                guess,
                frozen,
                anchors: true,
            };
            let sides = Sides::new(hunk, search, fuzz);
            let (found, doubt) = match target {
                Target::Original => (sides.fit().map_or(Found::Neither, Found::Old), None),
                Target::Other => sides.weigh(),
            };
            first_doubt = first_doubt.or(doubt);
            let (verdict, end) = match found {
                Found::Old(Match { at, fuzz }) => {
                    (Verdict::Fits { at, fuzz }, at + sides.old.len())
                }
                Found::New(Match { at, .. }) => (Verdict::Present, at + sides.new.len()),
                // All that is left of a file that the hunk empties.
                Found::Neither if sides.new.len() == 0 && file.len() == 0 => (Verdict::Present, 0),
                Found::Neither => {
                    let guess = guess.clamp(0, file.len() as isize) as usize;
                    verdicts.push(Verdict::Fails { guess });
                    continue;
                }
            };
            verdicts.push(verdict);
            offset = end - (hunk.old_start as isize + sides.old.len());
            // Both sides end in the same context, which the next hunk may share.
            frozen = frozen.max(end - sides.old.trailing as isize);
        }
        Self {
            file,
            verdicts,
            doubt: first_doubt,
            endings,
        }
    }

    fn failures(&self) -> usize {
        let fails = |verdict: &&Verdict| matches!(verdict, Verdict::Fails { .. });
        self.verdicts.iter().filter(fails).count()
    }

    pub fn all_fit(&self) -> bool {
        self.verdicts
            .iter()
            .all(|verdict| matches!(verdict, Verdict::Fits { .. }))
    }

    pub fn all_present(&self) -> bool {
        self.verdicts
            .iter()
            .all(|verdict| *verdict == Verdict::Present)
    }

    /// The file with the hunks that fit.
    pub fn apply(&self, diff: &FileDiff<'_>) -> Rewrite {
        let mut output = Output {
            file: &self.file,
            endings: self.endings,
            text: Rewrite::with_capacity(self.file.data.len() + 1024),
            done: 0,
        };
        for (hunk, verdict) in diff.hunks.iter().zip(&self.verdicts) {
            if let Verdict::Fits { at, .. } = *verdict {
                output.apply(hunk, at);
            }
        }
        output.keep_until(self.file.len() as isize);
        output.text
    }
}

/// The patched file, written from the top down.
struct Output<'a> {
    file: &'a Lines<'a>,
    endings: Endings,
    text: Rewrite,
    /// How many lines of the file have been kept or removed.
    done: usize,
}

impl Output<'_> {
    fn apply(&mut self, hunk: &Hunk<'_>, mut at: isize) {
        for line in &hunk.lines {
            match line.role {
                Role::Context => at += 1,
                Role::Removed => {
                    self.keep_until(at);
                    self.done = (self.done + 1).min(self.file.len());
                    at += 1;
                }
                Role::Added => {
                    self.keep_until(at);
                    self.insert(line, at);
                }
            }
        }
    }

    fn keep_until(&mut self, line: isize) {
        let line = (line.max(0) as usize).min(self.file.len());
        if line > self.done {
            self.end_line();
            self.text
                .keep(self.file.data, self.file.bytes(self.done..line));
            self.done = line;
        }
    }

    fn insert(&mut self, line: &Line<'_>, at: isize) {
        self.end_line();
        self.text.insert(line.text);
        if !line.newline {
            return;
        }
        // The patch has lost its CRs, so a new line ends as the one above it does.
        if self.endings == Endings::IgnoreCr && !line.text.ends_with(b"\r") {
            let neighbour = self.file.get((at - 1).max(0) as usize).unwrap_or_default();
            if neighbour.ends_with(b"\r\n") {
                self.text.insert(b"\r");
            }
        }
        self.text.insert(b"\n");
    }

    /// More text is coming, so a line without a newline is no longer the last.
    fn end_line(&mut self) {
        if self.text.data.last().is_some_and(|&last| last != b'\n') {
            self.text.insert(b"\n");
        }
    }
}
