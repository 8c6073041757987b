//! Puts the rebased commits of a topic on a branch, and makes the Recipefile read them.

use super::declare::spelling_of;
use super::pass::{MovingBase, Pass};
use crate::build::Project;
use crate::error::Result;
use crate::git::{Oid, Repo, is_valid_ref};
use crate::graph::{ScopeId, TargetId, Topic};
use crate::recipefile::Content;
use crate::rewrite::BranchMove;
use crate::rewrite::filing::{add_variant, branch_line, is_shared, repoint};
use crate::support::{files, glob};
use crate::workflows::open::NamedCommit;

pub struct Rebased<'a> {
    /// The draft as it is now.
    pub project: &'a Project,
    pub stage: &'a MovingBase<'a>,
    pub target: TargetId,
    pub name: &'a str,
    pub old_tip: Oid,
    pub tip: Oid,
    pub start: Oid,
    /// The Recipefile needs no new `from`.
    pub finds_start: bool,
}

#[derive(PartialEq, Eq)]
pub enum RebasedTo {
    /// The topic's branch has moved.
    Own,
    New,
}

impl Rebased<'_> {
    pub fn put(&self, pass: &mut Pass<'_>) -> Result<RebasedTo> {
        let Self {
            project,
            stage,
            name,
            ..
        } = *self;
        let repo = project.repo(pass.draft.scope)?;
        let Some(topic) = project.graph.topic_in(self.target, name) else {
            return Ok(RebasedTo::New);
        };
        let start = NamedCommit {
            commit: self.start,
            name: stage.it.new.name.clone(),
        };
        let start = spelling_of(repo, &start);
        let from = Some(start.as_str()).filter(|_| !self.finds_start);
        if is_shared(project, topic, project.graph[self.target].root) {
            self.put_in_variant(pass, repo, topic, &start)?;
            return Ok(RebasedTo::New);
        }
        let is_foreign = |rev: &str| {
            pass.draft
                .readers()
                .branches
                .contains(rev.trim_start_matches("refs/heads/"))
        };
        let own = own_branch(project, pass, topic)?
            .filter(|(rev, _)| self.old_tip == self.tip || !is_foreign(rev));
        let Some((rev, full)) = own else {
            let branch = self.new_branch(pass, repo, name)?;
            pass.draft.recipefile = Some(repoint(project, topic, &branch, from)?);
            return Ok(RebasedTo::New);
        };
        if from.is_some() {
            pass.draft.recipefile = Some(repoint(project, topic, rev, from)?);
        }
        if self.old_tip != self.tip {
            pass.summary
                .notes
                .push(format!("the branch {rev} is rebased"));
            let moved = BranchMove {
                name: full,
                old: Some(self.old_tip),
                new: self.tip,
            };
            pass.draft.move_branch(rev, moved);
        }
        Ok(RebasedTo::Own)
    }

    fn put_in_variant(
        &self,
        pass: &mut Pass<'_>,
        repo: &Repo,
        topic: &Topic,
        start: &str,
    ) -> Result<()> {
        let Self { project, name, .. } = *self;
        let base = &self.stage.name;
        let branch = self.new_branch(pass, repo, &format!("{name}-{}", files::slug(base, 60)))?;
        let line = branch_line(project, topic, &branch, Some(start));
        pass.draft.recipefile = Some(add_variant(project, topic.scope, name, base, vec![line])?);
        pass.summary
            .notes
            .push(format!("{name} now has a variant on {base}"));
        Ok(())
    }

    /// Returns its name, which is as near to `wanted` as is free.
    fn new_branch(&self, pass: &mut Pass<'_>, repo: &Repo, wanted: &str) -> Result<String> {
        let mut taken: Vec<_> = repo.refs_under("refs/heads/")?.into_keys().collect();
        taken.extend(repo.refs_under("refs/tags/")?.into_keys());
        taken.extend(repo.refs_under("refs/remotes/origin/")?.into_keys());
        let planned = pass.draft.writes.branches();
        taken.extend(planned.map(|it| it.name.trim_start_matches("refs/heads/").to_owned()));
        let recipes = self.project.graph.targets.iter();
        taken.extend(recipes.map(|it| it.short_branch().to_owned()));
        // Whoever still has the old Recipefile would merge it beside the topic that it stands for.
        let globs = self.project.file.scopes[pass.draft.scope].matched.values();
        let is_matched = |name: &str| globs.clone().any(|it| glob::matches_name(it, name));
        let mut name = free_name(wanted, &taken);
        if is_matched(&name) {
            name = free_name(&format!("rebased/{wanted}/head"), &taken);
        }
        pass.summary.notes.push(format!("the branch {name} is new"));
        let created = BranchMove {
            name: format!("refs/heads/{name}"),
            old: None,
            new: self.tip,
        };
        pass.draft.move_branch(&name, created);
        Ok(name)
    }
}

