//! The commits that wrote the lines of a conflict.

use std::collections::BTreeSet;

use bstr::BString;
use serde::{Deserialize, Serialize};

use super::history::{Bounds, History, Touch};
use super::judge::Judge;
use super::lineage::{self, Reach};
use super::presence;
use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::merge::blame::{self, Spot};
use crate::merge::{Conflict, ConflictedFile, renames, without_excluded};

/// With more of them, a backport is not a matter of a few picks.
const MOST_PICKS_TRIED: usize = 20;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cause {
    pub commit: Oid,
    pub subject: String,
    /// The change builds on it, and the base lacks it.
    pub missing: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Causes {
    /// Those of the base, and then the missing ones, each with the oldest first.
    pub commits: Vec<Cause>,
    /// `None` if none is missing, or too many.
    pub picking: Option<Picking>,
}

/// What comes of putting the missing commits in first.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Picking {
    Clean,
    /// This one of them conflicts itself.
    Stops(Oid),
    StillConflicts,
}

/// A change that did not go in.
pub struct Subject<'a> {
    pub conflict: &'a Conflict,
    /// The tree that it was to go on.
    pub tree: Oid,
    /// A commit that it was made on.
    pub fork: Option<Oid>,
    /// The trees before and after it, if it is taken out of its history.
    pub delta: Option<[Oid; 2]>,
    /// Commits that have been put in, or left out, on purpose.
    pub known: &'a [Oid],
    /// The paths that its topic leaves out, and would leave out of the missing commits too.
    pub exclude: &'a [String],
}

impl Judge<'_> {
    /// `None` if the clone lacks the history.
    pub fn causes(&self, subject: &Subject<'_>) -> Result<Option<Causes>> {
        let Some(ours) = self.history_of(self.base, subject.fork)? else {
            return Ok(None);
        };
        let mut written = BTreeSet::new();
        for file in &subject.conflict.files {
            written.extend(writers_of_ours(&ours, self.base, subject.conflict, file)?);
        }
        let mut causes = Causes {
            commits: described(&ours, written)?,
            picking: None,
        };
        if let (Some(fork), Some(delta)) = (subject.fork, subject.delta) {
            let Some(theirs) = self.history_of(fork, Some(self.base))? else {
                return Ok(None);
            };
            let missing = missing(&ours, &theirs, [self.base, fork], subject)?;
            if (1..=MOST_PICKS_TRIED).contains(&missing.len()) {
                causes.picking = Some(self.pick(&missing, subject, delta)?);
            }
            causes.commits.extend(missing);
        }
        Ok(Some(causes))
    }

    /// The search for landed changes has mostly read it already.
    fn history_of(&self, base: Oid, fork: Option<Oid>) -> Result<Option<History<'_>>> {
        let depth = self.depth;
        let bounds = Bounds { base, fork, depth };
        let history = self
            .upstream
            .history(self.merger.repo, self.cores, bounds)?;
        Ok((!history.stretch.is_cut_off).then_some(history))
    }

    fn pick(
        &self,
        missing: &[Cause],
        subject: &Subject<'_>,
        [before, after]: [Oid; 2],
    ) -> Result<Picking> {
        let store = &self.merger.repo.store;
        let mut tree = subject.tree;
        for cause in missing {
            let commit = store.commit(cause.commit)?;
            let parent = store.tree_of(commit.parent())?;
            let picked = without_excluded(store, parent, commit.tree, subject.exclude)?;
            match self.picked(tree, [parent, picked])? {
                Some(merged) => tree = merged,
                None => return Ok(Picking::Stops(cause.commit)),
            }
        }
        Ok(match self.picked(tree, [before, after])? {
            Some(_) => Picking::Clean,
            None => Picking::StillConflicts,
        })
    }

    /// `None` for a conflict. A merge that is refused counts as one, since it is only a try.
    fn picked(&self, tree: Oid, [before, after]: [Oid; 2]) -> Result<Option<Oid>> {
        match presence::merged(self.merger, before, tree, after) {
            Err(error) if error.is_about_input() => Ok(None),
            merged => merged,
        }
    }
}

