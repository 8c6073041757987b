//! Arch's PKGBUILD. `source` only gets the patches, and the commands of `prepare` apply them.

use super::model::{Checksum, ListSource, Listing, Mistake, uncompressed_name};
use super::shell::{self, BUILD_FOLDER, Patching, Variables};
use super::sources::{self, SourceWord};

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let text = source.text();
    let commands = shell::parse(&text);
    let variables = sources::variables(source, &commands);
    let entries = entries(&variables);
    let mut patching = Patching::new(source.file_name, variables.clone(), BUILD_FOLDER);
    sources::follow(source, &commands, "prepare", &mut patching, |_, _| {
        Ok(false)
    })?;
    let others: Vec<_> = patching.others.iter().map(|&it| source.place(it)).collect();
    // Before there was `prepare`, patches were applied in `build`.
    patching.restart(variables.clone(), BUILD_FOLDER);
    sources::follow(source, &commands, "build", &mut patching, |_, _| Ok(false))?;
    for patch in &mut patching.applied {
        // makepkg unpacks a compressed file beside itself.
        let is_it = |entry: &&SourceWord| uncompressed_name(&entry.name) == patch.name;
        if let Some(entry) = entries.iter().find(is_it) {
            patch.name.clone_from(&entry.name);
        }
    }
    let mut listing = sources::listing(source, &entries, &variables, &patching);
    listing.note_commands("prepare()", &others);
    Ok(listing)
}

/// Each array of checksums has one for each source.
fn entries(variables: &Variables) -> Vec<SourceWord> {
    let mut entries: Vec<_> = variables
        .array("source")
        .iter()
        .map(|it| SourceWord::of(it))
        .collect();
    for name in ["sha256sums", "sha512sums"] {
        let sums = variables.array(name);
        let is_in_step = sums.len() == entries.len();
        for (entry, sum) in entries.iter_mut().zip(sums).filter(|_| is_in_step) {
            entry.checksum = entry.checksum.take().or_else(|| Checksum::of(sum));
        }
    }
    entries
}
