use std::collections::BTreeMap;

use clap::Args;

use super::arguments::Revisions;
use crate::build::{Request, Run};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{BAD, GOOD, NOTABLE, QUIET, STRONG, StyledLine};
use crate::cli::views::{padded, shortened, widest};
use crate::error::Result;
use crate::support::text::count;
use crate::workflows::log::{self, Detail, FileStat, Group};

#[derive(Args)]
pub struct LogArgs {
    /// The recipe [default: the only one]
    recipe: Option<String>,
    #[command(flatten)]
    revisions: Revisions,
    /// Add the shortlog and diffstat of a pull request
    #[arg(long)]
    stat: bool,
}

impl LogArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let target = project.graph.named_or_only(self.recipe.as_deref())?;
        let request = Request::plan(&project, [target]).results_only();
        let run = Run::new(&project, self.revisions.apply(context, request))?;
        let detail = if self.stat {
            Detail::WithFiles
        } else {
            Detail::Commits
        };
        let log = log::log(&run, target, detail)?;
        out.json(&log);
        let mut lines = Vec::new();
        for group in &log.topics {
            let how = format!("  {}, {}", group.kind, group.status.name());
            lines.push(StyledLine::styled(STRONG, &group.topic).and(QUIET, how));
            for it in &group.commits {
                let id = format!("  {}  ", it.commit.short());
                lines.push(StyledLine::styled(NOTABLE, id).then(&it.subject));
            }
        }
        if let Some(files) = &log.files {
            lines.extend(shortlog(&log.topics));
            lines.extend(diffstat(files));
        }
        out.show(lines);
        Ok(Exit::Done)
    }
}

fn shortlog(groups: &[Group]) -> Vec<StyledLine> {
    let mut by_author: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for it in groups.iter().flat_map(|group| &group.commits) {
        by_author.entry(&it.author).or_default().push(&it.subject);
    }
    let mut lines = vec![StyledLine::default()];
    for (author, subjects) in by_author {
        lines.push(format!("{author} ({}):", subjects.len()).into());
        for subject in subjects {
            lines.push(format!("      {subject}").into());
        }
        lines.push(StyledLine::default());
    }
    lines
}

fn diffstat(files: &[FileStat]) -> Vec<StyledLine> {
    const BAR: usize = 20;
    let width = widest(files.iter().map(|file| &file.path)).min(48);
    let most = files
        .iter()
        .map(|file| file.added + file.removed)
        .max()
        .unwrap_or(0)
        .max(BAR);
    let line = |file: &FileStat| {
        let [plus, minus] = [file.added, file.removed].map(|lines| (lines * BAR).div_ceil(most));
        let number = if file.binary {
            "Bin".to_owned()
        } else {
            (file.added + file.removed).to_string()
        };
        StyledLine::from(format!(
            " {} | {number:>5} ",
            padded(&shortened(&file.path, width), width)
        ))
        .and(GOOD, "+".repeat(plus))
        .and(BAD, "-".repeat(minus))
    };
    let added = files.iter().map(|file| file.added).sum();
    let removed = files.iter().map(|file| file.removed).sum();
    let total = format!(
        " {} changed, {}(+), {}(-)",
        count(files.len(), "file"),
        count(added, "insertion"),
        count(removed, "deletion")
    );
    files.iter().map(line).chain([total.into()]).collect()
}
