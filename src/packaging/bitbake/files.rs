//! Reads a recipe with the files that it includes, its classes and its `.bbappend` files.

use std::collections::BTreeSet;

use super::data::{Configuration, Data, View};
use crate::error::{PackageError, Question};
use crate::packaging::model::{ListPlace, ListSource, Mistake};
use crate::packaging::unknown::is_known;

pub const WORK_FOLDER: &str = "/work";
/// Stands for the folders that BitBake puts into `FILESPATH`.
pub const USUAL_FOLDERS: &str = "/usual";
const DEEPEST_INCLUDE: usize = 16;
const MOST_INCLUDES: usize = 200;
/// The longer ones come first.
const OPERATORS: [&str; 8] = ["??=", "?=", ":=", "+=", "=+", ".=", "=.", "="];

/// What the core's classes say of the sources. They need no Python here, and no core layer.
const CLASSES: [(&str, &str); 2] = [
    (
        "pypi",
        r#"PYPI_PACKAGE ?= "${@'${BPN}'.removeprefix('python3-').removeprefix('python-')}"
PYPI_PACKAGE_EXT ?= "tar.gz"
PYPI_ARCHIVE_NAME_PREFIX ?= ""
PYPI_FILE = "${PYPI_PACKAGE}-${PV}.${PYPI_PACKAGE_EXT}"
PYPI_FOLDER = "https://files.pythonhosted.org/packages/source/${@'${PYPI_PACKAGE}'[0]}/${PYPI_PACKAGE}"
PYPI_SRC_URI ?= "${PYPI_FOLDER}/${PYPI_FILE};downloadfilename=${PYPI_ARCHIVE_NAME_PREFIX}${PYPI_FILE}"
SRC_URI:prepend = "${PYPI_SRC_URI} "
S = "${UNPACKDIR}/${PYPI_PACKAGE}-${PV}""#,
    ),
    (
        "gnomebase",
        r#"GNOMEBN ?= "${BPN}"
GNOME_COMPRESS_TYPE ?= "xz"
GNOME_FOLDER = "${GNOME_MIRROR}/${GNOMEBN}/${@gnome_verdir('${PV}')}"
SRC_URI = "${GNOME_FOLDER}/${GNOMEBN}-${PV}.tar.${GNOME_COMPRESS_TYPE};name=archive"
S = "${UNPACKDIR}/${GNOMEBN}-${PV}""#,
    ),
];

/// A function of the recipe's own, in shell or Python.
pub struct Function {
    pub place: ListPlace,
    /// Empty for one that runs as the recipe is parsed.
    pub name: String,
    pub body: String,
}

pub struct Recipe<'a> {
    source: &'a ListSource<'a>,
    pub configuration: Configuration,
    pub data: Data,
    pub functions: Vec<Function>,
    pub includes: Vec<String>,
    pub classes: BTreeSet<String>,
    pub questions: Vec<Question>,
    /// It has deleted the task that patches.
    pub has_no_patch_task: bool,
    /// The ways to the top of its layer, and to the core's.
    layers: Vec<String>,
    /// The folder of the file in hand, which `THISDIR` stands for.
    folder: String,
}

impl<'a> Recipe<'a> {
    pub fn read(source: &'a ListSource<'a>) -> Result<Self, Mistake> {
        let own = source.way_to("conf/layer.conf");
        let cores = [
            "../meta/",
            "../../meta/",
            "../poky/meta/",
            "../openembedded-core/meta/",
        ];
        let mut cores = own
            .iter()
            .flat_map(|own| cores.map(|it| format!("{own}{it}")));
        let core = cores.find(|it| {
            source
                .folder
                .has(format!("{it}conf/bitbake.conf").as_bytes())
        });
        let mut recipe = Self {
            source,
            configuration: configuration(source, source.symbols.unwrap_or_default()),
            data: Data::default(),
            functions: Vec::new(),
            includes: Vec::new(),
            classes: BTreeSet::new(),
            questions: Vec::new(),
            has_no_patch_task: false,
            layers: own.into_iter().chain(core).collect(),
            folder: ".".to_owned(),
        };
        recipe.set_defaults();
        recipe.read_file(source.file_name, 0)?;
        for append in appends(source) {
            recipe.includes.push(append.clone());
            recipe.read_file(&append, 0)?;
        }
        Ok(recipe)
    }

    /// Those that a recipe may add to.
    fn set_defaults(&mut self) {
        let (name, version) = name_and_version(self.source);
        for (variable, value) in [
            ("PN", name),
            ("PV", version),
            ("S", "${WORKDIR}/${BP}"),
            ("FILESPATH", USUAL_FOLDERS),
        ] {
            let value = self
                .configuration
                .variables
                .get(variable)
                .map_or(value, String::as_str);
            self.data
                .assign(variable, "=", value, &self.source.place(1));
        }
    }

