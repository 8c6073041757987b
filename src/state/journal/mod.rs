//! The journal: what each command changed, and what was there before.
//!
//! A page is a ref such as `refs/recipe/undo/0000000012`. Its commit has `journal.json`, the old and
//! new content of each file under `files/`, and the old tips as its parents. So `git gc` keeps all of
//! it, and git alone can get it back. What `undo` takes away goes onto `refs/recipe/redo/`.

mod file;
mod pages;
mod record;

pub use self::file::{FileChange, FileState, StoredPath};
pub use self::pages::{Page, Stack, append, pages, read};
pub use self::record::{JournalRecord, RecipeMove, RefChange};
