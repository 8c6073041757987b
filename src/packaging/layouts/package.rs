//! Patches and what they are for, and the Recipefile that says so.

use crate::error::Warning;
use crate::packaging::lists::Sources;
use crate::recipefile::quoted;

/// What a layout makes of a folder.
pub struct Detected {
    /// For the user.
    pub name: &'static str,
    pub packages: Vec<Package>,
}

impl Detected {
    pub fn of(name: &'static str, package: Package) -> Self {
        Self {
            name,
            packages: vec![package],
        }
    }
}

#[derive(Default)]
pub struct Package {
    /// The child of the `topic`.
    pub patches: String,
    pub upstream: Sources,
    /// Bases that the layout knows by itself, the best first. They come after those of `upstream`.
    pub bases: Vec<BaseNode>,
    /// What the user has to know.
    pub notes: Vec<Warning>,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct BaseNode {
    /// Those of the `base` node.
    pub properties: String,
    /// The URL of a remote that has to be declared for it.
    pub remote: Option<String>,
}

impl BaseNode {
    pub fn of(properties: impl Into<String>) -> Self {
        Self {
            properties: properties.into(),
            remote: None,
        }
    }

    pub fn revision(revision: &str) -> Self {
        Self::of(format!("ref={}", quoted(revision)))
    }

    pub fn archive(path: &str) -> Self {
        Self::of(format!("archive={}", quoted(path)))
    }
}

impl Package {
    /// `prefix` goes before each name, to tell it from those of other packages.
    pub fn recipefile(&self, base: &BaseNode, prefix: &str) -> String {
        let [upstream, topic, recipe] =
            ["upstream", "patches", "patched"].map(|it| quoted(&format!("{prefix}{it}")));
        let patches = &self.patches;
        let mut properties = base.properties.clone();
        let mut text = String::new();
        if let Some(url) = &base.remote {
            text = format!("remote {upstream} url={}\n", quoted(url));
            properties += &format!(" remote={upstream}");
        }
        text + &format!(
            "base {upstream} {properties}

topic {topic} {{
    {patches}
}}

recipe {recipe} {{
    base {upstream}
    apply {topic}
}}
"
        )
    }
}

pub fn empty_recipefile(base: &str) -> String {
    let name = if base == "next" {
        "integration"
    } else {
        "next"
    };
    let base = quoted(base);
    format!(
        r#"recipe "{name}" {{
    base {base}
    // merge "feature-a" "feature-b"
}}
"#
    )
}