    /// What BitBake and the core set for every recipe.
    pub fn usual_value(&self, variable: &str) -> Option<String> {
        Some(match variable {
            "BPN" => base_name(name_and_version(self.source).0).to_owned(),
            "P" => "${PN}-${PV}".to_owned(),
            "BP" | "BB_GIT_DEFAULT_DESTSUFFIX" => "${BPN}-${PV}".to_owned(),
            "THISDIR" | "FILE_DIRNAME" => self.folder.clone(),
            "WORKDIR" | "UNPACKDIR" => WORK_FOLDER.to_owned(),
            "COREBASE" => format!("{}..", self.layers.last()?),
            _ if variable.ends_with("_MIRROR") || variable.ends_with("_GIT") => {
                let settings = self
                    .source
                    .text_of(&format!("{}conf/bitbake.conf", self.layers.last()?))?;
                let (_, rest) = settings.split_once(&format!("\n{variable} "))?;
                rest.split('"').nth(1)?.to_owned()
            }
            _ => return None,
        })
    }

    fn expand(&self, text: &str, line: usize) -> String {
        View::new(&self.data, &self.configuration, &|it| self.usual_value(it)).expand(text, line)
    }

    fn read_file(&mut self, file: &str, depth: usize) -> Result<(), Mistake> {
        let text = self.source.text_of(file).unwrap_or_default();
        let folder = file.rsplit_once('/').map_or(".", |(folder, _)| folder);
        let outer = std::mem::replace(&mut self.folder, folder.to_owned());
        self.read_text(file, &text, depth)?;
        self.folder = outer;
        Ok(())
    }

    fn read_text(&mut self, file: &str, text: &str, depth: usize) -> Result<(), Mistake> {
        let mut lines = (1..).zip(text.lines()).peekable();
        while let Some((number, first)) = lines.next() {
            let mut line = first.trim().to_owned();
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let mut place = ListPlace::new(file, number);
            while line.ends_with('\\')
                && let Some((number, next)) = lines.next()
            {
                line.pop();
                line += next.trim_end();
                place.end = number;
            }
            if line.starts_with("def ") {
                while lines
                    .next_if(|(_, it)| it.is_empty() || it.starts_with([' ', '\t', '#']))
                    .is_some()
                {}
            } else if let Some(name) = function_name(&line) {
                let body = lines
                    .by_ref()
                    .map(|(_, it)| it)
                    .take_while(|it| it.trim_end() != "}");
                let body: Vec<_> = body
                    .filter(|it| !it.trim_start().starts_with('#'))
                    .collect();
                if !file.ends_with(".bbclass") {
                    let (name, body) = (name.to_owned(), body.join("\n"));
                    self.functions.push(Function { place, name, body });
                }
            } else {
                self.statement(&line, &place, depth)?;
            }
        }
        Ok(())
    }

