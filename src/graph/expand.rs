//! Builds the graph: looks up every name, picks each topic's variant, and pulls in what it needs.

use petgraph::graph::NodeIndex;

use super::cycles::{self, Dependency};
use super::inherit::{self, Instance};
use super::{Base, BaseId, Graph, ScopeId, Start, Step, Target, TargetId, Topic, TopicId, names};
use crate::error::Error;
use crate::limits;
use crate::recipefile::{self, BaseSource, Body, Content, Name, Recipefile, Scope, Verb};
use crate::support::{HashMap, HashSet};

#[derive(Clone, Copy)]
enum Meaning {
    Source(Start),
    Topic(usize),
}

struct Expander<'a> {
    graph: &'a mut Graph,
    errors: &'a mut Vec<Error>,
    id: ScopeId,
    scope: &'a Scope,
    declared: HashMap<String, Meaning>,
    /// Revisions that are used as bases.
    revisions: HashMap<String, BaseId>,
    topics: HashMap<(String, Option<usize>), TopicId>,
}

impl Graph {
    pub fn expand(file: &Recipefile, errors: &mut Vec<Error>) -> Self {
        let mut graph = Self::default();
        for (id, scope) in file.scopes.iter().enumerate() {
            let (declared, revisions, topics) = Default::default();
            Expander {
                graph: &mut graph,
                errors,
                id,
                scope,
                declared,
                revisions,
                topics,
            }
            .expand();
            if let Some(last) = graph.targets.get(limits::RECIPES) {
                errors.push(inherit::too_many(&last.name));
                break;
            }
        }
        names::check(file, &graph, errors);
        graph
    }
}

