//! `git merge-tree`, in a repository of its own, so that it reads none of the user's settings and
//! writes nothing into the user's objects.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};
use tempfile::TempDir;

use super::command::{Git, fields};
use super::store::loose;
use super::walk::Folder;
use super::{Commit, Entry, Identity, Mode, Oid, Repo, Time, is_safe_path};
use crate::error::{Error, IoContext, Result};
use crate::support::{HashSet, files, locked};

/// A temporary object folder through which git sees fresh objects.
pub(super) struct Exports {
    folder: TempDir,
    done: HashSet<Oid>,
}

/// A temporary repository that borrows all objects.
pub(super) struct Sandbox(TempDir);

impl Sandbox {
    pub fn git(&self) -> Git {
        Git::isolated(self.0.path())
            .env("GIT_DIR", self.git_dir())
            .env("GIT_WORK_TREE", self.0.path())
    }

    fn git_dir(&self) -> PathBuf {
        self.0.path().join(".git")
    }
}

/// What git made of a merge.
pub struct GitMerge {
    /// With conflict markers, if there are conflicts.
    pub tree: Oid,
    pub clean: bool,
    /// The base's, our and their version of each path in conflict.
    pub stages: Vec<(BString, [Option<Entry>; 3])>,
    /// The paths that git's messages about conflicts name.
    pub mentioned: Vec<BString>,
}

fn temporary() -> Result<TempDir> {
    tempfile::Builder::new()
        .prefix("recipe-")
        .tempdir()
        .writing(Path::new("a temporary folder"))
}

pub(super) fn put(path: &Path, content: &[u8]) -> Result<()> {
    fs::create_dir_all(files::parent(path))
        .and_then(|()| fs::write(path, content))
        .writing(path)
}

impl Repo {
    /// Writes the fresh objects that `roots` reach to the export folder, and returns its path.
    fn export(&self, roots: &[Oid]) -> Result<PathBuf> {
        let mut exports = locked(&self.exports);
        let exports = match &mut *exports {
            Some(exports) => exports,
            none => none.insert(Exports {
                folder: temporary()?,
                done: HashSet::default(),
            }),
        };
        let ids = self
            .store
            .fresh_closure(roots, |id| exports.done.contains(&id))?;
        for &id in &ids {
            let (kind, data) = self.store.read(id)?;
            loose::write(exports.folder.path(), id, kind, &data)?;
        }
        exports.done.extend(ids);
        Ok(exports.folder.path().to_owned())
    }

    /// Makes `git_dir` a repository in which all that `roots` reach can be read.
    pub(super) fn lend_objects(&self, git_dir: &Path, roots: &[Oid]) -> Result<()> {
        let exported = self.export(roots)?;
        let alternates = [
            files::bytes_of(self.store.folder()),
            b"\n",
            files::bytes_of(&exported),
            b"\n",
        ]
        .concat();
        put(&git_dir.join("objects/info/alternates"), &alternates)?;
        put(&git_dir.join("HEAD"), b"ref: refs/heads/scratch\n")?;
        fs::create_dir_all(git_dir.join("refs")).writing(git_dir)?;
        match fs::read(self.common_dir.join("shallow")) {
            Ok(boundary) => put(&git_dir.join("shallow"), &boundary),
            Err(_) => files::remove(&git_dir.join("shallow")),
        }
    }

    pub(super) fn sandbox(&self, roots: &[Oid]) -> Result<Sandbox> {
        let sandbox = Sandbox(temporary()?);
        self.lend_objects(&sandbox.git_dir(), roots)?;
        Ok(sandbox)
    }

