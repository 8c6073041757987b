//! A Recipefile with what surrounds it: its repositories, its remotes and its state.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use tempfile::TempDir;

use super::listings::Listings;
use super::settings::{Event, Settings};
use crate::change::{Facts, Upstream};
use crate::error::{BuildError, Error, ErrorContext, IoContext, Result, Warning};
use crate::git::{Identity, ObjectFormat, Remote, Repo, WriteLock};
use crate::graph::{Graph, Route, ScopeId, TargetId};
use crate::recipefile::{Document, Name, Recipefile, RepoLocation};
use crate::state::StateDir;
use crate::support::cores::Cores;
use crate::support::key::Key;
use crate::support::overlay::Overlay;
use crate::support::url::Url;
use crate::support::{HashMap, files, locked};

/// In the order in which they are looked for. The last is for a Debian package.
pub const FILE_NAMES: [&str; 3] = ["Recipefile", "Recipefile.kdl", "debian/Recipefile"];

const CLONES_AT_ONCE: usize = 8;

pub struct Project {
    pub settings: Settings,
    /// The Recipefile's folder.
    pub dir: PathBuf,
    pub document: Arc<Document>,
    pub file: Arc<Recipefile>,
    pub graph: Arc<Graph>,
    pub state: StateDir,
    pub cores: Cores,
    /// A hash of the Recipefile as it was read.
    pub source: Key,
    /// Inputs are read through it. A command reads the disk, so its `inputs` must not be among the writes.
    pub files: Overlay,
    pub listings: Arc<Listings>,
    /// By the address of a glob in a step.
    pub(super) matched_branches: Arc<Mutex<HashMap<String, Vec<String>>>>,
    own_repo: Arc<OnceLock<Result<Repo>>>,
    release_repo: OnceLock<Option<Repo>>,
    repos: Arc<[OnceLock<Result<Repo>>]>,
    /// By scope.
    facts: Arc<[Arc<Facts>]>,
    temporary_state: Arc<OnceLock<Result<TempDir>>>,
    locks: Arc<Mutex<HashMap<PathBuf, Arc<WriteLock>>>>,
}

impl Project {
    /// Adds the mistakes in the Recipefile to `errors`. Its graph is yet to be made.
    pub(super) fn new(
        settings: Settings,
        document: Document,
        bytes: &[u8],
        errors: &mut Vec<Error>,
    ) -> Self {
        let file = Recipefile::parse(&document, errors);
        let dir = files::parent(&settings.recipefile).to_owned();
        Self {
            state: settings.state(),
            source: Key::of(bytes),
            files: Overlay::default(),
            listings: Arc::default(),
            matched_branches: Arc::default(),
            own_repo: Arc::default(),
            release_repo: OnceLock::new(),
            cores: Cores::new(settings.jobs),
            repos: file.scopes.iter().map(|_| OnceLock::new()).collect(),
            temporary_state: Arc::default(),
            facts: file.scopes.iter().map(|_| Arc::default()).collect(),
            locks: Arc::default(),
            settings,
            dir,
            document: document.into(),
            file: file.into(),
            graph: Arc::default(),
        }
    }

    /// It has the same open repositories and locks.
    pub fn copy(&self) -> Self {
        Self {
            settings: self.settings.clone(),
            dir: self.dir.clone(),
            document: self.document.clone(),
            file: self.file.clone(),
            graph: self.graph.clone(),
            state: StateDir(self.state.0.clone()),
            cores: Cores::new(self.settings.jobs),
            source: self.source,
            files: self.files.clone(),
            listings: self.listings.clone(),
            matched_branches: self.matched_branches.clone(),
            own_repo: self.own_repo.clone(),
            release_repo: OnceLock::new(),
            repos: self.repos.clone(),
            facts: self.facts.clone(),
            temporary_state: self.temporary_state.clone(),
            locks: self.locks.clone(),
        }
    }

    /// Takes the open repositories and the locks of `other`, which has the same `repo` blocks.
    pub(super) fn sharing_repos_with(self, other: &Self) -> Self {
        Self {
            repos: other.repos.clone(),
            listings: other.listings.clone(),
            matched_branches: other.matched_branches.clone(),
            own_repo: other.own_repo.clone(),
            facts: other.facts.clone(),
            locks: other.locks.clone(),
            ..self
        }
    }

    pub fn tell(&self, event: Event<'_>) {
        (self.settings.observer)(event);
    }

