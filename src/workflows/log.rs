//! `log`: the commits that a build gives, by topic.

use serde::Serialize;

use super::stages::{Stage, stages};
use crate::build::Run;
use crate::build::report::StepStatus;
use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Oid, Repo, Store};
use crate::graph::TargetId;
use crate::merge::diffing::content;
use crate::support::text;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Commits,
    /// `--stat`
    WithFiles,
}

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

pub fn log(run: &Run<'_>, target: TargetId, detail: Detail) -> Result<Log> {
    let project = run.project;
    let outcomes = run.evaluate()?;
    let scope = project.graph[target].scope;
    let repo = project.repo(scope)?;
    let (base, stages) = stages(project, &outcomes, target)?;
    let tip = outcomes[&target].require()?;
    run.filled_in(scope, || {
        let topics = stages.iter().map(|stage| group_of(repo, stage));
        Ok(Log {
            name: project.graph[target].address.clone(),
            base,
            commit: tip.commit,
            topics: topics.collect::<Result<_>>()?,
            files: match detail {
                Detail::Commits => None,
                Detail::WithFiles => Some(file_stats(&repo.store, base, tip.tree)?),
            },
        })
    })
}

fn group_of(repo: &Repo, stage: &Stage<'_>) -> Result<Group> {
    let mut commits = Vec::new();
    for id in stage.commits(repo)? {
        let commit = repo.store.commit(id)?;
        commits.push(Logged {
            commit: id,
            author: commit.author_identity().name,
            subject: commit.subject(),
            file: stage.change(id).and_then(|change| change.file.clone()),
        });
    }
    Ok(Group {
        topic: stage.step.title().to_owned(),
        kind: stage.step.kind.clone(),
        status: stage.step.status,
        commits,
    })
}

fn file_stats(store: &Store, base: Oid, tree: Oid) -> Result<Vec<FileStat>> {
    let mut stats = Vec::new();
    for change in store.changes(store.tree_of(base)?, tree)? {
        let old = content(store, change.old)?;
        let new = content(store, change.new)?;
        let mut stat = FileStat {
            path: change.path.to_string(),
            added: 0,
            removed: 0,
            binary: text::is_binary(&old) || text::is_binary(&new),
        };
        if !stat.binary {
            let [removed, added] = changed_lines(&old, &new);
            stat.added = added.len();
            stat.removed = removed.len();
        }
        stats.push(stat);
    }
    Ok(stats)
}
