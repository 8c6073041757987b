use clap::Args;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{GOOD, NOTABLE, QUIET, STRONG, StyledLine};
use crate::cli::views::summary::StatusTable;
use crate::error::Result;
use crate::git::Oid;
use crate::state::journal::Stack;
use crate::support::text;
use crate::workflows::undo::{self, IfChanged, ListedCommand, Undone};

#[derive(Args)]
pub struct Undo {
    /// Put a branch or file back even if it has changed since
    #[arg(long, conflicts_with = "list")]
    force: bool,
    /// Show the commands that can be undone, the next one first
    #[arg(long)]
    list: bool,
    /// Put back what the last undo took away
    #[arg(long)]
    redo: bool,
}

impl Undo {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let out = &context.out;
        let stack = if self.redo { Stack::Redo } else { Stack::Undo };
        let project = undo::project_for(context.settings_as_they_are()?, stack)?;
        if self.list {
            let commands = undo::list(&project, stack)?;
            out.json(&json!({"commands": commands}));
            out.show(commands.iter().map(line_of));
            return Ok(Exit::Done);
        }
        let if_changed = if self.force {
            IfChanged::Overwrite
        } else {
            IfChanged::Refuse
        };
        let undone = undo::undo(&project, stack, if_changed)?;
        out.json(&undone);
        out.say(lines_of(&undone, stack));
        Ok(Exit::Done)
    }
}

fn line_of(listed: &ListedCommand) -> StyledLine {
    let time = jiff::Timestamp::from_microsecond(listed.time as i64).unwrap_or_default();
    let branches = listed.branches.iter();
    let mut names: Vec<_> = branches
        .map(|it| it.trim_start_matches("refs/heads/"))
        .collect();
    names.extend(listed.files.iter().map(String::as_str));
    if listed.worktree {
        names.push("the worktree");
    }
    StyledLine::styled(QUIET, time.strftime("%F %T UTC"))
        .and(STRONG, format_args!("  recipe {}", listed.command))
        .then(format_args!("  {}", text::some_of(&names)))
}

fn lines_of(undone: &Undone, stack: Stack) -> Vec<StyledLine> {
    let (word, last) = match stack {
        Stack::Undo => ("undone", "took back"),
        Stack::Redo => ("redone", "put back"),
    };
    let mut table = StatusTable::for_names(undone.branches.iter().map(|it| &it.name));
    for it in &undone.branches {
        let from = it.from.map_or("none".to_owned(), Oid::short);
        let to = it.to.map_or("deleted".to_owned(), Oid::short);
        table.row(GOOD, word, &it.name, [format!("{from} -> {to}")]);
    }
    for file in &undone.files {
        if file.removed {
            table.row(NOTABLE, "removed", &file.path, None);
        } else {
            table.row(GOOD, "restored", &file.path, None);
        }
    }
    if let Some(worktree) = &undone.worktree {
        table.row(GOOD, "reopened", worktree, None);
    }
    table
        .lines
        .push(format!("{last} `recipe {}`", undone.command).into());
    if let Some(conflict) = &undone.conflict {
        let lines = conflict.lines().map(|it| it.to_owned().into());
        table.lines.extend(lines);
    }
    if stack == Stack::Undo && undone.command.split(' ').any(|word| word == "--push") {
        let note = "what it pushed stays on the remote until you push again";
        table.lines.push(note.to_owned().into());
    }
    table.lines
}
