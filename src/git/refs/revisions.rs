//! What a revision names. The common spellings are read here, and all others by git.

use crate::error::Result;
use crate::git::{Oid, Repo, is_valid_ref};

/// One part of a suffix such as `^2~3`.
#[derive(Debug, PartialEq, Eq)]
enum SuffixPart {
    /// Counted from 1.
    Parent(usize),
    Ancestor(usize),
}

impl Repo {
    /// The commit that a revision names.
    pub fn resolve(&self, revision: &str) -> Result<Option<Oid>> {
        let (name, suffix) = revision.split_at(revision.find(['~', '^']).unwrap_or(revision.len()));
        let (true, Some(ways)) = (is_plain(name), parse_suffix(suffix)) else {
            return self.resolve_by_git(revision);
        };
        let Some(object) = self.find_object(name)? else {
            return Ok(None);
        };
        let mut commit = self.store.peel(object)?;
        for way in ways {
            commit = match way {
                SuffixPart::Parent(number) => self.parent(commit, number)?,
                SuffixPart::Ancestor(count) => self.ancestor(commit, count)?,
            };
        }
        Ok(commit)
    }

    /// Like [`Self::resolve`], and takes origin's branch for one that a clone has not checked out.
    pub fn resolve_here_or_on_origin(&self, revision: &str) -> Result<Option<Oid>> {
        match self.resolve(revision)? {
            Some(id) => Ok(Some(id)),
            None => self.resolve(&format!("origin/{revision}")),
        }
    }

    /// The object whose id starts with these hex digits, if there is exactly one.
    pub fn expand_id(&self, digits: &str) -> Option<Oid> {
        self.store.expand_id(digits)
    }

    fn find_object(&self, name: &str) -> Result<Option<Oid>> {
        if let Some(id) = Oid::from_hex(name)
            && id.format() == self.store.format()
        {
            return Ok(self.store.contains(id).then_some(id));
        }
        if name == "HEAD" {
            return self.get_ref(name);
        }
        if let Some((_, id)) = self.find_ref(name)? {
            return Ok(Some(id));
        }
        let head_of_remote = self.get_ref(&format!("refs/remotes/{name}/HEAD"))?;
        // `git describe` ends with `-g` and an id.
        let digits = name.rsplit_once("-g").map_or(name, |(_, digits)| digits);
        Ok(head_of_remote.or_else(|| self.expand_id(digits)))
    }

    /// `None` also beyond the boundary of a shallow clone.
    fn parent(&self, commit: Option<Oid>, number: usize) -> Result<Option<Oid>> {
        let (Some(id), Some(index)) = (commit, number.checked_sub(1)) else {
            return Ok(commit);
        };
        let parent = self.store.commit(id)?.parents.get(index).copied();
        Ok(parent.filter(|&id| self.store.contains(id)))
    }

    fn ancestor(&self, mut commit: Option<Oid>, count: usize) -> Result<Option<Oid>> {
        for _ in 0..count {
            commit = self.parent(commit, 1)?;
            if commit.is_none() {
                break;
            }
        }
        Ok(commit)
    }

    fn resolve_by_git(&self, revision: &str) -> Result<Option<Oid>> {
        let git = self
            .git()
            .offline()
            .verb("rev-parse --verify --quiet --end-of-options");
        match git.arg(revision).run_for_id() {
            Ok(id) if self.store.contains(id) => self.store.peel(id),
            _ => Ok(None),
        }
    }
}

/// Whether `name` can only be `HEAD`, a ref below `refs/` or an id.
fn is_plain(name: &str) -> bool {
    let is_special = name == "@"
        || name.ends_with("_HEAD")
        || name.starts_with("worktrees/")
        || name.starts_with("main-worktree/");
    !is_special && is_valid_ref(&format!("refs/heads/{name}"))
}

/// `None` for one that is more than a way through parents.
fn parse_suffix(suffix: &str) -> Option<Vec<SuffixPart>> {
    let peeled = suffix
        .strip_suffix("^{commit}")
        .or(suffix.strip_suffix("^{}"));
    let mut rest = peeled.unwrap_or(suffix);
    let mut ways = Vec::new();
    while let Some((sign, after)) = rest.split_at_checked(1) {
        let (digits, next) = after.split_at(after.bytes().take_while(u8::is_ascii_digit).count());
        let number = if digits.is_empty() {
            1
        } else {
            digits.parse().ok()?
        };
        ways.push(match sign {
            "^" => SuffixPart::Parent(number),
            "~" => SuffixPart::Ancestor(number),
            _ => return None,
        });
        rest = next;
    }
    rest.is_empty().then_some(ways)
}

#[cfg(test)]
mod tests {
    use super::SuffixPart::{Ancestor, Parent};
    use super::*;

    #[test]
    fn only_ways_through_parents_are_read_here() {
        for (suffix, expected) in [
            ("", Some(vec![])),
            ("^{commit}", Some(vec![])),
            ("^2~13^", Some(vec![Parent(2), Ancestor(13), Parent(1)])),
            ("~^0", Some(vec![Ancestor(1), Parent(0)])),
            ("^{/fix}", None),
            ("^!", None),
            ("~é", None),
            ("~99999999999999999999999", None),
        ] {
            assert_eq!(parse_suffix(suffix), expected, "{suffix}");
        }
    }
}
