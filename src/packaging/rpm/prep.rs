//! Turns `%prep` into the shell script that rpmbuild makes of it, as far as patches go.

use super::lines::{SpecLine, Undecided};
use super::preamble::{Declared, Preamble};
use super::setup::Setup;
use crate::error::PackageError;
use crate::packaging::budget;
use crate::packaging::model::Mistake;
use crate::packaging::shell::BUILD_FOLDER;
use crate::packaging::unknown::{is_known, starts_unknown, unknown};

/// One line of the script.
pub struct ScriptLine {
    pub text: String,
    /// The index of the line that it comes from.
    pub line: usize,
    /// That line applies one patch, and does nothing else.
    pub is_alone: bool,
}

pub struct Prep<'a> {
    preamble: &'a Preamble,
    lines: &'a [SpecLine],
    /// The name of the folder that `%setup` makes unless it is told another.
    folder: String,
    /// What `%autosetup -S` has chosen.
    tool: String,
    pub steps: Vec<ScriptLine>,
    pub setups: Vec<Setup>,
    /// The line of the last `%setup`.
    pub setup: Option<usize>,
    /// A line applies patches without naming them.
    pub applies_all: bool,
    /// The first macro that is run as a command, and is not defined here.
    pub foreign: Option<Undecided>,
}

/// The options of a macro, by their letters, and its other words.
#[derive(Default)]
struct Call<'a> {
    options: Vec<(char, &'a str)>,
    words: Vec<&'a str>,
}

impl<'a> Call<'a> {
    fn parse(text: &'a str, with_value: &str) -> Self {
        let mut call = Self::default();
        let mut words = text
            .split_whitespace()
            .take_while(|it| !it.starts_with('#'));
        while let Some(word) = words.next() {
            let Some(letters) = word.strip_prefix('-') else {
                call.words.push(word);
                continue;
            };
            for (at, letter) in letters.char_indices() {
                if !with_value.contains(letter) {
                    call.options.push((letter, ""));
                    continue;
                }
                let attached = Some(&letters[at + 1..]).filter(|it| !it.is_empty());
                call.options.push((
                    letter,
                    attached.or_else(|| words.next()).unwrap_or_default(),
                ));
                break;
            }
        }
        call
    }

    fn get(&self, letter: char) -> Option<&'a str> {
        self.options
            .iter()
            .rfind(|(it, _)| *it == letter)
            .map(|(_, value)| *value)
    }

    /// The numbers of the sources from which a `%setup` makes its folder.
    fn unpacked(&self) -> Vec<String> {
        let main = self.get('z').unwrap_or("0");
        let mut numbers = Vec::new();
        if self.get('T').is_none() {
            numbers.push(main.to_owned());
        }
        // Without `-c`, those of `-a` go into a folder that is already there.
        let creates = self.get('c').is_some();
        for &(letter, number) in &self.options {
            if letter == 'b' || letter == 'a' && creates {
                numbers.push(number.to_owned());
            }
        }
        numbers
    }
}

impl<'a> Prep<'a> {
    pub fn new(preamble: &'a Preamble, lines: &'a [SpecLine], folder: String) -> Self {
        Self {
            preamble,
            lines,
            folder,
            tool: "patch".to_owned(),
            steps: Vec::new(),
            setups: Vec::new(),
            setup: None,
            applies_all: false,
            foreign: None,
        }
    }

    fn push(&mut self, line: usize, text: String) {
        budget::spend(text.len() + size_of::<ScriptLine>());
        self.steps.push(ScriptLine {
            text,
            line,
            is_alone: false,
        });
    }

    /// `usual` are the options that each `patch` gets.
    pub fn add(&mut self, index: usize, text: &str, usual: &str) -> Result<(), Mistake> {
        if !budget::spend(0) {
            return Ok(());
        }
        let line = &self.lines[index];
        let (name, rest) = text
            .trim()
            .split_once(char::is_whitespace)
            .unwrap_or((text.trim(), ""));
        let raw = line.raw.to_lowercase();
        let is_about_patches =
            raw.contains("patch") || raw.contains("autosetup") || raw.contains("%{p:");
        let is_directive =
            name.starts_with("%patch") || name.contains("auto") && name.starts_with('%');
        if let Some(doubt) = &line.doubt
            && (is_directive && !self.preamble.patches.is_empty()
                || is_about_patches && matches!(name, "patch" | "git"))
        {
            return Err(doubt.mistake());
        }
        match name {
            "%setup" | "%forgesetup" => self.set_up(index, &Call::parse(rest, "abnz")),
            "%autosetup" | "%forgeautosetup" => self.autosetup(index, rest, usual)?,
            "%autopatch" => self.apply_all(index, &Call::parse(rest, "pmM"), usual)?,
            _ if name.starts_with("%patch") => {
                self.apply_named(index, &name["%patch".len()..], rest, usual)?
            }
            "cd" | "pushd" if let Some(doubt) = &line.doubt => {
                self.push(index, format!("{name} {}", unknown(0, &doubt.what)))
            }
            "exit" if let (Some(doubt), "" | "0") = (&line.doubt, rest.trim()) => {
                self.push(index, format!("exit {}", unknown(0, &doubt.what)))
            }
            _ if starts_unknown(name)
                && is_about_patches
                && !raw.contains("%global")
                && !raw.contains("%define") =>
            {
                return Err(Undecided::about(&line.place, name).mistake());
            }
            _ => self.add_command(index, name, text),
        }
        Ok(())
    }

