//! The commits that recipe makes. Users publish their ids, so no byte of these formats may change.

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::git::{Commit, Identity, Oid, Signature, Store, Time};
use crate::graph::Target;
use crate::support::text;

/// A commit, with what its children need to know about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tip {
    pub commit: Oid,
    pub tree: Oid,
    pub time: i64,
}

impl Tip {
    /// Where changes have got to from here, given the commit that each became.
    pub fn after(self, store: &Store, commits: &[Option<Oid>]) -> Result<Self> {
        let last = commits.iter().rev().find_map(|it| *it);
        last.map_or(Ok(self), |commit| Self::of(store, commit))
    }

    pub fn of(store: &Store, id: Oid) -> Result<Self> {
        store.commit(id).map(|commit| Self {
            commit: id,
            tree: commit.tree,
            time: commit.committer.time().seconds,
        })
    }
}

/// A commit without its tree, parents and committer.
#[derive(Clone)]
pub struct CommitDraft {
    author: Author,
    encoding: Option<BString>,
    message: BString,
}

#[derive(Clone)]
enum Author {
    Kept(Signature),
    /// The committer stands in for a missing name, and the parents for a missing date.
    Partial(Option<Identity>, Option<Time>),
}

impl CommitDraft {
    pub fn generated(message: impl Into<BString>) -> Self {
        Self::authored(None, None, message)
    }

    pub fn authored(
        author: Option<Identity>,
        date: Option<Time>,
        message: impl Into<BString>,
    ) -> Self {
        Self {
            author: Author::Partial(author, date),
            encoding: None,
            message: message.into(),
        }
    }

    pub fn replayed(commit: &Commit) -> Self {
        Self {
            author: Author::Kept(commit.author.clone()),
            encoding: commit.encoding.clone(),
            message: commit.message.clone(),
        }
    }

    /// With the line that `git cherry-pick -x` adds.
    pub fn picked(commit: &Commit, id: Oid) -> Self {
        Self::replayed(commit).with_trailer(&format!("(cherry picked from commit {id})"))
    }

    /// The note goes last, but above the line that says where the commit was picked from.
    pub fn with_note(mut self, note: &str) -> Self {
        if let Some(converted) = self.in_utf8_for(note) {
            return converted.with_note(note);
        }
        let text = self.message.trim_ascii_end();
        let last = text.rfind_byte(b'\n').map_or(0, |it| it + 1);
        if !text[last..].starts_with(b"(cherry picked from commit ") {
            return self.with_trailer(note);
        }
        self.message.splice(last..last, format!("{note}\n").bytes());
        self
    }

    /// With the line that `git commit -s` adds, unless it ends with that already.
    pub fn signed_off(self, who: &Identity) -> Self {
        if let Some(converted) = self.in_utf8_for(&who.to_string()) {
            return converted.signed_off(who);
        }
        let line = format!("Signed-off-by: {who}");
        let text = self.message.trim_ascii_end();
        if text.lines().next_back() == Some(line.as_bytes()) {
            return self;
        }
        // Kernel and Xen commits have notes such as `[backport]` among their trailers.
        let (_, last) = text.rsplit_once_str("\n\n").unwrap_or_default();
        if last.lines().any(|it| it.starts_with(b"Signed-off-by: ")) {
            let message = [text, b"\n", line.as_bytes(), b"\n"].concat().into();
            return Self { message, ..self };
        }
        self.with_trailer(&line)
    }

    /// A commit has one encoding, and what is `added` is in UTF-8. `None` if the two agree, or
    /// the draft's encoding is unknown.
    fn in_utf8_for(&self, added: &str) -> Option<Self> {
        let encoding = self.encoding.as_ref()?;
        if added.is_ascii() {
            return None;
        }
        let author = match &self.author {
            Author::Kept(who) => Author::Kept(Signature(text::recoded(&who.0, encoding)?.into())),
            partial => partial.clone(),
        };
        Some(Self {
            author,
            encoding: None,
            message: text::recoded(&self.message, encoding)?.into(),
        })
    }

