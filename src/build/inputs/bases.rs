//! The revision that each kind of base stands for.

use std::ops::Range;

use bstr::ByteSlice;
use regex::bytes::Regex;

use super::archive::{self, Archive};
use super::lookup::{Lookup, Method, OVERRIDDEN};
use super::lookups::{Lookups, Slot};
use super::options::InputOptions;
use super::package::{self, Source};
use super::{download, submodule};
use crate::build::project::Project;
use crate::build::shell;
use crate::error::{ErrorContext, InputError, Kind, Result};
use crate::git::{Oid, Remote};
use crate::graph::Base;
use crate::graph::BaseId;
use crate::recipefile::lock::{COMMAND_MARK, public_source};
use crate::recipefile::{BaseSource, Name};
use crate::state::Table;
use crate::support::files;
use crate::support::text;
use crate::support::url::Url;

const REF_FILE_BYTES: u64 = 1 << 20;

/// What an archive or a package comes to. `None` for any other base, and for one that is overridden.
pub fn unpack(
    project: &Project,
    options: &InputOptions,
    id: BaseId,
    imports: &Table,
) -> Option<Result<Source>> {
    let base = &project.graph[id];
    let Base { scope, node, .. } = base;
    if options.is_replaced(&project.address(*scope, &node.name)) {
        return None;
    }
    let (source, place) = match &node.source {
        BaseSource::Archive(path) => (archive_of(project, base, path, imports), path),
        BaseSource::Package { path, revision, .. } => {
            let list = package::of_base(project, base)?;
            (
                package::source(project, *scope, &list, revision.as_ref(), imports),
                path,
            )
        }
        _ => return None,
    };
    let is_written = !project.file.scopes[*scope].is_generated(place);
    Some(source.map_err(|error| {
        if is_written {
            error.at(&place.span)
        } else {
            error
        }
    }))
}

fn archive_of(project: &Project, base: &Base, name: &Name, imports: &Table) -> Result<Source> {
    let archive = Archive {
        name,
        path: &download::locate(project, name, base.node.sha256.as_ref())?,
        top_folder: base.node.top_folder,
        checksum: None,
    };
    let mut import = archive::import(project, base.scope, &archive, imports)?;
    if let Some(folder) = &base.node.folder {
        import = import.narrowed(&project.repo(base.scope)?.store, folder)?;
    }
    Ok(Source::Imported(import, name.to_string()))
}

/// Returns the slot of the base's commit. `unpacked` is what [`unpack`] gave.
pub fn ask(
    lookups: &mut Lookups<'_>,
    id: BaseId,
    unpacked: Option<Result<Source>>,
) -> Result<Slot> {
    let project = lookups.project;
    let scope = project.graph[id].scope;
    let node = &project.graph[id].node;
    let owner = project.address(scope, &node.name);
    let lookup_of = |rev: &Name| {
        Lookup::new(project, scope, &node.name, rev, node.remote.as_ref())
            .map(|it| it.among(node.tags))
    };
    let options = lookups.options;
    let wanted = options.override_for(&owner);
    if let Some(assumed) = options.assumed_bases.iter().find(|it| it.owner == owner) {
        let mut lookup = lookup_of(&node.name)?;
        lookup.pin.source = OVERRIDDEN.to_owned();
        lookup.method = Method::Known(assumed.commit);
        return Ok(lookups.add(lookup));
    }
    let lookup = match &node.source {
        BaseSource::Ref(rev) => lookup_of(rev)?,
        BaseSource::Submodule(path) => submodule::lookup(project, lookup_of(path)?, path, wanted)?,
        _ if wanted.is_some() => lookup_of(&node.name)?,
        BaseSource::RefFile { path, pattern } => {
            lookup_of(&revision_in_file(project, path, pattern.as_ref())?)?
        }
        BaseSource::RefCommand(command) => {
            let mut lookup = if lookups.options.updates(&owner) {
                lookup_of(&revision_printed(project, command, &node.name)?)?
            } else {
                Lookup {
                    method: Method::LockOnly,
                    ..lookup_of(command)?
                }
            };
            lookup.pin.source = public_source(&format!("{COMMAND_MARK}{command}"));
            lookup
        }
        BaseSource::Archive(path) | BaseSource::Package { path, .. } => {
            match unpacked.transpose()? {
                Some(Source::Imported(import, name)) => {
                    lookups
                        .imported
                        .entry(scope)
                        .or_default()
                        .extend(import.objects);
                    Lookup {
                        method: Method::Known(import.commit),
                        ..lookup_of(&path.with(public_source(&format!("archive {name}"))))?
                    }
                }
                Some(Source::Git(revision, url)) => {
                    let mut lookup = lookup_of(&path.with(revision))?;
                    if let Some(url) = url.filter(|_| node.remote.is_none()) {
                        // A tag of this repository's own may have the same name.
                        lookup.local_first = Oid::from_hex(lookup.rev.as_str()).is_some();
                        lookup.remote = Some(Remote {
                            name: files::slug(&node.name, 60),
                            url: Some((Url::new(url), project.dir.clone())),
                        });
                    }
                    lookup
                }
                None => lookup_of(&node.name)?,
            }
        }
    };
    Ok(lookups.add_overridable(lookup))
}

fn revision_in_file(project: &Project, path: &Name, pattern: Option<&Name>) -> Result<Name> {
    match project
        .files
        .read(&project.dir.join(path.as_str()), REF_FILE_BYTES)
    {
        Ok(content) => revision_in(&content, path, pattern),
        Err(error) => Err(error
            .at(&path.span)
            .context(ErrorContext::PathFromRecipefile)),
    }
}

fn revision_printed(project: &Project, command: &Name, base: &str) -> Result<Name> {
    let output = shell::output(project, command, base)?;
    revision_in(&output, command, None).map_err(|error| {
        error
            .of_kind(Kind::Failed)
            .at(&command.span)
            .context(ErrorContext::BaseCommand)
    })
}

fn revision_in(content: &[u8], origin: &Name, pattern: Option<&Name>) -> Result<Name> {
    let content = text::decode(content).0;
    let word = content[revision_place(&content, origin, pattern)?]
        .to_str()
        .ok();
    let word =
        word.filter(|it| !it.is_empty() && !it.starts_with('-') && !it.contains(char::is_control));
    word.map(|word| origin.with(word))
        .ok_or_else(|| origin.error(InputError::NoRevisionGiven))
}

/// The group of `pattern`, or else the first word that is not in a comment.
pub fn revision_place(content: &[u8], file: &Name, pattern: Option<&Name>) -> Result<Range<usize>> {
    let regex = Regex::new(pattern.map_or(r"(?m)^[ \t]*((?-u:[^#\s]\S*))", Name::as_str)).ok();
    let mut places = regex
        .iter()
        .flat_map(|it| it.captures_iter(content))
        .filter_map(|it| Some(it.get(1)?.range()));
    let Some(pattern) = pattern else {
        return places
            .next()
            .ok_or_else(|| file.error(InputError::NoRevisionGiven));
    };
    match places.collect::<Vec<_>>()[..] {
        [ref only] => Ok(only.clone()),
        ref all => Err(pattern.error(InputError::PatternMatches {
            file: file.to_string(),
            times: text::count(all.len(), "time"),
        })),
    }
}
