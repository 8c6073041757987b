//! Changes which patch files a topic lists, in its `series` files or in the Recipefile, and leaves
//! the lines of all others as they are.

use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use super::splicing;
use crate::build::Project;
use crate::build::inputs::{List, PatchFile};
use crate::diff::Differ;
use crate::error::{Error, Result, WorktreeError};
use crate::limits;
use crate::packaging;
use crate::patch::PatchOptions;
use crate::recipefile::edit::Editor;
use crate::recipefile::{Body, Content, Name, quoted};
use crate::rewrite::writes::Writes;
use crate::support::{files, glob, text};

/// For each old entry, what now stands in its place. As few as possible are moved.
fn distribute(count: usize, new: &[ListEntry]) -> Vec<Vec<&ListEntry>> {
    if count == 0 {
        return Vec::new();
    }
    let line = |old: Option<usize>| format!("{old:?}\n");
    let before: String = (0..count).map(|at| line(Some(at))).collect();
    let after: String = new.iter().map(|entry| line(entry.old)).collect();
    let mut slots = vec![Vec::new(); count];
    for entry in new {
        if let Some(at) = entry.old {
            slots[at].push(entry);
        }
    }
    for edit in Differ::new(before.as_bytes()).diff(after.as_bytes()).edits {
        slots[edit.old.clone()].fill(Vec::new());
        let entries = &new[edit.new];
        if !edit.old.is_empty() {
            slots[edit.old.start].extend(entries);
        } else if edit.old.start > 0 {
            slots[edit.old.start - 1].extend(entries);
        } else {
            slots[0].splice(0..0, entries);
        }
    }
    slots
}

/// A line for a quilt list in `folder`, whose node has the options `default`.
pub fn list_line(folder: &Path, entry: &ListEntry, default: &PatchOptions) -> BString {
    let mut line = BString::from(files::bytes_of(&files::relative(folder, &entry.path)));
    if entry.options.strip != default.strip {
        line.extend(format!(" -p{}", entry.options.strip).bytes());
    }
    if entry.options.reverse != default.reverse {
        line.extend(b" -R");
    }
    if entry.options.fuzz > default.fuzz {
        line.extend(format!(" -F{}", entry.options.fuzz).bytes());
    }
    if entry.options.remove_empty && !default.remove_empty {
        line.extend(b" -E");
    }
    if entry.options.ignore_whitespace && !default.ignore_whitespace {
        line.extend(b" -l");
    }
    if let (Some(directory), None) = (&entry.options.directory, &default.directory) {
        line.extend(format!(" -d {directory}").bytes());
    }
    line
}

/// Makes `body`, which lists `old`, list `new`. Returns the patterns that are left without a file.
pub fn relist(
    project: &Project,
    body: &Body,
    old: &[&PatchFile],
    new: &[ListEntry],
    writes: &mut Writes,
    editor: &mut Editor<'_>,
) -> Result<Vec<Name>> {
    let slots = distribute(old.len(), new);
    let mut emptied = Vec::new();
    for (index, content) in body.content.iter().enumerate() {
        let node = ListingNode {
            project,
            index,
            old,
            slots: &slots,
            own: (0..old.len())
                .filter(|&at| old[at].content == index)
                .collect(),
            appended: if old.is_empty() && index == 0 {
                new
            } else {
                &[]
            },
        };
        match (content, List::of(project, content)) {
            (Content::Series { options, .. }, Some(list)) => node.relist(list, options, writes)?,
            (
                Content::Patch {
                    pattern, options, ..
                },
                _,
            ) if !node.is_unchanged() => {
                node.require_fit(|it| it == options)?;
                let names = node.names();
                if names.is_empty() {
                    emptied.push(pattern.clone());
                } else if !node.is_matched_by(pattern, writes) {
                    editor.replace_argument(pattern, &names);
                }
            }
            _ => {}
        }
    }
    Ok(emptied)
}

pub fn remove_patterns(
    body: &Body,
    patterns: &[Name],
    editor: &mut Editor<'_>,
    no_content: impl FnOnce() -> String,
) {
    match patterns {
        // With no content left, the topic would mean the branch of its name.
        [first, rest @ ..] if patterns.len() == body.content.len() => {
            editor.replace_node(first, rest, &no_content())
        }
        _ => editor.remove_arguments(patterns),
    }
}

/// One `patch` or `series`, and what it is to list.
struct ListingNode<'a> {
    project: &'a Project,
    /// Its place in the topic's content.
    index: usize,
    /// Of the whole topic.
    old: &'a [&'a PatchFile],
    /// What stands in the place of each of `old`.
    slots: &'a [Vec<&'a ListEntry>],
    /// Which of `old` it had.
    own: Vec<usize>,
    /// For a topic that had no files, all the new ones.
    appended: &'a [ListEntry],
}

