//! Gives the result of one recipe: from the cache if nothing has changed, and else from its steps.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::apply::Applier;
use super::cache::StepCache;
use super::commands::{Runner, Scripts};
use super::commits::Tip;
use super::conflict::Opening;
use super::dependencies::Dependencies;
use super::fixups::Fixups;
use super::history::StepHistory;
use super::options::{OnConflict, Open, StepOptions};
use super::prerequisites::Prerequisites;
use super::recipe::{End, RecipeSteps, StepResult};
use super::replay::placer::{Objects, Placer};
use super::{report, unconverted};
use crate::build::cache::Caches;
use crate::build::doubt::Doubt;
use crate::build::inputs::Inputs;
use crate::build::inputs::clones::Gaps;
use crate::build::project::Project;
use crate::build::report::{StepReport, StepStatus};
use crate::error::Question;
use crate::error::{Diagnostic, Error, RecipeWarning, Result, StepError};
use crate::git::{Growth, Oid, Store};
use crate::graph::{Target, TargetId};
use crate::state::StampedRange;
use crate::support::HashSet;
use crate::support::key::Key;

#[derive(Clone, Copy)]
pub struct Steps<'a> {
    pub project: &'a Project,
    pub inputs: &'a Inputs,
    pub caches: &'a Caches,
    pub gaps: &'a Gaps,
    pub options: &'a StepOptions,
}

/// What the steps of a recipe came to.
pub struct Built {
    /// The commit that they started from.
    pub base: Tip,
    pub dependencies: Dependencies,
    pub end: End,
    pub findings: Findings,
    pub objects: Objects,
    /// The conflicts or the step that were asked for, ready to be shown in a worktree.
    pub openings: Vec<Opening>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Findings {
    pub steps: Vec<StepReport>,
    /// Those that are about no single step.
    pub warnings: Vec<RecipeWarning>,
    pub doubts: Vec<Doubt>,
    pub ranges: Vec<StampedRange>,
    /// The branches that were left out of a merge since they had landed.
    pub landed_tips: Vec<Oid>,
    /// The keys of its checks and scripts.
    pub results: Vec<Key>,
}

/// A finished recipe, as the cache holds it.
#[derive(Serialize, Deserialize)]
struct Finished {
    tip: Tip,
    findings: Findings,
    /// For each step. In a report they would be stored as text.
    diagnostics: Vec<(Option<StepError>, Vec<RecipeWarning>)>,
    objects: Vec<Oid>,
}

impl Finished {
    /// `None` if a topic was left out for a reason that may pass.
    fn of(tip: Tip, built: &Built) -> Option<Self> {
        let mut findings = built.findings.clone();
        let mut diagnostics = Vec::new();
        for step in &mut findings.steps {
            let problem = match step.problem.take().as_ref().map(|it| &it.diagnostic) {
                None => None,
                Some(Diagnostic::Step(problem)) => Some(problem.clone()),
                Some(_) => return None,
            };
            diagnostics.push((problem, std::mem::take(&mut step.warnings)));
        }
        Some(Self {
            tip,
            findings,
            diagnostics,
            objects: built.objects.needed.clone(),
        })
    }
}

impl<'a> Steps<'a> {
    /// Fails if an input of the recipe could not be had.
    pub fn build(self, id: TargetId, below: Prerequisites<'_>) -> Result<Built> {
        let Self {
            project,
            inputs,
            options,
            ..
        } = self;
        let target = &project.graph[id];
        let store = &project.repo(target.scope)?.store;
        let dependencies = Dependencies::of(project, inputs, id, below, options.checks)?;
        let key = dependencies.key();
        let base = Tip::of(store, below.commit_of(inputs, target.start)?)?;
        if let Some(Finished {
            tip,
            findings,
            objects,
            ..
        }) = self.cached(store, key)
        {
            return Ok(Built {
                base,
                dependencies,
                end: End::Finished(tip),
                findings,
                objects: Objects::needing(objects),
                openings: Vec::new(),
            });
        }

        let cache = StepCache::new(&self.caches.steps);
        let built = self.walk(id, below, base, dependencies, &cache)?;
        cache.keep_for(&target.address);
        if let End::Finished(tip) = built.end
            && cache.is_repeatable()
            && options.guide.is_none()
            && options.on_conflict == OnConflict::Stop
            && let Some(finished) = Finished::of(tip, &built)
        {
            self.caches.recipes.put(key, &finished);
            self.caches.recipes.keep_for(&target.address, &[key]);
        }
        Ok(built)
    }

    fn cached(self, store: &Store, key: Key) -> Option<Finished> {
        if matches!(self.options.open, Open::Topic(..)) || self.options.guide.is_some() {
            return None;
        }
        let mut finished: Finished = self.caches.recipes.get(key)?;
        if !finished.objects.iter().all(|&id| store.contains(id)) {
            return None;
        }
        let diagnostics = finished.diagnostics.drain(..);
        for (step, (problem, warnings)) in finished.findings.steps.iter_mut().zip(diagnostics) {
            step.problem = problem.map(Error::new);
            step.warnings = warnings;
            if step.status == StepStatus::Skipped {
                continue;
            }
            step.cached = true;
            for change in &mut step.changes {
                change.cached = true;
            }
        }
        Some(finished)
    }

