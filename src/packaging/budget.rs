//! One bound on the work of reading a package, and so on its time and memory. A few lines can double
//! a variable until memory is full, in any of the languages.
//!
//! Whatever copies or scans a text more than once pays for it here. The account is the thread's, so
//! that a lexer deep down needs no handle to it.

use std::cell::Cell;

use crate::limits;

/// What the least step costs, in bytes.
const STEP: usize = 64;

thread_local! {
    static LEFT: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// `None` if `read` used up the budget. What it made after that is cut short, and must not count.
pub fn within<T>(read: impl FnOnce() -> T) -> Option<T> {
    let outer = LEFT.replace(limits::PACKAGE_WORK_BYTES as usize);
    let result = read();
    (LEFT.replace(outer) > 0).then_some(result)
}

/// Returns whether anything is left.
pub fn spend(bytes: usize) -> bool {
    LEFT.set(LEFT.get().saturating_sub(bytes.saturating_add(STEP)));
    LEFT.get() > 0
}

/// For a copy of `words`. A short one takes far more memory than it has bytes.
pub fn spend_on(words: &[String]) -> bool {
    LEFT.get() > 0 && spend(words.iter().map(|it| it.len() + 4 * STEP).sum())
}
