//! `on-conflict` nodes.

use super::command::command_of;
use crate::error::{Error, RecipefileError};
use crate::merge::Prefer;
use crate::recipefile::syntax::Node;
use crate::recipefile::{Name, Remedy, Rule};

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
