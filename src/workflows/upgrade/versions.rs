//! What `upgrade NAME=…` means for the package on that base: its new version, and the checksums of
//! its new sources.

use std::path::{Path, PathBuf};

use super::bump;
use super::declare::recipes_on;
use crate::build::Project;
use crate::build::inputs::{List, download, drift, package, read_available};
use crate::error::{Error, IoContext, Result, UpgradeError, Warning};
use crate::git::Oid;
use crate::graph::{Base, BaseId};
use crate::packaging::{Format, Sources, digests, versions};
use crate::patch::date;
use crate::recipefile::{BaseSource, is_download};
use crate::support::url::Url;
use crate::support::{files, glob};
use crate::workflows::open::Bump;

/// Where a base is to go.
pub struct Goal {
    /// What it is then declared to be. A base with `package=` stays as it is declared.
    pub rev: String,
    pub bump: Option<Bump>,
}

/// The package of a base, as it is.
pub struct Package<'a> {
    project: &'a Project,
    base: &'a Base,
    list: List<'a>,
    sources: Sources,
    version: String,
}

/// The commit that the base has with a bump.
pub type Resolve<'a> = dyn Fn(&Bump) -> Result<Oid> + 'a;

impl<'a> Package<'a> {
    /// The one that the base follows, or else the first that a topic on it takes its patches from.
    pub fn of(project: &'a Project, id: BaseId) -> Result<Option<Self>> {
        let graph = &project.graph;
        let base = &graph[id];
        let list = match package::of_base(project, base) {
            Some(list) => list.listing().map(|_| Some(list))?,
            None => drift::versioned_name(base).and_then(|_| {
                let topics = recipes_on(project, id)
                    .into_iter()
                    .flat_map(|it| graph[it].topics());
                let mut bodies = topics.map(|it| &graph[it].body);
                bodies.find_map(|it| {
                    drift::package_of(project, it, read_available(project, it).first())
                })
            }),
        };
        Ok(list.and_then(|list| {
            let sources = list.listing().ok()?.upstream.clone();
            let version = sources.version.clone()?;
            Some(Self {
                project,
                base,
                list,
                sources,
                version,
            })
        }))
    }

    /// `given` is a version, a revision, or the path or URL of an archive.
    pub fn goal(&self, given: &str, resolve: &Resolve<'_>) -> Result<Goal> {
        let is_archive = is_download(given) || self.project.dir.join(given).is_file();
        let (rev, bump) = match &self.base.node.source {
            BaseSource::Package {
                revision: Some(template),
                ..
            } => {
                let tag = package::tag_of(template, &self.version);
                let of_archive = self.version_in(given).filter(|_| is_archive);
                let version = of_archive
                    .as_deref()
                    .or(versions::in_name(given, &tag, &self.version))
                    .unwrap_or(given);
                (given.to_owned(), self.without_archive(version)?)
            }
            BaseSource::Package { .. } if is_archive => {
                let version = self.version_in(given).ok_or_else(|| {
                    let (name, package) = (Url::new(given).to_string(), self.list.name());
                    Error::new(UpgradeError::NoVersionInName { name, package })
                })?;
                (given.to_owned(), self.with_given(&version, given)?)
            }
            BaseSource::Package { .. } if self.sources.git.is_some() => {
                (given.to_owned(), self.in_git(given, resolve)?)
            }
            BaseSource::Package { .. } => (given.to_owned(), self.with_named(given)?.0),
            _ => return self.goal_beside(given, is_archive.then_some(given)),
        };
        Ok(Goal {
            rev,
            bump: Some(bump),
        })
    }

