//! What a Recipefile says, before any name in it is looked up.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::time::Duration;

use crate::error::{Diagnostic, Embargoed, Error, Span};
use crate::merge::Prefer;
use crate::patch::{self, UpstreamStatus};
use crate::support::glob;

/// Text from the Recipefile, and where it stands.
#[derive(Clone, Debug)]
pub struct Name {
    text: String,
    pub span: Span,
}

impl Name {
    pub fn new(text: impl Into<String>, span: Span) -> Self {
        Self {
            text: text.into(),
            span,
        }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Other text that errors blame on the same place.
    pub fn with(&self, text: impl Into<String>) -> Self {
        Self::new(text, self.span.clone())
    }

    pub fn error(&self, problem: impl Into<Diagnostic>) -> Error {
        self.span.error(problem)
    }
}

impl std::ops::Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl AsRef<str> for Name {
    fn as_ref(&self) -> &str {
        &self.text
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

pub struct Recipefile {
    pub cache_remote: Option<Name>,
    /// The top level, then each `repo` block.
    pub scopes: Vec<Scope>,
}

/// The nodes for one repository.
#[derive(Default)]
pub struct Scope {
    pub repo: Option<RepoBlock>,
    /// As `Name <address>`.
    pub committer: Option<Name>,
    pub remotes: Vec<RemoteNode>,
    pub bases: Vec<Base>,
    pub topics: Vec<Topic>,
    pub recipes: Vec<Recipe>,
    pub rules: Vec<Rule>,
    pub packages: Vec<Packages>,
    /// The branches that are steps by a glob, with that glob.
    pub matched: BTreeMap<String, String>,
}

/// One glob of a `packages` node.
pub struct Packages {
    pub glob: Name,
    pub symbols: Option<Name>,
}

impl Scope {
    /// Whether a base, topic or recipe is one that a `packages` node stands for.
    pub fn is_generated(&self, name: &Name) -> bool {
        let mut globs = self.packages.iter();
        globs.any(|it| it.glob.span.range == name.span.range)
    }

    /// A name as the command line and the lock spell it.
    pub fn address(&self, name: &str) -> String {
        match &self.repo {
            Some(repo) => format!("{}:{name}", repo.name),
            None => name.to_owned(),
        }
    }
}

pub struct RepoBlock {
    pub name: Name,
    pub location: RepoLocation,
}

pub enum RepoLocation {
    Path(Name),
    Url(Name),
}

pub struct RemoteNode {
    pub name: Name,
    pub url: Name,
}

#[derive(Clone)]
pub struct Base {
    pub name: Name,
    pub remote: Option<Name>,
    pub source: BaseSource,
    /// Of an archive.
    pub sha256: Option<Name>,
    pub top_folder: TopFolder,
    /// The only part of an archive that is taken.
    pub folder: Option<Name>,
    pub tags: Tags,
    /// The base that its fixes come from.
    pub mainline: Option<Name>,
}

/// What becomes of a folder that holds everything in an archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TopFolder {
    Removed,
    Kept,
}

/// Which of the tags that match a glob it may take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tags {
    All,
    Releases,
}

#[derive(Clone)]
pub enum BaseSource {
    Ref(Name),
    RefFile {
        path: Name,
        /// A regular expression, whose one group is the revision.
        pattern: Option<Name>,
    },
    RefCommand(Name),
    Submodule(Name),
    Archive(Name),
    Package {
        path: Name,
        symbols: Option<Name>,
        /// `ref`: the revision that stands in for its sources, with `{version}` in it.
        revision: Option<Name>,
    },
}

impl BaseSource {
    /// Whether its commit is made of an archive, or may be.
    pub fn is_import(&self) -> bool {
        matches!(
            self,
            Self::Archive(_) | Self::Package { revision: None, .. }
        )
    }
}

pub struct Topic {
    pub name: Name,
    pub optional: bool,
    /// An embargo: the only place that it may go.
    pub push: Option<PushTo>,
    pub status: Option<UpstreamStatus>,
    pub body: Body,
    pub variants: Vec<Variant>,
    pub rules: Vec<Rule>,
}

/// The value of `push=`.
#[derive(Clone)]
pub enum PushTo {
    Remote(Name),
    Nowhere,
}

impl PushTo {
    pub fn embargo_on(&self, topic: &str) -> Embargoed {
        Embargoed {
            topic: topic.to_owned(),
            remote: match self {
                Self::Remote(name) => Some(name.to_string()),
                Self::Nowhere => None,
            },
        }
    }

    pub fn is(&self, remote: &str) -> bool {
        matches!(self, Self::Remote(name) if name.as_str() == remote)
    }
}

/// An `on` block.
pub struct Variant {
    pub bases: Vec<Name>,
    pub body: Body,
}

#[derive(Clone, Default)]
pub struct Body {
    pub content: Vec<Content>,
    pub drop: Vec<Name>,
    pub exclude: Vec<Name>,
    pub needs: Vec<Name>,
    pub skip: bool,
}

impl Body {
    pub fn has_patches(&self) -> bool {
        self.content.iter().any(Content::is_patches)
    }

