//! Writes a file's diff anew, and as much like the old one as it can be, since people review the
//! difference of the two.
//!
//! `section` cuts a patch into its diffs, and `dialect` reads its habits from them. `head` writes
//! the lines above the hunks, and `hunks` the rest.

mod dialect;
mod head;
mod hunks;

use bstr::ByteSlice;

pub use self::dialect::{Dialect, Section};
use super::write::FileVersion;

/// Writes the change from `old` to `new`. `model` is the diff that the patch had for this file.
pub fn file(
    old: Option<FileVersion<'_>>,
    new: Option<FileVersion<'_>>,
    model: Option<&Section<'_>>,
    dialect: &Dialect,
) -> Vec<u8> {
    let mut out = Vec::new();
    if head::write(&mut out, [old, new], model, dialect) {
        let before = old.map(|it| it.content).unwrap_or_default();
        let after = new.map(|it| it.content).unwrap_or_default();
        hunks::write(&mut out, [before, after], model, dialect);
    }
    if dialect.is_crlf {
        return with_crlf(&out);
    }
    out
}

fn with_crlf(text: &[u8]) -> Vec<u8> {
    let mut converted = Vec::with_capacity(text.len());
    for line in text.lines() {
        converted.extend_from_slice(line);
        converted.extend_from_slice(b"\r\n");
    }
    converted
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::text;
    use crate::patch::{Message, parse};

    /// The lines of a patch have `|` between them, and those of a file a space.
    fn rewritten(patch: &str, path: &str, before: &str, after: &str) -> String {
        let patch = patch.replace('|', "\n") + "\n";
        let message = Message::plain(patch.as_bytes());
        let parsed = parse(&message).ok().unwrap();
        let sections = Section::all(&parsed);
        let contents = [text(before), text(after)];
        let version = |at: usize, id| FileVersion {
            path: path.as_bytes(),
            mode: 0o100644,
            content: &contents[at],
            id,
        };
        let old = version(0, "1111111111");
        let new = version(1, "2222222222");
        let out = file(
            Some(old),
            Some(new),
            sections.first(),
            &Dialect::of(&sections, 1),
        );
        out.trim_end().to_str_lossy().replace('\n', "|")
    }

    #[test]
    fn only_what_has_to_change_does() {
        let cases = [
            (
                "an offset",
                "--- x.orig/f\t2020|+++ x/f\t2021|@@ -2,3 +2,3 @@| 2|-3|+c| 4",
                ["0 1 2 3 4 5", "0 1 2 c 4 5"],
                "--- x.orig/f\t2020|+++ x/f\t2021|@@ -3,3 +3,3 @@| 2|-3|+c| 4",
            ),
            (
                "new context, and as little",
                "Index: x/f|=========|--- x/f|+++ x/f|@@ -2,3 +2,3 @@| 2|-3|+c| 4",
                ["0 1 b 3 4 5", "0 1 b c 4 5"],
                "Index: x/f|=========|--- x/f|+++ x/f|@@ -3,3 +3,3 @@| b|-3|+c| 4",
            ),
            (
                "ids of the same length, and the heading",
                "diff --git a/f b/f|index abcdef0..abcdef1 100644|--- a/f|+++ b/f|@@ -2,3 +2,3 @@ f| 2|-3|+c| 4",
                ["g 1 2 3 4 5", "g 1 2 c 4 5"],
                "diff --git a/f b/f|index 1111111..2222222 100644|--- a/f|+++ b/f|@@ -3,3 +3,3 @@ g| 2|-3|+c| 4",
            ),
            (
                "an insertion that a diff would slide",
                "--- a/f|+++ b/f|@@ -2,2 +2,4 @@| 1|+2|+n| 2",
                ["9 9 1 2 3", "9 9 1 2 n 2 3"],
                "--- a/f|+++ b/f|@@ -3,2 +3,4 @@| 1|+2|+n| 2",
            ),
            (
                "hunks that have come together",
                "--- a/f|+++ b/f|@@ -2,3 +2,3 @@| 1|-2|+b| 3|@@ -9,3 +9,3 @@| 7|-8|+h| 9",
                ["0 1 2 7 8 9", "0 1 b 7 h 9"],
                "--- a/f|+++ b/f|@@ -2,5 +2,5 @@| 1|-2|+b| 7|-8|+h| 9",
            ),
            (
                "no context",
                "--- a/f|+++ b/f|@@ -3 +3 @@|-3|+c",
                ["0 1 2 3 4", "0 1 2 d 4"],
                "--- a/f|+++ b/f|@@ -4 +4 @@|-3|+d",
            ),
        ];
        for (name, patch, [before, after], expected) in cases {
            assert_eq!(rewritten(patch, "f", before, after), expected, "{name}");
        }
    }

    #[test]
    fn a_file_that_was_renamed_keeps_its_prefixes() {
        let patch = "Index: x/f|=========|--- x.orig/f|+++ x/f|@@ -2,3 +2,3 @@| 2|-3|+c| 4";
        let expected = patch
            .replace("/f", "/src/g")
            .replace("=========", &"=".repeat(67));
        assert_eq!(
            rewritten(patch, "src/g", "1 2 3 4 5", "1 2 c 4 5"),
            expected
        );
    }
}
