//! A base that is a submodule of the repository around the Recipefile.

use std::path::Path;

use super::lookup::Lookup;
use crate::build::project::Project;
use crate::error::{InputError, IoContext, Result};
use crate::git::{Remote, Repo};
use crate::recipefile::{Name, is_unsafe_url};
use crate::support::files;
use crate::support::url::Url;

/// Points `lookup` at the commit that is recorded for the submodule, and at where that can be had.
/// `wanted` is a revision that is to be looked for in its place.
pub fn lookup(
    project: &Project,
    mut lookup: Lookup,
    path: &Name,
    wanted: Option<&str>,
) -> Result<Lookup> {
    let inherited = &project.settings.inherited;
    let outer = Repo::discover(&project.dir, inherited)?;
    let root = outer.work_dir().unwrap_or(&project.dir);
    let folder = std::fs::canonicalize(&project.dir).reading(&project.dir)?;
    let full = files::normalized(&folder.join(path.as_str()));
    let inside = full.strip_prefix(root).unwrap_or(&full).to_string_lossy();
    let recorded = outer.submodule_commit(inside.as_bytes())?;
    let Some(commit) = project.files.submodule(&full).or(recorded) else {
        let known = outer.submodules().into_iter().map(|(path, _)| path);
        return Err(path
            .error(InputError::NotASubmodule {
                path: path.to_string(),
            })
            .suggest(path, known));
    };

    // A checkout that has the commit saves the trip.
    let is_nearby = Repo::open(&full, inherited).is_ok_and(|checkout| match wanted {
        Some(rev) => matches!(checkout.resolve(rev), Ok(Some(_))),
        None => checkout.store.contains(commit),
    });
    let remote = if is_nearby {
        Some(remote_at(&inside, ".".to_owned(), &full))
    } else {
        url_of(&outer, &inside, path)?.map(|url| remote_at(&inside, url, root))
    };
    if lookup.remote.is_none() {
        lookup.remote = remote;
        lookup.is_nearby = is_nearby;
    }
    lookup.rev = path.with(commit.to_string());
    lookup.pin.source = format!("submodule {path} {commit}");
    Ok(lookup)
}

/// A remote whose URL, if it is a relative path, starts from `folder`.
fn remote_at(name: &str, url: String, folder: &Path) -> Remote {
    Remote {
        name: name.to_owned(),
        url: Some((Url::new(url), folder.to_owned())),
    }
}

/// What `.gitmodules` gives for the submodule at `inside`, which the Recipefile calls `name`.
fn url_of(outer: &Repo, inside: &str, name: &Name) -> Result<Option<String>> {
    let submodules = outer.submodules();
    let Some((_, url)) = submodules.iter().find(|(path, _)| path == inside) else {
        return Ok(None);
    };
    if is_unsafe_url(url) {
        return Err(name.error(InputError::UnsafeSubmoduleUrl));
    }
    if !url.starts_with('.') {
        return Ok(Some(url.clone()));
    }
    match outer.config("remote.origin.url") {
        Some(origin) => Ok(Some(absolute_url(url, &origin))),
        None => Ok(Some(url.clone())),
    }
}

/// A URL that starts with `./` or `../` starts from that of the repository around the submodule.
fn absolute_url(mut url: &str, outer: &str) -> String {
    if !url.starts_with("./") && !url.starts_with("../") {
        return url.to_owned();
    }
    let mut base = outer.trim_end_matches('/').to_owned() + "/";
    loop {
        if let Some(rest) = url.strip_prefix("../") {
            let separator = base.trim_end_matches('/').rfind(['/', ':']);
            base.truncate(separator.map_or(0, |at| at + 1));
            url = rest;
        } else if let Some(rest) = url.strip_prefix("./") {
            url = rest;
        } else {
            return base + url;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relative_url_starts_from_the_outer_repository() {
        for (url, outer, expected) in [
            (
                "../lib.git",
                "https://example.org/team/app.git",
                "https://example.org/team/lib.git",
            ),
            (
                "./lib",
                "https://example.org/app/",
                "https://example.org/app/lib",
            ),
            ("../lib", "git@example.org:app", "git@example.org:lib"),
            ("/srv/lib", "https://example.org/app", "/srv/lib"),
        ] {
            assert_eq!(absolute_url(url, outer), expected, "{url} in {outer}");
        }
    }
}
