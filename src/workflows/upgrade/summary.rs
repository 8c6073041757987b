//! What a pass has found so far.

use crate::build::doubt::Doubt;
use crate::build::report::{ChangeReport, RuleUse, StepReport, StepStatus};
use crate::build::steps::Replayed;
use crate::error::Question;
use crate::error::{RecipeWarning, Warning};
use crate::support::HashSet;
use crate::workflows::open::{UpgradeSummary, Upgraded, UpgradedChange};

/// How a change went, if nothing of it is written anew.
pub fn status_of(change: &ChangeReport) -> Upgraded {
    let is_gone = change.commit.is_none() && change.trees.is_none_or(|[old, new]| old == new);
    match change.status {
        StepStatus::Landed => Upgraded::Landed,
        StepStatus::Resolved if is_gone => Upgraded::Skipped,
        StepStatus::Resolved => Upgraded::Resolved,
        StepStatus::Conflict | StepStatus::Failed => Upgraded::Conflict,
        StepStatus::Pending => Upgraded::Pending,
        StepStatus::Applied | StepStatus::Skipped | StepStatus::Passed => Upgraded::Unchanged,
    }
}

/// For a commit of a branch that is rebased.
pub fn status_of_commit(change: &ChangeReport, replayed: &Replayed) -> Upgraded {
    match (change.status, change.source) {
        (StepStatus::Skipped, _) => Upgraded::Skipped,
        (_, Some(old)) if replayed.refreshed.contains(&old) => Upgraded::Refreshed,
        _ => status_of(change),
    }
}

impl UpgradeSummary {
    pub(super) fn add(&mut self, topic: &str, change: &ChangeReport, status: Upgraded) {
        self.changes.push(UpgradedChange {
            topic: topic.to_owned(),
            subject: change.subject.clone(),
            file: change.file.clone(),
            commit: None,
            status,
            paths: change.paths.clone(),
            proposed: change.proposed.clone(),
            trees: change.trees,
        });
        self.note_rules(&change.rules);
    }

    /// For what happened to a topic as a whole: its merge, or its fix-up.
    pub(super) fn add_whole(&mut self, topic: &str, status: Upgraded, paths: &[String]) {
        self.changes.push(UpgradedChange {
            topic: topic.to_owned(),
            subject: format!("Merge {topic}"),
            file: None,
            commit: None,
            status,
            paths: paths.to_vec(),
            proposed: None,
            trees: None,
        });
    }

    /// A step whose content stays as it is. Of a topic that has been listed, only conflicts are news.
    pub(super) fn add_step(&mut self, topic: &str, step: &StepReport) {
        self.note_rules(&step.rules);
        let is_listed = self.changes.iter().any(|it| it.topic == topic);
        for change in &step.changes {
            if step.is_left_out() {
                if !is_listed {
                    self.add(topic, change, Upgraded::Pending);
                }
            } else if !is_listed || change.status == StepStatus::Conflict {
                self.add(topic, change, status_of(change));
            }
        }
        let is_explained = step
            .changes
            .iter()
            .any(|it| it.status == StepStatus::Conflict);
        let status = match step.status {
            StepStatus::Conflict if !is_explained => Upgraded::Conflict,
            _ if is_listed || !step.changes.is_empty() => return,
            StepStatus::Resolved => Upgraded::Resolved,
            StepStatus::Landed => Upgraded::Landed,
            StepStatus::Applied => Upgraded::Unchanged,
            StepStatus::Skipped if !step.is_left_out() => return,
            _ => Upgraded::Pending,
        };
        self.add_whole(topic, status, &step.paths);
    }

    /// A patch that stays on its list, and that a resolution keeps out of one recipe.
    pub(super) fn note_left_out(&mut self, recipe: &str, step: &StepReport) {
        for change in step
            .changes
            .iter()
            .filter(|it| status_of(it) == Upgraded::Skipped)
        {
            self.notes
                .push(format!("{} is left out of {recipe}", change.name()));
        }
    }

    fn note_rules(&mut self, uses: &[RuleUse]) {
        for note in uses.iter().map(RuleUse::to_string) {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }

    /// `proposed` has the changes as they were in conflict.
    pub(super) fn mark(&mut self, proposed: &[UpgradedChange]) {
        for it in proposed {
            match self
                .changes
                .iter_mut()
                .find(|other| other.is_same_change(it))
            {
                Some(change) => {
                    change.proposed = it.proposed.clone();
                    if !matches!(change.status, Upgraded::Skipped | Upgraded::Conflict) {
                        change.status = Upgraded::Resolved;
                    }
                }
                None => self.changes.push(UpgradedChange {
                    status: Upgraded::Resolved,
                    ..it.clone()
                }),
            }
        }
    }

    pub(super) fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(super) fn warn_of(&mut self, warnings: Vec<RecipeWarning>) {
        for warning in warnings {
            self.warn(Warning::OfRecipe { warning });
        }
    }

    /// A proposal that stays in its file is for the builds to ask about.
    pub(super) fn add_doubts<'d>(&mut self, doubts: impl IntoIterator<Item = &'d Doubt>) {
        for doubt in doubts {
            let is_same = |it: &Doubt| {
                it.matter == doubt.matter
                    && it.as_proposed().holds_in(&doubt.recipe)
                    && it.answer == doubt.answer
            };
            if !matches!(doubt.question, Question::Proposed { .. })
                && !self.doubts.iter().any(is_same)
            {
                self.doubts.push(doubt.clone());
            }
        }
    }

    pub fn open_doubts(&self) -> impl Iterator<Item = &Doubt> {
        self.doubts.iter().filter(|it| it.is_open())
    }

    /// Gives each change that waits for an answer that status.
    pub(super) fn mark_doubts(&mut self) {
        for doubt in self.doubts.iter().filter(|it| it.is_open()) {
            for change in &mut self.changes {
                let topic = change.topic.rsplit(':').next();
                let is_meant = match (&doubt.file, &doubt.subject) {
                    (Some(file), _) => change.file.as_ref() == Some(file),
                    (None, Some(subject)) => change.subject == *subject,
                    (None, None) => change.subject == format!("Merge {}", change.topic),
                };
                if is_meant
                    && topic == Some(&doubt.matter.topic)
                    && change.status != Upgraded::Conflict
                {
                    change.status = Upgraded::Doubt;
                }
            }
        }
    }

    /// For a count, in which each recipe meets the conflicts of the patches that it shares.
    pub(super) fn once_each(self) -> Vec<UpgradedChange> {
        let mut seen = HashSet::default();
        let changes = self.changes.iter();
        let news =
            changes.filter(|it| it.status != Upgraded::Conflict || seen.insert(it.identity()));
        news.cloned().collect()
    }

    pub fn count(&self, status: Upgraded) -> usize {
        self.changes.iter().filter(|it| it.status == status).count()
    }
}
