//! Checks the names of what the targets write.

use std::collections::BTreeMap;

use super::{Graph, Target};
use crate::error::Error;
use crate::git::is_valid_ref;
use crate::recipefile::{Name, Recipefile};

/// Leaves room for the suffixes of lock and stamp files within a file name.
const LONGEST_COMPONENT: usize = 240;

fn is_usable(name: &str) -> bool {
    is_valid_ref(name) && name.split('/').all(|part| part.len() <= LONGEST_COMPONENT)
}

pub fn check(file: &Recipefile, graph: &Graph, errors: &mut Vec<Error>) {
    let blamed = |target: &Target| -> Name {
        file.scopes[target.scope].recipes[target.recipe]
            .branch
            .clone()
            .unwrap_or_else(|| target.name.clone())
    };
    let rules = "a ref name has no spaces, `..` or any of ~ ^ : ? * [ \\, and no part of it starts with `.` or ends with `.lock`";
    let mut branches: BTreeMap<(usize, &str), &Target> = BTreeMap::new();
    let mut stamps: BTreeMap<String, &Target> = BTreeMap::new();
    for target in &graph.targets {
        let short = target.short_branch();
        if !is_usable(&format!("refs/heads/{}", target.name)) {
            errors.push(
                target
                    .name
                    .error(format_args!(
                        "`{}` is not a valid name for a recipe or branch",
                        target.name
                    ))
                    .help(rules),
            );
        } else if !is_usable(&target.branch)
            || short == "HEAD"
            || short == "@"
            || short.starts_with('-')
        {
            errors.push(
                blamed(target)
                    .error(format_args!("`{short}` is not a valid branch name"))
                    .help(rules),
            );
        } else if ["refs/recipe/", "refs/replace/"]
            .iter()
            .any(|it| target.branch.starts_with(it))
        {
            errors.push(
                blamed(target)
                    .error(format_args!(
                        "`{short}` is among refs that git or recipe keeps for itself"
                    ))
                    .help("choose another name"),
            );
        } else if let Some(other) = branches.insert((target.scope, &target.branch), target) {
            let message = format!(
                "recipes `{}` and `{}` both write the branch `{short}`",
                other.name, target.name
            );
            errors.push(
                blamed(target)
                    .error(message)
                    .help("give each its own name or `branch=`; `{base}` can tell them apart"),
            );
        } else if let Some(other) = stamps.insert(target.address.replace(':', "/"), target) {
            let message = format!(
                "recipes `{}` and `{}` would share a stamp",
                other.address, target.address
            );
            errors.push(target.name.error(message).help("rename one of them"));
        }
    }
    for (&(scope, branch), target) in &branches {
        for other in branch
            .match_indices('/')
            .filter_map(|(end, _)| branches.get(&(scope, &branch[..end])))
        {
            let message = format!(
                "git cannot have both the branches `{}` and `{}`",
                other.short_branch(),
                target.short_branch()
            );
            errors.push(
                blamed(target)
                    .error(message)
                    .help("rename one, so that neither is a folder of the other"),
            );
        }
    }
}
