//! The topic that a backport goes into. No recipe may get more by that than it was meant to.

use crate::build::Project;
use crate::build::inputs::List;
use crate::error::{CommandError, Error, Result};
use crate::graph::{TargetId, Topic};
use crate::recipefile::{Body, Content};
use crate::rewrite::bodies::topic_named;

const USUAL_TOPIC: &str = "backports";

/// For one recipe of a backport.
#[derive(Clone, Copy)]
pub struct TopicChoice<'a> {
    pub project: &'a Project,
    pub id: TargetId,
    /// All that it is for.
    pub targets: &'a [TargetId],
}

pub fn has_only_picks(body: &Body) -> bool {
    let is_pick = |it: &Content| {
        matches!(
            it,
            Content::Pick {
                vendoring: None,
                ..
            }
        )
    };
    body.content.iter().all(is_pick) && (body.skip || !body.content.is_empty())
}

/// The recipes on the same base whose steps a recipe has, by `extends` or by being built from them.
pub fn recipes_below(project: &Project, id: TargetId) -> Vec<TargetId> {
    let graph = &project.graph;
    let nodes = &project.file.scopes[graph[id].scope].recipes;
    let mut below = graph.with_prerequisites([id]);
    let mut next = 0;
    while let Some(&child) = below.get(next) {
        next += 1;
        let Some(extends) = &nodes[graph[child].recipe].extends else {
            continue;
        };
        let is_parent = |&it: &TargetId| {
            graph[it].root == graph[child].root
                && (graph[it].name == *extends || nodes[graph[it].recipe].name == *extends)
        };
        below.extend(graph.target_ids().find(is_parent));
    }
    below.retain(|&it| it != id && graph[it].root == graph[id].root);
    below
}

impl<'a> TopicChoice<'a> {
    pub fn topics(self) -> Vec<&'a Topic> {
        let graph = &self.project.graph;
        graph[self.id].topics().map(|it| &graph[it]).collect()
    }

    /// Fails if a recipe would get a change by `topic` that nobody has asked for.
    pub fn require_private(self, topic: &str) -> Result<()> {
        let Self {
            project,
            id,
            targets,
        } = self;
        let graph = &project.graph;
        let root = graph[id].root;
        let is_meant = |it: TargetId| {
            targets.contains(&it)
                || recipes_below(project, it)
                    .iter()
                    .any(|it| targets.contains(it))
        };
        let is_bystander = |&it: &TargetId| {
            graph[it].root == root && graph.topic_in(it, topic).is_some() && !is_meant(it)
        };
        let topic_name = topic.to_owned();
        if let Some(other) = graph.target_ids().find(is_bystander) {
            let recipe = graph[other].address.clone();
            return Err(Error::new(CommandError::TopicOfOthers {
                topic: topic_name,
                recipe,
            }));
        }
        let brings_more = topic_named(project, graph[id].scope, topic).is_some_and(|node| {
            let variant = node
                .variants
                .iter()
                .find(|it| it.bases.contains(&graph[root].node.name));
            !variant.map_or(&node.body, |it| &it.body).skip
        });
        if brings_more && graph.topic_in(id, topic).is_none() {
            let recipe = graph[id].address.clone();
            return Err(Error::new(CommandError::TopicHasMore {
                topic: topic_name,
                recipe,
            }));
        }
        Ok(())
    }

    /// Whether a commit may go into it unasked, and arrives whole.
    pub fn is_open(self, topic: &Topic) -> bool {
        let cuts = has_only_picks(&topic.body) && !topic.body.exclude.is_empty();
        !topic.optional && !cuts && self.require_private(&topic.name).is_ok()
    }

    /// A package's own list, or else the one list of picks. `name` is that of `--name`.
    pub fn usual(self, name: Option<&str>) -> String {
        let project = self.project;
        let lists = |it: &'a Topic| {
            it.body
                .content
                .iter()
                .filter_map(|it| List::of(project, it))
        };
        let base = &project.graph[project.graph[self.id].root];
        let wants_file = name.is_some() || base.node.source.is_import();
        let is_package =
            |it: &&'a Topic| lists(it).any(|it| !it.format.is_plain() || it.is_debians());
        let mut topics = self.topics();
        topics.retain(|it| it.push.is_none() && self.is_open(it));
        let of_patches = || {
            topics
                .iter()
                .copied()
                .filter(|it| it.body.has_only_patches())
        };
        let list = of_patches()
            .rfind(is_package)
            .or(of_patches().rfind(|it| wants_file && lists(it).next().is_some()))
            .or(of_patches().rfind(|_| name.is_some()));
        let of_picks: Vec<_> = topics
            .iter()
            .filter(|it| has_only_picks(&it.body) && !it.body.skip)
            .collect();
        match (list, &of_picks[..]) {
            (Some(topic), _) => topic.name.to_string(),
            (None, [only]) if topics.iter().all(|it| it.name.as_str() != USUAL_TOPIC) => {
                only.name.to_string()
            }
            _ => self.numbered(),
        }
    }

    /// The first of `backports`, `backports-2` and so on that will do.
    fn numbered(self) -> String {
        let graph = &self.project.graph;
        let will_do = |name: &String| match graph.topic_in(self.id, name) {
            Some(topic) => topic.push.is_none() && self.is_open(topic),
            None => self.require_private(name).is_ok() && !self.is_step_above(name),
        };
        let numbered = (2..).map(|it| format!("{USUAL_TOPIC}-{it}"));
        std::iter::once(USUAL_TOPIC.to_owned())
            .chain(numbered)
            .find(will_do)
            .unwrap_or_default()
    }

    /// A recipe that extends this one may have the topic, and would then have it twice.
    fn is_step_above(self, topic: &str) -> bool {
        let graph = &self.project.graph;
        graph.target_ids().any(|it| {
            graph.topic_in(it, topic).is_some()
                && recipes_below(self.project, it).contains(&self.id)
        })
    }
}
