//! The expressions of `%if`, after their macros have been expanded.

use std::cmp::Ordering;
use std::iter::Peekable;
use std::vec::IntoIter;

use crate::packaging::unknown::is_known;

/// The operators that bind alike, the loosest first.
const LEVELS: [&[&str]; 5] = [
    &["||"],
    &["&&"],
    &["==", "!=", "<=", ">=", "<", ">"],
    &["+", "-"],
    &["*", "/"],
];
const MOST_TOKENS: usize = 500;

#[derive(Clone, PartialEq)]
enum Operand<'a> {
    Number(i64),
    Text(&'a str),
    Unknown,
}

impl Operand<'_> {
    fn truth(&self) -> Option<bool> {
        match self {
            Self::Number(number) => Some(*number != 0),
            Self::Text(text) => Some(!text.is_empty()),
            Self::Unknown => None,
        }
    }

    fn of(truth: Option<bool>) -> Self {
        truth.map_or(Self::Unknown, |it| Self::Number(it.into()))
    }
}

type Tokens<'a> = Peekable<IntoIter<&'a str>>;

/// `None` if it depends on something unknown, or is beyond what is read here.
pub fn is_true(text: &str) -> Option<bool> {
    let mut tokens = tokens(text)?.into_iter().peekable();
    let value = binary(&mut tokens, 0)?;
    value.truth().filter(|_| tokens.next().is_none())
}

fn tokens(text: &str) -> Option<Vec<&str>> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() && tokens.len() < MOST_TOKENS {
        let operators = LEVELS.into_iter().flatten().chain(&["!", "(", ")"]);
        let length = match operators.into_iter().find(|it| rest.starts_with(**it)) {
            Some(operator) => operator.len(),
            None if rest.starts_with('"') => rest[1..].find('"')? + 2,
            None => rest
                .find(|it: char| it.is_whitespace() || "|&=!<>+-*/()".contains(it))
                .unwrap_or(rest.len()),
        };
        tokens.push(rest.get(..length).filter(|it| !it.is_empty())?);
        rest = rest[length..].trim_start();
    }
    rest.is_empty().then_some(tokens)
}

fn binary<'a>(tokens: &mut Tokens<'a>, level: usize) -> Option<Operand<'a>> {
    let Some(operators) = LEVELS.get(level) else {
        return single(tokens);
    };
    let mut left = binary(tokens, level + 1)?;
    while let Some(operator) = tokens.next_if(|it| operators.contains(it)) {
        left = combined(left, operator, binary(tokens, level + 1)?);
    }
    Some(left)
}

fn single<'a>(tokens: &mut Tokens<'a>) -> Option<Operand<'a>> {
    Some(match tokens.next()? {
        "!" => Operand::of(single(tokens)?.truth().map(|it| !it)),
        "(" => {
            let inner = binary(tokens, 0)?;
            tokens.next_if_eq(&")")?;
            inner
        }
        word if !is_known(word) => Operand::Unknown,
        word if word.starts_with('"') => Operand::Text(word.trim_matches('"')),
        word => word.parse().map_or(Operand::Unknown, Operand::Number),
    })
}

fn combined<'a>(left: Operand<'a>, operator: &str, right: Operand<'a>) -> Operand<'a> {
    use Operand::{Number, Text, Unknown};
    let order = match (operator, &left, &right) {
        // One side that decides is enough, whatever the other is.
        ("||" | "&&", ..) => {
            let deciding = Some(operator == "||");
            return match (left.truth(), right.truth()) {
                (truth, _) if truth == deciding => left,
                (None, truth) if truth != deciding => Unknown,
                _ => right,
            };
        }
        ("+", Number(a), Number(b)) => return a.checked_add(*b).map_or(Unknown, Number),
        ("-", Number(a), Number(b)) => return a.checked_sub(*b).map_or(Unknown, Number),
        ("*", Number(a), Number(b)) => return a.checked_mul(*b).map_or(Unknown, Number),
        ("/", Number(a), Number(b)) => return a.checked_div(*b).map_or(Unknown, Number),
        (_, Number(a), Number(b)) => a.cmp(b),
        (_, Text(a), Text(b)) => a.cmp(b),
        _ => return Unknown,
    };
    Operand::of(match operator {
        "==" => Some(order == Ordering::Equal),
        "!=" => Some(order != Ordering::Equal),
        "<" => Some(order == Ordering::Less),
        "<=" => Some(order != Ordering::Greater),
        ">" => Some(order == Ordering::Greater),
        ">=" => Some(order != Ordering::Less),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packaging::unknown::unknown;

    #[test]
    fn what_is_unknown_counts_only_where_it_decides() {
        for (text, expected) in [
            ("041 >= 38 && !0", Some(true)),
            ("(1 + 2) * 3 == 9", Some(true)),
            ("\"a b\" != \"a b\" || 0", Some(false)),
            ("0? > 7", None),
            ("0? && 0", Some(false)),
            ("1 || ?", Some(true)),
            ("? || 0", None),
            ("1 / 0", None),
            ("(1", None),
            ("1 = 1", None),
            ("", None),
        ] {
            assert_eq!(
                is_true(&text.replace('?', &unknown(1, "x"))),
                expected,
                "{text}"
            );
        }
    }
}
