//! Replays the commits of a branch.

use super::merges::Rebase;
use super::{amended, doubts, range};
use crate::build::inputs::Branch;
use crate::build::steps::commits::Tip;
use crate::build::steps::effect::Effect;
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks;
use crate::build::steps::replay::placer::Placer;
use crate::build::steps::replay::series;
use crate::build::steps::topic::BoundTopic;
use crate::error::{BuildError, Result};
use crate::git::{Oid, Repo};
use crate::state::StampedRange;
use crate::support::HashSet;

pub fn replay(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: BoundTopic<'_>,
    branch: Branch,
    head: Tip,
) -> Result<Effect> {
    let hidden = range::boundary(history, topic, branch)?;
    replay_above(history, placer, topic, branch, &hidden, &[], head)
}

/// The same for the commits that `hidden` lacks. `done` is what the first of them have become already.
pub fn replay_above(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: BoundTopic<'_>,
    branch: Branch,
    hidden: &[Oid],
    done: &[Option<Oid>],
    head: Tip,
) -> Result<Effect> {
    if hidden.is_empty() {
        return Err(topic.name.error(BuildError::NoSharedHistory {
            topic: topic.name.to_string(),
        }));
    }
    let commits = history.range(branch.tip, hidden)?;
    let mut effect = Effect::none(head);
    effect
        .ranges
        .push(stamped(history.repo, topic, branch.tip, &commits)?);
    if commits.is_empty() && !range::is_among_needs(history.repo, topic, branch.tip) {
        effect.add(without_commits(history, topic, branch, head));
    } else {
        let new = history.not_in(head, branch.tip, hidden)?;
        let new = new.unwrap_or_else(|| commits.iter().copied().collect());
        if branch.merges && !commits.is_empty() {
            let replay = Rebase {
                history,
                placer,
                topic,
                head,
                new: &new,
                done,
            };
            effect.add(replay.run(branch.tip, &commits, hidden));
            return Ok(effect);
        }
        effect.add(replay_commits(
            history,
            placer,
            topic,
            branch,
            BranchCommits {
                all: commits,
                new,
                done,
            },
            head,
        ));
    }
    Ok(effect)
}

struct BranchCommits<'a> {
    /// Those above the boundary, oldest first.
    all: Vec<Oid>,
    /// Those of them that the history which is being built on lacks.
    new: HashSet<Oid>,
    done: &'a [Option<Oid>],
}

fn replay_commits(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: BoundTopic<'_>,
    branch: Branch,
    BranchCommits { mut all, new, done }: BranchCommits<'_>,
    head: Tip,
) -> Result<Effect> {
    let may_stand_on_upstream = branch.from.is_none() && new.len() < all.len();
    if may_stand_on_upstream {
        all = range::without_upstreams(history, branch.tip, all)?;
    }
    let mut picks = picks::of(&history.repo.store, &all, topic.exclude())?;
    for pick in &mut picks {
        pick.is_ancestor = !new.contains(&pick.id);
    }
    if !done.is_empty() {
        let items = picks::items_of(picks.get(done.len()..).unwrap_or_default());
        let head = head.after(&history.repo.store, done)?;
        return Ok(series::put_in(history, placer, topic.name, &items, head));
    }

    let mut effect = Effect::none(head);
    let added = all.iter().copied().filter(|id| new.contains(id));
    effect.doubts = doubts::merges_with_own_changes(history, topic.name, added)?;
    if let Some(last) = range::guessed_start(history.repo, branch, &all)? {
        let bases = match branch.from {
            Some(from) => vec![from],
            None => topic.fork_bases()?,
        };
        let below = doubts::Underneath {
            last,
            bases,
            first_above: picks.first(),
        };
        effect
            .doubts
            .extend(doubts::commits_below(history, topic, below, head)?);
    }
    let items = picks::items_of(&picks);
    effect.add(Ok(series::put_in(
        history, placer, topic.name, &items, head,
    )));
    if !effect.is_stopped() {
        effect.add_doubts(amended::copies_of_needs(
            history, topic, branch.tip, &picks, head,
        ));
        effect.add_doubts(amended::copy_of_base(
            history,
            topic.name,
            &picks,
            &effect.changes,
        ));
    }
    Ok(effect)
}

/// A branch has no commits if the base has fast-forwarded to it. Otherwise, its start is wrong.
fn without_commits(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    branch: Branch,
    head: Tip,
) -> Result<Effect> {
    if history.range(branch.tip, &[head.commit])?.is_empty() {
        return doubts::fast_forwarded(history, topic, branch.tip, head);
    }
    Err(match branch.from {
        Some(_) => topic.name.error(BuildError::TipInFrom {
            topic: topic.name.to_string(),
        }),
        None => topic.name.error(BuildError::TipInBase {
            topic: topic.name.to_string(),
        }),
    })
}

/// The range as the stamp keeps it, for the next build to compare with.
fn stamped(repo: &Repo, topic: BoundTopic<'_>, tip: Oid, commits: &[Oid]) -> Result<StampedRange> {
    let inside: HashSet<_> = commits.iter().collect();
    let mut starts = Vec::new();
    if commits.is_empty() {
        starts.push(tip);
    }
    for &commit in commits {
        starts.extend(repo.parents(commit)?);
    }
    starts.retain(|start| !inside.contains(start));
    starts.sort();
    starts.dedup();
    Ok(StampedRange {
        topic: topic.name.to_string(),
        rule: topic.start_rule(),
        tip,
        starts,
    })
}
