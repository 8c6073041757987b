//! Why a recipe is not fresh.

use std::collections::BTreeMap;

use crate::build::project::Project;
use crate::build::report::{StepReport, StepStatus};
use crate::build::steps::Built;
use crate::git::{Oid, Store};
use crate::graph::Target;
use crate::state::{Input, Stamp};

/// For a branch that is at the result already. With none, it is fresh.
pub fn with_same_tip(store: &Store, built: &Built) -> Vec<String> {
    let is_lost = |&id: &Oid| store.is_fresh(id) && !store.is_on_disk(id);
    let is_new_check = |step: &StepReport| {
        step.command.is_some() && !step.cached && step.status != StepStatus::Skipped
    };
    let mut reasons = Vec::new();
    if built.objects.needed.iter().any(is_lost) {
        reasons.push("objects are missing".to_owned());
    }
    if built.findings.steps.iter().any(is_new_check) {
        reasons.push("a check has not passed on this tree".to_owned());
    }
    reasons
}

/// For a branch at `previous` that is not at the result: how the dependencies differ from the stamp's.
pub fn of_change(
    project: &Project,
    target: &Target,
    previous: Option<Oid>,
    built: &Built,
) -> Vec<String> {
    let Some(stamp) = Stamp::read(&project.state, &target.address) else {
        return match previous {
            Some(_) => vec!["it has no stamp".to_owned()],
            None => vec!["it was never built".to_owned()],
        };
    };
    let now: Vec<_> = built.dependencies.named().cloned().collect();
    // The hash of a topic's content looks like a SHA-256 id.
    let is_commit = |id: &str| match (Oid::from_hex(id), project.repo(target.scope)) {
        (Some(id), Ok(repo)) => repo.store.contains(id),
        _ => false,
    };
    let mut reasons = differences(&stamp.inputs, &now, is_commit);
    let has = |status| built.findings.steps.iter().any(|it| it.status == status);
    let last = match previous {
        None => "the branch is missing",
        Some(tip) if tip != stamp.commit => "the branch was moved",
        Some(_) if !reasons.is_empty() => return reasons,
        Some(_) if has(StepStatus::Pending) => "a command has to run",
        Some(_) if has(StepStatus::Failed) => "a command had to run",
        // What is left are the dependencies that a stamp does not record.
        Some(_) => "a resolution, a script's result or a fork point changed",
    };
    reasons.push(last.to_owned());
    reasons
}

/// What a reason calls an input. A topic keeps its noun when it goes in by another verb.
fn noun(input: &Input) -> String {
    match input.kind.as_str() {
        "merge" | "apply" | "squash" => format!("topic {}", input.name),
        "check" => format!("check `{}`", input.name),
        "committer" => "the committer".to_owned(),
        kind => format!("{kind} {}", input.name),
    }
}

fn differences(before: &[Input], now: &[Input], is_commit: impl Fn(&str) -> bool) -> Vec<String> {
    let old_nouns: Vec<_> = before.iter().map(noun).collect();
    let new_nouns: Vec<_> = now.iter().map(noun).collect();
    let was: BTreeMap<_, _> = old_nouns.iter().zip(before).collect();
    let is: BTreeMap<_, _> = new_nouns.iter().zip(now).collect();
    let mut reasons = Vec::new();
    for (noun, new) in new_nouns.iter().zip(now) {
        match was.get(noun) {
            None => reasons.push(format!("{noun} was added")),
            Some(old) if old.kind != new.kind => {
                reasons.push(format!("{noun} now goes in by {}", new.kind))
            }
            Some(old) if old.id == new.id => {}
            Some(old) if is_commit(&new.id) || old.branches != new.branches => {
                reasons.push(format!("{noun} moved"))
            }
            Some(_) => reasons.push(format!("{noun} changed")),
        }
    }
    for noun in old_nouns.iter().filter(|noun| !is.contains_key(noun)) {
        reasons.push(format!("{noun} was removed"));
    }
    if reasons.is_empty() && old_nouns != new_nouns {
        reasons.push("the steps were reordered".to_owned());
    }
    reasons
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads `KIND NAME ID, …`. An id that is one digit stands for a commit.
    fn inputs(text: &str) -> Vec<Input> {
        let input = |text: &str| {
            let [kind, name, id] = text.split(' ').collect::<Vec<_>>()[..] else {
                panic!("{text}");
            };
            let id = if id.len() == 1 {
                id.repeat(40)
            } else {
                id.to_owned()
            };
            Input {
                kind: kind.to_owned(),
                name: name.to_owned(),
                id,
                branches: BTreeMap::new(),
            }
        };
        text.split(", ").map(input).collect()
    }

    #[test]
    fn each_difference_between_two_lists_of_inputs_is_a_reason() {
        let before = inputs("base main 1, merge a 2, apply b hash");
        for (now, expected) in [
            ("base main 1, merge a 2, apply b hash", ""),
            ("base main 9, merge a 2, apply b hash", "base main moved"),
            ("base main 1, merge a 2, apply b other", "topic b changed"),
            (
                "base main 1, squash a 2, apply b hash",
                "topic a now goes in by squash",
            ),
            (
                "base main 1, apply b hash, merge a 2",
                "the steps were reordered",
            ),
            (
                "base main 1, merge a 2, check make hash",
                "check `make` was added; topic b was removed",
            ),
        ] {
            assert_eq!(
                differences(&before, &inputs(now), |id| id.len() == 40).join("; "),
                expected,
                "{now}"
            );
        }
    }
}
