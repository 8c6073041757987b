//! Questions about what a build gives: its commits, and who wrote a line.

use serde::Serialize;

use crate::build::report::{ChangeReport, Status, StepReport, StepStatus};
use crate::build::{Outcomes, Project, Run};
use crate::diff::{Lines, changed_lines};
use crate::error::{Error, Result};
use crate::git::{Entry, Oid, Repo};
use crate::graph::TargetId;
use crate::merge::blame::{self, Spot};
use crate::merge::diffing::content;
use crate::support::text;

#[derive(Serialize)]
pub struct Log {
    pub name: String,
    pub base: Oid,
    pub commit: Oid,
    pub topics: Vec<Group>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<Vec<FileStat>>,
}

#[derive(Serialize)]
pub struct Group {
    pub topic: String,
    pub kind: String,
    pub status: StepStatus,
    pub commits: Vec<Logged>,
}

#[derive(Serialize)]
pub struct Logged {
    pub commit: Oid,
    pub author: String,
    pub subject: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

#[derive(Serialize)]
pub struct FileStat {
    pub path: String,
    pub added: usize,
    pub removed: usize,
    pub binary: bool,
}

/// A step, with the commit that it started from.
pub(super) struct Stage<'a> {
    pub step: &'a StepReport,
    pub before: Oid,
}

impl Stage<'_> {
    pub fn after(&self) -> Oid {
        self.step.commit.unwrap_or(self.before)
    }

    /// The commits that it brought, without merges, oldest first.
    pub fn commits(&self, repo: &Repo) -> Result<Vec<Oid>> {
        let mut commits = repo.range(self.after(), &[self.before])?;
        commits.retain(|&id| repo.parents(id).is_ok_and(|parents| parents.len() < 2));
        Ok(commits)
    }

    /// The patch that became this commit, unless it was squashed with others.
    pub fn change(&self, commit: Oid) -> Option<&ChangeReport> {
        let mut changes = self
            .step
            .changes
            .iter()
            .filter(|change| change.commit == Some(commit));
        changes.next().filter(|_| changes.next().is_none())
    }
}

/// The base at the root, and the steps from there to the result of `target`.
pub(super) fn stages<'a>(
    project: &Project,
    outcomes: &'a Outcomes,
    target: TargetId,
) -> Result<(Oid, Vec<Stage<'a>>)> {
    let stack = project.graph.stack(target);
    project
        .graph
        .with_prerequisites([target])
        .into_iter()
        .filter(|it| outcomes[it].report.status != Status::Blocked)
        .chain([target])
        .try_for_each(|it| outcomes[&it].require().map(drop))?;
    let start = |id: &TargetId| outcomes[id].base.map_or(Oid::ZERO, |base| base.commit);
    let mut stages = Vec::new();
    for id in &stack {
        let mut before = start(id);
        for step in outcomes[id]
            .report
            .steps
            .iter()
            .filter(|step| step.topic.is_some())
        {
            stages.push(Stage { step, before });
            before = step.commit.unwrap_or(before);
        }
    }
    Ok((start(&stack[0]), stages))
}

pub fn log(run: &Run<'_>, target: TargetId, stat: bool) -> Result<Log> {
    let project = run.project;
    let outcomes = run.evaluate()?;
    let scope = project.graph[target].scope;
    let repo = project.repo(scope)?;
    let (base, stages) = stages(project, &outcomes, target)?;
    let tip = outcomes[&target].require()?;
    let store = &repo.store;
    run.filled_in(scope, || {
        let mut topics = Vec::new();
        for stage in &stages {
            let logged = |id| {
                let commit = store.commit(id)?;
                let file = stage.change(id).and_then(|change| change.file.clone());
                Ok(Logged {
                    commit: id,
                    author: commit.author.identity().name,
                    subject: commit.subject(),
                    file,
                })
            };
            let commits = stage
                .commits(repo)?
                .into_iter()
                .map(logged)
                .collect::<Result<_>>()?;
            topics.push(Group {
                topic: stage.step.title().to_owned(),
                kind: stage.step.kind.clone(),
                status: stage.step.status,
                commits,
            });
        }
        let counted = |change: crate::git::Change| {
            let old = content(store, change.old)?;
            let new = content(store, change.new)?;
            let binary = text::is_binary(&old) || text::is_binary(&new);
            let [removed, added] = if binary {
                [0, 0]
            } else {
                changed_lines(&old, &new).map(|lines| lines.len())
            };
            Ok(FileStat {
                path: change.path.to_string(),
                added,
                removed,
                binary,
            })
        };
        let files = stat
            .then(|| {
                store
                    .changes(store.tree_of(base)?, tip.tree)?
                    .into_iter()
                    .map(counted)
                    .collect::<Result<_>>()
            })
            .transpose()?;
        Ok(Log {
            name: project.graph[target].address.clone(),
            base,
            commit: tip.commit,
            topics,
            files,
        })
    })
}

