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
