//! Turns nodes into the model. A node with a mistake is taken as far as it goes, so that one run
//! reports all mistakes and none that only follow from another.

use super::Document;
use super::grammar::{self, DOCUMENT};
use super::model::*;
use super::syntax::{Node, ValueKind};
use crate::error::Error;
use crate::patch::Options;
use crate::patch::UpstreamStatus;
use crate::support::HashMap;

impl Recipefile {
    pub fn parse(document: &Document, errors: &mut Vec<Error>) -> Self {
        grammar::check(&document.nodes, DOCUMENT, None, errors);
        let mut parser = Parser { errors };
        let mut scopes = vec![parser.scope(&document.nodes, None)];
        for node in document.nodes.iter().filter(|node| node.is("repo")) {
            let repo = parser.repo(node);
            scopes.extend(repo.map(|repo| parser.scope(&node.children, Some(repo))));
        }
        parser.unique(
            scopes
                .iter()
                .filter_map(|scope| Some(("repo", &scope.repo.as_ref()?.name))),
        );
        let cache = parser.only(&document.nodes, "cache");
        Self {
            cache_remote: cache.and_then(|node| parser.required(node, "remote")),
            scopes,
        }
    }
}

struct Parser<'a> {
    errors: &'a mut Vec<Error>,
}

fn flag(node: &Node, property: &str) -> bool {
    node.value(property)
        .is_some_and(|value| value.kind == ValueKind::Bool(true))
}

fn command(node: &Node) -> Option<Command> {
    Some(Command {
        line: node.first()?,
        inputs: node.prop("inputs"),
        timeout: node.prop("timeout").and_then(|it| grammar::duration(&it)),
        cache: node
            .prop("cache")
            .and_then(|it| Caching::named(&it))
            .unwrap_or(Caching::Recipe),
    })
}

/// Whether git would run a program of the file's choosing for this URL, or take it for an option.
pub fn is_unsafe_url(url: &str) -> bool {
    const SCHEMES: [&str; 9] = [
        "https", "http", "ssh", "git", "file", "ftp", "ftps", "git+ssh", "ssh+git",
    ];
    let (scheme, rest) = url.split_at(
        url.find(|c: char| !c.is_ascii_alphanumeric() && !"+.-".contains(c))
            .unwrap_or(url.len()),
    );
    url.starts_with('-')
        || url.contains(char::is_control)
        || rest.starts_with("::")
        || rest.starts_with("://") && !SCHEMES.contains(&scheme)
}

