//! Bounds on input from strangers, all far above real use. docs/reference/limits.md lists them.

const MIB: u64 = 1 << 20;

pub const RECIPEFILE_BYTES: u64 = 4 * MIB;
/// Blocks inside each other. The language itself needs four levels.
pub const NESTING: usize = 16;
pub const RECIPES: usize = 10_000;
/// Steps of all recipes together, after `extends`, `needs` and several bases have multiplied them.
pub const STEPS: usize = 2_000_000;
/// A patch, list or resolution: on disk, decompressed, and as the sum of its binary files.
pub const PATCH_BYTES: u64 = 128 * MIB;
/// The text that is copied and scanned to expand the variables of one package.
pub const PACKAGE_WORK_BYTES: u64 = 256 * MIB;
pub const ARCHIVE_BYTES: u64 = 64 * 1024 * MIB;
pub const ARCHIVE_FILE_BYTES: u64 = 512 * MIB;
pub const ARCHIVE_ENTRIES: usize = 10_000_000;
/// Folders inside each other. Tree walks recurse.
pub const PATH_DEPTH: usize = 512;

pub fn mib(bytes: u64) -> String {
    format!("{} MiB", bytes / MIB)
}
