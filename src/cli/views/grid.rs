//! The grid of topics by recipes, for a terminal and as Markdown.

use super::summary::style_of;
use super::{shortened, widest};
use crate::build::report::StepStatus;
use crate::cli::output::{BAD, Line, NOTABLE, PLAIN, QUIET, STRONG, is_active};
use crate::workflows::grid::{Grid, Row};

const WIDTH: usize = 80;
/// The upstream status, and the mark on what can be dropped.
const NOTES_WIDTH: usize = "  temporary drop".len();

/// Each row, and whether it is a patch's.
pub fn rows(grid: &Grid, patches: bool) -> impl Iterator<Item = (&Row, bool)> {
    grid.topics.iter().flat_map(move |row| {
        // A patch that has landed or conflicts is worth a line even when the rest are not.
        let stands_out = move |patch: &&Row| {
            patches
                || row.patches.len() > 1
                    && patch.cells.values().any(|it| *it != StepStatus::Applied)
        };
        std::iter::once((row, false)).chain(
            row.patches
                .iter()
                .filter(stands_out)
                .map(|patch| (patch, true)),
        )
    })
}

pub fn notes(row: &Row) -> String {
    [
        row.upstream.map(|it| it.name()),
        row.droppable.then_some("drop"),
    ]
    .into_iter()
    .flatten()
    .collect::<Vec<_>>()
    .join(" ")
}

fn symbol(status: StepStatus) -> &'static str {
    match status {
        StepStatus::Applied | StepStatus::Passed => "+",
        StepStatus::Resolved => "R",
        StepStatus::Landed => "L",
        StepStatus::Skipped => "-",
        StepStatus::Conflict => "!",
        StepStatus::Failed => "x",
        StepStatus::Pending => "?",
    }
}

/// Words under names if they fit in 80 columns, and otherwise symbols under numbers.
pub fn terminal(grid: &Grid, patches: bool) -> Vec<Line> {
    let label = |row: &Row, is_patch| {
        if is_patch {
            format!("  {}", row.name.rsplit('/').next().unwrap_or_default())
        } else {
            row.name.clone()
        }
    };
    let names =
        widest(rows(grid, patches).map(|(row, is_patch)| label(row, is_patch))).max("topic".len());
    let roomy: Vec<_> = grid
        .recipes
        .iter()
        .map(|column| widest([column.name.as_str(), "resolved"]))
        .collect();
    let in_words =
        names.min(24) + roomy.iter().map(|width| width + 2).sum::<usize>() + NOTES_WIDTH <= WIDTH;
    let widths = if in_words {
        roomy
    } else {
        vec![grid.recipes.len().to_string().len(); grid.recipes.len()]
    };
    let names = names.min(
        WIDTH
            .saturating_sub(widths.iter().map(|width| width + 2).sum::<usize>() + NOTES_WIDTH)
            .max(16),
    );

    let mut lines = Vec::new();
    let number = widths.first().filter(|_| !in_words);
    let recipes = widest(grid.recipes.iter().map(|column| &column.name)).min(56);
    for (index, column) in (1..).zip(&grid.recipes) {
        let line = Line::styled(
            STRONG,
            number
                .map(|width| format!("{index:>width$}  "))
                .unwrap_or_default(),
        );
        let line = line
            .then(format_args!(
                "{:recipes$}  ",
                shortened(&column.name, recipes)
            ))
            .and(
                if column.status.is_ok() { PLAIN } else { BAD },
                format_args!("{:8}", column.status.name()),
            );
        lines.push(
            line.and(
                QUIET,
                column
                    .commit
                    .map(|id| format!("  {}", id.short()))
                    .unwrap_or_default(),
            ),
        );
    }
    let titles = (1..)
        .zip(&grid.recipes)
        .zip(&widths)
        .map(|((index, column), width)| {
            format!(
                "  {:width$}",
                if in_words {
                    column.name.clone()
                } else {
                    format!("{index}")
                }
            )
        });
    let header = Line::styled(
        STRONG,
        format_args!("{:names$}{}  upstream", "topic", titles.collect::<String>()),
    );
    lines.extend([Line::default(), header]);
    for (row, is_patch) in rows(grid, patches) {
        let mut line = Line::from(format!(
            "{:names$}",
            shortened(&label(row, is_patch), names)
        ));
        for (cell, width) in grid
            .recipes
            .iter()
            .map(|column| row.cells.get(&column.name).copied())
            .zip(&widths)
        {
            line = line.and(
                cell.map_or(QUIET, style_of),
                format_args!(
                    "  {:width$}",
                    cell.map_or(".", if in_words { StepStatus::name } else { symbol })
                ),
            );
        }
        lines.push(line.and(
            if row.droppable { NOTABLE } else { PLAIN },
            format_args!("  {}", notes(row)),
        ));
    }
    if !in_words {
        lines.extend([
            Line::default(),
            Line::styled(
                QUIET,
                "+ applied  R resolved  L landed  - skipped  ! conflict  x failed  ? pending",
            ),
        ]);
    }
    lines
}

/// Text that Markdown shows as it is, even in a table.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '&' => "&amp;".to_owned(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '!' | '$' | '@' => format!("\\{c}"),
        c if is_active(c) || c.is_control() => " ".to_owned(),
        c => c.to_string(),
    };
    text.chars().map(escape).collect()
}

pub fn markdown(grid: &Grid, patches: bool) -> String {
    let row = |first: String, cells: &mut dyn Iterator<Item = String>, last: &str| {
        format!(
            "| {first} | {}{last} |\n",
            cells.map(|cell| cell + " | ").collect::<String>()
        )
    };
    let columns = || grid.recipes.iter();
    let mut text = row(
        "topic".to_owned(),
        &mut columns().map(|column| escaped(&column.name)),
        "upstream",
    );
    text += &row(
        "---".to_owned(),
        &mut columns().map(|_| "---".to_owned()),
        "---",
    );
    text += &row(
        "*branch*".to_owned(),
        &mut columns().map(|column| format!("*{}*", column.status.name())),
        "",
    );
    for (topic, is_patch) in rows(grid, patches) {
        let cell = |status: &StepStatus| {
            if matches!(status, StepStatus::Conflict | StepStatus::Failed) {
                format!("**{}**", status.name())
            } else {
                status.name().to_owned()
            }
        };
        let name = format!(
            "{}{}",
            if is_patch { "↳ " } else { "" },
            escaped(&topic.name)
        );
        text += &row(
            name,
            &mut columns()
                .map(|column| topic.cells.get(&column.name).map(cell).unwrap_or_default()),
            &notes(topic),
        );
    }
    text
}
