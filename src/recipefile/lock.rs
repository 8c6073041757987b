//! `Recipefile.lock`: the commit that each input was pinned to, and the tree that each recipe gave.

use std::collections::BTreeMap;

use super::Document;
use super::syntax::{Node, quoted};
use crate::error::{Error, ErrorContext, RecipefileError, Result};
use crate::support::key::Key;
use crate::support::oid::Oid;
use crate::support::url;

const VERSION: u32 = 1;
/// What the source of a pin starts with, if a command gave the revision.
pub const COMMAND_MARK: &str = "$ ";

/// Which input a pin is for. If the Recipefile comes to name another source, the pin is outdated.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PinName {
    /// The base or topic.
    pub owner: String,
    pub source: String,
}

/// The source of a pin, without the secrets of its URLs. A command that asks with another query
/// may print another revision, so it ends in a hash that is too short to give a token away.
pub fn public_source(source: &str) -> String {
    let public = url::without_secrets(source);
    let with_queries = url::without_passwords(source);
    if public == with_queries || !source.starts_with(COMMAND_MARK) {
        return public;
    }
    format!(
        "{public} #{:.4}",
        Key::of(with_queries.as_bytes()).to_string()
    )
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin {
    pub commit: String,
    /// The tag that a glob chose, or the revision that a command printed.
    pub chosen: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lock {
    pub pins: BTreeMap<PinName, Pin>,
    pub trees: BTreeMap<String, String>,
}

impl Lock {
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let document = Document::parse(name, bytes)
            .map_err(|error| error.context(ErrorContext::ReadingLock))?;
        check_version(name, &document.nodes)?;
        let mut lock = Self::default();
        for node in &document.nodes {
            if lock.add(node).is_none() {
                return Err(node.name.error(RecipefileError::DamagedLockEntry {
                    lock: name.to_string(),
                }));
            }
        }
        Ok(lock)
    }

    /// `None` if the entry is unknown, incomplete or repeated.
    fn add(&mut self, node: &Node) -> Option<()> {
        let is_new = match node.name.as_str() {
            "version" => true,
            "pin" => {
                let name = PinName {
                    owner: node.first()?.to_string(),
                    source: public_source(&node.prop("source")?),
                };
                let pin = Pin {
                    commit: object_id(node, "commit")?,
                    chosen: node.prop("chosen").map(|it| it.to_string()),
                };
                self.pins.insert(name, pin).is_none()
            }
            "recipe" => {
                let name = node.first()?.to_string();
                self.trees.insert(name, object_id(node, "tree")?).is_none()
            }
            _ => return None,
        };
        is_new.then_some(())
    }

    pub fn to_text(&self) -> String {
        let mut text = "// Written by `recipe lock` and `recipe update`. Commit it.\n".to_owned();
        text += &format!("version {VERSION}\n\n");
        for (PinName { owner, source }, pin) in &self.pins {
            text += &format!("pin {} source={}", quoted(owner), quoted(source));
            if let Some(chosen) = &pin.chosen {
                text += &format!(" chosen={}", quoted(chosen));
            }
            text += &format!(" commit=\"{}\"\n", pin.commit);
        }
        if !self.trees.is_empty() {
            text.push('\n');
        }
        for (name, tree) in &self.trees {
            text += &format!("recipe {} tree=\"{tree}\"\n", quoted(name));
        }
        text
    }
}

fn check_version(name: &str, nodes: &[Node]) -> Result<()> {
    let node = nodes.iter().find(|node| node.is("version"));
    let Some(version) = node.and_then(Node::first) else {
        return Err(Error::new(RecipefileError::LockWithoutVersion {
            lock: name.to_string(),
        }));
    };
    if version.parse() != Ok(VERSION) {
        return Err(version.error(RecipefileError::NewerLock {
            lock: name.to_string(),
            version: version.to_string(),
        }));
    }
    Ok(())
}

fn object_id(node: &Node, property: &str) -> Option<String> {
    let id = Oid::from_hex(node.prop(property)?.as_str())?;
    Some(id.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::describe;

    const ID: &str = "0123456789abcdef0123456789abcdef01234567";

    /// `ID` in the text stands for an object id.
    fn parse(text: &str) -> Result<Lock> {
        Lock::parse("lock", text.replace("ID", &quoted(ID)).as_bytes())
    }

    #[test]
    fn a_lock_is_written_in_name_order_and_read_back() {
        let lock = parse(
            "recipe r tree=ID
            pin b source=s commit=ID
            pin a source=t commit=ID chosen=v1
            version 1",
        )
        .unwrap();
        let expected = format!(
            "// Written by `recipe lock` and `recipe update`. Commit it.\n\
             version 1\n\n\
             pin \"a\" source=\"t\" chosen=\"v1\" commit=\"{ID}\"\n\
             pin \"b\" source=\"s\" commit=\"{ID}\"\n\n\
             recipe \"r\" tree=\"{ID}\"\n"
        );
        assert_eq!(lock.to_text(), expected);
        assert_eq!(parse(&expected).unwrap(), lock);
    }

    #[test]
    fn ids_are_read_in_lower_case() {
        let text = format!("version 1; recipe r tree=\"{}\"", ID.to_uppercase());
        assert_eq!(parse(&text).unwrap().trees["r"], ID);
    }

    #[test]
    fn a_damaged_entry_is_pointed_at() {
        let cases = [
            ("no source", "pin a commit=ID", "2: pin"),
            ("a short id", "pin a source=s commit=abc", "2: pin"),
            ("no name", "recipe tree=ID", "2: recipe"),
            (
                "a pin twice",
                "pin a source=s commit=ID\npin a source=s commit=ID",
                "3: pin",
            ),
            (
                "a tree twice",
                "recipe r tree=ID\nrecipe r tree=ID",
                "3: recipe",
            ),
            ("an unknown node", "other", "2: other"),
        ];
        for (name, text, expected) in cases {
            let error = parse(&format!("version 1\n{text}")).expect_err(name);
            let message = "lock is damaged: this entry is incomplete or repeated";
            assert_eq!(
                describe(vec![error]),
                [
                    expected,
                    message,
                    "restore it with git, or delete it and run `recipe lock`"
                ],
                "{name}"
            );
        }
    }

    #[test]
    fn the_version_has_to_be_ours() {
        let cases = [
            (
                "none",
                "",
                [
                    "nowhere",
                    "lock is damaged: it has no version",
                    "restore it with git, or delete it and run `recipe lock`",
                ],
            ),
            (
                "newer",
                "version 2",
                [
                    "1: 2",
                    "lock has format version 2, from a newer recipe",
                    "upgrade recipe to use it",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(
                describe(vec![parse(text).expect_err(name)]),
                expected,
                "{name}"
            );
        }
    }
}
