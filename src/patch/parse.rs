//! Finds the diffs in a message, and tells them from the prose around them.

use std::ops::Range;

use bstr::{BString, ByteSlice};

use super::hunks::{Reader, STARS, starts_diffstat, unified_header};
use super::{Binary, FileDiff, Malformed, Message, Patch, Side, chomp, file_header};
use crate::diff::Lines;
use crate::limits;

/// Something that starts like a diff, and the lines it takes.
struct Found<'a> {
    lines: Range<usize>,
    diff: Result<FileDiff<'a>, Malformed>,
    /// A hunk with no file name above it.
    stray: bool,
}

impl Found<'_> {
    /// The lines from its names to its first hunk.
    fn above_hunks(&self) -> Range<usize> {
        let first = self.diff.as_ref().ok().and_then(|diff| diff.hunks.first());
        self.lines.start..first.map_or(self.lines.start, |hunk| hunk.line - 1)
    }
}

/// The names that were seen since the last diff. GNU patch lets other lines come between them.
#[derive(Default)]
struct Names {
    stars: Option<usize>,
    minus: Option<usize>,
    plus: Option<usize>,
    index: Option<usize>,
}

pub fn parse<'a>(message: &'a Message<'_>) -> Result<Patch<'a>, Malformed> {
    let lines = Lines::new(&message.text);
    let shift = |mut malformed: Malformed| {
        malformed.line += message.lines_before;
        malformed
    };
    let mut found = scan(&lines);
    let mut ignored = Vec::new();
    let quoted_count = quoted_count(&lines, &found);
    let message_end = found[..quoted_count]
        .last()
        .map_or(0, |quoted| quoted.lines.end);
    for quoted in found.drain(..quoted_count).filter(|quoted| !quoted.stray) {
        let line = quoted.lines.start + 1 + message.lines_before;
        ignored.push(format!(
            "the diff at line {line} is part of the message, and was not applied"
        ));
    }
    let Some(end) = found.last().map(|last| last.lines.end) else {
        check_empty(&lines).map_err(shift)?;
        return Ok(Patch {
            header: &message.text,
            body: b"",
            diffs: Vec::new(),
            ignored: vec!["it holds no diff".to_owned()],
        });
    };
    let start = lead_in(&lines, found[0].lines.start);
    let mut gaps: Vec<_> = found
        .windows(2)
        .map(|pair| pair[0].lines.end..pair[1].lines.start)
        .collect();
    gaps.push(end..lines.len());
    let unread = gaps
        .iter()
        .cloned()
        .flatten()
        .chain(start..found[0].lines.start);
    for line in unread
        .map(|at| chomp(lines.line(at)))
        .filter(|line| says_binaries_differ(line))
    {
        ignored.push(format!("no data for this change: {}", line.as_bstr()));
    }
    let lost = lost_in_header(&lines, message_end..found[0].lines.start)
        .or_else(|| {
            found
                .iter()
                .find_map(|found| lost_hunk(&lines, found.above_hunks()))
        })
        .or_else(|| gaps.into_iter().find_map(|gap| lost_hunk(&lines, gap)));
    let mut diffs = found
        .into_iter()
        .map(|found| {
            Ok(FileDiff {
                text: lines.text(found.lines),
                ..found.diff?
            })
        })
        .collect::<Result<Vec<_>, _>>()
        .map_err(shift)?;
    if let Some(at) = lost {
        let help = "its `@@` line or the lines above it are damaged; get the patch again, or remove these lines";
        return Err(shift(Malformed::at(
            at,
            "this looks like a change, but it is in no hunk",
            help,
        )));
    }
    let mut binary_bytes = 0;
    for diff in &mut diffs {
        diff.line += message.lines_before;
        diff.hunks
            .iter_mut()
            .for_each(|hunk| hunk.line += message.lines_before);
        binary_bytes += diff
            .binary
            .iter()
            .flat_map(|binary| &binary.forward)
            .map(|block| block.size())
            .sum::<u64>();
        if binary_bytes > limits::PATCH_BYTES {
            let message = format!(
                "the binary files of one patch are limited to {}",
                limits::mib(limits::PATCH_BYTES)
            );
            return Err(Malformed::at(
                diff.line - 1,
                message,
                "keep so large files on a branch",
            ));
        }
    }
    Ok(Patch {
        header: lines.text(0..start),
        body: lines.text(start..end),
        diffs,
        ignored,
    })
}

