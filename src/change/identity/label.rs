//! Tells from the message of a commit that it may be a backport, or another form, of a change.

use bstr::ByteSlice;

use crate::change::upstream::facts::CommitMessage;
use crate::error::Link;
use crate::git::Oid;
use crate::patch::fields::value_of;
use crate::support::key::KeyBuilder;

/// A shorter subject is part of many others.
const WORDS_THAT_TELL: usize = 4;

/// A shorter value of a field is no id.
const SHORTEST_ID: usize = 7;

/// What other forms of a change keep of it.
pub struct Label {
    subject: String,
    /// Its own commit, abbreviated.
    commit: Option<String>,
    change_id: Option<String>,
    /// The commit that it says it was taken from.
    git_commit: Option<String>,
}

impl Label {
    pub fn new(subject: String, message: &str, commit: Option<Oid>) -> Self {
        let id_in = |field| {
            let id = value_of(message, field)?.split(' ').next()?;
            (id.len() >= SHORTEST_ID).then(|| id.to_owned())
        };
        Self {
            subject,
            commit: commit.map(Oid::short),
            change_id: id_in("Change-Id"),
            git_commit: id_in("Git-commit"),
        }
    }

    pub fn add_to(&self, key: KeyBuilder) -> KeyBuilder {
        key.with(&self.subject)
            .with_all(&self.commit)
            .with_all(&self.change_id)
            .with_all(&self.git_commit)
    }

    pub fn has_telling_subject(&self) -> bool {
        self.subject.split(' ').count() >= WORDS_THAT_TELL
    }

    pub fn link_from(
        &self,
        commit: Oid,
        CommitMessage { subject, text }: &CommitMessage,
    ) -> Option<Link> {
        let is_named = |id: &Option<String>| id.as_ref().is_some_and(|id| text.contains_str(id));
        let is_commit = |id: &String| commit.to_string().starts_with(id);
        let has_subject = subject.contains(&self.subject) && !subject.starts_with("Revert");
        if is_named(&self.git_commit) || self.git_commit.as_ref().is_some_and(is_commit) {
            Some(Link::GitCommit)
        } else if is_named(&self.change_id) {
            Some(Link::ChangeId)
        } else if is_named(&self.commit) && (has_subject || text.contains_str("cherry picked from"))
        {
            Some(Link::Origin)
        } else if *subject == self.subject {
            Some(Link::Subject)
        } else if is_named(&self.commit)
            || subject.contains(&self.subject) && self.has_telling_subject()
        {
            Some(Link::Mention)
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_commit_names_a_change_by_an_id_or_by_its_subject() {
        let long = "Bound the read size";
        let picked = "Other\n\n(cherry picked from commit 1111111111)";
        let gerrit = "Fix\n\nChange-Id: I1234567";
        let cases = [
            ("Fix", "Fix", Some(Link::Subject)),
            (long, "[2.4] Bound the read size", Some(Link::Mention)),
            ("Fix", "Fix the read", None),
            (long, "Other\n\nFrom 1111111111.", Some(Link::Mention)),
            (long, "Other\n\nFrom 2222222.", None),
            (
                "Fix",
                "Fix\n\nmaster commit: 1111111111",
                Some(Link::Origin),
            ),
            (
                "Fix",
                "Revert Fix\n\nThis reverts 1111111111.",
                Some(Link::Mention),
            ),
            (long, picked, Some(Link::Origin)),
            (gerrit, gerrit, Some(Link::ChangeId)),
            ("Fix\n\nGit-commit: 3333333", "Other", Some(Link::GitCommit)),
        ];
        let subject_of = |text: &str| text.lines().next().unwrap().to_owned();
        for (own, text, expected) in cases {
            let label = Label::new(subject_of(own), own, Some(Oid::sha1([0x11; 20])));
            let message = CommitMessage {
                subject: subject_of(text),
                text: text.into(),
            };
            let link = label.link_from(Oid::sha1([0x33; 20]), &message);
            assert_eq!(link, expected, "{text}");
        }
    }
}
