//! A conflict, in a form that depends neither on which side came first nor on the lines around it.

use std::collections::BTreeMap;

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use super::renames;
use super::text::{self, Dispute, Piece};
use crate::diff::{self, Differ, changed_lines};
use crate::error::Result;
use crate::git::{Bytes, Edit, Entry, GitMerge, Mode, Oid, Store};
use crate::support::key::Key;
use crate::support::text::is_binary;

pub struct Conflict {
    /// Has all that did go in. What it has at the paths of `files` is only a starting point.
    pub tree: Oid,
    pub files: Vec<ConflictedFile>,
    /// The files that seem to have the lines which the change edits in a file that is not there.
    /// They are among `files`, so that it takes a resolution which has seen them.
    holders: Vec<BString>,
    /// The tree that the change was made on. For a patch, nothing of that is known.
    base: Oid,
}

pub struct ConflictedFile {
    pub path: BString,
    /// The base's, our and their version.
    pub stages: [Option<Entry>; 3],
    /// The text, if lines are in dispute. Otherwise the conflict is about the file as a whole.
    pub pieces: Option<Vec<Piece>>,
}

/// One point of a conflict: some lines, or a whole file. Equal sides at one path give equal ids.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Clash {
    pub path: String,
    pub id: String,
}

/// How to write the lines in dispute.
#[derive(Clone, Copy)]
pub enum Markers<'a> {
    /// For people: our side first, with these two labels.
    Labelled([&'a str; 2]),
    /// For resolutions: no labels, and the sides in byte order.
    Neutral,
    /// As many lines as `Neutral`, none of which any file has.
    Masked,
}

fn text_of(store: &Store, entry: Option<Entry>) -> Result<Option<Bytes>> {
    let blob = entry
        .filter(|entry| entry.mode.is_regular())
        .map(|entry| store.blob(entry.id))
        .transpose()?;
    Ok(blob.filter(|blob| !is_binary(blob)))
}

/// The lines of `old` that `new` changes, with some context.
fn edited_part(old: &[u8], new: &[u8]) -> Vec<u8> {
    const CONTEXT: usize = 3;
    let differ = Differ::new(old);
    let with_context = |edit: &diff::Edit| {
        edit.old.start.saturating_sub(CONTEXT)..differ.old.len().min(edit.old.end + CONTEXT)
    };
    differ
        .diff(new)
        .edits
        .iter()
        .flat_map(|edit| differ.old.text(with_context(edit)))
        .copied()
        .collect()
}

fn terminated(side: &[u8]) -> Vec<u8> {
    [
        side,
        if side.is_empty() || side.ends_with(b"\n") {
            b""
        } else {
            b"\n"
        },
    ]
    .concat()
}

impl Dispute {
    fn sorted_sides(&self) -> [Vec<u8>; 2] {
        let mut sides = [terminated(&self.ours), terminated(&self.theirs)];
        sides.sort();
        sides
    }

    fn render(&self, markers: Markers<'_>) -> Vec<u8> {
        let ([first, second], [start, end]) = match markers {
            Markers::Labelled(labels) => (
                [terminated(&self.ours), terminated(&self.theirs)],
                labels.map(|it| format!(" {it}")),
            ),
            Markers::Neutral | Markers::Masked => (self.sorted_sides(), Default::default()),
        };
        let block = [
            format!("<<<<<<<{start}\n").as_bytes(),
            &first,
            b"=======\n",
            &second,
            format!(">>>>>>>{end}\n").as_bytes(),
        ]
        .concat();
        if matches!(markers, Markers::Masked) {
            b"\0in dispute\0\n".repeat(block.lines().count())
        } else {
            block
        }
    }
}

impl ConflictedFile {
    pub fn new(store: &Store, path: BString, stages: [Option<Entry>; 3]) -> Result<Self> {
        let base = text_of(store, stages[0])?.unwrap_or_default();
        let sides = text_of(store, stages[1])?.zip(text_of(store, stages[2])?);
        let pieces = sides.map(|(ours, theirs)| text::pieces(&base, &ours, &theirs));
        Ok(Self {
            path,
            stages,
            pieces: pieces.filter(|pieces| text::disputes(pieces).next().is_some()),
        })
    }

    pub fn render(&self, markers: Markers<'_>) -> Option<Vec<u8>> {
        let mut out = Vec::new();
        for piece in self.pieces.as_ref()? {
            match piece {
                Piece::Agreed(text) => out.extend_from_slice(text),
                Piece::Disputed(dispute) => {
                    out = [terminated(&out), dispute.render(markers)].concat()
                }
            }
        }
        Some(out)
    }

    /// What one side did to the file as a whole: the lines it changed, or else all that it is.
    fn side_key(&self, store: &Store, side: Option<Entry>) -> Result<Key> {
        let Some(entry) = side else {
            return Ok(Key::of(b""));
        };
        let key = Key::build("side").with(entry.mode.bits().to_le_bytes());
        Ok(
            match text_of(store, self.stages[0])?.zip(text_of(store, side)?) {
                Some((base, text)) => changed_lines(&base, &text)
                    .into_iter()
                    .fold(key, |key, lines| key.with_all(lines))
                    .finish(),
                None => key.with(entry.id).finish(),
            },
        )
    }
}

impl Conflict {
    pub(super) fn of_merge(
        store: &Store,
        merge: GitMerge,
        base: Oid,
        sides: [Oid; 2],
    ) -> Result<Self> {
        let mut files = Vec::new();
        let mut moves = Vec::<Edit>::new();
        for (mut path, stages) in merge.stages {
            // Git moves a file that is in a folder's way to a name that tells which side it is from.
            let stem = path
                .strip_suffix(b"~ours")
                .or_else(|| path.strip_suffix(b"~theirs"));
            if let Some((stem, entry)) = stem.zip(store.entry_at(merge.tree, &path)?)
                && store
                    .entry_at(sides[0], &path)?
                    .or(store.entry_at(sides[1], &path)?)
                    .is_none()
            {
                let kind: &[u8] = match entry.mode {
                    Mode::Link => b"~link",
                    Mode::Submodule => b"~submodule",
                    _ => b"~file",
                };
                let neutral = BString::from([stem, kind].concat());
                moves.extend([(path, None), (neutral.clone(), Some(entry))]);
                path = neutral;
            }
            files.push(ConflictedFile::new(store, path, stages)?);
        }
        if files.is_empty() {
            files.extend(merge.mentioned.into_iter().map(|path| ConflictedFile {
                path,
                stages: [None; 3],
                pieces: None,
            }));
        }
        Ok(Self {
            base,
            ..Self::new(store.edit(merge.tree, &moves)?, files)
        })
    }

    pub(super) fn new(tree: Oid, mut files: Vec<ConflictedFile>) -> Self {
        files.sort_by(|a, b| a.path.cmp(&b.path));
        Self {
            tree,
            files,
            holders: Vec::new(),
            base: Oid::EMPTY_TREE,
        }
    }

    /// Looks in our tree for the lines of each file that the change edits and that the tree lacks.
    /// That reads many files, so it waits until there is a resolution to judge or to make.
    pub fn find_holders(&mut self, store: &Store, ours: Oid) -> Result<()> {
        let mut found = Vec::new();
        for file in self.files.iter().filter(|_| self.holders.is_empty()) {
            let [Some(base), None, Some(theirs)] = file.stages else {
                continue;
            };
            let (Some(base), Some(theirs)) =
                (text_of(store, Some(base))?, text_of(store, Some(theirs))?)
            else {
                continue;
            };
            if store.entry_at(ours, &file.path)?.is_none() {
                found.extend(renames::holder(
                    store,
                    [self.base, ours],
                    &file.path,
                    &edited_part(&base, &theirs),
                )?);
            }
        }
        for path in found {
            if self.files.iter().all(|file| file.path != path) {
                self.files.push(ConflictedFile {
                    path: path.clone(),
                    stages: [None; 3],
                    pieces: None,
                });
                self.holders.push(path);
            }
        }
        self.files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(())
    }

    pub fn holders(&self) -> &[BString] {
        &self.holders
    }

    pub fn paths(&self) -> Vec<String> {
        let mut paths: Vec<_> = self
            .files
            .iter()
            .map(|file| file.path.to_string())
            .collect();
        paths.dedup();
        paths
    }

    /// In order.
    pub fn clashes(&self, store: &Store) -> Result<Vec<Clash>> {
        let mut clashes = Vec::new();
        for file in &self.files {
            let key = |kind| Key::build(kind).with(&file.path);
            let mut keys: Vec<_> = file
                .pieces
                .iter()
                .flat_map(|it| text::disputes(it))
                .map(|it| key("lines").with_all(it.sorted_sides()))
                .collect();
            if keys.is_empty() {
                // A file that was renamed twice is the same conflict whatever it holds.
                let lone = |file: &ConflictedFile| {
                    file.stages[1]
                        .xor(file.stages[2])
                        .filter(|_| file.stages[0].is_none())
                };
                let renamed_twice = lone(file).is_some()
                    && self
                        .files
                        .iter()
                        .filter(|other| lone(other) == lone(file))
                        .count()
                        > 1;
                let mut sides = [
                    file.side_key(store, file.stages[1])?,
                    file.side_key(store, file.stages[2])?,
                ];
                sides.sort();
                keys.push(key("file").with_all(sides.iter().filter(|_| !renamed_twice)));
            }
            clashes.extend(keys.into_iter().map(|key| Clash {
                path: file.path.to_string(),
                id: hex::encode(&key.finish().0[..12]),
            }));
        }
        clashes.sort();
        Ok(clashes)
    }

    /// For each path, how many lines look like markers without being ours.
    pub fn lookalikes(&self, store: &Store) -> Result<BTreeMap<String, usize>> {
        let of_file = |file: &ConflictedFile| -> Result<usize> {
            match file.render(Markers::Neutral) {
                Some(text) => Ok(marker_lines(&text).saturating_sub(
                    3 * file.pieces.iter().flat_map(|it| text::disputes(it)).count(),
                )),
                None => Ok(count_markers(store, file.stages[1])?
                    .max(count_markers(store, file.stages[2])?)),
            }
        };
        self.files
            .iter()
            .map(|file| Ok((file.path.to_string(), of_file(file)?)))
            .collect()
    }

    /// The tree that a person starts from, with ordinary markers.
    pub fn labelled(&self, store: &Store, labels: [&str; 2]) -> Result<Oid> {
        self.render(store, Markers::Labelled(labels))
    }

    /// The tree that a resolution starts from.
    pub fn neutral(&self, store: &Store) -> Result<Oid> {
        self.render(store, Markers::Neutral)
    }

    /// Like [`Self::neutral`], for telling which of its lines are in dispute.
    pub fn masked(&self, store: &Store) -> Result<Oid> {
        self.render(store, Markers::Masked)
    }

    fn render(&self, store: &Store, markers: Markers<'_>) -> Result<Oid> {
        let mut edits = Vec::new();
        for file in &self.files {
            let found = Entry::leaf(store.entry_at(self.tree, &file.path)?);
            let mut entry = match file.render(markers) {
                Some(text) => Some(Entry {
                    mode: found.map_or(Mode::File, |it| it.mode),
                    id: store.write_blob(text)?,
                }),
                None => found,
            };
            // Where git cannot merge two things it keeps ours, and which is ours depends on the order.
            if let (
                Some(entry),
                [base, Some(ours), Some(theirs)],
                Markers::Neutral | Markers::Masked,
            ) = (&mut entry, file.stages, markers)
            {
                if file.pieces.is_none()
                    && entry.id == ours.id
                    && base.is_none_or(|base| base.id != theirs.id)
                {
                    *entry = ours.min(theirs);
                } else if base.is_none() {
                    entry.mode = ours.mode.min(theirs.mode);
                }
            }
            if entry != found {
                edits.push((file.path.clone(), entry));
            }
        }
        store.edit(self.tree, &edits)
    }
}

/// How many lines of a file look like conflict markers.
pub fn count_markers(store: &Store, entry: Option<Entry>) -> Result<usize> {
    Ok(text_of(store, entry)?.map_or(0, |text| marker_lines(&text)))
}

fn marker_lines(text: &[u8]) -> usize {
    let is_marker = |line: &&[u8]| {
        *line == b"======="
            || matches!(
                line.split_str(" ").next(),
                Some(b"<<<<<<<" | b">>>>>>>" | b"|||||||")
            )
    };
    text.lines().filter(is_marker).count()
}
