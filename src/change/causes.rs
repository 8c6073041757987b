//! The commits that wrote the lines of a conflict.

use std::collections::BTreeSet;

use bstr::{BString, ByteSlice};

use super::file_history::{FileHistory, FilePlace, PendingSpots, Spot, Writers, spots_in_place_of};
use super::landed::judge::Judge;
use super::presence;
use super::upstream::history::{Bounds, RangeHistory, Touch};
use crate::diff::Lines;
use crate::error::{Cause, Causes, Picking, Result};
use crate::git::{Entry, Oid, Store};
use crate::merge::diffing::content;
use crate::merge::{Conflict, ConflictedFile, original_name, renames, without_excluded};
use crate::support::HashSet;

/// With more of them, a backport is not a matter of a few picks.
const MOST_PICKS_TRIED: usize = 20;

/// A change that did not go in.
pub struct Conflicted<'a> {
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
    pub fn causes(&self, subject: &Conflicted<'_>) -> Result<Option<Causes>> {
        let Some(ours) = self.history_of(self.base, subject.fork)? else {
            return Ok(None);
        };
        let base = self.base;
        let of_missing = || {
            let (Some(fork), Some(delta)) = (subject.fork, subject.delta) else {
                return Ok(Some(Causes::default()));
            };
            let Some(theirs) = self.history_of(fork, Some(base))? else {
                return Ok(None);
            };
            let commits = missing(&ours, &theirs, [base, fork], subject)?;
            let mut picking = None;
            if (1..=MOST_PICKS_TRIED).contains(&commits.len()) {
                picking = Some(self.pick(&commits, subject, delta)?);
            }
            Ok(Some(Causes {
                commits,
                picking,
                ..Causes::default()
            }))
        };
        let (causes, missing): (_, Result<_>) = self
            .cores
            .both(|| of_base(&ours, base, subject), of_missing);
        let mut causes = causes?;
        Ok(missing?.map(|missing| {
            causes.commits.extend(missing.commits);
            causes.picking = missing.picking;
            causes
        }))
    }

    /// The search for landed changes has mostly read it already.
    fn history_of(&self, base: Oid, fork: Option<Oid>) -> Result<Option<RangeHistory<'_>>> {
        let depth = self.depth;
        let bounds = Bounds { base, fork, depth };
        let history = self
            .upstream
            .history(self.merger.repo, self.cores, bounds)?;
        Ok((!history.range.is_cut_off).then_some(history))
    }

    fn pick(
        &self,
        missing: &[Cause],
        subject: &Conflicted<'_>,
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

/// The commits of the base that wrote our side.
fn of_base(ours: &RangeHistory<'_>, base: Oid, subject: &Conflicted<'_>) -> Result<Causes> {
    let mut written = BTreeSet::new();
    for file in &subject.conflict.files {
        written.extend(writers_of_ours(ours, base, subject.conflict, file)?);
    }
    let moves = moves(ours, &written, subject)?;
    // A base without history, such as an archive, has no commit to blame.
    written.retain(|&at| at > 0 || !ours.range.revisions[at].parents.is_empty());
    Ok(Causes {
        commits: described(ours, written)?,
        moves,
        picking: None,
    })
}

/// `revisions` are indexes into the history, which has the newest first.
fn described(history: &RangeHistory<'_>, revisions: BTreeSet<usize>) -> Result<Vec<Cause>> {
    let mut causes = Vec::new();
    for at in revisions.into_iter().rev() {
        causes.push(Cause {
            commit: history.range.revisions[at].commit,
            subject: history.message(at)?.subject.clone(),
            missing: false,
        });
    }
    Ok(causes)
}

/// For each file that no longer has the lines which the change edits: the file to which one of the
/// revisions `written` has moved them.
fn moves(
    history: &RangeHistory<'_>,
    written: &BTreeSet<usize>,
    subject: &Conflicted<'_>,
) -> Result<Vec<[String; 2]>> {
    let store = history.store;
    let mut moves = Vec::new();
    for file in &subject.conflict.files {
        let Some(excerpt) = file.lost_excerpt(store)? else {
            continue;
        };
        for revision in written.iter().map(|&at| &history.range.revisions[at]) {
            let before = match subject.delta {
                Some([before, _]) if revision.parents.is_empty() => before,
                _ => revision.before,
            };
            if let Some(holder) = renames::holder(
                store,
                history.cores,
                before,
                revision.after,
                &file.path,
                &excerpt,
            )? && holder != file.path
            {
                moves.push([file.path.to_string(), holder.to_string()]);
                break;
            }
        }
    }
    Ok(moves)
}

/// A merge only passes on what its commits did.
fn own_touches(history: &RangeHistory<'_>, path: &[u8]) -> Result<Vec<Touch>> {
    let mut touches = history.touches(path)?;
    touches.retain(|it| !history.range.is_merge(it.at));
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
    renames::name_in(
        store,
        [conflict.tree, store.tree_of(commit)?],
        path,
        version,
    )
}

fn writers_of_ours(
    history: &RangeHistory<'_>,
    base: Oid,
    conflict: &Conflict,
    file: &ConflictedFile,
) -> Result<BTreeSet<usize>> {
    let [_, ours, _] = file.stages;
    let path = name_in(history.store, base, conflict, &file.path, ours)?;
    if let (Some(ours), Some(_)) = (ours, &file.pieces) {
        let edits = file.edits_in_the_way(history.store)?;
        let spots = edits
            .iter()
            .flat_map(|it| spots_in_place_of(&it.new, &it.old));
        let place = FilePlace {
            path,
            file: Some(ours),
            spots: spots.collect(),
        };
        let blame = FileHistory::of_commits(history, base)?.blame(place)?;
        return Ok(blame.changes.into_keys().collect());
    }
    // The file as a whole is in conflict, so what counts is how it came to be as it is.
    let touches = own_touches(history, &path)?;
    let last = touches.first().filter(|it| it.new == ours);
    Ok(last.map(|it| it.at).into_iter().collect())
}

fn missing(
    ours: &RangeHistory<'_>,
    theirs: &RangeHistory<'_>,
    [base, fork]: [Oid; 2],
    subject: &Conflicted<'_>,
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
            let edits = file.edits_in_the_way(theirs.store)?;
            let spots = edits
                .iter()
                .flat_map(|it| spots_in_place_of(&it.old, &it.new));
            let place = FilePlace {
                path,
                file: Some(ancestor),
                spots: spots.collect(),
            };
            let blame = FileHistory::of_commits(theirs, fork)?.trace(place, Writers::All)?;
            writers.extend(blame.changes.into_keys());
        } else if in_base.is_empty() {
            writers.extend(own_touches(theirs, &path)?.iter().map(|it| it.at));
        }
        for touch in in_base {
            backported.insert(ours.message(touch.at)?.subject.clone());
        }
    }
    // Nobody can pick the start of a history.
    writers.retain(|&at| !theirs.range.revisions[at].parents.is_empty());
    let mut missing = described(theirs, writers)?;
    for cause in &mut missing {
        cause.missing = true;
    }
    missing.retain(|it| !subject.known.contains(&it.commit) && !backported.contains(&it.subject));
    Ok(missing)
}

