//! Three-way merge of lines.

use std::ops::Range;

use crate::diff::{Diff, Differ, Edit, Lines};
use crate::patch::lookalike;
use crate::support::rewrite::Rewrite;

/// Edits of both sides that overlap or touch, and the lines that each version has there.
struct Region {
    base: Range<usize>,
    sides: [Range<usize>; 2],
    edits: [usize; 2],
    /// Each side made one edit, of the same base lines.
    aligned: bool,
}

fn regions(sides: [&[Edit]; 2]) -> Vec<Region> {
    let mut regions = Vec::new();
    let mut rest = sides;
    let mut shift = [0isize; 2];
    while let Some(start) = rest
        .iter()
        .filter_map(|edits| edits.first())
        .map(|edit| edit.old.start)
        .min()
    {
        let mut end = start;
        let mut edits = [0; 2];
        let shift_before = shift;
        let firsts = rest.map(|edits| edits.first().map(|edit| edit.old.clone()));
        while let Some(side) =
            (0..2).find(|&side| rest[side].first().is_some_and(|edit| edit.old.start <= end))
        {
            let edit = &rest[side][0];
            end = end.max(edit.old.end);
            shift[side] = edit.new.end as isize - edit.old.end as isize;
            edits[side] += 1;
            rest[side] = &rest[side][1..];
        }
        let sides = [0, 1].map(|side| {
            start.wrapping_add_signed(shift_before[side])..end.wrapping_add_signed(shift[side])
        });
        regions.push(Region {
            base: start..end,
            sides,
            edits,
            aligned: edits == [1, 1] && firsts[0] == firsts[1],
        });
    }
    regions
}

pub struct Merged {
    /// As a rewrite of ours.
    pub text: Rewrite,
    /// One of their edits has gone to a twin of its function.
    pub is_astray: bool,
}

/// The merged text, if git is sure to give exactly that without a conflict.
pub fn merge(base: &[u8], ours: &[u8], theirs: &[u8]) -> Option<Merged> {
    let differ = Differ::new(base);
    let [our, their] = [ours, theirs].map(|side| differ.diff(side));
    (our.as_git && their.as_git).then_some(())?;
    let mut out = Rewrite::with_capacity(ours.len() + theirs.len().saturating_sub(base.len()));
    let mut done = 0;
    let mut is_astray = false;
    for region in regions([&our.edits, &their.edits])
        .into_iter()
        .filter(|region| region.edits[1] > 0)
    {
        let [mine, yours] = region.sides;
        is_astray = is_astray
            || lookalike::is_in_twin(&differ.old, region.base.start, &our.new, mine.start);
        if region.edits[0] == 0 {
            out.keep(ours, our.new.bytes(done..mine.start));
            out.insert(their.new.text(yours));
            done = mine.end;
        } else if !region.aligned || our.new.text(mine) != their.new.text(yours) {
            return None;
        }
    }
    out.keep(ours, our.new.bytes(done..our.new.len()));
    Some(Merged {
        text: out,
        is_astray,
    })
}

/// Whether `ours` has edited every place that `theirs` has, and has their text there.
pub fn has_all(base: &[u8], ours: &[u8], theirs: &[u8]) -> bool {
    let differ = Differ::new(base);
    let [our, their] = [ours, theirs].map(|side| differ.diff(side));
    regions([&our.edits, &their.edits])
        .into_iter()
        .filter(|region| region.edits[1] > 0)
        .all(|region| {
            let [mine, yours] = region.sides;
            our.new.text(mine) == their.new.text(yours)
        })
}

/// Part of a file in conflict.
#[derive(Clone, Debug)]
pub enum Piece {
    Agreed(Vec<u8>),
    Disputed(Dispute),
}

#[derive(Clone, Debug)]
pub struct Dispute {
    pub ours: Vec<u8>,
    pub theirs: Vec<u8>,
    /// Where our side is in our version of the file.
    pub lines: Range<usize>,
}

/// The merged text with its conflicts. Swapping the sides gives the same pieces with the sides
/// swapped, which is not so for git's markers.
pub fn pieces(base: &[u8], ours: &[u8], theirs: &[u8]) -> Vec<Piece> {
    let differ = Differ::new(base);
    let [our, their]: [Diff<'_>; 2] = [ours, theirs].map(|side| differ.diff(side));
    let mut pieces = Vec::new();
    let mut done = 0;
    for Region {
        base,
        sides: [mine, yours],
        edits,
        ..
    } in regions([&our.edits, &their.edits])
    {
        pieces.push(Piece::Agreed(differ.old.text(done..base.start).to_vec()));
        done = base.end;
        let start = mine.start;
        let mine = our.new.text(mine);
        let yours = their.new.text(yours);
        match edits {
            [0, _] => pieces.push(Piece::Agreed(yours.to_vec())),
            [_, 0] => pieces.push(Piece::Agreed(mine.to_vec())),
            _ => pieces.extend(dispute(mine, yours, start)),
        }
    }
    pieces.push(Piece::Agreed(
        differ.old.text(done..differ.old.len()).to_vec(),
    ));
    pieces
}

/// Two texts for one place, with the lines that they share at either end taken out of the dispute.
pub fn dispute(ours: &[u8], theirs: &[u8], first_line: usize) -> Vec<Piece> {
    if ours == theirs {
        return vec![Piece::Agreed(ours.to_vec())];
    }
    let a = Lines::new(ours);
    let b = Lines::new(theirs);
    let shortest = a.len().min(b.len());
    let head = (0..shortest)
        .take_while(|&at| a.line(at) == b.line(at))
        .count();
    let tail = (1..=shortest - head)
        .take_while(|back| a.line(a.len() - back) == b.line(b.len() - back))
        .count();
    let dispute = Dispute {
        ours: a.text(head..a.len() - tail).to_vec(),
        theirs: b.text(head..b.len() - tail).to_vec(),
        lines: first_line + head..first_line + a.len() - tail,
    };
    vec![
        Piece::Agreed(a.text(0..head).to_vec()),
        Piece::Disputed(dispute),
        Piece::Agreed(a.text(a.len() - tail..a.len()).to_vec()),
    ]
}

pub fn disputes(pieces: &[Piece]) -> impl Iterator<Item = &Dispute> {
    pieces.iter().filter_map(|piece| {
        if let Piece::Disputed(dispute) = piece {
            Some(dispute)
        } else {
            None
        }
    })
}

#[cfg(test)]
mod tests {
    use super::merge;

    /// Each letter is a line.
    fn lines(letters: &str) -> Vec<u8> {
        letters.bytes().flat_map(|letter| [letter, b'\n']).collect()
    }

    #[test]
    fn edits_merge_unless_they_touch() {
        let cases = [
            ("far apart", "Abcde", "abcdE", Some("AbcdE")),
            ("one line between", "Abcde", "abCde", Some("AbCde")),
            ("the same edit", "abCde", "abCde", Some("abCde")),
            (
                "a removal and an insertion",
                "acde",
                "abcdex",
                Some("acdex"),
            ),
            ("neighbours", "aBcde", "abCde", None),
            ("one line, two ways", "abXde", "abYde", None),
            ("two insertions in one place", "abxcde", "abycde", None),
        ];
        for (name, ours, theirs, expected) in cases {
            let merged = merge(&lines("abcde"), &lines(ours), &lines(theirs));
            assert_eq!(
                merged.map(|merged| merged.text.data),
                expected.map(lines),
                "{name}"
            );
        }
    }
}
