//! `add` and `remove`.

use clap::Args;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::error::Result;
use crate::recipefile::Verb;
use crate::workflows::upkeep;

#[derive(Args)]
pub struct Add {
    /// The recipe, as the Recipefile names it
    recipe: String,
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
pub struct Remove {
    /// The recipe, as the Recipefile names it
    recipe: String,
    /// One of its topics
    topic: String,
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
        let verb = upkeep::add(
            &project,
            &self.recipe,
            &self.topic,
            self.verb(),
            context.fetch(),
        )?;
        let verb = verb.map(Verb::name);
        context
            .out
            .json(&json!({"recipe": self.recipe, "added": self.topic, "kind": verb}));
        context.out.say([format!(
            "added {} to {}{}",
            self.topic,
            self.recipe,
            verb.map(|verb| format!(", by {verb}")).unwrap_or_default()
        )]);
        Ok(Exit::Done)
    }
}

impl Remove {
    pub fn run(self, context: &Context) -> Result<Exit> {
        upkeep::remove(&context.project()?, &self.recipe, &self.topic)?;
        context
            .out
            .json(&json!({"recipe": self.recipe, "removed": self.topic}));
        context
            .out
            .say([format!("removed {} from {}", self.topic, self.recipe)]);
        Ok(Exit::Done)
    }
}
