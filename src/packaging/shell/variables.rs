//! A script's variables, and what a word comes to with them.

use std::collections::{BTreeMap, BTreeSet};

use super::commands::SimpleCommand;
use super::lexer::piece_length;
use crate::packaging::budget;
use crate::packaging::model::is_patch_name;
use crate::packaging::unknown::{ends_unknown, is_known, unknown};
use crate::support::glob;

/// A pattern is tried at each place of a value, so both have to be short.
const LONGEST_EDITED: usize = 256;

/// A plain variable is an array of one.
#[derive(Clone, Default)]
pub struct Variables {
    values: BTreeMap<String, Vec<String>>,
    /// Where each was first set.
    lines: BTreeMap<String, usize>,
    /// Those that may have more words, which are no patches by their names.
    partial: BTreeSet<String>,
}

impl Variables {
    pub fn set(&mut self, name: &str, value: &str) {
        self.values.insert(name.to_owned(), vec![value.to_owned()]);
    }

    pub fn array(&self, name: &str) -> &[String] {
        self.values.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.array(name).first().map(String::as_str)
    }

    pub fn line_of(&self, name: &str) -> usize {
        self.lines.get(name).copied().unwrap_or(1)
    }

    /// Whether `word` may use a variable that has more words than are known.
    pub fn is_partial(&self, word: &str) -> bool {
        let mut names = word.split(|it| !u8::try_from(it).is_ok_and(is_of_name));
        names.any(|it| self.partial.contains(it))
    }

    /// Returns whether `command` is nothing but assignments.
    pub fn assign(&mut self, command: &SimpleCommand<'_>) -> bool {
        let is_declaration = |word: &&&str| {
            ["export", "local", "readonly", "declare"].contains(word) || word.starts_with('-')
        };
        let words: Vec<_> = command.words.iter().skip_while(is_declaration).collect();
        let Some(pairs) = words
            .iter()
            .map(|it| assignment(it))
            .collect::<Option<Vec<_>>>()
        else {
            return false;
        };
        for (target, text) in pairs {
            let name = target.trim_end_matches('+');
            let added: Vec<_> = match &command.array {
                Some(words) => words
                    .iter()
                    .flat_map(|it| self.expand(it, command.line))
                    .collect(),
                None => vec![self.text(text, command.line)],
            };
            let condition = command
                .condition
                .or(command.joint.map(|it| (command.line, it)));
            let mut new = self.values.remove(name).unwrap_or_default();
            let old = condition
                .is_some_and(|_| budget::spend_on(&new))
                .then(|| new.clone());
            if name == target {
                new.clear();
            }
            match new.first_mut().filter(|_| command.array.is_none()) {
                Some(first) => first.extend(added),
                None => new.extend(added),
            }
            if let (Some(old), Some((line, keyword))) = (old, condition) {
                new = perhaps(old, &new, unknown(line, keyword));
                self.partial.insert(name.to_owned());
            }
            let mut used = command.array.iter().flatten().chain([&text]);
            if used.any(|it| self.is_partial(it)) {
                self.partial.insert(name.to_owned());
            }
            self.lines.entry(name.to_owned()).or_insert(command.line);
            self.values.insert(name.to_owned(), new);
        }
        true
    }

    /// The words that `word` comes to. Only an array and braces make several.
    pub fn expand(&self, word: &str, line: usize) -> Vec<String> {
        let array = word
            .trim_matches('"')
            .strip_prefix("${")
            .and_then(|it| it.strip_suffix("[@]}"));
        if let Some(elements) = array.and_then(|it| self.values.get(it)) {
            let is_paid = budget::spend_on(elements);
            return if is_paid {
                elements.clone()
            } else {
                Vec::new()
            };
        }
        alternatives(word)
            .iter()
            .map(|it| self.text(it, line))
            .collect()
    }

    /// Without its quotes, and with the values of its variables.
    pub fn text(&self, word: &str, line: usize) -> String {
        let mut text = String::new();
        let mut is_quoted = false;
        let mut rest = word;
        let mut own_line = line;
        if !budget::spend(word.len()) {
            return text;
        }
        while let Some(first) = rest.chars().next() {
            let mut length = first.len_utf8();
            match first {
                '"' => is_quoted = !is_quoted,
                '\'' if !is_quoted => {
                    length = piece_length(rest.as_bytes(), 0);
                    text += rest[..length].trim_matches('\'');
                }
                '\\' => {
                    let next = rest[1..].chars().next();
                    length += next.map_or(0, char::len_utf8);
                    text.extend(next.filter(|&it| it != '\n'));
                }
                '$' | '`' => {
                    let name = rest[1..].bytes().take_while(|it| is_of_name(*it)).count();
                    length = piece_length(rest.as_bytes(), 0).max(if first == '$' {
                        name + 1
                    } else {
                        1
                    });
                    let found = self.substitute(&rest[..length], line);
                    text += &found.unwrap_or_else(|| unknown(own_line, &rest[..length]));
                }
                _ => text.push(first),
            }
            own_line += rest[..length].matches('\n').count();
            rest = &rest[length..];
        }
        text
    }

