//! `edit`: a topic as commits in a worktree, and the `continue` that writes them back.

mod branch;
mod identify;
mod listing;
mod patches;
mod writes;

use serde::{Deserialize, Serialize};

pub(super) use self::listing::{Entry, relist};
pub(super) use self::writes::Writes;
use super::inputs::{Part, TopicInput, fork_bases};
use super::open::{self, Phase, Session};
use super::project::BENCH;
use super::report::{StepReport, StepStatus};
use super::steps::{Builder, Draft, Halt, Loaded, Opening, Tip, draft_of};
use super::{Fetch, Mode, Open, Project, Request, Run};
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::{ScopeId, Step, TargetId, TopicId};
use crate::recipefile::edit::Editor;
use crate::recipefile::{Content, Name, quoted};
use crate::support::{files, text};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Task {
    topic: String,
    base: String,
    /// What the topic's id was, to notice if its files change meanwhile.
    id: String,
    /// The commit under the topic's own.
    start: Oid,
    /// What each patch or commit so far became. `None` if it had landed.
    commits: Vec<Option<Oid>>,
    /// The conflict at the next one.
    conflict: Option<Opening>,
    /// The last commit, unless a conflict had to be resolved on the way.
    untouched: Option<Oid>,
    /// Once the work is taken: what is left to write, and the summary.
    result: Option<(Writes, Summary)>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Summary {
    pub added: Vec<String>,
    pub changed: Vec<String>,
    pub removed: Vec<String>,
    pub reordered: bool,
    /// The base whose `on` block this made.
    pub variant: Option<String>,
}

#[derive(Serialize)]
pub struct Progress {
    pub topic: String,
    pub base: String,
    /// Where to work, as long as there is work.
    pub worktree: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflict: Option<String>,
    #[serde(flatten)]
    pub summary: Option<Summary>,
}

/// A topic on one base, with what it needs.
struct Bench<'a> {
    run: Run<'a>,
    target: TargetId,
    topic: TopicId,
    scope: ScopeId,
}

/// The recipes that have the topic, and what it is in each.
fn uses<'a>(
    project: &'a Project,
    scope: ScopeId,
    topic: &'a str,
) -> impl Iterator<Item = (TargetId, TopicId)> {
    let graph = &project.graph;
    let in_scope =
        graph.target_ids().filter(move |&id| graph[id].scope == scope && !graph[id].name.starts_with(BENCH));
    in_scope
        .filter_map(move |id| Some((id, graph[id].topics().find(|&it| graph[it].name.as_str() == topic)?)))
}

/// The base of the first recipe that has the topic's default content.
fn default_base<'a>(project: &'a Project, scope: ScopeId, topic: &'a str) -> Option<&'a Name> {
    let graph = &project.graph;
    let used = uses(project, scope, topic)
        .min_by_key(|(_, it)| graph[*it].variant.is_some())
        .map(|(target, _)| graph[target].root);
    used.or_else(|| graph.bases_in(scope).next()).map(|base| &graph[base].node.name)
}

impl<'a> Bench<'a> {
    fn new(
        (project, targets): &'a (Project, Vec<TargetId>),
        scope: ScopeId,
        name: &str,
        fetch: Fetch,
    ) -> Result<Self> {
        let graph = &project.graph;
        let target = targets[targets.len() - 1];
        let Some(&Step::Topic(_, topic)) = graph[target].steps.last() else {
            return Err(Error::usage(format_args!("`{name}` is not a topic")));
        };
        let real =
            uses(project, scope, name).map(|(id, _)| id).find(|&id| graph[id].root == graph[target].root);
        let mut request = Request::new(project, Mode::Trees, real.into_iter().chain([target])).results_only();
        // It is the branch that gets written back, not the commit that a lock pins.
        let is_branch = matches!(graph[topic].body.content[..], [Content::Branch { .. }]);
        request.update = is_branch.then(|| vec![project.file.scopes[scope].address(name)]);
        Ok(Self {
            run: Run::new(
                project,
                Request { fetch, all_bases: true, open: Some(Open::Conflicts), ..request },
            )?,
            target,
            topic,
            scope,
        })
    }

