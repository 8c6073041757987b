//! `Recipefile.lock`: the commit that each input was pinned to, and the tree that each recipe gave.

use std::collections::BTreeMap;

use super::Document;
use super::syntax::{Node, quoted};
use crate::error::{Error, Result};

const VERSION: u32 = 1;
const HOW_TO_MEND: &str = "restore it with git, or delete it and run `recipe lock`";

/// Which input a pin is for. If the Recipefile comes to name another source, the pin is outdated.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PinName {
    /// The base or topic.
    pub owner: String,
    pub source: String,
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
        let document = Document::parse(name, bytes).map_err(|error| error.help(HOW_TO_MEND))?;
        check_version(name, &document.nodes)?;
        let mut lock = Self::default();
        for node in &document.nodes {
            if lock.add(node).is_none() {
                let message = format!("{name} is damaged: this entry is incomplete or repeated");
                return Err(node.name.error(message).help(HOW_TO_MEND));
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
                    source: node.prop("source")?.to_string(),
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
        let message = format!("{name} is damaged: it has no version");
        return Err(Error::usage(message).help(HOW_TO_MEND));
    };
    if version.parse() != Ok(VERSION) {
        let message = format!("{name} has format version {version}, from a newer recipe");
        return Err(version.error(message).help("upgrade recipe to use it"));
    }
    Ok(())
}

fn object_id(node: &Node, property: &str) -> Option<String> {
    let id = node.prop(property)?;
    let is_valid = id.len() == 40 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_valid.then(|| id.to_lowercase())
}
