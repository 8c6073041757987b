//! Tells whether `.gitattributes` may have a say in how a file is merged. If so, git merges it.

use std::sync::{Arc, Mutex};

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::patch::quoting::unquote;
use crate::support::{HashMap, glob, locked};

/// The patterns that matter in each attributes file, by its id and that of the top-level one.
#[derive(Default)]
pub struct Attributes(Mutex<HashMap<(Oid, Option<Oid>), Patterns>>);

type Patterns = Arc<[BString]>;

impl Attributes {
    pub fn affect_merge(&self, store: &Store, root: Oid, path: &[u8]) -> Result<bool> {
        let file_in = |tree| {
            Ok(store
                .tree(tree)?
                .get(b".gitattributes")
                .filter(|it| it.mode.is_regular())
                .map(|it| it.id))
        };
        let top = file_in(root)?;
        let mut tree = root;
        let mut rest = path;
        loop {
            if let Some(file) = file_in(tree)?
                && self
                    .patterns(store, file, top)?
                    .iter()
                    .any(|pattern| glob::matches_file(pattern, rest))
            {
                return Ok(true);
            }
            let Some((folder, below)) = rest.split_once_str("/") else {
                return Ok(false);
            };
            tree = Entry::subtree(store.tree(tree)?.get(folder));
            rest = below;
        }
    }

    fn patterns(&self, store: &Store, file: Oid, top: Option<Oid>) -> Result<Patterns> {
        if let Some(patterns) = locked(&self.0).get(&(file, top)) {
            return Ok(patterns.clone());
        }
        // Any macro might expand to `merge`.
        let top_text = top
            .map(|id| store.blob(id))
            .transpose()?
            .unwrap_or_default();
        let macros = rules(&top_text)
            .filter_map(|(pattern, _)| pattern.strip_prefix(b"[attr]").map(BString::from));
        let names: Vec<BString> = macros.chain(["merge".into(), "binary".into()]).collect();
        let matters = |attribute: &[u8]| {
            let name = attribute
                .trim_start_with(|c| c == '-' || c == '!')
                .split_str("=")
                .next();
            names.iter().any(|it| Some(it.as_slice()) == name)
        };
        let text = store.blob(file)?;
        let patterns: Arc<[_]> = rules(&text)
            .filter(|(_, list)| list.fields().any(matters))
            .map(|(pattern, _)| pattern)
            .collect();
        locked(&self.0).insert((file, top), patterns.clone());
        Ok(patterns)
    }
}

/// Each pattern, with its list of attributes.
fn rules(text: &[u8]) -> impl Iterator<Item = (BString, &[u8])> {
    let lines = text
        .strip_prefix(b"\xef\xbb\xbf")
        .unwrap_or(text)
        .lines()
        .map(<[u8]>::trim_ascii);
    lines
        .filter(|line| !line.starts_with(b"#"))
        .filter_map(|line| {
            unquote(line).or_else(|| {
                line.find_byteset(" \t")
                    .map(|end| (line[..end].into(), &line[end..]))
            })
        })
}
