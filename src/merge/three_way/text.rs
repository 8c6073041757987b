//! Three-way merge of lines.

use std::ops::{Deref, Range};

use bstr::ByteSlice;

use super::regions::{Region, regions};
use crate::diff::{Differ, Lines};
use crate::git::Bytes;
use crate::patch::lookalike;
use crate::support::delta::Rewrite;
use crate::support::text::{common_prefix, longest_line};

pub struct MergedText {
    /// As a rewrite of ours.
    pub text: Rewrite,
    /// One of their edits has gone to a twin of its function.
    pub is_astray: bool,
    /// One of them adds a line that ours has gained too.
    pub may_double: bool,
}

/// Why there is no merged text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unmerged {
    /// Git is sure to find a conflict.
    Conflict,
    /// Only git can tell what it makes of it.
    Unsure,
}

/// The merged text, if git is sure to give exactly that without a conflict.
pub fn merge(base: &[u8], ours: &[u8], theirs: &[u8]) -> Option<MergedText> {
    try_merge(base, ours, theirs).ok()
}

pub fn try_merge(base: &[u8], ours: &[u8], theirs: &[u8]) -> Result<MergedText, Unmerged> {
    let differ = Differ::new(base);
    let our = differ.diff(ours);
    let their = differ.diff(theirs);
    if !our.as_git || !their.as_git {
        return Err(Unmerged::Unsure);
    }
    let mut text = Rewrite::with_capacity(ours.len() + theirs.len().saturating_sub(base.len()));
    let mut done = 0;
    let mut is_astray = false;
    let mut may_double = false;
    let mut is_sure = true;
    for region in regions(&our.edits, &their.edits) {
        if region.theirs.edits.is_empty() {
            continue;
        }
        let our_lines = region.ours.lines.clone();
        let their_text = their.new.text(region.theirs.lines.clone());
        is_astray = is_astray
            || lookalike::is_in_twin(&differ.old, region.base.start, &our.new, our_lines.start);
        if region.ours.edits.is_empty() {
            text.keep(ours, our.new.bytes(done..our_lines.start));
            text.insert(their_text);
            may_double = may_double || {
                let line = longest_line(their_text.lines());
                let count = |text: &[u8]| text.find_iter(line).count();
                !line.is_empty() && ours.contains_str(line) && count(ours) > count(base)
            };
            done = our_lines.end;
        } else if our.new.text(our_lines) != their_text {
            return Err(Unmerged::Conflict);
        } else {
            is_sure &= region.is_aligned();
        }
    }
    if !is_sure {
        return Err(Unmerged::Unsure);
    }
    text.keep(ours, our.new.bytes(done..our.new.len()));
    Ok(MergedText {
        text,
        is_astray,
        may_double,
    })
}

/// Whether a line near the first edit of `theirs` is in neither other text. Any clean merge has it, and
/// to look for it takes a small part of the time of one.
pub fn lacks_their_line(base: &[u8], ours: &[u8], theirs: &[u8]) -> bool {
    const LINES_TRIED: usize = 4;
    let shared = &theirs[..common_prefix(base, theirs)];
    let start = shared.rfind_byte(b'\n').map_or(0, |end| end + 1);
    let mut lines = theirs[start..].lines_with_terminator().take(LINES_TRIED);
    lines.any(|line| !ours.contains_str(line) && !base.contains_str(line))
}

/// Whether `ours` has edited every place that `theirs` has, and has their text there.
pub fn has_all(base: &[u8], ours: &[u8], theirs: &[u8]) -> bool {
    let differ = Differ::new(base);
    let our = differ.diff(ours);
    let their = differ.diff(theirs);
    regions(&our.edits, &their.edits)
        .into_iter()
        .filter(|region| !region.theirs.edits.is_empty())
        .all(|region| our.new.text(region.ours.lines) == their.new.text(region.theirs.lines))
}

/// Part of a file in conflict.
#[derive(Clone, Debug)]
pub enum TextPiece {
    Agreed(Excerpt),
    Conflict(ConflictHunk),
}

/// Most of a file in conflict is as in the common ancestor, and shares its memory.
#[derive(Clone, Debug)]
pub struct Excerpt {
    pub whole: Bytes,
    pub range: Range<usize>,
}

impl Deref for Excerpt {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.whole[self.range.clone()]
    }
}

