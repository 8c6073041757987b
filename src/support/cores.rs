//! Lends the cores that no recipe is using to loops over files.
//!
//! Recipes run on rayon and may wait for each other's results. If their inner loops ran on the
//! same pool, a thread could steal a recipe that waits for the very work beneath it on the stack.
//! Inner loops therefore borrow plain threads, and only while `-j` has room.

use std::sync::Mutex;
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed};
use std::thread;

use super::locked;

pub const STACK_BYTES: usize = 16 << 20;

pub struct Cores {
    pub jobs: usize,
    spare: AtomicIsize,
}

impl Cores {
    /// The calling thread counts as one of the `jobs`.
    pub fn new(jobs: usize) -> Self {
        Self {
            jobs,
            spare: AtomicIsize::new(jobs as isize - 1),
        }
    }

    /// Runs `work` on a thread that was not counted so far.
    pub fn busy<T>(&self, work: impl FnOnce() -> T) -> T {
        self.shifted(-1, work)
    }

    /// Gives the calling thread's core away while it waits.
    pub fn idle<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.shifted(1, wait)
    }

    fn shifted<T>(&self, by: isize, work: impl FnOnce() -> T) -> T {
        self.spare.fetch_add(by, Relaxed);
        let result = work();
        self.spare.fetch_sub(by, Relaxed);
        result
    }

    fn borrow(&self) -> bool {
        self.spare
            .fetch_update(Relaxed, Relaxed, |spare| (spare > 0).then(|| spare - 1))
            .is_ok()
    }

    fn give_back(&self) {
        self.spare.fetch_add(1, Relaxed);
    }

    /// Whether more threads are at work than `-j` allows.
    fn is_overdrawn(&self) -> bool {
        self.spare.load(Relaxed) < 0
    }

    /// Maps `items` in order, on as many more threads as there are spare cores along the way.
    pub fn map<'a, T: Sync, R: Send>(
        &self,
        items: &'a [T],
        work: impl Fn(&'a T) -> R + Sync,
    ) -> Vec<R> {
        let queue = Queue::new(items);
        let on_borrowed_core = || {
            while !self.is_overdrawn() && queue.do_next(&work) {}
            self.give_back();
        };
        thread::scope(|scope| {
            loop {
                if queue.has_several_left() && self.borrow() {
                    let builder = thread::Builder::new().stack_size(STACK_BYTES);
                    if builder.spawn_scoped(scope, on_borrowed_core).is_err() {
                        self.give_back();
                    }
                }
                if !queue.do_next(&work) {
                    break;
                }
            }
        });
        queue.into_results()
    }
}

/// Items that several threads take in turn.
struct Queue<'a, T, R> {
    items: &'a [T],
    next: AtomicUsize,
    /// Each with the index of its item.
    results: Mutex<Vec<(usize, R)>>,
}

impl<'a, T, R> Queue<'a, T, R> {
    fn new(items: &'a [T]) -> Self {
        Self {
            items,
            next: AtomicUsize::new(0),
            results: Mutex::new(Vec::with_capacity(items.len())),
        }
    }

    fn has_several_left(&self) -> bool {
        self.next.load(Relaxed) + 1 < self.items.len()
    }

    /// Returns whether there was an item left.
    fn do_next(&self, work: impl Fn(&'a T) -> R) -> bool {
        let index = self.next.fetch_add(1, Relaxed);
        let Some(item) = self.items.get(index) else {
            return false;
        };
        let result = work(item);
        locked(&self.results).push((index, result));
        true
    }

    fn into_results(self) -> Vec<R> {
        let mut results = std::mem::take(&mut *locked(&self.results));
        results.sort_unstable_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}
