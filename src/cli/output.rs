//! Standard output and standard error. Text from a repository reaches them only through here, and
//! only as text.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};

use anstyle::{AnsiColor, Style};
use clap::ColorChoice;
use indicatif::HumanBytes;
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::global::Global;
use super::progress::Progress;
use crate::build::Event;
use crate::error::{RecipeWarning, Warning};
use crate::support::{locked, url};

pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const NOTABLE: Style = AnsiColor::Yellow.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const QUIET: Style = Style::new().dimmed();
pub const STRONG: Style = Style::new().bold();
pub const PLAIN: Style = Style::new();

/// One line of output, in pieces.
#[derive(Clone, Default)]
pub struct StyledLine {
    pieces: Vec<(Style, String)>,
    /// Set if a terminal is to have it broken between words. The rest then starts in this column.
    indent: Option<usize>,
}

impl StyledLine {
    pub fn styled(style: Style, text: impl Display) -> Self {
        Self::default().and(style, text)
    }

    pub fn and(mut self, style: Style, text: impl Display) -> Self {
        self.pieces.push((style, text.to_string()));
        self
    }

    pub fn then(self, text: impl Display) -> Self {
        self.and(PLAIN, text)
    }

    pub fn hanging(mut self, indent: usize) -> Self {
        self.indent = Some(indent);
        self
    }

    /// Breaks its last piece, which has the words, so that it fits into `width` columns where it can.
    fn wrapped(mut self, width: usize) -> Self {
        let (Some(indent), Some((style, text))) = (self.indent, self.pieces.last().cloned()) else {
            return self;
        };
        self.pieces.pop();
        let mut column: usize = self.pieces.iter().map(|(_, it)| it.width()).sum();
        let mut broken = String::new();
        for word in text.split_inclusive(' ') {
            if column > indent && word != " " && column + word.trim_end().width() > width {
                broken.truncate(broken.trim_end().len());
                broken += &format!("\n{:indent$}", "");
                column = indent;
            }
            broken += word;
            column += word.width();
        }
        self.and(style, broken)
    }
}

impl From<String> for StyledLine {
    fn from(text: String) -> Self {
        Self::styled(PLAIN, text)
    }
}

/// Whether a terminal would act on a character, or reorder the text around it.
pub fn is_active(c: char) -> bool {
    let is_command = c.is_control() && !matches!(c, '\n' | '\t');
    let sets_direction = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    is_command || sets_direction
}

/// `text`, with `replacement` for each character that a terminal would act on.
pub(super) fn replace_active(text: &str, replacement: impl Fn(char) -> String) -> String {
    let mut replaced = String::with_capacity(text.len());
    for c in text.chars() {
        if is_active(c) {
            replaced += &replacement(c);
        } else {
            replaced.push(c);
        }
    }
    replaced
}

/// A GitHub runner obeys `::` at the start of a line, and `##[` anywhere.
fn without_runner_commands(text: &str) -> String {
    let mut defused = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        if line.trim_start().starts_with("::") {
            defused += &line.replacen("::", ": :", 1);
        } else {
            defused += line;
        }
    }
    defused.replace("##[", "## [")
}

fn can_draw_on(stream: &impl IsTerminal) -> bool {
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    stream.is_terminal() && !is_dumb
}

#[derive(Clone, Copy)]
pub(super) enum Color {
    On,
    Off,
}

impl Color {
    fn of(stream: &impl IsTerminal, choice: ColorChoice) -> Self {
        let no_color = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        match choice {
            ColorChoice::Always => Self::On,
            ColorChoice::Auto if can_draw_on(stream) && !no_color => Self::On,
            ColorChoice::Auto | ColorChoice::Never => Self::Off,
        }
    }
}

/// An entry of `diagnostics` in the JSON.
#[derive(Serialize)]
struct Warned {
    code: &'static str,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    recipe: Option<String>,
}

