//! `upgrade --share` and `--join`: an open upgrade on a remote.
//!
//! That is a commit with one file, on the one that was shared before. The file names the bases, which
//! each clone fetches for itself, and has the answers. Every later release has to read it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::declare::with_bases_moved;
use crate::build::publish::push::{objection_to_recipe, objection_to_work};
use crate::build::{Fetch, Project};
use crate::error::{BuildError, Error, Result, UpgradeError, Warning};
use crate::git::{Commit, Destination, Entry, Mode, Oid, Push, Remote, Repo};
use crate::graph::TargetId;
use crate::merge::{Offsets, RecordedAnswer};
use crate::rewrite::{Rewrite, Writes};
use crate::support::text::count;
use crate::support::{HashSet, files, url};
use crate::workflows::open::{BaseMove, Checking, Misgivings, PortableAnswer, UpgradeTask};

const FILE: &str = "upgrade.json";
const VERSION: u32 = 1;
/// Who has shared an answer, if git knew no name there.
const UNNAMED: &str = "someone";
/// Someone else may share at the same moment.
const TRIES: usize = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct SharedUpgrade {
    version: u32,
    pub moves: Vec<BaseMove>,
    pub offsets: Offsets,
    pub strict: bool,
    pub auto: bool,
    pub checking: Checking,
    answers: Vec<PortableAnswer>,
    doubts: Vec<RecordedAnswer>,
    withdrawn: Vec<String>,
    /// The ids of the answers that were taken back.
    retracted: Vec<String>,
}

/// What `--share` has done.
#[derive(Serialize)]
pub struct Shared {
    pub remote: String,
    #[serde(rename = "ref")]
    pub name: String,
    /// How many the remote has now.
    pub answers: usize,
    /// Someone else has answered one of the same conflicts.
    #[serde(skip)]
    pub is_disputed: bool,
}

/// Each Recipefile of a repository has its own.
fn ref_of(project: &Project, repo: &Repo) -> String {
    let top = files::real(repo.work_dir().unwrap_or(&project.dir));
    let path = files::relative(&top, &files::in_real_folder(&project.settings.recipefile));
    format!(
        "refs/recipe/upgrades/{}",
        files::component(&path.to_string_lossy())
    )
}

pub fn remote_named(project: &Project, name: &str) -> Result<Remote> {
    let remote = url::without_secrets(name);
    project
        .find_remote(0, name)
        .ok_or_else(|| Error::new(BuildError::NoSuchRemote { remote }))
}

fn are_same(first: &[BaseMove], second: &[BaseMove]) -> bool {
    let way = |it: &BaseMove| (it.address(), it.old.commit, it.new.commit);
    first.iter().map(way).eq(second.iter().map(way))
}

/// Whether one of `answers` is new to `task`, and for a conflict that it has an answer to.
fn disputes(answers: &[PortableAnswer], task: &UpgradeTask) -> bool {
    let known: HashSet<_> = task.answers.iter().map(PortableAnswer::id).collect();
    let mut new = answers.iter().filter(|it| !known.contains(&it.id()));
    new.any(|it| !task.standing(&it.conflict).is_empty())
}

impl SharedUpgrade {
    pub fn fetch(project: &Project, remote: &str) -> Result<Self> {
        let repo = project.repo(0)?;
        let reader = remote_named(project, remote)?
            .destinations(repo)?
            .swap_remove(0)
            .reader;
        let commit = reader
            .list(repo, &[ref_of(project, repo)])?
            .remove(&ref_of(project, repo));
        let commit = commit.ok_or_else(|| {
            Error::new(UpgradeError::NothingShared {
                remote: remote.to_owned(),
            })
        })?;
        Self::read(project, &reader, commit)
    }

