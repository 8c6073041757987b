//! The graph of bases, topics and recipes: as a tree, and for Graphviz and Mermaid.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::build::Project;
use crate::cli::output::{QUIET, STRONG, StyledLine, is_active};
use crate::graph::{Graph, Start, Step, Target, TargetId, TopicId};
use crate::support::{HashMap, url};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum NodeKind {
    Base,
    Topic,
    Recipe,
}

#[derive(Clone, Serialize)]
pub struct DiagramNode {
    pub name: String,
    pub kind: NodeKind,
}

/// Between two indexes into the nodes, from what is used to what uses it.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    pub kind: &'static str,
}

#[derive(Default, Serialize)]
pub struct Diagram {
    pub nodes: Vec<DiagramNode>,
    pub edges: BTreeSet<Arrow>,
}

impl Diagram {
    pub fn new(project: &Project, targets: &[TargetId]) -> Self {
        let mut builder = Builder {
            project,
            diagram: Self::default(),
            topics: HashMap::default(),
            others: HashMap::default(),
        };
        for &id in targets {
            builder.add_recipe(&project.graph[id]);
        }
        builder.diagram
    }

    pub fn without_topics(&self) -> Self {
        let mut smaller = Self::default();
        let mut places = HashMap::default();
        for (index, node) in self
            .nodes
            .iter()
            .enumerate()
            .filter(|(_, it)| it.kind != NodeKind::Topic)
        {
            places.insert(index, smaller.nodes.len());
            smaller.nodes.push(node.clone());
        }
        let moved = |it: &Arrow| {
            Some(Arrow {
                from: *places.get(&it.from)?,
                to: *places.get(&it.to)?,
                kind: it.kind,
            })
        };
        smaller.edges = self.edges.iter().filter_map(moved).collect();
        smaller
    }

    pub fn dot(&self) -> String {
        let mut text = String::from("digraph recipe {\n    rankdir=LR\n");
        for (index, node) in self.nodes.iter().enumerate() {
            let label = escaped_for_dot(&node.name);
            let shape = match node.kind {
                NodeKind::Base => "cylinder",
                NodeKind::Topic => "ellipse",
                NodeKind::Recipe => "box",
            };
            text += &format!("    n{index} [label=\"{label}\" shape={shape}]\n");
        }
        for Arrow { from, to, kind } in &self.edges {
            text += &format!("    n{from} -> n{to} [label=\"{kind}\"]\n");
        }
        text + "}\n"
    }

    pub fn mermaid(&self) -> String {
        let mut text = String::from("flowchart LR\n");
        for (index, node) in self.nodes.iter().enumerate() {
            let label = escaped_for_mermaid(&node.name);
            let shape = match node.kind {
                NodeKind::Base => format!("[(\"{label}\")]"),
                NodeKind::Topic => format!("(\"{label}\")"),
                NodeKind::Recipe => format!("[\"{label}\"]"),
            };
            text += &format!("    n{index}{shape}\n");
        }
        for Arrow { from, to, kind } in &self.edges {
            text += &format!("    n{from} -->|{kind}| n{to}\n");
        }
        text
    }
}

fn escaped_for_dot(name: &str) -> String {
    name.replace(is_active, " ")
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
}

fn escaped_for_mermaid(name: &str) -> String {
    let mut escaped = String::new();
    for c in name.chars() {
        if c.is_alphanumeric() || " -./_+:".contains(c) {
            escaped.push(c);
        } else {
            escaped += &format!("#{};", u32::from(c));
        }
    }
    escaped
}

struct Builder<'a> {
    project: &'a Project,
    diagram: Diagram,
    /// Nodes by name. One branch can be a topic in one recipe and the base of another.
    topics: HashMap<String, usize>,
    others: HashMap<String, usize>,
}