/// A line of `gap`, which no diff took, that adds or removes something after what is left of a
/// hunk's header. GNU patch passes over such lines.
fn lost_hunk(lines: &Lines<'_>, gap: Range<usize>) -> Option<usize> {
    let mut in_hunk = false;
    for at in gap {
        match chomp(lines.line(at)) {
            [b'+', b'+', b'+', b' ', ..] => in_hunk = true,
            line if line.trim_ascii_start().starts_with(b"@") && line.contains_str("@@") => {
                in_hunk = true
            }
            b"---" | b"-- " => in_hunk = false,
            [b'-', b'-', ..] => {}
            [b'+', ..] | [b'-', _, ..] if in_hunk => return Some(at),
            _ => {}
        }
    }
    None
}

/// The same for the first diff of a patch, which would pass for the end of the message.
fn lost_in_header(lines: &Lines<'_>, header: Range<usize>) -> Option<usize> {
    let ends_message = |at: &usize| {
        chomp(lines.line(*at)) == b"---" || lines.line(*at).starts_with(b"Signed-off-by: ")
    };
    let start = header.clone().rfind(ends_message).unwrap_or(header.start);
    let has_names = |at: &usize| {
        lines.line(*at - 1).starts_with(b"--- ") && lines.line(*at).starts_with(b"+++ ")
    };
    lost_hunk(lines, (start + 1..header.end).find(has_names)?..header.end)
}

pub(super) fn has_diff(text: &[u8]) -> bool {
    let starts = |marker: &[u8]| {
        text.find_iter(marker)
            .any(|at| at == 0 || text[at - 1] == b'\n')
    };
    [b"diff --git ".as_slice(), b"@@ -", STARS]
        .into_iter()
        .any(starts)
}

fn says_binaries_differ(line: &[u8]) -> bool {
    (line.starts_with(b"Binary files ") || line.starts_with(b"Files "))
        && line.ends_with(b" differ")
}

fn scan<'a>(lines: &Lines<'a>) -> Vec<Found<'a>> {
    let mut found = Vec::new();
    let mut names = Names::default();
    let mut at = 0;
    while let Some(line) = lines.get(at) {
        let mut reader = Reader {
            lines,
            at,
            converted: false,
        };
        let is_context = line.starts_with(STARS) && lines.get(at + 1).is_some_and(is_context_range);
        let next = if line.starts_with(b"diff --git ") {
            git_diff(&mut reader)
                .transpose()
                .map(|diff| (at, diff, false))
        } else if is_context || line.starts_with(b"@@ -") {
            let (old, new) = if is_context {
                (names.stars, names.minus)
            } else {
                (names.minus, names.plus)
            };
            let start = old.into_iter().chain(new).min();
            let stray = start.is_none() && names.index.is_none();
            let diff = if stray {
                Err(Malformed::at(
                    at,
                    "this hunk belongs to no file",
                    "the hunk above it may be longer than its header says; make the patch again",
                ))
            } else {
                plain_diff(&mut reader, [old, new], names.index, is_context)
            };
            Some((start.unwrap_or(at), diff, stray))
        } else if line.starts_with(b"diff --cc ") || line.starts_with(b"diff --combined ") {
            Some((
                at,
                Err(Malformed::at(
                    at,
                    "a combined diff cannot be applied",
                    "make the patch with `git diff COMMIT^ COMMIT`",
                )),
                false,
            ))
        } else if is_normal_diff(lines, at) {
            Some((
                at,
                Err(Malformed::at(
                    at,
                    "a diff without context or file names cannot be applied",
                    "make the patch with `diff -u`",
                )),
                true,
            ))
        } else {
            let slots = [
                ("*** ", &mut names.stars),
                ("--- ", &mut names.minus),
                ("+++ ", &mut names.plus),
                ("Index: ", &mut names.index),
            ];
            slots
                .into_iter()
                .filter(|(prefix, _)| line.starts_with(prefix.as_bytes()))
                .for_each(|(_, slot)| *slot = Some(at));
            None
        };
        match next {
            Some((start, diff, stray)) => {
                at = reader.at.max(at + 1);
                found.push(Found {
                    lines: start..at,
                    diff,
                    stray,
                });
                names = Names::default();
            }
            None => at += 1,
        }
    }
    found
}

fn is_context_range(line: &[u8]) -> bool {
    line.strip_prefix(b"*** ")
        .is_some_and(|range| range.first().is_some_and(u8::is_ascii_digit))
}

