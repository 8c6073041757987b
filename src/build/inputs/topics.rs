//! From the content of a topic to its commits, patches and scripts, and one id for all of them.

use std::collections::BTreeMap;

use super::commands::CommandFiles;
use super::lookup::Lookup;
use super::lookups::{Lookups, Slot};
use super::needed::declared_base;
use super::options::InputOptions;
use super::patches::{self, PatchFile};
use super::resolved::{Branch, Commits, Part, TopicInput, Vendored, borrowed};
use super::settle::Found;
use crate::build::project::Project;
use crate::error::{Error, InputError, Result};
use crate::git::Oid;
use crate::graph::{BaseId, Topic, TopicId};
use crate::recipefile::{Content, Name, Script, Vendoring};
use crate::support::HashMap;
use crate::support::key::{Key, KeyBuilder};

/// Asks for each revision of a topic, in the order of its content.
pub fn ask(lookups: &mut Lookups<'_>, id: TopicId) -> Result<Vec<Slot>> {
    let project = lookups.project;
    let topic = &project.graph[id];
    let mut slots = Vec::new();
    let mut has_own_revision = false;
    for content in &topic.body.content {
        let mut remote_of_from = None;
        if let Content::Branch { rev, remote, .. } | Content::Pick { rev, remote, .. } = content {
            let lookup = Lookup::new(project, topic.scope, &topic.name, rev, remote.as_ref())?;
            if has_own_revision {
                slots.push(lookups.add(lookup));
            } else {
                slots.push(lookups.add_overridable(lookup));
            }
            has_own_revision = true;
            remote_of_from = remote.as_ref();
        }
        if let Some(from) = content.from()
            && declared_base(&project.graph, topic.scope, from).is_none()
        {
            slots.push(lookups.add(lookup_of_from(project, topic, from, remote_of_from)?));
        }
    }
    Ok(slots)
}

/// A `from` that is no base names another topic's last branch, or else a revision.
fn lookup_of_from(
    project: &Project,
    topic: &Topic,
    from: &Name,
    remote: Option<&Name>,
) -> Result<Lookup> {
    let declared = &project.file.scopes[topic.scope].topics;
    let other = declared.iter().find(|other| other.name == *from);
    match other.and_then(|other| other.body.content.last()) {
        Some(
            Content::Branch { rev, remote, .. }
            | Content::Pick {
                rev,
                remote,
                vendoring: Some(_),
            },
        ) => Lookup::new(project, topic.scope, from, rev, remote.as_ref()),
        _ => Ok(Lookup::new(project, topic.scope, &topic.name, from, remote)?.or_local()),
    }
}

/// Puts topics together once their revisions have been found.
pub struct TopicAssembler<'a> {
    pub project: &'a Project,
    pub options: &'a InputOptions,
    pub found: &'a Found,
    pub bases: &'a HashMap<BaseId, Result<Oid>>,
    pub command_files: &'a CommandFiles,
}

impl TopicAssembler<'_> {
    /// `slots` are those that [`ask`] gave.
    pub fn assemble(&self, id: TopicId, slots: &[Slot]) -> Result<TopicInput> {
        let topic = &self.project.graph[id];
        let patches::PatchGroups { groups, questions } = patches::read(self.project, &topic.body)?;
        let mut patches = groups.into_iter();
        let mut answers = FoundCommits::new(self.found, slots);
        let mut parts = Vec::new();
        let mut branches = BTreeMap::new();
        for content in &topic.body.content {
            parts.push(match content {
                Content::Branch { remote, merges, .. } => {
                    let pushed_as = answers
                        .next_ref()
                        .map(|it| pushed_name(it, remote.as_ref(), &topic.name));
                    let branch = Branch {
                        tip: answers.next_commit(),
                        from: self.start_of(topic, content, &mut answers)?,
                        merges: *merges,
                    };
                    if let Some(name) = pushed_as {
                        branches.insert(name, branch.tip);
                    }
                    Part::Branch(branch)
                }
                Content::Pick { vendoring, .. } => {
                    let tip = answers.next_commit();
                    let from = self.start_of(topic, content, &mut answers)?;
                    picked(vendoring.as_ref(), tip, from)
                }
                Content::Patch { .. } | Content::Series { .. } => {
                    let mut files = patches.next().unwrap_or_default();
                    files.retain(|file| !self.options.without_files.contains(&file.name));
                    let from = self.start_of(topic, content, &mut answers)?;
                    for file in &mut files {
                        file.from = from;
                    }
                    Part::Patches(files)
                }
                Content::Run(script) => Part::Run(Box::new(script.clone())),
            });
        }
        Error::all(answers.errors)?;
        let exclude: Vec<_> = topic.body.exclude.iter().map(Name::to_string).collect();
        Ok(TopicInput {
            id: self.id_of(topic, &exclude, &parts),
            parts: joined(parts),
            exclude,
            branches,
            questions,
        })
    }

    /// The commit of a `from`.
    fn start_of(
        &self,
        topic: &Topic,
        content: &Content,
        answers: &mut FoundCommits<'_>,
    ) -> Result<Option<Oid>> {
        let Some(from) = content.from() else {
            return Ok(None);
        };
        Ok(Some(
            match declared_base(&self.project.graph, topic.scope, from) {
                Some(base) => *borrowed(self.bases.get(&base))?,
                None => answers.next_commit(),
            },
        ))
    }

    /// Stamps hold this id, so it may not change. `parts` has one for each node of the content.
    fn id_of(&self, topic: &Topic, exclude: &[String], parts: &[Part]) -> String {
        if let [
            Part::Branch(Branch {
                tip,
                from: None,
                merges: false,
            }),
        ] = parts
            && exclude.is_empty()
        {
            return tip.to_string();
        }
        let mut key = Key::build("topic")
            .with_all(exclude)
            .with([u8::from(topic.optional)])
            .with(topic.status.map_or("", |it| it.name()));
        for part in parts {
            key = match part {
                Part::Branch(branch) => {
                    let kind = if branch.merges {
                        "branch with merges"
                    } else {
                        "branch"
                    };
                    key.with(kind).with(branch.tip).with_all(branch.from)
                }
                Part::Picks(commits) => commits.iter().fold(key.with("pick"), KeyBuilder::with),
                Part::Vendored(Vendored { directory, commits }) => {
                    let key = key.with("vendored").with(directory);
                    match commits {
                        Commits::Branch(it) => key.with("branch").with(it.tip).with_all(it.from),
                        Commits::Picks(commits) => key.with("pick").with_all(commits),
                    }
                }
                Part::Patches(files) => files.iter().fold(key.with("patches"), with_file),
                Part::Run(script) => self.with_script(key.with("run"), script),
            };
        }
        key.finish().to_string()
    }

    fn with_script(&self, key: KeyBuilder, script: &Script) -> KeyBuilder {
        let texts = [
            script.message.as_deref(),
            script.files.as_deref(),
            script.containing.as_ref().map(|it| it.as_str()),
        ];
        self.command_files
            .describe(key, &script.command)
            .with_all(texts.map(Option::unwrap_or_default))
            .with([u8::from(script.optional)])
    }
}

