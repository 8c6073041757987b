//! Which commit a branch gets: the result, signed, and joined to its history.

use super::history;
use super::planner::{Branches, PlanOptions, Signatures};
use super::ref_move::Permission;
use super::signing::{Notary, Signing, Twins};
use crate::build::inputs::Inputs;
use crate::build::inputs::clones::Gaps;
use crate::build::project::Project;
use crate::build::steps::{Built, Tip, rebuilt_in};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{Start, TargetId};
use crate::merge::Merger;
use crate::recipefile::HistoryMode;

pub struct TipFinder<'a> {
    pub project: &'a Project,
    pub inputs: &'a Inputs,
    pub gaps: &'a Gaps,
    pub merger: Merger<'a>,
    pub notary: &'a Notary,
    pub options: PlanOptions,
    pub id: TargetId,
    /// Where the branch is.
    pub previous: Option<Oid>,
}

#[derive(Clone)]
pub struct NewTip {
    pub tip: Tip,
    /// What the steps gave, signed. `tip` may join it to earlier builds.
    pub result: Oid,
    /// What the recipes above start from. It is unsigned if `twins` has it.
    pub to_build_on: Oid,
    pub twins: Twins,
    /// Under `plan --sign`: the build would sign something.
    pub awaits_signatures: bool,
}

impl<'a> TipFinder<'a> {
    /// `below` has the twins of the recipes that this one is built from.
    pub fn find(
        &self,
        rebuilt: Tip,
        built: &mut Built,
        below: Twins,
    ) -> Result<Permission<NewTip>> {
        let target = &self.project.graph[self.id];
        let branches = self.options.branches;
        let mut signing = self.signing(rebuilt, built, &below)?;
        let mut result = rebuilt;
        if let Some(it) = &mut signing {
            result.commit = it.twin_of(rebuilt.commit, &mut built.objects)?;
            // With no key to go on with, a branch that may be rewound keeps only the signatures
            // of the recipes below it.
            if it.lacks_signatures
                && !self.wants_signatures()
                && target.history == HistoryMode::Rewind
            {
                it.existing.clear();
                it.twins = below;
                result.commit = it.twin_of(rebuilt.commit, &mut built.objects)?;
            }
        }
        let mut tip = result;
        if let Some(old) =
            history::tip_to_keep(target, self.id, self.previous, self.inputs, branches)?
        {
            let committer = self.project.committer(target.scope);
            let objects = &mut built.objects;
            match history::next_tip(
                self.merger,
                &committer,
                target,
                old,
                result,
                branches,
                objects,
            )? {
                Permission::Granted(next) => tip = next,
                Permission::Refused(refusal) => return Ok(Permission::Refused(refusal)),
            }
            if let Some(it) = signing
                .as_mut()
                .filter(|_| tip != result && tip.commit != old)
            {
                tip.commit = it.twin_with_same_parents(tip.commit, objects)?;
            }
        }
        Ok(Permission::Granted(NewTip {
            tip,
            result: result.commit,
            to_build_on: if tip == result {
                rebuilt.commit
            } else {
                tip.commit
            },
            awaits_signatures: self.wants_signatures()
                && signing.as_ref().is_some_and(|it| it.lacks_signatures),
            twins: signing.map(|it| it.twins).unwrap_or_default(),
        }))
    }

    fn wants_signatures(&self) -> bool {
        matches!(
            self.options.signatures,
            Signatures::Foresee | Signatures::Make
        )
    }

    /// `None` if signatures play no part.
    fn signing(&self, rebuilt: Tip, built: &Built, below: &Twins) -> Result<Option<Signing<'a>>> {
        if self.options.signatures == Signatures::Ignore {
            return Ok(None);
        }
        let old = self.tip_to_learn_from(rebuilt, below);
        if old.is_none() && below.is_empty() && !self.wants_signatures() {
            return Ok(None);
        }
        let mut signing = Signing {
            repo: self.merger.repo,
            notary: (self.options.signatures == Signatures::Make).then_some(self.notary),
            made: built.objects.needed.iter().copied().collect(),
            twins: below.clone(),
            existing: Default::default(),
            lacks_signatures: false,
        };
        signing.made.extend(self.imports()?);
        if let Some(old) = old {
            self.learn(&mut signing, old, below.of(built.base.commit))?;
        }
        Ok((self.wants_signatures() || signing.knows_signatures()).then_some(signing))
    }

    /// The branch here or on its remote, if it may have commits to keep in place of the result's.
    fn tip_to_learn_from(&self, rebuilt: Tip, below: &Twins) -> Option<Oid> {
        let store = &self.merger.repo.store;
        // Signatures that cannot be fetched are made again.
        let old = self
            .previous
            .or_else(|| self.inputs.remote_tip(self.id).ok().flatten())?;
        if self.wants_signatures() {
            return Some(old);
        }
        let may_have_twins = if self.project.graph[self.id].history == HistoryMode::Rewind {
            self.options.branches != Branches::Replace
                && matches!(store.id_without_signature(old), Ok(Some(_)))
        } else {
            let result = store.commit(old).ok().and_then(|it| rebuilt_in(&it));
            result.unwrap_or(old) != rebuilt.commit || !below.is_empty()
        };
        may_have_twins.then_some(old)
    }

    fn learn(&self, signing: &mut Signing<'_>, old: Oid, base: Oid) -> Result<()> {
        let target = &self.project.graph[self.id];
        let repo = self.merger.repo;
        let is_rewound = target.history == HistoryMode::Rewind;
        if is_rewound || self.wants_signatures() || repo.store.id_without_signature(old)?.is_some()
        {
            let learned = signing.learn_from(old, base, &self.project.committer(target.scope));
            self.gaps.if_known(learned)?;
        }
        if is_rewound {
            return Ok(());
        }
        // The import of an archive is among the commits to keep.
        let hidden = Some(base).filter(|it| !signing.made.contains(it));
        let commits = repo.range(old, hidden.as_slice());
        // Only for signing is a shallow clone deepened to the first build.
        let commits = if self.wants_signatures() {
            self.gaps.if_known(commits)?
        } else {
            commits.ok()
        };
        signing.keep(&commits.unwrap_or_default())
    }

    /// The commits that were made of archives.
    fn imports(&self) -> Result<Vec<Oid>> {
        let graph = &self.project.graph;
        let mut commits = Vec::new();
        for source in graph[self.id].sources() {
            if let Start::Base(base) = source
                && graph[base].node.source.is_import()
            {
                commits.push(self.inputs.base(base)?);
            }
        }
        Ok(commits)
    }
}
