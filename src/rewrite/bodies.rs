//! The contents that the Recipefile gives its topics, whether a recipe uses them or not.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::build::Project;
use crate::build::inputs::{List, PatchFile, command_paths, read_patches, rules_in};
use crate::error::Result;
use crate::graph::{self, ScopeId};
use crate::recipefile::{Body, Content, Rule, Step, Topic};
use crate::support::files;

/// The default content of a topic, or one of its variants.
#[derive(Clone, Copy)]
pub struct DeclaredBody<'a> {
    pub scope: ScopeId,
    pub topic: &'a Topic,
    pub variant: Option<usize>,
    pub body: &'a Body,
}

impl DeclaredBody<'_> {
    /// Whether a `packages` node stands for it.
    pub fn is_package(&self, project: &Project) -> bool {
        project.file.scopes[self.scope].is_generated(&self.topic.name)
    }

    /// Whether this is the content that the graph has as `topic`.
    pub fn is(&self, topic: &graph::Topic) -> bool {
        self.scope == topic.scope && self.topic.name == topic.name && self.variant == topic.variant
    }
}

pub fn all(project: &Project) -> Vec<DeclaredBody<'_>> {
    let mut all = Vec::new();
    for (scope, nodes) in project.file.scopes.iter().enumerate() {
        for topic in &nodes.topics {
            let default = DeclaredBody {
                scope,
                topic,
                variant: None,
                body: &topic.body,
            };
            all.push(default);
            for (index, variant) in topic.variants.iter().enumerate() {
                all.push(DeclaredBody {
                    variant: Some(index),
                    body: &variant.body,
                    ..default
                });
            }
        }
    }
    all
}

/// All but the packages whose patches cannot be read, which is their own trouble.
pub fn readable(project: &Project) -> Vec<DeclaredBody<'_>> {
    let mut all = all(project);
    all.retain(|it| !it.is_package(project) || listed(project, it.body).is_ok());
    all
}

/// The node of a topic, if it has one.
pub fn topic_named<'a>(project: &'a Project, scope: ScopeId, name: &str) -> Option<&'a Topic> {
    let topics = &project.file.scopes[scope].topics;
    topics.iter().find(|topic| topic.name.as_str() == name)
}

/// Every file that a body lists, dropped or not.
pub fn listed(project: &Project, body: &Body) -> Result<Vec<PatchFile>> {
    let undropped = Body {
        drop: Vec::new(),
        ..body.clone()
    };
    let groups = read_patches(project, &undropped)?.groups;
    Ok(groups.into_iter().flatten().collect())
}

pub fn lists_of(project: &Project, body: &Body) -> Vec<PathBuf> {
    let mut lists = Vec::new();
    for content in &body.content {
        if let Some(list) = List::of(project, content) {
            let listing = list.listing().unwrap_or_default();
            lists.extend(listing.includes.iter().map(|name| list.path_of(name)));
            lists.push(list.path);
        }
    }
    lists
}

/// The patch files and lists of some bodies.
pub fn files_of(project: &Project, bodies: &[DeclaredBody<'_>]) -> BTreeSet<PathBuf> {
    let mut used = BTreeSet::new();
    for DeclaredBody { body, .. } in bodies {
        for list in lists_of(project, body) {
            used.insert(files::normalized(&list));
        }
        for file in listed(project, body).unwrap_or_default() {
            used.insert(files::normalized(&file.path));
        }
    }
    used
}

/// The patches that a package's build script names. Its tool says where they lie.
pub fn sources_of_packages(project: &Project) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    for content in all(project).iter().flat_map(|it| &it.body.content) {
        if let Some(list) = List::of(project, content).filter(|it| !it.format.is_plain()) {
            let listing = list.listing().unwrap_or_default();
            paths.extend(listing.patches.iter().map(|it| list.path_of(&it.name)));
        }
    }
    paths
}

/// Whether a body takes another's list, and drops from it or adds to it.
pub fn builds_on_another(project: &Project, body: &Body) -> bool {
    if body.drop.is_empty() && body.content.len() < 2 {
        return false;
    }
    let lists = lists_of(project, body);
    let shares_list = |other: &Body| lists_of(project, other).iter().any(|it| lists.contains(it));
    all(project)
        .iter()
        .any(|other| !std::ptr::eq(other.body, body) && shares_list(other.body))
}

/// The real paths of the files that the `inputs=` of any script or check names.
pub fn read_by_commands(project: &Project) -> BTreeSet<PathBuf> {
    let mut commands = Vec::new();
    for DeclaredBody { body, .. } in all(project) {
        for content in &body.content {
            if let Content::Run(script) = content {
                commands.push(&script.command);
            }
        }
    }
    for recipe in project.file.scopes.iter().flat_map(|scope| &scope.recipes) {
        for step in &recipe.steps {
            if let Step::Check(command) = step {
                commands.push(command);
            }
        }
    }
    for target in &project.graph.targets {
        commands.extend(
            rules_in(project, target)
                .into_iter()
                .filter_map(Rule::command),
        );
    }
    let paths = commands.iter().flat_map(|it| command_paths(project, it));
    paths.map(|it| files::real(&project.dir.join(it))).collect()
}
