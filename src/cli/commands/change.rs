//! `add` and `remove`.

use clap::Args;
use serde_json::json;

use crate::build::Project;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::error::Result;
use crate::recipefile::Verb;
use crate::workflows::upkeep;

#[derive(Args)]
#[command(allow_missing_positional = true)]
pub struct Add {
    /// The recipe, as the Recipefile names it [default: the only one]
    recipe: Option<String>,
    /// A topic or a branch
    topic: String,
    /// Merge it [default: as the recipe's last topic]
    #[arg(long, group = "verb")]
    merge: bool,
    /// Apply it
    #[arg(long, group = "verb")]
    apply: bool,
    /// Squash it
    #[arg(long, group = "verb")]
    squash: bool,
}

#[derive(Args)]
#[command(allow_missing_positional = true)]
pub struct Remove {
    /// The recipe, as the Recipefile names it [default: the only one]
    recipe: Option<String>,
    /// One of its topics
    topic: String,
}

/// The name need not be that of one recipe: a template stands for all that it gives.
fn name_of<'a>(project: &'a Project, given: Option<&'a str>) -> Result<&'a str> {
    match given {
        Some(name) => Ok(name),
        None => Ok(&project.graph[project.graph.named_or_only(None)?].address),
    }
}

impl Add {
    fn verb(&self) -> Option<Verb> {
        if self.merge {
            Some(Verb::Merge)
        } else if self.apply {
            Some(Verb::Apply)
        } else if self.squash {
            Some(Verb::Squash)
        } else {
            None
        }
    }

    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let recipe = name_of(&project, self.recipe.as_deref())?;
        let verb = upkeep::add(&project, recipe, &self.topic, self.verb(), context.fetch())?;
        let verb = verb.map(Verb::name);
        context
            .out
            .json(&json!({"recipe": recipe, "added": self.topic, "kind": verb}));
        context.out.say([format!(
            "added {} to {}{}",
            self.topic,
            recipe,
            verb.map(|verb| format!(", by {verb}")).unwrap_or_default()
        )]);
        Ok(Exit::Done)
    }
}

impl Remove {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let recipe = name_of(&project, self.recipe.as_deref())?;
        upkeep::remove(&project, recipe, &self.topic)?;
        context
            .out
            .json(&json!({"recipe": recipe, "removed": self.topic}));
        context
            .out
            .say([format!("removed {} from {}", self.topic, recipe)]);
        Ok(Exit::Done)
    }
}
