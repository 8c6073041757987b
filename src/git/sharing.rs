//! `core.sharedRepository`: the permissions that files in a repository get, whatever the umask.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sharing {
    Umask,
    AtLeast(u32),
    Exactly(u32),
}

impl Sharing {
    pub fn of(setting: Option<&str>) -> Self {
        match setting.unwrap_or_default().to_ascii_lowercase().as_str() {
            "group" | "true" | "yes" | "on" => Self::AtLeast(0o660),
            "all" | "world" | "everybody" => Self::AtLeast(0o664),
            number => match u32::from_str_radix(number, 8) {
                Ok(0) | Err(_) => Self::Umask,
                Ok(1) => Self::AtLeast(0o660),
                Ok(2) => Self::AtLeast(0o664),
                Ok(bits) => Self::Exactly(bits & 0o666),
            },
        }
    }

    /// For a file or folder that we have just made.
    pub fn apply(self, path: &Path) -> io::Result<()> {
        if self == Self::Umask {
            return Ok(());
        }
        let found = fs::metadata(path)?;
        let mut mode = self.adjusted(found.permissions().mode() & 0o7777);
        // What is made inside it then belongs to the same group.
        if found.is_dir() && mode & 0o060 != 0 {
            mode |= 0o2000;
        }
        fs::set_permissions(path, Permissions::from_mode(mode))
    }

    /// Makes a folder, unless it is there.
    pub fn create_folder(self, path: &Path) -> io::Result<()> {
        if path.is_dir() {
            return Ok(());
        }
        fs::create_dir_all(path)?;
        self.apply(path)
    }

    /// Others may write or enter only where the owner may.
    fn adjusted(self, mode: u32) -> u32 {
        let (kept, mut bits) = match self {
            Self::Umask => return mode,
            Self::AtLeast(bits) => (mode, bits),
            Self::Exactly(bits) => (mode & !0o777, bits),
        };
        if mode & 0o200 == 0 {
            bits &= !0o222;
        }
        if mode & 0o100 != 0 {
            bits |= (bits & 0o444) >> 2;
        }
        kept | bits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_the_permissions_that_git_gives() {
        for (setting, before, after) in [
            ("umask", 0o400, 0o400),
            ("false", 0o600, 0o600),
            ("group", 0o400, 0o440),
            ("1", 0o644, 0o664),
            ("all", 0o700, 0o775),
            ("0640", 0o444, 0o440),
            ("0640", 0o755, 0o750),
        ] {
            assert_eq!(
                Sharing::of(Some(setting)).adjusted(before),
                after,
                "{setting} on {before:o}"
            );
        }
    }
}
