//! A list with conditions has a reader for each of them. It has to name the patches that it named,
//! and those have to apply if they did.

use std::collections::{BTreeSet, VecDeque};
use std::path::PathBuf;
use std::slice;
use std::sync::Arc;

use bstr::BString;

use crate::build::Project;
use crate::build::inputs::{List, PatchFile, Unpacked, read_available};
use crate::error::{Loser, Loss, Lost, Result};
use crate::git::Oid;
use crate::graph::{TargetId, Topic};
use crate::merge::{PatchJob, Patched, Patcher, ThreeWay};
use crate::packaging::{Listing, Switch};
use crate::patch::names;
use crate::recipefile::{Body, Content};
use crate::rewrite::bodies;
use crate::rewrite::draft::Rewrite;
use crate::rewrite::planned::{Planned, StepOfTopic, went_in};
use crate::support::key::Key;
use crate::support::{HashSet, files};

/// A patch that applied under a condition, and no longer does.
pub struct Misfit {
    pub recipe: String,
    pub topic: String,
    pub list: String,
    pub condition: String,
    pub patch: String,
    /// Of the patch, and of the tree that it was tried on.
    pub trial: Key,
}

impl Misfit {
    pub(super) fn as_loss(&self) -> Loss {
        Loss {
            loser: Loser::Condition {
                list: self.list.clone(),
                condition: self.condition.clone(),
            },
            lost: vec![Lost::Fit(self.patch.clone())],
        }
    }
}

/// Whether a list of the recipe has conditions.
pub fn has_any(project: &Project, target: TargetId) -> bool {
    let topics = project.graph[target].topics();
    let content = topics.flat_map(|id| &project.graph[id].body.content);
    let mut lists = content.filter_map(|it| List::of(project, it));
    lists.any(|it| !it.format.is_plain() && it.listing().is_ok_and(|it| !it.switches.is_empty()))
}

/// The other ways to read a list that give other patches: each condition switched by itself, and
/// those that only show inside it.
fn other_ways(project: &Project, list: &List<'_>) -> Vec<(Switch, Arc<Listing>)> {
    let Ok(own) = list.listing() else {
        return Vec::new();
    };
    let names =
        |it: &Listing| -> Vec<BString> { it.patches.iter().map(|it| it.name.clone()).collect() };
    let mut listed = HashSet::from_iter([names(&own)]);
    let mut seen = HashSet::default();
    let mut due = VecDeque::from(own.switches.clone());
    due.retain(|it| seen.insert(it.condition.clone()));
    let mut ways = Vec::new();
    while let Some(switch) = due.pop_front() {
        let switched = List::at(project, list.path.clone(), Some(&switch.symbols));
        let Ok(listing) = switched.listing() else {
            continue;
        };
        let inner = listing.switches.iter();
        due.extend(
            inner
                .filter(|it| seen.insert(it.condition.clone()))
                .cloned(),
        );
        if listed.insert(names(&listing)) {
            ways.push((switch, listing));
        }
    }
    ways
}

/// The patches that a list has under other conditions, or names without applying them.
pub fn named_under_conditions(project: &Project, list: &List<'_>) -> HashSet<PathBuf> {
    let mut names = list.listing().unwrap_or_default().unapplied.clone();
    for (_, listing) in other_ways(project, list) {
        names.extend(listing.patches.iter().map(|it| it.name.clone()));
    }
    names.iter().map(|it| list.path_of(it)).collect()
}

/// Takes back the removal of each file that a list of the project still has under some condition.
pub fn spare_what_is_still_named(rewrite: &mut Rewrite<'_>) -> Result<()> {
    let removed: Vec<PathBuf> = rewrite.writes.removed().map(Into::into).collect();
    if removed.is_empty() {
        return Ok(());
    }
    let mut spared = rewrite.clone();
    removed.iter().for_each(|it| spared.writes.spare(it));
    let project = &spared.project()?;
    for content in bodies::all(project).iter().flat_map(|it| &it.body.content) {
        let Some(list) = List::of(project, content).filter(|it| !it.format.is_plain()) else {
            continue;
        };
        let named = named_under_conditions(project, &list);
        for path in removed.iter().filter(|it| named.contains(*it)) {
            rewrite.writes.spare(path);
        }
    }
    Ok(())
}

/// A topic in one recipe, before or after.
#[derive(Clone, Copy)]
struct Side<'a> {
    planned: &'a Planned<'a>,
    target: TargetId,
    step: &'a StepOfTopic<'a>,
}

pub fn compare(before: &Planned<'_>, after: &Planned<'_>) -> Result<(Vec<Loss>, Vec<Misfit>)> {
    let mut losses = Vec::new();
    let mut misfits = Vec::new();
    let mut seen = HashSet::default();
    for &target in before.outcomes.keys() {
        let new_steps = after.steps(target);
        for old in &before.steps(target) {
            let mut namesakes = new_steps.iter();
            if let Some(new) = namesakes.find(|it| it.report.topic == old.report.topic)
                && (old.id, old.before) != (new.id, new.before)
                && seen.insert((old.topic, new.before))
            {
                let side = |planned, step| Side {
                    planned,
                    target,
                    step,
                };
                compare_topic(
                    side(before, old),
                    side(after, new),
                    &mut losses,
                    &mut misfits,
                )?;
            }
        }
    }
    Ok((losses, misfits))
}

