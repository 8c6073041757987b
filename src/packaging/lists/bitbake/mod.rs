//! A BitBake recipe's `SRC_URI`. Its `.bbappend` files and classes are not read.

mod data;

use self::data::{Data, ValuePiece};
use super::model::{
    Checksum, ListPlace, ListSource, Listed, Listing, Mistake, Sources, Switch, is_patch_name,
    last_part,
};
use super::splice::line_naming;
use super::unknown::{ends_unknown, first_unknown, known, needs_running, require_known};
use crate::error::PackageError;
use crate::error::Question;
use crate::support::key::Key;
use bstr::ByteSlice;

/// BitBake applies patches with quilt.
const USUAL_FUZZ: usize = 2;
const WORK_FOLDER: &str = "/work";
/// They make a patch depend on the revision or the date.
const CONDITIONS: [&str; 6] = ["minrev", "maxrev", "rev", "notrev", "mindate", "maxdate"];

/// One word of `SRC_URI`.
struct SrcUri {
    place: ListPlace,
    word: String,
}

impl SrcUri {
    fn url(&self) -> &str {
        self.word.split(';').next().unwrap_or_default()
    }

    fn parameter(&self, name: &str) -> Option<&str> {
        let mut pairs = self
            .word
            .split(';')
            .skip(1)
            .filter_map(|it| it.split_once('='));
        pairs.find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    fn file_name(&self) -> &str {
        self.parameter("downloadfilename")
            .unwrap_or(last_part(self.url()))
    }

    /// A variable that stands for whole entries may hold patches. Python that names none does not.
    fn may_be_patch(&self) -> bool {
        let is_variable =
            first_unknown(&self.word).is_some_and(|(_, what)| !what.starts_with("${@"));
        match self.parameter("apply") {
            Some(value) => !matches!(value, "no" | "0" | "false"),
            None => {
                is_patch_name(self.file_name())
                    || is_variable && ends_unknown(self.url()) && !self.url().contains('/')
            }
        }
    }
}

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let mut data = defaults(source);
    data.read(source, source.file_name, 0)?;
    if let Some((place, _)) = data
        .code
        .iter()
        .find(|(_, line)| line.contains("SRC_URI") && line.contains(".patch"))
    {
        return Err(place.mistake(needs_running("SRC_URI")));
    }
    let entries = entries(source, &data)?;
    let mut listing = Listing::default();
    for entry in entries.iter().filter(|it| it.may_be_patch()) {
        listing.patches.push(patch_of(source, &data, entry)?);
    }
    let tasks = data
        .code
        .iter()
        .filter(|(_, line)| line.contains("do_patch") || line.contains("do_unpack"));
    listing.note_commands(
        "do_unpack or do_patch",
        &tasks.map(|(place, _)| place.clone()).collect::<Vec<_>>(),
    );
    listing.upstream = upstream(
        &data,
        entries
            .iter()
            .find(|it| !it.may_be_patch() && !it.url().starts_with("file:")),
    );
    listing.switches = switches(source, &data);
    listing.includes = data.includes;
    for include in data.not_found {
        let list = source.file_name.to_owned();
        listing
            .questions
            .push(Question::IncludeNotFound { list, include });
    }
    listing.questions.extend(appends(source));
    Ok(listing)
}

/// For each set of overrides, the symbols with which it holds. Of one that does, the last is taken away.
fn switches(source: &ListSource<'_>, data: &Data) -> Vec<Switch> {
    let symbols = source.symbols();
    let mut switches = Vec::new();
    for overrides in &data.conditions {
        let all = overrides
            .iter()
            .map(String::as_str)
            .filter(|it| *it != data.class);
        let (set, mut flipped): (Vec<_>, Vec<_>) = all.partition(|it| symbols.contains_key(it));
        if flipped.iter().any(|it| it.starts_with("class-")) {
            flipped.extend(symbols.keys().filter(|it| it.starts_with("class-")));
        }
        if !flipped.is_empty() {
            switches.push(source.switch(&overrides.join(":"), &flipped));
        } else if let Some(last) = set.last() {
            switches.push(source.switch(&format!("not {last}"), &[last]));
        } else if overrides.contains(&data.class) && data.class == "class-target" {
            switches.push(source.switch("class-native", &["class-native"]));
        }
    }
    switches
}

