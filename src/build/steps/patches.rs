//! Applies patch files, one commit for each patch in them.

use super::changes::Item;
use super::place::Placed;
use super::{Builder, Draft, Flow, Tip};
use crate::build::inputs::PatchFile;
use crate::build::report::{ChangeReport, StepReport};
use crate::build::warning::Warning;
use crate::change::{Change, Form, Origin};
use crate::error::{Error, Kind, Result};
use crate::git::{Identity, Time};
use crate::graph::TopicId;
use crate::merge::{PatchJob, Patched, Patcher, ThreeWay};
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
        let unpacked = cores.map(files, |file| {
            patch::unpack(&file.bytes).map_err(|malformed| malformed.in_file(&file.name))
        });
        let unpacked = unpacked.into_iter().collect::<Result<Vec<_>>>()?;
        let messages: Vec<_> = files
            .iter()
            .zip(&unpacked)
            .flat_map(|(file, messages)| messages.iter().map(move |message| (*file, message)))
            .collect();
        let mut loaded = Vec::new();
        let mut errors = Vec::new();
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
        PatchJob {
            name: &self.file.name,
            diffs: &self.patch.diffs,
            options: &self.file.options,
            exclude,
        }
    }
}

pub fn draft_of(loaded: &Loaded<'_>) -> Draft {
    let Loaded { header, file, .. } = loaded;
    let author = header.author.as_ref().map(|(name, address)| {
        Identity::new(if name.is_empty() { address } else { name }, address)
    });
    let date = header
        .date
        .map(|(seconds, offset)| Time { seconds, offset });
    let message = header.message(&file.name);
    let message = if file.options.reverse {
        format!("Revert \"{}", message.replacen('\n', "\"\n", 1))
    } else {
        message
    };
    Draft::authored(
        author.filter(|author| !author.name.is_empty()),
        date,
        message,
    )
}

impl Builder<'_> {
    pub(super) fn apply_patches(
        &mut self,
        head: Tip,
        topic: TopicId,
        files: &[PatchFile],
        report: &mut StepReport,
    ) -> Flow<Tip> {
        Loaded::with_all(
            &files.iter().collect::<Vec<_>>(),
            &self.run.project.cores,
            |patches| self.apply_loaded(head, topic, patches, report),
        )?
    }

    pub fn apply_loaded(
        &mut self,
        start: Tip,
        topic: TopicId,
        patches: &[Loaded<'_>],
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let exclude = &self.run.inputs.topic(topic)?.exclude;
        let mut items = Vec::new();
        for loaded in patches {
            for ignored in &loaded.patch.ignored {
                report.warnings.push(Warning::other(format_args!(
                    "{}: {ignored}",
                    loaded.file.name
                )));
            }
            for [old, new] in loaded.job(exclude).half_excluded() {
                report.warnings.push(Warning::other(format_args!(
                    "{}: the move of {old} to {new} is left out, since one of the two is excluded",
                    loaded.file.name
                )));
            }
            let draft = draft_of(loaded);
            let key = Key::build("patch")
                .with(loaded.key)
                .with_all(exclude)
                .finish();
            let described = ChangeReport {
                subject: draft.subject(),
                file: Some(loaded.file.name.clone()),
                upstream: loaded.header.upstream,
                undated: draft.is_undated(),
                ..ChangeReport::default()
            };
            let subject = loaded.header.subject.as_deref().unwrap_or_default();
            let origin = loaded.header.date.map(|(time, _)| Origin { subject, time });
            items.push(Item {
                change: Change {
                    form: Form::Patch(loaded.job(exclude)),
                    key,
                    origin,
                },
                draft,
                report: described,
                is_of_branch: false,
            });
        }
        self.put_items(start, &self.graph()[topic].name, &items, report)
    }

    /// Merges the first of `changes` three ways, if it is a patch that names the blobs it was made from.
    pub(super) fn merge_patch(
        &mut self,
        patcher: &Patcher<'_>,
        changes: &[Change<'_>],
        head: Tip,
        topic: &str,
    ) -> Result<Option<Placed>> {
        let Form::Patch(job) = changes[0].form else {
            return Ok(None);
        };
        let digits = index_blobs(&changes[..1]);
        let blobs: Vec<_> = digits
            .iter()
            .filter_map(|digits| self.repo.expand_id(digits))
            .collect();
        if !blobs.is_empty() {
            let key = Key::build("three-way")
                .with(head.tree)
                .with(changes[0].key)
                .with_all(&blobs)
                .finish();
            let mut placed = self.cached(key, topic);
            if placed.is_none()
                && let Patched::Clean(tree, fit) =
                    patcher.put_in(head.tree, job, ThreeWay::Merge)?
            {
                placed = Some(self.record(key, head.tree, tree, fit, Vec::new())?);
            }
            if placed.is_some() {
                // The cached recipe then holds only as long as they are there.
                self.needed.extend(blobs);
                return Ok(placed);
            }
        }
        if blobs.len() == digits.len() {
            return Ok(None);
        }
        self.is_repeatable = false;
        let is_unknown =
            |digits: &String| !self.run.was_sought(digits) && self.repo.expand_id(digits).is_none();
        if self.run.may_fetch()
            && digits.iter().any(is_unknown)
            && (self.repo.is_narrow() || self.repo.is_partial())
        {
            let unknown = index_blobs(changes)
                .into_iter()
                .filter(is_unknown)
                .collect();
            return Err(Error::new(
                Kind::UnknownBlobs(unknown),
                format_args!("{} names a blob that this clone lacks", job.name),
            ));
        }
        Ok(None)
    }
}

/// The digits by which patches name the blobs that they were made from.
fn index_blobs(changes: &[Change<'_>]) -> Vec<String> {
    let mut digits = Vec::new();
    for change in changes {
        if let Form::Patch(job) = change.form {
            digits.extend(job.included().filter_map(|diff| diff.old.blob.clone()));
        }
    }
    digits
}
