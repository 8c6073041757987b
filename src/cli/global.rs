//! The options of every command.

use std::num::NonZero;
use std::path::PathBuf;

use clap::{ArgAction, Args, ColorChoice};

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Global {
    /// Run as if started in DIR
    #[arg(short = 'C', value_name = "DIR", global = true)]
    pub directory: Option<PathBuf>,
    /// Read FILE, not the nearest Recipefile
    #[arg(short, long, global = true)]
    pub file: Option<PathBuf>,
    /// Build in this repository, not the one that holds the Recipefile
    #[arg(long, value_name = "PATH", global = true)]
    pub repo: Option<PathBuf>,
    /// Keep stamps, cache and worktrees here, not in .recipe
    #[arg(long, value_name = "DIR", global = true)]
    pub state_dir: Option<PathBuf>,
    /// Use at most N cores [default: all]
    #[arg(short, long, value_name = "N", global = true)]
    pub jobs: Option<NonZero<u16>>,
    /// Fetch nothing
    #[arg(long, global = true)]
    pub offline: bool,
    /// Print one JSON object
    #[arg(long, global = true)]
    pub json: bool,
    /// Print only what went wrong
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Show each step; twice, each patch
    #[arg(short, long, action = ArgAction::Count, global = true)]
    pub verbose: u8,
    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value = "auto", global = true)]
    pub color: ColorChoice,
}
