//! Carries patch files: each is merged where its first recipe has it, and then written anew.

use super::bookmark::Position;
use super::pass::{Halt, MovingBase, Pass, halt_in, topics_with_own_patches};
use super::summary::status_of;
use super::{bump, folders};
use crate::build::inputs::{ParsedPatch, PatchFile, Unpacked};
use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::build::steps::{OnConflict, Written};
use crate::build::{Outcomes, Run};
use crate::error::{Error, Result, UpgradeError, Warning};
use crate::graph::{Step, TargetId, Topic, TopicId};
use crate::rewrite::Replay;
use crate::rewrite::filing::{
    FiledPatch, FilesOwner, Refiling, has_excluded_part, has_foreign_list, is_shared, offsets_for,
    refreshed,
};
use crate::rewrite::setting::{self, Setting};
use crate::support::HashMap;
use crate::support::key::Key;
use crate::workflows::open::{BaseMove, Upgraded};

pub fn carry(pass: &mut Pass<'_>, stage: &mut MovingBase<'_>) -> Result<Halt> {
    for id in stage.targets.clone() {
        let project = pass.project()?;
        let graph = &project.graph;
        let mut rewritten = topics_with_own_patches(&project, &[id]);
        rewritten.retain(|name| !stage.done.contains(name));
        for topic in graph[id].topics().map(|it| &graph[it]) {
            if !rewritten.contains(topic.name.as_str()) {
                stage.done.insert(topic.name.to_string());
            }
        }
        if rewritten.is_empty() {
            continue;
        }
        let is_due =
            |stage: &MovingBase<'_>, topic: &Topic| !stage.done.contains(topic.name.as_str());
        let guide = pass.guide(stage, rewritten);
        let run = pass
            .draft
            .run(&project, pass.request(&project, [id], guide))?;
        let outcomes = pass.evaluate(&run)?;
        if let Some(lower) = first_stuck(&outcomes).filter(|&it| it != id)
            && pass.on_conflict == OnConflict::Stop
        {
            return halt_at(pass, &run, &outcomes, lower);
        }
        for (step, report) in graph[id].steps.iter().zip(&outcomes[&id].report.steps) {
            let is_stop = report.is_stuck() && pass.on_conflict == OnConflict::Stop;
            match *step {
                Step::Topic(_, topic) if is_due(stage, &graph[topic]) && has_been_tried(report) => {
                    let carried = Carried {
                        run: &run,
                        target: id,
                        topic,
                        changes: &report.changes,
                    };
                    carried.file(pass, stage)?;
                    pass.summary.warn_of(report.warnings.clone());
                    let last = report.changes.last();
                    if is_stop && last.is_some_and(|it| it.status == StepStatus::Conflict) {
                        let mut stop = halt_in(&outcomes, id)?;
                        stop.is_rewritten = last.is_some_and(|it| it.file.is_some());
                        if stop.is_rewritten && *graph[topic].name == stop.opening.topic {
                            let store = &project.repo(pass.draft.scope)?.store;
                            let replay = Replay::stopped_at(store, &report.changes, &stop.opening)?;
                            let mut position = Position::new(&run, topic, replay)?;
                            position.timeline = Some(stop.opening.timeline.clone());
                            pass.position = Some(position);
                        }
                        return Ok(Some(stop));
                    }
                }
                _ => {}
            }
            if is_stop {
                return halt_at(pass, &run, &outcomes, id);
            }
        }
    }
    Ok(None)
}

/// An optional topic that conflicts stays as it is, and so does one that waits for a script.
fn has_been_tried(step: &StepReport) -> bool {
    !matches!(
        step.status,
        StepStatus::Skipped | StepStatus::Pending | StepStatus::Failed
    )
}

fn first_stuck(outcomes: &Outcomes) -> Option<TargetId> {
    let mut all = outcomes.iter();
    let (&id, _) = all.find(|(_, it)| it.report.steps.iter().any(StepReport::is_stuck))?;
    Some(id)
}

/// At a conflict that takes a resolution.
fn halt_at(pass: &mut Pass<'_>, run: &Run<'_>, outcomes: &Outcomes, id: TargetId) -> Result<Halt> {
    if let Some(step) = outcomes[&id].report.steps.iter().find(|it| it.is_stuck()) {
        let topic = run.project.address(pass.draft.scope, step.title());
        pass.summary.add_step(&topic, step);
    }
    halt_in(outcomes, id).map(Some)
}

