//! The only user of git2 and of the git executable. It knows nothing of recipes.
//!
//! Git is the authority, and runs for whatever changes refs or files, or talks to a remote. Two fast
//! paths stand in front of it: libgit2 finds the repository and reads its refs, and [`Store`] reads
//! and makes objects. What either cannot read is asked of git.

mod attributes;
mod borrower;
mod command;
mod config;
mod history;
mod location;
mod lock_file;
mod merge_tree;
mod objects;
mod read_ahead;
mod refs;
mod remote;
mod repo;
mod sandbox;
mod sharing;
mod signer;
mod user;
mod worktree;

pub use self::attributes::{AttributeFiles, LineEndings};
pub use self::command::REPOSITORY_VARIABLES;
pub use self::history::commit_graph::{Revision, too_shallow};
pub use self::history::{Growth, Pathspec};
pub use self::location::Inherited;
pub use self::merge_tree::GitMerge;
pub use self::objects::commit::{Commit, Identity, Signature, Time};
pub use self::objects::object::{
    Bytes, Entry, Mode, ObjectFormat, ObjectKind, Oid, is_safe_path, missing,
};
pub use self::objects::paths::{TreeChange, TreeEdit};
pub use self::objects::store::Store;
pub use self::objects::store::scanner::TreeScanner;
pub use self::refs::lock::WriteLock;
pub use self::refs::read::{RefUpdate, is_valid_ref};
pub use self::remote::fetch::Remote;
pub use self::remote::lfs_storage::LargeFile;
pub use self::remote::push::{Atomic, Destination, Push};
pub use self::repo::Repo;
pub use self::signer::Signer;
pub use self::worktree::checkout::Checkout;
pub use self::worktree::follower::{Follower, Readiness};
pub use self::worktree::keep::{Kept, WorktreeContents};
pub use self::worktree::linked::Worktree;
pub use self::worktree::scratch::{Remotes, Scratch, Snapshot};
pub use self::worktree::submodules::Submodule;
pub use self::worktree::untouched::AsLeft;
