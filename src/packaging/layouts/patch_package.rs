//! npm's patch-package: `patches/NAME+VERSION.patch`, for the package that the lock file names.

use std::collections::BTreeMap;

use mail_parser::decoders::base64::base64_decode;
use serde_json::Value;

use super::folder::PackageFolder;
use super::package::{Detected, Package};
use crate::error::Result;
use crate::packaging::lists::{Checksum, Sources};
use crate::recipefile::quoted;

/// One that is installed inside others has their names before its own.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Installed {
    names: Vec<String>,
    version: String,
}

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    if !folder.has_file("package.json") {
        return Ok(None);
    }
    let mut by_package: BTreeMap<Installed, Vec<String>> = BTreeMap::new();
    for path in folder.matches(&["patches/*+*.patch"]) {
        if let Some(installed) = Installed::of(&path) {
            by_package.entry(installed).or_default().push(quoted(&path));
        }
    }
    let mut packages = Vec::new();
    for (installed, paths) in by_package {
        // The names in the patch start with `a/` and the package's folder.
        let strip = 1 + installed.folder().split('/').count();
        packages.push(Package {
            patches: format!("patch {} strip={strip}", paths.join(" ")),
            upstream: installed.upstream(folder),
            ..Package::default()
        });
    }
    let name = "patch-package";
    Ok((!packages.is_empty()).then_some(Detected { name, packages }))
}

impl Installed {
    /// Reads `patches/OUTER++@SCOPE+NAME+VERSION+001+WORDS.dev.patch`, of which most is optional.
    fn of(path: &str) -> Option<Self> {
        let stem = path
            .strip_prefix("patches/")?
            .strip_suffix(".patch")?
            .trim_end_matches(".dev");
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

    fn upstream(&self, folder: PackageFolder<'_>) -> Sources {
        let locked = self.in_npm_lock(&folder.read("package-lock.json"));
        let (url, integrity) = locked
            .or_else(|| self.in_yarn_lock(&folder.text("yarn.lock")))
            .unzip();
        let digest = integrity.and_then(|it| base64_decode(it.strip_prefix("sha512-")?.as_bytes()));
        // As `npm pack` names it.
        let stem = self.name().trim_start_matches('@').replace('/', "-");
        Sources {
            archive: Some(format!("{stem}-{}.tgz", self.version)),
            name: Some(stem),
            url,
            checksum: digest.and_then(|it| Checksum::of(&hex::encode(it))),
            ..Sources::default()
        }
    }

    /// The URL and the checksum.
    fn in_npm_lock(&self, lock: &[u8]) -> Option<(String, String)> {
        let lock: Value = serde_json::from_slice(lock).ok()?;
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
