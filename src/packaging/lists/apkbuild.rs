//! Alpine's APKBUILD. `default_prepare` applies each patch of `source`, in `builddir`.

use super::model::{Checksum, ListSource, Listing, Mistake, is_patch_name};
use super::shell::{self, BUILD_FOLDER, Patching, SimpleCommand, Variables};
use super::sources::{self, SourceWord};
use super::unknown::{ends_unknown, require_known};

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let text = source.text();
    let commands = shell::parse(&text);
    let mut variables = sources::variables(source, &commands);
    let entries = entries(&variables);
    let usual = format!("{BUILD_FOLDER}/{}", variables.text("$pkgname-$pkgver", 1));
    let folder = variables.get("builddir").unwrap_or(&usual).to_owned();
    let has_builddir = variables.get("builddir").is_some();
    variables.set("builddir", &folder);

    let mut patching = Patching::new(source.file_name, variables, &folder);
    let apply_all = |command: &SimpleCommand<'_>, patching: &mut Patching<'_>| {
        let is_default = command.words == ["default_prepare"];
        if is_default {
            default_prepare(source, &entries, command, patching)?;
        }
        Ok(is_default)
    };
    if commands.iter().any(|it| it.function == Some("prepare")) {
        // Older files have no `builddir`, and go to the sources themselves.
        if !has_builddir {
            patching.allow_any();
        }
        sources::follow(source, &commands, "prepare", &mut patching, apply_all)?;
    } else {
        default_prepare(source, &entries, &SimpleCommand::default(), &mut patching)?;
    }
    let mut listing = sources::listing(source, &entries, &patching.variables, &patching);
    let others: Vec<_> = patching.others.iter().map(|&it| source.place(it)).collect();
    listing.note_commands("prepare()", &others);
    Ok(listing)
}

fn entries(variables: &Variables) -> Vec<SourceWord> {
    let words = variables
        .get("source")
        .unwrap_or_default()
        .split_whitespace();
    let mut entries: Vec<_> = words.map(SourceWord::of).collect();
    for name in ["sha512sums", "sha256sums"] {
        let words: Vec<_> = variables
            .get(name)
            .unwrap_or_default()
            .split_whitespace()
            .collect();
        for [sum, file] in words.as_chunks().0 {
            if let Some(entry) = entries.iter_mut().find(|it| it.name == *file) {
                entry.checksum = Checksum::of(sum);
            }
        }
    }
    entries
}

/// Does what abuild does, in the place of `call`.
fn default_prepare(
    source: &ListSource<'_>,
    entries: &[SourceWord],
    call: &SimpleCommand<'_>,
    patching: &mut Patching<'_>,
) -> Result<(), Mistake> {
    let line = call.line.max(patching.variables.line_of("source"));
    let options = patching
        .variables
        .get("patch_args")
        .unwrap_or("-p1")
        .to_owned();
    let words = vec!["cd", "$builddir"];
    patching.follow(&SimpleCommand {
        words,
        line,
        ..call.clone()
    })?;
    for entry in entries {
        if ends_unknown(&entry.name) && entry.url.is_none() {
            require_known(source.file_name, &entry.name)?;
        }
        if is_patch_name(&entry.name) && entry.name.contains(".patch") {
            let file = format!("'{BUILD_FOLDER}/{}'", entry.name);
            let mut words = vec!["patch", "-i", &file];
            words.extend(options.split_whitespace());
            patching.follow(&SimpleCommand {
                words,
                line,
                ..call.clone()
            })?;
        }
    }
    Ok(())
}
