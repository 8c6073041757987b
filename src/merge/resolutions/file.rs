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
//! One with no `conflict:` lines is a fix-up, for a topic that went in without a conflict. One that a
//! program has proposed says so in a `proposed:` line, and has version 2. One with `note:` lines for the
//! commit's message has version 3. All others keep version 1.

use bstr::{BString, ByteSlice};

use crate::error::{Damage, Error, PatchError, Result};
use crate::git::Oid;
use crate::merge::conflict::Clash;
use crate::patch::{self, Message};
use crate::support::key::Key;
use crate::support::quoting::{maybe_quoted, quote};
use crate::support::text;

const TITLE: &str = "recipe resolution ";
const VERSION: u32 = 1;
const VERSION_OF_PROPOSALS: u32 = 2;
const VERSION_WITH_NOTE: u32 = 3;
const CHECKSUM: &str = "checksum: ";
/// Stands for a carriage return, which git's line-ending conversion would otherwise damage.
const VISIBLE_CR: &str = "\u{240d}";

#[derive(Clone, Debug, Default)]
pub struct Resolution {
    /// The path of the file, from the Recipefile.
    pub name: String,
    pub topic: String,
    /// What has guessed it, until a person accepts it: `auto`, or a command.
    pub proposed: Option<String>,
    /// The commit that was merged, by which a learned fix-up finds a topic of another name.
    pub tip: Option<Oid>,
    /// The recipe that a fix-up was made in.
    pub recipe: Option<String>,
    /// For any other, in a project of several repositories: the `repo` block that it was made in,
    /// or nothing for the top level. The file has it as `recipe: REPO:`.
    pub block: Option<String>,
    /// The topics that a fix-up reconciles its topic with, and those under an embargo that were in
    /// the worktree.
    pub with: Vec<String>,
    /// What the message of the topic's commit gets besides.
    pub note: Option<String>,
    pub clashes: Vec<Clash>,
    /// Files in which an edit could be mistaken for another place, so that all its context must
    /// match.
    pub(super) strict: Vec<BString>,
    pub(in crate::merge) patch: Vec<u8>,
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

    /// From the conflict to the result.
    pub fn patch(&self) -> &[u8] {
        &self.patch
    }

    pub fn is_fixup(&self) -> bool {
        self.clashes.is_empty()
    }

    pub fn key(&self) -> Key {
        Key::of(&self.body())
    }

    /// All that the checksum covers.
    fn body(&self) -> Vec<u8> {
        let field = |name: &str, value: &[u8]| format!("{name} {}\n", quote(value));
        let version = match (&self.note, &self.proposed) {
            (Some(_), _) => VERSION_WITH_NOTE,
            (None, Some(_)) => VERSION_OF_PROPOSALS,
            (None, None) => VERSION,
        };
        let mut head = format!("{TITLE}{version}\n");
        if let Some(by) = &self.proposed {
            head += &field("proposed:", by.as_bytes());
        }
        head += &field("topic:", self.topic.as_bytes());
        if let Some(tip) = self.tip {
            head += &field("tip:", tip.to_string().as_bytes());
        }
        if let Some(recipe) = &self.recipe {
            head += &field("recipe:", recipe.as_bytes());
        }
        if let Some(block) = &self.block {
            head += &field("recipe:", format!("{block}:").as_bytes());
        }
        for topic in &self.with {
            head += &field("with:", topic.as_bytes());
        }
        for line in self.note.iter().flat_map(|it| it.split('\n')) {
            head += &field("note:", line.as_bytes());
        }
        for clash in &self.clashes {
            head += &field(&format!("conflict: {}", clash.id), clash.path.as_bytes());
        }
        for path in &self.strict {
            head += &field("strict:", path);
        }
        [head.as_bytes(), b"\n", &self.patch].concat()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = self.body();
        let checksum = Key::of(&file).short();
        if !file.contains_str(VISIBLE_CR) {
            file = file.replace("\r", VISIBLE_CR);
        }
        file.extend(format!("{CHECKSUM}{checksum}\n").bytes());
        file
    }

