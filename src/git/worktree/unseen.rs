//! Work in a worktree that `git status` does not show, or that no commit of it would have.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::git::command::{Git, fields, submodule_paths};
use crate::git::{Checkout, Oid, Repo, Worktree};
use crate::support::files;

fn texts<'a>(paths: impl Iterator<Item = &'a [u8]>) -> Vec<String> {
    paths.map(|path| path.to_str_lossy().into_owned()).collect()
}

impl Checkout {
    /// The files that have been edited, though `assume-unchanged` or `skip-worktree` says not.
    pub fn hidden_edits(&self) -> Result<Vec<String>> {
        // Each line is `TAG MODE ID STAGE`, a tab and the path.
        let listing = self.git().verb("ls-files -v --stage -z").run()?;
        let mut entries = Vec::new();
        for line in fields(&listing) {
            if let [tag, b' ', entry @ ..] = line
                && let Some((_, path)) = entry.split_once_str("\t")
                && (tag.is_ascii_lowercase() || *tag == b'S')
            {
                // A file that a sparse checkout leaves out has not been deleted.
                let is_there = fs::symlink_metadata(self.path.join(files::path_of(path))).is_ok();
                if is_there || !tag.eq_ignore_ascii_case(&b'S') {
                    entries.extend_from_slice(entry);
                    entries.push(0);
                }
            }
        }
        if entries.is_empty() {
            return Ok(Vec::new());
        }
        // In an index of their own the entries have no such mark, and git compares them as any others.
        let folder = files::temporary_folder()?;
        let git = || {
            self.git()
                .env("GIT_INDEX_FILE", folder.path().join("index"))
                .config("core.ignoreStat=false")
                .config("core.sparseCheckout=false")
                .config("core.splitIndex=false")
        };
        git()
            .verb("update-index -z --index-info")
            .input(entries)
            .run()?;
        git().verb("update-index -q --refresh").output()?;
        let changed = git()
            .verb("diff-files --name-only --ignore-submodules -z")
            .run()?;
        let mut paths = texts(fields(&changed));
        paths.dedup();
        Ok(paths)
    }
}

impl Worktree {
    /// The files below `folder` that are new or have changed since HEAD, from the top of the worktree.
    pub fn uncommitted(&self, folder: &Path) -> Result<Vec<String>> {
        let git = Git::new(folder).verb("--no-optional-locks status --porcelain -z --no-renames");
        let listing = git
            .args(["--untracked-files=all", "--ignore-submodules", "."])
            .run()?;
        Ok(texts(fields(&listing).filter_map(|line| line.get(3..))))
    }

    /// The files of the index that are not on disk, as in a sparse checkout.
    pub fn left_out(&self) -> Result<Vec<String>> {
        let listing = self.git().verb("ls-files -z").run()?;
        let is_absent =
            |it: &&[u8]| fs::symlink_metadata(self.path.join(files::path_of(it))).is_err();
        Ok(texts(fields(&listing).filter(is_absent)))
    }

    /// The blob that `git add` would make of a file.
    pub fn id_as_stored(&self, path: &Path) -> Result<Oid> {
        let git = Git::new(files::parent(path)).verb("hash-object --");
        git.arg(path).run_for_id()
    }

    /// The commits that a `git checkout` has moved away from, and that nothing has come back to.
    pub fn left_behind(&self) -> Result<Vec<Oid>> {
        let git = self.git().verb("log --walk-reflogs").arg("--format=%H %gs");
        let log = git.args(["HEAD", "--"]).run().unwrap_or_default();
        let moves: Vec<_> = log
            .lines()
            .filter_map(|line| line.split_once_str(" "))
            .collect();
        let mut left = Vec::new();
        for (index, pair) in moves.windows(2).enumerate() {
            let (from, _) = pair[1];
            let later = moves[..=index]
                .iter()
                .map(|(id, _)| id.to_str_lossy().into_owned());
            if pair[0].1.starts_with(b"checkout: ") {
                let git = self
                    .git()
                    .verb("rev-list -1")
                    .arg(from.to_str_lossy().as_ref());
                let git = git
                    .args(["--not", "--branches", "--tags", "--remotes"])
                    .args(later);
                left.extend(Oid::from_hex(git.arg("--").run()?.trim()));
            }
        }
        Ok(left)
    }

