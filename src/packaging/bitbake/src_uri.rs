//! What the words of `SRC_URI` come to: the patches, and the sources that they are for.

use super::data::View;
use super::files::{USUAL_FOLDERS, WORK_FOLDER};
use crate::error::PackageError;
use crate::packaging::budget;
use crate::packaging::mentions::Mentions;
use crate::packaging::model::is_archive_name;
use crate::packaging::model::{
    ListPlace, ListSource, Listed, Mistake, Overrides, is_patch_name, last_part,
};
use crate::packaging::sources::{Checksum, Licence, Sources, Top};
use crate::packaging::unknown::{ends_unknown, is_known, known, require_known};
use crate::packaging::versions;

/// BitBake applies patches with quilt.
const USUAL_FUZZ: usize = 2;

/// One word of `SRC_URI`.
#[derive(Clone, Copy)]
pub struct Entry<'a>(pub &'a str);

impl<'a> Entry<'a> {
    pub fn url(self) -> &'a str {
        self.0.split(';').next().unwrap_or_default()
    }

    fn parameter(self, name: &str) -> Option<&'a str> {
        let pairs = self
            .0
            .split(';')
            .skip(1)
            .filter_map(|it| it.split_once('='));
        pairs
            .filter(|(key, _)| *key == name)
            .last()
            .map(|(_, value)| value)
    }

    fn file_name(self) -> &'a str {
        let url = self.url().split('?').next().unwrap_or_default();
        self.parameter("downloadfilename").unwrap_or(last_part(url))
    }

    pub fn is_patch(self) -> bool {
        match self.parameter("apply") {
            Some(value) => !matches!(
                value.to_lowercase().as_str(),
                "no" | "n" | "0" | "false" | "f"
            ),
            None => is_patch_name(self.file_name()),
        }
    }

    /// Whether it is, or stands for, something that may be a patch and whose name is unknown.
    pub fn may_hide_patch(self) -> bool {
        let is_remote = self.url().contains("://") && !self.url().starts_with("file:");
        let name = self.url().trim_start_matches("file://");
        if self.is_patch() {
            !is_known(if is_remote { self.file_name() } else { name })
        } else {
            ends_unknown(name) && !is_remote || name.ends_with(".scc")
        }
    }

    pub fn is_local_archive(self) -> bool {
        self.url().starts_with("file://") && is_archive_name(self.url())
    }

    pub fn is_source(self) -> bool {
        !self.is_patch() && !self.url().starts_with("file:") && !self.may_hide_patch()
    }
}

pub struct Reader<'a> {
    pub source: &'a ListSource<'a>,
    pub view: &'a View<'a>,
    /// Each has a folder of its own among the recipe's files, the first of which wins.
    pub file_overrides: Vec<&'a str>,
    /// The assignments that `SRC_URI` is made of.
    pub statements: &'a [ListPlace],
    /// Their lines in the recipe's own files.
    pub mentions: &'a Mentions<'a, (&'a str, usize)>,
}