pub struct Output {
    pub json: bool,
    pub quiet: bool,
    pub verbose: u8,
    pub in_github_actions: bool,
    stdout_color: Color,
    pub(super) stderr_color: Color,
    progress: Progress,
    /// The command's JSON, which is printed last, so that it can list every warning.
    result: OnceLock<String>,
    warnings: Mutex<Vec<Warned>>,
    /// A write failed, other than into a closed pipe.
    broken: AtomicBool,
}

impl Output {
    pub(super) fn new(global: &Global, command: &str) -> Self {
        let progress = if can_draw_on(&io::stderr()) && !global.quiet {
            Progress::shown(format!(
                "recipe {}",
                replace_active(command, |_| " ".to_owned()).replace('\n', " ")
            ))
        } else {
            Progress::hidden()
        };
        Self {
            json: global.json,
            quiet: global.quiet,
            verbose: global.verbose,
            in_github_actions: std::env::var_os("GITHUB_ACTIONS")
                .is_some_and(|value| value == "true"),
            stdout_color: Color::of(&io::stdout(), global.color),
            stderr_color: Color::of(&io::stderr(), global.color),
            progress,
            result: OnceLock::new(),
            warnings: Mutex::default(),
            broken: AtomicBool::new(false),
        }
    }

    /// Text with nothing in it that a terminal or a CI runner would take as a command.
    pub fn defused(&self, text: &str) -> String {
        let text = replace_active(text, |c| c.escape_default().to_string());
        let text = url::without_passwords(&text);
        if self.in_github_actions {
            without_runner_commands(&text)
        } else {
            text
        }
    }

