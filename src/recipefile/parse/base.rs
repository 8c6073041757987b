//! A `base` node that declares a base.

use regex::bytes::Regex;

use super::checks::{check_for_git, checksum, git_property};
use crate::error::{Error, RecipefileError};
use crate::recipefile::syntax::{Node, ValueKind};
use crate::recipefile::{Base, BaseSource, Name, Tags, TopFolder};

/// The properties that say where a base comes from. They exclude each other.
const SOURCES: [&str; 6] = [
    "package",
    "ref",
    "ref-file",
    "ref-command",
    "submodule",
    "archive",
];

pub fn base(node: &Node, name: Name, errors: &mut Vec<Error>) -> Base {
    let mut given = SOURCES
        .into_iter()
        .filter(|&key| key != "ref" || node.prop("package").is_none())
        .filter_map(|key| Some((key, node.prop(key)?)));
    let first = given.next();
    let remote = git_property(node, "remote", errors);
    let tags = tags(node, errors);
    let mainline = git_property(node, "mainline", errors);
    let top_folder = top_folder(node);
    let folder = node.prop("folder");
    for key in ["keep-top-folder", "folder"] {
        if let (Some(value), None) = (node.value(key), node.prop("archive")) {
            let key = key.to_owned();
            errors.push(value.text.error(RecipefileError::OnlyForArchive { key }));
        }
    }
    let pattern = pattern(node, errors);
    let Some((key, value)) = first else {
        let source = BaseSource::Ref(name.clone());
        return Base {
            name,
            remote,
            source,
            sha256: checksum(node, None, errors),
            top_folder,
            folder,
            tags,
            mainline,
        };
    };
    if let Some((other_key, other_value)) = given.next() {
        errors.push(clash(key, other_key, &other_value));
    } else if key == "archive"
        && let Some(remote) = &remote
    {
        errors.push(clash(key, "remote", remote));
    }
    let sha256 = checksum(node, (key == "archive").then_some(&value), errors);
    let source = match key {
        "package" => package(node, value, errors),
        "ref-file" => BaseSource::RefFile {
            path: value,
            pattern,
        },
        "ref-command" => BaseSource::RefCommand(value),
        "submodule" => BaseSource::Submodule(value),
        "archive" => BaseSource::Archive(value),
        _ => {
            check_for_git(&value, errors);
            BaseSource::Ref(value)
        }
    };
    Base {
        name,
        remote,
        source,
        sha256,
        top_folder,
        folder,
        tags,
        mainline,
    }
}

fn pattern(node: &Node, errors: &mut Vec<Error>) -> Option<Name> {
    let pattern = node.prop("pattern")?;
    let has_one_group = Regex::new(&pattern).is_ok_and(|it| it.captures_len() == 2);
    if node.prop("ref-file").is_none() || !has_one_group {
        errors.push(pattern.error(RecipefileError::BadRevisionPattern));
    }
    Some(pattern)
}

fn package(node: &Node, path: Name, errors: &mut Vec<Error>) -> BaseSource {
    let revision = git_property(node, "ref", errors);
    if let Some(fixed) = revision.as_ref().filter(|it| !it.contains("{version}")) {
        errors.push(fixed.error(RecipefileError::RefWithoutVersion));
    }
    BaseSource::Package {
        path,
        symbols: node.prop("symbols"),
        revision,
    }
}

/// It may stand beside a plain `ref`, since an upgrade puts one in place of the glob.
fn tags(node: &Node, errors: &mut Vec<Error>) -> Tags {
    let Some(value) = node.value("prerelease") else {
        return Tags::All;
    };
    for key in ["archive", "submodule"] {
        if node.prop(key).is_some() {
            errors.push(clash(key, "prerelease", &value.text));
        }
    }
    match value.kind {
        ValueKind::Bool(false) => Tags::Releases,
        _ => Tags::All,
    }
}

fn top_folder(node: &Node) -> TopFolder {
    match node.value("keep-top-folder").map(|it| &it.kind) {
        Some(ValueKind::Bool(true)) => TopFolder::Kept,
        _ => TopFolder::Removed,
    }
}

fn clash(key: &str, other_key: &str, other_value: &Name) -> Error {
    other_value.error(RecipefileError::TwoSources {
        key: key.to_string(),
        other_key: other_key.to_string(),
    })
}
