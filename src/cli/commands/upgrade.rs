//! `upgrade` and `refresh`.

use clap::Args;
use serde_json::json;

use super::arguments::Helping;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{GOOD, NOTABLE};
use crate::cli::views::summary::StatusTable;
use crate::cli::views::upgrade as view;
use crate::error::{Result, Warning};
use crate::merge::Offsets;
use crate::workflows::open::Misgivings;
use crate::workflows::refresh::{Refreshed, refresh};
use crate::workflows::upgrade::{State, UpgradeOptions, WantedMove, upgrade};
use crate::workflows::upkeep::Action;

#[derive(Args)]
pub struct Upgrade {
    /// The bases to move, each to a revision, version or archive, or to where `update` would take it [default: all]
    #[arg(value_name = "BASE[=REV]", value_parser = wanted)]
    bases: Vec<WantedMove>,
    /// Say what would become of each patch and commit, and change nothing
    #[arg(long, short = 'n', conflicts_with = "with")]
    dry_run: bool,
    /// Where the base was before [default: its pin, the Recipefile's, or the last build's]
    #[arg(long, value_name = "REV")]
    from: Option<String>,
    /// Leave a patch alone that only needs an offset
    #[arg(long)]
    keep_offsets: bool,
    /// Change nothing if there is a warning
    #[arg(long)]
    strict: bool,
    /// Go on even if another release would change
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    helping: Helping,
}

#[derive(Args)]
pub struct Refresh {
    /// The topics [default: all]
    #[arg(value_name = "TOPIC")]
    topics: Vec<String>,
    /// Only say which patches are stale, and exit with 1 if any is
    #[arg(long)]
    check: bool,
}

fn wanted(text: &str) -> Result<WantedMove, &'static str> {
    let (base, rev) = match text.split_once('=') {
        Some((base, rev)) => (base, Some(rev.to_owned())),
        None => (text, None),
    };
    if base.is_empty()
        || rev
            .as_ref()
            .is_some_and(|it| it.is_empty() || it.starts_with('-'))
    {
        return Err("write it as BASE or BASE=REV");
    }
    let base = base.to_owned();
    Ok(WantedMove { base, rev })
}

impl Upgrade {
    pub fn run(mut self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        for rev in self
            .bases
            .iter_mut()
            .map(|it| &mut it.rev)
            .chain([&mut self.from])
        {
            *rev = rev
                .take()
                .map(|it| context.archive_for(&project.settings, it));
        }
        let options = UpgradeOptions {
            wanted: &self.bases,
            from: self.from.as_deref(),
            action: if self.dry_run {
                Action::Report
            } else {
                Action::Write
            },
            offsets: if self.keep_offsets {
                Offsets::Keep
            } else {
                Offsets::Correct
            },
            strict: self.strict,
            doubts: if self.force {
                Misgivings::Accept
            } else {
                Misgivings::Refuse
            },
            helpers: self.helping.helpers(),
            fetch: context.fetch(),
        };
        let report = upgrade(&project, &options)?;
        let exit = view::print(&context.out, &report);
        let is_forecast = matches!(report.state, State::Forecast);
        let would_fail = is_forecast && self.strict && !report.summary.warnings.is_empty();
        Ok(exit.max(Exit::failed_if(would_fail)))
    }
}

impl Refresh {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let action = if self.check {
            Action::Report
        } else {
            Action::Write
        };
        let Refreshed { stale, stuck } =
            refresh(&context.project()?, &self.topics, action, context.fetch())?;
        context
            .out
            .json(&json!({"written": !self.check, "patches": stale, "stuck": stuck}));
        for topic in &stuck {
            context.out.warn(&Warning::NotRefreshed {
                topic: topic.to_string(),
            });
        }
        let mut table = StatusTable::for_names([""]);
        for name in &stale {
            match action {
                Action::Report => table.row(NOTABLE, "stale", name, None),
                Action::Write => table.row(GOOD, "wrote", name, None),
            }
        }
        if stale.is_empty() && stuck.is_empty() {
            context.out.say(["every patch fits".to_owned()]);
        } else if self.check {
            context.out.show(table.lines);
        } else {
            context.out.say(table.lines);
        }
        Ok(Exit::failed_if(
            self.check && !stale.is_empty() || !stuck.is_empty(),
        ))
    }
}
