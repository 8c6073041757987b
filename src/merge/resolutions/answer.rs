//! One answer to a doubt, as a text file.
//!
//! ```text
//! recipe answer 1
//! answer: out
//! recipe: release
//! topic: length
//! change: patches/length.patch
//! content: 2c26b46b68ff
//! evidence: taken 8c1f0e2…
//! evidence: changed 77d01e4…
//! ```
//!
//! Its name ends in a hash of all that, so the answers of two people never conflict in git.

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use crate::error::{Error, PatchError, Result};
use crate::support::files::slug;
use crate::support::key::Key;
use crate::support::quoting::{maybe_quoted, quote};
use crate::support::text;

const TITLE: &str = "recipe answer ";
const VERSION: &str = "1";

/// What becomes of a change that is in doubt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Course {
    In,
    Out,
    /// There is nothing to choose, only something to know.
    GoOn,
}

impl Course {
    pub fn name(self) -> &'static str {
        match self {
            Self::In => "in",
            Self::Out => "out",
            Self::GoOn => "go-on",
        }
    }

    pub fn opposite(self) -> Option<Self> {
        match self {
            Self::In => Some(Self::Out),
            Self::Out => Some(Self::In),
            Self::GoOn => None,
        }
    }
}

/// What a doubt is about. If any of this is another, so is the doubt.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Matter {
    pub topic: String,
    /// The patch file, or the commit's subject.
    pub change: Option<String>,
    /// A hash of the lines that the change adds and removes.
    pub content: Option<String>,
    pub evidence: Vec<String>,
}

/// The record of an open upgrade holds these too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RecordedAnswer {
    pub course: Course,
    /// With its `repo` block.
    pub recipe: String,
    pub matter: Matter,
}

impl RecordedAnswer {
    /// By which a person names the doubt.
    pub fn id(&self) -> String {
        Key::of(self.question().as_bytes()).short()[..7].to_owned()
    }

    /// From the Recipefile.
    pub fn file_name(&self) -> String {
        let digits = &Key::of(&self.to_bytes()).short()[..8];
        let topic = slug(&self.matter.topic, 60);
        format!(
            "resolutions/{topic}--{}--{digits}.answer",
            self.course.name()
        )
    }

    /// To put a change in takes nothing from another recipe of the same repository.
    pub fn holds_in(&self, recipe: &str) -> bool {
        let block = |address: &str| address.split_once(':').map(|(block, _)| block.to_owned());
        self.recipe == recipe || self.course == Course::In && block(&self.recipe) == block(recipe)
    }

    fn question(&self) -> String {
        let matter = &self.matter;
        let mut fields = vec![("recipe", &self.recipe), ("topic", &matter.topic)];
        fields.extend(matter.change.iter().map(|it| ("change", it)));
        fields.extend(matter.content.iter().map(|it| ("content", it)));
        fields.extend(matter.evidence.iter().map(|it| ("evidence", it)));
        let line = |(name, value): (_, &String)| format!("{name}: {}\n", quote(value.as_bytes()));
        fields.into_iter().map(line).collect()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let course = self.course.name();
        format!("{TITLE}{VERSION}\nanswer: {course}\n{}", self.question()).into_bytes()
    }

    /// `None` for a file of another kind.
    pub fn parse(name: &str, file: &[u8]) -> Result<Option<Self>> {
        let (file, _) = text::decode(file);
        let mut lines = file.lines();
        let Some(version) = lines
            .next()
            .and_then(|it| it.strip_prefix(TITLE.as_bytes()))
        else {
            return Ok(None);
        };
        let file = name.to_owned();
        if version.trim() != VERSION.as_bytes() {
            let version = version.as_bstr().to_string();
            return Err(Error::new(PatchError::NewerResolution { file, version }));
        }
        let damaged = |line| {
            Error::new(PatchError::DamagedAnswer {
                file: file.clone(),
                line,
            })
        };
        let (mut course, mut recipe) = (None, None);
        let mut matter = Matter::default();
        for (number, line) in (2..).zip(lines).filter(|(_, it)| !it.trim().is_empty()) {
            let (field, value) = line.split_once_str(":").ok_or_else(|| damaged(number))?;
            let value = maybe_quoted(value.trim_ascii()).to_string();
            match field {
                b"answer" => {
                    let all = [Course::In, Course::Out, Course::GoOn];
                    let named = all.into_iter().find(|it| it.name() == value);
                    course = Some(named.ok_or_else(|| damaged(number))?);
                }
                b"recipe" => recipe = Some(value),
                b"topic" => matter.topic = value,
                b"change" => matter.change = Some(value),
                b"content" => matter.content = Some(value),
                b"evidence" => matter.evidence.push(value),
                _ => return Err(damaged(number)),
            }
        }
        let (course, recipe) = course.zip(recipe).ok_or_else(|| damaged(1))?;
        Ok(Some(Self {
            course,
            recipe,
            matter,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "recipe answer 1\nanswer: out\nrecipe: next\ntopic: a\n\
                        change: \"caf\\303\\251\"\ncontent: 12ab\nevidence: taken 34cd\n";

    #[test]
    fn a_file_is_written_back_as_it_was_read_however_it_was_saved() {
        for file in [
            FILE.to_owned(),
            format!("\u{feff}{}\r\n", FILE.replace('\n', " \r\n")),
        ] {
            let answer = RecordedAnswer::parse("a", file.as_bytes())
                .unwrap()
                .unwrap();
            assert_eq!(answer.to_bytes().as_bstr(), FILE);
        }
    }

    #[test]
    fn damage_is_named() {
        let cases = [
            (FILE.replace("out", "maybe"), "a:2:"),
            (FILE.replace("content:", "colour:"), "a:6:"),
            (FILE.replace("recipe: next\n", ""), "a:1:"),
            (FILE.replace("answer 1", "answer 2"), "newer recipe"),
        ];
        for (file, expected) in cases {
            let error = RecordedAnswer::parse("a", file.as_bytes()).unwrap_err();
            assert!(error.to_string().contains(expected), "{error}");
        }
    }
}
