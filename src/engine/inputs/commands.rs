//! What a check or script depends on, besides its text and the tree.

use super::NAME_VARIABLES;
use crate::engine::Project;
use crate::error::Result;
use crate::limits;
use crate::recipefile::Name;
use crate::support::key::Key;
use crate::support::{files, glob};

pub struct CommandFiles {
    pub key: Key,
    /// Which of [`NAME_VARIABLES`] the files mention.
    pub mentions: [bool; 2],
}

fn mentioned_in(text: &[u8]) -> [bool; 2] {
    NAME_VARIABLES.map(|name| memchr::memmem::find(text, name.as_bytes()).is_some())
}

/// Which of [`NAME_VARIABLES`] a command mentions, or a script at `$RECIPE_DIR/…` that it names.
pub fn mentions(project: &Project, line: &str) -> [bool; 2] {
    let paths = line.split("RECIPE_DIR").skip(1).filter_map(|rest| {
        rest.trim_start_matches(['}', '"', '/'])
            .split(|c: char| c.is_whitespace() || "\"';&|)".contains(c))
            .next()
    });
    let scripts = paths.filter_map(|path| files::read(&project.dir.join(path), 1 << 20).ok());
    mentioned_in(&scripts.chain([line.as_bytes().to_vec()]).collect::<Vec<_>>().concat())
}

pub fn command_files(project: &Project, pattern: &Name) -> Result<CommandFiles> {
    let root = &project.dir;
    let in_folder = || {
        files::walk(&root.join(pattern.as_str()))
            .into_iter()
            .filter_map(|path| Some(path.strip_prefix(root).ok()?.to_owned()))
            .collect()
    };
    let mut paths =
        Some(glob::expand(root, pattern)).filter(|paths| !paths.is_empty()).unwrap_or_else(in_folder);
    paths.retain(|path| !root.join(path).starts_with(&project.state.0));
    if paths.is_empty() {
        return Err(pattern
            .error(format_args!("no file matches `{pattern}`"))
            .help("`inputs=` is a glob of files, from the Recipefile's folder"));
    }
    let (mut key, mut mentions) = (Key::build("files"), [false; 2]);
    for path in paths {
        let content = files::read(&root.join(&path), limits::ARCHIVE_FILE_BYTES)
            .map_err(|error| error.at(&pattern.span))?;
        mentions.iter_mut().zip(mentioned_in(&content)).for_each(|(any, here)| *any |= here);
        key = key.with(files::bytes_of(&path)).with(content);
    }
    Ok(CommandFiles { key: key.finish(), mentions })
}
