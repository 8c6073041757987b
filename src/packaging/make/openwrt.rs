//! An OpenWrt package: a `Makefile` with `PKG_` variables, and `patches/`.

use serde_json::Value;

use super::variables::{Makefile, may_patch, urls_at};
use crate::error::Warning;
use crate::packaging::model::{ListSource, Listing, Mistake, Overrides, last_part};
use crate::packaging::quilt::series;
use crate::packaging::sources::{Checksum, Licence, Sources, Top};

const HOOKS: [&str; 6] = [
    "Build/Prepare",
    "Build/Patch",
    "Host/Prepare",
    "Host/Patch",
    "PKG_UNPACK",
    "UNPACK_CMD",
];

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let symbols = source.symbols();
    let surroundings = |name: &str| match (symbols.get(name), name) {
        (Some(value), _) => Some((*value).to_owned()),
        (_, "CURDIR") => Some(".".to_owned()),
        (_, "BUILD_DIR" | "BUILD_DIR_HOST" | "KERNEL_BUILD_DIR" | "BUILD_VARIANT") => {
            Some(String::new())
        }
        _ if name.starts_with("CONFIG_") => source.symbols.map(|_| String::new()),
        _ => None,
    };
    let makefile = Makefile::parse(&source.text(), &surroundings);
    let doubt = |name| source.place(makefile.line_of(name)).not_understood(name);
    let mut listing = Listing::default();
    let folder = patch_folder(&makefile).unwrap_or_else(|| {
        listing.questions.push(doubt("PATCH_DIR"));
        "patches/".to_owned()
    });
    match format!("{folder}series") {
        list if source.folder.has(list.as_bytes()) => series::add_to(&mut listing, source, &list)?,
        _ => listing.add_folder(source, &folder, |_| true),
    }
    let options = Overrides {
        usual_fuzz: 2,
        ..Overrides::default()
    };
    listing.apply_all_with(options, format!("{folder}100-"));
    for hook in HOOKS.into_iter().filter(|it| makefile.has(it)) {
        if hook.ends_with("/Patch") || may_patch(makefile.text_of(hook)) {
            listing.questions.push(doubt(hook));
        } else {
            let hook = hook.to_owned();
            listing.notes.push(Warning::HookLeftOut { hook });
        }
    }
    if !source.folder.list("src/").is_empty() {
        listing.notes.push(Warning::SourceFolderLeftOut);
    }
    listing.upstream = upstream(source, &makefile);
    let licences = makefile.get("PKG_LICENSE_FILES").unwrap_or_default();
    listing.licences = licences.split_whitespace().map(Licence::whole).collect();
    Ok(listing)
}

/// `None` if it is unknown, or not in the package's folder.
fn patch_folder(makefile: &Makefile<'_>) -> Option<String> {
    if !makefile.has("PATCH_DIR") {
        return Some("patches/".to_owned());
    }
    let path = makefile
        .get("PATCH_DIR")
        .filter(|it| !it.starts_with('/'))?;
    Some(format!(
        "{}/",
        path.trim_start_matches("./").trim_end_matches('/')
    ))
}

fn upstream(source: &ListSource<'_>, makefile: &Makefile<'_>) -> Sources {
    let sites = makefile.get("PKG_SOURCE_URL");
    let mut upstream = Sources {
        name: makefile.get("PKG_NAME"),
        version: makefile.get("PKG_VERSION"),
        ..Sources::default()
    };
    if makefile.get("PKG_SOURCE_PROTO").as_deref() == Some("git") {
        let sites = with_mirrors(source, &sites.unwrap_or_default());
        let url = sites.split_whitespace().next().map(str::to_owned);
        let url = url.or_else(|| project_git(source, makefile));
        upstream.git = url.zip(makefile.get("PKG_SOURCE_VERSION"));
        return upstream;
    }
    upstream.archive = makefile.get("PKG_SOURCE");
    let file = makefile
        .get("PKG_SOURCE_URL_FILE")
        .or(upstream.archive.clone());
    if let (Some(sites), Some(file)) = (sites, file) {
        upstream.urls = urls_at(&with_mirrors(source, &sites), &file);
    }
    upstream.checksum = makefile.get("PKG_HASH").and_then(|it| Checksum::of(&it));
    let usual = makefile.expand("$(PKG_NAME)-$(PKG_VERSION)");
    if let Some(folder) = makefile.get("PKG_BUILD_DIR").or(usual) {
        upstream.top = Top::Named(last_part(&folder).to_owned());
    }
    upstream
}

/// For a URL that starts with `$(PROJECT_GIT)`, which OpenWrt sets for all packages.
fn project_git(source: &ListSource<'_>, makefile: &Makefile<'_>) -> Option<String> {
    let rest = makefile
        .raw("PKG_SOURCE_URL")?
        .strip_prefix("$(PROJECT_GIT)")?;
    let file = "include/download.mk";
    let settings = source.text_of(&format!("{}{file}", source.way_to(file)?))?;
    let server = Makefile::parse(&settings, &|_| None).get("PROJECT_GIT")?;
    Some(server + &makefile.expand(rest)?)
}

/// With each `@GROUP/PATH` in place of the sites that the distribution has for it.
fn with_mirrors(source: &ListSource<'_>, sites: &str) -> String {
    let groups = || -> Option<Value> {
        let file = "scripts/projectsmirrors.json";
        serde_json::from_slice(
            &source
                .folder
                .read(&format!("{}{file}", source.way_to(file)?))?,
        )
        .ok()
    };
    let mut all = Vec::new();
    for site in sites.split_whitespace() {
        if !site.starts_with('@') {
            all.push(site.to_owned());
            continue;
        }
        let (group, path) = site.split_once('/').unwrap_or((site, ""));
        let groups = groups().unwrap_or_default();
        let mirrors = groups[group]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str);
        all.extend(mirrors.map(|it| format!("{}/{path}", it.trim_end_matches('/'))));
    }
    all.join(" ")
}
