//! A step, ready to be shown in a worktree.

use std::collections::BTreeMap;

use bstr::BString;
use serde::{Deserialize, Serialize};

use super::stuck::Stuck;
use super::timeline::Point;
use crate::build::steps::commits::Tip;
use crate::build::steps::effect::FixupWork;
use crate::build::steps::options::Proposals;
use crate::error::{Cause, Result};
use crate::git::{Entry, Oid, Store};
use crate::merge::{Clash, Conflict, Merged};
use crate::support::key::Key;

/// A step that a person can work on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Opening {
    pub topic: String,
    /// The commit to stand on.
    pub head: Oid,
    /// The tree to check out.
    pub shown: Oid,
    #[serde(skip)]
    pub stages: Vec<(BString, [Option<Entry>; 3])>,
    /// For each path in conflict, how many of its own lines look like markers.
    pub lookalikes: BTreeMap<String, usize>,
    /// The tree that the recorded patch will start from, and the same with its conflict hunks masked.
    pub before: Oid,
    pub masked: Oid,
    /// Empty for a fix-up.
    pub clashes: Vec<Clash>,
    /// The resolutions that the new one takes the place of.
    pub replaces: Vec<String>,
    /// Another recipe has a fix-up for the topic, which this one would use if it had none.
    pub overrides: bool,
    /// The base and the topics that came before, with their commits.
    pub timeline: Vec<Point>,
    /// What a decision goes by, if the conflict is about one patch or commit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub place: Option<Key>,
    /// That change, whatever it is put on, and the commit that it is from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<Key>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<Oid>,
    /// The tree in which the change has its way.
    #[serde(skip)]
    pub theirs: Option<Oid>,
    /// The paths that a rule makes anew afterwards.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remakes: Vec<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub message: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub causes: Vec<Cause>,
    /// What the change says of itself: the message of each of its commits.
    #[serde(skip)]
    pub intent: Vec<String>,
    /// The message that the change gets, if it is one patch or commit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit_message: Option<String>,
    /// The paths at which a guess has settled some conflict hunk.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub guessed: Vec<String>,
}

/// How much of a conflict is shown as settled by a guess.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Proposed {
    Nothing,
    Part,
    All,
}

impl Opening {
    fn at(topic: &str, head: Tip, timeline: Vec<Point>) -> Self {
        Self {
            topic: topic.to_owned(),
            head: head.commit,
            shown: head.tree,
            stages: Vec::new(),
            lookalikes: BTreeMap::new(),
            before: head.tree,
            masked: head.tree,
            clashes: Vec::new(),
            replaces: Vec::new(),
            overrides: false,
            timeline,
            place: None,
            change: None,
            source: None,
            theirs: None,
            remakes: Vec::new(),
            message: String::new(),
            causes: Vec::new(),
            intent: Vec::new(),
            commit_message: None,
            guessed: Vec::new(),
        }
    }

    pub fn proposed(&self) -> Proposed {
        if self.guessed.is_empty() {
            Proposed::Nothing
        } else if self.lookalikes.is_empty() {
            Proposed::All
        } else {
            Proposed::Part
        }
    }

    /// In place of what it has shown so far.
    pub fn show(&mut self, store: &Store, recipe: &str, conflict: &Conflict) -> Result<()> {
        self.stages.clear();
        self.shown = conflict.labelled(store, [recipe, &self.topic])?;
        self.lookalikes = conflict.lookalikes(store)?;
        for file in &conflict.files {
            self.stages.push((file.path.clone(), file.stages));
        }
        Ok(())
    }

    pub(in crate::build::steps) fn of_conflict(
        store: &Store,
        recipe: &str,
        stuck: &Stuck,
        timeline: Vec<Point>,
        proposals: Proposals,
    ) -> Result<Self> {
        let conflict = &stuck.unsettled.conflict;
        let mut opening = Self::at(&stuck.culprit.topic, stuck.head, timeline);
        opening.before = conflict.neutral(store)?;
        opening.masked = conflict.masked(store)?;
        opening.clashes = conflict.clashes(store)?;
        opening.place = stuck.place;
        opening.change = stuck.change;
        opening.source = stuck.source;
        opening.theirs = Some(conflict.theirs(store)?);
        opening.replaces = stuck.unsettled.rivals.clone();
        opening.remakes = stuck.unsettled.remakes.clone();
        opening.commit_message = stuck.place.and(stuck.culprit.messages.first().cloned());
        opening.intent = stuck.culprit.messages.clone();
        if let Some(Merged::Clean(tree)) = stuck.from_last_fit
            && proposals == Proposals::Never
        {
            opening.shown = tree;
            return Ok(opening);
        }
        let mut rest = stuck.shown().clone();
        // A guess must not take the place of what a person has decided.
        if proposals == Proposals::Make && !stuck.unsettled.has_candidates {
            opening.guessed = rest.propose(store)?;
        }
        opening.show(store, recipe, &rest)?;
        Ok(opening)
    }

    /// The person starts from the fix-up's conflict if there is one, and else from its result.
    pub(in crate::build::steps) fn of_fixup(
        store: &Store,
        recipe: &str,
        work: &FixupWork,
        timeline: Vec<Point>,
    ) -> Result<Self> {
        let mut opening = Self::at(&work.topic, work.tip, timeline);
        opening.replaces = work.replaces.clone();
        opening.overrides = work.overrides;
        match &work.conflict {
            Some(conflict) => opening.show(store, recipe, conflict)?,
            None => opening.shown = work.tree,
        }
        Ok(opening)
    }
}
