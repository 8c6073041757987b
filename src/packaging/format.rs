//! The interface to all formats.

use bstr::ByteSlice;

use super::make::{buildroot, openwrt, ports};
use super::model::{ListFolder, ListSource, Listing, Mistake};
use super::quilt::{dpatch, guards, series};
use super::scripts::{apkbuild, pkgbuild};
use super::splice::Splice;
use super::{bitbake, budget, debian, patch_package, rpm};
use crate::error::PackageError;
use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Format {
    Quilt,
    Dpatch,
    Debian,
    Spec,
    Apkbuild,
    Pkgbuild,
    Bitbake,
    Guards,
    Ports,
    Openwrt,
    Buildroot,
    PatchPackage,
}

impl Format {
    pub fn of(file_name: &str) -> Self {
        match file_name {
            "series.conf" => Self::Guards,
            "APKBUILD" => Self::Apkbuild,
            "PKGBUILD" => Self::Pkgbuild,
            "changelog" => Self::Debian,
            "distinfo" => Self::Ports,
            "Makefile" => Self::Openwrt,
            _ if file_name.starts_with("00list") => Self::Dpatch,
            _ if file_name.ends_with(".spec") => Self::Spec,
            _ if file_name.ends_with(".bb") => Self::Bitbake,
            _ if file_name.ends_with(".mk") => Self::Buildroot,
            _ if patch_package::Installed::of(file_name).is_some() => Self::PatchPackage,
            _ => Self::Quilt,
        }
    }

    /// The files of the packages in `folder`, from there. They are all of one format.
    pub fn find(folder: &dyn ListFolder) -> Vec<String> {
        let mut paths = folder.list("");
        for below in ["debian/", "SPECS/"] {
            if paths.iter().any(|it| it == below) {
                paths.extend(folder.list(below).iter().map(|it| format!("{below}{it}")));
            }
        }
        let format_of = |path: &str| Self::of(path.rsplit('/').next().unwrap_or(path));
        paths.retain(|path| format_of(path).is_package(folder, path));
        let first = paths.iter().map(|it| format_of(it)).min();
        paths.retain(|it| Some(format_of(it)) == first);
        paths
    }

    /// Some names are too common to tell by themselves.
    fn is_package(self, folder: &dyn ListFolder, path: &str) -> bool {
        let has = |word: &str| folder.read(path).is_some_and(|it| it.contains_str(word));
        match self {
            Self::Quilt | Self::Dpatch | Self::PatchPackage => false,
            Self::Debian => has("urgency="),
            Self::Openwrt => has("PKG_NAME") && (has("PKG_SOURCE") || has("PKG_HASH")),
            // A group, such as `qt5.mk`, has the site and includes its packages.
            Self::Buildroot => {
                has(&format!("{}_SITE", buildroot::prefix_of(path)))
                    && (has("-package") || !has("\ninclude "))
            }
            _ => true,
        }
    }

