//! Who may see a recipe, as far as the Recipefile says.

use std::collections::BTreeSet;

use super::{Graph, Route, TargetId, Topic};
use crate::recipefile::PushTo;

/// The default is everyone.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Audience {
    reach: Reach,
    pub embargoes: BTreeSet<String>,
}

#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    /// It neither has nor inherits `push=`.
    #[default]
    Anywhere,
    Only(String),
    Nowhere,
}

impl Audience {
    pub fn is_everyone(&self) -> bool {
        *self == Self::default()
    }

    /// Whether what was written for this audience may be shown to `other`.
    pub fn includes(&self, other: &Self) -> bool {
        self.is_everyone()
            || self.reach == other.reach && self.embargoes.is_subset(&other.embargoes)
    }

    pub fn is_open_to(&self, remote: &str) -> bool {
        self.has_remote(remote) && self.embargoes.is_empty()
    }

    /// By the recipe's own `push=`, whatever its topics say.
    pub fn has_remote(&self, name: &str) -> bool {
        self.reach == Reach::Anywhere || self.reach == Reach::Only(name.to_owned())
    }
}

impl Graph {
    /// The topics of a recipe, and of those that it is built from, that are under an embargo.
    pub fn embargoes_in(&self, id: TargetId) -> impl Iterator<Item = (&Topic, &PushTo)> {
        let targets = self.with_prerequisites([id]).into_iter();
        let topics = targets.flat_map(|id| self[id].topics()).map(|id| &self[id]);
        topics
            .filter(|it| !it.body.skip)
            .filter_map(|it| Some((it, it.push.as_ref()?)))
    }

    pub fn audience_of(&self, id: TargetId) -> Audience {
        Audience {
            reach: match &self[id].push {
                Route::Origin => Reach::Anywhere,
                Route::Remote(name) => Reach::Only(name.to_string()),
                Route::Nowhere | Route::Unclear(..) => Reach::Nowhere,
            },
            embargoes: self
                .embargoes_in(id)
                .map(|(it, _)| it.name.to_string())
                .collect(),
        }
    }
}
