//! Recipes that exist only in memory, each with one topic on one base.

use crate::build::{Project, load};
use crate::error::Result;
use crate::graph::{ScopeId, Target, TargetId};
use crate::recipefile::edit::Editor;
use crate::recipefile::quoted;

/// What their names start with.
const PREFIX: &str = "recipe-bench/";

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct StandaloneRecipe<'a> {
    pub scope: ScopeId,
    pub base: &'a str,
    pub verb: &'a str,
    pub topic: &'a str,
}

/// A project with such recipes besides its own.
pub struct Extended {
    pub project: Project,
    pub added: Vec<TargetId>,
}

pub fn is_standalone(target: &Target) -> bool {
    target.name.starts_with(PREFIX)
}

pub fn extend<'a>(
    project: &Project,
    recipes: impl IntoIterator<Item = StandaloneRecipe<'a>>,
) -> Result<Extended> {
    let mut editor = Editor::new(&project.document);
    for (number, recipe) in recipes.into_iter().enumerate() {
        let line = format!(
            "recipe \"{PREFIX}{number}\" {{ base {}; {} {}; }}",
            quoted(recipe.base),
            recipe.verb,
            quoted(recipe.topic)
        );
        match &project.file.scopes[recipe.scope].repo {
            Some(repo) => editor.append(&repo.name, &[line]),
            None => editor.append_at_top_level(&line),
        }
    }
    let project = load::derived(project, &editor.finish()?)?;
    let mut added = project.all_targets();
    added.retain(|&id| is_standalone(&project.graph[id]));
    Ok(Extended { project, added })
}
