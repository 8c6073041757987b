//! Makes one commit of what a script did.

use super::item::{Item, ItemKind, ItemLabel};
use crate::build::doubt::Doubt;
use crate::build::report::StepStatus;
use crate::build::steps::commands::Failure;
use crate::build::steps::commands::script::Ran;
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::effect::{ChangeEffect, Effect, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::replay::placer::Placer;
use crate::build::steps::replay::series;
use crate::build::steps::topic::BoundTopic;
use crate::change::Change;
use crate::error::Question;
use crate::error::{RecipeWarning, Result, StepError};
use crate::recipefile::Script;
use crate::support::key::Key;
use crate::support::{text, url};

/// Puts in what a script made of `head`.
pub fn apply(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: BoundTopic<'_>,
    script: &Script,
    ran: Ran,
    head: Tip,
) -> Result<Effect> {
    let draft = draft_of(script, topic.name);
    let label = ItemLabel {
        subject: draft.subject(),
        undated: true,
        ..ItemLabel::default()
    };
    let (work, cached) = match ran {
        Ran::Done { work, cached } => (work, cached),
        Ran::Pending => return Ok(Effect::none(head).stopped(Stop::Pending)),
        Ran::Failed(failure) => {
            history.cache.mark_unrepeatable();
            return Ok(effect_of_failure(topic.name, script, &label, failure, head));
        }
    };
    let mut effect = Effect::none(head);
    if !work.unkept.is_empty() {
        effect.doubts.push(Doubt::new(
            topic.name,
            Question::ScriptWorkUnkept {
                paths: text::strings(&work.unkept),
            },
        ));
    }
    let tree = work.tree;
    if tree == head.tree && work.unkept.is_empty() && !script.optional {
        let command = url::without_secrets(script.command.line.trim());
        let run = Key::build("run")
            .with(&topic.input.id)
            .with(tree)
            .finish()
            .short();
        let question = Question::ScriptChangesNothing { command, run };
        effect.doubts.push(Doubt::new(topic.name, question));
    }
    let item = Item {
        fallback: None,
        change: Change::between(head.tree, tree),
        kind: ItemKind::Script { tree, cached },
        draft,
        label,
    };
    effect.add(Ok(series::put_in(
        history,
        placer,
        topic.name,
        &[item],
        head,
    )));
    Ok(effect)
}

fn draft_of(script: &Script, topic: &str) -> CommitDraft {
    CommitDraft::generated(match &script.message {
        Some(message) => format!("{}\n", message.trim()),
        None => {
            let line = url::without_secrets(script.command.line.trim());
            format!("Run the script of '{topic}'\n\n{line}\n")
        }
    })
}

fn effect_of_failure(
    topic: &str,
    script: &Script,
    label: &ItemLabel,
    failure: Failure,
    head: Tip,
) -> Effect {
    let Failure { how, log } = failure;
    let mut effect = Effect::none(head);
    effect.log = Some(log.clone());
    if script.optional {
        effect
            .changes
            .push(ChangeEffect::new(label, StepStatus::Skipped));
        effect.warnings.push(RecipeWarning::OptionalScriptFailed {
            topic: topic.to_string(),
            how,
            log,
        });
    } else {
        effect
            .changes
            .push(ChangeEffect::new(label, StepStatus::Failed));
        effect.stop = Some(Stop::Command {
            problem: StepError::ScriptFailed {
                topic: topic.to_string(),
                how,
                log,
            },
            culprit: None,
        });
    }
    effect
}
