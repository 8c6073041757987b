//! Writes commits back as patch files, and lists those.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::on_base::TopicOnBase;
use super::patch_files::{Filed, Layout, Owner};
use super::patch_text::Writer;
use super::pieces;
use super::variant::{add_variant, variant_content};
use crate::build::Project;
use crate::build::inputs::{PatchFile, Unpacked};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::Topic;
use crate::patch::Options;
use crate::recipefile::edit::Editor;
use crate::recipefile::{Body, Content};
use crate::support::files;
use crate::workflows::open::{EditTask, Summary};
use crate::workflows::writes::Writes;
use crate::workflows::{bodies, listing};

/// With `variant`, the commits are for that base alone.
pub fn write_back(
    project: &Project,
    on_base: &TopicOnBase<'_>,
    task: &EditTask,
    commits: &[Oid],
    variant: Option<&str>,
) -> Result<(Writes, Summary)> {
    let topic = on_base.topic();
    let input = on_base.input()?;
    let old: Vec<_> = input.patches().collect();
    let unpacked = Unpacked::of(input.patches(), &project.cores)?;
    let patches = unpacked.parse(&project.cores)?;
    let (folder, options) = defaults(project, &topic.body, &old);
    let writer = Writer {
        repo: on_base.repo,
        exclude: &input.exclude,
        trusts_ids: variant.is_none() && task.untouched.is_some(),
        is_backport: variant.is_some(),
    };
    let pieces = pieces::of(project, &writer, &patches, &task.commits, commits, &options)?;
    let shared = files_of_others(project, topic);
    let owner = match (variant, topic.variant) {
        (Some(base), _) => Owner::NewVariant(base),
        (None, Some(_)) => Owner::Variant(&task.base),
        (None, None) => Owner::Default,
    };
    let layout = Layout {
        project,
        old: &old,
        patches: &patches,
        owner,
        shared: &shared,
        folder: &folder,
        options: &options,
    };
    let mut filed = layout.file(&pieces);
    if filed.summary.is_empty() {
        return Ok(Default::default());
    }
    let recipefile = match variant {
        Some(base) => {
            filed.summary.variant = Some(base.to_owned());
            let lines = variant_content(
                project,
                &topic.body,
                base,
                &filed.entries,
                &mut filed.writes,
            );
            add_variant(project, topic.scope, &topic.name, base, lines)?
        }
        None => relist(&layout, topic, &mut filed)?,
    };
    filed.writes.write_recipefile(project, recipefile)?;
    Ok((filed.writes, filed.summary))
}

fn files_of_others(project: &Project, topic: &Topic) -> BTreeSet<PathBuf> {
    let mut others = bodies::all(project);
    others.retain(|it| !it.is(topic));
    bodies::files_of(project, &others)
}

/// Makes the topic list the new files, and returns the Recipefile.
fn relist(layout: &Layout<'_>, topic: &Topic, filed: &mut Filed) -> Result<Vec<u8>> {
    let Layout { project, old, .. } = *layout;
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
        listing::relist(
            project,
            body,
            old,
            &filed.entries,
            &mut filed.writes,
            &mut editor,
        )?;
    }
    for path in layout.shared.iter().filter(|path| filed.writes.has(path)) {
        let name = project.relative(path);
        project.warn(format_args!(
            "{name} has changed for the other topics that use it, too"
        ));
    }
    editor.finish()
}

/// The folder and the options for a new patch.
fn defaults(project: &Project, body: &Body, old: &[&PatchFile]) -> (PathBuf, Options) {
    let (neighbour, options) = match (body.content.last(), old.last()) {
        (Some(Content::Series { list, options, .. }), _) => {
            (project.dir.join(list.as_str()), options)
        }
        (Some(Content::Patch { options, .. }), Some(last)) => (last.path.clone(), options),
        (
            Some(Content::Patch {
                pattern, options, ..
            }),
            None,
        ) => (project.dir.join(pattern.as_str()), options),
        _ => return (project.dir.clone(), Options::default()),
    };
    (files::parent(&neighbour).to_owned(), options.clone())
}
