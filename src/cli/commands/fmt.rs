use clap::Args;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::error::Result;
use crate::limits;
use crate::recipefile::{Document, format};
use crate::support::files::{self, Keep};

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
        let name = &settings.display_name;
        let old = files::read(&settings.recipefile, limits::RECIPEFILE_BYTES)?;
        let new = format::canonical(&Document::parse(name, &old)?)?;
        if self.check && new != old {
            out.show([format!(
                "{name} is not in the canonical layout; run `recipe fmt`"
            )]);
        } else if new != old {
            files::write(&settings.recipefile, &new, Keep::Precious)?;
            out.say([format!("formatted {name}")]);
        }
        out.json(&json!({"file": name, "changed": new != old}));
        Ok(Exit::failed_if(self.check && new != old))
    }
}
