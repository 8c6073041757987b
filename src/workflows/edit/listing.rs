//! Changes which patch files a topic lists, in its `series` files or in the Recipefile, and leaves
//! the lines of all others as they are.

use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use super::Writes;
use crate::build::Project;
use crate::build::inputs::{PatchFile, list_path};
use crate::diff::Differ;
use crate::error::{Error, Result};
use crate::limits;
use crate::patch::{Options, list};
use crate::recipefile::edit::Editor;
use crate::recipefile::{Body, Content, Name, quoted};
use crate::support::{files, glob};

#[derive(Clone)]
pub struct Entry {
    pub path: PathBuf,
    pub options: Options,
    /// Which of the old files this is, even if under a new name.
    pub old: Option<usize>,
}

/// For each old entry, what now stands in its place. As few as possible are moved.
fn distribute(count: usize, new: &[Entry]) -> Vec<Vec<&Entry>> {
    let lines = |ids: &mut dyn Iterator<Item = Option<usize>>| {
        ids.map(|id| format!("{id:?}\n")).collect::<String>()
    };
    let before = lines(&mut (0..count).map(Some));
    let after = lines(&mut new.iter().map(|entry| entry.old));
    let mut slots: Vec<Vec<&Entry>> = (0..count)
        .map(|at| new.iter().filter(|entry| entry.old == Some(at)).collect())
        .collect();
    for edit in Differ::new(before.as_bytes()).diff(after.as_bytes()).edits {
        slots[edit.old.clone()].iter_mut().for_each(Vec::clear);
        match edit.old.start.checked_sub(usize::from(edit.old.is_empty())) {
            Some(at) => slots[at].extend(&new[edit.new]),
            None => drop(slots[0].splice(0..0, &new[edit.new])),
        }
    }
    slots
}

/// A line for a quilt list in `folder`, whose node has the options `default`.
pub fn list_line(folder: &Path, entry: &Entry, default: &Options) -> BString {
    let mut line = BString::from(files::bytes_of(&files::relative(folder, &entry.path)));
    if entry.options.strip != default.strip {
        line.extend(format!(" -p{}", entry.options.strip).bytes());
    }
    line.extend(if entry.options.reverse == default.reverse {
        &b""[..]
    } else {
        b" -R"
    });
    line
}

