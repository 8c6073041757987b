//! Guesses how a conflict in lines would be settled, or abstains.
//!
//! No rule knows a language or a project. Each stays only as long as it pays on real conflicts, for
//! which `docs/guides/proposals.md` has the rates. `lines` combines edits that merely touch, `overlap` has
//! the rules for those that do more, and `is_plausible` throws out a result that would not compile.

mod lines;
mod overlap;
mod words;

use bstr::ByteSlice;

use super::three_way::text::{self, TextPiece};

/// The conflict hunks that are left stay as they were.
pub fn pieces(texts: [&[u8]; 3]) -> Vec<TextPiece> {
    if let Some(converted) = with_one_line_ending(texts)
        && let pieces = combined([&converted[0], &converted[1], &converted[2]])
        && text::joined(&pieces).is_some()
    {
        return pieces;
    }
    combined(texts)
}

fn combined(texts @ [base, ours, theirs]: [&[u8]; 3]) -> Vec<TextPiece> {
    let base = &base.to_vec().into();
    let pieces = text::settled_pieces(base, [ours, theirs], lines::combine);
    match text::joined(&pieces) {
        Some(result) if !lines::is_plausible(texts, &result) => text::pieces(base, ours, theirs),
        _ => pieces,
    }
}

/// If a side has converted the whole file, all three with its line ending, as for git's `renormalize`.
fn with_one_line_ending(texts @ [base, ours, theirs]: [&[u8]; 3]) -> Option<[Vec<u8>; 3]> {
    let converted = |text: &[u8], ending: &str| text.replace("\r\n", "\n").replace("\n", ending);
    let has = |text: &[u8], ending: &str| text.contains(&b'\n') && converted(text, ending) == text;
    let is_new = |ending: &&str| {
        !base.is_empty() && !has(base, ending) && (has(ours, ending) || has(theirs, ending))
    };
    let ending = ["\n", "\r\n"].into_iter().find(is_new)?;
    Some(texts.map(|it| converted(it, ending)))
}

/// Whether a file that would move to `path` has a name such as `old.web` for its folder `new/web`.
pub fn names_another_package(path: &[u8], text: &[u8]) -> bool {
    let folders: Vec<_> = path.rsplit_str("/").skip(1).collect();
    text.fields_with(|it| !(it.is_alphanumeric() || "_.".contains(it)))
        .map(|name| name.rsplit_str(".").collect::<Vec<_>>())
        .any(|parts| {
            parts.len() > 1 && parts.first() == folders.first() && !folders.starts_with(&parts)
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Lines have `|` between them.
    fn proposed(texts: [&str; 3]) -> Option<String> {
        let texts = texts.map(|it| it.replace('|', "\n"));
        let result = text::joined(&pieces([0, 1, 2].map(|at| texts[at].as_bytes())))?;
        Some(String::from_utf8(result).unwrap().replace('\n', "|"))
    }

    #[test]
    fn a_file_does_not_move_away_from_the_package_that_it_declares() {
        let path = b"src/old/web/A.java";
        assert!(names_another_package(path, b"package new.web;"));
        assert!(!names_another_package(path, b"package old.web; // the web"));
    }

    #[test]
    fn edits_that_do_not_compete_are_combined() {
        for (name, texts, expected) in [
            ("neighbours", ["a|b|", "A|b|", "a|B|"], "A|B|"),
            ("beside a removal", ["a|b|c|", "a|c|", "a|b|n|c|"], "a|n|c|"),
            ("two insertions", ["a|z|", "a|y|z|", "a|x|z|"], "a|y|x|z|"),
            (
                "one has the other",
                ["a|z|", "a|x|z|", "a|w|x|z|"],
                "a|w|x|z|",
            ),
            (
                "a sorted list",
                [
                    "use a;|use z;|",
                    "use a;|use y;|use z;|",
                    "use a;|use x;|use z;|",
                ],
                "use a;|use x;|use y;|use z;|",
            ),
            (
                "different words",
                [
                    "read(fd, buf, 1);|",
                    "read(in, buf, 1);|",
                    "read(fd, buf, 2);|",
                ],
                "read(in, buf, 2);|",
            ),
            (
                "the topic removes an altered line",
                ["a|bool is_on;|z|", "a|int is_on;|z|", "a|z|"],
                "a|z|",
            ),
            (
                "the topic replaces what was altered",
                [
                    "x|call(one, two, three)|",
                    "x|call(one, 2, three)|",
                    "x|call()|",
                ],
                "x|call()|",
            ),
            ("CRLF to LF", ["a\r|b\r|", "a|b|", "a\r|B\r|"], "a|B|"),
            ("CRLF", ["a\r|b\r|", "A\r|b\r|", "a\r|B\r|"], "A\r|B\r|"),
        ] {
            assert_eq!(proposed(texts).as_deref(), Some(expected), "{name}");
        }
    }

    #[test]
    fn in_doubt_it_abstains() {
        for (name, texts) in [
            (
                "one word, two ways",
                ["size = 1;|", "size = 2;|", "size = 3;|"],
            ),
            (
                "one version",
                ["version 2.4.0|", "version 2.5.0|", "version 2.4.1|"],
            ),
            (
                "the base lacks the line",
                ["a|b = 1;|z|", "a|z|", "a|b = 2;|z|"],
            ),
            (
                "the base has new work there",
                ["a|old();|z|", "a|check_it_first;|z|", "a|z|"],
            ),
            (
                "one thing added twice",
                [
                    "a|",
                    "a|make() {|do it now;|}|",
                    "a|make () {|do it now;|} # x|",
                ],
            ),
            (
                "a name that the base has dropped",
                ["old_name;|z|", "new_name;|z|", "old_name;|use old_name;|z|"],
            ),
            (
                "brackets",
                ["if (a) {|b;|}|", "b;|", "if (a) {|b;|} else {|c;|}|"],
            ),
            (
                "a package that the base has under another name",
                [
                    "use new.web.A;|z|",
                    "use old.web.A;|z|",
                    "use new.web.A;|use new.web.B;|z|",
                ],
            ),
            ("a line without its end", ["a|", "A", "a|b|"]),
        ] {
            assert_eq!(proposed(texts), None, "{name}");
        }
    }
}
