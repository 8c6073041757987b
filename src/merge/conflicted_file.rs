//! One file in conflict, and its text with conflict markers.

use std::sync::Arc;

use bstr::{BString, ByteSlice};

use super::diffing::content;
use super::three_way::text::{self, ConflictHunk, TextPiece};
use crate::diff::{Differ, Edit, changed_lines};
use crate::error::Result;
use crate::git::{Bytes, Entry, Mode, Oid, Store};
use crate::support::HashSet;
use crate::support::delta::Rewrite;
use crate::support::key::Key;
use crate::support::text::is_binary;
use crate::support::text::is_significant;

#[derive(Clone)]
pub struct ConflictedFile {
    pub path: BString,
    /// The base's, our and their version.
    pub stages: [Option<Entry>; 3],
    /// The text, if lines are in conflict. Otherwise the conflict is about the file as a whole.
    pub pieces: Option<Vec<TextPiece>>,
    /// A hunk is shown at a place that is little like its own, so only a person may settle it.
    pub is_place_guessed: bool,
}

/// How to write the lines in conflict.
#[derive(Clone, Copy)]
pub enum Markers<'a> {
    /// For people: our side, the common ancestor and their side, with these two labels.
    Labelled([&'a str; 2]),
    /// For resolutions: no labels, and the sides in byte order.
    Neutral,
    /// As many lines as `Neutral`, none of which any file has.
    Masked,
    /// None, and only their side.
    Theirs,
}

/// `None` for no file, and for one that does not consist of lines.
pub fn text_of(store: &Store, entry: Option<Entry>) -> Result<Option<Bytes>> {
    let Some(entry) = entry.filter(|entry| entry.mode.is_regular()) else {
        return Ok(None);
    };
    let blob = store.blob(entry.id)?;
    Ok((!is_binary(&blob)).then_some(blob))
}

fn end_line(text: &mut Vec<u8>) {
    if !text.is_empty() && !text.ends_with(b"\n") {
        text.push(b'\n');
    }
}

impl ConflictHunk {
    /// Ours and theirs, as whole lines.
    fn sides(&self) -> [Vec<u8>; 2] {
        let mut sides = [self.ours.clone(), self.theirs.clone()];
        for side in &mut sides {
            end_line(side);
        }
        sides
    }

    pub(super) fn sorted_sides(&self) -> [Vec<u8>; 2] {
        let mut sides = self.sides();
        sides.sort();
        sides
    }

    fn render(&self, markers: Markers<'_>) -> Vec<u8> {
        match markers {
            Markers::Labelled([ours, theirs]) => {
                let [mut first, second] = self.sides();
                first.extend(b"||||||| common ancestor\n");
                first.extend(&self.base);
                end_line(&mut first);
                between_markers([first, second], &format!(" {ours}"), &format!(" {theirs}"))
            }
            Markers::Theirs => self.theirs.clone(),
            Markers::Neutral => between_markers(self.sorted_sides(), "", ""),
            Markers::Masked => {
                let count = self.render(Markers::Neutral).lines().count();
                b"\0in dispute\0\n".repeat(count)
            }
        }
    }
}

fn between_markers(
    [first, second]: [Vec<u8>; 2],
    first_label: &str,
    second_label: &str,
) -> Vec<u8> {
    let mut block = format!("<<<<<<<{first_label}\n").into_bytes();
    block.extend(first);
    block.extend(b"=======\n");
    block.extend(second);
    block.extend(format!(">>>>>>>{second_label}\n").bytes());
    block
}

/// The lines of `old` that `new` changes, with some context.
pub(super) fn edited_part(old: &[u8], new: &[u8]) -> Vec<u8> {
    const CONTEXT: usize = 3;
    let differ = Differ::new(old);
    let mut part = Vec::new();
    for edit in differ.diff(new).edits {
        let start = edit.old.start.saturating_sub(CONTEXT);
        let end = differ.old.len().min(edit.old.end + CONTEXT);
        part.extend_from_slice(differ.old.text(start..end));
    }
    part
}

impl ConflictedFile {
    pub fn new(store: &Store, path: BString, stages: [Option<Entry>; 3]) -> Result<Self> {
        let [base, ours, theirs] = stages;
        let base = text_of(store, base)?.unwrap_or_default();
        let mut file = Self {
            path,
            stages,
            pieces: None,
            is_place_guessed: false,
        };
        if let (Some(ours), Some(theirs)) = (text_of(store, ours)?, text_of(store, theirs)?) {
            let pieces = text::pieces(&base, &ours, &theirs);
            if text::conflict_hunks(&pieces).next().is_some() {
                file.pieces = Some(pieces);
            }
        }
        Ok(file)
    }

    /// A file that has a part in a conflict, with no versions to choose from.
    pub(super) fn involved(path: BString) -> Self {
        Self {
            path,
            stages: [None; 3],
            pieces: None,
            is_place_guessed: false,
        }
    }

    /// The lines that the change edits, with some context, if our version has lost most of them.
    pub fn lost_excerpt(&self, store: &Store) -> Result<Option<Vec<u8>>> {
        let [Some(_), Some(_), Some(_)] = self.stages else {
            return Ok(None);
        };
        let [base, ours, theirs] = self.stages.map(|it| text_of(store, it));
        let (Some(base), Some(ours), Some(theirs)) = (base?, ours?, theirs?) else {
            return Ok(None);
        };
        let excerpt = edited_part(&base, &theirs);
        let lines = excerpt.lines().filter(|it| is_significant(it));
        let our_lines: HashSet<_> = ours.lines().map(<[u8]>::trim_ascii).collect();
        let kept = lines
            .clone()
            .filter(|it| our_lines.contains(it.trim_ascii()));
        let is_lost = kept.count() * 3 < lines.count();
        Ok(is_lost.then_some(excerpt))
    }

    pub fn conflict_hunks(&self) -> impl Iterator<Item = &ConflictHunk> {
        text::conflict_hunks(self.pieces.as_deref().unwrap_or_default())
    }

    /// As a rewrite of the text that its first piece is from.
    fn render(&self, markers: Markers<'_>) -> Option<Rewrite> {
        let mut out = Rewrite::default();
        for piece in self.pieces.as_ref()? {
            match piece {
                TextPiece::Agreed(text)
                    if self.source().is_some_and(|it| Arc::ptr_eq(it, &text.whole)) =>
                {
                    out.keep(&text.whole, text.range.clone());
                }
                TextPiece::Agreed(text) => out.insert(text),
                TextPiece::Conflict(hunk) => {
                    end_line(&mut out.data);
                    out.insert(&hunk.render(markers));
                }
            }
        }
        Some(out)
    }

    fn source(&self) -> Option<&Bytes> {
        match self.pieces.as_ref()?.first()? {
            TextPiece::Agreed(text) => Some(&text.whole),
            TextPiece::Conflict(_) => None,
        }
    }

    /// The id and the size of that text, if it is the common ancestor.
    fn source_blob(&self, store: &Store) -> Result<Option<(Oid, usize)>> {
        let (Some(base), Some(source)) = (self.stages[0], self.source()) else {
            return Ok(None);
        };
        let is_base = base.mode.is_regular() && store.blob(base.id)? == *source;
        Ok(is_base.then_some((base.id, source.len())))
    }

    /// The file with `markers`, in place of what the merge has `found` for it.
    pub(super) fn entry(
        &self,
        store: &Store,
        found: Option<Entry>,
        markers: Markers<'_>,
    ) -> Result<Option<Entry>> {
        let entry = match self.render(markers) {
            Some(text) => Some(Entry {
                mode: found.map_or(Mode::File, |it| it.mode),
                id: store.rewrite_blob(self.source_blob(store)?, text)?,
            }),
            None => found,
        };
        Ok(match markers {
            Markers::Labelled(_) => entry,
            Markers::Theirs if self.pieces.is_none() => self.stages[2].or(entry),
            Markers::Theirs => entry,
            Markers::Neutral | Markers::Masked => entry.map(|entry| self.without_bias(entry)),
        })
    }

    /// Where git cannot merge two things it keeps ours, and which is ours depends on the order.
    fn without_bias(&self, entry: Entry) -> Entry {
        let [base, Some(ours), Some(theirs)] = self.stages else {
            return entry;
        };
        let is_kept = self.pieces.is_none() && entry.id == ours.id;
        if is_kept && base.is_none_or(|base| base.id != theirs.id) {
            ours.min(theirs)
        } else if base.is_none() {
            Entry {
                mode: ours.mode.min(theirs.mode),
                ..entry
            }
        } else {
            entry
        }
    }

    /// The file, if only one side has it and the base does not.
    pub(super) fn lone_addition(&self) -> Option<Entry> {
        match self.stages {
            [None, ours, theirs] => ours.xor(theirs),
            _ => None,
        }
    }

    /// What each side did to the file as a whole, in an order that does not tell which is ours.
    pub(super) fn side_keys(&self, store: &Store) -> Result<Vec<Key>> {
        let [base, ours, theirs] = self.stages;
        let mut keys = vec![side_key(store, base, ours)?, side_key(store, base, theirs)?];
        keys.sort();
        Ok(keys)
    }

    /// How many lines look like markers without being ours.
    pub(super) fn lookalikes(&self, store: &Store) -> Result<usize> {
        if let Some(text) = self.render(Markers::Neutral) {
            return Ok(marker_lines(&text.data).saturating_sub(3 * self.conflict_hunks().count()));
        }
        let [_, ours, theirs] = self.stages;
        Ok(count_markers(store, ours)?.max(count_markers(store, theirs)?))
    }

    /// The edits that lead from the common ancestor to our side, as far as they are in the way.
    pub fn edits_in_the_way(&self, store: &Store) -> Result<Vec<Edit>> {
        let [base, ours, theirs] = self.stages;
        let base = content(store, base)?;
        let ours = content(store, ours)?;
        let theirs = content(store, theirs)?;
        let mut edits = Vec::new();
        text::settled_pieces(&base, [&ours, &theirs], |meeting| {
            edits.extend_from_slice(meeting.region.ours.edits);
            None
        });
        // For a hunk of which only the context differs, the ancestor was made up from our side.
        if edits.is_empty() {
            edits = Differ::new(&base).diff(&ours).edits;
        }
        Ok(edits)
    }
}

/// Covers the lines that a side changed, or else all that it is.
fn side_key(store: &Store, base: Option<Entry>, side: Option<Entry>) -> Result<Key> {
    let Some(entry) = side else {
        return Ok(Key::of(b""));
    };
    let key = Key::build("side").with(entry.mode.bits().to_le_bytes());
    let (Some(base), Some(text)) = (text_of(store, base)?, text_of(store, side)?) else {
        return Ok(key.with(entry.id).finish());
    };
    let [removed, added] = changed_lines(&base, &text);
    Ok(key.with_all(removed).with_all(added).finish())
}

/// How many lines of a file look like conflict markers.
pub fn count_markers(store: &Store, entry: Option<Entry>) -> Result<usize> {
    Ok(text_of(store, entry)?.map_or(0, |text| marker_lines(&text)))
}

fn marker_lines(text: &[u8]) -> usize {
    text.lines().filter(|line| is_marker(line)).count()
}

fn is_marker(line: &[u8]) -> bool {
    let first_word = line.split_str(" ").next().unwrap_or_default();
    line == b"=======" || matches!(first_word, b"<<<<<<<" | b">>>>>>>" | b"|||||||")
}

#[cfg(test)]
mod tests {
    use super::*;
    fn rendered(ours: &str, theirs: &str, markers: Markers<'_>) -> BString {
        let file = ConflictedFile {
            pieces: Some(text::conflicting(
                [b"o", ours.as_bytes(), theirs.as_bytes()],
                0,
            )),
            ..ConflictedFile::involved("f".into())
        };
        file.render(markers).unwrap().data.into()
    }

    #[test]
    fn only_labelled_markers_tell_which_side_is_ours() {
        let cases = [
            (
                "labelled",
                Markers::Labelled(["x", "y"]),
                "<<<<<<< x\nb\n||||||| common ancestor\no\n=======\na\n>>>>>>> y\n",
            ),
            (
                "neutral",
                Markers::Neutral,
                "<<<<<<<\na\n=======\nb\n>>>>>>>\n",
            ),
            ("masked", Markers::Masked, &"\0in dispute\0\n".repeat(5)),
        ];
        for (name, markers, expected) in cases {
            assert_eq!(rendered("b\n", "a", markers), expected, "{name}");
        }
    }

    #[test]
    fn a_marker_is_exactly_seven_signs() {
        let cases = [
            ("with a label", "<<<<<<< ours", true),
            ("the base's", "|||||||", true),
            ("the middle", "=======", true),
            ("an underline", "========", false),
            ("indented", " >>>>>>>", false),
        ];
        for (name, line, expected) in cases {
            assert_eq!(is_marker(line.as_bytes()), expected, "{name}");
        }
    }
}
