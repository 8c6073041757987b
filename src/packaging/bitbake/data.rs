//! BitBake's variables: what each kind of assignment does, and what a variable comes to under some
//! overrides.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use super::python;
use crate::packaging::budget;
use crate::packaging::model::ListPlace;
use crate::packaging::unknown::unknown;

/// Of variables inside each other.
const DEEPEST: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verb {
    Append,
    Prepend,
    Remove,
}

/// An `:append`, a `:prepend` or a `:remove`.
struct Amendment {
    verb: Verb,
    /// Those after the verb.
    overrides: Vec<String>,
    piece: Piece,
}

#[derive(Clone)]
struct Piece {
    place: ListPlace,
    text: String,
}

#[derive(Default)]
struct Variable {
    value: Option<Vec<Piece>>,
    /// That of `??=`.
    weak: Option<Piece>,
    amendments: Vec<Amendment>,
}

/// By name, with any overrides, as in `SRC_URI:class-native`. A flag is `SRC_URI[sha256sum]`.
#[derive(Default)]
pub struct Data(BTreeMap<String, Variable>);

impl Data {
    /// For `:=`, `text` has been expanded.
    pub fn assign(&mut self, name: &str, operator: &str, text: &str, place: &ListPlace) {
        let text = match operator {
            "+=" => format!(" {text}"),
            "=+" => format!("{text} "),
            _ => text.to_owned(),
        };
        let piece = Piece {
            place: place.clone(),
            text,
        };
        let parts: Vec<_> = name.split(':').collect();
        let verb_at = |at: usize| match parts[at] {
            "append" => Some((at, Verb::Append)),
            "prepend" => Some((at, Verb::Prepend)),
            "remove" => Some((at, Verb::Remove)),
            _ => None,
        };
        if let Some((at, verb)) = (1..parts.len()).find_map(verb_at) {
            let variable = self.0.entry(parts[..at].join(":")).or_default();
            let overrides = parts[at + 1..].iter().map(|it| it.to_string()).collect();
            variable.amendments.push(Amendment {
                verb,
                overrides,
                piece,
            });
            return;
        }
        let variable = self.0.entry(name.to_owned()).or_default();
        match operator {
            "??=" => variable.weak = Some(piece),
            "?=" if variable.value.is_some() => {}
            "+=" | ".=" => variable.value.get_or_insert_default().push(piece),
            "=+" | "=." => variable.value.get_or_insert_default().insert(0, piece),
            _ => variable.value = Some(vec![piece]),
        }
    }

    pub fn unset(&mut self, name: &str) {
        self.0.remove(name);
    }

    /// Where `name` was last given something.
    pub fn last_place(&self, name: &str) -> Option<&ListPlace> {
        Some(&self.0.get(name)?.value.as_ref()?.last()?.place)
    }

    /// The forms of `name` for some overrides, each with those.
    fn overridden(&self, name: &str) -> impl Iterator<Item = (&str, &Variable)> {
        let start = format!("{name}:");
        let length = start.len();
        let forms = self.0.range(start..format!("{name};"));
        forms.map(move |(name, variable)| (&name[length..], variable))
    }
}

/// What the build's configuration would decide.
#[derive(Clone, Default)]
pub struct Configuration {
    /// The later one wins.
    pub overrides: Vec<String>,
    pub variables: BTreeMap<String, String>,
}

/// One reading of the variables.
pub struct View<'a> {
    data: &'a Data,
    configuration: &'a Configuration,
    /// The value of a variable that the recipe does not set.
    fallback: &'a dyn Fn(&str) -> Option<String>,
    /// The symbols that have been asked for, each set of which would change something.
    pub conditions: RefCell<BTreeSet<Vec<String>>>,
    /// The assignments that have counted.
    pub used: RefCell<Vec<ListPlace>>,
    depth: Cell<usize>,
}

impl<'a> View<'a> {
    pub fn new(
        data: &'a Data,
        configuration: &'a Configuration,
        fallback: &'a dyn Fn(&str) -> Option<String>,
    ) -> Self {
        Self {
            data,
            configuration,
            fallback,
            conditions: RefCell::default(),
            used: RefCell::default(),
            depth: Cell::new(0),
        }
    }

    /// With its variables expanded. `None` if it is not set.
    pub fn get(&self, name: &str) -> Option<String> {
        if self.depth.get() > DEEPEST || !budget::spend(0) {
            return Some(unknown(1, "a variable that never ends"));
        }
        self.depth.set(self.depth.get() + 1);
        let value = self.evaluate(name);
        self.depth.set(self.depth.get() - 1);
        value
    }

