//! What APKBUILD and PKGBUILD share: a shell script with a `source`, and functions that patch.

use crate::error::Question;
use crate::packaging::mentions::Mentions;
use crate::packaging::model::{
    ListSource, Listed, Listing, Mistake, is_archive_name, is_patch_name, last_part,
};
use crate::packaging::shell::{
    self, AppliedPatch, BUILD_FOLDER, Patching, SimpleCommand, Variables,
};
use crate::packaging::sources::{Checksum, Sources};
use crate::packaging::unknown::{is_known, known, needs_running};
use crate::support::{HashMap, HashSet};

/// One word of `source`.
pub struct SourceWord {
    /// The name that the file gets.
    pub name: String,
    pub url: Option<String>,
    /// As `source` has it, if it is one of the package's own files.
    pub path: Option<String>,
    pub checksum: Option<Checksum>,
}

impl SourceWord {
    /// Reads `PATH`, `URL` or `NAME::URL`.
    pub fn of(word: &str) -> Self {
        let (name, url) = word.split_once("::").unwrap_or((last_part(word), word));
        Self {
            name: name.to_owned(),
            url: url.contains("://").then(|| url.to_owned()),
            path: (!word.contains(':')).then(|| word.to_owned()),
            checksum: None,
        }
    }

    /// The name of the folder, if it is a repository.
    fn clone_name(&self) -> Option<&str> {
        let url = self.url.as_deref()?;
        let url = url.split(['#', '?']).next()?.trim_end_matches('/');
        // A revision may have slashes, so a name that was not given comes from the URL without it.
        let is_given = self.name != last_part(self.url.as_deref()?);
        let name = if is_given {
            &self.name
        } else {
            last_part(url).trim_end_matches(".git")
        };
        let scheme = url.split(['+', ':']).next()?;
        ["git", "hg", "svn", "bzr", "fossil"]
            .contains(&scheme)
            .then_some(name)
    }
}

/// The variables that the top level of a script sets. `symbols` may give others, such as `CARCH`.
pub fn variables(source: &ListSource<'_>, commands: &[SimpleCommand<'_>]) -> Variables {
    let mut variables = Variables::default();
    for (name, value) in source.symbols() {
        variables.set(name, value);
    }
    variables.set("srcdir", BUILD_FOLDER);
    variables.set("startdir", BUILD_FOLDER);
    for command in commands.iter().filter(|it| it.function.is_none()) {
        variables.assign(command);
    }
    variables
}

/// Follows what a function does to the sources. `call` may take a command for its own, and returns
/// whether it has.
pub fn follow(
    source: &ListSource<'_>,
    commands: &[SimpleCommand<'_>],
    function: &str,
    patching: &mut Patching<'_>,
    mut call: impl FnMut(&SimpleCommand<'_>, &mut Patching<'_>) -> Result<bool, Mistake>,
) -> Result<(), Mistake> {
    let patchers = commands.iter().filter(|it| it.may_patch());
    let patchers: HashSet<_> = patchers.filter_map(|it| it.function).collect();
    let run = |command: &SimpleCommand<'_>, patching: &mut Patching<'_>| {
        let name = command.words[0];
        if patchers.contains(name) {
            return Err(source.place(command.line).mistake(needs_running(name)));
        }
        if !call(command, patching)? {
            patching.follow(command)?;
        }
        Ok(())
    };
    let own: Vec<_> = commands
        .iter()
        .filter(|it| it.function == Some(function))
        .collect();
    shell::follow_all(&own, patching, run)
}

pub fn listing(
    source: &ListSource<'_>,
    entries: &[SourceWord],
    variables: &Variables,
    patching: &Patching<'_>,
) -> Listing {
    let applied = &patching.applied;
    let text = source.text();
    let mentions = Mentions::outside_comments(&text);
    let names: HashSet<_> = applied.iter().map(|it| &it.name).collect();
    let by_name: HashMap<_, _> = entries.iter().rev().map(|it| (&it.name, it)).collect();
    let mut per_line: HashMap<usize, usize> = HashMap::default();
    for patch in applied {
        *per_line.entry(patch.line).or_default() += 1;
    }
    let first = variables.line_of("source");
    let mut listing = Listing::default();
    for entry in entries.iter().filter(|it| is_patch_name(&it.name)) {
        if let Some(name) = known(&entry.name).filter(|name| !names.contains(name)) {
            listing.questions.push(Question::DeclaredNotApplied {
                list: source.file_name.to_string(),
                patch: name.to_string(),
            });
        }
    }
    for AppliedPatch {
        name,
        options,
        line: command,
    } in applied
    {
        let line = mentions
            .naming(name)
            .find(|&it| it >= first)
            .unwrap_or(first);
        let mut listed = Listed::new(name.as_str(), source.place(line));
        listed.options = options.clone();
        let is_alone = per_line[command] == 1;
        let has_name = mentions.naming(name).any(|it| it == *command);
        listed.command = (is_alone && has_name && *command != line).then(|| source.place(*command));
        if let Some(entry) = by_name.get(name) {
            if let Some(path) = entry
                .path
                .as_ref()
                .filter(|it| source.folder.has(it.as_bytes()))
            {
                listed.spelling = path.as_str().into();
                listed.name = listed.spelling.clone();
            }
            listed.origin = entry.url.as_deref().and_then(known);
            if let (Some(url), Some(Checksum::Sha256(sum))) = (&listed.origin, &entry.checksum) {
                listed.download = Some((url.clone(), sum.clone()));
            }
        }
        listing.patches.push(listed);
    }
    listing.is_sourceless = entries
        .iter()
        .all(|it| it.path.is_some() && !is_archive_name(&it.name) && is_known(&it.name));
    listing.folder = patching.top().and_then(known);
    listing.set_sources(candidates(entries, variables));
    listing
}

/// The sources that the patches may be for. There is at least one.
fn candidates(entries: &[SourceWord], variables: &Variables) -> Vec<Sources> {
    let is_tree = |it: &&SourceWord| is_archive_name(&it.name) || it.clone_name().is_some();
    let mut candidates: Vec<_> = entries.iter().filter(is_tree).map(upstream_of).collect();
    // Its name need not tell that the first source is an archive.
    let first = entries.iter().find(|it| !is_patch_name(&it.name));
    if candidates.is_empty() || first.is_some_and(|it| it.url.is_some() && !is_tree(&it)) {
        candidates.insert(0, first.map(upstream_of).unwrap_or_default());
    }
    let value = |name| variables.get(name).and_then(known);
    // A tag with the package's version stands for no other source.
    if let Some(main) = candidates.first_mut() {
        main.name = value("pkgbase").or_else(|| value("pkgname"));
        main.version = value("pkgver");
    }
    candidates
}

fn upstream_of(entry: &SourceWord) -> Sources {
    let url = entry.url.as_deref().and_then(known);
    let git = url.as_deref().and_then(|url| {
        url.strip_prefix("git+")
            .or(url.starts_with("git:").then_some(url))
    });
    if let Some(git) = git {
        // As in `URL?signed#tag=v1.0`, where the two may also come the other way round.
        let git = git.replace("?signed", "");
        let pinned = git
            .split_once('#')
            .and_then(|(url, it)| Some((url, it.split_once('=')?.1)));
        return Sources {
            git: pinned.map(|(url, revision)| (url.to_owned(), revision.to_owned())),
            clone: entry.clone_name().and_then(known),
            ..Sources::default()
        };
    }
    Sources {
        archive: known(&entry.name),
        urls: Vec::from_iter(url),
        checksum: entry.checksum.clone(),
        clone: entry.clone_name().and_then(known),
        ..Sources::default()
    }
}
