//! Which release needs which commit, and in which topic.

use super::topics::{TopicChoice, has_only_picks, recipes_below};
use std::collections::BTreeSet;

use crate::build::inputs::InputOptions;
use crate::build::{Fetch, Outcomes, Project, Run};
use crate::change::lineage::Lineage;
use crate::error::{CommandError, Error, Result};
use crate::git::Oid;
use crate::graph::{ScopeId, TargetId, Topic};
use crate::rewrite::bodies::topic_named;
use crate::support::HashSet;
use crate::workflows::open::{
    BackportPlan, Misgivings, Need, PlannedCommit, Prerequisites, ReleasePlan,
};
use crate::workflows::releases;

pub struct BackportOptions<'a> {
    pub commits: &'a [String],
    /// `--to`
    pub recipes: &'a [String],
    pub topic: Option<&'a str>,
    pub name: Option<&'a str>,
    pub prerequisites: Prerequisites,
    pub misgivings: Misgivings,
    pub fetch: Fetch,
}

pub fn plan(project: &Project, options: &BackportOptions<'_>) -> Result<(ScopeId, BackportPlan)> {
    let graph = &project.graph;
    let targets = targets(project, options.recipes)?;
    let mainlines = targets
        .iter()
        .filter_map(|&id| graph.mainline_of(id))
        .collect();
    let inputs = InputOptions {
        fetch: options.fetch,
        ..InputOptions::default()
    };
    let run = Run::new(
        project,
        releases::request(project, &targets, mainlines, inputs),
    )?;
    let outcomes = run.evaluate()?;
    let scope = graph[targets[0]].scope;
    let mut commits = Vec::new();
    for word in options.commits {
        commits.extend(releases::commits_named(&run, targets[0], word)?);
    }
    let mut releases = Vec::new();
    for &id in targets.iter().filter(|_| !commits.is_empty()) {
        let planner = Planner {
            run: &run,
            outcomes: &outcomes,
            id,
            options,
            choice: TopicChoice {
                project,
                id,
                targets: &targets,
            },
        };
        let (lacking, plan) = run.filled_in(scope, || planner.plan(&commits))?;
        releases.push((graph.audience_of(id), lacking, id, plan));
    }
    // What is written for a private release must not be offered to a public one.
    releases.sort_by(|a, b| (&a.0, a.1).cmp(&(&b.0, b.1)));
    let mut filed = HashSet::default();
    let mut audiences = BTreeSet::new();
    for (audience, _, id, plan) in &mut releases {
        for it in &mut plan.commits {
            if let Need::Patch { topic } = &it.need {
                if !filed.insert((graph[*id].root, topic.clone(), it.commit)) {
                    it.need = Need::Along {
                        topic: topic.clone(),
                    };
                } else if !audience.is_everyone() {
                    audiences.insert(graph.audience_of(*id));
                }
            }
        }
    }
    if audiences.len() > 1 {
        return Err(Error::new(CommandError::SeveralAudiences));
    }
    let plan = BackportPlan {
        releases: releases.into_iter().map(|(.., it)| it).collect(),
        name: options.name.map(str::to_owned),
        prerequisites: options.prerequisites,
    };
    Ok((scope, plan))
}

/// A recipe that extends another of them, or is built on it, gets the commits from there.
fn targets(project: &Project, names: &[String]) -> Result<Vec<TargetId>> {
    let graph = &project.graph;
    let mut all = graph.matching(names)?;
    if names.is_empty() && all.iter().any(|&id| graph.mainline_of(id).is_some()) {
        all.retain(|&id| graph.mainline_of(id).is_some());
    } else if names.is_empty() && project.has_packages() {
        all.retain(|&id| !project.is_package(id));
    }
    let is_above = |id: TargetId| recipes_below(project, id).iter().any(|it| all.contains(it));
    let targets: Vec<_> = all.iter().copied().filter(|&id| !is_above(id)).collect();
    match project.scopes_of(&targets).len() {
        0 => Err(Error::new(CommandError::NoRecipes)),
        1 => Ok(targets),
        _ => Err(Error::new(CommandError::DifferentRepositories)),
    }
}

struct Planner<'a> {
    run: &'a Run<'a>,
    outcomes: &'a Outcomes,
    id: TargetId,
    options: &'a BackportOptions<'a>,
    choice: TopicChoice<'a>,
}

