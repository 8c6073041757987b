use clap::{Args, ValueEnum};

use super::arguments::Selection;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::graph::{Diagram, tree};
use crate::error::Result;

#[derive(Clone, Copy, ValueEnum)]
enum GraphFormat {
    Text,
    Dot,
    Mermaid,
}

#[derive(Args)]
pub struct GraphArgs {
    #[command(flatten)]
    selection: Selection,
    /// How to show it
    #[arg(long, default_value = "text", conflicts_with = "json")]
    format: GraphFormat,
}

impl GraphArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let targets = project
            .graph
            .with_prerequisites(self.selection.targets(&project)?);
        let diagram = Diagram::new(&project, &targets);
        out.json(&diagram);
        match self.format {
            GraphFormat::Text => out.show(tree(&project, &targets)),
            GraphFormat::Dot => out.raw(diagram.dot()),
            GraphFormat::Mermaid => out.raw(diagram.mermaid()),
        }
        Ok(Exit::Done)
    }
}
