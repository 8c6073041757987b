//! The Python in `${@…}`, as far as recipes use it to name their sources and choose their patches.

use std::iter::Peekable;
use std::vec::IntoIter;

use super::data::View;
use crate::packaging::unknown::is_known;

const MOST_TOKENS: usize = 200;
const LONGEST_TEXT: usize = 1 << 16;

#[derive(Clone, PartialEq)]
enum Value {
    Text(String),
    List(Vec<String>),
    Number(i64),
    Truth(bool),
    /// Also `d`, of which nothing is asked.
    Nothing,
}

use Value::{List, Nothing, Number, Text, Truth};

impl Value {
    fn is_true(&self) -> Option<bool> {
        Some(match self {
            Text(text) if !is_known(text) => return None,
            Text(text) => !text.is_empty(),
            List(all) => !all.is_empty(),
            Number(number) => *number != 0,
            Truth(truth) => *truth,
            Nothing => false,
        })
    }
}

/// `None` if it is beyond what is read here.
pub fn evaluate(code: &str, view: &View<'_>) -> Option<String> {
    let mut parser = Parser {
        tokens: tokens(code)?.into_iter().peekable(),
        view,
    };
    match (parser.expression()?, parser.tokens.next()) {
        (Text(text), None) => Some(text),
        (Number(number), None) => Some(number.to_string()),
        _ => None,
    }
}

fn tokens(code: &str) -> Option<Vec<&str>> {
    let is_of_word = |it: char| it.is_ascii_alphanumeric() || it == '_';
    let mut tokens = Vec::new();
    let mut rest = code.trim_start();
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '\'' | '"' => rest[1..].find(first)? + 2,
            '=' | '!' if rest[1..].starts_with('=') => 2,
            _ if is_of_word(first) => rest.find(|it| !is_of_word(it)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    (tokens.len() <= MOST_TOKENS).then_some(tokens)
}

struct Parser<'a> {
    tokens: Peekable<IntoIter<&'a str>>,
    view: &'a View<'a>,
}