/// A topic whose patches have been put on the new base, as far as they went.
pub struct Carried<'a> {
    pub run: &'a Run<'a>,
    pub target: TargetId,
    pub topic: TopicId,
    pub changes: &'a [ChangeReport],
}

impl Carried<'_> {
    /// Notes each change, and writes the patches into the draft if all have been tried.
    pub fn file(&self, pass: &mut Pass<'_>, stage: &mut MovingBase<'_>) -> Result<()> {
        let project = self.run.project;
        let topic = &project.graph[self.topic];
        let files = folders::follow(pass, stage, self.run, self.target, self.topic, self.changes)?;
        let unpacked = Unpacked::of(&files, &project.cores)?;
        let patches = unpacked.parse(&project.cores)?;
        let mut texts = self.texts(pass, &patches)?.into_iter().enumerate();
        let address = project.address(topic.scope, &topic.name);
        let old = stage.written.get(topic.name.as_str());
        let wanted = pass.ask_every_recipe(self.run, stage, &topic.name);
        let exclude = &self.run.inputs.topic(self.topic)?.exclude;
        let mut pieces = Vec::new();
        for change in self.changes {
            let mut status = status_of(change);
            if change.file.is_some()
                && let Some((origin, text)) = texts.next()
            {
                if status == Upgraded::Unchanged && text.is_some() {
                    status = Upgraded::Refreshed;
                }
                let is_gone = change.trees.is_none_or(|[old, new]| old == new);
                let is_wanted = wanted.iter().any(|it| it.file == change.file);
                let is_partly_excluded =
                    status == Upgraded::Landed && has_excluded_part(&patches[origin], exclude);
                if is_partly_excluded {
                    let note = format!("{} stays, since a part of it is excluded", change.name());
                    pass.summary.notes.push(note);
                }
                if is_gone && is_wanted {
                    status = Upgraded::Unchanged;
                }
                if !is_gone
                    || is_wanted
                    || is_partly_excluded
                    || change.status == StepStatus::Skipped
                {
                    pieces.push(FiledPatch {
                        name: None,
                        text,
                        ..FiledPatch::as_it_was(origin)
                    });
                }
            }
            let is_rewritten = matches!(status, Upgraded::Refreshed | Upgraded::Resolved);
            let helped = old
                .filter(|_| is_rewritten)
                .map(|it| it.with_old_help(change));
            pass.summary
                .add(&address, helped.as_ref().unwrap_or(change), status);
        }
        let is_stopped = pass.on_conflict == OnConflict::Stop && self.has_conflict();
        let tried = self.changes.iter().filter(|it| it.file.is_some()).count();
        stage.done.insert(topic.name.to_string());
        if is_stopped || tried < patches.len() {
            return Ok(());
        }
        self.write(pass, stage, &files, &patches, &pieces)
    }

    fn has_conflict(&self) -> bool {
        let mut changes = self.changes.iter();
        changes.any(|it| it.status == StepStatus::Conflict)
    }

    /// The new text of each patch that has been tried, if it needs one.
    fn texts(&self, pass: &Pass<'_>, patches: &[ParsedPatch<'_>]) -> Result<Vec<Option<Vec<u8>>>> {
        let project = self.run.project;
        let repo = project.repo(pass.draft.scope)?;
        let exclude = &self.run.inputs.topic(self.topic)?.exclude;
        let changes = self.changes.iter().filter(|it| it.file.is_some());
        let offsets = |it: &ParsedPatch<'_>| offsets_for(&pass.draft, it.file, pass.task.offsets);
        let pairs = patches.iter().zip(changes);
        let pairs: Vec<_> = pairs
            .map(|(patch, change)| (patch, change, offsets(patch)))
            .collect();
        let texts = project
            .cores
            .map(&pairs, |&(patch, change, offsets)| match change.trees {
                Some(trees @ [old, new]) if old != new => {
                    let key = Key::build("refreshed")
                        .with(patch.text)
                        .with(patch.key)
                        .with_all(trees);
                    let key = key.with([offsets as u8]).with_all(exclude).finish();
                    let text =
                        || Ok(refreshed(repo, patch, exclude, trees, offsets)?.map(hex::encode));
                    let text: Option<String> =
                        self.run
                            .memo(&project.graph[self.target].address, key, text)?;
                    Ok(text.and_then(|it| hex::decode(it).ok()))
                }
                _ => Ok(None),
            });
        texts.into_iter().collect()
    }

    fn write(
        &self,
        pass: &mut Pass<'_>,
        stage: &MovingBase<'_>,
        files: &[PatchFile],
        patches: &[ParsedPatch<'_>],
        pieces: &[FiledPatch],
    ) -> Result<()> {
        // Another topic of the same run may have changed the Recipefile since.
        let project = pass.draft.project()?;
        let name = &self.run.project.graph[self.topic].name;
        let Some(topic) = project.graph.topic_in(self.target, name) else {
            return Ok(());
        };
        let old: Vec<_> = files.iter().collect();
        let is_for_others = is_shared(&project, topic, project.graph[self.target].root)
            || has_foreign_list(&project, pass.draft.readers(), topic);
        let is_changed = pieces.len() < patches.len() || pieces.iter().any(|it| it.text.is_some());
        if let Some(bump) = stage
            .it
            .bump
            .as_ref()
            .filter(|_| is_for_others && is_changed)
        {
            bump::require_other_list(&project, bump, &topic.body)?;
        }
        let refiling = Refiling {
            project: &project,
            topic,
            old: &old,
            patches,
            owner: if is_for_others {
                FilesOwner::NewVariant(&stage.name)
            } else {
                FilesOwner::Variant(&stage.name)
            },
        };
        if !refiling.file(&mut pass.draft, pieces)?.is_empty() {
            let setting = stage.written.get(name.as_str()).map(|it| &it.setting);
            if matches!(setting, Some(Setting::InFirstRecipe)) {
                pass.summary.warn(Warning::WrittenForOneRecipe {
                    topic: name.to_string(),
                    recipe: project.graph[self.target].address.to_string(),
                });
            }
            if is_for_others {
                pass.summary
                    .notes
                    .push(format!("{name} now has a variant on {}", stage.name));
            }
        }
        Ok(())
    }
}

