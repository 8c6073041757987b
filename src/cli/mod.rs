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

use clap::{ArgMatches, CommandFactory, FromArgMatches};

use self::commands::Cli;
use self::context::Context;
use self::exit::Exit;
use crate::build::GlobUse;

/// Runs `recipe` with these arguments, of which the first is the program's name. Results go to
/// standard output, and progress and errors to standard error.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let args: Vec<OsString> = args.into_iter().map(Into::into).collect();
    let matches = Cli::command().try_get_matches_from(&args);
    let exit = match matches.and_then(|it| Ok((Cli::from_arg_matches(&it)?, glob_use(&it)))) {
        Ok((cli, globs)) => run_command(cli, globs, args.get(1..).unwrap_or_default()),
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

/// A glob of branches is expanded as the Recipefile is read, before any command looks at its flags.
fn glob_use(matches: &ArgMatches) -> GlobUse {
    match matches.subcommand() {
        Some(("lock", _)) => GlobUse::Add,
        Some(("update", flags)) => GlobUse::Update(
            flags
                .get_many("names")
                .into_iter()
                .flatten()
                .cloned()
                .collect(),
        ),
        Some((name, flags))
            if name == "fetch" || matches!(flags.try_get_one("fetch"), Ok(Some(true))) =>
        {
            GlobUse::Fetch
        }
        _ => GlobUse::Known,
    }
}

fn run_command(cli: Cli, globs: GlobUse, arguments: &[OsString]) -> Exit {
    let context = Context::new(cli.global, globs, arguments);
    let exit = cli.command.run(&context).unwrap_or_else(|error| {
        context.out.error(&error);
        context.out.json_error(&error);
        Exit::of(&error)
    });
    let is_printed = context.out.finish();
    if is_printed { exit } else { Exit::Failed }
}
