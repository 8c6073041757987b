use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::error::Result;
use crate::workflows::upkeep;

pub fn run(context: &Context) -> Result<Exit> {
    let removed = upkeep::clean(&context.project()?)?;
    context.out.json(&json!({"removed": removed}));
    context
        .out
        .say(removed.iter().map(|path| format!("removed {path}")));
    Ok(Exit::Done)
}
