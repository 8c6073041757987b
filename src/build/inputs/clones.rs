//! Fills in shallow and partial clones.

use super::prefetch;
use crate::build::Event;
use crate::build::Run;
use crate::build::inputs::{self};
use crate::error::{Error, Kind, Result};
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::support::{HashMap, HashSet};

/// Fetches what shallow and partial clones lack, and notices when that no longer helps.
#[derive(Default)]
pub struct CloneFetcher {
    deepened: HashMap<ScopeId, usize>,
    asked: HashSet<Oid>,
    widened: HashSet<ScopeId>,
}

impl CloneFetcher {
    /// The last is git's "all of it".
    const DEPTHS: [u32; 4] = [64, 1024, 16_384, i32::MAX as u32];

    pub fn fill(&mut self, run: &Run<'_>, wanting: &[(ScopeId, Error)]) -> Result<()> {
        let project = run.project;
        let mut progress = false;
        for scope in wanting
            .iter()
            .map(|(scope, _)| *scope)
            .collect::<std::collections::BTreeSet<_>>()
        {
            let repo = project.repo(scope)?;
            let errors = || {
                wanting
                    .iter()
                    .filter(|(other, _)| *other == scope)
                    .map(|(_, error)| error)
            };
            let mut unknown = Vec::new();
            for error in errors() {
                if let Kind::UnknownBlobs(digits) = &error.kind {
                    unknown.extend_from_slice(digits);
                }
            }
            if !unknown.is_empty() {
                run.note_sought(&unknown);
                self.seek_blobs(run, scope, &unknown)?;
                progress = true;
                continue;
            }
            let mut missing: Vec<_> = errors().flat_map(Error::missing).copied().collect();
            if repo.is_partial() && !missing.is_empty() {
                missing.extend(
                    self.asked
                        .is_empty()
                        .then(|| prefetch::likely_blobs(run, scope))
                        .into_iter()
                        .flatten(),
                );
                missing.retain(|&id| !repo.store.contains(id) && self.asked.insert(id));
                project.tell(Event::Fetching("missing objects"));
                let _lock = project.write_lock(scope)?;
                repo.fetch_objects(&missing)?;
                progress |= !missing.is_empty();
            }
            let rounds = self.deepened.entry(scope).or_default();
            if let Some(&depth) = Self::DEPTHS.get(*rounds).filter(|_| {
                repo.is_shallow()
                    && (!repo.is_partial() || errors().any(|error| error.kind == Kind::Shallow))
            }) {
                inputs::deepen(project, &run.inputs, scope, depth)?;
                *rounds += 1;
                progress = true;
            }
        }
        if !progress {
            run.stop_fetching();
        }
        Ok(())
    }

    /// Gets those of the blobs that a full clone would have. No server hands one out by a few digits.
    fn seek_blobs(&mut self, run: &Run<'_>, scope: ScopeId, digits: &[String]) -> Result<()> {
        let project = run.project;
        let repo = project.repo(scope)?;
        if self.widened.insert(scope) {
            inputs::fetch_all_of_origin(project, scope)?;
        }
        if repo.is_partial() {
            let _lock = project.write_lock(scope)?;
            repo.fetch_blobs_by_digits(digits)?;
        }
        Ok(())
    }
}
