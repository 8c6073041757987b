//! A BitBake recipe: the patches of its `SRC_URI`.

mod data;
mod files;
mod python;
mod src_uri;

use std::collections::{BTreeMap, BTreeSet};

use self::data::{Configuration, View};
use self::files::{Function, Recipe};
use self::src_uri::{Entry, Reader};
use super::budget;
use super::mentions::Mentions;
use super::model::{
    FirstPatch, ListPlace, ListSource, Listed, Listing, Mistake, Switch, last_part,
};
use super::splice::{self, Edits, Splice};
use super::unknown::{first_unknown, is_known};
use crate::error::PackageError;

/// More than this many conditions are not tried.
const MOST_CONDITIONS: usize = 64;

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let recipe = Recipe::read(source)?;
    let (mut listing, conditions) = list(source, &recipe, &recipe.configuration)?;
    for condition in conditions.iter().take(MOST_CONDITIONS) {
        let Some(switch) = switch(source, &recipe.configuration, condition) else {
            continue;
        };
        let is_open = source.symbols.is_none() && !switch.condition.contains("class-");
        if is_open
            && let (other, _) = list(
                source,
                &recipe,
                &files::configuration(source, &switch.symbols),
            )?
            && let Some(place) = lacking(&other, &listing).or_else(|| lacking(&listing, &other))
        {
            let what = switch.symbols;
            return Err(place.place.mistake(PackageError::NeedsOverrides { what }));
        }
        listing.switches.push(switch);
    }
    add_functions(&recipe.functions, &mut listing);
    listing.upstream.name = Some(files::name_and_version(source).0.to_owned());
    listing.versioned.push(source.file_name.to_owned());
    listing
        .versioned
        .push(format!("{}append", source.file_name));
    listing.questions.extend(recipe.questions);
    listing.includes = recipe.includes;
    Ok(listing)
}

/// The first patch of `one` that `other` does not have.
fn lacking<'a>(one: &'a Listing, other: &Listing) -> Option<&'a Listed> {
    let names: BTreeSet<_> = other.patches.iter().map(|it| &it.name).collect();
    one.patches.iter().find(|it| !names.contains(&it.name))
}

/// Also returns the sets of symbols that would change `SRC_URI`, or where its files are found.
fn list(
    source: &ListSource<'_>,
    recipe: &Recipe<'_>,
    configuration: &Configuration,
) -> Result<(Listing, BTreeSet<Vec<String>>), Mistake> {
    let fallback = |name: &str| recipe.usual_value(name);
    let view = View::new(&recipe.data, configuration, &fallback);
    let words = view.get("SRC_URI").unwrap_or_default();
    let overrides = configuration.overrides.iter().rev().map(String::as_str);
    let is_for_files = |it: &&str| {
        !["class-", "libc-", "pn-"]
            .iter()
            .any(|start| it.starts_with(start))
            && *it != "linux"
    };
    let statements = view.used.take();
    let texts = texts_of(source, &statements);
    let mentions = mentions(&texts, &statements);
    let reader = Reader {
        source,
        view: &view,
        file_overrides: overrides.filter(is_for_files).collect(),
        statements: &statements,
        mentions: &mentions,
    };
    let mut listing = Listing::default();
    let mut entries: Vec<_> = words.split_whitespace().map(Entry).collect();
    if recipe.has_no_patch_task || view.get("do_patch[noexec]").is_some() {
        entries.retain(|it| it.is_source());
    }
    for &entry in &entries {
        if entry.may_hide_patch() {
            let (line, what) =
                first_unknown(entry.0).unwrap_or((0, last_part(entry.url()).to_owned()));
            let statement = reader.statements.iter().find(|it| it.line == line).cloned();
            let place = statement.unwrap_or_else(|| reader.place_of(&what));
            listing.questions.push(place.not_understood(&what));
        } else if entry.is_patch() {
            let patch = reader.patch(entry)?;
            match reader.is_applied(entry) {
                Ok(true) => listing.patches.push(patch),
                Ok(false) => listing.unapplied.push(patch.name),
                Err(parameter) => listing
                    .questions
                    .push(patch.place.not_understood(parameter)),
            }
        }
    }
    let folders = reader.folders();
    let conditions = view.conditions.take();
    let local = entries.iter().find(|it| it.is_local_archive());
    let main = entries.iter().find(|it| it.is_source()).or(local).copied();
    listing.is_sourceless = main.is_none() && is_known(&words);
    listing.upstream = reader.upstream(main);
    listing.licences = reader.licences();

    let [own, versioned] = ["${BPN}/", "${BP}/"].map(|it| view.expand(it, 1));
    let beside = source.folder.list("");
    let folder = folders
        .iter()
        .find(|it| beside.contains(it))
        .unwrap_or(&own);
    let options = reader
        .options(Entry(""), &source.place(1))
        .ok()
        .filter(|_| is_known(folder));
    listing.first_patch = options.map(|options| FirstPatch {
        prefix: format!("{folder}0001-"),
        options,
    });
    listing.versioned.push(versioned);
    let last = recipe
        .data
        .last_place("SRC_URI")
        .filter(|it| it.file == source.file_name);
    listing.first_places[0] = Some(
        last.cloned()
            .unwrap_or_else(|| source.place(source.text().lines().count())),
    );
    Ok((listing, conditions))
}

