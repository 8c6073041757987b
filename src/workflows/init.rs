//! Writes a first Recipefile from what is in a folder, or from an existing integration branch.

use std::path::Path;

use bstr::ByteSlice;

use super::learn::{self, Learned, merged_name};
use crate::build::publish::record_ref;
use crate::build::{Fetch, Project, Settings};
use crate::error::{Error, Result};
use crate::git::{Oid, Repo, Worktree};
use crate::limits;
use crate::patch;
use crate::recipefile::quoted;
use crate::support::files::{self, Keep};
use crate::support::glob;

pub struct Initialized {
    /// What the Recipefile was made from.
    pub layout: &'static str,
    pub learned: Option<Learned>,
}

struct Folder<'a> {
    dir: &'a Path,
    repo: Repo,
}

pub fn init(
    settings: Settings,
    from: Option<&str>,
    base: Option<&str>,
    fetch: Fetch,
) -> Result<Initialized> {
    let dir = files::parent(&settings.recipefile).to_owned();
    if let Some(existing) = crate::build::FILE_NAMES
        .iter()
        .map(|name| dir.join(name))
        .filter(|_| settings.recipefile.ends_with("Recipefile"))
        .chain([settings.recipefile.clone()])
        .find(|it| it.exists())
    {
        return Err(
            Error::failed(format_args!("{} exists already", existing.display()))
                .help("edit it, or remove it first"),
        );
    }
    let folder = Folder {
        dir: &dir,
        repo: Repo::discover(settings.repo.as_deref().unwrap_or(&dir))?,
    };
    let Some(branch) = from else {
        let (layout, text) = folder.detect(base)?;
        Project::from_bytes(settings.clone(), text.as_bytes())?;
        return files::write(&settings.recipefile, text.as_bytes(), Keep::Precious).map(|()| {
            Initialized {
                layout,
                learned: None,
            }
        });
    };
    let (text, bottom, tip) = folder.integration_branch(branch, base)?;
    let project = Project::from_bytes(settings, text.as_bytes())?;
    let learned = learn::learn(&project, &format!("{bottom}..{tip}"), fetch)?;
    // The Recipefile accounts for every commit of the branch, so a build may replace them.
    let repo = project.repo(0)?;
    let full = &project.graph.targets[0].branch;
    if repo.get_ref(full)? == Some(tip) {
        project
            .write_lock(0)?
            .set_ref(repo, &record_ref(full), Some(tip))?;
    }
    files::write(
        &project.settings.recipefile,
        text.as_bytes(),
        Keep::Precious,
    )?;
    Ok(Initialized {
        layout: "an integration branch",
        learned: Some(learned),
    })
}

