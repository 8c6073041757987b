//! Where a tarball has left the mainline. Its files tell, since no name or date has to.

use crate::change::model::REACH;
use crate::error::Result;
use crate::git::{Oid, Store};

/// The commit among the first parents of `tip` that has the most files as `tree` has them. Of several,
/// it is the oldest, so that no later fix is taken for granted.
pub fn nearest_commit(store: &Store, tip: Oid, tree: Oid) -> Result<Oid> {
    let (mut best, mut most) = (tip, 0);
    // How many more files agree than at the tip.
    let mut agreeing = 0;
    let mut since_best = 0;
    let mut commit = store.commit(tip)?;
    while let Some(id) = commit.parent().filter(|_| since_best < REACH) {
        let parent = store.commit(id)?;
        for change in store.changes(parent.tree, commit.tree)? {
            let own = store.entry_at(tree, &change.path)?.map(|it| it.id);
            let [old, new] = [change.old, change.new]
                .map(|it| isize::from(own.is_some() && it.map(|it| it.id) == own));
            agreeing += old - new;
        }
        since_best += 1;
        if agreeing >= most {
            (best, most, since_best) = (id, agreeing, 0);
        }
        commit = parent;
    }
    Ok(best)
}
