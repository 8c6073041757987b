//! Fix-ups: recorded edits that a topic needs although it goes in without a conflict.
//!
//! A fix-up is due once its topic and the topics it is `with` are in, in whatever order. In other
//! recipes than its own it is used only if they have all those topics, and none of their own.

use std::collections::BTreeMap;

use super::changes::warning_for;
use super::{Builder, Draft, Flow, Halt, Tip, blank};
use crate::build::report::{StepReport, StepStatus};
use crate::build::warning::Warning;
use crate::change::{Change, Form, Outcome};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{Step, Target, TargetId};
use crate::merge::{Conflict, Fit, Patched, Resolution, Resolutions};
use crate::recipefile::Content;
use crate::support::key::Key;
use crate::support::{HashSet, text};

/// The fix-ups of one topic.
pub struct Due<'a> {
    topic: &'a str,
    /// The step after which they go in.
    step: usize,
    /// By the recipe they were made in. All of one group apply, and the groups are alternatives.
    groups: Vec<Vec<&'a Resolution>>,
    /// Fix-ups that are for a combination that this recipe does not have.
    unused: Vec<&'a Resolution>,
    /// Fix-ups that may be for another repository's topic of this name.
    unplaced: Vec<&'a Resolution>,
    /// Whether another recipe has a fix-up for the topic.
    has_foreign: bool,
}

/// What a fix-up may know a topic by.
#[derive(Clone, Copy)]
struct Known<'a> {
    topic: &'a str,
    branch: Option<&'a str>,
    tip: Option<Oid>,
}

impl Known<'_> {
    fn is_named(&self, name: &str) -> bool {
        self.topic == name || self.branch == Some(name)
    }

    fn is_meant_by(&self, fixup: &Resolution) -> bool {
        self.is_named(&fixup.topic) || fixup.tip.is_some() && fixup.tip == self.tip
    }
}

impl<'a> Builder<'a> {
    /// One for each step of `target` that adds something.
    fn identities(&self, target: &'a Target) -> Vec<Option<Known<'a>>> {
        let graph = self.graph();
        let identity = |step: &'a Step| match step {
            Step::Check(_) => None,
            Step::Join(source) => Some(Known {
                topic: graph.name_of(*source),
                branch: None,
                tip: None,
            }),
            Step::Topic(_, topic) => {
                let branch = if let [Content::Branch { rev, .. }] = &graph[*topic].body.content[..]
                {
                    Some(rev.as_str())
                } else {
                    None
                };
                let tip = self
                    .run
                    .inputs
                    .topic(*topic)
                    .ok()
                    .and_then(|input| input.branch());
                (!graph[*topic].body.skip).then_some(Known {
                    topic: &graph[*topic].name,
                    branch,
                    tip,
                })
            }
        };
        target.steps.iter().map(identity).collect()
    }

