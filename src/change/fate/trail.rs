//! The edits of a change, each with what has happened to it so far.

use bstr::BString;

use super::mark::{Mark, MarkFate};
use crate::change::upstream::additions::text_of;
use crate::diff::{Differ, Edit};
use crate::error::Result;
use crate::git::{Entry, Mode, Oid, Store, TreeChange};
use crate::merge::renames;

/// An edit is undone once one in this many of its lines is, and so is a change.
pub(super) const UNDONE_SHARE: usize = 3;

/// What happened to an edit, the gravest last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Happening {
    FileChanged,
    NeighbourChanged,
    Reworked,
    Moved,
    /// It is undone, but is a small part of both the change and the commit that did that.
    PartlyGone,
    Undone,
}

#[derive(Clone, Copy, Debug)]
pub struct TrailEvent {
    pub kind: Happening,
    pub commit: Oid,
    pub is_topic: bool,
}

impl TrailEvent {
    pub fn is_alteration_by_topic(&self) -> bool {
        self.is_topic && self.kind >= Happening::Reworked
    }
}

/// The edits in one file, at one point of the way.
pub struct Trail {
    pub path: BString,
    pub entry: Option<Entry>,
    pub position: usize,
    pub edits: Vec<Followed>,
}

/// One edit of the change, with the gravest that has happened to it.
pub struct Followed {
    pub what: What,
    /// How many of its lines were deleted, and how many that it removed are back.
    deleted: usize,
    restored: usize,
    pub gravest: Option<TrailEvent>,
    /// The commit that undid it did little else in its file.
    pub is_singled_out: bool,
}

#[derive(Clone)]
pub enum What {
    Lines(Mark),
    /// A file that was removed, or whose content is not lines.
    Whole {
        old: Option<Oid>,
        new: Option<Oid>,
    },
    Mode {
        old: Mode,
    },
    /// That the file exists.
    Creation,
}

/// A trail for each of the `files` of a change, at the start of the way.
pub(super) fn trails(store: &Store, files: Vec<TreeChange>) -> Result<Vec<Trail>> {
    let (removals, mut files): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|file| file.new.is_none());
    let mut trails = Vec::new();
    for removal in removals {
        let Some(old) = removal.old else { continue };
        // Of a file that the change renames, only the lines that it edits are its own.
        if let Some((name, _)) = renames::new_name(store, &files, &removal.path, old)?
            && let Some(file) = files.iter_mut().find(|file| file.path == name)
        {
            file.old = Some(old);
        }
        let edit = What::Whole {
            old: Some(old.id),
            new: None,
        };
        trails.push(Trail::new(removal.path, None, vec![edit]));
    }
    for TreeChange { path, old, new } in files {
        trails.push(Trail::new(path, new, edits_between(store, old, new)?));
    }
    Ok(trails)
}

fn edits_between(store: &Store, old: Option<Entry>, new: Option<Entry>) -> Result<Vec<What>> {
    let mut edits = Vec::new();
    match (old, new) {
        (None, _) => edits.push(What::Creation),
        (Some(old), Some(new)) if old.mode != new.mode => edits.push(What::Mode { old: old.mode }),
        _ => {}
    }
    if let (Some(before), Some(after)) = (text_of(store, old)?, text_of(store, new)?) {
        let differ = Differ::new(&before);
        let diff = differ.diff(&after);
        for edit in &diff.edits {
            edits.push(What::Lines(Mark::of(edit, &differ.old, &diff.new)));
        }
    } else if id_of(old) != id_of(new) {
        edits.push(What::Whole {
            old: id_of(old),
            new: id_of(new),
        });
    }
    Ok(edits)
}

pub(super) fn id_of(entry: Option<Entry>) -> Option<Oid> {
    Some(entry?.id)
}

impl Trail {
    pub fn new(path: BString, entry: Option<Entry>, edits: Vec<What>) -> Self {
        Self {
            path,
            entry,
            position: 0,
            edits: edits.into_iter().map(Followed::new).collect(),
        }
    }

