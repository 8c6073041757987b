//! `--force`

use serde::{Deserialize, Serialize};

/// What to do when the work looks unfinished, or would not be taken whole.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Doubts {
    #[default]
    Refuse,
    Accept,
}
