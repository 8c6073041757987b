//! A Buildroot package: `NAME.mk`, `NAME.hash`, and the patches beside them.

use std::collections::BTreeSet;

use super::variables::{Makefile, may_patch, urls_at};
use crate::error::Warning;
use crate::packaging::model::{ListSource, Listed, Listing, Mistake, Overrides, last_part};
use crate::packaging::quilt::series;
use crate::packaging::sources::{Checksum, Licence, Sources, Top};

const SCRIPT: &str = "support/scripts/apply-patches.sh";
/// The commands that run between the download and the configuration.
const HOOKS: [&str; 5] = [
    "PRE_EXTRACT_HOOKS",
    "EXTRACT_CMDS",
    "POST_EXTRACT_HOOKS",
    "PRE_PATCH_HOOKS",
    "POST_PATCH_HOOKS",
];
/// How many packages may take their version from each other in a row.
const LONGEST_CHAIN: usize = 3;

/// What the variables of the package at `path` start with.
pub fn prefix_of(path: &str) -> String {
    let name = last_part(path).trim_end_matches(".mk");
    name.to_uppercase().replace(['-', '.'], "_")
}

struct Package<'a> {
    source: &'a ListSource<'a>,
    makefile: Makefile<'a>,
    name: &'a str,
    /// The way to the top of Buildroot, if it is in there.
    top: Option<&'a str>,
}

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let top = source.way_to(SCRIPT);
    let surroundings = |name: &str| from_outside(source, top.as_deref(), name, LONGEST_CHAIN);
    let package = Package {
        source,
        makefile: Makefile::parse(&source.text(), &surroundings),
        name: source.file_name.trim_end_matches(".mk"),
        top: top.as_deref(),
    };
    let mut listing = Listing::default();
    // A folder for the version takes the place of the package's own. Git keeps no empty one.
    let version = package.version().map(|it| format!("{it}/"));
    let folder = version.filter(|it| !source.folder.list(it).is_empty());
    listing.versioned.extend(folder.clone());
    let folder = folder.unwrap_or_default();
    let mut hashes = [folder.as_str(), ""]
        .map(|it| format!("{it}{}.hash", package.name))
        .into_iter();
    let hashes = hashes
        .find_map(|it| source.text_of(&it))
        .unwrap_or_default();

    package.add_downloads(&mut listing, &hashes);
    match format!("{folder}series") {
        list if source.folder.has(list.as_bytes()) => series::add_to(&mut listing, source, &list)?,
        _ => listing.add_folder(source, &folder, |it| it.ends_with(".patch")),
    }
    listing.apply_all_with(package.options(), format!("{folder}0001-"));
    package.add_hooks(&mut listing);
    listing.upstream = package.upstream(&hashes);
    listing.is_sourceless = package.makefile.raw(&package.variable("SOURCE")) == Some("")
        || package.value("SITE_METHOD").is_some_and(|it| it == "local");
    let licences = package.value("LICENSE_FILES").unwrap_or_default();
    listing.licences = licences.split_whitespace().map(Licence::whole).collect();
    Ok(listing)
}

/// A setting of the configuration, or a variable of another package.
fn from_outside(
    source: &ListSource<'_>,
    top: Option<&str>,
    name: &str,
    chain: usize,
) -> Option<String> {
    if let Some(&value) = source.symbols().get(name) {
        return Some(if value == "1" { "y" } else { value }.to_owned());
    }
    if name.starts_with("BR2_") {
        let is_site = name.ends_with("_MIRROR") || name == "BR2_BACKUP_SITE";
        return if is_site {
            default_of(&source.text_of(&format!("{}Config.in", top?))?, name)
        } else {
            source.symbols.map(|_| String::new())
        };
    }
    let (owner, _) = name
        .split_once("_VERSION")
        .or(name.split_once("_SITE"))
        .or(name.split_once("_SOURCE"))?;
    let surroundings = |name: &str| from_outside(source, top, name, chain.checked_sub(1)?);
    let owner = owner.to_lowercase();
    let mut paths = Vec::new();
    for owner in [owner.replace('_', "-"), owner] {
        // It is beside this one, or it is the group that this one is in.
        paths.extend([format!("../{owner}/{owner}.mk"), format!("../{owner}.mk")]);
        paths.extend(top.map(|top| format!("{top}package/{owner}/{owner}.mk")));
    }
    let text = paths.iter().find_map(|it| source.text_of(it))?;
    Makefile::parse(&text, &surroundings).get(name)
}

/// Of a string in Kconfig.
fn default_of(config: &str, name: &str) -> Option<String> {
    let (_, entry) = config.split_once(&format!("config {name}\n"))?;
    let (_, value) = entry.split_once("default \"")?;
    Some(value.split_once('"')?.0.to_owned())
}

