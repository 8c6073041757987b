//! Turns nodes into the model. A node with a mistake is taken as far as it goes, so that one run
//! reports all mistakes and none that only follow from another.

mod base;
mod checks;
mod command;
mod recipe;
mod topic;

use self::checks::{git_argument, only, required, safe_url, unique};
use super::grammar::{self, DOCUMENT};
use super::syntax::Node;
use super::{Document, Name, Packages, Recipefile, RemoteNode, RepoBlock, RepoLocation, Scope};
use crate::error::{Error, RecipefileError};

impl Recipefile {
    pub fn parse(document: &Document, errors: &mut Vec<Error>) -> Self {
        grammar::check(&document.nodes, DOCUMENT, None, errors);
        let mut scopes = vec![scope(&document.nodes, None, errors)];
        for node in &document.nodes {
            if node.is("repo")
                && let Some(repo) = repo(node, errors)
            {
                scopes.push(scope(&node.children, Some(repo), errors));
            }
        }
        let repos = scopes.iter().filter_map(|scope| scope.repo.as_ref());
        unique(repos.map(|repo| ("repo", &repo.name)), errors);
        let cache = only(&document.nodes, "cache", errors);
        Self {
            cache_remote: cache.and_then(|node| required(node, "remote", errors)),
            scopes,
        }
    }
}

fn repo(node: &Node, errors: &mut Vec<Error>) -> Option<RepoBlock> {
    let name = node.first()?;
    let is_allowed = |c: char| c.is_alphanumeric() || "._-+@".contains(c);
    if name.starts_with(['.', '-']) || !name.chars().all(is_allowed) {
        errors.push(name.error(RecipefileError::InvalidRepoName {
            name: name.to_string(),
        }));
    }
    let location = match (node.prop("path"), node.prop("url")) {
        (Some(path), None) => RepoLocation::Path(path),
        (None, Some(url)) => RepoLocation::Url(safe_url(url, errors)),
        _ => {
            errors.push(name.error(RecipefileError::RepoWithoutLocation));
            RepoLocation::Path(name.clone())
        }
    };
    Some(RepoBlock { name, location })
}

fn scope(nodes: &[Node], repo: Option<RepoBlock>, errors: &mut Vec<Error>) -> Scope {
    let mut scope = Scope {
        repo,
        committer: committer(nodes, errors),
        rules: command::rules(nodes, errors),
        ..Scope::default()
    };
    for node in nodes {
        let kind = node.name.as_str();
        if kind == "packages" {
            let symbols = node.prop("symbols");
            let of_glob = |glob| Packages {
                glob,
                symbols: symbols.clone(),
            };
            scope.packages.extend(node.names().into_iter().map(of_glob));
        }
        if !matches!(kind, "remote" | "base" | "topic" | "recipe") {
            continue;
        }
        let Some(name) = git_argument(node, errors) else {
            continue;
        };
        match kind {
            "remote" => scope.remotes.push(remote(node, name, errors)),
            "base" => scope.bases.push(base::base(node, name, errors)),
            "topic" => scope.topics.push(topic::topic(node, name, errors)),
            _ => scope.recipes.push(recipe::recipe(node, name, errors)),
        }
    }
    check_names(&scope, errors);
    scope
}

fn committer(nodes: &[Node], errors: &mut Vec<Error>) -> Option<Name> {
    let committer = only(nodes, "committer", errors)?.first()?;
    if !is_identity(&committer) {
        errors.push(committer.error(RecipefileError::BadCommitter));
    }
    Some(committer)
}

/// Whether `text` has the form `Name <address>`.
fn is_identity(text: &str) -> bool {
    match text.trim().split_once('<') {
        Some((name, rest)) => !name.is_empty() && rest.ends_with('>'),
        None => false,
    }
}

fn remote(node: &Node, name: Name, errors: &mut Vec<Error>) -> RemoteNode {
    let url = match required(node, "url", errors) {
        Some(url) => safe_url(url, errors),
        // With any URL, the uses of the remote cause no further errors.
        None => name.with("."),
    };
    RemoteNode { name, url }
}

