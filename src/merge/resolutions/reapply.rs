//! Records a resolution's patch, and applies it to a tree that may have moved on since.

use bstr::BString;

use super::file::Resolution;
use super::runs::{self, Strictness};
use crate::error::{Error, PatchError, Result};
use crate::git::{Entry, Oid, Repo, Store};
use crate::limits;
use crate::merge::diffing::{self, DiffFormat, content, is_blob, mode_after};
use crate::merge::patching::application::Patched;
use crate::merge::patching::draft::TreeDraft;
use crate::merge::patching::job::{PatchJob, Paths, ThreeWay};
use crate::merge::patching::patcher::Patcher;
use crate::merge::renames;
use crate::patch::write::Style;
use crate::patch::{self, FileDiff, Message, PatchOptions};
use crate::support::delta::Rewrite;
use crate::support::files::slug;

fn diffs_of<'a>(message: &'a Message<'_>) -> Vec<FileDiff<'a>> {
    patch::parse(message)
        .map(|patch| patch.diffs)
        .unwrap_or_default()
}

/// `None` if one is missing, or leaves the tree.
fn safe_paths(diff: &FileDiff<'_>) -> Option<Paths> {
    Paths::of(diff, &PatchOptions::default()).filter(|paths| paths.first_unsafe().is_none())
}

/// Whether the diff was made from `current`, as far as it says.
fn is_made_from(diff: &FileDiff<'_>, current: Option<Entry>) -> bool {
    diff.old.blob.is_none() || is_blob(&diff.old, current)
}

pub struct Reapplied {
    pub tree: Oid,
    /// The files were exactly those that the resolution was recorded on.
    pub is_exact: bool,
}

impl Resolution {
    /// Records the change from `before` to `after`. `masked` is `before` with its conflict hunks masked.
    pub fn record(mut self, store: &Store, before: Oid, masked: Oid, after: Oid) -> Result<Self> {
        let format = DiffFormat {
            style: Style::EXACT,
            renames: true,
            mask: Some(masked),
        };
        self.patch = diffing::patch(store, before, after, format)?;
        self.strict = self.ambiguous_files(store, before)?;
        self.name = self.file_name();
        if self.apply(store, before)?.map(|it| it.tree) != Some(after) {
            return Err(Error::new(PatchError::UnwritableResolution {
                topic: self.topic,
            }));
        }
        Ok(self)
    }

    /// Without the mark of a proposal, and under the name that it has then.
    pub fn accepted(mut self) -> Self {
        self.proposed = None;
        self.name = self.file_name();
        self
    }

    fn ambiguous_files(&self, store: &Store, tree: Oid) -> Result<Vec<BString>> {
        let message = Message::plain(&self.patch);
        let mut ambiguous = Vec::new();
        for diff in diffs_of(&message) {
            let Some(Paths { source, .. }) = safe_paths(&diff) else {
                continue;
            };
            let text = content(store, Entry::leaf(store.entry_at(tree, &source)?))?;
            if runs::is_ambiguous(&text, &diff) {
                ambiguous.push(source);
            }
        }
        Ok(ambiguous)
    }

    fn file_name(&self) -> String {
        const MOST_CHARS: usize = 60;
        let topic = slug(&self.topic, MOST_CHARS);
        let about = match self.clashes.first() {
            Some(clash) => slug(&clash.path, MOST_CHARS),
            None => "fixup".to_owned(),
        };
        let digits = &self.key().short()[..8];
        format!("resolutions/{topic}--{about}--{digits}.diff")
    }

    /// `None` if it does not fit.
    pub fn apply(&self, store: &Store, tree: Oid) -> Result<Option<Reapplied>> {
        let message = Message::plain(&self.patch);
        let diffs = diffs_of(&message);
        let mut reapplying = Reapplying {
            resolution: self,
            store,
            creates_files: diffs.iter().any(|diff| diff.old.absent),
            draft: TreeDraft::new(store, tree),
            is_exact: true,
        };
        for diff in &diffs {
            if !reapplying.try_diff(diff)? {
                return Ok(None);
            }
        }
        let draft = reapplying.draft;
        let new = draft.write()?;
        // A new file must not push aside a file or folder that the resolution never saw.
        let changes = store.changes(tree, new)?;
        let is_foreseen = changes.iter().all(|it| draft.edits.contains_key(&it.path));
        Ok(is_foreseen.then_some(Reapplied {
            tree: new,
            is_exact: reapplying.is_exact,
        }))
    }

