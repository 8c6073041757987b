//! What a list is read from, and what it says.

use std::collections::BTreeMap;
use std::fmt::Display;

use bstr::{BString, ByteSlice};

use crate::error::Question;
use crate::error::{Error, ErrorContext, PackageError, Warning};
use crate::patch::PatchOptions;
use crate::support::text;

/// The files around a list. Paths start from the list's folder.
pub trait ListFolder {
    fn read(&self, path: &str) -> Option<Vec<u8>>;
    fn has(&self, path: &[u8]) -> bool;
}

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
        let (text, _) = text::unmark(self.content);
        // Old Macs end lines with a bare CR.
        if text.contains(&b'\n') {
            text.to_vec()
        } else {
            text.replace("\r", "\n")
        }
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
        let content = self.content_of(file)?;
        let (text, _) = text::unmark(&content);
        Some(text.to_str_lossy().replace("\r\n", "\n").replace('\0', ""))
    }

    pub(super) fn text(&self) -> String {
        self.text_of(self.file_name).unwrap_or_default()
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

/// A line of the list, or of a file that it includes.
#[derive(Clone, Debug, PartialEq, Eq)]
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

#[derive(Debug, Default)]
pub struct Listing {
    /// In the order in which they apply.
    pub patches: Vec<Listed>,
    /// What they are for, as far as the list tells.
    pub upstream: Sources,
    /// If it may be any of several sources, all of them. `upstream` is then the first.
    pub candidates: Vec<Sources>,
    /// The folder that the patches are applied in, which the right candidate unpacks to.
    pub folder: Option<String>,
    /// What the package does besides, which a build leaves out.
    pub notes: Vec<Warning>,
    /// Patches that it may apply besides.
    pub questions: Vec<Question>,
    /// The paths of the patches that it names, and does not apply.
    pub unapplied: Vec<BString>,
    /// The conditions that were decided in reading it.
    pub switches: Vec<Switch>,
    /// The other files that were read.
    pub includes: Vec<String>,
    /// The numbers that a spec file has given to patches, applied or not.
    pub(super) numbers: Vec<u64>,
    /// In a spec file, the lines after which a first patch is declared, and applied unless all are.
    pub(super) first_places: [Option<ListPlace>; 2],
}

/// How to read a list with one of its conditions decided the other way.
#[derive(Clone, Debug)]
pub struct Switch {
    /// As the list's users would say it.
    pub condition: String,
    /// For [`ListSource::symbols`].
    pub symbols: String,
}

#[derive(Debug)]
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

/// Where a package's sources come from. What is not known is `None`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sources {
    pub name: Option<String>,
    pub version: Option<String>,
    /// The file name of the archive.
    pub archive: Option<String>,
    pub url: Option<String>,
    pub checksum: Option<Checksum>,
    /// The URL of a git repository, and the revision in it.
    pub git: Option<(String, String)>,
    /// The folder that a repository is cloned to.
    pub clone: Option<String>,
    /// The archive is unpacked inside the folder that the patches are applied in.
    pub is_nested: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Checksum {
    Sha256(String),
    Sha512(String),
}

impl Checksum {
    /// The number of digits tells the kind.
    pub fn of(digits: &str) -> Option<Self> {
        let is_hex = digits.bytes().all(|it| it.is_ascii_hexdigit());
        match digits.len() {
            64 if is_hex => Some(Self::Sha256(digits.to_ascii_lowercase())),
            128 if is_hex => Some(Self::Sha512(digits.to_ascii_lowercase())),
            _ => None,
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
