//! RPM's spec file: the `Patch` lines, in the order and with the options of `%prep`.

mod edits;
mod expression;
mod lines;
mod macros;
mod numbers;
mod preamble;
mod prep;
mod setup;

pub use self::edits::edits;
use self::lines::{SpecLine, SpecReader, path_of_source};
use self::macros::Macros;
use self::preamble::{Declared, Preamble};
use self::prep::Prep;
use self::setup::Unpacking;
use crate::error::PackageError;
use crate::error::Question;
use crate::packaging::mentions::position_of;
use crate::packaging::model::{ListPlace, ListSource, Listed, Listing, Mistake, PatchNumber};
use crate::packaging::shell::{self, BUILD_FOLDER, Patching, SimpleCommand, Variables};
use crate::packaging::sources::{Checksum, Licence, Sources, Top};
use crate::packaging::unknown::known;
use crate::support::{HashMap, HashSet};

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let mut preamble = Preamble::default();
    let mut reader = SpecReader::new(source);
    reader.read(source.file_name, 0, &mut |line, macros| {
        preamble.add(line, macros)
    })?;
    if let Some(doubt) = &preamble.doubt {
        return Err(doubt.mistake());
    }
    let SpecReader {
        mut macros,
        lines,
        includes,
        switches,
        ..
    } = reader;
    if lines.iter().all(|it| it.text.trim().is_empty()) {
        return Err(source.place(1).mistake(PackageError::EmptySpec));
    }
    let mut prep = Prep::new(&preamble, &lines, macros.expand("%{name}-%{version}"));
    let (before, after) = preamble.prep.split_at(preamble.prepended);
    for (index, usual) in before {
        prep.add(*index, &lines[*index].text, usual)?;
    }
    if preamble.has_build_system && !preamble.has_own_prep {
        prep.add(
            0,
            &format!("%autosetup -p1{}", preamble.prep_options),
            "--fuzz=0",
        )?;
    }
    for (index, usual) in after {
        prep.add(*index, &lines[*index].text, usual)?;
    }
    let mut listing = follow(source, &preamble, &lines, &prep)?;
    let applied: HashSet<_> = listing
        .patches
        .iter()
        .map(|it| it.spelling.as_slice())
        .collect();
    for patch in &preamble.patches {
        if !applied.contains(patch.name().as_bytes()) {
            // A macro from elsewhere is then the only thing that could apply it.
            if let Some(doubt) = prep.foreign.as_ref().filter(|_| listing.patches.is_empty()) {
                return Err(doubt.mistake());
            }
            listing
                .unapplied
                .push(path_of_source(source, patch.name()).into());
            let name = known(patch.name()).unwrap_or_else(|| format!("Patch{}", patch.number));
            listing.questions.push(Question::DeclaredNotApplied {
                list: source.file_name.to_string(),
                patch: name.to_string(),
            });
        }
    }
    let place_of = |index: usize| lines[index].place.clone();
    let last_declared = preamble.patches.last().or(preamble.sources.last());
    listing.first_places = [
        last_declared.map(|it| place_of(it.line)),
        prep.setup.filter(|_| !prep.applies_all).map(place_of),
    ];
    let number_of = |it: &Declared| PatchNumber {
        number: it.number,
        is_written: it.is_numbered,
        place: place_of(it.line),
    };
    listing.numbers = preamble.patches.iter().map(number_of).collect();
    listing.is_sourceless = preamble.sources.is_empty();
    listing.licences = licences(&lines);
    name_sources(source, &preamble, &prep, &mut macros, &mut listing);
    listing.includes = includes;
    for option in &macros.options {
        let symbol = format!("_{}", option.replace(' ', "_"));
        let switch = source.switch(&format!("--{option}"), &[&symbol]);
        listing.switches.push(switch);
    }
    listing.switches.extend(switches);
    Ok(listing)
}

/// The files of each `%license`.
fn licences(lines: &[SpecLine]) -> Vec<Licence> {
    let lines = lines.iter().filter(|it| it.raw.starts_with("%license "));
    let names = lines.flat_map(|it| it.text.split_whitespace().skip(1));
    names.map(Licence::whole).collect()
}

fn start<'a>(source: &ListSource<'a>, prep: &Prep<'_>) -> Patching<'a> {
    let mut variables = Variables::default();
    variables.set("RPM_SOURCE_DIR", BUILD_FOLDER);
    variables.set("RPM_BUILD_DIR", BUILD_FOLDER);
    let mut patching = Patching::new(source.file_name, variables, &prep.top_folder());
    for setup in &prep.setups {
        patching.allow(&setup.folder);
    }
    patching
}

