//! What every command starts from: the global options, the environment and the Recipefile.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Global;
use super::output::Output;
use crate::build::{FILE_NAMES, Fetch, Project, Settings};
use crate::error::{Error, IoContext, Result};
use crate::support::files;
use crate::workflows::open;

pub struct Context {
    global: Global,
    pub out: Arc<Output>,
}

impl Context {
    pub fn new(global: Global) -> Self {
        Self {
            out: Arc::new(Output::new(&global)),
            global,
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
            Err(
                Error::usage(format_args!("`{command}` cannot work offline"))
                    .help("leave out `--offline`"),
            )
        } else {
            Ok(())
        }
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

    /// The settings for a Recipefile that is there, or for a new one in this folder.
    pub fn settings(&self, must_exist: bool) -> Result<Settings> {
        let global = &self.global;
        let folder = self.folder()?;
        let optional =
            |path: &Option<PathBuf>| path.as_deref().map(|path| self.path(path)).transpose();
        let git_dir = std::env::var_os("GIT_DIR")
            .filter(|it| !it.is_empty())
            .map(PathBuf::from);
        let mut repo = optional(&global.repo.clone().or(git_dir))?;
        let mut state_dir = optional(&global.state_dir)?;
        let nearest = || {
            folder
                .ancestors()
                .flat_map(|folder| FILE_NAMES.map(|name| folder.join(name)))
                .find(|path| path.is_file())
        };
        let recipefile = match &global.file {
            // If the file is a link, paths still start from where the link is.
            Some(file) => self
                .path(files::parent(file))?
                .join(file.file_name().unwrap_or_default()),
            None if !must_exist => folder.join(FILE_NAMES[0]),
            None if let Some((recipefile, its_repo, its_state)) = open::owner_of(&folder) => {
                repo = its_repo;
                state_dir = Some(its_state);
                recipefile
            }
            None => nearest().ok_or_else(|| {
                Error::usage(format_args!(
                    "there is no Recipefile in {} or above it",
                    folder.display()
                ))
                .help("run `recipe init`, or name one with `-f`")
            })?,
        };
        let out = self.out.clone();
        Ok(Settings {
            display_name: files::relative(&folder, &recipefile)
                .to_string_lossy()
                .into_owned(),
            jobs: global.jobs.map_or_else(
                || std::thread::available_parallelism().map_or(1, usize::from),
                |jobs| jobs.get().into(),
            ),
            observer: Arc::new(move |event| out.event(event)),
            recipefile,
            repo,
            state_dir,
        })
    }

    pub fn project(&self) -> Result<Project> {
        Project::load(self.settings(true)?)
    }

    /// For a command that is of use before there is a Recipefile.
    pub fn project_or_empty(&self) -> Result<Project> {
        self.settings(true).map_or_else(
            |_| Project::from_bytes(self.settings(false)?, b""),
            Project::load,
        )
    }
}
