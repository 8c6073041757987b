//! What `build`, `plan` and `push` say: a few lines, and one if there was nothing to do.

use anstyle::Style;
use serde::Serialize;

use super::widest;
use crate::build::publish::push::{PushStatus, Pushed};
use crate::build::report::{ChangeReport, RecipeReport, Status, StepReport, StepStatus};
use crate::build::{Outcomes, warning};
use crate::cli::Exit;
use crate::cli::output::{BAD, GOOD, Line, NOTABLE, Output, QUIET, STRONG};
use crate::error::Error;
use crate::support::text::{count, some_of};

/// How many warnings of one concern are listed without `-v`.
pub const WARNINGS_SHOWN: usize = 3;

/// The JSON of `build` and `plan`, with whatever else a command has to say.
#[derive(Serialize)]
pub struct Report<'a, T> {
    recipes: Vec<&'a RecipeReport>,
    #[serde(flatten)]
    more: T,
}

pub fn report<T>(outcomes: &Outcomes, more: T) -> Report<'_, T> {
    Report {
        recipes: outcomes.values().map(|outcome| &outcome.report).collect(),
        more,
    }
}

pub fn exit(outcomes: &Outcomes) -> Exit {
    let exit = |outcome: &crate::build::Outcome| {
        outcome
            .error
            .as_ref()
            .map_or(Exit::unless(!outcome.report.status.is_ok()), Exit::of)
    };
    outcomes.values().map(exit).max().unwrap_or(Exit::Done)
}

pub fn style_of(status: StepStatus) -> Style {
    match status {
        StepStatus::Applied | StepStatus::Passed => GOOD,
        StepStatus::Resolved | StepStatus::Pending => NOTABLE,
        StepStatus::Landed | StepStatus::Skipped => QUIET,
        StepStatus::Conflict | StepStatus::Failed => BAD,
    }
}

/// Lines that start with a status and a name, and go on beneath the first.
pub struct Table {
    width: usize,
    pub lines: Vec<Line>,
}

impl Table {
    pub fn for_names<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> Self {
        Self {
            width: widest(names).min(40),
            lines: Vec::new(),
        }
    }

    pub fn row(
        &mut self,
        style: Style,
        status: &str,
        name: &str,
        details: impl IntoIterator<Item = String>,
    ) {
        let details: Vec<_> = details.into_iter().collect();
        let mut lines = details.iter().flat_map(|text| text.lines());
        let first = Line::styled(style, format_args!("{status:>8}"))
            .and(STRONG, format_args!("  {name:0$}", self.width));
        self.lines
            .push(first.then(format_args!("  {}", lines.next().unwrap_or_default())));
        self.lines
            .extend(lines.map(|line| format!("{:1$}{line}", "", self.width + 12).into()));
    }
}

/// What went in, as in `41 patches, 2 landed upstream`.
fn tally(report: &RecipeReport) -> String {
    let topics = || report.steps.iter().filter(|step| step.topic.is_some());
    let is_in = |status| matches!(status, StepStatus::Applied | StepStatus::Resolved);
    let changes = || {
        topics()
            .filter(|step| step.status != StepStatus::Skipped)
            .flat_map(|step| &step.changes)
    };
    let applied = |is_patch| {
        topics()
            .filter(|it| it.kind != "merge" && is_in(it.status))
            .flat_map(|it| &it.changes)
            .filter(|it| is_in(it.status) && it.file.is_some() == is_patch)
            .count()
    };
    let with = |status| {
        report
            .steps
            .iter()
            .filter(|step| step.status == status)
            .count()
    };
    let landed = changes()
        .filter(|it| it.status == StepStatus::Landed)
        .count()
        + topics()
            .filter(|it| it.status == StepStatus::Landed && it.changes.is_empty())
            .count();
    let redone = changes()
        .filter(|it| !it.cached && is_in(it.status))
        .count();
    let all = changes().filter(|it| is_in(it.status)).count();
    let counted = [
        (
            topics()
                .filter(|it| it.kind == "merge" && is_in(it.status))
                .count(),
            "merge",
        ),
        (applied(true), "patch"),
        (applied(false), "commit"),
    ];
    let described = [
        (if redone < all { redone } else { 0 }, "applied anew"),
        (with(StepStatus::Resolved), "resolved"),
        (landed, "landed upstream"),
        (with(StepStatus::Skipped), "skipped"),
        (with(StepStatus::Pending), "pending"),
    ];
    let mut parts: Vec<_> = counted
        .into_iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, noun)| count(number, noun))
        .collect();
    parts.extend(
        described
            .into_iter()
            .filter(|(number, _)| *number > 0)
            .map(|(number, what)| format!("{number} {what}")),
    );
    parts.extend(
        Some(with(StepStatus::Passed))
            .filter(|&number| number > 0)
            .map(|number| format!("{} passed", count(number, "check"))),
    );
    parts.join(", ")
}

