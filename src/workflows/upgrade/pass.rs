//! One go through an upgrade: to its end, or to the first conflict that has no answer yet.

use std::collections::BTreeSet;

use super::bookmark::Position;
use super::declare::{base_named, move_base, recipes_on};
use super::patches::{self, OldPatches};
use crate::build::report::StepStatus;
use crate::build::steps::{Checks, Guide, OnConflict, Open, Proposals, Scrutiny};
use crate::build::{Outcomes, Project, Request, Run};
use crate::error::{CommandError, Error, ErrorContext, Result, Warning};
use crate::git::Oid;
use crate::graph::{Step, TargetId, TopicId};
use crate::rewrite::Writes;
use crate::rewrite::check::Findings;
use crate::rewrite::filing::is_shared;
use crate::rewrite::setting::Setting;
use crate::rewrite::{Rewrite, in_earnest};
use crate::support::{HashMap, HashSet};
use crate::workflows::open::{BaseMove, UpgradeStop, UpgradeSummary, UpgradeTask, Upgraded};

pub struct Pass<'a> {
    pub task: &'a UpgradeTask,
    /// A forecast goes past each conflict, runs no script, and writes nothing.
    pub on_conflict: OnConflict,
    /// The project with each base where it was.
    pub untouched: Rewrite<'a>,
    pub draft: Rewrite<'a>,
    pub summary: UpgradeSummary,
    /// The resolutions and answers that the result needs.
    pub used: BTreeSet<String>,
    /// The topics whose proposals stay in files that are marked.
    pub(super) marked: BTreeSet<String>,
    /// The recipes that are built on a base that moves.
    pub affected: BTreeSet<TargetId>,
    /// The commits that were made for branches.
    pub made: Vec<Oid>,
    /// Where to go on from its stop, if that is inside a topic that is written anew.
    pub(super) position: Option<Position>,
    /// What the check has found, once the pass is through.
    pub(super) findings: Findings,
    /// No script has been waited for.
    pub(super) is_complete: bool,
}

/// One base on its way.
pub struct MovingBase<'a> {
    pub it: &'a BaseMove,
    /// What the base is called from now on.
    pub name: String,
    /// The project with the base where it was.
    pub before: Rewrite<'a>,
    pub targets: Vec<TargetId>,
    /// What the patches of each topic did there.
    pub written: HashMap<String, OldPatches>,
    /// The topics that have been dealt with.
    pub done: BTreeSet<String>,
}

impl MovingBase<'_> {
    /// For a topic whose patches are carried apart from its recipes: the topics to put them on.
    pub fn footing_of(&self, topic: &str) -> Option<&[TopicId]> {
        match &self.written.get(topic)?.setting {
            Setting::Apart(topics) => Some(topics),
            Setting::InRecipe | Setting::InFirstRecipe => None,
        }
    }
}

/// `Some` if a conflict has stopped the pass.
pub type Halt = Option<UpgradeStop>;

impl<'a> Pass<'a> {
    pub fn new(mut draft: Rewrite<'a>, task: &'a UpgradeTask, on_conflict: OnConflict) -> Self {
        for it in &task.moves {
            draft.enter(it.scope(draft.original));
            draft.put_base(&it.base, it.old.commit);
        }
        Self {
            task,
            on_conflict,
            untouched: draft.clone(),
            draft,
            summary: UpgradeSummary::default(),
            used: BTreeSet::new(),
            marked: BTreeSet::new(),
            affected: BTreeSet::new(),
            made: Vec::new(),
            position: None,
            findings: Findings::default(),
            is_complete: true,
        }
    }

    /// Whether a forecast has met nothing that it could only guess at, and so is the result.
    pub fn is_final(&self) -> bool {
        self.summary.count(Upgraded::Conflict) == 0 && self.is_complete
    }