/// Reads the script that `prep` has made.
fn follow(
    source: &ListSource<'_>,
    preamble: &Preamble,
    lines: &[SpecLine],
    prep: &Prep<'_>,
) -> Result<Listing, Mistake> {
    let script: Vec<_> = prep.steps.iter().map(|it| it.text.as_str()).collect();
    let script = script.join("\n");
    let step_at = |number: usize| &prep.steps[number.clamp(1, prep.steps.len()) - 1];
    let place_at = |number: usize| lines[step_at(number).line].place.clone();
    let mut patching = start(source, prep);
    let mut commands = shell::parse(&script);
    // It ends its function, and not the script.
    commands.retain(|it| it.function.is_none() || it.words[0] != "return");
    // A function runs only if it is called.
    for command in &mut commands {
        command.condition = command
            .condition
            .or(command.function.map(|it| (command.line, it)));
    }
    // A macro has no line of the script.
    let mut last_line = 1;
    let run = |command: &SimpleCommand<'_>, patching: &mut Patching<'_>| {
        last_line = command.line;
        patching.follow(command)
    };
    let followed = shell::follow_all(&commands.iter().collect::<Vec<_>>(), &mut patching, run);
    followed.map_err(|mistake| match (mistake.place.line, mistake.problem) {
        (0, PackageError::NeedsRunning { what }) => {
            place_at(last_line).mistake(PackageError::NeedsMacros { what })
        }
        (0, problem) => place_at(last_line).mistake(problem),
        (line, problem) => place_at(line).mistake(problem),
    })?;
    let mut listing = Listing {
        folder: patching.top().map(str::to_owned),
        ..Listing::default()
    };
    let declared = preamble.patches.iter().chain(&preamble.sources);
    let declared: HashMap<_, _> = declared.rev().map(|it| (it.name(), it)).collect();
    for applied in patching.applied {
        let declaration = declared.get(applied.name.as_str()).copied();
        let command = place_at(applied.line);
        let mut listed = Listed::new(
            applied.name.as_str(),
            declaration.map_or(command.clone(), |it| lines[it.line].place.clone()),
        );
        listed.name = path_of_source(source, &applied.name).into();
        listed.origin = declaration.and_then(Declared::url);
        listed.options = applied.options;
        listed.command = step_at(applied.line).is_alone.then_some(command);
        listing.patches.push(listed);
    }
    let others: Vec<ListPlace> = patching.others.into_iter().map(place_at).collect();
    listing.note_commands("%prep", &others);
    Ok(listing)
}

fn name_sources(
    source: &ListSource<'_>,
    preamble: &Preamble,
    prep: &Prep<'_>,
    macros: &mut Macros,
    listing: &mut Listing,
) {
    let top = listing.folder.take();
    let candidates = setup::candidates(preamble, &prep.setups, top.as_deref());
    // A folder that `%setup` makes itself has the name of no archive's.
    if candidates.iter().all(|it| !it.is_nested) {
        listing.folder = top.as_deref().and_then(known);
    }
    let mut sources = Vec::new();
    for candidate in &candidates {
        let mut upstream = upstream(source, Some(candidate), macros);
        // A tag with the package's version stands for no other source.
        if preamble
            .sources
            .iter()
            .any(|it| it.number < candidate.source.number)
        {
            upstream.version = None;
        }
        sources.push(upstream);
    }
    if sources.is_empty() {
        sources.push(upstream(source, None, macros));
    }
    listing.set_sources(sources);
}

fn upstream(
    source: &ListSource<'_>,
    candidate: Option<&Unpacking<'_>>,
    macros: &mut Macros,
) -> Sources {
    let main = candidate.map(|it| it.source);
    let archive = main.and_then(|it| known(it.name()));
    // Fedora has lines such as `SHA512 (NAME) = DIGITS`, and Azure Linux `"NAME": "DIGITS"`.
    let signatures = source.file_name.replace(".spec", ".signatures.json");
    let sums = ["sources", &signatures]
        .map(|it| source.text_of(it).unwrap_or_default())
        .join("\n");
    let sum_of = |name: &String| {
        let line = sums.lines().find(|it| position_of(it, name).is_some())?;
        line.split([' ', '"']).find_map(Checksum::of)
    };
    let is_nested = candidate.is_some_and(|it| it.is_nested);
    Sources {
        name: known(&macros.expand("%{name}")),
        version: known(&macros.expand("%{version}")),
        checksum: archive.as_ref().and_then(sum_of),
        archive,
        urls: Vec::from_iter(main.and_then(Declared::url)),
        top: if is_nested {
            Top::Depth(0)
        } else {
            Top::Single
        },
        ..Sources::default()
    }
}
