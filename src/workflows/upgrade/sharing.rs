//! `upgrade --share` and `--join`: an open upgrade on a remote.
//!
//! That is a commit with one file, on the one that was shared before. The file names the bases, which
//! each clone fetches for itself, and has the answers. Every later release has to read it.

use serde::{Deserialize, Serialize};

use super::shareable::{require_shareable, what_may_go};
use crate::build::Project;
use crate::error::{BuildError, Error, Result, UpgradeError};
use crate::git::{Commit, Destination, Entry, Mode, Oid, Push, Remote, Repo};
use crate::merge::{Offsets, RecordedAnswer};
use crate::rewrite::Writes;
use crate::support::text::count;
use crate::support::{HashSet, files, url};
use crate::workflows::open::{BaseMove, Checking, Misgivings, PortableAnswer, UpgradeTask};

const FILE: &str = "upgrade.json";
pub(super) const VERSION: u32 = 1;
/// Who has shared an answer, if git knew no name there.
const UNNAMED: &str = "someone";
/// Someone else may share at the same moment.
const TRIES: usize = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct SharedUpgrade {
    pub(super) version: u32,
    pub moves: Vec<BaseMove>,
    pub offsets: Offsets,
    pub strict: bool,
    pub auto: bool,
    pub checking: Checking,
    pub(super) answers: Vec<PortableAnswer>,
    pub(super) doubts: Vec<RecordedAnswer>,
    pub(super) withdrawn: Vec<String>,
    /// The ids of the answers that were taken back.
    pub(super) retracted: Vec<String>,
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

fn ids_of(answers: &[PortableAnswer]) -> HashSet<String> {
    answers.iter().map(PortableAnswer::id).collect()
}

/// Whether one of `answers` is new to `task`, and for a conflict that it has an answer to.
fn disputes(answers: &[PortableAnswer], task: &UpgradeTask) -> bool {
    let known = ids_of(&task.answers);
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
        let known = ids_of(&task.answers);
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
        let known = ids_of(&self.answers);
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
    require_shareable(project, task, misgivings)?;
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
