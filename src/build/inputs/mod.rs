//! Turns the names in a Recipefile into commits and bytes, fetching what has to be fetched.

mod archive;
mod bases;
pub mod clones;
mod commands;
mod fetch;
mod patches;
mod prefetch;
mod revisions;
mod versions;
mod wants;

use std::collections::{BTreeMap, BTreeSet};

use self::commands::command_files;
pub use self::commands::command_paths;
pub use self::fetch::{deepen, fetch_all_of_origin};
pub use self::patches::{PatchFile, list_path, read as read_patches};
use self::revisions::Want;
pub use self::revisions::unknown_names;
use self::wants::Wants;
use super::{Project, Request};
use crate::error::{Error, Kind, Result};
use crate::git::Oid;
use crate::graph::{BaseId, Graph, ScopeId, Start, Step, TargetId, TopicId};
use crate::recipefile::lock::{Lock, Pin, PinName};
use crate::recipefile::{BaseSource, Command, Content, History, Name, Script, Verb};
use crate::state::Table;
use crate::support::HashMap;
use crate::support::key::{Key, KeyBuilder};

pub struct Inputs {
    bases: HashMap<BaseId, Result<Oid>>,
    topics: HashMap<TopicId, Result<TopicInput>>,
    /// For recipes that never rewind: the tip that the branch has on a remote.
    remote_tips: HashMap<TargetId, Result<Option<Oid>>>,
    /// The files of each `inputs=` glob.
    command_files: HashMap<String, Key>,
    /// What each input came to, with the repository it is in.
    pub pins: BTreeMap<PinName, (ScopeId, Pin)>,
    /// Inputs that the lock pins and that are somewhere else now.
    pub moved: Vec<String>,
    /// The globs, by the input that has them, whose highest tag this clone may lack.
    pub unsure: BTreeMap<String, String>,
    /// Objects that were made here and are not on disk yet.
    pub imported: Vec<(ScopeId, Oid)>,
    /// Every revision that was asked for, by repository, for deepening a shallow clone.
    asked: Vec<Want>,
    /// The topics that a recipe cannot do without.
    required: BTreeSet<TopicId>,
}

pub struct TopicInput {
    pub parts: Vec<Part>,
    pub exclude: Vec<String>,
    /// The tip if the topic is just a branch, and otherwise a hash of all of it.
    pub id: String,
    /// Each branch's tip, by the ref that `push --topics` sends it to.
    pub branches: BTreeMap<String, Oid>,
}

pub enum Part {
    Branch { tip: Oid, from: Option<Oid> },
    Picks(Vec<Oid>),
    Patches(Vec<PatchFile>),
    Run(Box<Script>),
}

impl TopicInput {
    /// The tip, if the topic is one branch and nothing else.
    pub fn branch(&self) -> Option<Oid> {
        if let [Part::Branch { tip, .. }] = self.parts[..] {
            Some(tip)
        } else {
            None
        }
    }

    /// Where it starts, if the topic is one branch and says so.
    pub fn from(&self) -> Option<Oid> {
        if let [Part::Branch { from, .. }] = self.parts[..] {
            from
        } else {
            None
        }
    }

    pub fn tips(&self) -> impl Iterator<Item = Oid> {
        self.parts.iter().filter_map(|part| {
            if let Part::Branch { tip, .. } = part {
                Some(*tip)
            } else {
                None
            }
        })
    }

    pub fn patches(&self) -> impl Iterator<Item = &PatchFile> {
        self.parts.iter().flat_map(|part| {
            if let Part::Patches(files) = part {
                files.as_slice()
            } else {
                &[]
            }
        })
    }
}

fn borrowed<T>(entry: Option<&Result<T>>) -> Result<&T> {
    entry
        .ok_or_else(|| Error::failed("an input was not resolved"))?
        .as_ref()
        .map_err(Error::clone)
}

/// Whether a step has to find out where a branch forked, and so depends on every base.
pub fn looks_for_forks(project: &Project, step: &Step) -> bool {
    let Step::Topic(verb, topic) = step else {
        return false;
    };
    let content = &project.graph[*topic].body.content;
    (*verb != Verb::Merge || content.len() > 1)
        && content
            .iter()
            .any(|it| matches!(it, Content::Branch { from: None, .. }))
}

