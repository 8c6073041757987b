//! The ways in which results are shown.

pub mod graph;
pub mod grid;
pub mod html;
pub mod summary;

/// Cuts the middle out of a name that is wider than `width`. Names tend to differ at their ends.
pub fn shortened(name: &str, width: usize) -> String {
    let chars: Vec<_> = name.chars().collect();
    if chars.len() <= width {
        return name.to_owned();
    }
    let tail = width / 2;
    chars[..width - tail - 1]
        .iter()
        .chain(&['…'])
        .chain(&chars[chars.len() - tail..])
        .collect()
}

pub fn widest<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> usize {
    names
        .into_iter()
        .map(|name| name.as_ref().chars().count())
        .max()
        .unwrap_or(0)
}
