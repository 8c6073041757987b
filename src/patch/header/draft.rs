//! Sorts the lines of a header into the parts of a commit.

use super::generated;
use super::values::{is_envelope, is_format_patch_line, is_known_field, is_url, person, subject};
use crate::patch::date::{self, Moment};
use crate::patch::fields::{field, value_of};
use crate::patch::{diffstat, mime};

/// In a mail, what follows `---` is addressed to the reviewer and not part of the message.
#[derive(Clone, Copy, PartialEq)]
pub enum Medium {
    Mail,
    File,
}

#[derive(Default)]
pub struct HeaderDraft {
    pub author: Option<(String, String)>,
    pub date: Option<Moment>,
    pub subject: Option<String>,
    prose: Vec<String>,
    /// Fields that are neither author, date nor subject.
    trailers: Vec<String>,
}

/// A `Name: value` line, and the indented lines under it.
struct Field<'a> {
    name: &'a str,
    value: &'a str,
    lines: &'a [&'a str],
}

impl<'a> Field<'a> {
    fn first_of(lines: &'a [&'a str]) -> Option<Self> {
        let (first, rest) = lines.split_first()?;
        let (name, value) = field(first)?;
        let continues = |line: &&&str| line.starts_with([' ', '\t']) && !diffstat::is_line(line);
        let count = 1 + rest.iter().take_while(continues).count();
        Some(Self {
            name,
            value,
            lines: &lines[..count],
        })
    }

    /// The value as mail has it: the lines under it continue it.
    fn unfolded(&self) -> String {
        let mut text = self.value.to_owned();
        for line in &self.lines[1..] {
            text.push(' ');
            text.push_str(line.trim());
        }
        mime::decode_words(text.trim())
    }

    fn overrides_mail(&self) -> bool {
        match self.name.to_ascii_lowercase().as_str() {
            "from" => self.unfolded().contains(['@', '<']),
            "date" => date::parse(self.value).is_some(),
            name => name == "subject",
        }
    }

    /// DEP-3 writes an empty line as a dot, which no mail does.
    fn has_paragraphs(&self) -> bool {
        self.lines.iter().any(|line| line.trim() == ".")
    }
}

impl HeaderDraft {
    pub fn add_fields_then_prose(&mut self, lines: &[&str], mut medium: Medium) {
        let blank = lines.iter().take_while(|line| line.is_empty()).count();
        let mut rest = &lines[blank..];
        if medium == Medium::Mail || rest.first().is_some_and(|line| is_known_field(line)) {
            rest = self.add_fields(rest);
        }
        if medium == Medium::File && has_tagged_subject(lines) {
            medium = Medium::Mail;
        }
        if medium == Medium::Mail || starts_as_mail(lines) {
            rest = self.add_start_of_body(rest);
        } else if let ["", next, ..] = rest
            && matches!(field(next), Some(("From", value)) if value.contains('@'))
        {
            rest = self.add_inner_fields(&rest[1..]);
        }
        self.add_prose(rest, medium);
    }

