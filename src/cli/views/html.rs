//! The grid and the graph as one page that needs no script and no other file.

use super::graph::Diagram;
use super::grid::{self, Patches, RowKind};
use super::{escaped_for_html, svg};
use crate::workflows::grid::{Grid, Row};

const STYLE: &str = include_str!("page.css");

pub fn page(grid: &Grid, diagram: &Diagram, patches: Patches) -> String {
    let mut table = table_head(grid);
    for (row, kind) in grid::rows(grid, patches) {
        table += &table_row(grid, row, kind);
    }
    let drawing = svg::drawing(diagram);
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>recipe status</title>
<style>
{STYLE}</style>
<h1>Topics by recipe</h1>
<table>
{table}</table>
<h1>Graph</h1>
{drawing}</html>
"#
    )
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
