//! Turns the text above a diff into an author, a date and a message. What is not one of those
//! stays in the message.

pub use super::date::Moment;
use super::fields::{field, stem, value_of};
use super::upstream::{UpstreamStatus, upstream_status};
use super::{date, mail};
use crate::support::text;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// A name and an address, of which one may be empty.
    pub author: Option<(String, String)>,
    pub date: Option<Moment>,
    pub subject: Option<String>,
    pub body: String,
    pub upstream: Option<UpstreamStatus>,
}

/// A block of `Name: value` lines is a header only if it starts with one of these. Otherwise
/// `net: fix it` would be a field.
const KNOWN_FIELDS: [&str; 28] = [
    "From",
    "Author",
    "Date",
    "Subject",
    "Description",
    "Origin",
    "Bug",
    "Forwarded",
    "Last-Update",
    "Applied-Upstream",
    "Reviewed-by",
    "Acked-by",
    "Patch-Mainline",
    "Git-commit",
    "References",
    "Upstream-Status",
    "FileName",
    "Message-Id",
    "Received",
    "Return-Path",
    "Delivered-To",
    "MIME-Version",
    "Content-Type",
    "To",
    "Cc",
    "Signed-off-by",
    "AuthorDate",
    "Merge",
];
/// Fields about how a mail travelled, not about the patch.
const ENVELOPE: [&str; 10] = [
    "mime-version",
    "content-",
    "received",
    "return-path",
    "delivered-to",
    "dkim-",
    "arc-",
    "authentication-",
    "list-",
    "precedence",
];

impl Header {
    /// `file_name` can give the upstream status.
    pub fn parse(raw: &[u8], charset: Option<&str>, file_name: &str) -> Self {
        let charset = charset.filter(|_| str::from_utf8(raw).is_err());
        let text = text::in_charset(raw, charset.map(str::as_bytes)).replace('\0', "");
        let lines: Vec<&str> = text
            .lines()
            .map(str::trim_end)
            .skip_while(|line| line.is_empty())
            .collect();
        let mut draft = Draft::default();
        match lines.first().copied().unwrap_or_default() {
            first if first.starts_with("#!") => draft.dpatch(&lines),
            "# HG changeset patch" => draft.mercurial(&lines[1..]),
            first if let Some(id) = shown_commit(first) => draft.git_show(id, &lines[1..]),
            first
                if first.starts_with("From ")
                    && lines.get(1).is_some_and(|it| field(it).is_some()) =>
            {
                draft.fields_then_prose(&lines[1..], true)
            }
            _ if lines
                .iter()
                .all(|line| line.is_empty() || line.starts_with('#') || *line == "---") =>
            {
                draft.fields_then_prose(
                    &lines
                        .iter()
                        .map(|line| uncommented(line))
                        .collect::<Vec<_>>(),
                    false,
                );
            }
            _ => draft.fields_then_prose(&lines, false),
        }
        Self {
            upstream: upstream_status(&text, file_name),
            ..draft.finish()
        }
    }

    /// The commit message, with the file's name for a subject if there is no other.
    pub fn message(&self, file_name: &str) -> String {
        let subject = self.subject.as_deref().unwrap_or_else(|| stem(file_name));
        if self.body.is_empty() {
            format!("{subject}\n")
        } else {
            format!("{subject}\n\n{}\n", self.body)
        }
    }
}

fn is_known(name: &str) -> bool {
    let known = KNOWN_FIELDS
        .iter()
        .any(|known| known.eq_ignore_ascii_case(name))
        || name.starts_with("Bug-")
        || name.starts_with("X-");
    known && name.starts_with(|c: char| c.is_ascii_uppercase())
}

