//! The command line. This is the only code that prints or reads the environment.

mod commands;
mod context;
mod diagnostics;
mod exit;
mod github;
mod global;
mod output;
mod progress;
mod views;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use self::commands::Command;
use self::context::Context;
use self::exit::Exit;
use self::global::Global;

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

/// Runs `recipe` with these arguments, of which the first is the program's name. Results go to
/// standard output, and progress and errors to standard error.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let cli = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(if error.use_stderr() {
                Exit::Usage
            } else {
                Exit::Done
            } as u8);
        }
    };
    let context = Context::new(cli.global);
    let exit = cli.command.run(&context).unwrap_or_else(|error| {
        context.out.error(&error);
        context.out.json_error(&error);
        Exit::of(&error)
    });
    ExitCode::from(if context.out.finish() {
        exit
    } else {
        Exit::Failed
    } as u8)
}
