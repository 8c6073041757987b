//! Reads the hunks of one file, in unified or context format.

use bstr::ByteSlice;

use super::{Hunk, Line, Malformed, Role, chomp};
use crate::diff::Lines;

const RECOUNT: &str = "correct the counts in the hunk's header, for example with `recountdiff`, or make the patch again";
/// GNU patch makes up for this many lines at the end of a patch file.
const MOST_PADDING: usize = 3;
pub const STARS: &[u8] = b"***************";

pub struct Reader<'a, 'b> {
    pub lines: &'b Lines<'a>,
    pub at: usize,
    /// Remove one CR from each line.
    pub converted: bool,
}

fn number(text: &[u8]) -> Option<usize> {
    text.to_str()
        .ok()?
        .parse::<u32>()
        .ok()
        .map(|number| number as usize)
}

/// Reads `@@ -1,2 +3,4 @@` as the first line, counted from 0, and the count of each side.
pub fn unified_header(line: &[u8]) -> Option<[(usize, usize); 2]> {
    let (old, rest) = line.strip_prefix(b"@@ -")?.split_once_str("+")?;
    let range = |text: &[u8]| {
        let (start, count) = text
            .trim()
            .split_once_str(",")
            .unwrap_or((text.trim(), b"1"));
        let start = number(start)?;
        let count = number(count)?;
        Some((
            if count == 0 {
                start
            } else {
                start.saturating_sub(1)
            },
            count,
        ))
    };
    Some([range(old)?, range(rest.split_once_str("@")?.0)?])
}

/// Whether line `at` is the `---` between a commit message and its diffstat.
pub fn starts_diffstat(lines: &Lines<'_>, at: usize) -> bool {
    let is_stat = |line: &[u8]| {
        line.rsplit_once_str(" | ").is_some_and(|(_, count)| {
            count
                .trim_start()
                .first()
                .is_some_and(|it| it.is_ascii_digit() || *it == b'B')
        })
    };
    chomp(lines.line(at)) == b"---"
        && lines
            .get(at + 1)
            .is_some_and(|line| line.starts_with(b" ") && is_stat(line))
        && (at + 2..lines.len())
            .map(|at| lines.line(at))
            .find(|line| !is_stat(line))
            .is_some_and(|line| line.contains_str(" changed"))
}

