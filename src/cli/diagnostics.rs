//! Shows an error: what, where, and what to do next.

use std::fmt;
use std::ops::Range;

use miette::{
    Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError,
    MietteSpanContents, SourceCode, SourceSpan, SpanContents,
};

use super::output::{BAD, Line, Output, STRONG, is_active};
use crate::error::{Error, Span};
use crate::support::text;

const MOST_ERRORS: usize = 100;
/// A line that is longer than this is named and not shown.
const LONGEST_LINE: usize = 400;

impl Output {
    pub fn error(&self, error: &Error) {
        self.progress.clear();
        print(self, error, self.colors[1]);
    }

    pub fn json_error(&self, error: &Error) {
        self.json(&serde_json::json!({"recipes": [], "error": to_json(error)}));
    }
}

fn print(out: &Output, error: &Error, color: bool) {
    for error in std::iter::once(error)
        .chain(&error.others)
        .take(MOST_ERRORS)
    {
        out.aside([Line::styled(BAD, "error")
            .then(format_args!(": {}", error.message.replace('\n', "\n  ")))]);
        if let Some(span) = &error.span {
            match excerpt(span, color) {
                Some(excerpt) if color => out.raw_aside(&excerpt),
                Some(excerpt) => out.raw_aside(&out.defused(&excerpt)),
                None => out.aside([format!("  at {}:{}", span.source.name, span.line())]),
            }
        }
        out.aside(
            error
                .help
                .iter()
                .map(|help| Line::styled(STRONG, "  help").then(format_args!(": {help}"))),
        );
    }
    out.aside(
        (error.others.len() >= MOST_ERRORS)
            .then(|| format!("and {} more errors", error.others.len() + 1 - MOST_ERRORS)),
    );
}

pub fn to_json(error: &Error) -> serde_json::Value {
    serde_json::json!({"message": text::without_credentials(&error.to_string()), "help": error.help})
}

/// One line of a file, with a part of it underlined.
#[derive(Debug)]
struct Excerpt {
    name: String,
    line: String,
    number: usize,
    marked: Range<usize>,
}

impl SourceCode for Excerpt {
    fn read_span(
        &self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'_> + '_>, MietteError> {
        let whole = (0..self.line.len()).into();
        let column = self.line[..self.marked.start].chars().count();
        Ok(Box::new(MietteSpanContents::new_named(
            self.name.clone(),
            self.line.as_bytes(),
            whole,
            self.number - 1,
            column,
            1,
        )))
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        Ok(())
    }
}

impl std::error::Error for Excerpt {}

impl Diagnostic for Excerpt {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(LabeledSpan::underline(
            self.marked.clone(),
        ))))
    }
}

/// The line, with passwords and control characters covered and every byte in its place.
fn masked(line: &str) -> String {
    let mut line: String = line
        .chars()
        .map(|c| {
            if is_active(c) {
                "?".repeat(c.len_utf8())
            } else {
                c.to_string()
            }
        })
        .collect();
    for range in text::credentials(&line.clone()) {
        line.replace_range(range.clone(), &"*".repeat(range.len()));
    }
    line
}

fn excerpt(span: &Span, color: bool) -> Option<String> {
    let whole = &span.source.text;
    let start = whole[..span.range.start]
        .rfind('\n')
        .map_or(0, |newline| newline + 1);
    let line = masked(
        Some(whole[start..].lines().next().unwrap_or_default())
            .filter(|line| line.len() <= LONGEST_LINE)?,
    );
    let [from, to] = [span.range.start, span.range.end].map(|at| (at - start).min(line.len()));
    let excerpt = Excerpt {
        name: masked(&span.source.name).replace('\n', "?"),
        line: line + "\n",
        number: span.line(),
        marked: from..to,
    };
    let theme = if color {
        GraphicalTheme::unicode()
    } else {
        GraphicalTheme::unicode_nocolor()
    };
    let mut rendered = String::new();
    GraphicalReportHandler::new_themed(theme)
        .with_context_lines(0)
        .render_report(&mut rendered, &excerpt)
        .ok()?;
    // The message is printed above, in the style of all other errors.
    Some(
        rendered
            .split_inclusive('\n')
            .skip_while(|line| !line.contains('╭'))
            .collect(),
    )
}
