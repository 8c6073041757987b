//! The text of one patch, out of whatever file it came in.

use std::borrow::Cow;

/// One patch, as plain text.
pub struct Message<'a> {
    pub text: Cow<'a, [u8]>,
    /// How many lines of the file come before it.
    pub lines_before: usize,
    /// What a mail says that its prose is written in.
    pub charset: Option<String>,
}

impl<'a> Message<'a> {
    pub fn plain(text: &'a [u8]) -> Self {
        Self {
            text: text.into(),
            lines_before: 0,
            charset: None,
        }
    }

    pub(super) fn into_owned(self) -> Message<'static> {
        Message {
            text: self.text.into_owned().into(),
            lines_before: self.lines_before,
            charset: self.charset,
        }
    }
}
