//! Makes the report of a step from what it came to.

use super::effect::{ChangeEffect, Effect};
use super::recipe::StepResult;
use super::topic::topic_of;
use super::trouble::Trouble;
use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::error::{Error, Picking, StepError};
use crate::graph::{Graph, Step};
use crate::patch::UpstreamStatus;
use crate::support::url;

/// For a step that waits for a recipe below.
pub fn pending(graph: &Graph, step: &Step) -> StepReport {
    StepReport {
        status: StepStatus::Pending,
        ..untried(graph, step)
    }
}

pub fn of_step(graph: &Graph, step: &Step, result: StepResult) -> StepReport {
    let mut report = untried(graph, step);
    match result {
        StepResult::Skipped => {}
        StepResult::LacksNeed(need) => {
            report.problem = Some(Error::new(StepError::NeedLeftOut { need }));
        }
        StepResult::Pending(effect) => {
            report.status = StepStatus::Pending;
            add_effect(&mut report, effect);
        }
        StepResult::Passed { cached } => {
            report.status = StepStatus::Passed;
            report.cached = cached;
        }
        StepResult::Done { before, effect } => {
            report.status = effect.status(before);
            report.cached = effect.cached && effect.changes.iter().all(|it| it.cached);
            report.commit = (effect.tip != before).then_some(effect.tip.commit);
            report.upstream = report.upstream.or(common_upstream(&effect));
            add_effect(&mut report, effect);
        }
        StepResult::Stopped(effect, trouble) => add_trouble(&mut report, effect, *trouble),
        StepResult::LeftOut(effect, trouble) => {
            add_trouble(&mut report, effect, *trouble);
            report.status = StepStatus::Skipped;
            for change in &mut report.changes {
                change.commit = None;
            }
        }
    }
    report
}

fn untried(graph: &Graph, step: &Step) -> StepReport {
    let mut report = StepReport {
        topic: topic_of(graph, step).map(str::to_owned),
        ..StepReport::default()
    };
    match step {
        Step::Topic(verb, topic) => {
            report.kind = verb.name().to_owned();
            report.upstream = graph[*topic].status;
        }
        Step::Join(_) => report.kind = "merge".to_owned(),
        Step::Check(command) => {
            report.kind = "check".to_owned();
            report.command = Some(url::without_secrets(&command.line));
        }
    }
    report
}

/// The upstream status, if all changes have the same.
fn common_upstream(effect: &Effect) -> Option<UpstreamStatus> {
    let first = effect.changes.first()?.label.upstream?;
    let mut all = effect.changes.iter().map(|change| change.label.upstream);
    all.all(|it| it == Some(first)).then_some(first)
}

fn add_effect(report: &mut StepReport, effect: Effect) {
    let changes = effect.changes.into_iter().chain(effect.forecast);
    report.changes = changes.map(of_change).collect();
    report.resolutions = [effect.resolutions, effect.fixups].concat();
    report
        .resolutions
        .extend(report.changes.iter().flat_map(|it| it.proof.clone()));
    for used in effect.rules {
        if !report.rules.contains(&used) {
            report.rules.push(used);
        }
    }
    report.warnings = effect.warnings;
    if let Some(fate) = effect.fate {
        report.upstream_commit = Some(fate.taken);
        report.altered_by = fate.altered_by;
    }
    report.log = effect.log;
}

fn add_trouble(report: &mut StepReport, effect: Effect, trouble: Trouble) {
    if trouble.is_of_fixup {
        report.upstream = report.upstream.or(common_upstream(&effect));
    }
    add_effect(report, effect);
    report.status = trouble.status;
    report.problem = trouble.problem;
    report.paths = trouble.paths;
    report.with = trouble.with;
    if !report.paths.is_empty() {
        report.causes = Some(trouble.causes.commits);
        report.clean_after_missing = trouble.causes.picking.map(|it| it == Picking::Clean);
    }
    report.upstream_commit = report.upstream_commit.or(trouble.lookalike);
    report.culprit = trouble.culprit;
}

pub(super) fn of_change(change: ChangeEffect) -> ChangeReport {
    ChangeReport {
        id: change.label.id,
        trees: change.trees,
        rules: change.rules,
        proof: change.proof,
        note: change.note,
        proposed: change.proposed,
        merge: change.label.is_merge,
        paths: change.paths,
        follows: change.follows,
        subject: change.label.subject,
        status: change.status,
        cached: change.cached,
        file: change.label.file,
        source: change.label.source,
        commit: change.commit,
        upstream: change.label.upstream,
        upstream_commit: change.fate.map(|fate| fate.taken),
        altered_by: change.fate.and_then(|fate| fate.altered_by),
        offset: change.fit.offset,
        fuzz: change.fit.fuzz,
        three_way: change.fit.three_way,
        undated: change.label.undated,
    }
}
