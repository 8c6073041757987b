use clap::Args;
use serde_json::json;

use crate::build::FILE_NAMES;
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::doubts;
use crate::cli::views::summary;
use crate::error::Result;
use crate::support::text;
use crate::workflows::answering::Stance;
use crate::workflows::init::{self, Census};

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
        let mut settings = context.settings_for_new()?;
        // gbp and dpkg-source take all but `debian/` for upstream's.
        if self.from.is_none()
            && !context.names_recipefile()
            && init::is_debian(&context.path("debian".as_ref())?)
        {
            settings.recipefile = context.path(FILE_NAMES[2].as_ref())?;
            settings.display_name = FILE_NAMES[2].to_owned();
        }
        let base = self.base.map(|it| context.archive_for(&settings, it));
        let out = &context.out;
        let name = settings.display_name.clone();
        let done = init::init(
            settings,
            self.from.as_deref(),
            base.as_deref(),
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
            "packages": done.census,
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
        if let Some(Census {
            read,
            doubtful,
            refused,
        }) = done.census
        {
            let all = text::count(read + doubtful + refused, "package");
            out.say([format!(
                "{all}: {read} read, {doubtful} in doubt, {refused} refused"
            )]);
        }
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
