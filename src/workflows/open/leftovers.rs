//! What `continue` cannot take out of the worktree. It refuses, or with `--force` keeps a copy.

use super::abort::keep;
use super::record::{OpenRecord, Task};
use super::session::worktree;
use crate::build::Project;
use crate::build::steps::Opening;
use crate::error::{Error, Result, Warning, WorktreeError};
use crate::git::{Checkout, Oid, Store, Worktree};
use crate::graph::ScopeId;
use crate::merge::count_markers;
use crate::rewrite::check::Misgivings;
use crate::support::{HashSet, text};

/// How a conflict is answered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    /// By the files of the worktree.
    Continue(Misgivings),
    /// By leaving the change out.
    Skip,
}

impl Answer {
    pub fn doubts(self) -> Misgivings {
        match self {
            Self::Continue(doubts) => doubts,
            Self::Skip => Misgivings::Refuse,
        }
    }
}

/// The tree that is to come of the open conflict, and what the worktree has besides.
pub fn answer(
    project: &Project,
    record: &OpenRecord,
    opening: &Opening,
    answer: Answer,
) -> Result<(Oid, Leftovers)> {
    let scope = record.scope(project)?;
    if let Answer::Continue(doubts) = answer {
        let leftovers = Leftovers::find(project, record, doubts)?;
        return Ok((resolved_tree(project, scope, opening, doubts)?, leftovers));
    }
    let repo = project.repo(scope)?;
    if worktree(project)?.as_left(&project.cores).is_some() {
        return Ok((repo.store.tree_of(opening.head)?, Leftovers::default()));
    }
    let Leftovers(mut names) = Leftovers::find(project, record, Misgivings::Accept)?;
    let worktree = worktree(project)?;
    let edits = repo
        .store
        .changes(opening.shown, worktree.snapshot(repo, opening.shown)?)?;
    names.extend(edits.iter().map(|change| change.path.to_string()));
    let mut staged = worktree.staged_since(opening.shown)?;
    let named: HashSet<_> = names.iter().collect();
    staged.retain(|it| !named.contains(it));
    names.extend(staged);
    Ok((repo.store.tree_of(opening.head)?, Leftovers(names)))
}

/// What the commits in the worktree say, and the change's own message does not. A subject is no
/// note, unless it is in brackets.
pub fn note(project: &Project, scope: ScopeId, opening: &Opening) -> Result<Option<String>> {
    let Some(own) = &opening.commit_message else {
        return Ok(None);
    };
    let repo = project.repo(scope)?;
    let mut lines = Vec::new();
    for id in repo.range(worktree(project)?.head()?, &[opening.head])? {
        let text = repo.store.commit(id)?.text();
        let is_note =
            text.starts_with('[') && text.lines().next().is_some_and(|it| it.ends_with(']'));
        let all = text.lines().skip(usize::from(!is_note)).map(str::trim_end);
        lines.extend(
            all.filter(|line| !line.is_empty() && own.lines().all(|it| it.trim_end() != *line))
                .map(str::to_owned),
        );
    }
    Ok((!lines.is_empty()).then(|| lines.join("\n")))
}

/// What `--force` or `skip` goes on without.
#[must_use]
#[derive(Default)]
pub struct Leftovers(Vec<String>);

