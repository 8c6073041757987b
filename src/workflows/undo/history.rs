//! The commands that a project's journals have.

use serde::{Serialize, Serializer};

use crate::build::publish::project_folder;
use crate::build::{Project, Settings, load};
use crate::error::Result;
use crate::git::Repo;
use crate::state::journal::{self, JournalRecord, Page, Stack, StoredPath};
use crate::support::files;

/// One page of a command.
pub struct JournalEntry<'a> {
    pub repo: &'a Repo,
    pub page: Page,
    pub record: JournalRecord,
}

#[derive(Default, Serialize)]
pub struct ListedCommand {
    pub command: String,
    /// In microseconds since 1970.
    #[serde(serialize_with = "in_seconds")]
    pub time: u64,
    pub branches: Vec<String>,
    pub files: Vec<String>,
    /// It discarded a worktree.
    pub worktree: bool,
}

fn in_seconds<S: Serializer>(time: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u64(time / 1_000_000)
}

/// A Recipefile that is missing or has a mistake is no reason not to put files back. Branches are
/// another matter, since only the Recipefile knows all the repositories that they are in.
pub fn project_for(settings: Settings, stack: Stack) -> Result<Project> {
    let error = match load::from_disk(settings.clone()) {
        Ok(project) => return Ok(project),
        Err(error) => error,
    };
    let project = load::empty(settings)?;
    let next = Commands::new(&project, stack)?.next()?;
    let is_of_files = |entry: &JournalEntry<'_>| entry.record.moves.is_empty();
    if next.is_empty() && project.settings.recipefile.exists() || !next.iter().all(is_of_files) {
        return Err(error);
    }
    Ok(project)
}

/// Each repository that may have pages of the project's, once.
pub fn journals(project: &Project) -> Result<Vec<&Repo>> {
    let mut repos = Vec::new();
    for scope in project.scopes_of(&project.all_targets()) {
        repos.push(project.repo(scope)?);
    }
    if let Ok(home) = project.repo(0) {
        repos.push(home);
    }
    if project.state.own_repo().exists() {
        repos.push(project.own_repo()?);
    }
    repos.sort_by_cached_key(|repo| files::real(repo.common_dir()));
    repos.dedup_by_key(|repo| files::real(repo.common_dir()));
    Ok(repos)
}

/// The pages of one repository that are left, the newest first.
struct Pile<'a> {
    repo: &'a Repo,
    pages: std::vec::IntoIter<Page>,
    top: Option<JournalEntry<'a>>,
}

impl<'a> Pile<'a> {
    /// Takes the top, and turns up the next page that is not another project's.
    fn pop(&mut self, project: &Project) -> Result<Option<JournalEntry<'a>>> {
        let taken = self.top.take();
        let folder = Some(project_folder(project, self.repo));
        let repo_folder = files::real(self.repo.common_dir());
        for page in &mut self.pages {
            let record = journal::read(self.repo, &page)?;
            // A project that is gone may be this one, before it was moved.
            let is_gone = |it: &StoredPath| !it.under(&repo_folder).exists();
            let is_orphan =
                record.is_only_of_build() && record.project.as_ref().is_none_or(is_gone);
            if record.project == folder || is_orphan {
                self.top = Some(JournalEntry {
                    repo: self.repo,
                    page,
                    record,
                });
                break;
            }
        }
        Ok(taken)
    }

    fn time(&self) -> Option<u64> {
        Some(self.top.as_ref()?.record.time)
    }
}

/// Goes back through the commands. Each repository has its own order, and the clock only merges them.
pub struct Commands<'a> {
    project: &'a Project,
    piles: Vec<Pile<'a>>,
}

impl<'a> Commands<'a> {
    pub fn new(project: &'a Project, stack: Stack) -> Result<Self> {
        let mut piles = Vec::new();
        for repo in journals(project)? {
            let mut pile = Pile {
                repo,
                pages: journal::pages(repo, stack)?.into_iter(),
                top: None,
            };
            pile.pop(project)?;
            piles.push(pile);
        }
        Ok(Self { project, piles })
    }

    /// The pages of the next command, the newest first. Empty if there is none.
    pub fn next(&mut self) -> Result<Vec<JournalEntry<'a>>> {
        let mut entries = Vec::new();
        let Some(latest) = self.piles.iter().filter_map(Pile::time).max() else {
            return Ok(entries);
        };
        for pile in &mut self.piles {
            while pile.time() == Some(latest) {
                entries.extend(pile.pop(self.project)?);
            }
        }
        Ok(entries)
    }
}

/// The newest first.
pub fn journaled(project: &Project, stack: Stack) -> Result<Vec<ListedCommand>> {
    let mut commands = Commands::new(project, stack)?;
    let mut all = Vec::new();
    loop {
        let entries = commands.next()?;
        let Some(JournalEntry { record: first, .. }) = entries.first() else {
            return Ok(all);
        };
        let mut listed = ListedCommand {
            command: first.command.clone(),
            time: first.time,
            ..ListedCommand::default()
        };
        for JournalEntry { record, .. } in &entries {
            let moves = record.moves.iter().map(|it| &it.branch);
            let refs = moves.chain(record.refs.iter().map(|it| &it.name));
            listed
                .branches
                .extend(refs.filter(|name| !is_our_own(name)).cloned());
            for file in &record.files {
                listed.files.push(file.path.as_path().display().to_string());
            }
            listed.worktree |= record.worktree.is_some();
        }
        all.push(listed);
    }
}

/// Whether a ref is only recipe's bookkeeping.
pub fn is_our_own(name: &str) -> bool {
    name.starts_with("refs/recipe/")
}
