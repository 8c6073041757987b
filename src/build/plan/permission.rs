//! A refusal is an outcome of one recipe, where an error would end its work.

use crate::error::{Error, Result};

pub enum Permission<T> {
    Granted(T),
    Refused(Error),
}

impl<T> Permission<T> {
    /// For a command that has nothing else to do once it is refused.
    pub fn require(self) -> Result<T> {
        match self {
            Self::Granted(value) => Ok(value),
            Self::Refused(refusal) => Err(refusal),
        }
    }
}
