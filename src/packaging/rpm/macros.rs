//! RPM's macros, as far as the spec file defines them itself.

use std::collections::BTreeMap;

use super::expression::is_true;
use crate::packaging::budget;
use crate::packaging::model::{ListSource, last_part};
use crate::packaging::shell::BUILD_FOLDER;
use crate::packaging::unknown::{DOUBTED, is_known, unknown};

const DEEPEST: usize = 64;
/// These mean something to the reader of the lines, and are left as they are. So is `%patchN`.
const DIRECTIVES: [&str; 19] = [
    "if",
    "ifarch",
    "ifnarch",
    "ifos",
    "ifnos",
    "elif",
    "elifarch",
    "elifos",
    "else",
    "endif",
    "setup",
    "autosetup",
    "autopatch",
    "forgesetup",
    "forgeautosetup",
    "patchlist",
    "sourcelist",
    "include",
    "prep",
];

/// The groups that rpm itself has for `%ifarch`.
const ARCHITECTURES: [(&str, &str); 8] = [
    ("ix86", "i386 i486 i586 i686 athlon geode"),
    ("x86_64", "x86_64 amd64 em64t"),
    ("arm", "armv5tel armv6l armv6hl armv7l armv7hl armv7hnl"),
    ("arm64", "aarch64"),
    ("power64", "ppc64 ppc64p7 ppc64le"),
    ("mips", "mips mipsel mips64 mips64el"),
    ("sparc", "sparc sparcv8 sparcv9 sparc64"),
    ("riscv64", "riscv64"),
];

pub struct Macros {
    /// A name that is known to be undefined has `None`.
    defined: BTreeMap<String, Option<String>>,
    /// The options of those that take arguments, as for getopt.
    parametric: BTreeMap<String, String>,
    /// Whether all that is not in `defined` is undefined, and not just unknown.
    is_complete: bool,
    /// Set inside a condition that is unknown, to the mark for that. It becomes the value of each definition.
    pub doubt: Option<String>,
    /// The options of rpmbuild that would turn each `%bcond` the other way, as in `with docs`.
    pub options: Vec<String>,
}

impl Macros {
    pub fn new(source: &ListSource<'_>) -> Self {
        let mut macros = Self {
            defined: BTreeMap::new(),
            parametric: BTreeMap::new(),
            is_complete: source.symbols.is_some(),
            doubt: None,
            options: Vec::new(),
        };
        let built_in = [
            ("nil", ""),
            ("_default_patch_fuzz", "0"),
            ("_sourcedir", BUILD_FOLDER),
            ("_builddir", BUILD_FOLDER),
            ("_default_patch_flags", ""),
            ("patches", ""),
            ("sources", ""),
        ];
        for (name, value) in built_in
            .into_iter()
            .chain(ARCHITECTURES)
            .chain(source.symbols())
        {
            macros.define(name, value);
        }
        macros
    }

    pub fn define(&mut self, name: &str, value: &str) {
        let value = self.doubt.as_deref().unwrap_or(value);
        self.defined.insert(name.to_owned(), Some(value.to_owned()));
    }

    /// Adds a word to a macro.
    pub fn add_to(&mut self, name: &str, word: &str) {
        if let Some(Some(value)) = self.defined.get_mut(name) {
            *value += " ";
            *value += self.doubt.as_deref().unwrap_or(word);
        }
    }

    /// `None` if that is unknown.
    fn is_defined(&self, name: &str) -> Option<bool> {
        // Only the command line of rpmbuild sets these.
        let is_switch = ["with_", "_with_", "_without_"]
            .iter()
            .any(|it| name.starts_with(it));
        match self.defined.get(name) {
            Some(Some(value)) if value.starts_with(DOUBTED) => None,
            Some(value) => Some(value.is_some()),
            None => (self.is_complete || is_switch || is_local(name)).then_some(false),
        }
    }

    pub fn expand(&mut self, text: &str) -> String {
        self.expand_at(text, 0)
    }

    fn expand_at(&mut self, text: &str, depth: usize) -> String {
        if depth > DEEPEST || !budget::spend(text.len()) {
            return unknown(0, "a macro that never ends");
        }
        let mut expanded = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('%')
            && budget::spend(0)
        {
            expanded += before;
            let (call, next) = after.split_at(call_length(after));
            rest = next;
            if let "global" | "define" | "undefine" | "bcond" | "bcond_with" | "bcond_without"
            | "dnl" = call
            {
                let (arguments, next) = rest.split_at(line_length(rest));
                self.declare(call, arguments.trim(), depth);
                rest = next;
            } else if self.parametric.contains_key(call) {
                let (arguments, next) = rest.split_at(line_length(rest));
                expanded += &self.call_with(call, arguments, depth);
                rest = next;
            } else {
                let value = self.call(call, depth);
                expanded += &value.unwrap_or_else(|| unknown(0, &format!("%{call}")));
            }
        }
        expanded + rest
    }

