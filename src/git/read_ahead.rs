//! Lets a thread that waits for the commit graph read commits for the walk that has it. Without a
//! commit-graph file, a long walk does little else than inflate them.

use std::collections::BinaryHeap;
use std::sync::Mutex;

use super::{Oid, Store};
use crate::error::Result;
use crate::support::{HashMap, HashSet, locked};

/// What the graph keeps of a commit.
pub(super) struct Header {
    pub time: i64,
    pub tree: Oid,
    pub parents: Vec<Oid>,
}

#[derive(Default)]
pub(super) struct ReadAhead(Mutex<Shared>);

#[derive(Default)]
struct Shared {
    /// The parents of what has been read, by the dates of their children.
    queue: BinaryHeap<(i64, Oid)>,
    /// The commits that some thread has begun to read.
    claimed: HashSet<Oid>,
    ready: HashMap<Oid, Header>,
}

impl Header {
    pub fn read(store: &Store, id: Oid) -> Result<Self> {
        let commit = store.commit(id)?;
        Ok(Self {
            time: commit.committer.time().seconds,
            tree: commit.tree,
            parents: commit.parents,
        })
    }
}

impl ReadAhead {
    /// For the walk itself.
    pub fn take(&self, store: &Store, id: Oid) -> Result<Header> {
        let is_ours = locked(&self.0).claimed.insert(id);
        if !is_ours {
            // Another thread may still be at it. To read the next one meanwhile gets ahead of that.
            let ready = || locked(&self.0).ready.remove(&id);
            if let Some(header) = ready().or_else(|| self.read_next(store).then(ready)?) {
                return Ok(header);
            }
        }
        let header = Header::read(store, id)?;
        locked(&self.0).queue_parents(&header);
        Ok(header)
    }

    /// Returns whether there was a commit to read. An error comes again when the walk gets there.
    pub fn read_next(&self, store: &Store) -> bool {
        let Some(id) = locked(&self.0).claim_next() else {
            return false;
        };
        if let Ok(header) = Header::read(store, id) {
            let mut shared = locked(&self.0);
            shared.queue_parents(&header);
            shared.ready.insert(id, header);
        }
        true
    }
}

impl Shared {
    fn queue_parents(&mut self, header: &Header) {
        while self
            .queue
            .peek()
            .is_some_and(|(_, id)| self.claimed.contains(id))
        {
            self.queue.pop();
        }
        let parents = header.parents.iter();
        self.queue.extend(parents.map(|&id| (header.time, id)));
    }

    fn claim_next(&mut self) -> Option<Oid> {
        loop {
            let (_, id) = self.queue.pop()?;
            if self.claimed.insert(id) {
                return Some(id);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::{Commit, ObjectFormat};

    #[test]
    fn each_commit_is_read_ahead_once_and_given_whenever_it_is_asked_for() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path(), &[], ObjectFormat::Sha1);
        let commit = |parents: &[Oid], message| {
            let commit = Commit::anonymous(store.empty_tree(), parents.to_vec(), message);
            store.write_commit(&commit).unwrap()
        };
        let root = commit(&[], "root");
        let sides = [commit(&[root], "left"), commit(&[root], "right")];
        let merge = commit(&sides, "merge");

        let ahead = ReadAhead::default();
        assert!(!ahead.read_next(&store));
        assert_eq!(ahead.take(&store, merge).unwrap().parents, sides);
        let read = (0..9).take_while(|_| ahead.read_next(&store));
        assert_eq!(read.count(), 3);
        for id in [sides[0], sides[1], sides[0]] {
            assert_eq!(ahead.take(&store, id).unwrap().parents, [root]);
        }
    }
}
