//! A review of the last upgrade or build: what has become of each change, and how it differs.

use bstr::ByteSlice;

use super::compare::{Comparison, Evolution, UNKNOWN_TOPIC};
use super::matching::CommitFate;
use super::open::Upgraded;
use super::upgrade::LastUpgrade;
use crate::build::doubt::Doubt;
use crate::build::{Outcomes, Run};
use crate::diff::Differ;
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::graph::TargetId;
use crate::merge::patch_between;
use crate::patch::write::Style;
use crate::support::HashMap;

const CONTEXT: usize = 3;

/// What a reviewer has to read comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ChangeFate {
    Dropped,
    Skipped,
    Resolved,
    Changed,
    Added,
    Landed,
    Unchanged,
}

impl ChangeFate {
    pub fn name(self) -> &'static str {
        match self {
            Self::Dropped => "dropped",
            Self::Skipped => "skipped",
            Self::Resolved => "resolved",
            Self::Changed => "changed",
            Self::Added => "added",
            Self::Landed => "landed",
            Self::Unchanged => "unchanged",
        }
    }
}

pub struct ReviewedChange {
    pub fate: ChangeFate,
    pub topic: String,
    pub subject: String,
    pub file: Option<String>,
    /// The diff from its old patch to its new one. Each line starts with `-`, `+`, a blank, or `…` for a gap.
    pub difference: Vec<String>,
}

pub struct Review {
    pub comparison: Comparison,
    /// What the old and the new base are called, if an upgrade has said so.
    pub base_names: [Option<String>; 2],
    pub changes: Vec<ReviewedChange>,
    pub doubts: Vec<Doubt>,
    /// What that upgrade has left to a person.
    pub left: Vec<String>,
}

impl Review {
    pub fn of(
        run: &Run<'_>,
        outcomes: &Outcomes,
        id: TargetId,
        comparison: Comparison,
    ) -> Result<Self> {
        let (project, target) = (run.project, &run.project.graph[id]);
        let store = &project.repo(target.scope)?.store;
        let base = run.inputs.base(target.root)?;
        let last = LastUpgrade::read(project).filter(|_| comparison.base_moved);
        let moved = last
            .iter()
            .flat_map(|it| &it.moves)
            .find(|it| it.new.commit == base);
        let last = last.as_ref().filter(|_| moved.is_some());
        let upgraded: HashMap<_, _> = last
            .iter()
            .flat_map(|it| &it.summary.changes)
            .map(|it| ((&it.topic, &it.subject), it))
            .collect();
        // A published commit does not say which topic it was of.
        let by_subject: HashMap<_, _> = last
            .iter()
            .flat_map(|it| &it.summary.changes)
            .map(|it| (&it.subject, it))
            .collect();
        let mut changes = Vec::new();
        for it in comparison.changes.iter().chain(&comparison.same) {
            let upgraded = upgraded
                .get(&(&project.address(target.scope, &it.topic), &it.subject))
                .copied();
            let upgraded = upgraded.or(by_subject
                .get(&it.subject)
                .copied()
                .filter(|_| it.topic == UNKNOWN_TOPIC));
            let fate = match (it.change, upgraded.map(|it| it.status)) {
                (Evolution::Dropped | Evolution::Landed, Some(Upgraded::Skipped)) => {
                    ChangeFate::Skipped
                }
                (Evolution::Landed, _) | (Evolution::Dropped, Some(Upgraded::Landed)) => {
                    ChangeFate::Landed
                }
                (Evolution::Changed | Evolution::Same, Some(Upgraded::Resolved)) => {
                    ChangeFate::Resolved
                }
                (Evolution::Dropped, _) => ChangeFate::Dropped,
                (Evolution::Changed, _) => ChangeFate::Changed,
                (Evolution::Added, _) => ChangeFate::Added,
                (Evolution::Same, _) => ChangeFate::Unchanged,
            };
            let file = it
                .new
                .and_then(|id| comparison.new.files.get(&id))
                .or(it.old.and_then(|id| comparison.old.files.get(&id)));
            changes.push(ReviewedChange {
                fate,
                topic: upgraded
                    .map_or(it.topic.as_str(), |it| project.scoped(&it.topic).1)
                    .to_owned(),
                subject: it.subject.clone(),
                file: file.cloned().or(upgraded.and_then(|it| it.file.clone())),
                difference: if fate < ChangeFate::Landed {
                    difference(store, it)?
                } else {
                    Vec::new()
                },
            });
        }
        changes.sort_by_key(|it| it.fate);
        let mut doubts = outcomes[&id].report.doubts.clone();
        for doubt in last.iter().flat_map(|it| &it.doubts) {
            let has_topic = project.graph.topic_in(id, &doubt.matter.topic).is_some()
                || changes.iter().any(|it| it.topic == doubt.matter.topic);
            if has_topic
                && project.scoped(&doubt.recipe).0 == target.scope
                && doubts.iter().all(|it| it.matter != doubt.matter)
            {
                doubts.push(doubt.clone());
            }
        }
        Ok(Self {
            base_names: [
                moved.and_then(|it| it.old.name.clone()),
                moved.and_then(|it| it.new.name.clone()),
            ],
            left: last
                .iter()
                .flat_map(|it| &it.summary.left)
                .map(ToString::to_string)
                .collect(),
            comparison,
            changes,
            doubts,
        })
    }

