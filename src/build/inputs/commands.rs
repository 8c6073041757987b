//! What a check or script depends on, besides its text and the tree.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use bstr::ByteSlice;
use regex::bytes::Regex;

use crate::build::project::Project;
use crate::error::{Error, InputError, IoContext, Result};
use crate::limits;
use crate::recipefile::{Checkout, Command, Name};
use crate::support::key::{Key, KeyBuilder};
use crate::support::{HashMap, HashSet, files, glob};

/// A hash of the files of each command that has any, by its text and its `inputs=`.
pub struct CommandFiles(HashMap<(String, Option<String>), Key>);

fn spelling(command: &Command) -> (String, Option<String>) {
    (
        command.line.to_string(),
        command.inputs.as_ref().map(Name::to_string),
    )
}

impl CommandFiles {
    /// Adds the globs that cannot be read to `errors`.
    pub(super) fn read(project: &Project, commands: &[&Command], errors: &mut Vec<Error>) -> Self {
        let mut hashes = HashMap::default();
        let mut seen = HashSet::default();
        for command in commands.iter().filter(|it| seen.insert(spelling(it))) {
            match hash_of(project, command) {
                Ok(hash) => hashes.extend(hash.map(|hash| (spelling(command), hash))),
                Err(error) => errors.push(error),
            }
        }
        Self(hashes)
    }

    /// Adds a command to a key: its text, its files, and how it is cached.
    pub fn describe(&self, key: KeyBuilder, command: &Command) -> KeyBuilder {
        let key = key
            .with(command.line.as_str())
            .with_all(self.0.get(&spelling(command)))
            .with(command.cache.name());
        match command.checkout {
            Checkout::Clean => key,
            Checkout::Kept => key.with("kept"),
        }
    }
}

/// The files that a command reads, from the Recipefile's folder: those of its `inputs=`, and those
/// that it names under `$RECIPE_DIR`, or that one of these names in turn.
pub fn command_paths(project: &Project, command: &Command) -> Vec<PathBuf> {
    let mut paths = Vec::from_iter(command.inputs.iter().flat_map(|it| matching(project, it)));
    let mut seen = HashSet::default();
    let mut texts = vec![command.line.as_bytes().to_vec()];
    while let Some(text) = texts.pop() {
        for path in named_in(&text).iter().flat_map(|it| matching(project, it)) {
            let file = project.dir.join(&path);
            if file.is_file() && seen.insert(files::normalized(&file)) {
                texts.extend(project.files.read(&file, limits::RECIPEFILE_BYTES).ok());
                if !paths.contains(&path) {
                    paths.push(path);
                }
            }
        }
    }
    paths
}

/// The paths behind `$RECIPE_DIR/`, up to the first part that only the shell could tell. The target
/// of a `>` is not read.
fn named_in(text: &[u8]) -> Vec<String> {
    static MENTION: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r#"(>\s*)?"?\$(?:RECIPE_DIR|\{RECIPE_DIR(?:[:?][^}]*)?\})"?/((?:"[^"$`\n]*"|'[^'\n]*'|\\.|[^\s"'$`;&|<>()])*)(\$)?"#;
        let quoted = r#"(>\s*)?"\$(?:RECIPE_DIR|\{RECIPE_DIR(?:[:?][^}]*)?\})/([^"$`\n]*)(\$)?"#;
        Regex::new(&format!("{quoted}|{pattern}")).expect("the pattern is fixed")
    });
    let mut paths = Vec::new();
    for found in MENTION.captures_iter(text) {
        let group = |at: usize| found.get(at).or(found.get(at + 3));
        if let (None, Some(path)) = (group(1), group(2)) {
            let path = path
                .as_bytes()
                .to_str_lossy()
                .replace(['"', '\'', '\\'], "");
            paths.push(if group(3).is_some() { path + "*" } else { path });
        }
    }
    paths.retain(|it| !it.trim_matches(['.', '/', '*']).is_empty());
    paths
}

/// The files of a glob, or all below a folder.
fn matching(project: &Project, pattern: &str) -> Vec<PathBuf> {
    let root = &project.dir;
    let folder = root.join(pattern.strip_suffix("/**").unwrap_or(pattern));
    let mut paths = Vec::new();
    if folder.is_dir() {
        files_below(&folder, &mut HashSet::default(), &mut paths);
        for path in &mut paths {
            *path = files::relative(root, path);
        }
    } else {
        paths = glob::expand(root, pattern);
    }
    paths.retain(|path| !root.join(path).starts_with(&project.state.0));
    paths.retain(|path| !project.files.removes(&root.join(path)));
    paths
}

/// A hash of the names, modes and contents of a command's files.
fn hash_of(project: &Project, command: &Command) -> Result<Option<Key>> {
    if let Some(pattern) = &command.inputs
        && matching(project, pattern).is_empty()
    {
        return Err(pattern.error(InputError::NoInputMatches {
            pattern: pattern.to_string(),
        }));
    }
    let paths = command_paths(project, command);
    let span = &command.inputs.as_ref().unwrap_or(&command.line).span;
    let mut key = Key::build("files");
    for name in &paths {
        let path = project.dir.join(name);
        let content = project
            .files
            .read(&path, limits::ARCHIVE_FILE_BYTES)
            .map_err(|error| error.at(span))?;
        // Only what git keeps of a mode is the same in every clone.
        let is_executable = path.metadata().reading(&path)?.permissions().mode() & 0o100 != 0;
        let mode = [u8::from(is_executable), u8::from(path.is_symlink())];
        key = key.with(files::bytes_of(name)).with(mode).with(content);
    }
    Ok((!paths.is_empty()).then(|| key.finish()))
}

/// A command reads through links to folders, so this does too.
fn files_below(folder: &Path, seen: &mut HashSet<PathBuf>, found: &mut Vec<PathBuf>) {
    if !folder.canonicalize().is_ok_and(|real| seen.insert(real)) {
        return;
    }
    for path in files::list(folder) {
        if path.is_dir() {
            files_below(&path, seen, found);
        } else if path.exists() {
            found.push(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::named_in;

    #[test]
    fn a_command_names_files_however_it_quotes_them() {
        let cases: [(&str, &[&str]); 8] = [
            (r#"sh "${RECIPE_DIR:?}/a" $RECIPE_DIR/b\ c"#, &["a", "b c"]),
            ("sh $RECIPE_DIR/fix.sh; ls", &["fix.sh"]),
            (r#"sh "$RECIPE_DIR/my fix.sh" "$1""#, &["my fix.sh"]),
            (r#"cat "${RECIPE_DIR}"/a $RECIPE_DIR/'b c'"#, &["a", "b c"]),
            ("cp $RECIPE_DIR/config/$RECIPE_NAME .", &["config/*"]),
            ("echo ran >> $RECIPE_DIR/log", &[]),
            ("git -C $RECIPE_DIR/.. status", &[]),
            ("echo $RECIPE_DIRECTORY/a", &[]),
        ];
        for (line, expected) in cases {
            assert_eq!(named_in(line.as_bytes()), expected, "{line}");
        }
    }
}
