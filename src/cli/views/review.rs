//! A review as the body of a pull request, and as a page.

use super::grid::{escaped, markdown_row};
use super::{escaped_for_html, html};
use crate::build::doubt::Doubt;
use crate::cli::output::is_active;
use crate::merge::Course;
use crate::support::text::count;
use crate::support::url;
use crate::workflows::review::{ChangeFate, Review, ReviewedChange};

/// GitHub takes 65,536 characters, of which a job may want some for itself.
const MOST_BYTES: usize = 64_000;
const MOST_LINES_OF_ONE: usize = 120;

fn headline(review: &Review) -> String {
    let (old, new) = (&review.comparison.old, &review.comparison.new);
    let name = |name: &Option<String>, commit: String| {
        name.as_ref()
            .map_or(commit.clone(), |it| format!("{it} ({commit})"))
    };
    let [from, to] = &review.base_names;
    let mut text = match review.comparison.base_moved {
        true => format!(
            "The base moves from {} to {}. ",
            name(from, old.base.short()),
            name(to, new.base.short())
        ),
        false => String::new(),
    };
    let counts: Vec<_> = review
        .counts()
        .map(|(fate, number)| format!("{number} {}", fate.name()))
        .collect();
    text += &count(review.changes.len(), "change");
    if !counts.is_empty() {
        text += &format!(": {}", counts.join(", "));
    }
    if review.comparison.reordered {
        text += ", in another order";
    }
    text + "."
}

/// The change, the question and the answer.
fn doubt_cells(doubt: &Doubt) -> [String; 3] {
    let answer = match doubt.answer {
        Some(Course::In) => "put in",
        Some(Course::Out) => "left out",
        Some(Course::GoOn) => "go on",
        None => "open",
    };
    [
        answer.to_owned(),
        doubt.name(),
        url::without_secrets(&doubt.question.to_string()),
    ]
}

/// What does not fit is left out, the least important first, and counted.
pub fn markdown(reviews: &[Review]) -> String {
    let mut pieces: Vec<(Rank, String)> = Vec::new();
    let row = |[first, middle, last]: [String; 3]| {
        markdown_row(
            &escaped(&first),
            [escaped(&middle)].into_iter(),
            &escaped(&last),
        )
    };
    let head =
        |cells: [&str; 3]| format!("\n{}| --- | --- | --- |\n", row(cells.map(str::to_owned)));
    for review in reviews {
        let name = escaped(&review.comparison.new.name);
        pieces.push((
            Rank::Heading,
            format!("\n## {name}\n\n{}\n", escaped(&headline(review))),
        ));
        pieces.extend(
            review
                .left
                .iter()
                .map(|it| (Rank::Doubt, format!("- [ ] {}\n", escaped(it)))),
        );
        if !review.doubts.is_empty() {
            pieces.push((Rank::Heading, head(["answer", "doubt about", "question"])));
            pieces.extend(
                review
                    .doubts
                    .iter()
                    .map(|it| (Rank::Doubt, row(doubt_cells(it)))),
            );
        }
        let notable: Vec<_> = review
            .changes
            .iter()
            .filter(|it| it.fate != ChangeFate::Unchanged)
            .collect();
        if !notable.is_empty() {
            pieces.push((Rank::Heading, head(["fate", "change", "from"])));
        }
        for it in &notable {
            let from = it.file.as_ref().unwrap_or(&it.topic);
            pieces.push((
                Rank::Change(it.fate),
                row([it.fate.name().to_owned(), it.subject.clone(), from.clone()]),
            ));
        }
        let differing = notable.iter().filter(|it| {
            matches!(it.fate, ChangeFate::Resolved | ChangeFate::Changed)
                && !it.difference.is_empty()
        });
        pieces.extend(differing.map(|it| (Rank::Difference, details(it))));
    }
    let mut order: Vec<_> = (0..pieces.len()).collect();
    order.sort_by_key(|&at| pieces[at].0);
    let mut room = MOST_BYTES;
    let mut left_out = 0;
    for at in order {
        match room.checked_sub(pieces[at].1.len()) {
            Some(rest) => room = rest,
            None => {
                pieces[at].1.clear();
                left_out += 1;
            }
        }
    }
    let mut text: String = pieces.into_iter().map(|(_, text)| text).collect();
    if left_out > 0 {
        text += &format!(
            "\n{left_out} more rows and differences do not fit here. `recipe diff --format html` has them all.\n"
        );
    }
    text.trim_start().to_owned()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Heading,
    Doubt,
    Change(ChangeFate),
    Difference,
}

fn details(change: &ReviewedChange) -> String {
    let mut lines: Vec<_> = change
        .difference
        .iter()
        .take(MOST_LINES_OF_ONE)
        .map(|it| it.replace(is_active, " "))
        .collect();
    if let more @ 1.. = change.difference.len() - lines.len() {
        lines.push(format!("… and {}", count(more, "more line")));
    }
    let text = lines.join("\n");
    let longest_run = text.split(|it| it != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(3.max(longest_run + 1));
    let summary = escaped_for_html(&change.subject);
    format!(
        "\n<details><summary>{summary}</summary>\n\n{fence}diff\n{text}\n{fence}\n\n</details>\n"
    )
}

pub fn page(reviews: &[Review]) -> String {
    let mut body = String::new();
    for review in reviews {
        let (name, headline) = (
            escaped_for_html(&review.comparison.new.name),
            escaped_for_html(&headline(review)),
        );
        body += &format!("<h1>{name}</h1>\n<p>{headline}</p>\n");
        for it in &review.left {
            body += &format!("<p>Left to do: {}</p>\n", escaped_for_html(it));
        }
        if !review.doubts.is_empty() {
            body += "<table class=\"wide\">\n<thead><tr><th>answer</th><th>doubt about</th><th>question</th></tr></thead>\n";
            for doubt in &review.doubts {
                let [answer, name, question] = doubt_cells(doubt).map(|it| escaped_for_html(&it));
                let class = if doubt.is_open() {
                    "conflict"
                } else {
                    "resolved"
                };
                body += &format!(
                    "<tr><td class=\"{class}\">{answer}</td><td>{name}</td><td>{}</td></tr>\n",
                    folded(&question, &doubt.lines)
                );
            }
            body += "</table>\n";
        }
        body += "<table class=\"wide\">\n<thead><tr><th>fate</th><th>change</th><th>from</th></tr></thead>\n";
        for it in &review.changes {
            let (fate, from) = (
                it.fate.name(),
                escaped_for_html(it.file.as_ref().unwrap_or(&it.topic)),
            );
            let change = folded(&escaped_for_html(&it.subject), &it.difference);
            body += &format!(
                "<tr><td class=\"{fate}\">{fate}</td><td>{change}</td><td class=\"from\">{from}</td></tr>\n"
            );
        }
        body += "</table>\n";
    }
    html::document("recipe diff", &body)
}

/// `summary` is HTML, and opens the `lines` of a diff.
fn folded(summary: &str, lines: &[String]) -> String {
    if lines.is_empty() {
        return summary.to_owned();
    }
    let line = |line: &String| {
        let text = escaped_for_html(line);
        match line.chars().next() {
            Some('+') => format!("<ins>{text}</ins>\n"),
            Some('-') => format!("<del>{text}</del>\n"),
            _ => text + "\n",
        }
    };
    format!(
        "<details><summary>{summary}</summary><pre>{}</pre></details>",
        lines.iter().map(line).collect::<String>()
    )
}