/// `12c12`, then `< old`.
fn is_normal_diff(lines: &Lines<'_>, at: usize) -> bool {
    let line = chomp(lines.line(at));
    line.first().is_some_and(u8::is_ascii_digit)
        && line.iter().all(|byte| b"0123456789,acd".contains(byte))
        && line
            .iter()
            .filter(|byte| byte.is_ascii_alphabetic())
            .count()
            == 1
        && lines
            .get(at + 1)
            .is_some_and(|next| next.starts_with(b"< ") || next.starts_with(b"> "))
}

fn plain_diff<'a>(
    reader: &mut Reader<'a, '_>,
    sides: [Option<usize>; 2],
    index: Option<usize>,
    is_context: bool,
) -> Result<FileDiff<'a>, Malformed> {
    let lines = reader.lines;
    let [old, new] =
        sides.map(|at| at.map_or_else(Side::default, |at| file_header::side(&lines.line(at)[4..])));
    let index_name = index.map(|at| BString::from(lines.line(at)[7..].trim()));
    let named_at = sides[1].or(sides[0]).or(index).unwrap_or(reader.at);
    reader.converted = lines.line(named_at).ends_with(b"\r\n");
    let line = sides[0].unwrap_or(named_at) + 1;
    let mut diff = FileDiff {
        old,
        new,
        index_name,
        converted: reader.converted,
        line,
        ..FileDiff::default()
    };
    diff.hunks = if is_context {
        reader.context()?
    } else {
        reader.unified()?
    };
    // Some tools date every file 1970. It marks a missing file only where the hunks agree.
    diff.old.absent &= diff
        .hunks
        .iter()
        .all(|hunk| hunk.old_start == 0 && hunk.old().next().is_none());
    diff.new.absent &= diff
        .hunks
        .iter()
        .all(|hunk| hunk.new_start == 0 && hunk.new_side().next().is_none());
    Ok(diff)
}

/// `None` if nothing of git's follows the `diff --git` line.
fn git_diff<'a>(reader: &mut Reader<'a, '_>) -> Result<Option<FileDiff<'a>>, Malformed> {
    let lines = reader.lines;
    let start = reader.at;
    let names = &chomp(lines.line(start))[b"diff --git ".len()..];
    let mut diff = file_header::git_names(names);
    diff.line = start + 1;
    diff.converted = lines.line(start).ends_with(b"\r\n");
    reader.at += 1;
    while lines
        .get(reader.at)
        .and_then(|line| file_header::git_line(&mut diff, chomp(line)))
        .is_some()
    {
        reader.at += 1;
    }
    diff.lacks_prefix = file_header::lacks_prefix(names, &diff);
    let [first, second, third] =
        [0, 1, 2].map(|ahead| lines.get(reader.at + ahead).unwrap_or_default());
    let is_context =
        first.starts_with(b"*** ") && second.starts_with(b"--- ") && third.starts_with(STARS);
    if is_context
        || first.starts_with(b"--- ") && second.starts_with(b"+++ ") && third.starts_with(b"@@ -")
    {
        let sides = [Some(reader.at), Some(reader.at + 1)];
        reader.at += 2;
        let plain = plain_diff(reader, sides, None, is_context)?;
        for (side, named) in [(&mut diff.old, plain.old), (&mut diff.new, plain.new)] {
            side.absent |= named.absent;
            side.name = if side.unprefixed {
                side.name.take()
            } else {
                named.name.or(side.name.take())
            };
        }
        diff.hunks = plain.hunks;
        diff.converted = plain.converted;
    } else if unified_header(first).is_some() {
        reader.converted = diff.converted;
        diff.hunks = reader.unified()?;
    } else if chomp(first) == b"GIT binary patch" {
        reader.at += 1;
        diff.binary = Some(Binary::parse(lines, &mut reader.at)?);
    } else if says_binaries_differ(chomp(first)) {
        reader.at += 1;
        diff.binary = Some(Binary::default());
    } else if diff.moved.is_none()
        && diff.old.mode == diff.new.mode
        && !diff.old.absent
        && !diff.new.absent
    {
        let names_follow = (reader.at..lines.len())
            .map(|at| lines.line(at))
            .find(|line| line.starts_with(b"diff --git ") || line.starts_with(b"@@ -"));
        if diff.old.blob != diff.new.blob && names_follow.is_none() && first.starts_with(b"--- ") {
            return Err(Malformed::at(
                reader.at,
                "the patch ends before the hunks of this file",
                "it was cut short; get it again",
            ));
        }
        return Ok(None);
    }
    Ok(Some(diff))
}

