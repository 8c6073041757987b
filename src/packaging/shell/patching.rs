//! Which patches a script applies, in which order, how, and in which folder.

use super::commands::SimpleCommand;
use super::folders::{Folders, joined};
use super::variables::Variables;
use crate::error::PackageError;
use crate::packaging::arguments::{self, Arguments};
use crate::packaging::budget;
use crate::packaging::model::{ListPlace, Mistake, Overrides, is_patch_name, last_part};
use crate::packaging::unknown::{is_known, needs_running, require_known, unknown};
use crate::patch::PatchOptions;

/// Stands for the folder that has the patches, and the sources in a folder of their own.
pub const BUILD_FOLDER: &str = "/build";
/// What GNU patch allows unasked.
const USUAL_FUZZ: usize = 2;
/// They change no source, whatever they are given.
const HARMLESS: [&str; 10] = [
    "echo", "printf", "msg", "msg2", "true", ":", "set", "local", "export", "for",
];
/// They may name a patch, and neither apply nor change it.
const COPYING: [&str; 3] = ["cp", "install", "rm"];
const READING: [&str; 7] = ["cat", "zcat", "xzcat", "bzcat", "gzip", "xz", "bzip2"];

pub struct AppliedPatch {
    /// The name of the patch file.
    pub name: String,
    pub options: Overrides,
    pub line: usize,
}

/// Whether a shell gets as far as the command in hand.
#[derive(Clone)]
enum Reachable {
    Sure,
    /// With the mark of what decides it.
    Unknown(String),
    Never,
}

/// What a subshell has for itself.
#[derive(Clone)]
struct Shell {
    folders: Folders,
    reach: Reachable,
}

impl Shell {
    fn new(folder: String) -> Self {
        Self {
            folders: Folders::new(folder),
            reach: Reachable::Sure,
        }
    }
}

pub struct Patching<'a> {
    /// The script, for mistakes.
    pub(super) file: &'a str,
    pub variables: Variables,
    shell: Shell,
    /// The shells that wait for a subshell to end.
    outer: Vec<Shell>,
    /// The folders that may be that of the sources. If there are none, any may.
    tops: Vec<String>,
    /// The one that patches have been applied in.
    top: Option<String>,
    /// A patch has been applied above them, so only the paths in it tell which it is for.
    has_patched_above: bool,
    /// The words of the command before.
    previous: Vec<String>,
    pub applied: Vec<AppliedPatch>,
    /// The lines of the commands that do something else.
    pub others: Vec<usize>,
}

impl<'a> Patching<'a> {
    /// `folder` is where the script starts. If that is in the sources, it says which they are.
    pub fn new(file: &'a str, variables: Variables, folder: &str) -> Self {
        let folder = joined("/", folder);
        Self {
            file,
            variables,
            tops: top_of(&folder).into_iter().collect(),
            top: None,
            has_patched_above: false,
            shell: Shell::new(folder),
            outer: Vec::new(),
            previous: Vec::new(),
            applied: Vec::new(),
            others: Vec::new(),
        }
    }

    /// The sources may also be in `folder`.
    pub fn allow(&mut self, folder: &str) {
        self.tops.extend(top_of(folder));
    }

    /// The first patch tells which folder has the sources.
    pub fn allow_any(&mut self) {
        self.tops.clear();
    }

    /// Goes on with another script for the same sources.
    pub fn restart(&mut self, variables: Variables, folder: &str) {
        self.variables = variables;
        self.shell = Shell::new(folder.to_owned());
    }

    /// The name of the folder that the patches are for, as far as the script tells.
    pub fn top(&self) -> Option<&str> {
        let top = self.top.as_ref().or(self.tops.last());
        top.filter(|_| !self.has_patched_above).map(String::as_str)
    }

    fn may_patch(&self, top: &str) -> bool {
        match &self.top {
            Some(chosen) => chosen == top,
            None => self.tops.is_empty() || self.tops.iter().any(|it| it == top),
        }
    }

    pub fn follow(&mut self, command: &SimpleCommand<'_>) -> Result<(), Mistake> {
        match command.words[..] {
            _ if !budget::spend(0) => {}
            ["("] => {
                self.shell.folders.pay_for_copy();
                self.outer.push(self.shell.clone());
            }
            [")"] => {
                if let Some(shell) = self.outer.pop() {
                    self.shell = shell;
                }
            }
            _ if matches!(self.shell.reach, Reachable::Never) => {}
            _ if self.variables.assign(command) => {}
            _ => return self.run(command),
        }
        self.previous.clear();
        Ok(())
    }

