use std::ffi::OsString;

use bstr::ByteSlice;
use clap::Args;
use serde_json::json;

use super::{Revisions, Selection};
use crate::build::{Mode, Run};
use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::{Line, QUIET, STRONG};
use crate::cli::views::widest;
use crate::error::Result;
use crate::workflows::inspect;

#[derive(Args)]
pub struct Owner {
    /// A path from the top of the built tree, and perhaps a line in it
    #[arg(value_name = "PATH[:LINE]")]
    place: OsString,
    #[command(flatten)]
    selection: Selection,
}

impl Owner {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let place = self.place.as_encoded_bytes();
        let numbered = place.rsplit_once_str(":").and_then(|(path, line)| {
            Some((
                path,
                Some(
                    line.to_str()
                        .ok()?
                        .parse::<std::num::NonZero<usize>>()
                        .ok()?
                        .get(),
                ),
            ))
        });
        let (path, line) = numbered.unwrap_or((place, None));
        let path = path
            .strip_prefix(b"./")
            .unwrap_or(path)
            .trim_end_with(|c| c == '/');
        let targets = self.selection.targets(&project)?;
        let run = Run::new(
            &project,
            Revisions::default()
                .request(context, &project, Mode::Plan, targets.clone())
                .results_only(),
        )?;
        let owners = inspect::owners(&run, &targets, path, line)?;
        out.json(&json!({"path": path.to_str_lossy(), "line": line, "owners": owners}));
        let recipes = widest(owners.iter().map(|it| &it.recipe));
        let topics = widest(owners.iter().flat_map(|it| &it.topic));
        out.show(owners.iter().map(|owner| {
            let line = Line::from(format!("{:recipes$}  ", owner.recipe));
            let Some(topic) = &owner.topic else {
                return line.and(QUIET, "no topic: it is as the base has it");
            };
            let what = owner
                .file
                .clone()
                .or(owner.commit.map(|id| id.short()))
                .unwrap_or("its resolution".to_owned());
            line.and(STRONG, format_args!("{topic:topics$}  "))
                .then(what)
                .and(
                    QUIET,
                    format_args!("  {}", owner.subject.as_deref().unwrap_or_default()),
                )
        }));
        Ok(Exit::Done)
    }
}
