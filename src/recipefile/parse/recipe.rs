//! A `recipe` node.

use super::checks::{git_arguments, push_property, unique};
use super::command::{command, rules};
use crate::error::{Error, RecipefileError};
use crate::recipefile::syntax::Node;
use crate::recipefile::{HistoryMode, Name, Recipe, Step, Verb};

pub fn recipe(node: &Node, name: Name, errors: &mut Vec<Error>) -> Recipe {
    let mut bases = Vec::new();
    let mut steps = Vec::new();
    let mut without = Vec::new();
    for child in &node.children {
        if child.is("base") {
            bases.extend(git_arguments(child, errors));
        } else if child.is("without") {
            without.extend(git_arguments(child, errors));
        } else if let Some(verb) = Verb::named(&child.name) {
            for name in git_arguments(child, errors) {
                steps.push(Step::Add(verb, name));
            }
        } else if child.is("check")
            && let Some(command) = command(child)
        {
            steps.push(Step::Check(command));
        }
    }
    unique(bases.iter().map(|base| ("base", base)), errors);
    let extends = node.prop("extends");
    // A misspelt `base` or `extends` has its own error already.
    if bases.is_empty() && extends.is_none() && !has_error_in_a_keyword(node, errors) {
        errors.push(name.error(RecipefileError::RecipeWithoutBase {
            recipe: name.to_string(),
        }));
    }
    Recipe {
        name,
        branch: node.prop("branch"),
        push: push_property(node, errors),
        extends,
        history: history(node),
        signoff: node.flag("signoff"),
        bases,
        steps,
        without,
        rules: rules(&node.children, errors),
    }
}

fn history(node: &Node) -> HistoryMode {
    match node.prop("history").as_deref() {
        Some("append") => HistoryMode::Append,
        Some("ff-only") => HistoryMode::FastForward,
        _ => HistoryMode::Rewind,
    }
}

/// Whether one of `errors` points at the name of a property or of a child.
fn has_error_in_a_keyword(node: &Node, errors: &[Error]) -> bool {
    let is_blamed = |name: &Name| {
        let mut spans = errors.iter().filter_map(|error| error.span.as_ref());
        spans.any(|span| span.range == name.span.range)
    };
    node.props.iter().any(|(key, _)| is_blamed(key))
        || node.children.iter().any(|child| is_blamed(&child.name))
}
