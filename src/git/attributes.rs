//! What a tree's `.gitattributes` files say about its paths. Git reads them, without the user's own.

use std::collections::BTreeSet;

use bstr::{BString, ByteSlice};

use super::command::fields;
use super::objects::paths::Folder;
use super::sandbox::Sandbox;
use super::{Entry, Oid, Repo, Store, TreeChange, is_safe_path};
use crate::error::Result;
use crate::support::files;

const FILE_NAME: &[u8] = b".gitattributes";

/// Some `.gitattributes` files of one tree, by their paths.
#[derive(Default)]
pub struct AttributeFiles(pub(super) Vec<(BString, Oid)>);

/// What `git add` does to the CRLF endings of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEndings {
    Kept,
    /// `text=auto`: they become LF, unless the file is binary or its blob has them already.
    Auto,
    /// They become LF, so a blob that has them shows as modified in every checkout.
    Normalized,
}

impl AttributeFiles {
    pub fn all_in(store: &Store, tree: Oid) -> Result<Self> {
        let mut found = Self::default();
        store.compare(store.empty_tree(), tree, &mut |path, _, entry| {
            if Self::is_one(path) {
                found.add(path, entry);
            }
            Ok(Folder::Enter)
        })?;
        Ok(found)
    }

    /// Those that have a say about `path`, in a tree that `entry_at` reads.
    pub fn above(path: &[u8], entry_at: impl Fn(&[u8]) -> Result<Option<Entry>>) -> Result<Self> {
        let mut found = Self::default();
        for end in [0]
            .into_iter()
            .chain(path.find_iter("/").map(|slash| slash + 1))
        {
            let file = [&path[..end], FILE_NAME].concat();
            found.add(&file, entry_at(&file)?);
        }
        Ok(found)
    }

    /// Those of `tree` that have a say about one of `changes`.
    pub fn above_all(store: &Store, tree: Oid, changes: &[TreeChange]) -> Result<Self> {
        let folder = |path: &[u8]| path[..path.rfind_byte(b'/').map_or(0, |it| it + 1)].to_vec();
        let folders: BTreeSet<_> = changes.iter().map(|it| folder(&it.path)).collect();
        let mut found = BTreeSet::new();
        for folder in folders {
            found.extend(Self::above(&folder, |it| store.entry_at(tree, it))?.0);
        }
        Ok(Self(found.into_iter().collect()))
    }

    pub fn is_one(path: &[u8]) -> bool {
        path.rsplit_str("/").next() == Some(FILE_NAME)
    }

    fn add(&mut self, path: &[u8], entry: Option<Entry>) {
        if let Some(entry) = entry.filter(|it| it.mode.is_regular() && is_safe_path(path)) {
            self.0.push((path.into(), entry.id));
        }
    }

    /// Most trees have none of the `words`, and git need not be asked.
    pub(super) fn mention(&self, store: &Store, words: &[&str]) -> Result<bool> {
        store.require(self.0.iter().map(|&(_, id)| id))?;
        for &(_, id) in &self.0 {
            let text = store.blob(id)?;
            if words.iter().any(|word| text.contains_str(word)) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Repo {
    /// For each of `paths`.
    pub fn line_endings(
        &self,
        files: &AttributeFiles,
        paths: &[&[u8]],
    ) -> Result<Vec<LineEndings>> {
        let names = ["text", "crlf", "eol"];
        if !files.mention(&self.store, &names)? {
            return Ok(vec![LineEndings::Kept; paths.len()]);
        }
        let values = self.attributes(files, paths, &names)?;
        let endings = |[text, crlf, eol]: &[BString; 3]| line_endings(text, crlf, eol);
        Ok(values.as_chunks().0.iter().map(endings).collect())
    }

    /// A sandbox whose only files are these.
    pub(super) fn sandbox_under(&self, files: &AttributeFiles) -> Result<Sandbox> {
        let sandbox = self.sandbox(&[])?;
        for (path, id) in &files.0 {
            let path = sandbox.work_dir().join(files::path_of(path));
            files::write_in_place(&path, &self.store.blob(*id)?)?;
        }
        Ok(sandbox)
    }

    /// The value of each of `names` for the first path, then for the second, and so on.
    pub(super) fn attributes(
        &self,
        files: &AttributeFiles,
        paths: &[&[u8]],
        names: &[&str],
    ) -> Result<Vec<BString>> {
        let sandbox = self.sandbox_under(files)?;
        let git = sandbox.git().verb("check-attr -z --stdin").args(names);
        let output = git.input(bstr::join("\0", paths)).run()?;
        // Each answer is the path, the name and the value.
        Ok(fields(&output)
            .skip(2)
            .step_by(3)
            .map(BString::from)
            .collect())
    }
}

/// `crlf` is the old name of `text`.
fn line_endings(text: &[u8], crlf: &[u8], eol: &[u8]) -> LineEndings {
    for value in [text, crlf] {
        match value {
            b"set" | b"input" => return LineEndings::Normalized,
            b"unset" => return LineEndings::Kept,
            b"auto" => return LineEndings::Auto,
            _ => {}
        }
    }
    match eol {
        b"lf" | b"crlf" => LineEndings::Normalized,
        _ => LineEndings::Kept,
    }
}