    fn declare(&mut self, verb: &str, arguments: &str, depth: usize) {
        let end = arguments
            .find(|it| !is_of_name(it))
            .unwrap_or(arguments.len());
        let (name, body) = arguments.split_at(end);
        let (options, body) = match body.strip_prefix('(').and_then(|it| it.split_once(')')) {
            Some((options, body)) => (Some(options), body),
            None => (None, body),
        };
        if matches!(verb, "global" | "define" | "undefine") {
            self.parametric.remove(name);
            self.parametric
                .extend(options.map(|it| (name.to_owned(), it.to_owned())));
        }
        let body = body.replace("\\\n", "\n");
        let is_on = match verb {
            "dnl" => return,
            "undefine" if self.doubt.is_none() => {
                return drop(self.defined.insert(name.to_owned(), None));
            }
            "global" | "define" | "undefine" => {
                let value = match verb {
                    "global" if options.is_none() => self.expand_at(body.trim(), depth + 1),
                    _ => body.trim().to_owned(),
                };
                return self.define(name, &value);
            }
            "bcond" => is_true(&self.expand_at(&body, depth + 1)),
            _ => Some(verb == "bcond_without"),
        };
        let way = if is_on == Some(true) {
            "without"
        } else {
            "with"
        };
        self.options.push(format!("{way} {name}"));
        let is_asked = |prefix| self.is_defined(&format!("{prefix}{name}")) == Some(true);
        let switch = format!("with_{name}");
        match is_on.map(|it| {
            if it {
                !is_asked("_without_")
            } else {
                is_asked("_with_")
            }
        }) {
            Some(true) => self.define(&switch, "1"),
            Some(false) => {}
            None => self.define(&switch, &doubted(&format!("%bcond {name}"))),
        }
    }

    /// A macro with arguments, which its body has as `%1`, `%*`, `%{-p}` and `%{-p*}`.
    fn call_with(&mut self, name: &str, arguments: &str, depth: usize) -> String {
        let arguments = self.expand_at(arguments, depth + 1);
        let options = self.parametric.get(name).cloned().unwrap_or_default();
        let mut locals = vec![
            ("0".to_owned(), name.to_owned()),
            ("**".to_owned(), arguments.trim().to_owned()),
        ];
        let mut plain = Vec::new();
        let mut words = arguments.split_whitespace();
        while let Some(word) = words.next() {
            match word.split_at_checked(2).filter(|_| word.starts_with('-')) {
                Some((flag, attached)) if options.contains(&format!("{}:", &flag[1..])) => {
                    let value = Some(attached)
                        .filter(|it| !it.is_empty())
                        .or_else(|| words.next());
                    let value = value.unwrap_or_default();
                    locals.push((flag.to_owned(), format!("{flag} {value}")));
                    locals.push((format!("{flag}*"), value.to_owned()));
                }
                Some((flag, "")) if options.contains(&flag[1..]) => {
                    locals.push((flag.to_owned(), flag.to_owned()))
                }
                Some(_) if options != "-" => return unknown(0, &format!("%{name}")),
                _ => plain.push(word),
            }
        }
        locals.push(("*".to_owned(), plain.join(" ")));
        locals.push(("#".to_owned(), plain.len().to_string()));
        locals.extend(
            (1..)
                .zip(plain)
                .map(|(number, it): (usize, _)| (number.to_string(), it.to_owned())),
        );

        budget::spend(self.defined.len() * 16);
        let outer: Vec<_> = self
            .defined
            .extract_if(.., |name, _| is_local(name))
            .collect();
        self.defined
            .extend(locals.into_iter().map(|(name, value)| (name, Some(value))));
        let value = self.value(name, depth);
        self.defined.retain(|name, _| !is_local(name));
        self.defined.extend(outer);
        value.unwrap_or_else(|| unknown(0, &format!("%{name}")))
    }

    /// What follows a `%`. `None` if its value is unknown.
    fn call(&mut self, call: &str, depth: usize) -> Option<String> {
        let body = match call.as_bytes().first() {
            None | Some(b'%') => return Some("%".to_owned()),
            Some(b'{') => call.get(1..call.len() - 1)?,
            Some(b'[') => return self.expression(call.get(1..call.len() - 1)?, depth),
            Some(b'(') => return None,
            _ => call,
        };
        let name = body.trim_start_matches(['!', '?']);
        let flags = &body[..body.len() - name.len()];
        let (name, argument) = match name.split_once([':', ' ']) {
            Some((name, argument)) => (name, Some(argument)),
            None => (name, None),
        };
        if flags.contains('?') || name.starts_with('-') {
            let is_negated = flags.matches('!').count() % 2 == 1;
            let Some(is_defined) = self.is_defined(name) else {
                self.expand_in_doubt(argument.unwrap_or_default(), &format!("%{call}"), depth);
                return None;
            };
            if is_defined == is_negated || is_negated && argument.is_none() {
                return Some(String::new());
            }
            return match argument {
                Some(text) => Some(self.expand_at(text, depth + 1)),
                None => self.value(name, depth),
            };
        }
        match argument {
            _ if self.parametric.contains_key(name) => {
                Some(self.call_with(name, argument.unwrap_or_default(), depth))
            }
            Some(argument) => self.function(name, argument, depth),
            None => self.value(name, depth),
        }
    }