/// Makes `body`, which lists `old`, list `new`.
pub fn relist(
    project: &Project,
    body: &Body,
    old: &[&PatchFile],
    new: &[Entry],
    writes: &mut Writes,
    editor: &mut Editor<'_>,
) -> Result<()> {
    let slots = if old.is_empty() {
        Vec::new()
    } else {
        distribute(old.len(), new)
    };
    let mut emptied = Vec::new();
    for (index, content) in body.content.iter().enumerate() {
        let mine: Vec<_> = (0..old.len())
            .filter(|&at| old[at].content == index)
            .collect();
        let homeless = if old.is_empty() && index == 0 {
            new
        } else {
            &[]
        };
        let entries: Vec<_> = mine
            .iter()
            .flat_map(|&at| slots[at].iter().copied())
            .chain(homeless)
            .collect();
        if entries
            .iter()
            .map(|entry| &entry.path)
            .eq(mine.iter().map(|&at| &old[at].path))
        {
            continue;
        }
        let misfit = |entry: &Entry| {
            Error::failed(format_args!(
                "{} would move among patches with other options",
                project.relative(&entry.path)
            ))
            .help("keep its place, or move it in the Recipefile by hand")
        };
        match content {
            Content::Series {
                list,
                vendor,
                options,
            } => {
                let path = list_path(project, list, vendor.as_ref());
                let text = files::read(&path, limits::RECIPEFILE_BYTES)?;
                let folder = files::parent(&path);
                if let Some(entry) = entries.iter().find(|entry| {
                    entry.options.directory != options.directory
                        || entry.options.fuzz > options.fuzz
                }) {
                    return Err(misfit(entry));
                }
                // An entry that moves or is renamed takes its options and its comment along.
                let decoded = crate::support::text::decode(&text).0;
                let line_of = |entry: &Entry| {
                    let file = entry.old.map(|at| old[at]).filter(|file| {
                        file.content == index
                            && !list::is_dpatch_list(files::bytes_of(
                                list.as_str()
                                    .rsplit('/')
                                    .next()
                                    .unwrap_or_default()
                                    .as_ref(),
                            ))
                    });
                    let line = file.and_then(|file| {
                        Some(decoded.lines().nth(file.line? - 1)?.replacen(
                            &file.spelling,
                            files::bytes_of(&files::relative(folder, &entry.path)),
                            1,
                        ))
                    });
                    line.map_or_else(|| list_line(folder, entry, options), BString::from)
                };
                let change = |&at: &usize| {
                    let lines: Vec<_> = slots[at]
                        .iter()
                        .map(|entry| {
                            (entry.old != Some(at) || entry.path != old[at].path)
                                .then(|| line_of(entry))
                        })
                        .collect();
                    (lines != [None]).then(|| list::Replaced {
                        line: old[at].line.unwrap_or(0),
                        name: old[at].spelling.as_bytes(),
                        by: lines,
                    })
                };
                writes.write(
                    &path,
                    list::rewrite(
                        &text,
                        &mine.iter().filter_map(change).collect::<Vec<_>>(),
                        &homeless.iter().map(line_of).collect::<Vec<_>>(),
                    ),
                );
            }
            Content::Patch { pattern, options } => {
                if let Some(entry) = entries.iter().find(|entry| entry.options != *options) {
                    return Err(misfit(entry));
                }
                let names: Vec<_> = entries
                    .iter()
                    .map(|entry| project.relative(&entry.path))
                    .collect();
                let is_gone =
                    |&at: &usize| names.contains(&old[at].name) || writes.removes(&old[at].path);
                let still_fits = glob::is_glob(pattern)
                    && names.is_sorted()
                    && mine.iter().all(is_gone)
                    && names
                        .iter()
                        .all(|name| glob::matches_path(pattern.as_bytes(), name.as_bytes()));
                match names[..] {
                    [] => emptied.push(pattern.clone()),
                    _ if still_fits => {}
                    _ => editor.replace_argument(pattern, &names),
                }
            }
            _ => {}
        }
    }
    // With no content left, the topic would mean the branch of its name.
    match emptied
        .split_first()
        .filter(|_| emptied.len() == body.content.len())
    {
        Some((first, rest)) => editor.replace_node(first, rest, "skip"),
        None => editor.remove_arguments(&emptied),
    }
    Ok(())
}

/// For a topic that builds on another's list: makes the change with `drop` and `patch`, if it is
/// only that some patches are gone and some come at the end.
pub fn amend_borrowed(
    project: &Project,
    topic: &Name,
    old: &[&PatchFile],
    new: &[Entry],
    editor: &mut Editor<'_>,
) -> bool {
    let (kept, added) = new.split_at(
        new.iter()
            .take_while(|entry| entry.old.is_some_and(|at| old[at].path == entry.path))
            .count(),
    );
    let gone: Vec<_> = (0..old.len())
        .filter(|&at| kept.iter().all(|entry| entry.old != Some(at)))
        .map(|at| old[at])
        .collect();
    let is_plain = |entry: &Entry| {
        entry.old.is_none()
            && entry.options.strip == 1
            && !entry.options.reverse
            && entry.options.directory.is_none()
    };
    let fits = kept.iter().map(|entry| entry.old).is_sorted()
        && added.iter().all(is_plain)
        && gone.iter().all(|file| file.line.is_some());
    // Behind a `patch` of the topic's own, new ones have a place already.
    let is_own_last = old.last().is_some_and(|last| last.line.is_none());
    if !fits || is_own_last && !added.is_empty() || gone.is_empty() && added.is_empty() {
        return false;
    }
    let drops = gone
        .iter()
        .map(|file| format!("drop {}", quoted(&file.name)));
    editor.append(
        topic,
        &drops
            .chain(
                added
                    .iter()
                    .map(|entry| format!("patch {}", quoted(&project.relative(&entry.path)))),
            )
            .collect::<Vec<_>>(),
    );
    true
}
