//! A value that only running something would tell is a mark inside a text. It is carried along like
//! any other text, and is a mistake only if it reaches something that decides on a patch.

use super::model::{ListPlace, Mistake};
use crate::error::PackageError;

const MARK: char = '\0';

/// Before the mark, in the value of a macro of which it is unknown whether it is defined at all.
pub const DOUBTED: char = '\u{1}';

/// `what` is the variable, macro or command, and `line` where it is.
pub fn unknown(line: usize, what: &str) -> String {
    let start = what
        .chars()
        .filter(|&it| it != MARK)
        .take(40)
        .collect::<String>();
    // Hex keeps it one word, whatever splits or trims the text later.
    format!("{MARK}{line}_{}{MARK}", hex::encode(start))
}

pub fn is_known(text: &str) -> bool {
    !text.contains(MARK)
}

pub fn known(text: &str) -> Option<String> {
    (is_known(text) && !text.is_empty()).then(|| text.to_owned())
}

pub fn starts_unknown(text: &str) -> bool {
    text.trim_start_matches(DOUBTED).starts_with(MARK)
}

pub fn ends_unknown(text: &str) -> bool {
    text.ends_with(MARK)
}

/// The line and the name of the first unknown in `text`.
pub fn first_unknown(text: &str) -> Option<(usize, String)> {
    let (_, rest) = text.split_once(MARK)?;
    let parse = || {
        let (line, what) = rest.split(MARK).next()?.split_once('_')?;
        Some((
            line.parse().ok()?,
            String::from_utf8(hex::decode(what).ok()?).ok()?,
        ))
    };
    Some(parse().unwrap_or((1, "?".to_owned())))
}

/// Fails at the line of `file` that an unknown in `text` comes from.
pub fn require_known(file: &str, text: &str) -> Result<(), Mistake> {
    match first_unknown(text) {
        Some((line, what)) => Err(ListPlace::new(file, line).mistake(needs_running(&what))),
        None => Ok(()),
    }
}

pub fn needs_running(what: &str) -> PackageError {
    PackageError::NeedsRunning {
        what: what.to_string(),
    }
}
