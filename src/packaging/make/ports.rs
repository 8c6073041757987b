//! pkgsrc and FreeBSD ports: a `distinfo`, and files named `patch-*`.

use bstr::ByteSlice;

use super::variables::{Makefile, urls_at};
use crate::error::{Question, Warning};
use crate::packaging::mentions::Mentions;
use crate::packaging::model::{ListSource, Listing, Overrides, last_part};
use crate::packaging::sources::{Checksum, Sources, digest};
use crate::packaging::splice::{Edits, Splice};

/// They bring other patches, or take those from another folder.
const MORE_PATCHES: [&str; 3] = ["PATCHFILES", "EXTRA_PATCHES", "PATCHDIR"];
/// Parts of the names of variables that change files in ways that only make knows.
const MORE_CHANGES: [&str; 2] = ["SUBST_CLASSES", "REPLACE_"];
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

pub fn read(source: &ListSource<'_>) -> Listing {
    let text_of = |name| source.text_of(name).unwrap_or_default();
    let script = text_of("Makefile.common") + &text_of("Makefile");
    let makefile = Makefile::parse(&script, &|_| None);
    let distinfo = source.text();
    let folder = if is_pkgsrc(source) {
        "patches/"
    } else {
        "files/"
    };
    let mut listing = Listing::default();
    let is_patch =
        |name: &str| name.starts_with("patch-") && !BACKUPS.iter().any(|it| name.ends_with(it));
    listing.add_folder(source, folder, is_patch);
    if is_pkgsrc(source) {
        pass_over_unlisted(&mut listing, &distinfo);
    }
    let mut unknown: Vec<_> = makefile.names().collect();
    unknown.retain(|name| MORE_PATCHES.iter().any(|it| name.contains(it)));
    let mut parts = Vec::from_iter(directory(&makefile));
    if makefile.has("PATCH_WRKSRC") {
        match patch_directory(&makefile) {
            Some(below) => parts.extend(Some(below).filter(|it| !it.is_empty())),
            None => unknown.push("PATCH_WRKSRC"),
        }
    }
    let words = text_of("Makefile").replace(['=', '+', '?'], " ");
    let mentions = Mentions::outside_comments(&words);
    for name in unknown {
        listing.questions.push(Question::NotUnderstood {
            list: "Makefile".to_owned(),
            line: mentions.naming(name).next().unwrap_or(1),
            what: name.to_owned(),
        });
    }
    let strip = makefile
        .get("PATCH_STRIP")
        .and_then(|it| it.strip_prefix("-p")?.parse().ok());
    let options = Overrides {
        strip: Some(strip.unwrap_or(0u16).into()),
        usual_fuzz: 2,
        remove_empty: true,
        directory: Some(parts.join("/")).filter(|it| !it.is_empty()),
        ..Overrides::default()
    };
    listing.apply_all_with(options, format!("{folder}patch-"));
    listing.notes.extend(left_out(&makefile, &script));
    listing.upstream = upstream(&makefile, &distinfo);
    listing
}

fn is_pkgsrc(source: &ListSource<'_>) -> bool {
    source.content.contains_str("$NetBSD") || !source.folder.list("patches/").is_empty()
}

fn left_out(makefile: &Makefile<'_>, script: &str) -> Vec<Warning> {
    let targets = script.lines().filter(|it| !it.starts_with(['\t', '#']));
    let mut names: Vec<_> = targets.flat_map(|it| it.split([':', ' '])).collect();
    names.retain(|name| HOOKS.iter().any(|it| name.starts_with(it)));
    names.extend(
        makefile
            .names()
            .filter(|it| MORE_CHANGES.iter().any(|part| it.contains(part))),
    );
    names.extend(
        CHANGING_USES
            .iter()
            .filter(|it| makefile.text_of("USES").contains(*it)),
    );
    let note = |hook: &str| Warning::HookLeftOut {
        hook: hook.to_owned(),
    };
    names.into_iter().map(note).collect()
}

/// pkgsrc applies a patch only if `distinfo` has it, or if it is a local one.
fn pass_over_unlisted(listing: &mut Listing, distinfo: &str) {
    let unlisted = listing.patches.extract_if(.., |it| {
        !it.spelling.starts_with(b"patch-local-")
            && !distinfo.contains(&format!("({})", it.spelling))
    });
    let patches: Vec<_> = unlisted.map(|it| it.name.to_string()).collect();
    if !patches.is_empty() {
        listing.notes.push(Warning::NotInDistinfo { patches });
    }
}

/// Of pkgsrc's `distinfo`. [`with_sums`] fills in the digits.
pub fn edits(source: &ListSource<'_>, listing: &Listing, splice: &Splice) -> Edits {
    let mut edits = Edits::default();
    let distinfo = source.text();
    let line_of = |index: usize| {
        let name = format!("({})", listing.patches[index].spelling);
        Some(source.place(distinfo.lines().position(|it| it.contains(&name))? + 1))
    };
    for place in splice.removed.iter().filter_map(|&index| line_of(index)) {
        edits.replace(&place, None);
    }
    for entry in splice.added.iter().filter(|_| is_pkgsrc(source)) {
        let end = source.place(distinfo.lines().count());
        edits.add_after(
            &entry.after.and_then(line_of).unwrap_or(end),
            format!("SHA1 ({}) = ", entry.name),
        );
    }
    edits
}

/// pkgsrc sums a patch without the line that CVS changes.
pub fn with_sums(source: &ListSource<'_>, patches: &[&str]) -> Option<Vec<u8>> {
    let mut new = Vec::new();
    for line in source.content.lines_with_terminator() {
        let start_of = |path: &str| format!("SHA1 ({}) = ", last_part(path));
        let Some(path) = patches.iter().find(|it| line.starts_with_str(start_of(it))) else {
            new.extend_from_slice(line);
            continue;
        };
        let patch = source.folder.read(path)?;
        let summed = patch
            .lines_with_terminator()
            .filter(|it| !it.contains_str("$NetBSD"));
        let sum = digest("sha1", &bstr::concat(summed))?;
        new.extend(format!("{}{sum}\n", start_of(path)).bytes());
    }
    Some(new)
}

/// `PATCH_WRKSRC`, if it is plain and starts from `WRKSRC`.
fn patch_directory(makefile: &Makefile<'_>) -> Option<String> {
    let below = makefile.expand(makefile.raw("PATCH_WRKSRC")?.strip_prefix("${WRKSRC}")?)?;
    let is_inside = (below.is_empty() || below.starts_with('/')) && !below.contains("..");
    is_inside.then(|| below.trim_matches('/').to_owned())
}

/// Where the patches apply, below the archive's top folder.
fn directory(makefile: &Makefile<'_>) -> Option<String> {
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
fn upstream(makefile: &Makefile<'_>, distinfo: &str) -> Sources {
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
    let sites = makefile.get("MASTER_SITES").unwrap_or_default();
    Sources {
        name: makefile
            .get("PORTNAME")
            .or_else(|| Some(stem.as_ref()?.rsplit_once('-')?.0.to_owned())),
        version: makefile
            .get("DISTVERSION")
            .or_else(|| makefile.get("PORTVERSION"))
            .or_else(|| Some(stem?.rsplit_once('-')?.1.to_owned())),
        archive: main.map(|(name, _)| name.to_string()),
        urls: main.map_or(Vec::new(), |(name, _)| urls_at(&sites, name)),
        checksum: main.and_then(|(_, sum)| sum.clone()),
        git: github(makefile),
        ..Sources::default()
    }
}

/// FreeBSD's `USE_GITHUB`.
fn github(makefile: &Makefile<'_>) -> Option<(String, String)> {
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
