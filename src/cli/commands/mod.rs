//! One file for each command, or for a few that belong together.

mod all;
mod arguments;
mod build;
mod change;
mod checkout;
mod diff;
mod export;
mod graph;
mod init;
mod learn;
mod list;
mod lock;
mod log;
mod manuals;
mod owner;
mod plan;
mod proposals;
mod push;
mod stable;
mod status;
mod tidy;
mod undo;
mod upgrade;
mod verify;
mod worktree;

pub use self::all::Cli;
