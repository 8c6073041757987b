//! Orders things that depend on each other, and reports the cycles among them.

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::error::{Error, RecipefileError};
use crate::recipefile::Name;

type MentionEdge<'a> = EdgeReference<'a, &'a Name>;

/// `from` depends on `to`, as `mention` says.
pub struct Mention<'a> {
    pub from: usize,
    pub to: usize,
    pub mention: &'a Name,
}

/// The indexes of `names`, each after those it depends on, without those that are in a cycle.
pub fn order(names: &[&str], dependencies: &[Mention<'_>], errors: &mut Vec<Error>) -> Vec<usize> {
    let mut graph = DiGraph::<(), &Name>::new();
    for _ in names {
        graph.add_node(());
    }
    for Mention { from, to, mention } in dependencies {
        graph.add_edge(NodeIndex::new(*from), NodeIndex::new(*to), mention);
    }
    let mut order = Vec::new();
    // Each group is one node, or else nodes that all reach each other.
    for mut group in kosaraju_scc(&graph) {
        group.sort();
        let first = group[0];
        let stays_in_group = |edge: &MentionEdge<'_>| group.binary_search(&edge.target()).is_ok();
        match graph.edges(first).find(stays_in_group) {
            Some(edge) => errors.push(cycle_through(edge, &graph, names)),
            None => order.push(first.index()),
        }
    }
    order
}

/// Reports the shortest cycle that starts with `edge`.
fn cycle_through(edge: MentionEdge<'_>, graph: &DiGraph<(), &Name>, names: &[&str]) -> Error {
    let is_start = |node| node == edge.source();
    let (_, way_back) = astar(graph, edge.target(), is_start, |_| 1, |_| 0).unwrap_or_default();
    let mut path = vec![names[edge.source().index()]];
    path.extend(way_back.iter().map(|node| names[node.index()]));
    edge.weight().error(match path[..] {
        [name, _] => RecipefileError::NeedsItself {
            name: name.to_string(),
        },
        _ => RecipefileError::Cycle {
            path: path.join(" -> "),
        },
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::error::{Source, Span, describe};

    /// Orders `a` to `d`. In `edges`, `ab` says that `a` depends on `b`.
    fn ordered(edges: &str) -> (String, Vec<String>) {
        let names = ["a", "b", "c", "d"];
        let source = Arc::new(Source {
            name: "edges".to_owned(),
            text: edges.to_owned(),
        });
        let mut mentions = Vec::new();
        for start in (0..edges.len()).step_by(3) {
            let range = start..start + 2;
            let source = source.clone();
            mentions.push(Name::new(&edges[range.clone()], Span { source, range }));
        }
        let index = |name: &str| names.iter().position(|it| *it == name).unwrap();
        let dependency = |mention| Mention {
            from: index(&Name::as_str(mention)[..1]),
            to: index(&mention[1..]),
            mention,
        };
        let dependencies: Vec<_> = mentions.iter().map(dependency).collect();
        let mut errors = Vec::new();
        let order = order(&names, &dependencies, &mut errors);
        (
            order.iter().map(|&it| names[it]).collect(),
            describe(errors),
        )
    }

    #[test]
    fn each_comes_after_what_it_depends_on() {
        let cases = [
            ("nothing", ""),
            ("a chain", "ab bc cd"),
            ("a chain backwards", "dc cb ba"),
            ("a diamond", "ab ac bd cd"),
            ("said twice", "ad ad"),
        ];
        for (name, edges) in cases {
            let (order, mistakes) = ordered(edges);
            assert!(mistakes.is_empty(), "{name}: {mistakes:?}");
            assert_eq!(order.len(), 4, "{name}");
            for edge in edges.split_whitespace() {
                assert!(
                    order.find(&edge[..1]) > order.find(&edge[1..]),
                    "{name}: {order}"
                );
            }
        }
    }

    #[test]
    fn only_the_members_of_a_cycle_are_left_out() {
        let (order, _) = ordered("ab ba ca dc");
        assert_eq!(order, "cd");
    }

    #[test]
    fn a_cycle_is_reported_once_from_its_first_member() {
        let cases = [
            (
                "of one",
                "bb",
                [
                    "1: bb",
                    "dependency cycle: b -> b",
                    "`b` means this very node; to use the git branch of that name, write \
                 `refs/heads/b`",
                ],
            ),
            (
                "of three",
                "cd db bc ab",
                [
                    "1: bc",
                    "dependency cycle: b -> c -> d -> b",
                    "remove one of these dependencies",
                ],
            ),
            (
                "with a long way and a short one",
                "ab bc cd da ba",
                [
                    "1: ab",
                    "dependency cycle: a -> b -> a",
                    "remove one of these dependencies",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(ordered(text).1, expected, "{name}");
        }
    }
}
