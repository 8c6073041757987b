//! A Recipefile for the patches in a folder, as Debian, Fedora and others lay them out.

use std::path::Path;

use bstr::ByteSlice;

use crate::error::Result;
use crate::git::{Oid, Repo, Worktree};
use crate::limits;
use crate::patch;
use crate::recipefile::quoted;
use crate::support::{files, glob};

const SIGNATURES: [&str; 3] = [".asc", ".sig", ".sign"];

pub struct Folder<'a> {
    pub dir: &'a Path,
    pub repo: &'a Repo,
}

pub struct Described {
    pub layout: &'static str,
    pub recipefile: String,
    /// Its base is the current branch, which may have the patches applied.
    pub is_on_head: bool,
}

/// Patches and what they are for, in the words of the Recipefile.
struct Package {
    layout: &'static str,
    /// The properties of the `base`.
    base: String,
    /// The child of the `topic`.
    patches: String,
}

struct Submodule {
    path: String,
    /// Needed if the names in the patches start with `path`.
    strip: Option<usize>,
}

impl Folder<'_> {
    pub fn describe(&self, base: Option<&str>) -> Result<Described> {
        let Some(mut package) = self.package()? else {
            let base = base.map_or_else(|| self.current_branch(), str::to_owned);
            return Ok(Described {
                layout: "the current branch",
                recipefile: empty_recipefile(&base),
                is_on_head: false,
            });
        };
        if let Some(base) = base {
            package.base = ref_property(base);
        }
        Ok(Described {
            layout: package.layout,
            recipefile: package_recipefile(&package),
            is_on_head: base.is_none() && package.base == ref_property(&self.current_branch()),
        })
    }

    /// For a package whose current branch will not do. `None` if nothing else is here.
    pub fn describe_on_upstream(&self) -> Result<Option<String>> {
        let (Some(mut package), Some(base)) = (self.package()?, self.upstream()) else {
            return Ok(None);
        };
        package.base = base;
        Ok(Some(package_recipefile(&package)))
    }

    fn package(&self) -> Result<Option<Package>> {
        if let Some(patches) = self.debian_patches() {
            return Ok(Some(Package {
                layout: "a Debian package",
                base: self.debian_base()?,
                patches: patches.to_owned(),
            }));
        }
        if self.has_file("_patch_order") {
            return Ok(Some(Package {
                layout: "a Fedora-style package",
                base: self.fedora_base(),
                patches: r#"series "_patch_order""#.to_owned(),
            }));
        }
        Ok(self.plain_package())
    }

    fn debian_patches(&self) -> Option<&'static str> {
        if self.has_file("debian/patches/series") {
            Some(r#"series "debian/patches/series""#)
        } else if self.has_file("debian/patches/00list") {
            Some(r#"series "debian/patches/00list" fuzz=2"#)
        } else {
            None
        }
    }

    /// The current branch if it has the sources, or if upstream is not to be found.
    fn debian_base(&self) -> Result<String> {
        let upstream = if self.head_has_sources()? {
            None
        } else {
            self.upstream()
        };
        Ok(upstream.unwrap_or_else(|| ref_property(&self.current_branch())))
    }

    /// What git-dpm has recorded, or the upstream tag, branch or tarball.
    fn upstream(&self) -> Option<String> {
        let changelog = self.read("debian/changelog");
        let mut words = changelog.fields().map(|word| word.to_str_lossy());
        let package = words.next().unwrap_or_default();
        let debian_version = words.next().unwrap_or_default();
        let version = upstream_version(&debian_version);

        let mut revisions: Vec<_> = self.dpm_upstream().into_iter().collect();
        revisions.extend([
            format!("upstream/{}", version.replace('~', "_")),
            format!("v{version}"),
            "upstream/latest".to_owned(),
            "upstream".to_owned(),
        ]);
        if let Some(revision) = revisions.iter().find(|it| self.has_revision(it)) {
            return Some(ref_property(revision));
        }
        let tarballs = format!("{package}_{version}.orig.tar.*");
        let tarball = self.first_match(&[&format!("../{tarballs}"), &tarballs])?;
        Some(archive_property(&tarball))
    }

    /// After a comment, the file has the patched commit twice, and then the one that it is based on.
    fn dpm_upstream(&self) -> Option<String> {
        let record = self.read("debian/.git-dpm");
        Some(Oid::from_hex(record.lines().nth(3)?.trim())?.to_string())
    }

    fn head_has_sources(&self) -> Result<bool> {
        let store = &self.repo.store;
        let head = self.repo.resolve("HEAD")?;
        let tree = store.tree(store.tree_of(head)?)?;
        let is_packaging = |name: &[u8]| {
            name == b"debian"
                || name.starts_with(b".")
                || name.starts_with(b"README")
                || name.contains_str(".orig.tar")
        };
        Ok(tree.entries().any(|(name, _)| !is_packaging(name)))
    }

    /// The recorded commit, unless there is no way to get it and a tarball is here.
    fn fedora_base(&self) -> String {
        let tarball = self.first_match(&["*.tar.*", "*.tgz"]);
        if let Ok(commit) = std::fs::read_to_string(self.dir.join("_git_upstream_commit")) {
            let ref_file = r#"ref-file="_git_upstream_commit""#;
            let remotes = self.repo.remote_names();
            if let Some(remote) = remotes.iter().find(|name| *name != "origin") {
                return format!("{ref_file} remote={}", quoted(remote));
            }
            if tarball.is_none() || self.has_revision(commit.trim()) {
                return ref_file.to_owned();
            }
        }
        match tarball {
            Some(tarball) => archive_property(&tarball),
            None if self.has_revision("upstream") => ref_property("upstream"),
            None => ref_property(&self.current_branch()),
        }
    }

    /// What is in `patches/`, for a submodule or else for the current branch.
    fn plain_package(&self) -> Option<Package> {
        let mut patches = self.plain_patches()?;
        let Some(submodule) = self.patched_submodule() else {
            return Some(Package {
                layout: "a folder of patches",
                base: ref_property(&self.current_branch()),
                patches,
            });
        };
        if let Some(strip) = submodule.strip {
            patches += &format!(" strip={strip}");
        }
        Some(Package {
            layout: "a submodule with patches",
            base: format!("submodule={}", quoted(&submodule.path)),
            patches,
        })
    }

    fn plain_patches(&self) -> Option<String> {
        for list in ["patches/series", "patches/.patches"] {
            if self.has_file(list) {
                return Some(format!("series \"{list}\""));
            }
        }
        for glob in ["patches/*.patch", "patches/*.diff"] {
            if self.first_match(&[glob]).is_some() {
                return Some(format!("patch \"{glob}\""));
            }
        }
        None
    }

    /// The submodule that has the first file which the patches change, or else the first one.
    fn patched_submodule(&self) -> Option<Submodule> {
        let paths = self.submodule_paths();
        let patched = self.first_patched_file().unwrap_or_default();
        for path in &paths {
            if patched.starts_with(format!("{path}/").as_bytes()) {
                return Some(Submodule {
                    path: path.clone(),
                    strip: Some(path.split('/').count() + 1),
                });
            }
        }
        let has_file = |path: &&String| self.dir.join(path).join(files::path_of(&patched)).exists();
        let path = paths.iter().find(has_file).or(paths.first())?;
        Some(Submodule {
            path: path.clone(),
            strip: None,
        })
    }

    /// As seen from this folder.
    fn submodule_paths(&self) -> Vec<String> {
        let Some(root) = self.repo.work_dir() else {
            return Vec::new();
        };
        let mut paths = Vec::new();
        for (path, _) in self.repo.submodules() {
            let relative = files::relative(self.dir, &root.join(path));
            paths.push(relative.to_string_lossy().into_owned());
        }
        paths
    }

    fn first_patched_file(&self) -> Option<Vec<u8>> {
        let path = self.first_match(&["patches/**/*.patch", "patches/**/*.diff"])?;
        let file = self.read(&path);
        let messages = patch::unpack(&file).ok()?;
        let patch = patch::parse(messages.first()?).ok()?;
        let mut names = patch::names::candidates(patch.diffs.first()?, &patch::Options::default());
        Some(names.pop()?.into())
    }

    fn has_file(&self, path: &str) -> bool {
        self.dir.join(path).is_file()
    }

    /// Empty if it cannot be read.
    fn read(&self, path: &str) -> Vec<u8> {
        files::read(&self.dir.join(path), limits::PATCH_BYTES).unwrap_or_default()
    }

    /// The first file that matches and is not a signature.
    fn first_match(&self, patterns: &[&str]) -> Option<String> {
        patterns
            .iter()
            .flat_map(|pattern| glob::expand(self.dir, pattern))
            .map(|path| path.to_string_lossy().into_owned())
            .find(|path| !SIGNATURES.iter().any(|ending| path.ends_with(ending)))
    }

    fn has_revision(&self, revision: &str) -> bool {
        matches!(self.repo.resolve_here_or_on_origin(revision), Ok(Some(_)))
    }

    fn current_branch(&self) -> String {
        let worktree = self.repo.work_dir().map(|path| Worktree {
            path: path.to_owned(),
        });
        let branch = worktree.and_then(|worktree| worktree.branch());
        branch.unwrap_or_else(|| "HEAD".to_owned())
    }
}

/// `1.0` for `(2:1.0-3)`.
fn upstream_version(debian_version: &str) -> &str {
    let version = debian_version.trim_matches(['(', ')']);
    let version = version
        .rsplit_once(':')
        .map_or(version, |(_epoch, rest)| rest);
    version
        .rsplit_once('-')
        .map_or(version, |(rest, _revision)| rest)
}

fn ref_property(revision: &str) -> String {
    format!("ref={}", quoted(revision))
}

fn archive_property(path: &str) -> String {
    format!("archive={}", quoted(path))
}

fn package_recipefile(Package { base, patches, .. }: &Package) -> String {
    format!(
        r#"base "upstream" {base}

topic "patches" {{
    {patches}
}}

recipe "patched" {{
    base "upstream"
    apply "patches"
}}
"#
    )
}

fn empty_recipefile(base: &str) -> String {
    let name = if base == "next" {
        "integration"
    } else {
        "next"
    };
    let base = quoted(base);
    format!(
        r#"recipe "{name}" {{
    base {base}
    // merge "feature-a" "feature-b"
}}
"#
    )
}
