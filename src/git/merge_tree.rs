//! `git merge-tree`, run in a sandbox.

use std::fs;
use std::path::Path;

use bstr::{BString, ByteSlice};

use super::command::fields;
use super::objects::paths::Folder;
use super::objects::store::loose;
use super::sandbox::Sandbox;
use super::{Commit, Entry, Identity, Mode, Oid, Repo, Time, is_safe_path};
use crate::error::{Error, GitError, IoContext, Result};
use crate::support::files;

/// What git made of a merge.
#[derive(Clone)]
pub struct GitMerge {
    /// With conflict markers, if there are conflicts.
    pub tree: Oid,
    pub clean: bool,
    /// The base's, our and their version of each path in conflict.
    pub stages: Vec<(BString, [Option<Entry>; 3])>,
    /// The paths that git's messages about conflicts name.
    pub mentioned: Vec<BString>,
}

impl Repo {
    /// Merges two trees whose merge bases are the commits `bases`, newest first.
    pub fn merge_tree(&self, bases: &[Oid], ours: Oid, theirs: Oid) -> Result<GitMerge> {
        let sandbox = self.sandbox_with_sides(bases, ours, theirs)?;
        self.lay_out_attributes(sandbox.work_dir(), ours, theirs)?;
        let merge = run(&sandbox)?;
        merge.require_all_versions()?;
        let made = self.take_objects(&sandbox)?;
        // A partial clone can have a tree of the result without its blobs, which git then has to
        // find among the exports.
        if self.is_partial() {
            self.export(&made)?;
        }
        self.store.require([merge.tree])?;
        Ok(merge)
    }

    /// A sandbox with the branches `ours` and `theirs`. Their commits are stand-ins that name the
    /// bases as parents, since git 2.39 has no option for that.
    fn sandbox_with_sides(&self, bases: &[Oid], ours: Oid, theirs: Oid) -> Result<Sandbox> {
        // They are the newest, or git would read all of history before it got to the second.
        let mut newest = 0;
        for &base in bases {
            newest = newest.max(self.store.commit(base)?.committer.time().seconds);
        }
        let committer = Identity::recipe().at(Time::utc(newest.saturating_add(1)));
        let stand_in = |tree, name| {
            self.store.write_commit(&Commit {
                committer: committer.clone(),
                ..Commit::anonymous(tree, bases.to_vec(), name)
            })
        };
        let ours = stand_in(ours, "ours")?;
        let theirs = stand_in(theirs, "theirs")?;
        let sandbox = self.sandbox(&[ours, theirs])?;
        let refs = format!("{ours} refs/heads/ours\n{theirs} refs/heads/theirs\n");
        files::write_in_place(&sandbox.git_dir().join("packed-refs"), refs.as_bytes())?;
        Ok(sandbox)
    }

    /// Git 2.39 reads attributes only from files. Those above a path that differs are enough.
    fn lay_out_attributes(&self, root: &Path, ours: Oid, theirs: Oid) -> Result<()> {
        let lay_out = |folder: &[u8], tree: Oid| {
            if let Some(file) = self.store.tree(tree)?.get(b".gitattributes")
                && file.mode.is_regular()
            {
                let path = root.join(files::path_of(folder)).join(".gitattributes");
                files::write_in_place(&path, &self.store.blob(file.id)?)?;
            }
            Ok(())
        };
        lay_out(b"", ours)?;
        self.store
            .compare(ours, theirs, &mut |path, ours, _| match ours {
                Some(folder) if folder.is_tree() && is_safe_path(path) => {
                    lay_out(path, folder.id)?;
                    Ok(Folder::Enter)
                }
                _ => Ok(Folder::Skip),
            })
    }

    /// Copies the objects that git wrote into the store.
    fn take_objects(&self, sandbox: &Sandbox) -> Result<Vec<Oid>> {
        let mut ids = Vec::new();
        for path in files::walk(&sandbox.git_dir().join("objects")) {
            if path.ends_with("alternates") {
                continue;
            }
            let Some((kind, data)) = loose::decode(&fs::read(&path).reading(&path)?) else {
                return Err(Error::new(GitError::DamagedMerge));
            };
            ids.push(self.store.write_whole(kind, data)?);
        }
        Ok(ids)
    }
}

fn run(sandbox: &Sandbox) -> Result<GitMerge> {
    let mut git = sandbox
        .git()
        .verb("merge-tree --write-tree -z --messages ours theirs");
    let output = git.output()?;
    let merge = match output.status.code() {
        Some(status @ (0 | 1)) => parse(&output.stdout, status),
        _ => None,
    };
    merge.ok_or_else(|| git.failure(&output))
}

/// The output is the tree, the stages, an empty field, and the messages.
fn parse(output: &[u8], exit_status: i32) -> Option<GitMerge> {
    let mut fields = fields(output);
    let mut merge = GitMerge {
        tree: Oid::from_hex(fields.next()?)?,
        clean: exit_status == 0,
        stages: Vec::new(),
        mentioned: Vec::new(),
    };
    while let Some(line) = fields.next()
        && !line.is_empty()
    {
        merge.add_stage(line)?;
    }
    // Each message is a count, that many paths, a type and a text. Advice in prose may follow.
    let number = |field: &[u8]| field.to_str().ok()?.parse().ok();
    while let Some(count) = fields.next().and_then(number) {
        let paths: Vec<BString> = fields.by_ref().take(count).map(Into::into).collect();
        if fields.next()?.starts_with(b"CONFLICT") {
            merge.mentioned.extend(paths);
        }
        let _text = fields.next();
    }
    Some(merge)
}

impl GitMerge {
    /// Where the rename of a folder meets that of a file, git can lose the file. It then has an id
    /// of zeros in its place, in the tree too.
    fn require_all_versions(&self) -> Result<()> {
        let is_lost = |entry: &Entry| entry.id == entry.id.format().zero();
        for (path, stages) in &self.stages {
            if stages.iter().flatten().any(is_lost) {
                return Err(Error::new(GitError::RenamesMeet {
                    path: path.to_string(),
                }));
            }
        }
        Ok(())
    }

    /// Reads `MODE ID STAGE\tPATH`. The stages of a path come in a row, and count from 1.
    fn add_stage(&mut self, line: &[u8]) -> Option<()> {
        let (info, path) = line.split_once_str("\t")?;
        let mut info = info.split_str(" ");
        let mode = Mode::from_octal(info.next()?)?;
        let id = Oid::from_hex(info.next()?)?;
        let index = info.next()?.first()?.checked_sub(b'1')?;
        if self.stages.last().is_none_or(|(last, _)| last != path) {
            self.stages.push((path.into(), [None; 3]));
        }
        let (_, stages) = self.stages.last_mut()?;
        *stages.get_mut(usize::from(index))? = Some(Entry { mode, id });
        Some(())
    }
}