impl ListingNode<'_> {
    fn entries(&self) -> impl Iterator<Item = &ListEntry> {
        let in_slots = self.own.iter().flat_map(|&at| &self.slots[at]);
        in_slots.copied().chain(self.appended)
    }

    fn names(&self) -> Vec<String> {
        self.entries()
            .map(|it| self.project.relative(&it.path))
            .collect()
    }

    fn is_unchanged(&self) -> bool {
        let before = self.own.iter().map(|&at| &self.old[at].path);
        self.entries().map(|entry| &entry.path).eq(before)
    }

    fn require_fit(&self, fits: impl Fn(&PatchOptions) -> bool) -> Result<()> {
        let Some(misfit) = self.entries().find(|entry| !fits(&entry.options)) else {
            return Ok(());
        };
        let name = self.project.relative(&misfit.path);
        Err(Error::new(WorktreeError::OtherOptions { patch: name }))
    }

    /// Whether a glob gives the new files, in their order, once `writes` are made.
    fn is_matched_by(&self, pattern: &str, writes: &Writes) -> bool {
        let names = self.names();
        let is_kept_or_removed =
            |&at: &usize| names.contains(&self.old[at].name) || writes.removes(&self.old[at].path);
        let matches = |name: &String| glob::matches_path(pattern.as_bytes(), name.as_bytes());
        glob::is_glob(pattern)
            && names.is_sorted()
            && self.own.iter().all(is_kept_or_removed)
            && names.iter().all(matches)
    }

    fn relist(&self, list: List<'_>, options: &PatchOptions, writes: &mut Writes) -> Result<()> {
        if self.is_unchanged() {
            return Ok(());
        }
        if !list.format.is_plain() {
            let replacements = self.replacements();
            return splicing::rewrite(
                self.project,
                list,
                options,
                &replacements,
                self.appended,
                writes,
            );
        }
        writes.write(&list.path, self.rewrite_list(&list, options)?);
        Ok(())
    }

    /// Each of its old files, with what stands in its place.
    fn replacements(&self) -> Vec<(&PatchFile, &[&ListEntry])> {
        self.own
            .iter()
            .map(|&at| (self.old[at], self.slots[at].as_slice()))
            .collect()
    }

    fn rewrite_list(&self, list: &List<'_>, options: &PatchOptions) -> Result<Vec<u8>> {
        let bytes = self
            .project
            .files
            .read(&list.path, limits::RECIPEFILE_BYTES)?;
        let is_dpatch = list.format == packaging::Format::Dpatch;
        self.require_fit(|it| {
            let is_in_folder = it.directory == options.directory;
            is_in_folder && it.fuzz <= options.fuzz
                || !is_dpatch && (is_in_folder || options.directory.is_none())
        })?;
        let folder = files::parent(&list.path);
        let (decoded, _) = text::decode(&bytes);
        let line_of = |entry: &ListEntry| match self.old_line(entry, &decoded, folder) {
            Some(line) if !is_dpatch => line,
            _ => list_line(folder, entry, options),
        };
        let mut replaced = Vec::new();
        for &at in &self.own {
            let file = self.old[at];
            let mut by = Vec::new();
            for entry in &self.slots[at] {
                let stays = entry.old == Some(at) && entry.path == file.path;
                by.push(if stays { None } else { Some(line_of(entry)) });
            }
            if by != [None] {
                replaced.push(packaging::Replaced {
                    line: file.line.unwrap_or(0),
                    name: file.spelling.as_bytes(),
                    by,
                });
            }
        }
        let appended: Vec<_> = self.appended.iter().map(line_of).collect();
        Ok(packaging::rewrite(&bytes, &replaced, &appended))
    }

    /// An entry that moves or is renamed takes its options and its comment along.
    fn old_line(&self, entry: &ListEntry, list: &[u8], folder: &Path) -> Option<BString> {
        let file = self.old[entry.old?];
        if file.content != self.index {
            return None;
        }
        let line = list.lines().nth(file.line? - 1)?;
        let name = files::relative(folder, &entry.path);
        Some(
            line.replacen(&file.spelling, files::bytes_of(&name), 1)
                .into(),
        )
    }
}

/// For a topic that builds on another's list: makes the change with `drop` and `patch`, if it is
/// only that some patches are gone and some come at the end. Returns whether it was.
pub fn amend_borrowed(
    project: &Project,
    topic: &Name,
    old: &[&PatchFile],
    new: &[ListEntry],
    editor: &mut Editor<'_>,
) -> bool {
    let stays = |entry: &&ListEntry| entry.old.is_some_and(|at| old[at].path == entry.path);
    let (kept, added) = new.split_at(new.iter().take_while(stays).count());
    let is_gone = |&at: &usize| kept.iter().all(|entry| entry.old != Some(at));
    let gone: Vec<_> = (0..old.len()).filter(is_gone).map(|at| old[at]).collect();
    let is_plain = |ListEntry { old, options, .. }: &ListEntry| {
        old.is_none() && options.strip == 1 && !options.reverse && options.directory.is_none()
    };
    let fits = kept.iter().map(|entry| entry.old).is_sorted()
        && added.iter().all(is_plain)
        && gone.iter().all(|file| file.line.is_some());
    // Behind a `patch` of the topic's own, new ones have a place already.
    let is_own_last = old.last().is_some_and(|last| last.line.is_none());
    if !fits || is_own_last && !added.is_empty() || gone.is_empty() && added.is_empty() {
        return false;
    }
    let mut lines = Vec::new();
    for file in gone {
        lines.push(format!("drop {}", quoted(&file.name)));
    }
    for entry in added {
        lines.push(format!("patch {}", quoted(&project.relative(&entry.path))));
    }
    editor.append(topic, &lines);
    true
}

/// A patch file, as a topic is to list it.
#[derive(Clone)]
pub struct ListEntry {
    pub path: PathBuf,
    pub options: PatchOptions,
    /// Which of the old files this is, even if under a new name.
    pub old: Option<usize>,
}
