//! The grid and a drawing of the graph, as one page that needs no other file.

use super::graph::{Arrow, Diagram, DiagramNode, NodeKind};
use super::grid::{self, Patches, RowKind};
use super::{escaped_for_html, shortened, widest};
use crate::workflows::grid::{Grid, Row};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
/// A taller drawing tells nothing.
const MOST_ROWS: usize = 24;

/// `packages` is their table.
pub fn page(blocks: &[Grid], diagram: &Diagram, patches: Patches, packages: &str) -> String {
    let mut body = String::new();
    for grid in blocks {
        body += &format!("<table>\n{}", table_head(grid));
        for (row, kind) in grid::rows(grid, patches) {
            body += &table_row(grid, row, kind);
        }
        body += "</table>\n";
    }
    if !blocks.is_empty() {
        body = format!("<h1>Topics by recipe</h1>\n{body}{}", graph(diagram));
    }
    document("recipe status", &(body + packages))
}

/// With a filter for the rows of its tables.
pub fn document(title: &str, body: &str) -> String {
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>{title}</title>
<style>
{STYLE}</style>
<search hidden><input type="search" aria-label="Filter" placeholder="Filter by any words"> <output></output></search>
{body}<script>
{SCRIPT}</script>
</html>
"#
    )
}

/// Without the topics if they are too many, since the grid has them.
fn graph(diagram: &Diagram) -> String {
    let fits = |diagram: &Diagram| columns(diagram).iter().all(|it| it.len() <= MOST_ROWS);
    match diagram.without_topics() {
        _ if fits(diagram) => format!("<h1>Graph</h1>\n{}", drawing(diagram)),
        smaller if fits(&smaller) => format!("<h1>Bases and recipes</h1>\n{}", drawing(&smaller)),
        _ => String::new(),
    }
}

fn table_head(grid: &Grid) -> String {
    let mut html = String::from("<thead><tr><th>topic</th>");
    for column in &grid.recipes {
        let name = escaped_for_html(&column.name);
        let status = column.status.name();
        let commit = column.commit.map(|id| id.short()).unwrap_or_default();
        html += &format!(r#"<th>{name}<small class="{status}">{status} {commit}</small></th>"#);
    }
    html + "<th>upstream</th></tr></thead>\n"
}

fn table_row(grid: &Grid, row: &Row, kind: RowKind) -> String {
    let name = escaped_for_html(&row.name);
    let mut html = match kind {
        RowKind::Topic => format!("<tr><th>{name}</th>"),
        RowKind::Patch => format!(r#"<tr><th class="patch">{name}</th>"#),
    };
    for column in &grid.recipes {
        let status = row.cells.get(&column.name).map_or("", |it| it.name());
        html += &format!(r#"<td class="{status}">{status}</td>"#);
    }
    html + &format!("<td>{}</td></tr>\n", grid::notes(row))
}

const ROW_HEIGHT: usize = 30;
const BOX_HEIGHT: usize = 22;
const CHARACTER_WIDTH: usize = 8;
const PADDING: usize = 8;
/// Between columns.
const GAP: usize = 110;
const LONGEST_LABEL: usize = 36;

/// The middle of a box's left side.
#[derive(Clone, Copy, Default)]
struct Position {
    x: usize,
    y: usize,
}

/// The graph as a drawing, in columns from left to right.
pub fn drawing(diagram: &Diagram) -> String {
    let nodes = &diagram.nodes;
    let columns = columns(diagram);
    let longest_label = widest(nodes.iter().map(|node| &node.name)).min(LONGEST_LABEL);
    let box_width = longest_label * CHARACTER_WIDTH + 2 * PADDING;
    let width = (columns.len() * (box_width + GAP)).saturating_sub(GAP) + 2;
    let height = columns.iter().map(Vec::len).max().unwrap_or(0) * ROW_HEIGHT;

    let mut points = vec![Position::default(); nodes.len()];
    for (column, members) in columns.iter().enumerate() {
        for (row, &node) in members.iter().enumerate() {
            points[node] = Position {
                x: column * (box_width + GAP) + 1,
                y: (2 * row + 1) * height / (2 * members.len()),
            };
        }
    }

    let mut svg = format!(
        "<svg viewBox=\"0 0 {width} {height}\" width=\"{width}\" role=\"img\" aria-label=\"graph\">\n"
    );
    for edge in &diagram.edges {
        svg += &curve(edge, &points, box_width);
    }
    for (node, point) in nodes.iter().zip(points) {
        svg += &labelled_box(node, point, box_width);
    }
    svg + "</svg>\n"
}

/// The nodes of each column, from the top down.
fn columns(diagram: &Diagram) -> Vec<Vec<usize>> {
    // Topics start beside the bases, and recipes to the right of both.
    let mut column_of = vec![0; diagram.nodes.len()];
    move_right_of_inputs(diagram, NodeKind::Topic, &mut column_of);
    let first_for_recipes = column_count(&column_of);
    for (node, column) in diagram.nodes.iter().zip(&mut column_of) {
        if node.kind == NodeKind::Recipe {
            *column = first_for_recipes;
        }
    }
    move_right_of_inputs(diagram, NodeKind::Recipe, &mut column_of);

    let mut columns = vec![Vec::new(); column_count(&column_of)];
    for (node, &column) in column_of.iter().enumerate() {
        columns[column].push(node);
    }
    for members in &mut columns {
        members.sort_by_key(|&node| diagram.nodes[node].kind);
    }
    columns
}

fn column_count(column_of: &[usize]) -> usize {
    column_of.iter().max().map_or(0, |last| last + 1)
}

/// Moves the nodes of one kind until every edge into them leads to the right.
fn move_right_of_inputs(diagram: &Diagram, kind: NodeKind, column_of: &mut [usize]) {
    loop {
        let backwards = diagram.edges.iter().find(|edge| {
            diagram.nodes[edge.to].kind == kind && column_of[edge.to] <= column_of[edge.from]
        });
        match backwards {
            Some(edge) => column_of[edge.to] = column_of[edge.from] + 1,
            None => return,
        }
    }
}

fn curve(edge: &Arrow, points: &[Position], box_width: usize) -> String {
    let from_x = points[edge.from].x + box_width;
    let from_y = points[edge.from].y;
    let Position { x: to_x, y: to_y } = points[edge.to];
    let middle = (from_x + to_x) / 2;
    let path = format!("M{from_x} {from_y}C{middle} {from_y} {middle} {to_y} {to_x} {to_y}");
    let kind = edge.kind;
    format!("<path class=\"{kind}\" d=\"{path}\"><title>{kind}</title></path>\n")
}

fn labelled_box(node: &DiagramNode, Position { x, y }: Position, width: usize) -> String {
    let class = match node.kind {
        NodeKind::Base => "base",
        NodeKind::Topic => "topic",
        NodeKind::Recipe => "recipe",
    };
    let top = y - BOX_HEIGHT / 2;
    let frame = format!(r#"x="{x}" y="{top}" width="{width}" height="{BOX_HEIGHT}" rx="4""#);
    let text_start = format!(r#"x="{}" y="{}""#, x + PADDING, y + 4);
    let label = escaped_for_html(&shortened(&node.name, LONGEST_LABEL));
    format!("<rect class=\"{class}\" {frame}/><text {text_start}>{label}</text>\n")
}
