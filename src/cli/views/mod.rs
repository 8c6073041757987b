//! The ways in which results are shown.

pub mod doubts;
pub mod graph;
pub mod grid;
pub mod html;
pub mod review;
pub mod stable;
pub mod summary;
pub mod survey;
mod tally;
pub mod upgrade;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::output::is_active;

/// Cuts the middle out of a name that is wider than `width`. Names tend to differ at their ends.
pub fn shortened(name: &str, width: usize) -> String {
    if name.width() <= width {
        return name.to_owned();
    }
    let start: String = fitting(name.chars(), width - width / 2 - 1).collect();
    let end: Vec<_> = fitting(name.chars().rev(), width / 2).collect();
    format!("{start}…{}", String::from_iter(end.iter().rev()))
}

fn fitting(chars: impl Iterator<Item = char>, mut room: usize) -> impl Iterator<Item = char> {
    chars.map_while(move |c| {
        room = room.checked_sub(c.width().unwrap_or(0))?;
        Some(c)
    })
}

/// With blanks up to `width` columns. `format!` would count characters, of which some take two.
pub fn padded(name: &str, width: usize) -> String {
    name.to_owned() + &" ".repeat(width.saturating_sub(name.width()))
}

/// Text that HTML and SVG show as it is.
fn escaped_for_html(text: &str) -> String {
    text.replace(is_active, " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub fn widest<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> usize {
    names
        .into_iter()
        .map(|name| name.as_ref().width())
        .max()
        .unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wide_character_takes_two_columns() {
        assert_eq!(widest(["修正", "abc"]), 4);
        assert_eq!(padded("修正", 5), "修正 ");
        assert_eq!(shortened("修正の一つ目", 8), "修…つ目");
        assert_eq!(shortened("abcdefghij", 5), "ab…ij");
    }
}