    fn read(project: &Project, remote: &Remote, commit: Oid) -> Result<Self> {
        let repo = project.repo(0)?;
        if !repo.store.contains(commit) {
            let lock = project.write_lock(0)?;
            lock.talking_to(repo, [remote], || {
                remote.fetch(repo, &[ref_of(project, repo)])
            })?;
        }
        let file = repo
            .store
            .entry_at(repo.store.tree_of(commit)?, FILE.as_bytes())?;
        let json = file
            .map(|it| repo.store.blob(it.id))
            .transpose()?
            .unwrap_or_default();
        let is_sound = |it: &Self| {
            let mut revs = it.moves.iter().flat_map(|it| &it.rev);
            it.version == VERSION
                && !it.moves.is_empty()
                && revs.all(|it| !it.is_empty() && !it.starts_with('-'))
        };
        serde_json::from_slice(&json)
            .ok()
            .filter(is_sound)
            .ok_or_else(|| {
                Error::new(UpgradeError::SharedUnreadable {
                    remote: remote.name.clone(),
                })
            })
    }

    pub fn is(&self, task: &UpgradeTask) -> bool {
        are_same(&self.moves, &task.moves)
    }

    /// If one is for a conflict that `task` has got past, that is met again.
    pub fn add_to(self, project: &Project, task: &mut UpgradeTask) -> Result<()> {
        let known: HashSet<_> = task.answers.iter().map(PortableAnswer::id).collect();
        let mut new = self.answers;
        new.retain(|it| !known.contains(&it.id()) && !task.retracted.contains(&it.id()));
        let is_news = |it: &&String| !task.retracted.contains(it);
        let retracted: Vec<_> = self.retracted.iter().filter(is_news).cloned().collect();
        if disputes(&new, task) || retracted.iter().any(|it| known.contains(it)) {
            if !task.is_portable {
                return Err(Error::new(UpgradeError::AnswersNotPortable));
            }
            task.rewind();
        }
        task.answers
            .extend(new.into_iter().map(|it| PortableAnswer {
                commit: None,
                by: it.by.or(Some(UNNAMED.to_owned())),
                ..it
            }));
        task.retracted.extend(retracted);
        task.withdrawn.extend(self.withdrawn);
        let mut writes = Writes::default();
        for answer in self.doubts {
            let path = project.dir.join(answer.file_name());
            if !task.resolutions.has(&path) {
                writes.write(&path, answer.to_bytes());
            }
        }
        task.record(writes);
        let withdrawn = &task.withdrawn;
        task.resolutions
            .retain_files(|it| !withdrawn.contains(&project.relative(it)));
        Ok(())
    }

    /// Whether people are still at work on it, as far as an upgrade by `moves` can tell.
    fn is_live_beside(&self, moves: &[BaseMove]) -> bool {
        let is_behind = |theirs: &BaseMove| {
            moves.iter().any(|ours| {
                ours.address() == theirs.address()
                    && ours.old.commit != theirs.old.commit
                    && ours.new.commit != theirs.old.commit
            })
        };
        self.answers.iter().any(|it| it.proposed.is_none()) && !self.moves.iter().any(is_behind)
    }

    fn add(&mut self, other: Self) {
        let known: HashSet<_> = self.answers.iter().map(PortableAnswer::id).collect();
        self.answers.extend(
            other
                .answers
                .into_iter()
                .filter(|it| !known.contains(&it.id())),
        );
        self.doubts.extend(other.doubts);
        self.doubts.sort_by_cached_key(RecordedAnswer::file_name);
        self.doubts.dedup();
        self.withdrawn.extend(other.withdrawn);
        self.withdrawn.sort();
        self.withdrawn.dedup();
        self.retracted.extend(other.retracted);
        self.retracted.sort();
        self.retracted.dedup();
        self.answers.retain(|it| !self.retracted.contains(&it.id()));
    }
}

/// Adds the answers of `task` to those on the remote. `misgivings` is about another upgrade that is there.
pub fn share(
    project: &Project,
    task: &UpgradeTask,
    remote: &str,
    misgivings: Misgivings,
) -> Result<Shared> {
    if !task.is_portable || task.backport.is_some() {
        return Err(Error::new(UpgradeError::AnswersNotPortable));
    }
    let has_secret = |it: &&BaseMove| {
        it.rev
            .as_ref()
            .is_some_and(|it| url::without_secrets(it) != *it)
    };
    if let Some(it) = task.moves.iter().find(has_secret) {
        return Err(Error::new(UpgradeError::SecretInRevision {
            base: it.address(),
        }));
    }
    if misgivings == Misgivings::Refuse {
        require_no_stray_files(project, task)?;
    }
    let repo = project.repo(0)?;
    let mut shared = Shared {
        remote: remote.to_owned(),
        name: ref_of(project, repo),
        answers: 0,
        is_disputed: false,
    };
    for destination in remote_named(project, remote)?.destinations(repo)? {
        let mut tries = 1;
        let all = loop {
            match send(project, task, &destination, misgivings)? {
                Sent::Lost(_) if tries < TRIES => tries += 1,
                Sent::Lost(error) => return Err(error),
                Sent::Done(all) => break all,
            }
        };
        shared.answers = all.answers.len() + all.doubts.len();
        shared.is_disputed |= disputes(&all.answers, task);
    }
    Ok(shared)
}

