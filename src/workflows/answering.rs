//! `resolve --accept` and `--reject`: a person answers doubts, and takes proposals for their own.

use std::path::PathBuf;

use serde::Serialize;

use super::open::{OpenRecord, Task};
use crate::build::doubt::Doubt;
use crate::build::inputs::{Override, read_resolutions};
use crate::build::report::{ChangeReport, StepStatus};
use crate::build::{Fetch, Outcomes, Project, Request, Run};
use crate::error::{CommandError, Error, Question, Result};
use crate::merge::{Course, RecordedAnswer};
use crate::rewrite::Writes;
use crate::support::files;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stance {
    Accept,
    Reject,
}

/// An argument, which is the id of a doubt or a file.
pub struct DoubtName {
    pub text: String,
    pub path: PathBuf,
}

pub struct AnswerOptions<'a> {
    pub stance: Stance,
    /// With none, all open doubts and proposals.
    pub names: &'a [DoubtName],
    pub recipes: &'a [String],
    pub pins: &'a [Override],
    pub fetch: Fetch,
}

#[derive(Serialize)]
pub struct Answered {
    /// The doubt's id, or the proposal's file, whose name ends in a hash of its content.
    pub was: String,
    pub file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub answer: Option<Course>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recipe: Option<String>,
    #[serde(skip)]
    pub change: Option<String>,
}

impl Answered {
    pub(super) fn of(file: String, answer: RecordedAnswer) -> Self {
        Self {
            was: answer.id(),
            file,
            answer: Some(answer.course),
            recipe: Some(answer.recipe),
            change: Some(answer.matter.change.unwrap_or(answer.matter.topic)),
        }
    }
}

/// The files that answers add, and those that they take the place of.
struct AnswerSheet<'a> {
    project: &'a Project,
    writes: Writes,
    answered: Vec<Answered>,
    written: Vec<RecordedAnswer>,
}

pub fn answer(project: &Project, options: &AnswerOptions<'_>) -> Result<Vec<Answered>> {
    project.lock_repos(&project.all_targets())?;
    let mut sheet = AnswerSheet::new(project);
    if let Some(mut record) = OpenRecord::read(project)?
        && let Task::Upgrade(task) = &mut record.task
        && !task.asked.is_empty()
    {
        let is_named = |it: &RecordedAnswer, name: &DoubtName| {
            sheet.is_named(&it.id(), it.matter.change.as_ref(), name)
        };
        options.require_each(|name| task.asked.iter().any(|it| is_named(it, name)))?;
        let mut asked = task.asked.clone();
        asked.retain(|it| options.covers(|name| is_named(it, name)));
        if options.names.is_empty() {
            // What has been rejected stays so, unless someone else has accepted it.
            let is_rejected = |it: &RecordedAnswer| {
                sheet
                    .rival_of(it)
                    .is_some_and(|file| task.resolutions.has(&file))
                    && !task.resolutions.has(&project.dir.join(it.file_name()))
            };
            asked.retain(|it| !is_rejected(it));
        }
        for proposed in asked {
            let answer = options.stance.on(proposed)?;
            let rival = sheet.rival_of(&answer);
            let had_rival = rival.as_ref().is_some_and(|it| task.resolutions.has(it));
            task.resolutions
                .retain_files(|it| Some(it) != rival.as_deref());
            task.withdrawn.retain(|it| *it != answer.file_name());
            task.withdrawn
                .extend(rival.filter(|_| had_rival).map(|it| project.relative(&it)));
            sheet.record(answer);
        }
        task.begin_answer(&project.settings.invocation);
        task.record(sheet.writes);
        record.reach(project, record.phase)?;
        return Ok(sheet.answered);
    }
    sheet.fill_in(options)?;
    if !sheet.writes.is_empty() {
        sheet.writes.carry_out(project, 0)?;
    }
    Ok(sheet.answered)
}

impl Stance {
    fn on(self, proposed: RecordedAnswer) -> Result<RecordedAnswer> {
        let course = match self {
            Self::Accept => Some(proposed.course),
            Self::Reject => proposed.course.opposite(),
        };
        let course =
            course.ok_or_else(|| Error::new(CommandError::OnlyOneAnswer { id: proposed.id() }))?;
        Ok(RecordedAnswer { course, ..proposed })
    }
}

impl AnswerOptions<'_> {
    fn covers(&self, is_named: impl Fn(&DoubtName) -> bool) -> bool {
        self.names.is_empty() || self.names.iter().any(is_named)
    }

    fn require_each(&self, is_known: impl Fn(&DoubtName) -> bool) -> Result<()> {
        match self.names.iter().find(|it| !is_known(it)) {
            Some(name) => Err(Error::new(CommandError::NoDoubt {
                name: name.text.clone(),
            })),
            None => Ok(()),
        }
    }

    /// A script runs only if no doubt is in sight without, since nobody may have read those behind it.
    fn outcomes(&self, project: &Project) -> Result<Outcomes> {
        let targets = project.graph.matching(self.recipes)?;
        if self.names.is_empty() {
            let planned = self.evaluate(project, Request::plan(project, targets.clone()))?;
            if planned
                .values()
                .any(|it| it.report.open_doubts().next().is_some())
            {
                return Ok(planned);
            }
        }
        self.evaluate(project, Request::trees(project, targets))
    }

    fn evaluate(&self, project: &Project, request: Request) -> Result<Outcomes> {
        let mut request = request.results_only().fetching(self.fetch);
        request.inputs.overrides = self.pins.to_vec();
        let run = Run::new(project, request)?;
        let outcomes = run.evaluate()?;
        run.persist(&outcomes)?;
        run.release_packs();
        Ok(outcomes)
    }
}

