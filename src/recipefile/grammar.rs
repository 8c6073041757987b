//! The shape of the language as one table, which `schema/recipefile.kdl` is tested against.

use std::time::Duration;

use super::syntax::{Node, Value, ValueKind};
use crate::error::Error;

pub struct Rule {
    name: &'static str,
    args: Args,
    props: &'static [(&'static str, Type)],
    children: &'static [&'static [Rule]],
}

/// With what an argument stands for.
#[derive(Clone, Copy)]
enum Args {
    None,
    One(&'static str),
    Many(&'static str),
}

#[derive(Clone, Copy)]
enum Type {
    Text,
    Count,
    Bool,
    Duration,
    OneOf(&'static [&'static str]),
}

const fn leaf(name: &'static str, args: Args, props: &'static [(&'static str, Type)]) -> Rule {
    Rule {
        name,
        args,
        props,
        children: &[],
    }
}

use Args::{Many, One};
use Type::{Bool, Count, OneOf, Text};

const CACHING: Type = OneOf(&["recipe", "tree", "commit", "never"]);

const CONTENT: &[Rule] = &[
    leaf("branch", One("REF"), &[("remote", Text), ("from", Text)]),
    leaf("pick", Many("REV"), &[("remote", Text)]),
    leaf(
        "patch",
        Many("FILE"),
        &[
            ("strip", Count),
            ("fuzz", Count),
            ("reverse", Bool),
            ("directory", Text),
        ],
    ),
    leaf(
        "series",
        One("FILE"),
        &[
            ("strip", Count),
            ("fuzz", Count),
            ("reverse", Bool),
            ("directory", Text),
            ("vendor", Text),
        ],
    ),
    leaf(
        "run",
        One("COMMAND"),
        &[
            ("message", Text),
            ("inputs", Text),
            ("files", Text),
            ("containing", Text),
            ("optional", Bool),
            ("timeout", Type::Duration),
            ("cache", CACHING),
        ],
    ),
    leaf("drop", Many("NAME"), &[]),
    leaf("exclude", Many("GLOB"), &[]),
    leaf("needs", Many("TOPIC"), &[]),
    leaf("skip", Args::None, &[]),
];

const STEPS: &[Rule] = &[
    leaf("base", Many("NAME"), &[]),
    leaf("merge", Many("NAME"), &[]),
    leaf("apply", Many("NAME"), &[]),
    leaf("squash", Many("NAME"), &[]),
    leaf(
        "check",
        One("COMMAND"),
        &[
            ("inputs", Text),
            ("timeout", Type::Duration),
            ("cache", CACHING),
        ],
    ),
    leaf("without", Many("NAME"), &[]),
];

const SCOPE: &[Rule] = &[
    leaf("committer", One("IDENTITY"), &[]),
    leaf("remote", One("NAME"), &[("url", Text)]),
    leaf(
        "base",
        One("NAME"),
        &[
            ("ref", Text),
            ("remote", Text),
            ("ref-file", Text),
            ("ref-command", Text),
            ("submodule", Text),
            ("archive", Text),
        ],
    ),
    Rule {
        name: "topic",
        args: One("NAME"),
        props: &[
            ("optional", Bool),
            (
                "status",
                OneOf(&["upstream", "pending", "never", "temporary"]),
            ),
        ],
        children: &[
            CONTENT,
            &[Rule {
                name: "on",
                args: Many("BASE"),
                props: &[],
                children: &[CONTENT],
            }],
        ],
    },
    Rule {
        name: "recipe",
        args: One("NAME"),
        props: &[
            ("branch", Text),
            ("push", Text),
            ("extends", Text),
            ("history", OneOf(&["rewind", "append", "ff-only"])),
        ],
        children: &[STEPS],
    },
];

pub const DOCUMENT: &[&[Rule]] = &[
    SCOPE,
    &[
        leaf("cache", Args::None, &[("remote", Text)]),
        Rule {
            name: "repo",
            args: One("NAME"),
            props: &[("path", Text), ("url", Text)],
            children: &[SCOPE],
        },
    ],
];

/// Seconds, or a number with `ms`, `s`, `m` or `h`, or several of those as in `1h30m`.
pub fn duration(mut text: &str) -> Option<Duration> {
    let mut total = Duration::ZERO;
    while !text.is_empty() {
        let (number, rest) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let (unit, rest) = rest.split_at(
            rest.find(|c: char| !c.is_alphabetic())
                .unwrap_or(rest.len()),
        );
        let units = [
            ("ms", 0.001),
            ("", 1.0),
            ("s", 1.0),
            ("m", 60.0),
            ("min", 60.0),
            ("h", 3600.0),
        ];
        let seconds =
            units.iter().find(|(name, _)| *name == unit)?.1 * number.trim().parse::<f64>().ok()?;
        total = total.checked_add(Duration::try_from_secs_f64(seconds).ok()?)?;
        text = rest;
    }
    (!total.is_zero()).then_some(total)
}

fn list<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names
        .map(|name| format!("`{name}`"))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Checks the shape of `nodes`, which are inside the node named `parent`.
pub fn check(nodes: &[Node], rules: &[&[Rule]], parent: Option<&str>, errors: &mut Vec<Error>) {
    let rules = || rules.iter().copied().flatten();
    for node in nodes {
        if let Some(rule) = rules().find(|rule| node.is(rule.name)) {
            rule.check(node, errors);
            continue;
        }
        let place = parent.map_or("at the top level".to_owned(), |parent| {
            format!("in `{parent}`")
        });
        let names = || rules().map(|rule| rule.name);
        let fallback = match list(names()) {
            none if none.is_empty() => "remove the block".to_owned(),
            names => format!("the nodes {place} are {names}"),
        };
        errors.push(
            node.name
                .error(format_args!("unknown node `{}` {place}", node.name))
                .suggest(&node.name, names(), fallback),
        );
    }
}

impl Rule {
    fn check(&self, node: &Node, errors: &mut Vec<Error>) {
        let name = self.name;
        let usage = match self.args {
            Args::None => format!("write `{name}` without arguments"),
            One(what) => format!("write `{name} \"{what}\"`"),
            Many(what) => format!("write `{name} \"{what}\"`, with one or more of them"),
        };
        let most = match self.args {
            Args::None => 0,
            One(_) => 1,
            Many(_) => usize::MAX,
        };
        if node.args.is_empty() && most > 0 {
            errors.push(
                node.name
                    .error(format_args!("`{name}` needs an argument"))
                    .help(&usage),
            );
        }
        if let Some(extra) = node.args.get(most) {
            let message = format!("`{name}` has an argument too many");
            errors.push(
                extra
                    .text
                    .error(message)
                    .help(format_args!("{usage}, and end it with a new line or `;`")),
            );
        }
        errors.extend(
            node.args
                .iter()
                .filter_map(|value| Text.check(&format!("an argument of `{name}`"), value)),
        );
        for (index, (key, value)) in node.props.iter().enumerate().take(100) {
            let names = || self.props.iter().map(|(name, _)| *name);
            errors.extend(
                match self.props.iter().find(|(name, _)| *name == key.as_str()) {
                    None if self.props.is_empty() => Some(
                        key.error(format_args!("unknown property `{key}`"))
                            .help(format_args!("`{name}` takes no properties")),
                    ),
                    None => Some(
                        key.error(format_args!("unknown property `{key}` of `{name}`"))
                            .suggest(
                                key,
                                names(),
                                format_args!("`{name}` takes {}", list(names())),
                            ),
                    ),
                    Some(_)
                        if node.props[..index]
                            .iter()
                            .any(|(earlier, _)| earlier == key) =>
                    {
                        Some(
                            key.error(format_args!("duplicate property `{key}`"))
                                .help("remove one of them"),
                        )
                    }
                    Some((_, kind)) => kind.check(&format!("`{key}`"), value),
                },
            );
        }
        check(&node.children, self.children, Some(name), errors);
    }
}

impl Type {
    fn check(self, what: &str, Value { text, kind }: &Value) -> Option<Error> {
        let wrong = |expected: &str| text.error(format_args!("{what} must be {expected}"));
        match (self, kind) {
            (Bool, ValueKind::Bool(_)) => None,
            (Bool, _) => {
                Some(wrong("true or false").help("write `#true` or `#false`, without quotes"))
            }
            (Text, ValueKind::Text) if text.trim().is_empty() => {
                Some(wrong("more than blanks").help("fill it in, or remove it"))
            }
            (Text, ValueKind::Text) => text
                .contains('\0')
                .then(|| wrong("free of NUL characters").help("remove the `\\u{0}`")),
            (Text, _) => Some(wrong("text").help("put it in double quotes")),
            (Count, _) => text
                .parse::<u16>()
                .is_err()
                .then(|| wrong("a whole number from 0").help("write it as in `strip=0`")),
            (Self::Duration, _) => duration(text).is_none().then(|| {
                wrong("a length of time").help("write seconds, or \"90s\", \"10m\" or \"1h30m\"")
            }),
            (OneOf(choices), _) => (!choices.contains(&text.as_str())).then(|| {
                let choices_text = list(choices.iter().copied());
                wrong(&format!("one of {choices_text}")).suggest(text, choices, "use one of those")
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::recipefile::Document;

    fn facts_of_rules(path: &str, rules: &[&[Rule]], facts: &mut BTreeSet<String>) {
        for rule in rules.iter().copied().flatten() {
            let path = format!("{path}/{}", rule.name);
            let (min, max) = match rule.args {
                Args::None => ("0", "0"),
                One(_) => ("1", "1"),
                Many(_) => ("1", "any"),
            };
            facts.insert(format!("{path} takes {min} to {max}"));
            facts.extend(rule.props.iter().map(|(name, kind)| match kind {
                Text => format!("{path} {name}: string"),
                Count => format!("{path} {name}: number"),
                Bool => format!("{path} {name}: boolean"),
                Type::Duration => format!("{path} {name}: string number"),
                OneOf(choices) => format!("{path} {name}: string {}", choices.join(" ")),
            }));
            facts_of_rules(&path, rule.children, facts);
        }
    }

    fn with_id<'a>(nodes: &'a [Node], id: &str) -> Option<&'a Node> {
        let matches = |node: &Node| node.prop("id").is_some_and(|it| it.as_str() == id);
        nodes.iter().find_map(|node| {
            if matches(node) {
                Some(node)
            } else {
                with_id(&node.children, id)
            }
        })
    }

    fn facts_of_schema(path: &str, nodes: &[Node], all: &[Node], facts: &mut BTreeSet<String>) {
        let follow = |node| match Node::prop(node, "ref") {
            Some(query) => with_id(all, query.split('"').nth(1).unwrap()).unwrap(),
            None => node,
        };
        let words = |node: &Node, names: &[&str]| {
            let found = node
                .children
                .iter()
                .filter(|child| names.iter().any(|name| child.is(name)));
            found
                .flat_map(Node::names)
                .map(|name| name.to_string())
                .collect::<Vec<_>>()
                .join(" ")
        };
        for node in nodes.iter().filter(|node| node.is("node")).map(follow) {
            let path = format!("{path}/{}", node.first().unwrap());
            let (min, max) = match node.children.iter().find(|child| child.is("value")) {
                Some(value) => (
                    words(value, &["min"]),
                    Some(words(value, &["max"]))
                        .filter(|it| !it.is_empty())
                        .unwrap_or("any".into()),
                ),
                None => ("0".into(), "0".into()),
            };
            facts.insert(format!("{path} takes {min} to {max}"));
            for child in node.children.iter().map(follow) {
                if child.is("prop") {
                    facts.insert(format!(
                        "{path} {}: {}",
                        child.first().unwrap(),
                        words(child, &["type", "enum"])
                    ));
                } else if child.is("children") {
                    facts_of_schema(&path, &child.children, all, facts);
                }
            }
        }
    }

    #[test]
    fn the_schema_describes_exactly_the_language() {
        let schema =
            Document::parse("schema", include_bytes!("../../schema/recipefile.kdl")).unwrap();
        let mut ours = BTreeSet::new();
        let mut theirs = BTreeSet::new();
        facts_of_rules("", DOCUMENT, &mut ours);
        facts_of_schema("", &schema.nodes[0].children, &schema.nodes, &mut theirs);
        assert_eq!(
            ours.symmetric_difference(&theirs).collect::<Vec<_>>(),
            [] as [&String; 0]
        );
    }
}
