//! `check` and `run` nodes.

use regex::bytes::{Regex, RegexBuilder};

use crate::error::{Error, RecipefileError};
use crate::recipefile::syntax::Node;
use crate::recipefile::{Caching, Command, Name, Script, grammar};

pub fn command(node: &Node) -> Option<Command> {
    Some(command_of(node, node.first()?))
}

/// `line`, with the properties of `node`.
pub fn command_of(node: &Node, line: Name) -> Command {
    let cache = node.prop("cache").and_then(|it| Caching::named(&it));
    Command {
        line,
        inputs: node.prop("inputs"),
        timeout: node
            .value("timeout")
            .and_then(|it| grammar::duration(it.amount())),
        cache: cache.unwrap_or(Caching::Recipe),
    }
}

pub fn script(node: &Node, errors: &mut Vec<Error>) -> Option<Script> {
    let containing = containing(node, errors);
    Some(Script {
        command: command(node)?,
        message: node.prop("message"),
        files: node.prop("files"),
        containing,
        optional: node.flag("optional"),
    })
}

fn containing(node: &Node, errors: &mut Vec<Error>) -> Option<Regex> {
    let pattern = node.prop("containing")?;
    if node.prop("files").is_none() {
        errors.push(pattern.error(RecipefileError::ContainingNeedsFiles));
    }
    match RegexBuilder::new(&pattern).multi_line(true).build() {
        Ok(regex) => Some(regex),
        Err(cause) => {
            // The lines before the last only show the pattern again.
            let cause = cause.to_string();
            errors.push(pattern.error(RecipefileError::BadRegex {
                cause: cause.lines().last().unwrap_or_default().to_string(),
            }));
            None
        }
    }
}
