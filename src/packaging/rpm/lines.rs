//! The lines of a spec file that count: with includes read, conditions decided and macros expanded.

use super::expression::is_true;
use super::macros::{Macros, doubted, line_length_before};
use crate::error::PackageError;
use crate::packaging::budget;
use crate::packaging::model::{ListPlace, ListSource, Mistake, Switch, last_part};
use crate::packaging::unknown::{first_unknown, is_known};
use crate::support::key::Key;

const MOST_INCLUDES: usize = 200;
const DEEPEST_INCLUDE: usize = 16;

/// A condition that only rpmbuild could decide.
#[derive(Clone)]
pub struct Undecided {
    place: ListPlace,
    pub what: String,
}

impl Undecided {
    /// For the first unknown in `text`, or else for `text` itself.
    pub fn about(place: &ListPlace, text: &str) -> Self {
        Self {
            place: place.clone(),
            what: first_unknown(text).map_or_else(|| text.trim().to_owned(), |(_, what)| what),
        }
    }

    pub fn mistake(&self) -> Mistake {
        let what = self.what.clone();
        let problem = match self.what.as_str() {
            it if it.contains("arch") => PackageError::NeedsArch { what },
            it if it.contains("ifos") || it.contains("ifnos") => PackageError::NeedsOs { what },
            it if it.starts_with("%(") || it.starts_with("%{lua") => {
                PackageError::NeedsExpansion { what }
            }
            _ => PackageError::NeedsMacros { what },
        };
        self.place.mistake(problem)
    }
}

pub struct SpecLine {
    pub place: ListPlace,
    /// As it is written.
    pub raw: String,
    pub text: String,
    pub doubt: Option<Undecided>,
}

/// An `%if` with its `%elif`s and `%else`.
struct Condition {
    /// Of the branch in hand. `Err` if that is unknown.
    holds: Result<bool, Undecided>,
    /// Whether an earlier branch was taken.
    is_settled: Result<bool, Undecided>,
    /// How many lines there were before it.
    start: usize,
}

pub struct SpecReader<'a> {
    source: &'a ListSource<'a>,
    pub macros: Macros,
    conditions: Vec<Condition>,
    pub lines: Vec<SpecLine>,
    pub includes: Vec<String>,
    pub switches: Vec<Switch>,
}

/// Is told each line at once, since tags such as `Version:` define macros.
pub type Listener<'a> = dyn FnMut(&SpecLine, &mut Macros) + 'a;

impl<'a> SpecReader<'a> {
    pub fn new(source: &'a ListSource<'a>) -> Self {
        Self {
            source,
            macros: Macros::new(source),
            conditions: Vec::new(),
            lines: Vec::new(),
            includes: Vec::new(),
            switches: Vec::new(),
        }
    }

    pub fn read(
        &mut self,
        file: &str,
        depth: usize,
        listener: &mut Listener<'_>,
    ) -> Result<(), Mistake> {
        let text = self.source.text_of(file).unwrap_or_default();
        let mut rest = text.as_str();
        let mut number = 1;
        while !rest.is_empty() && budget::spend(self.conditions.len()) {
            let is_comment = rest.trim_start_matches([' ', '\t']).starts_with('#');
            let length = if is_comment {
                rest.find('\n').unwrap_or(rest.len())
            } else {
                line_length_before(rest, |next| split_condition(next).is_some())
            };
            let raw = &rest[..length];
            rest = rest.get(length + 1..).unwrap_or_default();
            let place = ListPlace::new(file, number);
            number += raw.matches('\n').count() + 1;
            if raw.trim_end() == "%changelog" {
                break;
            }
            // A comment's macros are expanded too.
            if (!is_comment || raw.contains('%'))
                && !self.follow_condition(&place, raw)?
                && !self.is_off()
            {
                self.take(place, raw, depth, listener)?;
            }
        }
        Ok(())
    }

    fn is_off(&self) -> bool {
        self.conditions
            .iter()
            .any(|it| matches!(it.holds, Ok(false)))
    }

    fn doubt(&self) -> Option<Undecided> {
        self.conditions.iter().find_map(|it| it.holds.clone().err())
    }

    fn take(
        &mut self,
        place: ListPlace,
        raw: &str,
        depth: usize,
        listener: &mut Listener<'_>,
    ) -> Result<(), Mistake> {
        self.macros.doubt = self.doubt().map(|it| doubted(&it.what));
        let expanded = self.macros.expand(raw).replace("\\\n", " ");
        for text in expanded.split('\n') {
            if !budget::spend(raw.len() + self.conditions.len()) {
                break;
            }
            let (is_comment, text) = match text.trim_start().strip_prefix('#') {
                // These two stand for several lines, of which only the first is in the comment.
                Some(rest) if let Some(at) = rest.find("%autopatch") => (false, &rest[at..]),
                Some(rest) if rest.contains("%autosetup") => {
                    return Err(place.mistake(PackageError::SetupInComment));
                }
                other => (other.is_some(), text),
            };
            if is_comment || self.follow_condition(&place, text)? || self.is_off() {
                continue;
            }
            let doubt = self.doubt();
            self.macros.doubt = doubt.as_ref().map(|it| doubted(&it.what));
            if let Some(path) = text.trim().strip_prefix("%include ") {
                self.include(&place, path.trim(), depth, listener)?;
                continue;
            }
            let line = SpecLine {
                place: place.clone(),
                raw: raw.to_owned(),
                text: text.to_owned(),
                doubt,
            };
            listener(&line, &mut self.macros);
            self.lines.push(line);
        }
        Ok(())
    }

