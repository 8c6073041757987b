//! A `topic` node, with its `on` blocks.

use super::checks::{checksum, git_argument, git_arguments, git_property, push_property, unique};
use super::command::{rules, script};
use crate::error::{Error, RecipefileError};
use crate::patch::{PatchOptions, UpstreamStatus};
use crate::recipefile::syntax::Node;
use crate::recipefile::{Body, Content, Name, Topic, Variant, Vendoring};

pub fn topic(node: &Node, name: Name, errors: &mut Vec<Error>) -> Topic {
    let mut variants = Vec::new();
    for on in node.children_named("on") {
        variants.push(Variant {
            bases: on.names(),
            body: body(on, errors),
        });
    }
    let bases = variants.iter().flat_map(|variant| &variant.bases);
    unique(bases.map(|base| ("base of `on`", base)), errors);
    Topic {
        name,
        optional: node.flag("optional"),
        push: push_property(node, errors),
        status: status(node),
        body: body(node, errors),
        variants,
        rules: rules(&node.children, errors),
    }
}

fn status(node: &Node) -> Option<UpstreamStatus> {
    let given = node.prop("status")?;
    let (_, status) = UpstreamStatus::NAMES
        .into_iter()
        .find(|(name, _)| *name == given.as_str())?;
    Some(status)
}

fn body(parent: &Node, errors: &mut Vec<Error>) -> Body {
    let mut body = Body::default();
    for node in &parent.children {
        match vendor_folder(node) {
            Some(directory) => body.content.extend(vendored(node, &directory, errors)),
            None => add_content(node, &mut body.content, errors),
        }
        match node.name.as_str() {
            "drop" => body.drop.extend(node.names()),
            "exclude" => body.exclude.extend(node.names()),
            "needs" => body.needs.extend(git_arguments(node, errors)),
            "skip" => body.skip = true,
            _ => {}
        }
    }
    if !body.content.is_empty()
        && let Some(skip) = parent.children_named("skip").next()
    {
        errors.push(skip.name.error(RecipefileError::SkipBesideContent));
    }
    body
}

fn add_content(node: &Node, content: &mut Vec<Content>, errors: &mut Vec<Error>) {
    let remote = git_property(node, "remote", errors);
    let from = git_property(node, "from", errors);
    match node.name.as_str() {
        "branch" => {
            if let Some(rev) = git_argument(node, errors) {
                content.push(Content::Branch {
                    rev,
                    remote,
                    from,
                    merges: node.flag("merges"),
                });
            }
        }
        "pick" => {
            for rev in git_arguments(node, errors) {
                content.push(pick(rev, remote.as_ref(), None));
            }
        }
        "patch" => {
            let options = patch_options(node);
            for pattern in node.names() {
                let options = options.clone();
                content.push(Content::Patch {
                    sha256: checksum(node, Some(&pattern), errors),
                    pattern,
                    options,
                    from: from.clone(),
                });
            }
        }
        "series" => {
            if let Some(list) = node.first() {
                content.push(Content::Series {
                    list,
                    vendor: node.prop("vendor"),
                    symbols: node.prop("symbols"),
                    options: patch_options(node),
                    from,
                });
            }
        }
        "run" => {
            if let Some(script) = script(node, errors) {
                content.push(Content::Run(script));
            }
        }
        _ => {}
    }
}

/// The `directory=` of a `branch` or `pick`, unless that is the top of the tree.
fn vendor_folder(node: &Node) -> Option<Name> {
    let given = node
        .prop("directory")
        .filter(|_| node.is("branch") || node.is("pick"))?;
    let parts: Vec<_> = given
        .split('/')
        .filter(|it| !matches!(*it, "" | "."))
        .collect();
    let root = if given.starts_with('/') { "/" } else { "" };
    Some(given.with(format!("{root}{}", parts.join("/")))).filter(|it| !it.is_empty())
}

fn vendored(node: &Node, directory: &Name, errors: &mut Vec<Error>) -> Vec<Content> {
    let remote = git_property(node, "remote", errors);
    let from = git_property(node, "from", errors);
    if directory.split('/').any(|part| matches!(part, "" | "..")) {
        errors.push(directory.error(RecipefileError::BadDirectory));
    }
    if node.is("branch") && from.is_none() {
        errors.push(directory.error(RecipefileError::VendoredWithoutFrom));
    }
    if node.flag("merges") {
        errors.push(directory.error(RecipefileError::VendoredMerges));
    }
    let vendoring = Vendoring {
        directory: directory.clone(),
        from,
    };
    let revs = git_arguments(node, errors).into_iter();
    revs.map(|rev| pick(rev, remote.as_ref(), Some(&vendoring)))
        .collect()
}

fn pick(rev: Name, remote: Option<&Name>, vendoring: Option<&Vendoring>) -> Content {
    Content::Pick {
        rev,
        remote: remote.cloned(),
        vendoring: vendoring.cloned(),
    }
}

fn patch_options(node: &Node) -> PatchOptions {
    let number = |property| node.value(property)?.amount().parse().ok();
    PatchOptions {
        strip: number("strip").unwrap_or(1),
        fuzz: number("fuzz").unwrap_or(0),
        reverse: node.flag("reverse"),
        directory: node.prop("directory").map(|it| it.to_string()),
        ignore_whitespace: node.flag("ignore-whitespace"),
        remove_empty: node.flag("remove-empty"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recipefile::parse::command::command;
    use crate::recipefile::{Document, grammar};

    #[test]
    fn a_count_or_a_time_may_be_any_kdl_number() {
        for number in [
            "20", "2_0", "+20", "0x14", "0o24", "0b1_0100", "2e1", "20.0",
        ] {
            let text = format!("topic t {{ patch p fuzz={number}; run c timeout={number}; }}");
            let nodes = Document::parse("Recipefile", text.as_bytes())
                .unwrap()
                .nodes;
            let mut errors = Vec::new();
            grammar::check(&nodes, grammar::DOCUMENT, None, &mut errors);
            assert!(errors.is_empty(), "{number}");
            assert_eq!(patch_options(&nodes[0].children[0]).fuzz, 20, "{number}");
            let timeout = command(&nodes[0].children[1]).unwrap().timeout;
            assert_eq!(timeout.unwrap().as_secs(), 20, "{number}");
        }
    }
}
