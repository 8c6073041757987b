//! Turns the text above a diff into an author, a date and a message. What is not one of those
//! stays in the message.

mod draft;
mod formats;
mod values;

pub use super::date::Moment;
use super::fields::stem;
use super::upstream::{UpstreamStatus, upstream_status};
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

impl Header {
    /// `file_name` can give the upstream status.
    pub fn parse(raw: &[u8], charset: Option<&str>, file_name: &str) -> Self {
        let text = decode(raw, charset).replace('\0', "");
        let lines: Vec<&str> = text
            .lines()
            .map(str::trim_end)
            .skip_while(|line| line.is_empty())
            .collect();
        let mut draft = formats::read(&lines);
        let subject = draft
            .subject
            .take()
            .or_else(|| draft.take_subject_from_prose());
        let body = draft.body();
        Self {
            author: draft.author.or_else(|| values::author_in(&body)),
            date: draft.date.or_else(|| values::date_in(&body)),
            subject,
            body,
            upstream: upstream_status(&text, file_name),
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

/// Valid UTF-8 is taken as that, whatever the mail declares.
fn decode(raw: &[u8], charset: Option<&str>) -> String {
    match str::from_utf8(raw) {
        Ok(text) => text.to_owned(),
        Err(_) => text::in_charset(raw, charset.map(str::as_bytes)),
    }
}
