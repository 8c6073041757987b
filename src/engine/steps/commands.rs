//! `check` and `run`: the steps that need files on disk.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use bstr::BString;

use super::{Builder, Draft, Flow, Halt, Tip};
use crate::engine::inputs::NAME_VARIABLES;
use crate::engine::report::{ChangeReport, StepReport, StepStatus};
use crate::engine::shell::{self, Job};
use crate::engine::warning::Warning;
use crate::engine::{Event, Mode, target};
use crate::error::{IoContext, Result};
use crate::git::{Oid, Scratch};
use crate::graph::TopicId;
use crate::merge::diffing::{self, Format};
use crate::merge::{Fit, Resolution};
use crate::patch::write::Style;
use crate::recipefile::{Command, Script};
use crate::support::key::{Key, KeyBuilder};
use crate::support::{files, glob, text};

impl Builder<'_> {
    fn command_key(&self, kind: &str, tree: Oid, command: &Command) -> KeyBuilder {
        self.run.inputs.describe(Key::build(kind).with(tree), command, target::names(self.run, self.target))
    }

    /// The key of a result that holds for this recipe only.
    fn own_key(&self, key: Key) -> Key {
        Key::build("own").with(key).with_all(target::names(self.run, self.target)).finish()
    }

    fn stored_result(&mut self, key: Key) -> Option<Vec<u8>> {
        let (run, keys) = (self.run, [self.own_key(key), key]);
        self.keys.extend(keys);
        let local = || keys.iter().find_map(|&key| run.caches.results.get(key));
        (!run.request.cold)
            .then(|| local().or_else(|| keys.iter().find_map(|&key| run.shared.get(run, key))))
            .flatten()
    }

    /// If a file in the tree mentions the names, the command may have used them through it.
    fn store_result(&self, key: Key, scratch: &Scratch<'_>, value: &[u8]) -> Result<()> {
        self.run
            .caches
            .results
            .put(if scratch.mentions(&NAME_VARIABLES)? { self.own_key(key) } else { key }, value)
    }

    /// Each recipe keeps its own checkouts, so that incremental compiles stay incremental.
    fn scratch(&self, purpose: &str, commit: Oid) -> Result<Scratch<'_>> {
        let state = &self.run.project.state;
        state.create()?;
        Scratch::check_out(
            self.repo,
            &state.scratch().join(files::component(&self.target.address)).join(purpose),
            commit,
        )
    }

    fn log_path(&self, command: &Command, suffix: &str) -> PathBuf {
        let name = format!("{}{suffix}.log", files::component(&text::without_credentials(&command.line)));
        self.run.project.state.logs().join(files::component(&self.target.address)).join(name)
    }

    /// Runs a command once for each argument, until it fails. Returns how it failed.
    fn execute(
        &self,
        command: &Command,
        scratch: &Scratch<'_>,
        log: &Path,
        arguments: &[Option<&OsStr>],
    ) -> Result<Option<String>> {
        let project = self.run.project;
        project.tell(Event::Running {
            recipe: &self.target.address,
            command: &text::without_credentials(&command.line),
        });
        let log = fs::create_dir_all(files::parent(log)).and_then(|()| File::create(log)).writing(log)?;
        for &argument in arguments {
            let job = Job {
                line: &command.line,
                argument,
                folder: scratch.path(),
                names: target::names(self.run, self.target),
                log: &log,
                timeout: command.timeout,
            };
            if let Some(how) = shell::run(project, &job)? {
                return Ok(Some(argument.map_or(how.clone(), |file| format!("{how} on {}", file.display()))));
            }
        }
        Ok(None)
    }

    fn report_failure(&self, what: &str, how: &str, log: &Path, report: &mut StepReport) {
        let log_name = self.run.project.relative(log);
        report.message = Some(format!("{what} {how}\n{}", shell::tail(log)).trim_end().to_owned());
        report.help = Some(format!("the whole output is in {log_name}"));
        report.log = Some(log_name);
    }

    /// Whether the check is known to pass on `tip`, or else how running it went.
    fn try_check(&mut self, tip: Tip, command: &Command, log: &Path) -> Result<Verdict> {
        let key = self.command_key("check", tip.tree, command).finish();
        self.run.alone(key, || {
            if self.stored_result(key).is_some() {
                return Ok(Verdict::Known);
            } else if self.run.request.mode == Mode::Plan {
                return Ok(Verdict::Pending);
            }
            let scratch = self.scratch("check", tip.commit)?;
            match self.execute(command, &scratch, log, &[None])? {
                Some(how) => Ok(Verdict::Failed(how)),
                None => self.store_result(key, &scratch, b"passed\n").map(|()| Verdict::Passed),
            }
        })
    }

    pub(super) fn check(&mut self, head: Tip, command: &Command, report: &mut StepReport) -> Flow<()> {
        let request = &self.run.request;
        if request.skip_checks || request.mode == Mode::Trees || self.is_doomed {
            return Ok(());
        }
        let log = self.log_path(command, "");
        (report.status, report.cached) = match self.try_check(head, command, &log)? {
            Verdict::Known => (StepStatus::Passed, true),
            Verdict::Passed => (StepStatus::Passed, false),
            Verdict::Pending => (StepStatus::Pending, false),
            Verdict::Failed(how) => {
                self.report_failure(&format!("check `{}`", report.title()), &how, &log, report);
                if request.bisect {
                    let index = self.bisect(command)?;
                    let name = &self.timeline[index].0;
                    let finding = if index == 0 {
                        format!("it fails on the base {name} already")
                    } else {
                        format!("it first fails with topic {name}")
                    };
                    report.message = report.message.take().map(|message| format!("{message}\n{finding}"));
                    report.culprit = Some(name.clone());
                }
                return Err(Halt::Failed);
            }
        };
        self.is_repeatable &= report.status == StepStatus::Passed;
        Ok(())
    }

    /// The first point of the timeline at which a check fails, given that it fails at the last.
    fn bisect(&mut self, command: &Command) -> Result<usize> {
        let log = self.log_path(command, ".bisect");
        let (mut low, mut failing) = (0, self.timeline.len() - 1);
        while low < failing {
            let middle = low.midpoint(failing);
            match self.try_check(Tip::of(&self.repo.store, self.timeline[middle].1)?, command, &log)? {
                Verdict::Failed(_) => failing = middle,
                _ => low = middle + 1,
            }
        }
        Ok(failing)
    }

    pub(super) fn run_script(
        &mut self,
        head: Tip,
        topic: TopicId,
        script: &Script,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let (store, name) = (&self.repo.store, &self.graph()[topic].name);
        let line = text::without_credentials(script.command.line.trim());
        let draft = Draft::generated(script.message.as_ref().map_or_else(
            || format!("Run the script of '{name}'\n\n{line}\n"),
            |it| format!("{}\n", it.trim()),
        ));
        let change = ChangeReport { subject: draft.subject(), undated: true, ..ChangeReport::default() };
        let selectors = [script.files.as_deref(), script.containing.as_ref().map(|it| it.as_str())];
        let key = self
            .command_key("run", head.tree, &script.command)
            .with_all(selectors.map(Option::unwrap_or_default))
            .finish();
        let log = self.log_path(&script.command, "");
        let result = self.run.alone(key, || -> Flow<Result<(Oid, bool), String>> {
            if let Some(tree) =
                self.stored_result(key).map(|stored| self.restore(head.tree, &stored)).transpose()?.flatten()
            {
                return Ok(Ok((tree, true)));
            } else if self.run.request.mode == Mode::Plan || self.is_doomed {
                return Err(Halt::Pending);
            }
            let scratch = self.scratch("run", head.commit)?;
            let result = self.execute_script(&scratch, head, script, &log)?;
            if let Ok(tree) = result {
                let format = Format { style: Style::EXACT, renames: true, mask: None };
                self.store_result(
                    key,
                    &scratch,
                    &[format!("{tree}\n").into_bytes(), diffing::patch(store, head.tree, tree, format)?]
                        .concat(),
                )?;
            }
            Ok(result.map(|tree| (tree, false)))
        })?;
        match result {
            Ok((tree, cached)) => {
                let tree = self.without_excluded(head.tree, tree, &self.run.inputs.topic(topic)?.exclude)?;
                let mut placed = self.record(key, head.tree, tree, Fit::default(), Vec::new())?;
                placed.cached = cached;
                Ok(self.advance(head, placed, &draft, change, report)?)
            }
            Err(how) => {
                self.is_repeatable = false;
                self.report_failure(&format!("the script of {name}"), &how, &log, report);
                report.changes.push(ChangeReport {
                    status: if script.optional { StepStatus::Skipped } else { StepStatus::Failed },
                    ..change
                });
                if script.optional {
                    report.warnings.extend(report.message.take().map(Warning::other));
                    return Ok(head);
                }
                Err(Halt::Failed)
            }
        }
    }

    /// A stored result is the new tree's id and the patch that gives it, so it needs no object
    /// from the clone that made it.
    fn restore(&self, before: Oid, stored: &[u8]) -> Result<Option<Oid>> {
        let Some((expected, patch)) = stored.split_at_checked(41) else { return Ok(None) };
        let tree = Resolution::of_patch(patch).apply(&self.repo.store, before)?.map(|(tree, _)| tree);
        Ok(tree.filter(|&tree| Some(tree) == Oid::from_hex(&expected[..40])))
    }

    fn execute_script(
        &self,
        scratch: &Scratch<'_>,
        head: Tip,
        script: &Script,
        log: &Path,
    ) -> Result<Result<Oid, String>> {
        scratch.remove_untracked()?;
        let paths = script
            .files
            .as_ref()
            .map(|pattern| self.matching_files(head.tree, pattern, script))
            .transpose()?;
        let arguments = paths.as_ref().map_or(vec![None], |paths| {
            paths.iter().map(|path| Some(files::path_of(path).as_os_str())).collect()
        });
        match self.execute(&script.command, scratch, log, &arguments)? {
            Some(how) => Ok(Err(how)),
            None => scratch.snapshot(head.tree).map(Ok),
        }
    }

    fn matching_files(&self, tree: Oid, pattern: &str, script: &Script) -> Result<Vec<BString>> {
        let mut paths = Vec::new();
        for file in self
            .repo
            .store
            .changes(Oid::EMPTY_TREE, tree)?
            .into_iter()
            .filter(|file| glob::matches_file(pattern.as_bytes(), &file.path))
        {
            let Some(entry) = file.new.filter(|entry| entry.mode.is_regular()) else { continue };
            if script
                .containing
                .as_ref()
                .map_or(Ok(true), |regex| self.repo.store.blob(entry.id).map(|text| regex.is_match(&text)))?
            {
                // A name must not pass for an option.
                paths.push(if file.path.starts_with(b"-") {
                    [b"./", file.path.as_slice()].concat().into()
                } else {
                    file.path
                });
            }
        }
        Ok(paths)
    }
}

enum Verdict {
    Known,
    Passed,
    Failed(String),
    Pending,
}