impl<'a> Reader<'a, '_> {
    fn peek(&self) -> Option<&'a [u8]> {
        self.lines.get(self.at)
    }

    /// Takes the current line, less a marker of `width` bytes, and a `\ No newline` after it.
    fn take(&mut self, role: Role, width: usize) -> Line<'a> {
        let line = self.lines.line(self.at);
        let text = if self.converted {
            chomp(line)
        } else {
            line.strip_suffix(b"\n").unwrap_or(line)
        };
        self.at += 1;
        let newline = !self.peek().is_some_and(|line| line.starts_with(b"\\"));
        self.at += usize::from(!newline);
        Line {
            role,
            text: text.get(width..).unwrap_or_default(),
            newline,
        }
    }

    /// Moves to the next line that starts with `prefix`, if only blank lines come before it.
    fn advance_to(&mut self, prefix: &[u8]) -> bool {
        let next =
            (self.at..self.lines.len()).find(|&at| !self.lines.line(at).trim_ascii().is_empty());
        next.filter(|&at| self.lines.line(at).starts_with(prefix))
            .map(|at| self.at = at)
            .is_some()
    }

    pub fn unified(&mut self) -> Result<Vec<Hunk<'a>>, Malformed> {
        let mut hunks = Vec::new();
        while self.advance_to(b"@@ -") {
            let start = self.at;
            hunks.push(self.unified_hunk()?);
            if let Some(at) = self.surplus() {
                return Err(Malformed::at(
                    at,
                    format_args!(
                        "the hunk at line {} is longer than its header says",
                        start + 1
                    ),
                    RECOUNT,
                ));
            }
        }
        Ok(hunks)
    }

    fn unified_hunk(&mut self) -> Result<Hunk<'a>, Malformed> {
        let start = self.at;
        let [(old_start, mut old), (new_start, mut new)] = unified_header(self.lines.line(start))
            .ok_or_else(|| {
            Malformed::at(
                start,
                "this hunk header cannot be read",
                "it should look like `@@ -12,7 +12,8 @@`",
            )
        })?;
        self.at += 1;
        let mut hunk = Hunk {
            old_start,
            new_start,
            heading: self.lines.line(start)[2..]
                .split_once_str("@@")
                .unwrap_or_default()
                .1
                .trim_ascii(),
            lines: Vec::with_capacity((old + new).min(256)),
            padding: 0,
            line: start + 1,
        };
        let mismatch = |at, how| {
            Malformed::at(
                at,
                format_args!(
                    "the hunk at line {} is {how} than its header says",
                    start + 1
                ),
                RECOUNT,
            )
        };
        while old + new > 0 {
            let Some(line) = self.peek().filter(|_| !self.at_signature(old, new)) else {
                if old != new
                    || old > MOST_PADDING
                    || hunk.lines.iter().all(|line| line.role == Role::Context)
                {
                    return Err(mismatch(self.at - 1, "shorter"));
                }
                hunk.padding = old;
                hunk.lines.extend(std::iter::repeat_n(
                    Line {
                        role: Role::Context,
                        text: b"",
                        newline: true,
                    },
                    old,
                ));
                break;
            };
            let (role, width) = match line {
                [b' ', ..] => (Role::Context, 1),
                // Mailers and editors strip the space from blank lines, and before a tab.
                b"\n" | b"\r\n" | [b'\t' | b'\x0c', ..] => (Role::Context, 0),
                [b'-', ..] if !starts_diffstat(self.lines, self.at) => (Role::Removed, 1),
                [b'+', ..] => (Role::Added, 1),
                _ => return Err(mismatch(self.at, "shorter")),
            };
            let left = old
                .checked_sub(usize::from(role != Role::Added))
                .zip(new.checked_sub(usize::from(role != Role::Removed)));
            (old, new) = left.ok_or_else(|| mismatch(self.at, "longer"))?;
            hunk.lines.push(self.take(role, width));
        }
        Ok(hunk)
    }

    /// Whether only git's `-- ` and version follow, where context was still to come.
    fn at_signature(&self, old: usize, new: usize) -> bool {
        old == new
            && self.lines.line(self.at) == b"-- \n"
            && self
                .lines
                .get(self.at + 1)
                .is_some_and(|line| line[0].is_ascii_digit())
    }

    /// A line after the end of a hunk that still looks like part of it.
    fn surplus(&self) -> Option<usize> {
        let is_context = |line: &[u8]| line.starts_with(b" ") || chomp(line).is_empty();
        let at = (self.at..self.lines.len()).find(|&at| !is_context(self.lines.line(at)))?;
        let next = self.lines.get(at + 1).unwrap_or_default();
        let after_gap = at > self.at && chomp(self.lines.line(at - 1)).is_empty();
        let surplus = match chomp(self.lines.line(at)) {
            [b'@', b'@', b' ', b'-', ..] => {
                return (self.at..at).find(|&at| !self.lines.line(at).trim_ascii().is_empty());
            }
            [b'-', b'-', b'-', b' ', ..] => !next.starts_with(b"+++ ") && !after_gap,
            [b'+', b'+', b'+', b' ', ..] => !next.starts_with(b"--- "),
            // A signature, a rule, or the boundary of an attachment.
            [b'-', b'-', ..] => {
                !matches!(
                    chomp(self.lines.line(at)),
                    b"--" | b"-- " | [b'-', b'-', b'-', ..]
                ) && !after_gap
            }
            [b'-', b' ', ..] => !after_gap || next.starts_with(b"+") || next.starts_with(b"@@"),
            [b'-' | b'+', ..] => true,
            _ => false,
        };
        surplus.then_some(at)
    }

    pub fn context(&mut self) -> Result<Vec<Hunk<'a>>, Malformed> {
        let mut hunks = Vec::new();
        while self.advance_to(STARS)
            && self
                .lines
                .get(self.at + 1)
                .is_some_and(|line| line.starts_with(b"*** "))
        {
            let start = self.at;
            self.at += 1;
            let old = self.context_half(b"*** ", Role::Removed)?;
            let new = self.context_half(b"--- ", Role::Added)?;
            if !old.accounts_for(&new) || !new.accounts_for(&old) {
                return Err(Malformed::at(
                    start,
                    "some lines of this hunk are missing or cannot be read",
                    "each line of a context diff starts with two characters, such as `+ ` or two spaces; get the patch again",
                ));
            }
            let lines = interleave(&old.lines, &new.lines).ok_or_else(|| {
                Malformed::at(
                    start,
                    "the two halves of this hunk have different context",
                    RECOUNT,
                )
            })?;
            let old_start = old.first;
            let new_start = new.first;
            let heading = self.lines.line(start)[STARS.len()..].trim_ascii();
            let mut hunk = Hunk {
                old_start,
                new_start,
                heading,
                lines,
                padding: 0,
                line: start + 1,
            };
            // An empty side gives the line before it, and any other its own first line.
            let [has_old, has_new] =
                [hunk.old().count(), hunk.new_side().count()].map(|count| count.min(1));
            hunk.old_start = old_start.saturating_sub(has_old);
            hunk.new_start = new_start.saturating_sub(has_new);
            if self
                .peek()
                .is_some_and(|line| line.starts_with(b"+ ") || line.starts_with(b"! "))
            {
                return Err(Malformed::at(
                    self.at,
                    format_args!(
                        "the hunk at line {} is longer than its header says",
                        start + 1
                    ),
                    RECOUNT,
                ));
            }
            hunks.push(hunk);
        }
        Ok(hunks)
    }

    /// Reads a range and the lines under it. A half that changes nothing has its lines left out.
    fn context_half(&mut self, prefix: &[u8], change: Role) -> Result<Half<'a>, Malformed> {
        let range = self
            .peek()
            .and_then(|line| line.strip_prefix(prefix)?.fields().next())
            .and_then(|range| {
                let (first, last) = range.split_once_str(",").unwrap_or((range, range));
                Some((number(first)?, number(last)?))
            });
        let (first, last) = range.ok_or_else(|| {
            Malformed::at(
                self.at,
                "a range of lines was expected here: the hunk is longer than its header says, or damaged",
                RECOUNT,
            )
        })?;
        self.at += 1;
        let count = if last == 0 {
            0
        } else {
            (last + 1).saturating_sub(first)
        };
        let sign = if change == Role::Removed { b'-' } else { b'+' };
        let role_of = |line: &[u8]| match chomp(line) {
            [] | [b' '] | [b' ', b' ' | b'\t', ..] => Some(Role::Context),
            [mark] | [mark, b' ' | b'\t', ..] if *mark == sign || *mark == b'!' => Some(change),
            _ => None,
        };
        let start = self.at;
        let mut half = Vec::new();
        let mut replaces = false;
        while let Some(role) = self.peek().filter(|_| half.len() < count).and_then(role_of) {
            let line = self.lines.line(self.at);
            replaces |= line.starts_with(b"!");
            let width = chomp(line).len().min(2);
            half.push(self.take(role, width));
        }
        if half.iter().all(|line| line.role == Role::Context) {
            if change == Role::Added {
                self.at = start;
            }
            return Ok(Half {
                first,
                count,
                lines: Vec::new(),
                replaces,
            });
        }
        let missing = count - half.len();
        if missing > 0 && (self.peek().is_some() || missing > MOST_PADDING) {
            return Err(Malformed::at(
                self.at - 1,
                "the hunk is shorter than its header says",
                RECOUNT,
            ));
        }
        half.extend(std::iter::repeat_n(
            Line {
                role: Role::Context,
                text: b"",
                newline: true,
            },
            missing,
        ));
        Ok(Half {
            first,
            count,
            lines: half,
            replaces,
        })
    }
}