    fn statement(&mut self, line: &str, place: &ListPlace, depth: usize) -> Result<(), Mistake> {
        let (verb, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        match verb {
            "require" | "include" | "include_all" | "inherit" | "inherit_defer" => {
                for name in self.expand(rest, place.line).split_whitespace() {
                    if depth >= DEEPEST_INCLUDE || self.includes.len() >= MOST_INCLUDES {
                        return Err(place.mistake(PackageError::IncludeCycle));
                    }
                    if verb.starts_with("inherit") {
                        self.inherit(name, depth + 1)?;
                    } else {
                        self.include(verb, name, place, depth + 1)?;
                    }
                }
            }
            "unset" => self.data.unset(rest.trim()),
            "deltask" => {
                self.has_no_patch_task |= rest
                    .split_whitespace()
                    .any(|it| matches!(it, "do_patch" | "patch"))
            }
            _ => self.assign(line, place),
        }
        Ok(())
    }

    /// A path starts from the including file's folder, or from the top of a layer.
    fn include(
        &mut self,
        verb: &str,
        name: &str,
        place: &ListPlace,
        depth: usize,
    ) -> Result<(), Mistake> {
        let folder = &place.file[..place.file.rfind('/').map_or(0, |it| it + 1)];
        let near = (0..5).map(|up| format!("{folder}{}", "../".repeat(up)));
        let mut paths = near
            .chain(self.layers.clone())
            .map(|it| format!("{it}{name}"));
        match paths.find(|it| self.source.folder.has(it.as_bytes())) {
            Some(path) => {
                if !place.file.ends_with(".bbclass") && !name.starts_with("conf/") {
                    self.includes.push(path.clone());
                }
                return self.read_file(&path, depth);
            }
            None if place.file.ends_with(".bbclass") => {}
            None if !is_known(name) => self.questions.push(place.not_understood(verb)),
            None if verb == "require" => {
                return Err(place.mistake(PackageError::IncludeOutsideLayer));
            }
            None => self.questions.push(Question::IncludeNotFound {
                list: self.source.file_name.to_owned(),
                include: name.to_owned(),
            }),
        }
        Ok(())
    }

    /// One that is in another layer is taken to bring no patch.
    fn inherit(&mut self, class: &str, depth: usize) -> Result<(), Mistake> {
        if !is_known(class)
            || self.classes.len() >= MOST_INCLUDES
            || !self.classes.insert(class.to_owned())
        {
            return Ok(());
        }
        if let Some((_, text)) = CLASSES.iter().find(|(name, _)| *name == class) {
            return self.read_text(&format!("{class}.bbclass"), text, depth);
        }
        let folders = ["classes-recipe", "classes"];
        let mut paths = self
            .layers
            .iter()
            .flat_map(|layer| folders.map(|it| format!("{layer}{it}/{class}.bbclass")));
        match paths.find_map(|path| Some((self.source.text_of(&path)?, path))) {
            Some((text, path)) => self.read_text(&path, &text, depth),
            None => Ok(()),
        }
    }

    fn assign(&mut self, line: &str, place: &ListPlace) {
        let Some(quote) = line.find(['"', '\'']) else {
            return;
        };
        let head = line[..quote].trim().trim_start_matches("export ");
        let split =
            |operator: &&'static str| Some((head.strip_suffix(*operator)?.trim(), *operator));
        let Some((name, operator)) = OPERATORS.iter().find_map(split) else {
            return;
        };
        let value = &line[quote + 1..];
        let value = value.strip_suffix(&line[quote..=quote]).unwrap_or(value);
        let name = with_colons(name);
        if operator == ":=" {
            let value = self.expand(value, place.line);
            self.data.assign(&name, operator, &value, place);
        } else {
            self.data.assign(&name, operator, value, place);
        }
    }
}

/// `symbols` are overrides, and `NAME=VALUE` with commas between the words of the value.
pub fn configuration(source: &ListSource<'_>, symbols: &str) -> Configuration {
    let (name, _) = name_and_version(source);
    let mut configuration = Configuration::default();
    let overrides = &mut configuration.overrides;
    overrides.extend(["linux".to_owned(), format!("pn-{name}")]);
    let mut class = match name {
        _ if name.ends_with("-native") => "class-native",
        _ if name.starts_with("nativesdk-") => "class-nativesdk",
        _ if name.ends_with("-cross") => "class-cross",
        _ => "class-target",
    };
    let mut libraries = Vec::new();
    for symbol in symbols.split_whitespace() {
        match symbol.split_once('=') {
            Some((variable, value)) => {
                let all: &mut String = configuration
                    .variables
                    .entry(variable.to_owned())
                    .or_default();
                *all = format!("{all} {}", value.replace(',', " "))
                    .trim()
                    .to_owned();
            }
            None if symbol.starts_with("class-") => class = symbol,
            None if symbol.starts_with("libc-") => libraries.push(symbol),
            None => overrides.push(symbol.to_owned()),
        }
    }
    let last = [&[class], &libraries[..], &["forcevariable"]].concat();
    overrides.extend(last.into_iter().map(str::to_owned));
    configuration
}

/// From the name of the file, as in `widget_1.0.bb`.
pub fn name_and_version<'s>(source: &ListSource<'s>) -> (&'s str, &'s str) {
    let mut parts = source.file_name.trim_end_matches(".bb").split('_');
    (
        parts.next().unwrap_or_default(),
        parts.next().unwrap_or("1.0"),
    )
}

fn base_name(name: &str) -> &str {
    let suffixes = [
        "-native",
        "-cross",
        "-initial",
        "-intermediate",
        "-crosssdk",
        "-cross-canadian",
    ];
    let name = name.trim_start_matches("nativesdk-");
    suffixes
        .iter()
        .find_map(|it| name.strip_suffix(it))
        .unwrap_or(name)
}

/// Those beside the recipe. A `%` ends their name early.
fn appends(source: &ListSource<'_>) -> Vec<String> {
    let stem = source.file_name.trim_end_matches(".bb");
    let mut names = source.folder.list("");
    names.retain(|name| {
        match name
            .strip_suffix(".bbappend")
            .map(|it| (it, it.split_once('%')))
        {
            Some((_, Some((start, _)))) => stem.starts_with(start),
            Some((whole, None)) => whole == stem,
            None => false,
        }
    });
    names
}

/// Of a line such as `python do_patch:append() {`.
fn function_name(line: &str) -> Option<&str> {
    let head = line
        .strip_suffix('{')?
        .trim_end()
        .strip_suffix(')')?
        .trim_end()
        .strip_suffix('(')?;
    let mut words = head.split_whitespace();
    let name = words.rfind(|it| !matches!(*it, "python" | "fakeroot" | "__anonymous"));
    Some(name.unwrap_or_default())
}

/// Before version 3.4, overrides were joined with `_`.
fn with_colons(name: &str) -> String {
    let is_old = |(at, _): &(usize, &str)| {
        let rest = &name[at + 1..];
        let is_verb =
            ["append", "prepend", "remove"].contains(&rest.split('_').next().unwrap_or_default());
        is_verb
            || matches!(&name[..*at], "SRC_URI" | "FILESEXTRAPATHS")
                && rest.starts_with(char::is_lowercase)
    };
    match name
        .match_indices('_')
        .find(is_old)
        .filter(|_| !name.contains([':', '[']))
    {
        Some((at, _)) => format!("{}{}", &name[..at], name[at..].replace('_', ":")),
        None => name.to_owned(),
    }
}
