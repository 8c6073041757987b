//! What a build could not prove. A warning is part of a recipe's report, so it is cached with it.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

/// The warnings of one concern are shown together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Concern {
    /// Anything that is a sentence of its own.
    Other,
    Undone,
    Altered,
    Reworked,
    Guessed,
    Doubled,
    NoHistory,
}

impl Concern {
    const WITH_HEADLINE: [Self; 6] = [
        Self::Undone,
        Self::Altered,
        Self::Reworked,
        Self::Guessed,
        Self::Doubled,
        Self::NoHistory,
    ];

    fn headline(self) -> &'static str {
        match self {
            Self::Other => "",
            Self::Undone => "taken upstream, but undone since",
            Self::Altered => "taken upstream, but altered by an earlier topic",
            Self::Reworked => "left out, since upstream took and then reworked",
            Self::Guessed => "placed by a guess",
            Self::Doubled => "may be there twice, as upstream has it in another form",
            Self::NoHistory => "not compared with upstream, whose history this clone lacks",
        }
    }
}

/// In JSON, this is its text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", from = "String")]
pub struct Warning {
    pub concern: Concern,
    detail: String,
}

impl Warning {
    pub fn new(concern: Concern, detail: impl Display) -> Self {
        Self {
            concern,
            detail: detail.to_string(),
        }
    }

    pub fn other(sentence: impl Display) -> Self {
        Self::new(Concern::Other, sentence)
    }

    pub fn is_about(&self, file: &str) -> bool {
        self.detail.contains(file)
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.concern {
            Concern::Other => f.write_str(&self.detail),
            concern => write!(f, "{}: {}", concern.headline(), self.detail),
        }
    }
}

impl From<Warning> for String {
    fn from(warning: Warning) -> Self {
        warning.to_string()
    }
}

impl From<String> for Warning {
    fn from(text: String) -> Self {
        for concern in Concern::WITH_HEADLINE {
            if let Some(detail) = text
                .strip_prefix(concern.headline())
                .and_then(|rest| rest.strip_prefix(": "))
            {
                return Self::new(concern, detail);
            }
        }
        Self::other(text)
    }
}

/// One text for each concern, which lists at most `most` of its warnings.
pub fn grouped(mut warnings: Vec<Warning>, most: usize) -> Vec<String> {
    warnings.sort_by_key(|warning| warning.concern);
    let mut texts = Vec::new();
    for group in warnings.chunk_by(|a, b| a.concern == b.concern && a.concern != Concern::Other) {
        if let [only] = group {
            texts.push(only.to_string());
            continue;
        }
        let mut text = format!("{}: {} changes", group[0].concern.headline(), group.len());
        for warning in group.iter().take(most) {
            text += &format!("\n{}", warning.detail);
        }
        if group.len() > most {
            text += &format!("\nand {} more, which `-v` lists", group.len() - most);
        }
        texts.push(text);
    }
    texts
}
