//! A Debian package, as dpkg-source unpacks it. Its file is `debian/changelog`.

use super::model::{ListSource, Listing, Mistake, Overrides};
use super::quilt::series;
use super::sources::Sources;
use crate::error::{PackageError, Warning};

/// The first line of a change log.
struct Heading<'a> {
    name: &'a str,
    /// With its colon, if there is one.
    epoch: &'a str,
    version: &'a str,
    is_released: bool,
}

impl<'a> Heading<'a> {
    fn of(changelog: &'a str) -> Option<Self> {
        let mut words = changelog.split_whitespace();
        let name = words.next()?;
        let whole = words.next()?.strip_prefix('(')?.strip_suffix(')')?;
        let (epoch, version) = whole.split_at(whole.find(':').map_or(0, |it| it + 1));
        Some(Self {
            name,
            epoch,
            version: version.rsplit_once('-').map_or(version, |(rest, _)| rest),
            is_released: words.next() != Some("UNRELEASED;"),
        })
    }
}

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let changelog = source.text();
    let Some(Heading { name, version, .. }) = Heading::of(&changelog) else {
        return Err(source.place(1).mistake(PackageError::NoChangelogHeading));
    };
    let mut listing = Listing::default();
    let lists = source.folder.list("patches/");
    let own = if lists.iter().any(|it| it == "debian.series") {
        "debian.series"
    } else {
        "series"
    };
    series::add_to(&mut listing, source, &format!("patches/{own}"))?;
    let options = Overrides {
        remove_empty: true,
        ..Overrides::default()
    };
    listing.apply_all_with(options, "patches/".to_owned());
    for list in lists.iter().filter(|it| *it != own) {
        if let Some(vendor) = list.strip_suffix(".series") {
            listing.notes.push(Warning::VendorListUnread {
                list: format!("debian/patches/{list}"),
                vendor: vendor.to_owned(),
            });
        } else if list == "00list" {
            listing
                .questions
                .push(source.place(1).not_understood("patches/00list"));
        }
    }
    listing.upstream = Sources {
        name: Some(name.to_owned()),
        version: Some(version.to_owned()),
        archive: Some(format!("{name}_{version}.orig.tar.*")),
        excludes: vec!["/debian".to_owned()],
        ..Sources::default()
    };
    Ok(listing)
}

/// The change log with an entry for a new upstream version, as `dch` makes it. `signature` is the
/// name, the address and the date.
pub fn with_version(changelog: &str, version: &str, signature: &str) -> Option<String> {
    let Heading {
        name,
        epoch,
        is_released,
        ..
    } = Heading::of(changelog)?;
    let start = format!("{name} ({epoch}{version}-1)");
    if !is_released {
        return Some(start + changelog.split_once(')')?.1);
    }
    Some(format!(
        "{start} UNRELEASED; urgency=medium\n\n  * New upstream release.\n\n -- {signature}\n\n{changelog}"
    ))
}
