//! Turns the text above a diff into an author, a date and a message. What is not one of those
//! stays in the message.

mod draft;
mod formats;
mod generated;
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

#[cfg(test)]
mod tests {
    use super::*;
    fn parse(text: &str) -> Header {
        Header::parse(text.as_bytes(), None, "fix.patch")
    }

    #[test]
    fn each_format_gives_a_commit_message() {
        let cases = [
            ("nothing", "", "fix\n"),
            ("prose", "Fix it\n\n\n\nWhy.\n", "Fix it\n\nWhy.\n"),
            ("a prefix is no field", "net: fix it\n", "net: fix it\n"),
            ("an underline", "Fix it\n======\nWhy.\n", "Fix it\n\nWhy.\n"),
            ("comments", "# Fix it\n#\n# Why.\n", "Fix it\n\nWhy.\n"),
            (
                "a folded subject",
                "Subject: [PATCH] Fix\n it\n",
                "Fix it\n",
            ),
            (
                "encoded words",
                "Subject: =?UTF-8?q?Caf=C3=A9?=\n",
                "Café\n",
            ),
            (
                "notes to reviewers",
                "Subject: [PATCH] Fix\n\nWhy.\n---\nv2\n",
                "Fix\n\nWhy.\n",
            ),
            ("an envelope", "Received: by x\nSubject: Fix\n", "Fix\n"),
            ("a diffstat", "Fix\n f | 1 +\n 1 file changed\n", "Fix\n"),
            (
                "DEP-3",
                "Description: Fix\n A.\n .\n B.\nBug: 1\n",
                "Fix\n\nA.\n\nB.\n\nBug: 1\n",
            ),
            (
                "dpatch",
                "#!/bin/sh\n## f by A <a@x>\n## DP: Fix\n@DPATCH@\n",
                "Fix\n",
            ),
            (
                "Mercurial",
                "# HG changeset patch\n# Node ID 12\nFix\n",
                "Fix\n\nHg-node: 12\n",
            ),
            (
                "git show",
                "commit 1234567\n\n    Fix\n",
                "Fix\n\nGit-commit: 1234567\n",
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(parse(text).message("fix.patch"), expected, "{name}");
        }
    }

    const MAIL: &str = "From 12 Mon Sep 17 00:00:00 2001\nFrom: =?UTF-8?q?A?= <a@x>\n\
        Date: Fri, 2 Jan 1970 00:00:00 +0000\nSubject: [PATCH] Fix\n it\n\nWhy.\n---\nv2\n";

    #[test]
    fn what_a_tool_wrote_is_no_subject() {
        let cases = [
            ("$NetBSD$\n\nFix it\n", "Fix it\n\n$NetBSD$\n"),
            ("$OpenBSD$\n", "fix\n\n$OpenBSD$\n"),
            ("# $Id$\nSubject: Fix\n it\n", "Fix it\n\n$Id$\n"),
            ("diff '-x' a/f b/f\n", "fix\n"),
            ("Index: f\n=====\nFix it\n", "Fix it\n"),
            (
                "Index: f\nIDEA additional info:\nSubsystem: a\n<+>b\n",
                "fix\n",
            ),
            ("### Eclipse Workspace Patch 1.0\n#P app\n", "fix\n"),
            ("Subsystem: fix it\n", "Subsystem: fix it\n"),
        ];
        for (text, expected) in cases {
            assert_eq!(parse(text).message("fix.patch"), expected, "{text}");
        }
    }

    #[test]
    fn a_note_above_a_mail_only_adds_to_the_message() {
        let bare = MAIL.split_once('\n').unwrap().1;
        let cases = [
            (
                "Upstream-Status: Backport\n",
                MAIL,
                "Upstream-Status: Backport",
            ),
            (
                "For 2.4.\nAuthor: B <b@x>\n\n",
                MAIL,
                "For 2.4.\nAuthor: B <b@x>",
            ),
            ("# For 2.4.\n---\n", MAIL, "For 2.4."),
            ("$NetBSD$\n\nFor 2.4.\n\n", bare, "$NetBSD$\n\nFor 2.4."),
        ];
        for (note, mail, kept) in cases {
            let header = parse(&format!("{note}{mail}"));
            assert_eq!(header.message(""), format!("Fix it\n\n{kept}\n\nWhy.\n"));
            assert_eq!(header.author, Some(("A".into(), "a@x".into())), "{note}");
            assert_eq!(header.date, Some((86_400, 0)), "{note}");
        }
    }

    #[test]
    fn a_header_that_quotes_a_mail_keeps_its_subject() {
        for text in [
            format!("Description: Own\n\n{MAIL}"),
            "Own\n\nFrom: B <b@x>\nSubject: It crashes\n".to_owned(),
        ] {
            assert_eq!(parse(&text).subject.as_deref(), Some("Own"), "{text}");
        }
    }

    #[test]
    fn a_url_is_no_author_and_stays_in_the_message() {
        for url in ["https://x/1", "<https://x/1>", "upstream, https://x/1@y/"] {
            let header = parse(&format!("From: {url}\n\nFix\n\nSigned-off-by: A <a@x>\n"));
            assert_eq!(header.author, Some(("A".into(), "a@x".into())), "{url}");
            assert!(header.body.contains(url), "{url}");
        }
        assert!(parse("From: A <https://x>\n").author.is_some());
    }

    #[test]
    fn each_format_gives_an_author() {
        let cases = [
            ("mail", "From: A <a@x>\n"),
            (
                "mailed by another",
                "From: B <b@x>\nSubject: Fix\n\nFrom: A <a@x>\n",
            ),
            ("a sign-off", "Fix\n\nSigned-off-by: A <a@x>\n"),
            ("dpatch", "#!/bin/sh\n## fix.dpatch by A <a@x>\n"),
            ("Mercurial", "# HG changeset patch\n# User A <a@x>\n"),
            ("git show", "commit 1234567\nAuthor: A <a@x>\n"),
        ];
        for (name, text) in cases {
            assert_eq!(
                parse(text).author,
                Some(("A".into(), "a@x".into())),
                "{name}"
            );
        }
    }

    #[test]
    fn each_format_gives_a_date() {
        let cases = [
            (
                "mail",
                "Date: Fri, 2 Jan 1970 01:00:00 +0100\n",
                Some((86_400, 60)),
            ),
            ("DEP-3", "Last-Update: 1970-01-02\n", Some((86_400, 0))),
            (
                "Mercurial",
                "# HG changeset patch\n# Date 5 -3600\n",
                Some((5, 60)),
            ),
            ("not a date", "Date: soon\n", None),
        ];
        for (name, text, expected) in cases {
            assert_eq!(parse(text).date, expected, "{name}");
        }
    }

    #[test]
    fn a_charset_counts_only_for_what_is_not_utf8() {
        let cases: [(_, &[u8], _); 2] = [("Latin-2", b"\xb3", "ł"), ("UTF-8", b"\xc3\xa9", "é")];
        for (name, raw, expected) in cases {
            assert_eq!(decode(raw, Some("iso-8859-2")), expected, "{name}");
        }
    }
}
