//! Which commits of the mainline a release has, in whatever form.

use std::cell::OnceCell;

use super::references::{Mention, References};
use crate::change::identity::patch_id;
use crate::change::model::Change;
use crate::error::Result;
use crate::git::{Commit, Oid, Store};
use crate::merge::Merger;
use crate::support::cores::Cores;
use crate::support::key::Key;
use crate::support::{HashMap, HashSet};

/// A shorter subject may be that of another change.
const WORDS_THAT_TELL: usize = 4;

pub struct Release {
    pub base: Oid,
    /// With its topics.
    pub tip: Oid,
    /// For a base without history, the commit of the mainline that it is nearest to.
    pub fork: Option<Oid>,
    /// The commits that it picks, and has.
    pub picked: Vec<Oid>,
    /// Those that a person does not want in it.
    pub declined: Vec<Oid>,
}

pub struct MainlineCommit {
    pub id: Oid,
    pub commit: Commit,
    pub subject: String,
    references: References,
}

impl MainlineCommit {
    fn read(store: &Store, id: Oid) -> Result<Self> {
        let commit = store.commit(id)?;
        Ok(Self {
            id,
            subject: commit.subject(),
            references: References::of(&commit.text()),
            commit,
        })
    }

    pub fn is_for_stable(&self) -> bool {
        self.references.is_for_stable
    }

    fn mentions(&self) -> impl Iterator<Item = &Mention> {
        self.references.fixes.iter().chain(&self.references.reverts)
    }
}

/// A commit that another fixes or reverts.
#[derive(Clone, Copy)]
pub struct Flaw {
    /// `None` if it is named in a way that leads to no commit of the mainline.
    pub commit: Option<Oid>,
    pub is_reverted: bool,
}

/// What has a backport.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Carrier {
    Base,
    Topic,
}

pub struct Lineage<'a> {
    merger: Merger<'a>,
    has_history: bool,
    pub tree: Oid,
    /// Those that the release's history lacks, each after its parents.
    pub commits: Vec<MainlineCommit>,
    places: HashMap<Oid, usize>,
    by_subject: HashMap<String, Vec<usize>>,
    /// Of the commits that are named, those that the release's history has.
    inherited: HashSet<Oid>,
    /// By their originals.
    backports: HashMap<Oid, Carrier>,
    declined: HashSet<Oid>,
    /// The release's own commits that name no original, and then their patch-ids.
    unnamed: Vec<(Oid, Carrier)>,
    patch_ids: OnceCell<HashMap<Key, Carrier>>,
}

/// A commit that has all of `parents` in its history.
fn joining(store: &Store, parents: Vec<Oid>) -> Result<Oid> {
    store.write_commit(&Commit::anonymous(store.empty_tree(), parents, "Join\n"))
}

/// Without the `[2.4]` in front and the `(#123)` behind that a backport may get.
fn bare(mut subject: &str) -> &str {
    while let Some((_, rest)) = subject.strip_prefix('[').and_then(|it| it.split_once(']')) {
        subject = rest.trim_start();
    }
    while let Some((rest, _)) = subject
        .strip_suffix(')')
        .and_then(|it| it.rsplit_once(" (#"))
    {
        subject = rest;
    }
    subject
}

impl<'a> Lineage<'a> {
    /// The mainline is the history of `tips`.
    pub fn new(merger: Merger<'a>, cores: &Cores, release: &Release, tips: &[Oid]) -> Result<Self> {
        let (repo, store) = (merger.repo, &merger.repo.store);
        let read = |ids: Vec<Oid>| -> Result<Vec<_>> {
            cores
                .map(&ids, |&id| MainlineCommit::read(store, id))
                .into_iter()
                .collect()
        };
        let history: Vec<_> = release.fork.into_iter().chain([release.tip]).collect();
        let mut lacking = repo.range(joining(store, tips.to_vec())?, &history)?;
        lacking.pop();
        let commits = read(lacking)?;
        let mut this = Self {
            merger,
            has_history: release.fork.is_none(),
            tree: store.tree_of(release.tip)?,
            places: commits.iter().map(|it| it.id).zip(0..).collect(),
            by_subject: HashMap::default(),
            commits,
            inherited: HashSet::default(),
            backports: release
                .picked
                .iter()
                .map(|&id| (id, Carrier::Topic))
                .collect(),
            declined: release.declined.iter().copied().collect(),
            unnamed: Vec::new(),
            patch_ids: OnceCell::new(),
        };
        for (at, it) in this
            .commits
            .iter()
            .enumerate()
            .filter(|(_, it)| it.commit.parents.len() < 2)
        {
            this.by_subject
                .entry(bare(&it.subject).to_owned())
                .or_default()
                .push(at);
        }
        let mentions = this.commits.iter().flat_map(MainlineCommit::mentions);
        let named = mentions.filter_map(|it| repo.expand_id(&it.digits));
        this.inherited = named
            .filter(|id| !this.places.contains_key(id) && store.commit(*id).is_ok())
            .collect();
        // The clone may have a commit that is in neither history.
        for stray in repo.range(
            joining(store, this.inherited.iter().copied().collect())?,
            &history,
        )? {
            this.inherited.remove(&stray);
        }
        let of_topics: HashSet<_> = repo
            .range(release.tip, &[release.base])?
            .into_iter()
            .collect();
        this.add_own(&read(repo.range(release.tip, tips)?)?, &of_topics);
        Ok(this)
    }

