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
use crate::workflows::open::{self, Checking, Misgivings};
use crate::workflows::refresh::{Refreshed, refresh};
use crate::workflows::upgrade::{self, State, UpgradeOptions, WantedMove};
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
    /// Run the recipes' checks before anything is written
    #[arg(long)]
    check: bool,
    /// Name the first upstream commit with which a check fails, and change nothing
    #[arg(long, conflicts_with_all = ["with", "share", "join", "at"])]
    bisect: bool,
    /// Push the open upgrade, with its answers so far [default: origin]
    #[arg(long, value_name = "REMOTE", num_args = 0..=1, default_missing_value = "origin", conflicts_with = "dry_run")]
    share: Option<String>,
    /// Open the shared upgrade here, or add its answers to the open one [default: origin]
    #[arg(long, value_name = "REMOTE", num_args = 0..=1, default_missing_value = "origin", conflicts_with_all = ["dry_run", "bases", "from"])]
    join: Option<String>,
    /// Open the conflict of this patch file or commit now
    #[arg(long, value_name = "FILE|COMMIT", conflicts_with = "dry_run")]
    at: Option<String>,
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
        if self.share.is_some() || self.join.is_some() {
            context.require_network(if self.join.is_some() {
                "upgrade --join"
            } else {
                "upgrade --share"
            })?;
        }
        let project = context.project()?;
        if let Some(remote) = &self.share {
            upgrade::remote_named(&project, remote)?;
        }
        self.at = self.at.map(|it| context.archive_for(&project.settings, it));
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
            checking: if self.check || self.bisect {
                Checking::BeforeWriting
            } else {
                Checking::Never
            },
            at: self.at.as_deref(),
        };
        // Two answers to one conflict are shown at once, so that nobody finishes with only one.
        let share = |remote| -> Result<Exit> {
            let shared = upgrade::share(&project, remote, options.doubts)?;
            view::print_shared(&context.out, &shared);
            if !shared.is_disputed {
                return Ok(Exit::Done);
            }
            Ok(view::print(
                &context.out,
                &upgrade::join(&project, remote, &options)?,
            ))
        };
        let report = match (&self.join, &self.share) {
            (Some(remote), _) => upgrade::join(&project, remote, &options)?,
            (_, Some(remote))
                if self.bases.is_empty()
                    && self.at.is_none()
                    && open::what_is_open(&project).is_some() =>
            {
                return share(remote);
            }
            _ if self.bisect => upgrade::bisect(&project, &options)?,
            _ => upgrade::upgrade(&project, &options)?,
        };
        let exit = view::print(&context.out, &report);
        if let (Some(remote), State::Stopped { .. } | State::Asking) = (&self.share, &report.state)
        {
            share(remote)?;
        }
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
