//! Runs commands through the cache of results, and `check` itself.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::{Builder, Flow, Halt, Tip};
use crate::build::report::{StepReport, StepStatus};
use crate::build::shell::{self, Job};
use crate::build::{Event, Mode, target};
use crate::error::{IoContext, Result};
use crate::git::Scratch;
use crate::recipefile::{Caching, Command};
use crate::support::key::{Key, KeyBuilder};
use crate::support::{files, text};

impl Builder<'_> {
    /// The values of `RECIPE_NAME` and `RECIPE_BASE`. A result that recipes share cannot depend on them.
    fn names_for(&self, command: &Command) -> Option<[&str; 2]> {
        (command.cache != Caching::Tree).then(|| target::names(self.run, self.target))
    }

    pub(super) fn command_key(&self, kind: &str, tip: Tip, command: &Command) -> KeyBuilder {
        let start = if command.cache == Caching::Commit {
            tip.commit
        } else {
            tip.tree
        };
        let key = Key::build(kind)
            .with(start)
            .with_all(self.names_for(command).into_iter().flatten());
        self.run.inputs.describe(key, command)
    }

    pub(super) fn stored_result(&mut self, key: Key, command: &Command) -> Option<Vec<u8>> {
        if command.cache == Caching::Never {
            self.is_repeatable = false;
            return None;
        }
        self.keys.push(key);
        if self.run.request.cold {
            return None;
        }
        self.run
            .caches
            .results
            .get(key)
            .or_else(|| self.run.shared.get(self.run, key))
    }

    pub(super) fn store_result(&self, key: Key, command: &Command, value: &[u8]) -> Result<()> {
        if command.cache == Caching::Never {
            return Ok(());
        }
        self.run.caches.results.put(key, value)
    }

    /// Each recipe keeps its own checkouts, so that incremental compiles stay incremental.
    pub(super) fn scratch_path(&self, purpose: &str) -> Result<PathBuf> {
        let state = &self.run.project.state;
        state.create()?;
        Ok(state
            .scratch()
            .join(files::component(&self.target.address))
            .join(purpose))
    }

    pub(super) fn log_path(&self, command: &Command, suffix: &str) -> PathBuf {
        let name = format!(
            "{}{suffix}.log",
            files::component(&text::without_credentials(&command.line))
        );
        self.run
            .project
            .state
            .logs()
            .join(files::component(&self.target.address))
            .join(name)
    }

    /// Runs a command once for each argument, until it fails. Returns how it failed.
    pub(super) fn execute(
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
        let log = fs::create_dir_all(files::parent(log))
            .and_then(|()| File::create(log))
            .writing(log)?;
        for &argument in arguments {
            let job = Job {
                line: &command.line,
                argument,
                folder: scratch.path(),
                names: self.names_for(command),
                log: &log,
                timeout: command.timeout,
            };
            if let Some(how) = shell::run(project, &job)? {
                return Ok(Some(argument.map_or(how.clone(), |file| {
                    format!("{how} on {}", file.display())
                })));
            }
        }
        Ok(None)
    }

    pub(super) fn report_failure(
        &self,
        what: &str,
        how: &str,
        log: &Path,
        report: &mut StepReport,
    ) {
        let log_name = self.run.project.relative(log);
        report.message = Some(
            format!("{what} {how}\n{}", shell::tail(log))
                .trim_end()
                .to_owned(),
        );
        report.help = Some(format!("the whole output is in {log_name}"));
        report.log = Some(log_name);
    }

    /// Whether the check is known to pass on `tip`, or else how running it went.
    fn try_check(&mut self, tip: Tip, command: &Command, log: &Path) -> Result<Verdict> {
        self.require_history()?;
        let key = self.command_key("check", tip, command).finish();
        self.run.alone(key, || {
            if self.stored_result(key, command).is_some() {
                return Ok(Verdict::Known);
            } else if self.run.request.mode == Mode::Plan {
                return Ok(Verdict::Pending);
            }
            let scratch = Scratch::check_out(self.repo, &self.scratch_path("check")?, tip.commit)?;
            match self.execute(command, &scratch, log, &[None])? {
                Some(how) => Ok(Verdict::Failed(how)),
                None => self
                    .store_result(key, command, b"passed\n")
                    .map(|()| Verdict::Passed),
            }
        })
    }

    pub(super) fn check(
        &mut self,
        head: Tip,
        command: &Command,
        report: &mut StepReport,
    ) -> Flow<()> {
        let request = &self.run.request;
        if request.skip_checks || request.mode == Mode::Trees || self.is_past_failure {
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
                    report.message = report
                        .message
                        .take()
                        .map(|message| format!("{message}\n{finding}"));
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
        let mut low = 0;
        let mut failing = self.timeline.len() - 1;
        while low < failing {
            let middle = low.midpoint(failing);
            match self.try_check(
                Tip::of(&self.repo.store, self.timeline[middle].1)?,
                command,
                &log,
            )? {
                Verdict::Failed(_) => failing = middle,
                _ => low = middle + 1,
            }
        }
        Ok(failing)
    }
}

enum Verdict {
    Known,
    Passed,
    Failed(String),
    Pending,
}