fn shown_commit(line: &str) -> Option<&str> {
    let id = line.strip_prefix("commit ")?.split(' ').next()?;
    (id.len() >= 7 && id.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(id)
}

fn uncommented(line: &str) -> &str {
    let line = line.trim_start_matches('#');
    let line = line.strip_prefix(' ').unwrap_or(line);
    line.strip_prefix("DP:").map_or(line, str::trim_start)
}

fn is_diffstat(line: &str) -> bool {
    let counted = line.rsplit_once(" | ").is_some_and(|(_, count)| {
        count
            .trim_start()
            .starts_with(|c: char| c.is_ascii_digit() || c == 'B')
    });
    let summary = [" file changed", " files changed"]
        .iter()
        .any(|it| line.contains(it));
    line.starts_with(' ')
        && (counted
            || summary
            || [
                " create mode ",
                " delete mode ",
                " rename ",
                " mode change ",
            ]
            .iter()
            .any(|it| line.starts_with(it)))
}

#[derive(Default)]
struct Draft {
    header: Header,
    prose: Vec<String>,
    /// Fields that are neither author, date nor subject.
    trailers: Vec<String>,
}

impl Draft {
    fn dpatch(&mut self, lines: &[&str]) {
        let mut prose = Vec::new();
        for line in lines.iter().skip(1).filter(|line| line.starts_with('#')) {
            let text = uncommented(line);
            match text.split_once(" by ") {
                Some((name, author)) if !name.contains(' ') && self.header.author.is_none() => {
                    self.header.author = person(author)
                }
                _ if text.starts_with("All lines beginning with") || text == "No description." => {}
                _ => prose.push(text),
            }
        }
        let after_script = lines
            .iter()
            .position(|line| *line == "@DPATCH@")
            .map_or(&[][..], |at| &lines[at + 1..]);
        self.fields_then_prose(&[&prose, after_script].concat(), false);
    }

    fn mercurial(&mut self, lines: &[&str]) {
        let (fields, rest) = lines.split_at(
            lines
                .iter()
                .take_while(|line| line.starts_with("# "))
                .count(),
        );
        for line in fields {
            match line[2..]
                .split_once(' ')
                .map(|(name, value)| (name, value.trim()))
            {
                Some(("User", who)) => self.header.author = person(who),
                Some(("Date", when)) => {
                    let moment = |(seconds, west): (&str, &str)| {
                        Some((
                            seconds.parse().ok()?,
                            west.parse::<i32>()
                                .ok()
                                .filter(|it| it.unsigned_abs() < 86_400)?
                                / -60,
                        ))
                    };
                    self.header.date = when.split_once(' ').and_then(moment);
                }
                Some(("Node", id)) => self
                    .trailers
                    .push(format!("Hg-node: {}", id.trim_start_matches("ID "))),
                Some((name, value)) if !name.is_empty() => self
                    .trailers
                    .push(format!("Hg-{}: {value}", name.to_lowercase())),
                _ => {}
            }
        }
        self.fields_then_prose(rest, false);
    }

    fn git_show(&mut self, id: &str, lines: &[&str]) {
        let rest = self.fields(lines);
        self.trailers.push(format!("Git-commit: {id}"));
        self.add_prose(
            &rest
                .iter()
                .map(|line| line.strip_prefix("    ").unwrap_or(line))
                .collect::<Vec<_>>(),
            false,
        );
    }

    fn fields_then_prose(&mut self, lines: &[&str], is_mail: bool) {
        let mut rest = &lines[lines.iter().take_while(|line| line.is_empty()).count()..];
        if is_mail
            || rest
                .first()
                .and_then(|line| field(line))
                .is_some_and(|(name, _)| is_known(name))
        {
            rest = self.fields(rest);
        }
        let is_mail = is_mail
            || value_of(&lines.join("\n"), "Subject")
                .is_some_and(|subject| subject.starts_with('['));
        // Who mails someone else's patch names its author at the start of the body.
        if let ["", next, ..] = rest
            && field(next).is_some_and(|(name, value)| {
                name == "From" && value.contains('@') || is_mail && name == "Subject"
            })
        {
            let sender = self.header.author.take();
            let outer = (self.header.date.take(), self.header.subject.take());
            rest = self.fields(&rest[1..]);
            self.header.author = self.header.author.take().or(sender);
            self.header.date = self.header.date.or(outer.0);
            self.header.subject = self.header.subject.take().or(outer.1);
        }
        self.add_prose(rest, is_mail);
    }

    /// Reads a block of fields, and returns the lines after it.
    fn fields<'a, 'b>(&mut self, mut lines: &'a [&'b str]) -> &'a [&'b str] {
        while let Some((name, value)) = lines.first().and_then(|line| field(line)) {
            let length = 1 + lines[1..]
                .iter()
                .take_while(|line| line.starts_with([' ', '\t']) && !is_diffstat(line))
                .count();
            let (whole, rest) = lines.split_at(length);
            lines = rest;
            let unfolded = || {
                mail::decode_words(
                    [value]
                        .iter()
                        .chain(&whole[1..])
                        .map(|it| it.trim())
                        .collect::<Vec<_>>()
                        .join(" ")
                        .trim(),
                )
            };
            let long = || {
                whole[1..].iter().map(|line| {
                    if line.trim() == "." {
                        String::new()
                    } else {
                        line[1..].to_owned()
                    }
                })
            };
            match name.to_ascii_lowercase().as_str() {
                "from" | "author" if self.header.author.is_none() => {
                    self.header.author = person(&unfolded());
                    // A commit has one author, so a field that says more stays as well.
                    let says_more = unfolded()
                        .split_once('>')
                        .is_some_and(|(_, rest)| !rest.is_empty());
                    if says_more {
                        self.trailers.push(format!("{name}: {}", unfolded()));
                    }
                }
                "date" | "authordate"
                    if self.header.date.is_none() && date::parse(value).is_some() =>
                {
                    self.header.date = date::parse(value)
                }
                // In DEP-3 the lines under the subject are the long description. In mail they continue it.
                "subject"
                    if self.header.subject.is_none()
                        && whole.iter().all(|line| line.trim() != ".") =>
                {
                    self.header.subject = subject(&unfolded())
                }
                "subject" | "description" if self.header.subject.is_none() => {
                    self.header.subject = subject(value);
                    self.prose.extend(long().chain([String::new()]));
                }
                "description" => self.prose.extend(
                    [value.to_owned()]
                        .into_iter()
                        .chain(long())
                        .chain([String::new()]),
                ),
                name if ENVELOPE.iter().any(|prefix| name.starts_with(prefix)) => {}
                _ => self
                    .trailers
                    .extend(whole.iter().map(|line| (*line).to_owned())),
            }
        }
        lines
    }

    /// In a mail, what follows `---` is addressed to the reviewer and not part of the message.
    fn add_prose(&mut self, lines: &[&str], is_mail: bool) {
        let (message, notes) = lines.split_at(
            lines
                .iter()
                .position(|line| *line == "---")
                .unwrap_or(lines.len()),
        );
        let has_stat = message
            .last()
            .into_iter()
            .chain(message.iter().rev().nth(1))
            .any(|line| is_diffstat(line) && line.contains(" changed"));
        let kept = |line: &&&str| {
            !is_diffstat(line)
                && **line != "---"
                && (!is_mail || field(line).is_some_and(|(name, _)| is_known(name)))
        };
        let message = message
            .iter()
            .filter(|line| !(has_stat && is_diffstat(line)));
        self.prose.extend(
            message
                .chain(notes.iter().filter(kept))
                .map(|line| (*line).to_owned()),
        );
    }

    fn finish(mut self) -> Header {
        if self.header.subject.is_none() {
            let is_sentence = |line: &String| {
                line.contains(char::is_alphanumeric)
                    && !line.starts_with(";;")
                    && !field(line).is_some_and(|(name, _)| is_known(name))
            };
            let labelled = self.prose.iter().position(
                |line| matches!(field(line), Some(("Subject" | "Description", value)) if !value.is_empty()),
            );
            if let Some(at) = labelled
                .into_iter()
                .chain(self.prose.iter().position(is_sentence))
                .min()
            {
                let line = self.prose.remove(at);
                let is_underline = |line: &String| {
                    line.trim().len() > 2 && line.trim().chars().all(|c| "=-~".contains(c))
                };
                self.prose
                    .drain(at..at + usize::from(self.prose.get(at).is_some_and(is_underline)));
                self.header.subject = subject(if labelled == Some(at) {
                    field(&line).unwrap_or_default().1
                } else {
                    &line
                });
            }
        }
        let mut body = String::new();
        for line in &self.prose {
            if !line.is_empty() || !(body.is_empty() || body.ends_with("\n\n")) {
                body.extend([line, "\n"]);
            }
        }
        body.truncate(body.trim_end().len());
        if !self.trailers.is_empty() {
            let ends_in_trailers = body.rsplit("\n\n").next().is_some_and(|last| {
                last.lines()
                    .all(|line| field(line).is_some_and(|(name, _)| name.contains('-')))
            });
            body.push_str(if body.is_empty() {
                ""
            } else if ends_in_trailers {
                "\n"
            } else {
                "\n\n"
            });
            body.push_str(&self.trailers.join("\n"));
        }
        let named = |names: &[&str]| names.iter().find_map(|name| value_of(&body, name));
        self.header.author = self
            .header
            .author
            .or_else(|| person(named(&["Author", "From", "Signed-off-by"])?));
        self.header.date = self
            .header
            .date
            .or_else(|| date::parse(named(&["Date", "Last-Update", "Last-Updated"])?));
        Header {
            body,
            ..self.header
        }
    }
}

