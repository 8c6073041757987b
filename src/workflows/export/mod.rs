//! Writes a recipe as a series of patch files. They hold no id or version that would change from
//! one rebuild to the next.

mod folder;

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;

use super::inspect::{Stage, stages};
use crate::build::{Project, Run};
use crate::error::{Error, Result};
use crate::git::{Commit, Oid, Repo};
use crate::graph::TargetId;
use crate::merge::diffing::{self, Format as DiffFormat};
use crate::merge::{Base, Merged, Merger};
use crate::patch::fields::{stem, value_of};
use crate::patch::write::{self, Style};
use crate::support::files::{self};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Quilt,
    Mbox,
    Rpm,
}

pub struct Options<'a> {
    pub folder: &'a Path,
    pub format: Format,
    pub topic: Option<&'a str>,
    pub single: bool,
    pub force: bool,
}

#[derive(Default, Serialize)]
pub struct Exported {
    /// In the order in which they apply.
    pub patches: Vec<String>,
    /// The files whose content is new.
    pub written: Vec<String>,
    pub removed: Vec<String>,
}

/// One patch: the author and message of a commit, and a change of trees.
struct Step {
    commit: Commit,
    before: Oid,
    is_dated: bool,
    /// The patch file that it came from.
    file: Option<String>,
}

/// The header of a patch for `commit`. A date that only came from the base is left out.
pub(super) fn header_of(commit: &Commit, is_dated: bool) -> String {
    let who = commit.author.identity();
    let time = commit.author.time();
    let text = commit.text();
    let body = text.trim().split_once("\n\n").map_or("", |(_, body)| body);
    write::header(
        &who.name,
        &who.email,
        is_dated.then_some((time.seconds, time.offset)),
        &commit.subject(),
        body,
    )
}

fn made_up(project: &Project, target: TargetId, message: &str, before: Oid, after: Oid) -> Step {
    let author = project
        .committer(project.graph[target].scope)
        .at(Default::default());
    Step {
        commit: Commit {
            author,
            ..Commit::anonymous(after, Vec::new(), message)
        },
        before,
        is_dated: false,
        file: None,
    }
}

/// The commits of a stage, one on top of the other. Those of a merge are replayed, and whatever
/// the merge had besides becomes one more patch.
fn linear(
    project: &Project,
    target: TargetId,
    merger: Merger<'_>,
    stage: &Stage<'_>,
) -> Result<Vec<Step>> {
    let repo = merger.repo;
    let store = &merger.repo.store;
    let topic = stage.step.title();
    let mut tree = store.tree_of(stage.before)?;
    let end = store.tree_of(stage.after())?;
    let mut steps = Vec::new();
    let mut left = Vec::new();
    for id in stage.commits(repo)? {
        let commit = store.commit(id)?;
        let merged = left
            .is_empty()
            .then(|| {
                merger.merge(
                    Base::Tree(store.tree_of(commit.parent())?),
                    tree,
                    commit.tree,
                )
            })
            .transpose()?;
        let Some(Merged::Clean(next)) = merged else {
            left.push(commit);
            continue;
        };
        let is_own = commit.author.identity() != commit.committer.identity()
            || commit.author.time() != commit.committer.time();
        let changes = || {
            stage
                .step
                .changes
                .iter()
                .filter(|change| change.commit == Some(id))
        };
        let is_dated = changes().next().map_or(
            is_own || commit.committer.identity() != project.committer(project.graph[target].scope),
            |_| changes().all(|it| !it.undated),
        );
        let file = stage.change(id).and_then(|change| change.file.clone());
        if next != tree {
            steps.push(Step {
                commit: Commit {
                    tree: next,
                    ..commit
                },
                before: tree,
                is_dated,
                file,
            });
        }
        tree = next;
    }
    if tree != end {
        let subjects: String = left
            .iter()
            .map(|commit| format!("* {}\n", commit.subject()))
            .collect();
        steps.push(match left.pop() {
            Some(only) if left.is_empty() => Step {
                commit: Commit { tree: end, ..only },
                before: tree,
                is_dated: true,
                file: None,
            },
            Some(_) => made_up(
                project,
                target,
                &format!("The rest of {topic}, as it was merged\n\n{subjects}"),
                tree,
                end,
            ),
            None => made_up(project, target, &format!("Fix up {topic}\n"), tree, end),
        });
    }
    Ok(steps)
}

fn file_name(step: &Step, format: Format, number: usize, taken: &mut BTreeSet<String>) -> String {
    let text = step.commit.text();
    let subject = step.commit.subject();
    let is_plain = |name: &&str| {
        name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && name.len() <= 200
            && name
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "._+-".contains(c))
    };
    let given = value_of(&text, "FileName")
        .map(|name| name.rsplit('/').next().unwrap_or(name))
        .or(subject.ends_with(".patch").then_some(&subject));
    let inherited = step.file.as_deref().filter(|_| format == Format::Quilt);
    let name = given.or(inherited).map(stem).map_or_else(
        || files::slug(&subject, 60),
        |name| {
            Some(name)
                .filter(is_plain)
                .map_or_else(|| files::slug(name, 60), str::to_owned)
        },
    );
    let name = if format == Format::Mbox {
        format!("{number:04}-{name}")
    } else {
        name
    };
    let extension = if given
        .or(inherited)
        .is_some_and(|name| name.ends_with(".diff"))
    {
        "diff"
    } else {
        "patch"
    };
    files::free_name(&name, extension, |name| taken.insert(name.to_lowercase()))
}

