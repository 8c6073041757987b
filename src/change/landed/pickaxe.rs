//! A pickaxe: a quick test of whether a commit may have made a change. It has to alter, in the same
//! direction, how often some of its lines occur.

use std::cmp::{Ordering, Reverse};

use bstr::ByteSlice;
use memchr::memmem::Finder;

use crate::change::upstream::churn::Churn;
use crate::support::text::common_prefix;

/// How many lines of each side are tried.
const LINES_TRIED: usize = 6;
const MOST_NEEDLES: usize = 3;

pub struct Pickaxe(Vec<(Finder<'static>, Ordering)>);

fn direction(needle: &Finder<'_>, old: &[u8], new: &[u8]) -> Ordering {
    needle
        .find_iter(new)
        .count()
        .cmp(&needle.find_iter(old).count())
}

impl Pickaxe {
    /// For the change from `old` to `new`. `None` if its first lines only move.
    pub fn of(old: &[u8], new: &[u8]) -> Option<Self> {
        let start = old[..common_prefix(old, new)]
            .rfind_byte(b'\n')
            .map_or(0, |end| end + 1);
        let mut lines: Vec<_> = [new, old]
            .iter()
            .flat_map(|text| text[start..].lines().take(LINES_TRIED))
            .collect();
        lines.retain(|line| !line.is_empty());
        lines.sort_by_key(|line| (Reverse(line.len()), *line));
        lines.dedup();
        let churn = Churn::of(&old[start..], &new[start..]);
        let mut needles = Vec::new();
        for line in lines {
            let needle = Finder::new(line);
            let direction = direction(&needle, &churn.removed, &churn.added);
            if direction.is_ne() {
                needles.push((needle.into_owned(), direction));
            }
            if needles.len() == MOST_NEEDLES {
                break;
            }
        }
        (!needles.is_empty()).then_some(Self(needles))
    }

    /// Most of them are enough, since a commit that does other things too can cancel one out.
    pub fn matches(&self, old: &[u8], new: &[u8]) -> bool {
        let found = self
            .0
            .iter()
            .filter(|(needle, wanted)| direction(needle, old, new) == *wanted);
        found.count() * 2 >= self.0.len()
    }
}

#[cfg(test)]
mod tests {
    use super::Pickaxe;

    #[test]
    fn a_commit_passes_if_it_alters_the_same_lines_the_same_way() {
        let pickaxe = Pickaxe::of(b"open\nclose\n", b"open\ncheck\nclose\n").unwrap();
        let cases = [
            ("the same", "open\nclose\n", "open\ncheck\nclose\n", true),
            (
                "among other edits",
                "lock\nopen\n",
                "open\ncheck\nunlock\n",
                true,
            ),
            ("the revert", "open\ncheck\nclose\n", "open\nclose\n", false),
            ("a move", "check\nopen\n", "open\ncheck\n", false),
        ];
        for (name, old, new, expected) in cases {
            assert_eq!(
                pickaxe.matches(old.as_bytes(), new.as_bytes()),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn lines_that_only_move_give_no_pickaxe() {
        assert!(Pickaxe::of(b"one\ntwo\n", b"two\none\n").is_none());
    }
}
