use clap::Args;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::error::Result;
use crate::workflows::upkeep::{self, Action};

#[derive(Args)]
pub struct Fmt {
    /// Change nothing, and exit with 1 if the layout is not canonical
    #[arg(long)]
    check: bool,
}

impl Fmt {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let settings = context.settings()?;
        let out = &context.out;
        let name = settings.display_name.clone();
        let action = if self.check {
            Action::Report
        } else {
            Action::Write
        };
        let changed = upkeep::format(settings, action)?;
        if changed && self.check {
            out.show([format!(
                "{name} is not in the canonical layout; run `recipe fmt`"
            )]);
        } else if changed {
            out.say([format!("formatted {name}")]);
        }
        out.json(&json!({"file": name, "changed": changed}));
        Ok(Exit::failed_if(changed && self.check))
    }
}
