//! The last build of a recipe, once it is known to be of what the recipe is made of now.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::files::{Picked, ProjectFile, ProjectFiles, name_key};
use super::note::{BuildNote, BuiltRevision, Ingredients, InputOwner, input_key};
use super::record::{PublishedFile, PublishedRevision, PushRecord};
use crate::build::inputs::package;
use crate::build::inputs::{Inputs, List, Taken, command_paths};
use crate::build::project::Project;
use crate::error::{Error, PushError, Result};
use crate::git::{Oid, Remote};
use crate::graph::{TargetId, TopicId};
use crate::recipefile::{BaseSource, Command, Content, Rule, is_download};
use crate::support::key::Key;

pub struct Provenance<'a> {
    /// The tip of the branch.
    pub commit: Oid,
    /// What the steps gave.
    pub result: Oid,
    /// By a hash of the name.
    pub files: BTreeMap<Key, ProjectFile>,
    pub inputs: Vec<BuiltInput<'a>>,
    /// The optional topics that could not be had, by the key of their first revision.
    pub missing: BTreeMap<Key, String>,
    /// See [`BuildNote::failed`].
    pub failed: BTreeMap<String, String>,
    /// The files of those that it used.
    pub resolutions: BTreeSet<String>,
    head: Option<Oid>,
    head_change: Option<Picked>,
}

/// One revision of a base or topic.
pub struct BuiltInput<'a> {
    pub built: BuiltRevision,
    /// It may have moved forward since.
    pub now: Taken<'a>,
    /// `None` for a base.
    pub topic: Option<TopicId>,
    /// A committed file, such as the lock, fixes the commit.
    pub is_declared: bool,
}

impl<'a> Provenance<'a> {
    /// Fails if the branch may hold something that the recipe no longer has.
    pub fn of(
        project: &Project,
        inputs: &'a Inputs,
        project_files: &ProjectFiles<'_>,
        id: TargetId,
        note: Option<&BuildNote>,
    ) -> Result<Self> {
        let target = &project.graph[id];
        let tip = project.repo(target.scope)?.get_ref(&target.branch)?;
        let note = note.filter(|note| Some(note.commit) == tip);
        let note = note.ok_or_else(|| Error::new(PushError::NotTheLastBuild))?;
        let ingredients = Ingredients::of(&project.graph, id);
        if ingredients.files_key(project, inputs) != note.files {
            return Err(Error::new(PushError::FilesChanged));
        }
        let reader = ProjectReader {
            project,
            inputs,
            project_files,
            ingredients: &ingredients,
        };
        Ok(Self {
            commit: note.commit,
            result: note.result,
            inputs: reader.inputs_of(id, note)?,
            files: reader.files(note)?,
            missing: reader.missing(),
            failed: note.failed.clone(),
            resolutions: note.resolutions.clone(),
            head: project_files.head(),
            head_change: project_files.head_as_picked(),
        })
    }

    pub fn bases(&self) -> Vec<Oid> {
        let bases = self.inputs.iter().filter(|it| it.topic.is_none());
        bases.map(|it| it.built.commit).collect()
    }

    pub fn commits_of(&self, topic: TopicId) -> impl Iterator<Item = Oid> {
        let own = self.inputs.iter().filter(move |it| it.topic == Some(topic));
        own.map(|it| it.built.commit)
    }

    /// `topics_go_to` is the remote that gets the topic branches with this push.
    pub fn record(&self, project: &Project, topics_go_to: Option<&Remote>) -> Result<PushRecord> {
        let mut revisions = Vec::new();
        for input in &self.inputs {
            let goes_along = input.topic.is_some()
                && topics_go_to.is_some_and(|it| input.now.remote(project).as_ref() == Some(it));
            revisions.push(PublishedRevision {
                revision: input.built.clone(),
                declared: input.is_declared,
                shared: goes_along || input.now.remote_has_had(project, input.built.commit)?,
            });
        }
        let mut files = BTreeMap::new();
        for (&name, file) in &self.files {
            let (id, committed) = (file.id, file.is_committed);
            files.insert(name, PublishedFile { id, committed });
        }
        let rests_on_head =
            files.values().any(|it| it.committed) || revisions.iter().any(|it| it.declared);
        Ok(PushRecord {
            version: PushRecord::VERSION,
            commit: self.commit,
            source: self.head.filter(|_| rests_on_head),
            source_picked: self.head_change.filter(|_| rests_on_head),
            files,
            revisions,
        })
    }
}

/// Reads the project as it is now.
struct ProjectReader<'a, 'r> {
    project: &'r Project,
    inputs: &'a Inputs,
    project_files: &'r ProjectFiles<'r>,
    ingredients: &'r Ingredients,
}

