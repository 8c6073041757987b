//! Reads the diff of one file: its names, git's extended header, and its hunks.

use bstr::{BString, ByteSlice};

use super::context::{self, STARS};
use super::reader::Reader;
use super::unified;
use crate::error::PatchError;
use crate::patch::binary::Binary;
use crate::patch::file_header;
use crate::patch::model::{FileDiff, Hunk, Malformed, Side, chomp};

pub const GIT_PREFIX: &[u8] = b"diff --git ";

#[derive(Clone, Copy)]
pub enum HunkFormat {
    Unified,
    Context,
}

/// The lines that name a diff's file.
#[derive(Clone, Copy)]
pub struct NameLines {
    pub old: Option<usize>,
    pub new: Option<usize>,
    pub index: Option<usize>,
}

pub fn says_binaries_differ(line: &[u8]) -> bool {
    (line.starts_with(b"Binary files ") || line.starts_with(b"Files "))
        && line.ends_with(b" differ")
}

pub fn cut_short(at: usize) -> Malformed {
    Malformed::at(at, PatchError::NoHunks)
}

/// Reads a diff without git's extensions. `reader` is at its first hunk.
pub fn plain<'a>(
    reader: &mut Reader<'a, '_>,
    names: NameLines,
    format: HunkFormat,
) -> Result<FileDiff<'a>, Malformed> {
    let lines = reader.lines;
    let named_at = names.new.or(names.old).or(names.index).unwrap_or(reader.at);
    reader.converted = lines.line(named_at).ends_with(b"\r\n");
    let mut hunks = match format {
        HunkFormat::Unified => unified::hunks(reader)?,
        HunkFormat::Context => context::hunks(reader)?,
    };
    let side_at = |at| file_header::side(&lines.line(at)["--- ".len()..]);
    let index_name_at = |at| BString::from(lines.line(at)["Index: ".len()..].trim());
    let mut old = names.old.map(side_at).unwrap_or_default();
    let mut new = names.new.map(side_at).unwrap_or_default();
    // PaperMC starts a new file at `-1,0`, which would otherwise mean after its first line.
    if let [only] = hunks.as_mut_slice()
        && old.absent
        && old.name.is_none()
        && lines.line(only.line - 1).starts_with(b"@@ -1,0 +_")
    {
        only.old_start = 0;
        only.new_start = 0;
    }
    // Some tools date every file 1970. It marks a missing file only where the hunks agree.
    old.absent &= hunks.iter().all(Hunk::starts_from_nothing);
    new.absent &= hunks.iter().all(Hunk::leaves_nothing);
    Ok(FileDiff {
        old,
        new,
        index_name: names.index.map(index_name_at),
        hunks,
        converted: reader.converted,
        line: names.old.unwrap_or(named_at) + 1,
        ..FileDiff::default()
    })
}

/// Reads from a `diff --git` line on. `None` if nothing of git's follows that line.
pub fn git<'a>(reader: &mut Reader<'a, '_>) -> Result<Option<FileDiff<'a>>, Malformed> {
    let mut diff = extended_header(reader);
    let line = reader.ahead(0);
    if let Some(format) = format_after_names(reader) {
        let names = NameLines {
            old: Some(reader.at),
            new: Some(reader.at + 1),
            index: None,
        };
        reader.at += 2;
        let plain = plain(reader, names, format)?;
        complete(&mut diff.old, plain.old);
        complete(&mut diff.new, plain.new);
        diff.hunks = plain.hunks;
        diff.converted = plain.converted;
    } else if unified::is_header(line) {
        reader.converted = diff.converted;
        diff.hunks = unified::hunks(reader)?;
    } else if chomp(line) == b"GIT binary patch" {
        reader.at += 1;
        diff.binary = Some(Binary::parse(reader.lines, &mut reader.at)?);
    } else if says_binaries_differ(chomp(line)) {
        reader.at += 1;
        diff.binary = Some(Binary::default());
    } else if !is_change_without_hunks(&diff) {
        if diff.old.blob != diff.new.blob && line.starts_with(b"--- ") && !has_more(reader) {
            return Err(cut_short(reader.at));
        }
        return Ok(None);
    }
    Ok(Some(diff))
}

