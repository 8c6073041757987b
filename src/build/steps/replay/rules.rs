//! `on-conflict`: settles the files that have a rule, and leaves the rest to the resolutions.
//!
//! This comes last, after the search for a landed change and any three-way merge. A resolution is then
//! only for the files that are left, so it still fits when the next release has another version line.

use bstr::BString;

use super::guide::Handwork;
use super::placer::{Attempt, Placed, Placer, Unmade, Unsettled};
use crate::build::doubt::Doubt;
use crate::build::inputs::rules_for;
use crate::build::report::RuleUse;
use crate::build::steps::commands::Runner;
use crate::build::steps::commands::script::{self, Ran};
use crate::build::steps::commits::Tip;
use crate::error::{Question, Result, StepError};
use crate::git::{Commit, Oid, Snapshot, TreeChange};
use crate::graph::{Target, TargetId};
use crate::merge::{Settlement, count_markers};
use crate::recipefile::{Command, Remedy, Rule, Script, quoted};
use crate::support::key::Key;
use crate::support::url;

/// A change of `topic` on `head`.
pub struct Ruled<'r, 'p> {
    pub placer: &'r mut Placer<'p>,
    pub topic: &'r str,
    pub head: Tip,
}

impl<'p> Ruled<'_, 'p> {
    /// Anything but a conflict stays as it is.
    pub fn settle(mut self, attempt: Attempt) -> Result<Attempt> {
        let Attempt::Conflict(mut unsettled) = attempt else {
            return Ok(attempt);
        };
        let uses = self.settle_files(&mut unsettled)?;
        if uses.is_empty() {
            return Ok(Attempt::Conflict(unsettled));
        }
        let is_remade = |it: &&RuleUse| {
            self.rule_of(it.path.as_bytes())
                .is_some_and(|it| it.command().is_some())
        };
        let remakes: Vec<_> = uses
            .iter()
            .filter(is_remade)
            .map(|it| it.path.clone())
            .collect();
        let conflict = unsettled.conflict;
        let resolved = conflict.paths();
        let before = conflict.tree;
        let rest = if conflict.files.is_empty() {
            Attempt::Placed(self.placer.adopt(self.head.tree, conflict.tree)?)
        } else {
            self.placer
                .use_resolutions(self.topic, self.head.tree, conflict)?
        };
        match rest {
            Attempt::Placed(mut placed) => {
                placed.rules = uses;
                let handwork = Handwork::new(self.placer.store(), resolved, [before, placed.tree])?;
                self.remake(placed, &remakes, &handwork)
            }
            Attempt::Conflict(mut rest) => {
                let paths = rest.conflict.files.iter().map(|it| &it.path);
                rest.details.extend(paths.filter_map(|it| self.dissent(it)));
                rest.details.extend(uses.iter().map(RuleUse::to_string));
                rest.remakes = remakes;
                Ok(Attempt::Conflict(rest))
            }
            unmade @ Attempt::Unmade(_) => Ok(unmade),
        }
    }

    /// What a person has made of the change at `place`, if anyone has.
    pub fn decided(mut self, place: Key) -> Result<Option<Attempt>> {
        let Some(decision) = self.placer.decision(place) else {
            return Ok(None);
        };
        let mut placed = self.placer.adopt(self.head.tree, decision.tree)?;
        for path in &decision.remakes {
            placed
                .rules
                .extend(self.rule_of(path.as_bytes()).map(|rule| use_of(rule, path)));
        }
        self.remake(placed, &decision.remakes, &decision.handwork)
            .map(Some)
    }

    /// The nearest, if it may be used.
    fn rule_of(&self, path: &[u8]) -> Option<&'p Rule> {
        let rule = self.rule_in(self.placer.runner?.target, path)?;
        self.dissenter(rule, path).is_none().then_some(rule)
    }

    fn rule_in(&self, target: &'p Target, path: &[u8]) -> Option<&'p Rule> {
        let rules = rules_for(self.placer.runner?.project, target, self.topic);
        rules.into_iter().rfind(|rule| rule.covers(path))
    }

    /// A recipe that would get what `rule` makes of `path`, since that is to hold in all recipes of
    /// the topic, and that has no such rule itself.
    fn dissenter(&self, rule: &Rule, path: &[u8]) -> Option<&'p Target> {
        let runner = self.placer.runner?;
        let guide = self.placer.guide?;
        if guide.base != runner.history.base_name || !guide.common.contains(self.topic) {
            return None;
        }
        let graph = &runner.project.graph;
        let has_topic = |id: &TargetId| {
            graph[*id].root == runner.target.root && graph.topic_in(*id, self.topic).is_some()
        };
        let mut recipes = graph.target_ids().filter(has_topic).map(|id| &graph[id]);
        recipes.find(|it| self.rule_in(it, path).map(spelling) != Some(spelling(rule)))
    }

    /// Why the recipe's own rule for `path` is not used, if it has one.
    fn dissent(&self, path: &BString) -> Option<String> {
        let rule = self.rule_in(self.placer.runner?.target, path)?;
        Some(format!(
            "the rule in line {} is not used for {path}, since `{}` has {} too and lacks that rule",
            rule.line(),
            self.dissenter(rule, path)?.address,
            self.topic
        ))
    }

    /// Takes the files that a rule settles out of the conflict.
    fn settle_files(&self, unsettled: &mut Unsettled) -> Result<Vec<RuleUse>> {
        let store = self.placer.store();
        let conflict = &mut unsettled.conflict;
        let paths: Vec<BString> = conflict.files.iter().map(|it| it.path.clone()).collect();
        let dissents = paths.iter().filter_map(|path| self.dissent(path));
        unsettled.details.extend(dissents);
        let mut uses = Vec::new();
        if paths.iter().all(|path| self.rule_of(path).is_none()) {
            return Ok(uses);
        }
        let recorded = self
            .placer
            .resolutions
            .candidates(&conflict.clashes(store)?);
        let has_resolution = |path: &BString| {
            let mut clashes = recorded.iter().flat_map(|it| &it.clashes);
            clashes.any(|clash| clash.path == *path)
        };
        for path in paths.iter().filter(|path| !has_resolution(path)) {
            let Some(rule) = self.rule_of(path) else {
                continue;
            };
            let way = match rule.remedy {
                Remedy::Prefer(prefer) => Settlement::Prefer(prefer),
                Remedy::Run(_) => Settlement::PutBack(self.head.tree),
            };
            if conflict.settle(store, path, way)? {
                uses.push(use_of(rule, &path.to_string()));
            } else {
                unsettled.details.push(format!(
                    "the rule in line {} cannot settle {path}, where more than lines are in conflict",
                    rule.line()
                ));
            }
        }
        Ok(uses)
    }

    /// Runs the command of each rule once, however many of `paths` it is for.
    fn remake(
        &mut self,
        mut placed: Placed,
        paths: &[String],
        handwork: &Handwork,
    ) -> Result<Attempt> {
        let store = self.placer.store();
        let mut done: Vec<&Rule> = Vec::new();
        for path in paths {
            if let Some(rule) = self.rule_of(path.as_bytes())
                && let (Some(command), Some(runner)) = (rule.command(), self.placer.runner)
                && !done.iter().any(|&other| std::ptr::eq(other, rule))
            {
                done.push(rule);
                let work = match self.run(runner, rule, command, placed.tree)? {
                    Made::Work(work) => work,
                    Made::Not(unmade) => return Ok(Attempt::Unmade(unmade)),
                };
                placed
                    .doubts
                    .extend(self.lost(rule, paths, placed.tree, &work)?);
                let base = store.tree_of(runner.history.base)?;
                let mut edits = Vec::new();
                for change in self.taken(rule, [placed.tree, work.tree], handwork)? {
                    if count_markers(store, change.new)? > count_markers(store, change.old)? {
                        let problem = StepError::RuleLeftMarkers {
                            topic: self.topic.to_string(),
                            line: rule.line(),
                            path: change.path.to_string(),
                        };
                        return Ok(Attempt::Unmade(self.failure(problem, None)));
                    }
                    let path = change.path.to_string();
                    let is_edited = !paths.contains(&path)
                        && change.old != store.entry_at(base, &change.path)?;
                    if is_edited || handwork.edited.contains(&path) {
                        placed.doubts.push(Doubt::new(
                            self.topic,
                            Question::RuleOverwritesEdit {
                                line: rule.line(),
                                path,
                            },
                        ));
                    }
                    edits.push((change.path, change.new));
                }
                let tree = store.edit(placed.tree, &edits)?;
                placed = placed.then(self.placer.adopt(self.head.tree, tree)?);
            }
        }
        Ok(Attempt::Placed(placed))
    }

    /// What a command has done to the files that are its to make. All else is a by-product.
    fn taken(
        &self,
        rule: &Rule,
        [before, after]: [Oid; 2],
        handwork: &Handwork,
    ) -> Result<Vec<TreeChange>> {
        let mut changes = self.placer.store().changes(before, after)?;
        changes.retain(|it| {
            self.is_nearest(rule, &it.path) && !handwork.resolved.contains(&it.path.to_string())
        });
        Ok(changes)
    }

    /// Those of `paths` that the command of `rule` was to make of `before`, and that `work` lacks.
    fn lost(
        &self,
        rule: &Rule,
        paths: &[String],
        before: Oid,
        work: &Snapshot,
    ) -> Result<Vec<Doubt>> {
        let store = self.placer.store();
        let mut doubts = Vec::new();
        for path in paths
            .iter()
            .filter(|it| self.is_nearest(rule, it.as_bytes()))
        {
            let entry_in = |tree| store.entry_at(tree, path.as_bytes());
            if entry_in(before)?.is_none() && entry_in(work.tree)?.is_none() {
                doubts.push(Doubt::new(
                    self.topic,
                    Question::RuleMadeNothing {
                        line: rule.line(),
                        path: path.to_string(),
                    },
                ));
            } else if work.unkept.contains(path) {
                doubts.push(Doubt::new(
                    self.topic,
                    Question::RuleWorkUnkept {
                        line: rule.line(),
                        path: path.to_string(),
                    },
                ));
            }
        }
        Ok(doubts)
    }

    fn is_nearest(&self, rule: &Rule, path: &[u8]) -> bool {
        self.rule_of(path).is_some_and(|it| std::ptr::eq(it, rule))
    }

    fn failure(&self, problem: StepError, log: Option<String>) -> Unmade {
        self.placer.cache.mark_unrepeatable();
        Unmade::Failed { problem, log }
    }

    fn run(&self, runner: Runner<'_>, rule: &Rule, command: &Command, tree: Oid) -> Result<Made> {
        let store = self.placer.store();
        let commit = Commit::anonymous(tree, vec![self.head.commit], "Before a rule's command\n");
        let start = Tip::of(store, store.write_commit(&commit)?)?;
        let script = Script {
            command: command.clone(),
            message: None,
            files: None,
            containing: None,
            optional: false,
        };
        Ok(
            match script::run(&runner, &script, &[], start, self.placer.scripts)? {
                Ran::Done { work, .. } => Made::Work(work),
                Ran::Pending => Made::Not(Unmade::Pending),
                Ran::Failed(it) => {
                    let problem = StepError::RuleFailed {
                        topic: self.topic.to_string(),
                        line: rule.line(),
                        how: it.how,
                        log: it.log.to_string(),
                    };
                    Made::Not(self.failure(problem, Some(it.log)))
                }
            },
        )
    }
}

enum Made {
    Work(Snapshot),
    Not(Unmade),
}

fn spelling(rule: &Rule) -> String {
    let (key, value) = match &rule.remedy {
        Remedy::Prefer(prefer) => ("prefer", prefer.name().to_owned()),
        Remedy::Run(command) => ("run", url::without_secrets(&command.line)),
    };
    format!("{key}={}", quoted(&value))
}

fn use_of(rule: &Rule, path: &str) -> RuleUse {
    RuleUse {
        path: path.to_owned(),
        rule: spelling(rule),
        line: rule.line(),
    }
}
