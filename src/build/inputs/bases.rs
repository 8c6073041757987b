//! The revision that each kind of base stands for.

use bstr::ByteSlice;

use super::archive;
use super::revisions::Want;
use super::wants::{Wants, command_source};
use crate::build::{Project, shell};
use crate::error::{Error, IoContext, Result};
use crate::git::{Oid, Remote, Repo};
use crate::graph::{BaseId, ScopeId};
use crate::recipefile::{BaseSource, Name, is_unsafe_url};
use crate::state::Table;
use crate::support::{files, text};

/// Returns the slot of the base's commit.
pub fn want(
    wants: &mut Wants<'_>,
    id: BaseId,
    imports: &Table,
    imported: &mut Vec<(ScopeId, Oid)>,
) -> Result<usize> {
    let project = wants.project;
    let scope = project.graph[id].scope;
    let node = &project.graph[id].node;
    let want = |rev: &Name| Want::new(project, scope, &node.name, rev, node.remote.as_ref());
    let owner = project.file.scopes[scope].address(&node.name);
    let want = match &node.source {
        BaseSource::Ref(rev) => want(rev)?,
        BaseSource::Submodule(path) => submodule(project, want(path)?, path)?,
        _ if wants.override_for(&owner).is_some() => want(&node.name)?,
        BaseSource::RefFile(path) => {
            let file = files::read(&project.dir.join(path.as_str()), 1 << 20).map_err(|error| {
                error
                    .at(&path.span)
                    .help("the path starts from the Recipefile's folder")
            })?;
            want(&revision_in(&file, path)?)?
        }
        BaseSource::RefCommand(command) => {
            let mut want = match wants.is_updated(&owner) {
                true => want(
                    &revision_in(&shell::output(project, command, &node.name)?, command).map_err(
                        |error| {
                            Error::failed(&error.message)
                                .at(&command.span)
                                .help("the command has to print a revision")
                        },
                    )?,
                )?,
                false => Want {
                    needs_pin: true,
                    ..want(command)?
                },
            };
            want.pin.source = command_source(command);
            want
        }
        BaseSource::Archive(path) => {
            let (commit, objects) = archive::import(project, scope, path, imports)
                .map_err(|error| error.at(&path.span))?;
            imported.extend(objects.into_iter().map(|id| (scope, id)));
            return Ok(wants.add_known(
                want(&path.with(format!("{}{path}", archive::SOURCE)))?,
                commit,
            ));
        }
    };
    Ok(wants.add(want, true))
}

/// The first word that is not in a comment.
fn revision_in(content: &[u8], origin: &Name) -> Result<Name> {
    let content = text::decode(content).0;
    let word = content
        .lines()
        .filter_map(|line| line.fields().next())
        .find(|word| !word.starts_with(b"#"));
    let word = word
        .and_then(|word| word.to_str().ok())
        .filter(|word| !word.starts_with('-') && !word.contains(char::is_control));
    word.map(|word| origin.with(word)).ok_or_else(|| {
        origin
            .error("this gives no revision")
            .help("its first word has to be a branch, tag or commit id")
    })
}

fn submodule(project: &Project, want: Want, path: &Name) -> Result<Want> {
    let outer = Repo::discover(&project.dir)?;
    let root = outer.work_dir().unwrap_or(&project.dir);
    let full = files::normalized(
        &std::fs::canonicalize(&project.dir)
            .reading(&project.dir)?
            .join(path.as_str()),
    );
    let inside = full.strip_prefix(root).unwrap_or(&full).to_string_lossy();
    let submodules = outer.submodules();
    let commit = outer.submodule_commit(inside.as_bytes())?.ok_or_else(|| {
        path.error(format_args!("`{path}` is not a submodule"))
            .suggest(
                path,
                submodules.iter().map(|(path, _)| path),
                "add it with `git submodule add`",
            )
    })?;

    // A checkout that has the commit saves the trip.
    let is_nearby = Repo::open(&full).is_ok_and(|checkout| checkout.store.contains(commit));
    let url = match submodules.iter().find(|(path, _)| *path == inside) {
        _ if is_nearby => Some((".".to_owned(), full.clone())),
        Some((_, url)) if is_unsafe_url(url) => {
            return Err(path
                .error("the URL of this submodule is not allowed")
                .help("give the base a `remote=`"));
        }
        Some((_, url)) => Some((
            absolute_url(url, outer.config("remote.origin.url")),
            root.to_owned(),
        )),
        None => None,
    };
    let remote = url.map(|url| Remote {
        name: inside.into_owned(),
        url: Some(url),
    });
    let mut want = Want {
        rev: path.with(commit.to_string()),
        is_nearby: is_nearby && want.remote.is_none(),
        remote: want.remote.or(remote),
        ..want
    };
    want.pin.source = format!("submodule {path} {commit}");
    Ok(want)
}

/// A submodule's URL that starts with `./` or `../` starts from that of the repository around it.
fn absolute_url(mut url: &str, outer: Option<String>) -> String {
    let Some(mut base) = outer.filter(|_| url.starts_with("./") || url.starts_with("../")) else {
        return url.to_owned();
    };
    base = base.trim_end_matches('/').to_owned() + "/";
    loop {
        if let Some(rest) = url.strip_prefix("../") {
            base.truncate(
                base.trim_end_matches('/')
                    .rfind(['/', ':'])
                    .map_or(0, |end| end + 1),
            );
            url = rest;
        } else if let Some(rest) = url.strip_prefix("./") {
            url = rest;
        } else {
            return base + url;
        }
    }
}
