//! The variables of a package's makefile, as far as they are plain.

use std::collections::BTreeMap;

const DEEPEST: usize = 8;
const LONGEST_VALUE: usize = 4096;

/// A variable that a condition sets has `None`.
#[derive(Default)]
pub struct Makefile(BTreeMap<String, Option<String>>);

impl Makefile {
    pub fn parse(text: &str) -> Self {
        let mut variables = Self::default();
        let mut depth = 0usize;
        for line in text
            .replace("\\\n", " ")
            .lines()
            .filter(|it| !it.starts_with('\t'))
        {
            let line = line.split('#').next().unwrap_or_default().trim();
            let keyword = line
                .trim_start_matches(['.', ' '])
                .split([' ', '\t', '('])
                .next();
            match keyword.unwrap_or_default() {
                "if" | "ifeq" | "ifneq" | "ifdef" | "ifndef" | "define" | "for" => depth += 1,
                "endif" | "endef" | "endfor" => depth = depth.saturating_sub(1),
                _ => variables.assign(line, depth),
            }
        }
        variables
    }

    fn assign(&mut self, line: &str, depth: usize) {
        let Some((target, value)) = line.split_once('=') else {
            return;
        };
        let name = target.trim_end_matches([':', '?', '+', '!']).trim();
        let value = match (self.0.get(name), target.chars().next_back()) {
            (_, operator) if depth > 0 || operator == Some('!') => None,
            (Some(old), Some('?')) => old.clone(),
            (Some(old), Some('+')) => old.as_ref().map(|old| format!("{old} {}", value.trim())),
            _ => Some(value.trim().to_owned()),
        };
        self.0.insert(
            name.to_owned(),
            value.filter(|it| it.len() <= LONGEST_VALUE),
        );
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// As it is written.
    pub fn raw(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_deref()
    }

    /// `None` if it is not set, or needs more than other variables.
    pub fn get(&self, name: &str) -> Option<String> {
        self.expand(self.raw(name)?)
    }

    pub fn expand(&self, text: &str) -> Option<String> {
        self.expand_at(text, 0, &mut { LONGEST_VALUE })
    }

    /// Each reference uses up one of `budget`.
    fn expand_at(&self, text: &str, depth: usize, budget: &mut usize) -> Option<String> {
        let mut expanded = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('$') {
            *budget = budget.checked_sub(1).filter(|_| depth < DEEPEST)?;
            let end = closing_bracket(after)?;
            let reference = self.expand_at(&after[1..end], depth + 1, budget)?;
            expanded += before;
            expanded += &match reference.split_once(' ') {
                Some((function, arguments)) => {
                    call(function, &arguments.split(',').collect::<Vec<_>>())?
                }
                None => self.expand_at(self.raw(&reference)?, depth + 1, budget)?,
            };
            rest = &after[end + 1..];
        }
        Some(expanded + rest).filter(|it| it.len() <= LONGEST_VALUE)
    }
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
    match (function, arguments) {
        ("subst", [old, new, text]) if !old.is_empty() => Some(text.replace(old, new)),
        // Buildroot's two helpers.
        ("call", ["github", owner, name, tag]) => {
            Some(format!("https://github.com/{owner}/{name}/archive/{tag}"))
        }
        ("call", ["gitlab", owner, name, tag]) => {
            Some(format!("https://gitlab.com/{owner}/{name}/-/archive/{tag}"))
        }
        _ => None,
    }
}

/// Those of `names` that `text` has as a target, or defines as a macro.
pub fn hooks<'a>(text: &str, names: &[&'a str]) -> Vec<&'a str> {
    let is_defined = |name: &&str| {
        text.lines().any(|line| {
            let head = line.strip_prefix("define ").unwrap_or(line);
            !line.starts_with(['\t', '#']) && head.split([':', ' ']).any(|it| it.starts_with(name))
        })
    };
    names.iter().copied().filter(is_defined).collect()
}

/// The URL of `file` at the first of `sites` that is one. A name for a group of mirrors is none.
pub fn url_at(sites: &str, file: &str) -> Option<String> {
    let site = sites.split_whitespace().find(|it| it.starts_with("http"))?;
    let separator = if site.ends_with(['/', '?']) { "" } else { "/" };
    Some(format!("{site}{separator}{file}"))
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
            ("A=$(shell date)", None),
            ("A=$(A)$(A)", None),
            ("A=$", None),
        ] {
            assert_eq!(
                Makefile::parse(text).get("A").as_deref(),
                expected,
                "{text}"
            );
        }
    }
}