    fn include(
        &mut self,
        place: &ListPlace,
        path: &str,
        depth: usize,
        listener: &mut Listener<'_>,
    ) -> Result<(), Mistake> {
        if !is_known(last_part(path)) {
            return Err(Undecided::about(place, last_part(path)).mistake());
        }
        if depth >= DEEPEST_INCLUDE || self.includes.len() >= MOST_INCLUDES {
            return Err(place.mistake(PackageError::IncludeCycle));
        }
        let is_relative = !path.starts_with('/') && self.source.folder.has(path.as_bytes());
        let file = if is_relative {
            path.to_owned()
        } else {
            path_of_source(self.source, last_part(path))
        };
        if !self.source.folder.has(file.as_bytes()) {
            return Err(place.mistake(PackageError::MissingInclude {
                file: file.to_string(),
            }));
        }
        self.includes.push(file.clone());
        self.read(&file, depth + 1, listener)
    }

    /// Returns whether the line is part of an `%if`.
    fn follow_condition(&mut self, place: &ListPlace, raw: &str) -> Result<bool, Mistake> {
        let Some((keyword, rest)) = split_condition(raw.trim()) else {
            return Ok(false);
        };
        let test = test_of(keyword);
        let mut condition = match keyword.starts_with("%if") {
            true => Condition {
                holds: Ok(false),
                is_settled: Ok(false),
                start: self.lines.len(),
            },
            false => self.conditions.pop().ok_or_else(|| {
                place.mistake(PackageError::NoIf {
                    keyword: keyword.to_string(),
                })
            })?,
        };
        if keyword == "%endif" {
            budget::spend(self.lines.len() - condition.start);
            for line in self.lines[condition.start..]
                .iter_mut()
                .filter(|it| it.place.file == place.file)
            {
                line.place.end = place.line;
            }
            return Ok(true);
        }
        condition.is_settled = match (condition.is_settled, condition.holds) {
            (Ok(true), _) | (_, Ok(true)) => Ok(true),
            (Err(doubt), _) | (_, Err(doubt)) => Err(doubt),
            _ => Ok(false),
        };
        let mut own = test.map_or(Ok(true), |test| self.test(place, test, rest));
        if let (Some(_), Ok(holds)) = (test, &mut own) {
            let opposite = if *holds { "not " } else { "" };
            *holds ^= self.is_switched(raw.trim(), opposite);
        }
        condition.holds = match (&condition.is_settled, own) {
            (Ok(true), _) | (_, Ok(false)) => Ok(false),
            (Err(doubt), _) => Err(doubt.clone()),
            (Ok(false), own) => own,
        };
        self.conditions.push(condition);
        Ok(true)
    }

    /// Any condition can be decided the other way, by a symbol that is made of its text.
    fn is_switched(&mut self, line: &str, opposite: &str) -> bool {
        let symbol = format!("if_{}", Key::of(line.as_bytes()).short());
        let condition = format!("{opposite}{line}");
        self.switches
            .push(self.source.switch(&condition, &[&symbol]));
        self.source.symbols().contains_key(symbol.as_str())
    }

    /// `kind` is what follows `%if` in the keyword.
    fn test(&mut self, place: &ListPlace, kind: &str, arguments: &str) -> Result<bool, Undecided> {
        let text = self.macros.expand(arguments).replace("\\\n", " ");
        if kind.is_empty() {
            return is_true(&text).ok_or_else(|| Undecided::about(place, &text));
        }
        let own = self.macros.expand(if kind.ends_with("arch") {
            "%{_arch}"
        } else {
            "%{_os}"
        });
        if !is_known(&own) {
            return Err(Undecided::about(place, &format!("%if{kind}")));
        }
        let is_named = text.split([' ', '\t', ',']).any(|it| it == own);
        if !is_named && !is_known(&text) {
            return Err(Undecided::about(place, &text));
        }
        Ok(is_named != kind.starts_with('n'))
    }
}

/// The keyword and what follows it, if `text` starts with a line that is part of an `%if`.
fn split_condition(text: &str) -> Option<(&str, &str)> {
    let text = text.trim_start_matches([' ', '\t']);
    let length = text.find(|it: char| it != '%' && !it.is_ascii_alphanumeric() && it != '_');
    let (keyword, rest) = text.split_at(length.unwrap_or(text.len()));
    let is_keyword = test_of(keyword).is_some() || matches!(keyword, "%else" | "%endif");
    is_keyword.then_some((keyword, rest))
}

/// What follows `%if` or `%elif` in a keyword that has a test.
fn test_of(keyword: &str) -> Option<&str> {
    let test = keyword
        .strip_prefix("%elif")
        .or(keyword.strip_prefix("%if"));
    test.filter(|it| matches!(*it, "" | "arch" | "narch" | "os" | "nos"))
}

/// A source is beside the spec file, or in the `SOURCES` beside its `SPECS`.
pub fn path_of_source(source: &ListSource<'_>, name: &str) -> String {
    let paths = [
        name.to_owned(),
        format!("../SOURCES/{name}"),
        format!("SOURCES/{name}"),
    ];
    let found = paths
        .into_iter()
        .find(|it| source.folder.has(it.as_bytes()));
    found.unwrap_or_else(|| name.to_owned())
}
