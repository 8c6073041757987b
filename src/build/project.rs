//! A Recipefile with what surrounds it: its repositories, its lock, its resolutions, its state.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use crate::error::{Error, IoContext, Result};
use crate::git::{Identity, Remote, Repo, WriteLock};
use crate::graph::{Graph, ScopeId, TargetId};
use crate::limits;
use crate::merge::{Resolution, Resolutions};
use crate::recipefile::edit::Editor;
use crate::recipefile::lock::Lock;
use crate::recipefile::{Document, Location, Name, Recipefile, quoted};
use crate::state::StateDir;
use crate::support::cores::Cores;
use crate::support::{HashMap, files, locked};

pub const FILE_NAMES: [&str; 2] = ["Recipefile", "Recipefile.kdl"];
const RESOLUTIONS: &str = "resolutions";
/// What the names of the recipes of [`Project::with_benches`] start with.
pub const BENCH: &str = "recipe-bench/";

/// What a person may want to hear about while the engine works.
pub enum Event<'a> {
    /// Another run holds this repository.
    Waiting(&'a Path),
    Fetching(&'a str),
    /// This many recipes are about to be looked at.
    Planned(usize),
    Step {
        recipe: &'a str,
        what: &'a str,
    },
    Running {
        recipe: &'a str,
        command: &'a str,
    },
    Finished,
    Warning(&'a str),
}

pub type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

/// Where things are. All paths are absolute.
#[derive(Clone)]
pub struct Settings {
    pub recipefile: PathBuf,
    pub repo: Option<PathBuf>,
    pub state_dir: Option<PathBuf>,
    /// What errors call the Recipefile.
    pub display_name: String,
    pub jobs: usize,
    pub observer: Observer,
}

pub struct Project {
    pub settings: Settings,
    /// The Recipefile's folder.
    pub dir: PathBuf,
    pub document: Document,
    pub file: Recipefile,
    pub graph: Graph,
    pub state: StateDir,
    pub cores: Cores,
    repos: Arc<[OnceLock<Result<Repo>>]>,
    locks: Arc<Mutex<HashMap<PathBuf, Arc<WriteLock>>>>,
}

impl Project {
    pub fn load(settings: Settings) -> Result<Self> {
        let bytes = files::read(&settings.recipefile, limits::RECIPEFILE_BYTES)?;
        Self::from_bytes(settings, &bytes)
    }

    pub fn from_bytes(settings: Settings, bytes: &[u8]) -> Result<Self> {
        let document = Document::parse(&settings.display_name, bytes)?;
        let mut errors = Vec::new();
        let file = Recipefile::parse(&document, &mut errors);
        let graph = Graph::expand(&file, &mut errors);
        let dir = files::parent(&settings.recipefile).to_owned();
        let project = Self {
            state: StateDir(
                settings
                    .state_dir
                    .clone()
                    .unwrap_or_else(|| dir.join(".recipe")),
            ),
            cores: Cores::new(settings.jobs),
            repos: file.scopes.iter().map(|_| OnceLock::new()).collect(),
            locks: Arc::default(),
            settings,
            dir,
            document,
            file,
            graph,
        };
        if !errors.is_empty() {
            errors.extend(super::inputs::unknown_names(&project));
        }
        Error::all(errors).map(|()| project)
    }

    /// The project as it would be with another Recipefile, which has the same `repo` blocks.
    pub fn derive(&self, bytes: &[u8]) -> Result<Self> {
        Self::from_bytes(self.settings.clone(), bytes).map(|project| Self {
            repos: self.repos.clone(),
            locks: self.locks.clone(),
            ..project
        })
    }

    /// The project with more recipes, which exist only in memory. Each is one topic on one base,
    /// given as scope, base, verb and topic.
    pub fn with_benches(
        &self,
        benches: &[(ScopeId, &str, &str, &str)],
    ) -> Result<(Self, Vec<TargetId>)> {
        let mut editor = Editor::new(&self.document);
        for (number, (scope, base, verb, topic)) in benches.iter().enumerate() {
            let line = format!(
                "recipe \"{BENCH}{number}\" {{ base {}; {verb} {}; }}",
                quoted(base),
                quoted(topic)
            );
            match &self.file.scopes[*scope].repo {
                Some(repo) => editor.append(&repo.name, &[line]),
                None => editor.append_at_top_level(&line),
            }
        }
        let derived = self.derive(&editor.finish()?)?;
        let targets = derived
            .graph
            .target_ids()
            .filter(|&id| derived.graph[id].name.starts_with(BENCH))
            .collect();
        Ok((derived, targets))
    }

    pub fn tell(&self, event: Event<'_>) {
        (self.settings.observer)(event);
    }

    pub fn warn(&self, message: impl std::fmt::Display) {
        self.tell(Event::Warning(&message.to_string()));
    }

    pub fn repo(&self, scope: ScopeId) -> Result<&Repo> {
        let open = || match (&self.file.scopes[scope].repo, &self.settings.repo) {
            (None, Some(path)) => Repo::discover(path),
            (None, None) => Repo::discover(&self.dir),
            (Some(block), _) => match &block.location {
                Location::Path(path) => Repo::open(&self.dir.join(path.as_str()))
                    .map_err(|error| error.at(&path.span).help("clone it there, or use `url=`")),
                Location::Url(_) => self
                    .state
                    .create()
                    .and_then(|()| Repo::open_or_init(&self.state.clone_of(&block.name))),
            },
        };
        self.repos[scope]
            .get_or_init(open)
            .as_ref()
            .map_err(Error::clone)
    }

    /// Waits for the right to change a repository, and keeps it until the project is dropped.
    pub fn write_lock(&self, scope: ScopeId) -> Result<Arc<WriteLock>> {
        let repo = self.repo(scope)?;
        let path = std::fs::canonicalize(repo.common_dir()).reading(repo.common_dir())?;
        let mut locks = locked(&self.locks);
        if let Some(lock) = locks.get(&path) {
            return Ok(lock.clone());
        }
        let lock = Arc::new(repo.lock(|| self.tell(Event::Waiting(&path)))?);
        Ok(locks.entry(path).or_insert(lock).clone())
    }

    /// Locks the repositories of `targets`, in an order that all runs agree on.
    pub fn lock_repos(&self, targets: &[TargetId]) -> Result<()> {
        let mut scopes = Vec::new();
        for scope in self.scopes_of(targets) {
            scopes.push((self.repo(scope)?.common_dir(), scope));
        }
        scopes.sort();
        scopes
            .into_iter()
            .try_for_each(|(_, scope)| self.write_lock(scope).map(drop))
    }

    pub fn scopes_of(&self, targets: &[TargetId]) -> Vec<ScopeId> {
        let mut scopes: Vec<_> = targets
            .iter()
            .map(|&target| self.graph[target].scope)
            .collect();
        scopes.sort_unstable();
        scopes.dedup();
        scopes
    }

    /// The scope of a `repo` block, or of the top level.
    pub fn scope_named(&self, block: Option<&str>) -> Option<ScopeId> {
        self.file
            .scopes
            .iter()
            .position(|scope| scope.repo.as_ref().map(|repo| repo.name.as_str()) == block)
    }

    /// The name of a scope's `repo` block; empty for the top level.
    pub fn block_name(&self, scope: ScopeId) -> &str {
        self.file.scopes[scope]
            .repo
            .as_ref()
            .map_or("", |repo| repo.name.as_str())
    }

    /// What a resolution notes as its repository. With only one, there is no need.
    pub fn block_to_note(&self, scope: ScopeId) -> Option<String> {
        (self.file.scopes.len() > 1).then(|| self.block_name(scope).to_owned())
    }

    /// Splits `REPO:NAME`.
    pub fn scoped<'a>(&self, address: &'a str) -> (ScopeId, &'a str) {
        address
            .split_once(':')
            .and_then(|(repo, name)| Some((self.scope_named(Some(repo))?, name)))
            .unwrap_or((0, address))
    }

    pub fn all_targets(&self) -> Vec<TargetId> {
        self.graph.target_ids().collect()
    }

    pub fn committer(&self, scope: ScopeId) -> Identity {
        let named = self.file.scopes[scope]
            .committer
            .as_ref()
            .or(self.file.scopes[0].committer.as_ref());
        named
            .and_then(|text| Identity::parse(text))
            .unwrap_or_else(Identity::recipe)
    }

    /// A declared remote, the `origin` of a clone of our own, or a remote in git's config.
    pub fn find_remote(&self, scope: ScopeId, name: &str) -> Option<Remote> {
        let nodes = &self.file.scopes[scope];
        let declared = nodes
            .remotes
            .iter()
            .find(|remote| remote.name.as_str() == name)
            .map(|remote| &remote.url);
        let cloned = nodes.repo.as_ref().and_then(|repo| match &repo.location {
            Location::Url(url) if name == "origin" => Some(url),
            _ => None,
        });
        let url = declared
            .or(cloned)
            .map(|url| (url.to_string(), self.dir.clone()));
        let is_configured = || {
            self.repo(scope)
                .is_ok_and(|repo| repo.config(&format!("remote.{name}.url")).is_some())
        };
        (url.is_some() || is_configured()).then(|| Remote {
            name: name.to_owned(),
            url,
        })
    }

    pub fn remote(&self, scope: ScopeId, name: &Name) -> Result<Remote> {
        self.find_remote(scope, name).ok_or_else(|| {
            let declared = self.file.scopes[scope]
                .remotes
                .iter()
                .map(|remote| remote.name.to_string());
            let known =
                declared.chain(self.repo(scope).map(Repo::remote_names).unwrap_or_default());
            let shown = crate::support::text::without_credentials(name);
            name.error(format_args!("there is no remote `{shown}`"))
                .suggest(
                    name,
                    known,
                    format_args!("declare it, as in `remote \"{shown}\" url=\"…\"`"),
                )
        })
    }

    /// The remote that a recipe is pushed to.
    pub fn push_remote(&self, target: TargetId) -> Result<Remote> {
        let target = &self.graph[target];
        self.remote(
            target.scope,
            &target
                .push
                .clone()
                .unwrap_or_else(|| target.name.with("origin")),
        )
    }

    /// `Recipefile.lock`, also for `Recipefile.kdl`. Any other Recipefile has a lock of its own name.
    pub fn lock_path(&self) -> PathBuf {
        let path = &self.settings.recipefile;
        if path.extension().is_some_and(|it| it == "kdl") {
            path.with_extension("lock")
        } else {
            path.with_added_extension("lock")
        }
    }

    pub fn read_lock(&self) -> Result<Option<Lock>> {
        let path = self.lock_path();
        path.exists()
            .then(|| {
                Lock::parse(
                    &self.relative(&path),
                    &files::read(&path, limits::RECIPEFILE_BYTES)?,
                )
            })
            .transpose()
    }

    pub fn read_resolutions(&self) -> Result<Resolutions> {
        let is_other = |name: &[u8]| {
            name.starts_with(b".") || name.starts_with(b"README") || name.ends_with(b"~")
        };
        let mut paths = files::walk(&self.dir.join(RESOLUTIONS));
        paths.retain(|path| {
            !path
                .file_name()
                .is_some_and(|name| is_other(name.as_encoded_bytes()))
        });
        let mut all = Vec::new();
        let mut errors = Vec::new();
        for path in paths {
            match files::read(&path, limits::PATCH_BYTES)
                .and_then(|file| Resolution::parse(&self.relative(&path), &file))
            {
                Ok(resolution) => all.push(resolution),
                Err(error) => errors.push(error),
            }
        }
        Error::all(errors).map(|()| Resolutions::new(all))
    }

    /// A path as seen from the Recipefile.
    pub fn relative(&self, path: &Path) -> String {
        path.strip_prefix(&self.dir)
            .unwrap_or(path)
            .to_string_lossy()
            .into_owned()
    }

    /// Replaces the Recipefile, unless the new one has a mistake.
    pub fn rewrite(&self, bytes: &[u8]) -> Result<()> {
        self.derive(bytes).map_err(|error| {
            error.context("the Recipefile was left as it is, because after the change")
        })?;
        files::write(&self.settings.recipefile, bytes, files::Keep::Precious)
    }
}
