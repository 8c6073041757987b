//! Recovers resolutions and fix-ups from merges that people have made.

use serde::Serialize;

use crate::build::steps::partners;
use crate::build::{Fetch, Mode, Project, Request, Run};
use crate::error::{Error, Result};
use crate::git::{Commit, Oid, Repo};
use crate::graph::{ScopeId, TopicId};
use crate::merge::{Choice, Conflict, Merged, Resolution, Resolutions, Step};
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
    let quoted = subject
        .strip_prefix("Merge ")
        .and_then(|rest| rest.split('\'').nth(1));
    let pulled = || {
        Some(
            subject
                .strip_prefix("Merge pull request ")?
                .split_once(" from ")?
                .1
                .split_once('/')?
                .1,
        )
    };
    quoted
        .or_else(pulled)
        .map(|name| name.trim_start_matches("origin/").to_owned())
}

/// The names that the Recipefile has for what was merged.
#[derive(Default)]
struct Names {
    by_tip: HashMap<Oid, String>,
    by_branch: HashMap<String, String>,
}

impl Names {
    /// Topics that the run does not have are known by their branch's name alone.
    fn of(run: &Run<'_>, scope: ScopeId) -> Result<Self> {
        let project = run.project;
        let mut names = Self::default();
        let repo = project.repo(scope)?;
        for (index, topic) in project
            .graph
            .topics
            .iter()
            .enumerate()
            .filter(|(_, topic)| topic.scope == scope)
        {
            let [Content::Branch { rev, .. }] = &topic.body.content[..] else {
                continue;
            };
            let resolved = run
                .inputs
                .topic(TopicId(index))
                .ok()
                .and_then(|input| input.branch());
            names.by_tip.extend(
                resolved
                    .or_else(|| repo.resolve(rev).ok()?)
                    .map(|tip| (tip, topic.name.to_string())),
            );
            names
                .by_branch
                .insert(rev.to_string(), topic.name.to_string());
        }
        Ok(names)
    }

    fn topic(&self, merge: &Commit) -> String {
        let named =
            merged_name(merge).map(|name| self.by_branch.get(&name).cloned().unwrap_or(name));
        let known = named
            .clone()
            .filter(|name| self.by_branch.values().any(|topic| topic == name));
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
        repo.resolve_here_or_on_origin(rev)?.ok_or_else(|| {
            Error::usage(format_args!("`{rev}` is not a branch, tag or commit"))
                .help("give a range such as `main..next`")
        })
    };
    match range.split_once("..") {
        Some((from, to)) => repo.range(resolve(to)?, &[resolve(from)?]),
        None => Ok(vec![resolve(range.trim_end_matches("^!"))?]),
    }
}

/// How a merge differs from what git makes of its parents.
struct Difference {
    merge: Oid,
    tree: Oid,
    /// It is one of the integration branch's own merges, and not one inside a topic.
    is_on_line: bool,
    resolution: Resolution,
    conflict: Option<Conflict>,
}

