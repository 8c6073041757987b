use clap::Args;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::doubts;
use crate::cli::views::summary;
use crate::error::Result;
use crate::support::text;
use crate::workflows::answering::Stance;
use crate::workflows::init;

#[derive(Args)]
pub struct Init {
    /// Take the topics and resolutions from the merges of this integration branch
    #[arg(long, value_name = "BRANCH")]
    from: Option<String>,
    /// The revision, or the path or URL of the archive, to build on [default: found from the layout]
    #[arg(long, value_name = "REV")]
    base: Option<String>,
}

impl Init {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let settings = context.settings_for_new()?;
        let out = &context.out;
        let name = settings.display_name.clone();
        let done = init::init(
            settings,
            self.from.as_deref(),
            self.base.as_deref(),
            context.fetch(),
        )?;
        let reports = done
            .tried
            .iter()
            .flat_map(|it| it.values())
            .map(|it| &it.report);
        out.json(&json!({
            "file": name,
            "layout": done.layout,
            "learned": done.learned,
            "recipes": reports.collect::<Vec<_>>(),
            "accepted": done.accepted,
            "warnings": text::strings(&done.notes),
        }));
        if let Some(learned) = &done.learned {
            super::learn::print(out, learned);
        }
        out.say([format!(
            "wrote {name} for {}; `recipe plan` shows what it builds",
            done.layout
        )]);
        out.say(doubts::answers(Stance::Accept, &done.accepted));
        if let Some(outcomes) = &done.tried {
            summary::print(out, outcomes, summary::Tense::Planned);
        }
        for note in &done.notes {
            out.warn(note);
        }
        Ok(Exit::Done)
    }
}
