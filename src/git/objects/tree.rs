//! One tree object, read and edited in its stored form.

use std::cmp::Ordering;
use std::ops::Range;

use super::entries::{self, Entries, SortKey, first_nul};
use crate::git::{Bytes, Entry, ObjectFormat};
use crate::support::delta::Rewrite;
use crate::support::text::common_prefix;

/// Entries are `MODE NAME\0ID`, sorted by name as if the names of folders ended in `/`.
pub struct Tree {
    pub(super) data: Bytes,
    /// Where each entry starts, and where the last one ends.
    pub(super) starts: Vec<u32>,
    pub(in crate::git) format: ObjectFormat,
    /// Whether all modes are spelled as git spells them today. Servers reject the others.
    pub(super) is_canonical: bool,
}

/// What a name is to hold, if anything.
pub type EntryReplacement<'a> = (&'a [u8], Option<Entry>);

/// The insertion of an entry before the one at `index`, or else the removal of that one.
struct Insertion<'a> {
    index: usize,
    inserted: Option<(&'a [u8], Entry)>,
}

impl Insertion<'_> {
    /// At one index, insertions come in name order, and before the removal.
    fn compare(&self, other: &Self) -> Ordering {
        let key = |(name, entry)| SortKey::of(name, entry);
        let by_index = self.index.cmp(&other.index);
        by_index.then_with(|| match (self.inserted, other.inserted) {
            (Some(mine), Some(theirs)) => key(mine).compare(key(theirs)),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (None, None) => Ordering::Equal,
        })
    }
}

/// A tree in the making, with [`Tree::starts`].
pub struct NewTree {
    pub content: Rewrite,
    pub starts: Vec<u32>,
}

impl NewTree {
    fn keep(&mut self, old: &Tree, entries: Range<usize>) {
        if !old.is_canonical {
            for (name, entry) in entries.map(|index| old.at(index)) {
                self.insert(name, entry);
            }
            return;
        }
        let shift = (self.content.data.len() as u32).wrapping_sub(old.starts[entries.start]);
        let starts = old.starts[entries.clone()].iter();
        self.starts
            .extend(starts.map(|start| start.wrapping_add(shift)));
        self.content.keep(&old.data, old.bytes(entries));
    }

    fn insert(&mut self, name: &[u8], entry: Entry) {
        self.starts.push(self.content.data.len() as u32);
        let mode = format!("{:o} ", entry.mode.bits());
        for part in [mode.as_bytes(), name, b"\0", entry.id.as_bytes()] {
            self.content.insert(part);
        }
    }
}

impl Tree {
    /// `like` is a tree that may have most of the same entries, which then need not be read again.
    pub(in crate::git) fn parse(
        data: Bytes,
        format: ObjectFormat,
        like: Option<&Self>,
    ) -> Option<Self> {
        if u32::try_from(data.len()).is_err() {
            return None;
        }
        let mut starts = Vec::with_capacity(data.len() / 32 + 2);
        let mut is_canonical = true;
        let mut at = 0;
        // The entry of `like` that the next one here is expected to equal.
        let mut next = 0;
        let like = like.filter(|it| it.is_canonical);
        while at < data.len() {
            if let Some(like) = like {
                let equal = like.entries_that_start(next, &data[at..]);
                let shift = (at as u32).wrapping_sub(like.starts[next]);
                starts.extend(
                    like.starts[equal.clone()]
                        .iter()
                        .map(|it| it.wrapping_add(shift)),
                );
                at += like.bytes(equal.clone()).len();
                next = equal.end;
                if at == data.len() {
                    break;
                }
            }
            starts.push(at as u32);
            let nul = at + first_nul(&data[at..])?;
            let space = at + data[at..nul].iter().position(|&byte| byte == b' ')?;
            let mode = &data[at..space];
            is_canonical &= matches!(
                mode,
                b"100644" | b"40000" | b"100755" | b"120000" | b"160000"
            );
            if let Some(like) = like {
                next = like.first_after(next, mode, &data[space + 1..nul]);
            }
            at = nul + 1 + format.bytes();
        }
        starts.push(at as u32);
        (at == data.len()).then_some(Self {
            data,
            starts,
            format,
            is_canonical,
        })
    }

