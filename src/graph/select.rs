//! Picks targets: by name, by glob, or as one machine's share.

use std::cmp::Reverse;

use petgraph::unionfind::UnionFind;

use super::{Graph, TargetId};
use crate::error::{CommandError, Error, Result};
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
        Err(Error::new(CommandError::AmbiguousRecipe {
            name: name.to_string(),
            recipes: text::strings(&names),
        }))
    }

    /// The same, and with no name the only one there is.
    pub fn named_or_only(&self, name: Option<&str>) -> Result<TargetId> {
        match (name, &self.targets[..]) {
            (Some(name), _) => self.named(name),
            (None, [_]) => Ok(TargetId(0)),
            (None, []) => Err(Error::new(CommandError::NoRecipes)),
            (None, all) => {
                let names: Vec<_> = all.iter().map(|it| &it.address).collect();
                Err(Error::new(CommandError::SeveralRecipes {
                    recipes: text::strings(&names),
                }))
            }
        }
    }

    fn no_such_recipe(&self, name: &str) -> Error {
        let names = self.targets.iter().map(|target| &target.address);
        Error::new(CommandError::NoSuchRecipe {
            name: name.to_string(),
        })
        .suggest(name, names)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::describe;
    use crate::recipefile::{Document, Recipefile};

    /// `next` is stacked on `main`, and `seen` merges `next`. The others stand alone.
    const RECIPEFILE: &str = r#"
        recipe "rel/{base}" { base v1 v2 }
        recipe main { base up }
        recipe next { base main }
        recipe seen { base up; merge next }
        repo lib path=p { recipe main { base up } }"#;

    fn graph() -> Graph {
        let document = Document::parse("Recipefile", RECIPEFILE.as_bytes()).unwrap();
        let mut errors = Vec::new();
        let file = Recipefile::parse(&document, &mut errors);
        let graph = Graph::expand(&file, &mut errors);
        Error::all(errors).unwrap();
        graph
    }

    fn addresses(graph: &Graph, targets: &[TargetId]) -> String {
        let all: Vec<_> = targets
            .iter()
            .map(|&id| graph[id].address.as_str())
            .collect();
        all.join(" ")
    }

    #[test]
    fn patterns_pick_targets_in_the_order_of_the_file() {
        let graph = graph();
        let cases = [
            ("none", "", "rel/v1 rel/v2 main next seen lib:main"),
            ("a name", "main", "main"),
            ("a glob crosses slashes", "r*", "rel/v1 rel/v2"),
            ("a template", "rel/{base}", "rel/v1 rel/v2"),
            ("a repo", "lib:", "lib:main"),
            ("each once", "seen *main main", "main seen lib:main"),
        ];
        for (name, patterns, expected) in cases {
            let patterns: Vec<_> = patterns.split_whitespace().map(str::to_owned).collect();
            let picked = graph.matching(&patterns).expect(name);
            assert_eq!(addresses(&graph, &picked), expected, "{name}");
        }
    }

    #[test]
    fn a_name_has_to_pick_one_target() {
        let graph = graph();
        assert_eq!(graph.named("ne*").unwrap(), TargetId(3));
        let cases = [
            (
                "misspelt",
                "nxet",
                ["no recipe is named `nxet`", "did you mean `next`?"],
            ),
            (
                "unknown",
                "other*",
                [
                    "no recipe is named `other*`",
                    "`recipe list` shows them all",
                ],
            ),
            (
                "several",
                "rel/*",
                [
                    "`rel/*` names several recipes",
                    "pick one of rel/v1, rel/v2",
                ],
            ),
        ];
        for (name, pattern, expected) in cases {
            let error = graph.named(pattern).expect_err(name);
            assert_eq!(describe(vec![error])[1..], expected, "{name}");
        }
    }

    #[test]
    fn shards_are_even_and_keep_dependent_recipes_together() {
        let graph = graph();
        let all: Vec<_> = graph.target_ids().collect();
        let cases = [
            ("one", 1, "rel/v1 rel/v2 main next seen lib:main"),
            ("two", 2, "main next seen|rel/v1 rel/v2 lib:main"),
            ("three", 3, "main next seen|rel/v1 lib:main|rel/v2"),
            ("too many", 5, "main next seen|rel/v1|rel/v2|lib:main|"),
        ];
        for (name, count, expected) in cases {
            let share = |index| addresses(&graph, &graph.shard(&all, index, count));
            let shares: Vec<_> = (0..count).map(share).collect();
            assert_eq!(shares.join("|"), expected, "{name}");
        }
    }
}
