//! Alpine's APKBUILD. `default_prepare` applies each patch of `source`, in `builddir`.

use super::entries::{self, SourceWord};
use crate::packaging::model::{
    FirstPatch, ListSource, Listing, Mistake, Overrides, is_patch_name, last_part,
};
use crate::packaging::shell::{self, BUILD_FOLDER, Patching, SimpleCommand, Variables};
use crate::packaging::sources::{Checksum, digest};
use crate::packaging::splice::{self, Edits, Splice, line_at};
use crate::packaging::unknown::{ends_unknown, require_known};
use crate::support::HashMap;
use bstr::ByteSlice;

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let text = source.text();
    let commands = shell::parse(&text);
    let mut variables = entries::variables(source, &commands);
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
        entries::follow(source, &commands, "prepare", &mut patching, apply_all)?;
    } else {
        default_prepare(source, &entries, &SimpleCommand::default(), &mut patching)?;
    }
    let mut listing = entries::listing(source, &entries, &patching.variables, &patching);
    let others: Vec<_> = patching.others.iter().map(|&it| source.place(it)).collect();
    listing.note_commands("prepare()", &others);
    let below = folder.split('/').skip(3).collect::<Vec<_>>().join("/");
    let options = Overrides {
        directory: Some(below).filter(|it| !it.is_empty()),
        ..Overrides::default()
    };
    listing.first_patch = Some(FirstPatch {
        prefix: String::new(),
        options,
    });
    listing.first_places[0] = Some(source.place(patching.variables.line_of("source")));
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
        let pairs = words.as_chunks().0.iter();
        let mut sums: HashMap<_, _> = pairs.map(|[sum, file]| (*file, *sum)).collect();
        for entry in &mut entries {
            if let Some(sum) = sums.remove(entry.name.as_str()) {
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

pub fn edits(source: &ListSource<'_>, listing: &Listing, splice: &Splice) -> Option<Edits> {
    if !listing.patches.is_empty() {
        return splice::words(source, listing, splice, "", "");
    }
    // The first patches go before the quote that ends `source`.
    let mut place = listing.first_places[0].clone()?;
    let mut line = line_at(source, &place)?;
    if line.matches('"').count() < 2 {
        while let Some(next) = line_at(source, &source.place(place.line + 1)) {
            (place, line) = (source.place(place.line + 1), next);
            if line.contains('"') {
                break;
            }
        }
    }
    let (before, after) = line.rsplit_once('"')?;
    let names: String = splice
        .added
        .iter()
        .map(|it| format!("\t{}\n", it.name))
        .collect();
    let before = if before.trim().is_empty() {
        String::new()
    } else {
        format!("{before}\n")
    };
    let mut edits = Edits::default();
    edits.replace(&place, Some(format!("{before}{names}\t\"{after}")));
    Some(edits)
}

/// As `abuild checksum` writes them: a line for each source, in their order.
pub fn with_sums(source: &ListSource<'_>, patches: &[&str]) -> Option<Vec<u8>> {
    let text = source.text();
    let entries = entries(&entries::variables(source, &shell::parse(&text)));
    let mut content = source.content.to_vec();
    for kind in ["md5", "sha256", "sha512"] {
        let head = format!("\n{kind}sums=\"");
        let Some(start) = content.find(&head).map(|it| it + head.len()) else {
            continue;
        };
        let end = start + content[start..].find_byte(b'"')?;
        let old = content[start..end].to_str().ok()?;
        let old_line = |name: &str| {
            old.lines()
                .find(|it| it.split_whitespace().nth(1) == Some(name))
        };
        let mut lines = Vec::new();
        for entry in &entries {
            lines.push(
                match patches.iter().find(|it| last_part(it) == entry.name) {
                    Some(path) => format!(
                        "{}  {}",
                        digest(kind, &source.folder.read(path)?)?,
                        entry.name
                    ),
                    None => old_line(&entry.name)?.to_owned(),
                },
            );
        }
        // A source under a condition is not among the entries.
        let is_elsewhere = |line: &&str| {
            let name = line.split_whitespace().nth(1).unwrap_or_default();
            !name.is_empty() && entries.iter().all(|it| it.name != name) && !is_patch_name(name)
        };
        lines.extend(old.lines().filter(is_elsewhere).map(str::to_owned));
        let newline = if content.contains_str("\r\n") {
            "\r\n"
        } else {
            "\n"
        };
        let front = &old[..old.len() - old.trim_start().len()];
        let new = format!(
            "{front}{}{}",
            lines.join(newline),
            &old[old.trim_end().len()..]
        );
        content.splice(start..end, new.bytes());
    }
    Some(content)
}
