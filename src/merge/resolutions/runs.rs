//! Applies a resolution's diff to one text.
//!
//! Each run of changed lines is placed on its own. One that replaces conflict markers is placed by
//! them. Any other needs the line before it and the line after it, much as a merge would.

use std::cmp::Reverse;

use crate::diff::Lines;
use crate::patch::{self, FileDiff, Line, Role};
use crate::support::delta::Rewrite;

/// How closely a file is held to the one that a resolution was made on.
#[derive(Clone, Copy, PartialEq)]
pub enum Strictness {
    /// It is that file.
    Same,
    AllContext,
    SomeContext,
}

/// A run of changed lines, with the context on both sides.
struct EditRun<'a> {
    before: &'a [Line<'a>],
    old: Vec<&'a Line<'a>>,
    new: Vec<&'a Line<'a>>,
    after: &'a [Line<'a>],
    /// Where it was when it was recorded.
    line: usize,
}

/// Where a run could go.
#[derive(Clone, Copy)]
struct RunPlace {
    at: usize,
    /// How many lines of context differ there.
    differing: usize,
}

fn runs<'a>(diff: &'a FileDiff<'a>) -> Vec<EditRun<'a>> {
    let mut runs = Vec::new();
    for hunk in &diff.hunks {
        let mut groups = hunk
            .lines
            .chunk_by(|a, b| a.is_context() == b.is_context())
            .peekable();
        let mut before: &[Line<'_>] = &[];
        let mut line = hunk.old_start;
        while let Some(group) = groups.next() {
            if group[0].is_context() {
                before = group;
                line += group.len();
                continue;
            }
            let (new, old) = group.iter().partition(|line| line.role == Role::Added);
            let after = groups.peek().copied().unwrap_or_default();
            let run = EditRun {
                before,
                old,
                new,
                after,
                line,
            };
            line += run.old.len();
            runs.push(run);
        }
    }
    runs
}

impl EditRun<'_> {
    fn has_markers(&self) -> bool {
        self.old.iter().any(|line| line.text == b"<<<<<<<")
    }

    /// Each place from line `from` on.
    fn places(&self, file: &Lines<'_>, from: usize) -> Vec<RunPlace> {
        (from..=file.len())
            .filter_map(|at| self.place_at(file, at))
            .collect()
    }

    fn place_at(&self, file: &Lines<'_>, at: usize) -> Option<RunPlace> {
        let end = at + self.old.len();
        if end > file.len()
            || count_equal(self.old.iter().copied(), file.iter(at..end)) < self.old.len()
        {
            return None;
        }
        let before = count_equal(self.before.iter().rev(), file.iter(0..at).rev());
        let after = count_equal(self.after.iter(), file.iter(end..file.len()));
        // No context on a side means that the run was at that end of the file.
        let is_held_above = before > 0 || self.before.is_empty() && at == 0;
        let is_held_below = after > 0 || self.after.is_empty() && end == file.len();
        let is_held = is_held_above && is_held_below || self.has_markers();
        let differing = (self.before.len() - before) + (self.after.len() - after);
        is_held.then_some(RunPlace { at, differing })
    }

    /// The place from line `from` on with the most context, and of those the nearest to `guess`.
    /// `None` if there is none, or it is in doubt.
    fn choose(
        &self,
        file: &Lines<'_>,
        from: usize,
        guess: usize,
        likeness: Strictness,
    ) -> Option<RunPlace> {
        let places = self.places(file, from);
        let rank =
            |place: &&RunPlace| (place.differing, place.at.abs_diff(guess), Reverse(place.at));
        let best = *places.iter().min_by_key(rank)?;
        if self.has_markers() {
            return Some(best);
        }
        let needs_all_context = likeness == Strictness::AllContext || places.len() > 1;
        if needs_all_context && best.differing > 0 {
            return None;
        }
        if likeness != Strictness::Same && self.is_done(file, best, guess) {
            return None;
        }
        Some(best)
    }

    /// Whether the file has what the run makes, at a place that fits at least as well as `place`.
    /// One line of context on each side is too little to keep an insertion from going in twice.
    fn is_done(&self, file: &Lines<'_>, place: RunPlace, guess: usize) -> bool {
        let reverse = EditRun {
            old: self.new.clone(),
            new: self.old.clone(),
            ..*self
        };
        reverse.places(file, 0).into_iter().any(|result| {
            if result.differing != place.differing {
                return result.differing < place.differing;
            }
            let overlaps =
                result.at <= place.at + self.old.len() && place.at <= result.at + self.new.len();
            if overlaps {
                self.new.len() > self.old.len()
            } else {
                result.at.abs_diff(guess) < place.at.abs_diff(guess)
            }
        })
    }
}

