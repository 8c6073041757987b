//! Lists of patches, in the formats that packagers keep them in. They are read and never run.
//!
//! Each format has a file with a `read`, which gives a [`Listing`], and a row in [`ListFormat`].
//!
//! | shared by several | does |
//! |---|---|
//! | `model` | What a list says |
//! | `arguments` | The options of `patch` |
//! | `unknown` | Values that only running something would tell |
//! | `shell/` | Variables and `patch` commands in a shell script |
//! | `sources` | What APKBUILD and PKGBUILD have in common |
//! | `lines`, `splice` | Adding and removing entries |

mod apkbuild;
mod arguments;
mod bitbake;
mod dpatch;
mod guards;
mod lines;
mod model;
mod pkgbuild;
mod quilt;
mod shell;
mod sources;
mod spec;
mod splice;
mod unknown;

pub use self::lines::{Replaced, rewrite};
pub use self::model::{
    Checksum, ListFolder, ListSource, Listed, Listing, Mistake, Sources, Switch,
};
pub use self::splice::{NewEntry, Splice, file_names};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListFormat {
    Quilt,
    Dpatch,
    Guards,
    Spec,
    Apkbuild,
    Pkgbuild,
    Bitbake,
}

impl ListFormat {
    pub fn of(file_name: &str) -> Self {
        match file_name {
            "series.conf" => Self::Guards,
            "APKBUILD" => Self::Apkbuild,
            "PKGBUILD" => Self::Pkgbuild,
            _ if file_name.starts_with("00list") => Self::Dpatch,
            _ if file_name.ends_with(".spec") => Self::Spec,
            _ if file_name.ends_with(".bb") => Self::Bitbake,
            _ => Self::Quilt,
        }
    }

    /// Whether it is nothing but a list, which [`rewrite`] changes. Others take [`Self::splice`].
    pub fn is_plain(self) -> bool {
        matches!(self, Self::Quilt | Self::Dpatch)
    }

    /// The command that renews the checksums which it has of its patches.
    pub fn checksum_command(self) -> Option<&'static str> {
        match self {
            Self::Apkbuild => Some("abuild checksum"),
            Self::Pkgbuild => Some("updpkgsums"),
            _ => None,
        }
    }

    pub fn read(self, source: &ListSource<'_>) -> Result<Listing, Mistake> {
        match self {
            Self::Quilt => quilt::read(source),
            Self::Dpatch => dpatch::read(source),
            Self::Guards => guards::read(source),
            Self::Spec => spec::read(source),
            Self::Apkbuild => apkbuild::read(source),
            Self::Pkgbuild => pkgbuild::read(source),
            Self::Bitbake => bitbake::read(source),
        }
    }

    /// The files of the list that change, with their new content. `None` if recipe cannot write the
    /// change in this format. The caller reads the result again, to see that it says what was meant.
    pub fn splice(
        self,
        source: &ListSource<'_>,
        listing: &Listing,
        splice: &Splice,
    ) -> Option<Vec<(String, Vec<u8>)>> {
        let edits = match self {
            Self::Spec => spec::edits(source, listing, splice),
            Self::Guards => guards::edits(source, listing, splice),
            Self::Apkbuild => splice::words(source, listing, splice, "", ""),
            Self::Bitbake => splice::words(source, listing, splice, "file://", " \\"),
            Self::Quilt | Self::Dpatch | Self::Pkgbuild => None,
        };
        edits?.into_files(source)
    }
}

#[cfg(test)]
mod tests;
