//! Reads refs, however the repository keeps them.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, MutexGuard};
use std::time::SystemTime;

use bstr::ByteSlice;
use git2::{ErrorCode, Repository};

use crate::error::{Error, GitError, Result};
use crate::git::repo::RefStorage;
use crate::git::{Oid, Repo};
use crate::support::locked;

/// A ref that is to move from exactly `old` to `new`. `None` means that it does not exist.
#[derive(Clone, Debug)]
pub struct RefUpdate {
    pub name: String,
    pub old: Option<Oid>,
    pub new: Option<Oid>,
}

pub fn is_valid_ref(name: &str) -> bool {
    !name.contains(['\0', '\x7f']) && git2::Reference::is_valid_name(name)
}

/// Reads lines of `ID NAME`, as `ls-remote` and `for-each-ref` print them.
pub fn parse_listing(output: &[u8]) -> BTreeMap<String, Oid> {
    let entry = |line: &[u8]| {
        let end = line.find_byteset(" \t")?;
        let name = line[end + 1..].to_str().ok()?;
        Some((name.to_owned(), Oid::from_hex(&line[..end])?))
    };
    output.lines().filter_map(entry).collect()
}

fn unreadable(name: &str, cause: &git2::Error) -> Error {
    Error::new(GitError::UnreadableRef {
        name: name.to_string(),
        cause: cause.message().to_string(),
    })
}

fn list_with(git2: &Repository, prefix: &str) -> Result<BTreeMap<String, Oid>> {
    let refs = git2
        .references_glob(&format!("{prefix}*"))
        .map_err(|cause| unreadable(prefix, &cause))?;
    let entry = |it: git2::Reference<'_>| {
        let name = it.name().ok()?.strip_prefix(prefix)?.to_owned();
        Some((name, Oid::from_bytes(it.target()?.as_bytes())?))
    };
    Ok(refs.flatten().filter_map(entry).collect())
}

/// Differs after each time that git has written the file.
fn version_of_packed_refs(git2: &Repository) -> Option<(u64, u64, SystemTime)> {
    let file = std::fs::metadata(git2.commondir().join("packed-refs")).ok()?;
    Some((file.ino(), file.len(), file.modified().ok()?))
}

impl Repo {
    /// All that the reflog has for a ref.
    pub fn former_tips(&self, name: &str) -> Vec<Oid> {
        let git = self
            .git()
            .verb("rev-list --walk-reflogs")
            .args([name, "--"]);
        git.run()
            .unwrap_or_default()
            .lines()
            .filter_map(Oid::from_hex)
            .collect()
    }

    /// `None` if git has to be asked.
    fn ref_reader(&self) -> Option<MutexGuard<'_, Repository>> {
        match self.refs {
            RefStorage::Files => self.git2.as_ref().map(locked),
            RefStorage::Listed(_) => None,
        }
    }

    fn listed_refs(&self) -> Result<Arc<BTreeMap<String, Oid>>> {
        let list = || {
            let git = self.git().verb("for-each-ref");
            let output = git.arg("--format=%(objectname) %(refname)").run()?;
            Ok(Arc::new(parse_listing(&output)))
        };
        let RefStorage::Listed(listing) = &self.refs else {
            return list();
        };
        match &mut *locked(listing) {
            Some(refs) => Ok(refs.clone()),
            none => Ok(none.insert(list()?).clone()),
        }
    }

    pub fn get_ref(&self, name: &str) -> Result<Option<Oid>> {
        let Some(git2) = self.ref_reader() else {
            if name == "HEAD" {
                return Ok(self
                    .git()
                    .verb("rev-parse --verify --quiet HEAD")
                    .run_for_id()
                    .ok());
            }
            return Ok(self.listed_refs()?.get(name).copied());
        };
        match git2.refname_to_id(name) {
            Ok(id) => Ok(Oid::from_bytes(id.as_bytes())),
            Err(cause) if matches!(cause.code(), ErrorCode::NotFound | ErrorCode::InvalidSpec) => {
                Ok(None)
            }
            Err(_) if !is_valid_ref(name) => Ok(None),
            Err(cause) => Err(unreadable(name, &cause)),
        }
    }

    /// The ref that `name` stands for, if it is symbolic.
    pub fn symbolic_target(&self, name: &str) -> Option<String> {
        let Some(git2) = self.ref_reader() else {
            let git = self.git().verb("symbolic-ref --quiet").arg(name);
            return Some(git.run().ok()?.trim().to_str_lossy().into_owned());
        };
        let found = git2.find_reference(name).ok()?;
        Some(found.symbolic_target_bytes()?.to_str_lossy().into_owned())
    }

    /// The refs whose names start with `prefix`, by the rest of their names.
    pub fn refs_under(&self, prefix: &str) -> Result<BTreeMap<String, Oid>> {
        if let Some(git2) = self.ref_reader() {
            // libgit2 misses a ref that is packed while it lists. Then git is asked.
            let before = version_of_packed_refs(&git2);
            let refs = list_with(&git2, prefix);
            if version_of_packed_refs(&git2) == before {
                return refs;
            }
        }
        let short =
            |(name, id): (&String, &Oid)| Some((name.strip_prefix(prefix)?.to_owned(), *id));
        Ok(self.listed_refs()?.iter().filter_map(short).collect())
    }

    /// The ref that git would take `name` for.
    pub fn find_ref(&self, name: &str) -> Result<Option<(String, Oid)>> {
        let prefixes: &[&str] = if name.starts_with("refs/") {
            &[""]
        } else {
            &["refs/", "refs/tags/", "refs/heads/", "refs/remotes/"]
        };
        for prefix in prefixes {
            let full = format!("{prefix}{name}");
            if let Some(id) = self.get_ref(&full)? {
                return Ok(Some((full, id)));
            }
        }
        Ok(None)
    }
}
