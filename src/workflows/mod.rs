//! What each command does beyond building. Nothing here prints or reads the environment.
//!
//! The public modules are the commands. The others are what they share.

pub mod backport;
pub mod checkout;
pub mod compare;
pub mod edit;
pub mod export;
pub mod grid;
pub mod init;
mod large_files;
pub mod learn;
pub mod lock;
pub mod log;
pub mod missing;
pub mod open;
pub mod owner;
pub mod proposals;
pub mod refresh;
pub mod resolve;
pub mod resume;
pub mod review;
pub mod survey;
pub mod undo;
pub mod upgrade;
pub mod upkeep;
pub mod verify;

pub mod answering;
mod applied;
mod matching;
mod recording;
mod releases;
mod resolver;
mod stages;
mod standalone;