/// The changes whose lines a conflict is with, each by the number of the tree that it leads to. 0
/// stands for the first tree itself.
pub fn collisions(store: &Store, trees: &[Oid], conflict: &Conflict) -> Result<BTreeSet<usize>> {
    let history = FileHistory::of_trees(store, trees);
    let mut all = BTreeSet::new();
    for file in &conflict.files {
        let [base, ours, _] = file.stages;
        if ours.is_none() || file.conflict_hunks().next().is_none() {
            let changes = history.log(original_name(&file.path))?;
            if changes.is_empty() {
                all.insert(0);
            }
            all.extend(changes.into_keys());
            continue;
        }
        let mut inherited = PendingSpots::default();
        for hunk in file.conflict_hunks() {
            let lines = hunk.lines.clone().map(Spot::Line);
            let gaps = (hunk.lines.start..=hunk.lines.end).map(Spot::Gap);
            let mut blame = history.blame(FilePlace {
                path: file.path.clone(),
                file: ours,
                spots: lines.chain(gaps).collect(),
            })?;
            // The topic's own earlier commit wrote them, in resolving a conflict with someone.
            if blame.is_recent && blame.changes.is_empty() {
                blame.changes = history.log(&file.path)?;
            }
            if blame.changes.is_empty() {
                all.insert(0);
            }
            all.extend(blame.changes.into_keys());
            for (version, spots) in blame.inherited {
                inherited.entry(version).or_default().extend(spots);
            }
        }
        if has_new_line(store, inherited, base)? {
            all.insert(0);
        }
    }
    Ok(all)
}

/// Whether one of `spots` is a line that `ancestor` lacks.
fn has_new_line(store: &Store, spots: PendingSpots, ancestor: Option<Entry>) -> Result<bool> {
    let ancestor = content(store, ancestor)?;
    let known: HashSet<_> = ancestor.lines_with_terminator().collect();
    for (version, spots) in spots {
        let text = content(store, version)?;
        let lines = Lines::new(&text);
        let is_new = |spot| match spot {
            Spot::Line(at) => lines.get(at).is_some_and(|line| !known.contains(line)),
            Spot::Gap(_) | Spot::Cut(_) => false,
        };
        if spots.into_iter().any(is_new) {
            return Ok(true);
        }
    }
    Ok(false)
}
