//! Turns a result into its signed twin.
//!
//! The steps make and cache unsigned commits, and so do those of a recipe that is built on a signed
//! one. So signing changes no tree. A signature differs each time it is made, so those that the branch
//! has already are kept: each is found by the id that its commit has without it.

use std::sync::{Mutex, OnceLock};

use crate::build::steps::{Objects, rebuilt_in};
use crate::error::Result;
use crate::git::{Commit, Identity, Oid, Repo, Signer};
use crate::support::{HashMap, HashSet, locked};

/// The commit that stands on the branch for each that the steps made, where they differ.
#[derive(Clone, Default)]
pub struct Twins(HashMap<Oid, Oid>);

impl Twins {
    pub fn of(&self, id: Oid) -> Oid {
        self.0.get(&id).copied().unwrap_or(id)
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|(made, twin)| made == twin)
    }

    pub fn add_all(&mut self, other: &Self) {
        for (&made, &twin) in &other.0 {
            self.0.entry(made).or_insert(twin);
        }
    }
}

/// Signs for one repository during one run, so that recipes which share a commit share its signature.
#[derive(Default)]
pub struct Notary {
    signer: OnceLock<Result<Signer>>,
    /// By their ids without the signature.
    signed: Mutex<HashMap<Oid, Oid>>,
}

impl Notary {
    /// `bare` is the id of `commit`.
    fn sign(&self, repo: &Repo, bare: Oid, commit: &Commit) -> Result<Oid> {
        let signer = self.signer.get_or_init(|| Signer::of(repo));
        let signer = signer.as_ref().map_err(Clone::clone)?;
        // One at a time, since each may ask for a passphrase or a touch.
        let mut signed = locked(&self.signed);
        if let Some(&id) = signed.get(&bare) {
            return Ok(id);
        }
        let id = signer.write(&repo.store, commit)?;
        signed.insert(bare, id);
        Ok(id)
    }
}

pub struct Signing<'a> {
    pub repo: &'a Repo,
    /// `None` if no signature is to be made.
    pub notary: Option<&'a Notary>,
    /// The commits that recipe made, among other objects. All others stay as they are.
    pub made: HashSet<Oid>,
    /// Starts with those of the recipes below.
    pub twins: Twins,
    /// The commits that are there already and are to stay, by their ids without a signature.
    pub existing: HashMap<Oid, Oid>,
    /// Set once a commit has been left without a signature.
    pub lacks_signatures: bool,
}

impl Signing<'_> {
    /// Takes note of the signed commits that `committer` has put on a branch, down to `base`.
    pub fn learn_from(&mut self, tip: Oid, base: Oid, committer: &Identity) -> Result<()> {
        let store = &self.repo.store;
        let mut pending = vec![tip];
        let mut seen = HashSet::default();
        while let Some(id) = pending.pop() {
            if id == base || !seen.insert(id) {
                continue;
            }
            let commit = store.commit(id)?;
            if commit.committer.identity() != *committer {
                continue;
            }
            let bare = store.id_without_signature(id)?;
            if let Some(bare) = bare {
                self.existing.entry(bare).or_insert(id);
            }
            match rebuilt_in(&commit) {
                Some(result) => pending.push(result),
                None if bare.is_some() => pending.extend(commit.parents),
                None => {}
            }
        }
        Ok(())
    }

    /// Takes note of commits that have to stay as they are, signed or not.
    pub fn keep(&mut self, commits: &[Oid]) -> Result<()> {
        for &id in commits {
            let bare = self.repo.store.id_without_signature(id)?;
            self.existing.entry(bare.unwrap_or(id)).or_insert(id);
        }
        Ok(())
    }

    pub fn knows_signatures(&self) -> bool {
        !self.twins.is_empty() || self.existing.iter().any(|(bare, id)| bare != id)
    }

    /// The twin of a commit whose parents are those that the branch is to have.
    pub fn twin_with_same_parents(&mut self, id: Oid, objects: &mut Objects) -> Result<Oid> {
        let twin = self.signed(&self.repo.store.commit(id)?)?;
        objects.needed.push(twin);
        Ok(twin)
    }

    /// The twin of `tip`. The commits that are written for it are added to `objects`.
    pub fn twin_of(&mut self, tip: Oid, objects: &mut Objects) -> Result<Oid> {
        let mut pending = vec![tip];
        while let Some(&id) = pending.last() {
            if self.is_done(id) {
                pending.pop();
                continue;
            }
            let mut commit = self.repo.store.commit(id)?;
            if let Some(&parent) = commit.parents.iter().find(|&&it| !self.is_done(it)) {
                pending.push(parent);
                continue;
            }
            for parent in &mut commit.parents {
                *parent = self.twins.of(*parent);
            }
            let twin = self.signed(&commit)?;
            if self.repo.store.is_fresh(twin) {
                objects.needed.push(twin);
            }
            self.twins.0.insert(id, twin);
        }
        Ok(self.twins.of(tip))
    }

    fn is_done(&self, id: Oid) -> bool {
        !self.made.contains(&id) || self.twins.0.contains_key(&id)
    }

    fn signed(&mut self, commit: &Commit) -> Result<Oid> {
        let bare = self.repo.store.id_of_commit(commit)?;
        match (self.existing.get(&bare), self.notary) {
            (Some(&id), _) => Ok(id),
            (None, Some(notary)) => notary.sign(self.repo, bare, commit),
            (None, None) => {
                self.lacks_signatures = true;
                self.repo.store.write_commit(commit)
            }
        }
    }
}
