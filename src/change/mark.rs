//! One edit of a change, and what a later version of its file makes of it. Only lines that say
//! something count, and indentation does not.

use std::ops::Range;
use std::rc::Rc;

use crate::diff::{Edit, Lines};
use crate::support::text::is_significant;
use crate::support::{HashMap, HashSet};

/// How far from a mark an edit counts as being at it.
const NEAR: usize = 3;
/// A rewrite with more pairs of lines than this is not compared line by line.
const MOST_PAIRS: usize = 20_000;

#[derive(Clone)]
pub(super) struct Mark {
    /// Where the lines are now that the edit added, or those that have replaced them. In order.
    pub lines: Vec<usize>,
    /// Without any, the line in front of which they would be.
    pub gap: usize,
    pub texts: Rc<Texts>,
}

/// The lines that an edit added, and those that it removed and did not add again.
pub(super) struct Texts {
    pub added: Vec<Vec<u8>>,
    pub removed: Vec<Vec<u8>>,
}

/// What became of a mark's lines. Numbers are of the old text, unless they say otherwise.
#[derive(Default)]
pub(super) struct Effect {
    /// In the new text: the same lines, and those that stand for them.
    pub successors: Vec<usize>,
    /// Something like them is in their place.
    pub edited: Vec<usize>,
    /// Something else is.
    pub replaced: Vec<usize>,
    /// Nothing is.
    pub deleted: Vec<usize>,
    /// How many of the lines that the mark removed are back.
    pub restored: usize,
}

fn text<'a>(lines: &Lines<'a>, at: usize) -> &'a [u8] {
    lines.line(at).trim_ascii()
}

fn significant(lines: &Lines<'_>, range: Range<usize>) -> Vec<usize> {
    range.filter(|&at| is_significant(lines.line(at))).collect()
}

fn words(line: &[u8]) -> HashSet<&[u8]> {
    let is_gap = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric() && *byte != b'_';
    line.split(is_gap).filter(|word| !word.is_empty()).collect()
}

/// The share of their words that two lines have in common, in percent.
fn likeness(a: &HashSet<&[u8]>, b: &HashSet<&[u8]>) -> usize {
    200 * a.intersection(b).count() / (a.len() + b.len()).max(1)
}

const ALIKE: usize = 50;

/// Where the gap in front of line `at` is after `edits`.
fn shifted(edits: &[Edit], at: usize) -> usize {
    let Some(edit) = edits[..edits.partition_point(|edit| edit.old.start <= at)].last() else {
        return at;
    };
    if at < edit.old.end {
        edit.new.start
    } else {
        at - edit.old.end + edit.new.end
    }
}

fn is_edited(edits: &[Edit], line: usize) -> bool {
    edits[..edits.partition_point(|edit| edit.old.start <= line)]
        .last()
        .is_some_and(|edit| line < edit.old.end)
}

impl Mark {
    pub fn of(edit: &Edit, old: &Lines<'_>, new: &Lines<'_>) -> Self {
        let lines = significant(new, edit.new.clone());
        let added: Vec<_> = lines.iter().map(|&at| text(new, at).to_vec()).collect();
        let kept: HashSet<_> = added.iter().map(Vec::as_slice).collect();
        let gone = significant(old, edit.old.clone())
            .into_iter()
            .map(|at| text(old, at));
        let removed = gone
            .filter(|line| !kept.contains(line))
            .map(<[u8]>::to_vec)
            .collect();
        Self {
            lines,
            gap: edit.new.start,
            texts: Rc::new(Texts { added, removed }),
        }
    }

    pub fn span(&self) -> Range<usize> {
        match (self.lines.first(), self.lines.last()) {
            (Some(&first), Some(&last)) => first..last + 1,
            _ => self.gap..self.gap,
        }
    }