    fn add_command(&mut self, index: usize, name: &str, text: &str) {
        let line = &self.lines[index];
        let is_continuation = self.steps.last().is_some_and(|it| it.text.ends_with('\\'));
        if starts_unknown(name) && !is_continuation {
            self.foreign
                .get_or_insert_with(|| Undecided::about(&line.place, name));
        }
        match line.doubt.as_ref().filter(|_| is_continuation) {
            // The command may or may not get these words.
            Some(doubt) => self.push(index, format!(" {} {text}", unknown(0, &doubt.what))),
            None => self.push(index, text.to_owned()),
        }
    }

    fn autosetup(&mut self, index: usize, arguments: &str, usual: &str) -> Result<(), Mistake> {
        let mut call = Call::parse(arguments, "abnzSp");
        self.set_up(index, &call);
        self.tool = call.get('S').unwrap_or("patch").to_owned();
        if call.get('N').is_some() {
            return Ok(());
        }
        call.words.clear();
        self.apply_all(index, &call, usual)
    }

    fn set_up(&mut self, index: usize, call: &Call<'_>) {
        let name = call
            .get('n')
            .unwrap_or(&self.folder)
            .replace(['"', '\''], "");
        let mut setup = Setup {
            folder: format!("{BUILD_FOLDER}/{name}"),
            sources: call.unpacked(),
            creates: call.get('c').is_some(),
        };
        let mut target = setup.folder.clone();
        if let (Some(doubt), Some(last)) = (&self.lines[index].doubt, self.setups.last()) {
            // Which of them a condition chooses is no matter, if each makes the same sources.
            if setup.sources.is_empty() || setup.sources == last.sources {
                setup.folder.clone_from(&last.folder);
                target.clone_from(&last.folder);
            } else if setup.folder != last.folder {
                target = unknown(0, &doubt.what);
            }
        }
        self.push(index, format!("cd {BUILD_FOLDER}; cd {target}"));
        self.setups.push(setup);
        self.setup = Some(index);
    }

    /// The folder that the script is in after the first `%setup`.
    pub fn top_folder(&self) -> String {
        match self.setups.first() {
            Some(setup) => setup.folder.clone(),
            None => format!("{BUILD_FOLDER}/{}", self.folder),
        }
    }

    fn patch(&self, index: usize, number: &str) -> Result<&'a Declared, Mistake> {
        let place = &self.lines[index].place;
        if !is_known(number) {
            return Err(Undecided::about(place, number).mistake());
        }
        let found = number.parse().ok().and_then(|it| self.preamble.patch(it));
        found.ok_or_else(|| {
            place.mistake(PackageError::UndeclaredPatch {
                number: number.to_string(),
            })
        })
    }

    fn apply(&mut self, index: usize, command: &str, patch: &Declared) -> Result<(), Mistake> {
        let line = &self.lines[patch.line];
        if let Some(doubt) = &line.doubt {
            return Err(doubt.mistake());
        }
        if !is_known(patch.name()) {
            return Err(Undecided::about(&line.place, patch.name()).mistake());
        }
        let name = patch.name().replace('\'', "'\\''");
        self.push(index, format!("{command} < '{BUILD_FOLDER}/{name}'"));
        Ok(())
    }

    fn apply_all(&mut self, index: usize, call: &Call<'_>, usual: &str) -> Result<(), Mistake> {
        let place = &self.lines[index].place;
        let bound = |letter, default| match call.get(letter) {
            Some(number) => number
                .parse()
                .map_err(|_| Undecided::about(place, number).mistake()),
            None => Ok(default),
        };
        let range = bound('m', 0)?..=bound('M', u64::MAX)?;
        let mut patches: Vec<_> = self
            .preamble
            .patches
            .iter()
            .filter(|it| range.contains(&it.number))
            .collect();
        if !call.words.is_empty() {
            patches = call
                .words
                .iter()
                .map(|it| self.patch(index, it))
                .collect::<Result<_, _>>()?;
        }
        let strip = call
            .get('p')
            .map(|it| format!("-p{it}"))
            .unwrap_or_default();
        let command = match self.tool.as_str() {
            "patch" | "gendiff" => format!("patch {strip} {usual}"),
            "git" | "git_am" | "hg" => format!("git apply {strip}"),
            "quilt" => format!("patch -p1 {strip}"),
            tool => {
                return Err(place.mistake(PackageError::UnknownTool {
                    tool: tool.to_string(),
                }));
            }
        };
        self.applies_all = true;
        patches
            .into_iter()
            .try_for_each(|patch| self.apply(index, &command, patch))
    }

    /// `attached` is the number of `%patchN`.
    fn apply_named(
        &mut self,
        index: usize,
        attached: &str,
        rest: &str,
        usual: &str,
    ) -> Result<(), Mistake> {
        // As in `%patch1 -p1 || exit`.
        let rest = rest.split(['|', ';', '&']).next().unwrap_or_default();
        let call = Call::parse(rest, "PpbzFdo");
        let mut numbers = vec![attached];
        let mut command = format!("patch -p0 {usual}");
        for &(letter, value) in &call.options {
            match letter {
                'P' => numbers.push(value),
                'b' | 'z' => {}
                _ => command += &format!(" -{letter}{value}"),
            }
        }
        numbers.extend(&call.words);
        numbers.retain(|it| !it.is_empty());
        if numbers.is_empty() {
            numbers.push("0");
        }
        for number in &numbers {
            self.apply(index, &command, self.patch(index, number)?)?;
        }
        if let Some(step) = self.steps.last_mut() {
            step.is_alone =
                numbers.len() == 1 && self.lines[index].raw.trim_start().starts_with("%patch");
        }
        Ok(())
    }
}
