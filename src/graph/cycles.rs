//! Orders things that depend on each other, and reports the cycles among them.

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::error::Error;
use crate::recipefile::Name;

type Edge<'a> = EdgeReference<'a, &'a Name>;

/// `from` depends on `to`, as `mention` says.
pub struct Dependency<'a> {
    pub from: usize,
    pub to: usize,
    pub mention: &'a Name,
}

/// The indexes of `names`, each after those it depends on, without those that are in a cycle.
pub fn order(
    names: &[&str],
    dependencies: &[Dependency<'_>],
    errors: &mut Vec<Error>,
) -> Vec<usize> {
    let mut graph = DiGraph::<(), &Name>::new();
    for _ in names {
        graph.add_node(());
    }
    for Dependency { from, to, mention } in dependencies {
        graph.add_edge(NodeIndex::new(*from), NodeIndex::new(*to), mention);
    }
    let mut order = Vec::new();
    // Each group is one node, or else nodes that all reach each other.
    for mut group in kosaraju_scc(&graph) {
        group.sort();
        let first = group[0];
        let stays_in_group = |edge: &Edge<'_>| group.binary_search(&edge.target()).is_ok();
        match graph.edges(first).find(stays_in_group) {
            Some(edge) => errors.push(cycle_through(edge, &graph, names)),
            None => order.push(first.index()),
        }
    }
    order
}

/// Reports the shortest cycle that starts with `edge`.
fn cycle_through(edge: Edge<'_>, graph: &DiGraph<(), &Name>, names: &[&str]) -> Error {
    let is_start = |node| node == edge.source();
    let (_, way_back) = astar(graph, edge.target(), is_start, |_| 1, |_| 0).unwrap_or_default();
    let mut path = vec![names[edge.source().index()]];
    path.extend(way_back.iter().map(|node| names[node.index()]));
    let error = edge
        .weight()
        .error(format_args!("dependency cycle: {}", path.join(" -> ")));
    match path[..] {
        [name, _] => error.help(format_args!(
            "`{name}` means this very node; \
             to use the git branch of that name, write `refs/heads/{name}`"
        )),
        _ => error.help("remove one of these dependencies"),
    }
}
