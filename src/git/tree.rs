//! One tree object, read and edited in its stored form.

use std::cmp::Ordering;
use std::ops::Range;

use super::{Bytes, Entry, Mode, Oid};
use crate::support::rewrite::Rewrite;
use crate::support::text::common_prefix;

/// Entries are `MODE NAME\0ID`, sorted by name as if the names of folders ended in `/`.
pub struct Tree {
    pub(super) data: Bytes,
    /// Where each entry starts, and where the last one ends.
    pub(super) starts: Vec<u32>,
}

/// What a name is to hold, if anything.
pub type Replacement<'a> = (&'a [u8], Option<Entry>);

fn order(a: (&[u8], bool), b: (&[u8], bool)) -> Ordering {
    let shared = a.0.len().min(b.0.len());
    let next = |(name, is_tree): (&[u8], bool)| {
        name.get(shared)
            .copied()
            .unwrap_or(if is_tree { b'/' } else { 0 })
    };
    a.0[..shared]
        .cmp(&b.0[..shared])
        .then_with(|| next(a).cmp(&next(b)))
}

impl Tree {
    pub(super) fn parse(data: Bytes) -> Option<Self> {
        u32::try_from(data.len()).ok()?;
        let mut starts = Vec::with_capacity(data.len() / 32 + 2);
        let mut at = 0;
        while at < data.len() {
            starts.push(at as u32);
            let nul = at + memchr::memchr(0, &data[at..])?;
            data[at..nul].iter().position(|&byte| byte == b' ')?;
            at = nul + 21;
        }
        starts.push(at as u32);
        (at == data.len()).then_some(Self { data, starts })
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn bytes(&self, entries: Range<usize>) -> Range<usize> {
        self.starts[entries.start] as usize..self.starts[entries.end] as usize
    }

    fn at(&self, index: usize) -> (&[u8], Entry) {
        let raw = &self.data[self.bytes(index..index + 1)];
        let (label, id) = raw
            .split_last_chunk()
            .map_or((raw, Oid::ZERO), |(label, id)| (label, Oid(*id)));
        let space = label.iter().position(|&byte| byte == b' ').unwrap_or(0);
        let mode = Mode::from_octal(&label[..space]).unwrap_or(Mode::File);
        (&label[space + 1..label.len() - 1], Entry { mode, id })
    }

    fn sort_key(&self, index: usize) -> (&[u8], bool) {
        let (name, entry) = self.at(index);
        (name, entry.is_tree())
    }

    fn search(&self, name: &[u8], is_tree: bool) -> Result<usize, usize> {
        let mut low = 0;
        let mut high = self.len();
        while low < high {
            let middle = low.midpoint(high);
            match order(self.sort_key(middle), (name, is_tree)) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(middle),
                Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    fn position(&self, name: &[u8]) -> Option<usize> {
        self.search(name, false)
            .or_else(|_| self.search(name, true))
            .ok()
    }

    pub fn get(&self, name: &[u8]) -> Option<Entry> {
        self.position(name).map(|index| self.at(index).1)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&[u8], Entry)> {
        (0..self.len()).map(|index| self.at(index))
    }

    /// The names under which two trees hold different things, with what each holds.
    pub fn differences<'a>(
        &'a self,
        other: &'a Self,
    ) -> Vec<(&'a [u8], Option<Entry>, Option<Entry>)> {
        let mut names = Vec::new();
        let mut mine = 0;
        let mut theirs = 0;
        while mine < self.len() && theirs < other.len() {
            // Equal stretches are skipped as bytes, without looking at the entries in them.
            let start = self.starts[mine] as usize;
            let equal = common_prefix(
                &self.data[start..],
                &other.data[other.starts[theirs] as usize..],
            );
            let skipped =
                self.starts[mine + 1..].partition_point(|&end| end as usize <= start + equal);
            if skipped > 0 {
                mine += skipped;
                theirs += skipped;
                continue;
            }
            let a = self.sort_key(mine);
            let b = other.sort_key(theirs);
            let ordering = order(a, b);
            names.push(if ordering.is_le() { a.0 } else { b.0 });
            mine += usize::from(ordering.is_le());
            theirs += usize::from(ordering.is_ge());
        }
        names.extend((mine..self.len()).map(|index| self.at(index).0));
        names.extend((theirs..other.len()).map(|index| other.at(index).0));
        names.sort_unstable();
        names.dedup();
        names
            .into_iter()
            .map(|name| (name, self.get(name), other.get(name)))
            .filter(|(_, a, b)| a != b)
            .collect()
    }

    /// This tree with some names, each given once, replaced.
    pub(super) fn with(&self, replacements: &[Replacement<'_>]) -> (Rewrite, Vec<u32>) {
        // At one position, insertions come in name order, and before the removal.
        let mut steps = Vec::new();
        for &(name, entry) in replacements {
            steps.extend(self.position(name).map(|index| (index, None)));
            if let Some(entry) = entry {
                let (Ok(index) | Err(index)) = self.search(name, entry.is_tree());
                steps.push((index, Some((name, entry))));
            }
        }
        steps.sort_by(|a, b| {
            a.0.cmp(&b.0).then_with(|| match (a.1, b.1) {
                (Some(a), Some(b)) => order((a.0, a.1.is_tree()), (b.0, b.1.is_tree())),
                (a, b) => a.is_none().cmp(&b.is_none()),
            })
        });

        let mut new = Rewrite::with_capacity(self.data.len() + 64 * replacements.len());
        let mut starts = Vec::with_capacity(self.starts.len() + replacements.len());
        let mut done = 0;
        for (index, inserted) in steps.into_iter().chain([(self.len(), None)]) {
            let kept = done.min(index)..index;
            let shift = (new.data.len() as u32).wrapping_sub(self.starts[kept.start]);
            starts.extend(
                self.starts[kept.clone()]
                    .iter()
                    .map(|start| start.wrapping_add(shift)),
            );
            new.keep(&self.data, self.bytes(kept));
            done = index + usize::from(inserted.is_none());
            if let Some((name, entry)) = inserted {
                starts.push(new.data.len() as u32);
                for part in [
                    format!("{:o} ", entry.mode.bits()).as_bytes(),
                    name,
                    b"\0",
                    &entry.id.0,
                ] {
                    new.insert(part);
                }
            }
        }
        starts.push(new.data.len() as u32);
        (new, starts)
    }
}
