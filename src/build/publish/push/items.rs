//! The refs that a push is about.

use std::collections::BTreeMap;

use serde::Serialize;

use super::difference::Difference;
use crate::build::plan::record_ref;
use crate::build::project::Project;
use crate::build::publish::provenance::Provenance;
use crate::error::{Error, Result};
use crate::git::{Oid, Remote, is_valid_ref};
use crate::graph::Target;
use crate::recipefile::History;
use crate::state::Stamp;

#[derive(Clone, Copy, Default)]
pub struct Options {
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    #[serde(flatten)]
    pub difference: Difference,
    /// Set if it is what recipe built.
    #[serde(skip)]
    pub(super) provenance: Option<Provenance>,
    /// Where the remote's record of the provenance is.
    #[serde(skip)]
    pub(super) published: Option<Oid>,
    /// `None` for a topic.
    #[serde(skip)]
    pub(super) history: Option<History>,
    /// The tip of each branch that it was built from.
    #[serde(skip)]
    pub(super) topics: BTreeMap<String, Oid>,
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
            message: None,
            help: None,
            difference: Difference::default(),
            provenance: None,
            published: None,
            history: None,
            topics: BTreeMap::new(),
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
        self.message = Some(error.to_string());
        self.help = error.help.clone();
    }
}

/// A recipe's branch, and on request those of the topics that it was built from.
pub fn of_recipe(
    project: &Project,
    target: &Target,
    remote: &Remote,
    options: Options,
) -> Result<Vec<Pushed>> {
    let repo = project.repo(target.scope)?;
    let tip = repo.get_ref(&target.branch)?;
    let mut own = Pushed::new(&target.address, remote, &target.branch, tip);
    own.history = Some(target.history);
    if let Some(tip) = tip
        && repo.get_ref(&record_ref(&target.branch))? == Some(tip)
    {
        own.provenance = Some(Provenance::of_build(project, &target.address, tip));
    }
    let stamp = Stamp::read(&project.state, &target.address);
    let stamp = stamp.filter(|stamp| Some(stamp.commit) == tip);
    if tip.is_none() || options.topics && stamp.is_none() {
        let error = Error::failed("it has not been built").help("run `recipe build` first");
        own.stop(PushStatus::Refused, &error);
    } else if own.provenance.is_none() && !options.force {
        let error = Error::failed("the branch is not what recipe last built")
            .help("run `recipe build` first, or push it as it is with `--force`");
        own.stop(PushStatus::Refused, &error);
    }
    if let Some(stamp) = &stamp {
        let inputs = stamp.inputs.iter();
        own.topics = inputs.flat_map(|input| input.branches.clone()).collect();
    }
    let mut items = vec![own];
    if options.topics
        && let Some(stamp) = stamp
    {
        items.extend(of_topics(&stamp, remote));
    }
    Ok(items)
}

fn of_topics(stamp: &Stamp, remote: &Remote) -> Vec<Pushed> {
    let mut items = Vec::new();
    for input in &stamp.inputs {
        for (branch, &tip) in &input.branches {
            if is_valid_ref(branch) && branch.starts_with("refs/") {
                items.push(Pushed::new(&input.name, remote, branch, Some(tip)));
            }
        }
    }
    items
}

/// Adds a ref once, however many recipes have it.
pub fn add(items: &mut Vec<Pushed>, item: Pushed) {
    match items.iter_mut().find(|other| other.branch == item.branch) {
        Some(other) if other.commit != item.commit => {
            let error = Error::failed("the recipes were built from different commits of it");
            other.stop(PushStatus::Refused, &error.help("run `recipe build` first"));
        }
        Some(_) => {}
        None => items.push(item),
    }
}

/// Stops all that were still to be pushed.
pub fn stop_all(items: &mut [Pushed], status: PushStatus, error: &Error) {
    for item in items {
        if item.status == PushStatus::Stale {
            item.stop(status, error);
        }
    }
}
