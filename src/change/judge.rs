//! The rule for landed changes.
//!
//! | the change | verdict |
//! |---|---|
//! | To put it in is clean and alters nothing. | [`Verdict::Present`] |
//! | No commit of the base made exactly this change. | [`Verdict::New`] |
//! | One did, and it has been undone, or a topic has altered it. | [`Verdict::Undone`], [`Verdict::Altered`] |
//! | One did, and upstream has reworked or moved those lines. | [`Verdict::Reworked`] |

use std::cmp::Reverse;
use std::ops::Range;

use super::history::{Bounds, Depth, History, Upstream};
use super::presence::{is_there, merged, unwound};
use super::search::{self, Memory, Sum, Taken};
use super::trail::{self, Event, Kind, Story};
use super::way::Way;
use super::{Change, Delta, Form, REACH};
use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Commit, Oid, Revision, Store};
use crate::merge::diffing::{content, is_same_size};
use crate::merge::{Fit, Merger};
use crate::support::HashSet;
use crate::support::cores::Cores;
use crate::support::key::Key;
use crate::support::text::is_significant;

/// How many changes in a row are tried as one, short of a whole topic.
const LONGEST_RUN: usize = 32;

/// What putting a change into the result so far gives.
#[derive(Clone, Copy)]
pub enum Outcome {
    Unchanged,
    /// The same, but a patch only looks as if it were there.
    Unsure,
    Clean(Oid, Fit),
    Conflict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Present,
    New,
    Undone(Fate),
    Altered(Fate),
    Reworked(Fate),
    /// A patch fits better at another place than the one where this commit made its change.
    Twin(Oid),
    /// The clone lacks the history to tell.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fate {
    /// The commit that made the change.
    pub taken: Oid,
    pub altered_by: Oid,
}

/// A verdict, and the changes that it is about. There are several if upstream has them as one.
pub struct Ruling {
    pub verdict: Verdict,
    pub changes: Range<usize>,
}

pub struct Judge<'a> {
    pub merger: Merger<'a>,
    pub upstream: &'a Upstream,
    pub memory: &'a dyn Memory,
    pub cores: &'a Cores,
    pub base: Oid,
    pub depth: Depth,
}

enum Search {
    Found(Taken),
    Nothing,
    CutOff,
}

impl Outcome {
    /// For a change that fitted, and made `new` of `old`.
    pub fn of(old: Oid, new: Oid, fit: Fit) -> Self {
        match fit.doubt {
            _ if new != old => Self::Clean(new, fit),
            Some(_) => Self::Unsure,
            None => Self::Unchanged,
        }
    }
}

impl Verdict {
    pub fn fate(self) -> Option<Fate> {
        match self {
            Self::Undone(fate) | Self::Altered(fate) | Self::Reworked(fate) => Some(fate),
            Self::Present | Self::New | Self::Twin(_) | Self::Unknown => None,
        }
    }

    pub fn has_landed(self) -> bool {
        matches!(self, Self::Present | Self::Reworked(_))
    }
}

/// What putting `run` into `tree` as one change gives.
pub fn outcome_of(merger: Merger<'_>, run: &[Change<'_>], tree: Oid) -> Result<Outcome> {
    let Some(sum) = Sum::of(&merger.repo.store, run)? else {
        return Ok(Outcome::Conflict);
    };
    Ok(match sum.put_in(merger, tree, 0)? {
        Some((new, fit)) => Outcome::of(tree, new, fit),
        None => Outcome::Conflict,
    })
}

