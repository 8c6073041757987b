//! Orders things that depend on each other, and reports the cycles among them.

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};

use crate::error::Error;
use crate::recipefile::Name;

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
    names.iter().for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(
        dependencies
            .iter()
            .map(|it| (NodeIndex::new(it.from), NodeIndex::new(it.to), it.mention)),
    );
    let mut order = Vec::new();
    for mut group in kosaraju_scc(&graph) {
        group.sort();
        let first = group[0];
        let Some(next) = graph
            .neighbors(first)
            .find(|node| group.binary_search(node).is_ok())
        else {
            order.push(first.index());
            continue;
        };
        let back = astar(&graph, next, |node| node == first, |_| 1, |_| 0)
            .map(|(_, path)| path)
            .unwrap_or_default();
        let path: Vec<_> = std::iter::once(first)
            .chain(back)
            .map(|node| names[node.index()])
            .collect();
        let help = match path[..] {
            [name, _] => format!(
                "`{name}` means this very node; to use the git branch of that name, write `refs/heads/{name}`"
            ),
            _ => "remove one of these dependencies".to_owned(),
        };
        errors.extend(graph.find_edge(first, next).map(|edge| {
            graph[edge]
                .error(format_args!("dependency cycle: {}", path.join(" -> ")))
                .help(help)
        }));
    }
    order
}