/// How many of the first lines are the same.
fn count_equal<'a>(
    wanted: impl Iterator<Item = &'a Line<'a>>,
    found: impl Iterator<Item = &'a [u8]>,
) -> usize {
    wanted
        .zip(found)
        .take_while(|(wanted, found)| wanted.is(found))
        .count()
}

/// `None` if a run has no sure place.
pub fn apply(old: &[u8], diff: &FileDiff<'_>, likeness: Strictness) -> Option<Rewrite> {
    let file = Lines::new(old);
    let mut out = Rewrite::default();
    let mut done = 0;
    let mut offset = 0;
    for run in runs(diff) {
        let guess = run.line.saturating_add_signed(offset);
        let at = run.choose(&file, done, guess, likeness)?.at;
        out.keep(old, file.bytes(done..at));
        out.insert(&patch::join(run.new));
        done = at + run.old.len();
        offset = at as isize - run.line as isize;
    }
    out.keep(old, file.bytes(done..file.len()));
    Some(out)
}

/// Whether one line of context is not enough to tell where some run goes.
pub fn is_ambiguous(text: &[u8], diff: &FileDiff<'_>) -> bool {
    let file = Lines::new(text);
    runs(diff)
        .iter()
        .any(|run| !run.has_markers() && run.places(&file, 0).len() > 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::{text, words};
    use crate::patch::fixture::diff;

    fn applied(file: &str, spelling: &str, likeness: Strictness) -> Option<String> {
        Some(words(&apply(&text(file), &diff(spelling), likeness)?.data))
    }

    #[test]
    fn a_run_needs_its_neighbours_and_one_place() {
        let cases = [
            ("moved down", "x a b c d e", Some("x a b C d e")),
            ("other outer context", "x b c d x", Some("x b C d x")),
            ("another neighbour", "a x c d e", None),
            ("two places in part", "b c d x b c d", None),
            (
                "one of them in full",
                "b c d a b c d e",
                Some("b c d a b C d e"),
            ),
            ("done at a better place", "a b C d e b c d", None),
        ];
        for (name, file, expected) in cases {
            assert_eq!(
                applied(file, "0: a b -c +C d e", Strictness::SomeContext).as_deref(),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn likeness_says_how_much_is_taken_on_trust() {
        let cases = [
            (
                "all context",
                "x b c d",
                "0: a b -c d",
                Strictness::AllContext,
                None,
            ),
            ("twice", "a a a", "0: a +a a", Strictness::SomeContext, None),
            (
                "the same file",
                "a a a",
                "0: a +a a",
                Strictness::Same,
                Some("a a a a"),
            ),
            (
                "the start",
                "x a b",
                "0: -a b",
                Strictness::SomeContext,
                None,
            ),
            (
                "markers",
                "x <<<<<<< y",
                "0: a -<<<<<<< +b c",
                Strictness::AllContext,
                Some("x b y"),
            ),
        ];
        for (name, file, spelling, likeness, expected) in cases {
            assert_eq!(
                applied(file, spelling, likeness).as_deref(),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn a_run_with_two_places_is_ambiguous() {
        for (name, file, expected) in [("one", "a b c b", false), ("two", "a b c a b c", true)] {
            assert_eq!(
                is_ambiguous(&text(file), &diff("0: a -b c")),
                expected,
                "{name}"
            );
        }
    }
}
