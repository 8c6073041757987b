//! Writes commits back as patch files. A patch that still gives its commit stays byte for byte.

use std::path::{Path, PathBuf};

use super::listing::{self, Entry};
use super::variant::{add_variant, variant_content};
use super::{Bench, Summary, Task, Writes, identify};
use crate::build::Project;
use crate::build::inputs::PatchFile;
use crate::build::steps::{Loaded, draft_of};
use crate::error::{Error, Result};
use crate::git::{Commit, Entry as TreeEntry, Oid, Repo};
use crate::merge::{Patched, Patcher, ThreeWay, diffing};
use crate::patch::write::{self, Style};
use crate::patch::{Options, fields};
use crate::recipefile::edit::Editor;
use crate::recipefile::{Body, Content};
use crate::support::{compression, files, text};
use crate::workflows::{export, upkeep};

/// One patch of the result.
struct Piece {
    /// Its index among the old patches.
    origin: Option<usize>,
    /// Its new text, if it has to be written.
    text: Option<Vec<u8>>,
    subject: String,
}

struct Writer<'a> {
    repo: &'a Repo,
    exclude: &'a [String],
    /// Whether a patch that needed a resolution, or a three-way merge, may stay as it is.
    trusts_ids: bool,
}

impl Writer<'_> {
    fn diff(&self, commit: &Commit, options: &Options, ids: bool) -> Result<Vec<u8>> {
        let store = &self.repo.store;
        let mut trees = [store.tree_of(commit.parent())?, commit.tree];
        if let Some(folder) = options
            .directory
            .as_deref()
            .map(|it| it.trim_matches('/').trim_start_matches("./"))
            .filter(|it| !matches!(*it, "" | "."))
        {
            if let Some(change) = store
                .changes(trees[0], trees[1])?
                .iter()
                .find(|it| !it.path.starts_with(format!("{folder}/").as_bytes()))
            {
                return Err(Error::failed(format_args!(
                    "\"{}\" changes {}, outside `directory=\"{folder}\"`",
                    commit.subject(),
                    change.path
                ))
                .help("move that change to another topic"));
            }
            trees = [
                TreeEntry::subtree(store.entry_at(trees[0], folder.as_bytes())?),
                TreeEntry::subtree(store.entry_at(trees[1], folder.as_bytes())?),
            ];
        }
        trees.rotate_left(usize::from(options.reverse));
        diffing::patch(
            store,
            trees[0],
            trees[1],
            Style {
                strip: options.strip,
                ids,
                ..Style::PLAIN
            }
            .into(),
        )
    }

    fn fresh(&self, commit: &Commit, options: &Options) -> Result<Vec<u8>> {
        Ok([
            write::MAILBOX_LINE.as_bytes(),
            export::header_of(commit, true).as_bytes(),
            &self.diff(commit, options, false)?,
        ]
        .concat())
    }

    /// The new text of a patch that became `original` and is now `id`.
    fn revised(
        &self,
        old: &Loaded<'_>,
        original: Option<Oid>,
        id: Oid,
        commit: &Commit,
    ) -> Result<Option<Vec<u8>>> {
        let store = &self.repo.store;
        let before = store.tree_of(commit.parent())?;
        let still_gives = || matches!(Patcher::new(self.repo).apply(before, old.job(self.exclude), ThreeWay::Off), Ok(Patched::Clean(tree, _)) if tree == commit.tree);
        let same_diff = self.trusts_ids && original == Some(id) || still_gives();
        let words = |text: &str| {
            text.lines()
                .filter(|line| !line.starts_with('#'))
                .flat_map(str::split_whitespace)
                .collect::<Vec<_>>()
                .join(" ")
        };
        let same_author = original
            .map(|it| store.commit(it))
            .transpose()?
            .is_none_or(|it| it.author.identity() == commit.author.identity());
        // Git tidies white space and comment lines whenever a message passes through an editor.
        let same_header = words(&draft_of(old).text()) == words(&commit.text()) && same_author;
        if same_diff && same_header {
            return Ok(None);
        }
        let header = old.patch.header;
        let body = old.patch.body;
        let from_line = if header.starts_with(b"From ") {
            write::MAILBOX_LINE
        } else {
            ""
        };
        let new_header = if same_header {
            header.to_vec()
        } else if header.starts_with(b"#!") {
            redescribed(header, &commit.text())
        } else {
            format!(
                "{from_line}{}",
                export::header_of(commit, old.header.date.is_some())
            )
            .into_bytes()
        };
        let has_ids = old
            .patch
            .diffs
            .iter()
            .any(|diff| diff.old.blob.is_some() && diff.binary.is_none());
        // What is excluded was never in the worktree, so it cannot have been dropped there.
        let excluded = old
            .patch
            .diffs
            .iter()
            .filter(|diff| old.job(self.exclude).excludes_diff(diff))
            .flat_map(|diff| diff.text);
        let new_body = if same_diff {
            body.to_vec()
        } else {
            [
                self.diff(commit, &old.file.options, has_ids)?,
                excluded.copied().collect(),
            ]
            .concat()
        };
        Ok(Some(
            [
                &plain_encoding(&new_header),
                &new_body,
                &old.text[header.len() + body.len()..],
            ]
            .concat(),
        ))
    }
}

