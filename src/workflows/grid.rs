//! Which recipe has which topic, and what has landed on every base.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::{HashMap, HashSet};
use petgraph::unionfind::UnionFind;
use serde::Serialize;

use super::standalone;
use crate::build::doubt::Doubt;
use crate::build::report::RecipeReport;
use crate::build::report::{Status, StepReport, StepStatus};
use crate::build::{Fetch, Outcomes, Project, Request, Run};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::Step;
use crate::patch::UpstreamStatus;

#[derive(Default, Serialize)]
pub struct Grid {
    pub recipes: Vec<Column>,
    pub topics: Vec<Row>,
}

#[derive(Serialize)]
pub struct Column {
    pub name: String,
    pub status: Status,
    pub commit: Option<Oid>,
}

#[derive(Default, Serialize)]
pub struct Row {
    pub name: String,
    pub upstream: Option<UpstreamStatus>,
    /// By recipe. One that lacks the topic has no cell.
    pub cells: BTreeMap<String, StepStatus>,
    /// The base of every recipe that has it has it too.
    pub droppable: bool,
    /// Those bases took it and have reworked it since, so that is inferred and not proved.
    pub reworked: bool,
    /// The proposals that it goes in with.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub proposed: BTreeSet<String>,
    /// It has a doubt of another kind, or a warning.
    #[serde(skip)]
    is_in_doubt: bool,
    /// A recipe has not got through it.
    #[serde(skip)]
    is_unknown: bool,
    #[serde(skip_serializing_if = "<[Row]>::is_empty")]
    pub patches: Rows,
}

/// A grid with more recipes is split, as far as they share no topic.
const MOST_COLUMNS: usize = 12;

impl Grid {
    /// Keeps the recipes that are `wanted`, and their topics.
    pub fn retain(&mut self, is_wanted: impl Fn(&Column) -> bool) {
        self.recipes.retain(is_wanted);
        let names: HashSet<_> = self.recipes.iter().map(|it| &it.name).collect();
        self.topics
            .retain(|it| it.cells.keys().any(|it| names.contains(it)));
    }

    pub fn into_blocks(self) -> Vec<Self> {
        if self.recipes.len() <= MOST_COLUMNS {
            return vec![self];
        }
        let names = self.recipes.iter().map(|it| it.name.clone());
        let places: HashMap<_, _> = names.zip(0..).collect();
        let columns = |row: &Row| -> Vec<usize> {
            row.cells
                .keys()
                .filter_map(|it| places.get(it).copied())
                .collect()
        };
        let mut sets = UnionFind::new(self.recipes.len());
        for row in &self.topics {
            for pair in columns(row).windows(2) {
                sets.union(pair[0], pair[1]);
            }
        }
        let mut blocks: BTreeMap<usize, Self> = BTreeMap::new();
        for (at, column) in self.recipes.into_iter().enumerate() {
            blocks
                .entry(sets.find(at))
                .or_default()
                .recipes
                .push(column);
        }
        for row in self.topics {
            if let Some(&at) = columns(&row).first() {
                blocks.entry(sets.find(at)).or_default().topics.push(row);
            }
        }
        blocks.into_values().collect()
    }
}

/// In the order in which their names came up.
#[derive(Default, Serialize)]
#[serde(transparent)]
pub struct Rows {
    rows: Vec<Row>,
    #[serde(skip)]
    by_name: HashMap<String, usize>,
}

impl std::ops::Deref for Rows {
    type Target = [Row];

    fn deref(&self) -> &[Row] {
        &self.rows
    }
}

impl Rows {
    fn named(&mut self, name: &str) -> &mut Row {
        let at = *self
            .by_name
            .entry(name.to_owned())
            .or_insert(self.rows.len());
        if at == self.rows.len() {
            self.rows.push(Row {
                name: name.to_owned(),
                ..Row::default()
            });
        }
        &mut self.rows[at]
    }
}

/// Keeps as droppable only what is so among `others` too.
fn confirm(rows: &mut [Row], others: Option<&Rows>) {
    for row in rows {
        let other = others.and_then(|it| it.get(*it.by_name.get(&row.name)?));
        row.droppable &= other.is_some_and(|other| other.droppable);
        confirm(&mut row.patches.rows, other.map(|it| &it.patches));
    }
}

impl Row {
    fn set(&mut self, recipe: &str, status: StepStatus, upstream: Option<UpstreamStatus>) {
        // A topic that a lower recipe brought in counts as in, though it has landed by the time of this one.
        let cell = self.cells.entry(recipe.to_owned()).or_insert(status);
        if *cell == StepStatus::Skipped {
            *cell = status;
        }
        self.upstream = self.upstream.or(upstream);
    }

    /// `doubts` are the step's, answered or not.
    fn add_step(&mut self, recipe: &str, step: &StepReport, doubts: &[&Doubt]) {
        let files_of = |is_wanted: fn(&Doubt) -> bool| -> HashSet<_> {
            doubts
                .iter()
                .filter(|it| is_wanted(it))
                .map(|it| it.file.as_ref())
                .collect()
        };
        let (reworked, doubts) = (files_of(Doubt::is_landing), files_of(|it| !it.is_landing()));
        self.set(recipe, step.status, step.upstream);
        self.proposed.extend(step.proposed.iter().cloned());
        self.is_unknown |= step.problem.is_some();
        self.reworked |= !reworked.is_empty();
        self.is_in_doubt |= !doubts.is_empty() || !step.warnings.is_empty();
        for change in &step.changes {
            let Some(file) = &change.file else {
                continue;
            };
            let patch = self.patches.named(file);
            patch.set(recipe, change.status, change.upstream);
            patch.reworked |= change.upstream_commit.is_some() || reworked.contains(&Some(file));
            patch.is_in_doubt |= doubts.contains(&Some(file));
        }
    }

