//! Resolves all inputs of a run. The revisions are collected first and looked for together, so that
//! each remote is asked once.

use std::collections::BTreeMap;
use std::path::Path;

use super::commands::CommandFiles;
use super::lists::List;
use super::lookups::{Lookups, Slot};
use super::needed::{self, Needed};
use super::options::{InputOptions, RemoteTips};
use super::resolved::Inputs;
use super::topics::{self, TopicAssembler};
use super::{bases, drift, lock, settle};
use crate::build::project::Project;
use crate::error::{Error, Kind, Result};
use crate::graph::{BaseId, TargetId, TopicId};
use crate::limits;
use crate::merge::{RecordedAnswer, Resolution, Resolutions};
use crate::recipefile::{HistoryMode, Rule};
use crate::state::Table;
use crate::support::HashMap;

/// A mistake in the Recipefile is an error here. An input that cannot be had is not.
pub fn resolve(
    project: &Project,
    targets: &[TargetId],
    options: &InputOptions,
    imports: &Table,
) -> Result<Inputs> {
    let lock = lock::read(project, options)?;
    let resolutions = read(project)?;
    lock::check_options(project, options, lock.as_ref())?;
    let needed = Needed::by(&project.graph, targets, options);
    let mut lookups = Lookups::new(project, options);
    let slots = Slots::ask(&mut lookups, &needed, targets, imports);
    let found = settle::settle(project, options, lock.as_ref(), &lookups.all)?;

    let mut mistakes = Vec::new();
    let mut commands = needed.commands(&project.graph, targets);
    for &id in targets {
        let rules = needed::rules_in(project, &project.graph[id]);
        commands.extend(rules.into_iter().filter_map(Rule::command));
    }
    let command_files = CommandFiles::read(project, &commands, &mut mistakes);
    let base_slots = slots.bases.clone();
    let topic_slots = slots.topics.clone();
    let bases = answers(slots.bases, |_, slot| found.commit(slot));
    let assembler = TopicAssembler {
        project,
        options,
        found: &found,
        bases: &bases,
        command_files: &command_files,
    };
    let mut inputs = Inputs {
        other_versions: HashMap::default(),
        topics: answers(slots.topics, |id, slots| assembler.assemble(id, &slots)),
        remote_tips: answers(slots.remote_tips, |_, slots| found.first_commit(&slots)),
        bases,
        required: needed.required,
        lookups: lookups.all,
        hits: found.hits,
        base_slots,
        topic_slots,
        command_files,
        resolutions,
        lock,
        pins: found.pins,
        unsure_globs: found.unsure_globs,
        imported: lookups.imported,
    };
    inputs.other_versions = drift::find(project, options, &inputs, targets);
    let failures = failures_of_run(project, &inputs, targets).into_iter();
    mistakes.extend(failures.filter(|error| error.kind == Kind::Usage));
    Error::all(mistakes)?;
    inputs.soften_failures();
    for note in found.moved {
        project.warn(note);
    }
    if let Some(lock) = &inputs.lock {
        lock::check_pins(project, &options.lock, lock, &inputs.pins)?;
    }
    Ok(inputs)
}

/// The trouble of one archive or package is its own, as long as there is a recipe without any.
fn failures_of_run(project: &Project, inputs: &Inputs, targets: &[TargetId]) -> Vec<Error> {
    let graph = &project.graph;
    let has_all = |&id: &TargetId| {
        inputs.base(graph[id].root).is_ok() && graph[id].topics().all(|it| inputs.topic(it).is_ok())
    };
    if targets.len() < 2 || !project.has_packages() && !targets.iter().any(has_all) {
        return inputs.failures();
    }
    let is_package = |id: TopicId| {
        let mut lists = graph[id]
            .body
            .content
            .iter()
            .filter_map(|it| List::of(project, it));
        lists.any(|it| !it.format.is_plain())
    };
    let bases = inputs
        .bases
        .iter()
        .filter(|&(&id, _)| !graph[id].node.source.is_import());
    let topics = inputs
        .required
        .iter()
        .filter_map(|&id| inputs.topic(id).err().filter(|_| !is_package(id)));
    bases
        .filter_map(|(_, it)| it.clone().err())
        .chain(topics)
        .collect()
}

/// Where the answers for each input will be.
#[derive(Default)]
struct Slots {
    bases: BTreeMap<BaseId, Result<Slot>>,
    topics: BTreeMap<TopicId, Result<Vec<Slot>>>,
    remote_tips: BTreeMap<TargetId, Result<Vec<Slot>>>,
}

impl Slots {
    fn ask(
        lookups: &mut Lookups<'_>,
        needed: &Needed,
        targets: &[TargetId],
        imports: &Table,
    ) -> Self {
        let mut slots = Self::default();
        let (project, options) = (lookups.project, lookups.options);
        let ids = Vec::from_iter(needed.bases.iter().copied());
        let unpacked = project
            .cores
            .map(&ids, |&id| bases::unpack(project, options, id, imports));
        for (base, unpacked) in ids.into_iter().zip(unpacked) {
            slots
                .bases
                .insert(base, bases::ask(lookups, base, unpacked));
        }
        for &topic in &needed.topics {
            slots.topics.insert(topic, topics::ask(lookups, topic));
        }
        for &target in targets {
            let is_rewound = lookups.project.graph[target].history == HistoryMode::Rewind;
            if !is_rewound || lookups.options.remote_tips == RemoteTips::All {
                slots
                    .remote_tips
                    .insert(target, lookups.add_remote_tips(target));
            }
        }
        slots
    }
}

fn answers<Id: Copy + Eq + std::hash::Hash, Slots, Answer>(
    asked: BTreeMap<Id, Result<Slots>>,
    answer: impl Fn(Id, Slots) -> Result<Answer>,
) -> HashMap<Id, Result<Answer>> {
    let mut answers = HashMap::default();
    for (id, slots) in asked {
        answers.insert(id, slots.and_then(|slots| answer(id, slots)));
    }
    answers
}

const FOLDER: &str = "resolutions";

/// Reads the folder of recorded resolutions and answers.
pub fn read(project: &Project) -> Result<Resolutions> {
    let mut all = Resolutions::default();
    let mut add = |path: &Path| {
        let name = project.relative(path);
        let file = project.files.read(path, limits::PATCH_BYTES)?;
        match RecordedAnswer::parse(&name, &file)? {
            Some(answer) => all.push_answer(name, answer),
            None => all.push(Resolution::parse(&name, &file)?),
        }
        Ok(())
    };
    let mut errors = Vec::new();
    for path in project.files.walk(&project.dir.join(FOLDER)) {
        if !is_other_file(&path) {
            errors.extend(add(&path).err());
        }
    }
    Error::all(errors)?;
    Ok(all)
}

fn is_other_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    name.starts_with(b".") || name.starts_with(b"README") || name.ends_with(b"~")
}
