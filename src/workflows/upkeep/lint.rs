//! `lint`, for what is legal and probably an oversight, and `fmt`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::prune::Action;
use crate::build::inputs::{ParsedPatch, Unpacked, read_resolutions};
use crate::build::{Project, Settings, load};
use crate::error::Result;
use crate::limits;
use crate::patch::fields::stem;
use crate::recipefile::{Document, Topic, format};
use crate::rewrite::Writes;
use crate::rewrite::bodies::{self, DeclaredBody, listed, lists_of};
use crate::support::files;
use crate::support::key::Key;

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Lint {
    pub file: String,
    pub line: Option<usize>,
    pub kind: &'static str,
    pub message: String,
}

impl Lint {
    fn in_file(file: &str, kind: &'static str, message: &str) -> Self {
        Self {
            file: file.to_owned(),
            line: None,
            kind,
            message: message.to_owned(),
        }
    }
}

pub fn lint(project: &Project) -> Result<Vec<Lint>> {
    let mut findings = BTreeSet::new();
    let mut known = BTreeSet::new();
    let mut lists = BTreeSet::new();
    for declared in bodies::all(project) {
        if declared.variant.is_none() && !is_used(project, declared) {
            findings.insert(unused_topic(project, declared.topic));
        }
        let files = listed(project, declared.body)?;
        known.extend(files.iter().map(|file| files::normalized(&file.path)));
        lists.extend(lists_of(project, declared.body));
        for patch in &Unpacked::of(&files, &project.cores)?.parse(&project.cores)? {
            findings.extend(missing_fields(patch, declared.topic));
        }
    }
    for list in &lists {
        let message = format!("{} does not list it", project.relative(list));
        for path in files_near(project, list) {
            if is_patch(&path) && known.insert(files::normalized(&path)) {
                findings.insert(Lint::in_file(
                    &project.relative(&path),
                    "unlisted-patch",
                    &message,
                ));
            }
        }
    }
    for resolution in read_resolutions(project)?.into_all() {
        if let Some(by) = &resolution.proposed {
            let message =
                format!("it was proposed by `{by}`; review it, and run `recipe resolve --accept`");
            findings.insert(Lint::in_file(
                &resolution.name,
                "proposed-resolution",
                &message,
            ));
        }
    }
    Ok(findings.into_iter().collect())
}

fn is_used(project: &Project, declared: DeclaredBody<'_>) -> bool {
    let mut topics = project.graph.topics.iter();
    topics.any(|it| it.scope == declared.scope && it.name == declared.topic.name)
}

fn unused_topic(project: &Project, topic: &Topic) -> Lint {
    Lint {
        file: project.document.source.name.clone(),
        line: Some(topic.name.span.line()),
        kind: "unused-topic",
        message: format!("no recipe uses the topic `{}`", topic.name),
    }
}

fn missing_fields(patch: &ParsedPatch<'_>, topic: &Topic) -> Vec<Lint> {
    let file = &patch.file.name;
    let mut findings = Vec::new();
    if patch.header.subject.is_none() {
        findings.push(Lint::in_file(
            file,
            "no-description",
            "it has no description",
        ));
    }
    if patch.header.upstream.or(topic.status).is_none() {
        let message = "it has no upstream status; \
                       add `Forwarded:` or `Upstream-Status:`, or `status=` on the topic";
        findings.push(Lint::in_file(file, "no-upstream-status", message));
    }
    findings
}

/// A list beside the Recipefile does not speak for every folder below it.
fn files_near(project: &Project, list: &Path) -> Vec<PathBuf> {
    let folder = files::parent(list);
    if folder == project.dir {
        files::list(folder)
    } else {
        files::walk(folder)
    }
}

fn is_patch(path: &Path) -> bool {
    let Some(name) = path.file_name().and_then(|name| name.to_str()) else {
        return false;
    };
    let has_extension = [".patch", ".diff", ".dpatch"]
        .iter()
        .any(|it| name.contains(it));
    has_extension && stem(name) != name && !name.starts_with('.')
}

/// Returns whether the layout was not canonical. The Recipefile only has to be KDL.
pub fn format(settings: Settings, action: Action) -> Result<bool> {
    let old = files::read(&settings.recipefile, limits::RECIPEFILE_BYTES)?;
    let new = format::canonical(&Document::parse(&settings.display_name, &old)?)?;
    if new == old {
        return Ok(false);
    }
    if action == Action::Write {
        let mut project = load::empty(settings)?;
        project.source = Key::of(&old);
        let mut writes = Writes::default();
        writes.replace_recipefile(&project, new)?;
        writes.carry_out(&project, 0)?;
    }
    Ok(true)
}
