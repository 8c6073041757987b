//! The tags of a spec file, and the section that each line is in.

use std::collections::BTreeMap;

use super::lines::{SpecLine, Undecided};
use super::macros::Macros;
use crate::packaging::model::last_part;
use crate::packaging::shell::BUILD_FOLDER;
use crate::packaging::unknown::{is_known, starts_unknown};

/// Those that have neither tags nor patches.
const OTHER_SECTIONS: [&str; 15] = [
    "%description",
    "%build",
    "%conf",
    "%install",
    "%check",
    "%clean",
    "%files",
    "%generate_buildrequires",
    "%pre",
    "%post",
    "%preun",
    "%postun",
    "%pretrans",
    "%posttrans",
    "%verifyscript",
];

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum SpecSection {
    #[default]
    Tags,
    Patches,
    Sources,
    Prep,
    BeforePrep,
    Other,
}

/// A `Patch` or a `Source`. Lines are named by their indexes among those that count.
pub struct Declared {
    pub number: u64,
    pub is_numbered: bool,
    /// A name or a URL.
    pub value: String,
    pub line: usize,
}

impl Declared {
    /// A URL may end with `#/NAME`.
    pub fn name(&self) -> &str {
        last_part(&self.value)
    }

    pub fn url(&self) -> Option<String> {
        let url = self.value.split('#').next()?;
        (url.contains("://") && is_known(url)).then(|| url.to_owned())
    }
}

#[derive(Default)]
pub struct Preamble {
    section: SpecSection,
    count: usize,
    pub patches: Vec<Declared>,
    pub sources: Vec<Declared>,
    /// The index of the first patch with each number, and of the first source.
    patch_numbers: BTreeMap<u64, usize>,
    source_numbers: BTreeMap<u64, usize>,
    /// The lines of `%prep`, each with the fuzz and the flags that its macros give at that point.
    pub prep: Vec<(usize, String)>,
    /// `BuildSystem:` stands for a `%prep`, unless there is a plain one.
    pub has_build_system: bool,
    pub has_own_prep: bool,
    /// `BuildOption(prep)`, which goes to its `%autosetup`.
    pub prep_options: String,
    /// How many of the lines of `prep` are from a `%prep -p`, and so come first.
    pub prepended: usize,
    /// The first thing that may declare a patch, and cannot be read.
    pub doubt: Option<Undecided>,
}

impl Preamble {
    pub fn patch(&self, number: u64) -> Option<&Declared> {
        self.patches.get(*self.patch_numbers.get(&number)?)
    }

    pub fn add(&mut self, line: &SpecLine, macros: &mut Macros) {
        let index = self.count;
        self.count += 1;
        let text = line.text.trim();
        self.section = match line.raw.split_whitespace().next().unwrap_or_default() {
            "%package" => SpecSection::Tags,
            "%patchlist" => SpecSection::Patches,
            "%sourcelist" => SpecSection::Sources,
            "%prep" if text.ends_with(" -p") => SpecSection::BeforePrep,
            "%prep" => {
                self.has_own_prep |= !text.ends_with(" -a");
                SpecSection::Prep
            }
            word if OTHER_SECTIONS.contains(&word) => SpecSection::Other,
            _ => return self.add_to_section(index, line, text, macros),
        };
    }

    fn add_to_section(&mut self, index: usize, line: &SpecLine, text: &str, macros: &mut Macros) {
        match self.section {
            SpecSection::Prep | SpecSection::BeforePrep => {
                let options =
                    macros.expand("--fuzz=%{_default_patch_fuzz} %{_default_patch_flags}");
                if self.section == SpecSection::Prep {
                    self.prep.push((index, options));
                } else {
                    self.prep.insert(self.prepended, (index, options));
                    self.prepended += 1;
                }
            }
            _ if text.is_empty() => {}
            SpecSection::Patches => self.declare("patch", text, index, line, macros),
            SpecSection::Sources => self.declare("source", text, index, line, macros),
            SpecSection::Tags if starts_unknown(text) => {
                let raw = line.raw.to_lowercase();
                if raw.contains("patch") && !raw.contains("%global") && !raw.contains("%define") {
                    self.doubt
                        .get_or_insert_with(|| Undecided::about(&line.place, text));
                }
            }
            SpecSection::Tags => {
                if let Some((tag, value)) = text.split_once(':') {
                    self.declare(
                        &tag.trim_end().to_lowercase(),
                        value.trim(),
                        index,
                        line,
                        macros,
                    );
                }
            }
            SpecSection::Other => {}
        }
    }

    fn declare(
        &mut self,
        tag: &str,
        value: &str,
        index: usize,
        line: &SpecLine,
        macros: &mut Macros,
    ) {
        let kind = tag.trim_end_matches(|it: char| it.is_ascii_digit());
        let (list, numbers) = match kind {
            "patch" => (&mut self.patches, &mut self.patch_numbers),
            "source" => (&mut self.sources, &mut self.source_numbers),
            "name" | "version" | "release" | "url" => return macros.define(kind, value),
            "buildoption(prep)" => return self.prep_options += &format!(" {value}"),
            _ => {
                self.has_build_system |= kind == "buildsystem";
                if kind.starts_with("patch") && !is_known(kind) {
                    self.doubt
                        .get_or_insert_with(|| Undecided::about(&line.place, kind));
                }
                return;
            }
        };
        // One without a number comes after the highest so far.
        let next = numbers
            .keys()
            .next_back()
            .map_or(0, |it| it.saturating_add(1));
        let declared = Declared {
            number: tag[kind.len()..].parse().unwrap_or(next),
            is_numbered: tag.len() > kind.len(),
            value: value.to_owned(),
            line: index,
        };
        let name = format!("{}{}", kind.to_uppercase(), declared.number);
        let path = format!("{BUILD_FOLDER}/{}", declared.name());
        macros.define(&name, &path);
        macros.add_to(
            if kind == "patch" {
                "patches"
            } else {
                "sources"
            },
            &format!("'{path}'"),
        );
        numbers.entry(declared.number).or_insert(list.len());
        list.push(declared);
    }
}
