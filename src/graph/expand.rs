//! Builds the graph, one scope at a time: declares the names, makes the targets, orders them, and
//! gives each its steps.

use petgraph::graph::NodeIndex;

use super::cycles::{self, Dependency};
use super::inherit::{self, Instance};
use super::namespace::{Meaning, Namespace};
use super::steps::StepList;
use super::topics::Topics;
use super::{Base, BaseId, Graph, ScopeId, Start, Target, TargetId, names};
use crate::error::Error;
use crate::limits;
use crate::recipefile::{self, BaseSource, Name, Recipe, Recipefile, Scope};
use crate::support::HashMap;

/// One scope on its way into the graph.
struct Expansion<'a> {
    id: ScopeId,
    scope: &'a Scope,
    /// Each becomes a target, in this order.
    instances: Vec<Instance>,
    /// How many targets the scopes before this one have.
    first_target: usize,
    namespace: Namespace,
}

impl Graph {
    pub fn expand(file: &Recipefile, errors: &mut Vec<Error>) -> Self {
        let mut graph = Self::default();
        for (id, scope) in file.scopes.iter().enumerate() {
            let mut expansion = Expansion {
                id,
                scope,
                instances: inherit::instances(&scope.recipes, errors),
                first_target: graph.targets.len(),
                namespace: Namespace::default(),
            };
            expansion.declare_names(&mut graph, errors);
            expansion.add_targets(&mut graph, errors);
            expansion.add_steps(&mut graph, errors);
            if let Some(last) = graph.targets.get(limits::RECIPES) {
                errors.push(inherit::too_many(&last.name));
                break;
            }
        }
        names::check(file, &graph, errors);
        graph
    }

    fn add_base(&mut self, base: Base) -> BaseId {
        self.bases.push(base);
        BaseId(self.bases.len() - 1)
    }
}

impl Expansion<'_> {
    fn target_id(&self, instance: usize) -> TargetId {
        TargetId(self.first_target + instance)
    }

    fn declare_names(&mut self, graph: &mut Graph, errors: &mut Vec<Error>) {
        for node in &self.scope.bases {
            let id = graph.add_base(Base {
                scope: self.id,
                declared: true,
                node: node.clone(),
            });
            self.namespace
                .declare(&node.name, Meaning::Source(Start::Base(id)));
        }
        for (index, topic) in self.scope.topics.iter().enumerate() {
            self.namespace.declare(&topic.name, Meaning::Topic(index));
        }
        for (index, Instance { name, recipe, .. }) in self.instances.iter().enumerate() {
            let meaning = Meaning::Source(Start::Recipe(self.target_id(index)));
            let earlier = self.namespace.declare(name, meaning);
            // Names that are written out were checked with the other declarations.
            if earlier.is_some() && self.scope.recipes[*recipe].name != *name {
                let error = name.error(format_args!("duplicate name `{name}`"));
                let help = "bases, topics and recipes share one namespace; rename one";
                errors.push(error.help(help));
            }
        }
    }

    /// Adds the targets without their steps, and the revisions that they use as bases.
    fn add_targets(&self, graph: &mut Graph, errors: &mut Vec<Error>) {
        let mut revisions: HashMap<&str, BaseId> = HashMap::default();
        for instance in &self.instances {
            let base = &instance.base;
            let meaning = self.namespace.get(base);
            if let Some(Meaning::Topic(_)) = meaning {
                let error = base.error(format_args!("`{base}` is a topic, not a base"));
                let help = "a base is a declared base, another recipe or a git revision";
                errors.push(error.help(help));
            }
            let start = if let Some(Meaning::Source(source)) = meaning {
                source
            } else {
                let add = || graph.add_base(self.revision_as_base(base));
                Start::Base(*revisions.entry(base).or_insert_with(add))
            };
            graph.targets.push(self.target(instance, start));
            graph.dag.add_node(());
        }
    }

    fn revision_as_base(&self, name: &Name) -> Base {
        let node = recipefile::Base {
            name: name.clone(),
            remote: None,
            source: BaseSource::Ref(name.clone()),
        };
        Base {
            scope: self.id,
            declared: false,
            node,
        }
    }

    fn target(&self, instance: &Instance, start: Start) -> Target {
        let recipe = &self.scope.recipes[instance.recipe];
        Target {
            scope: self.id,
            recipe: instance.recipe,
            name: instance.name.clone(),
            address: self.scope.address(&instance.name),
            branch: full_branch(recipe, instance),
            push: recipe.push.clone(),
            history: recipe.history,
            start,
            root: match start {
                Start::Base(base) => base,
                // A stacked recipe gets its root once the one below has it.
                Start::Recipe(_) => BaseId(0),
            },
            steps: Vec::new(),
        }
    }

    fn add_steps(&self, graph: &mut Graph, errors: &mut Vec<Error>) {
        let mut topics = Topics::new(self.id, &self.scope.topics, &self.namespace);
        topics.check(graph, errors);
        let mut step_count = 0;
        for index in self.connect_targets(graph, errors) {
            let instance = &self.instances[index];
            let id = self.target_id(index);
            let start = graph[id].start;
            let root = graph[start.recipe().unwrap_or(id)].root;
            // Only a mistake elsewhere leaves a recipe without a root.
            if root.0 >= graph.bases.len() {
                continue;
            }
            let recipe = &self.scope.recipes[instance.recipe].name;
            let list = StepList::new(instance, recipe, start, root);
            let steps = list.resolve(graph, &self.namespace, &mut topics, errors);
            step_count += steps.len();
            graph.targets[id.0].root = root;
            graph.targets[id.0].steps = steps;
            if step_count > limits::STEPS {
                errors.push(inherit::too_many(&instance.name));
                return;
            }
        }
    }

    /// Adds the edges between the targets. Returns the indexes of the instances, each after those
    /// that it is built from.
    fn connect_targets(&self, graph: &mut Graph, errors: &mut Vec<Error>) -> Vec<usize> {
        let mut dependencies = Vec::new();
        for (from, instance) in self.instances.iter().enumerate() {
            let dependent = NodeIndex::new(self.target_id(from).0);
            let added = instance.steps.iter().filter_map(recipefile::Step::name);
            for mention in std::iter::once(&instance.base).chain(added) {
                let Some(TargetId(prerequisite)) = self.namespace.recipe(mention) else {
                    continue;
                };
                graph
                    .dag
                    .update_edge(NodeIndex::new(prerequisite), dependent, ());
                let to = prerequisite - self.first_target;
                dependencies.push(Dependency { from, to, mention });
            }
        }
        let names: Vec<_> = self.instances.iter().map(|it| it.name.as_str()).collect();
        cycles::order(&names, &dependencies, errors)
    }
}

/// Only `branch=` can name a ref outside `refs/heads/`.
fn full_branch(recipe: &Recipe, instance: &Instance) -> String {
    let Some(branch) = &recipe.branch else {
        return format!("refs/heads/{}", instance.name);
    };
    let branch = inherit::fill(branch, &instance.value);
    if branch.starts_with("refs/") {
        branch.to_string()
    } else {
        format!("refs/heads/{branch}")
    }
}
