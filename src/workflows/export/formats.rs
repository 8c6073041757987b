//! The names and texts of exported files.

use std::collections::BTreeSet;

use bstr::ByteSlice;

use super::series::{Date, ExportedPatch};
use super::write::ExportFormat;
use crate::build::inputs::ParsedPatch;
use crate::error::Result;
use crate::git::{Commit, Identity, Oid, Repo};
use crate::merge::{Idle, Offsets, Rewriter, diffing};
use crate::patch::fields::{stem, value_of};
use crate::patch::write::{self, Style};
use crate::patch::{FileDiff, Numbered};
use crate::support::files;

const SLUG_LENGTH: usize = 60;
const LONGEST_NAME: usize = 200;

pub fn header_of(commit: &Commit, date: Date) -> String {
    let who = commit.author_identity();
    let time = commit.author.time();
    let date = match date {
        Date::Own => Some((time.seconds, time.offset)),
        Date::Inherited => None,
    };
    let text = commit.text();
    let body = text.trim().split_once("\n\n").map_or("", |(_, body)| body);
    write::header(&who.name, &who.email, date, &commit.subject(), body)
}

/// A name for each patch. They differ even on a file system that ignores case.
pub fn file_names(patches: &[ExportedPatch], format: ExportFormat) -> Vec<String> {
    let mut taken = BTreeSet::new();
    let mut names = Vec::new();
    for (number, patch) in (1..).zip(patches) {
        let earlier = earlier_name(patch, format);
        let mut name = match earlier.as_deref().map(stem) {
            Some(name) if is_plain(name) => name.to_owned(),
            Some(name) => files::slug(name, SLUG_LENGTH),
            None => files::slug(&patch.commit.subject(), SLUG_LENGTH),
        };
        if format == ExportFormat::Mbox {
            name = format!("{number:04}-{name}");
        }
        let extension = if earlier.is_some_and(|it| it.ends_with(".diff")) {
            "diff"
        } else {
            "patch"
        };
        names.push(files::free_name(&name, extension, |it| {
            taken.insert(it.to_lowercase())
        }));
    }
    names
}

/// The name that its message gives a patch, or for quilt the one that it had.
fn earlier_name(patch: &ExportedPatch, format: ExportFormat) -> Option<String> {
    if let Some(path) = value_of(&patch.commit.text(), "FileName") {
        return path.rsplit('/').next().map(str::to_owned);
    }
    let subject = patch.commit.subject();
    if subject.ends_with(".patch") {
        return Some(subject);
    }
    match format {
        ExportFormat::Quilt => patch.file.clone(),
        ExportFormat::Mbox | ExportFormat::Rpm => None,
    }
}

fn is_plain(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._+-".contains(c);
    name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.len() <= LONGEST_NAME
        && name.chars().all(is_allowed)
}

/// `source` is the patch that it was made of. `committer` stands in where a commit has no author.
pub fn render(
    repo: &Repo,
    patch: &ExportedPatch,
    source: Option<&ParsedPatch<'_>>,
    committer: &Identity,
    format: ExportFormat,
) -> Result<Vec<u8>> {
    // GNU patch has to apply all but mbox, and `git am` that.
    let style = diffing::DiffFormat {
        style: Style {
            binary_as_text: format != ExportFormat::Mbox,
            ..Style::PLAIN
        },
        renames: format == ExportFormat::Mbox,
        mask: None,
    };
    let trees = [patch.before, patch.commit.tree];
    let diff = diffing::patch(&repo.store, trees[0], trees[1], style)?;
    if let Some(source) = source.filter(|it| has_usable_header(it, &diff, format)) {
        let own = own_diffs(repo, source, trees, format)?;
        return Ok(source.with_parts(source.patch.header, &own.unwrap_or(diff)));
    }
    let mut header = header_of(&patch.commit, patch.date);
    // `git am` takes no mail without an author.
    if format != ExportFormat::Mbox
        && patch.commit.author_identity() == *committer
        && patch.date == Date::Inherited
    {
        header.drain(..header.find('\n').map_or(0, |end| end + 1));
    }
    Ok(match format {
        ExportFormat::Quilt => [header.as_bytes(), &diff].concat(),
        ExportFormat::Mbox if diff.contains(&b'\r') => write::quoted_printable_mail(&header, &diff),
        ExportFormat::Mbox | ExportFormat::Rpm => {
            [write::MAILBOX_LINE.as_bytes(), header.as_bytes(), &diff].concat()
        }
    })
}

/// Whether the patch's own header still describes it, and suits the tool that will read it.
fn has_usable_header(source: &ParsedPatch<'_>, diff: &[u8], format: ExportFormat) -> bool {
    let header = source.patch.header;
    let is_mail = header.starts_with(b"From ") && source.header.author.is_some();
    !source.file.options.reverse
        && source.patch.ignored.is_empty()
        && !header.starts_with(b"#!")
        && (format != ExportFormat::Mbox || is_mail && !diff.contains(&b'\r'))
}

/// The patch's own diffs, brought up to date. `None` unless every tool reads them with `-p1`.
fn own_diffs(
    repo: &Repo,
    source: &ParsedPatch<'_>,
    trees: [Oid; 2],
    format: ExportFormat,
) -> Result<Option<Vec<u8>>> {
    let options = &source.file.options;
    let is_plain = |it: &FileDiff<'_>| {
        it.binary.is_none()
            && it.moved.is_none()
            && !it.converted
            && it.numbered() == Numbered::Both
    };
    let needs_options = options.strip != 1
        || options.directory.is_some()
        || options.ignore_whitespace
        || options.remove_empty;
    if needs_options || !source.patch.diffs.iter().all(is_plain) {
        return Ok(None);
    }
    let rewriter = Rewriter {
        repo,
        job: source.job(&[]),
        offsets: Offsets::Correct,
        idle: Idle::Drop,
    };
    let body = rewriter.alike(source.patch.body, trees)?;
    let is_for_git =
        |body: &Vec<u8>| format != ExportFormat::Mbox || body.starts_with(b"diff --git ");
    Ok(body.filter(|it| !it.contains_str("\nGIT binary patch\n") && is_for_git(it)))
}

/// What a spec includes among its tags.
pub fn spec_declarations(names: &[String], patches: &[ExportedPatch]) -> String {
    let mut text = String::new();
    for (index, (name, patch)) in names.iter().zip(patches).enumerate() {
        for line in patch.commit.text().lines() {
            if let Some(comment) = line.strip_prefix(";;") {
                text += &spec_comment(comment);
            }
        }
        text += &format!("Patch{:03}: {name}\n\n", index + 1);
    }
    text
}

/// What a spec includes in its `%prep`.
pub fn spec_applications(count: usize) -> String {
    (1..=count)
        .map(|number| format!("%patch -p1 -P{number:03}\n"))
        .collect()
}

/// Rpm expands macros even in comments.
fn spec_comment(line: &str) -> String {
    let printable = line.replace(|c: char| c.is_control() && c != '\t', "");
    let unbroken = printable.trim_end_matches(['\\', ' ', '\t']);
    format!("#{}\n", unbroken.replace('%', "%%"))
}
