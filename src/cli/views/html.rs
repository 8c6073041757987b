//! The grid and the graph as one page that needs no script and no other file.

use std::fmt::Write;

use super::graph::{Diagram, Kind};
use super::{grid, shortened, widest};
use crate::cli::output::is_active;
use crate::workflows::grid::Grid;

const STYLE: &str = include_str!("page.css");
const ROW: usize = 30;
const BOX_HEIGHT: usize = 22;
const GAP: usize = 110;
const LONGEST_LABEL: usize = 36;

fn escaped(text: &str) -> String {
    text.replace(is_active, " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub fn page(grid: &Grid, diagram: &Diagram, patches: bool) -> String {
    let mut table = String::from("<table>\n<thead><tr><th>topic</th>");
    for column in &grid.recipes {
        let status = column.status.name();
        let commit = column.commit.map(|id| id.short()).unwrap_or_default();
        let _ = write!(
            table,
            "<th>{}<small class=\"{status}\">{status} {commit}</small></th>",
            escaped(&column.name)
        );
    }
    table += "<th>upstream</th></tr></thead>\n";
    for (row, is_patch) in grid::rows(grid, patches) {
        let _ = write!(
            table,
            "<tr><th{}>{}</th>",
            if is_patch { " class=\"patch\"" } else { "" },
            escaped(&row.name)
        );
        for status in grid.recipes.iter().map(|column| {
            row.cells
                .get(&column.name)
                .map_or("", |status| status.name())
        }) {
            let _ = write!(table, "<td class=\"{status}\">{status}</td>");
        }
        let _ = writeln!(table, "<td>{}</td></tr>", grid::notes(row));
    }
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>recipe status</title>\n<style>\n{STYLE}</style>\n<h1>Topics by recipe</h1>\n{table}</table>\n<h1>Graph</h1>\n{}</html>\n",
        drawing(diagram)
    )
}

/// Columns from left to right: topics after what they need, then recipes after what they use.
fn drawing(diagram: &Diagram) -> String {
    let nodes = &diagram.nodes;
    let mut columns = vec![0; nodes.len()];
    for kind in [Kind::Topic, Kind::Recipe] {
        let first = columns
            .iter()
            .max()
            .map_or(0, |last| last + usize::from(kind == Kind::Recipe));
        (0..nodes.len())
            .filter(|&at| nodes[at].kind == kind)
            .for_each(|at| columns[at] = first);
        while let Some(edge) = diagram
            .edges
            .iter()
            .find(|edge| nodes[edge.to].kind == kind && columns[edge.to] <= columns[edge.from])
        {
            columns[edge.to] = columns[edge.from] + 1;
        }
    }
    let width = widest(nodes.iter().map(|node| &node.name)).min(LONGEST_LABEL) * 8 + 16;
    let members = |column| {
        (0..nodes.len())
            .filter(|&at| columns[at] == column)
            .collect::<Vec<_>>()
    };
    let count = columns.iter().max().map_or(0, |last| last + 1);
    let height = (0..count)
        .map(|column| members(column).len())
        .max()
        .unwrap_or(0)
        * ROW;
    let mut places = vec![(0, 0); nodes.len()];
    for column in 0..count {
        let mut members = members(column);
        members.sort_by_key(|&at| nodes[at].kind as usize);
        for (row, &at) in members.iter().enumerate() {
            places[at] = (
                column * (width + GAP) + 1,
                (2 * row + 1) * height / (2 * members.len()),
            );
        }
    }

    let mut svg = format!(
        "<svg width=\"{}\" height=\"{height}\" role=\"img\" aria-label=\"graph\">\n",
        (count * (width + GAP)).saturating_sub(GAP) + 2
    );
    for edge in &diagram.edges {
        let (from_x, from_y) = places[edge.from];
        let (to_x, to_y) = places[edge.to];
        let (from_x, middle) = (from_x + width, (from_x + width + to_x) / 2);
        let _ = writeln!(
            svg,
            "<path class=\"{0}\" d=\"M{from_x} {from_y}C{middle} {from_y} {middle} {to_y} {to_x} {to_y}\"><title>{0}</title></path>",
            edge.kind
        );
    }
    for (node, (x, y)) in nodes.iter().zip(places) {
        let class = ["base", "topic", "recipe"][node.kind as usize];
        let label = escaped(&shortened(&node.name, LONGEST_LABEL));
        let _ = write!(
            svg,
            "<rect class=\"{class}\" x=\"{x}\" y=\"{}\" width=\"{width}\" height=\"{BOX_HEIGHT}\" rx=\"4\"/>",
            y - BOX_HEIGHT / 2
        );
        let _ = writeln!(svg, "<text x=\"{}\" y=\"{}\">{label}</text>", x + 8, y + 4);
    }
    svg + "</svg>\n"
}