/// The ref that `rev` names here, or else on `origin`, so that all clones of the project agree. The
/// origin of a `repo` block's own clone is not the project's.
pub fn own_ref(project: &Project, scope: ScopeId, rev: &str) -> Result<Option<(String, Oid)>> {
    let repo = project.repo(scope)?;
    let origin = project
        .find_remote(scope, "origin")
        .filter(|_| !project.is_own_clone(scope));
    let (None, Some(origin)) = (repo.find_ref(rev)?, origin) else {
        return repo.find_ref(rev);
    };
    for folder in ["", "refs/tags/", "refs/heads/"] {
        let name = format!("{folder}{rev}");
        if is_valid_ref(&name)
            && name.starts_with("refs/")
            && let Some(tip) = repo.get_ref(&origin.mirror(&name))?
        {
            return Ok(Some((name, tip)));
        }
    }
    Ok(None)
}

/// What the Recipefile calls a topic's branch, and its full name. `None` for a tag or a commit's id.
fn own_branch<'t>(
    project: &Project,
    pass: &Pass<'_>,
    topic: &'t Topic,
) -> Result<Option<(&'t str, String)>> {
    let [Content::Branch { rev, .. }] = &topic.body.content[..] else {
        return Ok(None);
    };
    let planned = pass.draft.writes.branches().map(|it| it.name.clone());
    let mut names = own_ref(project, topic.scope, rev)?
        .map(|(name, _)| name)
        .into_iter()
        .chain(planned);
    let is_it =
        |name: &String| name == rev.as_str() || name.strip_prefix("refs/heads/") == Some(rev);
    let full = names.find(|name| name.starts_with("refs/heads/") && is_it(name));
    Ok(full.map(|full| (rev.as_str(), full)))
}

/// Git cannot have a branch `a/b` beside a branch `a`.
fn free_name(wanted: &str, taken: &[String]) -> String {
    let is_folder_of = |folder: &str, name: &str| name.starts_with(&format!("{folder}/"));
    let mut stem = wanted.to_owned();
    if !is_valid_ref(&format!("refs/heads/{stem}")) || Oid::from_hex(&stem).is_some() {
        stem = format!("topic-{}", files::slug(wanted, 60));
    }
    if taken.iter().any(|it| is_folder_of(it, &stem)) {
        stem = stem.replace('/', "-");
    }
    let mut name = stem.clone();
    let mut number = 1;
    while taken
        .iter()
        .any(|it| *it == name || is_folder_of(&name, it))
    {
        number += 1;
        name = format!("{stem}-{number}");
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_branch_gets_a_name_that_git_can_have() {
        let taken = ["fix", "fix-2", "net/io"].map(str::to_owned);
        for (wanted, expected) in [
            ("other", "other"),
            ("fix", "fix-3"),
            ("fix/more", "fix-more"),
            ("net", "net-2"),
            ("two words", "topic-two-words"),
        ] {
            assert_eq!(free_name(wanted, &taken), expected);
        }
    }
}
