//! Builds the graph, one scope at a time: declares the names, makes the targets, orders them, and
//! gives each its steps.

use petgraph::graph::NodeIndex;

use super::cycles::{self, Mention};
use super::inherit::{self, Instance};
use super::names::{self, Meaning, Namespace};
use super::steps::StepList;
use super::topics::Topics;
use super::{Base, BaseId, Graph, Route, ScopeId, Start, Target, TargetId};
use crate::error::{Error, RecipefileError};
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
                errors.push(name.error(RecipefileError::NameTaken {
                    name: name.to_string(),
                }));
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
                errors.push(base.error(RecipefileError::TopicAsBase {
                    base: base.to_string(),
                }));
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
        for name in self
            .scope
            .bases
            .iter()
            .filter_map(|it| it.mainline.as_ref())
        {
            match self.namespace.get(name) {
                Some(Meaning::Source(Start::Base(_))) => {}
                Some(_) => errors.push(name.error(RecipefileError::MainlineIsNoBase {
                    name: name.to_string(),
                })),
                None => drop(
                    revisions
                        .entry(name)
                        .or_insert_with(|| graph.add_base(self.revision_as_base(name))),
                ),
            }
        }
    }

    fn revision_as_base(&self, name: &Name) -> Base {
        let node = recipefile::Base {
            name: name.clone(),
            remote: None,
            source: BaseSource::Ref(name.clone()),
            sha256: None,
            top_folder: recipefile::TopFolder::Removed,
            folder: None,
            tags: recipefile::Tags::All,
            mainline: None,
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
            push: instance.push.clone().into(),
            history: recipe.history,
            signoff: recipe.signoff,
            start,
            root: match start {
                Start::Base(base) => base,
                // A stacked recipe gets its root once the one below has it.
                Start::Recipe(_) => BaseId(0),
            },
            steps: Vec::new(),
            rules: instance.rules.clone(),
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
            if self.scope.recipes[instance.recipe].push.is_none() {
                let below = graph[id].sources().filter_map(Start::recipe);
                let routes = below.map(|it| graph[it].push.clone());
                graph.targets[id.0].push = routes.fold(graph[id].push.clone(), Route::and);
            }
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
                dependencies.push(Mention { from, to, mention });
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::describe;
    use crate::graph::{Step, Topic};
    use crate::recipefile::{Content, Document};

    const NEEDS: &str = "
        topic ba { needs b a }
        topic top { needs a ba }
        recipe has-a { base main; merge a }";

    fn expand(text: &str) -> (Graph, Vec<String>) {
        let document = Document::parse("Recipefile", text.as_bytes()).unwrap();
        let mut errors = Vec::new();
        let file = Recipefile::parse(&document, &mut errors);
        let graph = Graph::expand(&file, &mut errors);
        (graph, describe(errors))
    }

    fn mistakes(text: &str) -> Vec<String> {
        expand(text).1
    }

    #[track_caller]
    fn graph(text: &str) -> Graph {
        let (graph, mistakes) = expand(text);
        assert!(mistakes.is_empty(), "{text}: {mistakes:?}");
        graph
    }

    fn show_step(graph: &Graph, step: &Step) -> String {
        match step {
            Step::Topic(verb, topic) => format!("{} {}", verb.name(), graph[*topic].name),
            Step::Join(source) => format!("join {}", graph.name_of(*source)),
            Step::Check(command) => format!("check {}", command.line),
        }
    }

    fn show_topic(topic: &Topic) -> String {
        let mut parts = Vec::new();
        if topic.body.skip {
            parts.push("skip".to_owned());
        }
        for content in &topic.body.content {
            parts.push(match content {
                Content::Branch { rev, .. } => format!("branch {rev}"),
                Content::Patch { pattern, .. } => format!("patch {pattern}"),
                _ => "other".to_owned(),
            });
        }
        parts.extend(topic.body.drop.iter().map(|it| format!("drop {it}")));
        parts.extend(topic.body.needs.iter().map(|it| format!("needs {it}")));
        parts.join("; ")
    }

    #[test]
    fn a_topic_comes_after_what_it_needs_and_comes_once() {
        let cases = [
            (
                "as listed",
                "base main; merge y; check make; apply x",
                "merge y, check make, apply x",
            ),
            (
                "needs in their order, with the same verb",
                "base main; apply ba",
                "apply b, apply a, apply ba",
            ),
            (
                "needs of needs",
                "base main; merge top",
                "merge a, merge b, merge ba, merge top",
            ),
            (
                "listed before it is needed",
                "base main; merge a; apply ba",
                "merge a, apply b, apply ba",
            ),
            (
                "listed after it is needed",
                "base main; apply ba; merge a",
                "apply b, apply a, apply ba",
            ),
            (
                "in the recipe below",
                "base has-a; merge ba",
                "merge b, merge ba",
            ),
            (
                "in a recipe that was merged",
                "base main; merge has-a ba",
                "join has-a, merge b, merge ba",
            ),
            (
                "listed, though it is below",
                "base has-a; merge a",
                "merge a",
            ),
        ];
        for (name, block, expected) in cases {
            let graph = graph(&format!("recipe r {{ {block} }}; {NEEDS}"));
            let steps = graph.targets[0].steps.iter();
            let shown: Vec<_> = steps.map(|step| show_step(&graph, step)).collect();
            assert_eq!(shown.join(", "), expected, "{name}");
        }
    }

    #[test]
    fn a_topic_takes_the_variant_for_the_base_at_the_root() {
        let rest = "
            base new
            recipe above { base below; apply t }
            recipe below { base old }";
        let cases = [
            ("no content", "", "branch t"),
            ("for another base", "patch p; on new { patch q }", "patch p"),
            (
                "other content",
                "patch p; drop d; on new old { patch q }",
                "patch q",
            ),
            (
                "only additions",
                "patch p; drop d; on old { drop e }",
                "patch p; drop d; drop e",
            ),
            (
                "the needs stay",
                "needs n; on old { patch q }",
                "patch q; needs n",
            ),
            (
                "other needs",
                "needs n; on old { needs m }",
                "branch t; needs m",
            ),
            (
                "skipped, with its needs",
                "patch p; needs n; on old { skip }",
                "skip",
            ),
            (
                "skipped but for this base",
                "skip; on old { patch q }",
                "patch q",
            ),
        ];
        for (name, block, expected) in cases {
            let graph = graph(&format!("topic t {{ {block} }}; {rest}"));
            let topic = graph.targets[0].topics().last().unwrap();
            assert_eq!(show_topic(&graph[topic]), expected, "{name}");
        }
    }

    #[test]
    fn a_needed_variant_knows_the_default_branch() {
        let rest = "topic t { needs n }; recipe r { base old; apply t }";
        let cases = [
            ("a branch", "branch b; on old { patch q }", "branch b"),
            ("no branch", "patch p; on old { patch q }", "none"),
            ("no variant", "branch b", "none"),
        ];
        for (name, block, expected) in cases {
            let graph = graph(&format!("topic n {{ {block} }}; {rest}"));
            let needed = graph.targets[0].topics().next().unwrap();
            let default = graph[needed].default.map(|it| show_topic(&graph[it]));
            assert_eq!(default.as_deref().unwrap_or("none"), expected, "{name}");
        }
    }

    #[test]
    fn a_target_writes_the_branch_of_its_name_unless_told_otherwise() {
        let cases = [
            ("its name", "r", "refs/heads/r"),
            (
                "a name that looks like a ref",
                r#""refs/r""#,
                "refs/heads/refs/r",
            ),
            (
                "another branch",
                r#"r branch="b/{base}""#,
                "refs/heads/b/main",
            ),
            ("a full ref", r#"r branch="refs/x/r""#, "refs/x/r"),
        ];
        for (name, head, expected) in cases {
            let graph = graph(&format!("recipe {head} {{ base main }}"));
            assert_eq!(graph.targets[0].branch, expected, "{name}");
        }
    }

    #[test]
    fn recipes_depend_on_those_of_their_scope_that_they_start_from_or_merge() {
        let graph = graph(
            "recipe low { base main }
            repo lib path=p {
                recipe top { base mid; merge side }
                recipe mid { base low }
                recipe low { base main }
                recipe side { base main }
            }",
        );
        let [outer, top, mid, low, side] = [0, 1, 2, 3, 4].map(TargetId);
        assert_eq!(graph.stack(top), [low, mid, top]);
        assert_eq!(graph.with_prerequisites([top]), [top, mid, low, side]);
        assert_eq!(graph.dependents(low).collect::<Vec<_>>(), [mid]);
        assert_eq!(graph[top].root, graph[side].root);
        assert_ne!(graph[top].root, graph[outer].root);
    }

    #[test]
    fn push_is_inherited_by_extending_and_by_building_on() {
        let rest = "recipe open { base m }
            recipe a push=a { base m }; recipe b push=b { base m }
            recipe never push=#false { base m }; recipe on-a { base a }";
        let cases = [
            ("nothing to inherit", "{ base open }", "origin"),
            ("extended", "extends=a { base other }", "a"),
            ("stacked twice", "{ base on-a }", "a"),
            ("merged", "{ base open; merge a on-a }", "a"),
            ("its own", "push=c extends=a { merge never }", "c"),
            ("never", "{ base a; merge never }", "nowhere"),
            ("two remotes", "extends=a { merge b }", "a or b"),
        ];
        for (name, recipe, expected) in cases {
            let route = match &graph(&format!("recipe r {recipe}; {rest}")).targets[0].push {
                Route::Origin => "origin".to_owned(),
                Route::Remote(remote) => remote.to_string(),
                Route::Nowhere => "nowhere".to_owned(),
                Route::Unclear(one, other) => format!("{one} or {other}"),
            };
            assert_eq!(route, expected, "{name}");
        }
    }

    #[test]
    fn a_name_of_the_wrong_kind_is_pointed_at() {
        let cases = [
            (
                "a topic as a base",
                "topic t\nrecipe r { base t }",
                [
                    "2: t",
                    "`t` is a topic, not a base",
                    "a base is a declared base, another recipe or a git revision",
                ],
            ),
            (
                "a base applied",
                "base b\nrecipe r { base a; apply b }",
                [
                    "2: b",
                    "`b` is a base or recipe, and `apply` takes topics",
                    "merge it, or make it the `base`",
                ],
            ),
            (
                "a base needed",
                "base b\ntopic t { needs b }",
                [
                    "2: b",
                    "topic `t` needs `b`, which is a base or recipe",
                    "`needs` names topics",
                ],
            ),
            (
                "a variant for no base",
                "base main\ntopic t { on mian }",
                [
                    "2: mian",
                    "`on` names `mian`, which is no base",
                    "did you mean `main`?",
                ],
            ),
            (
                "an instance named like a topic",
                "topic r-a\nrecipe \"r-{base}\" { base a }",
                [
                    r#"2: "r-{base}""#,
                    "duplicate name `r-a`",
                    "bases, topics and recipes share one namespace; rename one",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn steps_that_contradict_each_other_are_pointed_at() {
        let cases = [
            (
                "listed twice",
                "recipe r { base a; merge t\napply t }",
                [
                    "2: t",
                    "duplicate step: recipe `r` has `t` already",
                    "remove one; to move a step that is inherited, name it in `without` too",
                ],
            ),
            (
                "left out but needed",
                "topic t { needs n }; recipe r { base a; merge n t }\nrecipe s extends=r \
                 { without n }",
                [
                    "2: n",
                    "`n` cannot be left out, because `t` needs it",
                    "leave out `t` too",
                ],
            ),
            (
                "topics in a cycle",
                "topic t { needs u }\ntopic u { needs t }",
                [
                    "1: u",
                    "dependency cycle: t -> u -> t",
                    "remove one of these dependencies",
                ],
            ),
            (
                "recipes in a cycle",
                "recipe r { base s }\nrecipe s { base a; merge r }",
                [
                    "1: s",
                    "dependency cycle: r -> s -> r",
                    "remove one of these dependencies",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_branch_that_cannot_be_written_is_pointed_at() {
        let cases = [
            (
                "a bad name",
                "recipe a..b { base m }",
                [
                    "1: a..b",
                    "`a..b` is not a valid name for a recipe or branch",
                ],
            ),
            (
                "a bad branch",
                "recipe r branch=HEAD { base m }",
                ["1: HEAD", "`HEAD` is not a valid branch name"],
            ),
            (
                "a reserved ref",
                r#"recipe r branch="refs/recipe/x" { base m }"#,
                [
                    r#"1: "refs/recipe/x""#,
                    "`refs/recipe/x` is among refs that git or recipe keeps for itself",
                ],
            ),
            (
                "written twice",
                "recipe r { base m }\nrecipe s branch=r { base m }",
                ["2: r", "recipes `r` and `s` both write the branch `r`"],
            ),
            (
                "a folder of another",
                "recipe \"r/s\" { base m }\nrecipe r { base m }",
                [
                    r#"1: "r/s""#,
                    "git cannot have both the branches `r` and `r/s`",
                ],
            ),
            (
                "one stamp",
                "recipe \"p/r\" { base m }\nrepo p path=p { recipe r { base m } }",
                ["2: r", "recipes `p/r` and `p:r` would share a stamp"],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text)[..2], expected, "{name}");
        }
    }
}
