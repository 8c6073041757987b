//! The Recipefile of an integration branch, a merge at a time.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::git::{Commit, Oid, Repo};
use crate::recipefile::quoted;
use crate::support::files;
use crate::workflows::learn::merged_name;

pub struct RecipeDraft<'a> {
    repo: &'a Repo,
    /// The upstream commit that the branch started from.
    upstream: Oid,
    /// The tips of the branches that could be topics.
    branches: BTreeMap<String, Oid>,
    used_names: Vec<String>,
    /// The name and the last commit of each topic so far.
    earlier: Vec<(String, Oid)>,
    topics: String,
    steps: String,
}

impl<'a> RecipeDraft<'a> {
    pub fn new(repo: &'a Repo, name: &str, mainline: Option<&str>, upstream: Oid) -> Result<Self> {
        let mut branches = repo.refs_under("refs/remotes/origin/")?;
        branches.extend(repo.refs_under("refs/heads/")?);
        branches.remove("HEAD");
        Ok(Self {
            repo,
            upstream,
            branches,
            used_names: vec![name.to_owned(), mainline.unwrap_or_default().to_owned()],
            earlier: Vec::new(),
            topics: String::new(),
            steps: String::new(),
        })
    }

    pub fn add_pick(&mut self, id: Oid, commit: &Commit) {
        let name = self.free_name(Some(&files::slug(&commit.subject(), 40)), id);
        self.declare(&name, &[format!("pick \"{id}\"")]);
        self.add_step("apply", name, id);
    }

    pub fn add_merge(&mut self, merge: &Commit) -> Result<()> {
        let wanted = match merge.parents.len() {
            2 => merged_name(merge),
            _ => None,
        };
        for &tip in &merge.parents[1..] {
            let forks = self.repo.merge_bases(merge.parents[0], &[tip])?;
            let needs = self.needs_of(tip)?;
            let branch = self.branch_at(tip, wanted.as_deref());
            let name = branch
                .clone()
                .unwrap_or_else(|| self.free_name(wanted.as_deref(), tip));
            let mut properties = String::new();
            // Where a branch left upstream is found anew each time, and so follows a rebase.
            if let [fork] = forks[..]
                && fork != tip
                && (branch.is_none() || !self.repo.is_ancestor(fork, &[self.upstream])?)
            {
                properties += &format!(" from=\"{fork}\"");
            }
            if self.has_merges(tip, &forks)? {
                properties += " merges=#true";
            }
            let mut lines = Vec::new();
            if branch.is_none() || !properties.is_empty() {
                let rev = branch.unwrap_or_else(|| tip.to_string());
                lines.push(format!("branch {}{properties}", quoted(&rev)));
            }
            if !needs.is_empty() {
                lines.push(format!("needs {}", needs.join(" ")));
            }
            self.declare(&name, &lines);
            self.add_step("merge", name, tip);
        }
        Ok(())
    }

    fn has_merges(&self, tip: Oid, forks: &[Oid]) -> Result<bool> {
        for id in self.repo.range(tip, forks)? {
            if self.repo.parents(id)?.len() > 1 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The quoted names of the earlier topics that `tip` has, less those that another of them has.
    fn needs_of(&self, tip: Oid) -> Result<Vec<String>> {
        let mut names = Vec::new();
        let mut tips = Vec::new();
        for (name, other) in self.earlier.iter().rev() {
            // A pick brings nothing of what it stands on.
            let is_covered = !tips.is_empty() && self.repo.is_ancestor(*other, &tips)?;
            if !is_covered && self.repo.is_ancestor(*other, &[tip])? {
                names.insert(0, quoted(name));
                if self.steps.contains(&step_line("merge", name)) {
                    tips.push(*other);
                }
            }
        }
        Ok(names)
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

    fn free_name(&self, wanted: Option<&str>, commit: Oid) -> String {
        match wanted {
            Some(name) if !self.is_used(name) && !name.starts_with('-') => name.to_owned(),
            _ => format!("commit-{}", commit.short()),
        }
    }

    /// A branch with nothing more to say needs no node.
    fn declare(&mut self, name: &str, lines: &[String]) {
        if !lines.is_empty() {
            self.topics += &format!(
                "topic {} {{\n    {}\n}}\n\n",
                quoted(name),
                lines.join("\n    ")
            );
        }
    }

    fn add_step(&mut self, verb: &str, topic: String, tip: Oid) {
        self.steps += &step_line(verb, &topic);
        self.earlier.push((topic.clone(), tip));
        self.used_names.push(topic);
    }

    fn is_used(&self, name: &str) -> bool {
        self.used_names.iter().any(|used| used == name)
    }

    pub fn into_recipefile(self, name: &str, base: &str) -> String {
        let Self { topics, steps, .. } = self;
        let name = quoted(name);
        let base = quoted(base);
        format!("{topics}recipe {name} {{\n    base {base}\n{steps}}}\n")
    }
}

fn step_line(verb: &str, topic: &str) -> String {
    format!("    {verb} {}\n", quoted(topic))
}