    /// The new files that a rule of the tree or of the repository ignores, less a merge tool's backups.
    pub fn ignored_files(&self) -> Result<Vec<String>> {
        let listing = self.new_files().arg("--ignored").run()?;
        let is_backup = |path: &[u8]| {
            path.strip_suffix(b".orig")
                .is_some_and(|original| self.path.join(files::path_of(original)).exists())
        };
        Ok(texts(fields(&listing).filter(|path| !is_backup(path))))
    }

    /// The repositories that have been made or cloned inside it.
    pub fn new_repositories(&self) -> Result<Vec<String>> {
        let listing = self.new_files().run()?;
        // Git lists a repository as its folder.
        Ok(texts(fields(&listing).filter(|path| path.ends_with(b"/"))))
    }

    fn new_files(&self) -> Git {
        let git = self.git().config("core.excludesFile=/dev/null");
        git.verb("ls-files --others --exclude-standard -z")
    }

    /// The paths that the index still has in conflict, and of which either side has a version.
    pub fn unmerged(&self) -> Result<Vec<BString>> {
        let listing = self.git().verb("ls-files --unmerged -z").run()?;
        let lines = fields(&listing).filter_map(|line| line.split_once_str("\t"));
        let sides = lines.filter(|(entry, _)| !entry.ends_with(b" 1"));
        let mut paths: Vec<BString> = sides.map(|(_, path)| path.into()).collect();
        paths.dedup();
        Ok(paths)
    }

    /// The paths at which the index has content that `tree` lacks, apart from conflicts.
    pub fn staged_since(&self, tree: Oid) -> Result<Vec<String>> {
        let git = self
            .git()
            .verb("diff-index --cached --name-only -z --diff-filter=AMT");
        let listing = git.arg(tree.to_string()).arg("--").run()?;
        Ok(fields(&listing)
            .map(|it| it.as_bstr().to_string())
            .collect())
    }

    /// The submodules whose folders hold anything but what their remotes have.
    pub fn submodules_with_work(&self) -> Result<Vec<String>> {
        let staged = self.git().verb("ls-files --stage -z").run()?;
        let mut paths = Vec::new();
        for path in submodule_paths(&staged) {
            if has_own_work(&self.path, path)? {
                paths.push(path);
            }
        }
        paths.dedup();
        Ok(texts(paths.into_iter()))
    }
}

/// Whether a submodule's folder holds anything but what its remote has.
pub(super) fn has_own_work(root: &Path, name: &[u8]) -> Result<bool> {
    let folder = &root.join(files::path_of(name));
    if !folder.join(".git").exists() {
        return Ok(!files::list(folder).is_empty());
    }
    // A repository that is not a registered submodule is one that nobody can get from the tree.
    if !fs::read(root.join(".gitmodules")).is_ok_and(|text| text.contains_str(name)) {
        return Ok(true);
    }
    let git = || Git::isolated_worktree(folder);
    let edits = git().verb("status --porcelain").run()?;
    let moves = git()
        .verb("log --walk-reflogs --format=%gs HEAD --")
        .run()?;
    let makes_commit = |step: &[u8]| !step.starts_with(b"clone") && !step.starts_with(b"checkout");
    let own_commits = git()
        .verb("rev-list -1 HEAD --not --remotes --tags --")
        .run()?;
    let has_committed = !own_commits.is_empty() && moves.lines().any(makes_commit);
    Ok(!edits.is_empty() || has_committed)
}

impl Repo {
    /// The files of the main checkout, tracked or new, whose names match one of `patterns`.
    pub fn files_named(&self, patterns: &[&str]) -> Vec<PathBuf> {
        let Some(top) = self.work_dir().map(files::real) else {
            return Vec::new();
        };
        let git = self.git().without_env("GIT_LITERAL_PATHSPECS");
        let git = git.verb("ls-files --cached --others --exclude-standard -z --");
        let globs = patterns.iter().map(|it| format!(":(glob)**/{it}"));
        let listing = git.args(globs).run().unwrap_or_default();
        fields(&listing)
            .map(|it| top.join(files::path_of(it)))
            .collect()
    }
}