    fn render(&self, lines: impl IntoIterator<Item = StyledLine>, color: Color) -> String {
        let mut out = String::new();
        for StyledLine { pieces, .. } in lines {
            for (style, text) in pieces {
                let style = match color {
                    Color::On => style,
                    Color::Off => PLAIN,
                };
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
        let mut stdout = io::stdout();
        // A pager may have the terminal from here on.
        if !stdout.is_terminal() {
            self.progress.stop();
        }
        let write = || {
            stdout
                .write_all(bytes.as_ref())
                .and_then(|()| stdout.flush())
        };
        let Err(cause) = self.progress.suspend(write) else {
            return;
        };
        if cause.kind() == ErrorKind::BrokenPipe {
            return;
        }
        let was_reported = self.broken.swap(true, Relaxed);
        if !was_reported {
            self.error_message(&format!("cannot write the output: {cause}"));
        }
    }

    /// Writes to standard error as it is.
    pub fn raw_aside(&self, text: &str) {
        self.progress
            .suspend(|| drop(io::stderr().write_all(text.as_bytes())));
    }

    /// What the user asked to see.
    pub fn show(&self, lines: impl IntoIterator<Item = impl Into<StyledLine>>) {
        if !self.json {
            let width =
                terminal_size::terminal_size_of(io::stdout()).map(|(it, _)| usize::from(it.0));
            let lines = lines
                .into_iter()
                .map(|it| it.into().wrapped(width.unwrap_or(usize::MAX)));
            self.raw(self.render(lines, self.stdout_color));
        }
    }

    /// What was done, which `-q` hides.
    pub fn say(&self, lines: impl IntoIterator<Item = impl Into<StyledLine>>) {
        if !self.quiet {
            self.show(lines);
        }
    }

    /// Lines for standard error.
    pub fn aside(&self, lines: impl IntoIterator<Item = impl Into<StyledLine>>) {
        self.raw_aside(&self.render(lines.into_iter().map(Into::into), self.stderr_color));
    }

    pub fn warn(&self, warning: &Warning) {
        self.note(warning.code(), warning, None);
        self.print_warning(&warning.to_string(), warning.code());
    }

    pub fn warn_of(&self, recipe: &str, warnings: &[RecipeWarning]) {
        for warning in warnings {
            self.note(warning.code(), warning, Some(recipe));
            self.print_warning(&format!("{recipe}: {warning}"), warning.code());
        }
    }

    /// For the JSON alone.
    pub fn note(&self, code: &'static str, warning: impl Display, recipe: Option<&str>) {
        let warned = Warned {
            code,
            message: url::without_secrets(&warning.to_string()),
            recipe: recipe.map(str::to_owned),
        };
        if self.json {
            locked(&self.warnings).push(warned);
        }
    }

    fn print_warning(&self, text: &str, code: &str) {
        if !self.quiet {
            self.labelled(NOTABLE, "warning", text);
            self.code(code);
        }
    }

    /// `-v` says what to look up in the manual.
    pub(super) fn code(&self, code: &str) {
        if self.verbose > 0 {
            self.aside([StyledLine::styled(STRONG, "  code").then(format_args!(": {code}"))]);
        }
    }

    pub(super) fn error_message(&self, message: &str) {
        self.labelled(BAD, "error", message);
    }

    fn labelled(&self, style: Style, label: &str, message: &str) {
        let indented = message.replace('\n', "\n  ");
        self.aside([StyledLine::styled(style, label).then(format_args!(": {indented}"))]);
    }

    /// Under `--json`, the first `value` is the command's result, with the format's version in front.
    pub fn json(&self, value: &impl Serialize) {
        #[derive(Serialize)]
        struct Versioned<'a, T> {
            version: u32,
            #[serde(flatten)]
            value: &'a T,
        }
        if self.json {
            self.result
                .get_or_init(|| to_json(&Versioned { version: 1, value }));
        }
    }

    pub fn json_line(&self, value: &impl Serialize) {
        self.print_json(to_json(value));
    }

    fn print_json(&self, json: String) {
        let json = if json.is_ascii() {
            json
        } else {
            replace_active(&json, |c| format!("\\u{:04x}", u32::from(c)))
        };
        self.raw(json.replace("##[", "##\\u005b") + "\n");
    }

    pub fn event(&self, event: Event<'_>) {
        match event {
            Event::Warning(warning) => self.warn(warning),
            _ if self.quiet => {}
            Event::Waiting(path) => {
                let what = format!("for another run of recipe in {}", path.display());
                self.activity("waiting", &what);
            }
            Event::Fetching(remote) => self.activity("fetching", remote),
            Event::Running { recipe, command } => {
                let first_line = command.lines().next().unwrap_or_default();
                self.activity("running", &format!("{recipe}: {first_line}"));
            }
            Event::Planned(recipes) => self.progress.start(recipes),
            Event::Step { recipe, what } => self.doing(format_args!("{recipe}: {what}")),
            Event::Working(what) => self.doing(format_args!("{what}")),
            Event::Downloading { url, bytes } => {
                self.doing(format_args!("{} downloaded of {url}", HumanBytes(bytes)))
            }
            Event::Importing { name, bytes } => {
                self.doing(format_args!("{} imported of {name}", HumanBytes(bytes)))
            }
            Event::Attending { verb, what } if self.progress.is_shown() => {
                self.activity(verb, what)
            }
            Event::Attending { .. } => {}
            Event::Finished => self.progress.advance(),
        }
    }

    fn doing(&self, what: fmt::Arguments<'_>) {
        self.progress
            .message(|| self.defused(&what.to_string()).replace('\n', " "));
    }

    fn activity(&self, verb: &str, what: &str) {
        self.aside([StyledLine::styled(QUIET, format_args!("{verb:>8}  {what}"))]);
    }

    /// Returns whether all output was written.
    pub fn finish(&self) -> bool {
        self.progress.stop();
        if let Some(mut json) = self.result.get().cloned() {
            let warnings = locked(&self.warnings);
            if !warnings.is_empty() {
                let field = format!(",\"diagnostics\":{}", to_json(&*warnings));
                json.insert_str(json.len() - 1, &field);
            }
            self.print_json(json);
        }
        !self.broken.load(Relaxed)
    }
}

fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_else(|cause| {
        serde_json::json!({"error": {"code": "internal", "message": cause.to_string()}}).to_string()
    })
}

/// A path for JSON, which has to be Unicode.
pub fn lossy(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}
