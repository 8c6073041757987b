//! The command line. This is the only code that prints or reads the environment.

mod commands;
mod context;
mod diagnostics;
mod github;
mod output;
mod progress;
mod views;

use std::ffi::OsString;
use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgAction, Args, ColorChoice, Parser};

use self::commands::Command;
use self::context::Context;
use crate::error::{Error, Kind};

const AFTER_HELP: &str = "Exit codes: 0 done; 1 a conflict, failed command, refusal or failed fetch; \
    2 bad usage or unreadable input; 3 `plan --exit-code` found work to do.";

/// A build system for git branches
#[derive(Parser)]
#[command(name = "recipe", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
struct Global {
    /// Run as if started in DIR
    #[arg(short = 'C', value_name = "DIR", global = true)]
    directory: Option<PathBuf>,
    /// Read FILE, not the nearest Recipefile
    #[arg(short, long, global = true)]
    file: Option<PathBuf>,
    /// Build in this repository, not the one that holds the Recipefile
    #[arg(long, value_name = "PATH", global = true)]
    repo: Option<PathBuf>,
    /// Keep stamps, cache and worktrees here, not in .recipe
    #[arg(long, value_name = "DIR", global = true)]
    state_dir: Option<PathBuf>,
    /// Use at most N cores [default: all]
    #[arg(short, long, value_name = "N", global = true)]
    jobs: Option<NonZero<u16>>,
    /// Fetch nothing
    #[arg(long, global = true)]
    offline: bool,
    /// Print one JSON object
    #[arg(long, global = true)]
    json: bool,
    /// Print only what went wrong
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Show each step; twice, each patch
    #[arg(short, long, action = ArgAction::Count, global = true)]
    verbose: u8,
    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value = "auto", global = true)]
    color: ColorChoice,
}

/// The exit codes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Exit {
    Done = 0,
    Failed = 1,
    Usage = 2,
    WorkToDo = 3,
}

impl Exit {
    fn of(error: &Error) -> Self {
        if error.kind == Kind::Usage { Self::Usage } else { Self::Failed }
    }

    fn unless(failed: bool) -> Self {
        if failed { Self::Failed } else { Self::Done }
    }
}

/// Runs `recipe` with these arguments, of which the first is the program's name. Results go to
/// standard output, and progress and errors to standard error.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let cli = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(if error.use_stderr() { Exit::Usage } else { Exit::Done } as u8);
        }
    };
    let context = Context::new(cli.global);
    let exit = cli.command.run(&context).unwrap_or_else(|error| {
        context.out.error(&error);
        context.out.json_error(&error);
        Exit::of(&error)
    });
    ExitCode::from(if context.out.finish() { exit } else { Exit::Failed } as u8)
}