/// An answer has all that was in the worktree, which may be more than was meant for others.
fn require_no_stray_files(project: &Project, task: &UpgradeTask) -> Result<()> {
    let mut files = Vec::new();
    for answer in task
        .answers
        .iter()
        .filter(|it| it.by.is_none() && !it.resolution.is_empty())
    {
        let Some(commit) = answer.commit else {
            continue;
        };
        let store = &project
            .repo(project.scoped(&answer.conflict.recipe).0)?
            .store;
        let commit = store.commit(commit)?;
        let conflict = store.tree_of(commit.parents.last().copied())?;
        let added = store
            .changes(conflict, commit.tree)?
            .into_iter()
            .filter(|it| it.old.is_none());
        files.extend(
            added
                .map(|it| it.path.to_string())
                .filter(|it| !answer.conflict.is_in(it)),
        );
    }
    if files.is_empty() {
        return Ok(());
    }
    Err(Error::new(UpgradeError::AnswerAddsFiles { files }))
}

enum Sent {
    Done(SharedUpgrade),
    Lost(Error),
}

fn send(
    project: &Project,
    task: &UpgradeTask,
    to: &Destination,
    misgivings: Misgivings,
) -> Result<Sent> {
    let repo = project.repo(0)?;
    let (store, name) = (&repo.store, ref_of(project, repo));
    let listing = to.reader.list(repo, &[])?;
    let old = listing.get(&name).copied();
    let mut all = what_may_go(
        project,
        task,
        &to.writer,
        &Vec::from_iter(listing.into_values()),
    )?;
    if let Some(mut theirs) = old
        .map(|it| SharedUpgrade::read(project, &to.reader, it))
        .transpose()?
    {
        if theirs.is(task) {
            theirs.checking = all.checking.max(theirs.checking);
            theirs.add(all);
            all = theirs;
        } else if misgivings == Misgivings::Refuse && theirs.is_live_beside(&task.moves) {
            let (remote, answers) = (
                to.writer.name.clone(),
                count(theirs.answers.len(), "answer"),
            );
            return Err(Error::new(UpgradeError::OtherUpgradeShared {
                remote,
                answers,
            }));
        }
    }
    let id = store.write_blob(serde_json::to_vec_pretty(&all).unwrap_or_default())?;
    let tree = store.edit(
        store.empty_tree(),
        &[(
            FILE.into(),
            Some(Entry {
                mode: Mode::File,
                id,
            }),
        )],
    )?;
    if store.tree_of(old)? == tree {
        return Ok(Sent::Done(all));
    }
    let commit = store.write_commit(&Commit::anonymous(
        tree,
        Vec::from_iter(old),
        "An open upgrade\n",
    ))?;
    let lock = project.write_lock(0)?;
    lock.persist(repo, store.fresh_closure(&[commit], |_| false)?)?;
    let pushed = lock.talking_to(repo, [&to.writer], || {
        to.writer.push(repo, &[Push::new(&name, old, commit)])
    });
    lock.release_packs(repo)?;
    Ok(pushed.map_or_else(Sent::Lost, |()| Sent::Done(all)))
}