fn picked(vendoring: Option<&Vendoring>, tip: Oid, from: Option<Oid>) -> Part {
    let Some(Vendoring { directory, .. }) = vendoring else {
        return Part::Picks(vec![tip]);
    };
    let commits = match from {
        Some(_) => Commits::Branch(Branch {
            tip,
            from,
            merges: false,
        }),
        None => Commits::Picks(vec![tip]),
    };
    Part::Vendored(Vendored {
        directory: directory.to_string(),
        commits,
    })
}

fn with_file(key: KeyBuilder, file: &PatchFile) -> KeyBuilder {
    let key = file.describe(key.with(&file.name).with(file.key));
    match file.from {
        Some(from) => key.with("from").with(from),
        None => key,
    }
}

/// The answers for one topic, in the order in which they were asked for.
struct FoundCommits<'a> {
    found: &'a Found,
    slots: std::slice::Iter<'a, Slot>,
    /// All are reported at once.
    errors: Vec<Error>,
}

impl<'a> FoundCommits<'a> {
    fn new(found: &'a Found, slots: &'a [Slot]) -> Self {
        Self {
            found,
            slots: slots.iter(),
            errors: Vec::new(),
        }
    }

    /// The branch that the next commit came from.
    fn next_ref(&self) -> Option<&str> {
        self.found.branch(*self.slots.as_slice().first()?)
    }

    fn next_commit(&mut self) -> Oid {
        let commit = match self.slots.next() {
            Some(&slot) => self.found.commit(slot),
            None => Err(Error::new(InputError::Unresolved)),
        };
        commit.unwrap_or_else(|error| {
            self.errors.push(error);
            Oid::NONE
        })
    }
}

/// Picks in a row become one part, and so do patches, since upstream may have taken them as one.
fn joined(parts: Vec<Part>) -> Vec<Part> {
    let from_of = |files: &[PatchFile]| files.first().and_then(|file| file.from);
    let mut joined = Vec::new();
    for part in parts {
        match (joined.last_mut(), part) {
            (Some(Part::Picks(earlier)), Part::Picks(commits)) => earlier.extend(commits),
            (
                Some(Part::Vendored(Vendored {
                    directory: before,
                    commits: Commits::Picks(earlier),
                })),
                Part::Vendored(Vendored {
                    directory,
                    commits: Commits::Picks(commits),
                }),
            ) if *before == directory => earlier.extend(commits),
            (Some(Part::Patches(earlier)), Part::Patches(files))
                if from_of(earlier) == from_of(&files) =>
            {
                earlier.extend(files)
            }
            (_, part) => joined.push(part),
        }
    }
    joined
}

/// Where `push --topics` sends a branch. One from elsewhere goes by its topic's name, since a
/// contributor's `main` is not ours.
fn pushed_name(name: &str, remote: Option<&Name>, topic: &str) -> String {
    const FOREIGN: [&str; 4] = [
        "refs/pull/",
        "refs/merge-requests/",
        "refs/changes/",
        "refs/remotes/",
    ];
    let is_in_foreign_folder = FOREIGN.iter().any(|folder| name.starts_with(folder));
    let is_on_other_remote = remote.is_some_and(|remote| remote.as_str() != "origin");
    if is_in_foreign_folder || is_on_other_remote && !name.ends_with(&format!("/{topic}")) {
        format!("refs/heads/{}", topic.trim_start_matches("refs/"))
    } else {
        name.to_owned()
    }
}