#[derive(Clone, Debug)]
pub struct ConflictHunk {
    /// What both sides started from. It is shown, and no part of what a resolution goes by.
    pub base: Vec<u8>,
    pub ours: Vec<u8>,
    pub theirs: Vec<u8>,
    /// Where our side is in our version of the file.
    pub lines: Range<usize>,
}

/// The merged text with its conflicts. Swapping the sides gives the same pieces with the sides
/// swapped, which is not so for git's markers.
pub fn pieces(base: &Bytes, ours: &[u8], theirs: &[u8]) -> Vec<TextPiece> {
    settled_pieces(base, [ours, theirs], |_| None)
}

/// A place where both sides have made different edits.
pub struct Meeting<'a> {
    pub region: &'a Region<'a>,
    pub base: &'a Lines<'a>,
    pub ours: &'a Lines<'a>,
    pub theirs: &'a Lines<'a>,
}

impl<'a> Meeting<'a> {
    /// What the base, our side and theirs have there.
    pub fn texts(&self) -> [&'a [u8]; 3] {
        [
            self.base.text(self.region.base.clone()),
            self.ours.text(self.region.ours.lines.clone()),
            self.theirs.text(self.region.theirs.lines.clone()),
        ]
    }
}

/// Like [`pieces`], with no conflict hunk where `settle` has a text.
pub fn settled_pieces(
    base: &Bytes,
    [ours, theirs]: [&[u8]; 2],
    mut settle: impl FnMut(&Meeting<'_>) -> Option<Vec<u8>>,
) -> Vec<TextPiece> {
    let differ = Differ::new(base);
    let our = differ.diff(ours);
    let their = differ.diff(theirs);
    let unchanged = |lines| {
        TextPiece::Agreed(Excerpt {
            whole: base.clone(),
            range: differ.old.bytes(lines),
        })
    };
    let mut pieces = Vec::new();
    let mut done = 0;
    for region in regions(&our.edits, &their.edits) {
        pieces.push(unchanged(done..region.base.start));
        done = region.base.end;
        let meeting = Meeting {
            region: &region,
            base: &differ.old,
            ours: &our.new,
            theirs: &their.new,
        };
        let texts @ [_, our_text, their_text] = meeting.texts();
        if region.ours.edits.is_empty() {
            pieces.push(agreed(their_text));
        } else if region.theirs.edits.is_empty() || our_text == their_text {
            pieces.push(agreed(our_text));
        } else if let Some(text) = settle(&meeting) {
            pieces.push(agreed(&text));
        } else {
            pieces.extend(conflicting(texts, region.ours.lines.start));
        }
    }
    pieces.push(unchanged(done..differ.old.len()));
    pieces
}

pub fn agreed(text: &[u8]) -> TextPiece {
    TextPiece::Agreed(Excerpt {
        whole: text.to_vec().into(),
        range: 0..text.len(),
    })
}

/// Two texts for one place, with the lines that they share at either end taken out of the conflict hunk.
pub fn conflicting([base, ours, theirs]: [&[u8]; 3], first_line: usize) -> Vec<TextPiece> {
    if ours == theirs {
        return vec![agreed(ours)];
    }
    let ours = Lines::new(ours);
    let theirs = Lines::new(theirs);
    let shortest = ours.len().min(theirs.len());
    let head = (0..shortest)
        .take_while(|&at| ours.line(at) == theirs.line(at))
        .count();
    let tail = (1..=shortest - head)
        .take_while(|back| ours.line(ours.len() - back) == theirs.line(theirs.len() - back))
        .count();
    let our_end = ours.len() - tail;
    let base = Lines::new(base);
    let start = (0..head)
        .take_while(|&at| base.get(at) == ours.get(at))
        .count();
    let is_shared_end = |back: &usize| base.line(base.len() - back) == ours.line(ours.len() - back);
    let end = (1..=tail.min(base.len() - start))
        .take_while(is_shared_end)
        .count();
    let hunk = ConflictHunk {
        base: base.text(start..base.len() - end).to_vec(),
        ours: ours.text(head..our_end).to_vec(),
        theirs: theirs.text(head..theirs.len() - tail).to_vec(),
        lines: first_line + head..first_line + our_end,
    };
    vec![
        agreed(ours.text(0..head)),
        TextPiece::Conflict(hunk),
        agreed(ours.text(our_end..ours.len())),
    ]
}

/// The whole text, if nothing is in conflict.
pub fn joined(pieces: &[TextPiece]) -> Option<Vec<u8>> {
    let mut text = Vec::new();
    for piece in pieces {
        match piece {
            TextPiece::Agreed(part) => text.extend_from_slice(part),
            TextPiece::Conflict(_) => return None,
        }
    }
    Some(text)
}

pub fn conflict_hunks(pieces: &[TextPiece]) -> impl Iterator<Item = &ConflictHunk> {
    pieces.iter().filter_map(|piece| match piece {
        TextPiece::Conflict(hunk) => Some(hunk),
        TextPiece::Agreed(_) => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::{text, words};

    #[test]
    fn edits_merge_unless_they_touch() {
        let cases = [
            ("far apart", "A b c d e", "a b c d E", Some("A b c d E")),
            (
                "one line between",
                "A b c d e",
                "a b C d e",
                Some("A b C d e"),
            ),
            ("the same edit", "a b C d e", "a b C d e", Some("a b C d e")),
            (
                "a removal and an insertion",
                "a c d e",
                "a b c d e x",
                Some("a c d e x"),
            ),
            ("neighbours", "a B c d e", "a b C d e", None),
            ("one line, two ways", "a b X d e", "a b Y d e", None),
            (
                "two insertions in one place",
                "a b x c d e",
                "a b y c d e",
                None,
            ),
            ("an edit in what was removed", "a e", "a b C d e", None),
        ];
        for (name, ours, theirs, expected) in cases {
            let merged = merge(&text("a b c d e"), &text(ours), &text(theirs));
            assert_eq!(
                merged.map(|it| words(&it.text.data)).as_deref(),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn a_side_has_all_if_it_made_each_edit_in_its_place() {
        let cases = [
            ("the same", "A b c D e", true),
            ("more", "A b c D e x", true),
            ("one of two", "A b c d e", false),
            ("elsewhere", "A b c d e D", false),
        ];
        for (name, ours, expected) in cases {
            assert_eq!(
                has_all(&text("a b c d e"), &text(ours), &text("A b c D e")),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn a_text_that_lacks_their_line_is_never_the_merge() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut proved, mut unchanged) = (0, 0);
        for _ in 0..5000 {
            let [base, ours, theirs] = [(); 3].map(|()| {
                let mut lines = vec!["a", "b", "c", "d", "e"];
                for _ in 0..random.usize(..3) {
                    let at = random.usize(..lines.len());
                    let new = ["x", "y", "a"][random.usize(..3)];
                    lines.splice(at..at + random.usize(..2), random.bool().then_some(new));
                }
                text(&lines.join(" "))
            });
            let is_ours = merge(&base, &ours, &theirs).is_some_and(|it| it.text.data == ours);
            let lacks_line = lacks_their_line(&base, &ours, &theirs);
            assert!(
                !(is_ours && lacks_line),
                "{:?}",
                [base, ours, theirs].map(|it| words(&it))
            );
            proved += usize::from(lacks_line);
            unchanged += usize::from(is_ours);
        }
        assert!(proved > 500 && unchanged > 500, "{proved} {unchanged}");
    }

    /// A conflict hunk is `[ours|theirs]@line`.
    fn spell(pieces: &[TextPiece]) -> String {
        let spell_piece = |piece: &TextPiece| match piece {
            TextPiece::Agreed(text) => words(text),
            TextPiece::Conflict(it) => format!(
                "[{}|{}]@{}",
                words(&it.ours),
                words(&it.theirs),
                it.lines.start
            ),
        };
        let spelled = pieces.iter().map(spell_piece).filter(|it| !it.is_empty());
        spelled.collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn only_what_differs_is_in_conflict() {
        let cases = [
            ("nothing", "A b c d", "a b c D", "A b c D"),
            ("one line", "a X c d", "a Y c d", "a [X|Y]@1 c d"),
            (
                "shared ends",
                "a p X q c d",
                "a p Y q c d",
                "a p [X|Y]@2 q c d",
            ),
            ("neighbours", "a B c d", "a b C d", "a [B c|b C]@1 d"),
            ("a removal", "a c d", "a B c d", "a [|B]@1 c d"),
            ("lines are ours", "x a b c X", "a b c Y", "x a b c [X|Y]@4"),
            (
                "a chain of touches",
                "A b C d",
                "a B c d",
                "[A b C|a B c]@0 d",
            ),
        ];
        for (name, ours, theirs, expected) in cases {
            assert_eq!(
                spell(&pieces(&text("a b c d").into(), &text(ours), &text(theirs))),
                expected,
                "{name}"
            );
        }
    }
}
