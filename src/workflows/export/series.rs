//! Turns the steps of a build into one line of patches.

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::git::{Commit, Identity, Oid, Store, TreeChange};
use crate::merge::{MergeBase, Merged, Merger};
use crate::support::HashSet;
use crate::workflows::stages::Stage;

/// One patch: the author and message of a commit, and a change of trees.
#[derive(Clone)]
pub struct ExportedPatch {
    pub commit: Commit,
    pub before: Oid,
    pub date: Date,
    /// The patch file that it came from.
    pub file: Option<String>,
    /// Which patch of which topic it is, if it is one.
    pub origin: Option<PatchSource>,
}

#[derive(Clone)]
pub struct PatchSource {
    pub topic: String,
    pub index: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Date {
    Own,
    /// It only came from the base, and is left out.
    Inherited,
}

fn made_up(committer: &Identity, message: &str, before: Oid, after: Oid) -> ExportedPatch {
    ExportedPatch {
        commit: Commit {
            author: committer.at(Default::default()),
            ..Commit::anonymous(after, Vec::new(), message)
        },
        before,
        date: Date::Inherited,
        file: None,
        origin: None,
    }
}

fn list_of<'a>(commits: impl IntoIterator<Item = &'a Commit>) -> String {
    let subjects = commits.into_iter().map(Commit::subject);
    subjects.map(|subject| format!("* {subject}\n")).collect()
}

/// The commits of a stage, one on top of the other. Those of a merge are replayed, and whatever
/// the merge had besides becomes one more patch.
pub fn of_stage(
    merger: Merger<'_>,
    committer: &Identity,
    stage: &Stage<'_>,
) -> Result<Vec<ExportedPatch>> {
    let store = &merger.repo.store;
    let mut tree = store.tree_of(stage.before)?;
    let mut patches = Vec::new();
    // From the first that does not replay cleanly.
    let mut rest = Vec::new();
    for id in stage.commits(merger.repo)? {
        let commit = store.commit(id)?;
        if rest.is_empty()
            && let base = MergeBase::Tree(store.tree_of(commit.parent())?)
            && let Merged::Clean(next) = merger.merge(base, tree, commit.tree)?
        {
            if next != tree {
                patches.push(ExportedPatch {
                    date: date_of(stage, id, &commit, committer),
                    commit: Commit {
                        tree: next,
                        ..commit
                    },
                    before: tree,
                    file: stage.change(id).and_then(|change| change.file.clone()),
                    origin: origin_of(stage, id),
                });
            }
            tree = next;
        } else {
            rest.push(commit);
        }
    }
    let end = store.tree_of(stage.after())?;
    if tree != end {
        patches.push(remainder(committer, stage.step.title(), &rest, tree, end));
    }
    Ok(patches)
}

fn origin_of(stage: &Stage<'_>, id: Oid) -> Option<PatchSource> {
    match *stage.made_of(id) {
        [(index, only)] if only.file.is_some() => Some(PatchSource {
            topic: stage.step.title().to_owned(),
            index,
        }),
        _ => None,
    }
}

fn date_of(stage: &Stage<'_>, id: Oid, commit: &Commit, committer: &Identity) -> Date {
    let sources = stage.made_of(id);
    let is_inherited = if sources.is_empty() {
        commit.committer.identity() == *committer
            && commit.author_identity() == *committer
            && commit.author.time() == commit.committer.time()
    } else {
        sources.iter().any(|(_, change)| change.undated)
    };
    if is_inherited {
        Date::Inherited
    } else {
        Date::Own
    }
}

/// One patch from `before` to `after`, for the commits that could not be replayed.
fn remainder(
    committer: &Identity,
    topic: &str,
    commits: &[Commit],
    before: Oid,
    after: Oid,
) -> ExportedPatch {
    let message = match commits {
        [] => format!("Fix up {topic}\n"),
        [only] => {
            return ExportedPatch {
                commit: Commit {
                    tree: after,
                    ..only.clone()
                },
                before,
                date: Date::Own,
                file: None,
                origin: None,
            };
        }
        _ => format!(
            "The rest of {topic}, as it was merged\n\n{}",
            list_of(commits)
        ),
    };
    made_up(committer, &message, before, after)
}

/// One patch for all of `patches`, or none if they cancel out.
pub fn combined(
    committer: &Identity,
    title: &str,
    patches: &[ExportedPatch],
) -> Vec<ExportedPatch> {
    let (Some(first), Some(last)) = (patches.first(), patches.last()) else {
        return Vec::new();
    };
    if first.before == last.commit.tree {
        return Vec::new();
    }
    let list = list_of(patches.iter().map(|patch| &patch.commit));
    let message = format!("{title}\n\n{list}");
    vec![made_up(committer, &message, first.before, last.commit.tree)]
}

/// GNU patch removes files only at the end of a patch, which is too late for a folder to take a
/// file's place or the reverse. So what is in the way goes in a patch of its own.
pub fn with_room_made(store: &Store, patches: &[ExportedPatch]) -> Result<Vec<ExportedPatch>> {
    let mut all = Vec::new();
    for patch in patches {
        let mut patch = patch.clone();
        let obstacles = obstacles(&store.changes(patch.before, patch.commit.tree)?);
        if !obstacles.is_empty() {
            let removals: Vec<_> = obstacles.into_iter().map(|path| (path, None)).collect();
            let cleared = store.edit(patch.before, &removals)?;
            let message = format!("Make room for: {}\n", patch.commit.subject());
            all.push(ExportedPatch {
                commit: Commit {
                    author: patch.commit.author.clone(),
                    ..Commit::anonymous(cleared, Vec::new(), &message)
                },
                before: patch.before,
                date: patch.date,
                file: None,
                origin: None,
            });
            patch.before = cleared;
        }
        all.push(patch);
    }
    Ok(all)
}

/// The removed files that are where a new one's folder goes, or in a folder where a new one goes.
fn obstacles(changes: &[TreeChange]) -> Vec<BString> {
    let added = changes.iter().filter(|it| it.old.is_none());
    let files: HashSet<_> = added.map(|it| it.path.as_slice()).collect();
    let folders: HashSet<_> = files.iter().flat_map(|path| folders_of(path)).collect();
    let is_in_the_way = |path: &&BString| {
        folders.contains(path.as_slice()) || folders_of(path).any(|it| files.contains(it))
    };
    let removed = changes.iter().filter(|it| it.new.is_none());
    removed
        .map(|it| &it.path)
        .filter(is_in_the_way)
        .cloned()
        .collect()
}

fn folders_of(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.find_iter("/").map(|end| &path[..end])
}
