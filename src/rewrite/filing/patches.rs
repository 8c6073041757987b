//! Writes a topic's patch files, and lists them.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::layout::{self, FileLayout, Filed, FiledPatch, FilesOwner, Summary};
use super::listing;
use super::variant::{add_variant, no_content, variant_content};
use crate::build::Project;
use crate::build::inputs::{List, ParsedPatch, PatchFile};
use crate::error::{Error, Result, Warning, WorktreeError};
use crate::git::{Oid, Repo};
use crate::graph::Topic;
use crate::merge::{Idle, Offsets, PatchJob, Rewriter};
use crate::packaging::Format;
use crate::patch::PatchOptions;
use crate::recipefile::edit::Editor;
use crate::recipefile::{Body, Content, is_download};
use crate::rewrite::bodies;
use crate::rewrite::check::spare_what_is_still_named;
use crate::rewrite::draft::Rewrite;
use crate::support::files;

/// A topic's patches as they are.
pub struct Refiling<'a> {
    /// That of the rewrite, as it is now.
    pub project: &'a Project,
    pub topic: &'a Topic,
    pub old: &'a [&'a PatchFile],
    pub patches: &'a [ParsedPatch<'a>],
    pub owner: FilesOwner<'a>,
}

impl Refiling<'_> {
    /// Makes the topic consist of `pieces`, and returns what that has changed.
    pub fn file(&self, rewrite: &mut Rewrite<'_>, pieces: &[FiledPatch]) -> Result<Summary> {
        let Self {
            project,
            topic,
            old,
            ..
        } = *self;
        let is_as_it_was =
            |(at, it): (usize, &FiledPatch)| it.origin == Some(at) && it.text.is_none();
        if pieces.len() == self.patches.len() && pieces.iter().enumerate().all(is_as_it_was) {
            return Ok(Summary::default());
        }
        let is_for_npm =
            |it: &&PatchFile| Format::of(&layout::name_of(Some(&it.path))) == Format::PatchPackage;
        if old.last().is_some_and(is_for_npm) && pieces.iter().any(|it| it.origin.is_none()) {
            return Err(Error::new(WorktreeError::NewPatchForNpm));
        }
        let layout = FileLayout {
            readers: rewrite.readers(),
            project,
            old,
            patches: self.patches,
            owner: self.owner,
            shared: &files_of_others(project, topic),
            folder: &folder_for_new(project, &topic.body, old),
            first_number: &first_number(project, &topic.body),
            options: &options_for_new(project, &topic.body, old),
        };
        let mut filed = layout.file(pieces);
        if filed.summary.is_empty() {
            return Ok(filed.summary);
        }
        let downloads = project.state.downloads();
        if filed
            .entries
            .iter()
            .any(|it| it.path.starts_with(&downloads) && filed.writes.has(&it.path))
        {
            return Err(Error::new(WorktreeError::PatchesFromUrls {
                topic: topic.name.to_string(),
            }));
        }
        let recipefile = match self.owner {
            FilesOwner::NewVariant(base) => {
                filed.summary.variant = Some(base.to_owned());
                let lines =
                    variant_content(project, topic, base, &filed.entries, &mut filed.writes);
                add_variant(project, topic.scope, &topic.name, base, lines)?
            }
            _ => relist(&layout, topic, &mut filed)?,
        };
        let removes_any = filed.writes.removed().next().is_some();
        rewrite.writes.extend(filed.writes);
        rewrite.recipefile = Some(recipefile);
        if removes_any {
            spare_what_is_still_named(rewrite)?;
        }
        Ok(filed.summary)
    }
}

fn files_of_others(project: &Project, topic: &Topic) -> BTreeSet<PathBuf> {
    let mut others = bodies::all(project);
    others.retain(|it| !it.is(topic));
    let paths = bodies::files_of(project, &others).into_iter();
    paths.flat_map(|it| [files::real(&it), it]).collect()
}

/// Makes the topic list the new files, and returns the Recipefile.
fn relist(layout: &FileLayout<'_>, topic: &Topic, filed: &mut Filed) -> Result<Vec<u8>> {
    let FileLayout { project, old, .. } = *layout;
    // The spans have to be those of the real Recipefile.
    let mut editor = Editor::new(&project.document);
    let mut body = &topic.body;
    let mut is_done = false;
    if let Some(node) = bodies::topic_named(project, topic.scope, &topic.name) {
        body = topic
            .variant
            .map_or(&node.body, |index| &node.variants[index].body);
        is_done = topic.variant.is_none()
            && bodies::builds_on_another(project, body)
            && listing::amend_borrowed(project, &node.name, old, &filed.entries, &mut editor);
    }
    if !is_done {
        let Filed {
            entries, writes, ..
        } = filed;
        let emptied = listing::relist(project, body, old, entries, writes, &mut editor)?;
        listing::remove_patterns(body, &emptied, &mut editor, || {
            no_content(project, topic, writes)
        });
    }
    let written = filed.writes.written().map(files::real);
    for path in written
        .filter(|it| layout.shared.contains(it))
        .collect::<Vec<_>>()
    {
        filed.writes.warnings.push(Warning::SharedListChanged {
            list: files::relative(&files::real(&project.dir), &path)
                .display()
                .to_string(),
        });
    }
    editor.finish()
}