/// The `.bbappend` files beside the recipe that change its sources. A `%` ends their name early.
fn appends(source: &ListSource<'_>) -> Vec<Question> {
    let stem = source.file_name.trim_end_matches(".bb");
    let ends = stem.char_indices().map(|(at, _)| at).chain([stem.len()]);
    let names = ends.map(|end| format!("{}%.bbappend", &stem[..end]));
    let question = |append: String| {
        let text = source
            .folder
            .read(&append)
            .filter(|it| it.contains_str("SRC_URI"))?;
        Some(Question::AppendNotRead {
            list: source.file_name.to_owned(),
            append,
            sources: Key::of(&text).short(),
        })
    };
    names
        .chain([format!("{stem}.bbappend")])
        .filter_map(question)
        .collect()
}

/// What BitBake takes from the name of the file, as in `widget_1.0.bb`.
fn defaults(source: &ListSource<'_>) -> Data {
    let stem = source.file_name.trim_end_matches(".bb");
    let (name, version) = stem.split_once('_').unwrap_or((stem, "1.0"));
    let base_name = name
        .trim_start_matches("nativesdk-")
        .trim_end_matches("-native")
        .trim_end_matches("-cross");
    let mut data = Data::of_class(class_of(source, name));
    for (variable, value) in [
        ("PN", name),
        ("BPN", base_name),
        ("PV", version),
        ("P", "${PN}-${PV}"),
        ("BP", "${BPN}-${PV}"),
        ("THISDIR", "."),
        ("FILE_DIRNAME", "."),
        ("WORKDIR", WORK_FOLDER),
        ("UNPACKDIR", WORK_FOLDER),
        ("S", "${WORKDIR}/${BP}"),
    ] {
        data.set(variable, &source.place(1), value);
    }
    for (variable, value) in source.symbols() {
        data.set(variable, &source.place(1), value);
    }
    data
}

fn class_of<'a>(source: &'a ListSource<'_>, name: &str) -> &'a str {
    let mut symbols = source.symbols().into_keys();
    if let Some(class) = symbols.find(|it| it.starts_with("class-")) {
        class
    } else if name.ends_with("-native") {
        "class-native"
    } else if name.starts_with("nativesdk-") {
        "class-nativesdk"
    } else if name.ends_with("-cross") {
        "class-cross"
    } else {
        "class-target"
    }
}

fn entries(source: &ListSource<'_>, data: &Data) -> Result<Vec<SrcUri>, Mistake> {
    let words_of = |(place, value): &ValuePiece| -> Vec<SrcUri> {
        let words = data.expand(value, place.line);
        let entry = |word: &str| SrcUri {
            place: place.clone(),
            word: word.to_owned(),
        };
        words.split_whitespace().map(entry).collect()
    };
    let symbols = source.symbols();
    let mut entries: Vec<_> = data.pieces("SRC_URI").iter().flat_map(words_of).collect();
    let [mut before, mut after, mut removed] = [Vec::new(), Vec::new(), Vec::new()];
    for (name, piece) in &data.overriding {
        let Some(suffix) = name
            .strip_prefix("SRC_URI")
            .filter(|it| it.starts_with([':', '_']))
        else {
            continue;
        };
        let mut overrides: Vec<_> = suffix.split(&suffix[..1]).skip(1).collect();
        let verb = overrides
            .iter()
            .position(|it| matches!(*it, "append" | "prepend" | "remove"));
        let verb = verb.map(|at| overrides.remove(at));
        overrides.retain(|it| *it != data.class);
        let words = words_of(piece);
        let matters = verb.is_none() || words.iter().any(SrcUri::may_be_patch);
        if let Some(first) = overrides
            .first()
            .filter(|_| matters && source.symbols.is_none())
        {
            return Err(piece.0.mistake(PackageError::NeedsOverrides {
                what: first.to_string(),
            }));
        }
        match verb {
            _ if !overrides.iter().all(|it| symbols.contains_key(it)) => {}
            Some("append") => after.extend(words),
            Some("prepend") => drop(before.splice(0..0, words)),
            Some(_) => removed.extend(words),
            None => entries = words,
        }
    }
    let mut all: Vec<_> = before.into_iter().chain(entries).chain(after).collect();
    all.retain(|entry| removed.iter().all(|it: &SrcUri| it.word != entry.word));
    Ok(all)
}

