//! A tree as a list of numbers, one for each entry. The versions of a folder share nearly all their
//! entries, so a delta is applied and two versions are compared without a look at most of them.

use std::hash::BuildHasher;
use std::iter::zip;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::git::objects::entries::{self, Entries, first_nul};
use crate::git::{Entry, ObjectFormat};
use crate::support::delta::{self, DeltaPiece};

/// Gives each entry that it has met a number. Equal bytes get equal numbers.
pub struct Catalogue {
    format: ObjectFormat,
    /// The entries as trees store them, one after another.
    bytes: Vec<u8>,
    /// Where each starts, and where the last one ends.
    starts: Vec<usize>,
    /// With part of the entry's hash, so that the table grows without reading entries again.
    numbers: HashTable<(u32, u32)>,
    hasher: RandomState,
}

pub struct TreeListing {
    numbers: Vec<u32>,
    /// Where each entry starts in the stored tree, and where the last one ends.
    starts: Vec<u32>,
}

impl TreeListing {
    pub fn memory(&self) -> usize {
        size_of_val(&*self.numbers) + size_of_val(&*self.starts)
    }

    fn start(&self, index: usize) -> usize {
        self.starts[index] as usize
    }

    fn stored_size(&self) -> usize {
        self.start(self.numbers.len())
    }

    /// The entry that has the byte at `offset`, or else their count.
    fn index_at(&self, offset: usize) -> usize {
        self.starts[1..].partition_point(|&end| end as usize <= offset)
    }
}

impl Catalogue {
    pub fn new(format: ObjectFormat) -> Self {
        Self {
            format,
            bytes: Vec::new(),
            starts: vec![0],
            numbers: HashTable::new(),
            hasher: RandomState::default(),
        }
    }

    pub fn memory(&self) -> usize {
        self.bytes.len()
    }

    /// `None` if the tree is damaged.
    pub fn list(&mut self, tree: &[u8]) -> Option<TreeListing> {
        u32::try_from(tree.len()).ok()?;
        let mut draft = PartialListing::new(self, 0);
        draft.add_bytes(tree)?;
        draft.finish()
    }

    /// `None` if the delta is damaged, or the tree that it gives.
    pub fn apply(&mut self, base: &TreeListing, delta: &[u8]) -> Option<TreeListing> {
        u32::try_from(delta::result_size(delta)?).ok()?;
        let mut draft = PartialListing::new(self, base.numbers.len());
        delta::for_each_piece(base.stored_size(), delta, |piece| match piece {
            DeltaPiece::Copied(range) => draft.copy(base, range),
            DeltaPiece::New(bytes) => draft.add_bytes(bytes),
        })?;
        draft.finish()
    }

    pub fn entries<'a>(&'a self, listing: &'a TreeListing) -> ListedTree<'a> {
        ListedTree {
            catalogue: self,
            numbers: &listing.numbers,
        }
    }

    fn entry(&self, number: u32) -> &[u8] {
        &self.bytes[self.starts[number as usize]..self.starts[number as usize + 1]]
    }

    /// `None` for an entry without a mode.
    fn number_of(&mut self, entry: &[u8]) -> Option<u32> {
        let hash = self.hasher.hash_one(entry) as u32;
        let widened = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let is_it = |&(number, other): &_| other == hash && self.entry(number) == entry;
        if let Some(&(number, _)) = self.numbers.find(widened(hash), is_it) {
            return Some(number);
        }
        if !entry[..entry.len() - self.format.bytes()].contains(&b' ') {
            return None;
        }
        let number = u32::try_from(self.numbers.len()).ok()?;
        self.numbers
            .insert_unique(widened(hash), (number, hash), |&(_, hash)| widened(hash));
        self.bytes.extend_from_slice(entry);
        self.starts.push(self.bytes.len());
        Some(number)
    }
}

/// A listing that is being made from the bytes of its tree, in order.
struct PartialListing<'a> {
    catalogue: &'a mut Catalogue,
    listing: TreeListing,
    /// The bytes after the last whole entry.
    rest: Vec<u8>,
}

impl<'a> PartialListing<'a> {
    fn new(catalogue: &'a mut Catalogue, expected_entries: usize) -> Self {
        const ROOM_FOR_NEW_ENTRIES: usize = 8;
        let capacity = expected_entries + ROOM_FOR_NEW_ENTRIES;
        let mut starts = Vec::with_capacity(capacity);
        starts.push(0);
        Self {
            catalogue,
            listing: TreeListing {
                numbers: Vec::with_capacity(capacity),
                starts,
            },
            rest: Vec::with_capacity(256),
        }
    }

    fn add_bytes(&mut self, bytes: &[u8]) -> Option<()> {
        self.rest.extend_from_slice(bytes);
        self.take_whole_entries()
    }

    /// `range` is of the stored form of `base`.
    fn copy(&mut self, base: &TreeListing, mut range: Range<usize>) -> Option<()> {
        let mut index = base.index_at(range.start);
        while !range.is_empty() {
            let entry = base.start(index)..base.start(index + 1);
            // Only from one entry's start to another's do the bytes mean the same as in the base.
            if self.rest.is_empty() && entry.start == range.start && entry.end <= range.end {
                let end = base.index_at(range.end);
                self.copy_entries(base, index..end);
                index = end;
            } else {
                let part = range.start - entry.start..range.end.min(entry.end) - entry.start;
                let bytes = self.catalogue.entry(base.numbers[index]);
                self.rest.extend_from_slice(&bytes[part]);
                self.take_whole_entries()?;
                index += 1;
            }
            range.start = base.start(index);
        }
        Some(())
    }

