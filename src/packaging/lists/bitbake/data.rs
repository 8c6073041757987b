//! The variables of a BitBake recipe and of the files that it includes.

use std::collections::BTreeMap;

use crate::error::PackageError;
use crate::packaging::lists::model::{ListPlace, ListSource, Mistake};
use crate::packaging::lists::unknown::{is_known, unknown};

/// Of includes, and of variables inside each other.
const DEEPEST: usize = 16;
const MOST_INCLUDES: usize = 200;
const LONGEST_VALUE: usize = 1 << 20;
/// The longer ones come first.
const OPERATORS: [&str; 8] = ["??=", "?=", ":=", "+=", "=+", ".=", "=.", "="];

/// A piece of a value, with the line that gave it.
pub type ValuePiece = (ListPlace, String);

#[derive(Default)]
pub struct Data {
    /// The override for the kind of build, such as `class-target`. Those of other kinds never hold.
    pub class: String,
    values: BTreeMap<String, Vec<ValuePiece>>,
    /// In their order: the assignments with `:append`, `:remove` or an override after the name.
    pub overriding: Vec<(String, ValuePiece)>,
    /// The overrides of each assignment to `SRC_URI`, whether they hold or not.
    pub conditions: Vec<Vec<String>>,
    /// The lines of Python and shell.
    pub code: Vec<ValuePiece>,
    pub includes: Vec<String>,
    /// Those of `include` that are not here. Another layer may have them.
    pub not_found: Vec<String>,
}

impl Data {
    pub fn of_class(class: &str) -> Self {
        Self {
            class: class.to_owned(),
            ..Self::default()
        }
    }

    pub fn set(&mut self, name: &str, place: &ListPlace, value: &str) {
        self.values
            .insert(name.to_owned(), vec![(place.clone(), value.to_owned())]);
    }