impl Parser<'_> {
    fn only<'n>(&mut self, nodes: &'n [Node], name: &str) -> Option<&'n Node> {
        let mut found = nodes.iter().filter(|node| node.is(name));
        let first = found.next();
        self.errors.extend(found.map(|node| {
            node.name
                .error(format_args!("duplicate `{name}`"))
                .help("remove one of them")
        }));
        first
    }

    fn required(&mut self, node: &Node, property: &str) -> Option<Name> {
        // A misspelt property has its own error already.
        if node.props.is_empty() {
            self.errors.push(
                node.name
                    .error(format_args!("`{}` needs `{property}=`", node.name))
                    .help(format_args!("add `{property}=\"…\"`")),
            );
        }
        node.prop(property)
    }

    fn unique<'n>(&mut self, names: impl Iterator<Item = (&'n str, &'n Name)>) {
        let mut names: Vec<_> = names.collect();
        names.sort_by_key(|(_, name)| name.span.range.start);
        let mut seen: HashMap<&str, (&str, &Name)> = HashMap::default();
        for (kind, name) in names {
            let (first_kind, first) = *seen.entry(name).or_insert((kind, name));
            if first.span.range != name.span.range {
                let message = format!(
                    "duplicate name `{name}`: line {} has it as a {first_kind} already",
                    first.span.line()
                );
                self.errors
                    .push(name.error(message).help("rename or remove one of them"));
            }
        }
    }

    fn url(&mut self, url: Name) -> Name {
        if is_unsafe_url(&url) {
            let help = "use a path, or an https, ssh or git URL; a remote in git's own config may use any transport";
            self.errors.push(
                url.error("this URL is not allowed in a Recipefile")
                    .help(help),
            );
        }
        url
    }

    /// A name that is handed to git, and so must not look like an option.
    fn for_git(&mut self, name: Option<Name>) -> Option<Name> {
        if let Some(name) = name
            .as_ref()
            .filter(|name| name.starts_with('-') || name.contains(char::is_control))
        {
            self.errors.push(
                name.error(format_args!(
                    "`{}` is not a valid name",
                    name.escape_debug()
                ))
                .help("a name cannot start with `-` or hold control characters"),
            );
        }
        name
    }

    fn repo(&mut self, node: &Node) -> Option<RepoBlock> {
        let name = node.first()?;
        if name.starts_with(['.', '-'])
            || !name
                .chars()
                .all(|c| c.is_alphanumeric() || "._-+@".contains(c))
        {
            self.errors.push(
                name.error(format_args!("`{name}` is not a valid name for a repo"))
                    .help("use letters, digits, `.`, `_`, `+` and `-`"),
            );
        }
        let location = match (node.prop("path"), node.prop("url")) {
            (Some(path), None) => Location::Path(path),
            (None, Some(url)) => Location::Url(self.url(url)),
            _ => {
                self.errors.push(
                    name.error("a `repo` needs either `path=` or `url=`")
                        .help("`path=` names a clone of yours; with `url=`, recipe keeps its own"),
                );
                Location::Path(name.clone())
            }
        };
        Some(RepoBlock { name, location })
    }

    fn scope(&mut self, nodes: &[Node], repo: Option<RepoBlock>) -> Scope {
        let mut scope = Scope {
            repo,
            committer: self.only(nodes, "committer").and_then(Node::first),
            ..Scope::default()
        };
        let is_identity = |text: &str| {
            text.trim()
                .strip_suffix('>')
                .and_then(|it| it.split_once('<'))
                .is_some_and(|(name, _)| !name.trim().is_empty())
        };
        if let Some(committer) = scope.committer.as_ref().filter(|it| !is_identity(it)) {
            self.errors.push(
                committer
                    .error("a committer needs a name and an address")
                    .help("write it as \"Release Bot <bot@example.org>\""),
            );
        }
        for node in nodes
            .iter()
            .filter(|node| ["remote", "base", "topic", "recipe"].contains(&node.name.as_str()))
        {
            let Some(name) = self.for_git(node.first()) else {
                continue;
            };
            match node.name.as_str() {
                "remote" => {
                    let url = self.required(node, "url").unwrap_or_else(|| name.with("."));
                    scope.remotes.push(RemoteNode {
                        name,
                        url: self.url(url),
                    });
                }
                "base" => scope.bases.push(self.base(node, name)),
                "topic" => scope.topics.push(self.topic(node, name)),
                _ => scope.recipes.push(self.recipe(node, name)),
            }
        }
        self.unique(scope.remotes.iter().map(|remote| ("remote", &remote.name)));
        let bases = scope.bases.iter().map(|base| ("base", &base.name));
        let topics = scope.topics.iter().map(|topic| ("topic", &topic.name));
        // Two templates may be spelt alike if their bases differ.
        let recipes = scope
            .recipes
            .iter()
            .filter(|recipe| !recipe.name.contains("{base}"))
            .map(|recipe| ("recipe", &recipe.name));
        self.unique(bases.chain(topics).chain(recipes));
        scope
    }

    fn base(&mut self, node: &Node, name: Name) -> Base {
        let kinds = [
            ("ref", BaseSource::Ref as fn(Name) -> BaseSource),
            ("ref-file", BaseSource::RefFile),
            ("ref-command", BaseSource::RefCommand),
            ("submodule", BaseSource::Submodule),
            ("archive", BaseSource::Archive),
        ];
        let mut given = kinds
            .into_iter()
            .filter_map(|(key, make)| Some((key, make, node.prop(key)?)));
        let (key, make, value) = given
            .next()
            .unwrap_or(("ref", BaseSource::Ref, name.clone()));
        let remote = self.for_git(node.prop("remote"));
        let clash = given
            .next()
            .map(|(other, _, value)| (other, value))
            .or(remote
                .clone()
                .filter(|_| key == "archive")
                .map(|it| ("remote", it)));
        if let Some((other, value)) = clash {
            self.errors.push(
                value
                    .error(format_args!(
                        "a base cannot have both `{key}=` and `{other}=`"
                    ))
                    .help("keep one of them"),
            );
        }
        self.for_git(node.prop("ref"));
        Base {
            name,
            remote,
            source: make(value),
        }
    }

    fn topic(&mut self, node: &Node, name: Name) -> Topic {
        let on = node.children.iter().filter(|child| child.is("on"));
        let variants: Vec<_> = on
            .map(|on| Variant {
                bases: on.names(),
                body: self.body(on),
            })
            .collect();
        self.unique(
            variants
                .iter()
                .flat_map(|variant| &variant.bases)
                .map(|base| ("base of `on`", base)),
        );
        let status = node.prop("status").and_then(|status| {
            UpstreamStatus::NAMES
                .into_iter()
                .find(|(name, _)| *name == status.as_str())
        });
        Topic {
            name,
            optional: flag(node, "optional"),
            status: status.map(|(_, status)| status),
            body: self.body(node),
            variants,
        }
    }

    fn body(&mut self, parent: &Node) -> Body {
        let mut body = Body::default();
        for node in &parent.children {
            let remote = self.for_git(node.prop("remote"));
            let number = |property| node.prop(property).and_then(|it| it.parse().ok());
            let options = Options {
                strip: number("strip").unwrap_or(1),
                fuzz: number("fuzz").unwrap_or(0),
                reverse: flag(node, "reverse"),
                directory: node.prop("directory").map(|it| it.to_string()),
            };
            match node.name.as_str() {
                "branch" => {
                    let from = self.for_git(node.prop("from"));
                    body.content
                        .extend(self.for_git(node.first()).map(|rev| Content::Branch {
                            rev,
                            remote,
                            from,
                        }));
                }
                "pick" => body
                    .content
                    .extend(node.names().into_iter().filter_map(|rev| {
                        Some(Content::Pick {
                            rev: self.for_git(Some(rev))?,
                            remote: remote.clone(),
                        })
                    })),
                "patch" => {
                    body.content
                        .extend(node.names().into_iter().map(|pattern| Content::Patch {
                            pattern,
                            options: options.clone(),
                        }))
                }
                "series" => body
                    .content
                    .extend(node.first().map(|list| Content::Series {
                        list,
                        vendor: node.prop("vendor"),
                        options,
                    })),
                "run" => body.content.extend(self.script(node).map(Content::Run)),
                "drop" => body.drop.extend(node.names()),
                "exclude" => body.exclude.extend(node.names()),
                "needs" => body.needs.extend(
                    node.names()
                        .into_iter()
                        .filter_map(|name| self.for_git(Some(name))),
                ),
                "skip" => body.skip = true,
                _ => {}
            }
        }
        if let Some(skip) = parent
            .children
            .iter()
            .find(|node| node.is("skip") && !body.content.is_empty())
        {
            self.errors.push(
                skip.name
                    .error("`skip` stands beside content that it would leave out")
                    .help("put it in an `on` block of its own, or remove the content"),
            );
        }
        body
    }

    fn script(&mut self, node: &Node) -> Option<Script> {
        let containing = node.prop("containing").and_then(|pattern| {
            if node.prop("files").is_none() {
                self.errors.push(
                    pattern
                        .error("`containing=` needs `files=`")
                        .help("add `files=\"**\"` to look in every file"),
                );
            }
            let regex = regex::bytes::RegexBuilder::new(&pattern)
                .multi_line(true)
                .build();
            let invalid = |cause: regex::Error| {
                pattern
                    .error("this is not a valid regular expression")
                    .help(cause.to_string().lines().last().unwrap_or_default())
            };
            regex.map_err(|cause| self.errors.push(invalid(cause))).ok()
        });
        Some(Script {
            command: command(node)?,
            message: node.prop("message"),
            files: node.prop("files"),
            containing,
            optional: flag(node, "optional"),
        })
    }

    fn recipe(&mut self, node: &Node, name: Name) -> Recipe {
        let history = match node.prop("history").as_deref() {
            Some("append") => History::Append,
            Some("ff-only") => History::FastForward,
            _ => History::Rewind,
        };
        let mut bases = Vec::new();
        let mut steps = Vec::new();
        let mut without = Vec::new();
        for child in &node.children {
            let names = child
                .names()
                .into_iter()
                .filter_map(|name| self.for_git(Some(name)));
            match child.name.as_str() {
                "base" => bases.extend(names),
                "without" => without.extend(names),
                "check" => steps.extend(command(child).map(Step::Check)),
                other if let Some(verb) = Verb::named(other) => {
                    steps.extend(names.map(|name| Step::Add(verb, name)))
                }
                _ => {}
            }
        }
        self.unique(bases.iter().map(|base| ("base", base)));
        let extends = node.prop("extends");
        let reported = self
            .errors
            .iter()
            .any(|error| error.span.as_ref().is_some_and(|span| node.mentions(span)));
        if bases.is_empty() && extends.is_none() && !reported {
            self.errors.push(
                name.error(format_args!("recipe `{name}` has no base"))
                    .help("add `base \"main\"` inside it, or `extends=`"),
            );
        }
        Recipe {
            name,
            branch: node.prop("branch"),
            push: self.for_git(node.prop("push")),
            extends,
            history,
            bases,
            steps,
            without,
        }
    }
}

impl Node {
    /// Whether `span` is the name of a property or a child.
    fn mentions(&self, span: &crate::error::Span) -> bool {
        self.props
            .iter()
            .map(|(name, _)| name)
            .chain(self.children.iter().map(|child| &child.name))
            .any(|name| name.span.range == span.range)
    }
}
