//! The only user of git2 and of the git executable. It knows nothing of recipes.
//!
//! Git is the authority, and runs for whatever changes refs or files, or talks to a remote. Two fast
//! paths stand in front of it: libgit2 finds the repository and reads its refs, and [`Store`] reads
//! and makes objects. What either cannot read is asked of git.

mod attributes;
mod borrower;
mod checkout;
mod command;
mod commit;
mod commit_graph;
mod config;
mod entries;
mod exports;
mod follower;
mod history;
mod intent;
mod keep;
mod lfs;
mod lfs_storage;
mod link;
mod location;
mod lock;
mod lock_file;
mod merge_tree;
mod object;
mod own_conversions;
mod partial;
mod path;
mod push;
mod read_ahead;
mod ref_storage;
mod refs;
mod remote;
mod repack;
mod repo;
mod revisions;
mod sandbox;
mod scratch;
mod settings;
mod sharing;
mod signer;
mod store;
mod submodules;
mod surroundings;
mod tree;
mod unconverted;
mod unseen;
mod untouched;
mod walk;
mod worktree;

pub use attributes::{AttributeFiles, LineEndings};
pub use checkout::Checkout;
pub use command::REPOSITORY_VARIABLES;
pub use commit::{Commit, Identity, Signature, Time};
pub use commit_graph::{Revision, too_shallow};
pub use follower::{Follower, Readiness};
pub use history::{Growth, Pathspec};
pub use lfs_storage::LargeFile;
pub use location::Inherited;
pub use lock::WriteLock;
pub use merge_tree::GitMerge;
pub use object::{Bytes, Entry, Mode, ObjectFormat, ObjectKind, Oid, missing};
pub use path::is_safe_path;
pub use push::{Atomic, Destination, Push};
pub use refs::{RefUpdate, is_valid_ref};
pub use remote::Remote;
pub use repo::Repo;
pub use scratch::{Remotes, Scratch, Snapshot};
pub use signer::Signer;
pub use store::Store;
pub use store::scanner::TreeScanner;
pub use walk::{Change, Edit};
pub use worktree::Worktree;

pub use self::keep::{Contents, Kept};
pub use submodules::Submodule;
