//! New content that remembers which parts it took from the old, so that a pack can store it as a
//! delta without comparing the two again.

use std::ops::Range;

#[derive(Debug, Default)]
pub struct Rewrite {
    pub data: Vec<u8>,
    /// Where in `data` each reused range of the old content starts, in order.
    pub reused: Vec<(usize, Range<usize>)>,
}

impl Rewrite {
    pub fn with_capacity(bytes: usize) -> Self {
        Self {
            data: Vec::with_capacity(bytes),
            reused: Vec::new(),
        }
    }

    pub fn keep(&mut self, old: &[u8], range: Range<usize>) {
        if range.is_empty() {
            return;
        }
        match self.reused.last_mut() {
            Some((at, last)) if last.end == range.start && *at + last.len() == self.data.len() => {
                last.end = range.end
            }
            _ => self.reused.push((self.data.len(), range.clone())),
        }
        self.data.extend_from_slice(&old[range]);
    }

    pub fn insert(&mut self, new: &[u8]) {
        self.data.extend_from_slice(new);
    }
}

impl From<Vec<u8>> for Rewrite {
    fn from(data: Vec<u8>) -> Self {
        Self {
            data,
            reused: Vec::new(),
        }
    }
}