    /// What `text` defines may or may not be defined afterwards.
    fn expand_in_doubt(&mut self, text: &str, what: &str, depth: usize) {
        let outer = self.doubt.replace(doubted(what));
        self.expand_at(text, depth + 1);
        self.doubt = outer;
    }

    /// Only one that is true or false is read.
    fn expression(&mut self, text: &str, depth: usize) -> Option<String> {
        let text = self.expand_at(text, depth + 1);
        let is_truth =
            text.contains(['|', '&', '<', '>', '=', '!']) && !text.contains(['+', '-', '*', '/']);
        Some(u8::from(is_true(&text).filter(|_| is_truth)?).to_string())
    }

    fn value(&mut self, name: &str, depth: usize) -> Option<String> {
        if let Some(Some(body)) = self.defined.get(name).cloned() {
            return Some(self.expand_at(&body, depth + 1));
        }
        let is_patch = name
            .strip_prefix("patch")
            .is_some_and(|it| it.bytes().all(|it| it.is_ascii_digit()));
        if is_patch || DIRECTIVES.contains(&name) {
            return Some(format!("%{name}"));
        }
        // `%{__patch}` is the path of `patch`.
        name.strip_prefix("__").map(str::to_owned)
    }

    fn function(&mut self, name: &str, argument: &str, depth: usize) -> Option<String> {
        if name == "lua" {
            return None;
        }
        let text = self.expand_at(argument, depth + 1);
        let truth = |it: Option<bool>| it.map(|it| u8::from(it).to_string());
        match name {
            "expand" => Some(self.expand_at(&text, depth + 1)),
            _ if !is_known(&text) => None,
            "with" => truth(self.is_defined(&format!("with_{}", text.trim()))),
            "without" => truth(
                self.is_defined(&format!("with_{}", text.trim()))
                    .map(|it| !it),
            ),
            "defined" => truth(self.is_defined(text.trim())),
            "undefined" => truth(self.is_defined(text.trim()).map(|it| !it)),
            "lower" => Some(text.to_lowercase()),
            "upper" => Some(text.to_uppercase()),
            "basename" => Some(last_part(&text).to_owned()),
            "S" => self.value(&format!("SOURCE{text}"), depth),
            "P" => self.value(&format!("PATCH{text}"), depth),
            _ => None,
        }
    }
}

/// The value of a macro that is defined, or not, depending on `what`.
pub fn doubted(what: &str) -> String {
    format!("{DOUBTED}{}", unknown(0, what))
}

/// Whether only the call of a macro with arguments defines it.
fn is_local(name: &str) -> bool {
    name.starts_with(['-', '*', '#']) || name.parse::<u8>().is_ok()
}

fn is_of_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// How much of `text`, which follows a `%`, belongs to the macro.
fn call_length(text: &str) -> usize {
    let (open, close) = match text.chars().next() {
        Some('{') => ('{', '}'),
        Some('(') => ('(', ')'),
        Some('[') => ('[', ']'),
        Some('*') if text.starts_with("**") => return 2,
        Some('%' | '*' | '#') => return 1,
        _ => {
            let name = text.trim_start_matches(['!', '?']);
            return text.len() - name.trim_start_matches(is_of_name).len();
        }
    };
    if !budget::spend(0) {
        return 0;
    }
    let mut depth = 0usize;
    for (at, character) in text.char_indices() {
        depth += usize::from(character == open);
        depth -= usize::from(character == close);
        if depth == 0 {
            return at + 1;
        }
    }
    // One that is never closed is plain text.
    budget::spend(text.len());
    0
}

/// Up to the first newline that is neither after a backslash nor inside a macro.
pub fn line_length(text: &str) -> usize {
    line_length_before(text, |_| false)
}

/// The same, but outside a definition a backslash does not join a line that `stands_alone`.
pub fn line_length_before(text: &str, stands_alone: fn(&str) -> bool) -> usize {
    let mut is_definition = false;
    let mut at = 0;
    while let Some(found) = text[at..].find(['\n', '%', '\\']) {
        at += found;
        let after = &text[at + 1..];
        at += match text.as_bytes()[at] {
            b'\n' => return at,
            b'%' => {
                let call = &after[..call_length(after)];
                is_definition |= matches!(call, "global" | "define");
                1 + call.len()
            }
            _ => match after.strip_prefix('\n') {
                Some(next) if !is_definition && stands_alone(next) => return at + 1,
                Some(_) => 2,
                None => 1,
            },
        };
    }
    text.len()
}
