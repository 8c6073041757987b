//! Places one change of a series: a commit by a three-way merge, and a patch by its context.

use super::placer::{Attempt, MergeSides, Placed, Placer};
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::item::ItemKind;
use crate::build::steps::options::OnConflict;
use crate::change::{Change, Form};
use crate::error::{BuildError, Error, Kind, Result};
use crate::git::Oid;
use crate::merge::{Conflict, MergeBase, PatchJob, Patcher, ThreeWay, merge_patch, renames};
use crate::support::key::Key;

/// How many changes are prepared at first by a run that will stop at the next conflict.
const FIRST_BATCH: usize = 4;

pub struct Attempts<'a> {
    history: &'a StepHistory<'a>,
    topic: &'a str,
    patcher: Patcher<'a>,
    /// How many changes at the end of the series have not been worked on ahead of time.
    unprepared: usize,
    /// How many of them are next.
    batch: usize,
}

impl<'a> Attempts<'a> {
    pub fn new(history: &'a StepHistory<'a>, topic: &'a str, placer: &Placer<'_>) -> Self {
        Self {
            history,
            topic,
            patcher: Patcher::new(history.repo),
            unprepared: usize::MAX,
            batch: if placer.expects_stop {
                FIRST_BATCH
            } else {
                usize::MAX
            },
        }
    }

    /// Puts the first of `changes`, which is of `kind`, into `tree`.
    pub fn first(
        &mut self,
        placer: &mut Placer<'_>,
        kind: ItemKind,
        changes: &[Change<'a>],
        tree: Oid,
    ) -> Result<Attempt> {
        if let ItemKind::Script {
            tree: result,
            cached,
        } = kind
        {
            let mut placed = placer.adopt(tree, result)?;
            placed.cached = cached;
            return Ok(Attempt::Placed(placed));
        }
        match changes[0].form {
            Form::Trees(delta) => {
                let mut ours = tree;
                if placer.on_conflict == OnConflict::Count {
                    ours = renames::undo_for(placer.store(), [delta.before, delta.after], tree)?;
                }
                let sides = MergeSides {
                    base: MergeBase::Tree(delta.before),
                    ours,
                    theirs: delta.after,
                };
                self.merge(placer, sides, changes)
            }
            Form::Patch(job) => self.patch(placer, job, changes, tree),
        }
    }

    fn merge(
        &mut self,
        placer: &mut Placer<'_>,
        sides: MergeSides<'_>,
        changes: &[Change<'a>],
    ) -> Result<Attempt> {
        let key = sides.key();
        if let Some(placed) = placer.cached(key, self.topic) {
            return Ok(Attempt::Placed(placed));
        }
        self.prepare(sides.ours, changes);
        let merged = sides.merge(self.history.merger)?;
        placer.settle(key, self.topic, sides.ours, merged)
    }

    fn patch(
        &mut self,
        placer: &mut Placer<'_>,
        job: PatchJob<'a>,
        changes: &[Change<'a>],
        tree: Oid,
    ) -> Result<Attempt> {
        let key = Key::build("patch").with(tree).with(changes[0].key).finish();
        let was_known = match placer.cached(key, self.topic) {
            Some(placed) if placed.tree != tree => return Ok(Attempt::Placed(placed)),
            // A blob that has come since may refute that the patch is there already.
            Some(_) => true,
            None => false,
        };
        if !was_known {
            self.prepare(tree, changes);
        }
        let patched = self.patcher.put_in(tree, job, ThreeWay::Refute)?;
        let mut attempt = placer.settle(key, self.topic, tree, patched)?;
        if let Attempt::Placed(placed) = &mut attempt {
            placed.cached = was_known;
        }
        Ok(attempt)
    }

    /// Takes each file through the next batch of `changes` on the spare cores, once. Batches double,
    /// so no more is done in vain than has been of use.
    fn prepare(&mut self, tree: Oid, changes: &[Change<'a>]) {
        if changes.len() > self.unprepared {
            return;
        }
        let (changes, rest) = changes.split_at(self.batch.min(changes.len()));
        self.unprepared = rest.len();
        self.batch = self.batch.saturating_mul(2);
        let mut deltas = Vec::new();
        let mut jobs = Vec::new();
        for change in changes {
            match change.form {
                Form::Trees(delta) => deltas.push([delta.before, delta.after]),
                Form::Patch(job) => jobs.push(job),
            }
        }
        let StepHistory { merger, cores, .. } = self.history;
        merger.prepare(tree, &deltas, cores);
        self.patcher.prepare(tree, &jobs, cores);
    }

    /// Merges the first of `changes` three ways, if it is a patch that names the blobs it was made from.
    pub fn three_way(
        &self,
        placer: &mut Placer<'_>,
        changes: &[Change<'a>],
        tree: Oid,
        conflict: &Conflict,
    ) -> Result<Option<Placed>> {
        let Form::Patch(job) = changes[0].form else {
            return Ok(None);
        };
        let repo = self.history.repo;
        let digits = index_blobs(&changes[..1]);
        let blobs: Vec<_> = digits.iter().filter_map(|it| repo.expand_id(it)).collect();
        if !blobs.is_empty() {
            let key = Key::build("three-way").with(tree).with(changes[0].key);
            let key = key.with_all(&blobs).finish();
            if let Some(placed) = self.merge_patch(placer, key, job, tree, conflict)? {
                // The cached recipe then holds only as long as they are there.
                placer.objects.needed.extend(blobs);
                return Ok(Some(placed));
            }
        }
        if blobs.len() < digits.len() {
            self.history.cache.mark_unrepeatable();
            let gaps = self.history.gaps;
            if !gaps.blobs_to_seek(repo, digits).is_empty() {
                let all = gaps.blobs_to_seek(repo, index_blobs(changes));
                let problem = BuildError::UnknownBlob {
                    patch: job.name.to_string(),
                };
                return Err(Error::new(problem).of_kind(Kind::UnknownBlobs(all)));
            }
        }
        Ok(None)
    }

    fn merge_patch(
        &self,
        placer: &mut Placer<'_>,
        key: Key,
        job: PatchJob<'a>,
        tree: Oid,
        conflict: &Conflict,
    ) -> Result<Option<Placed>> {
        if let Some(placed) = placer.cached(key, self.topic) {
            return Ok(Some(placed));
        }
        let rejected: Vec<_> = conflict.files.iter().map(|it| it.path.clone()).collect();
        let Some((merged, fit)) = merge_patch(self.history.merger, tree, job, &rejected)? else {
            return Ok(None);
        };
        let mut placed = placer.adopt(tree, merged)?;
        placed.fit = fit;
        Ok(Some(placer.remember(key, placed)))
    }
}

/// The digits by which patches name the blobs that they were made from.
fn index_blobs(changes: &[Change<'_>]) -> Vec<String> {
    let mut digits = Vec::new();
    for change in changes {
        if let Form::Patch(job) = change.form {
            digits.extend(job.included().filter_map(|diff| diff.old.blob.clone()));
        }
    }
    digits
}
