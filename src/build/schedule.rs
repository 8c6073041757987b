//! Runs the graph on rayon: each target starts as soon as all that it is built from is done.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::report::Status;
use super::{Event, Outcome, Outcomes, Run};
use crate::error::{Error, Result};
use crate::graph::TargetId;
use crate::support::cores::STACK_BYTES;

/// The outcomes so far, by target.
pub struct Done(Vec<OnceLock<Outcome>>);

impl Done {
    pub fn get(&self, target: TargetId) -> Option<&Outcome> {
        self.0[target.0].get()
    }
}

struct Scheduler<'a, F> {
    run: &'a Run<'a>,
    done: Done,
    /// How many prerequisites each target still waits for.
    waiting: Vec<AtomicUsize>,
    failed: AtomicBool,
    evaluate: F,
}

impl<F: Fn(TargetId, &Done) -> Outcome + Sync> Scheduler<'_, F> {
    fn work(&self, target: TargetId) {
        let run = self.run;
        let outcome = if run.request.fail_fast && self.failed.load(Ordering::Relaxed) {
            Outcome::blocked(run, target, "not started, because of `--fail-fast`")
        } else {
            (self.evaluate)(target, &self.done)
        };
        let will_retry = run.may_fetch() && outcome.error.as_ref().is_some_and(Error::wants_fetch);
        self.failed.fetch_or(
            !outcome.report.status.is_ok() && !will_retry,
            Ordering::Relaxed,
        );
        if !will_retry && outcome.report.status != Status::Blocked {
            run.project.tell(Event::Finished);
        }
        let _ = self.done.0[target.0].set(outcome);
    }

    fn spawn<'s>(&'s self, scope: &rayon::ScopeFifo<'s>, target: TargetId) {
        scope.spawn_fifo(move |scope| {
            self.run.project.cores.busy(|| self.work(target));
            let ready = self
                .run
                .project
                .graph
                .dependents(target)
                .filter(|next| self.waiting[next.0].fetch_sub(1, Ordering::AcqRel) == 1);
            ready.for_each(|next| self.spawn(scope, next));
        });
    }
}

/// Adds an outcome for each target of the run that has none.
pub fn run<'a>(
    run: &'a Run<'a>,
    outcomes: &mut Outcomes,
    evaluate: impl Fn(TargetId, &Done) -> Outcome + Sync,
) -> Result<()> {
    let graph = &run.project.graph;
    let cores = &run.project.cores;
    let todo: Vec<_> = run
        .request
        .targets
        .iter()
        .copied()
        .filter(|target| !outcomes.contains_key(target))
        .collect();
    // A target that is not to be built waits for ever.
    let mut waiting = vec![usize::MAX; graph.targets.len()];
    for &target in &todo {
        waiting[target.0] = graph
            .prerequisites(target)
            .filter(|other| !outcomes.contains_key(other))
            .count();
    }
    let ready: Vec<_> = todo
        .iter()
        .copied()
        .filter(|target| waiting[target.0] == 0)
        .collect();
    let done = Done(
        graph
            .target_ids()
            .map(|target| {
                outcomes
                    .remove(&target)
                    .map(OnceLock::from)
                    .unwrap_or_default()
            })
            .collect(),
    );
    let scheduler = Scheduler {
        run,
        done,
        waiting: waiting.into_iter().map(AtomicUsize::new).collect(),
        failed: AtomicBool::new(false),
        evaluate,
    };
    if let [only] = todo[..] {
        scheduler.work(only);
    } else {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(cores.jobs.min(todo.len()).max(1))
            .stack_size(STACK_BYTES)
            .build();
        let pool = pool.map_err(|cause| {
            Error::failed(format_args!("cannot start threads: {cause}")).help("try a lower `-j`")
        })?;
        cores.idle(|| {
            pool.scope_fifo(|scope| {
                ready
                    .into_iter()
                    .for_each(|target| scheduler.spawn(scope, target))
            })
        });
    }
    outcomes.extend(
        graph
            .target_ids()
            .zip(scheduler.done.0)
            .filter_map(|(target, outcome)| Some((target, outcome.into_inner()?))),
    );
    Ok(())
}
