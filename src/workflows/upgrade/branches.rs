//! Carries the topics that stand by themselves: local branches, and patches with a `from`. Each goes
//! on the new base and on what it needs, and on nothing else of its recipes.

use super::bookmark::Position;
use super::declare::spelling_of;
use super::origins;
use super::pass::{Halt, MovingBase, Pass};
use super::patches::Carried;
use super::rebased::{self, Rebased, RebasedTo};
use super::summary::status_of_commit;
use crate::build::inputs::{Branch, TopicInput};
use crate::build::report::{ChangeReport, StepStatus};
use crate::build::steps::{Footing, OnConflict, OneTopic, Replayed};
use crate::build::{Outcomes, Project, Run};
use crate::error::{Error, Result, UpgradeError};
use crate::git::{Oid, Repo};
use crate::graph::{Step, TargetId, Topic, TopicId};
use crate::recipefile::{Content, Verb};
use crate::rewrite::Replay;
use crate::rewrite::filing::{add_variant, is_shared, no_content, set_from};
use crate::support::{HashMap, HashSet};
use crate::workflows::open::{UpgradeStop, Upgraded};

struct Mover<'m, 'a> {
    pass: &'m mut Pass<'a>,
    stage: &'m mut MovingBase<'a>,
    /// With the base where it was, and where it goes.
    old: &'m Run<'m>,
    new: &'m Run<'m>,
    repo: &'m Repo,
    footing: Footing,
    /// The topics whose branches have moved under their own names, by their old tips.
    in_place: HashMap<Oid, TopicId>,
    objects: Vec<Oid>,
}

/// A topic in the first recipe that has it.
#[derive(Clone, Copy)]
struct FirstUse {
    target: TargetId,
    verb: Verb,
    topic: TopicId,
}

pub fn carry<'a>(pass: &mut Pass<'a>, stage: &mut MovingBase<'a>) -> Result<Halt> {
    let project = pass.project()?;
    let uses = uses(&project, stage);
    if uses.is_empty() {
        return Ok(None);
    }
    let old_project = stage.before.project()?;
    let mut request = stage.before.request(&old_project, stage.targets.clone());
    request.inputs.all_bases = true;
    let old = pass.draft.run(&old_project, request)?;
    // Even a topic that stays as it is becomes part of a branch that needs it.
    let all = project.graph.topics.iter().map(|it| it.name.to_string());
    let guide = pass.guide(stage, all.collect());
    let new = pass.draft.run(
        &project,
        pass.request(&project, stage.targets.clone(), guide),
    )?;
    let mut mover = Mover {
        repo: project.repo(pass.draft.scope)?,
        pass,
        stage,
        old: &old,
        new: &new,
        footing: Footing::default(),
        in_place: HashMap::default(),
        objects: Vec::new(),
    };
    let mut halt = None;
    for it in uses {
        halt = mover.carry(it)?;
        if halt.is_some() {
            break;
        }
    }
    let mut objects = mover.objects;
    if pass.on_conflict == OnConflict::Stop {
        let repo = project.repo(pass.draft.scope)?;
        objects.retain(|&id| repo.store.is_fresh(id));
        project
            .write_lock(pass.draft.scope)?
            .persist(repo, objects)?;
        new.persist(&Outcomes::new())?;
    }
    Ok(halt)
}

fn uses(project: &Project, stage: &MovingBase<'_>) -> Vec<FirstUse> {
    let graph = &project.graph;
    let mut uses = Vec::new();
    let mut seen = HashSet::default();
    for &target in &stage.targets {
        for step in &graph[target].steps {
            if let Step::Topic(verb, topic) = *step
                && seen.insert(topic)
                && (stands_by_itself(&graph[topic])
                    || stage.footing_of(&graph[topic].name).is_some())
            {
                uses.push(FirstUse {
                    target,
                    verb,
                    topic,
                });
            }
        }
    }
    uses
}

fn stands_by_itself(topic: &Topic) -> bool {
    let content = &topic.body.content;
    matches!(content[..], [Content::Branch { remote: None, .. }])
        || topic.body.has_only_patches() && content.iter().any(|it| it.from().is_some())
}

