//! Which release needs which commit, and in which topic.

use crate::build::inputs::{InputOptions, List};
use crate::build::{Fetch, Outcomes, Project, Run};
use crate::change::lineage::Lineage;
use crate::error::{CommandError, Error, Result};
use crate::git::Oid;
use crate::graph::{ScopeId, Start, TargetId, Topic};
use crate::recipefile::{Body, Content};
use crate::rewrite::bodies::topic_named;
use crate::workflows::open::{
    BackportPlan, Misgivings, Need, PlannedCommit, Prerequisites, ReleasePlan,
};
use crate::workflows::releases;

const USUAL_TOPIC: &str = "backports";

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
    for id in targets.into_iter().filter(|_| !commits.is_empty()) {
        let planner = Planner {
            run: &run,
            outcomes: &outcomes,
            id,
            options,
        };
        releases.push(run.filled_in(scope, || planner.plan(&commits))?);
    }
    releases.sort_by_key(|(lacking, _)| *lacking);
    let plan = BackportPlan {
        releases: releases.into_iter().map(|(_, it)| it).collect(),
        name: options.name.map(str::to_owned),
        prerequisites: options.prerequisites,
    };
    Ok((scope, plan))
}

/// A recipe that is built on another of them gets the commits from there.
fn targets(project: &Project, names: &[String]) -> Result<Vec<TargetId>> {
    let graph = &project.graph;
    let mut all = graph.matching(names)?;
    if names.is_empty() && all.iter().any(|&id| graph.mainline_of(id).is_some()) {
        all.retain(|&id| graph.mainline_of(id).is_some());
    } else if names.is_empty() && project.has_packages() {
        all.retain(|&id| !project.is_package(id));
    }
    let is_above = |id: TargetId| {
        graph
            .with_prerequisites([id])
            .iter()
            .any(|it| *it != id && all.contains(it) && graph[*it].root == graph[id].root)
    };
    let targets: Vec<_> = all
        .iter()
        .copied()
        .filter(|&id| graph[id].start == Start::Base(graph[id].root) || !is_above(id))
        .collect();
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
}

fn has_only_picks(body: &Body) -> bool {
    let is_pick = |it: &Content| {
        matches!(
            it,
            Content::Pick {
                vendoring: None,
                ..
            }
        )
    };
    body.content.iter().all(is_pick) && (body.skip || !body.content.is_empty())
}

impl Planner<'_> {
    /// Also returns how many commits of the mainline the release lacks, which tells its age.
    fn plan(&self, wanted: &[Oid]) -> Result<(usize, ReleasePlan)> {
        let Self { run, id, .. } = *self;
        let graph = &run.project.graph;
        let mut tips = Vec::new();
        tips.extend(
            graph
                .mainline_of(id)
                .map(|it| run.inputs.base(it))
                .transpose()?,
        );
        tips.extend(wanted.iter().rev());
        let release = releases::release(run, self.outcomes, id, tips[0])?;
        let lineage = releases::lineage(run, id, &release, &tips)?;
        let mut wanted = wanted.to_vec();
        wanted.sort_by_key(|&it| (lineage.place_of(it), it));
        wanted.dedup();
        let mut commits: Vec<PlannedCommit> = Vec::new();
        for commit in wanted {
            let need = match release.declined.contains(&commit) && self.topic_with(commit).is_some()
            {
                true => Need::Present,
                false => self.need_of(&lineage, commit, &commits)?,
            };
            commits.push(PlannedCommit { commit, need });
        }
        let recipe = graph[id].address.clone();
        Ok((lineage.commits.len(), ReleasePlan { recipe, commits }))
    }

    fn need_of(
        &self,
        lineage: &Lineage<'_>,
        commit: Oid,
        earlier: &[PlannedCommit],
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
            is_affected |= added.is_some()
                || lineage.inherits(id)
                || lineage.backport_of(id)?.is_some()
                || lineage.is_in_tree(id)?;
            follows = follows
                .or(added)
                .or(self.topic_with(id).map(|it| it.name.as_str()));
        }
        if !is_affected {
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
            .unwrap_or_else(|| self.usual_topic());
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

    fn topics(&self) -> impl DoubleEndedIterator<Item = &Topic> {
        let graph = &self.run.project.graph;
        let topics: Vec<_> = graph[self.id].topics().map(|it| &graph[it]).collect();
        topics.into_iter()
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
        self.topics()
            .find(|it| has_only_picks(&it.body) && self.picks_of(&it.name).contains(&commit))
    }

    /// A package's own list, or else the one list of picks.
    fn usual_topic(&self) -> String {
        let project = self.run.project;
        let is_open = |it: &&Topic| it.push.is_none() && !it.optional;
        let lists = |it: &Topic| {
            it.body
                .content
                .iter()
                .filter_map(|it| List::of(project, it))
                .map(|it| (it.format, it.path))
                .collect::<Vec<_>>()
        };
        let wants_file = self.options.name.is_some()
            || project.graph[project.graph[self.id].root]
                .node
                .source
                .is_import();
        let is_package = |it: &&Topic| {
            lists(it)
                .iter()
                .any(|(format, path)| !format.is_plain() || path.iter().any(|it| it == "debian"))
        };
        let of_patches = || {
            self.topics()
                .filter(is_open)
                .filter(|it| it.body.has_only_patches())
        };
        let list = of_patches()
            .rfind(is_package)
            .or(of_patches().rfind(|it| wants_file && !lists(it).is_empty()))
            .or(of_patches().rfind(|_| self.options.name.is_some()));
        let of_picks: Vec<_> = self
            .topics()
            .filter(is_open)
            .filter(|it| has_only_picks(&it.body) && !it.body.skip)
            .collect();
        match (list, &of_picks[..]) {
            (Some(topic), _) => topic.name.to_string(),
            (None, [only]) if self.topics().all(|it| it.name.as_str() != USUAL_TOPIC) => {
                only.name.to_string()
            }
            _ => USUAL_TOPIC.to_owned(),
        }
    }
}
