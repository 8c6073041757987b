//! `lint`: what is legal and probably an oversight.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::{all_bodies, listed, lists_of};
use crate::build::Project;
use crate::build::steps::Loaded;
use crate::error::Result;
use crate::patch::fields::stem;
use crate::support::files;

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Finding {
    pub file: String,
    pub line: Option<usize>,
    pub kind: &'static str,
    pub message: String,
}

pub fn lint(project: &Project) -> Result<Vec<Finding>> {
    let mut findings = BTreeSet::new();
    let mut used = BTreeSet::new();
    let mut folders = BTreeSet::new();
    for (scope, topic, variant, body) in all_bodies(project) {
        if variant.is_none()
            && !project
                .graph
                .topics
                .iter()
                .any(|it| it.scope == scope && it.name == topic.name)
        {
            let file = project.document.source.name.clone();
            let line = Some(topic.name.span.line());
            findings.insert(Finding {
                file,
                line,
                kind: "unused-topic",
                message: format!("no recipe uses the topic `{}`", topic.name),
            });
        }
        let files = listed(project, body)?;
        used.extend(files.iter().map(|file| files::normalized(&file.path)));
        folders.extend(lists_of(project, body));
        Loaded::with_all(
            &files.iter().collect::<Vec<_>>(),
            &project.cores,
            |patches| {
                for Loaded { file, header, .. } in patches {
                    let mut found = |kind, message: &str| {
                        findings.insert(Finding {
                            file: file.name.clone(),
                            line: None,
                            kind,
                            message: message.to_owned(),
                        })
                    };
                    if header.subject.is_none() {
                        found("no-description", "it has no description");
                    }
                    if header.upstream.or(topic.status).is_none() {
                        found(
                            "no-upstream-status",
                            "it has no upstream status; add `Forwarded:` or `Upstream-Status:`, or `status=` on the topic",
                        );
                    }
                }
            },
        )?;
    }
    for list in &folders {
        // A list beside the Recipefile does not speak for every folder below it.
        let folder = files::parent(list);
        let near = if folder == project.dir {
            files::list(folder)
        } else {
            files::walk(folder)
        };
        let is_patch = |path: &PathBuf| {
            path.file_name()
                .and_then(|name| name.to_str())
                .is_some_and(|name| {
                    [".patch", ".diff", ".dpatch"]
                        .iter()
                        .any(|it| name.contains(it))
                        && stem(name) != name
                        && !name.starts_with('.')
                })
        };
        for path in near
            .into_iter()
            .filter(|path| is_patch(path) && used.insert(files::normalized(path)))
        {
            findings.insert(Finding {
                file: project.relative(&path),
                line: None,
                kind: "unlisted-patch",
                message: format!("{} does not list it", project.relative(list)),
            });
        }
    }
    Ok(findings.into_iter().collect())
}