impl Mover<'_, '_> {
    fn carry(&mut self, it: FirstUse) -> Result<Halt> {
        let Ok(input) = self.new.inputs.topic(it.topic) else {
            return Ok(None);
        };
        let topic = &self.new.project.graph[it.topic];
        let steps = OneTopic::new(self.new.steps(), it.target, it.topic)?;
        let Some(branch) = self.old.inputs.topic(it.topic)?.only_branch() else {
            return self.carry_patches(it, &steps);
        };
        if !self.is_local(topic, branch)? {
            return Ok(None);
        }
        let project = self.new.project;
        if is_shared(project, topic, project.graph[it.target].root) {
            self.old.inputs.require_pulled(self.old.project, it.topic)?;
        }
        let hidden = self.old.filled_in(topic.scope, || self.below(it, branch))?;
        // A recipe that merges a branch has always had that branch's merges.
        let merges = branch.merges || it.verb == Verb::Merge || self.is_linear(branch, &hidden)?;
        let whole = TopicInput::of_branch(Branch { merges, ..branch }, &input.id);
        let lower = branch.from.and_then(|from| self.in_place.get(&from));
        self.footing.also_on = lower.into_iter().copied().collect();
        let mut steps = steps.with_input(&whole);
        steps.hidden = Some(&hidden);
        let Some(moved) = self.move_to_base(it, &steps)? else {
            return Ok(None);
        };
        if let Some(position) = &mut self.pass.position {
            position.keeps_merges = merges;
        }
        if let [wanted, ..] = &self
            .pass
            .ask_every_recipe(self.new, self.stage, &topic.name)[..]
        {
            let (change, recipe) = (wanted.name(), &wanted.recipe);
            let note = format!(
                "{} is not rebased, since only some recipes, such as {recipe}, have {change}",
                topic.name
            );
            self.pass.summary.notes.push(note);
            self.pass.position = None;
            return Ok(None);
        }
        self.take_branch(it, branch, moved)
    }

    /// `None` if the topic is to stay as it is.
    fn move_to_base(&mut self, it: FirstUse, steps: &OneTopic<'_>) -> Result<Option<Replayed>> {
        let topic = &self.new.project.graph[it.topic];
        let moved = self
            .new
            .filled_in(topic.scope, || steps.on_base(&self.footing))?;
        self.objects.extend(&moved.objects);
        self.pass.summary.add_doubts(&moved.doubts);
        self.pass.is_complete &= !moved.is_pending;
        let stays = moved.is_pending || topic.optional && moved.is_in_conflict();
        self.pass.position = None;
        if !stays && moved.conflict.is_some() && !moved.changes.is_empty() {
            let mut replay = Replay::onto(moved.start);
            replay.note(&moved.changes);
            let mut position = Position::new(self.new, it.topic, replay)?;
            position.hidden = steps.hidden.map(<[_]>::to_vec);
            self.pass.position = Some(position);
        }
        Ok((!stays).then_some(moved))
    }

    fn carry_patches(&mut self, it: FirstUse, steps: &OneTopic<'_>) -> Result<Halt> {
        let graph = &self.new.project.graph;
        let topic = &graph[it.topic];
        let footing = self.stage.footing_of(&topic.name).unwrap_or_default();
        self.footing.also_on = footing.to_vec();
        let lower = self.named_by_from(it)?;
        self.footing.also_on.extend(lower);
        // Patches for a branch that stays where it is are still right for it.
        let stays = lower.is_some_and(|id| !self.in_place.values().any(|&it| it == id));
        if !stays && let Some(moved) = self.move_to_base(it, steps)? {
            return self.take_patches(it, moved, lower);
        }
        self.stage.done.insert(topic.name.to_string());
        Ok(None)
    }

    /// The topic of the recipe whose branch these patches were written for.
    fn named_by_from(&self, it: FirstUse) -> Result<Option<TopicId>> {
        let graph = &self.old.project.graph;
        let mut files = self.old.inputs.topic(it.topic)?.patches();
        let from = files.find_map(|file| file.from);
        if from.is_none_or(|from| from == self.stage.it.old.commit) {
            return Ok(None);
        }
        let stack = graph.stack(it.target).into_iter();
        let topics = stack.flat_map(|id| graph[id].topics());
        let mut before = topics.take_while(|&id| id != it.topic);
        Ok(before.find(|&id| self.old.inputs.tip_of(id) == from))
    }

