//! `prune` and `dedup`.

use clap::Args;
use serde_json::json;

use crate::cli::Exit;
use crate::cli::context::Context;
use crate::engine::upkeep;
use crate::error::Result;

#[derive(Args)]
pub struct Tidy {
    /// Make the change
    #[arg(long)]
    write: bool,
}

impl Tidy {
    fn conclude(&self, context: &Context, findings: Vec<String>) -> Exit {
        let last = match (findings.is_empty(), self.write) {
            (true, _) => "nothing to remove",
            (false, true) => "these were removed",
            (false, false) => "`--write` removes these",
        };
        context.out.show(findings);
        context.out.say([last.to_owned()]);
        Exit::Done
    }

    pub fn prune(self, context: &Context) -> Result<Exit> {
        let pruned = upkeep::prune(&context.project()?, self.write, context.fetch())?;
        context.out.json(&json!({"written": self.write, "topics": pruned.topics, "patches": pruned.patches, "resolutions": pruned.resolutions}));
        let topics =
            pruned.topics.iter().map(|name| format!("topic {name} has landed on every base that uses it"));
        let patches =
            pruned.patches.iter().map(|name| format!("{name} has landed on every base that uses it"));
        Ok(self.conclude(
            context,
            topics
                .chain(patches)
                .chain(pruned.resolutions.iter().map(|name| format!("{name} is not used")))
                .collect(),
        ))
    }

    pub fn dedup(self, context: &Context) -> Result<Exit> {
        let found = upkeep::dedup(&context.project()?, self.write, context.fetch())?;
        context.out.json(&json!({"written": self.write, "variants": found}));
        let other = |same_as: &Option<String>| {
            same_as.as_ref().map_or("the default".to_owned(), |base| format!("that for {base}"))
        };
        Ok(self.conclude(
            context,
            found
                .iter()
                .map(|it| {
                    format!(
                        "the variant of {} on {} gives the same tree as {}",
                        it.topic,
                        it.base,
                        other(&it.same_as)
                    )
                })
                .collect(),
        ))
    }
}