    /// The tree with as much of the patch as fits, and the rest between markers.
    pub fn attempt(&self, repo: &Repo, tree: Oid) -> Result<Patched> {
        self.as_patch(|job| Patcher::new(repo).put_in(tree, job, ThreeWay::Off))
    }

    pub fn as_patch<T>(&self, work: impl FnOnce(PatchJob<'_>) -> T) -> T {
        let message = Message::plain(&self.patch);
        work(PatchJob {
            name: &self.name,
            diffs: &diffs_of(&message),
            options: &PatchOptions::default(),
            exclude: &[],
        })
    }

    pub fn is_empty(&self) -> bool {
        self.patch.is_empty()
    }

    /// Whether it edits files that were not in conflict.
    pub fn edits_other_files(&self) -> bool {
        let message = Message::plain(&self.patch);
        diffs_of(&message)
            .iter()
            .filter_map(safe_paths)
            .any(|paths| !self.is_about(&paths.source) && !self.is_about(&paths.target))
    }

    fn is_about(&self, path: &BString) -> bool {
        self.clashes.iter().any(|clash| *path == clash.path)
    }
}

/// A resolution on its way into one tree.
struct Reapplying<'a> {
    resolution: &'a Resolution,
    store: &'a Store,
    creates_files: bool,
    draft: TreeDraft<'a>,
    /// All files so far were those that it was recorded on.
    is_exact: bool,
}

impl Reapplying<'_> {
    /// Returns whether the diff went in.
    fn try_diff(&mut self, diff: &FileDiff<'_>) -> Result<bool> {
        let Some(paths) = safe_paths(diff) else {
            return Ok(false);
        };
        let current = self.draft.get(&paths.source)?;
        self.is_exact &= is_made_from(diff, current);
        let mode = mode_after(diff, current);
        let old = content(self.store, current)?;
        let new = if is_blob(&diff.new, current) {
            current.map(|entry| Entry { mode, ..entry })
        } else if diff.new.absent {
            if !self.may_remove(diff, &paths.source, current)? {
                return Ok(false);
            }
            None
        } else {
            if current.is_some() == diff.old.absent || self.is_target_taken(&paths)? {
                return Ok(false);
            }
            let Some(text) = self.edit(diff, &paths.source, current, &old) else {
                return Ok(false);
            };
            let previous = current.map(|entry| (entry.id, old.len()));
            let Some(entry) = diffing::entry(self.store, mode, previous, text)? else {
                return Ok(false);
            };
            Some(entry)
        };
        self.draft.edits.insert(paths.source, None);
        self.draft.edits.insert(paths.target, new);
        Ok(true)
    }

    fn is_target_taken(&self, paths: &Paths) -> Result<bool> {
        Ok(paths.source != paths.target && self.draft.get(&paths.target)?.is_some())
    }

    fn may_remove(
        &self,
        diff: &FileDiff<'_>,
        path: &BString,
        current: Option<Entry>,
    ) -> Result<bool> {
        // The conflict's id covers a file in conflict, unless its text went on under a new name.
        if !self.creates_files && self.resolution.is_about(path) {
            return Ok(true);
        }
        if current.is_some() {
            return Ok(is_made_from(diff, current));
        }
        let digits = diff.old.blob.as_deref();
        let renamed =
            renames::namesake(self.store, self.draft.tree, path, digits, &diff.old_text())?;
        Ok(renamed.is_none())
    }

    /// What the diff makes of `old`, which is the content of `current`.
    fn edit(
        &self,
        diff: &FileDiff<'_>,
        path: &BString,
        current: Option<Entry>,
        old: &[u8],
    ) -> Option<Rewrite> {
        let likeness = if is_made_from(diff, current) {
            Strictness::Same
        } else if self.resolution.strict.contains(path) {
            Strictness::AllContext
        } else {
            Strictness::SomeContext
        };
        match &diff.binary {
            None => runs::apply(old, diff, likeness),
            Some(binary) if likeness == Strictness::Same => {
                let block = binary.forward.as_ref()?;
                block
                    .apply(old, limits::PATCH_BYTES as usize)
                    .map(Rewrite::from)
            }
            Some(_) => None,
        }
    }
}
