//! Which fix-ups a recipe uses, and after which step.

use std::collections::BTreeMap;

use super::amend::is_in;
use crate::build::doubt::Doubt;
use crate::build::inputs::Inputs;
use crate::build::project::Project;
use crate::build::steps::topic::topic_of;
use crate::error::Question;
use crate::error::{RecipeWarning, Result};
use crate::git::Oid;
use crate::graph::{Graph, Step, Target, TargetId};
use crate::merge::Merger;
use crate::merge::Resolution;
use crate::recipefile::Content;
use crate::support::HashSet;

/// The fix-ups of one topic.
pub struct Due<'a> {
    pub topic: &'a str,
    /// The step after which they go in.
    pub step: usize,
    /// By the recipe they were made in. All of one group apply, and the groups are alternatives.
    pub groups: Vec<Vec<&'a Resolution>>,
    /// One for each fix-up that may have been meant, and is not used.
    pub warnings: Vec<RecipeWarning>,
    pub doubts: Vec<Doubt>,
    /// The fix-ups that a new one would take the place of.
    pub replaceable: Vec<String>,
    /// Whether another recipe has a fix-up for the topic.
    pub has_foreign: bool,
    /// The topic is to be opened.
    pub is_asked: bool,
}

/// A step that adds something, with what a fix-up may know it by.
#[derive(Clone, Copy)]
struct Known<'a> {
    topic: &'a str,
    branch: Option<&'a str>,
    tip: Option<Oid>,
    /// Its index among the recipe's steps. One of a recipe below has none.
    step: Option<usize>,
}

impl Known<'_> {
    fn is_named(&self, name: &str) -> bool {
        self.topic == name || self.branch == Some(name)
    }

    fn is_meant_by(&self, fixup: &Resolution) -> bool {
        self.is_named(&fixup.topic) || fixup.tip.is_some() && fixup.tip == self.tip
    }
}

/// The fix-ups that may be for one recipe.
pub struct Fixups<'a> {
    graph: &'a Graph,
    id: TargetId,
    all: Vec<&'a Resolution>,
    /// The steps of the recipe and of those below it.
    known: Vec<Known<'a>>,
    asked: Option<&'a str>,
}

fn known<'a>(graph: &'a Graph, inputs: &Inputs, step: &Step) -> Option<Known<'a>> {
    let mut known = Known {
        topic: topic_of(graph, step)?,
        branch: None,
        tip: None,
        step: None,
    };
    if let Step::Topic(_, id) = *step {
        let body = &graph[id].body;
        if body.skip {
            return None;
        }
        if let [Content::Branch { rev, .. }] = &body.content[..] {
            known.branch = Some(rev);
        }
        known.tip = inputs.tip_of(id);
    }
    Some(known)
}

impl<'a> Fixups<'a> {
    /// `asked` is the topic that is to be opened.
    pub fn new(
        project: &'a Project,
        inputs: &'a Inputs,
        id: TargetId,
        asked: Option<&'a str>,
    ) -> Self {
        let graph = &project.graph;
        let block = project.block_name(graph[id].scope);
        let is_for_it =
            |it: &&Resolution| it.is_fixup() && it.repo().is_none_or(|repo| repo == block);
        let all: Vec<_> = inputs.resolutions.all().iter().filter(is_for_it).collect();
        let mut steps = Vec::new();
        if !all.is_empty() || asked.is_some() {
            for recipe in graph.stack(id) {
                for (index, step) in graph[recipe].steps.iter().enumerate() {
                    if let Some(mut known) = known(graph, inputs, step) {
                        known.step = (recipe == id).then_some(index);
                        steps.push(known);
                    }
                }
            }
        }
        Self {
            graph,
            id,
            all,
            known: steps,
            asked,
        }
    }

