use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::arguments::Revisions;
use crate::build::steps::OnConflict;
use crate::build::{Request, Run};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::error::Result;
use crate::support::text::count;
use crate::workflows::export;

#[derive(Clone, Copy, ValueEnum)]
enum ExportChoice {
    /// Patches and a series, for quilt and Debian's 3.0 (quilt)
    Quilt,
    /// Numbered mails and a series, for git am
    Mbox,
    /// Patches, _patch_order, _git_upstream_commit and two spec includes
    Rpm,
}

#[derive(Args)]
pub struct Export {
    /// The recipe, or with --topic several [default: the only one, or with --topic all]
    #[arg(value_name = "RECIPE")]
    recipes: Vec<String>,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
    /// What the patches are for
    #[arg(long, default_value = "quilt")]
    format: ExportChoice,
    /// Export only this topic
    #[arg(long)]
    topic: Option<String>,
    /// Export one combined diff
    #[arg(long)]
    single: bool,
    /// Overwrite files that no export wrote
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    revisions: Revisions,
}

impl Export {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let targets = match (&self.recipes[..], &self.topic) {
            ([] | [_], None) => vec![
                project
                    .graph
                    .named_or_only(self.recipes.first().map(String::as_str))?,
            ],
            (names, topic) => export::recipes_for(&project.graph, names, topic.as_deref())?,
        };
        let format = match self.format {
            ExportChoice::Quilt => export::ExportFormat::Quilt,
            ExportChoice::Mbox => export::ExportFormat::Mbox,
            ExportChoice::Rpm => export::ExportFormat::Rpm,
        };
        let options = export::ExportOptions {
            folder: &context.path(&self.to)?,
            format,
            topic: self.topic.as_deref(),
            single: self.single,
            force: self.force,
        };
        let mut request = Request::trees(&project, targets.clone()).results_only();
        if self.topic.is_some() {
            request.steps.on_conflict = OnConflict::LeaveOut;
        }
        let run = Run::new(&project, self.revisions.apply(context, request))?;
        let exported = match targets[..] {
            [only] => export::export(&run, only, &options)?,
            _ => export::export_versions(&run, &targets, &options)?,
        };
        context
            .out
            .say(exported.versions.iter().map(|it| match &it.patches[..] {
                [] => format!("{}: nothing", it.recipes.join(", ")),
                patches => format!("{}: {}", it.recipes.join(", "), patches.join(", ")),
            }));
        context.out.json(&exported);
        let written = count(exported.written.len(), "file");
        let removed = exported.removed.len();
        context.out.say([format!(
            "{} in {}: {written} written, {removed} removed",
            count(exported.patches.len(), "patch"),
            self.to.display()
        )]);
        Ok(Exit::Done)
    }
}
