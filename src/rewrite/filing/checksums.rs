//! Some packages have a checksum of each of their patches.

use crate::build::Project;
use crate::build::inputs::List;
use crate::error::{Result, Warning};
use crate::rewrite::bodies;
use crate::rewrite::writes::Writes;

/// `project` has `writes` made.
pub fn renew(project: &Project, writes: &mut Writes) -> Result<()> {
    let overlay = writes.overlay();
    for content in bodies::all(project).iter().flat_map(|it| &it.body.content) {
        let Some(list) = List::of(project, content).filter(|it| it.format.sums_patches()) else {
            continue;
        };
        let listing = list.listing().unwrap_or_default();
        let names = listing.patches.iter().map(|it| it.name.to_string());
        let changed: Vec<_> = names
            .filter(|it| overlay.changes(&list.path_of(it)))
            .collect();
        if changed.is_empty() && !overlay.changes(&list.path) {
            continue;
        }
        let changed: Vec<_> = changed.iter().map(String::as_str).collect();
        match list.with_source(|source| list.format.with_sums(source, &changed))? {
            Some(content) => writes.write(&list.path, content),
            None => writes
                .warnings
                .push(Warning::ChecksumsOutdated { list: list.name() }),
        }
    }
    Ok(())
}
