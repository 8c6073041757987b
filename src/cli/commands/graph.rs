use clap::{Args, ValueEnum};

use super::arguments::Selection;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::graph::{Diagram, tree};
use crate::error::Result;

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Dot,
    Mermaid,
}

#[derive(Args)]
pub struct Graph {
    #[command(flatten)]
    selection: Selection,
    /// How to show it
    #[arg(long, default_value = "text", conflicts_with = "json")]
    format: Format,
}

impl Graph {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let targets = project
            .graph
            .with_prerequisites(self.selection.targets(&project)?);
        let diagram = Diagram::new(&project, &targets);
        out.json(&diagram);
        match self.format {
            Format::Text => out.show(tree(&project, &targets)),
            Format::Dot => out.raw(diagram.dot()),
            Format::Mermaid => out.raw(diagram.mermaid()),
        }
        Ok(Exit::Done)
    }
}
