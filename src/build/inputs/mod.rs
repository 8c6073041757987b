//! The first stage: turns the names in a Recipefile into commits and bytes, and fetches what has
//! to be fetched. [`resolve`] does that, and [`Inputs`] is the result.
//!
//! | files | job |
//! |---|---|
//! | `resolve`, `needed` | Which bases and topics a run needs, and the order of the work. |
//! | `bases`, `submodule`, `archive`, `topics`, `patches`, `commands` | One kind of input each. |
//! | `lists`, `package`, `drift` | What a package says, its sources, and whether a base is still those. |
//! | `tarball`, `zipfile`, `contents` | From the bytes of an archive to a tree. |
//! | `lookup`, `lookups`, `settle`, `fetch` | From a revision to a commit: by `--pin`, by the lock, here, or on a remote. |
//! | `lock` | The pins, and what `--locked` holds a run to. |
//! | `taken`, `embargoed` | What a push asks about the inputs. |
//! | `clones` | What to do when a shallow or partial clone lacks something. |

pub mod archive;
mod bases;
pub mod clones;
mod commands;
mod contents;
pub mod download;
pub mod drift;
mod embargoed;
mod fetch;
mod lists;
pub mod lock;
mod lookup;
mod lookups;
mod needed;
mod options;
pub mod package;
mod parsed;
mod patches;
mod resolve;
mod resolved;
mod revision;
mod settle;
mod submodule;
mod taken;
mod tarball;
mod topics;
mod versions;
mod zipfile;

pub use self::bases::revision_place;
pub use self::commands::{CommandFiles, command_paths};
pub use self::embargoed::{TopicContent, content_here};
pub use self::lists::{List, packages_in};
pub use self::lock::pinned_by_glob;
pub use self::lookups::unknown_names;
pub use self::needed::{
    fork_bases, looks_for_forks, rules_around, rules_for, rules_in, rules_of_topics,
};
pub use self::options::{
    AssumedBase, AssumedTip, Fetch, InputOptions, LockUse, Override, RemoteTips,
};
pub use self::parsed::{ParsedPatch, Unpacked};
pub use self::patches::{PatchFile, read as read_patches, read_available};
pub use self::resolve::{read as read_resolutions, resolve};
pub use self::resolved::{Branch, Commits, Inputs, Part, TopicInput, Vendored};
pub use self::taken::{Taken, is_later_version};