/// The header of a dpatch, which has to stay a script, with a new description.
fn redescribed(header: &[u8], message: &str) -> Vec<u8> {
    let mut lines: Vec<_> = header.split_inclusive(|&byte| byte == b'\n').collect();
    let is_description = |line: &&[u8]| line.starts_with(b"## DP:");
    let at = lines
        .iter()
        .position(is_description)
        .unwrap_or(1)
        .min(lines.len());
    let description: String = message
        .lines()
        .map(|line| format!("## DP: {line}").trim_end().to_owned() + "\n")
        .collect();
    lines.retain(|line| !is_description(line));
    lines.insert(at, description.as_bytes());
    lines.concat()
}

/// A mail that was decoded is written back decoded, so its header must no longer say otherwise.
fn plain_encoding(header: &[u8]) -> Vec<u8> {
    let is_stale = |line: &&[u8]| {
        let line = line.to_ascii_lowercase();
        line.starts_with(b"content-type: multipart")
            || line.starts_with(b"content-transfer-encoding: ")
                && !line.trim_ascii().ends_with(b"bit")
    };
    header
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| !is_stale(line))
        .flatten()
        .copied()
        .collect()
}

/// A name for a new patch that sorts after `previous` and, if it can, before `next`.
fn new_path(
    folder: &Path,
    subject: &str,
    previous: Option<&Path>,
    next: Option<&Path>,
    is_taken: &dyn Fn(&Path) -> bool,
) -> PathBuf {
    let name_of = |path: Option<&Path>| {
        path.and_then(Path::file_name)
            .map(|name| name.to_string_lossy().into_owned())
            .unwrap_or_default()
    };
    let previous = name_of(previous);
    let next = name_of(next);
    let digits = &previous[..previous.bytes().take_while(u8::is_ascii_digit).count()];
    let counted = digits
        .parse::<u32>()
        .ok()
        .map(|number| format!("{:0width$}-", number + 1, width = digits.len()));
    let prefix = match counted {
        Some(counted)
            if next.is_empty()
                || counted.trim_end_matches('-')
                    < &next[..next.floor_char_boundary(digits.len())] =>
        {
            counted
        }
        Some(_) => format!("{digits}a-"),
        None => String::new(),
    };
    let extension = if previous.ends_with(".diff") {
        "diff"
    } else {
        "patch"
    };
    let stem = prefix + &files::slug(subject, 52);
    folder.join(files::free_name(&stem, extension, |name| {
        !is_taken(&folder.join(name))
    }))
}

