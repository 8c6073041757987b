//! `missing` and `backport`.

use clap::Args;
use regex::Regex;
use serde_json::json;

use super::arguments::{Helping, Revisions, Selection};
use crate::build::Fetch;
use crate::build::inputs::InputOptions;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::{stable as view, upgrade};
use crate::error::Result;
use crate::workflows::backport::BackportOptions;
use crate::workflows::missing::{MissingOptions, missing};
use crate::workflows::open::{Misgivings, Prerequisites};
use crate::workflows::upgrade::backport;
use crate::workflows::upkeep::Action;

#[derive(Args)]
pub struct Missing {
    #[command(flatten)]
    selection: Selection,
    /// Also list the commits whose message matches
    #[arg(long, value_name = "REGEX")]
    grep: Option<Regex>,
    /// Exit with 3 if any commit is listed
    #[arg(long)]
    exit_code: bool,
    /// Record that the recipes are not to have these commits
    #[arg(long, value_name = "COMMIT", num_args = 1..)]
    dismiss: Vec<String>,
    #[command(flatten)]
    revisions: Revisions,
}

impl Missing {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let options = MissingOptions {
            recipes: &self.selection.recipes,
            grep: self.grep.as_ref(),
            dismiss: &self.dismiss,
            inputs: InputOptions {
                fetch: self.revisions.fetch(context),
                overrides: self.revisions.pin,
                ..InputOptions::default()
            },
        };
        let (recipes, dismissed) = missing(&context.project()?, options)?;
        let out = &context.out;
        out.json(&json!({"recipes": recipes, "dismissed": dismissed}));
        if dismissed.is_empty() {
            out.show(view::missing(&recipes));
        }
        out.say(dismissed.iter().map(|it| format!("recorded {it}")));
        let has_any = recipes.iter().any(|it| !it.missing.is_empty());
        Ok(if self.exit_code && has_any {
            Exit::WorkToDo
        } else {
            Exit::Done
        })
    }
}

#[derive(Args)]
pub struct Backport {
    /// Commits of the mainline, or ranges of them
    #[arg(value_name = "COMMIT", required = true)]
    commits: Vec<String>,
    /// A recipe to add them to, by name or glob [default: all that have a mainline]
    #[arg(long, value_name = "RECIPE")]
    to: Vec<String>,
    /// The topic to add them to, which may be new
    #[arg(long, value_name = "NAME")]
    topic: Option<String>,
    /// What to call the patch file
    #[arg(long, value_name = "FILE", value_parser = file_name)]
    name: Option<String>,
    /// Also add the commits that one builds on, if that ends its conflict
    #[arg(long)]
    with_prerequisites: bool,
    /// Say how each would go into each recipe, and change nothing
    #[arg(long, short = 'n', conflicts_with = "with")]
    dry_run: bool,
    /// Add them to a release that seems not affected, and even if another recipe would change
    #[arg(long)]
    force: bool,
    /// Fetch every input first, not only what is missing
    #[arg(long, conflicts_with = "offline")]
    fetch: bool,
    #[command(flatten)]
    helping: Helping,
}

fn file_name(text: &str) -> Result<String, &'static str> {
    let is_plain = |it: char| it.is_alphanumeric() || "._+-".contains(it);
    match text.starts_with(char::is_alphanumeric) && text.chars().all(is_plain) {
        true => Ok(text.to_owned()),
        false => Err("give a name without a folder, of letters, digits and `._+-`"),
    }
}

impl Backport {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let options = BackportOptions {
            commits: &self.commits,
            recipes: &self.to,
            topic: self.topic.as_deref(),
            name: self.name.as_deref(),
            prerequisites: if self.with_prerequisites {
                Prerequisites::Add
            } else {
                Prerequisites::Never
            },
            misgivings: if self.force {
                Misgivings::Accept
            } else {
                Misgivings::Refuse
            },
            fetch: if self.fetch {
                Fetch::Everything
            } else {
                context.fetch()
            },
        };
        let action = if self.dry_run {
            Action::Report
        } else {
            Action::Write
        };
        let report = backport(
            &context.project()?,
            &options,
            action,
            self.helping.helpers(),
        )?;
        Ok(upgrade::print(&context.out, &report))
    }
}
