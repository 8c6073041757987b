//! Goes through the steps of one recipe, and past a conflict, so that one run finds them all.

use super::ahead;
use super::apply::Applier;
use super::commands::Scripts;
use super::commands::check::{self, Checked};
use super::commits::Tip;
use super::conflict::Opening;
use super::conflict::timeline::Point;
use super::effect::{Effect, Stop};
use super::fixups::{self, Due};
use super::history::StepHistory;
use super::merge::{self, LandedTips, MergeSide, TopicMerger};
use super::options::{Checks, Open, StepOptions};
use super::prerequisites::{LowerStep, Prerequisites};
use super::squash::squash;
use super::topic::{BoundTopic, topic_of};
use super::trouble::{Scene, Trouble};
use crate::build::doubt::Doubt;
use crate::build::inputs::{Inputs, Part};
use crate::build::project::Project;
use crate::build::report::StepStatus;
use crate::build::settings::Event;
use crate::error::Question;
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::{Graph, Start, Step, Target, TargetId, TopicId};
use crate::recipefile::{Command, Verb};
use crate::support::cores::Help;
use crate::support::url;

/// What one step came to.
pub enum StepResult {
    /// Its variant says so, or it is a check that is not to run.
    Skipped,
    /// It needs this topic, which was left out.
    LacksNeed(String),
    /// A command has to run first. This is what the step did up to there.
    Pending(Effect),
    Passed {
        cached: bool,
    },
    Done {
        before: Tip,
        effect: Effect,
    },
    /// An optional topic that did not go in.
    LeftOut(Effect, Box<Trouble>),
    Stopped(Effect, Box<Trouble>),
}

impl StepResult {
    pub fn effect(&self) -> Option<&Effect> {
        match self {
            Self::Skipped | Self::LacksNeed(_) | Self::Passed { .. } => None,
            Self::Pending(effect)
            | Self::Done { effect, .. }
            | Self::LeftOut(effect, _)
            | Self::Stopped(effect, _) => Some(effect),
        }
    }
}

/// How far the recipe got.
pub enum End {
    Finished(Tip),
    /// A step has failed, is pending, or was to be opened.
    Unfinished,
    Error(Error),
}

pub struct Walked {
    /// In the order of the steps, as far as they were reached.
    pub results: Vec<StepResult>,
    pub end: End,
    pub openings: Vec<Opening>,
    pub landed_tips: LandedTips,
}

/// One recipe, with what it is built from.
#[derive(Clone, Copy)]
pub struct RecipeSteps<'a> {
    pub project: &'a Project,
    pub inputs: &'a Inputs,
    pub options: &'a StepOptions,
    pub id: TargetId,
    pub below: Prerequisites<'a>,
    pub base: Tip,
}

impl<'a> RecipeSteps<'a> {
    fn target(&self) -> &'a Target {
        &self.project.graph[self.id]
    }

    pub fn walk(self, applier: &mut Applier<'_>, fixups: &[Due<'_>]) -> Walked {
        let graph = &self.project.graph;
        let inputs = self.inputs;
        let Target { steps, root, .. } = self.target();
        let topics = self.target().topics();
        let tips = topics.filter_map(|id| inputs.tip_of(id)).collect();
        let prepare = |history: &StepHistory<'_>, index: usize| {
            if let Step::Topic(Verb::Merge, id) = steps[index]
                && !graph[id].body.skip
            {
                merge::prepare(history, BoundTopic::new(graph, inputs, id, *root)?, &tips)?;
            }
            let mut due = fixups.iter().filter(|due| due.step == index);
            due.try_for_each(|due| fixups::prepare(history, due))
        };
        ahead::with_help(applier.history, steps.len(), prepare, |help| {
            self.walk_steps(applier, fixups, help)
        })
    }

    fn walk_steps(
        self,
        applier: &mut Applier<'_>,
        fixups: &[Due<'_>],
        help: &mut Help<'_>,
    ) -> Walked {
        let mut walk = StepWalk::new(self, applier.history.base_name, applier.history.base);
        let mut results = Vec::new();
        let mut error = None;
        for (index, step) in self.target().steps.iter().enumerate() {
            help(index);
            let due = fixups.iter().filter(|due| due.step == index);
            let result = walk.step(applier, step, due);
            if walk.is_opened {
                break;
            }
            if let StepResult::Stopped(_, trouble) = &result {
                error = fatal(&self.project.graph, step, trouble);
            }
            results.push(result);
            if error.is_some() {
                break;
            }
        }
        let end = match error.or(applier.history.require_complete().err()) {
            Some(error) => End::Error(error),
            None if walk.has_failed || walk.is_waiting || walk.is_opened => End::Unfinished,
            None => End::Finished(walk.head),
        };
        Walked {
            results,
            end,
            openings: walk.openings,
            landed_tips: walk.landed_tips,
        }
    }
}