impl Planner<'_> {
    /// Also returns how many commits of the mainline the release lacks, which tells its age.
    fn plan(&self, wanted: &[Oid]) -> Result<(usize, ReleasePlan)> {
        let Self { run, id, .. } = *self;
        let graph = &run.project.graph;
        let mainline = graph
            .mainline_of(id)
            .map(|it| run.inputs.base(it))
            .transpose()?;
        let repo = run.project.repo(graph[id].scope)?;
        // A commit of another project has nothing to do with this release.
        let mut related = Vec::new();
        for &commit in wanted {
            if mainline.map_or(Ok(true), |it| {
                repo.merge_bases(commit, &[it]).map(|it| !it.is_empty())
            })? {
                related.push(commit);
            }
        }
        let tips: Vec<_> = mainline
            .iter()
            .chain(related.iter().rev())
            .copied()
            .collect();
        let release = releases::release(run, self.outcomes, id, tips[0])?;
        let lineage = releases::lineage(run, id, &release, &tips)?;
        let mut wanted = wanted.to_vec();
        wanted.sort_by_key(|&it| (lineage.place_of(it), it));
        wanted.dedup();
        let mut commits: Vec<PlannedCommit> = Vec::new();
        for commit in wanted {
            let is_picked = || {
                graph[id]
                    .topics()
                    .any(|it| self.picks_of(&graph[it].name).contains(&commit))
            };
            let mut follows_only = Vec::new();
            let need = if !related.contains(&commit) {
                Need::NotAffected
            } else if release.declined.contains(&commit)
                && (self.options.misgivings == Misgivings::Refuse || is_picked())
            {
                Need::Declined
            } else {
                self.need_of(&lineage, commit, &commits, &mut follows_only)?
            };
            commits.push(PlannedCommit {
                commit,
                need,
                follows_only,
            });
        }
        let recipe = graph[id].address.clone();
        Ok((lineage.commits.len(), ReleasePlan { recipe, commits }))
    }

    fn need_of(
        &self,
        lineage: &Lineage<'_>,
        commit: Oid,
        earlier: &[PlannedCommit],
        follows_only: &mut Vec<Oid>,
    ) -> Result<Need> {
        let Some(place) = lineage.place_of(commit) else {
            return Ok(Need::Present);
        };
        if lineage.backport_of(commit)?.is_some() {
            return Ok(Need::Present);
        }
        let flaws = lineage.flaws_of(&lineage.commits[place]);
        let mut is_affected = flaws.is_empty() || self.options.misgivings == Misgivings::Accept;
        let mut follows = None;
        for flaw in &flaws {
            let Some(id) = flaw.commit else {
                is_affected = true;
                continue;
            };
            let added = earlier
                .iter()
                .find(|it| it.commit == id)
                .and_then(|it| it.need.topic());
            follows_only.extend(added.map(|_| id));
            is_affected |= lineage.inherits(id)
                || lineage.backport_of(id)?.is_some()
                || lineage.is_in_tree(id)?;
            follows = follows
                .or(added)
                .or(self.topic_with(id).map(|it| it.name.as_str()));
        }
        if is_affected {
            follows_only.clear();
        } else if follows_only.is_empty() {
            return Ok(Need::NotAffected);
        }
        // After those that are added it may well alter something, as a revert of one does.
        if earlier.iter().all(|it| it.need.topic().is_none()) && lineage.is_in_tree(commit)? {
            return Ok(Need::Present);
        }
        let topic = self
            .options
            .topic
            .or(follows)
            .map(str::to_owned)
            .unwrap_or_else(|| self.choice.usual(self.options.name));
        self.choice.require_private(&topic)?;
        let project = self.run.project;
        let declared =
            topic_named(project, project.graph[self.id].scope, &topic).map(|it| &it.body);
        match project
            .graph
            .topic_in(self.id, &topic)
            .map(|it| &it.body)
            .or(declared)
        {
            Some(body)
                if body.has_only_patches() && project.graph.topic_in(self.id, &topic).is_some() =>
            {
                Ok(Need::Patch { topic })
            }
            _ if self.options.name.is_some() => Err(Error::new(CommandError::NoListForPatch {
                recipe: project.graph[self.id].address.clone(),
            })),
            Some(body) if !has_only_picks(body) => {
                Err(Error::new(CommandError::NoPlaceForBackport { topic }))
            }
            _ => {
                let before = self
                    .picks_of(&topic)
                    .into_iter()
                    .find(|&it| lineage.place_of(it) > Some(place));
                Ok(Need::Pick { topic, before })
            }
        }
    }

    fn picks_of(&self, topic: &str) -> Vec<Oid> {
        let steps = self.outcomes[&self.id]
            .report
            .steps
            .iter()
            .filter(|it| it.topic.as_deref() == Some(topic));
        steps
            .flat_map(|it| &it.changes)
            .filter_map(|it| it.source)
            .collect()
    }

    /// The one that picks it.
    fn topic_with(&self, commit: Oid) -> Option<&Topic> {
        let mut topics = self.choice.topics().into_iter();
        topics.find(|it| {
            has_only_picks(&it.body)
                && self.picks_of(&it.name).contains(&commit)
                && self.choice.is_open(it)
        })
    }
}
