//! Finds where each hunk goes in a file, with GNU patch's offsets and fuzz, and applies those
//! that fit. Unlike GNU patch, it also asks of each hunk whether it is there already.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::lookalike::{self, Function};
use super::{FileDiff, Hunk, Line, Role, chomp};
use crate::diff::Lines;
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Doubt {
    /// A hunk fits only outside the function that it names.
    OtherFunction,
    /// A hunk's result was found, but with too little context to be sure of the place.
    LittleContext,
}

pub struct Placement<'a> {
    pub file: Lines<'a>,
    pub verdicts: Vec<Verdict>,
    /// Why a verdict may be about the wrong place.
    pub doubt: Option<Doubt>,
    /// The patch lost the CRs that the file has.
    restore_cr: bool,
}

/// One side of a hunk.
struct Pattern<'a> {
    lines: Vec<&'a Line<'a>>,
    start: usize,
    leading: usize,
    trailing: usize,
    padding: usize,
}

impl<'a> Pattern<'a> {
    fn new(hunk: &'a Hunk<'a>, side: impl Iterator<Item = &'a Line<'a>>, start: usize) -> Self {
        let is_context = |line: &&Line<'_>| line.role == Role::Context;
        let leading = hunk.lines.iter().take_while(is_context).count();
        let trailing = hunk.lines.iter().rev().take_while(is_context).count();
        Self {
            lines: side.collect(),
            start,
            leading,
            trailing: trailing.min(hunk.lines.len() - leading),
            padding: hunk.padding,
        }
    }

    fn len(&self) -> isize {
        self.lines.len() as isize
    }
}

struct Search<'a> {
    file: &'a Lines<'a>,
    ignore_cr: bool,
    guess: isize,
    /// Earlier hunks have changed the file up to this line.
    frozen: isize,
    /// Whether a hunk that is short of context on one side has to touch that end of the file.
    anchors: bool,
}

impl Search<'_> {
    fn matches(&self, pattern: &Pattern<'_>, at: isize, compared: Range<usize>) -> bool {
        compared.into_iter().all(|index| {
            let wanted = pattern.lines[index];
            let found = usize::try_from(at + index as isize)
                .ok()
                .and_then(|at| self.file.get(at));
            found.is_some_and(|found| {
                wanted.is(found) || self.ignore_cr && wanted.text == chomp(found)
            })
        })
    }

    /// The place with the least fuzz, and of those the nearest, at most `radius` lines away.
    fn find(
        &self,
        pattern: &Pattern<'_>,
        most_fuzz: usize,
        radius: isize,
    ) -> Option<(isize, usize)> {
        let mut levels = 0..=most_fuzz.min(pattern.leading.max(pattern.trailing));
        let padded = |fuzz| {
            (pattern.padding > 0).then(|| self.find_with(pattern, fuzz, pattern.padding, radius))?
        };
        levels.find_map(|fuzz| {
            Some((
                self.find_with(pattern, fuzz, 0, radius)
                    .or_else(|| padded(fuzz))?,
                fuzz,
            ))
        })
    }

    fn find_with(
        &self,
        pattern: &Pattern<'_>,
        fuzz: usize,
        unknown: usize,
        radius: isize,
    ) -> Option<isize> {
        let length = self.file.len() as isize;
        if pattern.lines.is_empty() {
            return Some(self.guess.min(length)).filter(|&at| at >= self.frozen);
        }
        // A side with less context than the other touches that end of the file, until fuzz has
        // made up for the difference.
        let context = pattern.leading.max(pattern.trailing);
        let skip_start = (fuzz + pattern.leading).checked_sub(context);
        let skip_end = (fuzz + pattern.trailing).checked_sub(context);
        let skipped = skip_end.unwrap_or(0).max(unknown);
        let compared = skip_start.unwrap_or(0)..pattern.lines.len() - skipped;
        let lowest = self.frozen.max(0);
        let highest = length - pattern.len() + skipped as isize;
        let fits = |at: &isize| {
            at + pattern.leading as isize >= self.frozen
                && *at <= highest
                && self.matches(pattern, *at, compared.clone())
        };
        if self.anchors && skip_start.is_none() && pattern.start == 0 {
            return Some(0).filter(fits);
        }
        if self.anchors && skip_end.is_none() {
            return Some(length - pattern.len()).filter(|at| *at >= lowest && fits(at));
        }
        let nearest = (self.guess - highest).max(-self.guess).max(0);
        let furthest = (highest - self.guess).max(self.guess - lowest);
        (nearest..=furthest.min(radius)).find_map(|distance| {
            Some(self.guess + distance)
                .filter(fits)
                .or_else(|| Some(self.guess - distance).filter(|at| *at >= lowest && fits(at)))
        })
    }
}

