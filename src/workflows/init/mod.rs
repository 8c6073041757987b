//! Writes a first Recipefile from what is in a folder, or from an existing integration branch.

mod bases;
mod branch;
mod draft;
mod layouts;
mod tryout;

use std::path::{Path, PathBuf};

pub use self::layouts::distribution::Census;
use self::layouts::folder::PackageFolder;
pub use self::layouts::is_debian;
use self::layouts::package::empty_recipefile;
use super::answering::Answered;
use super::learn::{self, Learned};
use crate::build::plan::record_ref;
use crate::build::publish::Transaction;
use crate::build::{FILE_NAMES, Fetch, Outcomes, Project, Settings, load};
use crate::error::{CommandError, Error, Result, Warning};
use crate::git::{Oid, RefUpdate, Repo};
use crate::merge::Course;
use crate::support::files;

pub struct Initialized {
    /// What the Recipefile was made from.
    pub layout: &'static str,
    pub learned: Option<Learned>,
    /// For a distribution.
    pub census: Option<Census>,
    /// What a plan says, for a folder with patches, or if a doubt is open.
    pub tried: Option<Outcomes>,
    /// What the Recipefile leaves out or assumes.
    pub notes: Vec<Warning>,
    /// The doubts that only describe what is shipped today.
    pub accepted: Vec<Answered>,
}

pub fn init(
    settings: Settings,
    from: Option<&str>,
    base: Option<&str>,
    fetch: Fetch,
) -> Result<Initialized> {
    let path = settings.recipefile.clone();
    if let Some(existing) = existing_recipefile(&path) {
        return Err(Error::new(CommandError::RecipefileExists {
            path: existing,
        }));
    }
    let dir = files::parent(&path);
    let repo = Repo::discover(settings.repo.as_deref().unwrap_or(dir), &settings.inherited)?;
    match from {
        Some(name) => from_branch(settings, &branch::describe(&repo, name, base)?, fetch),
        None => from_folder(&load::empty(settings)?, &repo, base, fetch),
    }
}

/// The file at `path`, or one that `path` would hide since it is looked for first.
fn existing_recipefile(path: &Path) -> Option<PathBuf> {
    let mut candidates = Vec::new();
    if path.ends_with("Recipefile") {
        for name in FILE_NAMES {
            candidates.push(files::parent(path).join(name));
            if path.ends_with(FILE_NAMES[2]) {
                candidates.push(files::parent(files::parent(path)).join(name));
            }
        }
    }
    candidates.push(path.to_owned());
    candidates.into_iter().find(|it| it.exists())
}

/// `project` has no Recipefile yet.
fn from_folder(
    project: &Project,
    repo: &Repo,
    base: Option<&str>,
    fetch: Fetch,
) -> Result<Initialized> {
    let folder = PackageFolder { project, repo };
    if base.is_none()
        && let Some((text, notes)) = layouts::gclient::detect(folder)?
    {
        return from_config(project.settings.clone(), &text, notes, fetch);
    }
    if base.is_none()
        && !["", "debian"].iter().any(|it| is_debian(&folder.path(it)))
        && let Some(text) = layouts::distribution::detect(folder)
    {
        return from_distribution(project, &text, fetch);
    }
    let layout = layouts::detect(folder)?;
    let mut parts = Vec::new();
    let mut notes = Vec::new();
    let packages = layout.as_ref().map_or(&[][..], |it| &it.packages);
    for package in packages {
        let base = match base {
            Some(name) => bases::given(folder, package, name, fetch)?,
            None => bases::find(folder, package, fetch)?,
        };
        let archive = package
            .upstream
            .archive
            .as_deref()
            .filter(|_| packages.len() > 1);
        let prefix = archive.map(|it| format!("{}/", it.trim_end_matches(".tgz")));
        parts.push(package.recipefile(&base, &prefix.unwrap_or_default()));
        notes.extend_from_slice(&package.notes);
    }
    if parts.is_empty() {
        parts.push(empty_recipefile(base.unwrap_or(&folder.current_branch())));
    }
    let text = parts.join("\n");
    // Only a file that can be read back is written.
    let project = load::derived(project, text.as_bytes())?;
    let patches = tryout::passed_over(folder, &project);
    if !patches.is_empty() {
        if layout.is_none() && base.is_none() {
            return Err(Error::new(CommandError::UnknownLayout { patches }));
        }
        notes.push(Warning::PatchesPassedOver { patches });
    }
    let mut tried = layout
        .is_some()
        .then(|| tryout::plan(&project, project.all_targets(), fetch));
    let mut transaction = write_recipefile(&project, text.as_bytes())?;
    let accepted = match &mut tried {
        Some(outcomes) => accept_as_shipped(&project, outcomes, &mut transaction)?,
        None => Vec::new(),
    };
    transaction.commit()?;
    Ok(Initialized {
        layout: layout.map_or("the current branch", |it| it.name),
        learned: None,
        census: None,
        tried,
        notes,
        accepted,
    })
}