fn compare_topic(
    old: Side<'_>,
    new: Side<'_>,
    losses: &mut Vec<Loss>,
    misfits: &mut Vec<Misfit>,
) -> Result<()> {
    let project = old.project();
    for content in &old.topic().body.content {
        let Some(list) = List::of(project, content).filter(|it| !it.format.is_plain()) else {
            continue;
        };
        let name = project.relative(&list.path);
        for (switch, _) in other_ways(project, &list) {
            let (Some(was), Some(is)) = (old.under(&list, &switch), new.under(&list, &switch))
            else {
                continue;
            };
            let lost = differences(
                [old.own(), was.iter().collect()],
                [new.own(), is.iter().collect()],
            );
            if !lost.is_empty() {
                let loser = Loser::Condition {
                    list: name.clone(),
                    condition: switch.condition,
                };
                losses.push(Loss { loser, lost });
                continue;
            }
            let known = old.misfits(&was)?;
            for (file, tree) in new.misfits(&is)? {
                let is_known = known.iter().any(|(it, _)| it.name == file.name);
                if !is_known && misfits.iter().all(|it| it.patch != file.name) {
                    misfits.push(Misfit {
                        recipe: new.planned.outcomes[&new.target].report.name.clone(),
                        topic: new.topic().name.to_string(),
                        list: name.clone(),
                        condition: switch.condition.clone(),
                        patch: file.name.clone(),
                        trial: Key::build("trial").with(file.key).with(tree).finish(),
                    });
                }
            }
        }
    }
    Ok(())
}

/// Each pair is the topic's own patches, and those under the condition. What happens to the first may
/// happen to the second, and nothing else.
fn differences(before: [Vec<&PatchFile>; 2], after: [Vec<&PatchFile>; 2]) -> Vec<Lost> {
    let names = |files: Vec<&PatchFile>| -> BTreeSet<String> {
        files.iter().map(|it| it.name.clone()).collect()
    };
    let [old_own, old] = before.map(names);
    let [new_own, new] = after.map(names);
    let gone = old.difference(&new);
    let gone = gone.filter(|&it| !old_own.contains(it) || new_own.contains(it));
    let gained = new.difference(&old);
    let gained = gained.filter(|&it| old_own.contains(it) || !new_own.contains(it));
    let gone = gone.cloned().map(Lost::Patch);
    gone.chain(gained.cloned().map(Lost::ByGaining)).collect()
}

impl<'a> Side<'a> {
    fn project(self) -> &'a Project {
        self.planned.run.project
    }

    fn topic(self) -> &'a Topic {
        &self.project().graph[self.step.topic]
    }

    fn own(self) -> Vec<&'a PatchFile> {
        let input = self.planned.run.inputs.topic(self.step.topic);
        input.into_iter().flat_map(|it| it.patches()).collect()
    }

    /// The topic's patches with `switch`. `None` if it does not read `list`.
    fn under(self, list: &List<'_>, switch: &Switch) -> Option<Vec<PatchFile>> {
        let project = self.project();
        let mut body: Body = self.topic().body.clone();
        let is_it = |content: &&mut Content| {
            List::of(project, content)
                .is_some_and(|it| files::real(&it.path) == files::real(&list.path))
        };
        if let Content::Series { list, symbols, .. } = body.content.iter_mut().find(is_it)? {
            *symbols = Some(list.with(&switch.symbols));
        }
        Some(read_available(project, &body))
    }

    /// Those of `files` that do not apply exactly, each with the tree that it was tried on. Only the
    /// paths count on which they differ from the topic's own, since those have gone in.
    fn misfits(self, files: &[PatchFile]) -> Result<Vec<(&PatchFile, Oid)>> {
        let project = self.project();
        let Ok(input) = self.planned.run.inputs.topic(self.step.topic) else {
            return Ok(Vec::new());
        };
        let own = self.own();
        let own_names: HashSet<_> = own.iter().map(|it| &it.name).collect();
        let names: HashSet<_> = files.iter().map(|it| &it.name).collect();
        let lacking = own.iter().copied().filter(|it| !names.contains(&it.name));
        let differing = lacking.chain(files.iter().filter(|it| !own_names.contains(&it.name)));
        let differing = Unpacked::of(differing, &project.cores);
        let all = Unpacked::of(files, &project.cores);
        let (Ok(differing), Ok(all), true) = (differing, all, went_in(self.step.report)) else {
            return Ok(Vec::new());
        };
        let mut paths = HashSet::default();
        for patch in differing.parse(&project.cores).unwrap_or_default() {
            for diff in &patch.patch.diffs {
                paths.extend(names::candidates(diff, &patch.file.options));
            }
        }
        let repo = project.repo(self.topic().scope)?;
        let mut tree = repo.store.tree_of(self.step.before)?;
        let mut misfits = Vec::new();
        for patch in all.parse(&project.cores).unwrap_or_default() {
            let job = patch.job(&input.exclude);
            for diff in job.included() {
                let candidates = names::candidates(diff, job.options);
                if !candidates.iter().any(|it| paths.contains(it)) {
                    continue;
                }
                let diffs = slice::from_ref(diff);
                let before = tree;
                let fits = match Patcher::new(repo).apply(
                    tree,
                    PatchJob { diffs, ..job },
                    ThreeWay::Off,
                ) {
                    Ok(Patched::Clean(after, fit)) => {
                        tree = after;
                        after != before && fit.fuzz == 0
                    }
                    Err(error) if !error.is_about_input() => return Err(error),
                    _ => false,
                };
                if !fits && let Some(file) = files.iter().find(|it| it.name == patch.file.name) {
                    misfits.push((file, before));
                }
            }
        }
        Ok(misfits)
    }
}
