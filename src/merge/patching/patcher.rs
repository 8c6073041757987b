//! Applies patches to trees, and says what would help one that fails.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bstr::BString;

use super::application::{Application, MOST_STRIP, Patched, Precomputed};
use super::draft::TreeDraft;
use super::file_patch::{FileOutcome, FilePatch};
use super::job::{PatchJob, ThreeWay};
use crate::error::{Error, PatchError, Result};
use crate::git::{Entry, Mode, Oid, Repo};
use crate::merge::conflict::Conflict;
use crate::merge::conflicted_file::ConflictedFile;
use crate::merge::renames;
use crate::patch::{FileDiff, Hunk, PatchOptions, names};
use crate::support::cores::Cores;

/// The largest `fuzz` that is tried for a hint.
const MOST_FUZZ: usize = 3;

pub struct Patcher<'a> {
    repo: &'a Repo,
    prepared: Precomputed,
}

/// The diffs of a series for one file, each with its fuzz.
type Chain<'a> = Vec<(&'a FileDiff<'a>, usize)>;

impl<'a> Patcher<'a> {
    pub fn new(repo: &'a Repo) -> Self {
        Self {
            repo,
            prepared: Precomputed::default(),
        }
    }

    fn draft(&self, tree: Oid) -> TreeDraft<'a> {
        TreeDraft::new(&self.repo.store, tree)
    }

    /// Does the work of a series ahead of time. Patches follow each other, but files do not, so
    /// each file goes through all its diffs on whichever core is free. A wrong guess costs only
    /// time.
    pub fn prepare(&self, tree: Oid, jobs: &[PatchJob<'a>], cores: &Cores) {
        let draft = self.draft(tree);
        let mut by_path: BTreeMap<BString, Chain<'_>> = BTreeMap::new();
        for job in jobs {
            for diff in job.diffs {
                if diff.moved.is_none()
                    && let Ok(Some(paths)) = job.paths(diff, &draft)
                    && !job.excludes(&paths.source)
                {
                    let chain = by_path.entry(paths.source).or_default();
                    chain.push((diff, job.options.fuzz));
                }
            }
        }
        let mut chains: Vec<_> = by_path.into_iter().collect();
        chains.sort_by_key(|(_, chain)| Reverse(chain.len()));
        cores.map(&chains, |(path, chain)| {
            self.prepare_file(&draft, path, chain)
        });
    }

    /// Stops at the first diff that does not just go in.
    fn prepare_file(&self, draft: &TreeDraft<'_>, path: &[u8], chain: &Chain<'_>) {
        let Ok(mut current) = draft.original(path) else {
            return;
        };
        for &(diff, fuzz) in chain {
            let file = FilePatch {
                fuzz,
                ..FilePatch::strict(self.repo, path, diff)
            };
            let Ok(FileOutcome::Done(entry, fit)) = file.apply(current) else {
                return;
            };
            self.prepared.insert(diff, current, entry, fit);
            current = entry;
        }
    }

    pub fn apply(&self, tree: Oid, job: PatchJob<'_>, three_way: ThreeWay) -> Result<Patched> {
        job.check_prefixes()?;
        let mut application = Application::new(self.repo, &self.prepared, tree, job, three_way);
        for diff in job.diffs {
            let Some(paths) = job.paths(diff, &application.draft)? else {
                return Err(self.nameless(tree, job, diff));
            };
            application.add(diff, paths)?;
        }
        application.finish()
    }

    /// Like [`Self::apply`], and makes sure that a file which is gone already was not just renamed.
    pub fn put_in(&self, tree: Oid, job: PatchJob<'_>, three_way: ThreeWay) -> Result<Patched> {
        let patched = self.apply(tree, job, three_way)?;
        let Patched::Clean(new, _) = patched else {
            return Ok(patched);
        };
        let draft = self.draft(tree);
        for diff in job.included() {
            if diff.new.absent
                && let Some(paths) = job.paths(diff, &draft)?
                && draft.original(&paths.source)?.is_none()
                && let Some(conflict) = self.conflict_if_renamed(new, job, diff, &paths.source)?
            {
                return Ok(conflict);
            }
        }
        Ok(patched)
    }

    /// For a diff that removes `path`, which was not there.
    fn conflict_if_renamed(
        &self,
        tree: Oid,
        job: PatchJob<'_>,
        diff: &FileDiff<'_>,
        path: &BString,
    ) -> Result<Option<Patched>> {
        let store = &self.repo.store;
        let text = diff.old_text();
        let digits = diff.old.blob.as_deref();
        let Some((other, entry)) = renames::namesake(store, tree, path, digits, &text)? else {
            return Ok(None);
        };
        // A file that the patch itself writes is the one that it means to have.
        let names_it = |diff| names::candidates(diff, job.options).contains(&other);
        if job.diffs.iter().any(names_it) {
            return Ok(None);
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
        let conflict = Conflict::new(tree, vec![file]);
        Ok(Some(Patched::Conflict { conflict, reason }))
    }

    /// The blobs of `tree` that `job` reads.
    pub fn blobs_read(&self, tree: Oid, job: PatchJob<'_>) -> Result<Vec<Oid>> {
        let draft = self.draft(tree);
        let mut blobs = Vec::new();
        for diff in job.diffs {
            for path in names::candidates(diff, job.options) {
                if let Some(entry) = draft.original(&path)?
                    && entry.mode != Mode::Submodule
                {
                    blobs.push(entry.id);
                }
            }
        }
        Ok(blobs)
    }

    fn nameless(&self, tree: Oid, job: PatchJob<'_>, diff: &FileDiff<'_>) -> Error {
        let name = diff.new.name.as_ref().or(diff.old.name.as_ref());
        let name = name.cloned().unwrap_or_default();
        let strip = job.options.strip;
        job.refuse(
            diff,
            match self.advice(tree, job) {
                Some(advice) => PatchError::StripsAllAdvised {
                    strip,
                    name: name.to_string(),
                    advice,
                },
                None => PatchError::StripsAll {
                    strip,
                    name: name.to_string(),
                },
            },
        )
    }

    /// An option with which a patch that failed would have applied.
    pub fn advice(&self, tree: Oid, job: PatchJob<'_>) -> Option<String> {
        let given = job.options;
        // With no context left, a hunk fits anywhere, even beside its own result.
        let hunks = job.included().flat_map(|diff| &diff.hunks);
        let contexts = hunks.map(Hunk::widest_context).filter(|&lines| lines > 0);
        let most = contexts.min().map_or(0, |lines| MOST_FUZZ.min(lines - 1));
        for fuzz in given.fuzz + 1..=most {
            if self.works_with(
                tree,
                job,
                &PatchOptions {
                    fuzz,
                    ..given.clone()
                },
            ) {
                return Some(format!("it applies with `fuzz={fuzz}`"));
            }
        }
        for strip in (0..=MOST_STRIP).filter(|&strip| strip != given.strip) {
            if self.works_with(
                tree,
                job,
                &PatchOptions {
                    strip,
                    ..given.clone()
                },
            ) {
                return Some(format!("it applies with `strip={strip}`"));
            }
        }
        None
    }

    fn works_with(&self, tree: Oid, job: PatchJob<'_>, options: &PatchOptions) -> bool {
        let job = PatchJob { options, ..job };
        let draft = self.draft(tree);
        // A diff without a name would ask for advice in turn.
        let has_name = |diff| matches!(job.paths(diff, &draft), Ok(Some(_)));
        if !job.diffs.iter().all(has_name) {
            return false;
        }
        // What is prepared holds only for the options that were given.
        let patched = Self::new(self.repo).apply(tree, job, ThreeWay::Off);
        matches!(patched, Ok(Patched::Clean(new, _)) if new != tree)
    }
}
