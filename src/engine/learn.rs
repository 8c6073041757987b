//! Recovers resolutions and fix-ups from merges that people have made.

use serde::Serialize;

use super::steps::partners;
use super::{Fetch, Mode, Project, Request, Run};
use crate::error::{Error, Result};
use crate::git::{Commit, Oid, Repo};
use crate::graph::ScopeId;
use crate::merge::{Base, Choice, MergeMemo, Merged, Merger, Resolution, Resolutions};
use crate::recipefile::Content;
use crate::support::files::{self, Keep};
use crate::support::{HashMap, HashSet};

#[derive(Serialize)]
pub struct Lesson {
    pub merge: Oid,
    pub topic: String,
    pub file: String,
    pub fixup: bool,
    /// It was recorded before.
    pub known: bool,
}

#[derive(Default, Serialize)]
pub struct Learned {
    pub merges: usize,
    pub resolutions: Vec<Lesson>,
}

/// The branch that a merge's subject names, as git, GitHub and recipe word it.
pub(super) fn merged_name(commit: &Commit) -> Option<String> {
    let subject = commit.subject();
    let quoted = subject.strip_prefix("Merge ").and_then(|rest| rest.split('\'').nth(1));
    let pulled =
        || Some(subject.strip_prefix("Merge pull request ")?.split_once(" from ")?.1.split_once('/')?.1);
    quoted.or_else(pulled).map(|name| name.trim_start_matches("origin/").to_owned())
}

/// The names that the Recipefile has for what was merged.
#[derive(Default)]
struct Names {
    by_tip: HashMap<Oid, String>,
    by_branch: HashMap<String, String>,
}

impl Names {
    /// Topics that cannot be resolved here are known by their branch's name alone.
    fn of(project: &Project, scope: ScopeId, fetch: Fetch) -> Result<Self> {
        let (repo, mut names) = (project.repo(scope)?, Self::default());
        let targets = project.graph.target_ids().filter(|&id| project.graph[id].scope == scope);
        let run =
            Run::new(project, Request { fetch, ..Request::new(project, Mode::Plan, targets).results_only() })
                .ok();
        for (index, topic) in
            project.graph.topics.iter().enumerate().filter(|(_, topic)| topic.scope == scope)
        {
            let [Content::Branch { rev, .. }] = &topic.body.content[..] else { continue };
            let resolved =
                run.as_ref().and_then(|run| run.inputs.topic(crate::graph::TopicId(index)).ok()?.branch());
            names.by_tip.extend(
                resolved.or_else(|| repo.resolve(rev).ok()?).map(|tip| (tip, topic.name.to_string())),
            );
            names.by_branch.insert(rev.to_string(), topic.name.to_string());
        }
        Ok(names)
    }

    fn topic(&self, merge: &Commit) -> String {
        let named = merged_name(merge).map(|name| self.by_branch.get(&name).cloned().unwrap_or(name));
        let known = named.clone().filter(|name| self.by_branch.values().any(|topic| topic == name));
        known
            .or_else(|| self.by_tip.get(&merge.parents[1]).cloned())
            .or(named)
            .unwrap_or_else(|| merge.parents[1].short())
    }
}

/// Reads `FROM..TO`, or one revision, which stands for that commit alone.
fn commits_in(repo: &Repo, range: &str) -> Result<Vec<Oid>> {
    let resolve = |rev: &str| {
        let rev = if rev.is_empty() { "HEAD" } else { rev };
        let found =
            repo.resolve(rev)?.map_or_else(|| repo.resolve(&format!("origin/{rev}")), |id| Ok(Some(id)))?;
        found.ok_or_else(|| {
            Error::usage(format_args!("`{rev}` is not a branch, tag or commit"))
                .help("give a range such as `main..next`")
        })
    };
    match range.split_once("..") {
        Some((from, to)) => repo.range(resolve(to)?, &[resolve(from)?]),
        None => Ok(vec![resolve(range.trim_end_matches("^!"))?]),
    }
}

