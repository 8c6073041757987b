//! A Recipefile may name a base itself, and take the patches from a package. The two can drift apart.

use super::lists::{List, packages_in};
use super::options::InputOptions;
use super::patches::PatchFile;
use super::resolved::Inputs;
use crate::build::project::Project;
use crate::error::Question;
use crate::graph::{Base, BaseId, TargetId, TopicId};
use crate::packaging::{Format, versions};
use crate::recipefile::{BaseSource, Body};
use crate::support::url::Url;
use crate::support::{HashMap, files};

pub fn find(
    project: &Project,
    options: &InputOptions,
    inputs: &Inputs,
    targets: &[TargetId],
) -> HashMap<(TopicId, BaseId), Question> {
    let mut found = HashMap::default();
    for target in targets.iter().map(|&id| &project.graph[id]) {
        let base = &project.graph[target.root];
        let is_own =
            |_: &String| !options.is_replaced(&project.address(base.scope, &base.node.name));
        let Some(name) = versioned_name(base).filter(is_own) else {
            continue;
        };
        for topic in target.topics() {
            let first = inputs.topic(topic).ok().and_then(|it| it.patches().next());
            if let Some(list) = package_of(project, &project.graph[topic].body, first)
                && let Ok(listing) = list.listing()
                && let Some(version) = &listing.upstream.version
                && listing
                    .candidates
                    .iter()
                    .chain([&listing.upstream])
                    .all(|it| it.archive.as_ref() != Some(&name))
                && versions::names_another(&name, version)
            {
                let question = Question::OtherVersion {
                    package: list.name(),
                    version: version.clone(),
                    base: name.clone(),
                };
                found.insert((topic, target.root), question);
            }
        }
    }
    found
}

/// The file name of a base's archive, or its revision, if that may have a version in it.
pub fn versioned_name(base: &Base) -> Option<String> {
    let name = match &base.node.source {
        BaseSource::Archive(path) => Url::new(path.as_str())
            .to_string()
            .rsplit('/')
            .next()?
            .to_owned(),
        BaseSource::Ref(revision) if !revision.contains('*') => revision.to_string(),
        _ => return None,
    };
    name.contains(|it: char| it.is_ascii_digit())
        .then_some(name)
}

/// The package that a topic reads, or else the one beside the Recipefile that has its `first` patch.
pub fn package_of<'a>(
    project: &'a Project,
    body: &'a Body,
    first: Option<&PatchFile>,
) -> Option<List<'a>> {
    let mut lists = body.content.iter().filter_map(|it| List::of(project, it));
    if let Some(list) = lists.find(|it| !it.format.is_plain()) {
        return Some(list);
    }
    if !body.has_patches() {
        return None;
    }
    let first = first.map(|it| files::normalized(&it.path));
    let has_the_same = |list: &List<'_>| {
        list.listing().is_ok_and(|listing| match &first {
            Some(first) => listing
                .patches
                .iter()
                .any(|it| list.path_of(&it.name) == *first),
            None => listing.patches.is_empty(),
        })
    };
    let by_name = first.clone().map(|it| List::at(project, it, None));
    let beside = packages_in(project, &project.dir)
        .into_iter()
        .map(|it| List::at(project, it, None));
    by_name
        .filter(|it| it.format == Format::PatchPackage)
        .or_else(|| beside.into_iter().find(has_the_same))
}
