//! What is merged, and which merges were left out.

use crate::build::inputs::Branch;
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::topic::BoundTopic;
use crate::git::Oid;
use crate::graph::Start;

/// A commit to merge.
pub struct MergeSide<'a> {
    /// `topic`, `recipe` or `base`.
    kind: &'static str,
    pub name: &'a str,
    pub tip: Tip,
    pub exclude: &'a [String],
    /// Set if this is a topic's own branch, whose commits nothing has judged yet.
    pub unjudged: Option<(BoundTopic<'a>, Branch)>,
}

impl<'a> MergeSide<'a> {
    pub fn of_topic(topic: BoundTopic<'a>, tip: Tip) -> Self {
        Self {
            unjudged: topic.input.only_branch().map(|branch| (topic, branch)),
            ..Self::of_need(topic, tip)
        }
    }

    /// For a topic that has had its own step already.
    pub fn of_need(topic: BoundTopic<'a>, tip: Tip) -> Self {
        Self {
            kind: "topic",
            name: topic.name,
            tip,
            exclude: topic.exclude(),
            unjudged: None,
        }
    }

    pub fn of_source(source: Start, name: &'a str, tip: Tip) -> Self {
        let kind = match source {
            Start::Base(_) => "base",
            Start::Recipe(_) => "recipe",
        };
        Self {
            kind,
            name,
            tip,
            exclude: &[],
            unjudged: None,
        }
    }

    pub fn draft(&self) -> CommitDraft {
        CommitDraft::merge(self.kind, self.name)
    }
}

/// The commits whose merge was left out, since they had landed. Git would have recorded those
/// merges, and would start from there for the next.
#[derive(Default)]
pub struct LandedTips(Vec<LandedTip>);

struct LandedTip {
    commit: Oid,
    /// It is a branch's own, and so is there for later runs too.
    is_input: bool,
}

impl LandedTips {
    pub(super) fn note(&mut self, side: &MergeSide<'_>) {
        self.0.push(LandedTip {
            commit: side.tip.commit,
            is_input: side.unjudged.is_some(),
        });
    }

    /// Takes over those of a recipe that this one is built from.
    pub fn inherit(&mut self, tips: &[Oid]) {
        for &commit in tips {
            self.0.push(LandedTip {
                commit,
                is_input: true,
            });
        }
    }

    pub(super) fn contains(&self, commit: Oid) -> bool {
        self.0.iter().any(|tip| tip.commit == commit)
    }

    /// `head`, and all that counts as merged into it.
    pub(super) fn with_head(&self, head: Tip) -> Vec<Oid> {
        let landed = self.0.iter().map(|tip| tip.commit);
        std::iter::once(head.commit).chain(landed).collect()
    }

    /// Those that a recipe above can take over.
    pub fn inputs(&self) -> Vec<Oid> {
        let inputs = self.0.iter().filter(|tip| tip.is_input);
        inputs.map(|tip| tip.commit).collect()
    }
}
