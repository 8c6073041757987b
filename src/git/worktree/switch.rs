//! Takes a worktree from one conflict to the next. If it is untouched, only the files that differ are looked at.

use std::collections::BTreeMap;
use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use bstr::BString;

use super::linked::{Stages, Worktree, stage_lines};
use super::untouched::AsLeft;
use crate::error::{IoContext, Result};
use crate::git::{AttributeFiles, Entry, Mode, Oid, Repo, TreeChange, is_safe_path};
use crate::support::files;

/// More of them might not fit on a command line, and git is as fast then.
const MOST_FILES: usize = 64;
/// The attributes with which a file in a checkout may differ from its blob.
const CONVERSIONS: [&str; 6] = ["text", "crlf", "eol", "filter", "ident", "encoding"];

/// What each path is to hold.
type PlainFiles = BTreeMap<BString, Option<Entry>>;

impl Worktree {
    /// Makes it show the tree `to`, in place of whatever it has.
    pub fn switch(
        &self,
        repo: &Repo,
        from: Option<&AsLeft>,
        to: Oid,
        stages: &Stages,
    ) -> Result<()> {
        let changes = self
            .noted_tree()
            .and_then(|it| repo.store.changes(it, to).ok());
        let keeps_attributes =
            changes.is_some_and(|all| !all.iter().any(|it| AttributeFiles::is_one(&it.path)));
        if !keeps_attributes {
            self.forget_note()?;
        } else if from.is_some_and(|from| self.switch_untouched(repo, from, to, stages).is_ok()) {
            return Ok(());
        }
        self.adopt_files()?;
        self.show(to)?;
        // Git leaves a file as the old attributes have converted it, and then takes that for an edit.
        if !keeps_attributes {
            self.exact_git().verb("read-tree --empty").run()?;
            self.show(to)?;
        }
        self.set_stages(stages)
    }

    /// After an error, the worktree is in between.
    fn switch_untouched(&self, repo: &Repo, from: &AsLeft, to: Oid, stages: &Stages) -> Result<()> {
        self.vouch_for_index()?;
        if let Some(files) = self.plain_files(repo, from, to)? {
            return self.write_plainly(repo, &files, stages);
        }
        let git = self.exact_git().verb("read-tree --reset -u");
        git.args([from.tree, to].map(|it| it.to_string())).run()?;
        self.set_stages(stages)
    }

    /// All that is to change, if that is a few regular files which git would write as they are. It
    /// would read both trees whole for that, and need a second run for the stages.
    fn plain_files(&self, repo: &Repo, from: &AsLeft, to: Oid) -> Result<Option<PlainFiles>> {
        let store = &repo.store;
        let mut changes = store.changes(from.tree, to)?;
        for path in &from.unmerged {
            changes.push(TreeChange {
                path: path.clone(),
                old: store.entry_at(from.tree, path)?,
                new: store.entry_at(to, path)?,
            });
        }
        let root = files::real(&self.path);
        let is_plain = |change: &TreeChange| {
            // Where names are folded, a folder on the way may be a link all the same.
            let path = root.join(files::path_of(&change.path));
            [change.old, change.new]
                .iter()
                .flatten()
                .all(|it| it.mode.is_regular())
                && is_safe_path(&change.path)
                && files::in_real_folder(&path) == path
        };
        if changes.len() > MOST_FILES
            || !changes.iter().all(is_plain)
            || repo.has_own_conversions()
            || AttributeFiles::above_all(store, to, &changes)?.mention(store, &CONVERSIONS)?
        {
            return Ok(None);
        }
        Ok(Some(
            changes.into_iter().map(|it| (it.path, it.new)).collect(),
        ))
    }

    fn write_plainly(&self, repo: &Repo, all: &PlainFiles, stages: &Stages) -> Result<()> {
        let mut git = self.exact_git().verb("update-index -z --add --info-only");
        let mut removed = Vec::new();
        for (name, entry) in all {
            let relative = Path::new(".").join(files::path_of(name));
            let path = self.path.join(files::path_of(name));
            files::remove_file(&path)?;
            let Some(entry) = entry else {
                let folders = path.ancestors().skip(1).take_while(|it| *it != self.path);
                folders.for_each(files::remove_if_empty);
                removed.push(relative);
                continue;
            };
            create(&path, entry.mode, &repo.store.blob(entry.id)?).writing(&path)?;
            // The first is exact, and the second has git note the size and the times.
            let info = [
                format!("{:o},{},", entry.mode.bits(), entry.id).as_bytes(),
                name,
            ]
            .concat();
            git = git
                .arg("--cacheinfo")
                .arg(files::path_of(&info))
                .arg(relative);
        }
        git.arg("--force-remove")
            .args(removed)
            .args(["--clear-resolve-undo", "--index-info"])
            .input(stage_lines(stages))
            .run()?;
        Ok(())
    }
}

fn create(path: &Path, mode: Mode, content: &[u8]) -> std::io::Result<()> {
    std::fs::create_dir_all(files::parent(path))?;
    let permissions = if mode == Mode::Executable {
        0o777
    } else {
        0o666
    };
    let mut options = OpenOptions::new();
    options.write(true).create_new(true).mode(permissions);
    options.open(path)?.write_all(content)
}
