//! The variables of a package's makefile, as far as they can be told without running anything.

use std::collections::BTreeMap;

use crate::packaging::budget;

const DEEPEST: usize = 16;
const LONGEST_VALUE: usize = 4096;

/// The value of a variable that the file does not set. `None` if that is unknown.
pub type Surroundings<'a> = &'a dyn Fn(&str) -> Option<String>;

pub struct Makefile<'a> {
    variables: BTreeMap<String, Variable>,
    surroundings: Surroundings<'a>,
}

struct Variable {
    /// `None` if that depends on a condition which is unknown, or on a command.
    value: Option<String>,
    /// All that it may have been given.
    text: String,
    /// Where it was first set.
    line: usize,
}

/// An `if` with its `else`s. `None` is unknown.
struct Condition {
    holds: Option<bool>,
    has_held: Option<bool>,
}

impl<'a> Makefile<'a> {
    pub fn parse(text: &str, surroundings: Surroundings<'a>) -> Self {
        let mut makefile = Self {
            variables: BTreeMap::new(),
            surroundings,
        };
        let mut conditions: Vec<Condition> = Vec::new();
        let mut lines = joined_lines(text).into_iter();
        while let Some((number, whole)) = lines.next()
            && budget::spend(conditions.len())
        {
            let line = whole.split('#').next().unwrap_or_default().trim();
            // BSD's make has a dot in front of its keywords.
            let (keyword, rest) = first_word(line.trim_start_matches(['.', ' ']));
            let is_off = conditions.iter().any(|it| it.holds == Some(false));
            let is_unsure = conditions.iter().any(|it| it.holds.is_none());
            let holds = (is_off || !is_unsure).then_some(!is_off);
            match keyword {
                "if" | "ifeq" | "ifneq" | "ifdef" | "ifndef" | "for" => {
                    let holds = makefile.test(keyword, rest);
                    conditions.push(Condition {
                        holds,
                        has_held: holds,
                    });
                }
                "else" | "elif" => {
                    let (keyword, rest) = first_word(rest);
                    let own = makefile.test(keyword, rest);
                    conditions
                        .last_mut()
                        .into_iter()
                        .for_each(|it| it.go_on(own));
                }
                "endif" | "endfor" => drop(conditions.pop()),
                "define" => {
                    let body = lines.by_ref().map(|(_, it)| it);
                    let body: Vec<_> = body.take_while(|it| it.trim() != "endef").collect();
                    makefile.assign(&format!("{rest}={}", body.join("\n")), number, holds);
                }
                // A command of a rule starts with a tab too.
                _ if whole.starts_with('\t') && conditions.is_empty() => {}
                _ => makefile.assign(line, number, holds),
            }
        }
        makefile
    }

    fn test(&self, keyword: &str, arguments: &str) -> Option<bool> {
        let is_equal = || {
            let inner = arguments.strip_prefix('(')?.strip_suffix(')')?;
            let [left, right] = split_arguments(inner)[..] else {
                return None;
            };
            Some(self.expand(left)?.trim() == self.expand(right)?.trim())
        };
        let is_set = || Some(!self.expand(&format!("$({arguments})"))?.is_empty());
        match keyword {
            "" => Some(true),
            "ifeq" => is_equal(),
            "ifneq" => is_equal().map(|it| !it),
            "ifdef" => is_set(),
            "ifndef" => is_set().map(|it| !it),
            _ => None,
        }
    }

    /// `holds` says whether make gets to the line.
    fn assign(&mut self, text: &str, line: usize, holds: Option<bool>) {
        let Some((target, text)) = text.split_once('=').filter(|_| holds != Some(false)) else {
            return;
        };
        let name = target.trim_end_matches([':', '?', '+', '!']).trim();
        let name = name.rsplit(' ').next().unwrap_or(name);
        let text = text.trim();
        let old = self.variables.get(name).map(|it| it.value.as_ref());
        let value = match (old, target.chars().next_back()) {
            (Some(old), Some('?')) => old.cloned(),
            (_, operator) if holds.is_none() || operator == Some('!') => None,
            (Some(old), Some('+')) => old.map(|old| format!("{old} {text}")),
            (_, Some(':')) => Some(self.expand(text).unwrap_or_else(|| text.to_owned())),
            _ => Some(text.to_owned()),
        };
        let variable = self.variables.entry(name.to_owned()).or_insert(Variable {
            value: None,
            text: String::new(),
            line,
        });
        variable.value = value.filter(|it| it.len() <= LONGEST_VALUE);
        variable.text += " ";
        variable.text += text;
    }

