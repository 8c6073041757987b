//! Ranges as git lists them. Unlike the merge-base walk, this takes any number of hidden refs and limits by
//! paths, and in a shallow clone it lists what is there.

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::git::command::Git;
use crate::git::{Oid, Repo};
use crate::support::files;

/// Files whose history is asked for.
pub enum Pathspec {
    /// A file or folder, from the top of the tree.
    Path(BString),
    /// Each file of this name, in any folder.
    FileName(BString),
}

impl Pathspec {
    fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Path(path) => [b":(top,literal)", path.as_slice()].concat(),
            Self::FileName(name) => {
                let mut glob = b":(top,glob)**/".to_vec();
                for &byte in name.iter() {
                    glob.extend(b"*?[\\".contains(&byte).then_some(b'\\'));
                    glob.push(byte);
                }
                glob
            }
        }
    }
}

impl Repo {
    /// The commits of `tip` that none of `hidden` has, each before its parents. Hidden objects that
    /// this clone lacks hide nothing.
    pub fn rev_list(&self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Oid>> {
        self.list(self.git().verb("rev-list --topo-order"), tip, hidden, &[])
    }

    /// Those of them that change one of `paths`, without merges.
    pub fn commits_changing(
        &self,
        tip: Oid,
        hidden: &[Oid],
        paths: &[Pathspec],
    ) -> Result<Vec<Oid>> {
        if paths.is_empty() {
            return Ok(Vec::new());
        }
        let git = self.git().verb("rev-list --full-history --no-merges");
        self.list(git, tip, hidden, paths)
    }

    /// Whether one of them brings `blob` to a file of `path`, or takes it from there.
    pub fn has_had_blob(
        &self,
        tip: Oid,
        hidden: &[Oid],
        path: Pathspec,
        blob: Oid,
    ) -> Result<bool> {
        let git = self
            .git()
            .verb("log -1 -m --no-patch --no-renames --no-show-signature --format=%H");
        let git = git.arg(format!("--find-object={blob}"));
        Ok(!self.list(git, tip, hidden, &[path])?.is_empty())
    }

    /// Whether `tip` has a commit with the patch-id of each commit that only `other` has.
    pub fn has_picks_of(&self, tip: Oid, other: Oid) -> Result<bool> {
        let git = self.git().verb("rev-list --cherry-pick --right-only");
        Ok(git.arg(format!("{tip}...{other}")).run()?.is_empty())
    }

    fn list(&self, git: Git, tip: Oid, hidden: &[Oid], paths: &[Pathspec]) -> Result<Vec<Oid>> {
        let mut input = format!("{tip}\n");
        for id in hidden.iter().filter(|&&id| self.store.is_on_disk(id)) {
            input += &format!("^{id}\n");
        }
        let paths: Vec<_> = paths.iter().map(Pathspec::to_bytes).collect();
        let listing = git
            .without_env("GIT_LITERAL_PATHSPECS")
            .args(["--stdin", "--"])
            .args(paths.iter().map(|it| files::path_of(it)))
            .input(input)
            .run()?;
        Ok(listing.lines().filter_map(Oid::from_hex).collect())
    }
}
