//! What it takes for a result to be accepted.

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub branches: Branches,
    pub warnings: Warnings,
    pub signatures: Signatures,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Signatures {
    /// The result is what the steps made.
    Ignore,
    /// A branch that is the result apart from its signatures stays as it is.
    #[default]
    Keep,
    /// `plan --sign`
    Foresee,
    /// `build --sign`
    Make,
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
