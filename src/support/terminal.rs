//! A program that we start may ask for a password on the terminal. Nothing must be drawn over that.

use std::sync::{Mutex, OnceLock};

use super::locked;

/// How many such programs are running.
static BORROWERS: Mutex<usize> = Mutex::new(0);
static ERASE: OnceLock<Box<dyn Fn() + Send + Sync>> = OnceLock::new();

/// `erase` is called whenever the terminal is lent.
pub fn before_lending(erase: impl Fn() + Send + Sync + 'static) {
    ERASE.get_or_init(|| Box::new(erase));
}

pub fn lend<T>(run: impl FnOnce() -> T) -> T {
    *locked(&BORROWERS) += 1;
    if let Some(erase) = ERASE.get() {
        erase();
    }
    let result = run();
    *locked(&BORROWERS) -= 1;
    result
}

pub fn unless_lent(draw: impl FnOnce()) {
    let borrowers = locked(&BORROWERS);
    if *borrowers == 0 {
        draw();
    }
}