    pub fn parse(name: &str, file: &[u8]) -> Result<Self> {
        let (file, _) = text::decode(file);
        check_version(name, &file)?;
        let body = checked_body(name, &file)?;
        let Some(this) = Self::from_body(name, &body) else {
            return Err(damaged(name, Damage::Header));
        };
        if !this.patch.is_empty()
            && let Err(malformed) = patch::parse(&Message::plain(&this.patch))
        {
            return Err(damaged(name, Damage::Diff(Box::new(malformed.problem))));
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
        for line in head.lines().skip(1) {
            let (field, value) = line.split_once_str(": ")?;
            this.set(field, value)?;
        }
        this.clashes.sort();
        Some(this)
    }

    /// `None` for a field that is unknown, or cannot be read.
    fn set(&mut self, field: &[u8], value: &[u8]) -> Option<()> {
        let text = maybe_quoted(value).to_string();
        match field {
            b"topic" => self.topic = text,
            b"proposed" => self.proposed = Some(text),
            b"tip" => self.tip = Some(Oid::from_hex(value)?),
            b"recipe" => match text.strip_suffix(':') {
                Some(block) => self.block = Some(block.to_owned()),
                None => self.recipe = Some(text),
            },
            b"note" => {
                self.note = Some(
                    self.note
                        .take()
                        .map_or(text.clone(), |it| format!("{it}\n{text}")),
                )
            }
            b"with" => self.with.push(text),
            b"strict" => self.strict.push(maybe_quoted(value)),
            b"conflict" => {
                let (id, path) = value.split_once_str(" ")?;
                self.clashes.push(Clash {
                    id: id.to_str().ok()?.to_owned(),
                    path: maybe_quoted(path).to_string(),
                });
            }
            _ => return None,
        }
        Some(())
    }
}

fn damaged(name: &str, damage: Damage) -> Error {
    Error::new(PatchError::DamagedResolution {
        file: name.to_string(),
        damage,
    })
}

fn version_of(file: &[u8]) -> Option<u32> {
    let digits = file.lines().next()?.strip_prefix(TITLE.as_bytes())?;
    digits.to_str().ok()?.parse().ok()
}

fn check_version(name: &str, file: &[u8]) -> Result<()> {
    match version_of(file) {
        Some(VERSION..=VERSION_WITH_NOTE) => Ok(()),
        None => Err(damaged(name, Damage::Start)),
        Some(0) => Err(damaged(name, Damage::VersionZero)),
        Some(newer) => Err(Error::new(PatchError::NewerResolution {
            file: name.to_string(),
            version: newer.to_string(),
        })),
    }
}

/// What is above the checksum, which also tells whether carriage returns were made visible.
fn checked_body(name: &str, file: &[u8]) -> Result<Vec<u8>> {
    let Some(newline) = file.rfind(format!("\n{CHECKSUM}")) else {
        return Err(damaged(name, Damage::End));
    };
    let (shown, last_line) = file.split_at(newline + 1);
    let checksum = last_line[CHECKSUM.len()..].trim();
    for body in [shown.to_vec(), shown.replace(VISIBLE_CR, "\r")] {
        if Key::of(&body).short().as_bytes() == checksum {
            return Ok(body);
        }
    }
    Err(damaged(name, Damage::Checksum))
}

#[cfg(test)]
mod tests {
    use super::*;
    fn with_checksum(body: &str) -> String {
        format!("{body}checksum: {}\n", Key::of(body.as_bytes()).short())
    }

    #[test]
    fn a_file_is_written_back_as_it_was_read() {
        let cases = [
            (
                "a conflict",
                "conflict: 12ab f\nconflict: 34cd \"\\303\\251\"\nstrict: f\n\n",
            ),
            ("a fix-up", "recipe: next\nwith: b\nwith: c\n\n"),
            ("a tip", "tip: 4b825dc642cb6eb9a060e54bf8d69288fbee4904\n\n"),
            ("a block", "recipe: kernel:\n\n"),
            ("a patch", "\n--- a/f\n+++ b/f\n@@ -1 +1 @@\n-a\n+b\n"),
            (
                "the sign for a CR",
                "\n--- a/f\n+++ b/f\n@@ -1 +1 @@\n-a\n+\u{240d}\n",
            ),
        ];
        for (name, rest) in cases {
            let file = with_checksum(&format!("recipe resolution 1\ntopic: a\n{rest}"));
            let resolution = Resolution::parse("r", file.as_bytes()).expect(name);
            assert_eq!(resolution.to_bytes().as_bstr(), file, "{name}");
        }
    }

    #[test]
    fn a_cr_survives_a_checkout_that_converts_line_endings() {
        let patch = b"--- a/f\n+++ b/f\n@@ -1 +1 @@\n-a\n+b\r\n";
        let file = Resolution::of_patch(patch).to_bytes();
        assert!(!file.contains(&b'\r'));
        for (name, file) in [("CRLF", file.replace("\n", "\r\n")), ("LF", file)] {
            assert_eq!(
                Resolution::parse("r", &file).expect(name).patch,
                patch,
                "{name}"
            );
        }
    }

    #[test]
    fn the_repo_is_what_comes_before_a_colon() {
        let cases = [
            ("not said", "", None),
            ("a recipe at the top level", "recipe: next\n", Some("")),
            (
                "a recipe in a block",
                "recipe: kernel:next\n",
                Some("kernel"),
            ),
            ("a block", "recipe: kernel:\n", Some("kernel")),
        ];
        for (name, field, expected) in cases {
            let file = with_checksum(&format!("recipe resolution 1\n{field}\n"));
            assert_eq!(
                Resolution::parse("r", file.as_bytes()).expect(name).repo(),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn damage_is_named() {
        let sound = with_checksum("recipe resolution 1\ntopic: a\n\n");
        let cases = [
            ("another file", "Hello\n".to_owned(), "does not start with"),
            ("version 0", sound.replace("n 1", "n 0"), "no version 0"),
            (
                "a later version",
                sound.replace("n 1", "n 4"),
                "from a newer recipe",
            ),
            ("cut short", sound[..30].to_owned(), "its end is missing"),
            ("edited", sound.replace("topic: a", "topic: b"), "checksum"),
            (
                "an unknown field",
                with_checksum("recipe resolution 1\nx: y\n\n"),
                "its header",
            ),
            (
                "no patch",
                with_checksum("recipe resolution 1\n\nHello\n"),
                "no diff",
            ),
        ];
        for (name, file, expected) in cases {
            let error = Resolution::parse("r", file.as_bytes()).expect_err(name);
            assert!(error.to_string().contains(expected), "{name}: {}", error);
        }
    }
}
