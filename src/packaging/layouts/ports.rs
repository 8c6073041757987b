//! pkgsrc and FreeBSD ports: a `distinfo`, and files named `patch-*`.

use super::folder::PackageFolder;
use super::make::{Makefile, hooks, url_at};
use super::package::{Detected, Package};
use crate::error::{Result, Warning};
use crate::packaging::lists::{Checksum, Sources};
use crate::recipefile::quoted;
use crate::support::text;

/// Parts of the names of variables that bring patches or change files in ways that only make knows.
const MORE_CHANGES: [&str; 5] = [
    "PATCHFILES",
    "EXTRA_PATCHES",
    "PATCHDIR",
    "SUBST_CLASSES",
    "REPLACE_",
];
const HOOKS: [&str; 6] = [
    "pre-extract",
    "do-extract",
    "post-extract",
    "pre-patch",
    "do-patch",
    "post-patch",
];
/// The words of `USES` that change the sources.
const CHANGING_USES: [&str; 3] = ["dos2unix", "shebangfix", "pathfix"];
/// Both systems pass over these.
const BACKUPS: [&str; 4] = [".orig", ".rej", "~", ",v"];

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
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
    let script = folder.text("Makefile.common") + &folder.text("Makefile");
    let makefile = Makefile::parse(&script);
    let distinfo = folder.text("distinfo");
    let mut notes = left_out(&makefile, &script);
    let strip = makefile
        .get("PATCH_STRIP")
        .and_then(|it| it.strip_prefix("-p")?.parse().ok());
    let mut patches = format!(
        "patch \"{glob}\" strip={} fuzz=2 remove-empty=#true",
        strip.unwrap_or(0u16)
    );
    let mut parts = Vec::from_iter(directory(&makefile));
    if makefile.has("PATCH_WRKSRC") {
        match patch_directory(&makefile) {
            Some(below) => parts.extend(Some(below).filter(|it| !it.is_empty())),
            None => notes.push(Warning::PatchFolderUnknown),
        }
    }
    if !parts.is_empty() {
        patches += &format!(" directory={}", quoted(&parts.join("/")));
    }

    for path in passed_over(folder.matches(&[glob]), &distinfo, &mut notes) {
        patches += &format!("\n    drop {}", quoted(&path));
    }
    let package = Package {
        patches,
        upstream: upstream(&makefile, &distinfo),
        notes,
        ..Package::default()
    };
    Ok(Some(Detected::of(name, package)))
}

fn left_out(makefile: &Makefile, script: &str) -> Vec<Warning> {
    let mut names = hooks(script, &HOOKS);
    names.extend(
        makefile
            .names()
            .filter(|it| MORE_CHANGES.iter().any(|part| it.contains(part))),
    );
    for line in script
        .replace("\\\n", " ")
        .lines()
        .filter(|it| it.starts_with("USES"))
    {
        names.extend(CHANGING_USES.iter().filter(|it| line.contains(*it)));
    }
    let note = |hook: &str| Warning::HookLeftOut {
        hook: hook.to_owned(),
    };
    names.into_iter().map(note).collect()
}

fn passed_over(files: Vec<String>, distinfo: &str, notes: &mut Vec<Warning>) -> Vec<String> {
    let is_backup = |path: &String| BACKUPS.iter().any(|it| path.ends_with(it));
    let (mut dropped, files): (Vec<_>, Vec<_>) = files.into_iter().partition(is_backup);
    let unlisted = without_checksum(&files, distinfo);
    if !unlisted.is_empty() {
        notes.push(Warning::NotInDistinfo {
            patches: text::strings(&unlisted),
        });
    }
    dropped.extend(unlisted);
    dropped
}

/// pkgsrc applies a patch only if `distinfo` has it, or if it is a local one.
fn without_checksum(files: &[String], distinfo: &str) -> Vec<String> {
    let lacks =
        |name: &str| !name.starts_with("patch-local-") && !distinfo.contains(&format!("({name})"));
    let unlisted = files
        .iter()
        .filter(|it| it.strip_prefix("patches/").is_some_and(lacks));
    unlisted.cloned().collect()
}

/// `PATCH_WRKSRC`, if it is plain and starts from `WRKSRC`.
fn patch_directory(makefile: &Makefile) -> Option<String> {
    let below = makefile.expand(makefile.raw("PATCH_WRKSRC")?.strip_prefix("${WRKSRC}")?)?;
    let is_inside = (below.is_empty() || below.starts_with('/')) && !below.contains("..");
    is_inside.then(|| below.trim_matches('/').to_owned())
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
fn upstream(makefile: &Makefile, distinfo: &str) -> Sources {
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
    Sources {
        name: makefile.get("PORTNAME"),
        version: makefile
            .get("DISTVERSION")
            .or_else(|| makefile.get("PORTVERSION"))
            .or_else(|| Some(stem?.rsplit_once('-')?.1.to_owned())),
        archive: main.map(|(name, _)| name.to_string()),
        url: main.and_then(|(name, _)| url_at(&sites?, name)),
        checksum: main.and_then(|(_, sum)| sum.clone()),
        git: github(makefile),
        ..Sources::default()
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
