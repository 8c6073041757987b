//! The grid of topics by recipes, for a terminal and as Markdown.

use super::summary::style_of;
use super::{padded, shortened, widest};
use crate::build::report::StepStatus;
use crate::cli::output::{BAD, NOTABLE, PLAIN, QUIET, STRONG, StyledLine, is_active};
use crate::workflows::grid::{Grid, Row};

const WIDTH: usize = 80;
/// The upstream status, and the mark on what can be dropped.
const NOTES_WIDTH: usize = "  temporary drop".len();
/// The topics' names give up what they have beyond this, so that cells can be words.
const NAME_WIDTH_BESIDE_WORDS: usize = 24;
/// A longer grid repeats its header, and has its recipes at the end, where they do not scroll away.
const ROWS_ON_SCREEN: usize = 30;
const LEAST_NAME_WIDTH: usize = 16;
const MOST_RECIPE_WIDTH: usize = 56;
const LEGEND: &str = "+ applied  R resolved  L landed  - skipped  ! conflict  x failed  ? pending";

/// Which patches get a row beneath their topic.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Patches {
    All,
    /// Those that differ from `applied` somewhere, unless the topic's row says as much.
    Notable,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowKind {
    Topic,
    Patch,
}

pub fn rows(grid: &Grid, patches: Patches) -> Vec<(&Row, RowKind)> {
    let mut rows = Vec::new();
    for topic in &grid.topics {
        rows.push((topic, RowKind::Topic));
        for patch in topic.patches.iter() {
            let is_notable = topic.patches.len() > 1
                && patch.cells.values().any(|it| *it != StepStatus::Applied);
            if is_notable || patches == Patches::All {
                rows.push((patch, RowKind::Patch));
            }
        }
    }
    rows
}

pub fn notes(row: &Row) -> String {
    let mut notes = Vec::new();
    if let Some(upstream) = row.upstream {
        notes.push(upstream.name());
    }
    if !row.proposed.is_empty() {
        notes.push("proposed");
    }
    if row.droppable {
        notes.push("drop");
    }
    notes.join(" ")
}