    /// What to call a folder of this format.
    pub fn name(self) -> &'static str {
        match self {
            Self::Quilt | Self::Dpatch => "a folder of patches",
            Self::Debian => "a Debian package",
            Self::Spec => "an RPM package",
            Self::Apkbuild => "an Alpine package",
            Self::Pkgbuild => "an Arch package",
            Self::Bitbake => "a BitBake recipe",
            Self::Guards => "a list with guards",
            Self::Ports => "a pkgsrc package or a FreeBSD port",
            Self::Openwrt => "an OpenWrt package",
            Self::Buildroot => "a Buildroot package",
            Self::PatchPackage => "patch-package",
        }
    }

    /// Whether it is nothing but a list, which `rewrite` changes. Others take [`Self::splice`].
    pub fn is_plain(self) -> bool {
        matches!(self, Self::Quilt | Self::Dpatch)
    }

    /// The others apply whatever is in a folder.
    pub fn names_patches(self) -> bool {
        !matches!(
            self,
            Self::Ports | Self::Openwrt | Self::Buildroot | Self::PatchPackage
        )
    }

    pub fn read(self, source: &ListSource<'_>) -> Result<Listing, Mistake> {
        budget::within(|| self.evaluate(source)).unwrap_or_else(|| {
            let limit = limits::mib(limits::PACKAGE_WORK_BYTES);
            Err(source.place(1).mistake(PackageError::TooMuchWork { limit }))
        })
    }

    fn evaluate(self, source: &ListSource<'_>) -> Result<Listing, Mistake> {
        match self {
            Self::Quilt => series::read(source),
            Self::Dpatch => dpatch::read(source),
            Self::Debian => debian::read(source),
            Self::Spec => rpm::read(source),
            Self::Apkbuild => apkbuild::read(source),
            Self::Pkgbuild => pkgbuild::read(source),
            Self::Bitbake => bitbake::read(source),
            Self::Guards => guards::read(source),
            Self::Ports => Ok(ports::read(source)),
            Self::Openwrt => openwrt::read(source),
            Self::Buildroot => buildroot::read(source),
            Self::PatchPackage => Ok(patch_package::read(source)),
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
            Self::Spec => rpm::edits(source, listing, splice),
            Self::Guards => guards::edits(source, listing, splice),
            Self::Apkbuild => apkbuild::edits(source, listing, splice),
            Self::Pkgbuild => pkgbuild::edits(source, listing, splice),
            Self::Bitbake => bitbake::edits(source, listing, splice),
            Self::Ports => Some(ports::edits(source, listing, splice)),
            Self::Debian | Self::Openwrt | Self::Buildroot => Some(series::edits(listing, splice)),
            Self::Quilt | Self::Dpatch | Self::PatchPackage => None,
        };
        Some(edits?.into_files(source))
    }

    /// Whether it has checksums of its own patches.
    pub fn sums_patches(self) -> bool {
        matches!(self, Self::Apkbuild | Self::Pkgbuild | Self::Ports)
    }

    /// Its file with the right checksums for these patches. `None` if they cannot be put in.
    pub fn with_sums(self, source: &ListSource<'_>, patches: &[&str]) -> Option<Vec<u8>> {
        match self {
            Self::Apkbuild => apkbuild::with_sums(source, patches),
            Self::Pkgbuild => pkgbuild::with_sums(source, patches),
            Self::Ports => ports::with_sums(source, patches),
            _ => None,
        }
    }

    /// So its version may have none.
    pub(super) fn has_release_after_dash(self) -> bool {
        matches!(self, Self::Spec | Self::Apkbuild | Self::Pkgbuild)
    }

    /// A file that repeats its version, and the command that writes that file.
    pub fn derived_file(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Pkgbuild => Some((".SRCINFO", "makepkg --printsrcinfo")),
            Self::PatchPackage => Some(("../package.json", "npm install")),
            _ => None,
        }
    }

    /// A pattern for the number that counts a version's releases, and what a new version gets.
    pub(super) fn first_release(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Spec => Some((
                r"(?im)^(Release[ \t]*:[ \t]*|%(?:global|define)[ \t]+baserelease[ \t]+)(?:[1-9][0-9]*(?:\.[0-9]+)*|0\.[0-9]+(?:\.[a-z]+[0-9]*)?(%\{\?dist|\s))",
                "${1}1${2}",
            )),
            Self::Apkbuild => Some((r"(?m)^pkgrel=[0-9]+", "pkgrel=0")),
            Self::Pkgbuild => Some((r"(?m)^pkgrel=[0-9.]+", "pkgrel=1")),
            Self::Openwrt => Some((r"(?m)^(PKG_RELEASE[ \t]*:?=[ \t]*)[0-9]+", "${1}1")),
            Self::Bitbake => Some((r#"(?m)^PR[ \t]*=[ \t]*"r[0-9]+"[ \t]*\r?\n"#, "")),
            Self::Ports => Some((r"(?m)^(?:PORT|PKG)REVISION=[ \t]*[0-9]+[ \t]*\r?\n", "")),
            _ => None,
        }
    }
}
