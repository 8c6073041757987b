//! Short spellings of diffs, for the tables of tests.

use super::model::{FileDiff, Hunk, Line, Role};

/// Reads `3: a -b +c`: the first line, counted from 0, and then a word for each line.
pub fn hunk(spelling: &str) -> Hunk<'_> {
    let (start, words) = spelling.split_once(':').unwrap();
    let start = start.trim().parse().unwrap();
    Hunk {
        old_start: start,
        new_start: start,
        heading: b"",
        lines: words.split_whitespace().map(line).collect(),
        padding: 0,
        line: 1,
    }
}

fn line(word: &str) -> Line<'_> {
    let (role, text) = match word.as_bytes() {
        [b'-', text @ ..] => (Role::Removed, text),
        [b'+', text @ ..] => (Role::Added, text),
        text => (Role::Context, text),
    };
    Line {
        role,
        text,
        newline: true,
    }
}

/// Hunks with ` | ` between them.
pub fn diff(spelling: &str) -> FileDiff<'_> {
    FileDiff {
        hunks: spelling.split('|').map(hunk).collect(),
        ..FileDiff::default()
    }
}

/// The reverse of [`diff`]. An empty line is `~`, and one without a newline ends in `\`.
pub fn spell(hunks: &[Hunk<'_>]) -> String {
    let spell_hunk = |hunk: &Hunk<'_>| {
        let words: Vec<_> = hunk.lines.iter().map(spell_line).collect();
        format!("{}: {}", hunk.old_start, words.join(" "))
    };
    hunks.iter().map(spell_hunk).collect::<Vec<_>>().join(" | ")
}

fn spell_line(line: &Line<'_>) -> String {
    let text = match line.text {
        b"" => "~".into(),
        text => String::from_utf8_lossy(text),
    };
    let end = if line.newline { "" } else { "\\" };
    format!("{}{text}{end}", line.role.marker())
        .trim_start()
        .to_owned()
}