fn from_config(
    settings: Settings,
    text: &str,
    notes: Vec<Warning>,
    fetch: Fetch,
) -> Result<Initialized> {
    let project = load::from_bytes(settings, text.as_bytes())?;
    let mut targets = project.all_targets();
    targets.retain(|&id| project.repo(project.graph[id].scope).is_ok());
    let mut outcomes = tryout::plan(&project, targets, fetch);
    let mut transaction = write_recipefile(&project, text.as_bytes())?;
    let accepted = accept_as_shipped(&project, &mut outcomes, &mut transaction)?;
    transaction.commit()?;
    Ok(Initialized {
        layout: "patches/config.json",
        learned: None,
        census: None,
        tried: Some(outcomes).filter(|it| !it.is_empty()),
        notes,
        accepted,
    })
}

/// It downloads no sources.
fn from_distribution(project: &Project, text: &str, fetch: Fetch) -> Result<Initialized> {
    let project = load::derived(project, text.as_bytes())?;
    let mut outcomes = tryout::plan(&project, tryout::at_hand(&project), fetch);
    let mut transaction = write_recipefile(&project, text.as_bytes())?;
    let accepted = accept_as_shipped(&project, &mut outcomes, &mut transaction)?;
    transaction.commit()?;
    Ok(Initialized {
        layout: "a distribution",
        learned: None,
        census: Some(Census::of(&project)),
        tried: None,
        notes: Vec::new(),
        accepted,
    })
}

fn from_branch(settings: Settings, found: &branch::Described, fetch: Fetch) -> Result<Initialized> {
    let text = found.recipefile.as_bytes();
    let project = load::from_bytes(settings, text)?;
    let range = format!("{}..{}", found.start, found.tip);
    let learned = learn::learn(&project, &range, fetch)?;
    let mut transaction = write_recipefile(&project, text)?;
    let mut outcomes = tryout::plan(&project, project.all_targets(), fetch);
    let accepted = accept_as_shipped(&project, &mut outcomes, &mut transaction)?;
    outcomes.retain(|_, it| it.report.open_doubts().next().is_some());
    record_as_built(&project, found.tip, &mut transaction)?;
    transaction.commit()?;
    Ok(Initialized {
        layout: "an integration branch",
        learned: Some(learned),
        census: None,
        tried: (!outcomes.is_empty()).then_some(outcomes),
        notes: Vec::new(),
        accepted,
    })
}

/// Takes the proposal for each change that goes in, as it does in what the user ships today.
fn accept_as_shipped(
    project: &Project,
    outcomes: &mut Outcomes,
    transaction: &mut Transaction<'_>,
) -> Result<Vec<Answered>> {
    let mut accepted = Vec::new();
    for doubt in outcomes.values_mut().flat_map(|it| &mut it.report.doubts) {
        if doubt.is_open() && doubt.proposal == Course::In && !doubt.lacks_history() {
            let answer = doubt.as_proposed();
            transaction.write(&project.dir.join(answer.file_name()), answer.to_bytes())?;
            doubt.answer = Some(answer.course);
            let about = format!("{} ({})", doubt.name(), doubt.question);
            accepted.push(Answered {
                change: Some(about),
                ..Answered::of(answer.file_name(), answer)
            });
        }
    }
    Ok(accepted)
}

/// The Recipefile accounts for every commit of the branch, so a build may replace them.
fn record_as_built(project: &Project, tip: Oid, transaction: &mut Transaction<'_>) -> Result<()> {
    let repo = project.repo(0)?;
    let branch = &project.graph.targets[0].branch;
    if repo.get_ref(branch)? == Some(tip) {
        let name = record_ref(branch);
        transaction.move_ref(RefUpdate {
            old: repo.get_ref(&name)?,
            name,
            new: Some(tip),
        });
    }
    Ok(())
}

fn write_recipefile<'a>(project: &'a Project, text: &[u8]) -> Result<Transaction<'a>> {
    let mut transaction = Transaction::new(project, project.repo(0)?)?;
    transaction.write(&project.settings.recipefile, text.to_vec())?;
    Ok(transaction)
}