pub fn write_back(
    project: &Project,
    bench: &Bench<'_>,
    task: &Task,
    patches: &[Loaded<'_>],
    commits: &[Oid],
    variant: Option<&str>,
) -> Result<(Writes, Summary)> {
    let repo = bench.run.project.repo(bench.scope)?;
    let input = bench.input()?;
    let topic = &bench.run.project.graph[bench.topic];
    let old = input.patches().collect::<Vec<_>>();
    let file_of = |origin: usize| {
        old.iter()
            .position(|file| std::ptr::eq(*file, patches[origin].file))
            .unwrap_or(0)
    };
    let (default_folder, default_options) = defaults(project, &topic.body, &old);
    let pieces = pieces(
        &Writer {
            repo,
            exclude: &input.exclude,
            trusts_ids: variant.is_none() && task.untouched.is_some(),
        },
        task,
        patches,
        commits,
        &default_options,
    )?;

    // Other variants and topics keep the files that they share with this one.
    let shared = upkeep::files_used_elsewhere(project, bench.scope, &task.topic, topic.variant)?;
    let own_base = variant.or(topic.variant.map(|_| task.base.as_str()));
    let mut writes = Writes::default();
    let mut summary = Summary {
        variant: variant.map(str::to_owned),
        ..Summary::default()
    };
    let mut entries = Vec::<Entry>::new();
    let runs: Vec<_> = pieces
        .chunk_by(|a, b| a.origin.is_some() && a.origin.map(file_of) == b.origin.map(file_of))
        .collect();
    for (index, run) in runs.iter().enumerate() {
        let origin = run[0]
            .origin
            .map(file_of)
            .filter(|&at| entries.iter().all(|entry| entry.old != Some(at)));
        let whole = origin.is_some_and(|at| {
            run.iter()
                .map(|piece| piece.origin)
                .eq((0..patches.len()).filter(|&it| file_of(it) == at).map(Some))
        });
        let options = run[0]
            .origin
            .map_or(&default_options, |it| &patches[it].file.options)
            .clone();
        if let Some(at) = origin.filter(|_| whole && run.iter().all(|piece| piece.text.is_none())) {
            entries.push(Entry {
                path: old[at].path.clone(),
                options,
                old: origin,
            });
            continue;
        }
        let is_taken = |path: &Path| path.exists() || writes.has(path);
        let folder = own_base
            .filter(|_| variant.is_some())
            .map_or(default_folder.clone(), |base| {
                default_folder.join(files::slug(base, 60))
            });
        let path = match origin.map(|at| old[at]) {
            Some(file) => {
                let plain = if compression::is_compressed(&file.bytes) {
                    file.path.with_extension("")
                } else {
                    file.path.clone()
                };
                let copy = own_base.filter(|_| {
                    variant.is_some() || shared.contains(&files::normalized(&file.path))
                });
                let copy = copy.map(|base| {
                    files::parent(&plain)
                        .join(files::slug(base, 60))
                        .join(plain.file_name().unwrap_or_default())
                });
                match copy.unwrap_or(plain) {
                    path if path != file.path && is_taken(&path) => new_path(
                        files::parent(&path),
                        fields::stem(&file.name),
                        None,
                        None,
                        &is_taken,
                    ),
                    path => path,
                }
            }
            None => {
                let next = runs
                    .get(index + 1)
                    .and_then(|run| run[0].origin)
                    .map(|it| patches[it].file.path.as_path());
                new_path(
                    &folder,
                    &run[0].subject,
                    entries.last().map(|entry| entry.path.as_path()),
                    next,
                    &is_taken,
                )
            }
        };
        let texts = run.iter().map(|piece| {
            piece
                .text
                .as_deref()
                .or(piece.origin.map(|it| patches[it].text))
                .unwrap_or_default()
        });
        let saved = origin
            .map(|at| text::unmark(&old[at].bytes).1)
            .unwrap_or_default();
        writes.write(&path, saved.encode(&texts.collect::<Vec<_>>().concat()));
        if origin.is_some() {
            &mut summary.changed
        } else {
            &mut summary.added
        }
        .push(project.relative(&path));
        entries.push(Entry {
            path,
            options,
            old: origin,
        });
    }
    for (at, file) in old.iter().enumerate() {
        if entries.iter().all(|entry| entry.old != Some(at)) {
            summary.removed.push(file.name.clone());
        }
        if variant.is_none()
            && entries.iter().all(|entry| entry.path != file.path)
            && !shared.contains(&files::normalized(&file.path))
        {
            writes.remove(&file.path);
        }
    }
    summary.reordered = !entries.iter().filter_map(|entry| entry.old).is_sorted();
    if summary.added.is_empty()
        && summary.changed.is_empty()
        && summary.removed.is_empty()
        && !summary.reordered
    {
        return Ok(Default::default());
    }

    let recipefile = match variant {
        Some(base) => {
            let content = variant_content(project, &topic.body, base, &entries, &mut writes);
            add_variant(project, bench.scope, &task.topic, base, content)?
        }
        None => {
            // The spans have to be those of the real Recipefile.
            let mut editor = Editor::new(&project.document);
            let node = project.file.scopes[bench.scope]
                .topics
                .iter()
                .find(|node| node.name == topic.name);
            let body = node.map(|node| {
                topic
                    .variant
                    .map_or(&node.body, |index| &node.variants[index].body)
            });
            let body = body.unwrap_or(&topic.body);
            let borrowed = node
                .filter(|_| topic.variant.is_none() && upkeep::builds_on_another(project, body));
            if !borrowed.is_some_and(|node| {
                listing::amend_borrowed(project, &node.name, &old, &entries, &mut editor)
            }) {
                listing::relist(project, body, &old, &entries, &mut writes, &mut editor)?;
            }
            let touched = |path: &&PathBuf| writes.has(path);
            shared.iter().filter(touched).for_each(|path| {
                project.warn(format_args!(
                    "{} has changed for the other topics that use it, too",
                    project.relative(path)
                ))
            });
            editor.finish()?
        }
    };
    writes
        .write_recipefile(project, recipefile)
        .map(|()| (writes, summary))
}

/// The folder and the options for a new patch.
fn defaults(project: &Project, body: &Body, old: &[&PatchFile]) -> (PathBuf, Options) {
    match body.content.last() {
        Some(Content::Series { list, options, .. }) => (
            files::parent(&project.dir.join(list.as_str())).to_owned(),
            options.clone(),
        ),
        Some(Content::Patch { pattern, options }) => (
            files::parent(&old.last().map_or_else(
                || project.dir.join(pattern.as_str()),
                |file| file.path.clone(),
            ))
            .to_owned(),
            options.clone(),
        ),
        _ => (project.dir.clone(), Options::default()),
    }
}

/// A piece for each commit, with the patches that made no commit back after their predecessors.
fn pieces(
    writer: &Writer<'_>,
    task: &Task,
    patches: &[Loaded<'_>],
    commits: &[Oid],
    options: &Options,
) -> Result<Vec<Piece>> {
    let store = &writer.repo.store;
    let mut pieces = Vec::new();
    for (&id, origin) in commits
        .iter()
        .zip(identify::origins(store, &task.commits, commits)?)
    {
        let commit = store.commit(id)?;
        if commit.parents.len() > 1 {
            return Err(Error::failed(format_args!(
                "{} is a merge, which cannot be a patch",
                id.short()
            ))
            .help("flatten it with `git rebase`"));
        } else if store.tree_of(commit.parent())? == commit.tree {
            continue;
        }
        let text = match origin {
            Some(index) => writer.revised(&patches[index], task.commits[index], id, &commit)?,
            None => Some(writer.fresh(&commit, options)?),
        };
        pieces.push(Piece {
            origin,
            text,
            subject: commit.subject(),
        });
    }
    for index in (0..task.commits.len()).filter(|&index| task.commits[index].is_none()) {
        let after = (0..index).rev().find_map(|earlier| {
            pieces
                .iter()
                .position(|piece| piece.origin == Some(earlier))
        });
        pieces.insert(
            after.map_or(0, |at| at + 1),
            Piece {
                origin: Some(index),
                text: None,
                subject: String::new(),
            },
        );
    }
    Ok(pieces)
}
