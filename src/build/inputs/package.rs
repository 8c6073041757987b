//! The sources that a package names: found as its own tools find them, and unpacked as they do.

use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use super::archive::{self, Archive, Import};
use super::download;
use super::lists::{List, list_path};
use crate::build::project::Project;
use crate::error::{Error, InputError, Result};
use crate::git::{Entry, Mode, Oid, Store};
use crate::graph::{Base, ScopeId};
use crate::packaging::{Format, Listing, Sources, Top};
use crate::recipefile::{BaseSource, Name, TopFolder, is_download, is_unsafe_url};
use crate::state::Table;
use crate::support::key::Key;
use crate::support::url::Url;
use crate::support::{files, glob};

/// Where an archive may lie, from its package's folder.
const BESIDE: [&str; 5] = ["", "SOURCES", "../SOURCES", "..", "../.."];
/// Where distributions keep their downloads, from their top.
const DOWNLOADS: [&str; 5] = [
    "dl",
    "distfiles",
    "downloads",
    "build/downloads",
    "../build/downloads",
];
const DEEPEST_PACKAGE: usize = 6;
const SIGNATURES: [&str; 3] = ["asc", "sig", "sign"];

pub enum Source {
    /// With the name of the archive.
    Imported(Import, String),
    /// A revision, and the URL of its repository unless that is this one.
    Git(String, Option<String>),
}

/// The package of a base with `package=`. Without `symbols`, it has those of a `series` that reads it.
pub fn of_base<'a>(project: &'a Project, base: &'a Base) -> Option<List<'a>> {
    let BaseSource::Package { path, symbols, .. } = &base.node.source else {
        return None;
    };
    let mut list = List::at(
        project,
        list_path(project, path, None),
        symbols.as_ref().map(Name::as_str),
    );
    let nodes = &project.file.scopes[base.scope];
    if symbols.is_none() && !nodes.is_generated(path) {
        let content = nodes.topics.iter().flat_map(|it| &it.body.content);
        let mut lists = content.filter_map(|it| List::of(project, it));
        list.symbols = lists
            .find(|it| it.path == list.path)
            .and_then(|it| it.symbols);
    }
    Some(list)
}

/// `revision` is the base's `ref=`.
pub fn source(
    project: &Project,
    scope: ScopeId,
    list: &List<'_>,
    revision: Option<&Name>,
    imports: &Table,
) -> Result<Source> {
    if list.format.is_plain() {
        return Err(Error::new(InputError::NoPackage { path: list.name() }));
    }
    let listing = list.listing()?;
    if let (Some(revision), Some(version)) = (revision, &listing.upstream.version) {
        return Ok(Source::Git(tag_of(revision, version), None));
    }
    let candidates = candidates(&listing);
    for sources in &candidates {
        let source = fetch(project, scope, list, sources, imports)?;
        let folder = match &source {
            Source::Imported(import, _) => {
                archive::top_folder(&project.repo(scope)?.store.commit(import.commit)?)
            }
            Source::Git(..) => sources.clone.clone(),
        };
        if candidates.len() == 1 || listing.folder.is_none() || folder == listing.folder {
            return Ok(source);
        }
    }
    let package = list.name();
    Err(Error::new(
        match listing.folder.clone().filter(|_| !candidates.is_empty()) {
            Some(folder) => InputError::NoSourceHasFolder { package, folder },
            None => InputError::NoSourcesNamed { package },
        },
    ))
}

/// What a `ref=` beside `package=` comes to. Git allows no `~`, and gbp writes `_` for it.
pub fn tag_of(template: &str, version: &str) -> String {
    template.replace("{version}", &version.replace('~', "_"))
}

/// Those that the patches may be for, the likeliest first.
pub fn candidates(listing: &Listing) -> Vec<&Sources> {
    let mut all: Vec<_> = listing.candidates.iter().collect();
    if all.is_empty() {
        all.push(&listing.upstream);
    }
    let is_namesake = |it: &Sources| {
        let start = listing.folder.as_ref().map(|folder| format!("{folder}."));
        it.clone.is_some() && it.clone == listing.folder
            || start
                .zip(it.archive.as_ref())
                .is_some_and(|(start, name)| name.starts_with(&start))
    };
    all.retain(|it| it.archive.is_some() || it.git.is_some());
    all.sort_by_key(|it| !is_namesake(it));
    all
}

