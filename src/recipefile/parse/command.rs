//! `check`, `run` and `on-conflict` nodes.

use regex::bytes::{Regex, RegexBuilder};

use crate::error::{Error, RecipefileError};
use crate::merge::Prefer;
use crate::recipefile::syntax::Node;
use crate::recipefile::{Caching, Checkout, Command, Name, Remedy, Rule, Script, grammar};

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
        checkout: if node.flag("incremental") {
            Checkout::Kept
        } else {
            Checkout::Clean
        },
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

/// Those among `nodes`.
pub fn rules(nodes: &[Node], errors: &mut Vec<Error>) -> Vec<Rule> {
    let mut rules = Vec::new();
    for node in nodes.iter().filter(|node| node.is("on-conflict")) {
        let globs = node.names();
        errors.extend(globs.iter().filter_map(fault_of));
        if let Some(remedy) = remedy(node, errors)
            && !globs.is_empty()
        {
            rules.push(Rule { globs, remedy });
        }
    }
    rules
}

/// `exclude` gives these forms a meaning, and here they would match nothing.
fn fault_of(glob: &Name) -> Option<Error> {
    if glob.starts_with('!') {
        Some(glob.error(RecipefileError::NegatedRule))
    } else if glob.ends_with('/') {
        Some(glob.error(RecipefileError::RuleForFolder))
    } else {
        None
    }
}

fn remedy(node: &Node, errors: &mut Vec<Error>) -> Option<Remedy> {
    match (node.prop("prefer"), node.prop("run")) {
        (Some(side), None) => {
            let mut keys = node.props.iter().map(|(key, _)| key);
            if let Some(key) = keys.find(|it| matches!(it.as_str(), "inputs" | "timeout" | "cache"))
            {
                errors.push(key.error(RecipefileError::NeedsRun {
                    key: key.to_string(),
                }));
            }
            let prefer = Prefer::ALL
                .into_iter()
                .find(|it| it.name() == side.as_str())?;
            Some(Remedy::Prefer(prefer))
        }
        (None, Some(line)) => Some(Remedy::Run(command_of(node, line))),
        _ => {
            errors.push(node.name.error(RecipefileError::RuleWithoutRemedy));
            None
        }
    }
}
