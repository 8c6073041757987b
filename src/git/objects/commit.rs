//! Commits and the people in them.

use std::fmt;
use std::io::Write;

use bstr::{BString, ByteSlice};

use crate::git::Oid;
use crate::support::text;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    pub name: String,
    pub email: String,
}

impl Identity {
    /// Drops the characters that would break a commit's header.
    pub fn new(name: &str, email: &str) -> Self {
        let clean = |part: &str| {
            part.replace(|c: char| c.is_control() || "<>".contains(c), "")
                .trim()
                .to_owned()
        };
        Self {
            name: clean(name),
            email: clean(email),
        }
    }

    /// The committer where a Recipefile names none. Users' commit ids depend on it.
    pub fn recipe() -> Self {
        Self::new("recipe", "recipe@localhost")
    }

    /// Reads `Name <address>`.
    pub fn parse(text: &str) -> Option<Self> {
        let (name, email) = text.trim().strip_suffix('>')?.split_once('<')?;
        let who = Self::new(name, email);
        (!who.name.is_empty()).then_some(who)
    }

    pub fn at(&self, time: Time) -> Signature {
        let sign = if time.offset < 0 { '-' } else { '+' };
        let hours = time.offset.abs() / 60;
        let minutes = time.offset.abs() % 60;
        let seconds = time.seconds.max(0);
        Signature(format!("{self} {seconds} {sign}{hours:02}{minutes:02}").into())
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} <{}>", self.name, self.email)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Time {
    pub seconds: i64,
    /// Minutes east of UTC.
    pub offset: i32,
}

impl Time {
    pub fn utc(seconds: i64) -> Self {
        Self { seconds, offset: 0 }
    }
}

/// An author or committer line, byte for byte.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Signature(pub BString);

impl Signature {
    pub fn identity(&self) -> Identity {
        self.identity_in(None)
    }

    fn identity_in(&self, encoding: Option<&[u8]>) -> Identity {
        let (name, rest) = self.0.split_once_str("<").unwrap_or((&self.0, b""));
        let (email, _) = rest.split_once_str(">").unwrap_or_default();
        Identity::new(
            &text::in_charset(name, encoding),
            &text::in_charset(email, encoding),
        )
    }

    /// A part that cannot be read counts as zero.
    pub fn time(&self) -> Time {
        let (_, date) = self.0.rsplit_once_str(">").unwrap_or_default();
        let number = |field: &[u8]| field.to_str().ok()?.parse::<i64>().ok();
        let mut fields = date.fields();
        let seconds = fields.next().and_then(number).unwrap_or(0);
        let zone = fields.next().and_then(number).unwrap_or(0);
        // The zone is written as HHMM.
        let zone = (zone % 10_000) as i32;
        Time {
            seconds,
            offset: zone / 100 * 60 + zone % 100,
        }
    }
}

/// Signatures and other extra headers are left out: they do not survive a replay.
#[derive(Clone, Debug)]
pub struct Commit {
    pub tree: Oid,
    pub parents: Vec<Oid>,
    pub author: Signature,
    pub committer: Signature,
    pub encoding: Option<BString>,
    pub message: BString,
}

impl Commit {
    pub(in crate::git) fn parse(data: &[u8]) -> Option<Self> {
        let (head, message) = data.split_once_str("\n\n").unwrap_or((data, b""));
        let mut lines = head.split(|&byte| byte == b'\n');
        let mut commit = Self {
            tree: Oid::from_hex(lines.next()?.strip_prefix(b"tree ")?)?,
            parents: Vec::new(),
            author: Signature::default(),
            committer: Signature::default(),
            encoding: None,
            message: message.into(),
        };
        for line in lines {
            let value_start = line.find_byte(b' ').map_or(0, |space| space + 1);
            match line.split_at(value_start) {
                (b"parent ", id) => commit.parents.push(Oid::from_hex(id)?),
                (b"author ", who) => commit.author = Signature(who.into()),
                (b"committer ", who) => commit.committer = Signature(who.into()),
                (b"encoding ", name) => commit.encoding = Some(name.into()),
                _ => {}
            }
        }
        Some(commit)
    }

    pub(in crate::git) fn to_bytes(&self) -> Vec<u8> {
        let mut out = format!("tree {}\n", self.tree).into_bytes();
        for parent in &self.parents {
            let _ = writeln!(out, "parent {parent}");
        }
        push_header(&mut out, "author", &self.author.0);
        push_header(&mut out, "committer", &self.committer.0);
        if let Some(name) = &self.encoding {
            push_header(&mut out, "encoding", name);
        }
        out.push(b'\n');
        out.extend_from_slice(&self.message);
        out
    }

    /// A commit that only holds objects together, and is the same whenever it is made.
    pub fn anonymous(tree: Oid, parents: Vec<Oid>, message: &str) -> Self {
        let nobody = Identity::recipe().at(Time::default());
        Self {
            tree,
            parents,
            author: nobody.clone(),
            committer: nobody,
            encoding: None,
            message: message.into(),
        }
    }

    /// The commit's encoding covers the name too.
    pub fn author_identity(&self) -> Identity {
        self.author
            .identity_in(self.encoding.as_ref().map(|name| name.as_slice()))
    }

    /// The message as UTF-8.
    pub fn text(&self) -> String {
        text::in_charset(
            &self.message,
            self.encoding.as_ref().map(|name| name.as_slice()),
        )
    }

    pub fn subject(&self) -> String {
        Self::subject_of(&self.message, self.encoding.as_ref())
    }

    /// The first paragraph of a message, on one line.
    pub fn subject_of(message: &[u8], encoding: Option<&BString>) -> String {
        let first = message
            .trim_ascii_start()
            .split_str("\n\n")
            .next()
            .unwrap_or_default();
        let text = text::in_charset(first, encoding.map(|name| name.as_slice()));
        let lines: Vec<_> = text
            .trim_start()
            .lines()
            .map(str::trim)
            .take_while(|line| !line.is_empty())
            .collect();
        lines.join(" ")
    }

    /// The first parent.
    pub fn parent(&self) -> Option<Oid> {
        self.parents.first().copied()
    }
}

fn push_header(out: &mut Vec<u8>, name: &str, value: &[u8]) {
    out.extend_from_slice(name.as_bytes());
    out.push(b' ');
    out.extend_from_slice(value);
    out.push(b'\n');
}