    /// For a base that names its archive or its tag itself.
    fn goal_beside(&self, given: &str, archive: Option<&str>) -> Result<Goal> {
        let is_version = archive.is_none()
            && given.starts_with(|it: char| it.is_ascii_digit())
            && Oid::from_hex(given).is_none();
        let name = drift::versioned_name(self.base).unwrap_or_default();
        let mut rev = given.to_owned();
        let bump = match (&self.base.node.source, self.version_in(given)) {
            (BaseSource::Archive(old), _) if is_version => {
                let (bump, path, url) = self.with_named(given)?;
                let is_download =
                    is_download(old) || path.starts_with(self.project.state.downloads());
                let path = files::relative(&self.project.dir, &path)
                    .to_string_lossy()
                    .into_owned();
                rev = url.filter(|_| is_download).unwrap_or(path);
                bump
            }
            (_, Some(version)) if version == self.version => return Ok(Goal { rev, bump: None }),
            (BaseSource::Archive(_), Some(version)) if archive.is_some() => {
                self.with_given(&version, given)?
            }
            (BaseSource::Ref(_), Some(version)) => self.without_archive(&version)?,
            (BaseSource::Ref(_), None)
                if is_version
                    && let Some(tag) = versions::replaced(&name, &self.version, given) =>
            {
                rev = tag;
                self.without_archive(given)?
            }
            _ => {
                let mut bump = self.bump_to(&self.version);
                let (package, version) = (self.list.name(), self.version.clone());
                bump.left.push(Warning::VersionLeft { package, version });
                bump
            }
        };
        Ok(Goal {
            rev,
            bump: Some(bump),
        })
    }

    /// By the names that the sources have so far, and those that archives and tags usually have.
    fn version_in(&self, given: &str) -> Option<String> {
        let shown = Url::new(given).to_string();
        let file_name = shown.rsplit('/').next()?;
        let Self {
            sources, version, ..
        } = self;
        let mut models = Vec::from_iter(sources.archive.clone());
        models.extend(drift::versioned_name(self.base));
        models.extend(sources.name.iter().map(|it| format!("{it}-{version}")));
        models.push(format!("v{version}"));
        let found = |model: &String| {
            [&shown[..], file_name]
                .into_iter()
                .find_map(|it| versions::in_name(it, model, version))
        };
        let starts_alike = |it: &&str| {
            it.starts_with(|it: char| it.is_ascii_digit())
                || !version.starts_with(|it: char| it.is_ascii_digit())
        };
        models
            .iter()
            .filter_map(found)
            .find(starts_alike)
            .map(str::to_owned)
    }

    fn bump_to(&self, version: &str) -> Bump {
        Bump {
            file: files::relative(&self.project.dir, &self.list.path)
                .to_string_lossy()
                .into_owned(),
            symbols: self.list.symbols.map(str::to_owned),
            version: version.to_owned(),
            ending: None,
            words: Vec::new(),
            signature: String::new(),
            left: Vec::new(),
        }
    }

    /// With what the package then says of its sources. A checksum that is still the old one is left out.
    fn start(&self, version: &str, ending: Option<(String, String)>) -> Result<(Bump, Sources)> {
        let mut bump = Bump {
            ending,
            ..self.bump_to(version)
        };
        if version == self.version {
            return Ok((bump, self.sources.clone()));
        }
        if self.list.format == Format::Debian {
            let user = self.project.home_repo()?.user()?;
            let time = user.time();
            let date = date::format((time.seconds, time.offset)).unwrap_or_default();
            bump.signature = format!("{}  {date}", user.identity());
        }
        let mut sources = bump::sources_after(self.project, &bump)?;
        sources
            .checksum
            .take_if(|it| Some(&*it) == self.sources.checksum.as_ref());
        Ok((bump, sources))
    }

    fn cannot_bump(&self, version: &str) -> Error {
        let (package, version) = (self.list.name(), version.to_owned());
        Error::new(UpgradeError::CannotBump { package, version })
    }

    /// For a base in git, of a package that may name an archive.
    fn without_archive(&self, version: &str) -> Result<Bump> {
        let (mut bump, sources) = self.start(version, None)?;
        let is_pinned = self.sources.checksum.is_some()
            || self.sources.git.is_some() && self.sources.git == sources.git;
        match package::nearby(&self.list, &sources) {
            _ if version == self.version => {}
            Some(path) if sources.archive != self.sources.archive => {
                bump.words = self.words_for(&path)?
            }
            _ if is_pinned => bump.left.push(Warning::ChecksumLeft {
                package: self.list.name(),
            }),
            _ => {}
        }
        Ok(bump)
    }

    /// Also returns where the archive is, and its URL.
    fn with_named(&self, version: &str) -> Result<(Bump, PathBuf, Option<String>)> {
        let (mut bump, sources) = self.start(version, None)?;
        let is_other =
            (&sources.archive, &sources.urls) != (&self.sources.archive, &self.sources.urls);
        let path = match package::locate(self.project, &self.list, &sources)? {
            path if version == self.version => path,
            // Some archives have one name in all versions.
            path if is_other && Some(&path) == self.old_archive().as_ref() => {
                package::download_source(self.project, &self.list, &sources)?
            }
            path if is_other => path,
            _ => return Err(self.cannot_bump(version)),
        };
        if version != self.version {
            bump.words = self.words_for(&path)?;
        }
        Ok((
            bump,
            path,
            sources.urls.into_iter().find(|it| is_download(it)),
        ))
    }

