//! The revision that each kind of base stands for.

use bstr::ByteSlice;

use super::lookup::{Lookup, Method, OVERRIDDEN};
use super::lookups::{Lookups, Slot};
use super::{archive, download, submodule};
use crate::build::project::Project;
use crate::build::shell;
use crate::error::{ErrorContext, InputError, Kind, Result};
use crate::graph::BaseId;
use crate::recipefile::lock::{COMMAND_MARK, public_source};
use crate::recipefile::{BaseSource, Name};
use crate::state::Table;
use crate::support::text;

const REF_FILE_BYTES: u64 = 1 << 20;

/// Returns the slot of the base's commit.
pub fn ask(lookups: &mut Lookups<'_>, id: BaseId, imports: &Table) -> Result<Slot> {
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
        BaseSource::RefFile(path) => lookup_of(&revision_in_file(project, path)?)?,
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
        BaseSource::Archive(path) => {
            let mut import = download::locate(project, path, node.sha256.as_ref())
                .and_then(|file| {
                    archive::import(project, scope, path, &file, node.top_folder, imports)
                })
                .map_err(|error| error.at(&path.span))?;
            if let Some(folder) = &node.folder {
                import = import.narrowed(&project.repo(scope)?.store, folder)?;
            }
            let imported = lookups.imported.entry(scope).or_default();
            imported.extend(import.objects);
            Lookup {
                method: Method::Known(import.commit),
                ..lookup_of(&path.with(public_source(&format!("archive {path}"))))?
            }
        }
    };
    Ok(lookups.add_overridable(lookup))
}

fn revision_in_file(project: &Project, path: &Name) -> Result<Name> {
    match project
        .files
        .read(&project.dir.join(path.as_str()), REF_FILE_BYTES)
    {
        Ok(content) => revision_in(&content, path),
        Err(error) => Err(error
            .at(&path.span)
            .context(ErrorContext::PathFromRecipefile)),
    }
}

fn revision_printed(project: &Project, command: &Name, base: &str) -> Result<Name> {
    let output = shell::output(project, command, base)?;
    revision_in(&output, command).map_err(|error| {
        error
            .of_kind(Kind::Failed)
            .at(&command.span)
            .context(ErrorContext::BaseCommand)
    })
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
    word.map(|word| origin.with(word))
        .ok_or_else(|| origin.error(InputError::NoRevisionGiven))
}
