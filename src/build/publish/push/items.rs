//! The refs that a push is about.

use serde::Serialize;

use super::difference::PushDiff;
use super::embargo;
use super::outgoing::Sent;
use crate::build::project::Project;
use crate::build::publish::provenance::Provenance;
use crate::error::{Error, PushError, Result};
use crate::git::{Oid, Push, Remote, is_valid_ref};
use crate::graph::TargetId;
use crate::recipefile::HistoryMode;
use crate::state::Stamp;

#[derive(Clone, Copy, Default)]
pub struct PushOptions {
    pub dry_run: bool,
    pub topics: bool,
    pub force: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PushStatus {
    Pushed,
    /// In a dry run: it would be pushed.
    Stale,
    Fresh,
    Refused,
    Failed,
    /// Held back with another ref of the same remote.
    Blocked,
}

/// What became of one ref at one destination.
#[derive(Clone, Serialize)]
pub struct Pushed {
    /// The recipe or topic.
    pub name: String,
    pub remote: String,
    /// Which of its push URLs, if it has several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    pub branch: String,
    pub status: PushStatus,
    pub previous: Option<Oid>,
    pub commit: Option<Oid>,
    /// Why it stays where it is.
    #[serde(flatten)]
    pub problem: Option<Error>,
    #[serde(flatten)]
    pub difference: PushDiff,
    /// In a dry run: every commit that the remote would get.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sends: Vec<Sent>,
}

impl Pushed {
    fn new(name: &str, remote: &Remote, branch: &str, commit: Option<Oid>) -> Self {
        Self {
            name: name.to_owned(),
            remote: remote.name.clone(),
            url: None,
            branch: branch.to_owned(),
            status: PushStatus::Stale,
            previous: None,
            commit,
            problem: None,
            difference: PushDiff::default(),
            sends: Vec::new(),
        }
    }

    pub fn is_ok(&self) -> bool {
        matches!(
            self.status,
            PushStatus::Pushed | PushStatus::Stale | PushStatus::Fresh
        )
    }

    pub(super) fn stop(&mut self, status: PushStatus, error: &Error) {
        self.status = status;
        self.problem = Some(error.clone());
    }
}

#[derive(Clone)]
pub struct PushItem<'a> {
    pub report: Pushed,
    /// The recipe, or one that has the topic.
    pub target: TargetId,
    /// What that recipe's branch was built from, or why it is not known.
    pub build: &'a Result<Provenance<'a>>,
    /// `None` for a topic.
    pub history: Option<HistoryMode>,
    /// The record that goes with it.
    pub record: Option<Push>,
}

impl PushItem<'_> {
    pub fn is_stale(&self) -> bool {
        self.report.status == PushStatus::Stale
    }
}

/// A recipe's branch, and on request those of the topics that it was built from.
pub fn of_recipe<'a>(
    project: &Project,
    id: TargetId,
    build: &'a Result<Provenance<'a>>,
    remote: &Remote,
    options: PushOptions,
) -> Result<Vec<PushItem<'a>>> {
    let target = &project.graph[id];
    let tip = project.repo(target.scope)?.get_ref(&target.branch)?;
    let item = |report, history| PushItem {
        report,
        target: id,
        build,
        history,
        record: None,
    };
    let mut own = Pushed::new(&target.address, remote, &target.branch, tip);
    let stamp = Stamp::read(&project.state, &target.address);
    let stamp = stamp.filter(|stamp| options.topics && Some(stamp.commit) == tip);
    if let Some(error) = embargo::objection_to_recipe(&project.graph, id, remote) {
        own.stop(PushStatus::Refused, &error);
    } else if tip.is_none() || options.topics && stamp.is_none() {
        let error = Error::new(PushError::NotBuilt);
        own.stop(PushStatus::Refused, &error);
    }
    let mut items = vec![item(own, Some(target.history))];
    for input in stamp.iter().flat_map(|it| &it.inputs) {
        for (branch, &tip) in &input.branches {
            if is_valid_ref(branch) && branch.starts_with("refs/") {
                items.push(item(
                    Pushed::new(&input.name, remote, branch, Some(tip)),
                    None,
                ));
            }
        }
    }
    Ok(items)
}

/// Adds a ref once, however many recipes have it.
pub fn add<'a>(items: &mut Vec<PushItem<'a>>, item: PushItem<'a>) {
    let mut reports = items.iter_mut().map(|it| &mut it.report);
    match reports.find(|other| other.branch == item.report.branch) {
        Some(other) if other.commit != item.report.commit => {
            other.stop(
                PushStatus::Refused,
                &Error::new(PushError::BuiltFromDifferentCommits),
            );
        }
        // A recipe's branch may be a topic of another, and is then held to the rules for recipes.
        Some(_) if item.history.is_some() => {
            items.retain(|other| other.report.branch != item.report.branch);
            items.push(item);
        }
        Some(_) => {}
        None => items.push(item),
    }
}

/// Stops all that were still to be pushed.
pub fn stop_all(items: &mut [PushItem<'_>], status: PushStatus, error: &Error) {
    for item in items.iter_mut().filter(|it| it.is_stale()) {
        item.report.stop(status, error);
    }
}
