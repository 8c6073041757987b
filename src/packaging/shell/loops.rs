//! A `for` over known words that picks the patches among them by their endings.

use super::commands::SimpleCommand;
use super::variables::Variables;
use crate::packaging::unknown::is_known;

/// More rounds than this, times the commands of each, are not followed.
const MOST_COMMANDS: usize = 100_000;

pub struct Loop<'a> {
    pub variable: &'a str,
    pub items: Vec<String>,
    pub steps: Vec<LoopStep<'a>>,
    /// How many commands it is made of.
    pub length: usize,
}

pub enum LoopStep<'a> {
    Run(SimpleCommand<'a>),
    Continue,
    /// The steps of the first arm that matches `word`.
    Case {
        word: &'a str,
        arms: Vec<Arm<'a>>,
    },
}

pub struct Arm<'a> {
    patterns: Vec<&'a str>,
    pub steps: Vec<LoopStep<'a>>,
}

impl Arm<'_> {
    pub fn matches(&self, value: &str) -> bool {
        self.patterns
            .iter()
            .any(|pattern| match pattern.strip_prefix('*') {
                Some(ending) => value.ends_with(ending),
                None => value == *pattern,
            })
    }
}

impl<'a> Loop<'a> {
    /// The loop that `commands` start with, if it patches and each of its rounds can be told.
    pub fn at(commands: &[&SimpleCommand<'a>], variables: &Variables) -> Option<Self> {
        let (head, rest) = commands.split_first()?;
        let ["for", variable, "in", words @ ..] = &head.words[..] else {
            return None;
        };
        if head.keywords != ["for"] || head.joint.is_some() {
            return None;
        }
        let is_next_loop = |it: &SimpleCommand<'_>| it.words[0] == "for" && it.keywords.len() == 1;
        let inside = rest
            .iter()
            .take_while(|it| it.condition == head.condition && !is_next_loop(it));
        let body = &rest[..inside.count()];
        let is_odd = |it: &&SimpleCommand<'_>| it.signs.contains(&"!") || it.signs.contains(&"&");
        if !body.iter().any(|it| it.may_patch()) || is_odd(head) || body.iter().any(is_odd) {
            return None;
        }
        let items = items(words, variables, head.line)?;
        if items.len().saturating_mul(body.len()) > MOST_COMMANDS {
            return None;
        }
        Some(Self {
            variable,
            items,
            steps: steps(body)?,
            length: body.len() + 1,
        })
    }
}

/// `None` if one is unknown, or stands for the files that it matches.
fn items(words: &[&str], variables: &Variables, line: usize) -> Option<Vec<String>> {
    let mut items = Vec::new();
    for word in words {
        if variables.is_partial(word) {
            return None;
        }
        for value in variables.expand(word, line) {
            if word.contains(['"', '\'', '\\']) {
                items.push(value);
            } else {
                items.extend(value.split_whitespace().map(str::to_owned));
            }
        }
    }
    let is_plain = |item: &String| {
        let is_glob = item.contains(['*', '?', '[']) && !item.contains("://");
        is_known(item) && !is_glob && !item.contains(char::is_whitespace)
    };
    items.iter().all(is_plain).then_some(items)
}

fn steps<'a>(mut body: &[&SimpleCommand<'a>]) -> Option<Vec<LoopStep<'a>>> {
    let mut steps = Vec::new();
    while let Some(first) = body.first() {
        let (step, length) = match (&first.keywords[..], &first.words[..]) {
            (["for", "case"], ["case", ..]) => {
                let is_inside =
                    |it: &&&SimpleCommand<'_>| it.keywords.len() > 1 && it.words[0] != "case";
                let length = 1 + body[1..].iter().take_while(is_inside).count();
                (case(&body[..length])?, length)
            }
            (["for"], ["[[", ..]) => (filter(first, body.get(1)?)?, 2),
            (["for"], _) => (plain(first)?, 1),
            _ => return None,
        };
        steps.push(step);
        body = &body[length..];
    }
    Some(steps)
}

fn plain<'a>(command: &SimpleCommand<'a>) -> Option<LoopStep<'a>> {
    match command.words[..] {
        ["continue"] if command.joint.is_none() => Some(LoopStep::Continue),
        ["continue" | "break", ..] => None,
        _ => Some(LoopStep::Run(SimpleCommand {
            condition: None,
            ..command.clone()
        })),
    }
}

/// Reads `[[ WORD = PATTERN ]] || continue`.
fn filter<'a>(test: &SimpleCommand<'a>, next: &SimpleCommand<'a>) -> Option<LoopStep<'a>> {
    let ["[[", word, "=" | "==", pattern, "]]"] = test.words[..] else {
        return None;
    };
    let skips = next.words == ["continue"] && next.joint == Some("||") && next.keywords == ["for"];
    let arm = |pattern, steps| Arm {
        patterns: vec![pattern],
        steps,
    };
    let arms = vec![arm(pattern, Vec::new()), arm("*", vec![LoopStep::Continue])];
    (skips && test.joint.is_none() && is_simple(pattern)).then_some(LoopStep::Case { word, arms })
}

fn case<'a>(commands: &[&SimpleCommand<'a>]) -> Option<LoopStep<'a>> {
    let ["case", word, "in", on_same_line @ ..] = &commands[0].words[..] else {
        return None;
    };
    let mut arms: Vec<Arm<'a>> = Vec::new();
    let mut patterns = Vec::new();
    let mut is_in_arm = false;
    for (index, command) in commands.iter().enumerate() {
        let words = if index == 0 {
            on_same_line
        } else {
            &command.words[..]
        };
        let closes = command.signs.contains(&")");
        match words {
            _ if command.keywords != ["for", "case"] => return None,
            [] => {}
            _ if is_in_arm && !closes => arms.last_mut()?.steps.push(plain(command)?),
            [pattern] if !is_in_arm && is_simple(pattern) => patterns.push(*pattern),
            _ => return None,
        }
        if closes {
            arms.push(Arm {
                patterns: std::mem::take(&mut patterns),
                steps: Vec::new(),
            });
        }
        is_in_arm = (is_in_arm || closes) && !command.signs.contains(&";;");
    }
    commands[0]
        .joint
        .is_none()
        .then_some(LoopStep::Case { word, arms })
}

/// A name, or `*` and an ending.
fn is_simple(pattern: &str) -> bool {
    let text = pattern.strip_prefix('*').unwrap_or(pattern);
    text.bytes()
        .all(|it| it.is_ascii_alphanumeric() || b"._-".contains(&it))
}
