//! What each command does beyond building. Nothing here prints or reads the environment.

pub mod checkout;
pub mod compare;
pub mod edit;
pub mod export;
pub mod grid;
pub mod init;
pub mod inspect;
pub mod learn;
pub mod open;
pub mod resolve;
pub mod undo;
pub mod upkeep;
pub mod verify;
