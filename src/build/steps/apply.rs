//! `apply`: one commit for each commit, patch and script of a topic.

use super::commands::{Runner, Scripts, script};
use super::commits::Tip;
use super::effect::Effect;
use super::history::History;
use super::placer::Placer;
use super::topic::Topic;
use super::{branch, patches, picks};
use crate::build::inputs::{Part, Unpacked};
use crate::error::Result;
use crate::support::key::Key;

/// The three tools that it takes to put in any kind of content.
pub struct Applier<'a> {
    pub history: &'a History<'a>,
    pub placer: Placer<'a>,
    pub runner: Runner<'a>,
}

impl Applier<'_> {
    /// Recipes that apply the same topic to the same tree take turns, so that it is done once.
    pub fn apply(&mut self, topic: Topic<'_>, head: Tip, scripts: Scripts) -> Effect {
        let key = Key::build("apply").with(&topic.input.id).with(head.tree);
        self.placer.turns.alone(key.finish(), || {
            let mut effect = Effect::none(head);
            for part in &topic.input.parts {
                effect.add(self.apply_part(topic, part, effect.tip, scripts));
                if effect.is_stopped() {
                    return effect;
                }
            }
            effect.is_empty = effect.changes.is_empty() && topic.input.tips().next().is_none();
            effect
        })
    }

    fn apply_part(
        &mut self,
        topic: Topic<'_>,
        part: &Part,
        head: Tip,
        scripts: Scripts,
    ) -> Result<Effect> {
        let Self {
            history,
            placer,
            runner,
        } = self;
        match part {
            Part::Branch(it) => branch::replay(history, placer, topic, *it, head),
            Part::Picks(commits) => picks::cherry_pick(history, placer, topic, commits, head),
            Part::Patches(files) => {
                let unpacked = Unpacked::of(files, history.cores)?;
                let parsed = unpacked.parse(history.cores)?;
                Ok(patches::apply(history, placer, topic, &parsed, head))
            }
            Part::Run(it) => {
                let ran = script::run(runner, it, head, scripts)?;
                script::apply(history, placer, topic, it, ran, head)
            }
        }
    }
}