    /// Reads a block of fields, and returns the lines after it.
    pub fn add_fields<'a>(&mut self, mut lines: &'a [&'a str]) -> &'a [&'a str] {
        while let Some(field) = Field::first_of(lines) {
            self.add_field(&field);
            lines = &lines[field.lines.len()..];
        }
        lines
    }

    /// Who mails someone else's patch names its author, date or subject at the start of the body.
    /// Takes them where `git am` does, and returns the lines after them.
    fn add_start_of_body<'a>(&mut self, mut body: &'a [&'a str]) -> &'a [&'a str] {
        if body.first() != Some(&"") {
            return body;
        }
        let is_passed_over = |line: &str| {
            line.is_empty() || line.strip_prefix('>').is_some_and(is_format_patch_line)
        };
        while let Some(at) = body.iter().position(|line| !is_passed_over(line)) {
            if let Some(text) = body[at].strip_prefix("[PATCH] ") {
                self.subject = subject(text).or(self.subject.take());
                body = &body[at + 1..];
            } else if Field::first_of(&body[at..]).is_some_and(|it| it.overrides_mail()) {
                return self.add_inner_fields(&body[at..]);
            } else {
                break;
            }
        }
        body
    }

    /// Reads a block of fields in the body, which overrides the mail's own.
    fn add_inner_fields<'a>(&mut self, lines: &'a [&'a str]) -> &'a [&'a str] {
        let sender = self.author.take();
        let sent = self.date.take();
        let outer_subject = self.subject.take();
        let rest = self.add_fields(lines);
        self.author = self.author.take().or(sender);
        self.date = self.date.or(sent);
        self.subject = self.subject.take().or(outer_subject);
        rest
    }

    fn add_field(&mut self, field: &Field<'_>) {
        match field.name.to_ascii_lowercase().as_str() {
            "from" | "author" if self.author.is_none() => self.add_author(field),
            "date" | "authordate" if self.date.is_none() && date::parse(field.value).is_some() => {
                self.date = date::parse(field.value);
            }
            "subject" if self.subject.is_none() && !field.has_paragraphs() => {
                self.subject = subject(&field.unfolded());
            }
            "subject" | "description" if self.subject.is_none() => {
                self.subject = subject(field.value);
                self.add_long_description(field);
            }
            "description" => {
                self.prose.push(field.value.to_owned());
                self.add_long_description(field);
            }
            name if is_envelope(name) => {}
            _ => self
                .trailers
                .extend(field.lines.iter().map(|&line| line.to_owned())),
        }
    }

    fn add_author(&mut self, field: &Field<'_>) {
        let value = field.unfolded();
        self.author = person(&value);
        // A commit has one author, so a field that says more stays as well.
        let after_address = value.split_once('>').map_or("", |(_, more)| more);
        if !after_address.is_empty() || is_url(&value) {
            self.add_trailer(field.name, &value);
        }
    }

    /// In DEP-3, that is the lines under the subject.
    fn add_long_description(&mut self, field: &Field<'_>) {
        for line in &field.lines[1..] {
            let text = if line.trim() == "." { "" } else { &line[1..] };
            self.prose.push(text.to_owned());
        }
        self.prose.push(String::new());
    }

    pub fn add_trailer(&mut self, name: &str, value: &str) {
        self.trailers.push(format!("{name}: {value}"));
    }

    pub fn put_in_front(&mut self, note: &[&str]) {
        let paragraph = note.iter().chain(&[""]).map(|&line| line.to_owned());
        self.prose.splice(..0, paragraph);
    }

    pub fn add_prose(&mut self, lines: &[&str], medium: Medium) {
        let end = lines.iter().position(|line| *line == "---");
        let (message, notes) = lines.split_at(end.unwrap_or(lines.len()));
        let is_summary = |line: &&str| diffstat::is_line(line) && line.contains(" changed");
        let ends_in_diffstat = message.iter().rev().take(2).any(is_summary);
        for &line in message {
            if !(ends_in_diffstat && diffstat::is_line(line)) {
                self.prose.push(line.to_owned());
            }
        }
        for &line in notes {
            let is_for_reviewer = medium == Medium::Mail && !is_known_field(line);
            if line != "---" && !diffstat::is_line(line) && !is_for_reviewer {
                self.prose.push(line.to_owned());
            }
        }
    }

    /// Takes the first line that is a sentence or is labelled as the subject, and its underline.
    /// What a tool has printed above that goes.
    pub fn take_subject_from_prose(&mut self) -> Option<String> {
        let mut kept = Vec::new();
        let mut rest = self.prose.as_slice();
        while let Some(line) = rest.first() {
            let printed = generated::count(rest);
            if printed == 0 {
                if labelled_subject(line).is_some() || is_sentence(line) {
                    break;
                }
                kept.push(line.clone());
            }
            rest = &rest[printed.max(1)..];
        }
        let at = kept.len();
        self.prose = [&kept, rest].concat();
        if at == self.prose.len() {
            return None;
        }
        let line = self.prose.remove(at);
        if self.prose.get(at).is_some_and(|next| is_underline(next)) {
            self.prose.remove(at);
        }
        subject(labelled_subject(&line).unwrap_or(&line))
    }

    /// The prose, with single empty lines between its paragraphs, and then the trailers.
    pub fn body(&self) -> String {
        let mut body = String::new();
        for line in &self.prose {
            let is_at_paragraph_start = body.is_empty() || body.ends_with("\n\n");
            if !line.is_empty() || !is_at_paragraph_start {
                body.push_str(line);
                body.push('\n');
            }
        }
        body.truncate(body.trim_end().len());
        if self.trailers.is_empty() {
            return body;
        }
        if !body.is_empty() {
            let gap = if ends_in_trailers(&body) {
                "\n"
            } else {
                "\n\n"
            };
            body.push_str(gap);
        }
        body + &self.trailers.join("\n")
    }
}

/// `Subject: [PATCH] …` shows a mail that has lost its `From ` line.
fn has_tagged_subject(lines: &[&str]) -> bool {
    value_of(&lines.join("\n"), "Subject").is_some_and(|subject| subject.starts_with('['))
}

/// DEP-3 allows `From` and `Subject` too, and `git am` then reads the file as a mail.
fn starts_as_mail(lines: &[&str]) -> bool {
    let head = || lines.iter().take_while(|line| !line.is_empty());
    let has = |name| head().any(|line| field(line).is_some_and(|(found, _)| found == name));
    has("From") && has("Subject")
}

fn labelled_subject(line: &str) -> Option<&str> {
    match field(line)? {
        ("Subject" | "Description", value) if !value.is_empty() => Some(value),
        _ => None,
    }
}

fn is_sentence(line: &str) -> bool {
    line.contains(char::is_alphanumeric)
        && !line.starts_with(";;")
        && !is_known_field(line)
        && !generated::is_keyword(line)
}

fn is_underline(line: &str) -> bool {
    let line = line.trim();
    line.len() > 2 && line.chars().all(|c| "=-~".contains(c))
}

fn ends_in_trailers(body: &str) -> bool {
    let is_trailer = |line| field(line).is_some_and(|(name, _)| name.contains('-'));
    let last_paragraph = body.rsplit("\n\n").next().unwrap_or_default();
    last_paragraph.lines().all(is_trailer)
}