/// `is_original` says that this is the very file that the diff was made from.
pub fn place<'a>(
    content: &'a [u8],
    diff: &FileDiff<'_>,
    fuzz: usize,
    is_original: bool,
) -> Placement<'a> {
    let judged = |ignore_cr| judge(Lines::new(content), diff, fuzz, is_original, ignore_cr);
    let failures = |placement: &Placement<'_>| {
        placement
            .verdicts
            .iter()
            .filter(|it| matches!(it, Verdict::Fails { .. }))
            .count()
    };
    let exact = judged(false);
    // A patch that an editor turned into CRLF no longer says which lines had a CR of their own.
    if diff.converted && content.contains(&b'\r') {
        let lenient = judged(true);
        if failures(&lenient) <= failures(&exact) {
            return lenient;
        }
    }
    exact
}

fn judge<'a>(
    file: Lines<'a>,
    diff: &FileDiff<'_>,
    fuzz: usize,
    is_original: bool,
    ignore_cr: bool,
) -> Placement<'a> {
    let mut verdicts = Vec::new();
    let mut doubt = None;
    let mut offset = 0;
    let mut frozen = 0;
    for hunk in &diff.hunks {
        let sides = Sides {
            hunk,
            old: Pattern::new(hunk, hunk.old(), hunk.old_start),
            new: Pattern::new(hunk, hunk.new_side(), hunk.new_start),
        };
        let search = Search {
            file: &file,
            ignore_cr,
            guess: hunk.old_start as isize + offset,
            frozen,
            anchors: true,
        };
        let fit = search.find(&sides.old, fuzz, isize::MAX);
        let found = if is_original {
            fit.map_or(Found::Neither, |(at, fuzz)| Found::Old { at, fuzz })
        } else {
            let (found, its_doubt) = sides.weigh(&search, fit, fuzz);
            doubt = doubt.or(its_doubt);
            found
        };
        let (verdict, at, side) = match found {
            Found::Old { at, fuzz } => (Verdict::Fits { at, fuzz }, at, &sides.old),
            Found::New { at, .. } => (Verdict::Present, at, &sides.new),
            // All that is left of a file that the hunk empties.
            Found::Neither if sides.new.lines.is_empty() && file.len() == 0 => {
                (Verdict::Present, 0, &sides.new)
            }
            Found::Neither => {
                verdicts.push(Verdict::Fails {
                    guess: search.guess.clamp(0, file.len() as isize) as usize,
                });
                continue;
            }
        };
        verdicts.push(verdict);
        offset = at - hunk.old_start as isize + side.len() - sides.old.len();
        frozen = frozen.max(at + side.len() - side.trailing as isize);
    }
    Placement {
        file,
        verdicts,
        doubt,
        restore_cr: ignore_cr,
    }
}

/// Which side of a hunk the file has at the hunk's place.
#[derive(Clone, Copy)]
enum Found {
    Old {
        at: isize,
        fuzz: usize,
    },
    New {
        at: isize,
        fuzz: usize,
    },
    /// Or either of two places could be the hunk's, and the other only look like it.
    Neither,
}

struct Sides<'a> {
    hunk: &'a Hunk<'a>,
    old: Pattern<'a>,
    new: Pattern<'a>,
}

