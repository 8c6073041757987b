//! A lock that git has left with conflict markers.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;

use super::lock::{Lock, PinName};
use crate::error::Result;

/// The whole text of each side.
#[derive(Default)]
pub struct LockSides {
    ours: Vec<u8>,
    theirs: Vec<u8>,
    /// Only some styles of markers have it.
    pub base: Option<Vec<u8>>,
}

#[derive(Clone, Copy, PartialEq)]
enum LockSection {
    Shared,
    Ours,
    Base,
    Theirs,
}

pub struct MergedLock {
    pub lock: Lock,
    /// The pins that the two sides moved to different commits. The lock has ours.
    pub conflicted: Vec<PinName>,
}

impl LockSides {
    /// `None` if the text has no markers.
    pub fn of(text: &[u8]) -> Option<Self> {
        let mut sides = Self::default();
        let mut base = Vec::new();
        let mut section = LockSection::Shared;
        let mut seen = Vec::new();
        for line in text.lines_with_terminator() {
            if let Some(next) = section_after(line) {
                section = next;
                seen.push(next);
                continue;
            }
            for (text, own) in [
                (&mut sides.ours, LockSection::Ours),
                (&mut base, LockSection::Base),
                (&mut sides.theirs, LockSection::Theirs),
            ] {
                if section == own || section == LockSection::Shared {
                    text.extend_from_slice(line);
                }
            }
        }
        sides.base = seen.contains(&LockSection::Base).then_some(base);
        seen.contains(&LockSection::Ours).then_some(sides)
    }

    /// Keeps every pin. Of the trees, it keeps those that the sides agree on.
    pub fn merge(&self, name: &str) -> Result<MergedLock> {
        let ours = Lock::parse(name, &self.ours)?;
        let theirs = Lock::parse(name, &self.theirs)?;
        let base = self.base.as_ref().and_then(|it| Lock::parse(name, it).ok());
        let base = base.unwrap_or_default();
        let mut pins = BTreeMap::new();
        let mut conflicted = Vec::new();
        let names: BTreeSet<_> = ours.pins.keys().chain(theirs.pins.keys()).collect();
        for name in names {
            let pin = match (ours.pins.get(name), theirs.pins.get(name)) {
                (Some(ours), Some(theirs)) if base.pins.get(name) == Some(ours) => theirs,
                (Some(ours), Some(theirs)) => {
                    if ours.commit != theirs.commit && base.pins.get(name) != Some(theirs) {
                        conflicted.push(name.clone());
                    }
                    ours
                }
                (Some(only), None) | (None, Some(only)) => only,
                (None, None) => continue,
            };
            pins.insert(name.clone(), pin.clone());
        }
        let mut trees = ours.trees;
        trees.retain(|name, tree| theirs.trees.get(name) == Some(tree));
        Ok(MergedLock {
            lock: Lock { pins, trees },
            conflicted,
        })
    }
}

fn section_after(line: &[u8]) -> Option<LockSection> {
    match line.get(..7)? {
        b"<<<<<<<" => Some(LockSection::Ours),
        b"|||||||" => Some(LockSection::Base),
        b"=======" => Some(LockSection::Theirs),
        b">>>>>>>" => Some(LockSection::Shared),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `a1` pins `a` to a commit of ones. The other words are markers.
    fn text(words: &str) -> String {
        let line = |word: &str| match word.split_at(1) {
            (marker, "") => marker.repeat(7) + "\n",
            (name, digit) => format!("pin {name} source=s commit=\"{}\"\n", digit.repeat(40)),
        };
        "version 1\n".to_owned() + &words.split(' ').map(line).collect::<String>()
    }

    #[test]
    fn each_pin_comes_from_the_side_that_moved_it() {
        for (name, conflict, expected, conflicted) in [
            ("each adds one", "a1 < b2 = c3 >", "a1 b2 c3", 0),
            (
                "each moves another",
                "< a2 b1 | a1 b1 = a1 b3 >",
                "a2 b3",
                0,
            ),
            ("both move one", "< a2 | a1 = a3 >", "a2", 1),
            ("no base to tell by", "< a2 b1 = a1 b1 >", "a2 b1", 1),
        ] {
            let sides = LockSides::of(text(conflict).as_bytes()).expect(name);
            let merged = sides.merge("lock").expect(name);
            let expected = Lock::parse("lock", text(expected).as_bytes()).unwrap();
            assert_eq!(merged.lock, expected, "{name}");
            assert_eq!(merged.conflicted.len(), conflicted, "{name}");
        }
    }
}
