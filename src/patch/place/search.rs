//! Looks for one side of a hunk in a file, in the order in which GNU patch does.

use std::ops::Range;

use super::nearest::Indexed;
use crate::diff::Lines;
use crate::patch::model::{Hunk, Line, chomp};

/// A radius that takes in the whole file.
pub const ANYWHERE: isize = isize::MAX;

/// Up to this distance, each line is tried in turn.
const NEARBY: usize = 64;

/// One side of a hunk.
pub struct Pattern<'a> {
    pub lines: Vec<&'a Line<'a>>,
    /// The line at which the hunk says that it starts.
    pub start: usize,
    /// How many lines of context come before the first change, and after the last.
    pub leading: usize,
    pub trailing: usize,
    padding: usize,
}

impl<'a> Pattern<'a> {
    pub fn new(hunk: &'a Hunk<'a>, side: impl Iterator<Item = &'a Line<'a>>, start: usize) -> Self {
        let is_context = |line: &&Line<'_>| line.is_context();
        let leading = hunk.lines.iter().take_while(is_context).count();
        let trailing = hunk.lines[leading..]
            .iter()
            .rev()
            .take_while(is_context)
            .count();
        Self {
            lines: side.collect(),
            start,
            leading,
            trailing,
            padding: hunk.padding,
        }
    }

    pub fn len(&self) -> isize {
        self.lines.len() as isize
    }

    /// The lines of context at the end that has more.
    pub fn context(&self) -> usize {
        self.leading.max(self.trailing)
    }
}

/// Where a pattern starts, which fuzz can put outside the file.
#[derive(Clone, Copy)]
pub struct Match {
    pub at: isize,
    pub fuzz: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Endings {
    Exact,
    IgnoreCr,
    /// Any run of blanks is like any other, and those at the end of a line do not count.
    IgnoreSpace,
}

#[derive(Clone, Copy)]
pub struct HunkSearch<'a, 'b> {
    pub file: &'a Indexed<'b>,
    pub endings: Endings,
    /// The line around which to look.
    pub guess: isize,
    /// Earlier hunks have changed the file up to this line.
    pub frozen: isize,
    /// Whether a hunk that is short of context on one side has to touch that end of the file.
    pub anchors: bool,
}

/// `None` outside the file.
pub fn line_at<'a>(file: &Lines<'a>, at: isize) -> Option<&'a [u8]> {
    file.get(usize::try_from(at).ok()?)
}

impl HunkSearch<'_, '_> {
    pub fn distance(&self, at: isize) -> isize {
        (at - self.guess).abs()
    }

    /// The place with the least fuzz, and of those the nearest, at most `radius` lines away.
    pub fn find(&self, pattern: &Pattern<'_>, most_fuzz: usize, radius: isize) -> Option<Match> {
        for fuzz in 0..=most_fuzz.min(pattern.context()) {
            let mut found = self.find_with(pattern, fuzz, 0, radius);
            if found.is_none() && pattern.padding > 0 {
                found = self.find_with(pattern, fuzz, pattern.padding, radius);
            }
            if let Some(at) = found {
                return Some(Match { at, fuzz });
            }
        }
        None
    }

    /// The last `unknown` lines of the pattern match anything.
    fn find_with(
        &self,
        pattern: &Pattern<'_>,
        fuzz: usize,
        unknown: usize,
        radius: isize,
    ) -> Option<isize> {
        let length = self.file.len() as isize;
        if pattern.lines.is_empty() {
            let at = self.guess.min(length);
            return (at >= self.frozen).then_some(at);
        }
        // A side with less context than the other touches that end of the file, until fuzz has
        // made up for the difference.
        let skip_start = (fuzz + pattern.leading).checked_sub(pattern.context());
        let skip_end = (fuzz + pattern.trailing).checked_sub(pattern.context());
        let skipped = skip_end.unwrap_or(0).max(unknown);
        let compared = skip_start.unwrap_or(0)..pattern.lines.len() - skipped;
        let lowest = self.frozen.max(0);
        let highest = length - pattern.len() + skipped as isize;
        let fits = |at: isize| {
            at + pattern.leading as isize >= self.frozen
                && at <= highest
                && self.matches(pattern, at, compared.clone())
        };
        if self.anchors && skip_start.is_none() && pattern.start == 0 {
            return fits(0).then_some(0);
        }
        if self.anchors && skip_end.is_none() {
            let at = length - pattern.len();
            return (at >= lowest && fits(at)).then_some(at);
        }
        let nearest = (self.guess - highest).max(-self.guess).max(0);
        let furthest = (highest - self.guess).max(self.guess - lowest);
        let is_place = |at: isize| (at >= self.guess || at >= lowest) && fits(at);
        let mut distances = nearest..=furthest.min(radius);
        let at_distance = |it| {
            [self.guess + it, self.guess - it]
                .into_iter()
                .find(|&at| is_place(at))
        };
        let near = distances.by_ref().take(NEARBY).find_map(at_distance);
        if near.is_some() || distances.is_empty() {
            return near;
        }
        match self.likely_starts(pattern, compared.clone()) {
            Some(starts) => starts
                .filter(|&at| distances.contains(&self.distance(at)) && is_place(at))
                .min_by_key(|&at| (self.distance(at), at < self.guess)),
            None => distances.find_map(at_distance),
        }
    }

    /// All places at which `pattern` can match, by its rarest line. `None` if each has to be tried.
    fn likely_starts(
        &self,
        pattern: &Pattern<'_>,
        compared: Range<usize>,
    ) -> Option<impl Iterator<Item = isize>> {
        if self.endings == Endings::IgnoreSpace || !self.file.is_worth_indexing() {
            return None;
        }
        let places = compared.map(|index| (index, self.file.places_of(pattern.lines[index].text)));
        let (index, places) = places.min_by_key(|(_, places)| places.len())?;
        Some(places.iter().map(move |&at| at as isize - index as isize))
    }

    fn matches(&self, pattern: &Pattern<'_>, at: isize, mut compared: Range<usize>) -> bool {
        compared.all(|index| {
            let wanted = pattern.lines[index];
            let Some(found) = line_at(self.file, at + index as isize) else {
                return false;
            };
            wanted.is(found)
                || match self.endings {
                    Endings::Exact => false,
                    Endings::IgnoreCr => wanted.text == chomp(found),
                    Endings::IgnoreSpace => is_alike(wanted.text, found),
                }
        })
    }
}

/// Whether two lines differ in nothing but their amounts of white space.
pub fn is_alike(one: &[u8], other: &[u8]) -> bool {
    fn parts(line: &[u8]) -> impl Iterator<Item = &[u8]> {
        let runs = line
            .trim_ascii_end()
            .chunk_by(|a, b| a.is_ascii_whitespace() == b.is_ascii_whitespace());
        runs.map(<[u8]>::trim_ascii)
    }
    parts(one).eq(parts(other))
}