    fn run(&mut self, command: &SimpleCommand<'_>) -> Result<(), Mistake> {
        let expanded = command
            .words
            .iter()
            .flat_map(|it| self.variables.expand(it, command.line));
        let is_setting =
            |word: &String| word.contains('=') || matches!(word.as_str(), "env" | "command");
        let words: Vec<_> = expanded.skip_while(is_setting).collect();
        let Some((program, rest)) = words.split_first() else {
            return Ok(());
        };
        let condition = self.condition_of(command);
        let target = match condition {
            Some((line, what)) => Some(unknown(line, what)),
            None => rest.last().cloned(),
        };
        match last_part(program) {
            "cd" => self.shell.folders.cd(command.line, target.as_deref()),
            "pushd" => self.shell.folders.pushd(command.line, target.as_deref()),
            "popd" => self.shell.folders.popd(command.line),
            "return" | "exit" => self.leave(command, rest),
            "patch" => self.patch(command, rest)?,
            "git" if rest.iter().any(|it| it == "apply" || it == "am") => {
                self.git_apply(command, rest)?
            }
            other => self.other(command, other, rest)?,
        }
        self.previous = words;
        Ok(())
    }

    /// Follows `return` or `exit`. A failure is no matter, since no package comes of it.
    fn leave(&mut self, command: &SimpleCommand<'_>, rest: &[String]) {
        let is_failure = match command.words.get(1) {
            None | Some(&"$?") => command.joint == Some("||"),
            Some(_) => rest.concat().parse::<u8>().is_ok_and(|status| status != 0),
        };
        self.shell.reach = match self.condition_of(command) {
            _ if is_failure => return,
            Some((line, what)) => Reachable::Unknown(unknown(line, what)),
            None if is_known(&rest.concat()) => Reachable::Never,
            None => Reachable::Unknown(rest.concat()),
        };
    }

