//! pkgsrc and FreeBSD ports: a `distinfo`, and files named `patch-*`.

use super::make::{Makefile, url_at};
use crate::error::Result;
use crate::patch::list::{Checksum, Upstream};
use crate::recipefile::quoted;
use crate::workflows::init::folder::Folder;
use crate::workflows::init::package::{Layout, Package};

/// Each brings patches that only make can choose or fetch.
const MORE_PATCHES: [&str; 3] = ["PATCHFILES", "EXTRA_PATCHES", "PATCHDIR"];

pub fn detect(folder: Folder<'_>) -> Result<Option<Layout>> {
    let kinds = [
        ("a pkgsrc package", "patches/patch-*"),
        ("a FreeBSD port", "files/patch-*"),
    ];
    let found = kinds
        .into_iter()
        .find(|(_, glob)| folder.first_match(&[glob]).is_some());
    let Some((name, glob)) = found.filter(|_| folder.has_file("distinfo")) else {
        return Ok(None);
    };
    let makefile = Makefile::parse(&(folder.text("Makefile.common") + &folder.text("Makefile")));
    let strip = makefile
        .get("PATCH_STRIP")
        .and_then(|it| it.strip_prefix("-p")?.parse().ok());
    let mut patches = format!(
        "patch \"{glob}\" strip={} fuzz=2 remove-empty=#true",
        strip.unwrap_or(0u16)
    );
    if let Some(directory) = directory(&makefile) {
        patches += &format!(" directory={}", quoted(&directory));
    }
    let more = makefile
        .names()
        .filter(|it| MORE_PATCHES.iter().any(|ending| it.contains(ending)));
    let package = Package {
        patches,
        upstream: upstream(&makefile, &folder.text("distinfo")),
        notes: more
            .map(|it| format!("the Makefile also has {it}, which is left out"))
            .collect(),
        ..Package::default()
    };
    Ok(Some(Layout::of(name, package)))
}

/// Where the patches apply, below the archive's top folder.
fn directory(makefile: &Makefile) -> Option<String> {
    let below_top = || {
        let path = makefile.raw("WRKSRC")?.strip_prefix("${WRKDIR}/")?;
        let (_, below) = path
            .rsplit_once('}')
            .map_or(path, |(_, it)| it)
            .split_once('/')?;
        Some(below.to_owned())
    };
    makefile
        .get("WRKSRC_SUBDIR")
        .or_else(below_top)
        .filter(|it| !it.is_empty())
}

/// The main archive is the one that `DISTNAME` names, or else the first in `distinfo`.
fn upstream(makefile: &Makefile, distinfo: &str) -> Upstream {
    let mut files = Vec::new();
    for line in distinfo.lines() {
        if let Some((head, digits)) = line.split_once(") = ")
            && let Some(("SHA256" | "SHA512", path)) = head.split_once(" (")
        {
            files.push((
                path.rsplit('/').next().unwrap_or(path),
                Checksum::of(digits.trim()),
            ));
        }
    }
    let stem = makefile.get("DISTNAME");
    let named = files
        .iter()
        .find(|(name, _)| stem.as_ref().is_some_and(|it| name.starts_with(it)));
    let main = named.or(files.first());
    let sites = makefile.get("MASTER_SITES");
    Upstream {
        name: makefile.get("PORTNAME"),
        version: makefile
            .get("DISTVERSION")
            .or_else(|| makefile.get("PORTVERSION"))
            .or_else(|| Some(stem?.rsplit_once('-')?.1.to_owned())),
        archive: main.map(|(name, _)| name.to_string()),
        url: main.and_then(|(name, _)| url_at(&sites?, name)),
        checksum: main.and_then(|(_, sum)| sum.clone()),
        git: github(makefile),
    }
}

/// FreeBSD's `USE_GITHUB`.
fn github(makefile: &Makefile) -> Option<(String, String)> {
    makefile.raw("USE_GITHUB").filter(|it| *it == "yes")?;
    let or_name = |name| makefile.get(if makefile.has(name) { name } else { "PORTNAME" });
    let optional = |name| {
        if makefile.has(name) {
            makefile.get(name)
        } else {
            Some(String::new())
        }
    };
    let version = makefile
        .get("DISTVERSION")
        .or_else(|| makefile.get("PORTVERSION"))?;
    let tag = match makefile.has("GH_TAGNAME") {
        true => makefile.get("GH_TAGNAME")?,
        false => optional("DISTVERSIONPREFIX")? + &version + &optional("DISTVERSIONSUFFIX")?,
    };
    Some((
        format!(
            "https://github.com/{}/{}",
            or_name("GH_ACCOUNT")?,
            or_name("GH_PROJECT")?
        ),
        tag,
    ))
}