    /// Those of `edits` that are at the mark.
    pub fn near<'e>(&self, edits: &'e [Edit]) -> &'e [Edit] {
        let span = self.span();
        let first = edits.partition_point(|edit| edit.old.end + NEAR < span.start);
        &edits[first
            ..edits
                .partition_point(|edit| edit.old.start <= span.end + NEAR)
                .max(first)]
    }

    /// Moves the mark from `old` to `new`.
    pub fn follow(&mut self, edits: &[Edit], old: &Lines<'_>, new: &Lines<'_>) -> Effect {
        let mut effect = Effect::default();
        for edit in self.near(edits) {
            self.compare(old, edit.old.clone(), new, edit.new.clone(), &mut effect);
        }
        let untouched = self.lines.iter().filter(|&&line| !is_edited(edits, line));
        let mut lines: Vec<_> = untouched.map(|&line| shifted(edits, line)).collect();
        lines.extend_from_slice(&effect.successors);
        lines.sort_unstable();
        self.gap = shifted(edits, self.span().start);
        self.lines = lines;
        effect
    }

    /// Adds to `effect` what it means for the mark that the lines `to` have replaced the lines `from`.
    pub fn compare(
        &self,
        old: &Lines<'_>,
        from: Range<usize>,
        new: &Lines<'_>,
        to: Range<usize>,
        effect: &mut Effect,
    ) {
        let (own, others): (Vec<_>, Vec<_>) = significant(old, from)
            .into_iter()
            .partition(|at| self.lines.binary_search(at).is_ok());
        let mut by_text: HashMap<&[u8], Vec<usize>> = HashMap::default();
        for at in significant(new, to).into_iter().rev() {
            by_text.entry(text(new, at)).or_default().push(at);
        }
        let mut take = |line: &[u8]| by_text.get_mut(line).and_then(Vec::pop);
        let mut missing = Vec::new();
        for at in own {
            match take(text(old, at)) {
                Some(same) => effect.successors.push(same),
                None => missing.push(at),
            }
        }
        let others_missing = others
            .into_iter()
            .filter(|&at| take(text(old, at)).is_none())
            .count();
        effect.restored += self
            .texts
            .removed
            .iter()
            .filter(|line| take(line).is_some())
            .count();
        let mut fresh: Vec<_> = by_text.into_values().flatten().collect();
        fresh.sort_unstable();
        if missing.is_empty() {
            return;
        }

        let edited = effect.edited.len();
        if fresh.len() * (missing.len() + self.texts.removed.len()) <= MOST_PAIRS {
            self.pair_alike(old, &mut missing, new, &mut fresh, effect);
        }
        if effect.edited.len() > edited {
            effect.replaced.extend(missing);
        } else if fresh.len() > others_missing {
            effect.replaced.extend(missing);
            effect.successors.extend(fresh);
        } else {
            effect.deleted.extend(missing);
        }
    }

    /// Takes out of both lists the lines that are edits of each other.
    fn pair_alike(
        &self,
        old: &Lines<'_>,
        missing: &mut Vec<usize>,
        new: &Lines<'_>,
        fresh: &mut Vec<usize>,
        effect: &mut Effect,
    ) {
        let removed: Vec<_> = self.texts.removed.iter().map(|line| words(line)).collect();
        let mut candidates: Vec<_> = fresh.iter().map(|&at| (at, words(text(new, at)))).collect();
        missing.retain(|&at| {
            let own = words(text(old, at));
            let scores = candidates
                .iter()
                .map(|(_, other)| likeness(&own, other))
                .enumerate();
            let Some((best, score)) = scores.rev().max_by_key(|(_, score)| *score) else {
                return true;
            };
            let as_before = removed
                .iter()
                .map(|line| likeness(line, &candidates[best].1))
                .max()
                .unwrap_or(0);
            if score.max(as_before) < ALIKE {
                return true;
            }
            // It is nearer to what the mark replaced: a revert in other words.
            effect.restored += usize::from(as_before > score);
            effect.edited.push(at);
            effect.successors.push(candidates.remove(best).0);
            false
        });
        *fresh = candidates.into_iter().map(|(at, _)| at).collect();
    }
}

/// Whether `edits` change the lines on both sides of `span` too, so that it is not just those
/// lines that go, but the code that they are in.
pub(super) fn loses_surroundings(edits: &[Edit], old: &Lines<'_>, span: Range<usize>) -> bool {
    let above = (0..span.start.min(old.len())).rfind(|&at| is_significant(old.line(at)));
    let below = (span.end..old.len()).find(|&at| is_significant(old.line(at)));
    above
        .zip(below)
        .is_some_and(|(above, below)| is_edited(edits, above) && is_edited(edits, below))
}

/// `span`, with the lines around it that `edits` take away as well.
pub(super) fn with_lost_neighbours(
    edits: &[Edit],
    old: &Lines<'_>,
    span: Range<usize>,
) -> Vec<usize> {
    let window = span.start.saturating_sub(NEAR)..old.len().min(span.end + NEAR);
    significant(old, window)
        .into_iter()
        .filter(|&at| is_edited(edits, at))
        .collect()
}
