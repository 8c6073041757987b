//! A cache of bounded size that keeps what was used lately.
//!
//! It starts small, since memory that is used again costs less than new memory. It grows when much of
//! what it is given is what it has dropped.

use std::hash::{BuildHasher, Hash};
use std::sync::Mutex;

use foldhash::fast::FixedState;

use super::{HashMap, HashSet, locked};

/// About what an entry costs beyond its content.
const BYTES_PER_ENTRY: usize = 128;
/// How many times its first budget it may come to.
const MOST_GROWTH: usize = 8;
/// It grows if more than one in this many new bytes had been dropped.
const RETURNING_SHARE: usize = 4;
const DROPPED_REMEMBERED: usize = 1 << 18;

/// When the young generation reaches the budget, it becomes the old one and the old one goes.
pub struct Recent<K, V> {
    highest_budget: usize,
    generations: Mutex<Generations<K, V>>,
}

struct Generations<K, V> {
    budget: usize,
    young: HashMap<K, (V, usize)>,
    old: HashMap<K, (V, usize)>,
    young_bytes: usize,
    /// The hashes of keys that have gone.
    dropped: HashSet<u64>,
    /// Those of `young_bytes` that are for such keys.
    returning_bytes: usize,
}

fn hash_of(key: &impl Hash) -> u64 {
    FixedState::default().hash_one(key)
}

impl<K: Hash + Eq + Copy, V: Clone> Recent<K, V> {
    pub fn new(budget: usize) -> Self {
        let generations = Generations {
            budget,
            young: HashMap::default(),
            old: HashMap::default(),
            young_bytes: 0,
            dropped: HashSet::default(),
            returning_bytes: 0,
        };
        Self {
            highest_budget: budget * MOST_GROWTH,
            generations: Mutex::new(generations),
        }
    }

    pub fn get(&self, key: &K) -> Option<V> {
        let mut generations = locked(&self.generations);
        if let Some((value, _)) = generations.young.get(key) {
            return Some(value.clone());
        }
        let (value, bytes) = generations.old.remove(key)?;
        drop(generations);
        self.insert(*key, value.clone(), bytes);
        Some(value)
    }

    pub fn insert(&self, key: K, value: V, bytes: usize) {
        let mut generations = locked(&self.generations);
        let expired = generations.make_room(self.highest_budget);
        generations.young_bytes += bytes + BYTES_PER_ENTRY;
        if generations.dropped.remove(&hash_of(&key)) {
            generations.returning_bytes += bytes + BYTES_PER_ENTRY;
        }
        generations.young.insert(key, (value, bytes));
        // Freeing a generation takes a while, so it happens outside the lock.
        drop(generations);
        drop(expired);
    }
}

impl<K: Hash + Eq, V> Generations<K, V> {
    /// Returns the generation that goes, if any.
    fn make_room(&mut self, highest_budget: usize) -> Option<HashMap<K, (V, usize)>> {
        if self.young_bytes <= self.budget {
            return None;
        }
        let may_grow = self.budget < highest_budget;
        if may_grow && self.returning_bytes * RETURNING_SHARE > self.young_bytes {
            self.budget *= 2;
            return None;
        }
        let young = std::mem::take(&mut self.young);
        let expired = std::mem::replace(&mut self.old, young);
        self.young_bytes = 0;
        self.returning_bytes = 0;
        if self.dropped.len() > DROPPED_REMEMBERED {
            self.dropped.clear();
        }
        if may_grow {
            self.dropped.extend(expired.keys().map(hash_of));
        }
        Some(expired)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of `keys` were not in the cache. They are put in.
    fn misses(cache: &Recent<usize, ()>, keys: std::ops::Range<usize>) -> usize {
        let missing = keys.filter(|key| cache.get(key).is_none());
        missing.map(|key| cache.insert(key, (), 0)).count()
    }

    #[test]
    fn it_grows_only_for_what_comes_again_and_only_so_far() {
        const FIRST: usize = 100 * BYTES_PER_ENTRY;
        let budget = |cache: &Recent<_, _>| locked(&cache.generations).budget;
        let cache = Recent::new(FIRST);
        misses(&cache, 10_000..20_000);
        assert_eq!(budget(&cache), FIRST);

        let rounds: Vec<_> = (0..6).map(|_| misses(&cache, 0..600)).collect();
        assert_eq!([rounds[0], rounds[5]], [600, 0]);

        for _ in 0..6 {
            misses(&cache, 0..3000);
        }
        assert_eq!(budget(&cache), FIRST * MOST_GROWTH);
    }
}
