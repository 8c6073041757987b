//! Turns a pass that met no conflict into the writes of the whole upgrade.

use super::draft::{ProjectDraft, in_earnest};
use super::pass::Pass;
use crate::build::inputs::lock::Pinned;
use crate::build::steps::Open;
use crate::build::{Outcomes, Run};
use crate::error::Question;
use crate::error::{Error, Result, UpgradeError};
use crate::recipefile::lock::{Pin, PinName};
use crate::support::text;
use crate::workflows::lock;
use crate::workflows::open::{Misgivings, UpgradeSummary};
use crate::workflows::writes::Writes;

pub fn finish(mut pass: Pass<'_>, doubts: Misgivings) -> Result<(Writes, UpgradeSummary)> {
    let project = pass.draft.original;
    let repo = project.repo(pass.draft.scope)?;
    add_resolutions(&mut pass);
    note_answers(&mut pass);
    if doubts == Misgivings::Refuse {
        require_same_releases(&pass)?;
        require_no_warning(&pass)?;
    }
    let commits = repo.store.fresh_closure(&pass.made, |_| false)?;
    project
        .write_lock(pass.draft.scope)?
        .persist(repo, commits)?;
    if project.lock_path().exists() {
        move_lock(&mut pass)?;
    }
    let mut writes = pass.draft.writes;
    if let Some(recipefile) = pass.draft.recipefile {
        writes.replace_recipefile(project, recipefile)?;
    }
    writes.require_movable_branches(project, pass.draft.scope)?;
    Ok((writes, pass.summary))
}

/// Those that were only needed on the way are dropped. A fix-up may be there to say that none is wanted.
fn add_resolutions(pass: &mut Pass<'_>) {
    let project = pass.draft.original;
    let mut resolutions = pass.task.resolutions.clone();
    let mut names = Vec::new();
    resolutions.retain_files(|path| {
        let name = project.relative(path);
        let is_needed = pass.used.contains(&name) || name.contains("--fixup--");
        names.extend(is_needed.then_some(name));
        is_needed
    });
    for name in names {
        pass.summary.notes.push(format!("{name} is recorded"));
    }
    pass.draft.writes.extend(resolutions);
}

/// Those that were given for this upgrade.
fn note_answers(pass: &mut Pass<'_>) {
    let is_new = |file: &String| {
        pass.task
            .resolutions
            .has(&pass.draft.original.dir.join(file))
    };
    let summary = &mut pass.summary;
    for doubt in summary
        .doubts
        .iter()
        .filter(|it| it.answer_files.iter().any(is_new))
    {
        if matches!(doubt.question, Question::Skipped { .. }) {
            continue;
        }
        let (name, course) = (doubt.name(), doubt.course().name());
        summary.notes.push(format!(
            "{name}: {}; the answer was \"{course}\"",
            doubt.question
        ));
    }
}

fn require_same_releases(pass: &Pass<'_>) -> Result<()> {
    let mut others = pass.draft.original.all_targets();
    others.retain(|id| !pass.affected.contains(id));
    if others.is_empty() {
        return Ok(());
    }
    let plan = |draft: &ProjectDraft<'_>| {
        let project = draft.project()?;
        Run::new(&project, draft.plan(&project, others.clone()))?.evaluate()
    };
    let before = plan(&pass.untouched)?;
    let after = plan(&pass.draft)?;
    let is_changed = |id: &&_| before[*id].report.commit != after[*id].report.commit;
    let changed = others
        .iter()
        .filter(|id| before[*id].report.commit.is_some())
        .filter(is_changed);
    let names: Vec<_> = changed.map(|id| &before[id].report.name).collect();
    if names.is_empty() {
        return Ok(());
    }
    Err(Error::new(UpgradeError::ChangesOtherReleases {
        recipes: text::strings(&names),
    }))
}

fn require_no_warning(pass: &Pass<'_>) -> Result<()> {
    let warnings = &pass.summary.warnings;
    if !pass.task.strict || warnings.is_empty() {
        return Ok(());
    }
    Err(Error::new(UpgradeError::StrictUpgrade {
        warnings: warnings.clone(),
    }))
}

fn move_lock(pass: &mut Pass<'_>) -> Result<()> {
    let draft = &mut pass.draft;
    let project = draft.project()?;
    let mut request = in_earnest(
        draft.plan(&project, draft.targets_in_scope(&project)),
        &project,
    );
    request.steps.open = Open::Nothing;
    let mut run = Run::new(&project, request)?;
    run.inputs.require_all()?;
    let outcomes: Outcomes = run.evaluate()?;
    for it in &pass.task.moves {
        if let Some(new) = it.pin.clone() {
            let name = PinName {
                owner: new.owner,
                source: new.source,
            };
            let pin = Pin {
                commit: it.new.commit.to_string(),
                chosen: new.chosen,
            };
            let scope = draft.scope;
            run.inputs.pins.insert(name, Pinned { scope, pin });
        }
    }
    let new = lock::prepare(&run, &outcomes, &[draft.scope])?;
    draft
        .writes
        .write(&project.lock_path(), new.to_text().into_bytes());
    Ok(())
}