/// How many of the first diffs are quoted in the commit message. They are if the message is seen
/// to go on after them, rather than a second message to begin.
fn quoted_count(lines: &Lines<'_>, found: &[Found<'_>]) -> usize {
    let Some(first_real) = found.iter().position(|found| !found.stray) else {
        return 0;
    };
    let any = |range: Range<usize>, test: &dyn Fn(&[u8]) -> bool| {
        range.map(|at| chomp(lines.line(at))).any(test)
    };
    let ends_message = |line: &[u8]| line == b"---" || line.starts_with(b"Signed-off-by: ");
    let starts_message = |line: &[u8]| {
        ["Subject: ", "From: ", "Description: ", "# HG changeset"]
            .iter()
            .any(|it| line.starts_with(it.as_bytes()))
    };
    let above = 0..lead_in(lines, found[first_real].lines.start);
    let is_mail = any(above.clone(), &|line| line.starts_with(b"Subject: "));
    let is_described = is_mail || any(above.clone(), &|line| line.starts_with(b"Description: "));
    let signed = any(above.clone(), &ends_message);
    if !any(above.clone(), &|line| !line.is_empty()) || any(above, &|line| line == b"---") {
        return first_real;
    }
    let from_git = lines.line(0).starts_with(b"From ") && is_mail;
    let mut quoted = first_real;
    for (count, pair) in found.windows(2).enumerate().skip(first_real) {
        let between = pair[0].lines.end..lead_in(lines, pair[1].lines.start).max(pair[0].lines.end);
        let is_git = |found: &Found<'_>| lines.line(found.lines.start).starts_with(b"diff --git ");
        if any(between.clone(), &starts_message) {
            break;
        }
        if any(between.clone(), &|line| line == b"---")
            && (is_described || between.clone().any(|at| starts_diffstat(lines, at)))
        {
            return count + 1;
        }
        let prose_then_git = from_git
            && !is_git(&pair[0])
            && is_git(&pair[1])
            && any(between.clone(), &|line| !line.is_empty());
        if is_mail
            && !signed
            && quoted == first_real
            && (prose_then_git || any(between, &ends_message))
        {
            quoted = count + 1;
        }
    }
    quoted
}

/// Where the lines begin that tools print above the names of a file.
fn lead_in(lines: &Lines<'_>, start: usize) -> usize {
    const PREFIXES: [&str; 9] = [
        "diff -",
        "Index: ",
        "=========",
        "RCS file: ",
        "retrieving revision ",
        "Only in ",
        "index ",
        "=== ",
        "Binary files ",
    ];
    let is_lead_in = |at: &usize| {
        PREFIXES
            .iter()
            .any(|prefix| lines.line(*at).starts_with(prefix.as_bytes()))
    };
    (0..start)
        .rev()
        .take_while(is_lead_in)
        .last()
        .unwrap_or(start)
}

/// A file with no diff is an empty patch only if it is blank, or all comments, or has a header.
fn check_empty(lines: &Lines<'_>) -> Result<(), Malformed> {
    let all = || (0..lines.len()).map(|at| lines.line(at));
    if lines.data.starts_with(b"#!") {
        return Err(Malformed::at(
            0,
            "this is a script with no diff in it, and scripts are never executed as patches",
            "make it a topic with `run`",
        ));
    }
    if let Some(at) = all().position(|line| says_binaries_differ(chomp(line))) {
        return Err(Malformed::at(
            at,
            "the patch has no data for this binary file",
            "make the patch with `git diff --binary`",
        ));
    }
    if let Some(at) = all().position(|line| line.starts_with(b"+++ ")) {
        return Err(Malformed::at(
            at,
            "the patch ends before the hunks of this file",
            "it was cut short; get it again",
        ));
    }
    let is_disguised = |line: &[u8]| {
        ["@@ -", "@@\u{a0}-", "diff --git "]
            .iter()
            .any(|marker| line.contains_str(marker))
            && !line.starts_with(b"#")
    };
    if let Some(at) = all().position(is_disguised) {
        return Err(Malformed::at(
            at,
            "this looks like a diff, but it is cut short, or hidden by colour codes, quoting or odd blanks",
            "get the plain patch, for example with `git format-patch` or `git diff --no-color`",
        ));
    }
    let has_header = all().any(|line| {
        ["Subject:", "Description:", "From:", "Author:", "# HG "]
            .iter()
            .any(|it| line.starts_with(it.as_bytes()))
    });
    if has_header || all().all(|line| line.trim().is_empty() || line.starts_with(b"#")) {
        return Ok(());
    }
    Err(Malformed::at(
        0,
        "there is no diff in this file",
        "patches are in unified, context or git format",
    ))
}
