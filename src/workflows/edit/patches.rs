//! Writes commits back as patch files.

use super::on_base::TopicOnBase;
use super::patch_text::Writer;
use super::pieces;
use crate::build::Project;
use crate::build::inputs::Unpacked;
use crate::error::Result;
use crate::git::Oid;
use crate::workflows::filing::{Owner, Refiled, Refiling, options_for_new};
use crate::workflows::open::{EditTask, Summary};
use crate::workflows::writes::Writes;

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
    let writer = Writer {
        repo: on_base.repo,
        exclude: &input.exclude,
        trusts_ids: variant.is_none() && task.untouched.is_some(),
        is_backport: variant.is_some(),
    };
    let options = options_for_new(project, &topic.body, &old);
    let pieces = pieces::of(project, &writer, &patches, task, commits, &options)?;
    let refiling = Refiling {
        project,
        topic,
        old: &old,
        patches: &patches,
        owner: match (variant, topic.variant) {
            (Some(base), _) => Owner::NewVariant(base),
            (None, Some(_)) => Owner::Variant(&task.base),
            (None, None) => Owner::Default,
        },
    };
    let Some(Refiled {
        mut writes,
        summary,
        recipefile,
    }) = refiling.file(&pieces)?
    else {
        return Ok(Default::default());
    };
    writes.write_recipefile(project, recipefile)?;
    Ok((writes, summary))
}
