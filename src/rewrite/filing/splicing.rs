//! Changes the patches of a list that is part of a package's build script, such as a spec file.

use std::path::{Path, PathBuf};

use super::listing::ListEntry;
use crate::build::Project;
use crate::build::inputs::{List, PatchFile};
use crate::error::{Error, Result, WorktreeError};
use crate::packaging::{Listed, Listing, NewEntry, Splice};
use crate::patch::PatchOptions;
use crate::rewrite::writes::Writes;
use crate::support::{files, text};

/// The change to a list, and all that it is to say afterwards.
#[derive(Default)]
struct SplicePlan {
    splice: Splice,
    wanted: Vec<(PathBuf, PatchOptions)>,
    /// For the user, who may have to do it by hand.
    steps: Vec<String>,
}

/// `node` has the options of the `series`. `appended` is for a list that had no patch.
pub fn rewrite(
    project: &Project,
    mut list: List<'_>,
    node: &PatchOptions,
    replacements: &[(&PatchFile, &[&ListEntry])],
    appended: &[ListEntry],
    writes: &mut Writes,
) -> Result<()> {
    let listing = list.listing()?;
    let mut plan = SplicePlan::default();
    let mut replacements = replacements.iter().peekable();
    for (index, listed) in listing.patches.iter().enumerate() {
        let is_it = |(file, _): &&(&PatchFile, _)| {
            file.line == Some(listed.place.line) && listed.spelling == file.spelling
        };
        // One that the topic drops stays in the list.
        let Some((file, entries)) = replacements.next_if(is_it) else {
            plan.wanted
                .push((list.path_of(&listed.name), listed.options.over(node)));
            continue;
        };
        let stays = entries
            .iter()
            .position(|it| it.old.is_some() && it.path == file.path);
        if stays.is_none() {
            plan.splice.removed.push(index);
            plan.steps.push(format!("remove {}", listed.spelling));
        }
        for (at, entry) in entries.iter().enumerate() {
            match stays {
                Some(kept) if at == kept => plan
                    .wanted
                    .push((list.path_of(&listed.name), entry.options.clone())),
                Some(kept) if at < kept => plan.add(&list, &listing, index.checked_sub(1), entry),
                _ => plan.add(&list, &listing, Some(index), entry),
            }
        }
    }
    for entry in appended {
        plan.add(&list, &listing, listing.patches.len().checked_sub(1), entry);
    }
    let files = list.with_source(|source| list.format.splice(source, &listing, &plan.splice))?;
    let Some(files) = files.filter(|files| says(&mut list, files, node, &plan.wanted, writes))
    else {
        let name = project.relative(&list.path);
        return Err(Error::new(WorktreeError::CannotSplice {
            list: name,
            steps: text::strings(&plan.steps),
        }));
    };
    for (name, content) in files {
        writes.write(&list.path_of(name), content);
    }
    Ok(())
}

impl SplicePlan {
    fn add(&mut self, list: &List<'_>, listing: &Listing, after: Option<usize>, entry: &ListEntry) {
        let root = match listing.patches.get(after.unwrap_or(0)) {
            Some(neighbour) => root_of(list, neighbour),
            None => files::parent(&entry.path).to_owned(),
        };
        let name = files::relative(&root, &entry.path)
            .to_string_lossy()
            .into_owned();
        self.steps.push(format!("add {name}"));
        self.wanted
            .push((files::normalized(&entry.path), entry.options.clone()));
        self.splice.added.push(NewEntry {
            after,
            name,
            strip: entry.options.prefix_depth(),
        });
    }
}

/// The folder that the spelling of a patch starts from.
fn root_of(list: &List<'_>, listed: &Listed) -> PathBuf {
    list.path_of(
        listed
            .name
            .strip_suffix(listed.spelling.as_slice())
            .unwrap_or_default(),
    )
}

/// Whether the list, with `files` in place of its own, names what is `wanted`.
fn says(
    list: &mut List<'_>,
    files: &[(String, Vec<u8>)],
    node: &PatchOptions,
    wanted: &[(PathBuf, PatchOptions)],
    writes: &Writes,
) -> bool {
    let folder = files::parent(&list.path).to_owned();
    let from_folder = |path: &Path| {
        files::relative(&folder, path)
            .to_string_lossy()
            .into_owned()
    };
    let mut assumed: Vec<_> = files
        .iter()
        .map(|(name, content)| (name.clone(), Some(content.clone())))
        .collect();
    assumed.extend(
        wanted
            .iter()
            .map(|(path, _)| (from_folder(path), Some(Vec::new()))),
    );
    // A package that lists no patches has those that are in its folder.
    assumed.extend(
        writes
            .removed()
            .filter(|_| files.is_empty())
            .map(|it| (from_folder(it), None)),
    );
    list.assumed = assumed;
    let Ok(listing) = list.listing() else {
        return false;
    };
    // A patch that has just been written needs no fuzz.
    let place = |it: &PatchOptions| (it.strip, it.reverse, it.directory.clone());
    let found = listing
        .patches
        .iter()
        .map(|it| (list.path_of(&it.name), place(&it.options.over(node))));
    found.eq(wanted
        .iter()
        .map(|(path, options)| (path.clone(), place(options))))
}