    pub fn has_only_patches(&self) -> bool {
        self.has_patches() && self.content.iter().all(Content::is_patches)
    }
}

#[derive(Clone)]
pub enum Content {
    Branch {
        rev: Name,
        remote: Option<Name>,
        from: Option<Name>,
        /// A replay keeps its merges.
        merges: bool,
    },
    /// Also a `branch` with `directory=`. Its commits have another project's trees, so they can
    /// only be picked, and nothing that merges or rewrites a branch may take it for one.
    Pick {
        rev: Name,
        remote: Option<Name>,
        vendoring: Option<Vendoring>,
    },
    Patch {
        pattern: Name,
        sha256: Option<Name>,
        options: patch::PatchOptions,
        from: Option<Name>,
    },
    Series {
        list: Name,
        vendor: Option<Name>,
        symbols: Option<Name>,
        options: patch::PatchOptions,
        from: Option<Name>,
    },
    Run(Script),
}

/// Where the commits of another project go.
#[derive(Clone)]
pub struct Vendoring {
    /// Without `.` or a `/` at its end.
    pub directory: Name,
    /// A `branch` has one, and a `pick` has none.
    pub from: Option<Name>,
}

impl Content {
    fn is_patches(&self) -> bool {
        matches!(self, Self::Patch { .. } | Self::Series { .. })
    }

    /// Where a branch starts, or what patches were written for.
    pub fn from(&self) -> Option<&Name> {
        match self {
            Self::Branch { from, .. } | Self::Patch { from, .. } | Self::Series { from, .. } => {
                from.as_ref()
            }
            Self::Pick { vendoring, .. } => vendoring.as_ref()?.from.as_ref(),
            Self::Run(_) => None,
        }
    }
}

/// A shell command.
#[derive(Clone)]
pub struct Command {
    pub line: Name,
    pub inputs: Option<Name>,
    pub timeout: Option<Duration>,
    pub cache: Caching,
    pub checkout: Checkout,
}

/// Where a check runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checkout {
    Clean,
    /// With the untracked files of its last run, so that compiles stay incremental.
    Kept,
}

/// What a command's result is kept by, besides its text and its `inputs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caching {
    /// The tree, and the names of the recipe and its base.
    Recipe,
    /// The tree alone. The command is not told the names.
    Tree,
    /// The commit, and the names.
    Commit,
    Never,
}

impl Caching {
    pub const ALL: [Self; 4] = [Self::Recipe, Self::Tree, Self::Commit, Self::Never];

    pub fn name(self) -> &'static str {
        match self {
            Self::Recipe => "recipe",
            Self::Tree => "tree",
            Self::Commit => "commit",
            Self::Never => "never",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|caching| caching.name() == name)
    }
}

#[derive(Clone)]
pub struct Script {
    pub command: Command,
    pub message: Option<Name>,
    pub files: Option<Name>,
    pub containing: Option<regex::bytes::Regex>,
    pub optional: bool,
}

/// An `on-conflict` node.
#[derive(Clone)]
pub struct Rule {
    /// There is at least one.
    pub globs: Vec<Name>,
    pub remedy: Remedy,
}

#[derive(Clone)]
pub enum Remedy {
    Prefer(Prefer),
    Run(Command),
}

impl Rule {
    pub fn covers(&self, path: &[u8]) -> bool {
        let mut globs = self.globs.iter();
        globs.any(|it| glob::matches_file(it.as_bytes(), path))
    }

    pub fn line(&self) -> usize {
        self.globs[0].span.line()
    }

    pub fn command(&self) -> Option<&Command> {
        match &self.remedy {
            Remedy::Prefer(_) => None,
            Remedy::Run(command) => Some(command),
        }
    }
}

pub struct Recipe {
    pub name: Name,
    pub branch: Option<Name>,
    pub push: Option<PushTo>,
    pub extends: Option<Name>,
    pub history: HistoryMode,
    pub signoff: bool,
    pub bases: Vec<Name>,
    pub steps: Vec<Step>,
    pub without: Vec<Name>,
    pub rules: Vec<Rule>,
}

#[derive(Clone)]
pub enum Step {
    Add(Verb, Name),
    Check(Command),
}

impl Step {
    pub fn name(&self) -> Option<&Name> {
        match self {
            Self::Add(_, name) => Some(name),
            Self::Check(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Merge,
    Apply,
    Squash,
}

impl Verb {
    pub const ALL: [Self; 3] = [Self::Merge, Self::Apply, Self::Squash];

    pub fn name(self) -> &'static str {
        match self {
            Self::Merge => "merge",
            Self::Apply => "apply",
            Self::Squash => "squash",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|verb| verb.name() == name)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HistoryMode {
    Rewind,
    Append,
    FastForward,
}

const SCHEMES: [&str; 9] = [
    "https", "http", "ssh", "git", "file", "ftp", "ftps", "git+ssh", "ssh+git",
];

/// Whether the name of an archive or patch is a URL, and not a path.
pub fn is_download(name: &str) -> bool {
    name.starts_with("https://") || name.starts_with("http://")
}

/// Whether git would run a program of the file's choosing for this URL, or take it for an option.
pub fn is_unsafe_url(url: &str) -> bool {
    let rest = url.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || "+.-".contains(c));
    let scheme = &url[..url.len() - rest.len()];
    // For `NAME::…`, and for a scheme that it does not know, git runs `git-remote-NAME`.
    let names_program =
        rest.starts_with("::") || (rest.starts_with("://") && !SCHEMES.contains(&scheme));
    names_program || url.starts_with('-') || url.contains(char::is_control)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_may_not_choose_a_program_or_an_option() {
        let cases = [
            ("https", "https://example.org/a.git", false),
            ("as scp writes it", "git@example.org:a.git", false),
            ("a path", "../a::b", false),
            ("a transport", "ext::command", true),
            ("an unknown scheme", "other://example.org", true),
            ("an option", "--upload-pack=x", true),
            ("a second line", "https://example.org\nx", true),
        ];
        for (name, url, expected) in cases {
            assert_eq!(is_unsafe_url(url), expected, "{name}");
        }
    }
}