    pub fn has(&self, name: &str) -> bool {
        self.variables.contains_key(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.keys().map(String::as_str)
    }

    pub fn line_of(&self, name: &str) -> usize {
        self.variables.get(name).map_or(1, |it| it.line)
    }

    /// As it is written.
    pub fn raw(&self, name: &str) -> Option<&str> {
        self.variables.get(name)?.value.as_deref()
    }

    /// All that it is given anywhere, as it is written.
    pub fn text_of(&self, name: &str) -> &str {
        self.variables.get(name).map_or("", |it| &it.text)
    }

    /// `None` if it is not set, is empty, or is unknown.
    pub fn get(&self, name: &str) -> Option<String> {
        let value = self.expand(self.raw(name)?)?;
        Some(value.trim().to_owned()).filter(|it| !it.is_empty())
    }

    pub fn expand(&self, text: &str) -> Option<String> {
        self.expand_at(text, 0)
    }

    fn expand_at(&self, text: &str, depth: usize) -> Option<String> {
        let mut expanded = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('$') {
            let end = closing_bracket(after).filter(|_| depth < DEEPEST)?;
            expanded += before;
            let value = self.reference(&after[1..end], depth + 1)?;
            expanded += budget::spend(before.len() + end + value.len()).then_some(&value)?;
            rest = &after[end + 1..];
        }
        Some(expanded + rest).filter(|it| it.len() <= LONGEST_VALUE)
    }

    fn reference(&self, text: &str, depth: usize) -> Option<String> {
        let expand = |text: &str| self.expand_at(text, depth);
        if let (function, arguments) = first_word(text)
            && text.starts_with(&format!("{function} "))
        {
            let arguments = split_arguments(arguments).into_iter().map(expand);
            let arguments = arguments.collect::<Option<Vec<_>>>()?;
            return call(
                function,
                &arguments.iter().map(String::as_str).collect::<Vec<_>>(),
            );
        }
        let name = expand(text)?;
        let (name, change) = name.split_once(':').unwrap_or((&name, "="));
        let value = match self.variables.get(name) {
            Some(variable) => expand(variable.value.as_ref()?)?,
            None => (self.surroundings)(name)?,
        };
        match change.split_once('=')? {
            ("", "") => Some(value),
            (old, new) if old.contains('%') => call("patsubst", &[old, new, &value]),
            (old, new) => call(
                "patsubst",
                &[&format!("%{old}"), &format!("%{new}"), &value],
            ),
        }
    }
}

impl Condition {
    /// To the next branch, whose own test gives `own`.
    fn go_on(&mut self, own: Option<bool>) {
        (self.holds, self.has_held) = match (self.has_held, own) {
            (Some(true), _) | (_, Some(false)) => (Some(false), self.has_held),
            (Some(false), _) => (own, own),
            (None, _) => (None, own),
        };
    }
}

/// Each with the number of its first line.
fn joined_lines(text: &str) -> Vec<(usize, String)> {
    let mut lines: Vec<(usize, String)> = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        match lines.last_mut() {
            Some((_, last)) if last.ends_with('\\') => {
                last.truncate(last[..last.len() - 1].trim_end().len());
                last.push(' ');
                last.push_str(line.trim_start());
            }
            _ => lines.push((number, line.to_owned())),
        }
    }
    lines
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find([' ', '\t', '(']).unwrap_or(text.len()));
    (word, rest.trim_start())
}