    fn with_trailer(self, trailer: &str) -> Self {
        let text = self.message.trim_ascii_end();
        let is_trailer = |line: &[u8]| {
            let name = line.split_once_str(": ").map(|(name, _)| name);
            line.starts_with(b"(cherry picked from commit ")
                || name.is_some_and(|name| {
                    name.iter()
                        .all(|byte| byte.is_ascii_alphanumeric() || *byte == b'-')
                })
        };
        let ends_in_trailers = text
            .rsplit_once_str("\n\n")
            .is_some_and(|(_, last)| last.lines().all(is_trailer));
        let gap = if ends_in_trailers { "\n" } else { "\n\n" };
        Self {
            message: [text, format!("{gap}{trailer}\n").as_bytes()]
                .concat()
                .into(),
            ..self
        }
    }

    /// `kind` is `topic`, `recipe` or `base`. The recipe's own name is left out, so that recipes
    /// with the same steps share their commits.
    pub fn merge(kind: &str, name: &str) -> Self {
        Self::generated(format!("Merge {kind} '{name}'\n"))
    }

    /// One commit stays as it is. Several give their first author, their last date and all their
    /// messages.
    pub fn squashed(topic: &str, commits: &[Commit]) -> Self {
        let [first, _, ..] = commits else {
            return commits
                .first()
                .map_or_else(|| Self::generated(format!("{topic}\n")), Self::replayed);
        };
        let mut message = format!("Squash topic '{topic}'\n");
        let mut authors = vec![first.author_identity()];
        for commit in commits {
            message += &format!("\n* {}\n", commit.text().trim());
            authors
                .extend(Some(commit.author_identity()).filter(|author| !authors.contains(author)));
        }
        if authors.len() > 1 {
            message.push('\n');
        }
        message.extend(
            authors[1..]
                .iter()
                .map(|author| format!("Co-authored-by: {author}\n")),
        );
        let date = commits
            .iter()
            .map(|commit| commit.author.time())
            .max_by_key(|time| time.seconds);
        Self::authored(Some(first.author_identity()), date, message)
    }

    pub fn subject(&self) -> String {
        Commit::subject_of(&self.message, self.encoding.as_ref())
    }

    pub fn text(&self) -> String {
        self.message.to_string()
    }

    pub fn is_undated(&self) -> bool {
        matches!(self.author, Author::Partial(_, None))
    }

    /// The committer's date is the latest of the author's and the parents', in UTC.
    pub fn write(
        &self,
        store: &Store,
        committer: &Identity,
        tree: Oid,
        parents: &[Tip],
    ) -> Result<Tip> {
        if let Some(converted) = self.in_utf8_for(&committer.to_string()) {
            return converted.write(store, committer, tree, parents);
        }
        let inherited = parents
            .iter()
            .map(|parent| parent.time)
            .max()
            .unwrap_or(0)
            .max(0);
        let author = match &self.author {
            Author::Kept(author) => author.clone(),
            Author::Partial(who, date) => who
                .as_ref()
                .unwrap_or(committer)
                .at(date.unwrap_or(Time::utc(inherited))),
        };
        let time = inherited.max(author.time().seconds);
        let commit = store.write_commit(&Commit {
            tree,
            parents: parents.iter().map(|parent| parent.commit).collect(),
            author,
            committer: committer.at(Time::utc(time)),
            encoding: self.encoding.clone(),
            message: self.message.clone(),
        })?;
        Ok(Tip { commit, tree, time })
    }
}

/// The commit by which `history="append"` gets from the old tip to the rebuilt tree.
pub fn join_history(
    store: &Store,
    committer: &Identity,
    target: &Target,
    old: Tip,
    rebuilt: Tip,
) -> Result<Tip> {
    let recipe = &target.name;
    let message = format!(
        "Rebuild '{recipe}'\n\nThe tree is that of the second parent. The first is the previous tip.\n"
    );
    let mut draft = CommitDraft::generated(message);
    if target.signoff {
        draft = draft.signed_off(committer);
    }
    draft.write(store, committer, rebuilt.tree, &[old, rebuilt])
}

/// The result, if `commit` is one that [`join_history`] made.
pub fn rebuilt_in(commit: &Commit) -> Option<Oid> {
    match commit.parents[..] {
        [_, rebuilt] if commit.message.starts_with(b"Rebuild '") => Some(rebuilt),
        _ => None,
    }
}
