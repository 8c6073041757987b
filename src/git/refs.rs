//! Reads refs and revisions.

use std::collections::BTreeMap;
use std::sync::Arc;

use bstr::ByteSlice;
use git2::ErrorCode;

use super::ref_storage::RefStorage;
use super::{Oid, Repo};
use crate::error::{Error, Result};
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
pub(super) fn parse_listing(output: &[u8]) -> BTreeMap<String, Oid> {
    let entry = |line: &[u8]| {
        let end = line.find_byteset(" \t")?;
        let name = line[end + 1..].to_str().ok()?;
        Some((name.to_owned(), Oid::from_hex(&line[..end])?))
    };
    output.lines().filter_map(entry).collect()
}

fn unreadable(name: &str, cause: &git2::Error) -> Error {
    Error::broken(format_args!("cannot read `{name}`: {}", cause.message()))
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

    fn reftable(&self) -> Result<Option<Arc<BTreeMap<String, Oid>>>> {
        let RefStorage::Reftable(listing) = &self.refs else {
            return Ok(None);
        };
        let mut listing = locked(listing);
        if listing.is_none() {
            let output = self
                .git()
                .verb("for-each-ref")
                .arg("--format=%(objectname) %(refname)")
                .run()?;
            *listing = Some(Arc::new(parse_listing(&output)));
        }
        Ok(listing.clone())
    }

    pub fn get_ref(&self, name: &str) -> Result<Option<Oid>> {
        if let Some(refs) = self.reftable()? {
            return Ok(refs.get(name).copied());
        }
        match locked(&self.git2).refname_to_id(name) {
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
        match self.refs {
            RefStorage::Files => {
                let git2 = locked(&self.git2);
                let found = git2.find_reference(name).ok()?;
                Some(found.symbolic_target_bytes()?.to_str_lossy().into_owned())
            }
            RefStorage::Reftable(_) => {
                let git = self.git().verb("symbolic-ref --quiet").arg(name);
                Some(git.run().ok()?.trim().to_str_lossy().into_owned())
            }
        }
    }

    /// The refs whose names start with `prefix`, by the rest of their names.
    pub fn refs_under(&self, prefix: &str) -> Result<BTreeMap<String, Oid>> {
        let short = |name: &str, id| Some((name.strip_prefix(prefix)?.to_owned(), id));
        if let Some(refs) = self.reftable()? {
            return Ok(refs
                .iter()
                .filter_map(|(name, id)| short(name, *id))
                .collect());
        }
        let git2 = locked(&self.git2);
        let refs = git2
            .references_glob(&format!("{prefix}*"))
            .map_err(|cause| unreadable(prefix, &cause))?;
        let entry = |it: git2::Reference<'_>| {
            short(it.name().ok()?, Oid::from_bytes(it.target()?.as_bytes())?)
        };
        Ok(refs.flatten().filter_map(entry).collect())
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

    /// The commit that a revision names.
    pub fn resolve(&self, revision: &str) -> Result<Option<Oid>> {
        match self.find_object(revision)? {
            Some(id) => self.store.peel(id),
            None => Ok(None),
        }
    }

    /// Like [`Self::resolve`], and takes origin's branch for one that a clone has not checked out.
    pub fn resolve_here_or_on_origin(&self, revision: &str) -> Result<Option<Oid>> {
        match self.resolve(revision)? {
            Some(id) => Ok(Some(id)),
            None => self.resolve(&format!("origin/{revision}")),
        }
    }

    fn find_object(&self, revision: &str) -> Result<Option<Oid>> {
        if let Some(id) = Oid::from_hex(revision) {
            return Ok(self.store.contains(id).then_some(id));
        }
        match self.find_ref(revision)? {
            Some((_, id)) => Ok(Some(id)),
            None => Ok(self.parse_revision(revision)),
        }
    }

    fn parse_revision(&self, revision: &str) -> Option<Oid> {
        match self.refs {
            RefStorage::Files => {
                let git2 = locked(&self.git2);
                let object = git2.revparse_single(revision).ok()?;
                Oid::from_bytes(object.id().as_bytes())
            }
            RefStorage::Reftable(_) => {
                let git = self
                    .git()
                    .verb("rev-parse --verify --quiet --end-of-options");
                Oid::from_hex(git.arg(revision).run().ok()?.trim())
            }
        }
    }

    /// The object whose id starts with these hex digits, if there is exactly one.
    pub fn expand_id(&self, digits: &str) -> Option<Oid> {
        let git2 = locked(&self.git2);
        let objects = git2.odb().ok()?;
        let id = objects
            .exists_prefix(
                git2::Oid::from_str_ext(digits, git2.object_format()).ok()?,
                digits.len(),
            )
            .ok()?;
        Oid::from_bytes(id.as_bytes())
    }
}
