//! Imports a release tarball as one commit, which depends only on what the archive holds.

use std::io::{BufReader, Seek};

use super::tarball;
use crate::build::project::Project;
use crate::error::{IoContext, Result};
use crate::git::{Commit, Oid, Time};
use crate::graph::ScopeId;
use crate::recipefile::Name;
use crate::state::Table;
use crate::support::key::Key;
use crate::support::{compression, files, text};

pub struct Import {
    pub commit: Oid,
    /// Those that were made for it now.
    pub objects: Vec<Oid>,
}

pub fn import(project: &Project, scope: ScopeId, name: &Name, imports: &Table) -> Result<Import> {
    let store = &project.repo(scope)?.store;
    let path = project.dir.join(name.as_str());
    let committer = project.committer(scope);
    let (mut file, _) = files::open(&path)
        .map_err(|error| error.help("the path starts from the Recipefile's folder"))?;
    let digest = blake3::Hasher::new()
        .update_reader(&file)
        .reading(&path)?
        .finalize();
    let key = Key::build("archive")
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

    file.rewind().reading(&path)?;
    let reader = compression::reader(BufReader::new(file)).reading(&path)?;
    let contents =
        tarball::unpack(store, &project.cores, reader).map_err(|error| error.context(name))?;
    let title = match &contents.top_folder {
        Some(folder) => text::prose(folder),
        None => "archive".to_owned(),
    };
    let who = committer.at(Time::utc(contents.newest));
    let commit = store.write_commit(&Commit {
        author: who.clone(),
        committer: who,
        ..Commit::anonymous(contents.tree, Vec::new(), &format!("Import {title}\n"))
    })?;
    imports.put(key, &commit);
    imports.keep_for(&project.address(scope, name), &[key]);
    let mut objects = store.made_since(store.empty_tree(), contents.tree)?;
    objects.push(commit);
    Ok(Import { commit, objects })
}
