//! Shows an error: what, where, and what to do next.

use std::fmt;
use std::ops::Range;

use miette::{
    Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError,
    MietteSpanContents, SourceCode, SourceSpan, SpanContents,
};

use super::output::{Color, Output, STRONG, StyledLine, replace_active};
use crate::error::{Error, Span};
use crate::support::url;

const MOST_ERRORS: usize = 100;
/// A line that is longer than this is named and not shown.
const LONGEST_LINE: usize = 400;

impl Output {
    pub fn error(&self, error: &Error) {
        let all = std::iter::once(error).chain(&error.others);
        for error in all.take(MOST_ERRORS) {
            print(self, error);
        }
        let left_out = (1 + error.others.len()).saturating_sub(MOST_ERRORS);
        if left_out > 0 {
            self.aside([format!("and {left_out} more errors")]);
        }
    }

    pub fn json_error(&self, error: &Error) {
        self.json(&serde_json::json!({"recipes": [], "error": to_json(error)}));
    }
}

fn print(out: &Output, error: &Error) {
    let words = error.words();
    out.error_message(&words.message);
    if let Some(span) = &error.span {
        print_place(out, span);
    }
    if let Some(help) = &words.help {
        out.aside([StyledLine::styled(STRONG, "  help").then(format_args!(": {help}"))]);
    }
    out.code(error.diagnostic.code());
}

fn print_place(out: &Output, span: &Span) {
    let Some(excerpt) = SourceLine::of(span).and_then(|it| it.render(out.stderr_color)) else {
        return out.aside([format!("  at {}:{}", span.source.name, span.line())]);
    };
    match out.stderr_color {
        // Defusing would escape the colours. The line itself is masked already.
        Color::On => out.raw_aside(&excerpt),
        Color::Off => out.raw_aside(&out.defused(&excerpt)),
    }
}

pub fn to_json(error: &Error) -> serde_json::Value {
    let mut json = serde_json::json!(error);
    // Here, `help` is there even if it is null.
    json["help"] = error.words().help.into();
    json
}

/// One line of a file, with a part of it underlined.
#[derive(Debug)]
struct SourceLine {
    name: String,
    line: String,
    number: usize,
    marked: Range<usize>,
}

impl SourceLine {
    /// The line on which `span` starts, unless that is too long to show.
    fn of(span: &Span) -> Option<Self> {
        let whole = &span.source.text;
        let line_start = whole[..span.range.start]
            .rfind('\n')
            .map_or(0, |newline| newline + 1);
        let line = whole[line_start..].lines().next().unwrap_or_default();
        if line.len() > LONGEST_LINE {
            return None;
        }
        let in_line = |offset: usize| (offset - line_start).min(line.len());
        Some(Self {
            name: masked(&span.source.name).replace('\n', "?"),
            line: masked(line) + "\n",
            number: span.line(),
            marked: in_line(span.range.start)..in_line(span.range.end),
        })
    }

    fn render(&self, color: Color) -> Option<String> {
        let theme = match color {
            Color::On => GraphicalTheme::unicode(),
            Color::Off => GraphicalTheme::unicode_nocolor(),
        };
        let mut rendered = String::new();
        GraphicalReportHandler::new_themed(theme)
            .with_context_lines(0)
            .render_report(&mut rendered, self)
            .ok()?;
        // The message is printed above, in the style of all other errors.
        let frame = rendered
            .split_inclusive('\n')
            .skip_while(|line| !line.contains('╭'));
        Some(frame.collect())
    }
}

impl SourceCode for SourceLine {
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

impl fmt::Display for SourceLine {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        Ok(())
    }
}

impl std::error::Error for SourceLine {}

impl Diagnostic for SourceLine {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let underline = LabeledSpan::underline(self.marked.clone());
        Some(Box::new(std::iter::once(underline)))
    }
}

/// The line, with secrets and control characters covered and every byte in its place.
fn masked(line: &str) -> String {
    let mut line = replace_active(line, |c| "?".repeat(c.len_utf8()));
    for range in url::secrets(&line) {
        line.replace_range(range.clone(), &"*".repeat(range.len()));
    }
    line
}
