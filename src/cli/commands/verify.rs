use clap::Args;
use serde_json::json;

use super::arguments::Selection;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{BAD, GOOD};
use crate::cli::views::summary::StatusTable;
use crate::error::Result;
use crate::workflows::verify::{self, Verification};

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    selection: Selection,
}

impl Verify {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let targets = self.selection.targets(&project)?;
        let verdicts = verify::verify(&project, targets, context.fetch())?;
        out.json(&json!({"recipes": verdicts}));
        let mut table = StatusTable::for_names(verdicts.iter().map(|verdict| &verdict.name));
        for verdict in &verdicts {
            let Verification { name, findings, .. } = verdict;
            if !verdict.ok {
                table.row(BAD, "differs", name, [findings.join("\n")]);
            } else if !out.quiet {
                table.row(GOOD, "verified", name, [findings.join(", and ")]);
            }
        }
        out.show(table.lines);
        Ok(Exit::failed_if(verdicts.iter().any(|verdict| !verdict.ok)))
    }
}
