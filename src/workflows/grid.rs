//! Which recipe has which topic, and what has landed on every base.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::build::report::{Status, StepStatus};
use crate::build::warning::Concern;
use crate::build::{Fetch, Mode, Outcomes, Project, Request, Run};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::Step;
use crate::patch::UpstreamStatus;

#[derive(Serialize)]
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

#[derive(Serialize)]
pub struct Row {
    pub name: String,
    pub upstream: Option<UpstreamStatus>,
    /// By recipe. One that lacks the topic has no cell.
    pub cells: BTreeMap<String, StepStatus>,
    /// The base of every recipe that has it has it too.
    pub droppable: bool,
    /// Those bases took it and have reworked it since, so that is inferred and not proved.
    pub reworked: bool,
    /// It has a warning of another kind.
    #[serde(skip)]
    is_in_doubt: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub patches: Vec<Row>,
}

impl Row {
    fn find<'a>(rows: &'a mut Vec<Self>, name: &str) -> &'a mut Self {
        let at = rows
            .iter()
            .rposition(|row| row.name == name)
            .unwrap_or(rows.len());
        if at == rows.len() {
            rows.push(Self {
                name: name.to_owned(),
                upstream: None,
                cells: BTreeMap::new(),
                droppable: false,
                reworked: false,
                is_in_doubt: false,
                patches: Vec::new(),
            });
        }
        &mut rows[at]
    }

    fn set(&mut self, recipe: &str, status: StepStatus, upstream: Option<UpstreamStatus>) {
        // A topic that a lower recipe brought in counts as in, though it has landed by the time of this one.
        let cell = self.cells.entry(recipe.to_owned()).or_insert(status);
        *cell = if *cell == StepStatus::Skipped {
            status
        } else {
            *cell
        };
        self.upstream = self.upstream.or(upstream);
    }

    fn judge(&mut self, unknown: bool, proof: Proof) {
        let is_out =
            |status: &StepStatus| matches!(status, StepStatus::Landed | StepStatus::Skipped);
        let has_landed = !unknown
            && !self.is_in_doubt
            && self.cells.values().all(is_out)
            && self
                .cells
                .values()
                .any(|status| *status == StepStatus::Landed);
        self.reworked &= has_landed;
        self.droppable = has_landed && (!self.reworked || proof == Proof::OrReworked);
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
    let graph = &project.graph;
    let mut grid = Grid {
        recipes: Vec::new(),
        topics: Vec::new(),
    };
    let mut unknown = Vec::new();
    for (&id, outcome) in outcomes {
        let target = &graph[id];
        let report = &outcome.report;
        let address = |name: &str| project.file.scopes[target.scope].address(name);
        grid.recipes.push(Column {
            name: report.name.clone(),
            status: report.status,
            commit: report.commit,
        });
        for below in graph
            .with_prerequisites([id])
            .into_iter()
            .filter(|&it| it != id)
            .chain([id])
        {
            let steps = &outcomes[&below].report.steps;
            for name in graph[below]
                .topics()
                .map(|topic| graph[topic].name.as_str())
            {
                let row = Row::find(&mut grid.topics, &address(name));
                let step = steps
                    .iter()
                    .find(|step| step.topic.as_deref() == Some(name));
                row.set(
                    &report.name,
                    step.map_or(StepStatus::Pending, |step| step.status),
                    step.and_then(|step| step.upstream),
                );
                unknown.extend(
                    step.filter(|step| step.message.is_some())
                        .map(|_| row.name.clone()),
                );
                let warnings = step.map_or(&[][..], |step| &step.warnings);
                row.reworked |= warnings
                    .iter()
                    .any(|warning| warning.concern == Concern::Reworked);
                row.is_in_doubt |= warnings
                    .iter()
                    .any(|warning| warning.concern != Concern::Reworked);
                for (change, file) in step
                    .iter()
                    .flat_map(|step| &step.changes)
                    .filter_map(|change| Some((change, change.file.as_ref()?)))
                {
                    let patch = Row::find(&mut row.patches, file);
                    patch.set(&report.name, change.status, change.upstream);
                    patch.reworked |= change.altered_by.is_some();
                    patch.is_in_doubt |= warnings.iter().any(|warning| {
                        warning.concern != Concern::Reworked && warning.is_about(file)
                    });
                }
            }
        }
    }
    for row in &mut grid.topics {
        let unknown = unknown.contains(&row.name)
            || row
                .cells
                .values()
                .any(|status| *status == StepStatus::Pending);
        row.judge(unknown, proof);
        row.patches
            .iter_mut()
            .for_each(|patch| patch.judge(unknown, proof));
    }
    grid
}

/// Like [`of`], and makes sure of what can be dropped. A topic also lands when an earlier topic has
/// the same change, so each is tried once more on the bare bases.
pub fn confirmed(run: &Run<'_>, outcomes: &Outcomes, proof: Proof) -> Result<Grid> {
    let project = run.project;
    let graph = &run.project.graph;
    let mut grid = of(project, outcomes, proof);
    let is_doubted = |name: String| {
        grid.topics.iter().any(|row| {
            row.name == name && (row.droppable || row.patches.iter().any(|it| it.droppable))
        })
    };
    let mut trials = BTreeSet::new();
    for target in outcomes.keys().map(|&id| &graph[id]) {
        for step in &target.steps {
            if let Step::Topic(verb, topic) = *step
                && is_doubted(project.file.scopes[target.scope].address(&graph[topic].name))
            {
                trials.insert((
                    target.scope,
                    graph[target.root].node.name.as_str(),
                    verb.name(),
                    graph[topic].name.as_str(),
                ));
            }
        }
    }
    if trials.is_empty() {
        return Ok(grid);
    }
    let (derived, targets) = project.with_benches(&trials.into_iter().collect::<Vec<_>>())?;
    let request = Request {
        fetch: run.request.fetch.min(Fetch::Missing),
        pins: run.request.pins.clone(),
        ..Request::new(&derived, Mode::Plan, targets).results_only()
    };
    let bare = of(&derived, &Run::new(&derived, request)?.evaluate()?, proof);
    let confirms =
        |rows: &[Row], name: &str| rows.iter().any(|row| row.name == name && row.droppable);
    for row in &mut grid.topics {
        row.droppable &= confirms(&bare.topics, &row.name);
        let patches = bare
            .topics
            .iter()
            .find(|other| other.name == row.name)
            .map_or(&[][..], |other| &other.patches);
        row.patches
            .iter_mut()
            .for_each(|patch| patch.droppable &= confirms(patches, &patch.name));
    }
    Ok(grid)
}
