//! Imports a release tarball as one commit, which depends only on what the archive holds.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::Path;

use bstr::BString;

use super::contents::ArchiveContents;
use super::{tarball, zipfile};
use crate::build::project::Project;
use crate::error::InputError;
use crate::error::{ErrorContext, IoContext, Result};
use crate::git::{Commit, Oid, Store, Time};
use crate::graph::ScopeId;
use crate::recipefile::{Name, TopFolder};
use crate::state::Table;
use crate::support::key::Key;
use crate::support::url::Url;
use crate::support::{compression, files, text};

const WITHOUT_TOP_FOLDER: &str = "Import archive\n";

pub struct Import {
    pub commit: Oid,
    /// Those that were made for it now.
    pub objects: Vec<Oid>,
}

impl Import {
    /// With nothing but what is in `folder`.
    pub fn narrowed(mut self, store: &Store, folder: &Name) -> Result<Self> {
        let mut commit = store.commit(self.commit)?;
        let entry = store.entry_at(commit.tree, folder.trim_matches('/').as_bytes())?;
        let Some(entry) = entry.filter(|it| it.is_tree()) else {
            let top = store.tree(commit.tree)?;
            return Err(folder.error(InputError::NoSuchFolder {
                folder: folder.to_string(),
                names: top.entries().map(|(name, _)| text::prose(name)).collect(),
            }));
        };
        commit.tree = entry.id;
        self.commit = store.write_commit(&commit)?;
        self.objects.push(self.commit);
        Ok(self)
    }
}

pub fn import(
    project: &Project,
    scope: ScopeId,
    name: &Name,
    path: &Path,
    top_folder: TopFolder,
    imports: &Table,
) -> Result<Import> {
    let repo = project.repo(scope)?;
    let store = &repo.store;
    let committer = project.committer(scope);
    let (mut file, _) =
        files::open(path).map_err(|error| error.context(ErrorContext::PathFromRecipefile))?;
    let digest = digest(&file, path)?;
    let kind = match top_folder {
        TopFolder::Removed => "archive",
        TopFolder::Kept => "whole archive",
    };
    let key = Key::build(kind)
        .with(digest.as_bytes())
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
    let shown = Url::new(name.as_str()).to_string();
    let contents = unpack(project, store, file, path).map_err(|error| {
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
    imports.keep_for(&project.address(scope, &shown), &[key]);
    let mut objects = store.made_since(store.empty_tree(), tree)?;
    objects.push(commit);
    Ok(Import { commit, objects })
}

/// The one folder that holds everything in the archive at `path`, if there is one.
pub fn top_folder(project: &Project, store: &Store, path: &Path) -> Result<Option<BString>> {
    let (file, _) = files::open(path)?;
    Ok(unpack(project, store, file, path)?.top_folder)
}

fn digest(file: &File, path: &Path) -> Result<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(file).reading(path)?;
    Ok(hasher.finalize())
}

fn message(contents: &ArchiveContents) -> String {
    match &contents.top_folder {
        Some(folder) => format!("Import {}\n", text::prose(folder)),
        None => WITHOUT_TOP_FOLDER.to_owned(),
    }
}

/// Whether one folder held everything in the archive that `import` was made of.
pub fn had_top_folder(import: &Commit) -> bool {
    import.message != WITHOUT_TOP_FOLDER
}

fn unpack(project: &Project, store: &Store, file: File, path: &Path) -> Result<ArchiveContents> {
    let mut input = BufReader::new(file);
    if zipfile::is_zip(input.fill_buf().reading(path)?) {
        return zipfile::unpack(store, &project.cores, input);
    }
    let reader = compression::reader(input).reading(path)?;
    tarball::unpack(store, &project.cores, reader)
}
