//! The doubts that only an upgrade has, since what it writes would hide them from the next build.

use super::bump;
use super::pass::{MovingBase, Pass};
use crate::build::Run;
use crate::build::doubt::Doubt;
use crate::build::inputs::read_resolutions;
use crate::build::report::{RecipeReport, StepStatus};
use crate::change::Change;
use crate::error::{Question, Result};
use crate::merge::Course;
use crate::rewrite::check::{Intent, check};

impl Pass<'_> {
    /// For a pass that is through: checks what it has made, and adds the last doubts.
    pub(super) fn look_back(&mut self) -> Result<()> {
        for warning in std::mem::take(&mut self.draft.writes.warnings) {
            self.summary.warn(warning);
        }
        if self.is_final() {
            let mut after = self.draft.clone();
            after.writes.extend(self.needed_resolutions());
            self.findings = check(&self.untouched, &after, Intent::Move(&self.affected))?;
            self.doubt_misfits()?;
        }
        self.bump_packages()?;
        self.doubt_guesses()
    }

    /// It comes last, since it may rename the files that all the rest has been about.
    fn bump_packages(&mut self) -> Result<()> {
        for it in &self.task.moves {
            let Some(bump) = &it.bump else {
                continue;
            };
            let mut before = self.draft.clone();
            bump::require_same_patches(&before.project()?, bump)?;
            self.summary
                .left
                .extend(bump::write(&mut self.draft, bump)?);
            let project = self.draft.original;
            let store = &project.repo(it.scope(project))?.store;
            self.summary
                .left
                .extend(bump::surprises(project, store, it, bump)?);
            if self.is_final() {
                let mut after = self.draft.clone();
                for rewrite in [&mut before, &mut after] {
                    rewrite.writes.extend(self.needed_resolutions());
                }
                self.findings
                    .add_losses(check(&before, &after, Intent::Bump(&self.affected))?);
            }
        }
        Ok(())
    }

    /// A patch under a condition that is off is not carried along.
    fn doubt_misfits(&mut self) -> Result<()> {
        for misfit in std::mem::take(&mut self.findings.misfits) {
            let question = Question::MisfitUnderCondition {
                list: misfit.list,
                condition: misfit.condition,
                trial: misfit.trial.short(),
            };
            let doubt = Doubt::new(&misfit.topic, question).about(Some(&misfit.patch), None);
            let recorded = read_resolutions(&self.project()?)?;
            self.summary
                .doubts
                .push(doubt.look_up(&recorded, &misfit.recipe));
        }
        Ok(())
    }

    /// Nothing would mark a guess that is written into a patch or commit.
    fn doubt_guesses(&mut self) -> Result<()> {
        let project = self.draft.original;
        let mut doubts = Vec::new();
        for change in &self.summary.changes {
            let (Some(by), false) = (change.proposed.clone(), self.marked.contains(&change.topic))
            else {
                continue;
            };
            let mut doubt = Doubt::new(
                project.scoped(&change.topic).1,
                Question::ProposedInUpgrade { by },
            )
            .about(change.file.as_deref(), Some(&change.subject));
            if let Some([before, after]) = change.trees {
                let store = &project.repo(project.scoped(&change.topic).0)?.store;
                let excerpt = Change::between(before, after).excerpt(store, before)?;
                doubt.matter.content = Some(excerpt.content.short());
                doubt.lines = excerpt.lines;
            }
            doubts.push(doubt);
        }
        if let (false, Some(&first)) = (doubts.is_empty(), self.affected.first()) {
            let project = self.project()?;
            let recorded = read_resolutions(&project)?;
            let look_up = |it: Doubt| it.look_up(&recorded, &project.graph[first].address);
            self.summary.doubts.extend(doubts.into_iter().map(look_up));
        }
        self.summary.mark_doubts();
        Ok(())
    }

    /// To rewrite a topic without a change takes that from all its recipes, so each is asked. Returns
    /// the doubts about the changes that one of them leaves out and another wants.
    pub(super) fn ask_every_recipe(
        &mut self,
        run: &Run<'_>,
        stage: &MovingBase<'_>,
        topic: &str,
    ) -> Vec<Doubt> {
        let graph = &run.project.graph;
        let mut leaving = self.summary.doubts.clone();
        leaving.retain(|it| it.matter.topic == topic && it.course() == Course::Out);
        let mut asked = Vec::new();
        for &id in stage
            .targets
            .iter()
            .filter(|&&id| graph.topic_in(id, topic).is_some())
        {
            let recipe = &graph[id].address;
            // A recipe that has had another name on the old base has been asked under that.
            let is_current = |it: &&Doubt| {
                stage
                    .targets
                    .iter()
                    .any(|&id| graph[id].address == it.recipe)
            };
            let look_up = |it: &Doubt| it.clone().look_up(&run.inputs.resolutions, recipe);
            asked.extend(leaving.iter().filter(is_current).map(look_up));
        }
        self.summary.add_doubts(&asked);
        asked.retain(|it| it.course() == Course::In);
        asked
    }

    /// A patch that someone has left out of a recipe may fit there, once it is refreshed for another.
    pub(super) fn doubt_returns(&mut self, run: &Run<'_>, report: &RecipeReport) {
        let mut doubts = Vec::new();
        for old in &self.summary.doubts {
            let was_refused = old.proposal == Course::In && old.answer == Some(Course::Out);
            let (Some(file), true) = (&old.file, was_refused && old.recipe == report.name) else {
                continue;
            };
            let mut changes = report.steps.iter().flat_map(|it| &it.changes);
            let is_back = changes.any(|it| it.file == old.file && it.status == StepStatus::Applied);
            if is_back && report.doubts.iter().all(|it| it.file != old.file) {
                let doubt = Doubt::new(&old.matter.topic, Question::NoLongerLeftOut)
                    .about(Some(file), None);
                doubts.push(doubt.look_up(&run.inputs.resolutions, &report.name));
            }
        }
        self.summary.add_doubts(&doubts);
    }
}
