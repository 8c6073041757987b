//! A cache of bounded size that keeps what was used lately.

use std::hash::Hash;
use std::sync::Mutex;

use super::{HashMap, locked};

/// About what an entry costs beyond its content.
const BYTES_PER_ENTRY: usize = 128;

/// When the young generation reaches the budget, it becomes the old one and the old one goes.
pub struct Recent<K, V> {
    budget: usize,
    generations: Mutex<Generations<K, V>>,
}

struct Generations<K, V> {
    young: HashMap<K, (V, usize)>,
    old: HashMap<K, (V, usize)>,
    young_bytes: usize,
}

impl<K: Hash + Eq + Copy, V: Clone> Recent<K, V> {
    pub fn new(budget: usize) -> Self {
        let generations = Generations {
            young: HashMap::default(),
            old: HashMap::default(),
            young_bytes: 0,
        };
        Self {
            budget,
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
        let mut expired = HashMap::default();
        if generations.young_bytes > self.budget {
            let young = std::mem::take(&mut generations.young);
            expired = std::mem::replace(&mut generations.old, young);
            generations.young_bytes = 0;
        }
        generations.young_bytes += bytes + BYTES_PER_ENTRY;
        generations.young.insert(key, (value, bytes));
        // Freeing a generation takes a while, so it happens outside the lock.
        drop(generations);
        drop(expired);
    }
}
