//! Runs the git executable.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use bstr::ByteSlice;

use super::Oid;
use crate::error::{Error, GitError, Result};
use crate::support::{files, terminal, url};

const OLDEST_GIT: [u32; 2] = [2, 39];

/// Variables that point git at a repository, as in a hook. No child of ours may inherit them.
pub const REPOSITORY_VARIABLES: [&str; 9] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_COMMON_DIR",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_QUARANTINE_PATH",
    "GIT_NAMESPACE",
    "GIT_PREFIX",
];

/// Variables that carry the user's settings.
const SETTING_VARIABLES: [&str; 9] = [
    "GIT_LFS_SKIP_SMUDGE",
    "GIT_CONFIG",
    "GIT_CONFIG_COUNT",
    "GIT_CONFIG_PARAMETERS",
    "GIT_ATTR_SOURCE",
    "GIT_DIFF_OPTS",
    "GIT_SHALLOW_FILE",
    "GIT_DEFAULT_HASH",
    "GIT_DEFAULT_REF_FORMAT",
];

/// These talk to a remote, for which git or ssh may ask for a password.
const PROMPTING_VERBS: [&str; 4] = ["fetch", "push", "ls-remote", "lfs"];

pub(super) struct Git {
    command: Command,
    verb: String,
    input: Vec<u8>,
    must_read_input: bool,
}

impl Git {
    /// Git with the user's settings, in `folder`.
    pub fn new(folder: &Path) -> Self {
        let mut command = Command::new("git");
        for variable in REPOSITORY_VARIABLES {
            command.env_remove(variable);
        }
        command
            .current_dir(folder)
            .env("LC_ALL", "C")
            .env("GIT_NO_REPLACE_OBJECTS", "1")
            .env("GIT_GRAFT_FILE", "");
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let git = Self {
            command,
            verb: String::new(),
            input: Vec::new(),
            must_read_input: true,
        };
        git.config("core.fsmonitor=false")
    }

    /// Git with none of the user's settings.
    pub fn isolated(folder: &Path) -> Self {
        let mut git = Self::new(folder);
        for variable in SETTING_VARIABLES {
            git.command.env_remove(variable);
        }
        git.env("GIT_CONFIG_GLOBAL", "/dev/null")
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("GIT_ATTR_NOSYSTEM", "1")
            .config("core.attributesFile=/dev/null")
            .config("core.excludesFile=/dev/null")
            .without_hooks()
    }

    /// Isolated git for the repository at exactly `folder`, and never one around it.
    pub fn isolated_worktree(folder: &Path) -> Self {
        Self::isolated(folder)
            .env("GIT_DIR", folder.join(".git"))
            .env("GIT_WORK_TREE", folder)
    }

    pub fn without_hooks(self) -> Self {
        self.config("core.hooksPath=/dev/null")
    }

    /// In a partial clone, git would fetch what it lacks.
    pub fn offline(self) -> Self {
        self.env("GIT_ALLOW_PROTOCOL", "")
    }

    /// Lets git read the objects in `folders` too.
    pub fn borrowing(self, folders: &[PathBuf]) -> Self {
        if folders.is_empty() {
            return self;
        }
        let entry = |folder: &PathBuf| match files::bytes_of(folder) {
            path if path.contains(&b':') => quoted(path),
            path => path.to_vec(),
        };
        let list = bstr::join(":", folders.iter().map(entry));
        self.env("GIT_ALTERNATE_OBJECT_DIRECTORIES", files::path_of(&list))
    }

    pub fn config(self, setting: &str) -> Self {
        self.args(["-c", setting])
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn without_env(mut self, name: &str) -> Self {
        self.command.env_remove(name);
        self
    }

    /// The subcommand and its fixed options, separated by spaces.
    pub fn verb(mut self, words: &'static str) -> Self {
        self.verb = words.split(' ').next().unwrap_or_default().to_owned();
        self.args(words.split(' '))
    }

    pub fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(args);
        self
    }

    pub fn input(mut self, input: impl Into<Vec<u8>>) -> Self {
        self.input = input.into();
        self
    }

    /// For a command that does not read its input if it has nothing to do.
    pub fn optional_input(mut self, input: impl Into<Vec<u8>>) -> Self {
        self.must_read_input = false;
        self.input(input)
    }

    pub fn stdout(mut self, to: impl Into<Stdio>) -> Self {
        self.command.stdout(to);
        self
    }