/// What each patch did on the old base. That is what gets merged into the new one.
pub struct OldPatches {
    pub written: HashMap<Key, Written>,
    pub setting: Setting,
    /// Those that went in only by a proposal or a rule, whose work is part of `written`.
    helped: Vec<ChangeReport>,
}

impl OldPatches {
    /// `change` with the help that it had on the old base, which its new text takes in too.
    pub fn with_old_help(&self, change: &ChangeReport) -> ChangeReport {
        let mut change = change.clone();
        if let Some(old) = self.helped.iter().find(|it| it.id == change.id) {
            change.proposed = change.proposed.or(old.proposed.clone());
            change.rules.extend_from_slice(&old.rules);
        }
        change
    }
}

/// By topic. `run` has built `targets` on the old base.
pub fn find(
    run: &Run<'_>,
    outcomes: &Outcomes,
    targets: &[TargetId],
    it: &BaseMove,
) -> Result<HashMap<String, OldPatches>> {
    let mut found = HashMap::default();
    for chosen in setting::choose(run, outcomes, targets) {
        require_fit(chosen.report, it)?;
        let mut written = HashMap::default();
        for change in chosen.changes.iter().filter(|change| change.file.is_some()) {
            if let Some(trees) = change.trees.filter(|[old, new]| old != new) {
                let base = it.old.commit;
                written.insert(change.id, Written { trees, base });
            }
        }
        let name = run.project.graph[chosen.topic].name.to_string();
        let setting = chosen.setting;
        let mut helped = chosen.changes;
        helped.retain(|it| written.contains_key(&it.id));
        helped.retain(|it| it.proposed.is_some() || !it.rules.is_empty());
        found.insert(
            name,
            OldPatches {
                written,
                setting,
                helped,
            },
        );
    }
    Ok(found)
}

/// An optional topic may have been left out there, too.
fn require_fit(step: &StepReport, it: &BaseMove) -> Result<()> {
    let mut conflicts = step
        .changes
        .iter()
        .filter(|it| it.status == StepStatus::Conflict);
    let (Some(file), true) = (conflicts.find_map(|it| it.file.as_ref()), step.is_stuck()) else {
        return Ok(());
    };
    let old = it.old.name.clone().unwrap_or_else(|| it.old.commit.short());
    Err(Error::new(UpgradeError::MisfitsOldBase {
        patch: file.to_string(),
        old,
        base: it.base.to_string(),
        conflict: step.problem.iter().cloned().collect(),
    }))
}