    /// Notes that `symbol` would change something.
    pub fn depends_on(&self, symbol: String) {
        self.conditions.borrow_mut().insert(vec![symbol]);
    }

    /// Whether it is left to the configuration.
    pub fn is_setting(&self, name: &str) -> bool {
        !self.data.0.contains_key(name)
    }

    fn evaluate(&self, name: &str) -> Option<String> {
        let mut forms: Vec<_> = self.data.overridden(name).collect();
        forms.retain(|(overrides, _)| self.holds(overrides.split(':')));
        // Of those with as many overrides, the one that comes last in `OVERRIDES`.
        let rank = |(overrides, _): &(&str, _)| {
            let all = &self.configuration.overrides;
            let places = overrides
                .split(':')
                .map(|it| all.iter().rposition(|other| other == it));
            (overrides.matches(':').count(), places.max())
        };
        let form = forms.into_iter().max_by_key(rank).map(|(_, it)| it);
        let own = self.data.0.get(name);
        let mut removed = Vec::new();
        let mut value = form.and_then(|it| self.amended(it, self.assigned(it), &mut removed));
        if value.is_none() {
            let setting = || self.configuration.variables.get(name).cloned();
            let strong = own
                .filter(|it| it.value.is_some())
                .and_then(|it| self.assigned(it));
            value = strong.or_else(setting).or_else(|| self.assigned(own?));
        }
        if let Some(own) = own {
            value = self.amended(own, value, &mut removed);
        }
        let value = value.or_else(|| Some(self.expand(&(self.fallback)(name)?, 1)))?;
        if removed.is_empty() {
            return Some(value);
        }
        let removed = removed.join(" ");
        let removed: BTreeSet<_> = removed.split_whitespace().collect();
        let mut words: Vec<_> = value.split_whitespace().collect();
        words.retain(|word| !removed.contains(word));
        Some(words.join(" "))
    }

    fn assigned(&self, variable: &Variable) -> Option<String> {
        match (&variable.value, &variable.weak) {
            (Some(pieces), _) => Some(pieces.iter().map(|it| self.text_of(it)).collect()),
            (None, weak) => weak.as_ref().map(|it| self.text_of(it)),
        }
    }

    fn amended(
        &self,
        variable: &Variable,
        mut value: Option<String>,
        removed: &mut Vec<String>,
    ) -> Option<String> {
        for it in &variable.amendments {
            if self.holds(it.overrides.iter().map(String::as_str)) {
                let text = self.text_of(&it.piece);
                match it.verb {
                    Verb::Append => value.get_or_insert_default().push_str(&text),
                    Verb::Prepend => value.get_or_insert_default().insert_str(0, &text),
                    Verb::Remove => removed.push(text),
                }
            }
        }
        value
    }

    fn holds<'o>(&self, overrides: impl Iterator<Item = &'o str>) -> bool {
        let overrides: Vec<_> = overrides.map(|it| self.expand(it, 1)).collect();
        let holds = overrides
            .iter()
            .all(|it| self.configuration.overrides.contains(it));
        if !overrides.is_empty() {
            self.conditions.borrow_mut().insert(overrides);
        }
        holds
    }

    fn text_of(&self, piece: &Piece) -> String {
        self.used.borrow_mut().push(piece.place.clone());
        self.expand(&piece.text, piece.place.line)
    }

    pub fn expand(&self, text: &str, line: usize) -> String {
        let mut expanded = String::new();
        if !budget::spend(text.len()) {
            return expanded;
        }
        let mut rest = text;
        while let Some((before, after)) = rest.split_once("${") {
            expanded += before;
            let (inner, next) = after.split_at(closing_brace(after));
            rest = next.strip_prefix('}').unwrap_or(next);
            let value = self.reference(inner, line);
            budget::spend(value.len());
            expanded += &value;
        }
        expanded + rest
    }

    /// What stands between `${` and `}`.
    fn reference(&self, text: &str, line: usize) -> String {
        let mark = || unknown(line, &format!("${{{text}}}"));
        if self.depth.get() > DEEPEST || !budget::spend(0) {
            return mark();
        }
        self.depth.set(self.depth.get() + 1);
        let inner = self.expand(text, line);
        self.depth.set(self.depth.get() - 1);
        match inner.strip_prefix('@') {
            Some(code) => python::evaluate(code, self).unwrap_or_else(mark),
            None => self.get(&inner).unwrap_or_else(mark),
        }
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
