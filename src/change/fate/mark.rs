//! One edit of a change, and what a later version of its file makes of it. Only lines that say
//! something count, and indentation does not.

use std::cmp::Reverse;
use std::ops::Range;
use std::rc::Rc;

use crate::diff::{Edit, Lines};
use crate::support::text::is_significant;
use crate::support::{HashMap, HashSet};

/// How far from a mark an edit counts as being at it.
const NEAR: usize = 3;
/// A rewrite with more pairs of lines than this is not compared line by line.
const MOST_PAIRS: usize = 20_000;
/// A line is an edit of another if it has this share of their words, in percent.
const ALIKE: usize = 50;

#[derive(Clone)]
pub struct Mark {
    /// Where the lines are now that the edit added, or those that have replaced them. In order.
    pub lines: Vec<usize>,
    /// Without any, the line in front of which they would be.
    pub gap: usize,
    pub texts: Rc<Texts>,
}

/// The lines that an edit added, and those that it removed and did not add again.
pub struct Texts {
    pub added: Vec<Vec<u8>>,
    pub removed: Vec<Vec<u8>>,
}

/// What became of a mark's lines. Numbers are of the old text, unless they say otherwise.
#[derive(Default)]
pub struct MarkFate {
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

/// The index of the first of `others` that is most like `line`, and its likeness.
fn most_alike(line: &HashSet<&[u8]>, others: &[HashSet<&[u8]>]) -> Option<(usize, usize)> {
    let scores = others.iter().map(|other| likeness(line, other));
    scores.enumerate().min_by_key(|&(_, score)| Reverse(score))
}

/// The last of `edits` that starts at or above line `at`.
fn edit_above(edits: &[Edit], at: usize) -> Option<&Edit> {
    let count = edits.partition_point(|edit| edit.old.start <= at);
    edits[..count].last()
}

/// Where the gap in front of line `at` is after `edits`.
fn shifted(edits: &[Edit], at: usize) -> usize {
    match edit_above(edits, at) {
        None => at,
        Some(edit) if at < edit.old.end => edit.new.start,
        Some(edit) => at - edit.old.end + edit.new.end,
    }
}

fn is_edited(edits: &[Edit], line: usize) -> bool {
    edit_above(edits, line).is_some_and(|edit| line < edit.old.end)
}

/// The new lines of an edit that no old line has been matched with yet, by their text.
struct Unmatched<'a>(HashMap<&'a [u8], Vec<usize>>);

impl<'a> Unmatched<'a> {
    fn new(lines: &Lines<'a>, range: Range<usize>) -> Self {
        let mut by_text: HashMap<&[u8], Vec<usize>> = HashMap::default();
        for at in significant(lines, range).into_iter().rev() {
            by_text.entry(text(lines, at)).or_default().push(at);
        }
        Self(by_text)
    }

    /// Takes the first line with this text.
    fn take(&mut self, text: &[u8]) -> Option<usize> {
        self.0.get_mut(text)?.pop()
    }

