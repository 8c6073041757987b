//! The command line as a whole.

use clap::{CommandFactory, Parser, Subcommand};

use super::{
    build, change, checkout, diff, export, graph, init, learn, list, lock, log, manuals, owner,
    plan, push, stable, status, tidy, undo, upgrade, verify, worktree,
};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::global::Global;
use crate::error::Result;

const AFTER_HELP: &str = "Exit codes: 0 done; 1 a conflict, failed command, refusal or failed fetch; \
    2 bad usage or unreadable input; 3 `--exit-code` found work to do.";

/// A build system for git branches
#[derive(Parser)]
#[command(name = "recipe", version, after_help = AFTER_HELP, max_term_width = 100)]
pub struct Cli {
    #[command(flatten)]
    pub global: Global,
    #[command(subcommand)]
    pub command: Subcommands,
}

#[derive(Subcommand)]
pub enum Subcommands {
    /// Bring the branches up to date
    Build(build::Build),
    /// Say what `build` would do and why, and find every conflict
    Plan(plan::PlanArgs),
    /// Show the grid of topics by recipes
    Status(status::StatusArgs),
    /// List the bases, topics and recipes
    List(list::ListArgs),
    /// Show what is built from what
    Graph(graph::GraphArgs),
    /// Show a recipe's commits, grouped by topic
    Log(log::LogArgs),
    /// Show what changed since the previous build, or between two recipes
    Diff(diff::DiffArgs),
    /// Find the topic and patch behind a file or a line
    Owner(owner::OwnerArgs),
    /// Move bases to new releases, and carry their patches and branches along
    Upgrade(upgrade::Upgrade),
    /// Rewrite the patches that need an offset, fuzz or a three-way merge
    Refresh(upgrade::Refresh),
    /// List the mainline's fixes that each release lacks
    Missing(stable::Missing),
    /// Add commits of the mainline to each release that they concern
    Backport(stable::Backport),
    /// Open a worktree at a conflict, or at a topic that needs a fix-up
    Resolve(worktree::Resolve),
    /// Open a worktree with a topic's patches as commits
    Edit(worktree::EditArgs),
    /// Take the work in the open worktree
    Continue(worktree::Continue),
    /// Leave out the change at which the open worktree has stopped, and go on
    Skip,
    /// Discard the open worktree, and keep what was in it under a ref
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
    Push(push::PushArgs),
    /// Take back the last command that changed a branch or a file
    Undo(undo::Undo),
    /// Write a recipe as patch files
    Export(export::Export),
    /// Give a worktree of what a recipe builds
    Checkout(checkout::CheckoutArgs),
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
    Fmt(tidy::Fmt),
    /// Find unused topics, unlisted patches, and patches that lack a header
    Lint,
    /// Remove the cache, stamps, logs and scratch checkouts
    Clean,
    /// Print completions for a shell
    Completions(manuals::Completions),
    /// Print the man page, or write one for each command
    Man(manuals::Man),
}

impl Subcommands {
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
            Self::Upgrade(args) => args.run(context),
            Self::Refresh(args) => args.run(context),
            Self::Missing(args) => args.run(context),
            Self::Backport(args) => args.run(context),
            Self::Resolve(args) => args.run(context),
            Self::Edit(args) => args.run(context),
            Self::Continue(args) => args.run(context),
            Self::Skip => worktree::skip(context),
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
            Self::Lint => tidy::lint(context),
            Self::Clean => tidy::clean(context),
            Self::Completions(args) => args.run(context, Cli::command()),
            Self::Man(args) => args.run(context, Cli::command()),
        }
    }
}
