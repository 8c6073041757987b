//! The Recipefile and its lock: KDL to a typed model with source spans, and edits that keep the
//! rest of the text. Nothing here knows git.

mod document;
pub mod edit;
pub mod format;
mod grammar;
mod head;
mod lexer;
pub mod lock;
pub mod lock_merge;
mod model;
mod parse;
mod reader;
mod syntax;

pub use self::document::Document;
pub use self::model::{is_download, is_unsafe_url, *};
pub use self::syntax::quoted;
