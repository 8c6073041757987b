//! A patch that is declared without a number gets the next one. So where `%prep` names patches by
//! their numbers, those have to follow when such a patch goes or comes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use crate::packaging::model::{ListPlace, ListSource, Listing, PatchNumber};
use crate::packaging::splice::Edits;

/// The declarations as they will be. A new one is `None`.
pub struct Renumbering<'a>(Vec<Option<&'a PatchNumber>>);

impl<'a> Renumbering<'a> {
    pub fn new(listing: &'a Listing, edits: &Edits) -> Self {
        let staying = listing
            .numbers
            .iter()
            .filter(|it| !edits.removes(&it.place));
        Self(staying.map(Some).collect())
    }

    /// Adds a declaration beside `neighbour`, and returns its number.
    pub fn insert(&mut self, after: Option<&ListPlace>, neighbour: &ListPlace) -> u64 {
        let is_later = |it: &Option<&PatchNumber>| {
            it.is_some_and(|it| {
                it.place.line > neighbour.line || after.is_none() && it.place == *neighbour
            })
        };
        let at = self.0.iter().position(is_later).unwrap_or(self.0.len());
        self.0.insert(at, None);
        self.numbers()[at]
    }

    fn numbers(&self) -> Vec<u64> {
        let mut next = 0;
        let number_of = |it: &Option<&PatchNumber>| {
            let number = it.filter(|it| it.is_written).map_or(next, |it| it.number);
            next = next.max(number.saturating_add(1));
            number
        };
        self.0.iter().map(number_of).collect()
    }

    /// To each line, also under a condition that is off.
    pub fn apply(&self, source: &ListSource<'_>, edits: &mut Edits) {
        let pairs = self.0.iter().zip(self.numbers());
        let mut changed: BTreeMap<_, _> = pairs
            .filter_map(|(old, new)| Some(((*old)?.number, new)))
            .collect();
        changed.retain(|old, new| old != new);
        for (number, line) in (1..).zip(source.text().lines()) {
            let mut new = line.to_owned();
            let mut places: Vec<_> = macro_uses(line).chain(arguments(line)).collect();
            places.sort_by_key(|it| it.start);
            for place in places.into_iter().rev() {
                if let Some(number) = line[place.clone()]
                    .parse()
                    .ok()
                    .and_then(|it| changed.get(&it))
                {
                    new.replace_range(place, &number.to_string());
                }
            }
            if new != line && !edits.removes(&source.place(number)) {
                edits.replace(&source.place(number), Some(new));
            }
        }
    }
}

/// The digits of each `%{PATCH1}` and `%{P:1}`.
pub fn macro_uses(line: &str) -> impl Iterator<Item = Range<usize>> {
    static USE: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"%\{?(?:PATCH|P:)([0-9]+)").ok());
    let all = USE.iter().flat_map(move |it| it.captures_iter(line));
    all.filter_map(|it| Some(it.get(1)?.range()))
}

/// The numbers of patches in a `%patch` or `%autopatch` line.
fn arguments(line: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut start = 0;
    let mut previous = "";
    for word in line.split([' ', '\t']) {
        let end = start + word.len();
        let digits = word.trim_start_matches("%patch").trim_start_matches("-P");
        let is_value = matches!(
            previous,
            "-p" | "-b" | "-z" | "-F" | "-d" | "-o" | "-m" | "-M"
        );
        if digits.parse::<u64>().is_ok() && !is_value {
            found.push(end - digits.len()..end);
        }
        start = end + 1;
        previous = if word.is_empty() { previous } else { word };
    }
    let is_command = ["%patch", "%autopatch"]
        .iter()
        .any(|it| line.trim_start().starts_with(it));
    if is_command { found } else { Vec::new() }
}