/// Remotes have one namespace, and bases, topics and recipes share another.
fn check_names(scope: &Scope, errors: &mut Vec<Error>) {
    let remotes = scope.remotes.iter().map(|remote| ("remote", &remote.name));
    unique(remotes, errors);
    let bases = scope.bases.iter().map(|base| ("base", &base.name));
    let topics = scope.topics.iter().map(|topic| ("topic", &topic.name));
    // Two templates may be spelt alike if their bases differ.
    let recipes = scope
        .recipes
        .iter()
        .filter(|recipe| !recipe.name.contains("{base}"))
        .map(|recipe| ("recipe", &recipe.name));
    unique(bases.chain(topics).chain(recipes), errors);
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::error::describe;
    use crate::patch::{PatchOptions, UpstreamStatus};
    use crate::recipefile::{BaseSource, Caching, Content, HistoryMode, Step, Verb};

    fn parse(text: &str) -> (Recipefile, Vec<String>) {
        let document = Document::parse("Recipefile", text.as_bytes()).unwrap();
        let mut errors = Vec::new();
        let file = Recipefile::parse(&document, &mut errors);
        (file, describe(errors))
    }

    fn mistakes(text: &str) -> Vec<String> {
        parse(text).1
    }

    #[track_caller]
    fn top_scope(text: &str) -> Scope {
        let (mut file, mistakes) = parse(text);
        assert!(mistakes.is_empty(), "{text}: {mistakes:?}");
        file.scopes.remove(0)
    }

    fn texts(names: &[Name]) -> Vec<&str> {
        names.iter().map(Name::as_str).collect()
    }

    fn show_content(content: &Content) -> String {
        let show = |name: &Option<Name>| name.as_deref().unwrap_or("-").to_owned();
        match content {
            Content::Branch {
                rev, remote, from, ..
            } => {
                format!("branch {rev} {} {}", show(remote), show(from))
            }
            Content::Pick { rev, remote, .. } => format!("pick {rev} {}", show(remote)),
            Content::Patch {
                pattern, options, ..
            } => format!("patch {pattern} -p{}", options.strip),
            Content::Series { list, vendor, .. } => format!("series {list} {}", show(vendor)),
            Content::Run(script) => format!("run {} {}", script.command.line, show(&script.files)),
        }
    }

    #[test]
    fn a_base_has_one_source() {
        let cases = [
            ("its own name", "base a", "ref a"),
            ("a ref", "base a ref=b", "ref b"),
            ("a file", "base a ref-file=b", "file b"),
            ("a command", "base a ref-command=b", "command b"),
            ("a submodule", "base a submodule=b", "submodule b"),
            ("an archive", "base a archive=b", "archive b"),
        ];
        for (name, text, expected) in cases {
            let source = match &top_scope(text).bases[0].source {
                BaseSource::Ref(it) => format!("ref {it}"),
                BaseSource::RefFile { path, .. } => format!("file {path}"),
                BaseSource::RefCommand(it) => format!("command {it}"),
                BaseSource::Submodule(it) => format!("submodule {it}"),
                BaseSource::Archive(it) => format!("archive {it}"),
                BaseSource::Package { path, .. } => format!("package {path}"),
            };
            assert_eq!(source, expected, "{name}");
        }
    }

    #[test]
    fn the_content_of_a_topic_keeps_its_order() {
        let cases = [
            ("none", "", ""),
            ("a branch", "branch b remote=o from=f", "branch b o f"),
            ("two picks", "pick a b remote=o", "pick a o, pick b o"),
            (
                "two patches",
                "patch a b strip=0",
                "patch a -p0, patch b -p0",
            ),
            ("a series", "series s vendor=v", "series s v"),
            ("a script", "run make files=f", "run make f"),
            (
                "mixed",
                "patch a; branch b; patch c",
                "patch a -p1, branch b - -, patch c -p1",
            ),
        ];
        for (name, text, expected) in cases {
            let scope = top_scope(&format!("topic t {{ {text} }}"));
            let content = scope.topics[0].body.content.iter();
            let shown: Vec<_> = content.map(show_content).collect();
            assert_eq!(shown.join(", "), expected, "{name}");
        }
    }

    #[test]
    fn a_topic_has_its_settings_and_variants() {
        let scope = top_scope(
            "topic t optional=#true status=pending {
                patch p fuzz=2 reverse=#true directory=d
                needs a b; drop c; exclude e
                on old older { skip }
            }",
        );
        let topic = &scope.topics[0];
        assert!(topic.optional);
        assert_eq!(topic.status, Some(UpstreamStatus::Pending));
        assert_eq!(texts(&topic.body.needs), ["a", "b"]);
        assert_eq!(texts(&topic.body.drop), ["c"]);
        assert_eq!(texts(&topic.body.exclude), ["e"]);
        assert_eq!(texts(&topic.variants[0].bases), ["old", "older"]);
        assert!(topic.variants[0].body.skip);
        assert!(!topic.body.skip);
        let Content::Patch { options, .. } = &topic.body.content[0] else {
            panic!("not a patch");
        };
        let expected = PatchOptions {
            strip: 1,
            fuzz: 2,
            reverse: true,
            directory: Some("d".into()),
            ..PatchOptions::default()
        };
        assert_eq!(*options, expected);
    }

    #[test]
    fn a_recipe_has_a_step_for_each_name() {
        let scope = top_scope(
            "recipe r branch=b push=o history=ff-only {
                base main
                merge x y
                check make timeout=90 cache=tree
                squash z
            }",
        );
        let recipe = &scope.recipes[0];
        assert_eq!(recipe.branch.as_deref(), Some("b"));
        assert!(recipe.push.as_ref().is_some_and(|it| it.is("o")));
        assert_eq!(recipe.history, HistoryMode::FastForward);
        assert_eq!(texts(&recipe.bases), ["main"]);
        let names: Vec<_> = recipe
            .steps
            .iter()
            .filter_map(Step::name)
            .cloned()
            .collect();
        assert_eq!(texts(&names), ["x", "y", "z"]);
        assert!(matches!(recipe.steps[1], Step::Add(Verb::Merge, _)));
        assert!(matches!(recipe.steps[3], Step::Add(Verb::Squash, _)));
        let Step::Check(check) = &recipe.steps[2] else {
            panic!("not a check");
        };
        assert_eq!(check.timeout, Some(Duration::from_secs(90)));
        assert_eq!(check.cache, Caching::Tree);
    }

    #[test]
    fn a_repo_block_has_names_of_its_own() {
        let (file, mistakes) = parse("cache remote=o; base a; repo lib path=p { base a }");
        assert!(mistakes.is_empty(), "{mistakes:?}");
        assert_eq!(file.cache_remote.as_deref(), Some("o"));
        let addresses: Vec<_> = file
            .scopes
            .iter()
            .map(|it| it.address(&it.bases[0].name))
            .collect();
        assert_eq!(addresses, ["a", "lib:a"]);
    }

    #[test]
    fn a_repeated_name_is_pointed_at() {
        let cases = [
            (
                "used twice",
                "topic a\nbase a",
                [
                    "2: a",
                    "duplicate name `a`: line 1 has it as a topic already",
                    "rename or remove one of them",
                ],
            ),
            (
                "in two variants",
                "topic t {\non a\non a\n}",
                [
                    "3: a",
                    "duplicate name `a`: line 2 has it as a base of `on` already",
                    "rename or remove one of them",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_wrong_name_is_pointed_at() {
        let cases = [
            (
                "like an option",
                "topic t { pick a -b }",
                [
                    "1: -b",
                    "`-b` is not a valid name",
                    "a name cannot start with `-` or hold control characters",
                ],
            ),
            (
                "a path for a repo",
                r#"repo "a/b" path=p"#,
                [
                    r#"1: "a/b""#,
                    "`a/b` is not a valid name for a repo",
                    "use letters, digits, `.`, `_`, `+` and `-`",
                ],
            ),
            (
                "a committer without an address",
                "committer Bot",
                [
                    "1: Bot",
                    "a committer needs a name and an address",
                    r#"write it as "Release Bot <bot@example.org>""#,
                ],
            ),
            (
                "an unsafe URL",
                "remote o url=ext::x",
                [
                    "1: ext::x",
                    "this URL is not allowed in a Recipefile",
                    "use a path, or an https, ssh or git URL; a remote in git's own config \
                 may use any transport",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn something_missing_is_reported_once() {
        let cases = [
            (
                "a URL",
                "remote o",
                ["1: remote", "`remote` needs `url=`", r#"add `url="…"`"#],
            ),
            (
                "a URL that is misspelt",
                "remote o ulr=x",
                [
                    "1: ulr",
                    "unknown property `ulr` of `remote`",
                    "did you mean `url`?",
                ],
            ),
            (
                "a base",
                "recipe r",
                [
                    "1: r",
                    "recipe `r` has no base",
                    r#"add `base "main"` inside it, or `extends=`"#,
                ],
            ),
            (
                "a base that is misspelt",
                "recipe r { bsae a }",
                [
                    "1: bsae",
                    "unknown node `bsae` in `recipe`",
                    "did you mean `base`?",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn a_missing_property_is_asked_for() {
        let cases = [
            (
                "the place of a repo",
                "repo r",
                [
                    "1: r",
                    "a `repo` needs either `path=` or `url=`",
                    "`path=` names a clone of yours; with `url=`, recipe keeps its own",
                ],
            ),
            (
                "the files to look in",
                "topic t { run a containing=b }",
                [
                    "1: b",
                    "`containing=` needs `files=`",
                    r#"add `files="**"` to look in every file"#,
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }

    #[test]
    fn things_that_exclude_each_other_are_reported() {
        let cases = [
            (
                "two sources",
                "base a archive=b ref=c",
                [
                    "1: b",
                    "a base cannot have both `ref=` and `archive=`",
                    "keep one of them",
                ],
            ),
            (
                "an archive from a remote",
                "base a archive=b remote=c",
                [
                    "1: c",
                    "a base cannot have both `archive=` and `remote=`",
                    "keep one of them",
                ],
            ),
            (
                "two caches",
                "cache remote=a\ncache remote=b",
                ["2: cache", "duplicate `cache`", "remove one of them"],
            ),
            (
                "skipped content",
                "topic t { skip; patch a }",
                [
                    "1: skip",
                    "`skip` stands beside content that it would leave out",
                    "put it in an `on` block of its own, or remove the content",
                ],
            ),
        ];
        for (name, text, expected) in cases {
            assert_eq!(mistakes(text), expected, "{name}");
        }
    }
}
