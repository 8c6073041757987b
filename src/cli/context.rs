//! What every command starts from: the global options, the environment and the Recipefile.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::global::Global;
use super::output::Output;
use crate::build::publish::pending;
use crate::build::{FILE_NAMES, Fetch, GlobUse, Invocation, Project, Settings, load};
use crate::error::{CommandError, Error, IoContext, Result};
use crate::git::Inherited;
use crate::support::{files, url};
use crate::workflows::open;

pub struct Context {
    global: Global,
    globs: GlobUse,
    invocation: Invocation,
    pub out: Arc<Output>,
}

/// The command line as the journal keeps it. That of a resolver may hold a key.
fn without_secrets(arguments: &[OsString]) -> String {
    let mut words = Vec::new();
    for argument in arguments.iter().map(|it| it.to_string_lossy()) {
        let word = match words.last() {
            Some(last) if last == "--with" => "…".to_owned(),
            _ if argument.starts_with("--with=") => "--with=…".to_owned(),
            _ => url::without_secrets(&argument),
        };
        words.push(word);
    }
    words.join(" ")
}

impl Context {
    /// `arguments` are those after the program's name.
    pub fn new(global: Global, globs: GlobUse, arguments: &[OsString]) -> Self {
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let command = without_secrets(arguments);
        Self {
            out: Arc::new(Output::new(&global, &command)),
            invocation: Invocation {
                command,
                time: since_1970.as_micros() as u64,
            },
            global,
            globs,
        }
    }

    pub fn fetch(&self) -> Fetch {
        if self.global.offline {
            Fetch::Never
        } else {
            Fetch::Missing
        }
    }

    /// Fails under `--offline`, for a command that is all about a remote.
    pub fn require_network(&self, command: &str) -> Result<()> {
        if self.global.offline {
            Err(Error::new(CommandError::NeedsNetwork {
                command: command.to_string(),
            }))
        } else {
            Ok(())
        }
    }

    /// `-f`
    pub fn names_recipefile(&self) -> bool {
        self.global.file.is_some()
    }

    fn folder(&self) -> Result<PathBuf> {
        let folder = self.global.directory.as_deref().unwrap_or(Path::new("."));
        std::fs::canonicalize(folder).reading(folder)
    }

    /// A path from the command line, which `-C` applies to.
    pub fn path(&self, path: &Path) -> Result<PathBuf> {
        let path = self.folder()?.join(path);
        Ok(std::fs::canonicalize(&path).unwrap_or_else(|_| files::normalized(&path)))
    }

    /// The path of an archive starts from the Recipefile, unless it only names a file from here.
    pub fn archive_for(&self, settings: &Settings, name: String) -> String {
        let project = files::parent(&settings.recipefile);
        match self.path(name.as_ref()) {
            Ok(path) if path.is_file() && !project.join(&name).exists() => {
                display_name(project, &path)
            }
            _ => name,
        }
    }

    pub fn optional_path(&self, path: Option<&Path>) -> Result<Option<PathBuf>> {
        match path {
            Some(path) => self.path(path).map(Some),
            None => Ok(None),
        }
    }

    /// For a Recipefile that is there. A command that was interrupted is finished first.
    pub fn settings(&self) -> Result<Settings> {
        let settings = self.find_recipefile()?;
        pending::recover(&settings)?;
        Ok(settings)
    }

    /// For `undo`, which takes back an interrupted command too, and may find no Recipefile.
    pub fn settings_as_they_are(&self) -> Result<Settings> {
        self.find_recipefile().or_else(|_| self.settings_for_new())
    }

    /// The Recipefile that `-f` names, that owns this scratch worktree, or that is nearest.
    fn find_recipefile(&self) -> Result<Settings> {
        let settings = self.settings_for_new()?;
        if self.global.file.is_some() {
            return Ok(settings);
        }
        let folder = self.folder()?;
        if let Some(owner) = open::owner_of(&folder) {
            return Ok(Settings {
                display_name: display_name(&folder, &owner.recipefile),
                recipefile: owner.recipefile,
                repo: owner.repo,
                state_dir: Some(owner.state_dir),
                ..settings
            });
        }
        let recipefile = nearest_recipefile(&folder)?;
        Ok(Settings {
            display_name: display_name(&folder, &recipefile),
            recipefile,
            ..settings
        })
    }

    /// For the Recipefile that `-f` names, or else one in this folder, whether it is there or not.
    pub fn settings_for_new(&self) -> Result<Settings> {
        let global = &self.global;
        let folder = self.folder()?;
        let git_dir = std::env::var_os("GIT_DIR").filter(|it| !it.is_empty());
        let repo = global.repo.as_deref().or(git_dir.as_deref().map(Path::new));
        let recipefile = match &global.file {
            // If the file is a link, paths still start from where the link is.
            Some(file) => self
                .path(files::parent(file))?
                .join(file.file_name().unwrap_or_default()),
            None => folder.join(FILE_NAMES[0]),
        };
        let jobs = match global.jobs {
            Some(jobs) => jobs.get().into(),
            None => std::thread::available_parallelism().map_or(1, usize::from),
        };
        let out = self.out.clone();
        Ok(Settings {
            display_name: display_name(&folder, &recipefile),
            recipefile,
            repo: self.optional_path(repo)?,
            state_dir: self.optional_path(global.state_dir.as_deref())?,
            inherited: Inherited::read(&folder, |name| std::env::var_os(name)),
            is_offline: global.offline,
            globs: self.globs.clone(),
            jobs,
            invocation: self.invocation.clone(),
            observer: Arc::new(move |event| out.event(event)),
            shows_warnings: true,
        })
    }

    pub fn project(&self) -> Result<Project> {
        load::from_disk(self.settings()?)
    }

    /// For a command that is of use before there is a Recipefile.
    pub fn project_or_empty(&self) -> Result<Project> {
        match self.find_recipefile() {
            Ok(_) => self.project(),
            Err(_) => load::empty(self.settings_for_new()?),
        }
    }
}

fn display_name(folder: &Path, recipefile: &Path) -> String {
    files::relative(folder, recipefile)
        .to_string_lossy()
        .into_owned()
}

fn nearest_recipefile(start: &Path) -> Result<PathBuf> {
    for folder in start.ancestors() {
        for name in FILE_NAMES {
            if folder.join(name).is_file() {
                return Ok(folder.join(name));
            }
        }
    }
    Err(Error::new(CommandError::NoRecipefile {
        folder: start.to_path_buf(),
    }))
}