    /// How many changes have each fate.
    pub fn counts(&self) -> impl Iterator<Item = (ChangeFate, usize)> {
        self.changes
            .chunk_by(|a, b| a.fate == b.fate)
            .map(|it| (it[0].fate, it.len()))
    }
}

/// The message and the diff, without the line numbers, which tell nothing.
fn patch_of(store: &Store, id: Option<Oid>) -> Result<Vec<u8>> {
    let Some(id) = id else {
        return Ok(Vec::new());
    };
    let commit = store.commit(id)?;
    let mut text = format!("{}\n\n", commit.text().trim_end()).into_bytes();
    let diff = patch_between(
        store,
        store.tree_of(commit.parent())?,
        commit.tree,
        Style::PLAIN.into(),
    )?;
    for line in diff.lines_with_terminator() {
        match line
            .strip_prefix(b"@@ ")
            .and_then(|it| it.split_once_str("@@"))
        {
            Some((_, function)) => text.extend([b"@@", function].concat()),
            None => text.extend_from_slice(line),
        }
    }
    Ok(text)
}

fn difference(store: &Store, change: &CommitFate) -> Result<Vec<String>> {
    let (old, new) = (patch_of(store, change.old)?, patch_of(store, change.new)?);
    let [old_lines, new_lines] = [&old, &new].map(|it| it.lines().collect::<Vec<_>>());
    let signed = |sign: char, lines: &[&[u8]]| -> Vec<String> {
        lines
            .iter()
            .map(|it| format!("{sign}{}", it.as_bstr()))
            .collect()
    };
    let edits = Differ::new(&old).diff(&new).edits;
    let mut lines = Vec::new();
    let mut done = 0;
    for (index, edit) in edits.iter().enumerate() {
        let start = edit.old.start.saturating_sub(CONTEXT).max(done);
        if start > done {
            // Say which file this is in.
            let file = old_lines[done..start]
                .iter()
                .rfind(|it| it.starts_with(b"+++ "));
            lines.push(format!(
                "…{}",
                file.map_or(&b""[..], |it| &it[3..]).as_bstr()
            ));
        }
        let next = edits
            .get(index + 1)
            .map_or(old_lines.len(), |it| it.old.start);
        done = next.min(edit.old.end + CONTEXT);
        lines.extend(signed(' ', &old_lines[start..edit.old.start]));
        lines.extend(signed('-', &old_lines[edit.old.clone()]));
        lines.extend(signed('+', &new_lines[edit.new.clone()]));
        lines.extend(signed(' ', &old_lines[edit.old.end..done]));
    }
    Ok(lines)
}
