//! What git would do for the user, if it had made a commit itself.

use bstr::ByteSlice;

use super::{Oid, Repo, Signature};
use crate::error::Result;

impl Repo {
    /// The committer line of a commit that is made now.
    pub fn user(&self) -> Result<Signature> {
        let line = self.git().verb("var GIT_COMMITTER_IDENT").run()?;
        Ok(Signature(line.trim_end().into()))
    }

    pub fn signs_commits(&self) -> bool {
        self.settings().is_true("commit.gpgsign")
    }

    /// As after a rebase, which git's config may or may not ask for. Doing it twice does no harm.
    pub fn copy_notes(&self, old_and_new: &[[Oid; 2]]) -> Result<()> {
        let lines = old_and_new
            .iter()
            .map(|[old, new]| format!("{old} {new}\n"));
        let git = self.git().verb("notes copy --for-rewrite=rebase --stdin");
        git.optional_input(lines.collect::<String>()).run()?;
        Ok(())
    }
}