impl Sides<'_> {
    /// Decides by line, then by function, then by whether another place is as likely.
    /// `fit` is where GNU patch would put the hunk.
    fn weigh(
        &self,
        search: &Search<'_>,
        fit: Option<(isize, usize)>,
        most_fuzz: usize,
    ) -> (Found, Option<Doubt>) {
        let fitting = fit.map_or(Found::Neither, |(at, fuzz)| Found::Old { at, fuzz });
        let nearest = self.rival(search, fit, most_fuzz).unwrap_or(fitting);
        let (Found::Old { at, fuzz } | Found::New { at, fuzz }) = nearest else {
            return (nearest, None);
        };
        let is_at_its_line = at == search.guess;
        let function = self.function_at(search, at);
        if let Function::Other { own: Some(start) } = function {
            let in_own = |side| {
                let found = Search {
                    guess: start as isize,
                    frozen: search.frozen.max(start as isize),
                    ..*search
                }
                .find(side, fuzz, isize::MAX);
                found.is_some_and(|(at, _)| self.function_at(search, at) == Function::Own)
            };
            return match (nearest, fit) {
                (Found::Old { .. }, _) if in_own(&self.old) || in_own(&self.new) => {
                    (Found::Neither, None)
                }
                (Found::Old { .. }, _) => (nearest, Some(Doubt::OtherFunction)),
                _ => (Found::Neither, None),
            };
        }
        if matches!(nearest, Found::Old { .. }) {
            return (
                nearest,
                matches!(function, Function::Other { .. }).then_some(Doubt::OtherFunction),
            );
        }
        let result = at.max(0) as usize..(at + self.new.len()).max(0) as usize;
        let is_doubtful = match function {
            Function::Own => false,
            _ if is_at_its_line => false,
            Function::Other { .. } => true,
            Function::Unknown => lookalike::has_other_place(search.file, self.hunk, result),
        };
        if is_doubtful {
            return (Found::Neither, None);
        }
        // A hunk with less context at its end was at the end of the file, and that is context too.
        let has_lost_end = self.new.trailing < self.new.leading
            && at + self.new.len() < search.file.len() as isize;
        let has_lost_start = self.new.leading < self.new.trailing && self.new.start == 0 && at > 0;
        let has_no_context = self.new.leading + self.new.trailing == 0 && !is_at_its_line;
        let lacks_context = fuzz > 0 || has_lost_end || has_lost_start || has_no_context;
        (nearest, lacks_context.then_some(Doubt::LittleContext))
    }

    fn function_at(&self, search: &Search<'_>, at: isize) -> Function {
        lookalike::function_at(search.file, self.hunk, at.max(0) as usize)
    }

    /// Weighs the new side against `fit` by their lines. `None` if `fit` stands.
    fn rival(
        &self,
        search: &Search<'_>,
        fit: Option<(isize, usize)>,
        most_fuzz: usize,
    ) -> Option<Found> {
        let Self { hunk, old, new } = self;
        if new.lines.is_empty() {
            return None;
        }
        let distance = |at: isize| (at - search.guess).abs();
        let radius = match fit {
            Some(_) if old.lines.is_empty() => 0,
            Some((at, 0)) if distance(at) == 0 => 0,
            Some((at, 0)) => distance(at) + new.len(),
            _ => isize::MAX,
        };
        // The new side of a pure removal is so little that it would be found anywhere, were it not
        // held to all its context and to the ends of the file.
        let adds = hunk
            .lines
            .iter()
            .any(|line| line.role == Role::Added && !line.text.trim_ascii().is_empty());
        let (at, fuzz) = if adds {
            let loose = Search {
                anchors: old.lines.is_empty(),
                ..*search
            };
            loose.find(new, fit.map_or(most_fuzz, |(_, fuzz)| fuzz), radius)?
        } else {
            search.find(new, 0, radius)?
        };
        let present = Found::New { at, fuzz };
        let overlaps = |other: isize| at <= other + old.len() && other <= at + new.len();
        let Some((fit_at, fit_fuzz)) = fit else {
            // The hunk's own place may have drifted, while another always looked like the result.
            let drifted = search.find(
                old,
                2.min(old.leading.max(old.trailing).saturating_sub(1)),
                distance(at) - 1,
            );
            return Some(if drifted.is_some_and(|(other, _)| !overlaps(other)) {
                Found::Neither
            } else {
                present
            });
        };
        let end = at + new.len();
        let fit_end = fit_at + old.len();
        if fuzz < fit_fuzz {
            (distance(at) <= distance(fit_at) || overlaps(fit_at)).then_some(present)
        } else if at <= fit_at && fit_end <= end || fit_at <= at && end <= fit_end {
            (new.len() > old.len()).then_some(present)
        } else {
            (distance(at) < distance(fit_at)).then_some(if distance(at) == 0 {
                present
            } else {
                Found::Neither
            })
        }
    }
}