    /// Merges two trees whose merge bases are the commits `bases`, newest first.
    pub fn merge_tree(&self, bases: &[Oid], ours: Oid, theirs: Oid) -> Result<GitMerge> {
        // Stand-in commits name the bases, which git 2.39 has no option for.
        // They are the newest, or git would read all of history before it got to the second.
        let mut newest = 0;
        for &base in bases {
            newest = newest.max(self.store.commit(base)?.committer.time().seconds);
        }
        let committer = Identity::recipe().at(Time::utc(newest.saturating_add(1)));
        let side = |tree, name| {
            self.store.write_commit(&Commit {
                committer: committer.clone(),
                ..Commit::anonymous(tree, bases.to_vec(), name)
            })
        };
        let sides = [side(ours, "ours")?, side(theirs, "theirs")?];
        let sandbox = self.sandbox(&sides)?;
        let refs = format!(
            "{} refs/heads/ours\n{} refs/heads/theirs\n",
            sides[0], sides[1]
        );
        put(&sandbox.git_dir().join("packed-refs"), refs.as_bytes())?;
        self.lay_out_attributes(sandbox.0.path(), ours, theirs)?;

        let mut git = sandbox
            .git()
            .verb("merge-tree --write-tree -z --messages ours theirs");
        let output = git.output()?;
        let merge = parse(&output.stdout, output.status.success())
            .filter(|_| matches!(output.status.code(), Some(0 | 1)));
        let merge = merge.ok_or_else(|| git.failure(&output))?;
        let mut made = Vec::new();
        for path in files::walk(&sandbox.git_dir().join("objects"))
            .iter()
            .filter(|path| !path.ends_with("alternates"))
        {
            let object = loose::decode(&fs::read(path).reading(path)?);
            let (kind, data) =
                object.ok_or_else(|| Error::broken("`git merge-tree` wrote a damaged object"))?;
            made.push(self.store.write_whole(kind, data)?);
        }
        // A partial clone can have a tree of the result without its blobs, which git then has to find here.
        if self.is_partial() {
            self.export(&made)?;
        }
        self.store.require([merge.tree])?;
        Ok(merge)
    }

    /// Git 2.39 reads attributes only from files. Those above a path that differs are enough.
    fn lay_out_attributes(&self, root: &Path, ours: Oid, theirs: Oid) -> Result<()> {
        let lay_out = |folder: &[u8], tree: Oid| match self.store.tree(tree)?.get(b".gitattributes")
        {
            Some(file) if file.mode.is_regular() => put(
                &root.join(files::path_of(folder)).join(".gitattributes"),
                &self.store.blob(file.id)?,
            ),
            _ => Ok(()),
        };
        lay_out(b"", ours)?;
        self.store.compare(ours, theirs, &mut |path, ours, _| {
            let folder = ours.filter(|entry| entry.is_tree() && is_safe_path(path));
            folder.map_or(Ok(Folder::Skip), |folder| {
                lay_out(path, folder.id).map(|()| Folder::Enter)
            })
        })
    }
}

fn parse(output: &[u8], clean: bool) -> Option<GitMerge> {
    let mut fields = fields(output);
    let mut merge = GitMerge {
        tree: Oid::from_hex(fields.next()?)?,
        clean,
        stages: Vec::new(),
        mentioned: Vec::new(),
    };
    for line in fields.by_ref().take_while(|line| !line.is_empty()) {
        let (info, path) = line.split_once_str("\t")?;
        let mut info = info.split_str(" ");
        let entry = Entry {
            mode: Mode::from_octal(info.next()?)?,
            id: Oid::from_hex(info.next()?)?,
        };
        if merge.stages.last().is_none_or(|(last, _)| last != path) {
            merge.stages.push((path.into(), [None; 3]));
        }
        let stage = info.next()?.first()?.checked_sub(b'1')?;
        *merge.stages.last_mut()?.1.get_mut(usize::from(stage))? = Some(entry);
    }
    // Each message is a count, that many paths, a type and a text. Advice in prose may follow.
    while let Some(count) = fields
        .next()
        .and_then(|count| count.to_str().ok()?.parse().ok())
    {
        let paths: Vec<BString> = fields.by_ref().take(count).map(Into::into).collect();
        if fields.next()?.starts_with(b"CONFLICT") {
            merge.mentioned.extend(paths);
        }
        fields.next();
    }
    Some(merge)
}
