//! Pairs the commits of two versions of a series.

use serde::Serialize;

use crate::error::Result;
use crate::git::{Oid, Repo, Store};
use crate::merge::summary::hash_of_lines;
use crate::support::key::Key;

/// One commit or patch of a build.
#[derive(Clone)]
pub struct Item {
    pub topic: String,
    pub subject: String,
    pub message: String,
    /// A hash of the lines that it changes, wherever they are. `None` if it had landed.
    pub lines: Option<Key>,
    pub commit: Option<Oid>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    Same,
    Added,
    Dropped,
    Changed,
    Landed,
}

#[derive(Serialize)]
pub struct Difference {
    pub change: Fate,
    pub topic: String,
    pub subject: String,
    pub old: Option<Oid>,
    pub new: Option<Oid>,
}

pub struct Matched {
    pub differences: Vec<Difference>,
    /// The pairs are in another order.
    pub reordered: bool,
}

impl Item {
    pub fn of(store: &Store, topic: &str, id: Oid) -> Result<Self> {
        let commit = store.commit(id)?;
        Ok(Self {
            topic: topic.to_owned(),
            subject: commit.subject(),
            message: commit.text(),
            lines: Some(hash_of_lines(store, &commit)?),
            commit: Some(id),
        })
    }

    fn difference(&self, change: Fate, old: Option<Oid>, new: Option<Oid>) -> Difference {
        Difference {
            change,
            topic: self.topic.clone(),
            subject: self.subject.clone(),
            old,
            new,
        }
    }
}

/// The commits of `tip` that `hidden` lacks, without merges.
pub fn items_in(repo: &Repo, topic: &str, tip: Oid, hidden: &[Oid]) -> Result<Vec<Item>> {
    let mut items = Vec::new();
    for id in repo.range(tip, hidden)? {
        if repo.store.commit(id)?.parents.len() < 2 {
            items.push(Item::of(&repo.store, topic, id)?);
        }
    }
    Ok(items)
}

/// For each of `new`, which of `old` it is. Each sign pairs what the signs before it have left.
pub fn pair_up<T>(old: &[T], new: &[T], signs: &[fn(&T, &T) -> bool]) -> Vec<Option<usize>> {
    let mut origins = vec![None; new.len()];
    let mut is_taken = vec![false; old.len()];
    for sign in signs {
        for (item, origin) in new.iter().zip(&mut origins) {
            if origin.is_none()
                && let Some(at) = (0..old.len()).find(|&at| !is_taken[at] && sign(&old[at], item))
            {
                *origin = Some(at);
                is_taken[at] = true;
            }
        }
    }
    origins
}

const SIGNS: [fn(&Item, &Item) -> bool; 4] = [
    |a, b| a.subject == b.subject && a.lines == b.lines,
    |a, b| a.subject == b.subject && a.topic == b.topic,
    |a, b| a.lines.is_some() && a.lines == b.lines,
    |a, b| a.subject == b.subject,
];

pub fn match_up(old: &[Item], new: &[Item]) -> Matched {
    let origins = pair_up(old, new, &SIGNS);
    let mut differences = Vec::new();
    for (item, origin) in new.iter().zip(&origins) {
        let before = origin.map(|at| &old[at]);
        if let Some(fate) = fate_of(before, item) {
            let old_commit = before.and_then(|before| before.commit);
            differences.push(item.difference(fate, old_commit, item.commit));
        }
    }
    for (at, item) in old.iter().enumerate() {
        if item.lines.is_some() && !origins.contains(&Some(at)) {
            differences.push(item.difference(Fate::Dropped, item.commit, None));
        }
    }
    Matched {
        differences,
        reordered: !origins.iter().flatten().is_sorted(),
    }
}

/// `None` for an item that neither version has a commit for.
fn fate_of(before: Option<&Item>, now: &Item) -> Option<Fate> {
    let Some(before) = before.filter(|before| before.lines.is_some()) else {
        return now.lines.map(|_| Fate::Added);
    };
    Some(if now.lines.is_none() {
        Fate::Landed
    } else if before.lines == now.lines && before.message == now.message {
        Fate::Same
    } else {
        Fate::Changed
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_surer_sign_pairs_first_and_nothing_is_paired_twice() {
        let signs: [fn(&u32, &u32) -> bool; 2] = [|a, b| a == b, |a, b| a / 10 == b / 10];
        let origins = pair_up(&[11, 12, 99], &[13, 11, 14], &signs);
        assert_eq!(origins, [Some(1), Some(0), None]);
    }
}
