//! The formats in which packagers keep patches and name their sources. They are read and edited, and
//! never run. [`Format`] is the interface to all of them: find, read, edit.
//!
//! | formats | |
//! |---|---|
//! | `quilt/` | Lists and nothing else: `series`, `00list`, `series.conf` |
//! | `rpm/`, `bitbake/`, `debian`, `patch_package` | One each |
//! | `scripts/` | APKBUILD and PKGBUILD |
//! | `make/` | Buildroot, OpenWrt, pkgsrc and FreeBSD's ports |
//!
//! | shared by several | does |
//! |---|---|
//! | `model`, `sources` | What a package says of its patches, and of its sources |
//! | `arguments` | The options of `patch` |
//! | `unknown` | Values that only running something would tell |
//! | `budget` | The bound on the work of one reading |
//! | `shell/` | Variables and `patch` commands in a shell script |
//! | `mentions` | Which lines name a file |
//! | `splice` | Adding and removing entries |
//! | `bump`, `versions` | Changing the version |

mod arguments;
mod bitbake;
mod budget;
mod bump;
mod debian;
mod format;
mod make;
mod mentions;
mod model;
mod patch_package;
mod quilt;
mod rpm;
mod scripts;
mod shell;
mod sources;
mod splice;
mod unknown;
pub mod versions;

pub use self::bump::{Bumped, Bumping};
pub use self::format::Format;
pub use self::mentions::file_names;
pub use self::model::{ListFolder, ListSource, Listed, Listing, Switch};
pub use self::quilt::lines::{Replaced, rewrite};
pub use self::sources::{Checksum, Licence, Sources, Top, digests};
pub use self::splice::{NewEntry, Splice};

#[cfg(test)]
mod tests;
