//! Guesses which objects a run will read, so that a partial clone can fetch them in one request.

use crate::build::inputs::parsed::Unpacked;
use crate::build::inputs::resolved::{Inputs, Part, TopicInput};
use crate::build::project::Project;
use crate::error::Result;
use crate::git::{Mode, Oid, Repo, TreeChange};
use crate::graph::{ScopeId, Start, TargetId};
use crate::merge::Patcher;
use crate::patch::names;
use crate::support::HashSet;
use crate::support::cores::Cores;

/// A guess that fails is only a shorter guess: the run asks again for what it still lacks.
pub fn likely_objects(
    project: &Project,
    scope: ScopeId,
    targets: &[TargetId],
    inputs: &Inputs,
) -> Vec<Oid> {
    let Ok(repo) = project.repo(scope) else {
        return Vec::new();
    };
    let mut objects = Vec::new();
    let mut seen = HashSet::default();
    for target in targets.iter().map(|&id| &project.graph[id]) {
        if target.scope != scope {
            continue;
        }
        let Ok(base) = inputs.base(target.root) else {
            continue;
        };
        let mut guess = Guess {
            repo,
            base,
            objects: &mut objects,
        };
        for topic in target.topics().filter(|&topic| seen.insert((topic, base))) {
            if let Ok(input) = inputs.topic(topic) {
                let _ = guess.add_topic(input, &project.cores);
            }
        }
        for source in target.sources() {
            if let Start::Base(other) = source
                && let Ok(other) = inputs.base(other)
            {
                let _ = guess.add_commits(other, &[base]);
            }
        }
    }
    objects
}

/// The objects that it takes to put changes on one base.
struct Guess<'a> {
    repo: &'a Repo,
    base: Oid,
    objects: &'a mut Vec<Oid>,
}

impl Guess<'_> {
    fn add_topic(&mut self, input: &TopicInput, cores: &Cores) -> Result<()> {
        let tree = self.repo.store.tree_of(self.base)?;
        for part in &input.parts {
            match part {
                Part::Branch(branch) => {
                    self.add_commits(branch.tip, &[branch.from.unwrap_or(self.base)])?
                }
                Part::Picks(commits) => {
                    for &commit in commits {
                        let _ = self.add_commits(commit, &self.repo.parents(commit)?);
                    }
                }
                Part::Vendored(_) | Part::Patches(_) | Part::Run(_) => {}
            }
        }
        for patch in &Unpacked::of(input.patches(), cores)?.parse(cores)? {
            let job = patch.job(&[]);
            let read = Patcher::new(self.repo).blobs_read(tree, job);
            self.objects.extend(read.unwrap_or_default());
            for path in job
                .diffs
                .iter()
                .flat_map(|it| names::candidates(it, job.options))
            {
                self.add_with_attributes(tree, &path)?;
            }
        }
        Ok(())
    }

    /// Both sides of each change, and the base's version and attributes for the same paths.
    fn add_commits(&mut self, tip: Oid, hidden: &[Oid]) -> Result<()> {
        let store = &self.repo.store;
        let tree = store.tree_of(self.base)?;
        let commits = self.repo.range(tip, hidden)?;
        // A treeless clone needs these first. Each comes with the trees below it.
        for &id in &commits {
            let commit = store.commit(id)?;
            self.objects
                .extend([commit.tree, store.tree_of(commit.parent())?]);
        }
        for id in commits {
            let commit = store.commit(id)?;
            let changes = store.changes(store.tree_of(commit.parent())?, commit.tree)?;
            self.objects
                .extend(changes.iter().flat_map(TreeChange::blobs));
            for change in &changes {
                self.add_with_attributes(tree, &change.path)?;
            }
        }
        Ok(())
    }

    fn add_with_attributes(&mut self, tree: Oid, path: &[u8]) -> Result<()> {
        for path in with_attribute_files(path) {
            if let Some(entry) = self.repo.store.entry_at(tree, &path)?
                && (entry.mode.is_regular() || entry.mode == Mode::Link)
            {
                self.objects.push(entry.id);
            }
        }
        Ok(())
    }
}

/// The `.gitattributes` of each folder above `path`, and `path` itself.
fn with_attribute_files(path: &[u8]) -> Vec<Vec<u8>> {
    let mut paths = vec![b".gitattributes".to_vec()];
    for slash in memchr::memchr_iter(b'/', path) {
        paths.push([&path[..=slash], b".gitattributes"].concat());
    }
    paths.push(path.to_vec());
    paths
}
