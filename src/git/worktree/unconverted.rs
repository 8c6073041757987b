//! Blobs that hold a file as a checkout has it, where the tree's attributes want another form. They
//! show as modified in every clone.

use std::fs;
use std::path::Path;

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::git::command::Git;
use crate::git::{
    AttributeFiles, Entry, LargeFile, LineEndings, ObjectKind, Oid, Repo, Store, TreeChange,
    TreeEdit,
};
use crate::support::{HashSet, files};

pub struct Unconverted {
    pub path: BString,
    entry: Entry,
    /// The attribute that asks for another form.
    pub attribute: Conversion,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conversion {
    Lfs,
    Encoding,
    Ident,
}

impl Conversion {
    pub fn name(self) -> &'static str {
        match self {
            Self::Lfs => "filter=lfs",
            Self::Encoding => "working-tree-encoding",
            Self::Ident => "ident",
        }
    }
}

impl Repo {
    /// Those among the files that differ between two trees, unless they were so before.
    pub fn unconverted(&self, before: Oid, after: Oid) -> Result<Vec<Unconverted>> {
        let mut changes = self.store.changes(before, after)?;
        changes.retain(|it| it.new.is_some_and(|new| new.mode.is_regular()));
        let attributes = AttributeFiles::above_all(&self.store, after, &changes)?;
        let words =
            [Conversion::Lfs, Conversion::Encoding, Conversion::Ident].map(Conversion::name);
        if !attributes.mention(&self.store, &words)? {
            return Ok(Vec::new());
        }
        let paths: Vec<_> = changes.iter().map(|it| it.path.as_slice()).collect();
        let names = ["filter", "working-tree-encoding", "ident"];
        let values = self.attributes(&attributes, &paths, &names)?;
        let mut found = Vec::new();
        for (TreeChange { path, old, new }, values) in changes.into_iter().zip(values.as_chunks().0)
        {
            if let Some(entry) = new
                && let Some(attribute) = self.lacking_conversion(&path, new, values)?
                && self.lacking_conversion(&path, old, values)?.is_none()
            {
                found.push(Unconverted {
                    path,
                    entry,
                    attribute,
                });
            }
        }
        Ok(found)
    }

    fn lacking_conversion(
        &self,
        path: &[u8],
        entry: Option<Entry>,
        [filter, encoding, ident]: &[BString; 3],
    ) -> Result<Option<Conversion>> {
        let Some(entry) = entry.filter(|it| it.mode.is_regular()) else {
            return Ok(None);
        };
        if filter == "lfs" {
            let is_right =
                self.store.blob_size(entry.id)? == 0 || LargeFile::of(self, path, entry)?.is_some();
            return Ok((!is_right).then_some(Conversion::Lfs));
        }
        let no_encoding = ["", "set", "unset", "unspecified", "utf-8", "utf8"];
        let is_encoded = !no_encoding
            .iter()
            .any(|it| encoding.eq_ignore_ascii_case(it.as_bytes()));
        if is_encoded && !self.store.blob(entry.id)?.is_utf8() {
            return Ok(Some(Conversion::Encoding));
        }
        if ident == "set" && has_expanded_id(&self.store.blob(entry.id)?) {
            return Ok(Some(Conversion::Ident));
        }
        Ok(None)
    }

    /// What `git add` makes of a checkout that `tree` holds byte for byte. Large files stay as they
    /// are, since their content would then be in this clone only.
    pub fn as_stored(&self, tree: Oid) -> Result<Oid> {
        let attributes = AttributeFiles::all_in(&self.store, tree)?;
        let mut edits = self.converted_by_git(tree, &attributes)?;
        let files = self.store.changes(self.store.empty_tree(), tree)?;
        let paths: Vec<_> = files.iter().map(|it| it.path.as_slice()).collect();
        let done: HashSet<_> = edits.iter().map(|(path, _)| path.clone()).collect();
        for (file, endings) in files.iter().zip(self.line_endings(&attributes, &paths)?) {
            if endings == LineEndings::Normalized
                && !done.contains(&file.path)
                && let Some(entry) = file.new.filter(|it| it.mode.is_regular())
                && let content = self.store.blob(entry.id)?
                && content.contains_str("\r\n")
            {
                let id = self.store.write_blob(content.replace("\r\n", "\n"))?;
                edits.push((file.path.clone(), Some(Entry { id, ..entry })));
            }
        }
        self.store.edit(tree, &edits)
    }

    fn converted_by_git(&self, tree: Oid, attributes: &AttributeFiles) -> Result<Vec<TreeEdit>> {
        let mut found = self.unconverted(self.store.empty_tree(), tree)?;
        found.retain(|it| it.attribute != Conversion::Lfs);
        let mut edits = Vec::new();
        if found.is_empty() {
            return Ok(edits);
        }
        let sandbox = self.sandbox_under(attributes)?;
        let own = Store::open(&sandbox.git_dir().join("objects"), &[], self.store.format());
        for Unconverted { path, entry, .. } in found {
            let git = sandbox.git().verb("hash-object -w --stdin --path");
            let git = git
                .arg(files::path_of(&path))
                .input(self.store.blob(entry.id)?.to_vec());
            let id = self
                .store
                .write_blob(own.blob(git.run_for_id()?)?.to_vec())?;
            edits.push((path, Some(Entry { id, ..entry })));
        }
        Ok(edits)
    }
}

/// Whether `text` has a `$Id: … $`, which git would shorten to `$Id$`.
fn has_expanded_id(text: &[u8]) -> bool {
    text.find_iter("$Id:").any(|start| {
        let rest = &text[start + 1..];
        rest.find_byteset("$\n")
            .is_some_and(|end| rest[end] == b'$')
    })
}

/// Whether the file of `change` in the checkout `folder` is still as `git` wrote it. Attributes can
/// make `git add` convert a file that nobody touched, and whether it does depends on the file's time.
pub(super) fn is_untouched(
    store: &Store,
    folder: &Path,
    git: Git,
    change: &TreeChange,
) -> Result<bool> {
    let Some((old, new)) = change.old.zip(change.new) else {
        return Ok(false);
    };
    if old.mode != new.mode || !old.mode.is_regular() {
        return Ok(false);
    }
    let path = files::path_of(&change.path);
    let Ok(content) = fs::read(folder.join(path)) else {
        return Ok(false);
    };
    let as_it_is = store.format().hash(ObjectKind::Blob, &content)?;
    if as_it_is == old.id || as_it_is == new.id {
        return Ok(as_it_is == old.id);
    }
    // Only such a blob comes back from a checkout as another.
    let blob = store.blob(old.id)?;
    if !blob.contains_str("\r\n") && !blob.contains_str("$Id:") {
        return Ok(false);
    }
    let git = git.verb("cat-file --filters --path").arg(path);
    Ok(git.arg(old.id.to_string()).run()? == content)
}