#[derive(Serialize)]
pub struct Owner {
    pub recipe: String,
    /// `None` where the base has it so.
    pub topic: Option<String>,
    pub file: Option<String>,
    /// The commit to amend: the topic's own, not its replayed copy.
    pub commit: Option<Oid>,
    pub subject: Option<String>,
}

/// The changes that touch `path`, or the one that wrote its `line`, in each recipe.
pub fn owners(
    run: &Run<'_>,
    targets: &[TargetId],
    path: &[u8],
    line: Option<usize>,
) -> Result<Vec<Owner>> {
    let project = run.project;
    let outcomes = run.evaluate()?;
    let mut owners = Vec::new();
    let mut longest = None;
    for &id in targets {
        let target = &project.graph[id];
        let repo = project.repo(project.graph[id].scope)?;
        let (base, stages) = match stages(project, &outcomes, id) {
            Err(error) if targets.len() > 1 => {
                project.warn(error);
                continue;
            }
            result => result?,
        };
        let store = &repo.store;
        let entry = store.entry_at(outcomes[&id].require()?.tree, path)?;
        let length = Lines::new(&content(store, Entry::leaf(entry))?).len();
        longest = longest.max(entry.map(|_| length));
        if line.is_some_and(|line| line > length) {
            continue;
        }
        // Which of `commits`, each on top of the one before, are to blame.
        let culprits = |first: Oid, commits: &[Oid]| -> Result<Vec<usize>> {
            let trees = [&[first], commits]
                .concat()
                .into_iter()
                .map(|commit| store.tree_of(commit))
                .collect::<Result<Vec<_>>>()?;
            let found = match line {
                Some(line) => blame::trace(store, &trees, path, entry, vec![Spot::Line(line - 1)])?
                    .changes
                    .into_iter()
                    .collect(),
                None => blame::touching(store, &trees, path)?,
            };
            Ok(found.into_iter().map(|index| index - 1).collect())
        };
        let owner = |topic: Option<&str>| Owner {
            recipe: target.address.clone(),
            topic: topic.map(str::to_owned),
            file: None,
            commit: None,
            subject: None,
        };
        let count = owners.len();
        for stage in culprits(base, &stages.iter().map(Stage::after).collect::<Vec<_>>())?
            .into_iter()
            .map(|index| &stages[index])
        {
            let commits = stage.commits(repo)?;
            let first = commits
                .first()
                .map(|&first| store.commit(first))
                .transpose()?
                .and_then(|commit| commit.parent());
            let found = culprits(first.unwrap_or(stage.before), &commits)?;
            if found.is_empty() {
                owners.push(owner(Some(stage.step.title())));
            }
            for commit in found.into_iter().map(|index| commits[index]) {
                let change = stage.change(commit);
                let file = change.and_then(|it| it.file.clone());
                let source = change.and_then(|it| it.source);
                owners.push(Owner {
                    file,
                    commit: source.or(Some(commit)),
                    subject: Some(store.commit(commit)?.subject()),
                    ..owner(Some(stage.step.title()))
                });
            }
        }
        if owners.len() == count && entry.is_some() {
            owners.push(owner(None));
        }
    }
    let path = String::from_utf8_lossy(path);
    match longest {
        _ if !owners.is_empty() => Ok(owners),
        Some(length) => Err(Error::usage(format_args!(
            "{path} has only {}",
            text::count(length, "line")
        ))
        .help("count lines as the built file has them")),
        None => Err(Error::usage(format_args!("no recipe has {path}"))
            .help("give the path from the top of the built tree")),
    }
}
