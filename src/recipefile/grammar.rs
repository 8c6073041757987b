//! The shape of the language as one table, which `schema/recipefile.kdl` is tested against.

use std::time::Duration;

use super::Name;
use super::grammar::Args::{Many, One};
use super::grammar::Type::{Bool, Count, OneOf, Text, TextOrFalse};
use super::syntax::{Node, Value, ValueKind};
use crate::error::{Choices, Error, RecipefileError, Result, Synopsis};
use crate::support::text;

/// How many properties of a node are checked. Each is compared with all before it.
const MOST_PROPERTIES: usize = 100;

pub struct NodeRule {
    name: &'static str,
    args: Args,
    props: &'static [(&'static str, Type)],
    children: &'static [&'static [NodeRule]],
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
    TextOrFalse,
    Count,
    Bool,
    Duration,
    OneOf(&'static [&'static str]),
}

const fn leaf(name: &'static str, args: Args, props: &'static [(&'static str, Type)]) -> NodeRule {
    NodeRule {
        name,
        args,
        props,
        children: &[],
    }
}

const CACHING: Type = OneOf(&["recipe", "tree", "commit", "never"]);

const CONTENT: &[NodeRule] = &[
    leaf(
        "branch",
        One("REF"),
        &[
            ("remote", Text),
            ("from", Text),
            ("merges", Bool),
            ("directory", Text),
        ],
    ),
    leaf(
        "pick",
        Many("REV"),
        &[("remote", Text), ("directory", Text)],
    ),
    leaf(
        "patch",
        Many("FILE"),
        &[
            ("strip", Count),
            ("fuzz", Count),
            ("reverse", Bool),
            ("directory", Text),
            ("from", Text),
            ("ignore-whitespace", Bool),
            ("remove-empty", Bool),
            ("sha256", Text),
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
            ("from", Text),
            ("ignore-whitespace", Bool),
            ("remove-empty", Bool),
            ("symbols", Text),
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

const STEPS: &[NodeRule] = &[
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
            ("incremental", Bool),
        ],
    ),
    leaf("without", Many("NAME"), &[]),
];

const ON_CONFLICT: NodeRule = leaf(
    "on-conflict",
    Many("GLOB"),
    &[
        ("prefer", OneOf(&["base", "topic", "both"])),
        ("run", Text),
        ("inputs", Text),
        ("timeout", Type::Duration),
        ("cache", CACHING),
    ],
);

const SCOPE: &[NodeRule] = &[
    leaf("committer", One("IDENTITY"), &[]),
    leaf("remote", One("NAME"), &[("url", Text)]),
    leaf(
        "base",
        One("NAME"),
        &[
            ("ref", Text),
            ("remote", Text),
            ("ref-file", Text),
            ("pattern", Text),
            ("ref-command", Text),
            ("submodule", Text),
            ("archive", Text),
            ("mainline", Text),
            ("package", Text),
            ("symbols", Text),
            ("keep-top-folder", Bool),
            ("folder", Text),
            ("prerelease", Bool),
            ("sha256", Text),
        ],
    ),
    leaf("packages", Many("GLOB"), &[("symbols", Text)]),
    NodeRule {
        name: "topic",
        args: One("NAME"),
        props: &[
            ("optional", Bool),
            ("push", TextOrFalse),
            (
                "status",
                OneOf(&["upstream", "pending", "never", "temporary"]),
            ),
        ],
        children: &[
            CONTENT,
            &[NodeRule {
                name: "on",
                args: Many("BASE"),
                props: &[],
                children: &[CONTENT],
            }],
            &[ON_CONFLICT],
        ],
    },
    NodeRule {
        name: "recipe",
        args: One("NAME"),
        props: &[
            ("branch", Text),
            ("push", TextOrFalse),
            ("extends", Text),
            ("history", OneOf(&["rewind", "append", "ff-only"])),
            ("signoff", Bool),
        ],
        children: &[STEPS, &[ON_CONFLICT]],
    },
    ON_CONFLICT,
];

pub const DOCUMENT: &[&[NodeRule]] = &[
    SCOPE,
    &[
        leaf("cache", Args::None, &[("remote", Text)]),
        NodeRule {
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
        let (number, rest) = split_before(text, char::is_alphabetic);
        let (unit, rest) = split_before(rest, |c| !c.is_alphabetic());
        let seconds_per_unit = match unit {
            "ms" => 0.001,
            "" | "s" => 1.0,
            "m" | "min" => 60.0,
            "h" => 3600.0,
            _ => return None,
        };
        let seconds = seconds_per_unit * number.trim().parse::<f64>().ok()?;
        total = total.checked_add(Duration::try_from_secs_f64(seconds).ok()?)?;
        text = rest;
    }
    (!total.is_zero()).then_some(total)
}

fn split_before(text: &str, is_end: fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(is_end).unwrap_or(text.len()))
}

/// Checks the shape of `nodes`, which are inside the node named `parent`.
pub fn check(nodes: &[Node], rules: &[&[NodeRule]], parent: Option<&str>, errors: &mut Vec<Error>) {
    for node in nodes {
        let mut all_rules = rules.iter().copied().flatten();
        match all_rules.find(|rule| node.is(rule.name)) {
            Some(rule) => {
                rule.check_arguments(node, errors);
                rule.check_properties(node, errors);
                check(&node.children, rule.children, Some(rule.name), errors);
            }
            None => errors.push(unknown_node(&node.name, rules, parent)),
        }
    }
}

fn unknown_node(name: &Name, rules: &[&[NodeRule]], parent: Option<&str>) -> Error {
    let known: Vec<_> = rules
        .iter()
        .copied()
        .flatten()
        .map(|rule| rule.name)
        .collect();
    let node = name.to_string();
    let nodes = Choices(text::strings(&known));
    let problem = match parent.map(str::to_owned) {
        None => RecipefileError::UnknownTopNode { node, nodes },
        Some(parent) if known.is_empty() => RecipefileError::TakesNoNodes { node, parent },
        Some(parent) => RecipefileError::UnknownNode {
            node,
            parent,
            nodes,
        },
    };
    name.error(problem).suggest(name, known)
}

impl NodeRule {
    fn usage(&self) -> Synopsis {
        let name = self.name;
        match self.args {
            Args::None => Synopsis::NoArguments(name),
            One(what) => Synopsis::One(name, what),
            Many(what) => Synopsis::Many(name, what),
        }
    }

    fn check_arguments(&self, node: &Node, errors: &mut Vec<Error>) {
        let name = self.name;
        let most = match self.args {
            Args::None => 0,
            One(_) => 1,
            Many(_) => usize::MAX,
        };
        if node.args.is_empty() && most > 0 {
            errors.push(node.name.error(RecipefileError::MissingArgument {
                node: name.to_string(),
                usage: self.usage(),
            }));
        }
        if let Some(extra) = node.args.get(most) {
            errors.push(extra.text.error(RecipefileError::ExtraArgument {
                node: name.to_string(),
                usage: self.usage(),
            }));
        }
        let what = format!("an argument of `{name}`");
        for value in &node.args {
            if let Err(error) = Text.check(&what, value) {
                errors.push(error);
            }
        }
    }

    fn check_properties(&self, node: &Node, errors: &mut Vec<Error>) {
        for (index, (key, value)) in node.props.iter().enumerate().take(MOST_PROPERTIES) {
            let Some((_, kind)) = self.props.iter().find(|(name, _)| *name == key.as_str()) else {
                errors.push(self.unknown_property(key));
                continue;
            };
            let is_repeated = node.props[..index].iter().any(|(other, _)| other == key);
            if is_repeated {
                errors.push(key.error(RecipefileError::DuplicateProperty {
                    key: key.to_string(),
                }));
            } else if let Err(error) = kind.check(&format!("`{key}`"), value) {
                errors.push(error);
            }
        }
    }

    fn unknown_property(&self, key: &Name) -> Error {
        let name = self.name;
        if self.props.is_empty() {
            return key.error(RecipefileError::TakesNoProperties {
                key: key.to_string(),
                node: name.to_string(),
            });
        }
        let known: Vec<_> = self.props.iter().map(|(name, _)| *name).collect();
        key.error(RecipefileError::UnknownProperty {
            key: key.to_string(),
            node: name.to_string(),
            known: Choices(text::strings(&known)),
        })
        .suggest(key, known)
    }
}

impl Type {
    /// `what` names the value in the error.
    fn check(self, what: &str, value: &Value) -> Result<()> {
        let Value { text, kind, .. } = value;
        let error = match self {
            Bool if !matches!(kind, ValueKind::Bool(_)) => text.error(RecipefileError::NotABool {
                what: what.to_string(),
            }),
            TextOrFalse => match kind {
                ValueKind::Text => return Text.check(what, value),
                ValueKind::Bool(false) => return Ok(()),
                _ => text.error(RecipefileError::NotANameOrFalse {
                    what: what.to_string(),
                }),
            },
            Text if *kind != ValueKind::Text => text.error(RecipefileError::NotText {
                what: what.to_string(),
            }),
            Text if text.trim().is_empty() => text.error(RecipefileError::BlankText {
                what: what.to_string(),
            }),
            Text if text.contains('\0') => text.error(RecipefileError::NulInText {
                what: what.to_string(),
            }),
            Count if value.amount().parse::<u16>().is_err() => {
                text.error(RecipefileError::NotACount {
                    what: what.to_string(),
                })
            }
            Self::Duration if duration(value.amount()).is_none() => {
                text.error(RecipefileError::NotADuration {
                    what: what.to_string(),
                })
            }
            OneOf(choices) if !choices.contains(&text.as_str()) => text
                .error(RecipefileError::NotAChoice {
                    what: what.to_string(),
                    choices: Choices(text::strings(choices)),
                })
                .suggest(text, choices),
            _ => return Ok(()),
        };
        Err(error)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::recipefile::Document;

    fn facts_of_rules(path: &str, rules: &[&[NodeRule]], facts: &mut BTreeSet<String>) {
        for rule in rules.iter().copied().flatten() {
            let path = format!("{path}/{}", rule.name);
            let count = match rule.args {
                Args::None => "0 to 0",
                One(_) => "1 to 1",
                Many(_) => "1 to any",
            };
            facts.insert(format!("{path} takes {count}"));
            facts.extend(rule.props.iter().map(|(name, kind)| match kind {
                Text => format!("{path} {name}: string"),
                TextOrFalse => format!("{path} {name}: string boolean"),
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
            match node.children_named("value").next() {
                Some(value) => {
                    let min = words(value, &["min"]);
                    let max = words(value, &["max"]);
                    let max = if max.is_empty() { "any" } else { &max };
                    facts.insert(format!("{path} takes {min} to {max}"))
                }
                None => facts.insert(format!("{path} takes 0 to 0")),
            };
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

    fn mistakes(text: &str) -> Vec<String> {
        let document = Document::parse("Recipefile", text.as_bytes()).unwrap();
        let mut errors = Vec::new();
        check(&document.nodes, DOCUMENT, None, &mut errors);
        crate::error::describe(errors)
    }

    #[test]
    fn a_wrong_node_or_argument_is_pointed_at() {
        let cases = [
            (
                "a misspelt node",
                "topc a",
                [
                    "1: topc",
                    "unknown node `topc` at the top level",
                    "did you mean `topic`?",
                ],
            ),
            (
                "a node in the wrong block",
                "recipe r {\npatch a\n}",
                [
                    "2: patch",
                    "unknown node `patch` in `recipe`",
                    "the nodes in `recipe` are `base`, `merge`, `apply`, `squash`, `check`, \
                 `without`, `on-conflict`",
                ],
            ),
            (
                "a block where none goes",
                "base a { b }",
                ["1: b", "unknown node `b` in `base`", "remove the block"],
            ),
            (
                "no argument",
                "topic",
                [
                    "1: topic",
                    "`topic` needs an argument",
                    r#"write `topic "NAME"`"#,
                ],
            ),
            (
                "an extra argument",
                "topic a b",
                [
                    "1: b",
                    "`topic` has an argument too many",
                    r#"write `topic "NAME"`, and end it with a new line or `;`"#,
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_wrong_property_is_pointed_at() {
        let cases = [
            (
                "misspelt",
                "base a remot=b",
                [
                    "1: remot",
                    "unknown property `remot` of `base`",
                    "did you mean `remote`?",
                ],
            ),
            (
                "unknown",
                "remote a b=c",
                [
                    "1: b",
                    "unknown property `b` of `remote`",
                    "`remote` takes `url`",
                ],
            ),
            (
                "where none goes",
                "committer a b=c",
                [
                    "1: b",
                    "unknown property `b`",
                    "`committer` takes no properties",
                ],
            ),
            (
                "twice",
                "base a ref=b \\\nref=c",
                ["2: ref", "duplicate property `ref`", "remove one of them"],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_value_of_the_wrong_type_is_pointed_at() {
        let cases = [
            (
                "text for a flag",
                "topic a optional=yes",
                [
                    "1: yes",
                    "`optional` must be true or false",
                    "write `#true` or `#false`, without quotes",
                ],
            ),
            (
                "null for text",
                "topic #null",
                [
                    "1: #null",
                    "an argument of `topic` must be text",
                    "put it in double quotes",
                ],
            ),
            (
                "blank text",
                r#"base a ref=" ""#,
                [
                    r#"1: " ""#,
                    "`ref` must be more than blanks",
                    "fill it in, or remove it",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_value_out_of_range_is_pointed_at() {
        let cases = [
            (
                "a negative count",
                "topic a { patch b strip=-1 }",
                [
                    "1: -1",
                    "`strip` must be a whole number from 0",
                    "write it as in `strip=0`",
                ],
            ),
            (
                "no time",
                "topic a { run b timeout=0 }",
                [
                    "1: 0",
                    "`timeout` must be a length of time",
                    r#"write seconds, or "90s", "10m" or "1h30m""#,
                ],
            ),
            (
                "a misspelt choice",
                "recipe a history=apend",
                [
                    "1: apend",
                    "`history` must be one of `rewind`, `append`, `ff-only`",
                    "did you mean `append`?",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_duration_is_a_sum_of_numbers_with_units() {
        let cases = [
            ("seconds by default", "90", Some(90_000)),
            ("milliseconds", "250ms", Some(250)),
            ("a fraction", "1.5m", Some(90_000)),
            ("several", "1h 30min", Some(5_400_000)),
            ("zero", "0s", None),
            ("negative", "-1", None),
            ("no number", "s", None),
            ("an unknown unit", "1d", None),
            ("too long", "99999999999999999999h", None),
        ];
        for (name, text, millis) in cases {
            assert_eq!(duration(text), millis.map(Duration::from_millis), "{name}");
        }
    }
}
