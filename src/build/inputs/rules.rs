//! Which `on-conflict` rules hold where.

use crate::build::project::Project;
use crate::graph::Target;
use crate::recipefile::Rule;

/// For a topic in a recipe. Of those that cover a path, the last is the nearest.
pub fn rules_for<'a>(project: &'a Project, target: &'a Target, topic: &str) -> Vec<&'a Rule> {
    let scopes = &project.file.scopes;
    let mut rules = Vec::new();
    if target.scope != 0 {
        rules.extend(&scopes[0].rules);
    }
    rules.extend(&scopes[target.scope].rules);
    rules.extend(&target.rules);
    let mut topics = scopes[target.scope].topics.iter();
    if let Some(topic) = topics.find(|it| it.name.as_str() == topic) {
        rules.extend(&topic.rules);
    }
    rules
}

/// All that a step of a recipe may use, whichever topics it brings in.
pub fn rules_in<'a>(project: &'a Project, target: &'a Target) -> Vec<&'a Rule> {
    let mut rules = rules_for(project, target, "");
    for topic in &project.file.scopes[target.scope].topics {
        rules.extend(&topic.rules);
    }
    rules
}