impl Leftovers {
    pub fn find(project: &Project, record: &OpenRecord, doubts: Misgivings) -> Result<Self> {
        let worktree = worktree(project)?;
        require_no_operation(&worktree, &record.task)?;
        require_no_repositories(&worktree)?;
        let hidden = Checkout::at(&worktree.path).hidden_edits()?;
        let ignored = worktree.ignored_files()?;
        let left: Vec<_> = worktree
            .left_behind()?
            .into_iter()
            .map(Oid::short)
            .collect();
        if doubts == Misgivings::Accept {
            return Ok(Self([hidden, ignored, left].concat()));
        }
        let path = worktree.path.display();
        if let Some(last) = left.first() {
            return Err(Error::new(WorktreeError::CommitsLeftBehind {
                last: last.to_string(),
                worktree: path.to_string(),
            }));
        }
        if !hidden.is_empty() {
            return Err(Error::new(WorktreeError::HiddenEdits {
                files: text::strings(&hidden),
                worktree: path.to_string(),
            }));
        }
        if !ignored.is_empty() {
            return Err(Error::new(WorktreeError::IgnoredFiles {
                files: text::strings(&ignored),
                worktree: path.to_string(),
            }));
        }
        Ok(Self(Vec::new()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, what: &str) {
        self.0.push(what.to_owned());
    }

    /// Puts the worktree under a ref, if it has any.
    pub fn keep(self, project: &Project, scope: ScopeId, record: &OpenRecord) -> Result<()> {
        if !self.0.is_empty()
            && let Some(kept) = keep(project, scope, Some(record))?
        {
            project.warn(Warning::LeftOutOfAnswer {
                kept: kept.name,
                parts: text::strings(&self.0),
            });
        }
        Ok(())
    }
}

fn require_no_operation(worktree: &Worktree, task: &Task) -> Result<()> {
    let Some(operation) = worktree.unfinished()? else {
        return Ok(());
    };
    // A resolution is only its files. These two show those of some earlier moment.
    if !matches!(task, Task::Edit(_)) && !matches!(operation, "rebase" | "am" | "bisect") {
        return Ok(());
    }
    let worktree = worktree.path.clone();
    Err(Error::new(match operation {
        "bisect" => WorktreeError::Bisecting { worktree },
        _ => WorktreeError::OperationInProgress {
            operation: operation.to_string(),
            worktree,
        },
    }))
}

fn require_no_repositories(worktree: &Worktree) -> Result<()> {
    let mut names = worktree.submodules_with_work()?;
    names.extend(worktree.new_repositories()?);
    if names.is_empty() {
        return Ok(());
    }
    Err(Error::new(WorktreeError::WorkInRepository {
        folders: text::strings(&names),
        worktree: worktree.path.to_path_buf(),
    }))
}

/// The tree that the worktree's files make, once its conflicts are settled.
pub fn resolved_tree(
    project: &Project,
    scope: ScopeId,
    opening: &Opening,
    doubts: Misgivings,
) -> Result<Oid> {
    let repo = project.repo(scope)?;
    let worktree = worktree(project)?;
    let tree = worktree.snapshot(repo, opening.shown)?;
    if doubts == Misgivings::Accept {
        return Ok(tree);
    }
    let path = worktree.path.display();
    let marked = paths_with_markers(&repo.store, opening, tree)?;
    if !marked.is_empty() {
        return Err(Error::new(WorktreeError::MarkersLeft {
            files: text::strings(&marked),
            worktree: path.to_string(),
        }));
    }
    let untouched = untouched_conflicts(&repo.store, &worktree, opening, tree)?;
    if !untouched.is_empty() {
        return Err(Error::new(WorktreeError::ConflictsUntouched {
            files: text::strings(&untouched),
            worktree: path.to_string(),
        }));
    }
    Ok(tree)
}

fn paths_with_markers(store: &Store, opening: &Opening, tree: Oid) -> Result<Vec<String>> {
    let mut marked = Vec::new();
    for change in store.changes(store.tree_of(opening.head)?, tree)? {
        let path = change.path.to_string();
        // Lines that only look like markers were there before, on one side or the other.
        let lookalikes = match opening.lookalikes.get(&path) {
            Some(&count) => count,
            None => count_markers(store, store.entry_at(opening.shown, &change.path)?)?,
        };
        if count_markers(store, change.new)? > lookalikes {
            marked.push(path);
        }
    }
    Ok(marked)
}

/// A binary file, a link or a deleted file shows one side, and no sign that there is another.
fn untouched_conflicts(
    store: &Store,
    worktree: &Worktree,
    opening: &Opening,
    tree: Oid,
) -> Result<Vec<String>> {
    let mut untouched = Vec::new();
    for path in worktree.unmerged()? {
        if store.entry_at(tree, &path)? == store.entry_at(opening.shown, &path)? {
            untouched.push(path.to_string());
        }
    }
    Ok(untouched)
}