pub fn learn(project: &Project, range: &str, fetch: Fetch) -> Result<Learned> {
    let (scope, range) = project.scoped(range);
    let (repo, memo, names) = (project.repo(scope)?, MergeMemo::default(), Names::of(project, scope, fetch)?);
    let (store, merger) = (&repo.store, Merger { repo, memo: &memo });
    let commits = commits_in(repo, range)?
        .into_iter()
        .map(|id| Ok((id, store.commit(id)?)))
        .collect::<Result<Vec<_>>>()?;
    let by_id: HashMap<_, _> = commits.iter().map(|(id, commit)| (*id, commit)).collect();
    let mut line: Vec<_> = std::iter::successors(commits.last().map(|(id, _)| *id), |id| {
        by_id[id].parent().filter(|it| by_id.contains_key(it))
    })
    .collect();
    line.reverse();
    let mut timeline = Vec::from_iter(
        line.first().and_then(|first| by_id[first].parent()).map(|bottom| (String::new(), bottom)),
    );
    timeline.extend(
        line.iter().filter(|id| by_id[*id].parents.len() == 2).map(|id| (names.topic(by_id[id]), *id)),
    );

    // The integration branch's own merges come first, and their word counts.
    let on_line: HashSet<_> = line.into_iter().collect();
    let mut merges: Vec<_> = commits.iter().filter(|(_, commit)| commit.parents.len() == 2).collect();
    merges.sort_by_key(|(id, _)| !on_line.contains(id));
    for (id, _) in commits.iter().filter(|(_, commit)| commit.parents.len() > 2) {
        project.warn(format_args!(
            "{} merges more than two commits, and nothing is learned from it",
            id.short()
        ));
    }
    let tips: Vec<_> = names.by_tip.keys().copied().collect();
    let lesson = |&&(id, ref commit): &&(Oid, Commit)| -> Result<Option<(Resolution, Option<crate::merge::Conflict>)>> {
        let bases = repo.merge_bases(commit.parents[0], &commit.parents[1..])?;
        let mut resolution = Resolution::new(&names.topic(commit), Vec::new());
        match merger.merge(Base::Commits(&bases), store.tree_of(commit.parents[0])?, store.tree_of(commit.parents[1])?)? {
            Merged::Conflict(conflict) => {
                resolution.clashes = conflict.clashes(store)?;
                Ok(Some((resolution.record(store, conflict.neutral(store)?, conflict.masked(store)?, commit.tree)?, Some(conflict))))
            }
            // What was amended inside a topic comes with the topic.
            Merged::Clean(tree) if tree != commit.tree && (on_line.contains(&id) || names.by_tip.contains_key(&commit.parents[1]) && !repo.is_ancestor(id, &tips)?) => {
                let earlier = timeline.iter().position(|(_, other)| *other == id).unwrap_or(0);
                (resolution.tip, resolution.with) = (Some(commit.parents[1]), partners(store, &timeline[..earlier], tree, commit.tree)?);
                Ok(Some((resolution.record(store, tree, tree, commit.tree)?, None)))
            }
            Merged::Clean(_) => Ok(None),
        }
    };

    let (mut known, mut learned) =
        (project.read_resolutions()?, Learned { merges: merges.len(), ..Learned::default() });
    for ((id, commit), result) in merges.iter().zip(project.cores.map(&merges, lesson)) {
        let Some((resolution, conflict)) =
            result.map_err(|error| error.context(format_args!("merge {}", id.short())))?
        else {
            continue;
        };
        let earlier =
            match conflict.map(|conflict| known.resolve(store, &conflict, &resolution.topic)).transpose()? {
                Some(Choice::Resolved(tree, used)) if tree == commit.tree || !on_line.contains(id) => {
                    used.first().map(|it| it.name.clone())
                }
                _ => known.all.iter().find(|it| it.key() == resolution.key()).map(|it| it.name.clone()),
            };
        let file = earlier.clone().unwrap_or_else(|| resolution.name.clone());
        learned.resolutions.push(Lesson {
            merge: *id,
            topic: resolution.topic.clone(),
            file,
            fixup: resolution.is_fixup(),
            known: earlier.is_some(),
        });
        if earlier.is_none() {
            files::write(&project.dir.join(&resolution.name), &resolution.to_bytes(), Keep::Precious)?;
            known.all.push(resolution);
            known = Resolutions::new(known.all);
        }
    }
    Ok(learned)
}
