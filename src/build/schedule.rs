//! Runs the graph on rayon: each target starts as soon as all that it is built from is done.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{BuildError, Error, Result};
use crate::graph::{Graph, TargetId};
use crate::support::cores::{Cores, STACK_BYTES};

/// The results so far, by target.
pub struct Done<T>(Vec<OnceLock<T>>);

impl<T> Done<T> {
    pub fn get(&self, target: TargetId) -> Option<&T> {
        self.0[target.0].get()
    }
}

/// Adds a result for each of `targets` that has none.
pub fn run<T: Send + Sync>(
    graph: &Graph,
    cores: &Cores,
    targets: &[TargetId],
    results: BTreeMap<TargetId, T>,
    work: impl Fn(TargetId, &Done<T>) -> T + Sync,
) -> Result<BTreeMap<TargetId, T>> {
    let done = Done(graph.target_ids().map(|_| OnceLock::new()).collect());
    for (target, result) in results {
        let _ = done.0[target.0].set(result);
    }
    let mut todo = targets.to_vec();
    todo.retain(|&target| done.get(target).is_none());
    // A target that is not to be built waits for ever.
    let mut waiting = vec![usize::MAX; graph.targets.len()];
    for &target in &todo {
        let open = graph
            .prerequisites(target)
            .filter(|&it| done.get(it).is_none());
        waiting[target.0] = open.count();
    }
    let scheduler = Scheduler {
        graph,
        cores,
        done,
        waiting: waiting.into_iter().map(AtomicUsize::new).collect(),
        work,
    };
    match todo[..] {
        [only] => scheduler.finish(only),
        _ => scheduler.run_on_pool(&todo)?,
    }

    let mut results = BTreeMap::new();
    for (target, cell) in graph.target_ids().zip(scheduler.done.0) {
        if let Some(result) = cell.into_inner() {
            results.insert(target, result);
        }
    }
    Ok(results)
}

struct Scheduler<'a, T, F> {
    graph: &'a Graph,
    cores: &'a Cores,
    done: Done<T>,
    /// How many prerequisites each target still waits for.
    waiting: Vec<AtomicUsize>,
    work: F,
}

impl<T: Send + Sync, F: Fn(TargetId, &Done<T>) -> T + Sync> Scheduler<'_, T, F> {
    fn finish(&self, target: TargetId) {
        let _ = self.done.0[target.0].set((self.work)(target, &self.done));
    }

    fn run_on_pool(&self, todo: &[TargetId]) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.cores.jobs.min(todo.len()).max(1))
            .stack_size(STACK_BYTES)
            .build()
            .map_err(|cause| {
                Error::new(BuildError::NoThreads {
                    cause: cause.to_string(),
                })
            })?;
        let mut ready = todo.to_vec();
        ready.retain(|target| self.waiting[target.0].load(Ordering::Relaxed) == 0);
        self.cores.idle(|| {
            pool.scope_fifo(|scope| {
                for target in ready {
                    self.spawn(scope, target);
                }
            });
        });
        Ok(())
    }

    fn spawn<'s>(&'s self, scope: &rayon::ScopeFifo<'s>, target: TargetId) {
        scope.spawn_fifo(move |scope| {
            self.cores.busy(|| self.finish(target));
            for next in self.graph.dependents(target) {
                let was_last = self.waiting[next.0].fetch_sub(1, Ordering::AcqRel) == 1;
                if was_last {
                    self.spawn(scope, next);
                }
            }
        });
    }
}
