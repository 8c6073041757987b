//! Where a recipe is pushed, if it does not say so itself.

use crate::recipefile::{Name, PushTo};

#[derive(Clone, Default)]
pub enum Route {
    /// Nothing names a remote.
    #[default]
    Origin,
    Remote(Name),
    Nowhere,
    /// What it extends and is built from names these two.
    Unclear(Name, Name),
}

impl From<Option<PushTo>> for Route {
    fn from(push: Option<PushTo>) -> Self {
        match push {
            None => Self::Origin,
            Some(PushTo::Remote(name)) => Self::Remote(name),
            Some(PushTo::Nowhere) => Self::Nowhere,
        }
    }
}

impl Route {
    /// For a recipe that inherits both.
    pub(super) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nowhere, _) | (_, Self::Nowhere) => Self::Nowhere,
            (Self::Origin, route) | (route, Self::Origin) => route,
            (Self::Remote(one), Self::Remote(other)) if one == other => Self::Remote(one),
            (Self::Remote(one), Self::Remote(other)) => Self::Unclear(one, other),
            (unclear @ Self::Unclear(..), _) | (_, unclear @ Self::Unclear(..)) => unclear,
        }
    }
}
