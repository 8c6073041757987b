//! The graph of bases, topics and recipes: as a tree, and for Graphviz and Mermaid.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::build::Project;
use crate::cli::output::{Line, QUIET, STRONG, is_active};
use crate::graph::{Start, Step, TargetId};
use crate::support::HashMap;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Base,
    Topic,
    Recipe,
}

#[derive(Serialize)]
pub struct Node {
    pub name: String,
    pub kind: Kind,
}

/// Between two indexes into the nodes, from what is used to what uses it.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub kind: &'static str,
}

#[derive(Default, Serialize)]
pub struct Diagram {
    pub nodes: Vec<Node>,
    pub edges: BTreeSet<Edge>,
}

impl Diagram {
    pub fn new(project: &Project, targets: &[TargetId]) -> Self {
        let graph = &project.graph;
        let mut nodes = Vec::new();
        let mut edges = BTreeSet::new();
        let mut known = HashMap::default();
        for target in targets.iter().map(|&id| &graph[id]) {
            let mut node = |name: &str, kind| {
                let name = project.file.scopes[target.scope].address(name);
                *known
                    .entry((name.clone(), kind == Kind::Topic))
                    .or_insert_with(|| {
                        nodes.push(Node { name, kind });
                        nodes.len() - 1
                    })
            };
            let kind = |source: Start| {
                if source.recipe().is_some() {
                    Kind::Recipe
                } else {
                    Kind::Base
                }
            };
            let from = node(graph.name_of(target.start), kind(target.start));
            let to = node(&target.name, Kind::Recipe);
            edges.insert(Edge {
                from,
                to,
                kind: "base",
            });
            for step in &target.steps {
                match *step {
                    Step::Join(source) => edges.extend([Edge {
                        from: node(graph.name_of(source), kind(source)),
                        to,
                        kind: "merge",
                    }]),
                    Step::Topic(verb, topic) => {
                        let from = node(&graph[topic].name, Kind::Topic);
                        edges.insert(Edge {
                            from,
                            to,
                            kind: verb.name(),
                        });
                        edges.extend(graph.needs(topic, target.root).iter().map(|&need| Edge {
                            from: node(&graph[need].name, Kind::Topic),
                            to: from,
                            kind: "needs",
                        }));
                    }
                    Step::Check(_) => {}
                }
            }
        }
        Self { nodes, edges }
    }

    pub fn dot(&self) -> String {
        let mut text = String::from("digraph recipe {\n    rankdir=LR\n");
        for (index, node) in self.nodes.iter().enumerate() {
            let label = node
                .name
                .replace(is_active, " ")
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('&', "&amp;");
            text += &format!(
                "    n{index} [label=\"{label}\" shape={}]\n",
                ["cylinder", "ellipse", "box"][node.kind as usize]
            );
        }
        text.extend(self.edges.iter().map(|edge| {
            format!(
                "    n{} -> n{} [label=\"{}\"]\n",
                edge.from, edge.to, edge.kind
            )
        }));
        text + "}\n"
    }

    pub fn mermaid(&self) -> String {
        let escape = |c: char| {
            if c.is_alphanumeric() || " -./_+:".contains(c) {
                c.to_string()
            } else {
                format!("#{};", u32::from(c))
            }
        };
        let mut text = String::from("flowchart LR\n");
        for (index, node) in self.nodes.iter().enumerate() {
            let (open, close) = [("[(", ")]"), ("(", ")"), ("[", "]")][node.kind as usize];
            text += &format!(
                "    n{index}{open}\"{}\"{close}\n",
                node.name.chars().map(escape).collect::<String>()
            );
        }
        text.extend(
            self.edges
                .iter()
                .map(|edge| format!("    n{} -->|{}| n{}\n", edge.from, edge.kind, edge.to)),
        );
        text
    }
}

/// Each recipe, with its base and steps beneath it.
pub fn tree(project: &Project, targets: &[TargetId]) -> Vec<Line> {
    let graph = &project.graph;
    let mut lines = Vec::new();
    for target in targets.iter().map(|&id| &graph[id]) {
        let mut rows = vec![(
            "base",
            graph.name_of(target.start).to_string(),
            String::new(),
        )];
        rows.extend(target.steps.iter().map(|step| match step {
            Step::Join(source) => ("merge", graph.name_of(*source).to_string(), String::new()),
            Step::Check(command) => (
                "check",
                command.line.lines().next().unwrap_or_default().to_owned(),
                String::new(),
            ),
            Step::Topic(verb, id) => {
                let topic = &graph[*id];
                let needs = graph
                    .needs(*id, target.root)
                    .iter()
                    .map(|&need| graph[need].name.as_str())
                    .collect::<Vec<_>>();
                let notes = [
                    (!needs.is_empty()).then(|| format!("needs {}", needs.join(", "))),
                    topic.variant.map(|_| {
                        format!(
                            "{} on {}",
                            if topic.body.skip { "skipped" } else { "as" },
                            graph[target.root].node.name
                        )
                    }),
                    topic.optional.then(|| "optional".to_owned()),
                ];
                (
                    verb.name(),
                    topic.name.to_string(),
                    notes.into_iter().flatten().collect::<Vec<_>>().join("; "),
                )
            }
        }));
        lines.push(Line::styled(STRONG, &target.address));
        for (index, (verb, name, notes)) in rows.iter().enumerate() {
            let branch = if index + 1 == rows.len() {
                "└─"
            } else {
                "├─"
            };
            lines.push(
                Line::styled(QUIET, format_args!("{branch} {verb:6} "))
                    .then(name)
                    .and(QUIET, format_args!("  {notes}")),
            );
        }
    }
    lines
}