fn is_optional(graph: &Graph, step: &Step) -> bool {
    matches!(step, Step::Topic(_, topic) if graph[*topic].optional)
}

/// The error, if the recipe cannot go on past it. Only an optional topic's own fault is no such error.
fn fatal(graph: &Graph, step: &Step, trouble: &Trouble) -> Option<Error> {
    let error = trouble.error.clone()?;
    (!is_optional(graph, step) || !error.is_about_input()).then_some(error)
}

/// What one step leaves for the next.
struct StepWalk<'a> {
    recipe: RecipeSteps<'a>,
    steps_below: Vec<LowerStep<'a>>,
    head: Tip,
    timeline: Vec<Point>,
    /// How many points of the timeline the recipe started from.
    inherited: usize,
    left_out: Vec<String>,
    topic_merger: TopicMerger<'a>,
    landed_tips: LandedTips,
    openings: Vec<Opening>,
    /// The rest only go on to find their own conflicts.
    has_failed: bool,
    /// A script has to run before any later step can.
    is_waiting: bool,
    /// The topic that was to be opened has been reached.
    is_opened: bool,
}

impl<'a> StepWalk<'a> {
    fn new(recipe: RecipeSteps<'a>, root_name: &str, root: Oid) -> Self {
        let graph = &recipe.project.graph;
        let steps_below = recipe.below.steps(graph, recipe.id);
        let mut timeline = vec![Point::new(root_name, root)];
        let mut left_out = Vec::new();
        for step in &steps_below {
            if let Some(commit) = step.commit {
                timeline.push(Point::new(step.title, commit));
            } else if step.is_left_out {
                left_out.push(step.title.to_owned());
            }
        }
        let mut landed_tips = LandedTips::default();
        landed_tips.inherit(recipe.below.landed_tips(recipe.target().start));
        Self {
            recipe,
            steps_below,
            head: recipe.base,
            inherited: timeline.len(),
            timeline,
            left_out,
            topic_merger: TopicMerger::new(graph, recipe.target(), recipe.base),
            landed_tips,
            openings: Vec::new(),
            has_failed: false,
            is_waiting: false,
            is_opened: false,
        }
    }