fn fit(change: &ChangeReport) -> String {
    let notes = [
        (change.offset != 0).then(|| format!("offset {}", change.offset)),
        (change.fuzz > 0).then(|| format!("fuzz {}", change.fuzz)),
        change.three_way.then(|| "three-way".to_owned()),
        change
            .upstream_commit
            .map(|commit| format!("as {}", commit.short())),
        change.upstream.map(|upstream| upstream.name().to_owned()),
        change.cached.then(|| "cached".to_owned()),
    ];
    let notes: Vec<_> = notes.into_iter().flatten().collect();
    if notes.is_empty() {
        String::new()
    } else {
        format!(" ({})", notes.join(", "))
    }
}

fn step_lines(step: &StepReport, verbose: u8) -> Vec<String> {
    let title = step.title().lines().next().unwrap_or_default();
    let mut lines = vec![format!(
        "{:8}  {} {title}{}",
        step.status.name(),
        step.kind,
        if step.cached { " (cached)" } else { "" }
    )];
    lines.extend(
        step.resolutions
            .iter()
            .map(|name| format!("{:10}by {name}", "")),
    );
    let is_notable =
        |it: &&ChangeReport| verbose > 1 || it.status != step.status || it.fuzz > 0 || it.three_way;
    lines.extend(step.changes.iter().filter(is_notable).map(|it| {
        format!(
            "{:10}{:8}  {}{}",
            "",
            it.status.name(),
            it.file.as_ref().unwrap_or(&it.subject),
            fit(it)
        )
    }));
    lines
}

/// `is_plan` adds the reasons.
pub fn print(out: &Output, outcomes: &Outcomes, is_plan: bool) {
    let reports = || outcomes.values().map(|outcome| &outcome.report);
    let most = if out.verbose > 0 {
        usize::MAX
    } else {
        WARNINGS_SHOWN
    };
    for report in reports() {
        for text in warning::grouped(report.all_warnings(), most) {
            out.warn(format_args!("{}: {text}", report.name));
        }
    }
    let failures = outcomes
        .values()
        .filter(|outcome| outcome.report.status == Status::Failed)
        .filter_map(|outcome| outcome.error.clone());
    Error::all(failures.collect()).unwrap_or_else(|error| out.error(&error));

    if out.verbose == 0
        && outcomes.len() != 1
        && reports().all(|report| report.status == Status::Fresh)
    {
        return out.say([
            Line::styled(QUIET, format_args!("{:>8}", "fresh")).then(format_args!(
                "  {}, nothing to do",
                count(outcomes.len(), "recipe")
            )),
        ]);
    }
    let shown = || {
        outcomes
            .values()
            .filter(|outcome| !out.quiet || !outcome.report.status.is_ok())
    };
    let mut table = Table::for_names(shown().map(|outcome| &outcome.report.name));
    for outcome in shown() {
        let report = &outcome.report;
        let commit = report
            .commit
            .map_or("pending".to_owned(), |commit| commit.short());
        let (style, mut details) = match report.status {
            Status::Fresh => (QUIET, vec![commit]),
            Status::Built | Status::Stale => (
                if report.status == Status::Built {
                    GOOD
                } else {
                    NOTABLE
                },
                vec![format!("{commit}  {}", tally(report))],
            ),
            // The error itself is on standard error.
            Status::Failed if outcome.error.is_some() => (
                BAD,
                Vec::from_iter(
                    report
                        .message
                        .iter()
                        .filter_map(|it| it.lines().next())
                        .map(str::to_owned),
                ),
            ),
            _ => {
                let stuck = report
                    .steps
                    .iter()
                    .filter(|step| step.is_stuck())
                    .flat_map(|step| [&step.message, &step.help]);
                (
                    BAD,
                    stuck
                        .chain([&report.message, &report.help])
                        .flatten()
                        .cloned()
                        .collect(),
                )
            }
        };
        if (is_plan || out.verbose > 0) && report.status.is_ok() && !report.reasons.is_empty() {
            details.push(format!(
                "because {}",
                if out.verbose > 0 {
                    report.reasons.join(", ")
                } else {
                    some_of(&report.reasons)
                }
            ));
        }
        details.extend(
            report
                .steps
                .iter()
                .filter(|_| out.verbose > 0)
                .flat_map(|step| step_lines(step, out.verbose)),
        );
        table.row(style, report.status.name(), &report.name, details);
    }
    out.show(table.lines);
}

pub fn print_pushes(out: &Output, pushes: &[Pushed]) {
    let shown = || pushes.iter().filter(|push| !out.quiet || !push.is_ok());
    let mut table = Table::for_names(shown().map(|push| &push.name));
    for push in shown() {
        let (style, status) = match push.status {
            PushStatus::Pushed => (GOOD, "pushed"),
            PushStatus::Stale => (NOTABLE, "to push"),
            PushStatus::Fresh => (QUIET, "fresh"),
            PushStatus::Refused => (BAD, "refused"),
            PushStatus::Failed => (BAD, "failed"),
            PushStatus::Blocked => (BAD, "blocked"),
        };
        let place = format!(
            "{}  {} {}",
            push.commit.map_or("-".repeat(7), |id| id.short()),
            push.remote,
            push.branch.trim_start_matches("refs/heads/")
        );
        table.row(
            style,
            status,
            &push.name,
            [Some(place), push.message.clone(), push.help.clone()]
                .into_iter()
                .flatten(),
        );
    }
    out.show(table.lines);
}