    fn walk(
        self,
        id: TargetId,
        below: Prerequisites<'_>,
        base: Tip,
        dependencies: Dependencies,
        cache: &StepCache<'_>,
    ) -> Result<Built> {
        let Self {
            project,
            inputs,
            options,
            ..
        } = self;
        let target = &project.graph[id];
        let history = self.history(target, cache)?;
        let mut applier = self.applier(target, &history);
        applier.placer.signs_off = target.signoff;
        let fixups = Fixups::new(project, inputs, id, options.open.topic_in(id));
        let recipe = RecipeSteps {
            project,
            inputs,
            options,
            id,
            below,
            base,
        };
        let walked = recipe.walk(&mut applier, &fixups.due());

        let mut findings = self.findings(target, walked.results);
        findings.landed_tips = walked.landed_tips.inputs();
        findings.results = cache.results();
        let mut end = walked.end;
        if let End::Finished(tip) = end {
            let start = unconverted::start(&history, &project.graph, target, base, &findings.steps);
            if let Err(error) = findings.look_at_result(&history, &fixups, start, tip) {
                end = End::Error(error);
            }
        }
        let mut seen = HashSet::default();
        findings.doubts.retain(|it| seen.insert(it.matter.clone()));
        let look_up = |it: Doubt| it.look_up(&inputs.resolutions, &target.address);
        findings.doubts = findings.doubts.drain(..).map(look_up).collect();
        Ok(Built {
            base,
            dependencies,
            end,
            findings,
            objects: applier.placer.objects,
            openings: walked.openings,
        })
    }

    fn findings(self, target: &Target, results: Vec<StepResult>) -> Findings {
        let mut findings = Findings::default();
        for (step, result) in target.steps.iter().zip(results) {
            if let Some(effect) = result.effect() {
                findings.ranges.extend_from_slice(&effect.ranges);
            }
            if let Some(effect) = result.effect()
                && !matches!(result, StepResult::LeftOut(..))
            {
                findings.doubts.extend_from_slice(&effect.doubts);
            }
            let mut report = report::of_step(&self.project.graph, step, result);
            report.proposed = self.inputs.resolutions.proposed_among(&report.resolutions);
            for name in report.proposed.iter().filter(|_| !report.is_left_out()) {
                let question = Question::Proposed {
                    resolution: name.clone(),
                };
                let mut doubt = Doubt::new(report.title(), question);
                doubt.file = Some(name.clone());
                findings.doubts.push(doubt);
            }
            findings.steps.push(report);
        }
        findings
    }

    pub(super) fn history(
        self,
        target: &Target,
        cache: &'a StepCache<'a>,
    ) -> Result<StepHistory<'a>> {
        let repo = self.project.repo(target.scope)?;
        let base = self.inputs.base(target.root)?;
        Ok(StepHistory {
            repo,
            merger: self.caches.merger(target.scope, repo),
            cache,
            gaps: self.gaps,
            upstream: self.caches.upstream(target.scope),
            cores: &self.project.cores,
            base,
            base_name: &self.project.graph[target.root].node.name,
            lacking: RefCell::default(),
            growth: Growth::on(base).into(),
        })
    }

    pub(super) fn applier(self, target: &'a Target, history: &'a StepHistory<'a>) -> Applier<'a> {
        let Self {
            project,
            inputs,
            caches,
            ..
        } = self;
        let runner = Runner {
            project,
            target,
            history,
            files: &inputs.command_files,
            caches,
            mode: self.options.mode,
        };
        Applier {
            history,
            placer: Placer {
                merger: history.merger,
                cache: history.cache,
                turns: caches.turns(&project.cores),
                resolutions: &inputs.resolutions,
                block: project.block_name(target.scope),
                recipe: &target.address,
                committer: project.committer(target.scope),
                signs_off: false,
                objects: Objects::default(),
                guide: self.options.guide.as_deref(),
                on_conflict: self.options.on_conflict,
                expects_stop: false,
                runner: Some(runner),
                scripts: Scripts::MayRun,
            },
            forecasts: self.options.open == Open::Nothing,
            runner,
        }
    }
}

impl Findings {
    /// For the result as a whole. Its files are compared with the tree `start`.
    fn look_at_result(
        &mut self,
        history: &StepHistory<'_>,
        fixups: &Fixups<'_>,
        start: Option<Oid>,
        tip: Tip,
    ) -> Result<()> {
        self.doubts.extend(fixups.strays(history.merger, tip.tree)?);
        if let Some(start) = start {
            self.warnings
                .extend(unconverted::warning(history, start, tip.tree)?);
        }
        Ok(())
    }
}
