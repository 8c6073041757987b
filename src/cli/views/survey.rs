//! A row for each package, and their totals.

use super::grid::{escaped, markdown_row};
use super::{escaped_for_html, padded, shortened, widest};
use crate::cli::output::{BAD, STRONG, StyledLine};
use crate::support::text::count;
use crate::workflows::survey::{PackageRow, PatchCounts};

const HEADINGS: [&str; 7] = [
    "package",
    "version",
    "patches",
    "landed",
    "stale",
    "no status",
    "trouble",
];
const MOST_NAME_WIDTH: usize = 32;
const MOST_VERSION_WIDTH: usize = 16;

pub struct Survey<'a> {
    pub shown: Vec<&'a PackageRow>,
    pub all: &'a [PackageRow],
}

fn cells(row: &PackageRow) -> [String; 7] {
    let PatchCounts {
        patches,
        landed,
        stale,
        no_upstream_status,
    } = row.counts;
    let [patches, landed, stale, no_status] =
        [patches, landed, stale, no_upstream_status].map(|it| match it {
            0 => ".".to_owned(),
            _ => it.to_string(),
        });
    let trouble = row
        .trouble
        .as_deref()
        .and_then(|it| it.lines().next())
        .unwrap_or_default();
    let version = row.version.clone().unwrap_or_default();
    [
        row.name.clone(),
        version,
        patches,
        landed,
        stale,
        no_status,
        trouble.to_owned(),
    ]
}

impl Survey<'_> {
    fn totals(&self) -> String {
        let total = PatchCounts::total(self.all);
        format!(
            "{}, {} in trouble; {}: {} landed, {} stale, {} with no upstream status",
            count(self.all.len(), "package"),
            self.all.iter().filter(|it| it.trouble.is_some()).count(),
            count(total.patches, "patch"),
            total.landed,
            total.stale,
            total.no_upstream_status
        )
    }

    fn rows(&self) -> impl Iterator<Item = [String; 7]> {
        self.shown.iter().map(|it| cells(it))
    }

    pub fn terminal(&self) -> Vec<StyledLine> {
        let width = |column: usize, most: usize| {
            widest(self.rows().map(|it| it[column].clone())).clamp(HEADINGS[column].len(), most)
        };
        let widths = [width(0, MOST_NAME_WIDTH), width(1, MOST_VERSION_WIDTH)];
        let start = |cells: &[String; 7]| {
            let names = cells
                .iter()
                .zip(widths)
                .map(|(it, width)| padded(&shortened(it, width), width));
            let numbers = (2..6).map(|at| format!("{:>1$}", cells[at], HEADINGS[at].len()));
            names.chain(numbers).map(|it| it + "  ").collect::<String>()
        };
        let mut lines = Vec::new();
        if !self.shown.is_empty() {
            lines.push(StyledLine::styled(
                STRONG,
                start(&HEADINGS.map(str::to_owned)) + HEADINGS[6],
            ));
            lines.extend(
                self.rows()
                    .map(|it| StyledLine::from(start(&it)).and(BAD, &it[6])),
            );
            lines.push(StyledLine::default());
        }
        lines.push(self.totals().into());
        lines
    }

    pub fn markdown(&self) -> String {
        let head = [HEADINGS, ["---"; 7]].map(|it| it.map(str::to_owned));
        let rows = head
            .into_iter()
            .chain(self.rows().map(|it| it.map(|it| escaped(&it))));
        let table: String = rows
            .map(|it| markdown_row(&it[0], it[1..6].iter().cloned(), &it[6]))
            .collect();
        format!("{table}\n{}\n", self.totals())
    }

    pub fn html(&self) -> String {
        let head = HEADINGS.map(|it| format!("<th>{it}</th>")).concat();
        let row = |cells: [String; 7]| {
            cells
                .map(|it| format!("<td>{}</td>", escaped_for_html(&it)))
                .concat()
        };
        let rows: String = self
            .rows()
            .map(|it| format!("<tr>{}</tr>\n", row(it)))
            .collect();
        format!(
            "<h1>Packages</h1>\n<table>\n<thead><tr>{head}</tr></thead>\n{rows}</table>\n<p>{}</p>\n",
            self.totals()
        )
    }
}