/// An embargo keeps all of it here, and a recipe's `push=` that recipe's answers. `public` has the tips
/// of the remote's refs.
fn what_may_go(
    project: &Project,
    task: &UpgradeTask,
    remote: &Remote,
    public: &[Oid],
) -> Result<SharedUpgrade> {
    let draft = with_bases_moved(Rewrite::new(project, 0, Fetch::Never), &task.moves)?;
    let moved = draft.project()?;
    let graph = &moved.graph;
    let affected_by = |it: &BaseMove| -> Vec<_> {
        let is_on_base = |id: &TargetId| {
            let base = &project.graph[project.graph[*id].root];
            it.address() == project.address(base.scope, &base.node.name)
        };
        let mut targets = project.all_targets();
        targets.retain(|&id| {
            project
                .graph
                .with_prerequisites([id])
                .iter()
                .any(is_on_base)
        });
        targets
    };
    let affected: BTreeSet<_> = task.moves.iter().flat_map(affected_by).collect();
    // In a `repo` block, a remote of the same name is another.
    let as_seen_from = |id: TargetId| match graph[id].scope {
        0 => remote.clone(),
        _ => Remote {
            name: format!("the project's {}", remote.name),
            url: None,
        },
    };
    if let Some(error) = affected
        .iter()
        .find_map(|&id| objection_to_recipe(graph, id, &as_seen_from(id)))
    {
        return Err(error);
    }
    let may_go = |id: TargetId| graph.audience_of(id).has_remote(&as_seen_from(id).name);
    for it in &task.moves {
        let recipes = affected_by(it);
        if !recipes.is_empty() && !recipes.into_iter().any(may_go) {
            let (base, remote) = (it.address(), remote.name.clone());
            return Err(Error::new(UpgradeError::OnlyPrivateRecipes {
                base,
                remote,
            }));
        }
    }
    let by = project
        .repo(0)?
        .user()
        .ok()
        .map(|it| it.identity().to_string());
    let has_embargo = project
        .file
        .scopes
        .iter()
        .flat_map(|it| &it.topics)
        .any(|it| it.push.is_some());
    let public = [public, &task.commits()].concat();
    let require_public = |id: TargetId, commit: Oid| {
        objection_to_work(project, graph[id].scope, &as_seen_from(id), commit, &public)?
            .map_or(Ok(()), Err)
    };
    // A branch may have been started on a topic that it does not name.
    for &id in affected.iter().filter(|&&id| has_embargo && may_go(id)) {
        let run = draft.run(&moved, draft.request(&moved, [id]))?;
        for topic in graph[id]
            .topics()
            .filter_map(|it| run.inputs.topic(it).ok())
        {
            topic.tips().try_for_each(|tip| require_public(id, tip))?;
        }
    }
    let mut answers = Vec::new();
    let mut current = task.answers.iter().collect::<Vec<_>>();
    current.retain(|it| !task.retracted.contains(&it.id()));
    for &answer in &current {
        let recipe = graph.named(&answer.conflict.recipe).ok();
        // A branch of another repository is no part of this one.
        let Some(id) =
            recipe.filter(|&id| may_go(id) && (graph[id].scope == 0 || !answer.is_for_branch))
        else {
            continue;
        };
        match answer.commit {
            Some(commit) => require_public(id, commit)?,
            None if has_embargo => continue,
            None => {}
        }
        answers.push(PortableAnswer {
            commit: None,
            by: answer.by.clone().or(by.clone()),
            ..answer.clone()
        });
    }
    let mut doubts = Vec::new();
    for (path, content) in task.resolutions.contents() {
        doubts.extend(RecordedAnswer::parse(&project.relative(path), content)?);
    }
    let given = current.len() + doubts.len();
    doubts.retain(|it| graph.named(&it.recipe).is_ok_and(may_go));
    let withheld = given - answers.len() - doubts.len();
    if withheld > 0 {
        project.warn(Warning::AnswersWithheld {
            answers: count(withheld, "answer"),
            remote: remote.name.clone(),
        });
    }
    let without_files = |it: &BaseMove| BaseMove {
        bump: None,
        folder: None,
        ..it.clone()
    };
    let is_shared = |name: &&String| {
        doubts.iter().any(|it| {
            it.course.opposite().is_some_and(|course| {
                RecordedAnswer {
                    course,
                    ..it.clone()
                }
                .file_name()
                    == **name
            })
        })
    };
    Ok(SharedUpgrade {
        version: VERSION,
        moves: task.moves.iter().map(without_files).collect(),
        offsets: task.offsets,
        strict: task.strict,
        auto: task.helpers.auto,
        checking: task.checking,
        retracted: task.retracted.clone(),
        answers,
        withdrawn: task.withdrawn.iter().filter(is_shared).cloned().collect(),
        doubts,
    })
}
