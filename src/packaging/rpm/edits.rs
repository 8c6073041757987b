//! Adds and removes the `Patch` and `%patch` lines of a spec file, in the style of those around them.

use super::numbers::{Renumbering, macro_uses};
use crate::packaging::model::{ListPlace, ListSource, Listing, PatchNumber, is_patch_name};
use crate::packaging::splice::{Edits, NewEntry, Splice, line_at};
use crate::support::HashMap;

pub fn edits(source: &ListSource<'_>, listing: &Listing, splice: &Splice) -> Option<Edits> {
    let mut edits = Edits::default();
    let uses = uses_by_number(source, listing);
    for &index in &splice.removed {
        let listed = &listing.patches[index];
        // Something else may use the file, as `%install` may by its number.
        let is_own = |&line: &usize| listed.command.as_ref().is_some_and(|it| it.line == line);
        if uses
            .get(&listed.place)
            .is_none_or(|lines| lines.iter().all(is_own))
        {
            edits.remove_with_comment(source, &listed.place, is_declaration);
        } else if listed.command.is_none() {
            return None;
        }
        if let Some(command) = &listed.command {
            edits.remove_with_comment(source, command, |it| {
                it.trim_start_matches('%').starts_with("patch")
            });
            edits.keep_block(source, command);
        }
    }
    let mut numbers = numbers_taken(source, listing);
    let mut renumbering = Renumbering::new(listing, &edits);
    for entry in &splice.added {
        let neighbour = listing.patches.get(entry.after.unwrap_or(0));
        let [declaration, command] = match neighbour {
            Some(listed) => [Some(&listed.place), listed.command.as_ref()],
            None => listing.first_places.each_ref().map(Option::as_ref),
        };
        let declaration = declaration?;
        let model = line_at(source, declaration)?;
        let number = match tag_of(&model) {
            Some((digits, _)) => free_number(&numbers, digits.parse().ok()),
            None => renumbering.insert(entry.after.map(|_| declaration), declaration),
        };
        numbers.push(number);
        let mut add = |place: &ListPlace, line| match (entry.after, neighbour) {
            (None, Some(_)) => edits.add_before(place, line),
            _ => edits.add_after(place, line),
        };
        add(
            declaration,
            declaration_like(&model, number, entry, command),
        );
        if let Some(place) = command {
            add(place, command_like(&line_at(source, place)?, number, entry));
        }
    }
    if let (Some(first), []) = (splice.added.first(), &listing.patches[..]) {
        give_strip(source, first.strip, &mut edits);
    }
    renumbering.apply(source, &mut edits);
    Some(edits)
}

/// Without `-p`, patch would take only the last part of each name.
fn give_strip(source: &ListSource<'_>, strip: usize, edits: &mut Edits) {
    for (number, line) in (1..).zip(source.text().lines()) {
        let mut words = line.split_whitespace();
        if let Some(name @ ("%autosetup" | "%autopatch")) = words.next()
            && !words.any(|it| it.starts_with("-p") || it == "-N")
        {
            edits.replace(
                &source.place(number),
                Some(line.replacen(name, &format!("{name} -p{strip}"), 1)),
            );
        }
    }
}

/// Also a line of `%patchlist`.
fn is_declaration(line: &str) -> bool {
    tag_of(line).is_some_and(|(digits, _)| digits != "source")
        || !line.contains(' ') && is_patch_name(line)
}

/// The lines that name a patch by a macro with its number, by the place of its declaration.
fn uses_by_number<'a>(
    source: &ListSource<'_>,
    listing: &'a Listing,
) -> HashMap<&'a ListPlace, Vec<usize>> {
    let mut uses: HashMap<u64, Vec<usize>> = HashMap::default();
    for (line, text) in (1..)
        .zip(source.text().lines())
        .filter(|(_, it)| !it.starts_with('#'))
    {
        for number in macro_uses(text).filter_map(|it| text[it].parse().ok()) {
            uses.entry(number).or_default().push(line);
        }
    }
    let of_patch = |it: &'a PatchNumber| Some((&it.place, uses.get(&it.number)?.clone()));
    listing.numbers.iter().filter_map(of_patch).collect()
}

/// Those under a condition that is off too.
fn numbers_taken(source: &ListSource<'_>, listing: &Listing) -> Vec<u64> {
    let mut numbers: Vec<_> = listing.numbers.iter().map(|it| it.number).collect();
    for file in listing
        .includes
        .iter()
        .map(String::as_str)
        .chain([source.file_name])
    {
        let text = source.text_of(file).unwrap_or_default();
        numbers.extend(
            text.lines()
                .filter_map(|it| tag_of(it)?.0.parse::<u64>().ok()),
        );
    }
    numbers
}

/// The digits of a `Patch` or `Source` tag, and the blanks before its value. A source has the digits `source`.
fn tag_of(line: &str) -> Option<(&str, &str)> {
    let (tag, value) = line.split_once(':')?;
    let word = tag.trim().trim_end_matches(|it: char| it.is_ascii_digit());
    let gap = &value[..value.len() - value.trim_start().len()];
    match word.to_lowercase().as_str() {
        "patch" => Some((&tag.trim()[word.len()..], gap)),
        "source" => Some(("source", gap)),
        _ => None,
    }
}

/// The first after the neighbour's, which keeps it in the same range of `%autopatch` if any does.
fn free_number(taken: &[u64], neighbour: Option<u64>) -> u64 {
    let mut number = neighbour.or(taken.iter().copied().max()).unwrap_or(0);
    while taken.contains(&number) && number < u64::MAX {
        number += 1;
    }
    number
}

fn declaration_like(
    model: &str,
    number: u64,
    entry: &NewEntry,
    command: Option<&ListPlace>,
) -> String {
    let name = &entry.name;
    let Some((digits, gap)) = tag_of(model) else {
        // It is a line of `%patchlist`.
        return name.clone();
    };
    let tag = match digits {
        "" if command.is_none() => "Patch:".to_owned(),
        "source" => format!("Patch{number}:"),
        _ => format!(
            "Patch{number:0width$}:",
            width = if digits.starts_with('0') {
                digits.len()
            } else {
                0
            }
        ),
    };
    if gap.contains('\t') || gap.len() < 2 {
        return format!("{tag}{gap}{name}");
    }
    let column = model.find(':').unwrap_or(0) + gap.len();
    format!("{tag:column$} {name}")
}

fn command_like(model: &str, number: u64, entry: &NewEntry) -> String {
    let rest = model
        .trim_start()
        .strip_prefix("%patch")
        .unwrap_or_default();
    let start = match rest.trim_start().as_bytes() {
        [b'0'..=b'9', ..] if rest.starts_with(' ') => "%patch ",
        [b'0'..=b'9', ..] => "%patch",
        [b'-', b'P', b'0'..=b'9', ..] => "%patch -P",
        // Every version of rpm takes this.
        _ => "%patch -P ",
    };
    format!("{start}{number} -p{}", entry.strip)
}
