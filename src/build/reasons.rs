//! Why a recipe is not fresh.

use super::Outcome;
use super::Run;
use super::report::{Status, StepStatus};
use crate::git::Oid;
use crate::state::{Input, Stamp};
use std::collections::BTreeMap;

/// How the inputs differ from those in the stamp.
pub fn explain(run: &Run<'_>, outcome: &Outcome) -> Vec<String> {
    let report = &outcome.report;
    let Some(stamp) = Stamp::read(&run.project.state, &report.name) else {
        return vec![
            if report.previous.is_some() {
                "it has no stamp"
            } else {
                "it was never built"
            }
            .to_owned(),
        ];
    };
    let noun = |input: &Input| match input.kind.as_str() {
        "merge" | "apply" | "squash" => format!("topic {}", input.name),
        "check" => format!("check `{}`", input.name),
        "committer" => "the committer".to_owned(),
        kind => format!("{kind} {}", input.name),
    };
    let by_noun = |inputs: &[Input]| {
        inputs
            .iter()
            .map(|input| (noun(input), input.clone()))
            .collect::<Vec<_>>()
    };
    let before = by_noun(&stamp.inputs);
    let now = by_noun(&outcome.inputs);
    let (was, is): (BTreeMap<_, _>, BTreeMap<_, _>) = (
        before.iter().cloned().collect(),
        now.iter().cloned().collect(),
    );
    let mut reasons = Vec::new();
    for (noun, input) in &now {
        reasons.extend(match was.get(noun) {
            None => Some(format!("{noun} was added")),
            Some(old) if old.kind != input.kind => {
                Some(format!("{noun} now goes in by {}", input.kind))
            }
            Some(old) if old.id == input.id => None,
            Some(old) if Oid::from_hex(&input.id).is_some() || old.branches != input.branches => {
                Some(format!("{noun} moved"))
            }
            Some(_) => Some(format!("{noun} changed")),
        });
    }
    reasons.extend(
        before
            .iter()
            .filter(|(noun, _)| !is.contains_key(noun))
            .map(|(noun, _)| format!("{noun} was removed")),
    );
    if reasons.is_empty() && !before.iter().map(|it| &it.0).eq(now.iter().map(|it| &it.0)) {
        reasons.push("the steps were reordered".to_owned());
    }
    match report.previous {
        None => reasons.push("the branch is missing".to_owned()),
        Some(tip) if tip != stamp.commit => reasons.push("the branch was moved".to_owned()),
        Some(_) if !reasons.is_empty() => {}
        Some(_)
            if report
                .steps
                .iter()
                .any(|step| step.status == StepStatus::Pending) =>
        {
            reasons.push("a command has to run".to_owned())
        }
        Some(_)
            if report.status == Status::Failed
                || report
                    .steps
                    .iter()
                    .any(|step| step.status == StepStatus::Failed) =>
        {
            reasons.push("a command had to run".to_owned())
        }
        Some(_) => {
            reasons.push("a resolution, a script's result or a fork point changed".to_owned())
        }
    }
    reasons
}
