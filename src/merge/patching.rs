//! Applies a patch to a tree: renames, conflicts, and what is refused.

use std::collections::BTreeMap;
use std::sync::Mutex;

use bstr::{BStr, BString};

use super::conflict::ConflictedFile;
use super::draft::Draft;
use super::file_patch::{FileOutcome, FilePatch};
use super::patch_job::PatchJob;
use super::{Conflict, Fit, ThreeWay, renames};
use crate::error::{Error, Result};
use crate::git::{Entry, Mode, Oid, Repo};
use crate::limits;
use crate::patch::{self, FileDiff, Move, Options, names};
use crate::support::cores::Cores;
use crate::support::{HashMap, HashSet, locked};

pub enum Patched {
    /// The tree is the same as before if the patch was in it already.
    Clean(Oid, Fit),
    Conflict {
        conflict: Conflict,
        reason: String,
    },
}

pub struct Patcher<'a> {
    repo: &'a Repo,
    /// Results from [`Patcher::prepare`], by the address of the diff and what it was applied to.
    prepared: Mutex<HashMap<(usize, Option<Entry>), Prepared>>,
}

type Prepared = (Option<Entry>, Fit);

fn address(diff: &FileDiff<'_>) -> usize {
    std::ptr::from_ref(diff).addr()
}

impl<'a> Patcher<'a> {
    pub fn new(repo: &'a Repo) -> Self {
        Self {
            repo,
            prepared: Mutex::default(),
        }
    }