    fn copy_entries(&mut self, base: &TreeListing, entries: Range<usize>) {
        let shift = (self.listing.stored_size() as u32).wrapping_sub(base.starts[entries.start]);
        let ends = &base.starts[entries.start + 1..=entries.end];
        let TreeListing { numbers, starts } = &mut self.listing;
        starts.extend(ends.iter().map(|end| end.wrapping_add(shift)));
        numbers.extend_from_slice(&base.numbers[entries]);
    }

    fn take_whole_entries(&mut self) -> Option<()> {
        let id_bytes = self.catalogue.format.bytes();
        let mut rest = self.rest.as_slice();
        while let Some(entry) = first_nul(rest).and_then(|nul| rest.split_off(..nul + 1 + id_bytes))
        {
            let end = self.listing.stored_size() + entry.len();
            self.listing.numbers.push(self.catalogue.number_of(entry)?);
            self.listing.starts.push(end as u32);
        }
        let taken = self.rest.len() - rest.len();
        self.rest.drain(..taken);
        Some(())
    }

    fn finish(self) -> Option<TreeListing> {
        self.rest.is_empty().then_some(self.listing)
    }
}

/// A listing, with the catalogue that says what its numbers stand for.
pub struct ListedTree<'a> {
    catalogue: &'a Catalogue,
    numbers: &'a [u32],
}

impl Entries for ListedTree<'_> {
    fn len(&self) -> usize {
        self.numbers.len()
    }

    fn at(&self, index: usize) -> (&[u8], Entry) {
        let Self { catalogue, numbers } = self;
        entries::decode(catalogue.entry(numbers[index]), catalogue.format)
    }

    fn equal_entries(&self, mine: usize, other: &Self, theirs: usize) -> usize {
        const BLOCK: usize = 16;
        let mine = &self.numbers[mine..];
        let theirs = &other.numbers[theirs..];
        let blocks = zip(mine.as_chunks::<BLOCK>().0, theirs.as_chunks::<BLOCK>().0);
        let done = blocks.take_while(|(a, b)| a == b).count() * BLOCK;
        let rest = zip(&mine[done..], &theirs[done..]);
        done + rest.take_while(|(a, b)| a == b).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::objects::tree::Tree;
    use crate::support::delta::Rewrite;

    /// The ids are made of the bytes that separate the parts of an entry.
    fn random_tree(random: &mut fastrand::Rng, format: ObjectFormat) -> Vec<u8> {
        let mut tree = Vec::new();
        for name in 10..60 {
            if random.u8(..8) > 0 {
                let mode = ["100644", "100644", "100755", "40000"][random.usize(..4)];
                tree.extend(format!("{mode} {name}\0").bytes());
                tree.extend(vec![b"\0 1"[random.usize(..3)]; format.bytes()]);
            }
        }
        tree
    }

    /// Copies from anywhere in `old`, so a copy often starts and ends inside an entry.
    fn random_delta(random: &mut fastrand::Rng, old: &[u8], new: &[u8]) -> Vec<u8> {
        let mut rewrite = Rewrite::default();
        while let rest @ [first, ..] = &new[rewrite.data.len()..] {
            let wanted = (1..=rest.len().min(random.usize(1..200))).rev();
            let mut found = wanted.filter_map(|length| {
                memchr::memmem::find(old, &rest[..length]).map(|start| start..start + length)
            });
            match found.next().filter(|_| random.u8(..5) > 0) {
                Some(range) => rewrite.keep(old, range),
                None => rewrite.insert(&[*first]),
            }
        }
        delta::encode(old.len(), &rewrite)
    }

    #[test]
    fn listings_differ_as_their_trees_do() {
        let mut random = fastrand::Rng::with_seed(1);
        for format in ObjectFormat::ALL {
            let mut catalogue = Catalogue::new(format);
            let mut old = random_tree(&mut random, format);
            let mut old_listing = catalogue.list(&old).unwrap();
            let parsed = |data: &[u8]| Tree::parse(data.to_vec().into(), format, None).unwrap();
            for _ in 0..40 {
                let other = random_tree(&mut random, format);
                let [kept, changed] = [&old, &other].map(|it| parsed(it).starts);
                let split = random.usize(..kept.len().min(changed.len()));
                let new = [
                    &other[..changed[split] as usize],
                    &old[kept[split] as usize..],
                ]
                .concat();

                let delta = random_delta(&mut random, &old, &new);
                let listing = catalogue.apply(&old_listing, &delta).unwrap();
                assert_eq!(listing.numbers, catalogue.list(&new).unwrap().numbers);
                assert_eq!(listing.starts, parsed(&new).starts);
                let [before, after] = [&old_listing, &listing].map(|it| catalogue.entries(it));
                assert_eq!(
                    before.differences(&after),
                    parsed(&old).differences(&parsed(&new))
                );
                old = new;
                old_listing = listing;
            }
        }
    }

    #[test]
    fn only_what_reads_as_a_tree_is_listed() {
        let format = ObjectFormat::Sha1;
        let mut random = fastrand::Rng::with_seed(1);
        let mut catalogue = Catalogue::new(format);
        let old = random_tree(&mut random, format);
        let base = catalogue.list(&old).unwrap();
        let mut trees = 0;
        for _ in 0..3000 {
            let mut new = Rewrite::default();
            new.keep(&old, 0..random.usize(..100));
            new.keep(&old, random.usize(..old.len())..old.len());
            let listing = catalogue.apply(&base, &delta::encode(old.len(), &new));
            let tree = Tree::parse(new.data.into(), format, None);
            trees += usize::from(tree.is_some());
            assert_eq!(listing.map(|it| it.starts), tree.map(|it| it.starts));
        }
        assert!((100..2900).contains(&trees), "{trees}");
    }
}
