//! Hands the conflict of the open worktree to an outside command.

use std::fs::{self, File};
use std::path::Path;

use serde::Serialize;

use super::open::{self, Misgivings};
use crate::build::shell::{self, Job};
use crate::build::steps::Opening;
use crate::build::{Event, Project};
use crate::error::{Cause, CommandFailure, Error, IoContext, Kind, Result, WorktreeError};
use crate::git::Oid;
use crate::graph::Target;
use crate::support::files::{self, Keep};

/// What a resolver is called, wherever it is named. Its command line may hold a key.
pub const NAME: &str = "resolver";
/// What wiggle, mergiraf, patch and `git mergetool` add to the name of a file that they have replaced.
const BACKUP_SUFFIXES: [&str; 4] = [".orig", ".porig", ".rej", ".bak"];

pub enum Reply {
    Tree(Oid),
    /// Why there is none.
    Declined(String),
}

/// The file that `RECIPE_CONFLICT` names. `schema/conflict.json` describes it.
#[derive(Serialize)]
struct Description<'a> {
    version: u32,
    recipe: &'a str,
    base: &'a str,
    topic: &'a str,
    head: Oid,
    message: &'a str,
    changes: &'a [String],
    paths: Vec<String>,
    files: Vec<StageBlobs>,
    causes: &'a [Cause],
}

/// The blobs of a file.
#[derive(Serialize)]
struct StageBlobs {
    path: String,
    ancestor: Option<Oid>,
    ours: Option<Oid>,
    theirs: Option<Oid>,
}

pub fn ask(project: &Project, target: &Target, opening: &Opening, command: &str) -> Result<Reply> {
    let folder = project.state.logs().join(files::component(&target.address));
    fs::create_dir_all(&folder).writing(&folder)?;
    let name = format!("resolver-{}", files::component(&opening.topic));
    let description = folder.join(format!("{name}.json"));
    let log_path = folder.join(format!("{name}.log"));
    let base = project.graph[target.root].node.name.as_str();
    files::write(
        &description,
        &describe(target, base, opening),
        Keep::Rebuildable,
    )?;
    let worktree = open::worktree(project)?;
    project.tell(Event::Running {
        recipe: &target.address,
        command: NAME,
    });
    let job = Job {
        line: command,
        argument: None,
        folder: &worktree.path,
        conflict: Some(&description),
        names: Some([&target.name, base]),
        log: &File::create(&log_path).writing(&log_path)?,
        timeout: None,
    };
    if let Some(ending) = shell::run(project, &job)? {
        let how = CommandFailure {
            ending,
            file: None,
            output: shell::tail(&log_path),
        };
        let problem = WorktreeError::ResolverFailed { how };
        return Ok(Reply::Declined(Error::new(problem).to_string()));
    }
    remove_backups(project, target, opening, &worktree.path)?;
    match open::resolved_tree(project, target.scope, opening, Misgivings::Refuse) {
        Ok(tree) => Ok(Reply::Tree(tree)),
        Err(error) if error.kind == Kind::Failed => {
            Ok(Reply::Declined(format!("after the resolver, {}", error)))
        }
        Err(error) => Err(error),
    }
}

fn describe(target: &Target, base: &str, opening: &Opening) -> Vec<u8> {
    let mut files = Vec::new();
    for (path, stages) in &opening.stages {
        let [ancestor, ours, theirs] = stages.map(|entry| entry.map(|it| it.id));
        files.push(StageBlobs {
            path: path.to_string(),
            ancestor,
            ours,
            theirs,
        });
    }
    let description = Description {
        version: 1,
        recipe: &target.address,
        base,
        topic: &opening.topic,
        head: opening.head,
        message: &opening.message,
        changes: &opening.intent,
        paths: files.iter().map(|it| it.path.clone()).collect(),
        files,
        causes: &opening.causes,
    };
    let mut json = serde_json::to_vec_pretty(&description).unwrap_or_default();
    json.push(b'\n');
    json
}

fn remove_backups(
    project: &Project,
    target: &Target,
    opening: &Opening,
    root: &Path,
) -> Result<()> {
    let store = &project.repo(target.scope)?.store;
    for (path, _) in &opening.stages {
        for suffix in BACKUP_SUFFIXES {
            let backup = [path, suffix.as_bytes()].concat();
            let file = root.join(files::path_of(&backup));
            if file.is_file() && store.entry_at(opening.shown, &backup)?.is_none() {
                files::remove_file(&file)?;
            }
        }
    }
    Ok(())
}