    fn draft(&self, tree: Oid) -> Draft<'a> {
        Draft {
            repo: self.repo,
            tree,
            edits: BTreeMap::new(),
        }
    }

    /// Does the work of a series ahead of time. Patches follow each other, but files do not, so
    /// each file goes through all its diffs on whichever core is free. A wrong guess costs only time.
    pub fn prepare(&self, tree: Oid, jobs: &[PatchJob<'a>], cores: &Cores) {
        let draft = self.draft(tree);
        let mut by_path: BTreeMap<BString, Vec<_>> = BTreeMap::new();
        for job in jobs {
            for diff in job.diffs.iter().filter(|diff| diff.moved.is_none()) {
                if let Ok(Some([path, _])) = job.paths(diff, &draft)
                    && !job.excludes(path.as_ref())
                {
                    by_path
                        .entry(path)
                        .or_default()
                        .push((diff, job.options.fuzz));
                }
            }
        }
        let mut chains: Vec<_> = by_path.into_iter().collect();
        chains.sort_by_key(|(_, diffs)| std::cmp::Reverse(diffs.len()));
        cores.map(&chains, |(path, diffs)| {
            let mut current = draft.original(path.as_ref()).ok()?;
            for &(diff, fuzz) in diffs {
                let file = FilePatch {
                    repo: self.repo,
                    path: path.as_ref(),
                    diff,
                    fuzz,
                    three_way: ThreeWay::Off,
                };
                let FileOutcome::Done(entry, fit) = file.apply(current).ok()? else {
                    return None;
                };
                locked(&self.prepared).insert((address(diff), current), (entry, fit));
                current = entry;
            }
            Some(())
        });
    }

    /// Like [`Self::apply`], and makes sure that a file which is gone already was not just renamed.
    pub fn put_in(&self, tree: Oid, job: PatchJob<'_>, three_way: ThreeWay) -> Result<Patched> {
        let patched = self.apply(tree, job, three_way)?;
        let Patched::Clean(new, _) = patched else {
            return Ok(patched);
        };
        let store = &self.repo.store;
        let draft = self.draft(tree);
        for diff in job.included().filter(|diff| diff.new.absent) {
            let Some([path, _]) = job.paths(diff, &draft)? else {
                continue;
            };
            if draft.original(path.as_ref())?.is_some() {
                continue;
            }
            let text = patch::join(diff.hunks.iter().flat_map(|hunk| hunk.old()));
            let Some((other, entry)) =
                renames::namesake(store, new, &path, diff.old.blob.as_deref(), &text)?
            else {
                continue;
            };
            // A file that the patch itself writes is the one that it means to have.
            if job
                .diffs
                .iter()
                .any(|diff| names::candidates(diff, job.options).contains(&other))
            {
                continue;
            }
            let reason = format!(
                "{}:{}: {path} is to be removed, and seems to be {other} now",
                job.name, diff.line
            );
            let base = Entry {
                mode: Mode::File,
                id: store.write_blob(text)?,
            };
            let file = ConflictedFile::new(store, other, [Some(base), Some(entry), None])?;
            return Ok(Patched::Conflict {
                conflict: Conflict::new(new, vec![file]),
                reason,
            });
        }
        Ok(patched)
    }

    /// The blobs of `tree` that `job` reads.
    pub fn blobs_read(&self, tree: Oid, job: PatchJob<'_>) -> Result<Vec<Oid>> {
        let draft = self.draft(tree);
        let mut blobs = Vec::new();
        for path in job
            .diffs
            .iter()
            .flat_map(|diff| names::candidates(diff, job.options))
        {
            blobs.extend(
                draft
                    .original(path.as_ref())?
                    .filter(|entry| entry.mode != Mode::Submodule)
                    .map(|entry| entry.id),
            );
        }
        Ok(blobs)
    }

    pub fn apply(&self, tree: Oid, job: PatchJob<'_>, three_way: ThreeWay) -> Result<Patched> {
        job.check_prefixes()?;
        let mut draft = self.draft(tree);
        let mut fit = Fit::default();
        let mut rejections = Vec::new();
        let mut present = Vec::new();
        let mut created = Vec::new();
        let leaves = |diff: &&FileDiff<'_>| {
            diff.new.absent || matches!(diff.moved, Some(Move::Rename | Move::Uncopy))
        };
        let vacated: HashSet<_> = job
            .diffs
            .iter()
            .filter(leaves)
            .filter_map(|diff| names::path(&diff.old, job.options))
            .collect();
        // Git's renames and copies all start from the tree as it was, so their order is no guide.
        let mut moved_in = HashSet::default();
        let mut binary_bytes = 0;
        for diff in job.diffs {
            let [source, target] = job
                .paths(diff, &draft)?
                .ok_or_else(|| self.nameless(tree, job, diff))?;
            if job.excludes(source.as_ref()) || job.excludes(target.as_ref()) {
                continue;
            }
            let current = match diff.moved {
                None if !moved_in.contains(&source) || !diff.new.absent => {
                    draft.get(source.as_ref())?
                }
                _ => draft
                    .original(source.as_ref())?
                    .or(draft.get(source.as_ref())?),
            };
            let path = if diff.moved == Some(Move::Uncopy) {
                &source
            } else {
                &target
            };
            let occupant = draft.get(path.as_ref())?;
            if current.is_none() && occupant.is_none() {
                self.check_absent(&draft, job, diff, source.as_ref())?;
            }
            let file = FilePatch {
                repo: self.repo,
                path: path.as_ref(),
                diff,
                fuzz: job.options.fuzz,
                three_way,
            };
            let entry = match self.outcome(&file, current, occupant, vacated.contains(path))? {
                FileOutcome::Done(entry, file_fit) => {
                    fit.add(file_fit);
                    entry
                }
                FileOutcome::Present(doubt) => {
                    fit.doubt = fit.doubt.or(doubt);
                    present.push((diff, path.clone()));
                    occupant
                }
                FileOutcome::Rejected(rejection) => rejections.push_mut(*rejection).entry,
            };
            if let Some(entry) =
                entry.filter(|entry| diff.binary.is_some() && entry.mode.is_regular())
            {
                binary_bytes += self.repo.store.blob(entry.id)?.len() as u64;
                if binary_bytes > limits::PATCH_BYTES {
                    let limit = limits::mib(limits::PATCH_BYTES);
                    return Err(Error::usage(format_args!(
                        "{}: its binary files expand past the limit of {limit}",
                        job.name
                    )));
                }
            }
            if diff.moved == Some(Move::Rename) && !moved_in.contains(&source) {
                draft.edits.insert(source.clone(), None);
            }
            if entry.is_some() || !moved_in.contains(path) {
                draft.edits.insert(path.clone(), entry);
            }
            if entry.is_some() && (diff.moved.is_some()) {
                moved_in.insert(path.clone());
            }
            if occupant.is_none() {
                created.push((path.clone(), diff));
            }
        }
        for (path, diff) in created
            .iter()
            .filter(|(path, _)| matches!(draft.edits.get(path), Some(Some(_))))
        {
            if let Some((folder, entry)) = draft.obstacle(path.as_ref())? {
                return Err(job.refuse(diff, path.as_ref(), &lies_beyond(folder, entry)));
            } else if draft.is_folder(path.as_ref())? {
                return Err(job.refuse(diff, path.as_ref(), "is a folder"));
            }
        }

        let new = self
            .repo
            .store
            .edit(tree, &draft.edits.clone().into_iter().collect::<Vec<_>>())?;
        if rejections.is_empty() && new != tree {
            for (diff, path) in present {
                let file = FilePatch {
                    repo: self.repo,
                    path: path.as_ref(),
                    diff,
                    fuzz: 0,
                    three_way,
                };
                let entry = draft.get(path.as_ref())?;
                if !file.merges_to(entry)? {
                    rejections.push(file.partly_present(entry)?);
                }
            }
        }
        let Some(first) = rejections.first() else {
            return Ok(Patched::Clean(new, fit));
        };
        let reason = format!("{}:{}: {}", job.name, first.line, first.reason);
        Ok(Patched::Conflict {
            conflict: Conflict::new(new, rejections.into_iter().map(|it| it.file).collect()),
            reason,
        })
    }

    /// What one diff makes of `current`, given the `occupant` of the path that it writes to.
    fn outcome(
        &self,
        file: &FilePatch<'_>,
        current: Option<Entry>,
        occupant: Option<Entry>,
        is_vacated: bool,
    ) -> Result<FileOutcome> {
        let prepared = locked(&self.prepared)
            .get(&(address(file.diff), current))
            .copied();
        let apply = || {
            prepared.map_or_else(
                || file.apply(current),
                |(entry, fit)| Ok(FileOutcome::Done(entry, fit)),
            )
        };
        let Some(moved) = file.diff.moved else {
            return apply();
        };
        if current.is_none() && (occupant.is_some() || moved == Move::Uncopy) {
            return match occupant.map(|_| file.apply(occupant)).transpose()? {
                Some(FileOutcome::Done(entry, _)) if entry != occupant => file.whole(
                    [None, occupant, entry],
                    "was moved already, but lacks the patch's edits",
                ),
                outcome => Ok(outcome.unwrap_or(FileOutcome::Done(None, Fit::default()))),
            };
        }
        match apply()? {
            FileOutcome::Done(_, fit) if moved == Move::Uncopy => Ok(FileOutcome::Done(None, fit)),
            FileOutcome::Present(_) if moved == Move::Uncopy => file.whole(
                [None, occupant, None],
                "is to be removed, and has other content",
            ),
            FileOutcome::Done(entry, _)
                if occupant.is_some() && occupant != entry && !is_vacated =>
            {
                file.whole(
                    [None, occupant, entry],
                    "is in the way of a file that is to be moved there",
                )
            }
            FileOutcome::Present(_) if occupant.is_none() || is_vacated => {
                Ok(FileOutcome::Done(current, Fit::default()))
            }
            FileOutcome::Present(_) => file.whole(
                [None, occupant, current],
                "is in the way of a file that is to be moved there",
            ),
            outcome => Ok(outcome),
        }
    }

    fn nameless(&self, tree: Oid, job: PatchJob<'_>, diff: &FileDiff<'_>) -> Error {
        let name = [&diff.new, &diff.old]
            .iter()
            .find_map(|side| side.name.clone())
            .unwrap_or_default();
        Error::failed(format_args!(
            "{}:{}: `strip={}` leaves nothing of the name {name}",
            job.name, diff.line, job.options.strip
        ))
        .help(
            self.advice(tree, job)
                .unwrap_or_else(|| "check `strip=`".to_owned()),
        )
    }

    /// A file that is not there must not be hidden behind a link, or be there under another `strip`.
    fn check_absent(
        &self,
        draft: &Draft<'_>,
        job: PatchJob<'_>,
        diff: &FileDiff<'_>,
        path: &BStr,
    ) -> Result<()> {
        if let Some((folder, entry)) = draft
            .obstacle(path)?
            .filter(|(_, entry)| entry.mode == Mode::Link && !diff.may_create())
        {
            return Err(job.refuse(diff, path, &lies_beyond(folder, entry)));
        }
        for strip in (0..=MOST_STRIP).filter(|_| diff.new.absent) {
            let Some(other) = names::path(
                &diff.old,
                &Options {
                    strip,
                    ..job.options.clone()
                },
            ) else {
                break;
            };
            let entry = draft.get(other.as_ref())?;
            let file = FilePatch {
                repo: self.repo,
                path: other.as_ref(),
                diff,
                fuzz: 0,
                three_way: ThreeWay::Off,
            };
            if entry.is_some()
                && !diff.is_git
                && matches!(file.apply(entry)?, FileOutcome::Done(..))
            {
                let message = format!(
                    "{}:{}: {path} is not in the tree, but {other} is",
                    job.name, diff.line
                );
                return Err(
                    Error::failed(message).help(format_args!("it applies with `strip={strip}`"))
                );
            }
        }
        Ok(())
    }

    /// An option with which a patch that failed would have applied.
    pub fn advice(&self, tree: Oid, job: PatchJob<'_>) -> Option<String> {
        let unprepared = Self::new(self.repo);
        let draft = self.draft(tree);
        let works = |options: &Options| {
            let job = PatchJob { options, ..job };
            job.diffs
                .iter()
                .all(|diff| matches!(job.paths(diff, &draft), Ok(Some(_))))
                && matches!(unprepared.apply(tree, job, ThreeWay::Off), Ok(Patched::Clean(new, _)) if new != tree)
        };
        let fuzz = (job.options.fuzz + 1..=3).find(|&fuzz| {
            works(&Options {
                fuzz,
                ..job.options.clone()
            })
        });
        let strip = || {
            (0..=MOST_STRIP).find(|&strip| {
                strip != job.options.strip
                    && works(&Options {
                        strip,
                        ..job.options.clone()
                    })
            })
        };
        let option = fuzz
            .map(|fuzz| format!("fuzz={fuzz}"))
            .or_else(|| strip().map(|strip| format!("strip={strip}")))?;
        Some(format!("it applies with `{option}`"))
    }
}

/// The largest `strip` that is tried for a hint.
const MOST_STRIP: usize = 6;

fn lies_beyond(folder: &BStr, entry: Entry) -> String {
    let kind = match entry.mode {
        Mode::Link => "symbolic link",
        Mode::Submodule => "submodule",
        _ => "file",
    };
    format!("lies beyond the {kind} {folder}")
}
