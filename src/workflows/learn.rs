//! Recovers resolutions and fix-ups from merges that people have made.

use serde::Serialize;

use crate::build::inputs::read_resolutions;
use crate::build::steps::{Point, related_topics};
use crate::build::{Event, Fetch, Project, Request, Run};
use crate::error::{CommandError, Error, ErrorContext, Result, Warning};
use crate::git::{Commit, Oid, Repo, Store};
use crate::graph::{ScopeId, TopicId};
use crate::merge::{Choice, Conflict, ConflictSite, Merged, Merger, Resolution, Resolutions};
use crate::recipefile::Content;
use crate::rewrite::Writes;
use crate::support::cores::Cores;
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

#[derive(Serialize)]
pub struct Learned {
    pub merges: usize,
    pub resolutions: Vec<Lesson>,
}

/// The branch that a merge's subject names, as git, GitHub and recipe word it.
pub(super) fn merged_name(commit: &Commit) -> Option<String> {
    let subject = commit.subject();
    let rest = subject.strip_prefix("Merge ")?;
    let name = match rest.split('\'').nth(1) {
        Some(quoted) => quoted,
        None => {
            let (_, source) = rest.strip_prefix("pull request ")?.split_once(" from ")?;
            let (_owner, branch) = source.split_once('/')?;
            branch
        }
    };
    Some(name.trim_start_matches("origin/").to_owned())
}

/// The names that the Recipefile has for what was merged.
#[derive(Default)]
struct TopicNames {
    by_tip: HashMap<Oid, String>,
    by_branch: HashMap<String, String>,
}

impl TopicNames {
    /// Topics that the run does not have are known by their branch's name alone.
    fn of(run: &Run<'_>, scope: ScopeId) -> Result<Self> {
        let repo = run.project.repo(scope)?;
        let mut names = Self::default();
        for (index, topic) in run.project.graph.topics.iter().enumerate() {
            let [Content::Branch { rev, .. }] = &topic.body.content[..] else {
                continue;
            };
            if topic.scope != scope {
                continue;
            }
            let resolved = run.inputs.tip_of(TopicId(index));
            if let Some(tip) = resolved.or_else(|| repo.resolve(rev).ok()?) {
                names.by_tip.insert(tip, topic.name.to_string());
            }
            names
                .by_branch
                .insert(rev.to_string(), topic.name.to_string());
        }
        Ok(names)
    }

    /// A name that the Recipefile knows comes first, then a tip that it knows, then any name.
    fn topic(&self, merge: &Commit) -> String {
        let tip = merge.parents[1];
        let named = merged_name(merge).map(|it| self.by_branch.get(&it).cloned().unwrap_or(it));
        match (named, self.by_tip.get(&tip)) {
            (Some(name), _) if self.by_branch.values().any(|topic| *topic == name) => name,
            (_, Some(topic)) => topic.clone(),
            (Some(name), None) => name,
            (None, None) => tip.short(),
        }
    }
}

/// Reads `FROM..TO`, or one revision, which stands for that commit alone.
fn commits_in(repo: &Repo, range: &str) -> Result<Vec<Oid>> {
    let resolve = |rev: &str| {
        let rev = if rev.is_empty() { "HEAD" } else { rev };
        repo.resolve_here_or_on_origin(rev)?.ok_or_else(|| {
            Error::new(CommandError::NoSuchRangeEnd {
                rev: rev.to_string(),
            })
        })
    };
    match range.split_once("..") {
        Some((from, to)) => repo.range(resolve(to)?, &[resolve(from)?]),
        None => Ok(vec![resolve(range.trim_end_matches("^!"))?]),
    }
}

/// How a merge differs from what git makes of its parents.
struct MergeEdit {
    merge: Oid,
    tree: Oid,
    /// It is one of the integration branch's own merges, and not one inside a topic.
    is_on_line: bool,
    resolution: Resolution,
    conflict: Option<Conflict>,
}

/// The merges of a range.
struct Merges<'a> {
    merger: Merger<'a>,
    names: &'a TopicNames,
    /// What a resolution notes as its repository.
    block: Option<String>,
    /// Those with two parents, the ones on the first-parent line first.
    all: Vec<(Oid, Commit)>,
    octopuses: Vec<Oid>,
    on_line: HashSet<Oid>,
    /// What the first-parent line starts from, and then its merges.
    timeline: Vec<Point>,
}

impl<'a> Merges<'a> {
    fn read(
        merger: Merger<'a>,
        names: &'a TopicNames,
        block: Option<String>,
        range: &str,
    ) -> Result<Self> {
        let ids = commits_in(merger.repo, range)?;
        let mut commits = HashMap::default();
        for &id in &ids {
            commits.insert(id, merger.repo.store.commit(id)?);
        }
        let mut on_line = HashSet::default();
        let mut timeline = Vec::new();
        let mut next = ids.last().copied();
        while let Some(id) = next {
            let Some(commit) = commits.get(&id) else {
                timeline.push(Point::new("", id));
                break;
            };
            on_line.insert(id);
            if commit.parents.len() == 2 {
                timeline.push(Point::new(&names.topic(commit), id));
            }
            next = commit.parent();
        }
        timeline.reverse();

        let mut all = Vec::new();
        let mut octopuses = Vec::new();
        for id in ids {
            match commits[&id].parents.len() {
                0 | 1 => {}
                2 => all.push((id, commits[&id].clone())),
                _ => octopuses.push(id),
            }
        }
        all.sort_by_key(|(id, _)| !on_line.contains(id));
        Ok(Self {
            merger,
            names,
            block,
            all,
            octopuses,
            on_line,
            timeline,
        })
    }