/// Drops `[PATCH v2 3/7]` and the like, and keeps any other bracket.
fn subject(mut text: &str) -> Option<String> {
    let mut kept = String::new();
    while let Some((tag, rest)) = text
        .trim_start()
        .strip_prefix('[')
        .and_then(|it| it.split_once(']'))
    {
        let is_numbering = tag.contains('/') && tag.chars().all(|c| c.is_ascii_digit() || c == '/');
        if !is_numbering
            && !tag.split([' ', ',', '/', '-']).any(|word| {
                word.to_ascii_uppercase()
                    .trim_end_matches(|c: char| c.is_ascii_digit() || c == 'V')
                    == "PATCH"
            })
        {
            kept += &text[..text.len() - rest.len()];
        }
        text = rest;
    }
    Some((kept + text).trim().to_owned()).filter(|subject| !subject.is_empty())
}

/// Reads `Name <address>`, `address (Name)`, or either one alone.
fn person(text: &str) -> Option<(String, String)> {
    let text = text.trim();
    let (name, address) = match (text.split_once('<'), text.split_once(" (")) {
        (Some((name, rest)), _) => (name, rest.split('>').next().unwrap_or_default()),
        (None, Some((address, name))) if address.contains('@') => {
            (name.trim_end_matches(')'), address)
        }
        _ => match text.rsplit_once(' ').unwrap_or(("", text)) {
            (name, address) if address.contains('@') => (name, address),
            _ => (text, ""),
        },
    };
    let quoted = name
        .trim()
        .strip_prefix('"')
        .and_then(|name| name.strip_suffix('"'));
    let name = quoted.map_or_else(
        || name.trim().to_owned(),
        |name| name.replace("\\\"", "\"").replace("\\\\", "\\"),
    );
    Some((name, address.trim().to_owned()))
        .filter(|(name, address)| !name.is_empty() || !address.is_empty())
}
