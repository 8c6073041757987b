//! What each recipe was last built from. Unlike a stamp, it changes with every input, even one that
//! leaves the result as it is.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::build::inputs::{Inputs, Part, Taken, is_later_version, rules_around, rules_of_topics};
use crate::build::plan::Outcomes;
use crate::build::project::Project;
use crate::build::report::StepReport;
use crate::error::{Embargoed, Result};
use crate::git::{Oid, Repo};
use crate::graph::{BaseId, Graph, Start, TargetId, TopicId};
use crate::recipefile::Rule;
use crate::support::files::{self, Keep};
use crate::support::key::Key;
use crate::support::{HashMap, HashSet};

#[derive(Serialize, Deserialize)]
pub struct BuildNote {
    /// The tip of the branch.
    pub commit: Oid,
    /// What the steps gave. Under `history="append"`, the tip has earlier builds too.
    pub result: Oid,
    /// See [`Ingredients::files_key`].
    pub files: Key,
    /// The files of those that it used.
    pub resolutions: BTreeSet<String>,
    pub revisions: Vec<BuiltRevision>,
    /// The subjects that it lacks because a script failed, each with its optional topic.
    #[serde(default)]
    pub failed: BTreeMap<String, String>,
    /// The commits of a topic under an embargo, and those that this or an earlier build has made of it. The Recipefile
    /// that said so may be on another branch by now.
    #[serde(default)]
    pub embargoed: Vec<(Oid, Embargoed)>,
}

/// The commit that a base or topic had. The names are hashes, since a remote gets to see this.
#[derive(Clone, Serialize, Deserialize)]
pub struct BuiltRevision {
    /// See [`input_key`].
    pub input: Key,
    /// What the project's files named. `None` if `--pin` replaced that.
    pub source: Option<Key>,
    pub commit: Oid,
    /// The tag that a glob chose, or the revision that a command printed.
    pub chosen: Option<String>,
}

/// Stands for the revision at `index` among those of a base or topic.
pub fn input_key(owner: &str, index: usize) -> Key {
    let key = Key::build("input").with(owner);
    key.with(index.to_string()).finish()
}

impl BuiltRevision {
    pub fn of(index: usize, taken: Taken<'_>) -> Self {
        Self {
            input: input_key(taken.owner(), index),
            source: taken.source().map(|it| Key::of(it.as_bytes())),
            commit: taken.commit(),
            chosen: taken.chosen.cloned(),
        }
    }