pub fn terminal(grid: &Grid, patches: Patches) -> Vec<StyledLine> {
    let rows = rows(grid, patches);
    let layout = GridLayout::new(grid, &rows);
    let is_long = rows.len() > ROWS_ON_SCREEN;
    let mut lines = Vec::new();
    if !is_long {
        lines.extend(layout.recipe_lines(grid));
        lines.push(StyledLine::default());
    }
    lines.push(layout.header(grid));
    for (index, (row, kind)) in rows.into_iter().enumerate() {
        if index > 0 && index % ROWS_ON_SCREEN == 0 {
            lines.push(layout.header(grid));
        }
        lines.push(layout.row_line(grid, row, kind));
    }
    if is_long {
        lines.push(StyledLine::default());
        lines.extend(layout.recipe_lines(grid));
    }
    if layout.cells == Cells::Symbols {
        lines.push(StyledLine::default());
        lines.push(StyledLine::styled(QUIET, LEGEND));
    }
    lines
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cells {
    /// Under the recipes' names.
    Words,
    /// Under the recipes' numbers, where words do not fit.
    Symbols,
}

/// How the grid fits into a terminal's width.
struct GridLayout {
    cells: Cells,
    name_width: usize,
    /// One for each recipe.
    cell_widths: Vec<usize>,
}

impl GridLayout {
    fn new(grid: &Grid, rows: &[(&Row, RowKind)]) -> Self {
        let labels = rows.iter().map(|&(row, kind)| label(row, kind));
        let name_width = widest(labels).max("topic".len());
        let mut cells = Cells::Words;
        let mut cell_widths: Vec<_> = grid
            .recipes
            .iter()
            .map(|column| widest([column.name.as_str(), "resolved"]))
            .collect();
        if room_for_names(&cell_widths) < name_width.min(NAME_WIDTH_BESIDE_WORDS) {
            cells = Cells::Symbols;
            cell_widths.fill(grid.recipes.len().to_string().len());
        }
        let room = room_for_names(&cell_widths).max(LEAST_NAME_WIDTH);
        Self {
            cells,
            name_width: name_width.min(room),
            cell_widths,
        }
    }

    /// Each recipe with its status and commit, and its number if the header has only that.
    fn recipe_lines(&self, grid: &Grid) -> Vec<StyledLine> {
        let names = grid.recipes.iter().map(|column| &column.name);
        let name_width = widest(names).min(MOST_RECIPE_WIDTH);
        let mut lines = Vec::new();
        for (index, column) in grid.recipes.iter().enumerate() {
            let number = match self.cells {
                Cells::Words => String::new(),
                Cells::Symbols => format!("{:>1$}  ", index + 1, self.cell_widths[index]),
            };
            let name = shortened(&column.name, name_width);
            let style = if column.status.is_ok() { PLAIN } else { BAD };
            let commit = match column.commit {
                Some(commit) => format!("  {}", commit.short()),
                None => String::new(),
            };
            let line = StyledLine::styled(STRONG, number)
                .then(padded(&name, name_width + 2))
                .and(style, format_args!("{:8}", column.status.name()))
                .and(QUIET, commit);
            lines.push(line);
        }
        lines
    }

    fn header(&self, grid: &Grid) -> StyledLine {
        let mut header = format!("{:1$}", "topic", self.name_width);
        for (index, column) in grid.recipes.iter().enumerate() {
            let title = match self.cells {
                Cells::Words => column.name.clone(),
                Cells::Symbols => (index + 1).to_string(),
            };
            header += &format!("  {}", padded(&title, self.cell_widths[index]));
        }
        StyledLine::styled(STRONG, header + "  upstream")
    }

    fn row_line(&self, grid: &Grid, row: &Row, kind: RowKind) -> StyledLine {
        let name = shortened(&label(row, kind), self.name_width);
        let mut line = StyledLine::from(padded(&name, self.name_width));
        for (column, width) in grid.recipes.iter().zip(&self.cell_widths) {
            let (style, text) = match (row.cells.get(&column.name), self.cells) {
                (Some(&status), Cells::Words) => (style_of(status), status.name()),
                (Some(&status), Cells::Symbols) => (style_of(status), symbol(status)),
                (None, _) => (QUIET, "."),
            };
            line = line.and(style, format_args!("  {text:width$}"));
        }
        let style = if row.droppable { NOTABLE } else { PLAIN };
        line.and(style, format_args!("  {}", notes(row)))
    }
}

fn room_for_names(cell_widths: &[usize]) -> usize {
    let cells: usize = cell_widths.iter().map(|width| width + 2).sum();
    WIDTH.saturating_sub(cells + NOTES_WIDTH)
}

fn label(row: &Row, kind: RowKind) -> String {
    match kind {
        RowKind::Topic => row.name.clone(),
        RowKind::Patch => format!("  {}", row.name.rsplit('/').next().unwrap_or_default()),
    }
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

pub fn markdown(grid: &Grid, patches: Patches) -> String {
    let columns = || grid.recipes.iter();
    let names = columns().map(|column| escaped(&column.name));
    let rules = columns().map(|_| "---".to_owned());
    let statuses = columns().map(|column| format!("*{}*", column.status.name()));
    let mut text = markdown_row("topic", names, "upstream");
    text += &markdown_row("---", rules, "---");
    text += &markdown_row("*branch*", statuses, "");
    for (row, kind) in rows(grid, patches) {
        let name = match kind {
            RowKind::Topic => escaped(&row.name),
            RowKind::Patch => format!("↳ {}", escaped(&row.name)),
        };
        let cells = columns().map(|column| markdown_cell(row, &column.name));
        text += &markdown_row(&name, cells, &notes(row));
    }
    text
}

pub(super) fn markdown_row(first: &str, cells: impl Iterator<Item = String>, last: &str) -> String {
    let middle: String = cells.map(|cell| cell + " | ").collect();
    format!("| {first} | {middle}{last} |\n")
}

fn markdown_cell(row: &Row, recipe: &str) -> String {
    match row.cells.get(recipe) {
        Some(status @ (StepStatus::Conflict | StepStatus::Failed)) => {
            format!("**{}**", status.name())
        }
        Some(status) => status.name().to_owned(),
        None => String::new(),
    }
}

/// Text that Markdown shows as it is, even in a table.
pub(super) fn escaped(text: &str) -> String {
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
