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
use super::{Document, Location, Name, Recipefile, RemoteNode, RepoBlock, Scope};
use crate::error::Error;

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
        let error = name.error(format_args!("`{name}` is not a valid name for a repo"));
        errors.push(error.help("use letters, digits, `.`, `_`, `+` and `-`"));
    }
    let location = match (node.prop("path"), node.prop("url")) {
        (Some(path), None) => Location::Path(path),
        (None, Some(url)) => Location::Url(safe_url(url, errors)),
        _ => {
            let error = name.error("a `repo` needs either `path=` or `url=`");
            let help = "`path=` names a clone of yours; with `url=`, recipe keeps its own";
            errors.push(error.help(help));
            Location::Path(name.clone())
        }
    };
    Some(RepoBlock { name, location })
}

fn scope(nodes: &[Node], repo: Option<RepoBlock>, errors: &mut Vec<Error>) -> Scope {
    let mut scope = Scope {
        repo,
        committer: committer(nodes, errors),
        ..Scope::default()
    };
    for node in nodes {
        let kind = node.name.as_str();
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
        let error = committer.error("a committer needs a name and an address");
        errors.push(error.help("write it as \"Release Bot <bot@example.org>\""));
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