/// `revisions` are indexes into the history, which has the newest first.
fn described(history: &History<'_>, revisions: BTreeSet<usize>) -> Result<Vec<Cause>> {
    let mut causes = Vec::new();
    for at in revisions.into_iter().rev() {
        causes.push(Cause {
            commit: history.stretch.revisions[at].commit,
            subject: history.message(at)?.subject.clone(),
            missing: false,
        });
    }
    Ok(causes)
}

/// A merge only passes on what its commits did.
fn own_touches(history: &History<'_>, path: &[u8]) -> Result<Vec<Touch>> {
    let mut touches = history.touches(path)?;
    touches.retain(|it| !history.stretch.is_merge(it.at));
    Ok(touches)
}

/// What `commit` calls the file that `conflict` has at `path`, and of which it has about `version`.
/// A conflict has a file under its new name, whichever side has renamed it.
fn name_in(
    store: &Store,
    commit: Oid,
    conflict: &Conflict,
    path: &BString,
    version: Option<Entry>,
) -> Result<BString> {
    let tree = store.tree_of(commit)?;
    if let (Some(version), None) = (version, store.entry_at(tree, path)?) {
        let changes = store.changes(conflict.tree, tree)?;
        if let Some((name, _)) = renames::new_name(store, &changes, path, version)? {
            return Ok(name);
        }
    }
    Ok(path.clone())
}

fn writers_of_ours(
    history: &History<'_>,
    base: Oid,
    conflict: &Conflict,
    file: &ConflictedFile,
) -> Result<BTreeSet<usize>> {
    let [_, ours, _] = file.stages;
    let path = name_in(history.store, base, conflict, &file.path, ours)?;
    if let (Some(ours), Some(_)) = (ours, &file.pieces) {
        let edits = blame::edits_in_the_way(history.store, file)?;
        let spots = edits
            .iter()
            .flat_map(|it| blame::spots_in_place_of(&it.new, &it.old));
        let start = start(&path, base, ours, spots.collect());
        return lineage::writers(history, start, Reach::LastWriters);
    }
    // The file as a whole is in dispute, so what counts is how it came to be as it is.
    let touches = own_touches(history, &path)?;
    let last = touches.first().filter(|it| it.new == ours);
    Ok(last.map(|it| it.at).into_iter().collect())
}

fn start(path: &BString, commit: Oid, entry: Entry, spots: Vec<Spot>) -> lineage::Start {
    lineage::Start {
        path: path.clone(),
        commit,
        blob: entry.id,
        spots,
    }
}

fn missing(
    ours: &History<'_>,
    theirs: &History<'_>,
    [base, fork]: [Oid; 2],
    subject: &Subject<'_>,
) -> Result<Vec<Cause>> {
    let mut writers = BTreeSet::new();
    let mut backported = BTreeSet::new();
    for file in &subject.conflict.files {
        let [ancestor, our_version, _] = file.stages;
        let name =
            |commit, version| name_in(ours.store, commit, subject.conflict, &file.path, version);
        let in_base = own_touches(ours, &name(base, our_version)?)?;
        let path = name(fork, ancestor)?;
        if let (Some(ancestor), Some(_)) = (ancestor, &file.pieces) {
            let edits = blame::edits_in_the_way(theirs.store, file)?;
            let spots = edits
                .iter()
                .flat_map(|it| blame::spots_in_place_of(&it.old, &it.new));
            let start = start(&path, fork, ancestor, spots.collect());
            writers.extend(lineage::writers(theirs, start, Reach::AllWriters)?);
        } else if in_base.is_empty() {
            writers.extend(own_touches(theirs, &path)?.iter().map(|it| it.at));
        }
        for touch in in_base {
            backported.insert(ours.message(touch.at)?.subject.clone());
        }
    }
    let mut missing = described(theirs, writers)?;
    for cause in &mut missing {
        cause.missing = true;
    }
    missing.retain(|it| !subject.known.contains(&it.commit) && !backported.contains(&it.subject));
    Ok(missing)
}
