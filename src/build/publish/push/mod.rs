//! Sends built branches to their remotes: all of a remote's or none. Each ref passes two rules first.
//!
//! | rule | files |
//! |---|---|
//! | What becomes reachable is what the pushed recipes are made of now. | `outgoing`, `private`, `embargo` |
//! | What goes is recipe's own, and has a cause to go. | `replacement`, `difference`, `cause` |
//!
//! `items` lists the refs, `visit` holds them to the rules at one destination, and `send` sends
//! them. `sharing` picks what the shared cache gets.

mod cause;
mod difference;
mod embargo;
mod items;
mod outgoing;
mod private;
mod replacement;
mod send;
mod sharing;
mod visit;

pub use self::embargo::{objection_to_recipe, objection_to_work};
pub use self::items::{PushOptions, PushStatus, Pushed};
pub use self::outgoing::Sent;
pub use self::send::push;
pub use self::sharing::share_results;
