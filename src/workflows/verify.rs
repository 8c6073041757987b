//! `verify`: whether the lock and the branches are what the inputs give.

use serde::Serialize;

use crate::build::inputs::RemoteTips;
use crate::build::plan::Signatures;
use crate::build::report::RecipeReport;
use crate::build::steps::Tip;
use crate::build::{CacheUse, Fetch, Outcome, Project, Request, Run};
use crate::error::{Error, Result};
use crate::git::{Oid, Store};
use crate::graph::TargetId;
use crate::recipefile::lock::Lock;
use crate::state::Stamp;

#[derive(Serialize)]
pub struct Verification {
    pub name: String,
    pub commit: Option<Oid>,
    pub tree: Option<Oid>,
    pub ok: bool,
    /// What differs, or else what was compared.
    pub findings: Vec<String>,
}

#[derive(Default)]
struct Remarks {
    good: Vec<String>,
    bad: Vec<String>,
}

/// Rebuilds without the cache, and compares with the lock and the branches.
pub fn verify(
    project: &Project,
    targets: Vec<TargetId>,
    fetch: Fetch,
) -> Result<Vec<Verification>> {
    let mut request = Request::trees(project, targets)
        .results_only()
        .fetching(fetch);
    request.plan.signatures = Signatures::Keep;
    request.cache = CacheUse::Cold;
    request.inputs.remote_tips = RemoteTips::All;
    let run = Run::new(project, request)?;
    let mut verdicts = Vec::new();
    for (id, outcome) in run.evaluate()? {
        let Remarks { good, bad } = compare(&run, id, &outcome)?;
        let ok = bad.is_empty();
        verdicts.push(Verification {
            name: outcome.report.name,
            commit: outcome.report.commit,
            tree: outcome.report.tree,
            ok,
            findings: if ok { good } else { bad },
        });
    }
    Ok(verdicts)
}

fn compare(run: &Run<'_>, id: TargetId, outcome: &Outcome) -> Result<Remarks> {
    let report = &outcome.report;
    let mut findings = Remarks::default();
    match outcome.require_answers().and_then(|()| outcome.require()) {
        Ok(tip) if report.status.is_ok() => {
            let store = &run.project.repo(run.project.graph[id].scope)?.store;
            let lock = run.inputs.lock.as_ref();
            if let Some(lock) = lock {
                findings.compare_tree(lock, report, tip);
            }
            let is_expected =
                lock.is_none() || Stamp::read(&run.project.state, &report.name).is_some();
            match report.previous.or(run.inputs.remote_tip(id)?) {
                Some(branch) => findings.compare_commit(store, branch, tip)?,
                None if is_expected => findings.bad.push("the branch is missing".to_owned()),
                None => findings
                    .good
                    .push("there is no branch to compare".to_owned()),
            }
        }
        Ok(_) => findings
            .bad
            .extend(report.problem.iter().map(Error::to_string)),
        Err(error) => findings.bad.push(error.to_string()),
    }
    Ok(findings)
}

impl Remarks {
    fn compare_tree(&mut self, lock: &Lock, report: &RecipeReport, rebuilt: Tip) {
        match lock.trees.get(&report.name) {
            Some(tree) if *tree == rebuilt.tree.to_string() => {
                self.good.push("the tree is the lock's".to_owned())
            }
            Some(tree) => self.bad.push(format!(
                "the lock has the tree {}, and a rebuild gives {}",
                &tree[..7],
                rebuilt.tree.short()
            )),
            None => self.bad.push("the lock has no tree for it".to_owned()),
        }
    }

    fn compare_commit(&mut self, store: &Store, branch: Oid, rebuilt: Tip) -> Result<()> {
        if branch != rebuilt.commit {
            self.bad.push(format!(
                "the branch is at {}, and a rebuild gives {}",
                branch.short(),
                rebuilt.commit.short()
            ));
        } else if store.id_without_signature(branch)?.is_some() {
            self.good
                .push("the commit is the branch's, apart from signatures".to_owned());
        } else {
            self.good.push("the commit is the branch's".to_owned());
        }
        Ok(())
    }
}
