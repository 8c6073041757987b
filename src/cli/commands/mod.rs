//! One file for each command, or for a few that belong together.

mod build;
mod change;
mod checkout;
mod clean;
mod diff;
mod export;
mod fmt;
mod graph;
mod init;
mod learn;
mod lint;
mod list;
mod lock;
mod log;
mod manuals;
mod owner;
mod plan;
mod push;
mod status;
mod tidy;
mod undo;
mod verify;
mod worktree;

use clap::{Args, Subcommand};

use super::Exit;
use super::context::Context;
use crate::build::{Fetch, Mode, Project, Request};
use crate::error::Result;
use crate::graph::TargetId;

#[derive(Subcommand)]
pub enum Command {
    /// Bring the branches up to date
    Build(build::Build),
    /// Say what `build` would do and why, and find every conflict
    Plan(plan::Plan),
    /// Show the grid of topics by recipes
    Status(status::Status),
    /// List the bases, topics and recipes
    List(list::List),
    /// Show what is built from what
    Graph(graph::Graph),
    /// Show a recipe's commits, grouped by topic
    Log(log::Log),
    /// Show what changed since the previous build, or between two recipes
    Diff(diff::Diff),
    /// Find the topic and patch behind a file or a line
    Owner(owner::Owner),
    /// Open a worktree at a conflict, or at a topic that needs a fix-up
    Resolve(worktree::Resolve),
    /// Open a worktree with a topic's patches as commits
    Edit(worktree::Edit),
    /// Take the work in the open worktree
    Continue(worktree::Continue),
    /// Discard the open worktree
    Abort,
    /// Record the resolutions and fix-ups in existing merge commits
    Learn(learn::Learn),
    /// Fetch every input, and move no pin or branch
    Fetch(lock::FetchInputs),
    /// Pin every input in Recipefile.lock
    Lock,
    /// Fetch, and move pins to where their inputs are now
    Update(lock::Update),
    /// Rebuild without the cache, and compare with the lock and the branches
    Verify(verify::Verify),
    /// Push the built branches
    Push(push::Push),
    /// Put back the branches and stamps from before the last build
    Undo(undo::Undo),
    /// Write a recipe as patch files
    Export(export::Export),
    /// Give a worktree of what a recipe builds
    Checkout(checkout::Checkout),
    /// Write a Recipefile from what is here
    Init(init::Init),
    /// Add a topic to a recipe
    Add(change::Add),
    /// Remove a topic from a recipe
    Remove(change::Remove),
    /// Find what has landed everywhere, and resolutions that nothing uses
    Prune(tidy::Prune),
    /// Find variants that another would do for
    Dedup(tidy::Tidy),
    /// Lay out the Recipefile in the canonical way
    Fmt(fmt::Fmt),
    /// Find unused topics, unlisted patches, and patches that lack a header
    Lint,
    /// Remove the cache, stamps, logs and scratch checkouts
    Clean,
    /// Print completions for a shell
    Completions(manuals::Completions),
    /// Print the man page, or write one for each command
    Man(manuals::Man),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<Exit> {
        match self {
            Self::Build(args) => args.run(context),
            Self::Plan(args) => args.run(context),
            Self::Status(args) => args.run(context),
            Self::List(args) => args.run(context),
            Self::Graph(args) => args.run(context),
            Self::Log(args) => args.run(context),
            Self::Diff(args) => args.run(context),
            Self::Owner(args) => args.run(context),
            Self::Resolve(args) => args.run(context),
            Self::Edit(args) => args.run(context),
            Self::Continue(args) => args.run(context),
            Self::Abort => worktree::abort(context),
            Self::Learn(args) => args.run(context),
            Self::Fetch(args) => args.run(context),
            Self::Lock => lock::lock(context),
            Self::Update(args) => args.run(context),
            Self::Verify(args) => args.run(context),
            Self::Push(args) => args.run(context),
            Self::Undo(args) => args.run(context),
            Self::Export(args) => args.run(context),
            Self::Checkout(args) => args.run(context),
            Self::Init(args) => args.run(context),
            Self::Add(args) => args.run(context),
            Self::Remove(args) => args.run(context),
            Self::Prune(args) => args.run(context),
            Self::Dedup(args) => args.dedup(context),
            Self::Fmt(args) => args.run(context),
            Self::Lint => lint::run(context),
            Self::Clean => clean::run(context),
            Self::Completions(args) => args.run(context),
            Self::Man(args) => args.run(context),
        }
    }
}

#[derive(Args)]
pub struct Selection {
    /// Recipes, by name or glob [default: all]
    #[arg(value_name = "RECIPE")]
    recipes: Vec<String>,
}

impl Selection {
    fn targets(&self, project: &Project) -> Result<Vec<TargetId>> {
        project.graph.matching(&self.recipes)
    }
}

/// Which revisions to take.
#[derive(Args, Default)]
pub struct Revisions {
    /// Fetch every input first, not only what is missing
    #[arg(long, conflicts_with = "offline")]
    fetch: bool,
    /// Try another revision for a base or topic, without recording it
    #[arg(long, value_name = "NAME=REV", value_parser = pin)]
    pin: Vec<(String, String)>,
}

fn pin(text: &str) -> Result<(String, String), &'static str> {
    let pair = text
        .split_once('=')
        .filter(|(name, rev)| !name.is_empty() && !rev.is_empty() && !rev.starts_with('-'));
    pair.map(|(name, rev)| (name.to_owned(), rev.to_owned()))
        .ok_or("write it as NAME=REV")
}

impl Revisions {
    fn request(
        &self,
        context: &Context,
        project: &Project,
        mode: Mode,
        targets: impl IntoIterator<Item = TargetId>,
    ) -> Request {
        let fetch = if self.fetch {
            Fetch::Everything
        } else {
            context.fetch()
        };
        Request {
            fetch,
            pins: self.pin.clone(),
            ..Request::new(project, mode, targets)
        }
    }
}
