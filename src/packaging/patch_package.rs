//! npm's patch-package: `patches/NAME+VERSION.patch`, for the package that the lock file names.

use mail_parser::decoders::base64::base64_decode;
use serde_json::Value;

use super::model::{ListSource, Listing, Overrides};
use super::sources::{Checksum, Sources};

/// One that is installed inside others has their names before its own.
#[derive(PartialEq, Eq)]
pub struct Installed {
    names: Vec<String>,
    version: String,
}

/// All that it needs is the name of one of the package's patches, which may be gone.
pub fn read(source: &ListSource<'_>) -> Listing {
    let mut listing = Listing::default();
    let Some(installed) = Installed::of(source.file_name) else {
        return listing;
    };
    listing.add_folder(source, "", |it| {
        Installed::of(it).as_ref() == Some(&installed)
    });
    let options = Overrides {
        // The names in the patch start with `a/` and the package's folder.
        strip: Some(1 + installed.folder().split('/').count()),
        // It writes and applies its patches without regard to blanks at the ends of lines.
        ignore_whitespace: true,
        ..Overrides::default()
    };
    listing.apply_all_with(options, String::new());
    listing.versioned = listing
        .patches
        .iter()
        .map(|it| it.name.to_string())
        .collect();
    listing.versioned.push(source.file_name.to_owned());
    listing.upstream = installed.upstream(source);
    listing
}

impl Installed {
    /// Reads `OUTER++@SCOPE+NAME+VERSION+001+WORDS.dev.patch`, of which most is optional.
    pub fn of(file_name: &str) -> Option<Self> {
        let stem = file_name.strip_suffix(".patch")?.trim_end_matches(".dev");
        let (outer, own) = stem
            .rsplit_once("++")
            .map_or((None, stem), |(outer, own)| (Some(outer), own));
        let parts: Vec<_> = own.split('+').collect();
        let length = if own.starts_with('@') { 2 } else { 1 };
        let version = parts
            .get(length)
            .filter(|it| it.starts_with(|it: char| it.is_ascii_digit()))?;
        let mut names: Vec<_> = outer
            .iter()
            .flat_map(|it| it.split("++"))
            .map(|it| it.replace('+', "/"))
            .collect();
        names.push(parts[..length].join("/"));
        Some(Self {
            names,
            version: version.to_string(),
        })
    }

    fn name(&self) -> &str {
        self.names.last().map_or("", String::as_str)
    }

    fn folder(&self) -> String {
        format!("node_modules/{}", self.names.join("/node_modules/"))
    }

    fn upstream(&self, source: &ListSource<'_>) -> Sources {
        let text_of = |name| source.text_of(name).unwrap_or_default();
        let (url, integrity) = self
            .in_npm_lock(&text_of("../package-lock.json"))
            .or_else(|| self.in_yarn_lock(&text_of("../yarn.lock")))
            .unzip();
        let digest = integrity.and_then(|it| base64_decode(it.strip_prefix("sha512-")?.as_bytes()));
        // As `npm pack` names it.
        let stem = self.name().trim_start_matches('@').replace('/', "-");
        Sources {
            archive: Some(format!("{stem}-{}.tgz", self.version)),
            name: Some(stem),
            version: Some(self.version.clone()),
            urls: Vec::from_iter(url),
            checksum: digest.and_then(|it| Checksum::of(&hex::encode(it))),
            ..Sources::default()
        }
    }

    /// The URL and the checksum.
    fn in_npm_lock(&self, lock: &str) -> Option<(String, String)> {
        let lock: Value = serde_json::from_str(lock).ok()?;
        // The first format has a tree, and the later ones have paths.
        let in_tree = self
            .names
            .iter()
            .fold(&lock, |outer, name| &outer["dependencies"][name]);
        let entries = [&lock["packages"][self.folder()], in_tree];
        let entry = entries
            .into_iter()
            .find(|it| it["version"] == self.version)?;
        let text = |name| entry[name].as_str().map(str::to_owned);
        text("resolved").zip(text("integrity"))
    }

    fn in_yarn_lock(&self, lock: &str) -> Option<(String, String)> {
        lock.split("\n\n").find_map(|entry| {
            let field = |name| {
                entry
                    .lines()
                    .find_map(|it| Some(it.trim().strip_prefix(name)?.trim_matches('"')))
            };
            let is_it = entry
                .trim_start_matches(['\n', '"'])
                .starts_with(&format!("{}@", self.name()));
            let url = field("resolved ")?.split('#').next()?;
            (is_it && field("version ")? == self.version)
                .then_some((url.to_owned(), field("integrity ")?.to_owned()))
        })
    }
}
