//! What it takes for a result to be accepted.

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub branches: Branches,
    pub warnings: Warnings,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Branches {
    /// Refuse to replace a commit that recipe did not make.
    #[default]
    Guard,
    /// `--force`
    Replace,
    /// Only the results are wanted, not whether the branches may move to them.
    Ignore,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Warnings {
    #[default]
    Allow,
    /// `--strict`
    Fail,
}
