//! Where each base was, and where it goes.

use super::declare::{base_named, declare, recipes_on};
use super::versions::{Goal, Package};
use super::{archive_folder, bump, last};
use crate::build::inputs::{LockUse, Override, package};
use crate::build::{Fetch, Outcomes, Project};
use crate::error::{Error, Result, UpgradeError};
use crate::git::Oid;
use crate::graph::{BaseId, ScopeId, TargetId};
use crate::recipefile::{BaseSource, TopFolder, is_download};
use crate::rewrite::Rewrite;
use crate::state::Stamp;
use crate::support::url::Url;
use crate::workflows::open::{BaseMove, Bump, NamedCommit, NewPin};
use crate::workflows::upkeep::Action;
use std::collections::BTreeSet;

/// `BASE[=REV]`
#[derive(Clone)]
pub struct WantedMove {
    pub base: String,
    pub rev: Option<String>,
}

pub struct MoveFinder<'a> {
    pub project: &'a Project,
    /// `--from`
    pub from: Option<&'a str>,
    pub action: Action,
    pub fetch: Fetch,
}

/// What a base came to.
struct Resolved {
    revision: NamedCommit,
    pin: Option<NewPin>,
    /// Where the lock has it.
    pinned: Option<NamedCommit>,
}

impl MoveFinder<'_> {
    /// With nothing wanted, of all bases that have recipes. One that stays where it is has no move.
    pub fn moves(&self, wanted: &[WantedMove]) -> Result<(ScopeId, Vec<BaseMove>)> {
        let mut moves = Vec::new();
        let bases = self.bases(wanted)?;
        if self.from.is_some() && bases.len() > 1 {
            return Err(Error::new(UpgradeError::FromForSeveral));
        }
        for (id, rev) in bases {
            moves.extend(self.move_of(id, rev)?);
        }
        moves.sort_by_key(|it| it.scope(self.project));
        Ok((moves.first().map_or(0, |it| it.scope(self.project)), moves))
    }

    /// The move that someone has shared. What it writes into files is worked out here, and not taken on trust.
    pub fn like(&self, shared: &BaseMove) -> Result<BaseMove> {
        let scope = shared.scope(self.project);
        let id = base_named(self.project, scope, &shared.base)?;
        let repo = self.project.repo(scope)?;
        let draft = Rewrite::new(self.project, scope, self.fetch);
        let obtain = |commit: Oid| match repo.store.contains(commit) {
            true => Ok(()),
            false => self
                .resolve(
                    &draft,
                    &shared.base,
                    Some(&commit.to_string()),
                    LockUse::Quiet,
                )
                .map(drop),
        };
        let now = self
            .resolve(&draft, &shared.base, None, LockUse::Quiet)?
            .revision
            .commit;
        obtain(shared.old.commit)?;
        // Without a revision, the base may follow a branch that has moved on since.
        if shared.rev.is_some() && now != shared.old.commit {
            return Err(Error::new(UpgradeError::SharedFromElsewhere {
                base: shared.address(),
            }));
        }
        let old = shared.old.commit.to_string();
        let finder = MoveFinder {
            from: Some(&old),
            ..*self
        };
        let own = finder.move_of(id, shared.rev.as_deref())?;
        obtain(shared.new.commit)?;
        let (folder, bump) = own.map(|it| (it.folder, it.bump)).unwrap_or_default();
        Ok(BaseMove {
            folder,
            bump,
            ..shared.clone()
        })
    }

    fn bases<'w>(&self, wanted: &'w [WantedMove]) -> Result<Vec<(BaseId, Option<&'w str>)>> {
        let project = self.project;
        let mut bases = Vec::new();
        for it in wanted {
            let (scope, name) = project.scoped(&it.base);
            let id = base_named(project, scope, name)?;
            if recipes_on(project, id).is_empty() {
                return Err(Error::new(UpgradeError::UnusedBase {
                    base: it.base.to_string(),
                }));
            }
            if bases.iter().any(|&(other, _)| other == id) {
                return Err(Error::new(UpgradeError::NamedTwice {
                    base: it.base.to_string(),
                }));
            }
            bases.push((id, it.rev.as_deref()));
        }
        if wanted.is_empty() {
            // Of a distribution, only the packages that have been built are known to have moved.
            let is_known = |&id: &TargetId| {
                !project.is_package(id)
                    || Stamp::read(&project.state, &project.graph[id].address).is_some()
            };
            let used = project
                .graph
                .target_ids()
                .filter(is_known)
                .map(|id| project.graph[id].root);
            bases.extend(BTreeSet::from_iter(used).into_iter().map(|id| (id, None)));
        }
        Ok(bases)
    }

    fn move_of(&self, id: BaseId, rev: Option<&str>) -> Result<Option<BaseMove>> {
        let base = &self.project.graph[id];
        let name = base.node.name.as_str();
        let draft = Rewrite::new(self.project, base.scope, self.fetch);
        // Before any fetch moves it. It may be gone, as an old archive is.
        let mut quiet = draft.clone();
        if rev.is_none() {
            quiet.fetch = Fetch::Never;
        }
        let now = self.resolve(&quiet, name, None, LockUse::Quiet).ok();
        let goal = rev.map(|it| self.goal(&draft, id, it)).transpose()?;
        if let Some(Goal {
            bump: Some(bump), ..
        }) = &goal
        {
            bump::require_same_patches(self.project, bump)?;
        }
        let resolve_in = |folder: Option<&str>| {
            let mut draft = draft.clone();
            archive_folder::declare(&mut draft, name, folder)?;
            match &goal {
                Some(goal) => self.resolve_as(&draft, id, goal),
                None => self.resolve(&draft, name, None, self.update(&draft, name)),
            }
        };
        let so_far = base.node.folder.as_ref().map(|it| it.as_str());
        let mut folder = so_far.filter(|_| rev.is_none()).map(str::to_owned);
        let mut new = resolve_in(folder.as_deref())?;
        let is_other = |it: &NamedCommit| it.commit != new.revision.commit;
        let pinned = new
            .pinned
            .take()
            .or(now.as_ref().and_then(|it| it.pinned.clone()));
        let mut earlier = vec![pinned, now.map(|it| it.revision)];
        if self.from.is_none() && !earlier.iter().flatten().any(is_other) {
            let commit = last::known_base(&draft, id, new.revision.commit)?;
            earlier.push(commit.map(|commit| NamedCommit { commit, name: None }));
        }
        let old = match self.from {
            Some(from) => Some(self.resolve_given(&draft, id, from)?),
            None => earlier.iter().flatten().find(|it| is_other(it)).cloned(),
        };
        let old = match (old, earlier.iter().any(Option::is_some)) {
            (Some(old), _) => old,
            (None, true) if rev.is_none() => return Ok(None),
            (None, true) => new.revision.clone(),
            (None, false) => {
                return Err(Error::new(UpgradeError::UnknownOldBase {
                    base: name.to_string(),
                }));
            }
        };
        if matches!(base.node.source, BaseSource::Archive(_))
            && base.node.top_folder == TopFolder::Removed
            && folder.is_none()
        {
            let store = &self.project.repo(base.scope)?.store;
            folder = archive_folder::find(store, old.commit, new.revision.commit, so_far)?;
            if folder.is_some() {
                new = resolve_in(folder.as_deref())?;
            }
        }
        Ok(Some(BaseMove {
            folder,
            base: name.to_owned(),
            block: Some(self.project.block_name(base.scope).to_owned()),
            rev: goal.as_ref().map(|it| it.rev.clone()),
            bump: goal.and_then(|it| it.bump),
            old,
            new: new.revision,
            pin: new.pin,
        }))
    }

    fn goal(&self, draft: &Rewrite<'_>, id: BaseId, given: &str) -> Result<Goal> {
        let resolve = |bump: &Bump| {
            let (rev, bump) = (given.to_owned(), Some(bump.clone()));
            Ok(self
                .resolve_as(draft, id, &Goal { rev, bump })?
                .revision
                .commit)
        };
        match (
            Package::of(self.project, id)?,
            package::of_base(self.project, &self.project.graph[id]),
        ) {
            (Some(package), _) => package.goal(given, &resolve),
            (None, Some(list)) => Err(Error::new(UpgradeError::CannotBump {
                package: list.name(),
                version: given.to_owned(),
            })),
            (None, None) => Ok(Goal {
                rev: given.to_owned(),
                bump: None,
            }),
        }
    }

    fn update(&self, draft: &Rewrite<'_>, name: &str) -> LockUse {
        LockUse::Update(vec![self.project.address(draft.scope, name)])
    }

    /// A revision or an archive of the command line.
    fn resolve_given(&self, draft: &Rewrite<'_>, id: BaseId, rev: &str) -> Result<NamedCommit> {
        let node = &self.project.graph[id].node;
        let is_archive = is_download(rev) || self.project.dir.join(rev).is_file();
        let is_commit = || {
            self.project
                .repo(draft.scope)
                .is_ok_and(|it| it.expand_id(rev).is_some())
        };
        let goal = match node.source {
            BaseSource::Archive(_) if is_archive => Some(Goal {
                rev: rev.to_owned(),
                bump: None,
            }),
            BaseSource::Package { .. } if !is_commit() => Some(self.goal(draft, id, rev)?),
            _ => None,
        };
        if let Some(goal) = goal {
            return Ok(self.resolve_as(draft, id, &goal)?.revision);
        }
        let found = self.resolve(draft, &node.name, Some(rev), self.update(draft, &node.name))?;
        Ok(NamedCommit {
            name: Some(rev.to_owned()),
            ..found.revision
        })
    }

    /// The base, once it is at its goal.
    fn resolve_as(&self, draft: &Rewrite<'_>, id: BaseId, goal: &Goal) -> Result<Resolved> {
        let node = &self.project.graph[id].node;
        let rev = goal.rev.as_str();
        let mut changed = draft.clone();
        if let (BaseSource::Package { .. }, Some(bump)) = (&node.source, &goal.bump) {
            bump::write(&mut changed, bump)?;
            let project = changed.project()?;
            let base = base_named(&project, draft.scope, &node.name).ok();
            let list = base.and_then(|id| package::of_base(&project, &project.graph[id]));
            let listing = list.map(|it| it.listing()).transpose()?;
            if listing.is_none_or(|it| it.upstream.version.as_ref() != Some(&bump.version)) {
                let base = node.name.to_string();
                return Err(Error::new(UpgradeError::PackageRenamed { base }));
            }
            return self.resolve(&changed, &node.name, None, self.update(draft, &node.name));
        }
        let mut commit = None;
        if !matches!(
            node.source,
            BaseSource::Archive(_) | BaseSource::RefCommand(_)
        ) {
            commit = Some(self.resolve_given(draft, id, rev)?.commit);
            changed.fetch = Fetch::Never;
        }
        let name = declare(&mut changed, &node.name, rev, commit)?;
        let mut found = self.resolve(&changed, &name, None, self.update(draft, &name))?;
        if !rev.contains('*') {
            found.revision.name = Some(Url::new(rev).to_string());
        }
        Ok(found)
    }

    fn resolve(
        &self,
        draft: &Rewrite<'_>,
        name: &str,
        rev: Option<&str>,
        lock: LockUse,
    ) -> Result<Resolved> {
        let project = draft.project()?;
        let id = base_named(&project, draft.scope, name)?;
        let owner = project.address(draft.scope, name);
        let mut request = draft.request(&project, []);
        request.inputs.more_bases = vec![id];
        request.inputs.lock = lock;
        request.inputs.overrides.extend(rev.map(|rev| Override {
            name: owner.clone(),
            rev: rev.to_owned(),
        }));
        let run = draft.run(&project, request)?;
        let commit = run.inputs.base(id)?;
        if self.action == Action::Write {
            run.persist(&Outcomes::new())?;
        }
        let pin = run.inputs.pins.iter().find(|(name, _)| name.owner == owner);
        let pin = pin.map(|(name, pinned)| NewPin {
            owner: name.owner.clone(),
            source: name.source.clone(),
            chosen: pinned.pin.chosen.clone(),
        });
        let mut pins = run.inputs.lock.iter().flat_map(|lock| &lock.pins);
        let pinned = pins
            .find(|(name, _)| name.owner == owner)
            .and_then(|(name, pin)| {
                Some(revision_of(
                    Oid::from_hex(&pin.commit)?,
                    &name.source,
                    &pin.chosen,
                ))
            });
        let revision = match &pin {
            Some(pin) => revision_of(commit, &pin.source, &pin.chosen),
            None => NamedCommit { commit, name: None },
        };
        Ok(Resolved {
            revision,
            pin,
            pinned,
        })
    }
}

/// The source of a pin ends in the revision or the archive, unless a glob or a command chose one.
fn revision_of(commit: Oid, source: &str, chosen: &Option<String>) -> NamedCommit {
    let named = source
        .rsplit(' ')
        .next()
        .filter(|it| Oid::from_hex(it).is_none());
    NamedCommit {
        commit,
        name: chosen.clone().or(named.map(str::to_owned)),
    }
}
