//! Whether `prune` and `dedup` change anything.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Report,
    /// `--write`
    Write,
}
