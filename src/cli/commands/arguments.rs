//! Arguments that several commands take.

use clap::Args;
use clap::builder::NonEmptyStringValueParser;

use crate::build::inputs::Override;
use crate::build::{Fetch, Project, Request};
use crate::cli::context::Context;
use crate::error::Result;
use crate::graph::TargetId;
use crate::workflows::open::Helpers;

#[derive(Args)]
pub struct Selection {
    /// Recipes, by name or glob [default: all]
    #[arg(value_name = "RECIPE")]
    pub recipes: Vec<String>,
}

impl Selection {
    pub fn targets(&self, project: &Project) -> Result<Vec<TargetId>> {
        project.graph.matching(&self.recipes)
    }
}

/// Which revisions to take.
#[derive(Args)]
pub struct Revisions {
    /// Fetch every input first, not only what is missing
    #[arg(long, conflicts_with = "offline")]
    fetch: bool,
    /// Try another revision for a base or topic, without recording it
    #[arg(long, value_name = "NAME=REV", value_parser = pin)]
    pub pin: Vec<Override>,
}

fn pin(text: &str) -> Result<Override, &'static str> {
    match text.split_once('=') {
        Some((name, rev)) if !name.is_empty() && !rev.is_empty() && !rev.starts_with('-') => {
            Ok(Override {
                name: name.to_owned(),
                rev: rev.to_owned(),
            })
        }
        _ => Err("write it as NAME=REV"),
    }
}

impl Revisions {
    pub fn fetch(&self, context: &Context) -> Fetch {
        if self.fetch {
            Fetch::Everything
        } else {
            context.fetch()
        }
    }

    pub fn apply(&self, context: &Context, mut request: Request) -> Request {
        request.inputs.overrides = self.pin.clone();
        request.fetching(self.fetch(context))
    }
}

/// Who tries a conflict before you do.
#[derive(Args)]
#[group(id = "helping", multiple = true)]
pub struct Helping {
    /// Propose a resolution for each conflict that has a likely one
    #[arg(long)]
    auto: bool,
    /// Run COMMAND in the worktree of each conflict, and take what it leaves as a proposal
    #[arg(long, value_name = "COMMAND", value_parser = NonEmptyStringValueParser::new())]
    with: Option<String>,
}

impl Helping {
    pub fn is_wanted(&self) -> bool {
        self.auto || self.with.is_some()
    }

    pub fn helpers(self) -> Helpers {
        Helpers {
            auto: self.auto,
            with: self.with,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum ViewFormat {
    Text,
    Markdown,
    Html,
}