    fn has(&self, status: StepStatus) -> bool {
        self.cells.values().any(|cell| *cell == status)
    }

    /// Decides whether it can be dropped, and each of its patches.
    fn judge(&mut self, proof: Proof) {
        self.is_unknown |= self.has(StepStatus::Pending);
        let is_out = |cell: &StepStatus| matches!(cell, StepStatus::Landed | StepStatus::Skipped);
        let has_landed = !self.is_unknown
            && !self.is_in_doubt
            && self.cells.values().all(is_out)
            && self.has(StepStatus::Landed);
        self.reworked &= has_landed;
        self.droppable = has_landed && (!self.reworked || proof == Proof::OrReworked);
        for patch in &mut self.patches.rows {
            patch.is_unknown = self.is_unknown;
            patch.judge(proof);
        }
    }
}

/// What it takes for a landed topic or patch to be droppable.
#[derive(Clone, Copy, PartialEq)]
pub enum Proof {
    /// The base has it as it is.
    Present,
    OrReworked,
}

/// A recipe has the topics of those that it is built from, too.
pub fn of(project: &Project, outcomes: &Outcomes, proof: Proof) -> Grid {
    let column = |report: &RecipeReport| Column {
        name: report.name.clone(),
        status: report.status,
        commit: report.commit,
    };
    Grid {
        recipes: outcomes.values().map(|it| column(&it.report)).collect(),
        topics: rows(project, outcomes, proof).rows,
    }
}

fn rows(project: &Project, outcomes: &Outcomes, proof: Proof) -> Rows {
    let graph = &project.graph;
    let mut topics = Rows::default();
    for (&id, outcome) in outcomes {
        let report = &outcome.report;
        let mut holders = graph.with_prerequisites([id]);
        holders.sort_by_key(|&holder| holder == id);
        for holder in holders {
            let RecipeReport { steps, doubts, .. } = &outcomes[&holder].report;
            let steps: HashMap<_, _> = steps
                .iter()
                .rev()
                .map(|it| (it.topic.as_deref(), it))
                .collect();
            let mut by_topic: HashMap<_, Vec<_>> = HashMap::default();
            for doubt in doubts {
                by_topic
                    .entry(doubt.matter.topic.as_str())
                    .or_default()
                    .push(doubt);
            }
            for topic in graph[holder].topics() {
                let name = graph[topic].name.as_str();
                let row = topics.named(&project.address(graph[id].scope, name));
                let doubts = by_topic.get(name).map_or(&[][..], Vec::as_slice);
                match steps.get(&Some(name)) {
                    Some(step) => row.add_step(&report.name, step, doubts),
                    None => row.set(&report.name, StepStatus::Pending, None),
                }
            }
        }
    }
    for row in &mut topics.rows {
        row.judge(proof);
    }
    topics
}

/// Like [`of`], and makes sure of what can be dropped. A topic also lands when an earlier topic has
/// the same change, so each is tried once more on the bare bases.
pub fn confirmed(run: &Run<'_>, outcomes: &Outcomes, proof: Proof) -> Result<Grid> {
    let project = run.project;
    let mut grid = of(project, outcomes, proof);
    let trials = trials_for(project, outcomes, &grid);
    if trials.is_empty() {
        return Ok(grid);
    }
    let extended = standalone::extend(project, trials)?;
    let asked = &run.request.inputs;
    let mut request = Request::plan(&extended.project, extended.added)
        .results_only()
        .fetching(asked.fetch.min(Fetch::Missing));
    request.inputs.overrides = asked.overrides.clone();
    let alone = Run::new(&extended.project, request)?.evaluate()?;
    confirm(
        &mut grid.topics,
        Some(&rows(&extended.project, &alone, proof)),
    );
    Ok(grid)
}

/// Each topic that has something droppable, on each base that it is used on.
fn trials_for<'a>(
    project: &'a Project,
    outcomes: &Outcomes,
    grid: &Grid,
) -> BTreeSet<standalone::StandaloneRecipe<'a>> {
    let graph = &project.graph;
    let has_droppable = |row: &&Row| row.droppable || row.patches.iter().any(|it| it.droppable);
    let rows = grid.topics.iter().filter(has_droppable);
    let doubted: BTreeSet<_> = rows.map(|row| &row.name).collect();
    let mut trials = BTreeSet::new();
    for target in outcomes.keys().map(|&id| &graph[id]) {
        for step in &target.steps {
            if let Step::Topic(verb, topic) = *step
                && doubted.contains(&project.address(target.scope, &graph[topic].name))
            {
                trials.insert(standalone::StandaloneRecipe {
                    scope: target.scope,
                    base: &graph[target.root].node.name,
                    verb: verb.name(),
                    topic: &graph[topic].name,
                });
            }
        }
    }
    trials
}