impl Parser<'_> {
    fn takes(&mut self, token: &str) -> bool {
        self.tokens.next_if_eq(&token).is_some()
    }

    fn expect(&mut self, token: &str) -> Option<()> {
        self.takes(token).then_some(())
    }

    fn expression(&mut self) -> Option<Value> {
        let first = self.logic()?;
        if !self.takes("if") {
            return Some(first);
        }
        let holds = self.logic()?.is_true()?;
        self.expect("else")?;
        let second = self.expression()?;
        Some(if holds { first } else { second })
    }

    fn logic(&mut self) -> Option<Value> {
        let mut value = self.conjunction()?;
        while self.takes("or") {
            let other = self.conjunction()?;
            value = if value.is_true()? { value } else { other };
        }
        Some(value)
    }

    fn conjunction(&mut self) -> Option<Value> {
        let mut value = self.comparison()?;
        while self.takes("and") {
            let other = self.comparison()?;
            value = if value.is_true()? { other } else { value };
        }
        Some(value)
    }

    fn comparison(&mut self) -> Option<Value> {
        if self.takes("not") {
            return Some(Truth(!self.comparison()?.is_true()?));
        }
        let left = self.sum()?;
        let Some(operator) = self.tokens.next_if(|it| matches!(*it, "==" | "!=" | "in")) else {
            return Some(left);
        };
        let right = self.sum()?;
        left.is_true().and(right.is_true())?;
        Some(Truth(match (operator, &left, &right) {
            ("in", Text(part), Text(whole)) => whole.contains(part),
            ("in", Text(item), List(all)) => all.contains(item),
            ("in", ..) => return None,
            _ => (left == right) == (operator == "=="),
        }))
    }

    fn sum(&mut self) -> Option<Value> {
        let mut value = self.term()?;
        while self.takes("+") {
            let (Text(left), Text(right)) = (value, self.term()?) else {
                return None;
            };
            value = Text(left + &right);
        }
        Some(value)
    }

    /// With its methods and subscripts.
    fn term(&mut self) -> Option<Value> {
        let mut value = self.atom()?;
        loop {
            value = if self.takes(".") {
                let name = self.tokens.next()?;
                self.expect("(")?;
                method(&value, name, &self.values_up_to(")")?)?
            } else if self.takes("[") {
                self.subscript(value)?
            } else {
                return Some(value);
            };
        }
    }

    fn atom(&mut self) -> Option<Value> {
        let token = self.tokens.next()?;
        Some(match token {
            "True" | "False" => Truth(token == "True"),
            "-" => Number(-self.tokens.next()?.parse::<i64>().ok()?),
            "(" => self.values_up_to(")")?.pop()?,
            _ if token.starts_with(['\'', '"']) && !token.contains('\\') => {
                Text(token[1..token.len() - 1].to_owned())
            }
            _ if let Ok(number) = token.parse() => Number(number),
            _ => {
                let mut name = token.to_owned();
                while self.takes(".") {
                    name = format!("{name}.{}", self.tokens.next()?);
                }
                if !self.takes("(") {
                    return matches!(token, "d" | "None").then_some(Nothing);
                }
                let arguments = self.values_up_to(")")?;
                self.call(&name, &arguments)?
            }
        })
    }

    fn values_up_to(&mut self, end: &str) -> Option<Vec<Value>> {
        let mut values = Vec::new();
        while !self.takes(end) {
            values.push(self.expression()?);
            self.takes(",");
        }
        Some(values)
    }

    fn subscript(&mut self, value: Value) -> Option<Value> {
        value.is_true()?;
        let items = match &value {
            Text(text) => text.chars().map(String::from).collect(),
            List(all) => all.clone(),
            _ => return None,
        };
        let length = items.len() as i64;
        let bound = |this: &mut Self, default: i64| match this.tokens.peek() {
            Some(&(":" | "]")) => Some(default as usize),
            _ => match this.atom()? {
                Number(at @ ..0) => Some((length + at).max(0) as usize),
                Number(at) => Some(at.min(length) as usize),
                _ => None,
            },
        };
        let start = bound(self, 0)?;
        if self.takes("]") {
            return items.get(start).cloned().map(Text);
        }
        self.expect(":")?;
        let part = items.get(start..bound(self, length)?).unwrap_or_default();
        self.expect("]")?;
        Some(match value {
            Text(_) => Text(part.concat()),
            _ => List(part.to_vec()),
        })
    }

    fn call(&self, name: &str, arguments: &[Value]) -> Option<Value> {
        let view = self.view;
        let choose =
            |holds: bool, yes: &Value, no: &Value| if holds { yes.clone() } else { no.clone() };
        // A variable that is left to the configuration could be anything.
        let setting = |variable: &str, could_be: &str| {
            if view.is_setting(variable) {
                let words: Vec<_> = could_be.split_whitespace().collect();
                view.depends_on(format!("{variable}={}", words.join(",")));
            }
            Some(view.get(variable).unwrap_or_default()).filter(|it| is_known(it))
        };
        let found_in = |variable: &str, wanted: &str| -> Option<Vec<String>> {
            let value = setting(variable, wanted)?;
            let found = wanted
                .split_whitespace()
                .filter(|it| value.split_whitespace().any(|word| word == *it));
            Some(found.map(str::to_owned).collect())
        };
        Some(match (name, arguments) {
            ("d.getVar", [Text(variable), ..]) => Text(view.get(variable)?),
            ("bb.utils.contains", [Text(variable), Text(wanted), yes, no, _]) => {
                let count = found_in(variable, wanted)?.len();
                choose(
                    count > 0 && count == wanted.split_whitespace().count(),
                    yes,
                    no,
                )
            }
            ("bb.utils.contains_any", [Text(variable), Text(wanted), yes, no, _]) => {
                choose(!found_in(variable, wanted)?.is_empty(), yes, no)
            }
            ("bb.utils.filter", [Text(variable), Text(wanted), _]) => {
                Text(found_in(variable, wanted)?.join(" "))
            }
            ("oe.utils.conditional", [Text(variable), Text(wanted), yes, no, _]) => {
                choose(setting(variable, wanted)? == *wanted, yes, no)
            }
            ("oe.utils.vartrue", [Text(variable), yes, no, _]) => {
                let value = setting(variable, "1")?.to_lowercase();
                choose(
                    ["yes", "y", "true", "t", "1"].contains(&value.as_str()),
                    yes,
                    no,
                )
            }
            ("oe.utils.trim_version", [Text(version), rest @ ..]) if is_known(version) => {
                let count = if let [Number(count)] = rest {
                    *count as usize
                } else {
                    2
                };
                Text(version.split('.').take(count).collect::<Vec<_>>().join("."))
            }
            ("gnome_verdir", [Text(version)]) if is_known(version) => Text(
                version
                    .rsplit_once('.')
                    .map_or(version.as_str(), |it| it.0)
                    .to_owned(),
            ),
            _ => return None,
        })
    }
}

fn method(value: &Value, name: &str, arguments: &[Value]) -> Option<Value> {
    let Text(text) = value else {
        return None;
    };
    value.is_true().filter(|_| text.len() < LONGEST_TEXT)?;
    let list = |parts: &mut dyn Iterator<Item = &str>| List(parts.map(str::to_owned).collect());
    Some(match (name, arguments) {
        ("lower", []) => Text(text.to_lowercase()),
        ("upper", []) => Text(text.to_uppercase()),
        ("strip", []) => Text(text.trim().to_owned()),
        ("split", []) => list(&mut text.split_whitespace()),
        ("split", [Text(gap)]) => list(&mut text.split(gap.as_str())),
        ("split", [Text(gap), Number(most @ 0..100)]) => {
            list(&mut text.splitn(*most as usize + 1, gap.as_str()))
        }
        ("replace", [Text(old), Text(new)]) if new.len() < 256 => Text(text.replace(old, new)),
        ("replace", [Text(old), Text(new), Number(most)]) if new.len() < 256 => {
            Text(text.replacen(old, new, *most as usize))
        }
        ("removeprefix", [Text(start)]) => {
            Text(text.strip_prefix(start).unwrap_or(text).to_owned())
        }
        ("startswith", [Text(start)]) => Truth(text.starts_with(start)),
        ("endswith", [Text(end)]) => Truth(text.ends_with(end)),
        ("join", [List(all)]) if text.len() < 256 => Text(all.join(text)),
        _ => return None,
    })
}
