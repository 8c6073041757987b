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

    /// Maps `items` in order, with as many helpers as there are spare cores along the way.
    pub fn map<'a, T: Sync, R: Send>(
        &self,
        items: &'a [T],
        work: impl Fn(&'a T) -> R + Sync,
    ) -> Vec<R> {
        let next = AtomicUsize::new(0);
        let done = Mutex::new(Vec::with_capacity(items.len()));
        let step = || {
            let index = next.fetch_add(1, Relaxed);
            let result = items.get(index).map(&work);
            result
                .map(|result| locked(&done).push((index, result)))
                .is_some()
        };
        let help = || {
            while self.spare.load(Relaxed) >= 0 && step() {}
            self.spare.fetch_add(1, Relaxed);
        };
        thread::scope(|scope| {
            loop {
                let helper = || {
                    thread::Builder::new()
                        .stack_size(STACK_BYTES)
                        .spawn_scoped(scope, help)
                };
                if next.load(Relaxed) + 1 < items.len() && self.borrow() && helper().is_err() {
                    self.spare.fetch_add(1, Relaxed);
                }
                if !step() {
                    break;
                }
            }
        });
        let mut done = std::mem::take(&mut *locked(&done));
        done.sort_unstable_by_key(|(index, _)| *index);
        done.into_iter().map(|(_, result)| result).collect()
    }
}
