//! Writes the `on` block that a backport becomes.

use super::Writes;
use super::listing::{self, Entry};
use crate::build::Project;
use crate::build::inputs::list_path;
use crate::error::Result;
use crate::graph::ScopeId;
use crate::patch::Options;
use crate::recipefile::Body;
use crate::recipefile::edit::Editor;
use crate::recipefile::{Content, Name, quoted};
use crate::support::files;

/// Gives a topic an `on` block for one base, in place of any that the base has.
pub fn add_variant(
    project: &Project,
    scope: ScopeId,
    topic: &str,
    base: &str,
    content: Vec<String>,
) -> Result<Vec<u8>> {
    let mut editor = Editor::new(&project.document);
    let node = project.file.scopes[scope]
        .topics
        .iter()
        .find(|node| node.name.as_str() == topic);
    let old = node.and_then(|node| {
        node.variants.iter().find_map(|variant| {
            Some((
                variant,
                variant.bases.iter().find(|it| it.as_str() == base)?,
            ))
        })
    });
    let listed = |node: &str, names: &[Name]| {
        (!names.is_empty()).then(|| {
            format!(
                "{node} {}",
                names
                    .iter()
                    .map(|it| quoted(it))
                    .collect::<Vec<_>>()
                    .join(" ")
            )
        })
    };
    let inherited = old
        .map(|(variant, _)| &variant.body)
        .filter(|body| !body.content.is_empty())
        .or(node.map(|node| &node.body));
    let kept = [
        listed("exclude", inherited.map_or(&[], |body| &body.exclude)),
        listed("needs", old.map_or(&[], |(variant, _)| &variant.body.needs)),
    ];
    let mut lines = vec![format!("on {} {{", quoted(base))];
    lines.extend(
        content
            .into_iter()
            .chain(kept.into_iter().flatten())
            .map(|line| format!("    {line}"))
            .chain(["}".to_owned()]),
    );
    let declared = || {
        [format!("topic {} {{", quoted(topic))]
            .into_iter()
            .chain(lines.iter().map(|line| format!("    {line}")))
            .chain(["}".to_owned()])
            .collect::<Vec<_>>()
    };
    match (node, &project.file.scopes[scope].repo) {
        (Some(node), _) => editor.append(&node.name, &lines),
        (None, Some(repo)) => editor.append(&repo.name, &declared()),
        (None, None) => editor.append_at_top_level(&declared().join("\n")),
    }
    editor.remove_arguments(old.map(|(_, name)| name.clone()).as_slice());
    editor.finish()
}

/// The lines of an `on` block: a list of its own if the default has one, and else each file.
pub fn variant_content(
    project: &Project,
    body: &Body,
    base: &str,
    entries: &[Entry],
    writes: &mut Writes,
) -> Vec<String> {
    let properties = |options: &Options| {
        let numbers = [("strip", options.strip, 1), ("fuzz", options.fuzz, 0)]
            .into_iter()
            .filter(|(_, value, default)| value != default);
        let mut text: String = numbers
            .map(|(name, value, _)| format!(" {name}={value}"))
            .collect();
        if options.reverse {
            text += &format!(" reverse={}", project.document.true_literal());
        }
        text + &options
            .directory
            .as_ref()
            .map(|it| format!(" directory={}", quoted(it)))
            .unwrap_or_default()
    };
    if let [
        Content::Series {
            list,
            vendor,
            options,
        },
    ] = &body.content[..]
    {
        let folder = files::parent(&list_path(project, list, vendor.as_ref())).to_owned();
        let path = folder.join(files::free_name(&files::slug(base, 60), "series", |name| {
            !folder.join(name).exists()
        }));
        writes.write(
            &path,
            entries
                .iter()
                .flat_map(|entry| {
                    [
                        listing::list_line(&folder, entry, options).as_slice(),
                        b"\n",
                    ]
                    .concat()
                })
                .collect(),
        );
        return vec![format!(
            "series {}{}",
            quoted(&project.relative(&path)),
            properties(options)
        )];
    }
    let lines: Vec<_> = entries
        .iter()
        .map(|entry| {
            format!(
                "patch {}{}",
                quoted(&project.relative(&entry.path)),
                properties(&entry.options)
            )
        })
        .collect();
    if lines.is_empty() {
        vec!["skip".to_owned()]
    } else {
        lines
    }
}
