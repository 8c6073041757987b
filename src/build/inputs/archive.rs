//! Imports a release tarball as one commit, which depends only on what the archive holds.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::Path;

use super::contents::{self, ArchiveContents, ArchiveFiles};
use super::{download, tarball, zipfile};
use crate::build::project::Project;
use crate::build::settings::Event;
use crate::error::Error;
use crate::error::InputError;
use crate::error::{ErrorContext, IoContext, Result};
use crate::git::{Commit, Oid, Store, Time};
use crate::graph::ScopeId;
use crate::packaging::Checksum;
use crate::recipefile::TopFolder;
use crate::state::Table;
use crate::support::key::Key;
use crate::support::url::Url;
use crate::support::{compression, files, text};
use std::os::unix::fs::MetadataExt;

const WITHOUT_TOP_FOLDER: &str = "Import archive\n";

pub struct Import {
    pub commit: Oid,
    /// Those that were made for it now.
    pub objects: Vec<Oid>,
}

/// An archive on disk, and how it is to be imported.
pub struct Archive<'a> {
    /// What the user calls it.
    pub name: &'a str,
    pub path: &'a Path,
    pub top_folder: TopFolder,
    pub checksum: Option<&'a Checksum>,
}

impl Import {
    /// With nothing but what is in `folder`.
    pub fn narrowed(self, store: &Store, folder: &str) -> Result<Self> {
        let top = store.tree_of(self.commit)?;
        match store.entry_at(top, folder.trim_matches('/').as_bytes())? {
            Some(entry) if entry.is_tree() => self.with_tree(store, entry.id),
            _ => Err(Error::new(InputError::NoSuchFolder {
                folder: folder.to_string(),
                names: store
                    .tree(top)?
                    .entries()
                    .map(|(name, _)| text::prose(name))
                    .collect(),
            })),
        }
    }

    pub fn with_tree(mut self, store: &Store, tree: Oid) -> Result<Self> {
        let mut commit = store.commit(self.commit)?;
        if commit.tree != tree {
            commit.tree = tree;
            self.commit = store.write_commit(&commit)?;
            self.objects
                .extend(store.fresh_closure(&[self.commit], |_| false)?);
        }
        Ok(self)
    }
}

pub fn import(
    project: &Project,
    scope: ScopeId,
    archive: &Archive<'_>,
    imports: &Table,
) -> Result<Import> {
    let Archive {
        path, top_folder, ..
    } = *archive;
    let repo = project.repo(scope)?;
    let store = &repo.store;
    let committer = project.committer(scope);
    let (mut file, _) =
        files::open(path).map_err(|error| error.context(ErrorContext::PathFromRecipefile))?;
    let shown = Url::new(archive.name).to_string();
    let owner = project.address(scope, &shown);
    let digest = checked_digest(&file, archive, imports, &owner)?;
    let kind = match top_folder {
        TopFolder::Removed => "archive",
        TopFolder::Kept => "whole archive",
    };
    let key = Key::build(kind)
        .with(digest)
        .with(committer.to_string())
        .with(store.format().name())
        .finish();
    let is_whole = |commit: &Oid| {
        store
            .tree_of(*commit)
            .is_ok_and(|tree| store.contains(tree))
    };
    if let Some(commit) = imports.get(key).filter(is_whole) {
        return Ok(Import {
            commit,
            objects: Vec::new(),
        });
    }

    file.rewind().reading(path)?;
    let report = |bytes| {
        project.tell(Event::Importing {
            name: &shown,
            bytes,
        })
    };
    let read = |files: &mut ArchiveFiles<'_>| unpack(files, file, path);
    let contents = contents::collect(store, &project.cores, &report, read).map_err(|error| {
        error.context(ErrorContext::About {
            name: shown.to_string(),
        })
    })?;
    let tree = repo.as_stored(match top_folder {
        TopFolder::Removed => contents.tree,
        TopFolder::Kept => contents.root,
    })?;
    let who = committer.at(Time::utc(contents.newest));
    let commit = store.write_commit(&Commit {
        author: who.clone(),
        committer: who,
        ..Commit::anonymous(tree, Vec::new(), &message(&contents))
    })?;
    imports.put(key, &commit);
    imports.keep_for(&owner, &[key]);
    let mut objects = store.made_since(store.empty_tree(), tree)?;
    objects.push(commit);
    Ok(Import { commit, objects })
}

/// A hash of the file, once it is known to have its checksum. As in git's index, a file whose ctime
/// is the same has not changed, so a distribution's archives are not all read on every run.
fn checked_digest(file: &File, archive: &Archive<'_>, imports: &Table, owner: &str) -> Result<Key> {
    let Archive {
        name,
        path,
        checksum,
        ..
    } = *archive;
    let found = file.metadata().reading(path)?;
    let changed = (found.ctime(), found.ctime_nsec());
    let state = (found.dev(), found.ino(), found.len(), changed, checksum);
    let key = Key::build("archive on disk")
        .with(files::bytes_of(path))
        .with(format!("{state:?}"))
        .finish();
    if let Some(digest) = imports.get(key) {
        return Ok(digest);
    }
    if let Some(checksum) = checksum {
        download::require_checksum(Url::new(name), path, checksum)?;
    }
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(file).reading(path)?;
    let digest = Key(*hasher.finalize().as_bytes());
    // A file that is this young could change again within the same tick of a coarse clock.
    if found.ctime() + 2 < jiff::Timestamp::now().as_second() {
        imports.put(key, &digest);
        imports.keep_for(&format!("{owner} on disk"), &[key]);
    }
    Ok(digest)
}

fn message(contents: &ArchiveContents) -> String {
    match &contents.top_folder {
        Some(folder) => format!("Import {}\n", text::prose(folder)),
        None => WITHOUT_TOP_FOLDER.to_owned(),
    }
}

/// The one folder that held everything in the archive that `import` was made of, if one did.
pub fn top_folder(import: &Commit) -> Option<String> {
    let name = import.subject().strip_prefix("Import ")?.to_owned();
    (import.message != WITHOUT_TOP_FOLDER).then_some(name)
}

fn unpack(files: &mut ArchiveFiles<'_>, file: File, path: &Path) -> Result<()> {
    let mut input = BufReader::new(file);
    if zipfile::is_zip(input.fill_buf().reading(path)?) {
        return zipfile::unpack(files, input);
    }
    let reader = compression::reader(input).reading(path)?;
    tarball::unpack(files, reader)
}