fn patch_of(source: &ListSource<'_>, data: &Data, entry: &SrcUri) -> Result<Listed, Mistake> {
    let file = entry.place.file.as_str();
    let name = entry
        .url()
        .strip_prefix("file://")
        .unwrap_or(entry.file_name());
    require_known(file, name)?;
    let line = line_naming(
        &source.text_of(file).unwrap_or_default(),
        entry.place.line,
        name,
    );
    let place = ListPlace::new(file, line);
    if let Some(condition) = CONDITIONS.iter().find(|it| entry.parameter(it).is_some()) {
        return Err(place.mistake(needs_running(condition)));
    }
    let strip = entry
        .parameter("striplevel")
        .or(entry.parameter("pnum"))
        .unwrap_or("1");
    let Ok(strip) = strip.parse::<u16>() else {
        return Err(place.mistake(PackageError::BadStripLevel));
    };
    let mut listed = Listed::new(name, place);
    let mut paths = folders(source, data).into_iter().map(|folder| {
        format!("{folder}/{name}")
            .trim_start_matches("./")
            .to_owned()
    });
    let path = paths.find(|it| source.folder.has(it.as_bytes()));
    listed.name = path.unwrap_or_else(|| format!("files/{name}")).into();
    listed.options.strip = Some(strip.into());
    listed.options.usual_fuzz = USUAL_FUZZ;
    listed.options.is_by_git = data.get("PATCHTOOL").is_some_and(|it| it == "git");
    listed.options.directory = directory(data, entry, &listed.place)?;
    if let (Some(Checksum::Sha256(sum)), true) =
        (checksum(data, entry), entry.url().starts_with("http"))
    {
        listed.download = known(entry.url()).map(|url| (url, sum));
    }
    Ok(listed)
}

/// `FILESPATH`: where a `file://` is looked for, in order.
fn folders(source: &ListSource<'_>, data: &Data) -> Vec<String> {
    let mut paths = data.expand("./${BP}:./${BPN}:./files", 1);
    let overriding = data
        .overriding
        .iter()
        .filter(|(name, _)| name.starts_with("FILESEXTRAPATHS"));
    let plain = data.pieces("FILESEXTRAPATHS").iter().rev();
    for (place, value) in plain.chain(overriding.map(|(_, piece)| piece)) {
        // They start from the file that names them.
        let folder = place
            .file
            .rsplit_once('/')
            .map_or(".", |(folder, _)| folder);
        let extra = data
            .expand(value, place.line)
            .replacen("./", &format!("{folder}/"), 1);
        paths = format!("{extra}:{paths}");
    }
    let mut folders = Vec::new();
    for path in paths.split(':').filter(|it| !it.is_empty()) {
        folders.extend(
            source
                .symbols()
                .keys()
                .map(|symbol| format!("{path}/{symbol}")),
        );
        folders.push(path.to_owned());
    }
    folders
}

/// Where a patch applies, from the top of the sources. `S` may be below that.
fn directory(data: &Data, entry: &SrcUri, place: &ListPlace) -> Result<Option<String>, Mistake> {
    let sources = data.get("S").unwrap_or_default();
    let path = match entry.parameter("patchdir").unwrap_or_default() {
        absolute if absolute.starts_with('/') => absolute.to_owned(),
        relative => format!("{sources}/{relative}"),
    };
    let mut parts = Vec::new();
    for part in path.split('/').filter(|it| !matches!(*it, "" | ".")) {
        match part {
            ".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    let top: Vec<_> = sources
        .split('/')
        .filter(|it| !it.is_empty())
        .take(2)
        .collect();
    let below = parts
        .strip_prefix(top.as_slice())
        .filter(|_| sources.starts_with(WORK_FOLDER));
    require_known(&place.file, &below.map_or(path.clone(), |it| it.join("/")))?;
    match below {
        Some([]) => Ok(None),
        Some(below) => Ok(Some(below.join("/"))),
        None => Err(place.mistake(PackageError::OutsideSources)),
    }
}

fn checksum(data: &Data, entry: &SrcUri) -> Option<Checksum> {
    let prefix = entry
        .parameter("name")
        .map(|it| format!("{it}."))
        .unwrap_or_default();
    let flag = data.get(&format!("SRC_URI[{prefix}sha256sum]"));
    Checksum::of(entry.parameter("sha256sum").or(flag.as_deref())?)
}

fn upstream(data: &Data, entry: Option<&SrcUri>) -> Sources {
    let value = |name: &str| data.get(name).as_deref().and_then(known);
    let mut upstream = Sources {
        name: value("BPN"),
        version: value("PV"),
        ..Sources::default()
    };
    let Some(entry) = entry else {
        return upstream;
    };
    if let Some(("git" | "gitsm", address)) = entry.url().split_once("://") {
        let url = known(&format!(
            "{}://{address}",
            entry.parameter("protocol").unwrap_or("git")
        ));
        let named = entry
            .parameter("name")
            .and_then(|it| value(&format!("SRCREV_{it}")));
        upstream.git = url.zip(
            named
                .or_else(|| value("SRCREV"))
                .or(entry.parameter("tag").and_then(known)),
        );
    } else {
        upstream.archive = known(entry.file_name());
        upstream.url = known(entry.url());
        upstream.checksum = checksum(data, entry);
    }
    upstream
}
