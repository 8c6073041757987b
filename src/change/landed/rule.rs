//! The rule for landed changes.
//!
//! | the change | verdict |
//! |---|---|
//! | To put it in is clean and alters nothing. | [`Verdict::Present`] |
//! | No commit of the base made exactly this change. | [`Verdict::New`] |
//! | One did, and it has been undone, or a topic has altered it. | [`Verdict::Undone`], [`Verdict::Altered`] |
//! | One did, and upstream has reworked or moved those lines. | [`Verdict::Reworked`] |

use std::ops::Range;

use super::case::Case;
use super::judge::{Judge, Ruling, SearchResult, Verdict};
use super::squash::{self, LONGEST_RUN};
use crate::change::fate::story::{self, Story};
use crate::change::fate::trail::{Happening, TrailEvent};
use crate::change::fate::way::Way;
use crate::change::model::{Change, Delta, TakenAs};
use crate::change::presence::{are_all_in, unwind};
use crate::change::sum::{Attempted, outcome_of};
use crate::error::Result;
use crate::git::Oid;
use crate::merge::diffing::is_same_size;

/// How far down a topic a change is looked for that takes back an earlier one.
const LATER_CHANGES_TRIED: usize = 8 * LONGEST_RUN;

impl Judge<'_> {
    /// Judges one of a topic's `changes`. `heads` has the result so far in front of each change up
    /// to that one, and `outcome` is what putting it into the last gives.
    pub fn judge(
        &self,
        changes: &[Change<'_>],
        heads: &[Oid],
        outcome: Attempted,
    ) -> Result<Ruling> {
        let index = heads.len() - 1;
        let by_itself = || self.by_history(changes, index..index + 1, heads[index], Some(outcome));
        let looks_new = match outcome {
            Attempted::Unchanged => return Ok(Ruling::on_one(index, Verdict::Present)),
            Attempted::Unsure => return Ok(Ruling::on_one(index, by_itself()?)),
            Attempted::Clean(..) => changes[index].ancestor().is_none(),
            Attempted::Conflict => false,
        };
        let mut squashes = Vec::new();
        if changes.len() > 1 && (!looks_new || index == 0 && self.is_touched(&changes[0])?) {
            let follow_ups = squash::follow_ups(&self.merger.repo.store, changes, index)?;
            if !looks_new && let Some(run) = self.present_run(changes, heads, &follow_ups)? {
                return Ok(Ruling {
                    verdict: Verdict::Present,
                    changes: run,
                });
            }
            squashes = squash::runs(changes.len(), heads, &follow_ups);
        }
        match by_itself()? {
            Verdict::New => {}
            // The topic's own earlier change took it out, and this one puts it back.
            Verdict::Altered(fate)
                if looks_new && fate.altered_by.is_some_and(|it| is_own_commit(heads, it)) =>
            {
                return Ok(Ruling::on_one(index, Verdict::New));
            }
            verdict => return Ok(Ruling::on_one(index, verdict)),
        }
        for run in squashes {
            let verdict = self.by_history(changes, run.clone(), heads[run.start], None)?;
            if verdict != Verdict::New {
                return Ok(Ruling {
                    verdict,
                    changes: run,
                });
            }
        }
        let verdict = self.by_remainder(&changes[index], heads[index], outcome)?;
        Ok(Ruling::on_one(index, verdict))
    }

    /// The changes up to the last of `heads` that are there already, beneath their follow-ups.
    /// Those may be all from the topic's start, if its first ones have just gone in again.
    fn present_run(
        &self,
        changes: &[Change<'_>],
        heads: &[Oid],
        follow_ups: &[usize],
    ) -> Result<Option<Range<usize>>> {
        let index = heads.len() - 1;
        let follow_ups: Vec<_> = follow_ups.iter().map(|&at| changes[at]).collect();
        let mut starts = vec![index];
        if heads[0] != heads[index] && index < LONGEST_RUN {
            starts.push(0);
        }
        for start in starts {
            let tree = self.merger.repo.store.tree_of(heads[start])?;
            let beneath = unwind(self.merger, &follow_ups, tree)?.tree;
            if (beneath != tree || start < index)
                && are_all_in(self.merger, &changes[start..=index], beneath)?
            {
                return Ok(Some(start..index + 1));
            }
        }
        Ok(None)
    }

    /// Where part of a commit is there already, upstream may have taken the rest on its own.
    fn by_remainder(&self, change: &Change<'_>, head: Oid, outcome: Attempted) -> Result<Verdict> {
        let store = &self.merger.repo.store;
        let (Some(delta), Attempted::Clean(after, _)) = (change.delta(), outcome) else {
            return Ok(Verdict::New);
        };
        let before = store.tree_of(head)?;
        if !self.is_touched(change)?
            || is_same_size(store, [delta.before, delta.after], [before, after])?
        {
            return Ok(Verdict::New);
        }
        let remainder = Change::of_trees(Delta {
            before,
            after,
            fork: delta.fork,
            ancestor: None,
        });
        self.by_history(&[remainder], 0..1, head, Some(outcome))
    }

    /// Judges a run by the commit that took it. `outcome` is that of the run as a whole, if known.
    fn by_history(
        &self,
        changes: &[Change<'_>],
        run: Range<usize>,
        head: Oid,
        outcome: Option<Attempted>,
    ) -> Result<Verdict> {
        let later = &changes[run.end..];
        let run = &changes[run];
        let taken = match self.search(run)? {
            SearchResult::Found(taken) => taken,
            SearchResult::Nothing => return Ok(Verdict::New),
            SearchResult::CutOff => return Ok(Verdict::Unknown),
        };
        // A commit can have the sum of a run, and still have what the run's later changes take
        // back.
        if run.len() > 1 && !are_all_in(self.merger, run, taken.revision.after)? {
            return Ok(Verdict::New);
        }
        let tree = self.merger.repo.store.tree_of(head)?;
        let outcome = match outcome {
            Some(outcome) => outcome,
            None => outcome_of(self.merger, run, tree)?,
        };
        let mut story = self.story_of(&run[0], &taken, head)?;
        let is_superseded = self.excuse_own_follow_ups(&mut story.events, later)?;
        let case = Case {
            merger: self.merger,
            run,
            taken,
            story,
            tree,
            outcome,
            is_superseded,
        };
        case.verdict()
    }

    /// What has become of `change` between the commit that took it and `head`.
    fn story_of(&self, change: &Change<'_>, taken: &TakenAs, head: Oid) -> Result<Story> {
        let repo = self.merger.repo;
        let commit = taken.revision.commit;
        let mut history = self.history_since(change.fork())?;
        if change.ancestor().is_none() && history.range.position(commit).is_none() {
            history = self.history_since(taken.revision.parents.first().copied())?;
        }
        let way = Way::new(repo, &history, taken, self.base, head);
        let mut story = story::follow(&repo.store, &way, taken)?;
        // The topic that brought the commit in was built on it, and knew what it altered.
        if history.range.position(commit).is_none() {
            for event in &mut story.events {
                event.is_topic = false;
            }
        }
        Ok(story)
    }

    /// What the topic itself takes back in one of its `later` changes is not undone against its
    /// will. Returns whether there is any such thing.
    fn excuse_own_follow_ups(
        &self,
        events: &mut [TrailEvent],
        later: &[Change<'_>],
    ) -> Result<bool> {
        let mut undoing: Vec<_> = events
            .iter_mut()
            .filter(|event| event.kind == Happening::Undone)
            .collect();
        let mut any = false;
        for change in later.iter().take(LATER_CHANGES_TRIED) {
            if undoing.is_empty() {
                break;
            }
            let SearchResult::Found(taken) = self.search(std::slice::from_ref(change))? else {
                continue;
            };
            for event in undoing.extract_if(.., |event| event.commit == taken.revision.commit) {
                event.kind = Happening::Reworked;
                any = true;
            }
        }
        Ok(any)
    }
}

/// Whether `commit` was made for one of the topic's changes so far.
fn is_own_commit(heads: &[Oid], commit: Oid) -> bool {
    commit != heads[0] && heads.contains(&commit)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::change::fixture::Bench;

    const START: &str = "f: one two three four five six seven eight";
    const FIXED: &str = "f: one two checked three four five six seven eight";
    const MOVED_ON: &str = "f: one two three four five six seven eight nine";

    /// The verdict on the change from [`START`] to [`FIXED`], after these commits of upstream and then
    /// those of an earlier topic. A commit is named by its place among them all, from 1.
    fn verdict(upstream: &[&str], earlier_topic: &[&str]) -> String {
        let bench = Bench::new();
        let mut commits = vec![bench.commit(START, &[], "Start")];
        for files in [upstream, earlier_topic].concat() {
            commits.push(bench.commit(files, &commits[commits.len() - 1..], "Go on"));
        }
        let head = commits[commits.len() - 1];
        let change = Change::of_trees(Delta {
            before: bench.tree(START),
            after: bench.tree(FIXED),
            fork: Some(commits[0]),
            ancestor: None,
        });
        let tree = bench.store().tree_of(head).unwrap();
        let outcome = outcome_of(bench.merger(), &[change], tree).unwrap();
        let judge = bench.judge(commits[upstream.len()]);
        let verdict = judge.judge(&[change], &[head], outcome).unwrap().verdict;
        let place = |id| commits.iter().position(|&it| it == id).unwrap();
        let name = match verdict {
            Verdict::Present => "present",
            Verdict::New => "new",
            Verdict::Undone(_) => "undone",
            Verdict::Altered(_) => "altered",
            Verdict::Reworked(_) => "reworked",
            Verdict::Twin(_) | Verdict::Unknown => "unsure",
        };
        match verdict.fate() {
            Some(it) => format!(
                "taken in {}, {name} in {}",
                place(it.taken),
                place(it.altered_by.unwrap())
            ),
            None => name.to_owned(),
        }
    }

    #[test]
    fn a_change_is_judged_by_what_upstream_did_with_it() {
        let with_more = "f: one two checked three four five six seven eight nine";
        let reworded = "f: one two checked_twice three four five six seven eight";
        let other = "f: one two other three four five six seven eight";
        let cases: [(&[&str], &[&str], &str); 9] = [
            (&[], &[], "new"),
            (&[MOVED_ON], &[], "new"),
            (&[other], &[], "new"),
            (&[FIXED], &[], "present"),
            (&[with_more], &[], "present"),
            (&[FIXED, START, FIXED], &[], "present"),
            (&[FIXED, START, MOVED_ON], &[], "taken in 1, undone in 2"),
            (&[FIXED, reworded], &[], "taken in 1, reworked in 2"),
            (&[FIXED], &[reworded], "taken in 1, altered in 2"),
        ];
        for (upstream, earlier_topic, expected) in cases {
            assert_eq!(verdict(upstream, earlier_topic), expected, "{upstream:?}");
        }
    }
}
