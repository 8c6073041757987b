//! The lines above a diff's hunks.

use std::io::Write;

use bstr::{BString, ByteSlice};

use super::dialect::{Dialect, Section};
use crate::patch::model::FileDiff;
use crate::patch::write::{self, DiffHead, FileVersion};
use crate::support::text;

const FILE_MODE: u32 = 0o100644;
const RULE_LENGTH: usize = 67;

type Versions<'a> = [Option<FileVersion<'a>>; 2];

/// Returns whether hunks have to follow.
pub fn write(
    out: &mut Vec<u8>,
    versions: Versions<'_>,
    model: Option<&Section<'_>>,
    dialect: &Dialect,
) -> bool {
    let [old, new] = versions;
    let (Some(first), Some(last)) = (old.or(new), new.or(old)) else {
        return false;
    };
    if let Some(model) = model
        && let Some((head, _)) = model.split()
        && still_says_it(model.diff, versions, [first.path, last.path])
    {
        for line in head.lines_with_terminator() {
            out.extend(with_new_ids(line, versions));
        }
        return true;
    }
    let head = DiffHead {
        old,
        new,
        prefixes: [&dialect.prefixes[0], &dialect.prefixes[1]],
        id_digits: dialect.id_digits,
        binary_as_text: false,
    };
    if let Some(prefix) = &dialect.index_prefix {
        out.extend([b"Index: ", prefix.as_slice(), last.path, b"\n"].concat());
        let _ = writeln!(out, "{}", "=".repeat(RULE_LENGTH));
    }
    if dialect.is_git || !is_only_of_lines(versions) {
        return head.write_for_git(out);
    }
    write::names(out, &head);
    true
}

/// Whether it changes lines, and no mode. Only git's header can say more.
fn is_only_of_lines(versions: Versions<'_>) -> bool {
    let modes = versions.map(|it| it.map_or(FILE_MODE, |it| it.mode));
    let is_regular = modes[0] & 0o170000 == 0o100000;
    let is_removed = versions[1].is_none();
    has_hunks(versions) && is_regular && (modes[0] == modes[1] || is_removed)
}

fn has_hunks(versions: Versions<'_>) -> bool {
    let [before, after] = versions.map(|it| it.map(|it| it.content).unwrap_or_default());
    before != after && !text::is_binary(before) && !text::is_binary(after)
}

/// Whether the lines above the hunks of `diff` are right for `versions`, but for the ids.
fn still_says_it(diff: &FileDiff<'_>, versions: Versions<'_>, paths: [&[u8]; 2]) -> bool {
    let [old, new] = versions;
    let ends_in = |name: &Option<BString>, path: &[u8]| {
        let rest = name.as_ref().and_then(|name| name.strip_suffix(path));
        rest.is_some_and(|rest| rest.is_empty() || rest.ends_with(b"/"))
    };
    let has_names = ends_in(&diff.old.name, paths[0]) || ends_in(&diff.new.name, paths[1]);
    let agrees = |stated: Option<u32>, version: Option<FileVersion<'_>>| {
        stated.zip(version).is_none_or(|(mode, it)| mode == it.mode)
    };
    let has_modes = if diff.old.mode.is_none() && diff.new.mode.is_none() {
        is_only_of_lines(versions)
    } else {
        agrees(diff.old.mode, old) && agrees(diff.new.mode, new)
    };
    has_names
        && has_modes
        && has_hunks(versions)
        && diff.may_create() == old.is_none()
        && diff.new.absent == new.is_none()
        && diff.moved.is_some() == (paths[0] != paths[1])
}

/// Any other line than `index OLD..NEW` stays.
fn with_new_ids(line: &[u8], versions: Versions<'_>) -> Vec<u8> {
    let ids = line.strip_prefix(b"index ");
    let Some((old, rest)) = ids.and_then(|ids| ids.split_once_str("..")) else {
        return line.to_vec();
    };
    let digits = rest.iter().take_while(|it| it.is_ascii_hexdigit()).count();
    let old_id = write::abbreviated(versions[0], old.len());
    let new_id = write::abbreviated(versions[1], digits);
    [
        format!("index {old_id}..{new_id}").as_bytes(),
        &rest[digits..],
    ]
    .concat()
}
