//! Applies patch files, one commit for each patch in them.

use super::conflicts::Culprit;
use super::{Builder, Draft, Flow, Tip};
use crate::engine::inputs::PatchFile;
use crate::engine::report::{ChangeReport, StepReport, StepStatus};
use crate::engine::warning::Warning;
use crate::error::{Error, Result};
use crate::git::{Identity, Time};
use crate::graph::TopicId;
use crate::merge::{PatchJob, Patched, Patcher};
use crate::patch::header::Header;
use crate::patch::{self, Message, Patch};
use crate::support::cores::Cores;
use crate::support::key::Key;

/// One patch of a file, parsed.
pub struct Loaded<'a> {
    pub file: &'a PatchFile,
    /// The whole message that the patch is in.
    pub text: &'a [u8],
    pub patch: Patch<'a>,
    pub header: Header,
    /// Covers the diffs and the options, so that rewording a patch applies nothing again.
    key: Key,
}

impl<'a> Loaded<'a> {
    /// Parses `files` and hands their patches to `work`.
    pub fn with_all<T>(
        files: &[&PatchFile],
        cores: &Cores,
        work: impl FnOnce(&[Loaded<'_>]) -> T,
    ) -> Result<T> {
        let unpacked = cores
            .map(files, |file| patch::unpack(&file.bytes).map_err(|malformed| malformed.in_file(&file.name)));
        let unpacked = unpacked.into_iter().collect::<Result<Vec<_>>>()?;
        let messages: Vec<_> = files
            .iter()
            .zip(&unpacked)
            .flat_map(|(file, messages)| messages.iter().map(move |message| (*file, message)))
            .collect();
        let (mut loaded, mut errors) = (Vec::new(), Vec::new());
        for result in cores.map(&messages, |(file, message)| Loaded::parse(file, message)) {
            result.map_or_else(|error| errors.push(error), |patch| loaded.push(patch));
        }
        Error::all(errors).map(|()| work(&loaded))
    }

    fn parse(file: &'a PatchFile, message: &'a Message<'a>) -> Result<Self> {
        let mut patch = patch::parse(message).map_err(|malformed| malformed.in_file(&file.name))?;
        if file.options.reverse {
            patch::reverse(&mut patch.diffs);
        }
        let header = Header::parse(patch.header, message.charset.as_deref(), &file.name);
        Ok(Self {
            key: file.describe(Key::build("diffs").with(patch.body)).finish(),
            file,
            text: &message.text,
            patch,
            header,
        })
    }

    pub fn job(&'a self, exclude: &'a [String]) -> PatchJob<'a> {
        PatchJob { name: &self.file.name, diffs: &self.patch.diffs, options: &self.file.options, exclude }
    }
}

pub fn draft_of(loaded: &Loaded<'_>) -> Draft {
    let Loaded { header, file, .. } = loaded;
    let author = header
        .author
        .as_ref()
        .map(|(name, address)| Identity::new(if name.is_empty() { address } else { name }, address));
    let date = header.date.map(|(seconds, offset)| Time { seconds, offset });
    let message = header.message(&file.name);
    let message = if file.options.reverse {
        format!("Revert \"{}", message.replacen('\n', "\"\n", 1))
    } else {
        message
    };
    Draft::authored(author.filter(|author| !author.name.is_empty()), date, message)
}

impl Builder<'_> {
    pub(super) fn apply_patches(
        &mut self,
        head: Tip,
        topic: TopicId,
        files: &[PatchFile],
        report: &mut StepReport,
    ) -> Flow<Tip> {
        Loaded::with_all(&files.iter().collect::<Vec<_>>(), &self.run.project.cores, |patches| {
            self.apply_loaded(head, topic, patches, report)
        })?
    }

    pub fn apply_loaded(
        &mut self,
        start: Tip,
        topic: TopicId,
        patches: &[Loaded<'_>],
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let (name, exclude) = (self.graph()[topic].name.as_str(), &self.run.inputs.topic(topic)?.exclude);
        let jobs: Vec<_> = patches.iter().map(|patch| patch.job(exclude)).collect();
        let patcher = Patcher::new(self.repo);
        let (mut head, mut is_prepared) = (start, false);
        let (reported, resolved, needed) =
            (report.changes.len(), report.resolutions.len(), self.needed.len());
        let described = |loaded: &Loaded<'_>, draft: &Draft| ChangeReport {
            subject: draft.subject(),
            file: Some(loaded.file.name.clone()),
            upstream: loaded.header.upstream,
            undated: draft.is_undated(),
            ..ChangeReport::default()
        };
        for (index, (loaded, &job)) in patches.iter().zip(&jobs).enumerate() {
            report.warnings.extend(
                loaded
                    .patch
                    .ignored
                    .iter()
                    .map(|ignored| Warning::other(format_args!("{}: {ignored}", job.name))),
            );
            let draft = draft_of(loaded);
            let change = described(loaded, &draft);
            let key = Key::build("patch").with(head.tree).with(loaded.key).with_all(exclude).finish();
            let attempt = match self.cached(key, name) {
                Some(placed) => Ok(placed),
                None => {
                    if !std::mem::replace(&mut is_prepared, true) {
                        patcher.prepare(head.tree, &jobs[index..], &self.run.project.cores);
                    }
                    let three_way = || {
                        Ok(if let Patched::Clean(tree, fit) = patcher.apply(head.tree, job, true)? {
                            Some((tree, fit))
                        } else {
                            None
                        })
                    };
                    self.settle(key, name, head.tree, patcher.apply(head.tree, job, false)?, three_way)?
                }
            };
            let unsettled = match attempt {
                Ok(placed) => {
                    head = self.advance(head, placed, &draft, change, report)?;
                    continue;
                }
                Err(unsettled) => unsettled,
            };
            let landed = |change, commit| ChangeReport {
                status: StepStatus::Landed,
                upstream_commit: Some(commit),
                ..change
            };
            if let Some(commit) = self.patches_landed(head, &jobs[index..=index])? {
                report.changes.push(landed(change, commit));
                continue;
            }
            if let Some(commit) =
                (jobs.len() > 1).then(|| self.patches_landed(start, &jobs)).transpose()?.flatten()
            {
                report.changes.truncate(reported);
                report.resolutions.truncate(resolved);
                self.spare.extend(self.needed.drain(needed..));
                report.changes.extend(
                    patches.iter().map(|loaded| landed(described(loaded, &draft_of(loaded)), commit)),
                );
                return Ok(start);
            }
            let halt = self.conflict(
                *unsettled,
                head,
                &Culprit::of_patch(name, job.name, &loaded.header.message(job.name)),
                report,
            );
            report.changes.push(ChangeReport { status: StepStatus::Conflict, ..change });
            if let Some(advice) = patcher.advice(head.tree, job) {
                report.help = Some(format!("{advice}; or {}", report.help.take().unwrap_or_default()));
            }
            return Err(halt);
        }
        Ok(head)
    }
}
