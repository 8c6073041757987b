//! A text with its conflicts marked just where git marks them. Where two merge bases conflict, git
//! takes that for the base of the merge.

use std::ops::Range;

use bstr::ByteSlice;

use super::regions::{Region, regions};
use crate::diff::{Differ, Lines};

/// Conflicts with no more lines than this between them are one.
const WIDEST_GAP: usize = 3;

/// Lines of each side that stand for the same part of the text.
struct MarkedPlace {
    ours: Range<usize>,
    theirs: Range<usize>,
}

enum MarkedPart {
    /// Only our side has changed it.
    Ours,
    Theirs(MarkedPlace),
    Conflict(MarkedPlace),
}

/// Whether git's markers, of any size and with any labels, would be lines that `text` does not have,
/// and would be written in it as they are here.
pub fn is_plain(text: &[u8]) -> bool {
    let is_like_marker = |line: &[u8]| {
        [b"<<<", b"===", b">>>"]
            .iter()
            .any(|it| line.starts_with(*it))
    };
    text.ends_with(b"\n") && !text.contains(&b'\r') && !text.lines().any(is_like_marker)
}

/// For texts of which each [`is_plain`]. `None` if only git can tell.
pub fn merge(base: &[u8], ours: &[u8], theirs: &[u8]) -> Option<Vec<u8>> {
    let differ = Differ::new(base);
    let our = differ.diff(ours);
    let their = differ.diff(theirs);
    if !our.as_git || !their.as_git {
        return None;
    }
    let mut parts = Vec::new();
    for region in regions(&our.edits, &their.edits) {
        for part in parts_of(&region, &our.new, &their.new)? {
            add(&mut parts, part);
        }
    }
    Some(write(&parts, &our.new, &their.new))
}

fn parts_of(region: &Region<'_>, ours: &Lines<'_>, theirs: &Lines<'_>) -> Option<Vec<MarkedPart>> {
    let place = MarkedPlace {
        ours: region.ours.lines.clone(),
        theirs: region.theirs.lines.clone(),
    };
    if region.theirs.edits.is_empty() {
        return Some(vec![MarkedPart::Ours]);
    }
    if region.ours.edits.is_empty() {
        return Some(vec![MarkedPart::Theirs(place)]);
    }
    let our_text = ours.text(place.ours.clone());
    let their_text = theirs.text(place.theirs.clone());
    if our_text == their_text {
        return region.is_aligned().then(Vec::new);
    }
    // The lines that the two sides share are no part of a conflict.
    let diff = Differ::new(our_text).diff(their_text);
    let shifted = |lines: &Range<usize>, by: usize| lines.start + by..lines.end + by;
    let conflicts = diff.edits.iter().map(|edit| {
        MarkedPart::Conflict(MarkedPlace {
            ours: shifted(&edit.old, place.ours.start),
            theirs: shifted(&edit.new, place.theirs.start),
        })
    });
    diff.as_git.then(|| conflicts.collect())
}

fn add(parts: &mut Vec<MarkedPart>, part: MarkedPart) {
    if let (Some(MarkedPart::Conflict(last)), MarkedPart::Conflict(next)) =
        (parts.last_mut(), &part)
        && next.ours.start <= last.ours.end + WIDEST_GAP
    {
        last.ours.end = next.ours.end;
        last.theirs.end = next.theirs.end;
    } else {
        parts.push(part);
    }
}

