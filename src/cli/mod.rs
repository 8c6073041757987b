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
mod wording;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use self::commands::Cli;
use self::context::Context;
use self::exit::Exit;

/// Runs `recipe` with these arguments, of which the first is the program's name. Results go to
/// standard output, and progress and errors to standard error.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let args: Vec<OsString> = args.into_iter().map(Into::into).collect();
    let exit = match Cli::try_parse_from(&args) {
        Ok(cli) => run_command(cli, args.get(1..).unwrap_or_default()),
        Err(error) => {
            let _ = error.print();
            if error.use_stderr() {
                Exit::Usage
            } else {
                Exit::Done
            }
        }
    };
    ExitCode::from(exit as u8)
}

fn run_command(cli: Cli, arguments: &[OsString]) -> Exit {
    let context = Context::new(cli.global, arguments);
    let exit = cli.command.run(&context).unwrap_or_else(|error| {
        context.out.error(&error);
        context.out.json_error(&error);
        Exit::of(&error)
    });
    let is_printed = context.out.finish();
    if is_printed { exit } else { Exit::Failed }
}
