//! Says what a conflict is, and gets it ready to be shown in a worktree.

use std::collections::BTreeMap;

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use super::place::Unsettled;
use super::replay::Pick;
use super::{Builder, Draft, Halt, Tip};
use crate::build::Open;
use crate::build::report::StepReport;
use crate::change::REACH;
use crate::error::Result;
use crate::git::{Entry, Oid};
use crate::merge::{Clash, Conflict, blame};
use crate::patch::fields::value_of;
use crate::support::{HashSet, text};

/// The change that did not go in.
pub struct Culprit<'a> {
    topic: &'a str,
    /// Which part of the topic it is, if not all.
    part: Option<String>,
    /// The messages of its commits, and their ids.
    messages: Vec<(String, Option<Oid>)>,
}

impl<'a> Culprit<'a> {
    pub fn of_merge(topic: &'a str, commits: &[Pick]) -> Self {
        Self {
            topic,
            part: None,
            messages: commits
                .iter()
                .map(|pick| (pick.commit.text(), Some(pick.id)))
                .collect(),
        }
    }

    pub fn of_commit(topic: &'a str, id: Oid, draft: &Draft) -> Self {
        let part = format!("commit {} \"{}\"", id.short(), draft.subject());
        Self {
            topic,
            part: Some(part),
            messages: vec![(draft.text(), Some(id))],
        }
    }

    pub fn of_patch(topic: &'a str, file: &str, message: &str) -> Self {
        Self {
            topic,
            part: Some(file.to_owned()),
            messages: vec![(message.to_owned(), None)],
        }
    }
}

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
    /// The tree that the recorded patch will start from, and the same with its disputes masked.
    pub before: Oid,
    pub masked: Oid,
    /// Empty for a fix-up.
    pub clashes: Vec<Clash>,
    /// The resolutions that the new one takes the place of.
    pub replaces: Vec<String>,
    /// Another recipe has a fix-up for the topic, which this one would use if it had none.
    pub overrides: bool,
    /// The base and the topics that came before, with their commits.
    pub timeline: Vec<(String, Oid)>,
}

