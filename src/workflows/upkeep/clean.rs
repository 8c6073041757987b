//! `clean`. The state folder may be one of the user's, so nothing goes that is not known to be ours.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::build::Project;
use crate::build::inputs::download;
use crate::error::{Result, Warning};
use crate::state::{Results, Stamp};
use crate::support::{files, text};

/// Removes all that the next build would make again. Worktrees, clones, refs and the journal stay.
pub fn clean(project: &Project) -> Result<Vec<String>> {
    let state = &project.state;
    let folders = [state.cache(), state.scratch(), state.logs(), state.stamps()];
    if folders.iter().any(|folder| folder.exists()) {
        // A build that is running would lose its checkouts. With no repository, none is.
        let _ = project.lock_repos(&project.all_targets());
    }
    download::remove_unfinished(project);
    let ours = [
        cached_files(&state.cache()),
        folders_of_recipes(&state.scratch()),
        folders_of_recipes(&state.logs()),
        stamps(project),
    ];
    let mut cleaned = Vec::new();
    let mut foreign = Vec::new();
    for (folder, paths) in folders.iter().zip(ours) {
        for path in &paths {
            files::remove(path)?;
            for above in path
                .ancestors()
                .skip(1)
                .take_while(|it| it.starts_with(folder))
            {
                files::remove_if_empty(above);
            }
        }
        if !paths.is_empty() {
            cleaned.push(project.relative(folder));
        }
        foreign.extend(files::walk(folder).iter().map(|it| project.relative(it)));
    }
    if !foreign.is_empty() {
        project.warn(Warning::ForeignStateFiles {
            files: text::strings(&foreign),
        });
    }
    Ok(cleaned)
}

fn cached_files(folder: &Path) -> Vec<PathBuf> {
    let results = Results(folder.join("results")).all().into_iter();
    let mut paths: Vec<_> = results.map(|(_, path)| path).collect();
    paths.extend(files::list(folder));
    paths
        .retain(|path| starts_with(path, b"recipe cache ") || starts_with(path, b"recipe result "));
    paths
}

fn starts_with(path: &Path, magic: &[u8]) -> bool {
    let mut start = vec![0; magic.len()];
    let is_read = files::open(path).is_ok_and(|(mut file, _)| file.read_exact(&mut start).is_ok());
    is_read && start == magic
}

fn folders_of_recipes(folder: &Path) -> Vec<PathBuf> {
    let mut paths = files::list(folder);
    paths.retain(|path| files::is_real_folder(path) && files::is_component(path));
    paths
}

/// Those of the recipes that there are, and of any that there were.
fn stamps(project: &Project) -> Vec<PathBuf> {
    let state = &project.state;
    let targets = project.graph.targets.iter();
    let mut names: Vec<_> = targets.map(|target| target.address.clone()).collect();
    for path in files::walk(&state.stamps()) {
        if path.extension().is_some_and(|it| it == "stamp")
            && let Ok(text) = std::fs::read_to_string(&path)
            && let Some(stamp) = Stamp::parse(&text)
            && state.stamp(&stamp.name, "stamp") == path
        {
            names.push(stamp.name);
        }
    }
    let mut paths = Vec::new();
    for name in names {
        paths.extend(["stamp", "tree"].map(|extension| state.stamp(&name, extension)));
    }
    paths.retain(|path| path.is_file());
    paths
}