    pub fn pieces(&self, name: &str) -> &[ValuePiece] {
        self.values.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn read(
        &mut self,
        source: &ListSource<'_>,
        file: &str,
        depth: usize,
    ) -> Result<(), Mistake> {
        let text = source.text_of(file).unwrap_or_default();
        let mut lines = (1..).zip(text.lines());
        let mut is_in_function = false;
        while let Some((number, first)) = lines.next() {
            let place = ListPlace::new(file, number);
            let mut line = first.to_owned();
            while line.ends_with('\\')
                && let Some((_, next)) = lines.next()
            {
                line.pop();
                line += next;
            }
            if line.trim_start().starts_with('#') {
                continue;
            }
            let starts_function = line.trim_end().ends_with('{') && line.contains('(');
            if is_in_function
                || starts_function
                || line.starts_with(char::is_whitespace) && !line.contains("= \"")
            {
                is_in_function = starts_function || is_in_function && line.trim_end() != "}";
                self.code.push((place, line));
            } else if let Some((verb @ ("require" | "include"), names)) = line.split_once(' ') {
                for name in self.expand(names, number).split_whitespace() {
                    self.include(source, &place, verb, name, depth)?;
                }
            } else {
                self.assign(place, &line);
            }
        }
        Ok(())
    }

    /// A path starts from the including file's folder, or from the top of the layer.
    fn include(
        &mut self,
        source: &ListSource<'_>,
        place: &ListPlace,
        verb: &str,
        name: &str,
        depth: usize,
    ) -> Result<(), Mistake> {
        let folder = &place.file[..place.file.rfind('/').map_or(0, |it| it + 1)];
        let mut paths = (0..5).map(|up| format!("{folder}{}{name}", "../".repeat(up)));
        let found = paths.find(|it| source.folder.has(it.as_bytes()));
        if depth >= DEEPEST || self.includes.len() >= MOST_INCLUDES {
            return Err(place.mistake(PackageError::IncludeCycle));
        }
        match found {
            Some(path) => {
                self.includes.push(path.clone());
                self.read(source, &path, depth + 1)
            }
            None if verb == "include" && is_known(name) => {
                self.not_found.push(name.to_owned());
                Ok(())
            }
            None => Err(place.mistake(PackageError::IncludeOutsideLayer)),
        }
    }

    fn assign(&mut self, place: ListPlace, line: &str) {
        let Some(quote) = line.find(['"', '\'']) else {
            return;
        };
        let head = line[..quote].trim().trim_start_matches("export ");
        let Some((name, operator)) = OPERATORS
            .iter()
            .find_map(|it| Some((head.strip_suffix(it)?.trim(), *it)))
        else {
            return;
        };
        if let Some(suffix) = name
            .strip_prefix("SRC_URI")
            .filter(|it| it.starts_with([':', '_']))
        {
            let words = suffix.split(&suffix[..1]).skip(1);
            let overrides = words.filter(|it| !matches!(*it, "append" | "prepend" | "remove"));
            self.conditions.push(overrides.map(str::to_owned).collect());
        }
        let is_other_class = |it: &str| it.starts_with("class-") && it != self.class;
        if name.split([':', '_']).any(is_other_class) {
            return;
        }
        let mut value = line[quote + 1..]
            .trim_end()
            .trim_end_matches(&line[quote..=quote])
            .to_owned();
        if operator == ":=" {
            value = self.expand(&value, place.line);
        }
        match operator {
            "+=" => value.insert(0, ' '),
            "=+" => value.push(' '),
            _ => {}
        }
        // Before version 3.4, overrides were joined with `_`.
        let is_overriding = name.contains(':')
            || name.starts_with("SRC_URI_") && name.contains(char::is_lowercase)
            || name.starts_with("FILESEXTRAPATHS_");
        if is_overriding && !name.contains('[') {
            self.overriding.push((name.to_owned(), (place, value)));
            return;
        }
        let pieces = self.values.entry(name.to_owned()).or_default();
        match operator {
            "?=" | "??=" if !pieces.is_empty() => {}
            "+=" | ".=" => pieces.push((place, value)),
            "=+" | "=." => pieces.insert(0, (place, value)),
            _ => *pieces = vec![(place, value)],
        }
    }

    pub fn expand(&self, text: &str, line: usize) -> String {
        self.expand_within(text, line, DEEPEST, &mut { LONGEST_VALUE })
    }

    /// Each piece that is read uses up some of `budget`.
    fn expand_within(&self, text: &str, line: usize, depth: usize, budget: &mut usize) -> String {
        let mut expanded = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once("${") {
            expanded += before;
            let (name, next) = after.split_at(closing_brace(after));
            rest = next.strip_prefix('}').unwrap_or(next);
            let is_overridden =
                |(other, _): &(String, ValuePiece)| other.split(':').next() == Some(name);
            let pieces = self.pieces(name);
            if pieces.is_empty()
                || depth == 0
                || *budget == 0
                || self.overriding.iter().any(is_overridden)
            {
                expanded += &unknown(line, &format!("${{{name}}}"));
                if name.starts_with('@') && self.may_give_patch(name, depth, budget) {
                    expanded += ".patch";
                }
                continue;
            }
            for (_, value) in pieces {
                *budget = budget.saturating_sub(value.len() + 1);
                expanded += &self.expand_within(value, line, depth - 1, budget);
            }
        }
        expanded + rest
    }

    /// Whether `python` names a patch, or a variable that does.
    fn may_give_patch(&self, python: &str, depth: usize, budget: &mut usize) -> bool {
        if depth == 0 || *budget == 0 {
            return true;
        }
        let mut text = python.to_owned();
        for word in python.split(|it: char| !it.is_ascii_alphanumeric() && it != '_') {
            for (place, value) in self.pieces(word) {
                *budget = budget.saturating_sub(value.len() + 1);
                text += &self.expand_within(value, place.line, depth - 1, budget);
            }
        }
        text.contains(".patch") || text.contains(".diff")
    }

    /// With its variables expanded.
    pub fn get(&self, name: &str) -> Option<String> {
        let (place, _) = self.pieces(name).first()?;
        Some(self.expand(&format!("${{{name}}}"), place.line))
    }
}

fn closing_brace(text: &str) -> usize {
    let mut depth = 0usize;
    for (at, character) in text.char_indices() {
        match character {
            '{' => depth += 1,
            '}' if depth == 0 => return at,
            '}' => depth -= 1,
            _ => {}
        }
    }
    text.len()
}
