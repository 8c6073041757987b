//! Patches and what they are for, and the Recipefile that says so.

use super::folder::PackageFolder;
use crate::build::inputs::{List, package};
use crate::error::{Result, Warning};
use crate::packaging::Sources;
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
    /// The path of the package's own file, as the Recipefile is to have it.
    pub file: Option<String>,
    pub upstream: Sources,
    /// The archive, if it is here.
    pub archive: Option<String>,
    /// Bases that the layout knows by itself, the best first. They come after those of `upstream`.
    pub bases: Vec<BaseNode>,
    /// What the user has to know.
    pub notes: Vec<Warning>,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct BaseNode {
    /// Those of the `base` node.
    pub properties: String,
}

impl BaseNode {
    pub fn of(properties: impl Into<String>) -> Self {
        Self {
            properties: properties.into(),
        }
    }

    pub fn revision(revision: &str) -> Self {
        Self::of(format!("ref={}", quoted(revision)))
    }

    pub fn archive(path: &str) -> Self {
        Self::of(format!("archive={}", quoted(path)))
    }
}

fn comment(text: &str) -> String {
    format!(
        "// {}\n",
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    )
}

impl Package {
    /// `file` is what the Recipefile is to call `list`.
    pub fn of(
        folder: PackageFolder<'_>,
        list: &List<'_>,
        file: &str,
        patches: String,
    ) -> Result<Self> {
        let listing = list.listing()?;
        let candidates = package::candidates(&listing);
        let upstream = candidates.first().copied().unwrap_or(&listing.upstream);
        Ok(Self {
            patches,
            file: Some(file.to_owned()),
            archive: package::nearby(list, upstream).map(|it| folder.name_of(&it)),
            upstream: upstream.clone(),
            bases: Vec::new(),
            notes: listing.notes.clone(),
        })
    }

    /// The base that follows the package. `more` are further properties.
    pub fn as_base(&self, more: &str) -> BaseNode {
        let file = self.file.as_deref().unwrap_or_default();
        BaseNode::of(format!("package={}{more}", quoted(file)))
    }

    /// `prefix` goes before each name, to tell it from those of other packages.
    pub fn recipefile(&self, base: &BaseNode, prefix: &str) -> String {
        let [upstream, topic, recipe] =
            ["upstream", "patches", "patched"].map(|it| quoted(&format!("{prefix}{it}")));
        let patches = &self.patches;
        let properties = &base.properties;
        let mut comments = Vec::new();
        if let (Some(archive), true) = (&self.upstream.archive, *base == self.as_base("")) {
            comments.push(format!(
                "The sources that the package names, such as {archive}"
            ));
        }
        let is_lasting = |it: &&Warning| it.code() == "step-not-adopted";
        comments.extend(self.notes.iter().filter(is_lasting).map(Warning::to_string));
        let comments: String = comments.iter().map(|it| comment(it)).collect();
        format!(
            "{comments}base {upstream} {properties}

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