fn fetch(
    project: &Project,
    scope: ScopeId,
    list: &List<'_>,
    sources: &Sources,
    imports: &Table,
) -> Result<Source> {
    if let Some((url, revision)) = &sources.git {
        if is_unsafe_url(url) || revision.starts_with('-') {
            return Err(Error::new(InputError::NoSourcesNamed {
                package: list.name(),
            }));
        }
        return Ok(Source::Git(revision.clone(), Some(url.clone())));
    }
    let path = locate(project, list, sources)?;
    let store = &project.repo(scope)?.store;
    let import_of = |path: &Path, top_folder, checksum| {
        let name = &project.relative(path);
        archive::import(
            project,
            scope,
            &Archive {
                name,
                path,
                top_folder,
                checksum,
            },
            imports,
        )
    };
    let top_folder = match sources.top {
        Top::Depth(0) => TopFolder::Kept,
        _ => TopFolder::Removed,
    };
    let whole = import_of(&path, top_folder, sources.checksum.as_ref())?;
    let top = archive::top_folder(&store.commit(whole.commit)?);
    let mut import = inside(store, whole, &sources.top, usize::from(top.is_some()))?;
    let tree = store.tree_of(import.commit)?;
    let mut edits = Vec::new();
    for path in excluded(store, tree, sources, &top.unwrap_or_default())? {
        edits.push((path, None));
    }
    for (folder, path) in components(list, &path) {
        let part = import_of(&path, TopFolder::Removed, None)?;
        let id = store.tree_of(part.commit)?;
        edits.push((
            folder,
            Some(Entry {
                mode: Mode::Tree,
                id,
            }),
        ));
    }
    if !edits.is_empty() {
        import = import.with_tree(store, store.edit(tree, &edits)?)?;
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let named = sources.archive.clone().filter(|it| !glob::is_glob(it));
    Ok(Source::Imported(import, named.unwrap_or(name.into_owned())))
}

/// `depth` is how many folders have been taken off already.
fn inside(store: &Store, import: Import, top: &Top, depth: usize) -> Result<Import> {
    let tree = store.tree(store.tree_of(import.commit)?)?;
    let folders: Vec<_> = tree
        .entries()
        .filter(|(_, it)| it.is_tree())
        .map(|(name, _)| name.to_str_lossy())
        .collect();
    match (top, &folders[..]) {
        (Top::Named(name), _) if depth == 0 && folders.iter().any(|it| it == name) => {
            import.narrowed(store, name)
        }
        (&Top::Depth(wanted), [only]) if depth < wanted => {
            inside(store, import.narrowed(store, only)?, top, depth + 1)
        }
        (&Top::Depth(wanted), _) if depth < wanted => Err(Error::new(InputError::NoSingleFolder {
            names: folders.iter().map(|it| it.to_string()).collect(),
        })),
        _ => Ok(import),
    }
}

/// For tar, a pattern may match any run of folders in a path, which starts with `top`.
fn excluded(store: &Store, tree: Oid, sources: &Sources, top: &str) -> Result<Vec<BString>> {
    let (anchored, patterns): (Vec<_>, Vec<_>) =
        sources.excludes.iter().partition(|it| it.starts_with('/'));
    let mut paths: Vec<BString> = anchored.iter().map(|it| it[1..].into()).collect();
    if patterns.is_empty() {
        return Ok(paths);
    }
    for file in store.changes(store.empty_tree(), tree)? {
        let path = format!("{top}/{}", file.path);
        let parts: Vec<_> = path.split('/').collect();
        let mut runs = (1..=parts.len()).flat_map(|length| parts.windows(length));
        if runs.any(|run| {
            patterns
                .iter()
                .any(|it| glob::matches_name(it.trim_end_matches('/'), &run.join("/")))
        }) {
            paths.push(file.path);
        }
    }
    Ok(paths)
}

/// Debian's `NAME_VERSION.orig-PART.tar.*` beside the main archive, each with its folder.
pub fn components(list: &List<'_>, main: &Path) -> Vec<(BString, PathBuf)> {
    let name = files::bytes_of(main.file_name().unwrap_or_default().as_ref());
    let Some((stem, _)) = name
        .rsplit_once_str(".tar")
        .filter(|_| list.format == Format::Debian)
    else {
        return Vec::new();
    };
    let part_of = |path: PathBuf| {
        let name = files::bytes_of(path.file_name()?.as_ref());
        let (part, _) = name
            .strip_prefix(stem)?
            .strip_prefix(b"-")?
            .split_once_str(".tar")?;
        let is_valid = !part.is_empty()
            && part
                .iter()
                .all(|it| it.is_ascii_alphanumeric() || *it == b'-');
        (is_valid && !is_signature(&path)).then(|| (part.into(), path.clone()))
    };
    files::list(files::parent(main))
        .into_iter()
        .filter_map(part_of)
        .collect()
}

fn is_signature(path: &Path) -> bool {
    path.extension()
        .is_some_and(|it| SIGNATURES.iter().any(|ending| it == *ending))
}

/// The archive, if it is beside the package or among the distribution's downloads.
pub fn nearby(list: &List<'_>, sources: &Sources) -> Option<PathBuf> {
    let name = sources.archive.as_ref()?;
    let folder = files::parent(&list.path);
    let own = sources.download_folder.as_ref().or(sources.name.as_ref());
    let mut folders: Vec<_> = BESIDE.iter().map(|it| folder.join(it)).collect();
    for top in folder.ancestors().take(DEEPEST_PACKAGE) {
        for downloads in DOWNLOADS.map(|it| top.join(it)) {
            folders.extend(own.map(|it| downloads.join(it)));
            folders.push(downloads);
        }
    }
    let inside = |folder: PathBuf| {
        let mut paths = glob::expand(&folder, name)
            .into_iter()
            .map(|it| folder.join(it));
        paths.find(|it| !is_signature(it))
    };
    folders
        .into_iter()
        .find_map(inside)
        .map(|it| files::normalized(&it))
}

/// What its download is kept under, where no SHA-256 says which it is.
pub fn download_key(sources: &Sources) -> String {
    let key = Key::build("source")
        .with_all(&sources.archive)
        .with_all(sources.urls.first());
    format!("source-{}", key.finish())
}

/// Nearby, or among recipe's own downloads.
pub fn at_hand(project: &Project, list: &List<'_>, sources: &Sources) -> Option<PathBuf> {
    let by_sum = || download::kept(project, sources.checksum.as_ref()?.sha256()?);
    let by_name = || download::kept(project, &download_key(sources));
    nearby(list, sources).or_else(by_sum).or_else(by_name)
}

pub fn locate(project: &Project, list: &List<'_>, sources: &Sources) -> Result<PathBuf> {
    at_hand(project, list, sources).map_or_else(|| download_source(project, list, sources), Ok)
}

/// From the first of its URLs that has it.
pub fn download_source(project: &Project, list: &List<'_>, sources: &Sources) -> Result<PathBuf> {
    let mut failure = None;
    for url in sources
        .urls
        .iter()
        .filter(|it| is_download(it) && !project.settings.is_offline)
    {
        let url = Url::new(url);
        match download::download_first(project, &url, sources.checksum.as_ref()) {
            Ok(sum) => {
                let path = download::download(project, &url, &sum)?;
                return match sources.checksum.as_ref().and_then(|it| it.sha256()) {
                    Some(_) => Ok(path),
                    None => download::keep(project, &download_key(sources), &path),
                };
            }
            Err(error) => drop(failure.get_or_insert(error)),
        }
    }
    let archive = sources.archive.clone().unwrap_or_default();
    Err(failure.unwrap_or_else(|| match sources.urls.first() {
        Some(url) => Error::new(InputError::SourceAtUrl {
            archive,
            url: Url::new(url).to_string(),
        }),
        None => Error::new(InputError::SourceMissing {
            archive,
            package: list.name(),
        }),
    }))
}