impl Expander<'_> {
    fn expand(mut self) {
        let scope = self.scope;
        let first = self.graph.targets.len();
        for base in &scope.bases {
            let id = self.add_base(base.clone(), true);
            self.declared
                .insert(base.name.to_string(), Meaning::Source(Start::Base(id)));
        }
        self.declared.extend(
            scope
                .topics
                .iter()
                .enumerate()
                .map(|(index, topic)| (topic.name.to_string(), Meaning::Topic(index))),
        );
        let instances = inherit::instances(&scope.recipes, self.errors);
        for (index, instance) in instances.iter().enumerate() {
            let earlier = self.declared.insert(
                instance.name.to_string(),
                Meaning::Source(Start::Recipe(TargetId(first + index))),
            );
            // Names that are written out were checked with the other declarations.
            if earlier.is_some() && scope.recipes[instance.recipe].name != instance.name {
                self.errors.push(
                    instance
                        .name
                        .error(format_args!("duplicate name `{}`", instance.name))
                        .help("bases, topics and recipes share one namespace; rename one"),
                );
            }
        }
        for instance in &instances {
            self.add_target(instance);
        }
        self.check_topics();

        let mut dependencies = Vec::new();
        for (from, instance) in instances.iter().enumerate() {
            let added = instance.steps.iter().filter_map(recipefile::Step::name);
            for mention in std::iter::once(&instance.base).chain(added) {
                if let Some(Meaning::Source(Start::Recipe(to))) =
                    self.declared.get(mention.as_str())
                {
                    dependencies.push(Dependency {
                        from,
                        to: to.0 - first,
                        mention,
                    });
                    self.graph.dag.update_edge(
                        NodeIndex::new(to.0),
                        NodeIndex::new(first + from),
                        (),
                    );
                }
            }
        }
        let names: Vec<_> = instances
            .iter()
            .map(|instance| instance.name.as_str())
            .collect();
        let mut steps = 0;
        for index in cycles::order(&names, &dependencies, self.errors) {
            steps += self.add_steps(TargetId(first + index), &instances[index]);
            if steps > limits::STEPS {
                return self.errors.push(inherit::too_many(&instances[index].name));
            }
        }
    }

    fn add_base(&mut self, node: recipefile::Base, declared: bool) -> BaseId {
        self.graph.bases.push(Base {
            scope: self.id,
            declared,
            node,
        });
        BaseId(self.graph.bases.len() - 1)
    }

    fn revision_as_base(&mut self, name: &Name) -> BaseId {
        if let Some(&id) = self.revisions.get(name.as_str()) {
            return id;
        }
        let id = self.add_base(
            recipefile::Base {
                name: name.clone(),
                remote: None,
                source: BaseSource::Ref(name.clone()),
            },
            false,
        );
        self.revisions.insert(name.to_string(), id);
        id
    }

    fn add_target(&mut self, instance: &Instance) {
        let recipe = &self.scope.recipes[instance.recipe];
        let base = &instance.base;
        let start = match self.declared.get(base.as_str()).copied() {
            Some(Meaning::Source(source)) => source,
            other => {
                let help = "a base is a declared base, another recipe or a git revision";
                self.errors.extend(other.map(|_| {
                    base.error(format_args!("`{base}` is a topic, not a base"))
                        .help(help)
                }));
                Start::Base(self.revision_as_base(base))
            }
        };
        let branch = inherit::fill(
            recipe.branch.as_ref().unwrap_or(&recipe.name),
            &instance.value,
        );
        self.graph.dag.add_node(());
        self.graph.targets.push(Target {
            scope: self.id,
            recipe: instance.recipe,
            name: instance.name.clone(),
            address: self.scope.address(&instance.name),
            branch: if recipe.branch.is_some() && branch.starts_with("refs/") {
                branch.to_string()
            } else {
                format!("refs/heads/{branch}")
            },
            push: recipe.push.clone(),
            history: recipe.history,
            start,
            // A stacked recipe gets its root once the one below has it.
            root: if let Start::Base(base) = start {
                base
            } else {
                BaseId(0)
            },
            steps: Vec::new(),
        });
    }

    fn check_topics(&mut self) {
        let mut dependencies = Vec::new();
        let bases = || {
            self.graph
                .bases_in(self.id)
                .map(|id| &self.graph[id].node.name)
        };
        for (from, topic) in self.scope.topics.iter().enumerate() {
            for base in topic
                .variants
                .iter()
                .flat_map(|variant| &variant.bases)
                .filter(|name| !bases().any(|it| it == *name))
            {
                let error = base.error(format_args!("`on` names `{base}`, which is no base"));
                self.errors.push(error.suggest(base, bases(), "name a declared base, or one that a recipe starts from; a stacked recipe counts as the base at its root"));
            }
            for mention in topic
                .variants
                .iter()
                .flat_map(|variant| &variant.body.needs)
                .chain(&topic.body.needs)
            {
                match self.declared.get(mention.as_str()) {
                    Some(&Meaning::Topic(to)) => {
                        dependencies.push(Dependency { from, to, mention })
                    }
                    Some(Meaning::Source(_)) => {
                        let message = format!(
                            "topic `{}` needs `{mention}`, which is a base or recipe",
                            topic.name
                        );
                        self.errors
                            .push(mention.error(message).help("`needs` names topics"));
                    }
                    None => {}
                }
            }
        }
        let names: Vec<_> = self
            .scope
            .topics
            .iter()
            .map(|topic| topic.name.as_str())
            .collect();
        cycles::order(&names, &dependencies, self.errors);
    }

    /// The topic as it is on `base`, or else by default.
    fn variant(&mut self, name: &Name, base: Option<BaseId>) -> TopicId {
        let node = match self.declared.get(name.as_str()) {
            Some(&Meaning::Topic(index)) => Some(&self.scope.topics[index]),
            _ => None,
        };
        let base = base.map(|base| &self.graph[base].node.name);
        let variant = node.zip(base).and_then(|(node, base)| {
            node.variants
                .iter()
                .position(|variant| variant.bases.contains(base))
        });
        *self
            .topics
            .entry((name.to_string(), variant))
            .or_insert_with(|| {
                let name = node.map_or(name, |node| &node.name).clone();
                let mut body = node.map(|node| node.body.clone()).unwrap_or_default();
                if let Some((node, index)) = node.zip(variant) {
                    body = overlay(body, node.variants[index].body.clone());
                }
                if body.skip {
                    body = Body {
                        skip: true,
                        ..Body::default()
                    };
                } else if body.content.is_empty() {
                    body.content.push(Content::Branch {
                        rev: name.clone(),
                        remote: None,
                        from: None,
                    });
                }
                let (optional, status) =
                    node.map_or((false, None), |node| (node.optional, node.status));
                self.graph.topics.push(Topic {
                    scope: self.id,
                    name,
                    declared: node.is_some(),
                    variant,
                    default: None,
                    optional,
                    status,
                    body,
                });
                TopicId(self.graph.topics.len() - 1)
            })
    }

    /// Like [`Self::variant`], and enters all that the topic needs in the graph.
    fn topic(&mut self, name: &Name, base: BaseId) -> TopicId {
        let id = self.variant(name, Some(base));
        let mut pending = vec![id];
        while let Some(topic) = pending.pop() {
            if !self.graph[topic].body.needs.is_empty()
                && !self.graph.needs.contains_key(&(topic, base))
            {
                let needs: Vec<_> = self.graph[topic]
                    .body
                    .needs
                    .clone()
                    .iter()
                    .map(|need| self.variant(need, Some(base)))
                    .collect();
                for &need in &needs {
                    let default = self.variant(&self.graph[need].name.clone(), None);
                    let is_branch = self.graph[default]
                        .body
                        .content
                        .iter()
                        .any(|it| matches!(it, Content::Branch { .. }));
                    self.graph.topics[need.0].default =
                        Some(default).filter(|&default| default != need && is_branch);
                }
                pending.extend(&needs);
                self.graph.needs.insert((topic, base), needs);
            }
        }
        id
    }

    /// Returns how many steps the target has.
    fn add_steps(&mut self, id: TargetId, instance: &Instance) -> usize {
        if let Start::Recipe(below) = self.graph[id].start {
            self.graph.targets[id.0].root = self.graph[below].root;
        }
        // Only a mistake elsewhere leaves a recipe without a root.
        let Some(root) = Some(self.graph[id].root).filter(|root| root.0 < self.graph.bases.len())
        else {
            return 0;
        };
        let mut steps = Vec::new();
        let mut placed = HashSet::default();
        let mut listed = HashSet::default();
        // The recipes whose topics are in already, and which have not been looked into yet.
        let mut included: Vec<_> = self.graph[id].start.recipe().into_iter().collect();
        let mut inherited = HashSet::default();
        for step in &instance.steps {
            let (verb, name) = match step {
                recipefile::Step::Add(verb, name) => (*verb, name),
                recipefile::Step::Check(command) => {
                    steps.push(Step::Check(command.clone()));
                    continue;
                }
            };
            if !listed.insert(name.as_str()) {
                let help = "remove one; to move a step that is inherited, name it in `without` too";
                self.errors.push(
                    name.error(format_args!(
                        "duplicate step: recipe `{}` has `{name}` already",
                        self.scope.recipes[instance.recipe].name
                    ))
                    .help(help),
                );
            }
            if let Some(&Meaning::Source(source)) = self.declared.get(name.as_str()) {
                if verb != Verb::Merge {
                    self.errors.push(
                        name.error(format_args!(
                            "`{name}` is a base or recipe, and `{}` takes topics",
                            verb.name()
                        ))
                        .help("merge it, or make it the `base`"),
                    );
                }
                included.extend(source.recipe());
                steps.push(Step::Join(source));
                continue;
            }
            let topic = self.topic(name, root);
            if !self.graph.needs(topic, root).is_empty() {
                let below = self.graph.with_prerequisites(included.drain(..));
                inherited.extend(
                    below
                        .into_iter()
                        .flat_map(|other| self.graph[other].topics()),
                );
            }
            for pulled in self
                .graph
                .with_needs(topic, root, &mut placed)
                .into_iter()
                .filter(|it| *it == topic || !inherited.contains(it))
            {
                if let Some(left_out) = instance
                    .without
                    .iter()
                    .find(|it| **it == self.graph[pulled].name)
                {
                    let message =
                        format!("`{left_out}` cannot be left out, because `{name}` needs it");
                    self.errors.push(
                        left_out
                            .error(message)
                            .help(format_args!("leave out `{name}` too")),
                    );
                }
                steps.push(Step::Topic(verb, pulled));
            }
        }
        self.graph.targets[id.0].steps = steps;
        self.graph[id].steps.len()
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
