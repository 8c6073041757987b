//! Runs a script on a tree, or finds what it made of that tree before.

use bstr::{BString, ByteSlice};

use super::runner::{Failure, Runner};
use crate::build::steps::commits::Tip;
use crate::build::steps::options::RunMode;
use crate::error::Result;
use crate::git::{Oid, Scratch, Snapshot, Store};
use crate::merge::diffing::{self, DiffFormat};
use crate::merge::{Resolution, without_excluded};
use crate::patch::write::Style;
use crate::recipefile::Script;
use crate::support::key::Key;
use crate::support::{files, glob};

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

/// What it does to the files of `exclude` is not kept, since the result may be shared.
pub fn run(
    runner: &Runner<'_>,
    script: &Script,
    exclude: &[String],
    head: Tip,
    scripts: Scripts,
) -> Result<Ran> {
    let selectors = [
        script.files.as_deref(),
        script.containing.as_ref().map(|it| it.as_str()),
    ];
    let key = runner
        .key("run", head, &script.command)
        .with_all(selectors.map(Option::unwrap_or_default));
    let key = exclude.iter().fold(key, |key, it| key.with(it)).finish();
    runner.alone(key, || {
        if let Some(stored) = runner.stored_result(key, &script.command)
            && let Some(work) = restore(&runner.history.repo.store, head.tree, &stored)?
            && has_large_files(runner, head.tree, work.tree)?
        {
            return Ok(Ran::Done { work, cached: true });
        }
        if runner.mode == RunMode::Plan || scripts == Scripts::CachedOnly {
            return Ok(Ran::Pending);
        }
        execute(runner, key, script, exclude, head)
    })
}

/// A stored result holds only pointers. A build looks for their content on the remotes too.
fn has_large_files(runner: &Runner<'_>, before: Oid, after: Oid) -> Result<bool> {
    let repo = runner.history.repo;
    let sources = || match runner.mode {
        RunMode::Build => runner.remotes().all,
        RunMode::Plan => None,
    };
    let files = repo.new_large_files(before, after)?;
    Ok(repo.fetch_large_files(after, files, sources).is_ok())
}

fn execute(
    runner: &Runner<'_>,
    key: Key,
    script: &Script,
    exclude: &[String],
    head: Tip,
) -> Result<Ran> {
    let repo = runner.history.repo;
    let command = &script.command;
    runner.history.require_complete()?;
    let scratch = Scratch::pristine(
        repo,
        &runner.scratch_path("run")?,
        head.commit,
        runner.remotes(),
    )?;
    let paths;
    let arguments = match &script.files {
        Some(pattern) => {
            paths = matching_files(&repo.store, head.tree, pattern, script)?;
            let arguments = paths.iter().map(|path| files::path_of(path).as_os_str());
            arguments.map(Some).collect()
        }
        None => vec![None],
    };
    let log = runner.log_path(command, "")?;
    if let Some(failure) = runner.execute(command, &scratch, &log, &arguments)? {
        return Ok(Ran::Failed(failure));
    }
    let mut work = scratch.snapshot(head.tree)?;
    work.tree = without_excluded(&repo.store, head.tree, work.tree, exclude)?;
    runner.store_result(key, command, &to_bytes(&repo.store, head.tree, &work)?)?;
    Ok(Ran::Done {
        work,
        cached: false,
    })
}

/// A line of JSON and then a patch, so that it needs no object from the clone that made it.
fn to_bytes(store: &Store, before: Oid, work: &Snapshot) -> Result<Vec<u8>> {
    let format = DiffFormat {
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
    for file in store.changes(store.empty_tree(), tree)? {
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
