//! What APKBUILD and PKGBUILD share: a shell script with a `source`, and functions that patch.

use std::ops::ControlFlow;

use super::model::{
    Checksum, ListSource, Listed, Listing, Mistake, Sources, is_archive_name, is_patch_name,
    last_part,
};
use super::shell::{
    AppliedPatch, BUILD_FOLDER, Loop, LoopStep, Patching, SimpleCommand, Variables,
};
use super::splice::line_naming;
use super::unknown::{known, needs_running, require_known};
use crate::error::Question;

/// One word of `source`.
pub struct SourceWord {
    /// The name that the file gets.
    pub name: String,
    pub url: Option<String>,
    pub checksum: Option<Checksum>,
}

impl SourceWord {
    /// Reads `PATH`, `URL` or `NAME::URL`.
    pub fn of(word: &str) -> Self {
        let (name, url) = word.split_once("::").unwrap_or((last_part(word), word));
        Self {
            name: name.to_owned(),
            url: url.contains("://").then(|| url.to_owned()),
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
    let mut run = |command: &SimpleCommand<'_>, patching: &mut Patching<'_>| {
        let name = command.words[0];
        let mut of_callee = commands.iter().filter(|it| it.function == Some(name));
        if of_callee.any(SimpleCommand::may_patch) {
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
    let mut rest = &own[..];
    while let Some(command) = rest.first() {
        let Some(found) = Loop::at(rest, &patching.variables) else {
            run(command, patching)?;
            rest = &rest[1..];
            continue;
        };
        for item in &found.items {
            patching.variables.set(found.variable, item);
            // Either way, the next round follows.
            let _ = follow_round(source, &found.steps, command.line, patching, &mut run)?;
        }
        rest = &rest[found.length..];
    }
    Ok(())
}

/// Breaks at a `continue`. `line` is that of the loop.
fn follow_round(
    source: &ListSource<'_>,
    steps: &[LoopStep<'_>],
    line: usize,
    patching: &mut Patching<'_>,
    run: &mut impl FnMut(&SimpleCommand<'_>, &mut Patching<'_>) -> Result<(), Mistake>,
) -> Result<ControlFlow<()>, Mistake> {
    for step in steps {
        match step {
            LoopStep::Run(command) => run(command, patching)?,
            LoopStep::Continue => return Ok(ControlFlow::Break(())),
            LoopStep::Case { word, arms } => {
                let value = patching.variables.text(word, line);
                require_known(source.file_name, &value)?;
                if let Some(arm) = arms.iter().find(|it| it.matches(&value))
                    && follow_round(source, &arm.steps, line, patching, run)?.is_break()
                {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
    }
    Ok(ControlFlow::Continue(()))
}

pub fn listing(
    source: &ListSource<'_>,
    entries: &[SourceWord],
    variables: &Variables,
    patching: &Patching<'_>,
) -> Listing {
    let applied = &patching.applied;
    let text = source.text();
    let mut listing = Listing::default();
    for entry in entries.iter().filter(|it| is_patch_name(&it.name)) {
        if let Some(name) =
            known(&entry.name).filter(|name| applied.iter().all(|it| it.name != *name))
        {
            listing.questions.push(Question::DeclaredNotApplied {
                list: source.file_name.to_string(),
                patch: name.to_string(),
            });
        }
    }
    for AppliedPatch { name, options, .. } in applied {
        let line = line_naming(&text, variables.line_of("source"), name);
        let mut listed = Listed::new(name.as_str(), source.place(line));
        listed.options = options.clone();
        if let Some(entry) = entries.iter().find(|it| it.name == *name) {
            listed.origin = entry.url.as_deref().and_then(known);
            if let (Some(url), Some(Checksum::Sha256(sum))) = (&listed.origin, &entry.checksum) {
                listed.download = Some((url.clone(), sum.clone()));
            }
        }
        listing.patches.push(listed);
    }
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
        url,
        checksum: entry.checksum.clone(),
        clone: entry.clone_name().and_then(known),
        ..Sources::default()
    }
}