impl Reader<'_> {
    fn value(&self, name: &str) -> Option<String> {
        self.view.get(name).as_deref().and_then(known)
    }

    /// The line that has `name`.
    pub fn place_of(&self, name: &str) -> ListPlace {
        let first = || {
            let own = self
                .statements
                .iter()
                .find(|it| !it.file.ends_with(".bbclass"))?;
            Some((own.file.as_str(), own.line))
        };
        let found = self.mentions.naming(name).next().or_else(first);
        let (file, line) = found.unwrap_or((self.source.file_name, 1));
        ListPlace::new(file, line)
    }

    /// By the conditions among its parameters. `Err` has one that cannot be decided.
    pub fn is_applied(&self, entry: Entry<'_>) -> Result<bool, &'static str> {
        let mut holds = true;
        for name in [
            "minver", "maxver", "minrev", "maxrev", "rev", "notrev", "mindate", "maxdate",
        ] {
            let Some(bound) = entry.parameter(name) else {
                continue;
            };
            let variable = match name {
                "minver" | "maxver" => "PV",
                "mindate" | "maxdate" => "SRCDATE",
                _ => "SRCREV",
            };
            let value = self
                .value(variable)
                .filter(|_| is_known(bound))
                .ok_or(name)?;
            holds &= match name {
                "minver" => versions::compare(&value, bound).is_ge(),
                "maxver" => versions::compare(&value, bound).is_le(),
                "minrev" | "mindate" => value.as_str() >= bound,
                "maxrev" | "maxdate" => value.as_str() <= bound,
                _ => value.contains(bound) == (name == "rev"),
            };
        }
        Ok(holds)
    }

    /// Of a `file://`.
    fn path_of(&self, name: &str) -> String {
        let mut paths = self
            .folders()
            .into_iter()
            .map(|folder| format!("{folder}{name}"));
        let path = paths.find(|it| self.source.folder.has(it.as_bytes()));
        path.unwrap_or_else(|| format!("files/{name}"))
    }

    pub fn patch(&self, entry: Entry<'_>) -> Result<Listed, Mistake> {
        let name = entry
            .url()
            .strip_prefix("file://")
            .unwrap_or(entry.file_name());
        let mut listed = Listed::new(name, self.place_of(name));
        listed.name = self.path_of(name).into();
        listed.options = self.options(entry, &listed.place)?;
        if entry.url().starts_with("http") {
            listed.origin = known(entry.url());
        }
        if let Some(Checksum::Sha256(sum)) = self.checksum(entry) {
            listed.download = listed.origin.clone().map(|url| (url, sum));
        }
        Ok(listed)
    }

    pub fn options(&self, entry: Entry<'_>, place: &ListPlace) -> Result<Overrides, Mistake> {
        let strip = entry.parameter("striplevel").or(entry.parameter("pnum"));
        let Ok(strip) = strip.unwrap_or("1").parse::<u16>() else {
            return Err(place.mistake(PackageError::BadStripLevel));
        };
        Ok(Overrides {
            strip: Some(strip.into()),
            usual_fuzz: USUAL_FUZZ,
            is_by_git: self.value("PATCHTOOL").is_some_and(|it| it == "git"),
            directory: self.directory(entry, place)?,
            ..Overrides::default()
        })
    }

    /// Where a `file://` is looked for, in order. Each is empty, or ends with `/`.
    pub fn folders(&self) -> Vec<String> {
        let extra = self.view.get("FILESEXTRAPATHS").unwrap_or_default();
        let usual = format!("{extra}:{}", self.view.expand("${BP}:${BPN}:files", 1));
        let usual: Vec<_> = usual.split(':').filter(|it| !it.is_empty()).collect();
        let overrides = self.file_overrides.iter().chain([&""]);
        let usual: Vec<_> = overrides
            .flat_map(|it| usual.iter().map(move |path| format!("{path}/{it}")))
            .collect();
        let all = self
            .view
            .get("FILESPATH")
            .unwrap_or_default()
            .replace(USUAL_FOLDERS, &usual.join(":"));
        let paths = all.split(':').filter(|it| !it.is_empty() && is_known(it));
        let tidy = |path: &str| {
            let parts = path.split('/').filter(|it| !matches!(*it, "" | "."));
            parts.map(|it| format!("{it}/")).collect()
        };
        // Each is looked into on disk.
        paths
            .take_while(|it| budget::spend(it.len() + 256))
            .map(tidy)
            .collect()
    }

    /// The parts of `S` below the work folder.
    fn source_folder(&self) -> Option<Vec<String>> {
        let sources = self.view.get("S")?;
        let parts = sources.strip_prefix(WORK_FOLDER)?.split('/');
        Some(
            parts
                .filter(|it| !matches!(*it, "" | "."))
                .map(str::to_owned)
                .collect(),
        )
    }

    /// Where a patch applies, from the top of the sources. `S` may be below that.
    fn directory(&self, entry: Entry<'_>, place: &ListPlace) -> Result<Option<String>, Mistake> {
        let outside = || place.mistake(PackageError::OutsideSources);
        let sources = self.source_folder();
        let (mut parts, path) = match (entry.parameter("patchdir").unwrap_or_default(), &sources) {
            (path, _) if let Some(below) = path.strip_prefix(WORK_FOLDER) => (Vec::new(), below),
            (path, Some(sources)) if !path.starts_with('/') => {
                (sources.iter().map(String::as_str).collect(), path)
            }
            // The recipe moves its sources, as the kernel's and gcc's do.
            ("", None) => return Ok(None),
            _ => return Err(outside()),
        };
        for part in path.split('/').filter(|it| !matches!(*it, "" | ".")) {
            match part {
                ".." => drop(parts.pop().ok_or_else(outside)?),
                _ => parts.push(part),
            }
        }
        let below = match sources.as_deref() {
            Some([top, ..]) => parts.strip_prefix(&[top.as_str()]).ok_or_else(outside)?,
            _ => &parts,
        };
        let below = below.join("/");
        require_known(&place.file, &below)?;
        Ok(Some(below).filter(|it| !it.is_empty()))
    }

    fn checksum(&self, entry: Entry<'_>) -> Option<Checksum> {
        let prefix = entry
            .parameter("name")
            .map(|it| format!("{it}."))
            .unwrap_or_default();
        let flag = self.value(&format!("SRC_URI[{prefix}sha256sum]"));
        Checksum::of(entry.parameter("sha256sum").or(flag.as_deref())?)
    }

    pub fn upstream(&self, entry: Option<Entry<'_>>) -> Sources {
        let mut upstream = Sources {
            version: self.value("PV"),
            ..Sources::default()
        };
        let Some(entry) = entry else {
            return upstream;
        };
        match entry.url().split_once("://") {
            Some(("git" | "gitsm", address)) => {
                let url = known(&format!(
                    "{}://{address}",
                    entry.parameter("protocol").unwrap_or("git")
                ));
                let named = entry
                    .parameter("name")
                    .and_then(|it| self.value(&format!("SRCREV_{it}")));
                let given = entry.parameter("rev").and_then(known);
                upstream.tag = entry.parameter("tag").and_then(known);
                upstream.git = url.zip(
                    given
                        .or(named)
                        .or_else(|| self.value("SRCREV"))
                        .or(upstream.tag.clone()),
                );
            }
            Some(("http" | "https" | "ftp", _)) | None => {
                upstream.archive = known(entry.file_name());
                upstream.urls.extend(known(entry.url()));
                upstream.checksum = self.checksum(entry);
                upstream.top = self.top(entry);
            }
            Some(("file", name)) => {
                upstream.archive = known(name).map(|it| self.path_of(&it));
                upstream.top = self.top(entry);
            }
            Some(_) => {}
        }
        upstream
    }

    fn top(&self, entry: Entry<'_>) -> Top {
        let depth = entry.parameter("striplevel").and_then(|it| it.parse().ok());
        let subfolder = entry
            .parameter("subdir")
            .map(|it| last_part(it.trim_end_matches('/')));
        match self.source_folder().as_deref() {
            Some([]) => Top::Depth(depth.unwrap_or(0)),
            Some([top, ..]) if subfolder == Some(top) => Top::Depth(depth.unwrap_or(0)),
            Some([top, ..]) if is_known(top) => Top::Named(top.clone()),
            _ => Top::Single,
        }
    }

    pub fn licences(&self) -> Vec<Licence> {
        let folder = self.source_folder().unwrap_or_default();
        let folder: String = folder.iter().skip(1).map(|it| format!("{it}/")).collect();
        let licence = |entry: Entry<'_>| {
            let line = |name| entry.parameter(name).and_then(|it| it.parse().ok());
            Some(Licence {
                path: format!("{folder}{}", known(entry.url().strip_prefix("file://")?)?),
                lines: [
                    line("beginline").unwrap_or(1),
                    line("endline").unwrap_or(usize::MAX),
                ],
            })
        };
        let words = self.view.get("LIC_FILES_CHKSUM").unwrap_or_default();
        words
            .split_whitespace()
            .map(Entry)
            .filter_map(licence)
            .collect()
    }
}
