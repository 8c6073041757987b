//! Runs the recipes' checks on an upgrade that has not been written, and finds the upstream commit
//! with which one fails.

use super::pass::Pass;
use super::session::{Session, Tried};
use crate::build::Event;
use crate::build::report::StepStatus;
use crate::build::steps::{Checks, Open};
use crate::error::{Error, Result, UpgradeError};
use crate::git::{Oid, Repo};
use crate::rewrite::in_earnest;
use crate::support::HashSet;
use crate::workflows::open::UpgradeTask;

/// That of the first check that fails.
pub fn failure(pass: &Pass<'_>) -> Result<Option<Error>> {
    let project = pass.project()?;
    let mut request = in_earnest(
        pass.draft.request(&project, pass.affected.clone()),
        &project,
    );
    request.steps.checks = Checks::Require;
    request.steps.open = Open::Nothing;
    let run = pass.draft.run(&project, request)?;
    let outcomes = run.evaluate()?;
    run.persist(&outcomes)?;
    for outcome in outcomes.values() {
        let mut steps = outcome.report.steps.iter();
        match outcome.require() {
            Err(error) if steps.any(|it| it.kind == "check" && it.status == StepStatus::Failed) => {
                return Ok(Some(error));
            }
            other => drop(other?),
        }
    }
    Ok(None)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Passes,
    Fails,
    /// A conflict has no answer there.
    Untestable,
}

struct Bisection<'a> {
    session: &'a Session<'a>,
    /// With each base that has not been looked at where it was.
    task: UpgradeTask,
}

/// For a `task` whose checks fail with `cause`. Returns the error that names the culprit.
pub fn bisect(session: &Session<'_>, task: &UpgradeTask, cause: Error) -> Result<Error> {
    let mut bisection = Bisection {
        session,
        task: task.clone(),
    };
    for it in &mut bisection.task.moves {
        it.new.commit = it.old.commit;
        it.bump = None;
    }
    if bisection.test(0, task.moves[0].old.commit)? == Verdict::Fails {
        return Ok(Error::new(UpgradeError::BrokenBefore { cause }));
    }
    let mut index = 0;
    while index + 1 < task.moves.len()
        && bisection.test(index, task.moves[index].new.commit)? != Verdict::Fails
    {
        index += 1;
    }
    let it = &task.moves[index];
    let repo = session.project.repo(it.scope(session.project))?;
    let mut names = Vec::new();
    for id in bisection.search(index, repo, vec![it.old.commit], it.new.commit)? {
        names.push(format!("{id} \"{}\"", repo.store.commit(id)?.subject()));
    }
    let culprits = match &names[..] {
        [only] => only.clone(),
        _ => format!(
            "one of these, since all but the last have a conflict:\n{}",
            names.join("\n")
        ),
    };
    Ok(Error::new(UpgradeError::BrokenBy {
        base: it.address(),
        culprits,
        cause,
    }))
}

impl Bisection<'_> {
    /// Leaves the base at `commit`.
    fn test(&mut self, index: usize, commit: Oid) -> Result<Verdict> {
        self.session
            .project
            .tell(Event::Working(&format!("trying {}", commit.short())));
        self.task.moves[index].new.commit = commit;
        Ok(
            match self
                .session
                .try_out(self.task.clone(), |_| Ok(None), |pass| failure(&pass))?
            {
                Tried::Stopped(_) => Verdict::Untestable,
                Tried::Through(None) => Verdict::Passes,
                Tried::Through(Some(_)) => Verdict::Fails,
            },
        )
    }

    /// The first commit that fails, after those before it that cannot be tested. It goes along the first
    /// parents of `bad`, and then into the side of a merge.
    fn search(
        &mut self,
        index: usize,
        repo: &Repo,
        mut good: Vec<Oid>,
        bad: Oid,
    ) -> Result<Vec<Oid>> {
        let between: HashSet<_> = repo.rev_list(bad, &good)?.into_iter().collect();
        let mut line = vec![bad];
        while let Some(parent) = repo
            .store
            .commit(line[line.len() - 1])?
            .parent()
            .filter(|it| between.contains(it))
        {
            line.push(parent);
        }
        line.reverse();
        let mut untestable = HashSet::default();
        loop {
            let open: Vec<_> = (0..line.len() - 1)
                .filter(|&at| !untestable.contains(&line[at]))
                .collect();
            let Some(&middle) = open.get(open.len() / 2) else {
                break;
            };
            match self.test(index, line[middle])? {
                Verdict::Passes => good.extend(line.drain(..=middle).next_back()),
                Verdict::Fails => line.truncate(middle + 1),
                Verdict::Untestable => drop(untestable.insert(line[middle])),
            }
        }
        if let [only] = line[..] {
            for side in repo.parents(only)?.into_iter().skip(1) {
                if between.contains(&side) && self.test(index, side)? == Verdict::Fails {
                    return self.search(index, repo, good, side);
                }
            }
        }
        Ok(line)
    }
}
