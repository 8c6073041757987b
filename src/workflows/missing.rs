//! `missing`: the commits of the mainline that a release should look at.

use regex::Regex;
use serde::{Deserialize, Serialize};

use super::releases;
use crate::build::inputs::InputOptions;
use crate::build::{Outcomes, Project, Run};
use crate::change;
use crate::change::lineage::{Carrier, Lineage, MainlineCommit};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::TargetId;
use crate::merge::Merger;
use crate::rewrite::Writes;
use crate::support::HashMap;
use crate::support::key::Key;

pub struct MissingOptions<'a> {
    pub recipes: &'a [String],
    pub grep: Option<&'a Regex>,
    pub dismiss: &'a [String],
    pub inputs: InputOptions,
}

#[derive(Serialize)]
pub struct Lacking {
    pub name: String,
    /// Oldest first.
    pub missing: Vec<Missing>,
}

#[derive(Serialize, Deserialize)]
pub struct Missing {
    pub commit: Oid,
    pub subject: String,
    pub reason: Reason,
    /// What it fixes or reverts.
    pub of: Vec<Oid>,
    pub status: Applies,
    /// That is a change of one of the recipe's topics.
    pub of_topic: bool,
}

/// The weakest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reason {
    Marked,
    Fixes,
    FollowUp,
    Revert,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Applies {
    Clean,
    Conflict,
}

/// Also returns the files that it has written for dismissed commits.
pub fn missing(
    project: &Project,
    options: MissingOptions<'_>,
) -> Result<(Vec<Lacking>, Vec<String>)> {
    let (targets, mainlines): (Vec<_>, Vec<_>) = releases::with_mainline(project, options.recipes)?
        .into_iter()
        .unzip();
    let run = Run::new(
        project,
        releases::request(project, &targets, mainlines.clone(), options.inputs),
    )?;
    let outcomes = run.evaluate()?;
    let mut all = Vec::new();
    let mut writes = Writes::default();
    for (id, mainline) in targets.into_iter().zip(mainlines) {
        let name = project.graph[id].address.clone();
        let mut dismissed = Vec::new();
        for word in options.dismiss {
            dismissed.extend(releases::commits_named(&run, id, word)?);
        }
        for &commit in &dismissed {
            let subject = project
                .repo(project.graph[id].scope)?
                .store
                .commit(commit)?
                .subject();
            let answer = releases::dismissal(&name, commit, subject);
            writes.write(&project.dir.join(answer.file_name()), answer.to_bytes());
        }
        let search = Search {
            mainline: run.inputs.base(mainline)?,
            grep: options.grep,
            dismissed,
            extent: Extent::All,
        };
        let missing = search.of(&run, &outcomes, id)?;
        all.push(Lacking { name, missing });
    }
    // Without the cache, the next run only takes longer.
    let _ = run.persist(&outcomes);
    run.release_packs();
    if !writes.is_empty() {
        writes.carry_out(project, 0)?;
    }
    Ok((
        all,
        writes.written().map(|it| project.relative(it)).collect(),
    ))
}

pub struct Search<'a> {
    pub mainline: Oid,
    pub grep: Option<&'a Regex>,
    /// Besides those that are on record.
    pub dismissed: Vec<Oid>,
    pub extent: Extent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    All,
    /// Only the follow-ups and reverts of what the topics have.
    Topics,
}

