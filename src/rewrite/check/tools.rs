//! A package is built by its own tool, and most of those run GNU patch. That applies neither git's
//! binary diffs nor a submodule, and cannot put a folder in the place of a file.

use std::slice;

use bstr::{BString, ByteSlice};

use crate::build::Project;
use crate::build::inputs::{List, PatchFile, Unpacked, read_available};
use crate::error::{Loser, Loss, Lost, Result};
use crate::git::Mode;
use crate::graph::{Target, Topic};
use crate::packaging::Format;
use crate::patch::names;
use crate::rewrite::writes::Writes;
use crate::support::{HashSet, files};

pub fn losses(before: &Project, after: &Project, writes: &Writes) -> Result<Vec<Loss>> {
    let written: HashSet<_> = writes.written().map(files::normalized).collect();
    let mut seen = HashSet::default();
    let mut lost = Vec::new();
    for (id, target) in after.graph.target_ids().zip(&after.graph.targets) {
        for topic in target.topics().filter(|&it| seen.insert(it)) {
            let topic = &after.graph[topic];
            if written.is_empty() || !is_for_gnu_patch(after, target, topic) {
                continue;
            }
            let mut files = read_available(after, &topic.body);
            files.retain(|it| written.contains(&files::normalized(&it.path)));
            let found = for_git_only(after, &files)?;
            // Whatever has applied such a patch so far can apply another.
            if !found.is_empty()
                && let Some(old) = before.graph.topic_in(id, &topic.name)
                && for_git_only(before, &read_available(before, &old.body))?.is_empty()
            {
                lost.extend(found);
            }
        }
    }
    let loser = Loser::GnuPatch;
    Ok(Vec::from_iter(
        (!lost.is_empty()).then_some(Loss { loser, lost }),
    ))
}

/// A build script says what it runs. Patches for a tarball, and Debian's, go through GNU patch.
fn is_for_gnu_patch(project: &Project, target: &Target, topic: &Topic) -> bool {
    let mut lists = topic
        .body
        .content
        .iter()
        .filter_map(|it| List::of(project, it));
    match lists.next_back() {
        Some(list) if list.format != Format::Quilt => {
            let listing = list.listing().unwrap_or_default();
            listing.patches.iter().all(|it| !it.options.is_by_git)
        }
        Some(list) if files::parent(&list.path).ends_with("debian/patches") => true,
        _ => project.graph[target.root].node.source.is_import(),
    }
}

fn for_git_only(project: &Project, files: &[PatchFile]) -> Result<Vec<Lost>> {
    let mut found = Vec::new();
    for file in files {
        let unpacked = Unpacked::of(slice::from_ref(file), &project.cores)?;
        let patches = unpacked.parse(&project.cores)?;
        let mut diffs = patches.iter().flat_map(|it| &it.patch.diffs);
        let paths = diffs
            .clone()
            .flat_map(|it| names::candidates(it, &file.options));
        let paths: HashSet<_> = paths.collect();
        let is_in_file = |path: &BString| {
            path.find_iter("/")
                .any(|end| paths.contains(path[..end].as_bstr()))
        };
        let submodule = Some(Mode::Submodule.bits());
        if paths.iter().any(is_in_file)
            || diffs
                .any(|it| it.binary.is_some() || [it.old.mode, it.new.mode].contains(&submodule))
        {
            found.push(Lost::ForGitOnly(file.name.clone()));
        }
    }
    Ok(found)
}
