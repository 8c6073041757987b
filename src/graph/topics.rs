//! Picks each topic's variant for a base, and finds what it needs there.

use super::cycles::{self, Mention};
use super::names::{Meaning, Namespace};
use super::{BaseId, Graph, ScopeId, Topic, TopicId};
use crate::error::{Error, RecipefileError};
use crate::recipefile::{self, Body, Content, Name};
use crate::support::HashMap;

/// The topics of one scope. Each variant enters the graph when it is first used.
pub struct Topics<'a> {
    scope: ScopeId,
    nodes: &'a [recipefile::Topic],
    namespace: &'a Namespace,
    /// By name and [`Topic::variant`].
    entered: HashMap<(String, Option<usize>), TopicId>,
}

impl<'a> Topics<'a> {
    pub fn new(scope: ScopeId, nodes: &'a [recipefile::Topic], namespace: &'a Namespace) -> Self {
        Self {
            scope,
            nodes,
            namespace,
            entered: HashMap::default(),
        }
    }

    /// Checks the names after `on` and `needs`, in all topics, used or not.
    pub fn check(&self, graph: &Graph, errors: &mut Vec<Error>) {
        let mut dependencies = Vec::new();
        for (from, topic) in self.nodes.iter().enumerate() {
            self.check_variants(topic, graph, errors);
            let needs_of_variants = topic.variants.iter().flat_map(|it| &it.body.needs);
            for mention in needs_of_variants.chain(&topic.body.needs) {
                match self.namespace.get(mention) {
                    Some(Meaning::Topic(to)) => dependencies.push(Mention { from, to, mention }),
                    Some(Meaning::Source(_)) => {
                        errors.push(mention.error(RecipefileError::NeedsNoTopic {
                            topic: topic.name.to_string(),
                            mention: mention.to_string(),
                        }));
                    }
                    None => {}
                }
            }
        }
        let names: Vec<_> = self.nodes.iter().map(|it| it.name.as_str()).collect();
        cycles::order(&names, &dependencies, errors);
    }

    fn check_variants(&self, topic: &recipefile::Topic, graph: &Graph, errors: &mut Vec<Error>) {
        let bases = || graph.bases_in(self.scope).map(|id| &graph[id].node.name);
        for base in topic.variants.iter().flat_map(|variant| &variant.bases) {
            if !bases().any(|it| it == base) {
                errors.push(
                    base.error(RecipefileError::NoSuchBaseForVariant {
                        base: base.to_string(),
                    })
                    .suggest(base, bases()),
                );
            }
        }
    }

    /// Enters the topic as it is on `base`, and all that it needs there.
    pub fn enter_with_needs(&mut self, graph: &mut Graph, name: &Name, base: BaseId) -> TopicId {
        let id = self.enter_for_base(graph, name, base);
        let mut pending = vec![id];
        while let Some(topic) = pending.pop() {
            if graph[topic].body.needs.is_empty() || graph.needs.contains_key(&(topic, base)) {
                continue;
            }
            let mut needs = Vec::new();
            for name in graph[topic].body.needs.clone() {
                needs.push(self.enter_for_base(graph, &name, base));
            }
            for &need in &needs {
                graph.topics[need.0].default = self.default_branch_of(graph, need);
            }
            pending.extend(&needs);
            graph.needs.insert((topic, base), needs);
        }
        id
    }

    /// See [`Topic::default`].
    fn default_branch_of(&mut self, graph: &mut Graph, variant: TopicId) -> Option<TopicId> {
        let name = graph[variant].name.clone();
        let default = self.enter(graph, &name, None);
        let content = &graph[default].body.content;
        let has_branch = content
            .iter()
            .any(|it| matches!(it, Content::Branch { .. }));
        (default != variant && has_branch).then_some(default)
    }

    fn enter_for_base(&mut self, graph: &mut Graph, name: &Name, base: BaseId) -> TopicId {
        let base = &graph[base].node.name;
        let variant = self
            .node(name)
            .and_then(|node| node.variants.iter().position(|on| on.bases.contains(base)));
        self.enter(graph, name, variant)
    }

    fn enter(&mut self, graph: &mut Graph, name: &Name, variant: Option<usize>) -> TopicId {
        let key = (name.to_string(), variant);
        if let Some(&id) = self.entered.get(&key) {
            return id;
        }
        let topic = match self.node(name) {
            Some(node) => self.declared(node, variant),
            None => self.undeclared(name),
        };
        let id = TopicId(graph.topics.len());
        graph.topics.push(topic);
        self.entered.insert(key, id);
        id
    }

    fn node(&self, name: &str) -> Option<&'a recipefile::Topic> {
        match self.namespace.get(name)? {
            Meaning::Topic(index) => Some(&self.nodes[index]),
            Meaning::Source(_) => None,
        }
    }

    fn declared(&self, node: &recipefile::Topic, variant: Option<usize>) -> Topic {
        let mut body = node.body.clone();
        if let Some(index) = variant {
            body = overlay(body, node.variants[index].body.clone());
        }
        if body.skip {
            body = Body {
                skip: true,
                ..Body::default()
            };
        } else if body.content.is_empty() {
            body.content.push(branch_named(&node.name));
        }
        Topic {
            scope: self.scope,
            name: node.name.clone(),
            declared: true,
            variant,
            default: None,
            optional: node.optional,
            push: node.push.clone(),
            status: node.status,
            body,
        }
    }

    fn undeclared(&self, name: &Name) -> Topic {
        Topic {
            scope: self.scope,
            name: name.clone(),
            declared: false,
            variant: None,
            default: None,
            optional: false,
            push: None,
            status: None,
            body: Body {
                content: vec![branch_named(name)],
                ..Body::default()
            },
        }
    }
}

/// A topic that is given no content is the branch of its name.
fn branch_named(name: &Name) -> Content {
    Content::Branch {
        rev: name.clone(),
        remote: None,
        from: None,
        merges: false,
    }
}

/// What an `on` block makes of the default. One with no content of its own only adds to it.
fn overlay(default: Body, on: Body) -> Body {
    let needs = if on.needs.is_empty() {
        default.needs
    } else {
        on.needs
    };
    if on.content.is_empty() && !on.skip {
        let drop = [default.drop, on.drop].concat();
        let exclude = [default.exclude, on.exclude].concat();
        return Body {
            content: default.content,
            drop,
            exclude,
            needs,
            skip: false,
        };
    }
    Body { needs, ..on }
}
