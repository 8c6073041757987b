//! As much of a shell script as can be known without running it.

mod commands;
mod folders;
mod lexer;
mod loops;
mod patching;
mod variables;

pub use self::commands::{Command, parse};
pub use self::loops::{Loop, Step};
pub use self::patching::{Applied, BUILD_FOLDER, Patching, top_of};
pub use self::variables::Variables;
