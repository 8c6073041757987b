//! Shell completions and man pages, both made from the definition of the command line.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::lossy;
use crate::error::{IoContext, Result};

#[derive(Args)]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

#[derive(Args)]
pub struct Man {
    /// Write a page for each command into this folder
    #[arg(long, value_name = "DIR")]
    to: Option<PathBuf>,
}

fn print(context: &Context, text: &[u8]) -> Exit {
    if context.out.json {
        context
            .out
            .json(&json!({"text": String::from_utf8_lossy(text)}))
    } else {
        context.out.raw(text)
    }
    Exit::Done
}

impl Completions {
    pub fn run(self, context: &Context, mut command: clap::Command) -> Result<Exit> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "recipe", &mut script);
        Ok(print(context, &script))
    }
}

impl Man {
    pub fn run(self, context: &Context, command: clap::Command) -> Result<Exit> {
        let Some(folder) = context.optional_path(self.to.as_deref())? else {
            let mut page = Vec::new();
            clap_mangen::Man::new(command)
                .render(&mut page)
                .writing(Path::new("the man page"))?;
            return Ok(print(context, &page));
        };
        std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(command, &folder))
            .writing(&folder)?;
        context.out.json(&json!({"folder": lossy(&folder)}));
        Ok(Exit::Done)
    }
}
