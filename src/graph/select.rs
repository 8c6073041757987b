//! Picks targets: by name, by glob, or as one machine's share.

use std::cmp::Reverse;

use petgraph::unionfind::UnionFind;

use super::{Graph, TargetId};
use crate::error::{Error, Result};
use crate::support::{HashMap, glob, text};

impl Graph {
    /// The targets that names or globs pick; with none, all of them.
    pub fn matching(&self, patterns: &[String]) -> Result<Vec<TargetId>> {
        if patterns.is_empty() {
            return Ok(self.target_ids().collect());
        }
        let mut picked = Vec::new();
        let mut errors = Vec::new();
        for pattern in patterns {
            let found = self.matching_one(pattern);
            if found.is_empty() {
                errors.push(self.no_such_recipe(pattern));
            }
            picked.extend(found);
        }
        Error::all(errors)?;
        picked.sort();
        picked.dedup();
        Ok(picked)
    }

    fn matching_one(&self, pattern: &str) -> Vec<TargetId> {
        // The name of a template picks its instances, and `REPO:` the recipes of that repo.
        let mut glob = pattern.replace("{base}", "*");
        if pattern.ends_with(':') {
            glob.push('*');
        }
        let matches = |address: &str| address == pattern || glob::matches_name(&glob, address);
        self.target_ids()
            .filter(|&id| matches(&self[id].address))
            .collect()
    }

    /// The one target that a name picks.
    pub fn named(&self, name: &str) -> Result<TargetId> {
        let targets = self.matching(&[name.to_owned()])?;
        if let [target] = targets[..] {
            return Ok(target);
        }
        let names: Vec<_> = targets.iter().map(|&id| &self[id].address).collect();
        let error = Error::usage(format_args!("`{name}` names several recipes"));
        Err(error.help(format_args!("pick one of {}", text::some_of(&names))))
    }

    fn no_such_recipe(&self, name: &str) -> Error {
        let names = self.targets.iter().map(|target| &target.address);
        let error = Error::usage(format_args!("no recipe is named `{name}`"));
        error.suggest(name, names, "`recipe list` shows them all")
    }

    /// Share `index` of `count`. Every machine deals the groups out the same way.
    pub fn shard(&self, targets: &[TargetId], index: usize, count: usize) -> Vec<TargetId> {
        let mut groups = self.independent_groups(targets);
        groups.sort_by_key(|group| Reverse(group.len()));
        let mut shares = vec![Vec::new(); count.min(groups.len())];
        for group in groups {
            if let Some(smallest) = shares.iter_mut().min_by_key(|share| share.len()) {
                smallest.extend(group);
            }
        }
        let mut share = shares.into_iter().nth(index).unwrap_or_default();
        share.sort();
        share
    }

    /// Splits `targets` into groups that share no recipe, each in the order of the Recipefile.
    pub fn independent_groups(&self, targets: &[TargetId]) -> Vec<Vec<TargetId>> {
        let mut sets = UnionFind::new(self.targets.len());
        for &target in targets {
            for other in self.prerequisites(target) {
                sets.union(target.0, other.0);
            }
        }
        let mut groups: HashMap<usize, Vec<TargetId>> = HashMap::default();
        for &target in targets {
            let set = sets.find_mut(target.0);
            groups.entry(set).or_default().push(target);
        }
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.sort();
        groups
    }
}
