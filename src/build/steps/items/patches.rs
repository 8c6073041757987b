//! Turns patches into items.

use super::item::{Item, ItemKind, ItemLabel};
use crate::build::doubt::Doubt;
use crate::build::inputs::ParsedPatch;
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::effect::Effect;
use crate::build::steps::history::StepHistory;
use crate::build::steps::replay::guide::Written;
use crate::build::steps::replay::placer::Placer;
use crate::build::steps::replay::series;
use crate::build::steps::topic::BoundTopic;
use crate::change::{Authorship, Change, Delta, Form};
use crate::error::Question;
use crate::git::{Identity, Time};
use crate::support::key::Key;
use crate::support::{HashMap, HashSet};

/// One commit for each patch after the first `done`. Those that `written` has trees for are merged, and not applied.
pub fn apply(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: BoundTopic<'_>,
    patches: &[ParsedPatch<'_>],
    done: usize,
    written: Option<&HashMap<Key, Written>>,
    head: Tip,
) -> Effect {
    let mut effect = Effect::none(head);
    let mut items = Vec::new();
    for (patch, id) in patches.iter().zip(ids_of(topic.name, patches)).skip(done) {
        effect
            .doubts
            .extend(doubts_about(topic.name, patch, topic.exclude()));
        let mut item = item_of(patch, topic.exclude(), id);
        if let Some(&Written { trees, base }) = written.and_then(|it| it.get(&id)) {
            item.fallback = patch.file.options.ignore_whitespace.then_some(item.change);
            item.change = Change::of_trees(Delta {
                before: trees[0],
                after: trees[1],
                fork: Some(base),
                ancestor: None,
            });
        }
        items.push(item);
    }
    effect.add(Ok(series::put_in(
        history, placer, topic.name, &items, head,
    )));
    effect
}

/// A file may hold the same diffs twice.
fn ids_of(topic: &str, patches: &[ParsedPatch<'_>]) -> Vec<Key> {
    let mut ids = Vec::new();
    let mut taken = HashSet::default();
    for patch in patches {
        let key = Key::build("patch").with(topic).with(&patch.file.name);
        let mut id = key.with(patch.key).finish();
        while !taken.insert(id) {
            id = Key::of(&id.0);
        }
        ids.push(id);
    }
    ids
}

/// What of a patch is not applied, or not by GNU patch.
fn doubts_about(topic: &str, parsed: &ParsedPatch<'_>, exclude: &[String]) -> Vec<Doubt> {
    let mut questions = Vec::new();
    for part in parsed.patch.ignored.iter().cloned() {
        questions.push(Question::NotApplied { part });
    }
    questions.extend(
        parsed
            .patch
            .stray_hunk
            .map(|line| Question::HunksAfterBlank { line }),
    );
    for [old, new] in parsed.job(exclude).half_excluded() {
        questions.push(Question::HalfExcludedMove {
            old: old.to_string(),
            new: new.to_string(),
        });
    }
    let doubt = |question| Doubt::new(topic, question).about(Some(&parsed.file.name), None);
    questions.into_iter().map(doubt).collect()
}

fn item_of<'a>(parsed: &'a ParsedPatch<'a>, exclude: &'a [String], id: Key) -> Item<'a> {
    let header = &parsed.header;
    let draft = draft_of(parsed);
    let subject = header.subject.as_deref().unwrap_or_default();
    let key = Key::build("patch").with(parsed.key).with_all(exclude);
    Item {
        change: Change {
            form: Form::Patch(parsed.job(exclude)),
            key: key.finish(),
            origin: header.date.map(|(time, _)| Authorship { subject, time }),
        },
        fallback: None,
        kind: ItemKind::Patch,
        label: ItemLabel {
            id,
            is_merge: false,
            subject: draft.subject(),
            file: Some(parsed.file.name.clone()),
            source: None,
            upstream: header.upstream,
            undated: draft.is_undated(),
        },
        draft,
    }
}

pub fn draft_of(parsed: &ParsedPatch<'_>) -> CommitDraft {
    let ParsedPatch { header, file, .. } = parsed;
    let author = match &header.author {
        Some((name, address)) if name.is_empty() => Some(Identity::new(address, address)),
        Some((name, address)) => Some(Identity::new(name, address)),
        None => None,
    };
    let date = header
        .date
        .map(|(seconds, offset)| Time { seconds, offset });
    let mut message = header.message(&file.name);
    if file.options.reverse {
        message = format!("Revert \"{}", message.replacen('\n', "\"\n", 1));
    }
    CommitDraft::authored(author.filter(|it| !it.name.is_empty()), date, message)
}