/// The bases that a branch may have forked from.
pub fn fork_bases(project: &Project, scope: ScopeId) -> impl Iterator<Item = BaseId> {
    project
        .graph
        .bases_in(scope)
        .filter(|&base| !matches!(project.graph[base].node.source, BaseSource::Archive(_)))
}

impl Inputs {
    pub fn base(&self, base: BaseId) -> Result<Oid> {
        borrowed(self.bases.get(&base)).copied()
    }

    pub fn topic(&self, topic: TopicId) -> Result<&TopicInput> {
        borrowed(self.topics.get(&topic))
    }

    pub fn remote_tip(&self, target: TargetId) -> Result<Option<Oid>> {
        self.remote_tips.get(&target).cloned().unwrap_or(Ok(None))
    }

    fn failures(&self) -> impl Iterator<Item = &Error> {
        let topics = self
            .required
            .iter()
            .filter_map(|topic| self.topics.get(topic)?.as_ref().err());
        self.bases
            .values()
            .filter_map(|base| base.as_ref().err())
            .chain(topics)
    }

    /// Fails if any input that is not optional could not be had.
    pub fn require_all(&self) -> Result<()> {
        Error::all(self.failures().cloned().collect())
    }

    /// The tips that a branch which needs `topic` may stand on: its own, and its default's.
    pub fn tips_of_need(&self, graph: &Graph, topic: TopicId) -> Result<Vec<Oid>> {
        let mut tips = Vec::new();
        for input in [Some(topic), graph[topic].default]
            .into_iter()
            .flatten()
            .filter_map(|it| self.topics.get(&it))
        {
            match input {
                Ok(input) => tips.extend(input.tips()),
                // A topic with variants for all its bases need not have a default branch.
                Err(error) if error.kind == Kind::Usage => {}
                Err(error) => return Err(error.clone()),
            }
        }
        Ok(tips)
    }

    /// Adds a command to a key: its text, its files, and how it is cached.
    pub fn describe(&self, key: KeyBuilder, command: &Command) -> KeyBuilder {
        let files = command
            .inputs
            .as_ref()
            .and_then(|pattern| self.command_files.get(pattern.as_str()));
        key.with(command.line.as_str())
            .with_all(files)
            .with(command.cache.name())
    }