impl Search<'_> {
    pub fn of(&self, run: &Run<'_>, outcomes: &Outcomes, id: TargetId) -> Result<Vec<Missing>> {
        let target = &run.project.graph[id];
        run.filled_in(target.scope, || {
            let mut release = releases::release(run, outcomes, id, self.mainline)?;
            release.declined.extend(&self.dismissed);
            release.declined.sort();
            let owner = format!("missing {:?} in {}", self.extent, target.address);
            let key = Key::build(&owner)
                .with_all([release.base, release.tip, self.mainline])
                .with_all(&release.picked);
            let key = key
                .with_all(&release.declined)
                .with_all(self.grep.map(Regex::as_str))
                .finish();
            run.memo(&owner, key, || {
                let lineage = releases::lineage(run, id, &release, &[self.mainline])?;
                let mut found = self.list(&lineage)?;
                try_out(run, run.merger(target.scope)?, lineage.tree, &mut found)?;
                Ok(found)
            })
        })
    }

    fn list(&self, lineage: &Lineage<'_>) -> Result<Vec<Missing>> {
        let mut found = Vec::new();
        let mut listed = HashMap::default();
        for it in lineage
            .commits
            .iter()
            .filter(|it| it.commit.parents.len() == 1 && !lineage.is_declined(it.id))
        {
            if let Some(missing) = self.concern_of(lineage, it, &listed)?
                && (missing.of_topic || self.extent == Extent::All)
                && lineage.backport_of(it.id)?.is_none()
            {
                listed.insert(it.id, missing.of_topic);
                found.push(missing);
            }
        }
        Ok(found)
    }

    /// The fix of a commit that is `listed` will be needed as soon as that is taken.
    fn concern_of(
        &self,
        lineage: &Lineage<'_>,
        it: &MainlineCommit,
        listed: &HashMap<Oid, bool>,
    ) -> Result<Option<Missing>> {
        let flaws = lineage.flaws_of(it);
        let mut reason = None;
        let (mut of, mut of_topic) = (Vec::new(), false);
        for (flaw, id) in flaws.iter().filter_map(|it| Some((it, it.commit?))) {
            let carrier = lineage.backport_of(id)?;
            let is_backport = carrier.is_some() || listed.contains_key(&id);
            if is_backport || lineage.inherits(id) {
                let usual = if is_backport {
                    Reason::FollowUp
                } else {
                    Reason::Fixes
                };
                reason = reason.max(Some(if flaw.is_reverted {
                    Reason::Revert
                } else {
                    usual
                }));
                of.push(id);
                of_topic |= carrier == Some(Carrier::Topic) || listed.get(&id) == Some(&true);
            }
        }
        // A mark does not count where the fix says that it is for code which the release lacks.
        let may_concern = flaws.is_empty() || flaws.iter().any(|it| it.commit.is_none());
        let is_sought = self
            .grep
            .is_some_and(|grep| grep.is_match(&it.commit.text()));
        Ok(reason
            .or((it.is_for_stable() && may_concern || is_sought).then_some(Reason::Marked))
            .map(|reason| Missing {
                commit: it.id,
                subject: it.subject.clone(),
                reason,
                of,
                status: Applies::Conflict,
                of_topic,
            }))
    }
}

/// Puts each into `tree`, after those of the others that it fixes. One that alters nothing is not missing.
fn try_out(run: &Run<'_>, merger: Merger<'_>, tree: Oid, all: &mut Vec<Missing>) -> Result<()> {
    let store = &merger.repo.store;
    let pick = |id: Oid, tree: Oid| -> Result<Option<Oid>> {
        let commit = store.commit(id)?;
        change::merged(merger, store.tree_of(commit.parent())?, tree, commit.tree)
    };
    let alone = run.project.cores.map(all, |it| pick(it.commit, tree));
    let mut results: HashMap<Oid, Option<Oid>> = HashMap::default();
    for (it, alone) in all.iter_mut().zip(alone) {
        let result = match it.of.iter().rev().find_map(|id| results.get(id)) {
            Some(&Some(earlier)) => pick(it.commit, earlier)?,
            _ => alone?,
        };
        if result.is_some() {
            it.status = Applies::Clean;
        }
        results.insert(it.commit, result);
    }
    // The revert of one that is listed leads back to `tree`, and is listed with it.
    let is_missing = |id: &Oid| results.get(id).is_some_and(|&it| it != Some(tree));
    all.retain(|it| is_missing(&it.commit) || it.of.iter().any(is_missing));
    Ok(())
}
