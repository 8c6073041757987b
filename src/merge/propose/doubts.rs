//! Signs that a merged file would not compile.

use super::words;
use crate::support::HashSet;

pub fn is_plausible(texts: [&[u8]; 3], result: &[u8]) -> bool {
    !uses_dropped_name(texts, result) && !unbalances_brackets(texts, result)
}

/// One side has got rid of a name in the whole file, and the other has a new use for it.
fn uses_dropped_name(texts: [&[u8]; 3], result: &[u8]) -> bool {
    let [base, ours, theirs] = texts.map(compound_names);
    let mut names = compound_names(result).into_iter();
    names.any(|name| base.contains(name) && !(ours.contains(name) && theirs.contains(name)))
}

/// `like_this` or `likeThis`. A plain word may as well be prose.
fn compound_names(text: &[u8]) -> HashSet<&[u8]> {
    let is_hump = |pair: &[u8]| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase();
    let is_compound = |word: &&[u8]| word.contains(&b'_') || word.windows(2).any(is_hump);
    let names = words::split(text).filter(|word| !word[0].is_ascii_digit());
    names.filter(is_compound).collect()
}

fn unbalances_brackets(texts: [&[u8]; 3], result: &[u8]) -> bool {
    [b"{}", b"()"].into_iter().any(|&[opening, closing]| {
        // The depth at the end, and the lowest on the way.
        let balance = |text: &[u8]| {
            let mut depth = 0isize;
            let mut lowest = 0;
            for at in memchr::memchr2_iter(opening, closing, text) {
                depth += if text[at] == opening { 1 } else { -1 };
                lowest = lowest.min(depth);
            }
            [depth, lowest]
        };
        let [base, ours, theirs] = texts.map(balance);
        base == ours && base == theirs && balance(result) != base
    })
}