    /// The first entry from `first` on that sorts after one with this mode and name.
    fn first_after(&self, first: usize, mode: &[u8], name: &[u8]) -> usize {
        let key = if mode == b"40000" {
            SortKey::folder(name)
        } else {
            SortKey::file(name)
        };
        (first..self.len())
            .find(|&at| self.sort_key(at).compare(key).is_gt())
            .unwrap_or(self.len())
    }

    /// The entries from `first` on whose bytes `data` starts with.
    fn entries_that_start(&self, first: usize, data: &[u8]) -> Range<usize> {
        let start = self.starts[first] as usize;
        let equal_until = start + common_prefix(&self.data[start..], data);
        let ends = &self.starts[first + 1..];
        // Each entry has an id, which narrows the search where the run is short.
        let most = ends.len().min((equal_until - start) / self.format.bytes());
        first..first + ends[..most].partition_point(|&end| end as usize <= equal_until)
    }

    fn bytes(&self, entries: Range<usize>) -> Range<usize> {
        self.starts[entries.start] as usize..self.starts[entries.end] as usize
    }

    fn sort_key(&self, index: usize) -> SortKey<'_> {
        if !self.is_canonical {
            let (name, entry) = self.at(index);
            return SortKey::of(name, entry);
        }
        let raw = &self.data[self.bytes(index..index + 1)];
        let label = &raw[..raw.len() - self.format.bytes() - 1];
        match label.strip_prefix(b"40000 ") {
            Some(name) => SortKey::folder(name),
            None => SortKey::file(&label["100644 ".len()..]),
        }
    }

    /// The index of an entry, or else the index at which it would go.
    fn search(&self, key: SortKey<'_>) -> Result<usize, usize> {
        let mut low = 0;
        let mut high = self.len();
        while low < high {
            let middle = low.midpoint(high);
            match self.sort_key(middle).compare(key) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(middle),
                Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    fn position(&self, name: &[u8]) -> Option<usize> {
        self.search(SortKey::file(name))
            .or_else(|_| self.search(SortKey::folder(name)))
            .ok()
    }

    pub fn get(&self, name: &[u8]) -> Option<Entry> {
        self.position(name).map(|index| self.at(index).1)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&[u8], Entry)> {
        (0..self.len()).map(|index| self.at(index))
    }

    /// This tree with some names, each given once, replaced.
    pub(in crate::git) fn with(&self, replacements: &[EntryReplacement<'_>]) -> NewTree {
        let mut new = NewTree {
            content: Rewrite::with_capacity(self.data.len() + 64 * replacements.len()),
            starts: Vec::with_capacity(self.starts.len() + replacements.len()),
        };
        let mut done = 0;
        for Insertion { index, inserted } in self.splices(replacements) {
            new.keep(self, done.min(index)..index);
            match inserted {
                Some((name, entry)) => {
                    new.insert(name, entry);
                    done = index;
                }
                None => done = index + 1,
            }
        }
        new.keep(self, done..self.len());
        new.starts.push(new.content.data.len() as u32);
        new
    }

    fn splices<'a>(&self, replacements: &[EntryReplacement<'a>]) -> Vec<Insertion<'a>> {
        let mut splices = Vec::new();
        for &(name, entry) in replacements {
            if let Some(index) = self.position(name) {
                splices.push(Insertion {
                    index,
                    inserted: None,
                });
            }
            if let Some(entry) = entry {
                let (Ok(index) | Err(index)) = self.search(SortKey::of(name, entry));
                splices.push(Insertion {
                    index,
                    inserted: Some((name, entry)),
                });
            }
        }
        splices.sort_by(Insertion::compare);
        splices
    }
}

impl Entries for Tree {
    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn at(&self, index: usize) -> (&[u8], Entry) {
        entries::decode(&self.data[self.bytes(index..index + 1)], self.format)
    }

    /// They are compared as bytes, which is much faster than reading each.
    fn equal_entries(&self, mine: usize, other: &Self, theirs: usize) -> usize {
        self.entries_that_start(mine, &other.data[other.starts[theirs] as usize..])
            .len()
    }
}
