//! Which commit a branch gets: the result, signed, and joined to its history.

use super::history;
use super::options::{Branches, Options, Signatures};
use super::permission::Permission;
use super::signing::{Notary, Signing, Twins};
use crate::build::inputs::Inputs;
use crate::build::inputs::clones::Gaps;
use crate::build::project::Project;
use crate::build::steps::{Built, Tip};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{Start, TargetId};
use crate::merge::Merger;
use crate::recipefile::{BaseSource, History};

pub struct TipFinder<'a> {
    pub project: &'a Project,
    pub inputs: &'a Inputs,
    pub gaps: &'a Gaps,
    pub merger: Merger<'a>,
    pub notary: &'a Notary,
    pub options: Options,
    pub id: TargetId,
    /// Where the branch is.
    pub previous: Option<Oid>,
}

#[derive(Clone)]
pub struct NewTip {
    pub tip: Tip,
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
        let mut signing = self.signing(rebuilt, built, below)?;
        let mut result = rebuilt;
        if let Some(it) = &mut signing {
            result.commit = it.twin_of(rebuilt.commit, &mut built.objects)?;
            // With no key to go on with, a branch that may be rewound gets the ids that all get.
            if it.lacks_signatures && !self.wants_signatures() && target.history == History::Rewind
            {
                result = rebuilt;
                signing = None;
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
                it.made.insert(tip.commit);
                tip.commit = it.twin_of(tip.commit, objects)?;
            }
        }
        Ok(Permission::Granted(NewTip {
            tip,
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
    fn signing(&self, rebuilt: Tip, built: &Built, below: Twins) -> Result<Option<Signing<'a>>> {
        let Self {
            project, options, ..
        } = *self;
        let target = &project.graph[self.id];
        let repo = self.merger.repo;
        // Signatures that cannot be fetched are made again.
        let old = self
            .previous
            .or_else(|| self.inputs.remote_tip(self.id).ok().flatten());
        if !self.wants_signatures() {
            let is_signed = |id| matches!(repo.store.id_without_signature(id), Ok(Some(_)));
            let starts_anew =
                options.branches == Branches::Replace && target.history == History::Rewind;
            let may_be_twin = old.is_some_and(|old| old != rebuilt.commit && is_signed(old));
            if options.signatures == Signatures::Ignore || starts_anew || !may_be_twin {
                return Ok(None);
            }
        }
        let mut signing = Signing {
            repo,
            notary: (options.signatures == Signatures::Make).then_some(self.notary),
            made: built.objects.needed.iter().copied().collect(),
            twins: below,
            existing: Default::default(),
            lacks_signatures: false,
        };
        signing.made.extend(self.imports()?);
        if let Some(old) = old {
            let base = signing.twins.of(built.base.commit);
            let learned = signing.learn_from(old, base, &project.committer(target.scope));
            self.gaps.if_known(learned)?;
        }
        Ok(Some(signing))
    }

    /// The commits that were made of archives.
    fn imports(&self) -> Result<Vec<Oid>> {
        let graph = &self.project.graph;
        let mut commits = Vec::new();
        for source in graph[self.id].sources() {
            if let Start::Base(base) = source
                && matches!(graph[base].node.source, BaseSource::Archive(_))
            {
                commits.push(self.inputs.base(base)?);
            }
        }
        Ok(commits)
    }
}
