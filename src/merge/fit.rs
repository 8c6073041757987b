//! How a patch may be made to fit, and what that took.

use serde::{Deserialize, Serialize};

use crate::patch::place::Doubt;

/// What it took to make a patch fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fit {
    /// The furthest that a hunk was from where it said.
    pub offset: isize,
    pub fuzz: usize,
    pub three_way: bool,
    pub doubt: Option<Doubt>,
}

impl Fit {
    pub fn add(&mut self, other: Self) {
        self.offset =
            std::cmp::max_by_key(other.offset, self.offset, |offset| offset.unsigned_abs());
        self.fuzz = self.fuzz.max(other.fuzz);
        self.three_way |= other.three_way;
        self.doubt = self.doubt.or(other.doubt);
    }
}

/// What the blob on an `index` line is used for, if the repository has it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ThreeWay {
    Off,
    /// To refute that a diff is there already. A blob that only some clones have must not turn
    /// one result into another, so that makes a conflict.
    Refute,
    /// The same, and to merge a diff that does not fit.
    Merge,
}
