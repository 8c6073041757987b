//! Lends the cores that no recipe is using to loops over files.
//!
//! Recipes run on rayon and may wait for each other's results. If their inner loops ran on the
//! same pool, a thread could steal a recipe that waits for the very work beneath it on the stack.
//! Inner loops therefore borrow plain threads, and only while `-j` has room.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::thread::{self, Scope, ScopedJoinHandle};

use super::locked;

pub const STACK_BYTES: usize = 16 << 20;

/// How far ahead help stays, so that it is done with an item before that is needed.
const LEAD: usize = 4;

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

    /// Locks `mutex`. Whoever holds it can use the calling thread's core meanwhile.
    pub fn lock<'a, T>(&self, mutex: &'a Mutex<T>) -> MutexGuard<'a, T> {
        mutex
            .try_lock()
            .unwrap_or_else(|_| self.idle(|| locked(mutex)))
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

    /// If a core is spare, starts a thread that calls `step` until that returns false, or until the
    /// core is needed elsewhere.
    fn lend<'scope>(
        &'scope self,
        scope: &'scope Scope<'scope, '_>,
        threads: &mut Vec<ScopedJoinHandle<'scope, ()>>,
        step: impl Fn() -> bool + Send + 'scope,
    ) {
        if !self.borrow() {
            return;
        }
        // A handle keeps its thread's stack.
        threads.retain(|thread| !thread.is_finished());
        let builder = thread::Builder::new().stack_size(STACK_BYTES);
        let started = builder.spawn_scoped(scope, move || {
            while !self.is_overdrawn() && step() {}
            self.give_back();
        });
        match started {
            Ok(thread) => threads.push(thread),
            Err(_) => self.give_back(),
        }
    }

    /// The last piece of a thread's work may have a loop that can use the calling thread's core.
    fn join(&self, threads: Vec<ScopedJoinHandle<'_, ()>>) {
        for thread in threads {
            if let Err(panic) = self.idle(|| thread.join()) {
                std::panic::resume_unwind(panic);
            }
        }
    }

    /// Runs `main` while `other`, which mostly waits for a program, runs on a thread of its own.
    pub fn beside<A: Send, B>(
        &self,
        other: impl Fn() -> A + Sync,
        main: impl FnOnce() -> B,
    ) -> (A, B) {
        thread::scope(|scope| {
            let thread = thread::Builder::new().spawn_scoped(scope, &other);
            let result = main();
            match thread.map(ScopedJoinHandle::join) {
                Ok(Ok(of_other)) => (of_other, result),
                Ok(Err(panic)) => std::panic::resume_unwind(panic),
                Err(_) => (other(), result),
            }
        })
    }

    /// Runs `main`, and `other` on a spare core or else afterwards.
    pub fn both<A: Send, B>(
        &self,
        other: impl Fn() -> A + Sync,
        main: impl FnOnce() -> B,
    ) -> (A, B) {
        let done = Mutex::new(None);
        let do_other = || {
            locked(&done).get_or_insert_with(&other);
            false
        };
        let result = thread::scope(|scope| {
            let mut threads = Vec::new();
            self.lend(scope, &mut threads, do_other);
            let result = main();
            self.join(threads);
            result
        });
        let of_other = locked(&done).take();
        (of_other.unwrap_or_else(other), result)
    }

    /// Maps `items` in order, on as many more threads as there are spare cores along the way.
    pub fn map<'a, T: Sync, R: Send>(
        &self,
        items: &'a [T],
        work: impl Fn(&'a T) -> R + Sync,
    ) -> Vec<R> {
        let queue = Queue::new(items);
        thread::scope(|scope| {
            let mut threads = Vec::new();
            loop {
                if queue.has_several_left() {
                    self.lend(scope, &mut threads, || queue.do_next(&work));
                }
                if !queue.do_next(&work) {
                    break;
                }
            }
            self.join(threads);
        });
        queue.into_results()
    }

    /// Runs `main`, which hands out items as it comes by them. Spare cores `work` on those meanwhile.
    /// So does the calling thread once a few are waiting, which bounds the memory that they take.
    pub fn streaming<T: Send, R>(
        &self,
        work: impl Fn(T) + Sync,
        main: impl FnOnce(&mut dyn FnMut(T)) -> R,
    ) -> R {
        let waiting = Mutex::new(VecDeque::new());
        let do_next = || {
            let item = locked(&waiting).pop_front();
            item.map(&work).is_some()
        };
        thread::scope(|scope| {
            let mut threads = Vec::new();
            let result = main(&mut |item| {
                locked(&waiting).push_back(item);
                self.lend(scope, &mut threads, do_next);
                if locked(&waiting).len() > LEAD {
                    do_next();
                }
            });
            while do_next() {}
            self.join(threads);
            result
        })
    }

    /// Runs `main`, which goes through `count` items in order. Where it asks for help, spare cores
    /// `prepare` the items that it has yet to come to.
    pub fn with_help<R>(
        &self,
        count: usize,
        prepare: impl Fn(usize) + Sync,
        main: impl FnOnce(&mut Help<'_>) -> R,
    ) -> R {
        let unclaimed = Mutex::new(0..count);
        let prepare_next = || {
            let index = locked(&unclaimed).next();
            index.map(&prepare).is_some()
        };
        thread::scope(|scope| {
            let mut threads = Vec::new();
            let result = main(&mut |current| {
                let mut range = locked(&unclaimed);
                range.start = range.start.max(current + LEAD);
                if !range.is_empty() {
                    self.lend(scope, &mut threads, prepare_next);
                }
            });
            *locked(&unclaimed) = 0..0;
            self.join(threads);
            result
        })
    }
}

/// Asks for help with the items after the one that is given.
pub type Help<'a> = dyn FnMut(usize) + 'a;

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

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn help_keeps_ahead_of_the_current_item() {
        let (sender, receiver) = mpsc::channel();
        let prepare = |index| sender.send(index).unwrap();
        let prepared: Vec<_> = Cores::new(2).with_help(LEAD + 5, prepare, |help| {
            help(2);
            receiver.iter().take(3).collect()
        });
        assert_eq!(prepared, [LEAD + 2, LEAD + 3, LEAD + 4]);
        assert!(receiver.try_recv().is_err());
    }

    #[test]
    fn nothing_is_prepared_unasked_or_without_a_spare_core() {
        let prepared = AtomicUsize::new(0);
        let prepare = |_| {
            prepared.fetch_add(1, Relaxed);
        };
        Cores::new(1).with_help(6, prepare, |help| help(0));
        Cores::new(4).with_help(6, prepare, |_| ());
        assert_eq!(prepared.into_inner(), 0);
    }

    #[test]
    fn each_of_two_jobs_runs_once_with_or_without_a_spare_core() {
        for jobs in [1, 2] {
            let runs = AtomicUsize::new(0);
            let other = || runs.fetch_add(1, Relaxed);
            assert_eq!(Cores::new(jobs).both(other, || "main"), (0, "main"));
            assert_eq!(runs.into_inner(), 1);
        }
    }

    #[test]
    fn every_core_comes_back_from_nested_loops() {
        let cores = Cores::new(3);
        let numbers: Vec<usize> = (0..50).collect();
        let sums = cores.map(&numbers, |&end| {
            cores.map(&numbers[..end], |&it| it).iter().sum::<usize>()
        });
        assert_eq!(sums[49], 48 * 49 / 2);
        assert_eq!(cores.spare.into_inner(), 2);
    }
}