    fn step<'d>(
        &mut self,
        applier: &mut Applier<'_>,
        step: &Step,
        fixups: impl Iterator<Item = &'d Due<'d>>,
    ) -> StepResult {
        if let Some(result) = self.reason_not_to_try(step) {
            return result;
        }
        let project = self.recipe.project;
        let title = title_of(&project.graph, step);
        project.tell(Event::Step {
            recipe: &self.recipe.target().address,
            what: &title,
        });
        if self.has_failed {
            applier.placer.scripts = Scripts::CachedOnly;
        }
        let before = self.head;
        let mark = applier.placer.objects.mark();
        let mut effect = Effect::none(before);
        match step {
            Step::Topic(verb, topic) => effect.add(self.add_topic(applier, *verb, *topic)),
            Step::Join(source) => effect.add(self.join(applier, *source)),
            Step::Check(command) => return self.check(applier, step, command),
        }
        for due in fixups {
            if !effect.is_stopped() {
                effect = fixups::fix_up(
                    applier.history,
                    &mut applier.placer,
                    due,
                    &self.left_out,
                    before,
                    effect,
                );
            }
        }
        if let Some(stop) = effect.stop.take() {
            applier.placer.objects.take_back(mark);
            return self.give_up(applier.history, step, stop, effect);
        }
        if effect.tip != before {
            self.head = effect.tip;
            self.timeline.push(Point::new(&title, effect.tip.commit));
        }
        StepResult::Done { before, effect }
    }

    fn reason_not_to_try(&mut self, step: &Step) -> Option<StepResult> {
        if self.is_waiting {
            return Some(StepResult::Pending(Effect::none(self.head)));
        }
        let Step::Topic(_, topic) = *step else {
            return None;
        };
        let graph = &self.recipe.project.graph;
        for &need in graph.needs(topic, self.recipe.target().root) {
            let need = graph[need].name.to_string();
            if self.left_out.contains(&need) {
                self.left_out.push(graph[topic].name.to_string());
                return Some(StepResult::LacksNeed(need));
            }
        }
        graph[topic].body.skip.then_some(StepResult::Skipped)
    }

    fn add_topic(&mut self, applier: &mut Applier<'_>, verb: Verb, id: TopicId) -> Result<Effect> {
        let RecipeSteps {
            project, inputs, ..
        } = self.recipe;
        let topic = BoundTopic::new(&project.graph, inputs, id, self.recipe.target().root)?;
        let head = self.head;
        let scripts = applier.placer.scripts;
        let mut effect = match verb {
            Verb::Apply => applier.apply(topic, head, scripts),
            Verb::Squash => squash(applier, topic, head, scripts)?,
            Verb::Merge => {
                self.topic_merger
                    .merge(applier, &mut self.landed_tips, topic, head, scripts)?
            }
        };
        let name = topic.name.as_str();
        let is_in = |below: &LowerStep<'_>| below.title == name && below.commit.is_some();
        // A script is made to be run again on other files.
        let is_script = topic
            .input
            .parts
            .iter()
            .all(|it| matches!(it, Part::Run(_)));
        if !effect.is_stopped()
            && effect.tip != head
            && !is_script
            && self.steps_below.iter().any(is_in)
        {
            effect.doubts.push(Doubt::new(name, Question::AppliedAgain));
        }
        Ok(effect)
    }

    /// Merges a base or another recipe.
    fn join(&mut self, applier: &mut Applier<'_>, source: Start) -> Result<Effect> {
        let RecipeSteps {
            project,
            inputs,
            below,
            ..
        } = self.recipe;
        let tip = Tip::of(applier.placer.store(), below.commit_of(inputs, source)?)?;
        let side = MergeSide::of_source(source, project.graph.name_of(source), tip);
        let effect = merge::merge(
            applier.history,
            &mut applier.placer,
            &mut self.landed_tips,
            &side,
            self.head,
        )?;
        if !effect.is_stopped() {
            self.landed_tips.inherit(below.landed_tips(source));
        }
        Ok(effect)
    }

    fn check(&mut self, applier: &Applier<'_>, step: &Step, command: &Command) -> StepResult {
        let checks = self.recipe.options.checks;
        if checks == Checks::Skip || self.has_failed {
            return StepResult::Skipped;
        }
        let mut effect = Effect::none(self.head);
        let stop = match check::run(&applier.runner, command, self.head) {
            Ok(Checked::PassedEarlier) => return StepResult::Passed { cached: true },
            Ok(Checked::Passed) => return StepResult::Passed { cached: false },
            Ok(Checked::Pending) => {
                applier.history.cache.mark_unrepeatable();
                return StepResult::Pending(effect);
            }
            Ok(Checked::Failed(failure)) => {
                effect.log = Some(failure.log.clone());
                check::stop_for(&applier.runner, command, failure, checks, &self.timeline)
            }
            Err(error) => Err(error),
        };
        self.give_up(
            applier.history,
            step,
            stop.unwrap_or_else(Stop::Error),
            effect,
        )
    }

    /// Notes that a step did not go in.
    fn give_up(
        &mut self,
        history: &StepHistory<'_>,
        step: &Step,
        stop: Stop,
        effect: Effect,
    ) -> StepResult {
        let graph = &self.recipe.project.graph;
        let title = topic_of(graph, step).unwrap_or_default();
        let is_optional = is_optional(graph, step);
        let open = &self.recipe.options.open;
        let explained = self.recipe.options.explained.as_ref();
        let explained = explained.filter(|_| !is_optional && matches!(stop, Stop::Conflict(_)));
        let scene = Scene {
            finds_causes: explained.is_none_or(|it| it.admits(self.recipe.id, title)),
            history,
            target: self.recipe.target(),
            ours: &self.recipe.target().name,
            title,
            timeline: &self.timeline,
            inherited: self.inherited,
            stops_recipe_first: !self.has_failed && !is_optional,
            asked: open.topic_in(self.recipe.id),
            opens_any_conflict: *open == Open::Every
                || *open == Open::Conflicts && self.openings.is_empty() && !is_optional,
            proposals: self.recipe.options.proposals,
        };
        let was_to_be_opened = matches!(stop, Stop::Opened(_));
        let mut trouble = Box::new(scene.trouble(stop, &effect));
        if let Some(opening) = trouble.opening.take() {
            if *open == Open::Every {
                self.openings.push(opening);
            } else if !is_optional || scene.asked == Some(title) {
                self.openings = vec![opening];
            }
        }
        self.topic_merger.forget_sides();
        self.is_opened = was_to_be_opened && trouble.error.is_none();
        match trouble.status {
            StepStatus::Pending => {
                self.is_waiting = true;
                return StepResult::Pending(effect);
            }
            StepStatus::Failed => history.cache.mark_unrepeatable(),
            _ => {}
        }
        self.left_out.push(title.to_owned());
        // With more history, another clone might find that the topic has landed and go on with it.
        let is_in_doubt = effect.doubts.iter().any(Doubt::lacks_history);
        if is_optional && !is_in_doubt && fatal(graph, step, &trouble).is_none() {
            return StepResult::LeftOut(effect, trouble);
        }
        self.has_failed = true;
        StepResult::Stopped(effect, trouble)
    }
}

/// The topic, or the command of a check.
fn title_of(graph: &Graph, step: &Step) -> String {
    match step {
        Step::Check(command) => url::without_secrets(&command.line),
        _ => topic_of(graph, step).unwrap_or_default().to_owned(),
    }
}