fn write(parts: &[MarkedPart], ours: &Lines<'_>, theirs: &Lines<'_>) -> Vec<u8> {
    let mut text = Vec::new();
    let mut done = 0;
    for part in parts {
        let (MarkedPart::Theirs(place) | MarkedPart::Conflict(place)) = part else {
            continue;
        };
        text.extend_from_slice(ours.text(done..place.ours.start));
        done = place.ours.end;
        let their_text = theirs.text(place.theirs.clone());
        if matches!(part, MarkedPart::Conflict(_)) {
            text.extend_from_slice(b"<<<<<<< ours\n");
            text.extend_from_slice(ours.text(place.ours.clone()));
            text.extend_from_slice(b"=======\n");
            text.extend_from_slice(their_text);
            text.extend_from_slice(b">>>>>>> theirs\n");
        } else {
            text.extend_from_slice(their_text);
        }
    }
    text.extend_from_slice(ours.text(done..ours.len()));
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::{Commit, Entry, Mode, ObjectFormat, Repo};

    /// Few different lines, so that edits can slide and sides have lines in common.
    fn edited(random: &mut fastrand::Rng, text: &[u8], kinds: u8) -> Vec<u8> {
        let mut lines: Vec<_> = text.lines_with_terminator().map(<[u8]>::to_vec).collect();
        for _ in 0..random.usize(1..6) {
            let start = random.usize(..=lines.len());
            let end = lines.len().min(start + random.usize(..4));
            let count = random.usize(..6);
            let new: Vec<_> = (0..count)
                .map(|_| vec![b'a' + random.u8(..kinds), b'\n'])
                .collect();
            lines.splice(start..end, new);
        }
        lines.concat()
    }

    fn random_sides(random: &mut fastrand::Rng) -> [Vec<u8>; 3] {
        let kinds = random.u8(2..26);
        let mut base = Vec::new();
        for _ in 0..random.usize(1..12) {
            base = edited(random, &base, kinds);
        }
        let shared = match random.bool() {
            true => edited(random, &base, kinds),
            false => base.clone(),
        };
        let [ours, theirs] = [(); 2].map(|()| edited(random, &shared, kinds));
        [base, ours, theirs]
    }

    #[test]
    fn the_text_is_the_one_that_git_writes() {
        let folder = tempfile::tempdir().unwrap();
        let repo = Repo::open_or_init(&folder.path().join("repo"), ObjectFormat::Sha1).unwrap();
        let store = &repo.store;
        let mut random = fastrand::Rng::with_seed(1);
        let mut cases: Vec<_> = (0..1500).map(|_| random_sides(&mut random)).collect();
        cases.retain(|sides| sides.iter().all(|it| is_plain(it)));
        let [base, ours, theirs] = [0, 1, 2].map(|side| {
            let file = |(number, sides): (usize, &[Vec<u8>; 3])| {
                let id = store.write_blob(sides[side].clone()).unwrap();
                let mode = Mode::File;
                (number.to_string().into(), Some(Entry { mode, id }))
            };
            let files: Vec<_> = cases.iter().enumerate().map(file).collect();
            store.edit(store.empty_tree(), &files).unwrap()
        });
        let base = store.write_commit(&Commit::anonymous(base, Vec::new(), "base"));
        let by_git = repo.merge_tree(&[base.unwrap()], ours, theirs).unwrap();

        let mut marked = 0;
        for (number, [base, ours, theirs]) in cases.iter().enumerate() {
            let Some(text) = merge(base, ours, theirs) else {
                continue;
            };
            let entry = store.entry_at(by_git.tree, number.to_string().as_bytes());
            let expected = store.blob(entry.unwrap().unwrap().id).unwrap();
            assert_eq!(text.as_bstr(), expected.as_bstr(), "case {number}");
            marked += usize::from(!is_plain(&text));
        }
        assert!(marked > 1000, "{marked}");
    }

    #[test]
    fn a_text_is_not_plain_if_markers_could_depend_on_it() {
        let cases = [
            ("code", "a << b\nc == d\n", true),
            ("an underline", "Title\n=====\n", false),
            ("a marker", "<<<<<<<<< Temporary merge branch 1\n", false),
            ("CRLF", "a\r\n", false),
            ("no last newline", "a\nb", false),
        ];
        for (name, text, expected) in cases {
            assert_eq!(is_plain(text.as_bytes()), expected, "{name}");
        }
    }
}