fn extended_header<'a>(reader: &mut Reader<'a, '_>) -> FileDiff<'a> {
    let first = reader.ahead(0);
    let names = &chomp(first)[GIT_PREFIX.len()..];
    let mut diff = file_header::git_names(names);
    diff.line = reader.at + 1;
    diff.converted = first.ends_with(b"\r\n");
    reader.at += 1;
    while let Some(line) = reader.peek()
        && file_header::git_line(&mut diff, chomp(line)).is_some()
    {
        reader.at += 1;
    }
    diff.lacks_prefix = file_header::lacks_prefix(names, &diff);
    diff
}

/// The format, if two names and a hunk come next.
fn format_after_names(reader: &Reader<'_, '_>) -> Option<HunkFormat> {
    let has = |ahead, prefix: &[u8]| reader.ahead(ahead).starts_with(prefix);
    if has(0, b"*** ") && has(1, b"--- ") && has(2, STARS) {
        Some(HunkFormat::Context)
    } else if has(0, b"--- ") && has(1, b"+++ ") && has(2, b"@@ -") {
        Some(HunkFormat::Unified)
    } else {
        None
    }
}

/// Adds what a `---` or `+++` line says to a side from the extended header.
fn complete(side: &mut Side, named: Side) {
    side.absent |= named.absent;
    if !side.unprefixed && named.name.is_some() {
        side.name = named.name;
    }
}

fn is_change_without_hunks(diff: &FileDiff<'_>) -> bool {
    diff.moved.is_some() || diff.old.mode != diff.new.mode || diff.old.absent || diff.new.absent
}

/// Whether another diff or hunk is still to come.
fn has_more(reader: &Reader<'_, '_>) -> bool {
    let mut rest = reader.lines.iter(reader.at..reader.lines.len());
    rest.any(|line| line.starts_with(GIT_PREFIX) || line.starts_with(b"@@ -"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::Lines;
    use crate::patch::model::Move;

    fn show(side: &Side) -> String {
        let name = match &side.name {
            Some(name) if !side.absent => name.to_string(),
            _ => "none".to_owned(),
        };
        match side.mode {
            Some(mode) => format!("{name}:{mode:o}"),
            None => name,
        }
    }

    fn read(rest: &str) -> Option<String> {
        let text = format!("diff --git a/f b/f\n{rest}");
        let lines = Lines::new(text.as_bytes());
        let diff = git(&mut Reader::new(&lines, 0)).unwrap()?;
        let how = match diff.moved {
            Some(Move::Rename) => "renamed",
            Some(_) => "copied",
            None if diff.binary.is_some() => "binary",
            None => "to",
        };
        Some(format!("{} {how} {}", show(&diff.old), show(&diff.new)))
    }

    #[test]
    fn reads_gits_extended_header() {
        let cases = [
            (
                "names",
                "--- a/x\n+++ b/y\n@@ -1 +1 @@\n-a\n+b\n",
                "a/x to b/y",
            ),
            ("no names", "@@ -1 +1 @@\n-a\n+b\n", "a/f to b/f"),
            (
                "a mode",
                "old mode 100644\nnew mode 100755\n",
                "a/f:100644 to b/f:100755",
            ),
            (
                "an empty file",
                "new file mode 100644\n",
                "none to b/f:100644",
            ),
            (
                "a removal",
                "deleted file mode 120000\n",
                "a/f:120000 to none",
            ),
            (
                "a rename",
                "similarity index 100%\nrename from x\nrename to y\n",
                "x renamed y",
            ),
            (
                "a copy",
                "copy from x\ncopy to \"y\\tz\"\n",
                "x copied y\tz",
            ),
            (
                "no data",
                "Binary files a/f and b/f differ\n",
                "a/f binary b/f",
            ),
        ];
        for (name, rest, expected) in cases {
            assert_eq!(read(rest).as_deref(), Some(expected), "{name}");
        }
    }

    #[test]
    fn gits_first_line_alone_is_prose() {
        assert_eq!(read("is what the line looks like\n"), None);
    }
}
