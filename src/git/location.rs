//! Where a repository is. libgit2 finds most without starting a process, and git finds the rest.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use git2::{Repository, RepositoryOpenFlags};

use super::ObjectFormat;
use super::command::Git;
use crate::error::{Error, GitError, Result};
use crate::support::files;
use crate::support::quoting::unquote;

/// Tells the hooks of a push which repository is locked.
pub(super) const LOCKED_VARIABLE: &str = "RECIPE_LOCKED";

pub(super) struct Location {
    pub git_dir: PathBuf,
    /// The folder that linked worktrees share.
    pub common_dir: PathBuf,
    pub work_dir: Option<PathBuf>,
    pub format: ObjectFormat,
    /// `None` if only git can open it.
    pub git2: Option<Repository>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Discovery {
    Upwards,
    Exactly,
}

#[expect(
    unsafe_code,
    reason = "sets a global of libgit2, once and before any other call to it"
)]
fn allow_extensions() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    // None of these changes what is asked of libgit2.
    ONCE.call_once(|| {
        let extensions = [
            "refstorage",
            "partialclone",
            "relativeworktrees",
            "submodulepathconfig",
        ];
        let _ = unsafe { git2::opts::set_extensions(&extensions) };
    });
}

impl Location {
    pub fn find(path: &Path, search: Discovery) -> Result<Self> {
        allow_extensions();
        let flags = match search {
            Discovery::Upwards => RepositoryOpenFlags::CROSS_FS,
            Discovery::Exactly => RepositoryOpenFlags::NO_SEARCH,
        };
        match Repository::open_ext(path, flags, &[] as &[&Path]) {
            Ok(git2) => Ok(Self::of(git2)),
            Err(cause) if cause.code() == git2::ErrorCode::NotFound => {
                Err(Error::new(GitError::NoRepository {
                    path: path.to_path_buf(),
                }))
            }
            // An extension, an owner or a config file that libgit2 objects to may be fine with git.
            Err(_) => Self::by_git(path, None).map_err(|error| {
                Error::new(GitError::CannotOpen {
                    path: path.to_path_buf(),
                    cause: error,
                })
            }),
        }
    }

    fn starts_at(&self, path: &Path) -> bool {
        let path = files::real(path);
        self.git_dir == path || self.work_dir == Some(path)
    }

    fn of(git2: Repository) -> Self {
        Self {
            git_dir: git2.path().to_owned(),
            common_dir: git2.commondir().to_owned(),
            work_dir: git2.workdir().map(Path::to_owned),
            format: match git2.object_format() {
                git2::ObjectFormat::Sha1 => ObjectFormat::Sha1,
                git2::ObjectFormat::Sha256 => ObjectFormat::Sha256,
            },
            git2: Some(git2),
        }
    }

    fn by_git(path: &Path, objects: Option<&Path>) -> Result<Self> {
        // One question at a time, since a path may hold a newline.
        let ask = |option: &str| {
            let mut git = Git::new(path).env("GIT_DISCOVERY_ACROSS_FILESYSTEM", "1");
            if let Some(objects) = objects {
                git = git.env("GIT_OBJECT_DIRECTORY", objects);
            }
            let mut answer = git
                .verb("rev-parse --path-format=absolute")
                .arg(option)
                .run()?;
            answer.pop();
            Ok::<_, Error>(answer)
        };
        let folder = |option| Ok::<_, Error>(files::path_of(&ask(option)?).to_owned());
        let name = ask("--show-object-format")?;
        let mut formats = ObjectFormat::ALL.into_iter();
        let Some(format) = formats.find(|it| it.name().as_bytes() == name) else {
            return Err(Error::new(GitError::UnknownHash { hash: name.into() }));
        };
        Ok(Self {
            git_dir: folder("--git-dir")?,
            common_dir: folder("--git-common-dir")?,
            work_dir: folder("--show-toplevel").ok(),
            format,
            git2: None,
        })
    }
}

