//! Which of a package's several sources its patches are for.

use super::bases::nearby_path;
use crate::build::Project;
use crate::build::inputs::top_folder;
use crate::error::Warning;
use crate::packaging::layouts::folder::Folder;
use crate::packaging::lists::{Listing, Upstream};
use crate::support::text;

/// Makes `upstream` the source that unpacks to the patched folder. A guess gets a note.
pub fn choose(project: &Project, folder: Folder<'_>, listing: &mut Listing) {
    let mut unseen = Vec::new();
    if let Some(patched) = &listing.folder {
        for candidate in &listing.candidates {
            match unpacks_to(project, folder, candidate, patched) {
                Some(true) => {
                    listing.upstream = candidate.clone();
                    return;
                }
                Some(false) => {}
                None => unseen.push(candidate),
            }
        }
        let start = format!("{patched}.");
        let namesake = unseen.iter().find(|it| name_of(it).starts_with(&start));
        if let Some(&guess) = namesake.or(unseen.first()) {
            listing.upstream = guess.clone();
        }
    }
    if !listing.candidates.is_empty() {
        let names: Vec<_> = listing.candidates.iter().map(name_of).collect();
        listing.notes.push(Warning::SourceGuessed {
            sources: text::strings(&names),
            guess: name_of(&listing.upstream).to_string(),
        });
    }
}

/// `None` if the source is not here to look at.
fn unpacks_to(
    project: &Project,
    folder: Folder<'_>,
    source: &Upstream,
    name: &str,
) -> Option<bool> {
    if let Some(clone) = &source.clone {
        return Some(clone == name);
    }
    let path = folder.path(&nearby_path(folder, source)?);
    let top = top_folder(project, &folder.repo.store, &path).ok()?;
    Some(top.is_some_and(|it| it == name))
}

fn name_of(source: &Upstream) -> String {
    let name = source.archive.as_deref().or(source.clone.as_deref());
    name.unwrap_or("a source of unknown name").to_owned()
}
