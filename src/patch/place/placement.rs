//! Places the hunks of a diff one after the other, and applies those that fit.

use super::nearest::Indexed;
use super::search::{Endings, HunkSearch, Match, is_alike};
use super::sides::{FoundSide, HunkSides, PlaceGuess};
use crate::diff::Lines;
use crate::patch::model::{FileDiff, Hunk, Line, Role};
use crate::support::delta::Rewrite;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HunkVerdict {
    /// The old side starts at line `at`, which fuzz can put outside the file.
    Fits { at: isize, fuzz: usize },
    /// The new side is in the file.
    Present,
    /// Neither is, or both are. The hunk was looked for around line `guess`.
    Fails { guess: usize },
}

/// The file that a diff is put to.
#[derive(Clone, Copy)]
pub enum TargetFile {
    /// The very file that the diff was made from, which cannot have a hunk already.
    Original,
    Other,
}

pub struct Placement<'a> {
    pub file: Indexed<'a>,
    /// One for each hunk.
    pub verdicts: Vec<HunkVerdict>,
    /// Why a verdict may be about the wrong place.
    pub doubt: Option<PlaceGuess>,
    pub target: TargetFile,
    endings: Endings,
}

impl<'a> Placement<'a> {
    pub fn new(content: &'a [u8], diff: &FileDiff<'_>, fuzz: usize, target: TargetFile) -> Self {
        let with = |endings| Self::with_endings(Indexed::new(content), diff, fuzz, target, endings);
        let exact = with(Endings::Exact);
        if diff.ignores_whitespace && exact.failures() > 0 {
            return with(Endings::IgnoreSpace);
        }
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
        file: Indexed<'a>,
        diff: &FileDiff<'_>,
        fuzz: usize,
        target: TargetFile,
        endings: Endings,
    ) -> Self {
        let mut verdicts = Vec::new();
        let mut first_doubt = None;
        let mut offset = 0;
        let mut frozen = 0;
        for hunk in &diff.hunks {
            let guess = hunk.old_start as isize + offset;
            let search = HunkSearch {
                file: &file,
                endings,
                guess,
                frozen,
                anchors: true,
            };
            let sides = HunkSides::new(hunk, search, fuzz);
            // Such a hunk's two sides would each pass for the other.
            let is_blind = endings == Endings::IgnoreSpace && changes_only_space(hunk);
            let (found, doubt) = match if is_blind {
                TargetFile::Original
            } else {
                target
            } {
                TargetFile::Original => {
                    (sides.fit().map_or(FoundSide::Neither, FoundSide::Old), None)
                }
                TargetFile::Other => sides.weigh(),
            };
            first_doubt = first_doubt.or(doubt);
            let (verdict, end) = match found {
                FoundSide::Old(Match { at, fuzz }) => {
                    (HunkVerdict::Fits { at, fuzz }, at + sides.old.len())
                }
                FoundSide::New(Match { at, .. }) => (HunkVerdict::Present, at + sides.new.len()),
                // All that is left of a file that the hunk empties.
                FoundSide::Neither if sides.new.len() == 0 && file.len() == 0 => {
                    (HunkVerdict::Present, 0)
                }
                FoundSide::Neither => {
                    let guess = guess.clamp(0, file.len() as isize) as usize;
                    verdicts.push(HunkVerdict::Fails { guess });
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
            target,
            endings,
        }
    }

    fn failures(&self) -> usize {
        let fails = |verdict: &&HunkVerdict| matches!(verdict, HunkVerdict::Fails { .. });
        self.verdicts.iter().filter(fails).count()
    }

    pub fn all_fit(&self) -> bool {
        self.verdicts
            .iter()
            .all(|verdict| matches!(verdict, HunkVerdict::Fits { .. }))
    }

    pub fn all_present(&self) -> bool {
        self.verdicts
            .iter()
            .all(|verdict| *verdict == HunkVerdict::Present)
    }

    /// The file with the hunks that fit.
    pub fn apply(&self, diff: &FileDiff<'_>) -> Rewrite {
        let mut output = PatchedText {
            file: &self.file,
            endings: self.endings,
            text: Rewrite::with_capacity(self.file.data.len() + 1024),
            done: 0,
        };
        for (hunk, verdict) in diff.hunks.iter().zip(&self.verdicts) {
            if let HunkVerdict::Fits { at, .. } = *verdict {
                output.apply(hunk, at);
            }
        }
        output.keep_until(self.file.len() as isize);
        output.text
    }
}

fn changes_only_space(hunk: &Hunk<'_>) -> bool {
    let mut pairs = hunk.old().zip(hunk.new_side());
    hunk.old().count() == hunk.new_side().count()
        && pairs.all(|(old, new)| is_alike(old.text, new.text))
}

/// The patched file, written from the top down.
struct PatchedText<'a> {
    file: &'a Lines<'a>,
    endings: Endings,
    text: Rewrite,
    /// How many lines of the file have been kept or removed.
    done: usize,
}

impl PatchedText<'_> {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::{text, words};
    use crate::patch::fixture;
    use crate::patch::model::reverse;