    /// A mistake in the Recipefile is an error here. An input that cannot be had fails only the
    /// recipes that use it.
    pub fn resolve(
        project: &Project,
        request: &Request,
        lock: Option<&Lock>,
        imports: &Table,
    ) -> Result<Self> {
        let graph = &project.graph;
        let mut bases = BTreeSet::new();
        let mut topics = BTreeSet::new();
        let mut forking = BTreeSet::new();
        for target in request.targets.iter().map(|&target| &graph[target]) {
            bases.extend(target.sources().filter_map(|source| {
                if let Start::Base(base) = source {
                    Some(base)
                } else {
                    None
                }
            }));
            topics.extend(target.topics());
            if request.all_bases
                || target
                    .steps
                    .iter()
                    .any(|step| looks_for_forks(project, step))
            {
                forking.insert(target.scope);
            }
        }
        let required: BTreeSet<_> = topics
            .iter()
            .copied()
            .filter(|&topic| !graph[topic].optional)
            .collect();
        topics.extend(
            topics
                .clone()
                .iter()
                .filter(|&&topic| forking.contains(&graph[topic].scope))
                .filter_map(|&topic| graph[topic].default),
        );
        bases.extend(
            forking
                .into_iter()
                .flat_map(|scope| fork_bases(project, scope)),
        );
        for &topic in &topics {
            let froms = graph[topic].body.content.iter().filter_map(|it| {
                if let Content::Branch { from, .. } = it {
                    from.as_ref()
                } else {
                    None
                }
            });
            bases.extend(froms.filter_map(|from| declared_base(project, graph[topic].scope, from)));
        }

        let mut inputs = Self {
            bases: HashMap::default(),
            topics: HashMap::default(),
            remote_tips: HashMap::default(),
            command_files: HashMap::default(),
            pins: BTreeMap::new(),
            moved: Vec::new(),
            unsure: BTreeMap::new(),
            imported: Vec::new(),
            asked: Vec::new(),
            required,
        };
        let mut wants = Wants::new(project, request, lock)?;
        let base_slots: Vec<_> = bases
            .iter()
            .map(|&base| bases::want(&mut wants, base, imports, &mut inputs.imported))
            .collect();
        let topic_slots: Vec<_> = topics
            .iter()
            .map(|&topic| want_topic(&mut wants, topic))
            .collect();
        let never_rewound = request
            .targets
            .iter()
            .copied()
            .filter(|&target| request.published || graph[target].history != History::Rewind);
        let tip_slots: Vec<_> = never_rewound
            .map(|target| (target, wants.remote_tips(target)))
            .collect();
        let found = wants.settle(&mut inputs)?;

        inputs.bases = bases
            .into_iter()
            .zip(base_slots)
            .map(|(base, slot)| (base, slot.and_then(|slot| found.commit(slot))))
            .collect();
        for (target, slots) in tip_slots {
            let tip = slots.and_then(|slots| {
                slots
                    .into_iter()
                    .find_map(|slot| found.optional(slot).transpose())
                    .transpose()
            });
            inputs.remote_tips.insert(target, tip);
        }
        let mut errors = Vec::new();
        let checks = request
            .targets
            .iter()
            .flat_map(|&target| &graph[target].steps)
            .filter_map(|it| {
                if let Step::Check(command) = it {
                    Some(command)
                } else {
                    None
                }
            });
        let scripts = topics
            .iter()
            .flat_map(|&topic| &graph[topic].body.content)
            .filter_map(|it| {
                if let Content::Run(script) = it {
                    Some(&script.command)
                } else {
                    None
                }
            });
        for command in checks.chain(scripts) {
            if let Some(pattern) = command
                .inputs
                .as_ref()
                .filter(|it| !inputs.command_files.contains_key(it.as_str()))
            {
                let files = command_files(project, pattern).map_err(|error| errors.push(error));
                inputs
                    .command_files
                    .extend(files.map(|files| (pattern.to_string(), files)));
            }
        }
        for (topic, slots) in topics.into_iter().zip(topic_slots) {
            let input =
                slots.and_then(|slots| inputs.assemble(project, request, topic, &slots, &found));
            inputs.topics.insert(topic, input);
        }

        errors.extend(
            inputs
                .failures()
                .filter(|error| error.kind == Kind::Usage)
                .cloned(),
        );
        Error::all(errors).map(|()| inputs)
    }