fn folder_for_new(project: &Project, body: &Body, old: &[&PatchFile]) -> PathBuf {
    let neighbour = match (body.content.last(), old.last()) {
        _ if let Some(last) = model_for_new(project, body, old) => last.path.clone(),
        _ if let Some((path, _)) = first_patch(project, body) => path,
        (Some(Content::Series { list, .. }), _) => project.dir.join(list.as_str()),
        (Some(Content::Patch { .. }), Some(last)) => last.path.clone(),
        (Some(Content::Patch { pattern, .. }), None) => project.dir.join(pattern.as_str()),
        _ => return project.dir.clone(),
    };
    files::parent(&neighbour).to_owned()
}

/// In a package's build script, it is the last patch that shows where they go and how they apply.
fn model_for_new<'a>(
    project: &Project,
    body: &Body,
    old: &[&'a PatchFile],
) -> Option<&'a PatchFile> {
    List::of(project, body.content.last()?).filter(|it| !it.format.is_plain())?;
    let is_own =
        |file: &&PatchFile| file.content + 1 == body.content.len() && !is_download(&file.name);
    old.iter().copied().rfind(is_own)
}

fn first_number(project: &Project, body: &Body) -> String {
    let (path, _) = first_patch(project, body).unwrap_or_default();
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(".patch").to_owned()
}

/// How a package wants its first patch: the path of one without a name of its own, and its options.
fn first_patch(project: &Project, body: &Body) -> Option<(PathBuf, PatchOptions)> {
    let content @ Content::Series { options, .. } = body.content.last()? else {
        return None;
    };
    let list = List::of(project, content).filter(|it| !it.format.is_plain())?;
    let first = list.listing().ok()?.first_patch.clone().unwrap_or_default();
    Some((
        list.path_of(format!("{}.patch", first.prefix)),
        first.options.over(options),
    ))
}

pub fn options_for_new(project: &Project, body: &Body, old: &[&PatchFile]) -> PatchOptions {
    if let Some(last) = model_for_new(project, body, old) {
        return PatchOptions {
            reverse: false,
            ..last.options.clone()
        };
    }
    match body.content.last() {
        _ if let Some((_, options)) = first_patch(project, body) => options,
        Some(Content::Series { options, .. } | Content::Patch { options, .. }) => options.clone(),
        _ => PatchOptions::default(),
    }
}

/// Whether a patch has a part that its topic leaves out, of which no build says anything.
pub fn has_excluded_part(patch: &ParsedPatch<'_>, exclude: &[String]) -> bool {
    let job = patch.job(exclude);
    job.diffs.iter().any(|diff| job.excludes_diff(diff))
}

/// An offset is no reason to copy a file that others read, or to give up a download.
pub fn offsets_for(rewrite: &Rewrite<'_>, file: &PatchFile, wanted: Offsets) -> Offsets {
    let is_download = file.path.starts_with(rewrite.original.state.downloads());
    if is_download || rewrite.readers().share(&file.path) {
        Offsets::Keep
    } else {
        wanted
    }
}

fn rewriter<'a>(repo: &'a Repo, job: PatchJob<'a>, offsets: Offsets) -> Rewriter<'a> {
    Rewriter {
        repo,
        job,
        offsets,
        idle: Idle::KeepExcluded,
    }
}

/// Whether a patch makes the second of `trees` of the first, as it is.
pub fn fits(
    repo: &Repo,
    patch: &ParsedPatch<'_>,
    exclude: &[String],
    trees: [Oid; 2],
    offsets: Offsets,
) -> bool {
    rewriter(repo, patch.job(exclude), offsets).fits(trees)
}

/// `None` if the patch still fits.
pub fn refreshed(
    repo: &Repo,
    patch: &ParsedPatch<'_>,
    exclude: &[String],
    trees: [Oid; 2],
    offsets: Offsets,
) -> Result<Option<Vec<u8>>> {
    let rewriter = rewriter(repo, patch.job(exclude), offsets);
    if rewriter.fits(trees) {
        return Ok(None);
    }
    let body = rewriter.body(patch.patch.body, trees)?;
    Ok(Some(patch.with_parts(patch.patch.header, &body)))
}