    /// Whether this is `older`, descends from it, or is a later version.
    pub fn follows(&self, older: &Self, repo: &Repo) -> bool {
        let descends = || {
            repo.is_ancestor(older.commit, &[self.commit])
                .unwrap_or(false)
        };
        match (&older.chosen, &self.chosen) {
            (Some(old), Some(new)) if is_later_version(old, new) => true,
            _ => repo.store.contains(older.commit) && descends(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum InputOwner {
    Base(BaseId),
    Topic(TopicId),
}

/// A recipe, with those that it is built from, and the bases and topics of them all.
pub struct Ingredients {
    pub targets: Vec<TargetId>,
    pub owners: BTreeSet<InputOwner>,
}

impl Ingredients {
    pub fn of(graph: &Graph, id: TargetId) -> Self {
        let targets = graph.with_prerequisites([id]);
        let mut owners = BTreeSet::new();
        for target in targets.iter().map(|&id| &graph[id]) {
            for source in target.sources() {
                if let Start::Base(base) = source {
                    owners.insert(InputOwner::Base(base));
                }
            }
            owners.extend(target.topics().map(InputOwner::Topic));
        }
        Self { targets, owners }
    }

    pub fn topics(&self) -> impl Iterator<Item = TopicId> {
        self.owners.iter().filter_map(|owner| match owner {
            InputOwner::Topic(topic) => Some(*topic),
            InputOwner::Base(_) => None,
        })
    }

    pub fn rules<'a>(&self, project: &'a Project) -> impl Iterator<Item = &'a Rule> {
        let mut of_topics: HashMap<_, Vec<_>> = HashMap::default();
        let mut rules = Vec::new();
        for target in self.targets.iter().map(|&id| &project.graph[id]) {
            rules.extend(rules_around(project, target));
            let find = || rules_of_topics(project, target.scope).collect();
            rules.extend_from_slice(of_topics.entry(target.scope).or_insert_with(find));
        }
        rules.into_iter()
    }

    pub fn revisions<'a>(&self, inputs: &'a Inputs) -> Vec<(InputOwner, BuiltRevision, Taken<'a>)> {
        let mut revisions = Vec::new();
        for &owner in &self.owners {
            let taken = match owner {
                InputOwner::Base(base) => inputs.taken_for_base(base),
                InputOwner::Topic(topic) => inputs.taken_for_topic(topic),
            };
            for (index, taken) in taken.into_iter().enumerate() {
                revisions.push((owner, BuiltRevision::of(index, taken), taken));
            }
        }
        revisions
    }

    /// A hash of all that the result takes from the project's files, apart from revisions.
    pub fn files_key(&self, project: &Project, inputs: &Inputs) -> Key {
        let mut key = Key::build("files")
            .with(project.source)
            .with(inputs.resolutions.key());
        for topic in self.topics().filter_map(|id| inputs.topic(id).ok()) {
            for file in topic.patches() {
                key = file.describe(key.with(&file.name).with(file.key));
            }
            for part in &topic.parts {
                if let Part::Run(script) = part {
                    key = inputs.command_files.describe(key, &script.command);
                }
            }
        }
        for command in self.rules(project).filter_map(Rule::command) {
            key = inputs.command_files.describe(key, command);
        }
        key.finish()
    }
}

/// By the recipe's address. Notes that cannot be read are as good as none: the next build mends them.
pub fn read_all(project: &Project) -> BTreeMap<String, BuildNote> {
    let json = std::fs::read(project.state.sources()).unwrap_or_default();
    serde_json::from_slice(&json).unwrap_or_default()
}

pub fn write_all(project: &Project, inputs: &Inputs, outcomes: &Outcomes) -> Result<()> {
    let mut all = read_all(project);
    for (&id, outcome) in outcomes {
        let report = &outcome.report;
        let (Some(commit), Some(result)) = (report.commit, outcome.result()) else {
            continue;
        };
        if !report.status.is_ok() {
            continue;
        }
        let ingredients = Ingredients::of(&project.graph, id);
        let below = ingredients.targets.iter().filter_map(|id| outcomes.get(id));
        let answers = below.clone().flat_map(|it| it.report.answers()).cloned();
        let steps = below.flat_map(|it| &it.report.steps);
        let revisions = ingredients.revisions(inputs).into_iter();
        let earlier = all.remove(&report.name).map(|it| it.embargoed);
        let note = BuildNote {
            failed: steps.clone().flat_map(lost_to_a_script).collect(),
            embargoed: embargoed(
                project,
                inputs,
                id,
                &report.steps,
                earlier.unwrap_or_default(),
            ),
            commit,
            result,
            files: ingredients.files_key(project, inputs),
            resolutions: steps
                .flat_map(|it| it.resolutions.clone())
                .chain(answers)
                .collect(),
            revisions: revisions.map(|(_, revision, _)| revision).collect(),
        };
        all.insert(report.name.clone(), note);
    }
    forget_lifted(project, &mut all);
    let json = serde_json::to_vec(&all).unwrap_or_default();
    files::write(&project.state.sources(), &json, Keep::Rebuildable)
}

fn lost_to_a_script(step: &StepReport) -> Vec<(String, String)> {
    let lacking = step.changes.iter().filter(|it| it.commit.is_none());
    let mut subjects: Vec<_> = lacking.map(|it| it.subject.clone()).collect();
    if step.log.is_none() {
        subjects.clear();
    }
    let with_topic = |subject| (subject, step.title().to_owned());
    subjects.into_iter().map(with_topic).collect()
}

/// Brings `known` up to date. A commit that is made again without an embargo is free of it, unless
/// only a glob has brought it in.
fn embargoed(
    project: &Project,
    inputs: &Inputs,
    id: TargetId,
    steps: &[StepReport],
    known: Vec<(Oid, Embargoed)>,
) -> Vec<(Oid, Embargoed)> {
    let graph = &project.graph;
    let matched = &project.file.scopes[graph[id].scope].matched;
    let topics: HashMap<_, _> = graph[id]
        .topics()
        .map(|it| (graph[it].name.as_str(), it))
        .collect();
    let mut known = BTreeMap::from_iter(known);
    for step in steps {
        let made = step
            .changes
            .iter()
            .filter_map(|it| it.commit)
            .chain(step.commit);
        let topic = topics.get(step.title()).copied();
        match topic.and_then(|it| Some((it, graph[it].push.as_ref()?))) {
            Some((topic, only)) => {
                let sources = step.changes.iter().filter_map(|it| it.source);
                let commits = made.chain(sources).chain(inputs.tip_of(topic));
                known.extend(commits.map(|it| (it, only.embargo_on(&graph[topic].name))));
            }
            None if matched.contains_key(step.title()) => {}
            None => made.for_each(|it| drop(known.remove(&it))),
        }
    }
    known.into_iter().collect()
}

/// Forgets the embargoes that the Recipefile has lifted, also for recipes that it no longer has.
fn forget_lifted(project: &Project, all: &mut BTreeMap<String, BuildNote>) {
    for (recipe, note) in all.iter_mut().filter(|(_, it)| !it.embargoed.is_empty()) {
        let topics = project.file.scopes[project.scoped(recipe).0].topics.iter();
        let open: HashSet<_> = topics
            .filter(|it| it.push.is_none())
            .map(|it| it.name.as_str())
            .collect();
        note.embargoed
            .retain(|(_, it)| !open.contains(it.topic.as_str()));
    }
}