    fn target(&self) -> &'a Target {
        &self.graph[self.id]
    }

    fn is_own(&self, fixup: &Resolution) -> bool {
        fixup.recipe.as_ref() == Some(&self.target().address)
    }

    fn is_of_other_recipe(&self, fixup: &Resolution) -> bool {
        fixup.recipe.is_some() && !self.is_own(fixup)
    }

    /// Whether a fix-up that names no repository could be for a topic of the same name in another.
    fn may_be_foreign(&self, fixup: &Resolution, known: Known<'_>) -> bool {
        let scope = self.target().scope;
        let mut elsewhere = self.graph.topics.iter().filter(|it| it.scope != scope);
        fixup.repo().is_none()
            && fixup.tip != known.tip
            && elsewhere.any(|topic| topic.name.as_str() == fixup.topic)
    }

    fn last_named(&self, name: &str) -> Option<&Known<'a>> {
        self.known.iter().rfind(|known| known.is_named(name))
    }

    pub fn due(&self) -> Vec<Due<'a>> {
        self.known
            .iter()
            .filter_map(|&it| self.due_for(it))
            .collect()
    }

    fn due_for(&self, known: Known<'a>) -> Option<Due<'a>> {
        let topic = known.topic;
        let meant = self.all.iter().copied().filter(|it| known.is_meant_by(it));
        let (unplaced, mut found): (Vec<_>, Vec<_>) =
            meant.partition(|it| self.may_be_foreign(it, known));
        let has_foreign = found
            .iter()
            .any(|it| self.is_of_other_recipe(it) && !it.is_empty());
        if found.iter().any(|it| self.is_own(it)) {
            found.retain(|it| self.is_own(it));
        } else {
            // An empty one only says that its own recipe wants none.
            found.retain(|it| !it.is_empty());
        }
        let (unused, found): (Vec<_>, Vec<_>) = found.into_iter().partition(|it| {
            self.is_of_other_recipe(it)
                && it.with.iter().any(|name| self.last_named(name).is_none())
        });
        let warnings = warnings_for(topic, &unused);
        let doubts = doubts_for(topic, &unplaced);
        let is_asked = self.asked == Some(topic);
        if found.is_empty() && warnings.is_empty() && doubts.is_empty() && !is_asked {
            return None;
        }

        let with = found.iter().flat_map(|fixup| &fixup.with);
        let steps = with.filter_map(|name| self.last_named(name)?.step);
        let step = steps.chain(known.step).max()?;
        let mut by_recipe: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for fixup in found {
            by_recipe.entry(&fixup.recipe).or_default().push(fixup);
        }
        let groups: Vec<_> = by_recipe.into_values().collect();
        let own = groups
            .iter()
            .flatten()
            .filter(|it| !self.is_of_other_recipe(it));
        let replaceable = own.map(|fixup| fixup.name.clone()).collect();
        Some(Due {
            topic,
            step,
            groups,
            warnings,
            doubts,
            replaceable,
            has_foreign,
            is_asked,
        })
    }

    fn step_names(&self, targets: impl IntoIterator<Item = TargetId>) -> HashSet<&'a str> {
        let graph = self.graph;
        let steps = targets.into_iter().flat_map(|id| &graph[id].steps);
        steps.filter_map(|step| topic_of(graph, step)).collect()
    }

    /// A doubt for each fix-up that the recipe may have used before its topic got another name.
    /// `tree` is the recipe's result.
    pub fn strays(&self, merger: Merger<'_>, tree: Oid) -> Result<Vec<Doubt>> {
        let mut doubts = Vec::new();
        if self.all.is_empty() {
            return Ok(doubts);
        }
        let graph = self.graph;
        let scope = self.target().scope;
        let anywhere = self.step_names(graph.target_ids().filter(|&id| graph[id].scope == scope));
        let here = self.step_names(graph.stack(self.id));
        for fixup in &self.all {
            let names = if self.is_own(fixup) { &here } else { &anywhere };
            let has_topic = names.contains(fixup.topic.as_str())
                || self.known.iter().any(|it| it.is_meant_by(fixup));
            if has_topic || fixup.is_empty() || is_in(merger, fixup, tree)? {
                continue;
            }
            if self.is_own(fixup) || fixup.apply(&merger.repo.store, tree)?.is_some() {
                doubts.push(Doubt::new(
                    &fixup.topic,
                    Question::FixupWithoutTopic {
                        fixup: fixup.name.to_string(),
                        recipe: self.target().address.to_string(),
                    },
                ));
            }
        }
        Ok(doubts)
    }
}

/// The fix-ups of `topic` are for a combination that the recipe does not have.
fn warnings_for(topic: &str, unused: &[&Resolution]) -> Vec<RecipeWarning> {
    let warning = |fixup: &&Resolution| RecipeWarning::FixupForOthers {
        fixup: fixup.name.clone(),
        topic: topic.to_owned(),
        others: fixup.with.join(", "),
    };
    unused.iter().map(warning).collect()
}

/// They may be for another repository's topic of this name.
fn doubts_for(topic: &str, unplaced: &[&Resolution]) -> Vec<Doubt> {
    let question = |it: &&Resolution| Question::FixupOfUnknownRepo {
        fixup: it.name.clone(),
    };
    unplaced
        .iter()
        .map(|it| Doubt::new(topic, question(it)))
        .collect()
}
