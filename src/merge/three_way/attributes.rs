//! Tells whether `.gitattributes` may have a say in how a file is merged. If so, git merges it.

use std::sync::{Arc, Mutex};

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::git::{Bytes, Oid, Store};
use crate::support::quoting::unquote;
use crate::support::{HashMap, glob, locked};

/// The patterns that matter in each attributes file, by its id and that of the top-level one.
#[derive(Default)]
pub struct Attributes(Mutex<HashMap<(Oid, Option<Oid>), Patterns>>);

type Patterns = Arc<[BString]>;

impl Attributes {
    pub fn affect_merge(&self, store: &Store, root: Oid, path: &[u8]) -> Result<bool> {
        let top = attributes_file(store, root)?;
        let mut tree = root;
        let mut rest = path;
        loop {
            if let Some(file) = attributes_file(store, tree)? {
                let patterns = self.patterns(store, file, top)?;
                if patterns.iter().any(|it| glob::matches_file(it, rest)) {
                    return Ok(true);
                }
            }
            let Some((folder, below)) = rest.split_once_str("/") else {
                return Ok(false);
            };
            tree = store.subtree(store.tree(tree)?.get(folder));
            rest = below;
        }
    }

    fn patterns(&self, store: &Store, file: Oid, top: Option<Oid>) -> Result<Patterns> {
        if let Some(patterns) = locked(&self.0).get(&(file, top)) {
            return Ok(patterns.clone());
        }
        let top_text = match top {
            Some(id) => store.blob(id)?,
            None => Bytes::default(),
        };
        let patterns = merge_patterns(&store.blob(file)?, &top_text);
        locked(&self.0).insert((file, top), patterns.clone());
        Ok(patterns)
    }
}

fn attributes_file(store: &Store, tree: Oid) -> Result<Option<Oid>> {
    let entry = store.tree(tree)?.get(b".gitattributes");
    Ok(entry.filter(|it| it.mode.is_regular()).map(|it| it.id))
}

/// The patterns of `text` that may say how to merge. Only the top-level file defines macros.
fn merge_patterns(text: &[u8], top_text: &[u8]) -> Patterns {
    let mut names: Vec<BString> = vec!["merge".into(), "binary".into()];
    // Any macro might expand to `merge`.
    for (pattern, _) in rules(top_text) {
        if let Some(name) = pattern.strip_prefix(b"[attr]") {
            names.push(name.into());
        }
    }
    let matters = |attribute: &[u8]| names.iter().any(|name| name == name_of(attribute));
    rules(text)
        .filter(|(_, list)| list.fields().any(matters))
        .map(|(pattern, _)| pattern)
        .collect()
}

/// `merge` for `-merge` or `merge=union`.
fn name_of(attribute: &[u8]) -> &[u8] {
    let unsigned = attribute.trim_start_with(|c| c == '-' || c == '!');
    unsigned.split_str("=").next().unwrap_or_default()
}

/// Each pattern, with its list of attributes.
fn rules(text: &[u8]) -> impl Iterator<Item = (BString, &[u8])> {
    let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text);
    text.lines().map(<[u8]>::trim_ascii).filter_map(rule)
}

fn rule(line: &[u8]) -> Option<(BString, &[u8])> {
    if line.starts_with(b"#") {
        return None;
    }
    if let Some(quoted) = unquote(line) {
        return Some(quoted);
    }
    let (pattern, list) = line.split_at(line.find_byteset(" \t")?);
    Some((pattern.into(), list))
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn only_patterns_that_may_change_a_merge_count() {
        let cases = [
            ("a driver", "*.md text merge=union", vec!["*.md"]),
            ("unset", "a -merge\nb !merge", vec!["a", "b"]),
            ("binary", "\u{feff}*.png\tbinary", vec!["*.png"]),
            ("a macro", "*.lock generated", vec!["*.lock"]),
            ("quoted", "\"a b\" binary", vec!["a b"]),
            ("other attributes", "* text eol=lf merged", vec![]),
            ("a comment", "# merge", vec![]),
        ];
        for (name, text, expected) in cases {
            assert_eq!(
                *merge_patterns(text.as_bytes(), b"[attr]generated -diff"),
                *expected,
                "{name}"
            );
        }
    }
}