    /// Runs git, whatever its exit status.
    pub fn output(&mut self) -> Result<Output> {
        let output = if PROMPTING_VERBS.contains(&self.verb.as_str()) {
            terminal::lend(|| self.spawn_and_wait())
        } else {
            self.spawn_and_wait()
        };
        output.map_err(|cause| {
            Error::new(GitError::NoGit {
                cause: cause.to_string(),
            })
        })
    }

    /// Starts a git that answers one request after another.
    pub fn start(mut self) -> io::Result<Child> {
        self.command
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
    }

    fn spawn_and_wait(&mut self) -> io::Result<Output> {
        let input = self.input.as_slice();
        let stdin = if input.is_empty() {
            Stdio::null()
        } else {
            Stdio::piped()
        };
        let mut child = self.command.stdin(stdin).spawn()?;
        let Some(mut stdin) = child.stdin.take() else {
            return child.wait_with_output();
        };
        std::thread::scope(|scope| {
            let writer = scope.spawn(move || stdin.write_all(input));
            let output = child.wait_with_output()?;
            // Git takes input that was cut short for all there is, and may succeed on it.
            match writer.join() {
                Ok(Err(cause)) if output.status.success() && self.must_read_input => Err(cause),
                _ => Ok(output),
            }
        })
    }

    /// Runs git, and returns its output if it succeeds.
    pub fn run(mut self) -> Result<Vec<u8>> {
        let output = self.output()?;
        if output.status.success() {
            Ok(output.stdout)
        } else {
            Err(self.failure(&output))
        }
    }

    /// Runs a git whose output is that of its hooks, and so tells why it failed.
    pub fn run_with_hooks(mut self) -> Result<()> {
        let mut output = self.output()?;
        if output.status.success() {
            return Ok(());
        }
        output.stderr = [&output.stdout, &b"\n"[..], &output.stderr].concat();
        Err(self.failure(&output))
    }

    /// Runs git for the id that it prints.
    pub fn run_for_id(self) -> Result<Oid> {
        let output = self.run()?;
        Oid::from_hex(output.trim()).ok_or_else(|| {
            Error::new(GitError::NotAnId {
                output: output.into(),
            })
        })
    }

    pub fn failure(&self, output: &Output) -> Error {
        if let Some(version) = too_old() {
            return Error::new(GitError::GitTooOld {
                verb: self.verb.to_string(),
                version,
            });
        }
        let said = url::without_secrets(&output.stderr.to_str_lossy());
        let lines: Vec<_> = said
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with("hint:"))
            .collect();
        let cause = if lines.is_empty() {
            output.status.to_string()
        } else {
            lines.join("\n")
        };
        Error::new(GitError::GitFailed {
            verb: self.verb.to_string(),
            cause,
        })
    }
}

/// The version of git, if it is older than we support. Asked only after a failure.
fn too_old() -> Option<String> {
    let output = Command::new("git")
        .arg("--version")
        .stdin(Stdio::null())
        .output()
        .ok()?;
    let version = output.stdout.to_str_lossy().trim().to_owned();
    let mut numbers = version
        .strip_prefix("git version ")?
        .split('.')
        .map(str::parse::<u32>);
    let major = numbers.next()?.ok()?;
    let minor = numbers.next()?.ok()?;
    ([major, minor] < OLDEST_GIT).then_some(version)
}

/// `text` in the quotes that git takes in a config file, and in a list of object folders.
pub(super) fn quoted(text: &[u8]) -> Vec<u8> {
    let escaped = text
        .replace("\\", "\\\\")
        .replace("\"", "\\\"")
        .replace("\n", "\\n");
    [b"\"", escaped.as_slice(), b"\""].concat()
}

/// The fields of output that was asked for with `-z`.
pub(super) fn fields(output: &[u8]) -> impl Iterator<Item = &[u8]> {
    output
        .split_inclusive(|&byte| byte == 0)
        .map(|field| field.strip_suffix(b"\0").unwrap_or(field))
}

/// The submodules in what `ls-files -z` prints with `--stage` or `--unmerged`.
pub(super) fn submodule_paths(listing: &[u8]) -> impl Iterator<Item = &[u8]> {
    fields(listing).filter_map(|line| {
        let (_, path) = line.strip_prefix(b"160000 ")?.split_once_str("\t")?;
        Some(path)
    })
}
