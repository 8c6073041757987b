//! `verify`: whether the lock and the branches are what the inputs give.

use crate::build::report::Status;
use crate::build::{Mode, Project, Request, Run};
use crate::error::Result;
use crate::git::Oid;
use crate::state::Stamp;
use serde::Serialize;

#[derive(Serialize)]
pub struct Verdict {
    pub name: String,
    pub commit: Option<Oid>,
    pub tree: Option<Oid>,
    pub ok: bool,
    /// What differs, or else what was compared.
    pub findings: Vec<String>,
}

/// Rebuilds without the cache, and compares with the lock and the branches.
pub fn verify(project: &Project, request: Request) -> Result<Vec<Verdict>> {
    let run = Run::new(
        project,
        Request {
            mode: Mode::Trees,
            cold: true,
            published: true,
            ..request.results_only()
        },
    )?;
    let mut verdicts = Vec::new();
    for (id, outcome) in run.evaluate()? {
        let target = &project.graph[id];
        let report = &outcome.report;
        let mut good = Vec::new();
        let mut bad = Vec::new();
        match outcome.require().map(|tip| (tip, report.status)) {
            Ok((tip, Status::Stale | Status::Fresh)) => {
                match run
                    .lock
                    .as_ref()
                    .map(|lock| lock.trees.get(&target.address))
                {
                    Some(Some(tree)) if *tree == tip.tree.to_string() => {
                        good.push("the tree is the lock's".to_owned())
                    }
                    Some(Some(tree)) => bad.push(format!(
                        "the lock has the tree {}, and a rebuild gives {}",
                        &tree[..7],
                        tip.tree.short()
                    )),
                    Some(None) => bad.push("the lock has no tree for it".to_owned()),
                    None => {}
                }
                match report.previous.or(run.published_tip(id)?) {
                    Some(commit) if commit == tip.commit => {
                        good.push("the commit is the branch's".to_owned())
                    }
                    Some(commit) => bad.push(format!(
                        "the branch is at {}, and a rebuild gives {}",
                        commit.short(),
                        tip.commit.short()
                    )),
                    None if Stamp::read(&project.state, &target.address).is_some()
                        || run.lock.is_none() =>
                    {
                        bad.push("the branch is missing".to_owned())
                    }
                    None => good.push("there is no branch to compare".to_owned()),
                }
            }
            other => bad.push(other.err().map_or_else(
                || report.message.clone().unwrap_or_default(),
                |error| error.to_string(),
            )),
        }
        let ok = bad.is_empty();
        verdicts.push(Verdict {
            name: report.name.clone(),
            commit: report.commit,
            tree: report.tree,
            ok,
            findings: if ok { good } else { bad },
        });
    }
    Ok(verdicts)
}
