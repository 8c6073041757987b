//! Parses patch files. A run does that only for the topics that it has to apply.

use std::ops::Range;

use super::patches::PatchFile;
use crate::error::{Error, Result};
use crate::merge::PatchJob;
use crate::patch::header::Header;
use crate::patch::{self, Message, Patch};
use crate::support::cores::Cores;
use crate::support::key::Key;

/// The decoded messages of some files, which their patches borrow from.
pub struct Unpacked<'a> {
    messages: Vec<(&'a PatchFile, Message<'a>)>,
}

/// One patch of a file.
pub struct ParsedPatch<'a> {
    pub file: &'a PatchFile,
    /// The whole message that the patch is in.
    pub text: &'a [u8],
    pub patch: Patch<'a>,
    pub header: Header,
    /// Covers the diffs and the options, so that rewording a patch applies nothing again.
    pub key: Key,
}

impl<'a> Unpacked<'a> {
    pub fn of(files: impl IntoIterator<Item = &'a PatchFile>, cores: &Cores) -> Result<Self> {
        let files: Vec<_> = files.into_iter().collect();
        let unpacked = cores.map(&files, |&file| patch::unpack(&file.bytes));
        let mut messages = Vec::new();
        for (&file, unpacked) in files.iter().zip(unpacked) {
            for message in unpacked.map_err(|malformed| malformed.in_file(&file.name))? {
                messages.push((file, message));
            }
        }
        Ok(Self { messages })
    }

    /// Reports all malformed patches at once.
    pub fn parse(&self, cores: &Cores) -> Result<Vec<ParsedPatch<'_>>> {
        self.parse_range(0..self.count(), cores)
    }

    pub fn count(&self) -> usize {
        self.messages.len()
    }

    /// The patches of `range`, from the start of the first one's file, and how many come before those.
    pub fn parse_around(
        &self,
        range: Range<usize>,
        cores: &Cores,
    ) -> Result<(Vec<ParsedPatch<'_>>, usize)> {
        let (first, _) = self.messages[range.start];
        let earlier = self.messages[..range.start].iter();
        let in_file = earlier.rev().take_while(|(it, _)| std::ptr::eq(*it, first));
        let start = range.start - in_file.count();
        Ok((self.parse_range(start..range.end, cores)?, start))
    }

    fn parse_range(&self, range: Range<usize>, cores: &Cores) -> Result<Vec<ParsedPatch<'_>>> {
        let results = cores.map(&self.messages[range], |(file, message)| {
            ParsedPatch::of(file, message)
        });
        let mut patches = Vec::new();
        let mut errors = Vec::new();
        for result in results {
            match result {
                Ok(patch) => patches.push(patch),
                Err(error) => errors.push(error),
            }
        }
        Error::all(errors)?;
        Ok(patches)
    }
}

impl<'a> ParsedPatch<'a> {
    fn of(file: &'a PatchFile, message: &'a Message<'a>) -> Result<Self> {
        let mut patch = patch::parse(message).map_err(|malformed| malformed.in_file(&file.name))?;
        if file.options.reverse {
            patch::reverse(&mut patch.diffs);
        }
        for diff in &mut patch.diffs {
            diff.ignores_whitespace = file.options.ignore_whitespace;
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

    /// Its text, with another header and other diffs.
    pub fn with_parts(&self, header: &[u8], body: &[u8]) -> Vec<u8> {
        let trailer = &self.text[self.patch.header.len() + self.patch.body.len()..];
        [&plain_encoding(header), body, trailer].concat()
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

/// A mail that was decoded is written back decoded, so its header must no longer say otherwise.
fn plain_encoding(header: &[u8]) -> Vec<u8> {
    let is_stale = |line: &&[u8]| {
        let line = line.to_ascii_lowercase();
        line.starts_with(b"content-type: multipart")
            || line.starts_with(b"content-transfer-encoding: ")
                && !line.trim_ascii().ends_with(b"bit")
    };
    header
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| !is_stale(line))
        .flatten()
        .copied()
        .collect()
}
