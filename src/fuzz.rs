//! Entry points for the targets in `fuzz/`, which cannot reach the private parsers themselves.

use crate::merge::Resolution;
use crate::patch::header::Header;
use crate::patch::place::{self, Verdict};
use crate::patch::{self, Options};
use crate::support::key::Key;

/// The bytes before the first NUL are a file, and the rest is a patch for it.
pub fn patch(data: &[u8]) {
    let (file, text) = data.split_at(
        data.iter()
            .position(|&byte| byte == 0)
            .map_or(0, |nul| nul + 1),
    );
    for message in patch::unpack(text).unwrap_or_default() {
        let Ok(parsed) = patch::parse(&message) else {
            continue;
        };
        Header::parse(parsed.header, message.charset.as_deref(), "a.patch").message("a.patch");
        let mut reversed = parsed.diffs.clone();
        patch::reverse(&mut reversed);
        for diff in parsed.diffs.into_iter().chain(reversed) {
            patch::names::candidates(&diff, &Options::default());
            diff.binary
                .iter()
                .flat_map(|binary| &binary.forward)
                .for_each(|block| drop(block.apply(file, 1 << 20)));
            for fuzz in [0, 3] {
                let placement = place::place(file, &diff, fuzz, false);
                placement.apply(&diff);
                for (hunk, verdict) in diff.hunks.iter().zip(&placement.verdicts) {
                    if let Verdict::Fails { guess } = verdict {
                        placement.explain(hunk, *guess, "file");
                    }
                }
            }
        }
    }
}

pub fn list(data: &[u8]) {
    for name in ["series", "00list"] {
        for listed in patch::list::parse(name.as_bytes(), data)
            .unwrap_or_default()
            .iter()
            .take(2)
        {
            patch::list::rewrite(
                data,
                &[patch::list::Replaced {
                    line: listed.line,
                    name: &listed.name,
                    by: vec![Some("new".into()), None],
                }],
                &[],
            );
        }
    }
}

pub fn header(data: &[u8]) {
    Header::parse(data, Some("iso-8859-2"), "a.patch").message("a.patch");
}

/// Also with a checksum that fits, since that is no obstacle to someone who writes the file.
pub fn resolution(data: &[u8]) {
    let body = [b"recipe resolution 1\n", data, b"\n"].concat();
    for file in [
        data.to_vec(),
        [
            body.as_slice(),
            format!("checksum: {}\n", Key::of(&body).short()).as_bytes(),
        ]
        .concat(),
    ] {
        Resolution::parse("file", &file)
            .iter()
            .for_each(|resolution| drop(resolution.to_bytes()));
    }
}

pub fn cache(data: &[u8]) {
    crate::state::Table::fuzz(data);
    crate::state::Results::unwrap(Key::of(b""), data);
    crate::state::Stamp::parse(&String::from_utf8_lossy(data));
}

pub fn recipefile(data: &[u8]) {
    let Ok(document) = crate::recipefile::Document::parse("Recipefile", data) else {
        return;
    };
    let mut errors = Vec::new();
    crate::graph::Graph::expand(
        &crate::recipefile::Recipefile::parse(&document, &mut errors),
        &mut errors,
    );
    let _ = crate::recipefile::format::canonical(&document);
    let _ = crate::recipefile::lock::Lock::parse("Recipefile.lock", data);
}
