//! Follows some lines of a file back through a history, as `git blame` and `git log -L` do.

use std::collections::BTreeSet;

use bstr::{BString, ByteSlice};

use super::history::{History, Touch};
use crate::diff::{Differ, Edit};
use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::merge::blame::{Spot, spots_of};
use crate::support::{HashMap, HashSet};

/// A commit that removes more files is only searched for those of the same name or content.
const MOST_REMOVALS_READ: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    LastWriters,
    /// Also those of the lines that these replaced.
    AllWriters,
}

pub struct Start {
    pub path: BString,
    /// The newest of the history.
    pub commit: Oid,
    /// What the spots are in. Topics may have changed it since `commit`.
    pub blob: Oid,
    pub spots: Vec<Spot>,
}

/// Indexes into the revisions of `history`.
pub fn writers(history: &History<'_>, start: Start, reach: Reach) -> Result<BTreeSet<usize>> {
    let store = history.store;
    let mut walk = Walk {
        history,
        reach,
        pending: HashMap::default(),
        writers: BTreeSet::new(),
    };
    let tree = store.tree_of(start.commit)?;
    if let Some(newest) = file_at(store, tree, &start.path)? {
        walk.hand_down(start.blob, newest, start.spots)?;
    }
    let mut next = Some((start.path, 0));
    while let Some((path, first)) = next.take() {
        for touch in history.touches(&path)?.iter().filter(|it| it.at >= first) {
            if let Some(older_path) = walk.pass(&path, touch)? {
                next = Some((older_path, touch.at + 1));
            }
        }
    }
    Ok(walk.writers)
}

fn blob_of(entry: Option<Entry>) -> Option<Oid> {
    entry.filter(|it| it.mode.is_regular()).map(|it| it.id)
}

fn file_at(store: &Store, tree: Oid, path: &[u8]) -> Result<Option<Oid>> {
    Ok(blob_of(store.entry_at(tree, path)?))
}

struct Walk<'a> {
    history: &'a History<'a>,
    reach: Reach,
    /// The spots that are still to be explained, by the version of the file that has them.
    pending: HashMap<Oid, BTreeSet<Spot>>,
    writers: BTreeSet<usize>,
}

impl Walk<'_> {
    /// Returns the file's former path, if the revision has renamed it.
    fn pass(&mut self, path: &[u8], touch: &Touch) -> Result<Option<BString>> {
        let Some((new, spots)) = blob_of(touch.new).and_then(|id| self.pending.remove_entry(&id))
        else {
            return Ok(None);
        };
        let store = self.history.store;
        let revision = &self.history.stretch.revisions[touch.at];
        let mut parents: Vec<_> = blob_of(touch.old).into_iter().collect();
        for &side in revision.parents.iter().skip(1) {
            parents.extend(file_at(store, store.tree_of(side)?, path)?);
        }
        let mut former_path = None;
        if parents.is_empty()
            && let Some((path, blob)) =
                renamed_from(store, [revision.before, revision.after], path, new)?
        {
            former_path = Some(path);
            parents.push(blob);
        }
        let mut own: Vec<_> = spots.into_iter().collect();
        for &parent in &parents {
            own = self.hand_down(new, parent, own)?;
        }
        if !own.is_empty() {
            self.writers.insert(touch.at);
            if let (Reach::AllWriters, Some(&parent)) = (self.reach, parents.first()) {
                self.follow_replaced(new, parent, &own)?;
            }
        }
        Ok(former_path)
    }

    /// Passes the spots that `old` has too on to it, and returns the others.
    fn hand_down(&mut self, new: Oid, old: Oid, spots: Vec<Spot>) -> Result<Vec<Spot>> {
        if spots.is_empty() {
            return Ok(spots);
        }
        let edits = self.edits(old, new)?;
        let mut own = Vec::new();
        for spot in spots {
            match spot.before(&edits) {
                Some(older) => self.pending.entry(old).or_default().extend([older]),
                None => own.push(spot),
            }
        }
        Ok(own)
    }

    fn follow_replaced(&mut self, new: Oid, old: Oid, own: &[Spot]) -> Result<()> {
        for edit in self.edits(old, new)? {
            if own
                .iter()
                .any(|spot| spot.before(std::slice::from_ref(&edit)).is_none())
            {
                self.pending
                    .entry(old)
                    .or_default()
                    .extend(spots_of(&edit.old));
            }
        }
        Ok(())
    }

    fn edits(&self, old: Oid, new: Oid) -> Result<Vec<Edit>> {
        if old == new {
            return Ok(Vec::new());
        }
        let store = self.history.store;
        Ok(Differ::new(&store.blob(old)?).diff(&store.blob(new)?).edits)
    }
}

/// The removed file that has most of the lines of the new file `blob`, and at least half.
fn renamed_from(
    store: &Store,
    [before, after]: [Oid; 2],
    path: &[u8],
    blob: Oid,
) -> Result<Option<(BString, Oid)>> {
    let mut removed = Vec::new();
    for change in store.changes(before, after)? {
        if let (Some(old), None) = (blob_of(change.old), change.new) {
            removed.push((change.path, old));
        }
    }
    if removed.len() > MOST_REMOVALS_READ {
        let name = path.rsplit_str("/").next();
        removed.retain(|(path, old)| *old == blob || path.rsplit_str("/").next() == name);
    }
    let text = store.blob(blob)?;
    let lines: HashSet<_> = text.lines().collect();
    let mut best = None;
    let mut most = lines.len().div_ceil(2);
    for (path, old) in removed {
        let old_text = store.blob(old)?;
        let old_lines: HashSet<_> = old_text.lines().collect();
        let shared = old_lines.intersection(&lines).count();
        if shared >= most {
            most = shared + 1;
            best = Some((path, old));
        }
    }
    Ok(best)
}