    /// After a `cd` or a `patch`, `&&` is no condition, since the script has failed if they have.
    fn condition_of<'c>(&self, command: &SimpleCommand<'c>) -> Option<(usize, &'c str)> {
        let is_sure = self
            .previous
            .first()
            .is_some_and(|it| ["cd", "pushd", "patch"].contains(&it.as_str()));
        match command.joint {
            _ if command.condition.is_some() => command.condition,
            None | Some("|") => None,
            Some("&&") if is_sure => None,
            Some(joint) => Some((command.line, joint)),
        }
    }

    fn path_of(&self, path: &str) -> String {
        joined(&self.shell.folders.current, path)
    }

    fn mistake(&self, line: usize, problem: PackageError) -> Mistake {
        ListPlace::new(self.file, line).mistake(problem)
    }

    fn other(
        &mut self,
        command: &SimpleCommand<'_>,
        program: &str,
        rest: &[String],
    ) -> Result<(), Mistake> {
        if HARMLESS.contains(&program)
            || READING.contains(&program) && rest.iter().any(|it| is_patch_name(it))
        {
            return Ok(());
        }
        let has = |words: &[&str]| rest.iter().any(|it| words.contains(&it.as_str()));
        let takes_changes = match program {
            "git" => has(&["cherry-pick", "revert", "merge", "pull", "rebase"]),
            "quilt" => has(&["push"]),
            "xargs" | "find" | "eval" => has(&["patch"]),
            _ => !COPYING.contains(&program) && rest.iter().any(|it| is_patch_name(it)),
        };
        if takes_changes {
            let (line, what) = command
                .condition
                .unwrap_or((command.line, command.words[0]));
            return Err(self.mistake(line, needs_running(what)));
        }
        self.others.push(command.line);
        Ok(())
    }

    fn arguments(
        &self,
        command: &SimpleCommand<'_>,
        words: &[String],
    ) -> Result<Arguments, Mistake> {
        if let Some((line, what)) = self.condition_of(command) {
            return Err(self.mistake(line, needs_running(what)));
        }
        arguments::parse(words).or_else(|word| {
            require_known(self.file, word)?;
            Err(self.mistake(
                command.line,
                PackageError::UnknownOption {
                    word: word.to_string(),
                },
            ))
        })
    }

    /// The file that a command gets by `<`, or from a `cat` before it.
    fn standard_input(&self, command: &SimpleCommand<'_>) -> Option<String> {
        if let Some(file) = command.input {
            return Some(self.path_of(&self.variables.text(file, command.line)));
        }
        let mut words = self.previous.iter().filter(|it| !it.starts_with('-'));
        let is_read = command.joint == Some("|") && READING.contains(&last_part(words.next()?));
        let file = words.next().filter(|_| is_read && words.next().is_none())?;
        Some(self.path_of(file))
    }

    fn patch(&mut self, command: &SimpleCommand<'_>, words: &[String]) -> Result<(), Mistake> {
        let Arguments {
            mut options,
            input,
            operands,
        } = self.arguments(command, words)?;
        require_known(self.file, &operands.concat())?;
        let folder = self.path_of(&options.directory.take().unwrap_or_default());
        let file = input
            .map(|it| joined(&folder, &it))
            .or_else(|| self.standard_input(command));
        let Some(file) = file.filter(|_| operands.is_empty()) else {
            return Err(self.mistake(command.line, PackageError::NotOnePatch));
        };
        options.strip.get_or_insert(PatchOptions::ALL_FOLDERS);
        options.usual_fuzz = USUAL_FUZZ;
        self.add(command.line, &file, &folder, options)
    }

    fn git_apply(&mut self, command: &SimpleCommand<'_>, words: &[String]) -> Result<(), Mistake> {
        let verb = words
            .iter()
            .position(|it| it == "apply" || it == "am")
            .unwrap_or(0);
        let mut start = self.path_of(".");
        for pair in words[..verb].windows(2).filter(|pair| pair[0] == "-C") {
            start = joined(&start, &pair[1]);
        }
        let Arguments {
            mut options,
            operands,
            ..
        } = self.arguments(command, &words[verb + 1..])?;
        let folder = joined(&start, &options.directory.take().unwrap_or_default());
        options.strip.get_or_insert(1);
        options.is_by_git = true;
        let operands = operands.iter().filter(|it| *it != "-");
        let mut files: Vec<_> = operands.map(|it| joined(&start, it)).collect();
        if files.is_empty() {
            let file = self.standard_input(command);
            files.push(file.ok_or_else(|| self.mistake(command.line, needs_running("|")))?);
        }
        for file in files {
            self.add(command.line, &file, &folder, options.clone())?;
        }
        Ok(())
    }

    fn add(
        &mut self,
        line: usize,
        file: &str,
        folder: &str,
        mut options: Overrides,
    ) -> Result<(), Mistake> {
        if let Reachable::Unknown(mark) = &self.shell.reach {
            require_known(self.file, mark)?;
        }
        let name = last_part(file);
        require_known(self.file, name)?;
        if inside_build(file).is_none_or(|it| it.len() != 1) || name.contains(['*', '?']) {
            require_known(self.file, file)?;
            return Err(self.mistake(
                line,
                PackageError::ForeignPatch {
                    patch: name.to_string(),
                },
            ));
        }
        match inside_build(folder).as_deref() {
            // The names in the patch start with the folder of the sources.
            Some([]) => {
                self.has_patched_above = true;
                options.strip = options.strip.map(|it| it.saturating_add(1));
            }
            Some([top, below @ ..]) if self.may_patch(top) => {
                self.top = Some(top.to_string());
                let directory = below.join("/");
                require_known(self.file, &directory)?;
                options.directory = Some(directory).filter(|it| !it.is_empty());
            }
            _ => {
                require_known(self.file, folder)?;
                return Err(self.mistake(
                    line,
                    PackageError::NamedOutsideSources {
                        patch: name.to_string(),
                    },
                ));
            }
        }
        self.applied.push(AppliedPatch {
            name: name.to_owned(),
            options,
            line,
        });
        Ok(())
    }
}

/// The name of the folder in [`BUILD_FOLDER`] that `path` is in.
pub fn top_of(path: &str) -> Option<String> {
    let path = joined("/", path);
    inside_build(&path)?.first().map(|top| top.to_string())
}

/// The parts of `path` below [`BUILD_FOLDER`].
fn inside_build(path: &str) -> Option<Vec<&str>> {
    let mut parts = path.split('/').skip(1);
    (parts.next()? == &BUILD_FOLDER[1..]).then(|| parts.collect())
}
