//! Which changes of a topic upstream may have taken as one.

use std::cmp::Reverse;
use std::ops::Range;

use crate::change::model::Change;
use crate::error::Result;
use crate::git::{Oid, Store};

/// How many changes in a row are tried as one, short of a whole topic.
pub const LONGEST_RUN: usize = 32;

/// The changes soon after the one at `index` that have a file in common with it.
pub fn follow_ups(store: &Store, changes: &[Change<'_>], index: usize) -> Result<Vec<usize>> {
    let own = changes[index].paths(store)?;
    let mut found = Vec::new();
    for at in (index + 1..changes.len()).take(LONGEST_RUN) {
        let paths = changes[at].paths(store)?;
        if paths.iter().any(|path| own.contains(path)) {
            found.push(at);
        }
    }
    Ok(found)
}

/// The runs of a topic's `count` changes, around the last of `heads`, that upstream may have
/// squashed. The longest come first.
pub fn runs(count: usize, heads: &[Oid], follow_ups: &[usize]) -> Vec<Range<usize>> {
    let index = heads.len() - 1;
    let recent = heads.iter().rev().take(LONGEST_RUN);
    let unmoved = recent.take_while(|head| **head == heads[index]).count();
    // A run starts here, or with the changes just before that were left out, or with the topic.
    let starts = [index, index + 1 - unmoved, 0];
    // It ends with a follow-up, or here, or with the topic.
    let mut ends: Vec<_> = follow_ups.iter().map(|at| at + 1).collect();
    ends.extend([index + 1, count]);
    let mut runs = Vec::new();
    for start in starts {
        for &end in &ends {
            let run = start..end;
            let is_short = run.len() <= LONGEST_RUN;
            let is_whole_topic = run == (0..count);
            if run.len() > 1 && (is_short || is_whole_topic && index < LONGEST_RUN) {
                runs.push(run);
            }
        }
    }
    runs.sort_by_key(|run| (Reverse(run.len()), run.start));
    runs.dedup();
    runs
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn runs_start_and_end_where_a_squash_is_likely() {
        // Each letter is the result in front of one change.
        let cases = [
            ("one change", 1, "a", vec![], vec![]),
            ("a follow-up", 5, "a", vec![2], vec![(0, 5), (0, 3)]),
            (
                "in the middle",
                4,
                "abc",
                vec![],
                vec![(0, 4), (0, 3), (2, 4)],
            ),
            ("after one left out", 3, "abb", vec![], vec![(0, 3), (1, 3)]),
            (
                "a long topic only whole",
                50,
                "ab",
                vec![40],
                vec![(0, 50), (0, 2)],
            ),
        ];
        for (name, count, heads, follow_ups, expected) in cases {
            let heads: Vec<_> = heads
                .bytes()
                .map(|letter| Oid::sha1([letter; 20]))
                .collect();
            let runs = runs(count, &heads, &follow_ups);
            let found: Vec<_> = runs.iter().map(|run| (run.start, run.end)).collect();
            assert_eq!(found, expected, "{name}");
        }
    }
}