/// The changes soon after the one at `index` that have a file in common with it.
fn follow_ups(store: &Store, changes: &[Change<'_>], index: usize) -> Result<Vec<usize>> {
    let own = changes[index].paths(store)?;
    let mut found = Vec::new();
    for (at, later) in changes.iter().enumerate().skip(index + 1).take(LONGEST_RUN) {
        if later.paths(store)?.iter().any(|path| own.contains(path)) {
            found.push(at);
        }
    }
    Ok(found)
}

/// The runs of `count` changes, around the last of `heads`, that upstream may have squashed. The
/// longest come first.
fn squashes(count: usize, heads: &[Oid], follow_ups: &[usize]) -> Vec<Range<usize>> {
    let index = heads.len() - 1;
    // A run starts here, or with the changes just before that were left out, or with the topic.
    let left_out = heads
        .iter()
        .rev()
        .take(LONGEST_RUN)
        .take_while(|head| **head == heads[index])
        .count();
    let mut runs = Vec::new();
    for start in [index, index + 1 - left_out, 0] {
        for end in follow_ups.iter().map(|at| at + 1).chain([index + 1, count]) {
            let is_short = end - start <= LONGEST_RUN;
            if end - start > 1 && (is_short || start == 0 && end == count && index < LONGEST_RUN) {
                runs.push(start..end);
            }
        }
    }
    runs.sort_by_key(|run| (Reverse(run.len()), run.start));
    runs.dedup();
    runs
}

impl Judge<'_> {
    /// Judges one of a topic's `changes`. `heads` has the result so far in front of each change up
    /// to that one, and `outcome` is what putting it into the last gives.
    pub fn judge(&self, changes: &[Change<'_>], heads: &[Oid], outcome: Outcome) -> Result<Ruling> {
        let store = &self.merger.repo.store;
        let index = heads.len() - 1;
        let alone = |verdict| Ruling {
            verdict,
            changes: index..index + 1,
        };
        if matches!(outcome, Outcome::Unchanged) {
            return Ok(alone(Verdict::Present));
        }
        if matches!(outcome, Outcome::Unsure) {
            return Ok(alone(self.by_history(
                changes,
                index..index + 1,
                heads[index],
                Some(outcome),
            )?));
        }
        let is_new = matches!(outcome, Outcome::Clean(..)) && changes[index].ancestor().is_none();
        let mut runs = Vec::new();
        if changes.len() > 1 && (!is_new || index == 0 && self.is_touched(&changes[0])?) {
            let follow_ups = follow_ups(store, changes, index)?;
            if !is_new && let Some(run) = self.present_run(changes, heads, &follow_ups)? {
                return Ok(Ruling {
                    verdict: Verdict::Present,
                    changes: run,
                });
            }
            runs = squashes(changes.len(), heads, &follow_ups);
        }
        let verdict = self.by_history(changes, index..index + 1, heads[index], Some(outcome))?;
        match verdict {
            // The topic's own earlier change took it out, and this one puts it back.
            Verdict::Altered(fate)
                if is_new
                    && heads[1..].contains(&fate.altered_by)
                    && fate.altered_by != heads[0] =>
            {
                return Ok(alone(Verdict::New));
            }
            Verdict::New => {}
            verdict => return Ok(alone(verdict)),
        }
        for run in runs {
            let verdict = self.by_history(changes, run.clone(), heads[run.start], None)?;
            if verdict != Verdict::New {
                return Ok(Ruling {
                    verdict,
                    changes: run,
                });
            }
        }
        self.by_remainder(&changes[index], heads[index], outcome)
            .map(alone)
    }

    /// Where part of a commit is there already, upstream may have taken the rest on its own.
    fn by_remainder(&self, change: &Change<'_>, head: Oid, outcome: Outcome) -> Result<Verdict> {
        let store = &self.merger.repo.store;
        let (Some(delta), Outcome::Clean(after, _)) = (change.delta(), outcome) else {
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
            ancestor: None,
            ..delta
        });
        self.by_history(&[remainder], 0..1, head, Some(outcome))
    }

    /// Whether the base has a commit that made this change. `None` if the clone cannot tell.
    pub fn is_taken(&self, change: &Change<'_>) -> Result<Option<bool>> {
        Ok(match self.search(std::slice::from_ref(change))? {
            Search::Found(_) => Some(true),
            Search::Nothing => Some(false),
            Search::CutOff => None,
        })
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
            let beneath = unwound(self.merger, &follow_ups, tree)?;
            if (beneath != tree || start < index)
                && is_there(self.merger, &changes[start..=index], beneath)?
            {
                return Ok(Some(start..index + 1));
            }
        }
        Ok(None)
    }

    /// Whether the history changes any file of `change` at all.
    pub(super) fn is_touched(&self, change: &Change<'_>) -> Result<bool> {
        let key = self.search_key("touched", std::slice::from_ref(change));
        if self.memory.was_in_vain(key) {
            return Ok(false);
        }
        let history = self.history(change)?;
        for path in change.paths(history.store)? {
            if !history.touches(&path)?.is_empty() {
                return Ok(true);
            }
        }
        if !history.stretch.is_cut_off {
            self.memory.note_in_vain(key);
        }
        Ok(false)
    }

    pub(super) fn history(&self, change: &Change<'_>) -> Result<History<'_>> {
        self.history_since(change.delta().and_then(|delta| delta.fork))
    }

    fn history_since(&self, fork: Option<Oid>) -> Result<History<'_>> {
        self.upstream.history(
            self.merger.repo,
            self.cores,
            Bounds {
                base: self.base,
                fork,
                depth: self.depth,
            },
        )
    }

    fn search_key(&self, kind: &str, run: &[Change<'_>]) -> Key {
        let fork = run[0].delta().and_then(|delta| delta.fork);
        let mut key = Key::build(kind)
            .with(self.base)
            .with_all(fork)
            .with_all(run.iter().map(|change| change.key));
        if let Some(origin) = run[0].origin {
            key = key.with(origin.subject).with(origin.time.to_le_bytes());
        }
        key.finish()
    }

    fn search(&self, run: &[Change<'_>]) -> Result<Search> {
        let store = &self.merger.repo.store;
        let key = self.search_key("taken", run);
        let mut found = Search::Nothing;
        if !self.memory.was_in_vain(key) {
            let history = self.history(&run[0])?;
            if !history.stretch.revisions.is_empty()
                && let Some(sum) = Sum::of(store, run)?
                && let Some(taken) = search::find(self.merger, &history, &sum)?
            {
                return Ok(Search::Found(taken));
            }
            if history.stretch.revisions.len() == REACH
                && let Some(taken) = self.search_older(run)?
            {
                return Ok(Search::Found(taken));
            }
            if history.stretch.is_cut_off {
                found = Search::CutOff;
            } else {
                self.memory.note_in_vain(key);
            }
        }
        // The commit itself may be a merge, or have come in with an earlier topic.
        if let [
            Change {
                form: Form::Trees(delta),
                ..
            },
        ] = run
            && let Some(commit) = delta.ancestor
        {
            let own = store.commit(commit)?;
            let revision = Revision {
                commit,
                parents: own.parents,
                before: delta.before,
                after: own.tree,
            };
            return Ok(Search::Found(Taken {
                revision,
                applied: delta.after,
                fit: Fit::default(),
            }));
        }
        Ok(found)
    }

    fn search_older(&self, run: &[Change<'_>]) -> Result<Option<Taken>> {
        let repo = self.merger.repo;
        let Some((origin, sum)) = run[0].origin.zip(Sum::of(&repo.store, run)?) else {
            return Ok(None);
        };
        for id in self
            .upstream
            .older_lookalikes(repo, self.cores, self.base, origin)?
        {
            let Commit { tree, parents, .. } = repo.store.commit(id)?;
            let before = repo.store.tree_of(parents.first().copied())?;
            let revision = Revision {
                commit: id,
                parents,
                before,
                after: tree,
            };
            if let Some(taken) = search::made_by(self.merger, &revision, &sum)? {
                return Ok(Some(taken));
            }
        }
        Ok(None)
    }

    /// Judges a run by the commit that took it. `outcome` is that of the run as a whole, if known.
    fn by_history(
        &self,
        changes: &[Change<'_>],
        run: Range<usize>,
        head: Oid,
        outcome: Option<Outcome>,
    ) -> Result<Verdict> {
        let repo = self.merger.repo;
        let taken = match self.search(&changes[run.clone()])? {
            Search::Found(taken) => taken,
            Search::Nothing => return Ok(Verdict::New),
            Search::CutOff => return Ok(Verdict::Unknown),
        };
        // A commit can have the sum of a run, and still have what the run's later changes take back.
        if run.len() > 1 && !is_there(self.merger, &changes[run.clone()], taken.revision.after)? {
            return Ok(Verdict::New);
        }
        let first = &changes[run.start];
        let tree = repo.store.tree_of(head)?;
        let outcome = match outcome {
            Some(outcome) => outcome,
            None => outcome_of(self.merger, &changes[run.clone()], tree)?,
        };
        let mut history = self.history(first)?;
        if first.ancestor().is_none() && history.stretch.position(taken.revision.commit).is_none() {
            history = self.history_since(taken.revision.parents.first().copied())?;
        }
        let is_upstreams = history.stretch.position(taken.revision.commit).is_some();
        let way = Way::new(repo, &history, &taken, self.base, head);
        let Story { mut events, lines } = trail::follow(&repo.store, &way, &taken)?;
        // The topic that brought the commit in was built on it, and knew what it altered.
        events
            .iter_mut()
            .for_each(|event| event.is_topic &= is_upstreams);
        let is_superseded = self.excuse_own_follow_ups(&mut events, &changes[run.end..])?;
        // It goes in and the topic takes it back again, which doubles nothing and is no news.
        let is_settled = events
            .iter()
            .all(|event| !matches!(event.kind, Kind::Moved | Kind::Undone));
        let case = Case {
            taken: &taken,
            events: &events,
            lines: &lines,
            tree,
            outcome,
            is_superseded,
        };
        if is_superseded
            && is_settled
            && first.ancestor().is_none()
            && let Outcome::Clean(new, _) = outcome
            && Additions::of(&repo.store, &case, new)?.alive == 0
        {
            return Ok(Verdict::New);
        }
        let verdict = self.decide(&case, matches!(first.form, Form::Patch(_)))?;
        // Only a run's own commits can show that nothing is left of what it takes back.
        let is_unproved = verdict == Verdict::Present && run.len() > 1;
        Ok(if is_unproved {
            Verdict::Reworked(case.fate(self.base))
        } else {
            verdict
        })
    }

    /// What the topic itself takes back in one of its `later` changes is not undone against its will.
    /// Returns whether there is any such thing.
    fn excuse_own_follow_ups(&self, events: &mut [Event], later: &[Change<'_>]) -> Result<bool> {
        let mut undoing: Vec<_> = events
            .iter_mut()
            .filter(|event| event.kind == Kind::Undone)
            .collect();
        let mut any = false;
        for change in later.iter().take(8 * LONGEST_RUN) {
            if undoing.is_empty() {
                break;
            }
            if let Search::Found(taken) = self.search(std::slice::from_ref(change))? {
                for event in undoing.extract_if(.., |event| event.commit == taken.revision.commit) {
                    event.kind = Kind::Reworked;
                    any = true;
                }
            }
        }
        Ok(any)
    }

    fn decide(&self, case: &Case<'_>, is_patch: bool) -> Result<Verdict> {
        let Case {
            taken,
            events,
            tree,
            outcome,
            ..
        } = *case;
        let fate = case.fate(self.base);
        if events.iter().any(Event::is_alteration_by_topic) {
            return Ok(Verdict::Altered(fate));
        }
        if events.iter().any(|event| event.kind == Kind::Undone) {
            return Ok(Verdict::Undone(fate));
        }

        // A patch has no three-way merge of its own, but the commit that took it has one.
        let three_way = match outcome {
            _ if is_patch => merged(self.merger, taken.revision.before, tree, taken.applied)?,
            Outcome::Clean(new, _) => Some(new),
            Outcome::Unchanged | Outcome::Unsure => Some(tree),
            Outcome::Conflict => None,
        };
        if let Some(new) = three_way.filter(|&new| new != tree && !case.is_superseded) {
            return Ok(if would_double(&self.merger.repo.store, case, new)? {
                Verdict::Reworked(fate)
            } else {
                Verdict::Undone(fate)
            });
        }
        let distance = |fit: Fit| (fit.fuzz, fit.offset.unsigned_abs());
        Ok(match outcome {
            Outcome::Clean(_, fit) if is_patch && distance(fit) < distance(taken.fit) => {
                Verdict::Twin(fate.taken)
            }
            Outcome::Clean(..) => Verdict::Reworked(fate),
            _ if three_way == Some(tree) && taken.fit.doubt.is_none() && taken.fit.fuzz == 0 => {
                Verdict::Present
            }
            _ => Verdict::Reworked(fate),
        })
    }
}

/// What a clean merge does to the significant lines of the result so far.
#[derive(Default)]
struct Additions {
    added: usize,
    /// Those of them that the change has in the tree already.
    alive: usize,
    removes_any: bool,
}

impl Additions {
    fn of(store: &Store, case: &Case<'_>, new: Oid) -> Result<Self> {
        let mut additions = Self::default();
        for file in store.changes(case.tree, new)? {
            let before = content(store, file.old)?;
            let after = content(store, file.new)?;
            let [removed, added] = changed_lines(&before, &after);
            additions.removes_any |= removed.into_iter().any(is_significant);
            for line in added.into_iter().filter(|line| is_significant(line)) {
                additions.added += 1;
                additions.alive += usize::from(case.lines.contains(line.trim_ascii()));
            }
        }
        Ok(additions)
    }
}

/// Whether a clean merge that gives `new` only adds lines which have been put down elsewhere.
fn would_double(store: &Store, case: &Case<'_>, new: Oid) -> Result<bool> {
    let additions = Additions::of(store, case, new)?;
    // The old code is back.
    if additions.removes_any {
        return Ok(false);
    }
    // Where it was the code around them that moved, no commit has touched them.
    let has_moved = case.events.iter().any(|event| event.kind == Kind::Moved);
    Ok(additions.alive * 2 > additions.added || has_moved)
}

/// All that is known of a change that upstream took.
struct Case<'a> {
    taken: &'a Taken,
    events: &'a [Event],
    lines: &'a HashSet<Vec<u8>>,
    /// The result so far.
    tree: Oid,
    outcome: Outcome,
    /// A later change of the topic takes back some of it, and upstream has that too.
    is_superseded: bool,
}

impl Case<'_> {
    /// Names the commit that did the gravest thing to the change.
    fn fate(&self, base: Oid) -> Fate {
        let gravest = self
            .events
            .iter()
            .max_by_key(|event| (event.is_alteration_by_topic(), event.kind));
        Fate {
            taken: self.taken.revision.commit,
            altered_by: gravest.map_or(base, |event| event.commit),
        }
    }
}
