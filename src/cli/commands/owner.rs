use std::ffi::OsString;
use std::num::NonZero;

use bstr::ByteSlice;
use clap::Args;
use serde_json::json;

use super::arguments::Selection;
use crate::build::{Request, Run};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{QUIET, STRONG, StyledLine};
use crate::cli::views::padded;
use crate::cli::views::widest;
use crate::error::Result;
use crate::workflows::owner;

#[derive(Args)]
pub struct OwnerArgs {
    /// A path from the top of the built tree, and perhaps a line in it
    #[arg(value_name = "PATH[:LINE]")]
    place: OsString,
    #[command(flatten)]
    selection: Selection,
}

impl OwnerArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let (path, line) = split_line(self.place.as_encoded_bytes());
        let path = path.strip_prefix(b"./").unwrap_or(path);
        let path = path.trim_end_with(|c| c == '/');
        let targets = self.selection.targets(&project)?;
        let request = Request::plan(&project, targets.clone()).results_only();
        let run = Run::new(&project, request.fetching(context.fetch()))?;
        let owners = owner::owners(&run, &targets, path, line)?;
        out.json(&json!({"path": path.to_str_lossy(), "line": line, "owners": owners}));
        out.show(lines_of(&owners));
        Ok(Exit::Done)
    }
}

fn split_line(place: &[u8]) -> (&[u8], Option<usize>) {
    if let Some((path, digits)) = place.rsplit_once_str(":")
        && let Ok(line) = digits.to_str_lossy().parse::<NonZero<usize>>()
    {
        return (path, Some(line.get()));
    }
    (place, None)
}

fn lines_of(owners: &[owner::Owner]) -> Vec<StyledLine> {
    let recipes = widest(owners.iter().map(|it| &it.recipe));
    let topics = widest(owners.iter().flat_map(|it| &it.topic));
    let mut lines = Vec::new();
    for owner in owners {
        let line = StyledLine::from(format!("{}  ", padded(&owner.recipe, recipes)));
        let Some(topic) = &owner.topic else {
            lines.push(line.and(QUIET, "no topic: it is as the base has it"));
            continue;
        };
        let what = match (&owner.file, owner.commit) {
            (Some(file), _) => file.clone(),
            (None, Some(commit)) => commit.short(),
            (None, None) => "its resolution".to_owned(),
        };
        let subject = owner.subject.as_deref().unwrap_or_default();
        let line = line.and(STRONG, format_args!("{}  ", padded(topic, topics)));
        lines.push(line.then(what).and(QUIET, format_args!("  {subject}")));
    }
    lines
}