    pub fn warn(&self, warning: Warning) {
        if self.settings.shows_warnings {
            self.tell(Event::Warning(&warning));
        }
    }

    pub fn repo(&self, scope: ScopeId) -> Result<&Repo> {
        let opened = self.repos[scope].get_or_init(|| self.open_repo(scope));
        let repo = opened.as_ref().map_err(Error::clone)?;
        if !self.settings.is_offline {
            repo.fetch_on_demand();
        }
        Ok(repo)
    }

    /// For one run. It knows what earlier runs have found out about single commits.
    pub fn upstream(&self, scope: ScopeId) -> Upstream {
        Upstream::knowing(self.facts[scope].clone())
    }

    fn open_repo(&self, scope: ScopeId) -> Result<Repo> {
        let inherited = &self.settings.inherited;
        let Some(block) = &self.file.scopes[scope].repo else {
            return Repo::discover(self.settings.repo.as_ref().unwrap_or(&self.dir), inherited);
        };
        match &block.location {
            RepoLocation::Path(path) => Repo::open(&self.dir.join(path.as_str()), inherited)
                .map_err(|error| error.at(&path.span).context(ErrorContext::RepoPath)),
            RepoLocation::Url(_) => self.open_clone(scope, &self.state.clone_of(&block.name)),
        }
    }

    /// A clone has its origin's hash, which is open to change until something has been fetched.
    fn open_clone(&self, scope: ScopeId, path: &Path) -> Result<Repo> {
        self.state.create()?;
        let repo = Repo::open_or_init(path, ObjectFormat::Sha1)?;
        if !self.settings.is_offline
            && repo.store.is_empty()
            && let Some(origin) = self.declared_remote(scope, "origin")
            && let Some(format) = origin.object_format(&repo)
            && format != repo.store.format()
        {
            files::remove(path)?;
            return Repo::open_or_init(path, format);
        }
        Ok(repo)
    }

    /// Where changes to the project's files are journalled: the repository of the top level, or
    /// else one in the state folder.
    pub fn home_repo(&self) -> Result<&Repo> {
        self.repo(0).or_else(|_| self.own_repo())
    }

    pub fn own_repo(&self) -> Result<&Repo> {
        let opened = self.own_repo.get_or_init(|| {
            self.state.create()?;
            Repo::open_or_init(&self.state.own_repo(), ObjectFormat::Sha1)
        });
        opened.as_ref().map_err(Error::clone)
    }

    /// The repository that the Recipefile is in, which need not be one that is built in.
    pub fn release_repo(&self) -> Option<&Repo> {
        if self.settings.repo.is_none() {
            return self.repo(0).ok();
        }
        self.release_repo
            .get_or_init(|| Repo::discover(&self.dir, &self.settings.inherited).ok())
            .as_ref()
    }

    /// Whether removing `path` takes something out of the Recipefile's folder, and out of no other.
    pub fn owns(&self, path: &Path) -> bool {
        files::in_real_folder(path).starts_with(files::real(&self.dir))
    }

    /// Waits for the right to change a repository, and keeps it until the project is dropped.
    pub fn write_lock(&self, scope: ScopeId) -> Result<Arc<WriteLock>> {
        self.write_lock_of(self.repo(scope)?)
    }

    pub fn write_lock_of(&self, repo: &Repo) -> Result<Arc<WriteLock>> {
        let path = std::fs::canonicalize(repo.common_dir()).reading(repo.common_dir())?;
        let mut locks = locked(&self.locks);
        if let Some(lock) = locks.get(&path) {
            return Ok(lock.clone());
        }
        let lock = Arc::new(repo.lock(|| self.tell(Event::Waiting(&path)))?);
        Ok(locks.entry(path).or_insert(lock).clone())
    }

    /// Then a command that only looks takes no lock, and keeps nothing.
    pub fn is_read_only(&self) -> bool {
        self.home_repo()
            .is_ok_and(|it| files::is_read_only(it.common_dir()))
    }

    /// Where commands get their checkouts and logs.
    pub fn workplace(&self) -> Result<StateDir> {
        if !self.is_read_only() {
            self.state.create()?;
            return Ok(StateDir(self.state.0.clone()));
        }
        let folder = self.temporary_state.get_or_init(files::temporary_folder);
        Ok(StateDir(
            folder.as_ref().map_err(Error::clone)?.path().to_owned(),
        ))
    }

