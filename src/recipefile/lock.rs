//! `Recipefile.lock`: the commit that each input was pinned to, and the tree that each recipe gave.

use std::collections::BTreeMap;

use super::Document;
use super::syntax::{Node, quoted};
use crate::error::{Error, Result};

const VERSION: u32 = 1;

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
        const REDO: &str = "restore it with git, or delete it and run `recipe lock`";
        let document = Document::parse(name, bytes).map_err(|error| error.help(REDO))?;
        let version = document
            .nodes
            .iter()
            .find(|node| node.is("version"))
            .and_then(Node::first);
        let version = version.ok_or_else(|| {
            Error::usage(format_args!("{name} is damaged: it has no version")).help(REDO)
        })?;
        if version.parse() != Ok(VERSION) {
            return Err(version
                .error(format_args!(
                    "{name} has format version {version}, from a newer recipe"
                ))
                .help("upgrade recipe to use it"));
        }
        let mut lock = Self::default();
        let id = |node: &Node, property| {
            node.prop(property)
                .filter(|id| id.len() == 40 && id.bytes().all(|it| it.is_ascii_hexdigit()))
                .map(|id| id.to_lowercase())
        };
        let mut take = |node: &Node| match node.name.as_str() {
            "version" => Some(()),
            "pin" => {
                let name = PinName {
                    owner: node.first()?.to_string(),
                    source: node.prop("source")?.to_string(),
                };
                let pin = Pin {
                    commit: id(node, "commit")?,
                    chosen: node.prop("chosen").map(|it| it.to_string()),
                };
                lock.pins.insert(name, pin).is_none().then_some(())
            }
            "recipe" => lock
                .trees
                .insert(node.first()?.to_string(), id(node, "tree")?)
                .is_none()
                .then_some(()),
            _ => None,
        };
        match document.nodes.iter().find(|node| take(node).is_none()) {
            Some(node) => Err(node
                .name
                .error(format_args!(
                    "{name} is damaged: this entry is incomplete or repeated"
                ))
                .help(REDO)),
            None => Ok(lock),
        }
    }

    pub fn to_text(&self) -> String {
        let mut text = format!(
            "// Written by `recipe lock` and `recipe update`. Commit it.\nversion {VERSION}\n\n"
        );
        for (name, pin) in &self.pins {
            let chosen = pin
                .chosen
                .as_ref()
                .map(|chosen| format!(" chosen={}", quoted(chosen)))
                .unwrap_or_default();
            text += &format!(
                "pin {} source={}{chosen} commit=\"{}\"\n",
                quoted(&name.owner),
                quoted(&name.source),
                pin.commit
            );
        }
        if !self.trees.is_empty() {
            text.push('\n');
        }
        text.extend(
            self.trees
                .iter()
                .map(|(name, tree)| format!("recipe {} tree=\"{tree}\"\n", quoted(name))),
        );
        text
    }
}
