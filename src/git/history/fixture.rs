//! Random histories for the tests of walks.

use tempfile::TempDir;

use crate::git::{Commit, Identity, ObjectFormat, Oid, Repo, Time};

pub fn repo_in(folder: &TempDir) -> Repo {
    Repo::open_or_init(&folder.path().join("repo"), ObjectFormat::Sha1).unwrap()
}

pub fn commit(repo: &Repo, random: &mut fastrand::Rng, mut parents: Vec<Oid>, time: i64) -> Oid {
    parents.dedup();
    let message = random.u64(..).to_string();
    let commit = Commit {
        committer: Identity::recipe().at(Time::utc(time)),
        ..Commit::anonymous(repo.store.empty_tree(), parents, &message)
    };
    repo.store.write_commit(&commit).unwrap()
}