    /// The patched file, or else the verdicts.
    fn patched(file: &str, diff: &FileDiff<'_>, fuzz: usize) -> String {
        let file = text(file);
        let placement = Placement::new(&file, diff, fuzz, TargetFile::Other);
        if placement.all_fit() {
            return words(&placement.apply(diff).data);
        }
        let show = |verdict: &HunkVerdict| match verdict {
            HunkVerdict::Fits { .. } => "fits",
            HunkVerdict::Present => "present",
            HunkVerdict::Fails { .. } => "fails",
        };
        placement
            .verdicts
            .iter()
            .map(show)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn the_index_finds_the_places_that_reading_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut found = 0;
        for _ in 0..300 {
            let mut word = || random.usize(..9).to_string();
            let content = text(&(0..600).map(|_| word()).collect::<Vec<_>>().join(" "));
            let spelled = format!("{}0: {} -{} +x {}", word(), word(), word(), word());
            let hunk = fixture::hunk(&spelled);
            let indexed = Indexed::new(&content);
            while !indexed.is_worth_indexing() {}
            let fit = |file| {
                let search = HunkSearch {
                    file,
                    endings: Endings::Exact,
                    guess: 300,
                    frozen: 20,
                    anchors: true,
                };
                HunkSides::new(&hunk, search, 0).fit().map(|it| it.at)
            };
            let unread = Indexed::new(&content);
            let expected = fit(&unread);
            assert_eq!(fit(&indexed), expected, "{spelled}");
            found += usize::from(expected.is_some_and(|at| at.abs_diff(300) > 64));
        }
        assert!(found > 50);
    }

    #[test]
    fn a_hunk_goes_to_the_nearest_place_that_fits() {
        let cases = [
            ("at its line", "a b c", "0: a -b +B c", "a B c"),
            ("further down", "x x a b c", "0: a -b +B c", "x x a B c"),
            ("further up", "a b c", "7: a -b +B c", "a B c"),
            (
                "the nearer of two",
                "a b c x x a b c",
                "1: a -b +B c",
                "a B c x x a b c",
            ),
            (
                "down before up",
                "a b c x a b c",
                "2: a -b +B c",
                "a b c x a B c",
            ),
            (
                "the offset carries on",
                "x x a b c d c e c d c",
                "0: a -b c | 5: c -d c",
                "x x a c d c e c c",
            ),
            ("into an empty file", "", "0: +a", "a"),
            ("nowhere", "a x c", "0: a -b +B c", "fails"),
            (
                "not above an earlier hunk",
                "a b c d e f",
                "3: d -e f | 6: a -b c",
                "fits fails",
            ),
            ("held to the start", "x a b", "0: -a +A b", "fails"),
            ("held to the end", "a b x", "0: a -b +B", "fails"),
        ];
        for (name, file, diff, expected) in cases {
            assert_eq!(patched(file, &fixture::diff(diff), 0), expected, "{name}");
        }
    }

