//! A Recipefile for an integration branch that people have merged by hand.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::git::{Commit, Oid, Repo};
use crate::recipefile::quoted;
use crate::support::files;
use crate::workflows::learn::merged_name;

const MAINLINES: [&str; 3] = ["main", "master", "upstream"];

pub struct Described {
    pub recipefile: String,
    /// The commit that the branch started from.
    pub start: Oid,
    pub tip: Oid,
}

pub fn describe(repo: &Repo, branch: &str, base: Option<&str>) -> Result<Described> {
    let tip = resolve(repo, branch)?;
    let name = branch.trim_start_matches("origin/");
    let mainline = base.or_else(|| find_mainline(repo, name));
    let line = own_line(repo, tip, mainline)?;
    if line.commits.iter().all(|(_, it)| it.parents.len() < 2) {
        let message = format!("`{branch}` has no merges of its own");
        return Err(Error::failed(message).help("name what it starts from with `--base`"));
    }

    let mut draft = Draft::new(repo, name, mainline)?;
    for (id, commit) in &line.commits {
        if commit.parents.len() > 1 {
            draft.add_merge(commit);
        } else if repo.store.tree_of(commit.parent())? != commit.tree {
            draft.add_pick(*id, commit);
        }
    }
    let base = mainline.map_or_else(|| line.start.to_string(), str::to_owned);
    Ok(Described {
        recipefile: draft.into_recipefile(name, &base),
        start: line.start,
        tip,
    })
}

fn resolve(repo: &Repo, revision: &str) -> Result<Oid> {
    repo.resolve_here_or_on_origin(revision)?.ok_or_else(|| {
        Error::usage(format_args!("`{revision}` is not a branch, tag or commit"))
            .help("check the spelling")
    })
}

fn find_mainline(repo: &Repo, branch: &str) -> Option<&'static str> {
    let exists = |name| matches!(repo.resolve_here_or_on_origin(name), Ok(Some(_)));
    MAINLINES
        .into_iter()
        .find(|&name| name != branch && exists(name))
}

/// A stretch of first parents.
struct Line {
    /// The parent of the oldest commit.
    start: Oid,
    /// Oldest first.
    commits: Vec<(Oid, Commit)>,
}

/// From `tip` down to the mainline, or without one, down to the first commit that is no merge.
fn own_line(repo: &Repo, tip: Oid, mainline: Option<&str>) -> Result<Line> {
    let beyond_mainline = match mainline {
        Some(mainline) => Some(repo.range(tip, &[resolve(repo, mainline)?])?),
        None => None,
    };
    let mut commits = Vec::new();
    let mut id = tip;
    loop {
        let commit = repo.store.commit(id)?;
        let Some(parent) = commit.parent() else {
            break;
        };
        let is_own = match &beyond_mainline {
            Some(own) => own.contains(&id),
            None => commit.parents.len() > 1,
        };
        if !is_own {
            break;
        }
        commits.push((id, commit));
        id = parent;
    }
    commits.reverse();
    Ok(Line { start: id, commits })
}

/// The Recipefile so far.
struct Draft {
    /// The tips of the branches that could be topics.
    branches: BTreeMap<String, Oid>,
    used_names: Vec<String>,
    topics: String,
    steps: String,
}

impl Draft {
    fn new(repo: &Repo, name: &str, mainline: Option<&str>) -> Result<Self> {
        let mut branches = repo.refs_under("refs/remotes/origin/")?;
        branches.extend(repo.refs_under("refs/heads/")?);
        branches.remove("HEAD");
        Ok(Self {
            branches,
            used_names: vec![name.to_owned(), mainline.unwrap_or_default().to_owned()],
            topics: String::new(),
            steps: String::new(),
        })
    }

    fn add_pick(&mut self, id: Oid, commit: &Commit) {
        let wanted = files::slug(&commit.subject(), 40);
        let topic = self.declare_topic(Some(&wanted), "pick", id);
        self.add_step("apply", topic);
    }

    fn add_merge(&mut self, merge: &Commit) {
        let wanted = match merge.parents.len() {
            2 => merged_name(merge),
            _ => None,
        };
        let mut topics = Vec::new();
        for &merged in &merge.parents[1..] {
            topics.push(match self.branch_at(merged, wanted.as_deref()) {
                Some(branch) => branch,
                None => self.declare_topic(wanted.as_deref(), "branch", merged),
            });
        }
        for topic in topics {
            self.add_step("merge", topic);
        }
    }

    /// An unused branch whose tip is `commit`: the wanted one, or else the first by name.
    fn branch_at(&self, commit: Oid, wanted: Option<&str>) -> Option<String> {
        let candidates: Vec<_> = self
            .branches
            .iter()
            .filter(|&(name, &tip)| tip == commit && !self.is_used(name))
            .map(|(name, _)| name.as_str())
            .collect();
        match wanted {
            Some(wanted) if candidates.contains(&wanted) => Some(wanted.to_owned()),
            _ => candidates.first().map(|&name| name.to_owned()),
        }
    }

    /// Declares a topic with the one child `node "commit"`, and returns the name that it got.
    fn declare_topic(&mut self, wanted: Option<&str>, node: &str, commit: Oid) -> String {
        let name = match wanted {
            Some(name) if !self.is_used(name) && !name.starts_with('-') => name.to_owned(),
            _ => format!("commit-{}", commit.short()),
        };
        let quoted_name = quoted(&name);
        self.topics += &format!("topic {quoted_name} {{\n    {node} \"{commit}\"\n}}\n\n");
        name
    }

    fn add_step(&mut self, verb: &str, topic: String) {
        self.steps += &format!("    {verb} {}\n", quoted(&topic));
        self.used_names.push(topic);
    }

    fn is_used(&self, name: &str) -> bool {
        self.used_names.iter().any(|used| used == name)
    }

    fn into_recipefile(self, name: &str, base: &str) -> String {
        let Self { topics, steps, .. } = self;
        let name = quoted(name);
        let base = quoted(base);
        format!("{topics}recipe {name} {{\n    base {base}\n{steps}}}\n")
    }
}
