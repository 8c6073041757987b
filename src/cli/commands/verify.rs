use clap::Args;
use serde_json::json;

use super::{Revisions, Selection};
use crate::build::Mode;
use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::{BAD, GOOD};
use crate::cli::views::summary::Table;
use crate::error::Result;
use crate::workflows::verify;

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    selection: Selection,
}

impl Verify {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let verdicts = verify::verify(
            &project,
            Revisions::default().request(
                context,
                &project,
                Mode::Trees,
                self.selection.targets(&project)?,
            ),
        )?;
        out.json(&json!({"recipes": verdicts}));
        let mut table = Table::for_names(verdicts.iter().map(|verdict| &verdict.name));
        for verdict in verdicts.iter().filter(|verdict| !verdict.ok || !out.quiet) {
            let (style, word) = if verdict.ok {
                (GOOD, "verified")
            } else {
                (BAD, "differs")
            };
            table.row(
                style,
                word,
                &verdict.name,
                [verdict
                    .findings
                    .join(if verdict.ok { ", and " } else { "\n" })],
            );
        }
        out.show(table.lines);
        Ok(Exit::unless(verdicts.iter().any(|verdict| !verdict.ok)))
    }
}
