//! What a list is read from, and what it says.

use std::collections::BTreeMap;
use std::fmt::Display;

use bstr::{BString, ByteSlice};

use super::budget;
use super::sources::{Licence, Sources};
use crate::error::Question;
use crate::error::{Error, ErrorContext, PackageError, Warning};
use crate::patch::PatchOptions;
use crate::support::text;

/// How far below the top of its distribution a package may be.
const DEEPEST_PACKAGE: usize = 6;

/// The files around a list. Paths start from the list's folder.
pub trait ListFolder {
    fn read(&self, path: &str) -> Option<Vec<u8>>;
    /// Whether it is a file.
    fn has(&self, path: &[u8]) -> bool;
    /// The sorted names in a folder, whose path is empty or ends with `/`. So do those of folders.
    fn list(&self, folder: &str) -> Vec<String>;
}

#[derive(Clone, Copy)]
pub struct ListSource<'a> {
    pub file_name: &'a str,
    pub content: &'a [u8],
    /// `symbols=`. Where it is given, all that it does not name counts as unset.
    pub symbols: Option<&'a str>,
    pub folder: &'a dyn ListFolder,
}

impl ListSource<'_> {
    /// Without a byte order mark, and with newlines that are LF or CRLF.
    pub(super) fn bytes(&self) -> Vec<u8> {
        with_newlines(self.content)
    }

    /// The content of the list, or of a file that it includes.
    pub(super) fn content_of(&self, file: &str) -> Option<Vec<u8>> {
        if file == self.file_name {
            Some(self.content.to_vec())
        } else {
            self.folder.read(file)
        }
    }

    /// The same as text, with LF, and without the NUL that marks what is unknown.
    pub(super) fn text_of(&self, file: &str) -> Option<String> {
        let content = budget::spend(0).then(|| self.content_of(file))??;
        budget::spend(content.len());
        Some(
            with_newlines(&content)
                .to_str_lossy()
                .replace("\r\n", "\n")
                .replace('\0', ""),
        )
    }

    pub(super) fn text(&self) -> String {
        self.text_of(self.file_name).unwrap_or_default()
    }

    /// The way up to the nearest folder that has `file`, such as `../../`.
    pub(super) fn way_to(&self, file: &str) -> Option<String> {
        let mut ways = (0..DEEPEST_PACKAGE).map(|up| "../".repeat(up));
        ways.find(|way| self.folder.has(format!("{way}{file}").as_bytes()))
    }

    /// `line` counts from 1.
    pub(super) fn place(&self, line: usize) -> ListPlace {
        ListPlace::new(self.file_name, line)
    }

    /// With each of `flipped` set if it is not, and the other way round.
    pub(super) fn switch(&self, condition: &str, flipped: &[&str]) -> Switch {
        let words = self.symbols.unwrap_or_default().split_whitespace();
        let mut words: Vec<_> = words.collect();
        for symbol in flipped {
            match words.iter().position(|it| it == symbol) {
                Some(at) => drop(words.remove(at)),
                None => words.push(symbol),
            }
        }
        Switch {
            condition: condition.to_owned(),
            symbols: words.join(" "),
        }
    }

    /// Each `NAME` or `NAME=VALUE`. A name alone has the value 1.
    pub(super) fn symbols(&self) -> BTreeMap<&str, &str> {
        let words = self.symbols.unwrap_or_default().split_whitespace();
        words
            .map(|word| word.split_once('=').unwrap_or((word, "1")))
            .collect()
    }
}

fn with_newlines(content: &[u8]) -> Vec<u8> {
    let (text, _) = text::unmark(content);
    // Old Macs end lines with a bare CR.
    if text.contains(&b'\n') {
        text.to_vec()
    } else {
        text.replace("\r", "\n")
    }
}

/// A line of the list, or of a file that it includes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ListPlace {
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// The last line of the condition that it is in, or else the line itself. A new entry goes after it.
    pub(super) end: usize,
}

impl ListPlace {
    pub(super) fn new(file: &str, line: usize) -> Self {
        Self {
            file: file.to_owned(),
            line,
            end: line,
        }
    }

    /// The doubt about something here that could decide on a patch.
    pub(super) fn not_understood(&self, what: &str) -> Question {
        Question::NotUnderstood {
            list: last_part(&self.file).to_owned(),
            line: self.line,
            what: what.to_owned(),
        }
    }

    pub(super) fn mistake(&self, problem: PackageError) -> Mistake {
        Mistake {
            place: self.clone(),
            problem,
        }
    }
}

#[derive(Debug)]
pub struct Mistake {
    pub place: ListPlace,
    pub problem: PackageError,
}

