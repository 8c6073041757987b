//! `owner`: the topic and patch behind a file or a line.

use std::collections::BTreeMap;

use serde::Serialize;

use super::stages::{Stage, stages};
use crate::build::Run;
use crate::change::{FileHistory, FilePlace, Spot};
use crate::diff::Lines;
use crate::error::{CommandError, Error, Result, Warning};
use crate::git::{Entry, Oid, Repo};
use crate::graph::TargetId;
use crate::merge::diffing::content;
use crate::merge::renames;
use crate::support::text;

#[derive(Serialize)]
pub struct Owner {
    pub recipe: String,
    /// `None` where the base has it so.
    pub topic: Option<String>,
    pub file: Option<String>,
    /// The commit to amend: the topic's own, not its replayed copy.
    pub commit: Option<Oid>,
    pub subject: Option<String>,
}

/// The changes that touch `path`, or the one that wrote its `line`, in each recipe.
pub fn owners(
    run: &Run<'_>,
    targets: &[TargetId],
    path: &[u8],
    line: Option<usize>,
) -> Result<Vec<Owner>> {
    let project = run.project;
    let outcomes = run.evaluate()?;
    let mut owners = Vec::new();
    let mut longest = None;
    for &id in targets {
        let target = &project.graph[id];
        let repo = project.repo(target.scope)?;
        let (base, stages) = match stages(project, &outcomes, id) {
            Err(error) if targets.len() > 1 => {
                project.warn(Warning::GoingOn { cause: error });
                continue;
            }
            result => result?,
        };
        let entry = repo.store.entry_at(outcomes[&id].require()?.tree, path)?;
        let length = Lines::new(&content(&repo.store, Entry::leaf(entry))?).len();
        if entry.is_some() {
            longest = longest.max(Some(length));
        }
        if line.is_none_or(|line| line <= length) {
            let search = OwnerSearch {
                repo,
                recipe: &target.address,
            };
            let place = FilePlace {
                path: path.into(),
                file: entry,
                spots: line.map(|line| Spot::Line(line - 1)).into_iter().collect(),
            };
            owners.extend(search.owners(base, &stages, place)?);
        }
    }
    if owners.is_empty() {
        return Err(not_found(&String::from_utf8_lossy(path), longest));
    }
    Ok(owners)
}

/// `longest` is the most lines that the file has in any recipe.
fn not_found(path: &str, longest: Option<usize>) -> Error {
    match longest {
        Some(length) => Error::new(CommandError::NoSuchLine {
            path: path.to_string(),
            lines: text::count(length, "line"),
        }),
        None => Error::new(CommandError::NoSuchPath {
            path: path.to_string(),
        }),
    }
}

/// In the result of one recipe. A place without spots stands for the whole file.
struct OwnerSearch<'a> {
    repo: &'a Repo,
    recipe: &'a str,
}

impl OwnerSearch<'_> {
    fn owners(&self, base: Oid, stages: &[Stage<'_>], place: FilePlace) -> Result<Vec<Owner>> {
        // Commit by commit where they are in a line: a step as a whole may hide a rename.
        let mut commits = Vec::new();
        let mut makers = Vec::new();
        for stage in stages {
            let mut line = self.repo.range(stage.after(), &[stage.before])?;
            let is_merge = line.len() != stage.commits(self.repo)?.len();
            if is_merge {
                line = vec![stage.after()];
            }
            makers.extend(line.iter().map(|_| (stage, is_merge)));
            commits.extend(line);
        }
        let exists = place.file.is_some();
        let mut owners = Vec::new();
        for (number, place) in self.culprits(base, &commits, place)? {
            match makers[number - 1] {
                (stage, true) => owners.extend(self.owners_in(stage, place)?),
                (stage, false) => owners.push(self.maker(stage, commits[number - 1])?),
            }
        }
        if owners.is_empty() && exists {
            owners.push(self.owner(None));
        }
        Ok(owners)
    }

    fn owners_in(&self, stage: &Stage<'_>, mut place: FilePlace) -> Result<Vec<Owner>> {
        let store = &self.repo.store;
        let topic = Some(stage.step.title());
        let commits = stage.commits(self.repo)?;
        let start = match commits.first() {
            Some(&first) => store.commit(first)?.parent().unwrap_or(stage.before),
            None => stage.before,
        };
        // A branch that is merged may know the file by an older name.
        let last = commits.last().copied().unwrap_or(start);
        let trees = [store.tree_of(stage.after())?, store.tree_of(last)?];
        place.path = renames::name_in(store, trees, &place.path, Entry::leaf(place.file))?;
        let mut owners = Vec::new();
        for number in self.culprits(start, &commits, place)?.into_keys() {
            owners.push(self.maker(stage, commits[number - 1])?);
        }
        if owners.is_empty() {
            owners.push(self.owner(topic));
        }
        Ok(owners)
    }

    fn maker(&self, stage: &Stage<'_>, commit: Oid) -> Result<Owner> {
        let change = stage.change(commit);
        Ok(Owner {
            file: change.and_then(|it| it.file.clone()),
            commit: change.and_then(|it| it.source).or(Some(commit)),
            subject: Some(self.repo.store.commit(commit)?.subject()),
            ..self.owner(Some(stage.step.title()))
        })
    }

    fn owner(&self, topic: Option<&str>) -> Owner {
        Owner {
            recipe: self.recipe.to_owned(),
            topic: topic.map(str::to_owned),
            file: None,
            commit: None,
            subject: None,
        }
    }

    /// Which of `commits`, each on top of the one before, are to blame, counted from 1.
    fn culprits(
        &self,
        start: Oid,
        commits: &[Oid],
        place: FilePlace,
    ) -> Result<BTreeMap<usize, FilePlace>> {
        let store = &self.repo.store;
        let mut trees = vec![store.tree_of(start)?];
        for &commit in commits {
            trees.push(store.tree_of(commit)?);
        }
        let history = FileHistory::of_trees(store, &trees);
        if place.spots.is_empty() {
            history.log(&place.path)
        } else {
            Ok(history.blame(place)?.changes)
        }
    }
}
