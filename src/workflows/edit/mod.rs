//! `edit`: a topic as commits in a worktree, and the `continue` that writes them back.

mod bench;
mod branch;
mod identify;
mod listing;
mod patches;
mod variant;
mod writes;

use serde::{Deserialize, Serialize};

use self::bench::{Bench, default_base};
pub(super) use self::listing::{Entry, relist};
pub(super) use self::writes::Writes;
use super::open::{self, Phase, Session};
use crate::build::inputs::{Part, fork_bases};
use crate::build::steps::{Opening, Tip};
use crate::build::{Fetch, Project};
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::support::{files, text};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Task {
    topic: String,
    base: String,
    /// What the topic's id was, to notice if its files change meanwhile.
    id: String,
    /// The commit under the topic's own.
    start: Oid,
    /// What each patch or commit so far became. `None` if it had landed.
    commits: Vec<Option<Oid>>,
    /// The conflict at the next one.
    conflict: Option<Opening>,
    /// The last commit, unless a conflict had to be resolved on the way.
    untouched: Option<Oid>,
    /// Once the work is taken: what is left to write, and the summary.
    result: Option<(Writes, Summary)>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Summary {
    pub added: Vec<String>,
    pub changed: Vec<String>,
    pub removed: Vec<String>,
    pub reordered: bool,
    /// The base whose `on` block this made.
    pub variant: Option<String>,
}

#[derive(Serialize)]
pub struct Progress {
    pub topic: String,
    pub base: String,
    /// Where to work, as long as there is work.
    pub worktree: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflict: Option<String>,
    #[serde(flatten)]
    pub summary: Option<Summary>,
}

pub fn edit(project: &Project, address: &str, on: Option<&str>, fetch: Fetch) -> Result<Progress> {
    let (scope, name) = project.scoped(address);
    let graph = &project.graph;
    let topics = || {
        project.file.scopes[scope]
            .topics
            .iter()
            .map(|it| &it.name)
            .chain(
                graph
                    .topics
                    .iter()
                    .filter(|it| it.scope == scope)
                    .map(|it| &it.name),
            )
    };
    if !topics().any(|it| it.as_str() == name) {
        return Err(
            Error::usage(format_args!("no topic is named `{address}`")).suggest(
                name,
                topics(),
                "`recipe list` shows them all",
            ),
        );
    }
    let bases = || graph.bases_in(scope).map(|base| &graph[base].node.name);
    let base = on.map_or_else(
        || default_base(project, scope, name),
        |on| bases().find(|it| it.as_str() == on),
    );
    let base = base.ok_or_else(|| {
        Error::usage(format_args!(
            "no base is named `{}`",
            on.unwrap_or_default()
        ))
        .suggest(
            on.unwrap_or_default(),
            bases(),
            "`recipe list` shows them all",
        )
    })?;
    project.lock_repos(&project.all_targets())?;
    Session::require_none(project)?;

    let derived = project.with_benches(&[(scope, base, "apply", name)])?;
    let bench = Bench::new(&derived, scope, name, fetch)?;
    let input = bench.input()?;
    if bench.run.project.graph[bench.topic].body.skip {
        return Err(
            Error::failed(format_args!("`{name}` is skipped on `{base}`"))
                .help("remove the `skip` first, or name another base with `--on`"),
        );
    } else if !matches!(input.parts[..], [Part::Branch { .. } | Part::Patches(_)]) {
        return Err(Error::failed(format_args!(
            "`{name}` is neither one branch nor only patches, so it cannot be written back"
        ))
        .help("split it into topics that need each other"));
    }
    let blank = |start| Task {
        topic: name.to_owned(),
        base: base.to_string(),
        id: input.id.clone(),
        start,
        commits: Vec::new(),
        conflict: None,
        untouched: None,
        result: None,
    };
    let (mut task, head, conflict) = bench.run.filled_in(scope, || {
        let starts = match branch::own_start(&bench)? {
            Some(branch::Start::AsItIs { fork, tip }) => return Ok((blank(fork), tip, None)),
            Some(branch::Start::On(need)) => vec![need],
            None => bench.starts()?,
        };
        let mut attempts = Vec::new();
        for start in starts {
            let mut task = blank(start.commit);
            let (head, conflict) = bench.go_on(&mut task, start)?;
            attempts.push((task, head, conflict));
        }
        attempts
            .into_iter()
            .min_by_key(|(.., conflict)| conflict.is_some())
            .ok_or_else(|| Error::failed("there is nothing to put the topic on"))
    })?;
    task.untouched = conflict.is_none().then_some(head);
    let opening = task.conflict.clone();
    let worktree = Session::start(
        &bench.run,
        scope,
        open::Task::Edit(Box::new(task)),
        head,
        opening.as_ref(),
    )?;
    Ok(Progress {
        topic: address.to_owned(),
        base: base.to_string(),
        worktree: Some(worktree.display().to_string()),
        conflict,
        summary: None,
    })
}

pub(super) fn take(
    project: &Project,
    mut session: Session,
    force: bool,
    fetch: Fetch,
) -> Result<Progress> {
    let scope = session.scope(project)?;
    let open::Task::Edit(task) = &session.task else {
        return Err(Error::failed("the worktree is not for an edit"));
    };
    let mut task = (**task).clone();
    let mut progress = Progress {
        topic: project.file.scopes[scope].address(&task.topic),
        base: task.base.clone(),
        worktree: None,
        conflict: None,
        summary: None,
    };
    let mut save = |task: &Task, phase| {
        session.task = open::Task::Edit(Box::new(task.clone()));
        session.reach(project, phase)
    };
    if task.result.is_none() {
        let derived = project.with_benches(&[(scope, &task.base, "apply", &task.topic)])?;
        let bench = Bench::new(&derived, scope, &task.topic, fetch)?;
        let worktree = open::worktree(project)?;
        if bench.input()?.id != task.id {
            let help = format!(
                "undo that change, or save your commits from {} and run `recipe abort`",
                worktree.path.display()
            );
            return Err(Error::failed(format_args!(
                "`{}` has changed since `recipe edit` opened it",
                task.topic
            ))
            .help(help));
        } else if let Some(operation) = worktree.unfinished()? {
            return Err(Error::failed(format_args!(
                "a {operation} is in progress in {}",
                worktree.path.display()
            ))
            .help(format_args!("finish it with `git {operation} --continue`")));
        }
        let mut head = worktree.head()?;
        if let Some(opening) = task.conflict.take() {
            let resolved = commit_resolution(&bench, &task, &opening, head, force)?;
            task.commits
                .push((resolved.commit != opening.head).then_some(resolved.commit));
            (head, progress.conflict) = bench.go_on(&mut task, resolved)?;
            open::hold(project, scope, head, task.conflict.as_ref())?;
            if let Some(next) = &task.conflict {
                worktree.adopt_files()?;
                worktree.set_head(head)?;
                open::show(&worktree, next)?;
                save(&task, Phase::Open)?;
                return Ok(Progress {
                    worktree: Some(worktree.path.display().to_string()),
                    ..progress
                });
            }
        } else {
            require_committed(&bench, head)?;
        }
        task.result = Some(write_back(project, &bench, &task, head)?);
        save(&task, Phase::Taken)?;
    }
    let (writes, summary) = task.result.unwrap_or_default();
    writes.carry_out(project, scope)?;
    open::remove_worktree(project, scope)?;
    files::remove(&project.state.open())?;
    Ok(Progress {
        summary: Some(summary),
        ..progress
    })
}

fn require_committed(bench: &Bench<'_>, head: Oid) -> Result<()> {
    let repo = bench.run.project.repo(bench.scope)?;
    let worktree = open::worktree(bench.run.project)?;
    let tree = repo.store.tree_of(head)?;
    let loose: Vec<_> = repo
        .store
        .changes(tree, worktree.snapshot(repo, tree)?)?
        .iter()
        .map(|change| change.path.to_string())
        .collect();
    if loose.is_empty() {
        return Ok(());
    }
    let help = format!(
        "commit them to the patch that they belong to, or remove them, in {}",
        worktree.path.display()
    );
    Err(Error::failed(format_args!(
        "the worktree has changes that are in no commit: {}",
        text::some_of(&loose)
    ))
    .help(help))
}

/// The commit for a patch that conflicted: the user's own, or one made of the files as they stand.
fn commit_resolution(
    bench: &Bench<'_>,
    task: &Task,
    opening: &Opening,
    head: Oid,
    force: bool,
) -> Result<Tip> {
    let project = bench.run.project;
    let store = &project.repo(bench.scope)?.store;
    let tree = open::snapshot(project, bench.scope, opening, force)?;
    let tip = Tip::of(store, head)?;
    if head != opening.head {
        require_committed(bench, head)?;
    }
    if tree == tip.tree {
        Ok(tip)
    } else {
        bench
            .draft(task.commits.len())?
            .write(store, &project.committer(bench.scope), tree, &[tip])
    }
}

fn write_back(
    project: &Project,
    bench: &Bench<'_>,
    task: &Task,
    head: Oid,
) -> Result<(Writes, Summary)> {
    let derived = bench.run.project;
    let repo = bench.run.project.repo(bench.scope)?;
    // The user may have rebased onto another base.
    let bases: Vec<_> = fork_bases(derived, bench.scope)
        .filter_map(|id| {
            Some((
                &derived.graph[id].node.name,
                bench.run.inputs.base(id).ok()?,
            ))
        })
        .collect();
    let commits = repo.range(
        head,
        &bases
            .iter()
            .map(|(_, commit)| *commit)
            .chain([task.start])
            .collect::<Vec<_>>(),
    )?;
    let bottom = commits.first().map_or(Ok(Some(head)), |&first| {
        repo.store.commit(first).map(|commit| commit.parent())
    })?;
    let moved_to = bases
        .iter()
        .filter(|(_, commit)| Some(*commit) == bottom && *commit != task.start)
        .min_by_key(|(name, _)| name.as_str() != task.base);
    let base = moved_to.map_or(task.base.as_str(), |(name, _)| name);
    let variant = bench.is_backport(base).then_some(base);
    if let [Part::Branch { .. }] = bench.input()?.parts[..] {
        return branch::write_back(project, bench, task, head, bottom, variant);
    } else if bottom != Some(task.start) && moved_to.is_none() {
        let help = format!(
            "rebase them onto {} or onto a base, with `git rebase --onto`",
            task.start.short()
        );
        return Err(Error::failed(
            "the commits no longer sit on the base, or on what the topic needs",
        )
        .help(help));
    }
    bench.with_patches(|patches| {
        patches::write_back(project, bench, task, patches, &commits, variant)
    })?
}
