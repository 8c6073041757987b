//! Writes the `on` block that a backport becomes.

use std::path::Path;

use super::listing::{self, ListEntry};
use crate::build::Project;
use crate::build::inputs::{List, read_resolutions};
use crate::error::Result;
use crate::graph::{self, ScopeId};
use crate::merge::Resolution;
use crate::patch::PatchOptions;
use crate::recipefile::edit::Editor;
use crate::recipefile::{Content, Name, Topic, Variant, quoted};
use crate::rewrite::bodies::topic_named;
use crate::rewrite::writes::Writes;
use crate::support::files;

/// Gives a topic an `on` block for one base, in place of any that the base has.
pub fn add_variant(
    project: &Project,
    scope: ScopeId,
    topic: &str,
    base: &str,
    mut content: Vec<String>,
) -> Result<Vec<u8>> {
    let mut editor = Editor::new(&project.document);
    let head = format!("on {}", quoted(base));
    let Some(node) = topic_named(project, scope, topic) else {
        let lines = block(&format!("topic {}", quoted(topic)), block(&head, content));
        match &project.file.scopes[scope].repo {
            Some(repo) => editor.append(&repo.name, &lines),
            None => editor.append_at_top_level(&lines.join("\n")),
        }
        return editor.finish();
    };
    let old = variant_for(node, base);
    content.extend(inherited_lines(node, old.map(|(variant, _)| variant)));
    editor.append(&node.name, &block(&head, content));
    if let Some((_, mention)) = old {
        editor.remove_arguments(std::slice::from_ref(mention));
    }
    editor.finish()
}

/// The `on` block that names `base`, and that name.
fn variant_for<'a>(topic: &'a Topic, base: &str) -> Option<(&'a Variant, &'a Name)> {
    topic.variants.iter().find_map(|variant| {
        let mention = variant.bases.iter().find(|it| it.as_str() == base)?;
        Some((variant, mention))
    })
}

/// What held on the base so far, and would be lost with new content.
fn inherited_lines(topic: &Topic, old: Option<&Variant>) -> Vec<String> {
    let exclude = match old {
        Some(old) if !old.body.content.is_empty() => &old.body.exclude,
        _ => &topic.body.exclude,
    };
    let needs = old.map_or(&[][..], |old| &old.body.needs);
    let mut lines = Vec::new();
    for (node, names) in [("exclude", &exclude[..]), ("needs", needs)] {
        if !names.is_empty() {
            let arguments: Vec<_> = names.iter().map(|name| quoted(name)).collect();
            lines.push(format!("{node} {}", arguments.join(" ")));
        }
    }
    lines
}

pub fn block(head: &str, content: Vec<String>) -> Vec<String> {
    let mut lines = vec![format!("{head} {{")];
    lines.extend(content.iter().map(|line| format!("    {line}")));
    lines.push("}".to_owned());
    lines
}

/// The node for a topic of which nothing is left. `skip` would take along its fix-ups and the topics
/// that it needs, so one that has any gets an empty list.
pub fn no_content(project: &Project, topic: &graph::Topic, writes: &mut Writes) -> String {
    let is_its_fixup = |it: &Resolution| {
        it.is_fixup() && (it.topic == *topic.name || it.with.iter().any(|it| *it == *topic.name))
    };
    let has_fixup = read_resolutions(project).is_ok_and(|it| it.all().iter().any(is_its_fixup));
    if topic.body.needs.is_empty() && !has_fixup {
        return "skip".to_owned();
    }
    let is_free = |name: &String| {
        let path = project.dir.join(name);
        !project.files.is_taken(&path) && !writes.has(&path)
    };
    let name = files::free_name(&files::slug(&topic.name, 60), "series", is_free);
    let text = "# Nothing is left of this topic. It still brings in its needs and its fix-ups.\n";
    writes.write(&project.dir.join(&name), text.into());
    format!("series {}", quoted(&name))
}

/// The lines of an `on` block: a list of its own if the default has one, and else each file.
pub fn variant_content(
    project: &Project,
    topic: &graph::Topic,
    base: &str,
    entries: &[ListEntry],
    writes: &mut Writes,
) -> Vec<String> {
    let node = |kind: &str, path: &Path, options: &PatchOptions| {
        format!(
            "{kind} {}{}",
            quoted(&project.relative(path)),
            properties(project, options)
        )
    };
    if let [content @ Content::Series { options, .. }] = &topic.body.content[..]
        && let Some(list) = List::of(project, content).filter(|it| it.format.is_plain())
    {
        let mut folder = files::parent(&list.path).to_owned();
        if !project.owns(&list.path) {
            folder.clone_from(&project.dir);
        }
        let is_free = |name: &String| !project.files.is_taken(&folder.join(name));
        let path = folder.join(files::free_name(&files::slug(base, 60), "series", is_free));
        let mut text = Vec::new();
        for entry in entries {
            text.extend_from_slice(&listing::list_line(&folder, entry, options));
            text.push(b'\n');
        }
        writes.write(&path, text);
        return vec![node("series", &path, options)];
    }
    if entries.is_empty() {
        return vec![no_content(project, topic, writes)];
    }
    entries
        .iter()
        .map(|it| node("patch", &it.path, &it.options))
        .collect()
}

/// Those that are not the default.
fn properties(project: &Project, options: &PatchOptions) -> String {
    let mut text = String::new();
    if options.strip != 1 {
        text += &format!(" strip={}", options.strip);
    }
    if options.fuzz != 0 {
        text += &format!(" fuzz={}", options.fuzz);
    }
    for (name, is_set) in [
        ("reverse", options.reverse),
        ("ignore-whitespace", options.ignore_whitespace),
        ("remove-empty", options.remove_empty),
    ] {
        if is_set {
            text += &format!(" {name}={}", project.document.true_literal());
        }
    }
    if let Some(directory) = &options.directory {
        text += &format!(" directory={}", quoted(directory));
    }
    text
}