fn render(repo: &Repo, step: &Step, format: Format) -> Result<Vec<u8>> {
    // GNU patch has to apply all but mbox, and `git am` that.
    let style = DiffFormat {
        style: Style {
            binary_as_text: format != Format::Mbox,
            ..Style::PLAIN
        },
        renames: format == Format::Mbox,
        mask: None,
    };
    let header = header_of(&step.commit, step.is_dated);
    let diff = diffing::patch(&repo.store, step.before, step.commit.tree, style)?;
    Ok(match format {
        Format::Quilt => [header.as_bytes(), &diff].concat(),
        Format::Mbox if diff.contains(&b'\r') => write::quoted_printable_mail(&header, &diff),
        Format::Mbox | Format::Rpm => {
            [write::MAILBOX_LINE.as_bytes(), header.as_bytes(), &diff].concat()
        }
    })
}

/// The files that a spec includes. Rpm expands macros even in comments.
fn spec_includes(package: &str, patches: &[(String, &Step)]) -> [(String, Vec<u8>); 2] {
    let mut declarations = String::new();
    let mut applications = String::new();
    for (number, (name, step)) in (1..).zip(patches) {
        let comment = |line: &str| {
            format!(
                "#{}\n",
                line.replace(|c: char| c.is_control() && c != '\t', "")
                    .trim_end_matches(['\\', ' ', '\t'])
                    .replace('%', "%%")
            )
        };
        declarations.extend(
            step.commit
                .text()
                .lines()
                .filter_map(|line| line.strip_prefix(";;"))
                .map(comment),
        );
        declarations += &format!("Patch{number:03}: {name}\n\n");
        applications += &format!("%patch -p1 -P{number:03}\n");
    }
    [("Patch", declarations), ("patch", applications)]
        .map(|(kind, text)| (format!("_{package}.spec.{kind}.include"), text.into_bytes()))
}

pub fn export(run: &Run<'_>, target: TargetId, options: &Options<'_>) -> Result<Exported> {
    let project = run.project;
    let outcomes = run.evaluate()?;
    let name = &project.graph[target].name;
    let scope = project.graph[target].scope;
    let repo = project.repo(scope)?;
    let (base, mut stages) = stages(project, &outcomes, target)?;
    if let Some(topic) = options.topic {
        let names: Vec<_> = stages.iter().map(|stage| stage.step.title()).collect();
        stages.retain(|stage| stage.step.title() == topic);
        if stages.is_empty() {
            return Err(
                Error::usage(format_args!("recipe `{name}` has no topic `{topic}`")).suggest(
                    topic,
                    names,
                    "`recipe list` shows its topics",
                ),
            );
        }
    }
    let merger = run.merger(scope)?;
    let mut steps = run
        .filled_in(scope, || {
            stages
                .iter()
                .map(|stage| linear(project, target, merger, stage))
                .collect::<Result<Vec<_>>>()
        })?
        .into_iter()
        .flatten()
        .collect::<Vec<_>>();
    if let Some((first, last)) = steps.first().zip(steps.last()).filter(|_| options.single) {
        let subjects: String = steps
            .iter()
            .map(|step| format!("* {}\n", step.commit.subject()))
            .collect();
        steps = vec![made_up(
            project,
            target,
            &format!("{}\n\n{subjects}", options.topic.unwrap_or(name)),
            first.before,
            last.commit.tree,
        )];
        steps.retain(|step| step.before != step.commit.tree);
    }

    let mut taken = BTreeSet::new();
    let patches: Vec<_> = (1..)
        .zip(&steps)
        .map(|(number, step)| (file_name(step, options.format, number, &mut taken), step))
        .collect();
    let mut all = run.filled_in(scope, || {
        patches
            .iter()
            .map(|(name, step)| Ok((name.clone(), render(repo, step, options.format)?)))
            .collect::<Result<Vec<_>>>()
    })?;
    let list: String = patches
        .iter()
        .map(|(name, _)| format!("{name}\n"))
        .collect();
    if options.format == Format::Rpm {
        let spec = [options.folder, &project.dir]
            .into_iter()
            .flat_map(files::list)
            .find(|path| path.extension().is_some_and(|it| it == "spec"));
        let package = spec
            .and_then(|path| Some(path.file_stem()?.to_str()?.to_owned()))
            .unwrap_or_else(|| files::slug(name, 60));
        all.extend([
            ("_patch_order".to_owned(), list.into_bytes()),
            (
                "_git_upstream_commit".to_owned(),
                format!("{base}\n").into_bytes(),
            ),
        ]);
        all.extend(spec_includes(&package, &patches));
    } else {
        all.push(("series".to_owned(), list.into_bytes()));
    }
    let exported = folder::synchronize(project, options, &all)?;
    Ok(Exported {
        patches: patches.into_iter().map(|(name, _)| name).collect(),
        ..exported
    })
}
