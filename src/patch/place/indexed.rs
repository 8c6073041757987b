//! A file that can say where it has a line, so that each hunk which fails need not read all of it.

use std::cell::{Cell, OnceCell};
use std::ops::Deref;

use crate::diff::Lines;
use crate::support::HashMap;

/// To index a file costs about as much as to read it this many times.
const READINGS_WORTH_AN_INDEX: usize = 4;

pub struct Indexed<'a> {
    lines: Lines<'a>,
    /// By the text without the blanks around it.
    places: OnceCell<HashMap<&'a [u8], Vec<usize>>>,
    readings: Cell<usize>,
}

impl<'a> Deref for Indexed<'a> {
    type Target = Lines<'a>;

    fn deref(&self) -> &Lines<'a> {
        &self.lines
    }
}

impl<'a> Indexed<'a> {
    pub fn new(content: &'a [u8]) -> Self {
        Self {
            lines: Lines::new(content),
            places: OnceCell::new(),
            readings: Cell::new(0),
        }
    }

    /// For a search that would otherwise read the whole file, which this counts.
    pub(super) fn is_worth_indexing(&self) -> bool {
        self.readings.set(self.readings.get() + 1);
        self.readings.get() > READINGS_WORTH_AN_INDEX
    }

    /// In order: the lines that are `text`, but for the blanks around them.
    pub(super) fn places_of(&self, text: &[u8]) -> &[usize] {
        let places = self.places.get_or_init(|| {
            let mut places: HashMap<_, Vec<_>> = HashMap::default();
            for at in 0..self.len() {
                places
                    .entry(self.line(at).trim_ascii())
                    .or_default()
                    .push(at);
            }
            places
        });
        places.get(text.trim_ascii()).map_or(&[], Vec::as_slice)
    }
}
