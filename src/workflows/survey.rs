//! How each package of a distribution stands.

use serde::Serialize;

use crate::build::inputs::{Unpacked, package};
use crate::build::report::{ChangeReport, Status, StepStatus};
use crate::build::{Outcome, Outcomes, Run};
use crate::error::Result;
use crate::graph::TargetId;
use crate::support::HashSet;

#[derive(Serialize)]
pub struct PackageRow {
    pub name: String,
    pub recipe: String,
    pub status: Status,
    pub version: Option<String>,
    #[serde(flatten)]
    pub counts: PatchCounts,
    /// Why it cannot be built.
    pub trouble: Option<String>,
}

/// Of files.
#[derive(Clone, Copy, Default, Serialize)]
pub struct PatchCounts {
    pub patches: usize,
    pub landed: usize,
    /// They need an offset, fuzz or a three-way merge.
    pub stale: usize,
    pub no_upstream_status: usize,
}

impl PatchCounts {
    pub fn total(rows: &[PackageRow]) -> Self {
        let sum = |count: fn(&Self) -> usize| rows.iter().map(|it| count(&it.counts)).sum();
        Self {
            patches: sum(|it| it.patches),
            landed: sum(|it| it.landed),
            stale: sum(|it| it.stale),
            no_upstream_status: sum(|it| it.no_upstream_status),
        }
    }
}

impl PackageRow {
    pub fn needs_someone(&self) -> bool {
        self.trouble.is_some() || self.counts.landed > 0 || self.counts.stale > 0
    }
}

pub fn of(run: &Run<'_>, outcomes: &Outcomes) -> Vec<PackageRow> {
    let packages: Vec<_> = outcomes
        .iter()
        .filter(|&(&id, _)| run.project.is_package(id))
        .collect();
    run.project
        .cores
        .map(&packages, |&(&id, outcome)| row(run, id, outcome))
}

fn row(run: &Run<'_>, id: TargetId, outcome: &Outcome) -> PackageRow {
    let project = run.project;
    let base = &project.graph[project.graph[id].root];
    let report = &outcome.report;
    let changes: Vec<_> = report.steps.iter().flat_map(|it| &it.changes).collect();
    let files: Vec<_> = changes.chunk_by(|a, b| a.file == b.file).collect();
    let is_stale = |it: &&ChangeReport| {
        it.status == StepStatus::Applied && (it.offset != 0 || it.fuzz > 0 || it.three_way)
    };
    let mut counts = PatchCounts {
        landed: files
            .iter()
            .filter(|it| it.iter().all(|it| it.status == StepStatus::Landed))
            .count(),
        stale: files.iter().filter(|it| it.iter().any(is_stale)).count(),
        ..PatchCounts::default()
    };
    // A patch that cannot be read is the trouble.
    let _ = count_patches(run, id, &mut counts);
    let stuck = changes.iter().find(|it| it.status == StepStatus::Conflict);
    let trouble = (outcome.error.as_ref().map(ToString::to_string))
        .or_else(|| stuck.map(|it| format!("{} is in conflict", it.name())))
        .or_else(|| {
            report
                .steps
                .iter()
                .find_map(|it| it.problem.as_ref().map(ToString::to_string))
        })
        .or_else(|| {
            report
                .open_doubts()
                .next()
                .map(|it| format!("{}: {}", it.name(), it.question))
        });
    let listing = package::of_base(project, base).and_then(|it| it.listing().ok());
    PackageRow {
        name: project.address(base.scope, &base.node.name),
        recipe: report.name.clone(),
        status: report.status,
        version: listing.and_then(|it| it.upstream.version.clone()),
        counts,
        trouble,
    }
}

/// It takes no sources.
fn count_patches(run: &Run<'_>, id: TargetId, counts: &mut PatchCounts) -> Result<()> {
    let project = run.project;
    for topic in project.graph[id].topics() {
        let input = run.inputs.topic(topic)?;
        counts.patches += input.patches().count();
        let unpacked = Unpacked::of(input.patches(), &project.cores)?;
        let mails = unpacked.parse(&project.cores)?;
        let described = mails.iter().filter(|it| it.header.upstream.is_some());
        let described: HashSet<_> = described.map(|it| &it.file.name).collect();
        counts.no_upstream_status += input
            .patches()
            .filter(|it| !described.contains(&it.name))
            .count();
    }
    Ok(())
}
