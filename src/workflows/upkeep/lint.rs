//! `lint`, for what is legal and probably an oversight, and `fmt`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::prune::Action;
use crate::build::inputs::{InputOptions, LockUse};
use crate::build::inputs::{List, ParsedPatch, Unpacked, read_resolutions};
use crate::build::{Fetch, Run};
use crate::build::{Project, Settings, load};
use crate::error::Result;
use crate::error::Warning;
use crate::graph::BaseId;
use crate::limits;
use crate::packaging;
use crate::patch::fields::stem;
use crate::recipefile::{Document, Topic, format};
use crate::rewrite::bodies::{self, DeclaredBody, listed};
use crate::rewrite::check::named_under_conditions;
use crate::rewrite::{Writes, is_list};
use crate::support::files;
use crate::support::key::Key;
use crate::workflows::missing::{Extent, Reason, Search};
use crate::workflows::releases;
use std::ffi::OsStr;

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

pub fn lint(project: &Project, fetch: Fetch) -> Result<Vec<Lint>> {
    let mut findings = BTreeSet::new();
    match missing_follow_ups(project, fetch) {
        Ok(found) => findings.extend(found),
        Err(cause) => project.warn(Warning::FollowUpsNotSought { cause }),
    }
    let mut known = BTreeSet::new();
    let mut lists = Vec::new();
    for declared in bodies::all(project) {
        if declared.variant.is_none() && !is_used(project, declared) {
            findings.insert(unused_topic(project, declared.topic));
        }
        let own = declared
            .body
            .content
            .iter()
            .filter_map(|it| List::of(project, it));
        let own: Vec<_> = own.collect();
        match patch_findings(project, declared, &mut known) {
            Ok(found) => {
                findings.extend(found);
                lists.extend(own);
            }
            Err(error) if declared.is_package(project) => {
                findings.extend(
                    own.iter().map(|it| {
                        Lint::in_file(&it.name(), "unreadable-package", &error.to_string())
                    }),
                );
            }
            Err(error) => return Err(error),
        }
    }
    for list in lists.iter().filter(|it| it.format.names_patches()) {
        findings.extend(unlisted(project, list, &mut known));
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

/// Adds the paths of a body's patches to `known`.
fn patch_findings(
    project: &Project,
    declared: DeclaredBody<'_>,
    known: &mut BTreeSet<PathBuf>,
) -> Result<Vec<Lint>> {
    let files = listed(project, declared.body)?;
    known.extend(files.iter().map(|file| files::normalized(&file.path)));
    let unpacked = Unpacked::of(&files, &project.cores)?;
    let patches = unpacked.parse(&project.cores)?;
    let mailboxes = patches.chunk_by(|a, b| std::ptr::eq(a.file, b.file));
    Ok(mailboxes
        .flat_map(|it| missing_fields(it, declared.topic))
        .collect())
}

/// The patches near a list that are not `known`. A package may name one under a condition, and so
/// may the files beside it.
fn unlisted(project: &Project, list: &List<'_>, known: &mut BTreeSet<PathBuf>) -> Vec<Lint> {
    let (mut patches, others): (Vec<_>, Vec<_>) = files_near(project, &list.path)
        .into_iter()
        .partition(|it| is_patch(it));
    patches.retain(|it| known.insert(files::normalized(it)));
    if !list.format.is_plain() && !patches.is_empty() {
        let scripts = others
            .into_iter()
            .filter(|it| is_list(it))
            .chain(list.own_files());
        let texts: Vec<_> = scripts
            .filter_map(|it| files::read(&it, limits::PATCH_BYTES).ok())
            .collect();
        let texts = String::from_utf8_lossy(&texts.join(&b'\n')).into_owned();
        let named: BTreeSet<_> = packaging::file_names(&texts).map(OsStr::new).collect();
        let conditional = named_under_conditions(project, list);
        patches.retain(|it| {
            !it.file_name().is_some_and(|it| named.contains(it)) && !conditional.contains(it)
        });
    }
    let message = format!("{} does not list it", list.name());
    let lint = |path: &PathBuf| Lint::in_file(&project.relative(path), "unlisted-patch", &message);
    patches.iter().map(lint).collect()
}

/// The fixes and reverts that a declared base has of what a topic carries on another.
fn missing_follow_ups(project: &Project, fetch: Fetch) -> Result<Vec<Lint>> {
    let graph = &project.graph;
    let mut pairs = Vec::new();
    let others: Vec<_> = (0..graph.bases.len())
        .map(BaseId)
        .filter(|&it| graph[it].declared && !graph[it].node.source.is_import())
        .collect();
    for id in graph
        .target_ids()
        .filter(|&id| graph[id].topics().next().is_some())
    {
        let is_other = |it: &BaseId| {
            *it != graph[id].root
                && graph[*it].scope == graph[id].scope
                && !graph[graph[id].root].node.source.is_import()
        };
        let mut bases: Vec<_> = graph
            .mainline_of(id)
            .into_iter()
            .chain(others.iter().copied().filter(is_other))
            .collect();
        bases.dedup();
        pairs.extend(bases.into_iter().map(|base| (id, base)));
    }
    if pairs.is_empty() {
        return Ok(Vec::new());
    }
    let (mut targets, bases): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
    targets.dedup();
    let inputs = InputOptions {
        fetch,
        lock: LockUse::Quiet,
        ..InputOptions::default()
    };
    let run = Run::new(project, releases::request(project, &targets, bases, inputs))?;
    let outcomes = run.evaluate()?;
    let mut findings = BTreeMap::new();
    for (id, base) in pairs {
        let (root, mainline) = (run.inputs.base(graph[id].root)?, run.inputs.base(base)?);
        let repo = project.repo(graph[id].scope)?;
        if graph.mainline_of(id) != Some(base)
            && run
                .filled_in(graph[id].scope, || repo.merge_bases(root, &[mainline]))?
                .is_empty()
        {
            continue;
        }
        let search = Search {
            mainline,
            grep: None,
            dismissed: Vec::new(),
            extent: Extent::Topics,
        };
        for it in search.of(&run, &outcomes, id)? {
            let (kind, verb) = match it.reason {
                Reason::Revert => ("missing-revert", "reverts"),
                _ => ("missing-follow-up", "fixes"),
            };
            let of: Vec<_> = it.of.iter().map(|it| it.short()).collect();
            let (recipe, base) = (&graph[id].address, &graph[base].node.name);
            let message = format!(
                "`{recipe}` lacks {} \"{}\" of {base}, which {verb} {}",
                it.commit.short(),
                it.subject,
                of.join(", ")
            );
            let line = Some(graph[id].name.span.line());
            findings.entry((id, it.subject)).or_insert(Lint {
                file: project.document.source.name.clone(),
                line,
                kind,
                message,
            });
        }
    }
    Ok(findings.into_values().collect())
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

/// The first of a file's `mails` speaks for all.
fn missing_fields(mails: &[ParsedPatch<'_>], topic: &Topic) -> Vec<Lint> {
    let patch = &mails[0];
    let file = &patch.file.name;
    let mut findings = Vec::new();
    if patch.header.subject.is_none() {
        findings.push(Lint::in_file(
            file,
            "no-description",
            "it has no description",
        ));
    }
    if topic.status.is_none() && mails.iter().all(|it| it.header.upstream.is_none()) {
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
