use clap::Args;
use serde_json::json;

use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::GOOD;
use crate::cli::views::summary::Table;
use crate::error::Result;
use crate::workflows::undo;

#[derive(Args)]
pub struct Undo {
    /// Put a branch back even if it has moved since
    #[arg(long)]
    force: bool,
}

impl Undo {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let undone = undo::undo(&context.project()?, self.force)?;
        context.out.json(&json!({"undone": undone}));
        let mut table = Table::for_names(undone.iter().map(|it| &it.name));
        for it in &undone {
            table.row(
                GOOD,
                "undone",
                &it.name,
                [format!(
                    "{} -> {}",
                    it.from.short(),
                    it.to.map_or("deleted".to_owned(), |id| id.short())
                )],
            );
        }
        context.out.say(table.lines);
        Ok(Exit::Done)
    }
}
