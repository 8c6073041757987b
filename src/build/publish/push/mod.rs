//! Sends built branches to their remotes: all of a remote's or none, and never over someone
//! else's commit.

mod difference;
mod items;
mod objection;
mod outdated;
mod send;
mod transfer;

pub use self::items::{Options, PushStatus, Pushed};
pub use self::send::{push, share_results};