impl Mistake {
    /// `name` is what the user calls the file of the place.
    pub fn in_file(&self, name: impl Display) -> Error {
        Error::new(self.problem.clone()).context(ErrorContext::Line {
            file: name.to_string(),
            line: self.place.line,
        })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Listing {
    /// In the order in which they apply.
    pub patches: Vec<Listed>,
    /// It says that it has no sources to fetch, as an image or a group of packages does.
    pub is_sourceless: bool,
    /// What they are for, as far as the list tells.
    pub upstream: Sources,
    /// If it may be any of several sources, all of them. `upstream` is then the first.
    pub candidates: Vec<Sources>,
    /// The folder that the patches are applied in, which the right candidate unpacks to.
    pub folder: Option<String>,
    pub licences: Vec<Licence>,
    /// What the package does besides, which a build leaves out.
    pub notes: Vec<Warning>,
    /// Patches that it may apply besides.
    pub questions: Vec<Question>,
    /// The paths of the patches that it names, and does not apply.
    pub unapplied: Vec<BString>,
    /// The conditions that were decided in reading it.
    pub switches: Vec<Switch>,
    /// The other files of the package that were read.
    pub includes: Vec<String>,
    /// Where a patch goes if there is none yet, and how it is applied.
    pub first_patch: Option<FirstPatch>,
    /// The files and folders beside it whose names have to have its version.
    pub(super) versioned: Vec<String>,
    /// The quilt series that has the patches of a package, if one does or would.
    pub(super) series: Option<String>,
    /// The patches that a spec file declares, applied or not.
    pub(super) numbers: Vec<PatchNumber>,
    /// The lines after which a first patch is declared, and applied unless all are.
    pub(super) first_places: [Option<ListPlace>; 2],
}

#[derive(Clone, Debug, Default)]
pub struct FirstPatch {
    /// What its path starts with, such as `patches/100-`.
    pub prefix: String,
    pub options: Overrides,
}

#[derive(Clone, Debug)]
pub(super) struct PatchNumber {
    pub number: u64,
    /// Otherwise it is one more than the highest before it.
    pub is_written: bool,
    pub place: ListPlace,
}

/// How to read a list with one of its conditions decided the other way.
#[derive(Clone, Debug)]
pub struct Switch {
    /// As the list's users would say it.
    pub condition: String,
    /// For [`ListSource::symbols`].
    pub symbols: String,
}

#[derive(Clone, Debug)]
pub struct Listed {
    /// The path from the list's folder.
    pub name: BString,
    /// As the list has it.
    pub spelling: BString,
    pub options: Overrides,
    pub place: ListPlace,
    /// The line that applies just this patch, if there is one.
    pub(super) command: Option<ListPlace>,
    /// The URL and SHA-256 by which it can be had, if it is not there.
    pub download: Option<(String, String)>,
    /// Where the package's own tool gets it, with or without a checksum.
    pub origin: Option<String>,
}

impl Listing {
    pub(super) fn set_sources(&mut self, candidates: Vec<Sources>) {
        self.upstream = candidates.first().cloned().unwrap_or_default();
        if candidates.len() > 1 {
            self.candidates = candidates;
        }
    }

    /// Adds the files of a folder whose names `is_patch`, as a package that lists none applies them.
    pub(super) fn add_folder(
        &mut self,
        source: &ListSource<'_>,
        folder: &str,
        is_patch: impl Fn(&str) -> bool,
    ) {
        for name in source.folder.list(folder) {
            if !name.starts_with('.') && !name.ends_with('/') && is_patch(&name) {
                let mut listed = Listed::new(name.as_str(), source.place(1));
                listed.name = format!("{folder}{name}").into();
                self.patches.push(listed);
            }
        }
    }

    /// For a package that applies all its patches alike.
    pub(super) fn apply_all_with(&mut self, options: Overrides, prefix: String) {
        for patch in &mut self.patches {
            patch.options = options.clone();
        }
        self.first_patch = Some(FirstPatch { prefix, options });
    }

    /// For the lines of `part` with commands that are no patches.
    pub(super) fn note_commands(&mut self, part: &str, places: &[ListPlace]) {
        if let Some(ListPlace { file, line, .. }) = places.first() {
            let commands = text::count(places.len(), "other command");
            self.notes.push(Warning::CommandsNotRun {
                part: part.to_string(),
                commands,
                file: file.to_string(),
                line: line.to_string(),
            });
        }
    }
}

impl Listed {
    pub(super) fn new(name: impl Into<BString>, place: ListPlace) -> Self {
        let name = name.into();
        Self {
            spelling: name.clone(),
            name,
            options: Overrides::default(),
            place,
            command: None,
            download: None,
            origin: None,
        }
    }
}

/// What a list says about how a patch is applied. The Recipefile says the rest.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Overrides {
    pub strip: Option<usize>,
    pub fuzz: Option<usize>,
    /// What the list's own tool allows unasked.
    pub usual_fuzz: usize,
    pub reverse: bool,
    pub directory: Option<String>,
    pub ignore_whitespace: bool,
    pub remove_empty: bool,
    /// Git applies it, and not GNU patch.
    pub is_by_git: bool,
}

impl Overrides {
    pub fn over(&self, node: &PatchOptions) -> PatchOptions {
        let directory = match (&node.directory, &self.directory) {
            (Some(outer), Some(inner)) => Some(format!("{outer}/{inner}")),
            (outer, inner) => outer.clone().or_else(|| inner.clone()),
        };
        PatchOptions {
            strip: self.strip.unwrap_or(node.strip),
            fuzz: self.fuzz.unwrap_or(node.fuzz.max(self.usual_fuzz)),
            reverse: self.reverse != node.reverse,
            directory,
            ignore_whitespace: self.ignore_whitespace || node.ignore_whitespace,
            remove_empty: self.remove_empty || node.remove_empty,
        }
    }
}

/// Whether packaging tools take a file for a patch by its name.
pub(super) fn is_patch_name(name: &str) -> bool {
    let plain = uncompressed_name(name);
    plain.ends_with(".patch") || plain.ends_with(".diff")
}

/// Whether packaging tools unpack a file to a folder, by its name.
pub(super) fn is_archive_name(name: &str) -> bool {
    let endings = [
        ".tar",
        ".tar.lz",
        ".tar.lzma",
        ".tar.Z",
        ".tgz",
        ".tbz",
        ".tbz2",
        ".txz",
        ".zip",
        ".7z",
        ".crate",
    ];
    let plain = uncompressed_name(name);
    endings.iter().any(|it| plain.ends_with(it))
}

pub(super) fn uncompressed_name(name: &str) -> &str {
    let endings = [".gz", ".xz", ".bz2", ".zst"];
    let plain = endings.iter().find_map(|it| name.strip_suffix(it));
    plain.unwrap_or(name)
}

pub(super) fn last_part(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}
