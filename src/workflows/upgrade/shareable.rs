//! What of an open upgrade may go to a remote.

use std::collections::BTreeSet;

use super::declare::with_bases_moved;
use super::sharing::{SharedUpgrade, VERSION};
use crate::build::publish::push::{objection_to_recipe, objection_to_work};
use crate::build::{Fetch, Project};
use crate::error::{Error, Result, UpgradeError, Warning};
use crate::git::{Oid, Remote};
use crate::graph::TargetId;
use crate::merge::RecordedAnswer;
use crate::rewrite::Rewrite;
use crate::support::text::count;
use crate::support::url;
use crate::workflows::open::{BaseMove, Misgivings, PortableAnswer, UpgradeTask};

/// Fails for what goes to no remote at all.
pub fn require_shareable(
    project: &Project,
    task: &UpgradeTask,
    misgivings: Misgivings,
) -> Result<()> {
    if !task.is_portable || task.backport.is_some() {
        return Err(Error::new(UpgradeError::AnswersNotPortable));
    }
    let has_secret = |it: &&BaseMove| {
        it.rev
            .as_ref()
            .is_some_and(|it| url::without_secrets(it) != *it)
    };
    if let Some(it) = task.moves.iter().find(has_secret) {
        return Err(Error::new(UpgradeError::SecretInRevision {
            base: it.address(),
        }));
    }
    if misgivings == Misgivings::Refuse {
        require_no_stray_files(project, task)?;
    }
    Ok(())
}

/// An answer has all that was in the worktree, which may be more than was meant for others.
fn require_no_stray_files(project: &Project, task: &UpgradeTask) -> Result<()> {
    let mut files = Vec::new();
    for answer in task
        .answers
        .iter()
        .filter(|it| it.by.is_none() && !it.resolution.is_empty())
    {
        let Some(commit) = answer.commit else {
            continue;
        };
        let store = &project
            .repo(project.scoped(&answer.conflict.recipe).0)?
            .store;
        let commit = store.commit(commit)?;
        let conflict = store.tree_of(commit.parents.last().copied())?;
        let added = store
            .changes(conflict, commit.tree)?
            .into_iter()
            .filter(|it| it.old.is_none());
        files.extend(
            added
                .map(|it| it.path.to_string())
                .filter(|it| !answer.conflict.is_in(it)),
        );
    }
    if files.is_empty() {
        return Ok(());
    }
    Err(Error::new(UpgradeError::AnswerAddsFiles { files }))
}

/// An embargo keeps all of it here, and a recipe's `push=` that recipe's answers. `public` has the tips
/// of the remote's refs.
pub fn what_may_go(
    project: &Project,
    task: &UpgradeTask,
    remote: &Remote,
    public: &[Oid],
) -> Result<SharedUpgrade> {
    let draft = with_bases_moved(Rewrite::new(project, 0, Fetch::Never), &task.moves)?;
    let moved = draft.project()?;
    let graph = &moved.graph;
    let affected_by = |it: &BaseMove| -> Vec<_> {
        let is_on_base = |id: &TargetId| {
            let base = &project.graph[project.graph[*id].root];
            it.address() == project.address(base.scope, &base.node.name)
        };
        let mut targets = project.all_targets();
        targets.retain(|&id| {
            project
                .graph
                .with_prerequisites([id])
                .iter()
                .any(is_on_base)
        });
        targets
    };
    let affected: BTreeSet<_> = task.moves.iter().flat_map(affected_by).collect();
    // In a `repo` block, a remote of the same name is another.
    let as_seen_from = |id: TargetId| match graph[id].scope {
        0 => remote.clone(),
        _ => Remote {
            name: format!("the project's {}", remote.name),
            url: None,
        },
    };
    if let Some(error) = affected
        .iter()
        .find_map(|&id| objection_to_recipe(graph, id, &as_seen_from(id)))
    {
        return Err(error);
    }
    let may_go = |id: TargetId| graph.audience_of(id).has_remote(&as_seen_from(id).name);
    for it in &task.moves {
        let recipes = affected_by(it);
        if !recipes.is_empty() && !recipes.into_iter().any(may_go) {
            let (base, remote) = (it.address(), remote.name.clone());
            return Err(Error::new(UpgradeError::OnlyPrivateRecipes {
                base,
                remote,
            }));
        }
    }
    let by = project
        .repo(0)?
        .user()
        .ok()
        .map(|it| it.identity().to_string());
    let has_embargo = project
        .file
        .scopes
        .iter()
        .flat_map(|it| &it.topics)
        .any(|it| it.push.is_some());
    let public = [public, &task.commits()].concat();
    let require_public = |id: TargetId, commit: Oid| {
        objection_to_work(project, graph[id].scope, &as_seen_from(id), commit, &public)?
            .map_or(Ok(()), Err)
    };
    // A branch may have been started on a topic that it does not name.
    for &id in affected.iter().filter(|&&id| has_embargo && may_go(id)) {
        let run = draft.run(&moved, draft.request(&moved, [id]))?;
        for topic in graph[id]
            .topics()
            .filter_map(|it| run.inputs.topic(it).ok())
        {
            topic.tips().try_for_each(|tip| require_public(id, tip))?;
        }
    }
    let mut answers = Vec::new();
    let mut current = task.answers.iter().collect::<Vec<_>>();
    current.retain(|it| !task.retracted.contains(&it.id()));
    for &answer in &current {
        let recipe = graph.named(&answer.conflict.recipe).ok();
        // A branch of another repository is no part of this one.
        let Some(id) =
            recipe.filter(|&id| may_go(id) && (graph[id].scope == 0 || !answer.is_for_branch))
        else {
            continue;
        };
        match answer.commit {
            Some(commit) => require_public(id, commit)?,
            None if has_embargo => continue,
            None => {}
        }
        answers.push(PortableAnswer {
            commit: None,
            by: answer.by.clone().or(by.clone()),
            ..answer.clone()
        });
    }
    let mut doubts = Vec::new();
    for (path, content) in task.resolutions.contents() {
        doubts.extend(RecordedAnswer::parse(&project.relative(path), content)?);
    }
    let given = current.len() + doubts.len();
    doubts.retain(|it| graph.named(&it.recipe).is_ok_and(may_go));
    let withheld = given - answers.len() - doubts.len();
    if withheld > 0 {
        project.warn(Warning::AnswersWithheld {
            answers: count(withheld, "answer"),
            remote: remote.name.clone(),
        });
    }
    let without_files = |it: &BaseMove| BaseMove {
        bump: None,
        folder: None,
        ..it.clone()
    };
    let is_shared = |name: &&String| {
        doubts.iter().any(|it| {
            it.course.opposite().is_some_and(|course| {
                RecordedAnswer {
                    course,
                    ..it.clone()
                }
                .file_name()
                    == **name
            })
        })
    };
    Ok(SharedUpgrade {
        version: VERSION,
        moves: task.moves.iter().map(without_files).collect(),
        offsets: task.offsets,
        strict: task.strict,
        auto: task.helpers.auto,
        checking: task.checking,
        retracted: task.retracted.clone(),
        answers,
        withdrawn: task.withdrawn.iter().filter(is_shared).cloned().collect(),
        doubts,
    })
}