    fn assemble(
        &self,
        project: &Project,
        request: &Request,
        id: TopicId,
        slots: &[usize],
        found: &wants::Found,
    ) -> Result<TopicInput> {
        let topic = &project.graph[id];
        let mut patches = patches::read(project, &topic.body)?.into_iter();
        let mut slots = slots.iter().copied();
        let mut next = || {
            slots
                .next()
                .ok_or_else(|| Error::failed("an input was not resolved"))
        };
        let exclude: Vec<_> = topic.body.exclude.iter().map(Name::to_string).collect();
        let mut parts = Vec::<Part>::new();
        let mut branches = BTreeMap::new();
        let mut errors = Vec::new();
        let mut key = Key::build("topic")
            .with_all(&exclude)
            .with([u8::from(topic.optional)])
            .with(topic.status.map_or("", |it| it.name()));
        for content in &topic.body.content {
            let mut commit = |slot| {
                found
                    .commit(slot)
                    .map_err(|error| errors.push(error))
                    .unwrap_or(Oid::ZERO)
            };
            match content {
                Content::Branch { from, remote, .. } => {
                    let slot = next()?;
                    let tip = commit(slot);
                    let from = match from
                        .as_ref()
                        .map(|from| declared_base(project, topic.scope, from))
                    {
                        Some(Some(base)) => Some(self.base(base)?),
                        Some(None) => Some(commit(next()?)),
                        None => None,
                    };
                    branches.extend(
                        found
                            .branch(slot)
                            .map(|name| (pushed_name(name, remote.as_ref(), &topic.name), tip)),
                    );
                    key = key.with("branch").with(tip).with_all(from);
                    parts.push(Part::Branch { tip, from });
                }
                Content::Pick { .. } => {
                    let picked = commit(next()?);
                    key = key.with("pick").with(picked);
                    match parts.last_mut() {
                        Some(Part::Picks(earlier)) => earlier.push(picked),
                        _ => parts.push(Part::Picks(vec![picked])),
                    }
                }
                Content::Patch { .. } | Content::Series { .. } => {
                    let mut files = patches.next().unwrap_or_default();
                    files.retain(|file| !request.without_files.contains(&file.name));
                    key = files.iter().fold(key.with("patches"), |key, file| {
                        file.describe(key.with(&file.name).with(file.key))
                    });
                    match parts.last_mut() {
                        Some(Part::Patches(earlier)) => earlier.extend(files),
                        _ => parts.push(Part::Patches(files)),
                    }
                }
                Content::Run(script) => {
                    let texts = [
                        script.message.as_deref(),
                        script.files.as_deref(),
                        script.containing.as_ref().map(|it| it.as_str()),
                    ];
                    key = self
                        .describe(key.with("run"), &script.command)
                        .with_all(texts.map(Option::unwrap_or_default))
                        .with([u8::from(script.optional)]);
                    parts.push(Part::Run(Box::new(script.clone())));
                }
            }
        }
        Error::all(errors)?;
        let id = match parts[..] {
            [Part::Branch { tip, from: None }] if exclude.is_empty() => tip.to_string(),
            _ => key.finish().to_string(),
        };
        Ok(TopicInput {
            parts,
            exclude,
            id,
            branches,
        })
    }
}

/// Where `push --topics` sends a branch. One from elsewhere goes by its topic's name, since a
/// contributor's `main` is not ours.
fn pushed_name(name: &str, remote: Option<&Name>, topic: &str) -> String {
    let is_foreign = [
        "refs/pull/",
        "refs/merge-requests/",
        "refs/changes/",
        "refs/remotes/",
    ]
    .iter()
    .any(|it| name.starts_with(it))
        || remote.is_some_and(|remote| remote.as_str() != "origin")
            && !name.ends_with(&format!("/{topic}"));
    if is_foreign {
        format!("refs/heads/{}", topic.trim_start_matches("refs/"))
    } else {
        name.to_owned()
    }
}

fn declared_base(project: &Project, scope: ScopeId, name: &Name) -> Option<BaseId> {
    project
        .graph
        .bases_in(scope)
        .find(|&base| project.graph[base].declared && project.graph[base].node.name == *name)
}

/// Asks for each revision of a topic, in the order of its content.
fn want_topic(wants: &mut Wants<'_>, id: TopicId) -> Result<Vec<usize>> {
    let project = wants.project;
    let topic = &project.graph[id];
    let mut slots = Vec::new();
    for content in &topic.body.content {
        let (Content::Branch { rev, remote, .. } | Content::Pick { rev, remote }) = content else {
            continue;
        };
        let is_first = slots.is_empty();
        slots.push(wants.add(
            Want::new(project, topic.scope, &topic.name, rev, remote.as_ref())?,
            is_first,
        ));
        let Content::Branch {
            from: Some(from), ..
        } = content
        else {
            continue;
        };
        if declared_base(project, topic.scope, from).is_none() {
            let other = project.file.scopes[topic.scope]
                .topics
                .iter()
                .find(|other| other.name == *from);
            let want = match other.and_then(|other| other.body.content.last()) {
                Some(Content::Branch { rev, remote, .. }) => {
                    Want::new(project, topic.scope, from, rev, remote.as_ref())?
                }
                _ => {
                    Want::new(project, topic.scope, &topic.name, from, remote.as_ref())?.or_local()
                }
            };
            slots.push(wants.add(want, false));
        }
    }
    Ok(slots)
}
