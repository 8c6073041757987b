use clap::Args;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{GOOD, Output, QUIET};
use crate::cli::views::summary::StatusTable;
use crate::error::Result;
use crate::support::text::count;
use crate::workflows::learn::{self, Learned};

#[derive(Args)]
pub struct Learn {
    /// The merges to learn from, as in main..next; in a repo block, REPO:main..next
    range: String,
}

pub fn print(out: &Output, learned: &Learned) {
    let mut table = StatusTable::for_names(learned.resolutions.iter().map(|lesson| &lesson.topic));
    for lesson in &learned.resolutions {
        let (style, word) = if lesson.known {
            (QUIET, "known")
        } else {
            (GOOD, "recorded")
        };
        table.row(style, word, &lesson.topic, [lesson.file.clone()]);
    }
    let fixups = learned
        .resolutions
        .iter()
        .filter(|lesson| lesson.fixup)
        .count();
    table.lines.push(
        format!(
            "{}: {}, {}",
            count(learned.merges, "merge"),
            count(learned.resolutions.len() - fixups, "conflict"),
            count(fixups, "fix-up")
        )
        .into(),
    );
    out.say(table.lines);
}

impl Learn {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let learned = learn::learn(&context.project_or_empty()?, &self.range, context.fetch())?;
        context.out.json(&learned);
        print(&context.out, &learned);
        Ok(Exit::Done)
    }
}
