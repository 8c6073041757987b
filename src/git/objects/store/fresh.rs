//! An object that was made in this run, already in the form that its pack will hold.

use super::pack_reader::PackedObject;
use super::spool::Body;
use super::zlib;
use crate::git::{ObjectKind, Oid};
use crate::support::delta::{self, Rewrite};

/// Git's own default for the length of a delta chain.
const DEEPEST_DELTA: u8 = 50;
/// Leaves most of a chain to the versions that are yet to be made.
const DEEPEST_COPY: u8 = 16;

pub struct Fresh {
    pub kind: ObjectKind,
    /// What `body` is a delta against, if it is one. It is fresh too, or the store has a copy of it,
    /// since a pack cannot refer to a base outside itself.
    pub base: Option<Oid>,
    /// How many deltas lead to this object.
    depth: u8,
    /// The size of `body` when inflated.
    pub size: usize,
    pub body: Body,
    pub content_size: usize,
}

impl Fresh {
    pub fn whole(kind: ObjectKind, data: &[u8]) -> Self {
        Self::deflated(kind, data.len(), Body::Held(zlib::deflate(data)))
    }

    pub fn deflated(kind: ObjectKind, size: usize, body: Body) -> Self {
        Self {
            kind,
            base: None,
            depth: 0,
            size,
            body,
            content_size: size,
        }
    }

    /// For a blob that a pack has whole, or as a delta against `base`. `None` if that is too deep.
    pub fn copied(stored: &PackedObject<'_>, base: Option<&(Oid, Self)>) -> Option<Self> {
        let depth = base.map_or(0, |(_, base)| base.depth + 1);
        (depth < DEEPEST_COPY).then(|| Self {
            kind: ObjectKind::Blob,
            base: base.map(|(id, _)| *id),
            depth,
            size: stored.size,
            body: Body::Held(stored.body.to_vec()),
            content_size: stored.content_size,
        })
    }

    /// `new` as a delta against this object, which has `id` and `size`, if that is worth it.
    pub fn delta_to(&self, id: Oid, size: usize, kind: ObjectKind, new: &Rewrite) -> Option<Self> {
        // A delta has four bytes for a place in its base.
        if u32::try_from(size).is_err() || self.depth >= DEEPEST_DELTA || kind != self.kind {
            return None;
        }
        let delta = delta::encode(size, new);
        if delta.len() >= new.data.len() / 2 {
            return None;
        }
        Some(Self {
            kind,
            base: Some(id),
            depth: self.depth + 1,
            size: delta.len(),
            body: Body::Held(zlib::deflate(&delta)),
            content_size: new.data.len(),
        })
    }

    /// The content, or else the delta.
    pub fn inflate(&self) -> Option<Vec<u8>> {
        zlib::inflate(&self.body.bytes().ok()?, self.size)
    }
}
