//! `run`: a script, whose edits become one commit.

use bstr::{BString, ByteSlice};

use super::runner::{Failure, Runner};
use crate::build::report::StepStatus;
use crate::build::steps::commits::{Draft, Tip};
use crate::build::steps::effect::{ChangeEffect, Effect, Stop};
use crate::build::steps::history::History;
use crate::build::steps::item::{Item, ItemKind, Label};
use crate::build::steps::options::Mode;
use crate::build::steps::placer::Placer;
use crate::build::steps::topic::Topic;
use crate::build::steps::{changes, picks};
use crate::build::warning::Warning;
use crate::change::{Change, Delta};
use crate::error::Result;
use crate::git::{Oid, Scratch, Snapshot, Store};
use crate::merge::Resolution;
use crate::merge::diffing::{self, Format};
use crate::patch::write::Style;
use crate::recipefile::Script;
use crate::support::key::Key;
use crate::support::{files, glob, text};

/// Whether a script may run on the tree at hand. It may not on one that is no result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scripts {
    MayRun,
    CachedOnly,
}

pub enum Ran {
    Done { work: Snapshot, cached: bool },
    Failed(Failure),
    Pending,
}

pub fn run(runner: &Runner<'_>, script: &Script, head: Tip, scripts: Scripts) -> Result<Ran> {
    let selectors = [
        script.files.as_deref(),
        script.containing.as_ref().map(|it| it.as_str()),
    ];
    let key = runner
        .key("run", head, &script.command)
        .with_all(selectors.map(Option::unwrap_or_default))
        .finish();
    runner.alone(key, || {
        if let Some(stored) = runner.stored_result(key, &script.command)
            && let Some(work) = restore(&runner.history.repo.store, head.tree, &stored)?
        {
            return Ok(Ran::Done { work, cached: true });
        }
        if runner.mode == Mode::Plan || scripts == Scripts::CachedOnly {
            return Ok(Ran::Pending);
        }
        execute(runner, key, script, head)
    })
}

fn execute(runner: &Runner<'_>, key: Key, script: &Script, head: Tip) -> Result<Ran> {
    let repo = runner.history.repo;
    let command = &script.command;
    runner.history.require_complete()?;
    let scratch = Scratch::pristine(repo, &runner.scratch_path("run")?, head.commit)?;
    let paths;
    let arguments = match &script.files {
        Some(pattern) => {
            paths = matching_files(&repo.store, head.tree, pattern, script)?;
            let arguments = paths.iter().map(|path| files::path_of(path).as_os_str());
            arguments.map(Some).collect()
        }
        None => vec![None],
    };
    let log = runner.log_path(command, "");
    if let Some(failure) = runner.execute(command, &scratch, &log, &arguments)? {
        return Ok(Ran::Failed(failure));
    }
    let work = scratch.snapshot(head.tree)?;
    runner.store_result(key, command, &to_bytes(&repo.store, head.tree, &work)?)?;
    Ok(Ran::Done {
        work,
        cached: false,
    })
}

/// Puts in what a script made of `head`.
pub fn apply(
    history: &History<'_>,
    placer: &mut Placer<'_>,
    topic: Topic<'_>,
    script: &Script,
    ran: Ran,
    head: Tip,
) -> Result<Effect> {
    let draft = draft_of(script, topic.name);
    let label = Label {
        subject: draft.subject(),
        undated: true,
        ..Label::default()
    };
    let (work, cached) = match ran {
        Ran::Done { work, cached } => (work, cached),
        Ran::Pending => return Ok(Effect::none(head).stopped(Stop::Pending)),
        Ran::Failed(failure) => {
            history.cache.mark_unrepeatable();
            return Ok(effect_of_failure(topic.name, script, &label, failure, head));
        }
    };
    let mut effect = Effect::none(head);
    if !work.unkept.is_empty() {
        effect.warnings.push(Warning::other(format_args!(
            "what the script of {} did in {} is in no commit, \
             since it is ignored, only in the index, or in another repository",
            topic.name,
            text::some_of(&work.unkept)
        )));
    }
    let tree = picks::without_excluded(placer.store(), head.tree, work.tree, topic.exclude())?;
    let item = Item {
        change: Change::of_trees(Delta {
            before: head.tree,
            after: tree,
            fork: None,
            ancestor: None,
        }),
        kind: ItemKind::Script { tree, cached },
        draft,
        label,
    };
    effect.add(Ok(changes::put_in(
        history,
        placer,
        topic.name,
        &[item],
        head,
    )));
    Ok(effect)
}

fn draft_of(script: &Script, topic: &str) -> Draft {
    Draft::generated(match &script.message {
        Some(message) => format!("{}\n", message.trim()),
        None => {
            let line = text::without_credentials(script.command.line.trim());
            format!("Run the script of '{topic}'\n\n{line}\n")
        }
    })
}

fn effect_of_failure(
    topic: &str,
    script: &Script,
    label: &Label,
    failure: Failure,
    head: Tip,
) -> Effect {
    let message = format!("the script of {topic} {}", failure.how);
    let mut effect = Effect::none(head);
    effect.log = Some(failure.log);
    if script.optional {
        effect
            .changes
            .push(ChangeEffect::new(label, StepStatus::Skipped));
        effect.warnings.push(Warning::other(message));
    } else {
        effect
            .changes
            .push(ChangeEffect::new(label, StepStatus::Failed));
        effect.stop = Some(Stop::Command {
            message,
            culprit: None,
        });
    }
    effect
}

/// A line of JSON and then a patch, so that it needs no object from the clone that made it.
fn to_bytes(store: &Store, before: Oid, work: &Snapshot) -> Result<Vec<u8>> {
    let format = Format {
        style: Style::EXACT,
        renames: true,
        mask: None,
    };
    let mut bytes = serde_json::to_vec(&(work.tree, &work.unkept)).unwrap_or_default();
    bytes.push(b'\n');
    bytes.extend(diffing::patch(store, before, work.tree, format)?);
    Ok(bytes)
}

fn restore(store: &Store, before: Oid, stored: &[u8]) -> Result<Option<Snapshot>> {
    let Some((head, patch)) = stored.split_once_str("\n") else {
        return Ok(None);
    };
    let Ok((tree, unkept)) = serde_json::from_slice(head) else {
        return Ok(None);
    };
    let restored = Resolution::of_patch(patch).apply(store, before)?;
    Ok(restored
        .filter(|restored| restored.tree == tree)
        .map(|_| Snapshot { tree, unkept }))
}

fn matching_files(
    store: &Store,
    tree: Oid,
    pattern: &str,
    script: &Script,
) -> Result<Vec<BString>> {
    let mut paths = Vec::new();
    for file in store.changes(Oid::EMPTY_TREE, tree)? {
        let Some(entry) = file.new.filter(|entry| entry.mode.is_regular()) else {
            continue;
        };
        if !glob::matches_file(pattern.as_bytes(), &file.path) {
            continue;
        }
        if let Some(regex) = &script.containing
            && !regex.is_match(&store.blob(entry.id)?)
        {
            continue;
        }
        // A name must not pass for an option.
        let prefix: &[u8] = if file.path.starts_with(b"-") {
            b"./"
        } else {
            b""
        };
        paths.push([prefix, &file.path].concat().into());
    }
    Ok(paths)
}
