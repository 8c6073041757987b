//! The words of every error, doubt and warning: what is wrong, and what to do next.

/// Each entry is `Name { subjects } => "message", help "help";`.
macro_rules! wording {
    ($name:ident {
        $($variant:ident $({ $($field:ident),* })? => $message:literal $(, help $help:literal)?;)*
    }) => {
        impl super::Worded for crate::error::$name {
            fn words(&self) -> super::Words {
                match self {
                    $(Self::$variant $({ $($field,)* .. })? => {
                        $($(let $field = super::subjects::Subject::shown($field);)*)?
                        super::Words::new(format!($message)) $(.help(format!($help)))?
                    })*
                }
            }
        }
    };
}

mod build;
mod commands;
mod context;
mod git;
mod inputs;
mod losses;
mod patches;
mod push;
mod questions;
mod recipefile;
mod subjects;
mod text;
mod warnings;

use self::text::{Worded, Words};
