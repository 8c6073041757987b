//! `apply`: one commit for each commit, patch and script of a topic.

use super::branch;
use super::commands::{Runner, Scripts, script};
use super::commits::Tip;
use super::effect::{Effect, Stop};
use super::history::StepHistory;
use super::items::{patches, picks, scripts, vendored};
use super::options::OnConflict;
use super::replay::guide::Written;
use super::replay::placer::{Objects, Placer};
use super::replay::{forecast, series};
use super::topic::BoundTopic;
use crate::build::doubt::Doubt;
use crate::build::inputs::{ParsedPatch, Part, PatchFile, Unpacked};
use crate::change::LONGEST_RUN;
use crate::error::{BuildError, Error, Paragraph, Result};
use crate::git::Oid;
use crate::support::HashMap;
use crate::support::key::Key;

/// The three tools that it takes to put in any kind of content.
pub struct Applier<'a> {
    pub history: &'a StepHistory<'a>,
    pub placer: Placer<'a>,
    pub runner: Runner<'a>,
    /// Whether to say what would become of the changes after a conflict.
    pub forecasts: bool,
}

impl Applier<'_> {
    /// Recipes that apply the same topic to the same tree take turns, so that it is done once.
    pub fn apply(&mut self, topic: BoundTopic<'_>, head: Tip, scripts: Scripts) -> Effect {
        let key = Key::build("apply").with(&topic.input.id).with(head.tree);
        let turns = self.placer.turns;
        // A conflict leaves an optional topic out, even in a run that goes past those of the others.
        let usual = self.placer.on_conflict;
        if topic.is_optional() {
            self.placer.on_conflict = OnConflict::Stop;
        }
        let mut effect = turns.alone(key.finish(), || self.apply_parts(topic, head, scripts));
        self.placer.on_conflict = usual;
        // A recipe is cached without its optional topics, so their report must not depend on the command.
        if let Some(Stop::Conflict(stuck)) = &effect.stop
            && (self.forecasts || topic.is_optional())
            && (!stuck.is_last || topic.input.parts.len() > 1)
        {
            let first = effect.changes.len() - 1;
            effect.forecast = forecast::look(first, |way| self.try_out(topic, head, way).changes);
        }
        effect
    }

    fn apply_parts(&mut self, topic: BoundTopic<'_>, head: Tip, scripts: Scripts) -> Effect {
        let mut effect = Effect::none(head);
        let questions = topic.questions().cloned();
        effect
            .doubts
            .extend(questions.map(|it| Doubt::new(topic.name, it)));
        for part in &topic.input.parts {
            effect.add(self.apply_part(topic, part, effect.tip, scripts));
            if effect.is_stopped() {
                effect.note_exclude(topic.exclude());
                return effect;
            }
        }
        effect.is_empty = effect.changes.is_empty() && topic.input.tips().next().is_none();
        effect
    }

    /// Nothing of it goes into the result.
    fn try_out(&mut self, topic: BoundTopic<'_>, head: Tip, way: OnConflict) -> Effect {
        self.aside(way, |this| {
            this.apply_parts(topic, head, Scripts::CachedOnly)
        })
    }

    fn aside<T>(&mut self, way: OnConflict, work: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.placer.objects.mark();
        let usual = std::mem::replace(&mut self.placer.on_conflict, way);
        let scripts = std::mem::replace(&mut self.placer.scripts, Scripts::CachedOnly);
        let result = work(self);
        self.placer.scripts = scripts;
        self.placer.on_conflict = usual;
        self.placer.objects.take_back(mark);
        result
    }

    /// `from`, with those of the topic's needs that go in there.
    pub(super) fn start_on(&self, topic: BoundTopic<'_>, from: Oid) -> Result<Tip> {
        // Neither what the recipe's base has taken nor a guide has a bearing on this.
        let history = self.history.on(from);
        let mut there = Applier {
            history: &history,
            placer: Placer {
                committer: self.placer.committer.clone(),
                objects: Objects::default(),
                guide: None,
                on_conflict: OnConflict::Stop,
                scripts: Scripts::CachedOnly,
                ..self.placer
            },
            runner: self.runner,
            forecasts: false,
        };
        let mut tip = Tip::of(self.placer.store(), from)?;
        for need in topic.all_needs() {
            let effect = there.apply_parts(topic.other(need)?, tip, Scripts::CachedOnly);
            if let Ok(effect @ Effect { stop: None, .. }) = effect.unless_error() {
                tip = effect.tip;
            }
        }
        history.require_complete()?;
        Ok(tip)
    }

    /// What each patch does to the tree that it was written for.
    fn written(
        &mut self,
        topic: BoundTopic<'_>,
        patches: &[ParsedPatch<'_>],
        from: Oid,
    ) -> Result<HashMap<Key, Written>> {
        let effect = self.aside(OnConflict::Stop, |this| {
            let start = this.start_on(topic, from)?;
            let history = this.history.on(from);
            let effect = patches::apply(&history, &mut this.placer, topic, patches, 0, None, start);
            history.require_complete()?;
            effect.unless_error()
        })?;
        if let Some(Stop::Conflict(stuck)) = &effect.stop {
            return Err(Error::new(BuildError::MisfitsFrom {
                patch: stuck
                    .culprit
                    .part
                    .as_deref()
                    .unwrap_or(topic.name)
                    .to_string(),
                from,
                details: Paragraph(stuck.unsettled.details.clone()),
            }));
        }
        let mut written = HashMap::default();
        for change in &effect.changes {
            if let Some(trees) = change.trees.filter(|[before, after]| before != after) {
                written.insert(change.label.id, Written { trees, base: from });
            }
        }
        Ok(written)
    }

    /// All but the first `done` of a topic's patches.
    pub(super) fn apply_patches(
        &mut self,
        topic: BoundTopic<'_>,
        files: &[PatchFile],
        done: usize,
        head: Tip,
    ) -> Result<Effect> {
        let cores = self.history.cores;
        let unpacked = Unpacked::of(files, cores)?;
        let from = files.first().and_then(|it| it.from);
        if self.placer.expects_stop && from.is_none() {
            // Few are parsed at first. A stop among them holds if it has seen its follow-ups.
            let mut count = 2 * LONGEST_RUN;
            while done + count < unpacked.count() {
                let (parsed, skipped) = unpacked.parse_around(done..done + count, cores)?;
                let effect = self.apply_parsed(topic, &parsed, done - skipped, None, head);
                if effect.is_stopped() && effect.changes.len() + LONGEST_RUN <= count {
                    return Ok(effect);
                }
                count *= 4;
            }
        }
        let parsed = unpacked.parse(cores)?;
        let written = from
            .map(|it| self.written(topic, &parsed, it))
            .transpose()?;
        Ok(self.apply_parsed(topic, &parsed, done, written.as_ref(), head))
    }

    /// Without `written`, the guide may know what the patches did.
    fn apply_parsed(
        &mut self,
        topic: BoundTopic<'_>,
        patches: &[ParsedPatch<'_>],
        done: usize,
        written: Option<&HashMap<Key, Written>>,
        head: Tip,
    ) -> Effect {
        let guide = self
            .placer
            .guide
            .filter(|it| it.base == self.history.base_name);
        let written = written.or(guide.map(|it| &it.written));
        patches::apply(
            self.history,
            &mut self.placer,
            topic,
            patches,
            done,
            written,
            head,
        )
    }

    fn apply_part(
        &mut self,
        topic: BoundTopic<'_>,
        part: &Part,
        head: Tip,
        scripts: Scripts,
    ) -> Result<Effect> {
        let Self {
            history,
            placer,
            runner,
            ..
        } = self;
        match part {
            Part::Branch(it) => branch::replay(history, placer, topic, *it, head),
            Part::Picks(commits) => {
                let items = picks::picked(history, topic, commits, head)?;
                Ok(series::put_in(history, placer, topic.name, &items, head))
            }
            Part::Vendored(it) => vendored::apply(history, placer, topic, it, head),
            Part::Patches(files) => self.apply_patches(topic, files, 0, head),
            Part::Run(it) => {
                let ran = script::run(runner, it, topic.exclude(), head, scripts)?;
                scripts::apply(history, placer, topic, it, ran, head)
            }
        }
    }
}