impl Builder<'_> {
    fn add_recipe(&mut self, target: &Target) {
        let graph = &self.project.graph;
        let base = self.start_node(target, target.start);
        let recipe = self.node(target, &target.name, NodeKind::Recipe);
        self.add_edge(base, recipe, "base");
        for step in &target.steps {
            match *step {
                Step::Join(start) => {
                    let merged = self.start_node(target, start);
                    self.add_edge(merged, recipe, "merge");
                }
                Step::Topic(verb, id) => {
                    let topic = self.node(target, &graph[id].name, NodeKind::Topic);
                    self.add_edge(topic, recipe, verb.name());
                    for &need in graph.needs(id, target.root) {
                        let needed = self.node(target, &graph[need].name, NodeKind::Topic);
                        self.add_edge(needed, topic, "needs");
                    }
                }
                Step::Check(_) => {}
            }
        }
    }

    fn add_edge(&mut self, from: usize, to: usize, kind: &'static str) {
        self.diagram.edges.insert(Arrow { from, to, kind });
    }

    fn start_node(&mut self, target: &Target, start: Start) -> usize {
        let kind = match start {
            Start::Base(_) => NodeKind::Base,
            Start::Recipe(_) => NodeKind::Recipe,
        };
        self.node(target, self.project.graph.name_of(start), kind)
    }

    /// The node for a name that `target` uses. It is added if it is new.
    fn node(&mut self, target: &Target, name: &str, kind: NodeKind) -> usize {
        let name = self.project.file.scopes[target.scope].address(name);
        let known = match kind {
            NodeKind::Topic => &mut self.topics,
            NodeKind::Base | NodeKind::Recipe => &mut self.others,
        };
        if let Some(&index) = known.get(&name) {
            return index;
        }
        let index = self.diagram.nodes.len();
        known.insert(name.clone(), index);
        self.diagram.nodes.push(DiagramNode { name, kind });
        index
    }
}

/// Each recipe, with its base and steps beneath it.
pub fn tree(project: &Project, targets: &[TargetId]) -> Vec<StyledLine> {
    let graph = &project.graph;
    let mut lines = Vec::new();
    for &id in targets {
        let target = &graph[id];
        let mut leaves = vec![Leaf::new("base", graph.name_of(target.start))];
        for step in &target.steps {
            leaves.push(Leaf::of_step(graph, target, step));
        }
        lines.push(StyledLine::styled(STRONG, &target.address));
        for (index, leaf) in leaves.iter().enumerate() {
            let is_last = index + 1 == leaves.len();
            let twig = if is_last { "└─" } else { "├─" };
            let line = StyledLine::styled(QUIET, format_args!("{twig} {:6} ", leaf.verb))
                .then(&leaf.name)
                .and(QUIET, format_args!("  {}", leaf.notes.join("; ")));
            lines.push(line);
        }
    }
    lines
}

/// A line beneath a recipe in the tree.
struct Leaf {
    verb: &'static str,
    name: String,
    notes: Vec<String>,
}

impl Leaf {
    fn new(verb: &'static str, name: &str) -> Self {
        Self {
            verb,
            name: name.to_owned(),
            notes: Vec::new(),
        }
    }

    fn of_step(graph: &Graph, target: &Target, step: &Step) -> Self {
        match step {
            Step::Join(start) => Self::new("merge", graph.name_of(*start)),
            Step::Check(command) => {
                let line = url::without_secrets(&command.line);
                Self::new("check", line.lines().next().unwrap_or_default())
            }
            Step::Topic(verb, id) => Self {
                verb: verb.name(),
                name: graph[*id].name.to_string(),
                notes: topic_notes(graph, target, *id),
            },
        }
    }
}

fn topic_notes(graph: &Graph, target: &Target, id: TopicId) -> Vec<String> {
    let topic = &graph[id];
    let mut notes = Vec::new();
    let needs = graph.needs(id, target.root);
    if !needs.is_empty() {
        let names: Vec<_> = needs.iter().map(|&it| graph[it].name.as_str()).collect();
        notes.push(format!("needs {}", names.join(", ")));
    }
    if topic.variant.is_some() {
        let how = if topic.body.skip { "skipped" } else { "as" };
        notes.push(format!("{how} on {}", graph[target.root].node.name));
    }
    if topic.optional {
        notes.push("optional".to_owned());
    }
    notes
}