    /// The commits behind which nothing is the branch's own.
    fn below(&self, it: FirstUse, branch: Branch) -> Result<Vec<Oid>> {
        let mut hidden = OneTopic::new(self.old.steps(), it.target, it.topic)?.boundary(branch)?;
        // It may have been rebased by hand.
        let new_base = self.stage.it.new.commit;
        if self.repo.range(branch.tip, &hidden)?.contains(&new_base) {
            hidden.push(new_base);
        }
        Ok(hidden)
    }

    /// Then the replay that keeps merges does no harm, and keeps empty commits and the ids that it can.
    fn is_linear(&self, branch: Branch, hidden: &[Oid]) -> Result<bool> {
        let commits = self.repo.range(branch.tip, hidden)?;
        for &id in &commits {
            if self.repo.parents(id)?.len() != 1 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Here or on `origin`. One that is on another remote belongs to somebody else.
    fn is_local(&self, topic: &Topic, branch: Branch) -> Result<bool> {
        let [Content::Branch { rev, .. }] = &topic.body.content[..] else {
            return Ok(false);
        };
        match rebased::own_ref(self.new.project, topic.scope, rev)? {
            Some((name, tip)) if name.starts_with("refs/heads/") => {
                if tip != branch.tip && !self.pass.made.contains(&branch.tip) {
                    return Err(Error::new(UpgradeError::MovedOnFromLock {
                        rev: rev.to_string(),
                        topic: self.address(topic),
                    }));
                }
                Ok(true)
            }
            Some((name, _)) => Ok(name.starts_with("refs/tags/")),
            None => Ok(branch.tip.to_string().starts_with(rev.as_str())
                || self.pass.made.contains(&branch.tip)),
        }
    }

    fn address(&self, topic: &Topic) -> String {
        self.new.project.address(topic.scope, &topic.name)
    }

    /// For a topic that did not get to its end.
    fn halt(&mut self, it: FirstUse, moved: Replayed) -> Halt {
        let project = self.new.project;
        let opening = moved.conflict?;
        if moved
            .changes
            .last()
            .is_none_or(|it| it.status != StepStatus::Conflict)
        {
            let paths: Vec<_> = opening.lookalikes.keys().cloned().collect();
            let topic = project.address(self.pass.draft.scope, &opening.topic);
            self.pass
                .summary
                .add_whole(&topic, Upgraded::Conflict, &paths);
        }
        let message = opening.message.clone();
        let stop = UpgradeStop::new(&project.graph[it.target].address, opening, message);
        (self.pass.on_conflict == OnConflict::Stop).then_some(stop)
    }

    fn take_patches(
        &mut self,
        it: FirstUse,
        moved: Replayed,
        lower: Option<TopicId>,
    ) -> Result<Halt> {
        let carried = Carried {
            run: self.new,
            target: it.target,
            topic: it.topic,
            changes: &moved.changes,
        };
        carried.file(self.pass, self.stage)?;
        if moved.conflict.is_some() {
            return Ok(self.halt(it, moved));
        }
        if self
            .stage
            .footing_of(&self.new.project.graph[it.topic].name)
            .is_none()
        {
            self.footing.tips.insert(it.topic, moved.tip);
            self.move_from(it, lower)?;
        }
        Ok(None)
    }

    /// Makes `from` say what the patches are for now.
    fn move_from(&mut self, it: FirstUse, lower: Option<TopicId>) -> Result<()> {
        let graph = &self.old.project.graph;
        let name = &graph[it.topic].name;
        let project = self.pass.draft.project()?;
        let Some(topic) = project.graph.topic_in(it.target, name) else {
            return Ok(());
        };
        // Where the patches are shared and have stayed as they are, so does their `from`.
        if is_shared(&project, topic, project.graph[it.target].root) {
            return Ok(());
        }
        let mut old = graph[it.topic]
            .body
            .content
            .iter()
            .filter_map(Content::from);
        let names_base = old.all(|from| from.as_str() == self.stage.it.base);
        let from = match lower {
            // The name of a topic stands for its branch, whether it is declared or not.
            Some(lower) => graph[lower].name.to_string(),
            None if names_base && graph[graph[it.target].root].declared => self.stage.name.clone(),
            None => spelling_of(self.repo, &self.stage.it.new),
        };
        if topic.variant == graph[it.topic].variant {
            origins::forget(&mut self.pass.summary, name);
        }
        self.pass.draft.recipefile = Some(set_from(&project, topic, &from)?);
        Ok(())
    }

    fn take_branch(&mut self, it: FirstUse, branch: Branch, moved: Replayed) -> Result<Halt> {
        let topic = &self.new.project.graph[it.topic];
        let address = self.address(topic);
        let mut is_anything_skipped = false;
        // A merge that is skipped takes its side along.
        let is_skipped_merge =
            |it: &ChangeReport| it.merge && status_of_commit(it, &moved) == Upgraded::Skipped;
        let kept: Option<HashSet<_>> =
            match moved.conflict.is_none() && moved.changes.iter().any(is_skipped_merge) {
                true => Some(
                    self.repo
                        .range(moved.tip, &[moved.start])?
                        .into_iter()
                        .collect(),
                ),
                false => None,
            };
        for change in &moved.changes {
            let status = match (&kept, change.commit) {
                (Some(kept), Some(commit)) if !kept.contains(&commit) => Upgraded::Skipped,
                _ => status_of_commit(change, &moved),
            };
            is_anything_skipped |= matches!(status, Upgraded::Skipped | Upgraded::Conflict);
            self.pass.summary.add(&address, change, status);
        }
        if moved.conflict.is_some() {
            return Ok(self.halt(it, moved));
        }
        self.stage.done.insert(topic.name.to_string());
        self.footing.tips.insert(it.topic, moved.tip);
        self.pass.made.push(moved.tip);
        let project = self.pass.draft.project()?;
        if moved.tip != moved.start {
            let rebased = Rebased {
                project: &project,
                stage: self.stage,
                target: it.target,
                name: &topic.name,
                old_tip: branch.tip,
                tip: moved.tip,
                start: moved.start,
                finds_start: self.finds_start(it, branch, moved.start),
            };
            let pairs = moved.changes.iter();
            let pairs = pairs.filter_map(|it| Some([it.source?, it.commit?]));
            let replaced = pairs.filter(|[old, new]| old != new);
            self.pass.draft.writes.rebased.extend(replaced);
            if rebased.put(self.pass)? == RebasedTo::Own {
                self.in_place.insert(branch.tip, it.topic);
            }
        } else if is_anything_skipped {
            let skip = vec![no_content(&project, topic, &mut self.pass.draft.writes)];
            let recipefile =
                add_variant(&project, topic.scope, &topic.name, &self.stage.name, skip)?;
            self.pass.draft.recipefile = Some(recipefile);
            self.pass
                .summary
                .notes
                .push(format!("{} is skipped on {}", topic.name, self.stage.name));
        }
        Ok(None)
    }

    /// Whether the Recipefile, as it is, finds `start` as the place where the branch starts.
    fn finds_start(&self, it: FirstUse, branch: Branch, start: Oid) -> bool {
        let graph = &self.new.project.graph;
        let root = graph[it.target].root;
        let is_on_base = start == self.stage.it.new.commit;
        let is_on = |id: &TopicId| {
            self.footing.tips.get(id) == Some(&start) && self.in_place.values().any(|it| it == id)
        };
        match graph[it.topic].body.content.first().and_then(Content::from) {
            Some(from) if graph[root].declared && from.as_str() == self.stage.name => is_on_base,
            Some(from) => {
                let lower = branch.from.and_then(|it| self.in_place.get(&it));
                lower.is_some_and(|id| is_on(id) && graph[*id].name == *from)
            }
            None => is_on_base || graph.all_needs(it.topic, root).iter().any(is_on),
        }
    }
}