impl Placement<'_> {
    /// The file with the hunks that fit.
    pub fn apply(&self, diff: &FileDiff<'_>) -> Rewrite {
        let file = &self.file;
        let mut out = Rewrite::with_capacity(file.data.len() + 1024);
        let mut done = 0;
        let mut keep_until = |out: &mut Rewrite, line: isize, skip: usize| {
            let line = (line.max(0) as usize).clamp(done, file.len());
            if line > done {
                end_line(out);
                out.keep(file.data, file.bytes(done..line));
            }
            done = (line + skip).min(file.len());
        };
        for (hunk, verdict) in diff.hunks.iter().zip(&self.verdicts) {
            let Verdict::Fits { mut at, .. } = *verdict else {
                continue;
            };
            for line in &hunk.lines {
                if line.role != Role::Context {
                    keep_until(&mut out, at, usize::from(line.role == Role::Removed));
                }
                if line.role == Role::Added {
                    end_line(&mut out);
                    out.insert(line.text);
                    let neighbour = file.get((at - 1).max(0) as usize).unwrap_or_default();
                    let cr = self.restore_cr
                        && neighbour.ends_with(b"\r\n")
                        && !line.text.ends_with(b"\r");
                    out.insert(if !line.newline {
                        b""
                    } else if cr {
                        b"\r\n"
                    } else {
                        b"\n"
                    });
                } else {
                    at += 1;
                }
            }
        }
        keep_until(&mut out, isize::MAX, 0);
        out
    }

    /// The lines of the file that are most like the hunk's old side.
    pub fn nearest(&self, hunk: &Hunk<'_>, guess: usize) -> Range<usize> {
        let old: Vec<_> = hunk.old().collect();
        let mut by_text: crate::support::HashMap<&[u8], Vec<usize>> = Default::default();
        for (index, line) in old
            .iter()
            .enumerate()
            .filter(|(_, line)| !line.text.trim_ascii().is_empty())
        {
            by_text
                .entry(line.text.trim_ascii())
                .or_default()
                .push(index);
        }
        // Each line that both have votes for where the hunk would have to start.
        let mut votes: std::collections::BTreeMap<isize, usize> = Default::default();
        for at in 0..self.file.len() {
            let text = self.file.line(at).trim_ascii();
            for index in by_text.get(text).into_iter().flatten().take(16) {
                *votes.entry(at as isize - *index as isize).or_default() += text.len().min(16);
            }
        }
        let best = votes.iter().max_by_key(|(start, votes)| {
            (**votes, std::cmp::Reverse(start.abs_diff(guess as isize)))
        });
        let start = best.map_or(guess as isize, |(start, _)| *start);

        // Lines may have come or gone inside it, so each end is looked for on its own.
        let end_near = |lines: &[&Line<'_>], expected: isize| {
            let found = |at: &isize| {
                (*at..).zip(lines).all(|(at, line)| {
                    usize::try_from(at)
                        .ok()
                        .and_then(|at| self.file.get(at))
                        .is_some_and(|it| line.is(it))
                })
            };
            (0..=16)
                .flat_map(|distance| [expected + distance, expected - distance])
                .find(found)
                .unwrap_or(expected)
        };
        let edge = old.len().min(2);
        let first = end_near(&old[..edge], start);
        let last = end_near(
            &old[old.len() - edge..],
            start + (old.len() - edge) as isize,
        ) + edge as isize;
        let (first, last) = if first <= start + old.len() as isize && first < last {
            (first, last)
        } else {
            (start, start + old.len() as isize)
        };
        let inside = |line: isize| line.clamp(0, self.file.len() as isize) as usize;
        inside(first)..inside(last)
    }

    /// Shows a hunk that failed, the nearest place, and the first line that differs there.
    pub fn explain(&self, hunk: &Hunk<'_>, guess: usize, path: &str) -> String {
        const MOST_LINES: usize = 24;
        let shown = |text: &[u8]| crate::support::text::prose(text);
        let mut out = format!(
            "@@ -{},{} +{},{} @@\n",
            hunk.old_start + 1,
            hunk.old().count(),
            hunk.new_start + 1,
            hunk.new_side().count()
        );
        for line in hunk.lines.iter().take(MOST_LINES) {
            out += &format!(
                "{}{}\n",
                [' ', '-', '+'][line.role as usize],
                shown(chomp(line.text))
            );
        }
        if hunk.lines.len() > MOST_LINES {
            out += "...\n";
        }
        let start = self.nearest(hunk, guess).start;
        let Some((at, wanted)) = (start..)
            .zip(hunk.old())
            .find(|(at, line)| !self.file.get(*at).is_some_and(|it| line.is(it)))
        else {
            return out
                + &format!(
                    "it matches at {path}:{}, but its result is nearer, it names another function, or it has to follow the hunk before it or touch an end of the file",
                    start + 1
                );
        };
        out += &format!(
            "the nearest place is {path}:{}; line {} differs",
            start + 1,
            at + 1
        );
        let found = self.file.get(at);
        if found.is_some_and(|found| chomp(found) == chomp(wanted.text)) {
            out += " only in its line ending";
        } else if found.is_some_and(|found| found.trim_ascii() == wanted.text.trim_ascii()) {
            out += " only in white space";
        }
        let found = found.map_or("(the end of the file)".to_owned(), |found| {
            shown(chomp(found))
        });
        out + &format!("\n  patch: {}\n  file:  {found}", shown(chomp(wanted.text)))
    }
}

/// More text is coming, so a line without a newline is no longer the last.
fn end_line(out: &mut Rewrite) {
    if out.data.last().is_some_and(|&last| last != b'\n') {
        out.insert(b"\n");
    }
}
