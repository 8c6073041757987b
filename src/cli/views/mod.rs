//! The ways in which results are shown.

pub mod graph;
pub mod grid;
pub mod html;
pub mod summary;
mod svg;
mod tally;
pub mod upgrade;

use crate::cli::output::is_active;

/// Cuts the middle out of a name that is wider than `width`. Names tend to differ at their ends.
pub fn shortened(name: &str, width: usize) -> String {
    let chars: Vec<_> = name.chars().collect();
    if chars.len() <= width {
        return name.to_owned();
    }
    let tail = width / 2;
    let head = width - tail - 1;
    let start: String = chars[..head].iter().collect();
    let end: String = chars[chars.len() - tail..].iter().collect();
    format!("{start}…{end}")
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
        .map(|name| name.as_ref().chars().count())
        .max()
        .unwrap_or(0)
}