    /// Those that may be for this repository.
    fn fixups(&self) -> Vec<&'a Resolution> {
        let block = self.run.project.block_name(self.target.scope);
        let is_for_it =
            |it: &&Resolution| it.is_fixup() && it.repo().is_none_or(|repo| repo == block);
        self.run.resolutions.all.iter().filter(is_for_it).collect()
    }

    /// Whether a fix-up that names no repository could be for a topic of the same name in another.
    fn may_be_foreign(&self, fixup: &Resolution, known: Known<'_>) -> bool {
        let mut others = self
            .graph()
            .topics
            .iter()
            .filter(|topic| topic.scope != self.target.scope);
        fixup.repo().is_none()
            && fixup.tip != known.tip
            && others.any(|topic| topic.name.as_str() == fixup.topic)
    }

    /// Warns of each fix-up that this recipe may have used before its topic got another name.
    pub(super) fn warn_of_stray_fixups(&mut self, tree: Oid) -> Result<()> {
        let graph = self.graph();
        let fixups = self.fixups();
        if fixups.is_empty() {
            return Ok(());
        }
        let names = |id: TargetId| {
            graph[id]
                .steps
                .iter()
                .filter_map(|step| blank(graph, step).topic)
        };
        let in_scope = graph
            .target_ids()
            .filter(|&id| graph[id].scope == self.target.scope);
        let anywhere: HashSet<_> = in_scope.flat_map(names).collect();
        let here: HashSet<_> = graph.stack(self.id).into_iter().flat_map(names).collect();
        let known: Vec<_> = graph
            .stack(self.id)
            .into_iter()
            .flat_map(|id| self.identities(&graph[id]))
            .flatten()
            .collect();
        for fixup in fixups {
            let is_own = fixup.recipe.as_ref() == Some(&self.target.address);
            let has_topic = if is_own { &here } else { &anywhere }.contains(&fixup.topic);
            if has_topic
                || fixup.is_empty()
                || known.iter().any(|it| it.is_meant_by(fixup))
                || fixup.is_in(self.repo, tree)?
            {
                continue;
            }
            if is_own || fixup.apply(&self.repo.store, tree)?.is_some() {
                self.warnings.push(Warning::other(format_args!(
                    "the fix-up {} is not used, because there is no topic `{}` here\nrecord it again with `recipe resolve {} TOPIC` if the topic has another name now, and delete that file",
                    fixup.name, fixup.topic, self.target.address
                )));
            }
        }
        Ok(())
    }

    pub(super) fn plan_fixups(&self) -> Vec<Due<'a>> {
        let fixups = self.fixups();
        let asked = self.asked_topic();
        if fixups.is_empty() && asked.is_none() {
            return Vec::new();
        }
        // The topics of the recipes below have no position here.
        let graph = self.graph();
        let stack = graph.stack(self.id).into_iter();
        let all: Vec<_> = stack
            .flat_map(|id| {
                self.identities(&graph[id])
                    .into_iter()
                    .enumerate()
                    .filter_map(move |(at, it)| Some(((id == self.id).then_some(at), it?)))
            })
            .collect();
        let position = |name: &String| {
            all.iter()
                .rev()
                .find(|(_, it)| it.is_named(name))
                .map(|(at, _)| *at)
        };
        let mut plan = Vec::new();
        for &(at, known @ Known { topic, .. }) in &all {
            let is_own = |it: &Resolution| it.recipe.as_ref() == Some(&self.target.address);
            let mut found: Vec<_> = fixups
                .iter()
                .copied()
                .filter(|it| known.is_meant_by(it))
                .collect();
            let unplaced: Vec<_> = found
                .extract_if(.., |it| self.may_be_foreign(it, known))
                .collect();
            let has_foreign = found
                .iter()
                .any(|it| it.recipe.is_some() && !is_own(it) && !it.is_empty());
            if found.iter().any(|it| is_own(it)) {
                found.retain(|it| is_own(it));
            } else {
                // An empty one only says that its own recipe wants none.
                found.retain(|it| !it.is_empty());
            }
            let (found, unused): (Vec<_>, Vec<_>) = found.into_iter().partition(|it| {
                is_own(it) || it.recipe.is_none() || it.with.iter().all(|it| position(it).is_some())
            });
            let step = found
                .iter()
                .flat_map(|it| &it.with)
                .filter_map(position)
                .chain([at])
                .max()
                .flatten();
            let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
            found
                .into_iter()
                .for_each(|it| groups.entry(&it.recipe).or_default().push(it));
            let matters = !groups.is_empty()
                || !unused.is_empty()
                || !unplaced.is_empty()
                || asked == Some(topic);
            plan.extend(step.filter(|_| matters).map(|step| Due {
                topic,
                step,
                groups: groups.into_values().collect(),
                unused,
                unplaced,
                has_foreign,
            }));
        }
        plan
    }

    /// Amends `tip`, which step `index` made from `before`, with the fix-ups that are due.
    pub(super) fn fix_up(
        &mut self,
        plan: &mut Vec<Due<'a>>,
        index: usize,
        left_out: &[String],
        before: Tip,
        mut tip: Tip,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        for due in plan
            .extract_if(.., |due| due.step == index)
            .collect::<Vec<_>>()
        {
            let note = |it: &&Resolution| {
                format!(
                    "{} is not used, because it is for {} together with {}",
                    it.name,
                    due.topic,
                    it.with.join(", ")
                )
            };
            report
                .warnings
                .extend(due.unused.iter().map(note).map(Warning::other));
            for fixup in &due.unplaced {
                report.warnings.push(Warning::other(format_args!(
                    "the fix-up {} is not used, because several repositories have a topic `{}`; learn it again",
                    fixup.name, due.topic
                )));
            }
            let all: Vec<_> = due.groups.iter().flatten().copied().collect();
            let has_landed =
                report.status == StepStatus::Landed && all.iter().all(|it| it.with.is_empty());
            if left_out
                .iter()
                .any(|name| name == due.topic || all.iter().any(|it| it.with.contains(name)))
            {
                continue;
            }
            let key = Key::build("fix-up")
                .with(tip.tree)
                .with(Resolutions::key_of(all.iter().copied()))
                .finish();
            let placed = match self.cached(key, due.topic) {
                Some(placed) => Some(placed),
                None => self
                    .apply_groups(tip.tree, &due.groups)?
                    .map(|(tree, used)| self.record(key, tip.tree, tree, Fit::default(), used))
                    .transpose()?,
            };
            let is_asked = self.asked_topic() == Some(due.topic);
            match placed {
                Some(placed) if is_asked => {
                    self.open_fixup(&due, tip, placed.tree, None, report)?;
                    return Err(Halt::Opened);
                }
                Some(placed) if placed.tree != tip.tree => {
                    let used = all
                        .iter()
                        .filter(|it| placed.resolutions.contains(&it.name));
                    if self.have_landed(used.copied(), tip, placed.tree, report)? {
                        continue;
                    }
                    report.status = StepStatus::Resolved;
                    report.cached = report.cached && placed.cached;
                    report.resolutions.extend(placed.resolutions);
                    tip = self.amend(before, tip, placed.tree, due.topic, report)?;
                }
                Some(_) => {}
                None if has_landed && !is_asked => report.warnings.push(Warning::other(
                    format_args!("{} has landed, and its fix-up no longer applies", due.topic),
                )),
                None => {
                    return Err(self
                        .stale(&due, tip, is_asked, report)
                        .map_or_else(Halt::Error, |()| Halt::Conflict));
                }
            }
        }
        Ok(tip)
    }

    /// Whether upstream has taken all of `fixups` and moved them, so that they would go in twice.
    fn have_landed<'r>(
        &mut self,
        fixups: impl Iterator<Item = &'r Resolution>,
        tip: Tip,
        tree: Oid,
        report: &mut StepReport,
    ) -> Result<bool> {
        let mut have_all = true;
        for fixup in fixups {
            let ruling = fixup.as_patch(|job| {
                let change = Change {
                    form: Form::Patch(job),
                    key: fixup.key(),
                    origin: None,
                };
                self.judge(
                    &[change],
                    &[tip.commit],
                    Outcome::Clean(tree, Fit::default()),
                )
            })?;
            have_all &= ruling.verdict.has_landed();
            report
                .warnings
                .extend(warning_for(ruling.verdict, &fixup.name));
        }
        Ok(have_all)
    }

    /// The tree that the groups agree on, of those that apply, and the fix-ups that gave it.
    fn apply_groups(
        &self,
        tree: Oid,
        groups: &[Vec<&Resolution>],
    ) -> Result<Option<(Oid, Vec<String>)>> {
        let store = &self.repo.store;
        let mut results = Vec::new();
        'groups: for group in groups {
            let mut tree = tree;
            let mut exact = true;
            for fixup in group {
                match fixup.apply(store, tree)? {
                    Some((new, is_exact)) => (tree, exact) = (new, exact && is_exact),
                    None if fixup.is_in(self.repo, tree)? => {}
                    None => continue 'groups,
                }
            }
            results.push((
                exact,
                tree,
                group.iter().map(|it| it.name.clone()).collect(),
            ));
        }
        let any_exact = results.iter().any(|(exact, ..)| *exact);
        results.retain(|(exact, ..)| *exact == any_exact);
        let agree = results.windows(2).all(|pair| pair[0].1 == pair[1].1);
        Ok(results
            .into_iter()
            .next()
            .filter(|_| agree)
            .map(|(_, tree, used)| (tree, used))
            .or(groups.is_empty().then(|| (tree, Vec::new()))))
    }

    /// A fix-up goes into the step's last commit, or into one of its own if the step made none.
    fn amend(
        &mut self,
        before: Tip,
        tip: Tip,
        tree: Oid,
        topic: &str,
        report: &mut StepReport,
    ) -> Result<Tip> {
        let store = &self.repo.store;
        if tip == before {
            return self.commit(
                &Draft::generated(format!("Fix up topic '{topic}'\n")),
                tree,
                &[tip],
            );
        }
        let commit = store.commit(tip.commit)?;
        let parents = commit
            .parents
            .iter()
            .map(|&parent| Tip::of(store, parent))
            .collect::<Result<Vec<_>>>()?;
        // What only the unamended commit had is no part of the result.
        let replaced: HashSet<_> = store
            .added_since(tree, tip.tree, |_| true)?
            .into_iter()
            .chain([tip.commit])
            .collect();
        let in_parent: HashSet<_> = store
            .added_since(tree, parents[0].tree, |_| true)?
            .into_iter()
            .collect();
        self.spare.extend(
            self.needed
                .extract_if(.., |id| replaced.contains(id) && !in_parent.contains(id)),
        );
        let amended = self.commit(&Draft::replayed(&commit), tree, &parents)?;
        report
            .changes
            .iter_mut()
            .filter(|change| change.commit == Some(tip.commit))
            .for_each(|change| change.commit = Some(amended.commit));
        Ok(amended)
    }

    fn stale(
        &mut self,
        due: &Due<'_>,
        tip: Tip,
        is_asked: bool,
        report: &mut StepReport,
    ) -> Result<()> {
        let store = &self.repo.store;
        let mut tree = tip.tree;
        let mut stuck = None;
        for fixup in due.groups.first().into_iter().flatten() {
            match fixup.apply(store, tree)? {
                Some((new, _)) => tree = new,
                None if stuck.is_none() && !fixup.is_in(self.repo, tree)? => stuck = Some(fixup),
                None => {}
            }
        }
        let conflict = match stuck.map(|fixup| fixup.attempt(self.repo, tree)) {
            Some(Ok(Patched::Conflict { conflict, .. })) => Some(conflict),
            _ => None,
        };
        report.paths = conflict
            .as_ref()
            .map(|conflict| conflict.paths())
            .unwrap_or_default();
        report.with = stuck.map(|fixup| fixup.with.clone()).unwrap_or_default();
        let names: Vec<_> = due.groups.iter().flatten().map(|it| &it.name).collect();
        report.message = Some(match stuck {
            Some(fixup) => format!(
                "the fix-up of {} no longer applies: {}",
                due.topic, fixup.name
            ),
            None => format!(
                "the fix-ups of {} disagree: {}",
                due.topic,
                text::some_of(&names)
            ),
        });
        report.help = Some(format!(
            "{}, or delete the file if it is no longer needed",
            self.resolve_hint(report)
        ));
        if is_asked || self.wants_opening(report.title()) {
            self.open_fixup(due, tip, tree, conflict.as_ref(), report)?;
        }
        Ok(())
    }

    /// The person starts from `conflict` if there is one, and else from `tree`.
    fn open_fixup(
        &mut self,
        due: &Due<'_>,
        tip: Tip,
        tree: Oid,
        conflict: Option<&Conflict>,
        report: &StepReport,
    ) -> Result<()> {
        let mut opening = self.opening(due.topic, tip, conflict)?;
        let is_replaced = |it: &&&Resolution| {
            it.recipe
                .as_ref()
                .is_none_or(|recipe| *recipe == self.target.address)
        };
        opening.replaces = due
            .groups
            .iter()
            .flatten()
            .filter(is_replaced)
            .map(|it| it.name.clone())
            .collect();
        opening.overrides = due.has_foreign;
        opening.shown = if conflict.is_some() {
            opening.shown
        } else {
            tree
        };
        opening
            .timeline
            .push((report.title().to_owned(), tip.commit));
        self.opening = Some(Box::new(opening));
        Ok(())
    }
}
