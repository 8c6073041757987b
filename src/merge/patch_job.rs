//! A patch with its options: which of its diffs count, and which files they are for.

use super::draft::Draft;
use crate::error::{Error, Result};
use crate::git::is_safe_path;
use crate::patch::{FileDiff, Options, names};
use crate::support::glob;
use bstr::{BStr, BString, ByteSlice};

#[derive(Clone, Copy)]
pub struct PatchJob<'a> {
    /// The patch file, for messages.
    pub name: &'a str,
    /// Already reversed, if the options say so.
    pub diffs: &'a [FileDiff<'a>],
    pub options: &'a Options,
    pub exclude: &'a [String],
}

impl<'a> PatchJob<'a> {
    /// The diffs that are not excluded.
    pub fn included(self) -> impl Iterator<Item = &'a FileDiff<'a>> {
        self.diffs
            .iter()
            .filter(move |diff| self.exclude.is_empty() || !self.excludes_diff(diff))
    }

    /// The renames and copies of which only one side is excluded.
    pub fn half_excluded(self) -> Vec<[BString; 2]> {
        let moved = self.diffs.iter().filter(|diff| diff.moved.is_some());
        let paths = moved.filter_map(|diff| {
            Some([
                names::path(&diff.old, self.options)?,
                names::path(&diff.new, self.options)?,
            ])
        });
        paths
            .filter(|[old, new]| self.excludes(old.as_ref()) != self.excludes(new.as_ref()))
            .collect()
    }

    pub(super) fn refuse(&self, diff: &FileDiff<'_>, path: &BStr, why: &str) -> Error {
        Error::failed(format_args!(
            "{}:{}: refusing to patch {path}, which {why}",
            self.name, diff.line
        ))
        .help("a patch may only change files inside the tree; check its names and `strip=`")
    }

    pub(super) fn excludes(&self, path: &BStr) -> bool {
        glob::excludes(self.exclude, path)
    }

    pub fn excludes_diff(&self, diff: &FileDiff<'_>) -> bool {
        names::candidates(diff, self.options)
            .iter()
            .any(|path| self.excludes(path.as_ref()))
    }

    /// The names of a rename never have a prefix, so `strip` takes one folder less off them. Where
    /// the other names have none either, that would put the files in different trees.
    pub(super) fn check_prefixes(&self) -> Result<()> {
        let Some(moved) = self.diffs.iter().find(|diff| diff.lacks_prefix) else {
            return Ok(());
        };
        if self.options.strip == 0 || self.diffs.iter().all(|diff| diff.moved.is_some()) {
            return Ok(());
        }
        let message = format!(
            "{}:{}: the names in this patch have no `a/` or `b/` to strip",
            self.name, moved.line
        );
        Err(Error::failed(message).help("it applies with `strip=0`"))
    }

    /// The file that a diff reads and the one that it writes. `None` if `strip` leaves no name.
    pub(super) fn paths(
        &self,
        diff: &FileDiff<'_>,
        draft: &Draft<'_>,
    ) -> Result<Option<[BString; 2]>> {
        let unsafe_path =
            |path: &BString| self.refuse(diff, path.as_ref(), "leaves the tree or enters .git");
        if diff.moved.is_some() {
            let paths = names::path(&diff.old, self.options)
                .zip(names::path(&diff.new, self.options))
                .map(<[_; 2]>::from);
            let bad = paths
                .iter()
                .flatten()
                .find(|path| !is_safe_path(path))
                .map(unsafe_path);
            return bad.map_or(Ok(paths), Err);
        }
        let (mut safe, bad): (Vec<_>, Vec<_>) = names::candidates(diff, self.options)
            .into_iter()
            .partition(|path| is_safe_path(path));
        let mut chosen = None;
        for path in &safe {
            if safe.len() == 1 && bad.is_empty() || draft.get(path.as_ref())?.is_some() {
                chosen = Some(path.clone());
                break;
            }
        }
        if chosen.is_none() {
            let new = names::path(&diff.new, self.options);
            if let Some(path) = bad
                .iter()
                .find(|path| safe.is_empty() || Some(*path) == new.as_ref())
            {
                return Err(unsafe_path(path));
            }
            // A new file goes where the fewest folders have to be made. A side that the patch
            // calls missing is not where it goes.
            let lacking = |path: &BString| {
                path.find_iter("/")
                    .filter(|&end| {
                        !matches!(
                            draft.repo.store.entry_at(draft.tree, &path[..end]),
                            Ok(Some(_))
                        )
                    })
                    .count()
            };
            safe.sort_by_cached_key(|path| {
                (diff.old.absent && Some(path) != new.as_ref(), lacking(path))
            });
            chosen = safe.into_iter().next();
        }
        Ok(chosen.map(|path| [path.clone(), path]))
    }
}
