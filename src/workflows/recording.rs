//! The files that a resolved worktree adds to `resolutions/`, and takes out of it.

use crate::build::Project;
use crate::build::doubt::Doubt;
use crate::build::steps::{Opening, related_topics};
use crate::error::Result;
use crate::error::WorktreeError;
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::merge::Resolution;
use crate::rewrite::Rewrite;
use crate::rewrite::Writes;
use crate::rewrite::check::{Intent, Misgivings, Shown, Tally, check};

#[derive(Default)]
pub struct Recording {
    pub recorded: Option<String>,
    pub removed: Vec<String>,
    pub writes: Writes,
    /// The files that are there now, and go or get other content.
    replaced: Vec<String>,
}

/// What has been made of an opening.
#[derive(Clone, Copy)]
pub struct Solution<'a> {
    pub tree: Oid,
    /// The program that has guessed it, unless it is a person's work.
    pub proposed: Option<&'a str>,
    /// For the commit's message.
    pub note: Option<&'a str>,
}

impl Recording {
    pub fn of(
        project: &Project,
        scope: ScopeId,
        recipe: &str,
        opening: &Opening,
        solution: Solution<'_>,
    ) -> Result<Self> {
        let mut recording = Self::default();
        if let Some(resolution) = resolution_of(project, scope, recipe, opening, solution)? {
            let path = project.dir.join(&resolution.name);
            let content = resolution.to_bytes();
            // A run that was interrupted may have written it.
            if std::fs::read(&path).is_ok_and(|old| old != content) {
                recording.replaced.push(resolution.name.clone());
            }
            recording.writes.write(&path, content);
            let is_skip = solution.tree == project.repo(scope)?.store.tree_of(opening.head)?;
            if is_skip && !resolution.is_fixup() && solution.proposed.is_none() {
                let answer = Doubt::answer_for_skip(&opening.topic, &resolution.name, recipe);
                recording
                    .writes
                    .write(&project.dir.join(answer.file_name()), answer.to_bytes());
            }
            recording.recorded = Some(resolution.name);
        }
        for name in &opening.replaces {
            if Some(name) != recording.recorded.as_ref() {
                let path = project.dir.join(name);
                if path.exists() {
                    recording.replaced.push(name.clone());
                }
                recording.writes.remove(project, &[path]);
                recording.removed.push(name.clone());
            }
        }
        Ok(recording)
    }

    /// Fails if a recipe that uses the replaced resolutions would lose by it. One that only adds a
    /// file takes nothing from any.
    pub fn require_no_loss(
        &self,
        before: &Rewrite<'_>,
        opening: &Opening,
        resolved: Oid,
        misgivings: Misgivings,
    ) -> Result<()> {
        if self.replaced.is_empty() {
            return Ok(());
        }
        let store = &before.original.repo(before.scope)?.store;
        let mut after = before.clone();
        after.writes.extend(self.writes.clone());
        let head = store.tree_of(opening.head)?;
        let shown = Shown {
            taken_out: Tally::taken_out(store, head, opening.shown, resolved)?,
            put_in: Tally::taken_out(store, head, resolved, opening.shown)?,
            resolutions: &self.replaced,
            ..Shown::default()
        };
        let refusal = |losses| WorktreeError::ResolutionTakesAway { losses };
        check(before, &after, Intent::Edit(&shown))?.require_no_loss(before, misgivings, refusal)
    }
}

/// `None` for a fix-up that changes nothing.
pub fn resolution_of(
    project: &Project,
    scope: ScopeId,
    recipe: &str,
    opening: &Opening,
    solution: Solution<'_>,
) -> Result<Option<Resolution>> {
    let resolved = solution.tree;
    let store = &project.repo(scope)?.store;
    let mut resolution = Resolution::new(&opening.topic, opening.clashes.clone());
    resolution.proposed = solution.proposed.map(str::to_owned);
    resolution.note = solution.note.map(str::to_owned);
    if resolution.is_fixup() {
        if resolved == opening.before && !opening.overrides {
            return Ok(None);
        }
        resolution.recipe = Some(recipe.to_owned());
        resolution.with = related_topics(store, &opening.timeline, opening.before, resolved)?;
        resolution.with.retain(|topic| *topic != opening.topic);
    } else {
        resolution.block = project.block_to_note(scope);
    }
    // What was written beside a topic under an embargo may give it away.
    let topics = &project.file.scopes[scope].topics;
    let is_embargoed = |name: &&String| {
        topics
            .iter()
            .any(|it| it.name.as_str() == *name && it.push.is_some())
    };
    for name in opening
        .timeline
        .iter()
        .map(|it| &it.name)
        .filter(is_embargoed)
    {
        if *name != opening.topic && !resolution.with.contains(name) {
            resolution.with.push(name.clone());
        }
    }
    let resolution = resolution.record(store, opening.before, opening.masked, resolved)?;
    Ok(Some(resolution))
}