impl<'a> AnswerSheet<'a> {
    fn new(project: &'a Project) -> Self {
        Self {
            project,
            writes: Writes::default(),
            answered: Vec::new(),
            written: Vec::new(),
        }
    }

    fn is_named(&self, id: &str, file: Option<&String>, name: &DoubtName) -> bool {
        let is_at =
            |file: &String| files::real(&self.project.dir.join(file)) == files::real(&name.path);
        name.text == id || file.is_some_and(is_at)
    }

    /// The file that the other answer would have.
    fn rival_of(&self, answer: &RecordedAnswer) -> Option<PathBuf> {
        let rival = Stance::Reject.on(answer.clone()).ok()?;
        Some(self.project.dir.join(rival.file_name()))
    }

    fn record(&mut self, answer: RecordedAnswer) {
        let covers = |it: &&RecordedAnswer| {
            it.matter == answer.matter && it.course == answer.course && it.holds_in(&answer.recipe)
        };
        let file = self
            .written
            .iter()
            .find(covers)
            .unwrap_or(&answer)
            .file_name();
        if file == answer.file_name() {
            self.writes
                .write(&self.project.dir.join(&file), answer.to_bytes());
            self.written.push(answer.clone());
        }
        self.answered.push(Answered::of(file, answer));
    }

    /// Whoever accepts a proposal that leaves its change out has said that too.
    fn allow_skips(&mut self, outcomes: &Outcomes, proposal: &String, accepted: &str) {
        for report in outcomes.values().map(|it| &it.report) {
            for step in report
                .steps
                .iter()
                .filter(|it| it.proposed.contains(proposal))
            {
                let is_left_out =
                    |it: &ChangeReport| it.status == StepStatus::Resolved && it.commit.is_none();
                if step.resolutions.len() == 1 && step.changes.iter().any(is_left_out) {
                    self.record(Doubt::answer_for_skip(step.title(), accepted, &report.name));
                }
            }
        }
    }

    fn fill_in(&mut self, options: &AnswerOptions<'_>) -> Result<()> {
        let project = self.project;
        let recorded = read_resolutions(project)?;
        let outcomes = options.outcomes(project)?;
        let doubts: Vec<_> = outcomes.values().flat_map(|it| &it.report.doubts).collect();
        // An id also names a doubt that has its answer, so that one can think again.
        let names = |doubt: &Doubt, name: &DoubtName| {
            self.is_named(
                &doubt.id(),
                doubt.file.as_ref().filter(|_| doubt.is_open()),
                name,
            )
        };
        let mut proposals: Vec<_> = recorded
            .all()
            .iter()
            .filter(|it| it.proposed.is_some())
            .collect();
        options.require_each(|name| {
            doubts.iter().any(|it| names(it, name))
                || proposals
                    .iter()
                    .any(|it| self.is_named("", Some(&it.name), name))
        })?;
        let is_chosen = |it: &&Doubt| {
            options.covers(|name| names(it, name)) && (it.is_open() || !options.names.is_empty())
        };
        let chosen: Vec<_> = doubts.into_iter().filter(is_chosen).collect();
        let is_for_any_recipe = options.names.is_empty() && options.recipes.is_empty();
        proposals.retain(|it| {
            is_for_any_recipe
                || chosen
                    .iter()
                    .any(|doubt| doubt.file.as_ref() == Some(&it.name))
                || options
                    .names
                    .iter()
                    .any(|name| self.is_named("", Some(&it.name), name))
        });

        for proposal in proposals {
            let was = proposal.name.clone();
            self.writes.remove(project, &[project.dir.join(&was)]);
            let mut file = was.clone();
            if options.stance == Stance::Accept {
                let resolution = proposal.clone().accepted();
                let mut accepted = Writes::default();
                accepted.write(&project.dir.join(&resolution.name), resolution.to_bytes());
                self.writes.extend(accepted);
                self.allow_skips(&outcomes, &was, &resolution.name);
                file = resolution.name;
            }
            self.answered.push(Answered {
                was,
                file,
                answer: None,
                recipe: None,
                change: None,
            });
        }
        for doubt in chosen
            .into_iter()
            .filter(|it| !matches!(it.question, Question::Proposed { .. }))
        {
            let answer = options.stance.on(doubt.as_proposed())?;
            for file in &doubt.answer_files {
                let earlier = &recorded.answers()[file];
                if earlier.recipe == answer.recipe && earlier.course != answer.course {
                    self.writes.remove(project, &[project.dir.join(file)]);
                }
            }
            self.record(answer);
        }
        Ok(())
    }
}
