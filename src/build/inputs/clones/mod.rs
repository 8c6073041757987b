//! Shallow and partial clones. What they lack is found out by trying: work that meets a gap fails,
//! the gap is filled, and the work is done again. That gets the objects of a whole run in a few requests.
//! Outside of such a run, the store fetches an object when it is asked for it.
//!
//! [`Gaps`] decides what a gap means for the work that met it. [`Filler`] decides what to fetch.

mod filler;
mod gaps;
mod prefetch;

pub use self::filler::{Filler, unshallow, with_whole_branch};
pub use self::gaps::{Gap, Gaps, explain, has_gaps};