/// The old or the new half of a context hunk.
struct Half<'a> {
    /// Counted from 1.
    first: usize,
    /// How many lines its range has.
    count: usize,
    /// Empty if it changes nothing.
    lines: Vec<Line<'a>>,
    /// It has `!` lines, so the other half has some too.
    replaces: bool,
}

impl Half<'_> {
    /// Whether this half gives all the lines of `other`, if those were left out.
    fn accounts_for(&self, other: &Self) -> bool {
        if !other.lines.is_empty() {
            return true;
        }
        let context = self
            .lines
            .iter()
            .filter(|line| line.role == Role::Context)
            .count();
        // An empty range is written like one of a single line.
        let is_as_long = context == other.count || context == 0 && other.count == 1;
        !self.lines.is_empty() && !self.replaces && is_as_long
    }
}

/// Makes one unified hunk of the two halves of a context hunk.
fn interleave<'a, 'b>(mut old: &'b [Line<'a>], mut new: &'b [Line<'a>]) -> Option<Vec<Line<'a>>> {
    if old.is_empty() || new.is_empty() {
        return Some([old, new].concat());
    }
    let mut lines = Vec::new();
    loop {
        for half in [&mut old, &mut new] {
            let changed = half
                .iter()
                .take_while(|line| line.role != Role::Context)
                .count();
            lines.extend_from_slice(half.split_off(..changed)?);
        }
        match (old.split_off_first(), new.split_off_first()) {
            (Some(line), Some(_)) => lines.push(*line),
            (None, None) => return Some(lines),
            _ => return None,
        }
    }
}
