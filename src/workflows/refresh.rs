//! `refresh`: rewrites the patches that need an offset, fuzz or a three-way merge.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::filing::{FiledPatch, FilesOwner, Refiling, refreshed};
use super::setting::{self, Chosen};
use super::trial::{changed_recipes, plan, went_in};
use super::upkeep::Action;
use super::writes::Writes;
use crate::build::Outcome;
use crate::build::doubt::Doubt;
use crate::build::inputs::Unpacked;
use crate::build::report::StepStatus;
use crate::build::{Fetch, Outcomes, Project, Request, Run, load};
use crate::error::{CommandError, Error, Result};
use crate::merge::Offsets;
use crate::support::text;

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
    let mut request = match action {
        Action::Report => Request::plan(project, project.all_targets()),
        Action::Write => Request::trees(project, project.all_targets()),
    };
    request.steps.carry = Some(Arc::default());
    let run = Run::new(project, request.results_only().fetching(fetch))?;
    let outcomes = run.evaluate()?;
    let mut stale = Stale {
        run: &run,
        names: Vec::new(),
        stuck: Vec::new(),
        seen: BTreeSet::new(),
        writes: Writes::default(),
        recipefile: None,
    };
    for outcome in outcomes.values().filter(|it| it.report.steps.is_empty()) {
        outcome.require()?;
    }
    for chosen in setting::choose(&run, &outcomes, &run.request.targets) {
        let topic = &project.graph[chosen.topic];
        if topics.is_empty() || topics.contains(&project.address(topic.scope, &topic.name)) {
            stale.add(&chosen)?;
        }
    }
    let Stale {
        names,
        stuck,
        mut writes,
        recipefile,
        ..
    } = stale;
    if action == Action::Write && !names.is_empty() {
        let is_rewritten = |it: &Doubt| it.file.as_ref().is_some_and(|it| names.contains(it));
        let mut in_doubt = outcomes
            .values()
            .filter(|it| it.report.open_doubts().any(is_rewritten));
        in_doubt.try_for_each(Outcome::require_answers)?;
        if let Some(recipefile) = recipefile {
            writes.write_recipefile(project, recipefile)?;
        }
        run.persist(&outcomes)?;
        require_same_trees(project, &outcomes, &writes, fetch)?;
        writes.carry_out(project, 0)?;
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
    writes: Writes,
    /// It changes where it names a patch that was compressed.
    recipefile: Option<Vec<u8>>,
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
                piece.text = refreshed(repo, patch, &input.exclude, trees, Offsets::Correct)?;
            }
        }
        self.seen.extend(old.iter().map(|file| file.name.clone()));
        let so_far = self
            .recipefile
            .as_ref()
            .map(|it| load::derived(project, it))
            .transpose()?;
        let refiling = Refiling {
            project: so_far.as_ref().unwrap_or(project),
            topic,
            old: &old,
            patches: &patches,
            owner: FilesOwner::Default,
        };
        if let Some(refiled) = refiling.file(&pieces)? {
            self.names.extend(refiled.summary.changed);
            self.writes.extend(refiled.writes);
            self.recipefile = Some(refiled.recipefile);
        }
        Ok(())
    }
}

fn require_same_trees(
    project: &Project,
    before: &Outcomes,
    writes: &Writes,
    fetch: Fetch,
) -> Result<()> {
    let changed = load::overlaid(project, writes.overlay())?;
    let names = changed_recipes(project, before, &plan(&changed, fetch)?.evaluate()?)?;
    if names.is_empty() {
        return Ok(());
    }
    Err(Error::new(CommandError::RefreshChangesTree {
        recipes: text::strings(&names),
    }))
}
