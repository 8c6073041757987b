//! Arch's PKGBUILD. `source` only gets the patches, and the commands of `prepare` apply them.

use super::arrays::Array;
use super::entries::{self, SourceWord};
use crate::packaging::model::{ListSource, Listing, Mistake, last_part, uncompressed_name};
use crate::packaging::shell::{self, BUILD_FOLDER, Patching, Variables};
use crate::packaging::sources::{Checksum, digest};
use crate::packaging::splice::{Edits, Splice, line_at};
use crate::support::HashMap;

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let text = source.text();
    let commands = shell::parse(&text);
    let variables = entries::variables(source, &commands);
    let entries = entries(&variables);
    let mut patching = Patching::new(source.file_name, variables.clone(), BUILD_FOLDER);
    entries::follow(source, &commands, "prepare", &mut patching, |_, _| {
        Ok(false)
    })?;
    let others: Vec<_> = patching.others.iter().map(|&it| source.place(it)).collect();
    // Before there was `prepare`, patches were applied in `build`.
    patching.restart(variables.clone(), BUILD_FOLDER);
    entries::follow(source, &commands, "build", &mut patching, |_, _| Ok(false))?;
    // makepkg unpacks a compressed file beside itself.
    let unpacked: HashMap<_, _> = entries
        .iter()
        .rev()
        .map(|it| (uncompressed_name(&it.name), it))
        .collect();
    for patch in &mut patching.applied {
        if let Some(entry) = unpacked.get(patch.name.as_str()) {
            patch.name.clone_from(&entry.name);
        }
    }
    let mut listing = entries::listing(source, &entries, &variables, &patching);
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

/// The kinds of checksum that makepkg has an array for.
const SUMS: [&str; 6] = ["md5", "sha1", "sha256", "sha384", "sha512", "b2"];

/// Each patch is a word of `source`, a word of each array of checksums, and maybe a command.
pub fn edits(source: &ListSource<'_>, listing: &Listing, splice: &Splice) -> Option<Edits> {
    let text = source.text();
    let entries = entries(&entries::variables(source, &shell::parse(&text)));
    let mut sources = Array::named(&text, "source")?;
    let mut sums: Vec<_> = SUMS
        .iter()
        .filter_map(|it| Array::named(&text, &format!("{it}sums")))
        .collect();
    let name_of = |index: usize| listing.patches[index].name.to_string();
    let place_of = |name: &str| entries.iter().position(|it| it.name == last_part(name));
    let mut edits = Edits::default();
    for &index in &splice.removed {
        let name = name_of(index);
        sources.remove(sources.position_naming(&name)?);
        for array in &mut sums {
            array.remove(place_of(&name)?);
        }
        if let Some(command) = &listing.patches[index].command {
            edits.remove_with_comment(source, command, |it| it.contains(".patch"));
            edits.keep_block(source, command);
        }
    }
    for entry in &splice.added {
        let neighbour = listing.patches.get(entry.after.unwrap_or(0));
        let name = neighbour.map(|it| it.name.to_string());
        let after = |at: Option<usize>| Some(at? + usize::from(entry.after.is_some()));
        let at = after(name.as_ref().and_then(|it| sources.position_naming(it)));
        sources.insert(at, &entry.name);
        for array in &mut sums {
            array.insert(after(name.as_deref().and_then(place_of)), "SKIP");
        }
        match neighbour.map(|it| &it.command) {
            Some(Some(command)) => {
                let line = line_at(source, command)?.replace(name.as_ref()?, &entry.name);
                match entry.after {
                    Some(_) => edits.add_after(command, line),
                    None => edits.add_before(command, line),
                }
            }
            Some(None) => {}
            None => add_first_command(source, listing, &entry.name, &mut edits)?,
        }
    }
    for array in sums.iter().chain([&sources]) {
        array.write(source, &mut edits);
    }
    Some(edits)
}

/// At the start of `prepare`, which is made if there is none.
fn add_first_command(
    source: &ListSource<'_>,
    listing: &Listing,
    name: &str,
    edits: &mut Edits,
) -> Option<()> {
    let text = source.text();
    let start_of = |function: &str| {
        Some(
            text.lines()
                .position(|it| it.starts_with(function) && it.ends_with('{'))?
                + 1,
        )
    };
    let building = start_of("build").or_else(|| start_of("package"))?;
    let mut commands = text.lines().skip(building).map(str::trim);
    let folder = commands
        .find_map(|it| it.strip_prefix("cd "))
        .or(listing.upstream.clone.as_deref());
    let command = format!(
        "  patch -d {} -Np1 -i \"$srcdir/{name}\"",
        folder.unwrap_or("\"$pkgname-$pkgver\"")
    );
    match start_of("prepare") {
        Some(line) => edits.add_after(&source.place(line), command),
        None => edits.add_before(
            &source.place(building),
            format!("prepare() {{\n{command}\n}}\n"),
        ),
    }
    Some(())
}

pub fn with_sums(source: &ListSource<'_>, patches: &[&str]) -> Option<Vec<u8>> {
    let text = source.text();
    let entries = entries(&entries::variables(source, &shell::parse(&text)));
    let mut edits = Edits::default();
    for kind in SUMS {
        let Some(mut array) = Array::named(&text, &format!("{kind}sums")) else {
            continue;
        };
        for path in patches {
            let at = entries.iter().position(|it| it.name == last_part(path))?;
            array.replace(at, &digest(kind, &source.folder.read(path)?)?)?;
        }
        array.write(source, &mut edits);
    }
    let changed = edits.into_files(source).pop();
    Some(changed.map_or(source.content.to_vec(), |(_, content)| content))
}