impl<'a> ProjectReader<'a, '_> {
    fn inputs_of(&self, id: TargetId, note: &BuildNote) -> Result<Vec<BuiltInput<'a>>> {
        let repo = self.project.repo(self.project.graph[id].scope)?;
        let revisions = self.ingredients.revisions(self.inputs);
        let by_input: BTreeMap<_, _> = revisions.iter().map(|it| (it.1.input, it)).collect();
        let is_lock_committed = self.is_committed(self.project.lock_path());
        let mut inputs = Vec::new();
        for built in &note.revisions {
            let Some((owner, current, now)) = by_input.get(&built.input) else {
                return Err(Error::new(PushError::InputGone));
            };
            let name = now.owner();
            let commit = built.commit.short();
            if built.source.is_none() && !current.follows(built, repo) {
                return Err(Error::new(PushError::BuiltWithPin {
                    input: name.to_string(),
                    commit,
                }));
            }
            let is_held = || current.source == built.source && current.follows(built, repo);
            if built.source.is_some() && !is_held() {
                return Err(Error::new(PushError::InputMoved {
                    input: name.to_string(),
                    commit,
                }));
            }
            let is_fixed = now.is_locked && is_lock_committed || self.is_fixed_archive(*owner);
            inputs.push(BuiltInput {
                built: built.clone(),
                now: *now,
                topic: match owner {
                    InputOwner::Topic(topic) => Some(*topic),
                    InputOwner::Base(_) => None,
                },
                is_declared: is_fixed && built.source.is_some() && built.commit == current.commit,
            });
        }
        Ok(inputs)
    }

    fn is_committed(&self, path: PathBuf) -> bool {
        self.project_files
            .file(&path)
            .is_ok_and(|it| it.is_committed)
    }

    /// An archive is a revision and no file, since most are kept out of git.
    fn is_fixed_archive(&self, owner: InputOwner) -> bool {
        let InputOwner::Base(base) = owner else {
            return false;
        };
        let node = &self.project.graph[base].node;
        match &node.source {
            BaseSource::Archive(_) if node.sha256.is_some() => {
                self.is_committed(self.project.settings.recipefile.clone())
            }
            BaseSource::Archive(path) => self.is_committed(self.project.dir.join(path.as_str())),
            BaseSource::Package { revision: None, .. } => {
                let list = package::of_base(self.project, &self.project.graph[base]);
                list.is_some_and(|it| self.is_committed(it.path))
            }
            _ => false,
        }
    }

    fn missing(&self) -> BTreeMap<Key, String> {
        let mut missing = BTreeMap::new();
        for id in self
            .ingredients
            .topics()
            .filter(|&id| self.inputs.topic(id).is_err())
        {
            let topic = &self.project.graph[id];
            let address = self.project.address(topic.scope, &topic.name);
            missing.insert(input_key(&address, 0), address);
        }
        missing
    }

    fn files(&self, note: &BuildNote) -> Result<BTreeMap<Key, ProjectFile>> {
        let Self { project, .. } = self;
        let mut files = Vec::new();
        let mut paths = BTreeSet::from([project.settings.recipefile.clone()]);
        paths.extend(note.resolutions.iter().map(|it| project.dir.join(it)));
        for &owner in &self.ingredients.owners {
            match owner {
                InputOwner::Topic(topic) => paths.extend(self.paths_of_topic(topic)),
                InputOwner::Base(base) => match &project.graph[base].node.source {
                    BaseSource::RefFile { path, .. } => {
                        paths.extend([project.dir.join(path.as_str())])
                    }
                    BaseSource::Submodule(path) => {
                        let path = project.dir.join(path.as_str());
                        files.push(self.project_files.submodule(&path, self.inputs.base(base)?));
                    }
                    _ => {}
                },
            }
        }
        for command in self.ingredients.rules(project).filter_map(Rule::command) {
            paths.extend(self.paths_of_command(command));
        }
        for path in paths {
            files.push(self.project_files.file(&path)?);
        }
        Ok(files
            .into_iter()
            .map(|it| (name_key(&it.name), it))
            .collect())
    }

    /// A patch by URL is fixed by its checksum, in a file that is among these.
    fn paths_of_topic(&self, id: TopicId) -> Vec<PathBuf> {
        let Ok(input) = self.inputs.topic(id) else {
            return Vec::new();
        };
        let patches = input.patches().filter(|it| !is_download(&it.name));
        let mut paths: Vec<_> = patches.map(|it| it.path.clone()).collect();
        for content in &self.project.graph[id].body.content {
            if let Some(list) = List::of(self.project, content) {
                paths.extend(list.own_files());
            } else if let Content::Run(script) = content {
                paths.extend(self.paths_of_command(&script.command));
            }
        }
        paths
    }

    fn paths_of_command(&self, command: &Command) -> Vec<PathBuf> {
        let names = command_paths(self.project, command).into_iter();
        names.map(|it| self.project.dir.join(it)).collect()
    }
}