    fn with_given(&self, version: &str, given: &str) -> Result<Bump> {
        let project = self.project;
        let shown = Url::new(given).to_string();
        let old = versions::ending(self.sources.archive.as_deref().unwrap_or_default());
        let new = versions::ending(&shown);
        let is_recompressed = old != new && ![old, new].contains(&"") && !glob::is_glob(old);
        let (mut bump, sources) = self.start(
            version,
            is_recompressed.then(|| (old.to_owned(), new.to_owned())),
        )?;
        let url = Url::new(given);
        let path = match is_download(given) {
            true => download::download(
                project,
                &url,
                &download::download_first(project, &url, None)?,
            )?,
            false => project.dir.join(given),
        };
        if version != self.version {
            bump.words = self.words_for(&path)?;
        }
        match (package::nearby(&self.list, &sources), &sources.archive) {
            (Some(found), _) if download::sha256_of(&found)? != download::sha256_of(&path)? => {
                let archive = project.relative(&found);
                return Err(Error::new(UpgradeError::OtherArchive {
                    given: shown,
                    archive,
                }));
            }
            (None, Some(archive)) => {
                if matches!(self.base.node.source, BaseSource::Package { .. }) {
                    download::keep(project, &package::download_key(&sources), &path)?;
                }
                if sources.urls.is_empty() {
                    bump.left.push(Warning::ArchiveLeft {
                        given: shown,
                        archive: archive.clone(),
                    });
                }
            }
            _ => {}
        }
        Ok(bump)
    }

    /// A package that names a commit gets that of the version's tag.
    fn in_git(&self, version: &str, resolve: &Resolve<'_>) -> Result<Bump> {
        let (mut bump, sources) = self.start(version, None)?;
        let Some((_, old)) = sources
            .git
            .as_ref()
            .filter(|_| sources.git == self.sources.git && version != self.version)
        else {
            return Ok(bump);
        };
        if Oid::from_hex(old).is_none() {
            return Err(self.cannot_bump(version));
        }
        let name = sources.name.as_deref().unwrap_or_default();
        let usual = [
            format!("v{version}"),
            version.to_owned(),
            format!("{name}-{version}"),
        ];
        let named = sources
            .tag
            .clone()
            .filter(|_| sources.tag != self.sources.tag);
        let mut failure = None;
        for tag in named.map_or(usual.to_vec(), |it| vec![it]) {
            bump.words = vec![(old.clone(), format!("refs/tags/{tag}"))];
            match resolve(&bump) {
                Ok(commit) => {
                    bump.words = vec![(old.clone(), commit.to_string())];
                    return Ok(bump);
                }
                Err(error) => drop(failure.get_or_insert(error)),
            }
        }
        Err(failure.unwrap_or_else(|| self.cannot_bump(version)))
    }

    fn old_archive(&self) -> Option<PathBuf> {
        match &self.base.node.source {
            BaseSource::Archive(name) => {
                download::locate(self.project, name, self.base.node.sha256.as_ref()).ok()
            }
            _ => package::at_hand(self.project, &self.list, &self.sources),
        }
    }

    /// Each checksum of the old archive and its size, with that of the one at `path`.
    fn words_for(&self, path: &Path) -> Result<Vec<(String, String)>> {
        let measure = |path: &Path| -> Result<_> {
            let (file, size) = files::open(path)?;
            Ok((digests(file).reading(path)?.map(|(_, sum)| sum), size))
        };
        let (new, new_size) = measure(path)?;
        let mut words = Vec::new();
        if let Some(old) = &self.sources.checksum {
            let of_its_kind = new.iter().find(|it| it.len() == old.digits().len());
            words.extend(of_its_kind.map(|it| (old.digits().to_owned(), it.clone())));
        }
        if let Some((old, old_size)) = self.old_archive().and_then(|it| measure(&it).ok()) {
            words.extend(old.into_iter().zip(new));
            words.extend(["\n", " bytes"].map(|end| {
                (
                    format!(") = {old_size}{end}"),
                    format!(") = {new_size}{end}"),
                )
            }));
        }
        Ok(words)
    }
}
