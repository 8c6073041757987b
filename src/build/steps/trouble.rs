//! Turns what stopped a step into a diagnostic, and into an opening if one is wanted.

use super::conflict::timeline::Point;
use super::conflict::{Opening, Stuck, causes, diagnose};
use super::effect::{Effect, FixupWork, Stop};
use super::history::StepHistory;
use super::options::Proposals;
use crate::build::report::StepStatus;
use crate::error::{Causes, Error, Result, StepError};
use crate::git::Oid;
use crate::graph::Target;

/// Why a step did not go in.
#[derive(Default)]
pub struct Trouble {
    pub status: StepStatus,
    pub problem: Option<Error>,
    pub paths: Vec<String>,
    pub with: Vec<String>,
    pub causes: Causes,
    /// A commit of the base that looks like an altered form of the change.
    pub lookalike: Option<Oid>,
    /// What `--bisect` found.
    pub culprit: Option<String>,
    /// All its changes went in, and only a fix-up did not.
    pub is_of_fixup: bool,
    pub opening: Option<Opening>,
    pub error: Option<Error>,
}

impl Trouble {
    pub fn of_error(error: Error) -> Self {
        Self {
            status: StepStatus::Failed,
            problem: Some(error.clone()),
            error: Some(error),
            ..Self::default()
        }
    }
}

/// Where a step stopped.
pub struct Scene<'a> {
    pub history: &'a StepHistory<'a>,
    pub target: &'a Target,
    /// What the markers call our side.
    pub ours: &'a str,
    /// The step's topic.
    pub title: &'a str,
    pub timeline: &'a [Point],
    /// How many points of the timeline the recipe started from.
    pub inherited: usize,
    /// A plain `resolve` opens only the first conflict that stops the recipe.
    pub stops_recipe_first: bool,
    /// The topic that is to be opened even if it goes in cleanly.
    pub asked: Option<&'a str>,
    pub opens_any_conflict: bool,
    pub finds_causes: bool,
    pub proposals: Proposals,
}

impl Scene<'_> {
    fn is_opened(&self) -> bool {
        self.opens_any_conflict || self.asked == Some(self.title)
    }

    /// The arguments of the `recipe resolve` that opens this step.
    fn to_resolve(&self) -> String {
        let recipe = &self.target.address;
        if self.stops_recipe_first {
            recipe.clone()
        } else {
            format!("{recipe} {}", self.title)
        }
    }

    /// `effect` is what the step did before `stop`.
    pub fn trouble(&self, stop: Stop, effect: &Effect) -> Trouble {
        let trouble = match stop {
            Stop::Conflict(stuck) => self.of_conflict(*stuck, effect),
            Stop::StaleFixup {
                work,
                fixup,
                all,
                with,
            } => {
                let topic = work.topic.clone();
                let resolve = self.to_resolve();
                let problem = match fixup {
                    Some(fixup) => StepError::StaleFixup {
                        topic,
                        fixup,
                        resolve,
                    },
                    None => StepError::FixupsDisagree {
                        topic,
                        fixups: all,
                        resolve,
                    },
                };
                self.of_stale_fixup(&work, problem, with)
            }
            Stop::Command { problem, culprit } => Ok(Trouble {
                status: StepStatus::Failed,
                problem: Some(Error::new(problem)),
                culprit,
                ..Trouble::default()
            }),
            Stop::Error(error) => Err(error),
            Stop::Opened(work) => self.opening_of(&work).map(|opening| Trouble {
                opening: Some(opening),
                ..Trouble::default()
            }),
            Stop::Pending => Ok(Trouble {
                status: StepStatus::Pending,
                ..Trouble::default()
            }),
        };
        trouble.unwrap_or_else(Trouble::of_error)
    }

    fn of_conflict(&self, mut stuck: Stuck, effect: &Effect) -> Result<Trouble> {
        let store = &self.history.repo.store;
        let timeline = match &stuck.side {
            Some(side) => [&self.timeline[..self.inherited], side].concat(),
            None => self.timeline.to_vec(),
        };
        if self.is_opened() {
            stuck
                .unsettled
                .conflict
                .find_holders(store, self.history.cores, stuck.head.tree)?;
        }
        let mut diagnosis = diagnose(self.history, &stuck, effect, &timeline)?;
        if self.finds_causes {
            diagnosis.causes = causes(self.history, &stuck, effect)?;
        }
        let causes = diagnosis.causes.clone().unwrap_or_default();
        let paths = diagnosis.paths.clone();
        let with = diagnosis.with.clone();
        let lookalike = diagnosis.lookalike.as_ref().map(|it| it.commit);
        let conflict = Box::new(diagnosis);
        let resolve = self.to_resolve();
        let problem = Error::new(match stuck.advice.clone() {
            Some(advice) => StepError::AvoidableConflict {
                conflict,
                advice,
                resolve,
            },
            None => StepError::Conflict { conflict, resolve },
        });
        let mut opening = None;
        if self.is_opened() {
            let mut it = Opening::of_conflict(store, self.ours, &stuck, timeline, self.proposals)?;
            it.message = problem.to_string();
            it.causes = causes.commits.clone();
            opening = Some(it);
        }
        Ok(Trouble {
            status: StepStatus::Conflict,
            problem: Some(problem),
            paths,
            with,
            causes,
            lookalike,
            opening,
            ..Trouble::default()
        })
    }

    fn of_stale_fixup(
        &self,
        work: &FixupWork,
        problem: StepError,
        with: Vec<String>,
    ) -> Result<Trouble> {
        let mut trouble = Trouble {
            status: StepStatus::Conflict,
            problem: Some(Error::new(problem)),
            with,
            is_of_fixup: true,
            ..Trouble::default()
        };
        if let Some(conflict) = &work.conflict {
            trouble.paths = conflict.paths();
        }
        if self.is_opened() || self.asked == Some(&work.topic) {
            trouble.opening = Some(self.opening_of(work)?);
        }
        Ok(trouble)
    }

    fn opening_of(&self, work: &FixupWork) -> Result<Opening> {
        let mut timeline = self.timeline.to_vec();
        timeline.push(Point::new(self.title, work.tip.commit));
        Opening::of_fixup(&self.history.repo.store, self.ours, work, timeline)
    }
}
