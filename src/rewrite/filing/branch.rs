//! Changes what the Recipefile says of a topic's branch, and of where its content starts.

use super::variant::block;
use crate::build::Project;
use crate::error::Result;
use crate::graph::Topic;
use crate::recipefile::edit::Editor;
use crate::recipefile::{Content, quoted};
use crate::rewrite::bodies::topic_named;

/// A `branch` node like that of `topic`, for another branch.
pub fn branch_line(project: &Project, topic: &Topic, name: &str, from: Option<&str>) -> String {
    let mut line = format!("branch {}", quoted(name));
    if let Some(from) = from {
        line += &format!(" from={}", quoted(from));
    }
    if let [Content::Branch { merges: true, .. }] = topic.body.content[..] {
        line += &format!(" merges={}", project.document.true_literal());
    }
    line
}

/// The Recipefile in which a topic that is one branch reads the branch `name`, with `from` if that
/// is given.
pub fn repoint(
    project: &Project,
    topic: &Topic,
    name: &str,
    from: Option<&str>,
) -> Result<Vec<u8>> {
    let mut editor = Editor::new(&project.document);
    let line = branch_line(project, topic, name, from);
    match (
        topic_named(project, topic.scope, &topic.name),
        &topic.body.content[..],
    ) {
        (None, _) => {
            let lines = block(&format!("topic {}", quoted(&topic.name)), vec![line]);
            match &project.file.scopes[topic.scope].repo {
                Some(repo) => editor.append(&repo.name, &lines),
                None => editor.append_at_top_level(&lines.join("\n")),
            }
        }
        // A topic with no content is the branch of its name.
        (Some(node), [Content::Branch { rev, .. }]) if rev.span.range == node.name.span.range => {
            editor.append(&node.name, &[line]);
        }
        (_, [content @ Content::Branch { rev, .. }]) => {
            if rev.as_str() != name {
                editor.replace_argument(rev, &[name.to_owned()]);
            }
            match (content.from(), from) {
                (Some(old), Some(new)) => editor.replace_argument(old, &[new.to_owned()]),
                (None, Some(new)) => editor.add_property(rev, "from", new),
                (_, None) => {}
            }
        }
        _ => {}
    }
    editor.finish()
}

/// The Recipefile in which each `from` of a topic is `new`.
pub fn set_from(project: &Project, topic: &Topic, new: &str) -> Result<Vec<u8>> {
    let mut editor = Editor::new(&project.document);
    let mut all: Vec<_> = topic
        .body
        .content
        .iter()
        .filter_map(Content::from)
        .collect();
    all.dedup_by_key(|from| from.span.range.clone());
    for from in all {
        editor.replace_argument(from, &[new.to_owned()]);
    }
    editor.finish()
}
