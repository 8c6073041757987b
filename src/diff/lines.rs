//! Text by line number, counted from 0.

use std::ops::Range;

pub struct Lines<'a> {
    pub data: &'a [u8],
    /// Where each line starts, and where the last one ends.
    pub(super) starts: Vec<usize>,
}

impl<'a> Lines<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        let mut starts = Vec::with_capacity(data.len() / 24 + 2);
        starts.push(0);
        starts.extend(memchr::memchr_iter(b'\n', data).map(|end| end + 1));
        if starts.last() != Some(&data.len()) {
            starts.push(data.len());
        }
        Self { data, starts }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// With its newline, if it has one.
    pub fn line(&self, index: usize) -> &'a [u8] {
        self.text(index..index + 1)
    }

    pub fn get(&self, index: usize) -> Option<&'a [u8]> {
        (index < self.len()).then(|| self.line(index))
    }

    pub fn iter(&self, lines: Range<usize>) -> impl DoubleEndedIterator<Item = &'a [u8]> {
        lines.map(|index| self.line(index))
    }

    pub fn bytes(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start]..self.starts[lines.end]
    }

    pub fn text(&self, lines: Range<usize>) -> &'a [u8] {
        &self.data[self.bytes(lines)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn a_line_ends_after_its_newline() {
        let cases = [
            ("nothing", "", vec![]),
            ("one empty line", "\n", vec!["\n"]),
            ("no newline at the end", "a\nb", vec!["a\n", "b"]),
            ("a CR ends nothing", "a\rb\r\n", vec!["a\rb\r\n"]),
        ];
        for (name, text, expected) in cases {
            let lines = Lines::new(text.as_bytes());
            let found: Vec<_> = lines
                .iter(0..lines.len())
                .map(String::from_utf8_lossy)
                .collect();
            assert_eq!(found, expected, "{name}");
            assert_eq!(lines.get(expected.len()), None, "{name}");
        }
    }
}