    #[test]
    fn fuzz_passes_over_the_outer_context() {
        let cases = [
            ("none allowed", "x b c d e", 0, "fails"),
            ("one line", "x b c d x", 1, "x b C d x"),
            ("too little", "a x c d e", 1, "fails"),
            ("two lines", "a x c d e", 2, "a x C d e"),
            ("past the end", "a b c d", 1, "a b C d"),
            ("never the change", "a b x d e", 3, "fails"),
            (
                "less fuzz before nearness",
                "x b c d x a b c d e",
                2,
                "x b c d x a b C d e",
            ),
        ];
        for (name, file, fuzz, expected) in cases {
            assert_eq!(
                patched(file, &fixture::diff("0: a b -c +C d e"), fuzz),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn a_hunk_that_is_there_does_not_go_in_again() {
        let cases = [
            ("a change", "a B c", "0: a -b +B c", "present"),
            ("a removal", "a c", "0: a -b c", "present"),
            (
                "an insertion that would fit again",
                "a a a",
                "0: a +a a",
                "present",
            ),
            ("an emptied file", "", "0: -a", "present"),
            (
                "one of two",
                "a B c d e f",
                "0: a -b +B c | 3: d -e f",
                "present fits",
            ),
            (
                "at its line, with a twin",
                "a B c a b c",
                "0: a -b +B c",
                "present",
            ),
            (
                "only the twin",
                "a b c a B c",
                "0: a -b +B c",
                "a B c a B c",
            ),
            (
                "either could be it",
                "x a B c a b c",
                "0: a -b +B c",
                "fails",
            ),
        ];
        for (name, file, diff, expected) in cases {
            assert_eq!(patched(file, &fixture::diff(diff), 0), expected, "{name}");
        }
    }

    #[test]
    fn a_reversed_diff_undoes_it() {
        let cases = [
            ("applied", "a B c d", "a b c"),
            ("never applied", "a b c", "present"),
        ];
        for (name, file, expected) in cases {
            let mut diffs = [fixture::diff("0: a -b +B c +d")];
            reverse(&mut diffs);
            assert_eq!(patched(file, &diffs[0], 0), expected, "{name}");
        }
    }

    #[test]
    fn a_heading_keeps_a_hunk_to_its_function() {
        let other = Some(PlaceGuess::OtherFunction);
        let cases = [
            ("its own", "f() a b c", "f() a B c", None),
            ("renamed", "g() a b c", "g() a B c", None),
            ("only another", "g() x a b c", "g() x a B c", other),
            (
                "two others",
                "g() a b c h() a b c",
                "g() a B c h() a b c",
                other,
            ),
            (
                "another, and its own has drifted",
                "g() a b c f() x",
                "g() a B c f() x",
                other,
            ),
            (
                "another, and its own too",
                "g() a b c f() a b c",
                "fails",
                None,
            ),
            ("the result in another", "g() a B c f() x", "fails", None),
        ];
        let mut diff = fixture::diff("1: a -b +B c");
        diff.hunks[0].heading = b"f()";
        for (name, file, expected, doubt) in cases {
            assert_eq!(patched(file, &diff, 0), expected, "{name}");
            assert_eq!(
                Placement::new(&text(file), &diff, 0, TargetFile::Other).doubt,
                doubt,
                "{name}"
            );
        }
    }

    #[test]
    fn a_result_with_little_context_is_in_doubt() {
        let cases = [
            ("all context", "x a B c", "0: a -b +B c", false),
            ("fuzz", "x B c", "0: a -b +B c", true),
            ("no longer at the end", "a B x", "0: a -b +B", true),
            ("no context, elsewhere", "x B", "0: -b +B", true),
        ];
        for (name, file, diff, expected) in cases {
            let file = text(file);
            let placement = Placement::new(&file, &fixture::diff(diff), 1, TargetFile::Other);
            assert!(placement.all_present(), "{name}");
            assert_eq!(
                placement.doubt == Some(PlaceGuess::LittleContext),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn the_original_file_cannot_have_the_result() {
        let file = text("a a a");
        let placement = Placement::new(&file, &fixture::diff("0: a +a a"), 0, TargetFile::Original);
        assert_eq!(placement.verdicts, [HunkVerdict::Fits { at: 0, fuzz: 0 }]);
    }

    #[test]
    fn a_converted_patch_takes_on_the_endings_of_the_file() {
        let diff = FileDiff {
            converted: true,
            ..fixture::diff("0: a +b c")
        };
        let cases = [
            ("LF", "a\nc\n", "a\nb\nc\n"),
            ("CRLF", "a\r\nc\r\n", "a\r\nb\r\nc\r\n"),
        ];
        for (name, file, expected) in cases {
            let placement = Placement::new(file.as_bytes(), &diff, 0, TargetFile::Other);
            assert_eq!(placement.apply(&diff).data, expected.as_bytes(), "{name}");
        }
    }
}