    fn differences(&self, cores: &Cores) -> Result<Vec<MergeEdit>> {
        let results = cores.map(&self.all, |(id, commit)| {
            let difference = self.difference(cores, *id, commit);
            difference.map_err(|error| error.context(ErrorContext::Merge { commit: *id }))
        });
        // A partial clone fetches for all merges at once.
        let errors = results.iter().filter_map(|result| result.as_ref().err());
        self.merger
            .repo
            .store
            .require(errors.flat_map(Error::missing).copied())?;
        results.into_iter().filter_map(Result::transpose).collect()
    }

    fn difference(&self, cores: &Cores, merge: Oid, commit: &Commit) -> Result<Option<MergeEdit>> {
        let store = &self.merger.repo.store;
        let ours = commit.parents[0];
        let theirs = commit.parents[1];
        let mut resolution = Resolution::new(&self.names.topic(commit), Vec::new());
        resolution.block = self.block.clone();
        let conflict = match self.merger.merge_all(&[ours, theirs])? {
            Merged::Conflict(mut conflict) => {
                conflict.find_holders(store, cores, store.tree_of(ours)?)?;
                resolution.clashes = conflict.clashes(store)?;
                let before = conflict.neutral(store)?;
                let masked = conflict.masked(store)?;
                resolution = resolution.record(store, before, masked, commit.tree)?;
                Some(conflict)
            }
            Merged::Clean(tree) => {
                if tree == commit.tree || self.comes_with_topic(merge, theirs)? {
                    return Ok(None);
                }
                let earlier = self.timeline.iter().position(|it| it.commit == merge);
                let earlier = &self.timeline[..earlier.unwrap_or(0)];
                resolution.with = related_topics(store, earlier, tree, commit.tree)?;
                resolution.tip = Some(theirs);
                resolution = resolution.record(store, tree, tree, commit.tree)?;
                None
            }
        };
        Ok(Some(MergeEdit {
            merge,
            tree: commit.tree,
            is_on_line: self.on_line.contains(&merge),
            resolution,
            conflict,
        }))
    }

    /// What was amended inside a topic needs no fix-up.
    fn comes_with_topic(&self, merge: Oid, theirs: Oid) -> Result<bool> {
        if self.on_line.contains(&merge) {
            return Ok(false);
        }
        let tips: Vec<_> = self.names.by_tip.keys().copied().collect();
        Ok(!tips.contains(&theirs) || self.merger.repo.is_ancestor(merge, &tips)?)
    }
}

pub fn learn(project: &Project, range: &str, fetch: Fetch) -> Result<Learned> {
    let (scope, range) = project.scoped(range);
    let run = run_for_names(project, scope, fetch)?;
    let merger = run.merger(scope)?;
    let names = TopicNames::of(&run, scope)?;
    project.tell(Event::Working("redoing the merges"));
    let read = || Merges::read(merger, &names, project.block_to_note(scope), range);
    let merges = run.filled_in(scope, read)?;
    let differences = run.filled_in(scope, || merges.differences(&project.cores))?;
    for id in &merges.octopuses {
        project.warn(Warning::OctopusNotLearned { commit: id.short() });
    }

    let mut known = read_resolutions(project)?;
    let mut lessons = Vec::new();
    let mut writes = Writes::default();
    for difference in differences {
        let earlier = recorded_as(
            &known,
            &merger.repo.store,
            project.block_name(scope),
            &difference,
        )?;
        let resolution = difference.resolution;
        lessons.push(Lesson {
            merge: difference.merge,
            topic: resolution.topic.clone(),
            file: earlier.clone().unwrap_or_else(|| resolution.name.clone()),
            fixup: resolution.is_fixup(),
            known: earlier.is_some(),
        });
        if earlier.is_none() {
            let path = project.dir.join(&resolution.name);
            writes.write(&path, resolution.to_bytes());
            known.push(resolution);
        }
    }
    writes.carry_out(project, scope)?;
    Ok(Learned {
        merges: merges.all.len(),
        resolutions: lessons,
    })
}

/// The topics of the Recipefile need not exist here.
fn run_for_names(project: &Project, scope: ScopeId, fetch: Fetch) -> Result<Run<'_>> {
    let run_of = |targets| {
        let request = Request::plan(project, targets).results_only();
        Run::new(project, request.fetching(fetch))
    };
    let mut targets = project.all_targets();
    targets.retain(|&id| project.graph[id].scope == scope);
    run_of(targets).or_else(|_| run_of(Vec::new()))
}

/// The known resolution that does for a difference.
fn recorded_as(
    known: &Resolutions,
    store: &Store,
    block: &str,
    difference: &MergeEdit,
) -> Result<Option<String>> {
    let resolution = &difference.resolution;
    let step = ConflictSite {
        repo: block,
        recipe: "",
        topic: &resolution.topic,
    };
    // Where they disagree, the integration branch's word counts.
    if let Some(conflict) = &difference.conflict
        && let Choice::Resolved(tree, used) = known.resolve(store, conflict, step)?
        && (tree == difference.tree || !difference.is_on_line)
    {
        return Ok(used.first().map(|it| it.name.clone()));
    }
    let is_same =
        |it: &&Resolution| it.patch() == resolution.patch() && it.key() == resolution.key();
    let same = known.all().iter().find(is_same);
    Ok(same.map(|it| it.name.clone()))
}