    fn input(&self) -> Result<&TopicInput> {
        self.run.inputs.topic(self.topic)
    }

    fn base(&self) -> &'a Name {
        let graph = &self.run.project.graph;
        &graph[graph[self.target].root].node.name
    }

    /// Whether the result has to become an `on` block of its own.
    fn is_backport(&self, base: &str) -> bool {
        let (project, topic) = (self.run.project, &self.run.project.graph[self.topic]);
        let node = project.file.scopes[self.scope].topics.iter().find(|node| node.name == topic.name);
        match node.zip(topic.variant).map(|(node, index)| &node.variants[index]) {
            Some(variant) => {
                base != self.base().as_str() || variant.bases.len() > 1 || variant.body.content.is_empty()
            }
            None => {
                default_base(project, self.scope, &topic.name).is_some_and(|default| default.as_str() != base)
            }
        }
    }

    /// Where the topic could start: on what it needs, or else where its recipe has it.
    fn starts(&self) -> Result<Vec<Tip>> {
        let (store, name) =
            (&self.run.project.repo(self.scope)?.store, &self.run.project.graph[self.topic].name);
        let outcomes = self.run.evaluate()?;
        let mut starts = Vec::new();
        for (id, outcome) in outcomes.iter().rev() {
            let steps = &outcome.report.steps;
            let earlier = steps
                .iter()
                .position(|step| step.topic.as_deref() == Some(name))
                .map(|index| &steps[..index]);
            match earlier.zip(outcome.base) {
                Some((earlier, base)) if !earlier.iter().any(StepReport::is_stuck) => {
                    starts.push(
                        earlier
                            .iter()
                            .rev()
                            .find_map(|step| step.commit)
                            .map_or(Ok(base), |commit| Tip::of(store, commit))?,
                    );
                }
                _ if *id == self.target => {
                    return Err(outcome
                        .require()
                        .err()
                        .unwrap_or_else(|| Error::failed("it cannot be built"))
                        .context("what the topic needs does not go in"));
                }
                _ => {}
            }
        }
        Ok(starts)
    }

    /// Applies what is left of the topic on `head`, up to the next conflict. Returns the last
    /// commit, and the conflict's message.
    fn go_on(&self, task: &mut Task, head: Tip) -> Result<(Oid, Option<String>)> {
        let (mut builder, mut report, done) =
            (Builder::new(&self.run, self.target, None)?, StepReport::default(), task.commits.len());
        report.topic = Some(task.topic.clone());
        let result = match self.input()?.parts[..] {
            [Part::Branch { tip, from }] => {
                let hidden = builder.boundary(self.topic, tip, from)?;
                let picks = builder.picks_of(self.topic, tip, &hidden)?;
                builder.replay(head, self.topic, picks.get(done..).unwrap_or_default(), false, &mut report)
            }
            _ => self.with_patches(|patches| {
                builder.apply_loaded(head, self.topic, patches.get(done..).unwrap_or_default(), &mut report)
            })?,
        };
        task.commits.extend(
            report
                .changes
                .iter()
                .filter(|change| change.status != StepStatus::Conflict)
                .map(|change| change.commit),
        );
        task.conflict = builder.opening.map(|opening| *opening);
        match (result, &task.conflict) {
            (Ok(tip), _) => Ok((tip.commit, None)),
            (Err(Halt::Error(error)), _) => Err(error),
            (Err(_), Some(opening)) => Ok((opening.head, report.message)),
            (Err(_), None) => Err(Error::failed(report.message.unwrap_or_default())),
        }
    }

    fn with_patches<T>(&self, work: impl FnOnce(&[Loaded<'_>]) -> T) -> Result<T> {
        Loaded::with_all(&self.input()?.patches().collect::<Vec<_>>(), &self.run.project.cores, work)
    }

    /// The author and message of the patch or commit at `index`.
    fn draft(&self, index: usize) -> Result<Draft> {
        let draft = match self.input()?.parts[..] {
            [Part::Branch { tip, from }] => {
                let mut builder = Builder::new(&self.run, self.target, None)?;
                let hidden = builder.boundary(self.topic, tip, from)?;
                builder
                    .picks_of(self.topic, tip, &hidden)?
                    .get(index)
                    .map(|pick| Draft::replayed(&pick.commit))
            }
            _ => self.with_patches(|patches| patches.get(index).map(draft_of))?,
        };
        draft.ok_or_else(|| {
            Error::failed("the topic has changed since it was opened").help("run `recipe abort`")
        })
    }
}

pub fn edit(project: &Project, address: &str, on: Option<&str>, fetch: Fetch) -> Result<Progress> {
    let ((scope, name), graph) = (project.scoped(address), &project.graph);
    let topics = || {
        project.file.scopes[scope]
            .topics
            .iter()
            .map(|it| &it.name)
            .chain(graph.topics.iter().filter(|it| it.scope == scope).map(|it| &it.name))
    };
    if !topics().any(|it| it.as_str() == name) {
        return Err(Error::usage(format_args!("no topic is named `{address}`")).suggest(
            name,
            topics(),
            "`recipe list` shows them all",
        ));
    }
    let bases = || graph.bases_in(scope).map(|base| &graph[base].node.name);
    let base =
        on.map_or_else(|| default_base(project, scope, name), |on| bases().find(|it| it.as_str() == on));
    let base = base.ok_or_else(|| {
        Error::usage(format_args!("no base is named `{}`", on.unwrap_or_default())).suggest(
            on.unwrap_or_default(),
            bases(),
            "`recipe list` shows them all",
        )
    })?;
    project.lock_repos(&project.all_targets())?;
    Session::require_none(project)?;

    let derived = project.with_benches(&[(scope, base, "apply", name)])?;
    let bench = Bench::new(&derived, scope, name, fetch)?;
    let input = bench.input()?;
    if bench.run.project.graph[bench.topic].body.skip {
        return Err(Error::failed(format_args!("`{name}` is skipped on `{base}`"))
            .help("remove the `skip` first, or name another base with `--on`"));
    } else if !matches!(input.parts[..], [Part::Branch { .. } | Part::Patches(_)]) {
        return Err(Error::failed(format_args!(
            "`{name}` is neither one branch nor only patches, so it cannot be written back"
        ))
        .help("split it into topics that need each other"));
    }
    let blank = |start| Task {
        topic: name.to_owned(),
        base: base.to_string(),
        id: input.id.clone(),
        start,
        commits: Vec::new(),
        conflict: None,
        untouched: None,
        result: None,
    };
    let (mut task, head, conflict) = bench.run.filled_in(scope, || {
        let starts = match branch::own_start(&bench)? {
            Some(branch::Start::AsItIs { fork, tip }) => return Ok((blank(fork), tip, None)),
            Some(branch::Start::On(need)) => vec![need],
            None => bench.starts()?,
        };
        let mut attempts = Vec::new();
        for start in starts {
            let mut task = blank(start.commit);
            let (head, conflict) = bench.go_on(&mut task, start)?;
            attempts.push((task, head, conflict));
        }
        attempts
            .into_iter()
            .min_by_key(|(.., conflict)| conflict.is_some())
            .ok_or_else(|| Error::failed("there is nothing to put the topic on"))
    })?;
    task.untouched = conflict.is_none().then_some(head);
    let opening = task.conflict.clone();
    let worktree =
        Session::start(&bench.run, scope, open::Task::Edit(Box::new(task)), head, opening.as_ref())?;
    Ok(Progress {
        topic: address.to_owned(),
        base: base.to_string(),
        worktree: Some(worktree.display().to_string()),
        conflict,
        summary: None,
    })
}

pub(super) fn take(project: &Project, mut session: Session, force: bool, fetch: Fetch) -> Result<Progress> {
    let scope = session.scope(project)?;
    let open::Task::Edit(task) = &session.task else {
        return Err(Error::failed("the worktree is not for an edit"));
    };
    let mut task = (**task).clone();
    let mut progress = Progress {
        topic: project.file.scopes[scope].address(&task.topic),
        base: task.base.clone(),
        worktree: None,
        conflict: None,
        summary: None,
    };
    let mut save = |task: &Task, phase| {
        session.task = open::Task::Edit(Box::new(task.clone()));
        session.reach(project, phase)
    };
    if task.result.is_none() {
        let derived = project.with_benches(&[(scope, &task.base, "apply", &task.topic)])?;
        let (bench, worktree) = (Bench::new(&derived, scope, &task.topic, fetch)?, open::worktree(project)?);
        if bench.input()?.id != task.id {
            let help = format!(
                "undo that change, or save your commits from {} and run `recipe abort`",
                worktree.path.display()
            );
            return Err(Error::failed(format_args!(
                "`{}` has changed since `recipe edit` opened it",
                task.topic
            ))
            .help(help));
        } else if let Some(operation) = worktree.unfinished()? {
            return Err(Error::failed(format_args!(
                "a {operation} is in progress in {}",
                worktree.path.display()
            ))
            .help(format_args!("finish it with `git {operation} --continue`")));
        }
        let mut head = worktree.head()?;
        if let Some(opening) = task.conflict.take() {
            let resolved = commit_resolution(&bench, &task, &opening, head, force)?;
            task.commits.push((resolved.commit != opening.head).then_some(resolved.commit));
            (head, progress.conflict) = bench.go_on(&mut task, resolved)?;
            open::hold(project, scope, head, task.conflict.as_ref())?;
            if let Some(next) = &task.conflict {
                worktree.adopt_files()?;
                worktree.set_head(head)?;
                open::show(&worktree, next)?;
                save(&task, Phase::Open)?;
                return Ok(Progress { worktree: Some(worktree.path.display().to_string()), ..progress });
            }
        } else {
            require_committed(&bench, head)?;
        }
        task.result = Some(write_back(project, &bench, &task, head)?);
        save(&task, Phase::Taken)?;
    }
    let (writes, summary) = task.result.unwrap_or_default();
    writes.carry_out(project, scope)?;
    open::remove_worktree(project, scope)?;
    files::remove(&project.state.open())?;
    Ok(Progress { summary: Some(summary), ..progress })
}

fn require_committed(bench: &Bench<'_>, head: Oid) -> Result<()> {
    let (repo, worktree) = (bench.run.project.repo(bench.scope)?, open::worktree(bench.run.project)?);
    let tree = repo.store.tree_of(head)?;
    let loose: Vec<_> = repo
        .store
        .changes(tree, worktree.snapshot(repo, tree)?)?
        .iter()
        .map(|change| change.path.to_string())
        .collect();
    if loose.is_empty() {
        return Ok(());
    }
    let help = format!(
        "commit them to the patch that they belong to, or remove them, in {}",
        worktree.path.display()
    );
    Err(Error::failed(format_args!(
        "the worktree has changes that are in no commit: {}",
        text::some_of(&loose)
    ))
    .help(help))
}

/// The commit for a patch that conflicted: the user's own, or one made of the files as they stand.
fn commit_resolution(
    bench: &Bench<'_>,
    task: &Task,
    opening: &Opening,
    head: Oid,
    force: bool,
) -> Result<Tip> {
    let project = bench.run.project;
    let store = &project.repo(bench.scope)?.store;
    let (tree, tip) = (open::snapshot(project, bench.scope, opening, force)?, Tip::of(store, head)?);
    if head != opening.head {
        require_committed(bench, head)?;
    }
    if tree == tip.tree {
        Ok(tip)
    } else {
        bench.draft(task.commits.len())?.write(store, &project.committer(bench.scope), tree, &[tip])
    }
}

fn write_back(project: &Project, bench: &Bench<'_>, task: &Task, head: Oid) -> Result<(Writes, Summary)> {
    let (derived, repo) = (bench.run.project, bench.run.project.repo(bench.scope)?);
    // The user may have rebased onto another base.
    let bases: Vec<_> = fork_bases(derived, bench.scope)
        .filter_map(|id| Some((&derived.graph[id].node.name, bench.run.inputs.base(id).ok()?)))
        .collect();
    let commits =
        repo.range(head, &bases.iter().map(|(_, commit)| *commit).chain([task.start]).collect::<Vec<_>>())?;
    let bottom = commits
        .first()
        .map_or(Ok(Some(head)), |&first| repo.store.commit(first).map(|commit| commit.parent()))?;
    let moved_to = bases
        .iter()
        .filter(|(_, commit)| Some(*commit) == bottom && *commit != task.start)
        .min_by_key(|(name, _)| name.as_str() != task.base);
    let base = moved_to.map_or(task.base.as_str(), |(name, _)| name);
    let variant = bench.is_backport(base).then_some(base);
    if let [Part::Branch { .. }] = bench.input()?.parts[..] {
        return branch::write_back(project, bench, task, head, bottom, variant);
    } else if bottom != Some(task.start) && moved_to.is_none() {
        let help =
            format!("rebase them onto {} or onto a base, with `git rebase --onto`", task.start.short());
        return Err(
            Error::failed("the commits no longer sit on the base, or on what the topic needs").help(help)
        );
    }
    bench.with_patches(|patches| patches::write_back(project, bench, task, patches, &commits, variant))?
}

/// Gives a topic an `on` block for one base, in place of any that the base has.
fn add_variant(
    project: &Project,
    scope: ScopeId,
    topic: &str,
    base: &str,
    content: Vec<String>,
) -> Result<Vec<u8>> {
    let mut editor = Editor::new(&project.document);
    let node = project.file.scopes[scope].topics.iter().find(|node| node.name.as_str() == topic);
    let old = node.and_then(|node| {
        node.variants
            .iter()
            .find_map(|variant| Some((variant, variant.bases.iter().find(|it| it.as_str() == base)?)))
    });
    let listed = |node: &str, names: &[Name]| {
        (!names.is_empty())
            .then(|| format!("{node} {}", names.iter().map(|it| quoted(it)).collect::<Vec<_>>().join(" ")))
    };
    let inherited = old
        .map(|(variant, _)| &variant.body)
        .filter(|body| !body.content.is_empty())
        .or(node.map(|node| &node.body));
    let kept = [
        listed("exclude", inherited.map_or(&[], |body| &body.exclude)),
        listed("needs", old.map_or(&[], |(variant, _)| &variant.body.needs)),
    ];
    let mut lines = vec![format!("on {} {{", quoted(base))];
    lines.extend(
        content
            .into_iter()
            .chain(kept.into_iter().flatten())
            .map(|line| format!("    {line}"))
            .chain(["}".to_owned()]),
    );
    let declared = || {
        [format!("topic {} {{", quoted(topic))]
            .into_iter()
            .chain(lines.iter().map(|line| format!("    {line}")))
            .chain(["}".to_owned()])
            .collect::<Vec<_>>()
    };
    match (node, &project.file.scopes[scope].repo) {
        (Some(node), _) => editor.append(&node.name, &lines),
        (None, Some(repo)) => editor.append(&repo.name, &declared()),
        (None, None) => editor.append_at_top_level(&declared().join("\n")),
    }
    editor.remove_arguments(old.map(|(_, name)| name.clone()).as_slice());
    editor.finish()
}