impl Builder<'_> {
    /// Whether a step of this recipe would be the one that `resolve` opens.
    pub(super) fn wants_opening(&self, topic: &str) -> bool {
        self.asked_topic() == Some(topic)
            || self.run.request.open == Some(Open::Conflicts) && self.opening.is_none()
    }

    pub(super) fn opening(
        &self,
        topic: &str,
        head: Tip,
        conflict: Option<&Conflict>,
    ) -> Result<Opening> {
        let labels = [self.target.name.as_str(), topic];
        Ok(Opening {
            topic: topic.to_owned(),
            head: head.commit,
            shown: conflict.map_or(Ok(head.tree), |conflict| {
                conflict.labelled(&self.repo.store, labels)
            })?,
            stages: conflict
                .iter()
                .flat_map(|it| &it.files)
                .map(|file| (file.path.clone(), file.stages))
                .collect(),
            lookalikes: conflict
                .map(|conflict| conflict.lookalikes(&self.repo.store))
                .transpose()?
                .unwrap_or_default(),
            before: head.tree,
            masked: head.tree,
            clashes: Vec::new(),
            replaces: Vec::new(),
            overrides: false,
            timeline: self.timeline.clone(),
        })
    }

    pub(super) fn conflict(
        &mut self,
        unsettled: Unsettled,
        head: Tip,
        culprit: &Culprit<'_>,
        report: &mut StepReport,
    ) -> Halt {
        self.describe(unsettled, head, culprit, report)
            .map_or_else(Halt::Error, |()| Halt::Conflict)
    }

    fn describe(
        &mut self,
        Unsettled {
            mut conflict,
            mut details,
            rivals,
        }: Unsettled,
        head: Tip,
        culprit: &Culprit<'_>,
        report: &mut StepReport,
    ) -> Result<()> {
        let store = &self.repo.store;
        if self.wants_opening(report.title()) {
            conflict.find_holders(store, head.tree)?;
        }
        for holder in conflict.holders() {
            details.push(format!("{holder} seems to have the lines of a file that is not here; make the change there, if it is needed"));
        }
        let trees = self
            .timeline
            .iter()
            .map(|(_, commit)| store.tree_of(*commit))
            .collect::<Result<Vec<_>>>()?;
        report.with = blame::collisions(store, &trees, &conflict)?
            .into_iter()
            .map(|index| self.timeline[index].0.clone())
            .collect();
        report.paths = conflict.paths();
        let is_explained = report.altered_by.is_some()
            || report
                .changes
                .last()
                .is_some_and(|it| it.altered_by.is_some());
        let lookalike = match self.altered_form(culprit) {
            // It is only a hint.
            Err(error) if error.wants_fetch() => None,
            lookalike => lookalike?,
        };
        if let Some((commit, how)) = lookalike.filter(|_| !is_explained) {
            report.upstream_commit = Some(commit);
            details.push(format!(
                "upstream may have taken it in altered form: {commit} \"{}\" has the same {how}",
                store.commit(commit)?.subject()
            ));
        }
        let part = culprit
            .part
            .as_ref()
            .map(|part| format!(" ({part})"))
            .unwrap_or_default();
        details.insert(
            0,
            format!(
                "{}{part} conflicts with {} in {}",
                culprit.topic,
                text::some_of(&report.with),
                text::some_of(&report.paths)
            ),
        );
        report.message = Some(details.join("\n"));
        report.help = Some(self.resolve_hint(report));
        if self.wants_opening(report.title()) {
            let before = conflict.neutral(store)?;
            let masked = conflict.masked(store)?;
            let clashes = conflict.clashes(store)?;
            self.opening = Some(Box::new(Opening {
                before,
                masked,
                clashes,
                replaces: rivals,
                ..self.opening(culprit.topic, head, Some(&conflict))?
            }));
        }
        Ok(())
    }

    /// A plain `resolve` opens only the first conflict that stops the recipe.
    pub(super) fn resolve_hint(&self, report: &StepReport) -> String {
        let is_optional = self.target.topics().any(|topic| {
            self.graph()[topic].optional && self.graph()[topic].name.as_str() == report.title()
        });
        let topic = if self.is_past_failure || is_optional {
            format!(" {}", report.title())
        } else {
            String::new()
        };
        format!("run `recipe resolve {}{topic}`", self.target.address)
    }

    /// A commit of the base that looks like the same change, and what they have in common.
    fn altered_form(&self, culprit: &Culprit<'_>) -> Result<Option<(Oid, &'static str)>> {
        let store = &self.repo.store;
        let base = self.timeline[0].1;
        let values = |name| {
            culprit
                .messages
                .iter()
                .filter_map(|(text, _)| value_of(text, name)?.split(' ').next())
                .filter(|it| it.len() >= 7)
                .collect::<Vec<_>>()
        };
        let change_ids = values("Change-Id");
        let commit_ids = values("Git-commit");
        let subjects: HashSet<_> = culprit
            .messages
            .iter()
            .filter_map(|(text, _)| text.lines().next())
            .collect();
        let sources: Vec<_> = culprit.messages.iter().filter_map(|(_, id)| *id).collect();
        let candidates: Vec<_> = match sources.last() {
            Some(&tip) => self
                .repo
                .range(base, &[tip])?
                .into_iter()
                .rev()
                .take(REACH)
                .collect(),
            None => self
                .repo
                .recent(base, REACH)?
                .revisions
                .into_iter()
                .map(|it| it.commit)
                .collect(),
        };
        let own_ids = sources
            .iter()
            .take(100)
            .map(Oid::to_string)
            .collect::<Vec<_>>();
        let mut same_subject = None;
        for id in candidates {
            let message = store.commit(id)?.message;
            if commit_ids
                .iter()
                .any(|it| id.to_string().starts_with(it) || message.contains_str(it))
            {
                return Ok(Some((id, "Git-commit")));
            } else if change_ids.iter().any(|it| message.contains_str(it)) {
                return Ok(Some((id, "Change-Id")));
            } else if message.contains_str("cherry picked from")
                && own_ids.iter().any(|it| message.contains_str(it))
            {
                return Ok(Some((id, "origin")));
            } else if message
                .lines()
                .next()
                .is_some_and(|subject| subjects.contains(&*subject.to_str_lossy()))
            {
                same_subject = same_subject.or(Some((id, "subject")));
            }
        }
        Ok(same_subject)
    }
}
