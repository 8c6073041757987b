//! `refresh`: rewrites the patches that need an offset, fuzz or a three-way merge.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::upkeep::Action;
use crate::build::Outcome;
use crate::build::doubt::Doubt;
use crate::build::inputs::Unpacked;
use crate::build::report::StepStatus;
use crate::build::steps::Open;
use crate::build::{Fetch, Project, Run};
use crate::error::{CommandError, Error, Result};
use crate::graph::Topic;
use crate::merge::Offsets;
use crate::rewrite::check::{Intent, Misgivings, check};
use crate::rewrite::filing::{FiledPatch, FilesOwner, Refiling, offsets_for, refreshed};
use crate::rewrite::planned::{Planned, went_in};
use crate::rewrite::setting::{self, Chosen};
use crate::rewrite::{Rewrite, in_earnest};

pub struct Refreshed {
    /// The files that are, or were.
    pub stale: Vec<String>,
    /// The topics that do not go in, and whose patches cannot be judged.
    pub stuck: Vec<String>,
}

pub fn refresh(
    project: &Project,
    topics: &[String],
    action: Action,
    fetch: Fetch,
) -> Result<Refreshed> {
    require_topics(project, topics)?;
    let before = Rewrite::new(project, 0, fetch);
    let mut targets = project.all_targets();
    let is_wanted = |topic: &Topic| {
        topics.is_empty() || topics.contains(&project.address(topic.scope, &topic.name))
    };
    targets.retain(|&id| {
        !project.is_package(id)
            || project.graph[id]
                .topics()
                .any(|it| is_wanted(&project.graph[it]))
    });
    let mut request = before.request(project, targets);
    if action == Action::Write {
        request = in_earnest(request, project);
        request.steps.open = Open::Nothing;
    }
    request.steps.guide = Some(Arc::default());
    let Planned { run, outcomes } = Planned::of(before.run(project, request)?)?;
    let mut stale = Stale {
        run: &run,
        names: Vec::new(),
        stuck: Vec::new(),
        seen: BTreeSet::new(),
        after: before.clone(),
    };
    for (&id, outcome) in outcomes.iter().filter(|(_, it)| it.report.steps.is_empty()) {
        if !project.is_package(id) {
            outcome.require()?;
        }
        let own = project.graph[id].topics().map(|it| &project.graph[it]);
        stale
            .stuck
            .extend(own.map(|it| project.address(it.scope, &it.name)));
    }
    for chosen in setting::choose(&run, &outcomes, &run.request.targets) {
        let topic = &project.graph[chosen.topic];
        if is_wanted(topic) {
            stale.add(&chosen)?;
        }
    }
    let Stale {
        names,
        stuck,
        after,
        ..
    } = stale;
    if action == Action::Write && !names.is_empty() {
        let is_rewritten = |it: &Doubt| it.file.as_ref().is_some_and(|it| names.contains(it));
        let mut in_doubt = outcomes
            .values()
            .filter(|it| it.report.open_doubts().any(is_rewritten));
        in_doubt.try_for_each(Outcome::require_answers)?;
        run.persist(&outcomes)?;
        let refusal = |losses| CommandError::RefreshChangesTree { losses };
        check(&before, &after, Intent::Tidy)?.require_no_loss(
            &before,
            Misgivings::Refuse,
            refusal,
        )?;
        after.carry_out()?;
    }
    Ok(Refreshed {
        stale: names,
        stuck,
    })
}

fn require_topics(project: &Project, names: &[String]) -> Result<()> {
    let topics = project.graph.topics.iter();
    let known: Vec<_> = topics
        .map(|it| project.address(it.scope, &it.name))
        .collect();
    match names.iter().find(|name| !known.contains(name)) {
        Some(name) => Err(Error::new(CommandError::TopicInNoRecipe {
            topic: name.to_string(),
        })
        .suggest(name, &known)),
        None => Ok(()),
    }
}

struct Stale<'a> {
    run: &'a Run<'a>,
    names: Vec<String>,
    stuck: Vec<String>,
    /// The files that an earlier recipe has.
    seen: BTreeSet<String>,
    after: Rewrite<'a>,
}

impl Stale<'_> {
    fn add(&mut self, chosen: &Chosen<'_>) -> Result<()> {
        let id = chosen.topic;
        let project = self.run.project;
        let topic = &project.graph[id];
        let Ok(input) = self.run.inputs.topic(id) else {
            return Ok(());
        };
        let old: Vec<_> = input.patches().collect();
        if old.iter().all(|file| self.seen.contains(&file.name)) {
            return Ok(());
        }
        if !went_in(chosen.report) {
            let address = project.address(topic.scope, &topic.name);
            if !self.stuck.contains(&address) {
                self.stuck.push(address);
            }
            return Ok(());
        }
        let unpacked = Unpacked::of(input.patches(), &project.cores)?;
        let patches = unpacked.parse(&project.cores)?;
        let changes = chosen.changes.iter().filter(|change| change.file.is_some());
        let mut pieces: Vec<_> = (0..patches.len()).map(FiledPatch::as_it_was).collect();
        for ((piece, patch), change) in pieces.iter_mut().zip(&patches).zip(changes) {
            // Patches with a `from` are for that revision, and not for the base.
            if let (StepStatus::Applied, Some(trees), None) =
                (change.status, change.trees, patch.file.from)
                && !self.seen.contains(&patch.file.name)
            {
                let repo = project.repo(topic.scope)?;
                let offsets = offsets_for(&self.after, patch.file, Offsets::Correct);
                piece.text = refreshed(repo, patch, &input.exclude, trees, offsets)?;
            }
        }
        self.seen.extend(old.iter().map(|file| file.name.clone()));
        let refiling = Refiling {
            project: &self.after.project()?,
            topic,
            old: &old,
            patches: &patches,
            owner: FilesOwner::Default,
        };
        self.names
            .extend(refiling.file(&mut self.after, &pieces)?.changed);
        Ok(())
    }
}
