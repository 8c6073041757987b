//! `prune`: removes what has landed everywhere, and resolutions that nothing uses.

use std::ops::Range;

use super::prunable::{self, Pruned};
use crate::build::inputs::PatchFile;
use crate::build::{Fetch, Project};
use crate::error::{CommandError, Result};
use crate::graph::ScopeId;
use crate::patch::fields::stem;
use crate::recipefile::edit::Editor;
use crate::recipefile::{self, Content, Name};
use crate::rewrite::Rewrite;
use crate::rewrite::bodies::{self, DeclaredBody, listed};
use crate::rewrite::check::{Intent, Misgivings, check, spare_what_is_still_named};
use crate::rewrite::filing::listing::{ListEntry, relist, remove_patterns};
use crate::support::HashMap;
use crate::workflows::grid::Proof;

pub fn prune(project: &Project, action: Action, proof: Proof, fetch: Fetch) -> Result<Pruned> {
    let before = Rewrite::new(project, 0, fetch);
    let planned = before.plan(project, project.all_targets())?;
    let pruned = prunable::find(&before, &planned, proof)?;
    if action == Action::Write {
        let mut removal = PrunedPart {
            project,
            pruned: &pruned,
            picks: pruned
                .picks
                .iter()
                .map(|it| (&it.name.span.range, &it.name))
                .collect(),
            after: before.clone(),
            editor: Editor::new(&project.document),
            mentions: Vec::new(),
        };
        for declared in bodies::readable(project) {
            removal.add_body(declared)?;
        }
        removal.add_recipes();
        remove_if_unused(&before, removal.finish()?)?;
    }
    Ok(pruned)
}

/// Carries out `after`, which only removes what seems unused, unless that changes any result.
pub(super) fn remove_if_unused(before: &Rewrite<'_>, mut after: Rewrite<'_>) -> Result<()> {
    spare_what_is_still_named(&mut after)?;
    let refusal = |losses| CommandError::RemovalChangesTree { losses };
    check(before, &after, Intent::Tidy)?.require_no_loss(before, Misgivings::Refuse, refusal)?;
    after.carry_out()
}

/// The edits that take something out of a project.
struct PrunedPart<'a> {
    project: &'a Project,
    pruned: &'a Pruned,
    /// Those of `pruned`, by where the Recipefile has them.
    picks: HashMap<&'a Range<usize>, &'a Name>,
    after: Rewrite<'a>,
    editor: Editor<'a>,
    /// The arguments in the Recipefile that name something which goes.
    mentions: Vec<Name>,
}

impl<'a> PrunedPart<'a> {
    fn has_topic(&self, scope: ScopeId, name: &Name) -> bool {
        self.pruned
            .topics
            .contains(&self.project.address(scope, name))
    }

    fn add_body(
        &mut self,
        DeclaredBody {
            scope,
            topic,
            variant,
            body,
        }: DeclaredBody<'_>,
    ) -> Result<()> {
        let project = self.project;
        let files = listed(project, body)?;
        let old: Vec<_> = files.iter().collect();
        let mut landed = Vec::new();
        let mut staying = Vec::new();
        for (at, file) in files.iter().enumerate() {
            if self.pruned.patches.contains(&file.name) {
                landed.push(file);
            } else {
                staying.push(ListEntry {
                    path: file.path.clone(),
                    options: file.options.clone(),
                    old: Some(at),
                });
            }
        }
        let unused: Vec<_> = landed.iter().map(|file| &file.path).collect();
        self.after.remove_unused(&unused);
        if self.has_topic(scope, &topic.name) {
            if variant.is_none() {
                self.mentions.push(topic.name.clone());
            }
            // The whole node goes, so edits inside it are dropped.
            let mut unused = Editor::new(&project.document);
            relist(
                project,
                body,
                &old,
                &staying,
                &mut self.after.writes,
                &mut unused,
            )?;
            return Ok(());
        }
        let mut emptied = relist(
            project,
            body,
            &old,
            &staying,
            &mut self.after.writes,
            &mut self.editor,
        )?;
        for content in &body.content {
            if let Content::Pick { rev, .. } = content
                && let Some(&name) = self.picks.get(&rev.span.range)
            {
                emptied.push(name.clone());
            }
        }
        remove_patterns(body, &emptied, &mut self.editor, || "skip".to_owned());
        self.add_mentions(scope, &body.needs);
        for name in &body.drop {
            if landed.iter().any(|file| is_named(file, name)) {
                self.mentions.push(name.clone());
            }
        }
        Ok(())
    }

    fn add_recipes(&mut self) {
        for (scope, nodes) in self.project.file.scopes.iter().enumerate() {
            for recipe in &nodes.recipes {
                self.add_mentions(
                    scope,
                    recipe.steps.iter().filter_map(recipefile::Step::name),
                );
                self.add_mentions(scope, &recipe.without);
            }
        }
    }

    fn add_mentions<'n>(&mut self, scope: ScopeId, topics: impl IntoIterator<Item = &'n Name>) {
        for name in topics {
            if self.has_topic(scope, name) {
                self.mentions.push(name.clone());
            }
        }
    }

    fn finish(mut self) -> Result<Rewrite<'a>> {
        let names = self.pruned.resolutions.iter();
        let unused: Vec<_> = names.map(|name| self.project.dir.join(name)).collect();
        self.after.writes.remove(self.project, &unused);
        self.editor.remove_arguments(&self.mentions);
        self.after.recipefile = Some(self.editor.finish()?);
        Ok(self.after)
    }
}

fn is_named(file: &PatchFile, name: &str) -> bool {
    [&file.spelling, &file.name, stem(&file.name)].contains(&name)
}

/// Whether `prune` and `dedup` change anything.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Report,
    /// `--write`
    Write,
}
