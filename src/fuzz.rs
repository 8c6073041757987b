//! Entry points for the targets in `fuzz/`, which cannot reach the private parsers themselves.

use crate::graph::Graph;
use crate::merge::Resolution;
use crate::packaging;
use crate::patch::header::Header;
use crate::patch::place::{HunkVerdict, Placement, TargetFile};
use crate::patch::{self, FileDiff, PatchOptions};
use crate::recipefile::lock::Lock;
use crate::recipefile::{Document, Recipefile, format};
use crate::state::{Results, Stamp, Table};
use crate::support::key::Key;

/// The bytes before the first NUL are a file, and the rest is a patch for it.
pub fn patch(data: &[u8]) {
    let patch_start = memchr::memchr(0, data).map_or(0, |nul| nul + 1);
    let (file, text) = data.split_at(patch_start);
    for message in patch::unpack(text).unwrap_or_default() {
        let Ok(parsed) = patch::parse(&message) else {
            continue;
        };
        Header::parse(parsed.header, message.charset.as_deref(), "a.patch").message("a.patch");
        let mut reversed = parsed.diffs.clone();
        patch::reverse(&mut reversed);
        for diff in parsed.diffs.iter().chain(&reversed) {
            apply(diff, file);
        }
    }
}

fn apply(diff: &FileDiff<'_>, file: &[u8]) {
    patch::names::candidates(diff, &PatchOptions::default());
    if let Some(binary) = &diff.binary
        && let Some(block) = &binary.forward
    {
        let _ = block.apply(file, 1 << 20);
    }
    for fuzz in [0, 3] {
        let placement = Placement::new(file, diff, fuzz, TargetFile::Other);
        placement.apply(diff);
        for (hunk, verdict) in diff.hunks.iter().zip(&placement.verdicts) {
            if let HunkVerdict::Fails { guess } = verdict {
                placement.explain(hunk, *guess, "file");
            }
        }
    }
}

/// No file is around the list.
struct NoFolder;

impl packaging::ListFolder for NoFolder {
    fn read(&self, _: &str) -> Option<Vec<u8>> {
        None
    }

    fn has(&self, _: &[u8]) -> bool {
        false
    }

    fn list(&self, _: &str) -> Vec<String> {
        Vec::new()
    }
}

/// To this many bytes, a piece of a package is repeated.
const PUMPED_BYTES: usize = 100_000;

/// What stands between two NULs is repeated, since only a long input shows work that grows with its
/// square. The fuzzer's `-timeout` and `-rss_limit_mb` then find it.
pub fn pumped_list(data: &[u8]) {
    let mut pumped = Vec::new();
    for (index, piece) in data.splitn(5, |&byte| byte == 0).enumerate() {
        let times = if index % 2 == 1 {
            PUMPED_BYTES / piece.len().max(1)
        } else {
            1
        };
        pumped.extend(piece.repeat(times));
    }
    list(&pumped);
}

pub fn list(data: &[u8]) {
    for file_name in [
        "series",
        "00list",
        "series.conf",
        "a.spec",
        "APKBUILD",
        "PKGBUILD",
        "a_1.bb",
        "a.mk",
        "Makefile",
        "changelog",
    ] {
        let format = packaging::Format::of(file_name);
        let source = packaging::ListSource {
            file_name,
            content: data,
            symbols: None,
            folder: &NoFolder,
        };
        let listing = format.read(&source).unwrap_or_default();
        for (index, listed) in listing.patches.iter().enumerate().take(2) {
            let splice = packaging::Splice {
                removed: vec![index],
                added: vec![packaging::NewEntry {
                    after: index.checked_sub(1),
                    name: "new".to_owned(),
                    strip: 1,
                }],
            };
            format.splice(&source, &listing, &splice);
            let replaced = packaging::Replaced {
                line: listed.place.line,
                name: &listed.name,
                by: vec![Some("new".into()), None],
            };
            packaging::rewrite(data, &[replaced], &[]);
        }
    }
}

pub fn header(data: &[u8]) {
    Header::parse(data, Some("iso-8859-2"), "a.patch").message("a.patch");
}

/// Also with a checksum that fits, since that is no obstacle to someone who writes the file.
pub fn resolution(data: &[u8]) {
    let body = [b"recipe resolution 1\n", data, b"\n"].concat();
    let checksum = format!("checksum: {}\n", Key::of(&body).short());
    let with_checksum = [&body, checksum.as_bytes()].concat();
    for file in [data, &with_checksum] {
        if let Ok(resolution) = Resolution::parse("file", file) {
            resolution.to_bytes();
        }
    }
}

pub fn cache(data: &[u8]) {
    Table::fuzz(data);
    Results::unwrap(Key::of(b""), data);
    Stamp::parse(&String::from_utf8_lossy(data));
}

pub fn recipefile(data: &[u8]) {
    let Ok(document) = Document::parse("Recipefile", data) else {
        return;
    };
    let mut errors = Vec::new();
    let file = Recipefile::parse(&document, &mut errors);
    Graph::expand(&file, &mut errors);
    let _ = format::canonical(&document);
    let _ = Lock::parse("Recipefile.lock", data);
}