    /// Moves the marks past `edits` of the file, if that is all which these can mean for it: they
    /// are at no mark, and that the file has changed is no news. Returns whether it has.
    pub fn pass_by(&mut self, edits: &[Edit]) -> bool {
        let is_unaffected = |followed: &Followed| match &followed.what {
            What::Lines(mark) => followed.gravest.is_some() && mark.near(edits).is_empty(),
            What::Creation => followed.gravest.is_some(),
            What::Whole { .. } | What::Mode { .. } => false,
        };
        if !self.edits.iter().all(is_unaffected) {
            return false;
        }
        for followed in &mut self.edits {
            if let What::Lines(mark) = &mut followed.what {
                mark.shift(edits, &[]);
            }
        }
        true
    }
}

impl Followed {
    pub fn new(what: What) -> Self {
        Self {
            what,
            deleted: 0,
            restored: 0,
            gravest: None,
            is_singled_out: false,
        }
    }

    /// In lines.
    pub fn size(&self) -> usize {
        match &self.what {
            What::Lines(mark) => mark.texts.added.len() + mark.texts.removed.len(),
            _ => 0,
        }
    }

    pub fn is_undone(&self) -> bool {
        self.gravest
            .is_some_and(|event| event.kind == Happening::Undone)
    }

    /// Counts an effect on the edit's lines, and says what it amounts to.
    pub fn count(&mut self, effect: &MarkFate) -> Option<Happening> {
        let What::Lines(mark) = &self.what else {
            return None;
        };
        let added = mark.texts.added.len();
        let removed = mark.texts.removed.len();
        self.restored += effect.restored;
        self.deleted += effect.deleted.len();
        let is_restored = effect.restored > 0 && self.restored * UNDONE_SHARE >= removed;
        // Where the edit replaced something, to delete the place is not to go back to that.
        let is_addition = removed == 0 || added > removed && !mark.lines.is_empty();
        let is_deleted =
            !effect.deleted.is_empty() && is_addition && self.deleted * UNDONE_SHARE >= added;
        let touched =
            effect.restored + effect.edited.len() + effect.replaced.len() + effect.deleted.len();
        if is_restored || is_deleted {
            Some(Happening::Undone)
        } else if touched > 0 {
            Some(Happening::Reworked)
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::rc::Rc;

    use crate::change::fate::mark::Texts;

    fn edit_of(added: usize, removed: usize) -> Followed {
        let texts = Texts {
            added: vec![Vec::new(); added],
            removed: vec![Vec::new(); removed],
        };
        Followed::new(What::Lines(Mark {
            lines: (0..added).collect(),
            gap: 0,
            texts: Rc::new(texts),
        }))
    }

    fn deleting(count: usize) -> MarkFate {
        MarkFate {
            deleted: vec![0; count],
            ..MarkFate::default()
        }
    }

    fn restoring(restored: usize) -> MarkFate {
        MarkFate {
            restored,
            ..MarkFate::default()
        }
    }

    #[test]
    fn an_edit_is_undone_once_a_third_of_it_is() {
        let undone = Some(Happening::Undone);
        let reworked = Some(Happening::Reworked);
        let cases = [
            ("untouched", edit_of(6, 0), deleting(0), None),
            ("a sixth deleted", edit_of(6, 0), deleting(1), reworked),
            ("a third deleted", edit_of(6, 0), deleting(2), undone),
            (
                "a replacement deleted",
                edit_of(2, 2),
                deleting(2),
                reworked,
            ),
            ("a sixth restored", edit_of(0, 6), restoring(1), reworked),
            ("a third restored", edit_of(0, 6), restoring(2), undone),
        ];
        for (name, mut edit, effect, expected) in cases {
            assert_eq!(edit.count(&effect), expected, "{name}");
        }
    }

    #[test]
    fn small_losses_add_up() {
        let mut edit = edit_of(6, 0);
        assert_eq!(edit.count(&deleting(1)), Some(Happening::Reworked));
        assert_eq!(edit.count(&deleting(1)), Some(Happening::Undone));
    }
}