    /// Locks the repositories of `targets`, in an order that all runs agree on.
    pub fn lock_repos(&self, targets: &[TargetId]) -> Result<()> {
        let mut scopes = Vec::new();
        let wanted = self.scopes_of(targets);
        // Each new clone waits for its remote.
        Cores::new(CLONES_AT_ONCE).map(&wanted, |&scope| self.repo(scope).is_ok());
        for scope in wanted {
            scopes.push((self.repo(scope)?.common_dir(), scope));
        }
        scopes.sort();
        for (_, scope) in scopes {
            self.write_lock(scope)?;
        }
        Ok(())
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

    /// A name with `REPO:` in front, if it is inside a `repo` block.
    pub fn address(&self, scope: ScopeId, name: &str) -> String {
        self.file.scopes[scope].address(name)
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

    /// Whether a recipe is one that a `packages` node stands for.
    pub fn is_package(&self, target: TargetId) -> bool {
        let target = &self.graph[target];
        self.file.scopes[target.scope].is_generated(&target.name)
    }

    /// Whether recipe has cloned the repository itself, into the state folder.
    pub fn is_own_clone(&self, scope: ScopeId) -> bool {
        let block = self.file.scopes[scope].repo.as_ref();
        block.is_some_and(|block| matches!(block.location, RepoLocation::Url(_)))
    }

    pub fn has_packages(&self) -> bool {
        self.file.scopes.iter().any(|it| !it.packages.is_empty())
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
        self.declared_remote(scope, name).or_else(|| {
            self.repo(scope).ok()?.has_remote(name).then(|| Remote {
                name: name.to_owned(),
                url: None,
            })
        })
    }

    fn declared_remote(&self, scope: ScopeId, name: &str) -> Option<Remote> {
        let nodes = &self.file.scopes[scope];
        let declared = nodes
            .remotes
            .iter()
            .find(|remote| remote.name.as_str() == name)
            .map(|remote| &remote.url);
        let cloned = nodes.repo.as_ref().and_then(|repo| match &repo.location {
            RepoLocation::Url(url) if name == "origin" => Some(url),
            _ => None,
        });
        let url = declared.or(cloned)?;
        Some(Remote {
            name: name.to_owned(),
            url: Some((Url::new(url.as_str()), self.dir.clone())),
        })
    }

    /// The declared ones, then git's. `None` under `--offline`.
    pub fn all_remotes(&self, scope: ScopeId) -> Option<Vec<Remote>> {
        if self.settings.is_offline {
            return None;
        }
        let declared = self.file.scopes[scope].remotes.iter();
        let mut names: Vec<_> = declared.map(|it| it.name.to_string()).collect();
        names.push("origin".to_owned());
        names.extend(self.repo(scope).map(Repo::remote_names).unwrap_or_default());
        let mut remotes = Vec::new();
        for remote in names.iter().filter_map(|it| self.find_remote(scope, it)) {
            if !remotes.contains(&remote) {
                remotes.push(remote);
            }
        }
        Some(remotes)
    }

    pub fn remote(&self, scope: ScopeId, name: &Name) -> Result<Remote> {
        if let Some(remote) = self.find_remote(scope, name) {
            return Ok(remote);
        }
        let declared = &self.file.scopes[scope].remotes;
        let mut known: Vec<_> = declared.iter().map(|it| it.name.to_string()).collect();
        known.extend(self.repo(scope)?.remote_names());
        Err(name
            .error(BuildError::NoSuchRemote {
                remote: Url::new(name.as_str()).to_string(),
            })
            .suggest(name, known))
    }

    /// The remote that a recipe is pushed to, if it is pushed.
    pub fn push_remote(&self, target: TargetId) -> Result<Option<Remote>> {
        let target = &self.graph[target];
        let name = match &target.push {
            Route::Origin => &target.name.with("origin"),
            Route::Remote(name) => name,
            Route::Nowhere => return Ok(None),
            Route::Unclear(one, other) => {
                let name = &target.name;
                return Err(name.error(BuildError::TwoRemotesInherited {
                    recipe: name.to_string(),
                    one: one.to_string(),
                    other: other.to_string(),
                }));
            }
        };
        self.remote(target.scope, name).map(Some)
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

    /// A path as seen from the Recipefile.
    pub fn relative(&self, path: &Path) -> String {
        path.strip_prefix(&self.dir)
            .unwrap_or(path)
            .to_string_lossy()
            .into_owned()
    }
}
