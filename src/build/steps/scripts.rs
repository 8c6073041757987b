//! `run`: a script, whose edits become one commit.

use std::path::Path;

use bstr::{BString, ByteSlice};

use super::{Builder, Draft, Flow, Halt, Tip};
use crate::build::Mode;
use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::build::warning::Warning;
use crate::error::Result;
use crate::git::{Oid, Scratch, Snapshot, Store};
use crate::graph::TopicId;
use crate::merge::diffing::{self, Format};
use crate::merge::{Fit, Resolution};
use crate::patch::write::Style;
use crate::recipefile::Script;
use crate::support::key::Key;
use crate::support::{files, glob, text};

enum Ran {
    Earlier(Snapshot),
    Now(Snapshot),
    /// With how it failed.
    Failed(String),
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
        .filter(|(restored, _)| *restored == tree)
        .map(|_| Snapshot { tree, unkept }))
}

impl Builder<'_> {
    pub(super) fn run_script(
        &mut self,
        head: Tip,
        topic: TopicId,
        script: &Script,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let name = &self.graph()[topic].name;
        let draft = Draft::generated(match &script.message {
            Some(message) => format!("{}\n", message.trim()),
            None => format!(
                "Run the script of '{name}'\n\n{}\n",
                text::without_credentials(script.command.line.trim())
            ),
        });
        let change = ChangeReport {
            subject: draft.subject(),
            undated: true,
            ..ChangeReport::default()
        };
        let selectors = [
            script.files.as_deref(),
            script.containing.as_ref().map(|it| it.as_str()),
        ];
        let key = self
            .command_key("run", head, &script.command)
            .with_all(selectors.map(Option::unwrap_or_default))
            .finish();
        let log = self.log_path(&script.command, "");
        let ran = self
            .run
            .alone(key, || self.try_script(key, head, script, &log))?;
        let cached = matches!(ran, Ran::Earlier(_));
        let work = match ran {
            Ran::Earlier(work) | Ran::Now(work) => work,
            Ran::Failed(how) => {
                self.is_repeatable = false;
                self.report_failure(&format!("the script of {name}"), &how, &log, report);
                if !script.optional {
                    report.changes.push(ChangeReport {
                        status: StepStatus::Failed,
                        ..change
                    });
                    return Err(Halt::Failed);
                }
                report.changes.push(ChangeReport {
                    status: StepStatus::Skipped,
                    ..change
                });
                report
                    .warnings
                    .extend(report.message.take().map(Warning::other));
                return Ok(head);
            }
        };
        if !work.unkept.is_empty() {
            report.warnings.push(Warning::other(format_args!(
                "what the script of {name} did in {} is in no commit, since it is ignored, only in the index, or in another repository",
                text::some_of(&work.unkept)
            )));
        }
        let tree =
            self.without_excluded(head.tree, work.tree, &self.run.inputs.topic(topic)?.exclude)?;
        // That a script changes nothing does not show that upstream has what it was meant to do.
        if tree == head.tree {
            report.changes.push(ChangeReport {
                status: StepStatus::Skipped,
                cached,
                ..change
            });
            return Ok(head);
        }
        let mut placed = self.record(key, head.tree, tree, Fit::default(), Vec::new())?;
        placed.cached = cached;
        Ok(self.advance(head, placed, &draft, change, report)?)
    }

    fn try_script(&mut self, key: Key, head: Tip, script: &Script, log: &Path) -> Flow<Ran> {
        let store = &self.repo.store;
        if let Some(stored) = self.stored_result(key, &script.command)
            && let Some(work) = restore(store, head.tree, &stored)?
        {
            return Ok(Ran::Earlier(work));
        }
        if self.run.request.mode == Mode::Plan || self.is_past_failure {
            return Err(Halt::Pending);
        }
        self.require_history()?;
        let scratch = Scratch::pristine(self.repo, &self.scratch_path("run")?, head.commit)?;
        let paths = match &script.files {
            Some(pattern) => Some(matching_files(store, head.tree, pattern, script)?),
            None => None,
        };
        let arguments = match &paths {
            Some(paths) => paths
                .iter()
                .map(|path| Some(files::path_of(path).as_os_str()))
                .collect(),
            None => vec![None],
        };
        if let Some(how) = self.execute(&script.command, &scratch, log, &arguments)? {
            return Ok(Ran::Failed(how));
        }
        let work = scratch.snapshot(head.tree)?;
        self.store_result(key, &script.command, &to_bytes(store, head.tree, &work)?)?;
        Ok(Ran::Now(work))
    }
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
