//! As much of a shell script as can be known without running it.

mod commands;
mod folders;
mod lexer;
mod loops;
mod patching;
mod script;
mod variables;

pub use self::commands::{SimpleCommand, parse};
pub use self::lexer::word_length;
pub use self::patching::{AppliedPatch, BUILD_FOLDER, Patching, top_of};
pub use self::script::follow_all;
pub use self::variables::Variables;
