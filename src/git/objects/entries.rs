//! The entries of a tree, however it is held: their stored form, their order, and how those of two
//! trees differ.

use std::cmp::Ordering;

use crate::git::{Entry, Mode, ObjectFormat, Oid};

/// A name, and what each of two trees holds under it.
pub type EntryChange<Name> = (Name, Option<Entry>, Option<Entry>);

/// What the entries of a tree are sorted by.
#[derive(Clone, Copy)]
pub struct SortKey<'a> {
    name: &'a [u8],
    /// The byte that counts as following the name.
    suffix: u8,
}

impl<'a> SortKey<'a> {
    pub fn file(name: &'a [u8]) -> Self {
        Self { name, suffix: 0 }
    }

    pub fn folder(name: &'a [u8]) -> Self {
        Self { name, suffix: b'/' }
    }

    pub fn of(name: &'a [u8], entry: Entry) -> Self {
        if entry.is_tree() {
            Self::folder(name)
        } else {
            Self::file(name)
        }
    }

    fn byte_at(self, index: usize) -> u8 {
        self.name.get(index).copied().unwrap_or(self.suffix)
    }

    pub fn compare(self, other: SortKey<'_>) -> Ordering {
        let shared = self.name.len().min(other.name.len());
        self.name[..shared]
            .cmp(&other.name[..shared])
            .then_with(|| self.byte_at(shared).cmp(&other.byte_at(shared)))
    }
}

/// Names are too short for `memchr` to earn back what it takes to start.
pub fn first_nul(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let (words, rest) = bytes.as_chunks();
    for (index, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        // The lowest bit that is set here is in the first byte that is zero.
        let zeros = word.wrapping_sub(ONES) & !word & ONES << 7;
        if zeros != 0 {
            return Some(index * 8 + zeros.trailing_zeros() as usize / 8);
        }
    }
    Some(words.len() * 8 + rest.iter().position(|&byte| byte == 0)?)
}

/// Reads one entry, which is `MODE NAME\0ID`.
pub fn decode(raw: &[u8], format: ObjectFormat) -> (&[u8], Entry) {
    let (label, id) = raw.split_at(raw.len() - format.bytes());
    let id = Oid::from_bytes(id).unwrap_or(Oid::NONE);
    let space = label.iter().position(|&byte| byte == b' ').unwrap_or(0);
    let mode = Mode::from_octal(&label[..space]).unwrap_or(Mode::File);
    (&label[space + 1..label.len() - 1], Entry { mode, id })
}

pub trait Entries: Sized {
    fn len(&self) -> usize;

    fn at(&self, index: usize) -> (&[u8], Entry);

    /// How many entries have the same bytes, from `mine` and `theirs` on.
    fn equal_entries(&self, mine: usize, other: &Self, theirs: usize) -> usize;

    /// The names under which two trees hold different things, with what each holds. They are sorted.
    fn differences<'a>(&'a self, other: &'a Self) -> Vec<EntryChange<&'a [u8]>> {
        let mut differences = unmatched(self, other);
        differences.sort_by_key(|(name, ..)| *name);
        // A file and a folder of one name are sorted apart.
        differences.dedup_by(|(name, mine, theirs), kept| {
            let is_same_name = *name == kept.0;
            if is_same_name {
                *kept = (name, kept.1.or(*mine), kept.2.or(*theirs));
            }
            is_same_name
        });
        differences.retain(|(_, mine, theirs)| mine != theirs);
        differences
    }
}

/// The entries whose bytes only one of the trees has, paired where they are sorted alike.
fn unmatched<'a, T: Entries>(tree: &'a T, other: &'a T) -> Vec<EntryChange<&'a [u8]>> {
    let mut found = Vec::new();
    let mut mine = 0;
    let mut theirs = 0;
    loop {
        let equal = tree.equal_entries(mine, other, theirs);
        mine += equal;
        theirs += equal;
        let my_next = (mine < tree.len()).then(|| tree.at(mine));
        let their_next = (theirs < other.len()).then(|| other.at(theirs));
        let key = |(name, entry)| SortKey::of(name, entry);
        let difference = match (my_next, their_next) {
            (None, None) => return found,
            (Some((name, entry)), None) => (name, Some(entry), None),
            (None, Some((name, entry))) => (name, None, Some(entry)),
            (Some(my), Some(their)) => match key(my).compare(key(their)) {
                Ordering::Less => (my.0, Some(my.1), None),
                Ordering::Greater => (their.0, None, Some(their.1)),
                Ordering::Equal => (my.0, Some(my.1), Some(their.1)),
            },
        };
        mine += usize::from(difference.1.is_some());
        theirs += usize::from(difference.2.is_some());
        found.push(difference);
    }
}
