//! Decides which file each piece goes into.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::ptr;

use serde::{Deserialize, Serialize};

use super::listing::ListEntry;
use crate::build::Project;
use crate::build::inputs::{ParsedPatch, PatchFile};
use crate::patch::{PatchOptions, fields};
use crate::rewrite::readers::Readers;
use crate::rewrite::writes::Writes;
use crate::support::{HashMap, HashSet, compression, files, text};

/// One patch of the result.
pub struct FiledPatch {
    /// Its index among the old patches.
    pub origin: Option<usize>,
    /// Its new text, if it has to be written.
    pub text: Option<Vec<u8>>,
    pub subject: String,
    /// Of its file, if it is new and that is not to come from the subject.
    pub name: Option<String>,
}

impl FiledPatch {
    pub fn as_it_was(origin: usize) -> Self {
        Self {
            origin: Some(origin),
            text: None,
            subject: String::new(),
            name: None,
        }
    }
}

/// Whose files are being written.
#[derive(Clone, Copy)]
pub enum FilesOwner<'a> {
    Default,
    /// The `on` block of this base.
    Variant(&'a str),
    /// An `on` block for this base that is yet to be made. The old files all stay as they are.
    NewVariant(&'a str),
}

/// A topic's files before the edit.
pub struct FileLayout<'a> {
    pub project: &'a Project,
    pub old: &'a [&'a PatchFile],
    pub patches: &'a [ParsedPatch<'a>],
    pub owner: FilesOwner<'a>,
    /// Other variants and topics keep the files that they share with this one.
    pub shared: &'a BTreeSet<PathBuf>,
    /// So do other projects.
    pub readers: &'a Readers,
    /// For a new patch.
    pub folder: &'a Path,
    /// What the name of the very first starts with.
    pub first_number: &'a str,
    pub options: &'a PatchOptions,
}

/// What has become of a topic's patches or commits. The record of an open worktree holds it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Summary {
    pub added: Vec<String>,
    pub changed: Vec<String>,
    pub removed: Vec<String>,
    pub reordered: bool,
    /// The base whose `on` block this made.
    pub variant: Option<String>,
}

impl Summary {
    pub fn is_empty(&self) -> bool {
        self.added.is_empty()
            && self.changed.is_empty()
            && self.removed.is_empty()
            && !self.reordered
    }
}

/// The files after it.
#[derive(Default)]
pub struct Filed {
    pub entries: Vec<ListEntry>,
    pub writes: Writes,
    pub summary: Summary,
    /// The old files that have an entry.
    kept: HashSet<usize>,
    /// Those of the entries.
    paths: HashSet<PathBuf>,
}

/// Pieces in a row that go into one file.
struct Run<'a> {
    pieces: &'a [FiledPatch],
    /// The index of the old file that they came from.
    origin: Option<usize>,
    /// They are all the patches of that file, in order and as they were.
    is_unchanged: bool,
}