    fn substitute(&self, piece: &str, line: usize) -> Option<String> {
        let body = piece.strip_prefix('$')?;
        let body = body
            .strip_prefix('{')
            .and_then(|it| it.strip_suffix('}'))
            .unwrap_or(body);
        let (name, operation) =
            body.split_at(body.bytes().take_while(|it| is_of_name(*it)).count());
        let value = self.get(name).filter(|it| budget::spend(it.len()))?;
        if operation.is_empty() || operation == "[0]" {
            return Some(value.to_owned());
        }
        if value.len().max(operation.len()) > LONGEST_EDITED || !is_known(value) {
            return None;
        }
        let operation = self.text(operation, line);
        budget::spend(value.len().pow(2));
        edited(
            value,
            Some(operation.as_str()).filter(|it| is_known(it) && it.len() <= LONGEST_EDITED)?,
        )
    }
}

fn is_of_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// `NAME` or `NAME+`, and the value.
fn assignment(word: &str) -> Option<(&str, &str)> {
    let (target, text) = word.split_once('=')?;
    let name = target.strip_suffix('+').unwrap_or(target);
    (!name.is_empty() && name.bytes().all(is_of_name)).then_some((target, text))
}

/// The value after an assignment that may not happen. To add other files than patches is no matter.
fn perhaps(old: Vec<String>, new: &[String], mark: String) -> Vec<String> {
    let is_harmless = |word: &str| !is_patch_name(word) && !ends_unknown(word);
    let before = old.join(" ");
    let after = new.join(" ");
    match after.strip_prefix(&before).filter(|_| !before.is_empty()) {
        Some(added)
            if added.starts_with(char::is_whitespace)
                && added.split_whitespace().all(is_harmless) =>
        {
            old
        }
        _ => vec![mark],
    }
}

/// `a{,.sig}` is `a` and `a.sig`. Only the first braces count.
fn alternatives(word: &str) -> Vec<String> {
    let mut at = 0;
    while at < word.len() {
        if word.as_bytes()[at] == b'{'
            && budget::spend(word.len() - at)
            && let Some((inside, after)) = word[at + 1..].split_once('}')
            && inside.contains(',')
        {
            return inside
                .split(',')
                .take(256)
                .map(|it| format!("{}{it}{after}", &word[..at]))
                .collect();
        }
        at += piece_length(&word.as_bytes()[at..], 0);
    }
    vec![word.to_owned()]
}

/// What `${NAME%…}`, `${NAME#…}`, `${NAME/…/…}` and `${NAME:…:…}` make of `value`.
fn edited(value: &str, operation: &str) -> Option<String> {
    let cuts: Vec<_> = (0..=value.len())
        .filter(|&it| value.is_char_boundary(it))
        .collect();
    let signs = ["%%", "##", "//", "%", "#", "/", ":"];
    let sign = signs.into_iter().find(|it| operation.starts_with(it))?;
    let pattern = &operation[sign.len()..];
    let is_end = |cut: &&usize| glob::matches_name(pattern, &value[**cut..]);
    let is_start = |cut: &&usize| glob::matches_name(pattern, &value[..**cut]);
    let edited = match sign {
        "%" => &value[..*cuts.iter().rfind(is_end).unwrap_or(&value.len())],
        "%%" => &value[..*cuts.iter().find(is_end).unwrap_or(&value.len())],
        "#" => &value[*cuts.iter().find(is_start).unwrap_or(&0)..],
        "##" => &value[*cuts.iter().rfind(is_start).unwrap_or(&0)..],
        ":" => {
            let (start, length) = pattern.split_once(':').unwrap_or((pattern, "256"));
            let characters = value.chars().skip(start.parse().ok()?);
            return Some(characters.take(length.parse().ok()?).collect());
        }
        _ => {
            let (old, new) = pattern.split_once('/').unwrap_or((pattern, ""));
            let is_literal = !old.is_empty() && !glob::is_glob(old) && !old.starts_with(['#', '%']);
            let count = if sign == "/" { 1 } else { usize::MAX };
            return is_literal.then(|| value.replacen(old, new, count));
        }
    };
    Some(edited.to_owned())
}
