//! One recorded resolution, as a text file.
//!
//! ```text
//! recipe resolution 1
//! topic: fast-io
//! conflict: 5d41402abc4b2a76b9719d91 src/io.c
//!
//! (a patch from the tree with neutral markers to the resolved tree)
//! checksum: 2c26b46b68ff
//! ```
//!
//! One with no `conflict:` lines is a fix-up, for a topic that went in without a conflict.

use bstr::{BString, ByteSlice};

use super::Clash;
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::patch::quoting::{quote, unquote};
use crate::patch::{self, Message};
use crate::support::key::Key;
use crate::support::text;

const TITLE: &str = "recipe resolution ";
const VERSION: u32 = 1;
const CHECKSUM: &str = "checksum: ";
/// Stands for a carriage return, which git's line-ending conversion would otherwise damage.
const VISIBLE_CR: &str = "\u{240d}";

#[derive(Clone, Debug, Default)]
pub struct Resolution {
    /// The path of the file, from the Recipefile.
    pub name: String,
    pub topic: String,
    /// The commit that was merged, by which a learned fix-up finds a topic of another name.
    pub tip: Option<Oid>,
    /// The recipe that a fix-up was made in.
    pub recipe: Option<String>,
    /// For any other, in a project of several repositories: the `repo` block that it was made in,
    /// or nothing for the top level. The file has it as `recipe: REPO:`.
    pub block: Option<String>,
    /// The topics that a fix-up reconciles its topic with.
    pub with: Vec<String>,
    pub clashes: Vec<Clash>,
    /// Files in which an edit could be mistaken for another place, so that all its context must match.
    pub(super) strict: Vec<BString>,
    pub(super) patch: Vec<u8>,
}

impl Resolution {
    pub fn new(topic: &str, clashes: Vec<Clash>) -> Self {
        Self {
            topic: topic.to_owned(),
            clashes,
            ..Self::default()
        }
    }

    /// A bare patch that recipe wrote, to be applied the way that resolutions are.
    pub fn of_patch(patch: &[u8]) -> Self {
        Self {
            patch: patch.to_vec(),
            ..Self::default()
        }
    }

    /// The `repo` block that it was made in, if it says; empty for the top level.
    pub fn repo(&self) -> Option<&str> {
        match &self.recipe {
            Some(recipe) => Some(recipe.split_once(':').unwrap_or_default().0),
            None => self.block.as_deref(),
        }
    }

    pub fn is_fixup(&self) -> bool {
        self.clashes.is_empty()
    }

    pub fn key(&self) -> Key {
        Key::of(&self.body())
    }

    fn body(&self) -> Vec<u8> {
        let mut head = format!("{TITLE}{VERSION}\n");
        let mut field = |name: &str, value: &[u8]| head += &format!("{name} {}\n", quote(value));
        field("topic:", self.topic.as_bytes());
        self.tip
            .iter()
            .for_each(|tip| field("tip:", tip.to_string().as_bytes()));
        self.recipe
            .iter()
            .for_each(|recipe| field("recipe:", recipe.as_bytes()));
        self.block
            .iter()
            .for_each(|block| field("recipe:", format!("{block}:").as_bytes()));
        self.with
            .iter()
            .for_each(|topic| field("with:", topic.as_bytes()));
        self.clashes
            .iter()
            .for_each(|clash| field(&format!("conflict: {}", clash.id), clash.path.as_bytes()));
        self.strict.iter().for_each(|path| field("strict:", path));
        [head.as_bytes(), b"\n", &self.patch].concat()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let body = self.body();
        let shown = if body.contains_str(VISIBLE_CR) {
            body.clone()
        } else {
            body.replace("\r", VISIBLE_CR)
        };
        [
            shown,
            format!("{CHECKSUM}{}\n", Key::of(&body).short()).into_bytes(),
        ]
        .concat()
    }

    pub fn parse(name: &str, file: &[u8]) -> Result<Self> {
        let damaged = |why: &str| {
            Error::usage(format_args!("{name} is damaged: {why}"))
                .help("restore it with git, or delete it and run `recipe resolve` again")
        };
        let file = text::decode(file).0;
        let version = file.lines().next().and_then(|line| {
            line.strip_prefix(TITLE.as_bytes())?
                .to_str()
                .ok()?
                .parse::<u32>()
                .ok()
        });
        match version.ok_or_else(|| damaged("it does not start with `recipe resolution`"))? {
            VERSION => {}
            0 => return Err(damaged("there is no version 0")),
            newer => {
                return Err(Error::usage(format_args!(
                    "{name} has format version {newer}, from a newer recipe"
                ))
                .help("upgrade recipe to use it"));
            }
        }
        let end = file
            .rfind(format!("\n{CHECKSUM}"))
            .ok_or_else(|| damaged("its end is missing"))?
            + 1;
        let checksum = file[end + CHECKSUM.len()..].trim();
        let bodies = [file[..end].to_vec(), file[..end].replace(VISIBLE_CR, "\r")];
        let body = bodies
            .into_iter()
            .find(|body| Key::of(body).short().as_bytes() == checksum);
        let body = body.ok_or_else(|| damaged("its checksum does not match"))?;
        let this =
            Self::from_body(name, &body).ok_or_else(|| damaged("its header cannot be read"))?;
        if !this.patch.is_empty() {
            patch::parse(&Message::plain(&this.patch))
                .map_err(|malformed| damaged(&malformed.message))?;
        }
        Ok(this)
    }

    fn from_body(name: &str, body: &[u8]) -> Option<Self> {
        let (head, patch) = body.split_once_str("\n\n")?;
        let mut this = Self {
            name: name.to_owned(),
            patch: patch.to_vec(),
            ..Self::default()
        };
        let value =
            |text: &[u8]| unquote(text).map_or_else(|| BString::from(text), |(value, _)| value);
        for line in head.lines().skip(1) {
            match line.split_once_str(": ")? {
                (b"topic", topic) => this.topic = value(topic).to_string(),
                (b"tip", id) => this.tip = Some(Oid::from_hex(id)?),
                (b"recipe", recipe) => match value(recipe).to_string() {
                    block if block.ends_with(':') => {
                        this.block = Some(block[..block.len() - 1].to_owned())
                    }
                    recipe => this.recipe = Some(recipe),
                },
                (b"with", topic) => this.with.push(value(topic).to_string()),
                (b"strict", path) => this.strict.push(value(path)),
                (b"conflict", clash) => {
                    let (id, path) = clash.split_once_str(" ")?;
                    this.clashes.push(Clash {
                        id: id.to_str().ok()?.to_owned(),
                        path: value(path).to_string(),
                    });
                }
                _ => return None,
            }
        }
        this.clashes.sort();
        Some(this)
    }
}