    fn add_own(&mut self, own: &[MainlineCommit], of_topics: &HashSet<Oid>) {
        let change_ids = self
            .commits
            .iter()
            .filter_map(|it| Some((it.references.change_id.clone()?, it.id)));
        let change_ids: HashMap<_, _> = change_ids.collect();
        let mut originals_of: HashMap<Oid, Vec<Oid>> = HashMap::default();
        for it in own.iter().filter(|it| it.commit.parents.len() == 1) {
            let carrier = if of_topics.contains(&it.id) {
                Carrier::Topic
            } else {
                Carrier::Base
            };
            let named = it
                .references
                .originals
                .iter()
                .filter_map(|it| self.merger.repo.expand_id(it));
            let mut originals: Vec<_> = named.filter(|id| self.places.contains_key(id)).collect();
            originals.extend(
                it.references
                    .change_id
                    .as_ref()
                    .and_then(|it| change_ids.get(it)),
            );
            if originals.is_empty() {
                originals.extend(self.namesake_of(it));
            }
            if originals.is_empty() {
                self.unnamed.push((it.id, carrier));
            }
            for &id in &originals {
                self.backports.entry(id).or_insert(carrier);
            }
            for reverted in it
                .references
                .reverts
                .iter()
                .filter_map(|it| self.merger.repo.expand_id(&it.digits))
            {
                for id in originals_of.remove(&reverted).unwrap_or(vec![reverted]) {
                    self.backports.remove(&id);
                    self.inherited.remove(&id);
                    self.declined.insert(id);
                }
            }
            originals_of.insert(it.id, originals);
        }
    }

    /// A backport keeps the author and the date, unless it went through a patch.
    fn namesake_of(&self, own: &MainlineCommit) -> Option<Oid> {
        let subject = bare(&own.subject);
        let all: Vec<_> = self
            .by_subject
            .get(subject)?
            .iter()
            .map(|&at| &self.commits[at])
            .collect();
        let is_telling = all.len() == 1 && subject.split(' ').count() >= WORDS_THAT_TELL;
        let same = all
            .into_iter()
            .find(|it| is_telling || it.commit.author == own.commit.author);
        same.map(|it| it.id)
    }

    /// Where a commit is among [`Self::commits`].
    pub fn place_of(&self, id: Oid) -> Option<usize> {
        self.places.get(&id).copied()
    }

    pub fn is_declined(&self, id: Oid) -> bool {
        self.declined.contains(&id)
    }

    /// Whether the release has it from the mainline itself, if it is one that another names.
    pub fn inherits(&self, id: Oid) -> bool {
        self.inherited.contains(&id)
    }

    /// `None` if the release has no backport of it.
    pub fn backport_of(&self, id: Oid) -> Result<Option<Carrier>> {
        let store = &self.merger.repo.store;
        if let Some(&found) = self.backports.get(&id) {
            return Ok(Some(found));
        }
        let Some(at) = self.place_of(id).filter(|_| !self.is_declined(id)) else {
            return Ok(None);
        };
        // A tarball does not say which backports it has.
        let in_tarball =
            || Ok((!self.has_history && self.is_in_tree(id)?).then_some(Carrier::Base));
        if self.unnamed.is_empty() {
            return in_tarball();
        }
        if self.patch_ids.get().is_none() {
            let mut all = HashMap::default();
            for &(own, carrier) in &self.unnamed {
                all.insert(patch_id(store, &store.commit(own)?)?, carrier);
            }
            let _ = self.patch_ids.set(all);
        }
        let key = patch_id(store, &self.commits[at].commit)?;
        let found = self.patch_ids.get().and_then(|it| it.get(&key));
        found.map_or_else(in_tarball, |&it| Ok(Some(it)))
    }

    /// Whether to put it in would alter nothing.
    pub fn is_in_tree(&self, id: Oid) -> Result<bool> {
        let store = &self.merger.repo.store;
        Change::of_commit(store, &store.commit(id)?)?.is_in(self.merger, self.tree)
    }

    /// Those that a commit of the mainline says that it fixes or reverts.
    pub fn flaws_of(&self, fix: &MainlineCommit) -> Vec<Flaw> {
        let find = |mention: &Mention| {
            let is_known = |id: &Oid| {
                self.places.contains_key(id) || self.inherited.contains(id) || self.is_declined(*id)
            };
            // The id may be one from before a rebase.
            let by_subject = || match &self.by_subject.get(bare(mention.subject.as_ref()?))?[..] {
                &[only] => Some(self.commits[only].id),
                _ => None,
            };
            self.merger
                .repo
                .expand_id(&mention.digits)
                .filter(is_known)
                .or_else(by_subject)
        };
        let flaw = |is_reverted| {
            move |it| Flaw {
                commit: find(it),
                is_reverted,
            }
        };
        let References { fixes, reverts, .. } = &fix.references;
        fixes
            .iter()
            .map(flaw(false))
            .chain(reverts.iter().map(flaw(true)))
            .collect()
    }
}
