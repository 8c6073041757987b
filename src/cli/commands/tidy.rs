//! `prune`, `dedup`, `lint`, `fmt` and `clean`.

use clap::Args;
use serde_json::json;

use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::output::{STRONG, StyledLine};
use crate::error::Result;
use crate::support::text;
use crate::workflows::grid::Proof;
use crate::workflows::upkeep::{self, Action};

#[derive(Args)]
pub struct Tidy {
    /// Make the change
    #[arg(long)]
    write: bool,
}

#[derive(Args)]
pub struct Prune {
    #[command(flatten)]
    tidy: Tidy,
    /// Also take what upstream took and has reworked since
    #[arg(long)]
    reworked: bool,
}

impl Prune {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let proof = if self.reworked {
            Proof::OrReworked
        } else {
            Proof::Present
        };
        let pruned = upkeep::prune(
            &context.project()?,
            self.tidy.action(),
            proof,
            context.fetch(),
        )?;
        context.out.json(&json!({
            "written": self.tidy.write,
            "topics": pruned.topics,
            "patches": pruned.patches,
            "picks": pruned.picks,
            "resolutions": pruned.resolutions,
            "reworked": pruned.reworked,
        }));
        let landed = |name: &String| {
            let how = if pruned.reworked.contains(name) {
                ", and was reworked since"
            } else {
                ""
            };
            format!("{name} has landed on every base that uses it{how}")
        };
        let mut findings: Vec<_> = pruned
            .topics
            .iter()
            .map(|name| format!("topic {}", landed(name)))
            .collect();
        findings.extend(pruned.patches.iter().map(landed));
        findings.extend(pruned.picks.iter().map(|it| {
            format!(
                "{} \"{}\" of {} has landed on {}",
                it.commit.short(),
                it.subject,
                it.topic,
                it.bases.join(", ")
            )
        }));
        findings.extend(
            pruned
                .resolutions
                .iter()
                .map(|name| format!("{name} is not used")),
        );
        let exit = self.tidy.conclude(context, findings);
        if !self.reworked && !pruned.reworked.is_empty() {
            let names = text::some_of(&pruned.reworked);
            context.out.say([format!(
                "`--reworked` also takes what upstream took and then reworked: {names}"
            )]);
        }
        Ok(exit)
    }
}

impl Tidy {
    fn action(&self) -> Action {
        if self.write {
            Action::Write
        } else {
            Action::Report
        }
    }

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

    pub fn dedup(self, context: &Context) -> Result<Exit> {
        let found = upkeep::dedup(&context.project()?, self.action(), context.fetch())?;
        context
            .out
            .json(&json!({"written": self.write, "variants": found}));
        let mut findings = Vec::new();
        for it in &found {
            let other = match &it.same_as {
                Some(base) => format!("that for {base}"),
                None => "the default".to_owned(),
            };
            findings.push(format!(
                "the variant of {} on {} gives the same tree as {other}",
                it.topic, it.base
            ));
        }
        Ok(self.conclude(context, findings))
    }
}

pub fn clean(context: &Context) -> Result<Exit> {
    let removed = upkeep::clean(&context.project()?)?;
    context.out.json(&json!({"removed": removed}));
    context
        .out
        .say(removed.iter().map(|path| format!("removed {path}")));
    Ok(Exit::Done)
}

pub fn lint(context: &Context) -> Result<Exit> {
    let findings = upkeep::lint(&context.project()?, context.fetch())?;
    context.out.json(&json!({"findings": findings}));
    context.out.show(findings.iter().map(|finding| {
        let line = finding
            .line
            .map(|line| format!(":{line}"))
            .unwrap_or_default();
        StyledLine::styled(STRONG, format_args!("{}{line}", finding.file))
            .then(format_args!(": {}", finding.message))
    }));
    Ok(Exit::failed_if(!findings.is_empty()))
}

#[derive(Args)]
pub struct Fmt {
    /// Change nothing, and exit with 1 if the layout is not canonical
    #[arg(long)]
    check: bool,
}

impl Fmt {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let settings = context.settings()?;
        let out = &context.out;
        let name = settings.display_name.clone();
        let action = if self.check {
            Action::Report
        } else {
            Action::Write
        };
        let changed = upkeep::format(settings, action)?;
        if changed && self.check {
            out.show([format!(
                "{name} is not in the canonical layout; run `recipe fmt`"
            )]);
        } else if changed {
            out.say([format!("formatted {name}")]);
        }
        out.json(&json!({"file": name, "changed": changed}));
        Ok(Exit::failed_if(changed && self.check))
    }
}