    fn into_sorted(self) -> Vec<usize> {
        let mut lines: Vec<_> = self.0.into_values().flatten().collect();
        lines.sort_unstable();
        lines
    }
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
        let start = edits.partition_point(|edit| edit.old.end + NEAR < span.start);
        let end = edits.partition_point(|edit| edit.old.start <= span.end + NEAR);
        &edits[start..end.max(start)]
    }

    /// Moves the mark from `old` to `new`.
    pub fn follow(&mut self, edits: &[Edit], old: &Lines<'_>, new: &Lines<'_>) -> MarkFate {
        let mut effect = MarkFate::default();
        for edit in self.near(edits) {
            self.compare(old, edit.old.clone(), new, edit.new.clone(), &mut effect);
        }
        self.shift(edits, &effect.successors);
        effect
    }

    /// Moves the lines that `edits` leave alone, and adds the `successors` of the others.
    pub fn shift(&mut self, edits: &[Edit], successors: &[usize]) {
        let untouched = self.lines.iter().filter(|&&line| !is_edited(edits, line));
        let mut lines: Vec<_> = untouched.map(|&line| shifted(edits, line)).collect();
        lines.extend_from_slice(successors);
        lines.sort_unstable();
        self.gap = shifted(edits, self.span().start);
        self.lines = lines;
    }

    /// Adds to `effect` what it means for the mark that the lines `to` have replaced the lines
    /// `from`.
    pub fn compare(
        &self,
        old: &Lines<'_>,
        from: Range<usize>,
        new: &Lines<'_>,
        to: Range<usize>,
        effect: &mut MarkFate,
    ) {
        let (own, others): (Vec<_>, Vec<_>) = significant(old, from)
            .into_iter()
            .partition(|at| self.lines.binary_search(at).is_ok());
        let mut unmatched = Unmatched::new(new, to);
        let mut missing = Vec::new();
        for at in own {
            match unmatched.take(text(old, at)) {
                Some(same) => effect.successors.push(same),
                None => missing.push(at),
            }
        }
        let mut others_missing = 0;
        for at in others {
            if unmatched.take(text(old, at)).is_none() {
                others_missing += 1;
            }
        }
        for line in &self.texts.removed {
            if unmatched.take(line).is_some() {
                effect.restored += 1;
            }
        }
        if missing.is_empty() {
            return;
        }

        let mut fresh = unmatched.into_sorted();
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
        effect: &mut MarkFate,
    ) {
        let removed: Vec<_> = self.texts.removed.iter().map(|line| words(line)).collect();
        let mut fresh_words: Vec<_> = fresh.iter().map(|&at| words(text(new, at))).collect();
        for at in std::mem::take(missing) {
            let Some((best, score)) = most_alike(&words(text(old, at)), &fresh_words) else {
                missing.push(at);
                continue;
            };
            let as_before = most_alike(&fresh_words[best], &removed).map_or(0, |(_, score)| score);
            if score.max(as_before) < ALIKE {
                missing.push(at);
                continue;
            }
            // It is nearer to what the mark replaced: a revert in other words.
            if as_before > score {
                effect.restored += 1;
            }
            effect.edited.push(at);
            effect.successors.push(fresh.remove(best));
            fresh_words.remove(best);
        }
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::{Differ, fixture};

    /// Makes a mark of the first edit from `before` to `taken`, and follows it to `later`.
    fn followed(before: &str, taken: &str, later: &str) -> (Mark, MarkFate) {
        let [before, taken, later] = [before, taken, later].map(fixture::text);
        let differ = Differ::new(&before);
        let diff = differ.diff(&taken);
        let mut mark = Mark::of(&diff.edits[0], &differ.old, &diff.new);
        let next = Differ::new(&taken).diff(&later);
        let effect = mark.follow(&next.edits, &diff.new, &next.new);
        (mark, effect)
    }

    fn spell(effect: &MarkFate) -> String {
        let counts = [
            ("edited", effect.edited.len()),
            ("replaced", effect.replaced.len()),
            ("deleted", effect.deleted.len()),
            ("restored", effect.restored),
        ];
        let words = counts.iter().flat_map(|&(word, count)| vec![word; count]);
        words.collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn an_added_line_is_followed_to_what_stands_for_it() {
        let cases = [
            ("untouched", "x a check(n) b", "", vec![2]),
            ("indented", "a _check(n) b", "", vec![1]),
            ("edited", "a x check(n,max) b", "edited", vec![2]),
            ("replaced", "a other() b", "replaced", vec![1]),
            ("deleted", "a b", "deleted", vec![]),
            ("only a bracket is left", "a } b", "deleted", vec![]),
        ];
        for (name, later, expected, lines) in cases {
            let (mark, effect) = followed("a b", "a check(n) b", later);
            assert_eq!(spell(&effect), expected, "{name}");
            assert_eq!(mark.lines, lines, "{name}");
        }
    }

    #[test]
    fn a_removed_line_that_is_back_counts_as_restored() {
        let cases = [
            ("a revert", "a old(x,y) b", "deleted restored"),
            ("in other words", "a old(x,y,z) b", "edited restored"),
            ("beside the new line", "a old(x,y) new(n) b", "restored"),
            ("far away", "a new(n) b c d e f old(x,y)", ""),
        ];
        for (name, later, expected) in cases {
            let (_, effect) = followed("a old(x,y) b c d e f", "a new(n) b c d e f", later);
            assert_eq!(spell(&effect), expected, "{name}");
        }
    }
}