impl FileLayout<'_> {
    pub fn file(&self, pieces: &[FiledPatch]) -> Filed {
        let mut filed = Filed::default();
        let runs = self.runs(pieces);
        for (index, run) in runs.iter().enumerate() {
            self.add(
                &mut filed,
                run,
                runs.get(index + 1).and_then(|it| it.origin),
            );
        }
        let listed: HashSet<_> = filed.entries.iter().map(|entry| &entry.path).collect();
        let mut unused = Vec::new();
        for (at, file) in self.old.iter().enumerate() {
            if !filed.kept.contains(&at) {
                filed.summary.removed.push(file.name.clone());
            }
            let is_listed = listed.contains(&file.path);
            if !is_listed
                && !self.is_shared(file)
                && !matches!(self.owner, FilesOwner::NewVariant(_))
            {
                unused.push(&file.path);
            }
        }
        self.readers
            .remove(self.project, &mut filed.writes, &unused);
        filed.summary.reordered = !filed.entries.iter().filter_map(|it| it.old).is_sorted();
        filed
    }

    fn runs<'p>(&self, pieces: &'p [FiledPatch]) -> Vec<Run<'p>> {
        let indexes = self.old.iter().enumerate().rev();
        let indexes: HashMap<_, _> = indexes
            .map(|(at, &file)| (ptr::from_ref(file), at))
            .collect();
        let file_of = |patch: usize| {
            indexes
                .get(&ptr::from_ref(self.patches[patch].file))
                .copied()
        };
        let mut patches_in = vec![Vec::new(); self.old.len()];
        for patch in 0..self.patches.len() {
            if let Some(file) = file_of(patch) {
                patches_in[file].push(Some(patch));
            }
        }
        let share_file = |a: &FiledPatch, b: &FiledPatch| {
            a.origin.is_some() && a.origin.and_then(file_of) == b.origin.and_then(file_of)
        };
        let run = |pieces: &'p [FiledPatch]| {
            let origin = pieces[0].origin.and_then(file_of);
            let is_whole = |file: usize| pieces.iter().map(|it| &it.origin).eq(&patches_in[file]);
            Run {
                pieces,
                origin,
                is_unchanged: origin.is_some_and(is_whole)
                    && pieces.iter().all(|it| it.text.is_none()),
            }
        };
        pieces.chunk_by(share_file).map(run).collect()
    }

    fn is_shared(&self, file: &PatchFile) -> bool {
        self.shared.contains(&files::normalized(&file.path))
    }

    /// Adds the file for `run`. `next` is the old file that follows it.
    fn add(&self, filed: &mut Filed, run: &Run<'_>, next: Option<usize>) {
        let Run { pieces, origin, .. } = *run;
        let options = origin
            .map_or(self.options, |at| &self.old[at].options)
            .clone();
        let old = origin.filter(|&at| filed.kept.insert(at));
        let path = match old.map(|at| self.old[at]) {
            Some(file) if run.is_unchanged => file.path.clone(),
            Some(file) => {
                let path = self.path_for_changed(filed, file);
                let (_, encoding) = text::unmark(&file.bytes);
                filed
                    .writes
                    .write(&path, encoding.encode(&self.text_of(pieces)));
                filed.summary.changed.push(self.project.relative(&path));
                path
            }
            None => {
                let path = self.path_for_new(filed, &pieces[0], next);
                filed.writes.write(&path, self.text_of(pieces));
                filed.summary.added.push(self.project.relative(&path));
                path
            }
        };
        filed.paths.insert(files::normalized(&path));
        filed.entries.push(ListEntry { path, options, old });
    }

    fn text_of(&self, run: &[FiledPatch]) -> Vec<u8> {
        let mut text = Vec::new();
        for piece in run {
            match (&piece.text, piece.origin) {
                (Some(new), _) => text.extend_from_slice(new),
                (None, Some(origin)) => text.extend_from_slice(self.patches[origin].text),
                (None, None) => {}
            }
        }
        text
    }

    fn path_for_changed(&self, filed: &Filed, file: &PatchFile) -> PathBuf {
        let mut path = file.path.clone();
        if compression::is_compressed(&file.bytes) {
            path.set_extension("");
        }
        let is_foreign = self.readers.share(&file.path);
        if is_foreign && !self.project.owns(&path) {
            path = self.project.dir.join(path.file_name().unwrap_or_default());
        }
        let copy_for = match self.owner {
            FilesOwner::NewVariant(base) => Some(base),
            FilesOwner::Variant(base) if self.shared.contains(&files::real(&file.path)) => {
                Some(base)
            }
            _ => None,
        };
        if let Some(base) = copy_for {
            let folder = files::parent(&path).join(files::slug(base, 60));
            path = folder.join(path.file_name().unwrap_or_default());
        }
        if path == file.path && !is_foreign || !self.is_taken(filed, &path) {
            return path;
        }
        let stem = files::slug(fields::stem(&file.name), NAME_LENGTH);
        self.free_path(filed, files::parent(&path), &stem, "patch")
    }

    fn is_taken(&self, filed: &Filed, path: &Path) -> bool {
        self.project.files.is_taken(path) || filed.paths.contains(&files::normalized(path))
    }

    fn free_path(&self, filed: &Filed, folder: &Path, stem: &str, extension: &str) -> PathBuf {
        let is_free = |name: &String| !self.is_taken(filed, &folder.join(name));
        folder.join(files::free_name(stem, extension, is_free))
    }

    fn path_for_new(&self, filed: &Filed, piece: &FiledPatch, next: Option<usize>) -> PathBuf {
        let folder = match self.owner {
            FilesOwner::NewVariant(base) => self.folder.join(files::slug(base, 60)),
            _ => self.folder.to_owned(),
        };
        if let Some((stem, extension)) = piece.name.as_ref().and_then(|it| it.rsplit_once('.')) {
            return self.free_path(filed, &folder, stem, extension);
        }
        let previous = name_of(filed.entries.last().map(|entry| entry.path.as_path()));
        let next = name_of(next.map(|at| self.old[at].path.as_path()));
        let number = match previous.is_empty() && next.is_empty() {
            true => self.first_number.to_owned(),
            false => number_between(&previous, &next),
        };
        let stem = number + &files::slug(&piece.subject, NAME_LENGTH);
        let extension = if previous.ends_with(".diff") {
            "diff"
        } else {
            "patch"
        };
        self.free_path(filed, &folder, &stem, extension)
    }
}

const NAME_LENGTH: usize = 52;

pub fn name_of(path: Option<&Path>) -> String {
    let name = path.and_then(Path::file_name).unwrap_or_default();
    name.to_string_lossy().into_owned()
}

/// What a name starts with to sort after `previous` and, if it can, before `next`.
fn number_between(previous: &str, next: &str) -> String {
    let width = previous.bytes().take_while(u8::is_ascii_digit).count();
    let digits = &previous[..width];
    let Ok(number) = digits.parse::<u32>() else {
        return String::new();
    };
    let following = format!("{:0width$}", u64::from(number) + 1);
    if next.is_empty() || following.as_str() < &next[..next.floor_char_boundary(width)] {
        format!("{following}-")
    } else {
        format!("{digits}a-")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_patch_is_numbered_between_its_neighbours() {
        for (previous, next, expected) in [
            ("0003-a.patch", "", "0004-"),
            ("010-a.patch", "020-b.patch", "011-"),
            ("0003-a.patch", "0004-b.patch", "0003a-"),
            ("fix.patch", "0004-b.patch", ""),
            ("", "", ""),
        ] {
            assert_eq!(
                number_between(previous, next),
                expected,
                "{previous} {next}"
            );
        }
    }
}
