//! Turns a pass that met no conflict into the writes of the whole upgrade.

use super::last;
use super::pass::Pass;
use super::retrospect::LastUpgrade;
use crate::build::Outcomes;
use crate::build::inputs::LockUse;
use crate::build::inputs::lock::Pinned;
use crate::build::steps::Open;
use crate::error::Question;
use crate::error::Warning;
use crate::error::{Error, Result, UpgradeError};
use crate::graph::ScopeId;
use crate::recipefile::lock::{Pin, PinName};
use crate::rewrite::Writes;
use crate::rewrite::{in_earnest, sign};
use crate::workflows::lock;
use crate::workflows::open::{Misgivings, UpgradeSummary};

pub fn finish(mut pass: Pass<'_>, doubts: Misgivings) -> Result<(Writes, UpgradeSummary)> {
    let project = pass.draft.original;
    let scopes = pass.task.scopes(project, pass.draft.scope);
    pass.draft.writes.extend(pass.needed_resolutions());
    for path in pass.needed_resolutions().written() {
        // An answer has a line of its own.
        if path.extension().is_none_or(|it| it != "answer") {
            let name = project.relative(path);
            pass.summary.notes.push(format!("{name} is recorded"));
        }
    }
    note_answers(&mut pass);
    for it in pass
        .task
        .moves
        .iter()
        .filter(|it| it.bump.is_none() && !project.lock_path().exists())
    {
        if let Some(rev) = &it.rev
            && let Some((name, tip)) = project.repo(it.scope(project))?.find_ref(rev)?
            && !name.starts_with("refs/tags/")
            && tip != it.new.commit
        {
            pass.summary.warn(Warning::MovedMeanwhile {
                rev: rev.clone(),
                base: it.base.clone(),
            });
        }
    }
    let refusal = |losses| UpgradeError::ChangesOtherReleases { losses };
    std::mem::take(&mut pass.findings).require_no_loss(&pass.draft, doubts, refusal)?;
    if doubts == Misgivings::Refuse {
        require_no_warning(&pass)?;
    }
    for &scope in &scopes {
        pass.untouched.enter(scope);
        pass.draft.enter(scope);
        let repo = project.repo(scope)?;
        let mut made = pass.made.clone();
        made.retain(|&it| repo.store.contains(it));
        let commits = repo.store.fresh_closure(&made, |_| false)?;
        project.write_lock(scope)?.persist(repo, commits)?;
        pass.draft.writes.require_movable_branches(project, scope)?;
        sign(&pass.untouched, &mut pass.draft)?;
    }
    if project.lock_path().exists() && (pass.task.backport.is_none() || !pass.affected.is_empty()) {
        move_lock(&mut pass, &scopes)?;
    }
    // Without the note, the next upgrade may have to ask for `--from`.
    let _ = last::note(&pass.draft, &pass.task.moves);
    let _ = LastUpgrade::of(&pass.task.moves, &pass.summary).save(project);
    let block = project.block_name(pass.draft.scope);
    let mut writes = pass.draft.into_writes()?;
    if scopes.len() > 1 {
        writes.leave(block);
    }
    Ok((writes, pass.summary))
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

fn require_no_warning(pass: &Pass<'_>) -> Result<()> {
    let warnings = &pass.summary.warnings;
    if !pass.task.strict || warnings.is_empty() {
        return Ok(());
    }
    Err(Error::new(UpgradeError::StrictUpgrade {
        warnings: warnings.clone(),
    }))
}

fn move_lock(pass: &mut Pass<'_>, scopes: &[ScopeId]) -> Result<()> {
    let draft = &mut pass.draft;
    let project = draft.project()?;
    let mut targets = project.all_targets();
    targets.retain(|&id| scopes.contains(&project.graph[id].scope));
    let targets = draft.concerned(&project, targets);
    let mut request = in_earnest(draft.request(&project, targets), &project);
    request.steps.open = Open::Nothing;
    if pass.task.backport.is_some() {
        request.inputs.lock = LockUse::Quiet;
    }
    let mut run = draft.run(&project, request)?;
    run.inputs.require_all_but_packages(run.project)?;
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
            let scope = it.scope(&project);
            run.inputs.pins.insert(name, Pinned { scope, pin });
        }
    }
    let new = lock::prepare(&run, &outcomes, scopes)?;
    draft
        .writes
        .write(&project.lock_path(), new.to_text().into_bytes());
    Ok(())
}
