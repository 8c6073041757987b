//! Short spellings of texts, for the tables of tests.

/// Each word is a line, in which `_` stands for a space.
pub fn text(words: &str) -> Vec<u8> {
    let lines = words
        .split_whitespace()
        .map(|word| word.replace('_', " ") + "\n");
    lines.collect::<String>().into_bytes()
}

/// The reverse of [`text`].
pub fn words(text: &[u8]) -> String {
    let text = String::from_utf8_lossy(text).replace(' ', "_");
    text.lines().collect::<Vec<_>>().join(" ")
}
