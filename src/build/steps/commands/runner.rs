//! Runs the commands of one recipe, and keeps their results.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::build::cache::Caches;
use crate::build::inputs::CommandFiles;
use crate::build::project::Project;
use crate::build::settings::Event;
use crate::build::shell::{self, Job};
use crate::build::steps::commits::Tip;
use crate::build::steps::history::StepHistory;
use crate::build::steps::options::RunMode;
use crate::error::{CommandFailure, IoContext, Result};
use crate::git::{Remotes, Scratch};
use crate::graph::{Graph, Target};
use crate::recipefile::{BaseSource, Caching, Command};
use crate::support::key::{Key, KeyBuilder};
use crate::support::{files, url};

#[derive(Clone, Copy)]
pub struct Runner<'a> {
    pub project: &'a Project,
    pub target: &'a Target,
    pub history: &'a StepHistory<'a>,
    pub files: &'a CommandFiles,
    pub caches: &'a Caches,
    pub mode: RunMode,
}

/// How a command failed.
pub struct Failure {
    pub how: CommandFailure,
    /// As seen from the Recipefile.
    pub log: String,
}

/// The values of `RECIPE_NAME` and `RECIPE_BASE`.
pub fn names_of<'a>(graph: &'a Graph, target: &'a Target) -> [&'a str; 2] {
    [&target.name, &graph[target.root].node.name]
}

impl Runner<'_> {
    /// A result that recipes share cannot depend on their names.
    fn names_for(&self, command: &Command) -> Option<[&str; 2]> {
        match command.cache {
            Caching::Tree => None,
            _ => Some(names_of(&self.project.graph, self.target)),
        }
    }

    pub(super) fn key(&self, kind: &str, tip: Tip, command: &Command) -> KeyBuilder {
        let start = match command.cache {
            Caching::Commit => tip.commit,
            _ => tip.tree,
        };
        let names = self.names_for(command).into_iter().flatten();
        let key = Key::build(kind).with(start).with_all(names);
        self.files.describe(key, command)
    }

    /// Whoever needs the same result meanwhile waits, and then finds it stored.
    pub(super) fn alone<T>(&self, key: Key, work: impl FnOnce() -> T) -> T {
        self.caches.turns(&self.project.cores).alone(key, work)
    }

    pub(super) fn stored_result(&self, key: Key, command: &Command) -> Option<Vec<u8>> {
        if command.cache == Caching::Never {
            self.history.cache.mark_unrepeatable();
            return None;
        }
        self.history.cache.note_result(key);
        if let Some(result) = self.caches.local_result(key) {
            return Some(result);
        }
        let result = self.caches.shared_result(self.project, key)?;
        if self.mode == RunMode::Build {
            self.project.state.create().ok()?;
            self.caches.results.put(key, &result).ok()?;
        }
        Some(result)
    }

    pub(super) fn store_result(&self, key: Key, command: &Command, value: &[u8]) -> Result<()> {
        match command.cache {
            Caching::Never => Ok(()),
            _ if self.project.is_read_only() => Ok(()),
            _ => self.caches.results.put(key, value),
        }
    }

    /// Each recipe keeps its own checkouts, so that incremental compiles stay incremental.
    pub(super) fn scratch_path(&self, purpose: &str) -> Result<PathBuf> {
        let state = self.project.workplace()?;
        let recipe = files::component(&self.target.address);
        Ok(state.scratch().join(recipe).join(purpose))
    }

    pub(super) fn remotes(&self) -> Remotes {
        let Self {
            project, target, ..
        } = *self;
        let base = &project.graph[target.root].node;
        // A base such as `upstream/main` names its remote too.
        let tracked = match &base.source {
            BaseSource::Ref(name) => name.split_once('/').map(|(remote, _)| remote),
            _ => None,
        };
        let names = [
            base.remote.as_ref().map(|it| it.as_str()),
            tracked,
            Some("origin"),
        ];
        Remotes {
            origin: names
                .into_iter()
                .find_map(|name| project.find_remote(target.scope, name?)),
            all: project.all_remotes(target.scope),
        }
    }

    pub(super) fn log_path(&self, command: &Command, suffix: &str) -> Result<PathBuf> {
        let recipe = files::component(&self.target.address);
        let name = files::component(&url::without_secrets(&command.line));
        let logs = self.project.workplace()?.logs();
        Ok(logs.join(recipe).join(format!("{name}{suffix}.log")))
    }

    /// Runs a command once for each argument, until it fails.
    pub(super) fn execute(
        &self,
        command: &Command,
        scratch: &Scratch<'_>,
        log_path: &Path,
        arguments: &[Option<&OsStr>],
    ) -> Result<Option<Failure>> {
        self.project.tell(Event::Running {
            recipe: &self.target.address,
            command: &url::without_secrets(&command.line),
        });
        fs::create_dir_all(files::parent(log_path)).writing(log_path)?;
        let log = File::create(log_path).writing(log_path)?;
        for &argument in arguments {
            let job = Job {
                line: &command.line,
                argument,
                conflict: None,
                folder: scratch.path(),
                names: self.names_for(command),
                log: &log,
                timeout: command.timeout,
            };
            let Some(ending) = shell::run(self.project, &job)? else {
                continue;
            };
            return Ok(Some(Failure {
                how: CommandFailure {
                    ending,
                    file: argument.map(|file| file.display().to_string()),
                    output: shell::tail(log_path),
                },
                log: self.project.relative(log_path),
            }));
        }
        Ok(None)
    }
}