impl Folder<'_> {
    fn has(&self, path: &str) -> bool {
        self.dir.join(path).is_file()
    }

    fn exists(&self, rev: &str) -> bool {
        matches!(self.repo.resolve_here_or_on_origin(rev), Ok(Some(_)))
    }

    fn current_branch(&self) -> String {
        self.repo
            .work_dir()
            .and_then(|path| {
                Worktree {
                    path: path.to_owned(),
                }
                .branch()
            })
            .unwrap_or_else(|| "HEAD".to_owned())
    }

    fn first_match(&self, patterns: &[String]) -> Option<String> {
        let is_signature = |path: &String| {
            [".asc", ".sig", ".sign"]
                .iter()
                .any(|it| path.ends_with(it))
        };
        patterns
            .iter()
            .flat_map(|pattern| glob::expand(self.dir, pattern))
            .map(|path| path.to_string_lossy().into_owned())
            .find(|it| !is_signature(it))
    }

    fn detect(&self, base: Option<&str>) -> Result<(&'static str, String)> {
        let by_ref = |rev: &str| format!("ref={}", quoted(rev));
        let debian = ["debian/patches/series", "debian/patches/00list"]
            .into_iter()
            .find(|list| self.has(list));
        let patches = ["patches/series", "patches/.patches"]
            .into_iter()
            .find(|list| self.has(list))
            .map(|list| format!("series \"{list}\""));
        let glob = ["patches/*.patch", "patches/*.diff"]
            .into_iter()
            .find(|glob| self.first_match(&[(*glob).to_owned()]).is_some());
        let patches = patches.or(glob.map(|glob| format!("patch \"{glob}\"")));
        let (layout, source, content) = match (debian, patches) {
            (Some(list), _) => (
                "a Debian package",
                self.debian_base()?,
                format!(
                    "series \"{list}\"{}",
                    if list.ends_with("00list") {
                        " fuzz=2"
                    } else {
                        ""
                    }
                ),
            ),
            _ if self.has("_patch_order") => (
                "a Fedora-style package",
                self.fedora_base(),
                "series \"_patch_order\"".to_owned(),
            ),
            (_, Some(patches)) => match self.patched_submodule() {
                Some((path, strip)) => (
                    "a submodule with patches",
                    format!("submodule={}", quoted(&path)),
                    patches + &strip,
                ),
                None => (
                    "a folder of patches",
                    by_ref(&self.current_branch()),
                    patches,
                ),
            },
            _ => {
                let base = quoted(&base.map_or_else(|| self.current_branch(), str::to_owned));
                let name = if base == "\"next\"" {
                    "integration"
                } else {
                    "next"
                };
                return Ok((
                    "the current branch",
                    format!(
                        "recipe \"{name}\" {{\n    base {base}\n    // merge \"feature-a\" \"feature-b\"\n}}\n"
                    ),
                ));
            }
        };
        let source = base.map_or(source, by_ref);
        Ok((
            layout,
            format!(
                "base \"upstream\" {source}\n\ntopic \"patches\" {{\n    {content}\n}}\n\nrecipe \"patched\" {{\n    base \"upstream\"\n    apply \"patches\"\n}}\n"
            ),
        ))
    }

    /// The current branch if it has the sources. Otherwise the upstream tag, branch or tarball.
    fn debian_base(&self) -> Result<String> {
        let tree = self
            .repo
            .store
            .tree(self.repo.store.tree_of(self.repo.resolve("HEAD")?)?)?;
        let has_sources = tree.entries().any(|(name, _)| {
            name != b"debian"
                && !name.starts_with(b".")
                && !name.starts_with(b"README")
                && !name.contains_str(".orig.tar")
        });
        let changelog = files::read(&self.dir.join("debian/changelog"), limits::PATCH_BYTES)
            .unwrap_or_default();
        let mut words = changelog.fields().map(|word| word.to_str_lossy());
        let package = words.next().unwrap_or_default();
        let version = words.next().unwrap_or_default();
        let version = version
            .trim_matches(['(', ')'])
            .rsplit(':')
            .next()
            .unwrap_or_default();
        let version = version
            .rsplit_once('-')
            .map_or(version, |(upstream, _)| upstream);
        let refs = [
            format!("upstream/{}", version.replace('~', "_")),
            format!("v{version}"),
            "upstream/latest".to_owned(),
            "upstream".to_owned(),
        ];
        let tarball = self.first_match(
            &["../", ""].map(|folder| format!("{folder}{package}_{version}.orig.tar.*")),
        );
        Ok(match (refs.iter().find(|rev| self.exists(rev)), tarball) {
            (Some(rev), _) if !has_sources => format!("ref={}", quoted(rev)),
            (None, Some(tarball)) if !has_sources => format!("archive={}", quoted(&tarball)),
            _ => format!("ref={}", quoted(&self.current_branch())),
        })
    }

    fn fedora_base(&self) -> String {
        let commit = std::fs::read_to_string(self.dir.join("_git_upstream_commit")).ok();
        let is_here = commit
            .as_ref()
            .is_some_and(|commit| self.exists(commit.trim()));
        let remote = self
            .repo
            .remote_names()
            .into_iter()
            .find(|name| name != "origin")
            .map(|name| format!(" remote={}", quoted(&name)));
        match (
            commit,
            self.first_match(&["*.tar.*".to_owned(), "*.tgz".to_owned()]),
        ) {
            (Some(_), tarball) if is_here || remote.is_some() || tarball.is_none() => {
                format!(
                    "ref-file=\"_git_upstream_commit\"{}",
                    remote.unwrap_or_default()
                )
            }
            (_, Some(tarball)) => format!("archive={}", quoted(&tarball)),
            (_, None) => format!(
                "ref={}",
                quoted(&if self.exists("upstream") {
                    "upstream".to_owned()
                } else {
                    self.current_branch()
                })
            ),
        }
    }

    /// The submodule that the patches are for, and a `strip=` if their names start with its path.
    fn patched_submodule(&self) -> Option<(String, String)> {
        let file = files::read(
            &self.dir.join(
                self.first_match(&[
                    "patches/**/*.patch".to_owned(),
                    "patches/**/*.diff".to_owned(),
                ])
                .unwrap_or_default(),
            ),
            limits::PATCH_BYTES,
        )
        .unwrap_or_default();
        let messages = patch::unpack(&file).unwrap_or_default();
        let first = messages
            .first()
            .and_then(|message| patch::parse(message).ok());
        let name = first
            .and_then(|patch| {
                patch::names::candidates(patch.diffs.first()?, &patch::Options::default()).pop()
            })
            .unwrap_or_default();
        let root = self.repo.work_dir()?;
        let paths: Vec<_> = self
            .repo
            .submodules()
            .into_iter()
            .map(|(path, _)| {
                files::relative(self.dir, &root.join(path))
                    .to_string_lossy()
                    .into_owned()
            })
            .collect();
        if let Some(path) = paths
            .iter()
            .find(|path| name.starts_with(format!("{path}/").as_bytes()))
        {
            return Some((
                path.clone(),
                format!(" strip={}", path.split('/').count() + 1),
            ));
        }
        paths
            .iter()
            .min_by_key(|path| !self.dir.join(path).join(files::path_of(&name)).exists())
            .map(|path| (path.clone(), String::new()))
    }

    /// The Recipefile, the commit that the branch started from, and its tip.
    fn integration_branch(&self, branch: &str, base: Option<&str>) -> Result<(String, Oid, Oid)> {
        let repo = &self.repo;
        let store = &self.repo.store;
        let find = |rev: &str| repo.resolve_here_or_on_origin(rev);
        let require = |rev: &str| {
            find(rev)?.ok_or_else(|| {
                Error::usage(format_args!("`{rev}` is not a branch, tag or commit"))
                    .help("check the spelling")
            })
        };
        let tip = require(branch)?;
        let name = branch.trim_start_matches("origin/");
        let mainline = base.or_else(|| {
            ["main", "master", "upstream"]
                .into_iter()
                .find(|it| *it != name && find(it).is_ok_and(|it| it.is_some()))
        });
        let own = mainline
            .map(|mainline| repo.range(tip, &[require(mainline)?]))
            .transpose()?;
        let mut line = Vec::new();
        let mut bottom = tip;
        loop {
            let commit = store.commit(bottom)?;
            let Some(parent) = commit.parent().filter(|_| {
                own.as_ref()
                    .map_or(commit.parents.len() > 1, |own| own.contains(&bottom))
            }) else {
                break;
            };
            line.push((bottom, commit));
            bottom = parent;
        }
        if line.iter().all(|(_, commit)| commit.parents.len() < 2) {
            return Err(
                Error::failed(format_args!("`{branch}` has no merges of its own"))
                    .help("name what it starts from with `--base`"),
            );
        }

        let mut branches = repo.refs_under("refs/remotes/origin/")?;
        branches.extend(repo.refs_under("refs/heads/")?);
        branches.retain(|other, _| {
            other != name && other != "HEAD" && Some(other.as_str()) != mainline
        });
        let mut topics = String::new();
        let mut steps = String::new();
        let mut taken = vec![name.to_owned(), mainline.unwrap_or_default().to_owned()];
        for (id, commit) in line.iter().rev() {
            let mut declare = |wanted: Option<String>, content: String, id: Oid| {
                let wanted = wanted
                    .filter(|it| !taken.contains(it) && !it.starts_with('-'))
                    .unwrap_or_else(|| format!("commit-{}", id.short()));
                topics += &format!("topic {} {{\n    {content}\n}}\n\n", quoted(&wanted));
                wanted
            };
            let mut added = Vec::new();
            if commit.parents.len() == 1 && store.tree_of(commit.parent())? != commit.tree {
                added.push((
                    "apply",
                    declare(
                        Some(files::slug(&commit.subject(), 40)),
                        format!("pick \"{id}\""),
                        *id,
                    ),
                ));
            }
            for &merged in &commit.parents[1..] {
                let named = merged_name(commit).filter(|_| commit.parents.len() == 2);
                let at_tip = branches
                    .iter()
                    .filter(|(other, tip)| **tip == merged && !taken.contains(other))
                    .min_by_key(|(other, _)| Some(*other) != named.as_ref());
                added.push((
                    "merge",
                    at_tip.map_or_else(
                        || declare(named.clone(), format!("branch \"{merged}\""), merged),
                        |(other, _)| other.clone(),
                    ),
                ));
            }
            for (verb, topic) in added {
                steps += &format!("    {verb} {}\n", quoted(&topic));
                taken.push(topic);
            }
        }
        let base = quoted(&mainline.map_or_else(|| bottom.to_string(), str::to_owned));
        Ok((
            format!(
                "{topics}recipe {} {{\n    base {base}\n{steps}}}\n",
                quoted(name)
            ),
            bottom,
            tip,
        ))
    }
}
