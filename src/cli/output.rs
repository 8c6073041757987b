//! Standard output and standard error. Text from a repository reaches them only through here, and
//! only as text.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anstyle::{AnsiColor, Style};
use clap::ColorChoice;
use serde::Serialize;

use super::Global;
use super::progress::Progress;
use crate::build::Event;
use crate::error::Error;
use crate::support::text;

pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const NOTABLE: Style = AnsiColor::Yellow.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const QUIET: Style = Style::new().dimmed();
pub const STRONG: Style = Style::new().bold();
pub const PLAIN: Style = Style::new();

/// One line of output, in pieces.
#[derive(Clone, Default)]
pub struct Line(Vec<(Style, String)>);

impl Line {
    pub fn styled(style: Style, text: impl Display) -> Self {
        Self::default().and(style, text)
    }

    pub fn and(mut self, style: Style, text: impl Display) -> Self {
        self.0.push((style, text.to_string()));
        self
    }

    pub fn then(self, text: impl Display) -> Self {
        self.and(PLAIN, text)
    }
}

impl From<String> for Line {
    fn from(text: String) -> Self {
        Self::styled(PLAIN, text)
    }
}

/// Whether a terminal would act on a character, or reorder the text around it.
pub fn is_active(c: char) -> bool {
    c.is_control() && !matches!(c, '\n' | '\t')
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub struct Output {
    pub json: bool,
    pub quiet: bool,
    pub verbose: u8,
    pub in_github_actions: bool,
    /// Whether to colour standard output and standard error.
    pub(super) colors: [bool; 2],
    pub(super) progress: Progress,
    printed_json: AtomicBool,
    /// A write failed, other than into a closed pipe.
    broken: AtomicBool,
}

impl Output {
    pub(super) fn new(global: &Global) -> Self {
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let terminals = [io::stdout().is_terminal(), io::stderr().is_terminal()]
            .map(|is_terminal| is_terminal && !is_dumb);
        let color = |is_terminal| {
            global.color == ColorChoice::Always
                || global.color == ColorChoice::Auto && is_terminal && !is_set("NO_COLOR")
        };
        Self {
            json: global.json,
            quiet: global.quiet,
            verbose: global.verbose,
            in_github_actions: std::env::var_os("GITHUB_ACTIONS")
                .is_some_and(|value| value == "true"),
            colors: terminals.map(color),
            progress: Progress::new(terminals[1] && !global.quiet),
            printed_json: AtomicBool::new(false),
            broken: AtomicBool::new(false),
        }
    }

    /// Text with nothing in it that a terminal or a CI runner would take as a command.
    pub fn defused(&self, text: &str) -> String {
        let text: String = text
            .chars()
            .map(|c| {
                if is_active(c) {
                    c.escape_default().to_string()
                } else {
                    c.to_string()
                }
            })
            .collect();
        let text = text::without_credentials(&text);
        if !self.in_github_actions {
            return text;
        }
        let defuse = |line: &str| {
            if line.trim_start().starts_with("::") {
                line.replacen("::", ": :", 1)
            } else {
                line.to_owned()
            }
        };
        text.split_inclusive('\n')
            .map(defuse)
            .collect::<String>()
            .replace("##[", "## [")
    }

    fn render(&self, lines: impl IntoIterator<Item = Line>, color: bool) -> String {
        let mut out = String::new();
        for Line(pieces) in lines {
            for (style, text) in pieces {
                let style = if color { style } else { PLAIN };
                let text = self.defused(&text);
                out += &format!("{style}{text}{style:#}");
            }
            out.truncate(out.trim_end_matches(' ').len());
            out.push('\n');
        }
        out
    }

    /// Writes to standard output as it is.
    pub fn raw(&self, bytes: impl AsRef<[u8]>) {
        self.progress.clear();
        let mut stdout = io::stdout().lock();
        if let Err(cause) = stdout
            .write_all(bytes.as_ref())
            .and_then(|()| stdout.flush())
            && cause.kind() != ErrorKind::BrokenPipe
            && !self.broken.swap(true, Relaxed)
        {
            self.error(&Error::failed(format_args!(
                "cannot write the output: {cause}"
            )));
        }
    }

    /// Writes to standard error as it is.
    pub fn raw_aside(&self, text: &str) {
        self.progress
            .suspend(|| drop(io::stderr().write_all(text.as_bytes())));
    }

    /// What the user asked to see.
    pub fn show(&self, lines: impl IntoIterator<Item = impl Into<Line>>) {
        if !self.json {
            self.raw(self.render(lines.into_iter().map(Into::into), self.colors[0]));
        }
    }

    /// What was done, which `-q` hides.
    pub fn say(&self, lines: impl IntoIterator<Item = impl Into<Line>>) {
        if !self.quiet {
            self.show(lines);
        }
    }

    pub fn aside(&self, lines: impl IntoIterator<Item = impl Into<Line>>) {
        self.raw_aside(&self.render(lines.into_iter().map(Into::into), self.colors[1]));
    }

    pub fn warn(&self, message: impl Display) {
        if !self.quiet {
            self.aside([Line::styled(NOTABLE, "warning").then(format_args!(
                ": {}",
                message.to_string().replace('\n', "\n  ")
            ))]);
        }
    }

    /// Under `--json`, prints `value` with the format's version in front.
    pub fn json(&self, value: &impl Serialize) {
        #[derive(Serialize)]
        struct Versioned<'a, T> {
            version: u32,
            #[serde(flatten)]
            value: &'a T,
        }
        if self.json && !self.printed_json.swap(true, Relaxed) {
            self.json_line(&Versioned { version: 1, value });
        }
    }

    pub fn json_line(&self, value: &impl Serialize) {
        let json = serde_json::to_string(value).unwrap_or_else(|cause| {
            serde_json::json!({"error": {"message": cause.to_string()}}).to_string()
        });
        let escaped = |c: char| {
            if is_active(c) {
                format!("\\u{:04x}", u32::from(c))
            } else {
                c.to_string()
            }
        };
        let json = if json.is_ascii() {
            json
        } else {
            json.chars().map(escaped).collect()
        };
        self.raw(json.replace("##[", "##\\u005b") + "\n");
    }

    pub fn event(&self, event: Event<'_>) {
        let line =
            |verb: &str, what: String| Line::styled(QUIET, format_args!("{verb:>8}  {what}"));
        match event {
            Event::Warning(message) => self.warn(message),
            _ if self.quiet => {}
            Event::Waiting(path) => self.aside([line(
                "waiting",
                format!("for another run of recipe in {}", path.display()),
            )]),
            Event::Fetching(remote) => self.aside([line("fetching", remote.to_owned())]),
            Event::Running { recipe, command } => self.aside([line(
                "running",
                format!("{recipe}: {}", command.lines().next().unwrap_or_default()),
            )]),
            Event::Planned(recipes) => self.progress.start(recipes),
            Event::Step { recipe, what } => self.progress.message(|| {
                self.defused(&format!("{recipe}: {what}"))
                    .replace('\n', " ")
            }),
            Event::Finished => self.progress.advance(),
        }
    }

    /// Returns whether all output was written.
    pub fn finish(&self) -> bool {
        self.progress.clear();
        !self.broken.load(Relaxed)
    }
}

/// A path for JSON, which has to be Unicode.
pub fn lossy(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}