    /// Looks at a base's recipes where it was, and then moves it.
    pub(super) fn start(&mut self, it: &'a BaseMove) -> Result<MovingBase<'a>> {
        self.draft.enter(it.scope(self.draft.original));
        let before = self.draft.clone();
        let project = self.project()?;
        let targets = recipes_on(&project, base_named(&project, before.scope, &it.base)?);
        let mut stage = MovingBase {
            it,
            name: it.base.clone(),
            written: self.written(&project, &targets, it)?,
            before,
            targets,
            done: BTreeSet::new(),
        };
        stage.name = move_base(&mut self.draft, &mut self.summary, it)?;
        let is_affected = |&id: &TargetId| {
            let sources = project.graph.with_prerequisites([id]);
            sources.iter().any(|it| stage.targets.contains(it))
        };
        self.affected
            .extend(project.graph.target_ids().filter(is_affected));
        Ok(stage)
    }

    /// Builds the recipes that have patches on the old base.
    fn written(
        &mut self,
        project: &Project,
        targets: &[TargetId],
        it: &BaseMove,
    ) -> Result<HashMap<String, OldPatches>> {
        let graph = &project.graph;
        let has_patches =
            |&id: &TargetId| graph[id].topics().any(|it| graph[it].body.has_patches());
        let targets: Vec<_> = targets.iter().copied().filter(has_patches).collect();
        let guide = Guide {
            base: it.base.clone(),
            common: topics_with_own_patches(project, &targets),
            // The result on the new base is looked at in full.
            scrutiny: Scrutiny::Troubled,
            later_answers: self
                .task
                .resolutions
                .written()
                .map(|it| project.relative(it))
                .collect(),
            ..Guide::default()
        };
        let mut request = self.request(project, targets.iter().copied(), guide);
        request.steps.on_conflict = OnConflict::Stop;
        request.steps.open = Open::Nothing;
        let run = self.draft.run(project, request)?;
        let outcomes = self.evaluate(&run)?;
        patches::find(&run, &outcomes, &targets, it)
    }

    /// The draft, with the resolutions that have been made on the way.
    pub(super) fn project(&self) -> Result<Project> {
        let mut draft = self.draft.clone();
        draft.writes.extend(self.task.resolutions.clone());
        draft.project()
    }

    /// Those that were only needed on the way are dropped. A fix-up may be there to say that none is
    /// wanted.
    pub(super) fn needed_resolutions(&self) -> Writes {
        let mut resolutions = self.task.resolutions.clone();
        resolutions.retain_files(|path| {
            let name = self.draft.original.relative(path);
            self.used.contains(&name) || name.contains("--fixup--")
        });
        resolutions
    }

    /// `common` are the topics that are written anew from the run.
    pub(super) fn guide(&self, stage: &MovingBase<'_>, common: HashSet<String>) -> Guide {
        let pending = stage
            .written
            .iter()
            .filter(|(topic, _)| !stage.done.contains(*topic));
        Guide {
            base: stage.name.clone(),
            written: pending.flat_map(|(_, it)| it.written.clone()).collect(),
            common,
            decisions: self.task.decisions.clone(),
            scrutiny: match self.on_conflict {
                OnConflict::Count => Scrutiny::Troubled,
                _ => Scrutiny::All,
            },
            ..Guide::default()
        }
    }

    pub(super) fn request(
        &self,
        project: &Project,
        targets: impl IntoIterator<Item = TargetId>,
        guide: Guide,
    ) -> Request {
        let mut request = self.draft.request(project, targets);
        request.steps.guide = Some(guide.into());
        request.steps.on_conflict = self.on_conflict;
        request.steps.checks = Checks::Skip;
        if self.task.helpers.auto {
            request.steps.proposals = Proposals::Make;
        }
        match self.on_conflict {
            OnConflict::Stop => in_earnest(request, project),
            _ => request,
        }
    }

    /// Keeps the work for the next pass, unless this is a forecast. An error stops the pass.
    pub(super) fn evaluate(&mut self, run: &Run<'_>) -> Result<Outcomes> {
        let outcomes = run.evaluate()?;
        if self.on_conflict == OnConflict::Stop {
            run.persist(&outcomes)?;
        }
        for outcome in outcomes.values() {
            self.summary.add_doubts(&outcome.report.doubts);
            let mut steps = outcome.report.steps.iter();
            self.is_complete &= steps.all(|it| it.status != StepStatus::Pending);
            if let Some(error) = &outcome.error {
                return Err(error.clone().context(ErrorContext::About {
                    name: outcome.report.name.to_string(),
                }));
            }
        }
        Ok(outcomes)
    }

    /// Builds the recipes from what has been written, which also finds what topics do to each other.
    pub(super) fn build_all(&mut self, stage: &MovingBase<'_>) -> Result<Halt> {
        let project = self.project()?;
        let guide = match self.on_conflict {
            // A count writes no patches, and merges them here.
            OnConflict::Count => {
                self.guide(stage, topics_with_own_patches(&project, &stage.targets))
            }
            _ => Guide::default(),
        };
        let request = self.request(&project, self.affected.clone(), guide);
        let run = self
            .draft
            .run(&project, request)
            .map_err(|it| it.context(ErrorContext::AfterUpgrade))?;
        let outcomes = self.evaluate(&run)?;
        for (&id, outcome) in &outcomes {
            self.used.extend(outcome.report.answers().cloned());
            if !self.affected.contains(&id) {
                continue;
            }
            self.doubt_returns(&run, &outcome.report);
            let target = &project.graph[id];
            for (step, report) in target.steps.iter().zip(&outcome.report.steps) {
                let is_news = stage.targets.contains(&id) || report.is_stuck();
                if is_news && !matches!(step, Step::Check(_)) {
                    self.summary
                        .add_step(&project.address(target.scope, report.title()), report);
                }
                if report.status == StepStatus::Pending && !matches!(step, Step::Check(_)) {
                    self.summary.warn(Warning::PartlyTried {
                        recipe: target.address.to_string(),
                    });
                }
                self.summary.note_left_out(&target.address, report);
                self.used.extend(report.resolutions.iter().cloned());
                if report.is_stuck() && self.on_conflict == OnConflict::Stop {
                    return halt_in(&outcomes, id).map(Some);
                }
            }
            self.summary.warn_of(outcome.report.all_warnings());
            let marked = outcome
                .report
                .steps
                .iter()
                .filter(|it| !it.proposed.is_empty());
            self.marked
                .extend(marked.map(|it| project.address(target.scope, it.title())));
        }
        Ok(None)
    }
}

/// Those of `targets` whose patches can be written anew. An `on` block can list patches, and nothing
/// else that is beside them.
pub(super) fn topics_with_own_patches(project: &Project, targets: &[TargetId]) -> HashSet<String> {
    let graph = &project.graph;
    let mut names = HashSet::default();
    for &id in targets {
        for topic in graph[id].topics().map(|it| &graph[it]) {
            let body = &topic.body;
            if body.has_patches()
                && (body.has_only_patches() || !is_shared(project, topic, graph[id].root))
            {
                names.insert(topic.name.to_string());
            }
        }
    }
    names
}

/// The conflict of a recipe that is stuck. Any other reason is an error.
pub(super) fn halt_in(outcomes: &Outcomes, id: TargetId) -> Result<UpgradeStop> {
    let outcome = &outcomes[&id];
    let stuck = outcome.report.steps.iter().find(|step| step.is_stuck());
    match (outcome.openings.first(), stuck) {
        (Some(opening), Some(step)) if step.status == StepStatus::Conflict => {
            let message = step.problem.iter().map(Error::to_string).collect();
            Ok(UpgradeStop {
                is_rewritten: false,
                ..UpgradeStop::new(&outcome.report.name, opening.clone(), message)
            })
        }
        _ => Err(outcome
            .require()
            .err()
            .unwrap_or_else(|| Error::new(CommandError::NoResult))),
    }
}