/// At the commas that are in no brackets.
fn split_arguments(text: &str) -> Vec<&str> {
    let mut depth = 0usize;
    let is_end = |character| {
        match character {
            '(' | '{' => depth += 1,
            ')' | '}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        character == ',' && depth == 0
    };
    text.split(is_end).collect()
}

/// For a text that starts with a bracket.
fn closing_bracket(text: &str) -> Option<usize> {
    let mut depth = 0usize;
    for (at, character) in text.char_indices() {
        match character {
            '(' | '{' => depth += 1,
            ')' | '}' if depth == 1 => return Some(at),
            ')' | '}' => depth = depth.checked_sub(1)?,
            _ if depth == 0 => return None,
            _ => {}
        }
    }
    None
}

fn call(function: &str, arguments: &[&str]) -> Option<String> {
    let each = |text: &str, change: &dyn Fn(&str) -> String| {
        let words: Vec<_> = text.split_whitespace().map(change).collect();
        words.join(" ")
    };
    let after_folder = |word: &str| word.rfind('/').map_or(0, |it| it + 1);
    Some(match (function, arguments) {
        ("subst", [old, new, text]) if !old.is_empty() && new.len() < 256 => text.replace(old, new),
        ("patsubst", [old, new, text]) if new.len() < 256 => {
            let (start, end) = old.split_once('%')?;
            each(text, &|word| {
                let stem = word.strip_prefix(start).and_then(|it| it.strip_suffix(end));
                stem.map_or(word.to_owned(), |it| new.replacen('%', it, 1))
            })
        }
        ("strip", [text]) => each(text, &str::to_owned),
        ("dir", [text]) => each(text, &|it| it[..after_folder(it)].to_owned()),
        ("notdir", [text]) => each(text, &|it| it[after_folder(it)..].to_owned()),
        ("basename", [text]) => each(text, &|it| {
            it.rsplit_once('.').map_or(it, |it| it.0).to_owned()
        }),
        ("firstword", [text]) => call("word", &["1", text])?,
        ("word", [number, text]) => {
            let index = number.trim().parse::<usize>().ok()?.checked_sub(1)?;
            text.split_whitespace()
                .nth(index)
                .unwrap_or_default()
                .to_owned()
        }
        ("if", [test, _, rest @ ..]) if test.trim().is_empty() => rest.concat(),
        ("if", [_, then, ..]) => (*then).to_owned(),
        // Buildroot's helpers.
        ("call", ["qstrip", text]) => text.replace('"', "").trim().to_owned(),
        ("call", ["github", owner, name, tag]) => {
            format!("https://github.com/{owner}/{name}/archive/{tag}")
        }
        ("call", ["gitlab", owner, name, tag]) => {
            format!("https://gitlab.com/{owner}/{name}/-/archive/{tag}")
        }
        _ => return None,
    })
}

/// The URL of `file` at each of `sites` that is one.
pub fn urls_at(sites: &str, file: &str) -> Vec<String> {
    let url = |site: &str| {
        let separator = if site.ends_with(['/', '?']) { "" } else { "/" };
        format!("{site}{separator}{file}")
    };
    let sites = sites.split_whitespace();
    sites.filter(|it| it.contains("://")).map(url).collect()
}

/// Whether some commands may apply a patch.
pub fn may_patch(commands: &str) -> bool {
    let mut words =
        commands.split(|it: char| !it.is_ascii_alphanumeric() && it != '_' && it != '.');
    words.any(|it| {
        matches!(
            it,
            "patch" | "quilt" | "PATCH" | "APPLY_PATCHES" | "PatchDir" | "KPATCH"
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_known_only_if_it_is_plain() {
        for (text, expected) in [
            ("A = $(B)-${B} # c\nB:=1", Some("1-1")),
            ("A=1\nA ?= 2\nA += \\\n 3", Some("1 3")),
            ("B=1.2\nA=v$(subst .,_,$(B))", Some("v1_2")),
            ("A=1\nifeq ($(X),y)\nA=2\nendif", None),
            (".if X\nB=2\n.endif\nA=1", Some("1")),
            (
                "ifeq ($(OFF),y)\nA=1\nelse ifdef OFF\nA=2\nelse\nA=3\nendif",
                Some("3"),
            ),
            ("B=1.2\nA=$(word 2,$(subst ., ,$(B)))$(B:.2=x)", Some("21x")),
            ("A=1\ndefine B\nA=2\nendef\nA:=$(A)3", Some("13")),
            ("A=$(shell date)", None),
            ("A=$(A)$(A)", None),
            ("A=$", None),
        ] {
            assert_eq!(
                Makefile::parse(text, &|it| (it == "OFF").then(String::new))
                    .get("A")
                    .as_deref(),
                expected,
                "{text}"
            );
        }
    }
}