/// Of the recipe's own files that `statements` are in.
fn texts_of<'a>(source: &ListSource<'_>, statements: &'a [ListPlace]) -> BTreeMap<&'a str, String> {
    let files: BTreeSet<_> = statements.iter().map(|it| it.file.as_str()).collect();
    let own = files.into_iter().filter(|it| !it.ends_with(".bbclass"));
    own.filter_map(|file| Some((file, source.text_of(file)?)))
        .collect()
}

fn mentions<'a>(
    texts: &'a BTreeMap<&str, String>,
    statements: &'a [ListPlace],
) -> Mentions<'a, (&'a str, usize)> {
    let lines: BTreeMap<&str, Vec<_>> = texts
        .iter()
        .map(|(file, text)| (*file, text.lines().collect()))
        .collect();
    let lines_of = |place: &'a ListPlace| {
        let of_file = lines.get(place.file.as_str());
        let line =
            move |number: usize| Some(((place.file.as_str(), number), *of_file?.get(number - 1)?));
        (place.line..=place.end).filter_map(line)
    };
    Mentions::of(
        statements
            .iter()
            .flat_map(lines_of)
            .take_while(|(_, line)| budget::spend(line.len())),
    )
}

/// The symbols with which all of `condition` holds. If it does, they lack the last that can go.
fn switch(
    source: &ListSource<'_>,
    configuration: &Configuration,
    condition: &[String],
) -> Option<Switch> {
    let given: Vec<_> = source
        .symbols
        .unwrap_or_default()
        .split_whitespace()
        .collect();
    let condition = condition
        .iter()
        .map(String::as_str)
        .filter(|it| is_known(it));
    let holds =
        |it: &&str| given.contains(it) || configuration.overrides.iter().any(|other| other == it);
    let (set, mut lacking): (Vec<_>, Vec<_>) = condition.partition(holds);
    if lacking.is_empty() {
        return match set.iter().rfind(|it| given.contains(it)) {
            Some(last) => Some(source.switch(&format!("not {last}"), &[last])),
            None => set
                .contains(&"class-target")
                .then(|| source.switch("class-native", &["class-native"])),
        };
    }
    let name = lacking.join(":");
    if name.contains("class-") {
        lacking.extend(given.iter().filter(|it| it.starts_with("class-")));
    }
    Some(source.switch(&name, &lacking))
}

/// Code is not run. Where it could add a patch, that is a doubt.
fn add_functions(functions: &[Function], listing: &mut Listing) {
    let mut tasks = Vec::new();
    for Function { place, name, body } in functions {
        let is_task = name.starts_with("do_patch") || name.starts_with("do_unpack");
        let sets_sources = |line: &str| {
            line.contains("SRC_URI")
                && ["setVar(", "appendVar(", "prependVar("]
                    .iter()
                    .any(|it| line.contains(it))
        };
        let mut words = body.split(|it: char| !it.is_ascii_alphanumeric() && !"_.-/".contains(it));
        let patches = name.contains("patch")
            && words.any(|it| matches!(it, "patch" | "quilt" | "apply" | "am"));
        if name.is_empty() && body.lines().any(sets_sources) {
            listing.questions.push(place.not_understood("python"));
        } else if name == "do_patch" || patches {
            listing.questions.push(place.not_understood(name));
        } else if is_task {
            tasks.push(place.clone());
        }
    }
    listing.note_commands("do_unpack or do_patch", &tasks);
}

pub fn edits(source: &ListSource<'_>, listing: &Listing, splice: &Splice) -> Option<Edits> {
    if !listing.patches.is_empty() {
        return splice::words(source, listing, splice, "file://", " \\");
    }
    let mut edits = Edits::default();
    for entry in &splice.added {
        let line = format!("SRC_URI += \"file://{}\"", entry.name);
        edits.add_after(listing.first_places[0].as_ref()?, line);
    }
    Some(edits)
}
