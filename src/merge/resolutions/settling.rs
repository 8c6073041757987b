//! Settles what it can of a conflict without a person, and leaves a smaller one.

use crate::error::Result;
use crate::git::{Entry, Mode, Oid, Store};
use crate::merge::conflict::{Conflict, original_name};
use crate::merge::conflicted_file::{ConflictedFile, text_of};
use crate::merge::propose;
use crate::merge::three_way::text::{self, Meeting, TextPiece};

/// What the mark of a proposal calls the built-in rules.
pub const AUTO: &str = "auto";

/// Whose lines stand in a conflict hunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefer {
    /// What the change goes on.
    Base,
    Topic,
    Both,
}

impl Prefer {
    pub const ALL: [Self; 3] = [Self::Base, Self::Topic, Self::Both];

    pub fn name(self) -> &'static str {
        match self {
            Self::Base => "base",
            Self::Topic => "topic",
            Self::Both => "both",
        }
    }

    fn text(self, meeting: &Meeting<'_>) -> Vec<u8> {
        let texts @ [base, ours, theirs] = meeting.texts();
        match self {
            Self::Base => ours.to_vec(),
            Self::Topic => theirs.to_vec(),
            // Two new entries of a log may well end alike, and each needs its end.
            Self::Both
                if base.is_empty() && !ours.starts_with(theirs) && !theirs.starts_with(ours) =>
            {
                one_after_other(ours, theirs)
            }
            Self::Both => {
                let text_of = |piece| match piece {
                    TextPiece::Agreed(text) => text.to_vec(),
                    TextPiece::Conflict(it) => one_after_other(&it.ours, &it.theirs),
                };
                text::conflicting(texts, 0)
                    .into_iter()
                    .flat_map(text_of)
                    .collect()
            }
        }
    }
}

fn one_after_other(first: &[u8], second: &[u8]) -> Vec<u8> {
    let lacks_end = !first.is_empty() && !second.is_empty() && !first.ends_with(b"\n");
    let end: &[u8] = if lacks_end { b"\n" } else { b"" };
    [first, end, second].concat()
}

#[derive(Clone, Copy)]
pub enum Settlement {
    Propose,
    Prefer(Prefer),
    /// The file becomes what it was in this tree, before the change.
    PutBack(Oid),
}

/// What has become of a file.
enum Settled {
    Whole(Option<Entry>),
    Part(Vec<TextPiece>),
    Not,
}

impl Conflict {
    /// Returns whether anything was settled at the file `path`. If that was all, it leaves `files`.
    pub fn settle(&mut self, store: &Store, path: &[u8], way: Settlement) -> Result<bool> {
        let Some(at) = self.files.iter().position(|file| file.path == path) else {
            return Ok(false);
        };
        let found = Entry::leaf(store.entry_at(self.tree, path)?);
        let file = &self.files[at];
        let settled = match way {
            Settlement::PutBack(tree) => put_back(store, file, tree)?,
            Settlement::Propose if self.is_in_renamed_folder(file) => {
                let text = text_of(store, found)?.unwrap_or_default();
                if propose::names_another_package(path, &text) {
                    Settled::Not
                } else {
                    Settled::Whole(found)
                }
            }
            _ if self.indivisible.contains(&file.path) => whole_side(file, way),
            _ => settle(store, file, found, way)?,
        };
        match settled {
            Settled::Not => return Ok(false),
            Settled::Part(pieces) => self.files[at].pieces = Some(pieces),
            Settled::Whole(entry) => {
                self.tree = store.edit(self.tree, &[(path.into(), entry)])?;
                self.files.remove(at);
            }
        }
        Ok(true)
    }

    /// Git has put such a new file where its folder has gone, and only asks whether that is right.
    fn is_in_renamed_folder(&self, file: &ConflictedFile) -> bool {
        let is_renamed_twice = |it: &ConflictedFile| matches!(it.stages, [Some(_), None, None]);
        file.lone_addition().is_some()
            && original_name(&file.path) == file.path
            && !self.files.iter().any(is_renamed_twice)
    }

    /// Settles all that there is a good guess for, and returns the paths at which there was any.
    pub fn propose(&mut self, store: &Store) -> Result<Vec<String>> {
        let paths: Vec<_> = self.files.iter().map(|file| file.path.clone()).collect();
        let mut guessed = Vec::new();
        for path in paths {
            if self.settle(store, &path, Settlement::Propose)? {
                guessed.push(path.to_string());
            }
        }
        Ok(guessed)
    }
}

/// `found` is what the merge has made of the file.
fn settle(
    store: &Store,
    file: &ConflictedFile,
    found: Option<Entry>,
    way: Settlement,
) -> Result<Settled> {
    let [base, ours, theirs] = file.stages;
    let (Some(our_text), Some(their_text)) = (text_of(store, ours)?, text_of(store, theirs)?)
    else {
        return Ok(whole_side(file, way));
    };
    if file.pieces.is_none() || file.is_place_guessed {
        return Ok(Settled::Not);
    }
    let base_text = text_of(store, base)?.unwrap_or_default();
    let texts = [&base_text[..], &our_text[..], &their_text[..]];
    let pieces = match way {
        Settlement::Prefer(prefer) => {
            text::settled_pieces(&base_text, [&our_text, &their_text], |meeting| {
                Some(prefer.text(meeting))
            })
        }
        // Two files of one name are not two insertions.
        _ if base.is_none() => return Ok(Settled::Not),
        _ => propose::pieces(texts),
    };
    Ok(match text::joined(&pieces) {
        Some(text) => Settled::Whole(Some(Entry {
            mode: found.map_or(Mode::File, |it| it.mode),
            id: store.write_blob(text)?,
        })),
        None if text::conflict_hunks(&pieces).count() < file.conflict_hunks().count() => {
            Settled::Part(pieces)
        }
        None => Settled::Not,
    })
}

fn put_back(store: &Store, file: &ConflictedFile, tree: Oid) -> Result<Settled> {
    let [_, ours, _] = file.stages;
    Ok(match Entry::leaf(store.entry_at(tree, &file.path)?) {
        Some(entry) => Settled::Whole(Some(entry)),
        // A folder has its place, so there is nowhere to put it.
        None if original_name(&file.path) != file.path => Settled::Not,
        // If the change has moved it, our side of the conflict is what it was under its old name.
        None => Settled::Whole(ours),
    })
}

/// A binary file, a link or a submodule is one conflict hunk. A file that a side has removed has no lines
/// to prefer, and may have moved.
fn whole_side(file: &ConflictedFile, way: Settlement) -> Settled {
    match (file.stages, way) {
        ([_, ours @ Some(_), Some(_)], Settlement::Prefer(Prefer::Base)) => Settled::Whole(ours),
        ([_, Some(_), theirs @ Some(_)], Settlement::Prefer(Prefer::Topic)) => {
            Settled::Whole(theirs)
        }
        _ => Settled::Not,
    }
}
