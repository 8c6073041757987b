//! A part of a gclient checkout whose `patches/config.json` maps folders of patches to the other
//! repositories, as Electron's does.

use std::path::{Path, PathBuf};

use regex::bytes::Regex;
use serde::Deserialize;

use super::folder::PackageFolder;
use super::package::{BaseNode, Package};
use crate::error::{CommandError, Error, Result, Warning};
use crate::git::Repo;
use crate::limits;
use crate::recipefile::quoted;
use crate::support::{files, text};

const CONFIG: &str = "patches/config.json";
/// Electron's scripts keep this where a repository was before they patched it.
const UNPATCHED: &str = "refs/patches/upstream-head";

/// Both paths start from the top of the checkout.
#[derive(Deserialize)]
struct Target {
    patch_dir: PathBuf,
    repo: PathBuf,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Config {
    List(Vec<Target>),
    /// The older form.
    Map(std::collections::BTreeMap<PathBuf, PathBuf>),
}

/// The Recipefile, and what the user has to know.
pub fn detect(folder: PackageFolder<'_>) -> Result<Option<(String, Vec<Warning>)>> {
    if !folder.has_file(CONFIG) {
        return Ok(None);
    }
    let unreadable = || {
        Error::new(CommandError::UnreadablePatchConfig {
            file: CONFIG.to_owned(),
        })
    };
    let json = files::read(&folder.path(CONFIG), limits::RECIPEFILE_BYTES)?;
    let targets = match serde_json::from_slice(&text::decode(&json).0).map_err(|_| unreadable())? {
        Config::List(targets) => targets,
        Config::Map(map) => map
            .into_iter()
            .map(|(patch_dir, repo)| Target { patch_dir, repo })
            .collect(),
    };
    let mut blocks = Vec::new();
    for Target { patch_dir, repo } in &targets {
        let name = patch_dir
            .file_name()
            .ok_or_else(unreadable)?
            .to_string_lossy();
        let own = patch_dir
            .parent()
            .and_then(Path::parent)
            .ok_or_else(unreadable)?;
        let path = files::relative(&Path::new("/").join(own), &Path::new("/").join(repo))
            .to_string_lossy()
            .into_owned();
        let found = Repo::open(&folder.path(&path), &folder.project.settings.inherited).ok();
        let list = format!("patches/{name}/.patches");
        let package = Package {
            patches: match folder.has_file(&list) {
                true => format!("series {}", quoted(&list)),
                false => format!("patch {}", quoted(&format!("patches/{name}/*.patch"))),
            },
            ..Package::default()
        };
        let nodes = package.recipefile(&base_of(folder, &name, found.as_ref())?, "");
        let lines = nodes
            .lines()
            .filter(|it| !it.is_empty())
            .map(|it| format!("    {it}\n"));
        let block = format!(
            "repo {} path={} {{\n{}}}\n",
            quoted(&name),
            quoted(&path),
            lines.collect::<String>()
        );
        blocks.push((
            block,
            found.is_none().then(|| Warning::RepoMissing {
                name: name.to_string(),
                path,
            }),
        ));
    }
    // A checkout may lack those of other platforms. With none at all, it is yet to be synced.
    if blocks.iter().all(|(_, missing)| missing.is_some()) {
        blocks.iter_mut().for_each(|(_, missing)| *missing = None);
    }
    let texts = blocks
        .iter()
        .map(|(block, missing)| format!("{}{block}", if missing.is_some() { "/-" } else { "" }));
    let text = texts.collect::<Vec<_>>().join("\n");
    Ok(Some((
        text,
        blocks
            .into_iter()
            .filter_map(|(_, missing)| missing)
            .collect(),
    )))
}

/// The variable for it in this folder's `DEPS`, or in that of the repository above, which `DEPS` recurses into.
fn base_of(folder: PackageFolder<'_>, name: &str, repo: Option<&Repo>) -> Result<BaseNode> {
    let word = regex::escape(&name.to_lowercase().replace('-', "_"));
    for (file, ending) in [("DEPS", "version"), ("../DEPS", "revision")] {
        let content = files::read(&folder.path(file), limits::RECIPEFILE_BYTES).unwrap_or_default();
        for start in ["", "[a-z]+_"] {
            let pattern = format!(r"'{start}{word}_{ending}':\s*'([^']+)'");
            if Regex::new(&pattern).is_ok_and(|it| it.find_iter(&content).count() == 1) {
                return Ok(BaseNode::of(format!(
                    "ref-file={} pattern={}",
                    quoted(file),
                    quoted(&pattern)
                )));
            }
        }
    }
    Ok(match repo {
        Some(repo)
            if repo.get_ref(UNPATCHED)?.is_none()
                && let Some(head) = repo.resolve("HEAD")? =>
        {
            BaseNode::revision(&head.to_string())
        }
        _ => BaseNode::revision(UNPATCHED),
    })
}
