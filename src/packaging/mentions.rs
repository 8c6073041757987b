//! Which lines of a package name a file.

use super::budget;
use crate::support::HashMap;

/// Lines by the words in them, each with its place.
pub struct Mentions<'a, P>(HashMap<&'a str, Vec<(P, &'a str)>>);

impl<'a> Mentions<'a, usize> {
    /// A place is the number of a line.
    pub fn outside_comments(text: &'a str) -> Self {
        Self::of(
            (1..)
                .zip(text.lines())
                .filter(|(_, it)| !it.trim_start().starts_with('#')),
        )
    }
}

impl<'a, P: Copy + PartialEq> Mentions<'a, P> {
    pub fn of(lines: impl Iterator<Item = (P, &'a str)>) -> Self {
        let mut by_word: HashMap<_, Vec<(P, &str)>> = HashMap::default();
        for (place, line) in lines {
            for word in line.split(is_outside_name) {
                let lines = by_word.entry(word).or_default();
                if lines.last().is_none_or(|(last, _)| *last != place) {
                    lines.push((place, line));
                }
            }
        }
        Self(by_word)
    }

    /// The lines that have `name` as a whole, in their order.
    pub fn naming(&self, name: &str) -> impl Iterator<Item = P> {
        let last_word = name.rsplit(is_outside_name).next().unwrap_or(name);
        let lines = self.0.get(last_word).into_iter().flatten().copied();
        lines
            .take_while(|_| budget::spend(0))
            .filter(move |(_, line)| {
                last_word == name || budget::spend(line.len()) && position_of(line, name).is_some()
            })
            .map(|(place, _)| place)
    }
}

pub fn is_outside_word(character: char) -> bool {
    character.is_ascii_whitespace() || "\"'\\()<".contains(character)
}

fn is_outside_name(character: char) -> bool {
    is_outside_word(character) || "/:;".contains(character)
}

/// Where `line` has `name` as a whole, and not as a part of a longer one.
pub fn position_of(line: &str, name: &str) -> Option<usize> {
    let is_border = |it: Option<char>| it.is_none_or(is_outside_name);
    let mut starts = line.match_indices(name).map(|(at, _)| at);
    starts.find(|&at| {
        is_border(line[..at].chars().next_back())
            && is_border(line[at + name.len()..].chars().next())
    })
}

/// All that could be the name of a file in `text`, outside its comments.
pub fn file_names(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().take_while(|it| it.trim_end() != "%changelog");
    let lines = lines.filter(|it| !it.trim_start().starts_with('#'));
    lines.flat_map(|line| line.split(is_outside_name))
}