/// The number of merges in the range, and their differences, those on the first-parent line first.
fn differences(
    run: &Run<'_>,
    scope: ScopeId,
    names: &Names,
    range: &str,
) -> Result<(usize, Vec<Difference>)> {
    let project = run.project;
    let merger = run.merger(scope)?;
    let repo = merger.repo;
    let store = &merger.repo.store;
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
        line.first()
            .and_then(|first| by_id[first].parent())
            .map(|bottom| (String::new(), bottom)),
    );
    timeline.extend(
        line.iter()
            .filter(|id| by_id[*id].parents.len() == 2)
            .map(|id| (names.topic(by_id[id]), *id)),
    );

    let on_line: HashSet<_> = line.into_iter().collect();
    let mut merges: Vec<_> = commits
        .iter()
        .filter(|(_, commit)| commit.parents.len() == 2)
        .collect();
    merges.sort_by_key(|(id, _)| !on_line.contains(id));
    let tips: Vec<_> = names.by_tip.keys().copied().collect();
    let difference = |merge: Oid, commit: &Commit| -> Result<Option<Difference>> {
        let ours = commit.parents[0];
        let theirs = commit.parents[1];
        let is_on_line = on_line.contains(&merge);
        let mut resolution = Resolution::new(&names.topic(commit), Vec::new());
        resolution.block = project.block_to_note(scope);
        let (before, masked, conflict) = match merger.merge_all(&[ours, theirs])? {
            Merged::Conflict(mut conflict) => {
                conflict.find_holders(store, store.tree_of(ours)?)?;
                resolution.clashes = conflict.clashes(store)?;
                (
                    conflict.neutral(store)?,
                    conflict.masked(store)?,
                    Some(conflict),
                )
            }
            Merged::Clean(tree) if tree == commit.tree => return Ok(None),
            Merged::Clean(tree) => {
                // What was amended inside a topic comes with the topic.
                if !is_on_line
                    && (!names.by_tip.contains_key(&theirs) || repo.is_ancestor(merge, &tips)?)
                {
                    return Ok(None);
                }
                let earlier = timeline
                    .iter()
                    .position(|(_, other)| *other == merge)
                    .unwrap_or(0);
                resolution.with = partners(store, &timeline[..earlier], tree, commit.tree)?;
                resolution.tip = Some(theirs);
                (tree, tree, None)
            }
        };
        let resolution = resolution.record(store, before, masked, commit.tree)?;
        Ok(Some(Difference {
            merge,
            tree: commit.tree,
            is_on_line,
            resolution,
            conflict,
        }))
    };
    let results = project.cores.map(&merges, |(id, commit)| {
        difference(*id, commit).map_err(|error| error.context(format_args!("merge {}", id.short())))
    });

    // A partial clone fetches for all merges at once.
    store.require(
        results
            .iter()
            .filter_map(|it| it.as_ref().err())
            .flat_map(Error::missing)
            .copied(),
    )?;
    let found = results
        .into_iter()
        .filter_map(Result::transpose)
        .collect::<Result<_>>()?;
    for (id, _) in commits
        .iter()
        .filter(|(_, commit)| commit.parents.len() > 2)
    {
        project.warn(format_args!(
            "{} merges more than two commits, and nothing is learned from it",
            id.short()
        ));
    }
    Ok((merges.len(), found))
}

pub fn learn(project: &Project, range: &str, fetch: Fetch) -> Result<Learned> {
    let (scope, range) = project.scoped(range);
    let run_of = |targets: Vec<_>| {
        Run::new(
            project,
            Request {
                fetch,
                ..Request::new(project, Mode::Plan, targets).results_only()
            },
        )
    };
    // The topics of the Recipefile need not exist here.
    let targets = project
        .graph
        .target_ids()
        .filter(|&id| project.graph[id].scope == scope);
    let run = run_of(targets.collect()).or_else(|_| run_of(Vec::new()))?;
    let store = &project.repo(scope)?.store;
    let names = Names::of(&run, scope)?;
    let (merges, found) = run.filled_in(scope, || differences(&run, scope, &names, range))?;

    let mut known = project.read_resolutions()?;
    let mut learned = Learned {
        merges,
        ..Learned::default()
    };
    for Difference {
        merge,
        tree,
        is_on_line,
        resolution,
        conflict,
    } in found
    {
        let step = Step {
            repo: project.block_name(scope),
            topic: &resolution.topic,
        };
        let choice = conflict.map(|conflict| known.resolve(store, &conflict, step));
        let earlier = match choice.transpose()? {
            // Where they disagree, the integration branch's word counts.
            Some(Choice::Resolved(resolved, used)) if resolved == tree || !is_on_line => {
                used.first().map(|it| it.name.clone())
            }
            _ => known
                .all
                .iter()
                .find(|it| it.key() == resolution.key())
                .map(|it| it.name.clone()),
        };
        learned.resolutions.push(Lesson {
            merge,
            topic: resolution.topic.clone(),
            file: earlier.clone().unwrap_or_else(|| resolution.name.clone()),
            fixup: resolution.is_fixup(),
            known: earlier.is_some(),
        });
        if earlier.is_none() {
            files::write(
                &project.dir.join(&resolution.name),
                &resolution.to_bytes(),
                Keep::Precious,
            )?;
            known.all.push(resolution);
            known = Resolutions::new(known.all);
        }
    }
    Ok(learned)
}
