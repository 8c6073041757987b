//! Tells the user why a hunk does not fit.

use super::nearest::nearest;
use super::placement::Placement;
use crate::patch::model::{Hunk, Line, chomp};
use crate::support::text::prose;

/// A longer hunk is shown only in part.
const MOST_LINES: usize = 24;

impl Placement<'_> {
    /// Shows a hunk that failed, the nearest place, and the first line that differs there.
    pub fn explain(&self, hunk: &Hunk<'_>, guess: usize, path: &str) -> String {
        let shown = show_hunk(hunk);
        let start = nearest(&self.file, hunk, guess).start;
        let place = format!("{path}:{}", start + 1);
        for (at, wanted) in (start..).zip(hunk.old()) {
            let found = self.file.get(at);
            if !found.is_some_and(|found| wanted.is(found)) {
                let number = at + 1;
                let how = show_difference(wanted, found);
                return format!("{shown}the nearest place is {place}; line {number} differs{how}");
            }
        }
        format!(
            "{shown}it matches at {place}, but its result is nearer, it names another function, or it has to follow the hunk before it or touch an end of the file"
        )
    }
}

fn show_hunk(hunk: &Hunk<'_>) -> String {
    let old = format!("{},{}", hunk.old_start + 1, hunk.old().count());
    let new = format!("{},{}", hunk.new_start + 1, hunk.new_side().count());
    let mut out = format!("@@ -{old} +{new} @@\n");
    for line in hunk.lines.iter().take(MOST_LINES) {
        out += &format!("{}{}\n", line.role.marker(), prose(chomp(line.text)));
    }
    if hunk.lines.len() > MOST_LINES {
        out += "...\n";
    }
    out
}

fn show_difference(wanted: &Line<'_>, found: Option<&[u8]>) -> String {
    let how = match found {
        Some(found) if chomp(found) == chomp(wanted.text) => " only in its line ending",
        Some(found) if found.trim_ascii() == wanted.text.trim_ascii() => " only in white space",
        _ => "",
    };
    let found = match found {
        Some(found) => prose(chomp(found)),
        None => "(the end of the file)".to_owned(),
    };
    let wanted = prose(chomp(wanted.text));
    format!("{how}\n  patch: {wanted}\n  file:  {found}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::patch::fixture;
    use crate::patch::place::placement::TargetFile;

    #[test]
    fn the_first_line_that_differs_is_shown() {
        let cases = [
            ("its text", "a\nx\n", "differs\n  patch: b\n  file:  x"),
            (
                "its ending",
                "a\nb\r\n",
                "differs only in its line ending\n  patch: b\n  file:  b",
            ),
            (
                "its indent",
                "a\n b\n",
                "differs only in white space\n  patch: b\n  file:   b",
            ),
            (
                "it is missing",
                "a\n",
                "differs\n  patch: b\n  file:  (the end of the file)",
            ),
        ];
        let diff = fixture::diff("0: a -b");
        for (name, file, end) in cases {
            let placement = Placement::new(file.as_bytes(), &diff, 0, TargetFile::Original);
            let expected =
                format!("@@ -1,2 +1,1 @@\n a\n-b\nthe nearest place is f:1; line 2 {end}");
            assert_eq!(
                placement.explain(&diff.hunks[0], 0, "f"),
                expected,
                "{name}"
            );
        }
    }
}
