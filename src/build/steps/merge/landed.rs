//! Whether a merge that would alter something or conflict is to be left out: upstream took all that
//! it brings, at once or commit by commit.

use std::collections::BTreeMap;

use super::side::MergeSide;
use crate::build::doubt::Doubt;
use crate::build::steps::commits::Tip;
use crate::build::steps::effect::{Effect, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks::{self, Pick};
use crate::build::steps::replay::inquiry::Inquiry;
use crate::build::steps::replay::placer::{Placed, Placer};
use crate::build::steps::replay::series;
use crate::change::{Attempted, Change, Delta, Fate, Verdict};
use crate::error::{Question, Result};
use crate::git::{Oid, Store};
use crate::merge::{Course, Merger};
use crate::support::{HashSet, text};

/// A base or recipe with more commits than this is not compared with upstream one by one.
const MOST_OF_A_JOIN: usize = 32;

/// A merge with one base that has been tried.
pub struct Tried<'a> {
    pub side: &'a MergeSide<'a>,
    pub head: Tip,
    pub base: Oid,
    /// The side's tree, without what is excluded.
    pub theirs: Oid,
    pub outcome: Attempted,
    /// `None` if it conflicts.
    pub placed: Option<&'a Placed>,
    /// The commits that it brings.
    pub picks: &'a [Pick],
}

#[derive(Default)]
pub struct Judgement {
    pub has_landed: bool,
    pub fate: Option<Fate>,
    pub doubts: Vec<Doubt>,
}

impl Tried<'_> {
    fn is_unchanged(&self) -> bool {
        matches!(self.outcome, Attempted::Unchanged | Attempted::Unsure)
    }

    /// `None` for a conflict.
    fn merged(&self) -> Option<Oid> {
        match self.outcome {
            Attempted::Unchanged | Attempted::Unsure => Some(self.head.tree),
            Attempted::Clean(tree, _) => Some(tree),
            Attempted::Conflict => None,
        }
    }
}

pub fn judge(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    tried: &Tried<'_>,
) -> Result<Judgement> {
    let store = placer.store();
    let whole = Change::of_trees(Delta {
        before: store.tree_of(tried.base)?,
        after: tried.theirs,
        fork: Some(tried.base),
        ancestor: None,
    });
    let verdict = if whole.is_empty() {
        Verdict::New
    } else {
        history
            .rule_on(&[whole], &[tried.head.commit], tried.outcome)?
            .verdict
    };
    let mut judgement = Judgement::default();
    if let Verdict::Reworked(fate) = verdict
        && !may_stand_for(store, tried, &[fate])?
    {
        return Ok(judgement);
    }
    let verdict = if tried.is_unchanged() {
        Verdict::New
    } else {
        verdict
    };
    // A merge that conflicts is left out only by what upstream's lines show.
    let labels = match tried.placed {
        Some(_) => picks::backport_labels(tried.picks),
        None => Vec::new(),
    };
    let inquiry = Inquiry::new(history, placer, tried.side.name, whole, tried.head);
    let mut doubts = inquiry.of_attempt(verdict, &labels, tried.placed)?;
    let is_out = doubts.iter().any(|it| it.course() == Course::Out);
    if verdict != Verdict::New || is_out {
        judgement.has_landed = is_out || verdict == Verdict::Present;
        judgement.fate = verdict.fate();
    } else if may_be_partly_there(history, tried, &whole)? {
        judgement = compare_with_replay(history, placer, tried)?;
        // The replay has asked the same of each commit, and more exactly.
        if judgement.has_landed {
            doubts.clear();
        }
    }
    judgement.doubts.splice(..0, doubts);
    Ok(judgement)
}