impl Package<'_> {
    /// A package for the host may set its variables with that in front.
    fn variable(&self, suffix: &str) -> String {
        let own = format!("{}_{suffix}", prefix_of(self.name));
        let of_host = format!("HOST_{own}");
        if !self.makefile.has(&own) && self.makefile.has(&of_host) {
            of_host
        } else {
            own
        }
    }

    fn has(&self, suffix: &str) -> bool {
        self.makefile.has(&self.variable(suffix))
    }

    fn value(&self, suffix: &str) -> Option<String> {
        self.makefile.get(&self.variable(suffix))
    }

    /// As it is in the names of files.
    fn version(&self) -> Option<String> {
        Some(self.value("VERSION")?.replace(['/', ':', ' '], "_"))
    }

    fn doubt(&self, listing: &mut Listing, suffix: &str) {
        let name = self.variable(suffix);
        let place = self.source.place(self.makefile.line_of(&name));
        listing.questions.push(place.not_understood(&name));
    }

    /// `_PATCH` has URLs, or names at the package's site.
    fn add_downloads(&self, listing: &mut Listing, hashes: &str) {
        let name = self.variable("PATCH");
        let Some(words) = self
            .makefile
            .raw(&name)
            .and_then(|it| self.makefile.expand(it))
        else {
            if self.has("PATCH") {
                self.doubt(listing, "PATCH");
            }
            return;
        };
        for word in words.split_whitespace() {
            let mut listed = Listed::new(
                last_part(word),
                self.source.place(self.makefile.line_of(&name)),
            );
            listed.origin = if word.contains("://") {
                Some(word.to_owned())
            } else {
                urls_at(&self.value("SITE").unwrap_or_default(), word).pop()
            };
            if let Some(Checksum::Sha256(sum)) = checksum(hashes, last_part(word)) {
                listed.download = listed.origin.clone().map(|url| (url, sum));
            }
            listing.patches.push(listed);
        }
    }

    fn add_hooks(&self, listing: &mut Listing) {
        for suffix in HOOKS.into_iter().filter(|it| self.has(it)) {
            let text = self.makefile.text_of(&self.variable(suffix));
            let hooks: BTreeSet<_> = text.split_whitespace().collect();
            let mut commands = hooks.into_iter().map(|it| self.makefile.text_of(it));
            // Its own way to unpack decides what the paths in a patch mean.
            let decides_paths = suffix == "EXTRACT_CMDS" && !listing.patches.is_empty();
            if decides_paths || may_patch(text) || commands.any(may_patch) {
                self.doubt(listing, suffix);
            } else {
                let hook = self.variable(suffix);
                listing.notes.push(Warning::HookLeftOut { hook });
            }
        }
    }

    /// They have changed over the years, so Buildroot's own script is asked if it is there.
    fn options(&self) -> Overrides {
        let script = self
            .top
            .and_then(|top| self.source.text_of(&format!("{top}{SCRIPT}")));
        let script = script.unwrap_or_default();
        let command = script.lines().find(|it| it.contains("| patch "));
        let has = |option| command.is_some_and(|it| it.contains(option));
        Overrides {
            usual_fuzz: if has(" -F0") { 0 } else { 2 },
            remove_empty: has(" -E"),
            ..Overrides::default()
        }
    }

    fn upstream(&self, hashes: &str) -> Sources {
        let mut upstream = Sources {
            name: Some(self.name.to_owned()),
            version: self.value("VERSION"),
            download_folder: self.value("DL_SUBDIR"),
            ..Sources::default()
        };
        let site = self.value("SITE").unwrap_or_default();
        match self
            .value("SITE_METHOD")
            .as_deref()
            .or(site.split(':').next())
        {
            Some("git") => upstream.git = upstream.version.clone().map(|it| (site, it)),
            Some("svn" | "hg" | "cvs" | "bzr" | "local") => {}
            _ => self.add_archive(&mut upstream, &site, hashes),
        }
        upstream
    }

    fn add_archive(&self, upstream: &mut Sources, site: &str, hashes: &str) {
        let usual = self.version().filter(|_| !self.has("SOURCE"));
        upstream.archive = self
            .value("SOURCE")
            .or(usual.map(|it| format!("{}-{it}.tar.gz", self.name)));
        let Some(file) = &upstream.archive else {
            return;
        };
        upstream.urls = urls_at(site, file);
        if let Some(backup) = from_outside(self.source, self.top, "BR2_BACKUP_SITE", 0) {
            let folder = upstream.download_folder.as_deref().unwrap_or(self.name);
            upstream.urls.push(format!("{backup}/{folder}/{file}"));
        }
        upstream.checksum = checksum(hashes, file);
        if !self.has("EXTRACT_CMDS") {
            let depth = self
                .value("STRIP_COMPONENTS")
                .and_then(|it| it.parse().ok());
            upstream.top = Top::Depth(depth.unwrap_or(1));
        }
        let excludes = self.value("EXCLUDES").unwrap_or_default();
        upstream.excludes = excludes.split_whitespace().map(str::to_owned).collect();
    }
}

/// Each line is `KIND DIGITS FILE`.
fn checksum(hashes: &str, file: &str) -> Option<Checksum> {
    ["sha256", "sha512"].into_iter().find_map(|wanted| {
        hashes.lines().find_map(
            |line| match line.split_whitespace().collect::<Vec<_>>()[..] {
                [kind, digits, name] if kind == wanted && name == file => Checksum::of(digits),
                _ => None,
            },
        )
    })
}