/// What the environment says about one repository, as git sets it for a hook. The paths are absolute.
#[derive(Clone, Default)]
pub struct Inherited {
    /// The git folder that it is about, or a place inside the repository.
    start: PathBuf,
    pub(super) work_dir: Option<PathBuf>,
    pub(super) index: Option<PathBuf>,
    pub(super) objects: Option<PathBuf>,
    pub(super) alternates: Vec<PathBuf>,
    /// Set while a push may still be refused, and its objects dropped.
    pub(super) quarantine: Option<PathBuf>,
    /// The repository that a run of recipe has locked, while it waits for the hook that we are in.
    pub(super) locked: Option<PathBuf>,
}

impl Inherited {
    /// For a process that was started in `folder`.
    pub fn read(folder: &Path, variable: impl Fn(&str) -> Option<OsString>) -> Self {
        let value = |name| variable(name).filter(|it| !it.is_empty());
        let path = |name| value(name).map(|it| files::real(&folder.join(it)));
        let alternates = value("GIT_ALTERNATE_OBJECT_DIRECTORIES").unwrap_or_default();
        let alternates = split_paths(alternates.as_encoded_bytes());
        Self {
            start: path("GIT_DIR").unwrap_or_else(|| folder.to_owned()),
            work_dir: path("GIT_WORK_TREE"),
            index: path("GIT_INDEX_FILE"),
            objects: path("GIT_OBJECT_DIRECTORY"),
            alternates: alternates
                .iter()
                .map(|it| folder.join(files::path_of(it)))
                .collect(),
            quarantine: path("GIT_QUARANTINE_PATH"),
            locked: path(LOCKED_VARIABLE),
        }
    }

    /// What of this holds for the repository at `git_dir`.
    pub(super) fn for_repository(&self, git_dir: &Path) -> Self {
        if self.is_about(git_dir) {
            return self.clone();
        }
        Self {
            locked: self.locked.clone(),
            ..Self::default()
        }
    }

    /// Only `GIT_OBJECT_DIRECTORY` makes a repository of a git folder that has no objects.
    pub(super) fn find(&self, path: &Path, search: Discovery) -> Result<Location> {
        if self.objects.is_some()
            && self.quarantine.is_none()
            && let Ok(found) = Location::by_git(path, self.objects.as_deref())
            && !found.common_dir.join("objects").exists()
            && (search == Discovery::Upwards || found.starts_at(path))
        {
            return Ok(found);
        }
        Location::find(path, search)
    }

    /// Whether this says something, and says it about the repository at `git_dir`.
    fn is_about(&self, git_dir: &Path) -> bool {
        let says_nothing = self.work_dir.is_none()
            && self.index.is_none()
            && self.objects.is_none()
            && self.alternates.is_empty();
        !says_nothing
            && self
                .find(&self.start, Discovery::Upwards)
                .is_ok_and(|it| files::real(&it.git_dir) == files::real(git_dir))
    }

    /// Lets `git` see the same objects.
    pub(super) fn pass_on(&self, mut git: Git) -> Git {
        for (name, value) in [
            ("GIT_OBJECT_DIRECTORY", &self.objects),
            ("GIT_QUARANTINE_PATH", &self.quarantine),
            ("GIT_WORK_TREE", &self.work_dir),
        ] {
            if let Some(value) = value {
                git = git.env(name, value);
            }
        }
        git.borrowing(&self.alternates)
    }
}

/// Git quotes a path that has the colon which separates them.
fn split_paths(mut list: &[u8]) -> Vec<Vec<u8>> {
    let mut paths = Vec::new();
    while !list.is_empty() {
        let (path, rest) = match unquote(list) {
            Some((path, rest)) => (path.into(), rest.strip_prefix(b":").unwrap_or(rest)),
            None => {
                let (path, rest) = list.split_once_str(":").unwrap_or((list, b""));
                (path.to_vec(), rest)
            }
        };
        paths.push(path);
        list = rest;
    }
    paths.retain(|path| !path.is_empty());
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_folders_is_split_at_colons_outside_quotes() {
        for (list, expected) in [
            ("", vec![]),
            ("/a::b", vec!["/a", "b"]),
            (r#""/a:\"b":/c"#, vec!["/a:\"b", "/c"]),
        ] {
            let expected: Vec<_> = expected.iter().map(|it| it.as_bytes()).collect();
            assert_eq!(split_paths(list.as_bytes()), expected, "{list}");
        }
    }
}
