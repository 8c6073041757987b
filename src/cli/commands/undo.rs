use clap::Args;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::GOOD;
use crate::cli::views::summary::Table;
use crate::error::Result;
use crate::workflows::undo::{self, IfMoved};

#[derive(Args)]
pub struct Undo {
    /// Put a branch back even if it has moved since
    #[arg(long)]
    force: bool,
}

impl Undo {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let if_moved = if self.force {
            IfMoved::Overwrite
        } else {
            IfMoved::Refuse
        };
        let undone = undo::undo(&context.project()?, if_moved)?;
        context.out.json(&json!({"undone": undone}));
        let mut table = Table::for_names(undone.iter().map(|it| &it.name));
        for it in &undone {
            let to = it.to.map_or("deleted".to_owned(), |id| id.short());
            table.row(
                GOOD,
                "undone",
                &it.name,
                [format!("{} -> {to}", it.from.short())],
            );
        }
        context.out.say(table.lines);
        Ok(Exit::Done)
    }
}
