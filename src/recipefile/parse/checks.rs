//! Rules that several kinds of node share, beyond their shape. Each notes a mistake and goes on.

use crate::error::{Error, RecipefileError};
use crate::recipefile::syntax::{Node, ValueKind};
use crate::recipefile::{Name, PushTo, is_download, is_unsafe_url};
use crate::support::HashMap;

/// The first node called `name`, of which there may be only one.
pub fn only<'a>(nodes: &'a [Node], name: &str, errors: &mut Vec<Error>) -> Option<&'a Node> {
    let mut found = nodes.iter().filter(|node| node.is(name));
    let first = found.next();
    for again in found {
        errors.push(again.name.error(RecipefileError::DuplicateNode {
            node: name.to_string(),
        }));
    }
    first
}

/// The one property that `node` takes.
pub fn required(node: &Node, property: &str, errors: &mut Vec<Error>) -> Option<Name> {
    // A misspelt property has its own error already.
    if node.props.is_empty() {
        errors.push(node.name.error(RecipefileError::MissingProperty {
            node: node.name.to_string(),
            property: property.to_string(),
        }));
    }
    node.prop(property)
}

/// Reports each name that an earlier line has too. Each comes with the kind of thing that it names.
pub fn unique<'a>(names: impl Iterator<Item = (&'a str, &'a Name)>, errors: &mut Vec<Error>) {
    let mut names: Vec<_> = names.collect();
    names.sort_by_key(|(_, name)| name.span.range.start);
    let mut seen: HashMap<&str, (&str, &Name)> = HashMap::default();
    for (kind, name) in names {
        let (first_kind, first) = *seen.entry(name).or_insert((kind, name));
        if first.span.range != name.span.range {
            errors.push(name.error(RecipefileError::DuplicateName {
                name: name.to_string(),
                line: first.span.line().to_string(),
                first_kind: first_kind.to_string(),
            }));
        }
    }
}

pub fn safe_url(url: Name, errors: &mut Vec<Error>) -> Name {
    if is_unsafe_url(&url) {
        errors.push(url.error(RecipefileError::UnsafeUrl));
    }
    url
}

/// The first argument, as a name that is handed to git.
pub fn git_argument(node: &Node, errors: &mut Vec<Error>) -> Option<Name> {
    let name = node.first()?;
    check_for_git(&name, errors);
    Some(name)
}

/// All arguments, as names that are handed to git.
pub fn git_arguments(node: &Node, errors: &mut Vec<Error>) -> Vec<Name> {
    let names = node.names();
    for name in &names {
        check_for_git(name, errors);
    }
    names
}

/// A property, as a name that is handed to git.
pub fn git_property(node: &Node, property: &str, errors: &mut Vec<Error>) -> Option<Name> {
    let name = node.prop(property)?;
    check_for_git(&name, errors);
    Some(name)
}

pub fn push_property(node: &Node, errors: &mut Vec<Error>) -> Option<PushTo> {
    match node.value("push")?.kind {
        ValueKind::Text => git_property(node, "push", errors).map(PushTo::Remote),
        _ => Some(PushTo::Nowhere),
    }
}

/// Git must not take the name for an option, or for several lines.
pub fn check_for_git(name: &Name, errors: &mut Vec<Error>) {
    if name.starts_with('-') || name.contains(char::is_control) {
        errors.push(name.error(RecipefileError::InvalidName {
            name: name.escape_debug().to_string(),
        }));
    }
}

/// The `sha256=` of a node that names `file`.
pub fn checksum(node: &Node, file: Option<&Name>, errors: &mut Vec<Error>) -> Option<Name> {
    let Some(sum) = node.prop("sha256") else {
        if let Some(url) = file.filter(|it| is_download(it)) {
            errors.push(url.error(RecipefileError::MissingChecksum));
        }
        return None;
    };
    if file.is_none() {
        errors.push(sum.error(RecipefileError::ChecksumWithoutFile));
    } else if sum.len() != 64 || !sum.bytes().all(|it| it.is_ascii_hexdigit()) {
        errors.push(sum.error(RecipefileError::BadChecksum));
    }
    Some(sum.with(sum.to_ascii_lowercase()))
}
