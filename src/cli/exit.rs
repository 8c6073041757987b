//! The exit codes.

use crate::error::{Error, Kind};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    Usage = 2,
    WorkToDo = 3,
}

impl Exit {
    pub fn of(error: &Error) -> Self {
        if error.kind == Kind::Usage {
            Self::Usage
        } else {
            Self::Failed
        }
    }

    #[expect(
        clippy::fn_params_excessive_bools,
        reason = "it takes a condition, not a flag"
    )]
    pub fn failed_if(failed: bool) -> Self {
        if failed { Self::Failed } else { Self::Done }
    }
}
