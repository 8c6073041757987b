//! What each patch did on the old base. That is what gets merged into the new one.

use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::build::steps::Written;
use crate::build::{Outcomes, Run};
use crate::error::{Error, Result, UpgradeError};
use crate::graph::TargetId;
use crate::support::HashMap;
use crate::support::key::Key;
use crate::workflows::open::BaseMove;
use crate::workflows::setting::{self, Setting};

pub struct OldPatches {
    pub written: HashMap<Key, Written>,
    pub setting: Setting,
    /// Those that went in only by a proposal or a rule, whose work is part of `written`.
    helped: Vec<ChangeReport>,
}

impl OldPatches {
    /// `change` with the help that it had on the old base, which its new text takes in too.
    pub fn with_old_help(&self, change: &ChangeReport) -> ChangeReport {
        let mut change = change.clone();
        if let Some(old) = self.helped.iter().find(|it| it.id == change.id) {
            change.proposed = change.proposed.or(old.proposed.clone());
            change.rules.extend_from_slice(&old.rules);
        }
        change
    }
}

/// By topic. `run` has built `targets` on the old base.
pub fn find(
    run: &Run<'_>,
    outcomes: &Outcomes,
    targets: &[TargetId],
    it: &BaseMove,
) -> Result<HashMap<String, OldPatches>> {
    let mut found = HashMap::default();
    for chosen in setting::choose(run, outcomes, targets) {
        require_fit(chosen.report, it)?;
        let mut written = HashMap::default();
        for change in chosen.changes.iter().filter(|change| change.file.is_some()) {
            if let Some(trees) = change.trees.filter(|[old, new]| old != new) {
                let base = it.old.commit;
                written.insert(change.id, Written { trees, base });
            }
        }
        let name = run.project.graph[chosen.topic].name.to_string();
        let setting = chosen.setting;
        let mut helped = chosen.changes;
        helped.retain(|it| written.contains_key(&it.id));
        helped.retain(|it| it.proposed.is_some() || !it.rules.is_empty());
        found.insert(
            name,
            OldPatches {
                written,
                setting,
                helped,
            },
        );
    }
    Ok(found)
}

/// An optional topic may have been left out there, too.
fn require_fit(step: &StepReport, it: &BaseMove) -> Result<()> {
    let mut conflicts = step
        .changes
        .iter()
        .filter(|it| it.status == StepStatus::Conflict);
    let (Some(file), true) = (conflicts.find_map(|it| it.file.as_ref()), step.is_stuck()) else {
        return Ok(());
    };
    let old = it.old.name.clone().unwrap_or_else(|| it.old.commit.short());
    Err(Error::new(UpgradeError::MisfitsOldBase {
        patch: file.to_string(),
        old,
        base: it.base.to_string(),
        conflict: step.problem.iter().cloned().collect(),
    }))
}
