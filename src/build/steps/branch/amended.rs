//! A branch that still has the old form of a commit which was amended below it. That brings back
//! what the amendment took out, so it gives a warning.

use crate::build::report::StepStatus;
use crate::build::steps::commits::Tip;
use crate::build::steps::effect::ChangeEffect;
use crate::build::steps::history::History;
use crate::build::steps::picks::{self, Pick};
use crate::build::steps::topic::Topic;
use crate::build::warning::Warning;
use crate::change::{self, Outcome};
use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Commit, Oid, Store};
use crate::merge::diffing::{content, is_same_size};
use crate::support::{HashSet, text};

/// Once a commit of a needed topic is amended, its old form counts as this branch's own.
pub fn copies_of_needs(
    history: &History<'_>,
    topic: Topic<'_>,
    tip: Oid,
    picks: &[Pick],
    head: Tip,
) -> Result<Vec<Warning>> {
    let store = &history.repo.store;
    let mut of_needs = Vec::new();
    for need in topic.tips_of_needs()? {
        let commits = history.known_range(need, &[tip, history.base])?;
        of_needs.extend(picks::of(store, &commits, &[])?);
    }
    let mut warnings = Vec::new();
    if of_needs.is_empty() {
        return Ok(warnings);
    }
    let newer = of_needs.iter().map(|pick| Traits::of(store, pick));
    let newer = newer.collect::<Result<Vec<_>>>()?;
    for pick in picks {
        let own = Traits::of(store, pick)?;
        let Some(at) = newer.iter().position(|newer| own.is_old_form_of(newer)) else {
            continue;
        };
        // One that was only rebased brings nothing back.
        let outcome = change::outcome_of(history.merger, &[pick.change()], head.tree)?;
        if matches!(outcome, Outcome::Clean(..)) {
            warnings.push(old_form(topic.name, pick, of_needs[at].id));
        }
    }
    Ok(warnings)
}

/// The same for a commit of the base. That is the branch's first, and part of it is there already.
/// `changes` says what became of each of `picks`.
pub fn copy_of_base(
    history: &History<'_>,
    topic: &str,
    picks: &[Pick],
    changes: &[ChangeEffect],
) -> Result<Vec<Warning>> {
    let store = &history.repo.store;
    let mut replayed = picks.iter().zip(changes);
    let Some((pick, change)) = replayed.find(|(_, it)| it.status == StepStatus::Applied) else {
        return Ok(Vec::new());
    };
    let (Some(commit), None) = (change.commit, change.fate) else {
        return Ok(Vec::new());
    };
    let made = store.commit(commit)?;
    let as_replayed = [store.tree_of(made.parent())?, made.tree];
    if is_same_size(store, [pick.before, pick.after], as_replayed)? {
        return Ok(Vec::new());
    }
    let upstream = history.if_known(history.repo.range(history.base, &[pick.id]))?;
    for id in upstream.unwrap_or_default().into_iter().rev() {
        if store.commit(id)?.subject() == pick.commit.subject() {
            return Ok(vec![old_form(topic, pick, id)]);
        }
    }
    Ok(Vec::new())
}

fn old_form(topic: &str, pick: &Pick, newer: Oid) -> Warning {
    Warning::other(format_args!(
        "{topic} has {}, which looks like an old form of {}, and puts in what that lacks; unless you want that, rebase the branch",
        pick.describe(),
        newer.short()
    ))
}

/// What an amended commit may still be known by.
struct Traits<'a> {
    commit: &'a Commit,
    paths: HashSet<Vec<u8>>,
    added: HashSet<Vec<u8>>,
}

impl<'a> Traits<'a> {
    fn of(store: &Store, pick: &'a Pick) -> Result<Self> {
        let mut traits = Self {
            commit: &pick.commit,
            paths: HashSet::default(),
            added: HashSet::default(),
        };
        for file in store.changes(pick.before, pick.commit.tree)? {
            let old = content(store, file.old)?;
            let new = content(store, file.new)?;
            let [_, added] = changed_lines(&old, &new);
            traits.added.extend(
                added
                    .into_iter()
                    .filter(|line| text::is_significant(line))
                    .map(<[u8]>::to_vec),
            );
            traits.paths.insert(file.path.into());
        }
        Ok(traits)
    }

    fn is_old_form_of(&self, newer: &Self) -> bool {
        let shares_subject = self.commit.subject() == newer.commit.subject();
        let shares_lines = self.added.intersection(&newer.added).count() * 2
            > self.added.len().min(newer.added.len());
        let shares_file = !self.paths.is_disjoint(&newer.paths);
        shares_subject && self.commit.author == newer.commit.author
            || shares_file && (shares_subject || shares_lines)
    }
}