fn may_be_partly_there(
    history: &StepHistory<'_>,
    tried: &Tried<'_>,
    whole: &Change<'_>,
) -> Result<bool> {
    let is_large_join = tried.side.unjudged.is_none() && tried.picks.len() > MOST_OF_A_JOIN;
    if tried.picks.len() < 2 || is_large_join {
        return Ok(false);
    }
    if tried.is_unchanged() && !whole.is_empty() || keeps_what_is_taken_back(history.merger, tried)?
    {
        return Ok(true);
    }
    for pick in tried.picks {
        let is_taken = history.judge().is_taken(&pick.change());
        if history.unless_lacking(is_taken)?.flatten() == Some(true) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a file that both sides change comes out differently if its commits go in one by one.
fn keeps_what_is_taken_back(merger: Merger<'_>, tried: &Tried<'_>) -> Result<bool> {
    let store = &merger.repo.store;
    let Attempted::Clean(merged, _) = tried.outcome else {
        return Ok(false);
    };
    let mut by_path: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for pick in tried.picks {
        for file in store.changes(pick.before, pick.after)? {
            by_path
                .entry(file.path)
                .or_default()
                .push((file.old, file.new));
        }
    }
    by_path.retain(|_, versions| versions.len() > 1);
    for (path, versions) in by_path {
        let ours = store.entry_at(tried.head.tree, &path)?;
        let (at_fork, _) = versions[0];
        let mut replayed = if ours == at_fork { None } else { ours };
        for (old, new) in versions {
            replayed = match (old, replayed, new) {
                (Some(old), Some(ours), Some(new)) => merger.file([old, ours, new])?,
                (None, Some(_), Some(_)) => return Ok(true),
                _ => None,
            };
        }
        if replayed.is_some() && replayed != store.entry_at(merged, &path)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Upstream has some of the commits, and a merge sees only their sum. A replay judges each.
fn compare_with_replay(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    tried: &Tried<'_>,
) -> Result<Judgement> {
    let store = placer.store();
    let name = tried.side.name;
    let mark = placer.objects.mark();
    let items = picks::items_of(tried.picks);
    let replay = series::try_out(history, placer, name, &items, tried.head).unless_error()?;
    placer.objects.take_back(mark);

    let alters = tried.merged() != Some(tried.head.tree);
    let fates: Vec<_> = replay.changes.iter().filter_map(|it| it.fate).collect();
    if alters
        && comparable_tip(tried, &replay) == Some(tried.head)
        && may_stand_for(store, tried, &fates)?
    {
        return Ok(Judgement {
            has_landed: true,
            fate: fates.first().copied(),
            doubts: replay.doubts,
        });
    }
    let paths = differing_paths(store, tried, &replay)?;
    let mut of_commits = replay.doubts;
    of_commits.retain(|it| alters && it.proposal != Course::Out);
    let mut doubts = Vec::from_iter(as_one(of_commits));
    if !paths.is_empty() {
        doubts.push(Doubt::new(
            name,
            Question::PartlyThere {
                paths: text::strings(&paths),
            },
        ));
    }
    Ok(Judgement {
        doubts,
        ..Judgement::default()
    })
}

/// A merge brings all its commits, so there is no choice about any one of them, and one question.
fn as_one(doubts: Vec<Doubt>) -> Option<Doubt> {
    let mut doubts = doubts.into_iter();
    let mut first = doubts.next()?;
    first.proposal = Course::GoOn;
    for other in doubts {
        first
            .lines
            .push(format!("also {}: {}", other.question.code(), other.name()));
        first.matter.evidence.extend(other.matter.evidence);
    }
    Some(first)
}

/// The end of the replay, if that had all that the merge brings and needed no resolution.
fn comparable_tip(tried: &Tried<'_>, replay: &Effect) -> Option<Tip> {
    // A merge among the commits may have changes of its own.
    let [_, after] = picks::ends_of(tried.picks)?;
    let is_whole = after == tried.side.tip.tree && !replay.is_stopped();
    (is_whole && !replay.has_settled_conflict()).then_some(replay.tip)
}

fn differing_paths(store: &Store, tried: &Tried<'_>, replay: &Effect) -> Result<Vec<String>> {
    let Some(merged) = tried.merged() else {
        return Ok(Vec::new());
    };
    if let Some(Stop::Conflict(stuck)) = &replay.stop {
        return Ok(stuck.unsettled.conflict.paths());
    }
    let Some(replayed) = comparable_tip(tried, replay) else {
        return Ok(Vec::new());
    };
    let files = store.changes(replayed.tree, merged)?;
    Ok(files.iter().map(|file| file.path.to_string()).collect())
}

/// A commit that changes other files as well is a piece of work of its own. Where the merge
/// conflicts with it, that is as in git.
fn may_stand_for(store: &Store, tried: &Tried<'_>, fates: &[Fate]) -> Result<bool> {
    if !matches!(tried.outcome, Attempted::Conflict) {
        return Ok(true);
    }
    let mut files = store.changes(store.tree_of(tried.base)?, tried.theirs)?;
    for pick in tried.picks {
        files.extend(store.changes(pick.before, pick.commit.tree)?);
    }
    let own: HashSet<_> = files.into_iter().map(|file| file.path).collect();
    for fate in fates {
        let commit = store.commit(fate.taken)?;
        let files = store.changes(store.tree_of(commit.parent())?, commit.tree)?;
        if files.iter().any(|file| !own.contains(&file.path)) {
            return Ok(false);
        }
    }
    Ok(true)
}
