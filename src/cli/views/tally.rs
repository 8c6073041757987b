//! What went into a recipe, as in `41 patches, 2 landed upstream`.

use crate::build::report::{RecipeReport, StepReport, StepStatus};
use crate::support::text::count;

#[derive(Default)]
struct Counts {
    merges: usize,
    patches: usize,
    commits: usize,
    /// Changes that are in, and how they got there.
    cached: usize,
    applied_anew: usize,
    landed: usize,
    resolved: usize,
    skipped: usize,
    pending: usize,
    checks_passed: usize,
}

pub fn of(report: &RecipeReport) -> String {
    let mut tally = Counts::default();
    for step in &report.steps {
        tally.add_status(step.status);
        if step.topic.is_some() && step.status != StepStatus::Skipped {
            tally.add_topic(step);
        }
    }
    tally.text()
}

fn is_in(status: StepStatus) -> bool {
    matches!(status, StepStatus::Applied | StepStatus::Resolved)
}

impl Counts {
    fn add_status(&mut self, status: StepStatus) {
        match status {
            StepStatus::Resolved => self.resolved += 1,
            StepStatus::Skipped => self.skipped += 1,
            StepStatus::Pending => self.pending += 1,
            StepStatus::Passed => self.checks_passed += 1,
            _ => {}
        }
    }

    fn add_topic(&mut self, step: &StepReport) {
        let is_merge = step.kind == "merge";
        let is_squash = step.kind == "squash";
        if step.commit.is_some() && is_merge {
            self.merges += 1;
        } else if step.commit.is_some() && is_squash {
            self.commits += 1;
        }
        if step.status == StepStatus::Landed && step.changes.is_empty() {
            self.landed += 1;
        }
        for change in &step.changes {
            if change.status == StepStatus::Landed {
                self.landed += 1;
            }
            if !is_in(change.status) || change.commit.is_none() {
                continue;
            }
            if change.cached {
                self.cached += 1;
            } else {
                self.applied_anew += 1;
            }
            if !is_merge && !is_squash && is_in(step.status) {
                match change.file {
                    None if change.merge => self.merges += 1,
                    Some(_) => self.patches += 1,
                    None => self.commits += 1,
                }
            }
        }
    }

    fn text(&self) -> String {
        // If nothing came from the cache, it goes without saying that all was applied anew.
        let applied_anew = if self.cached > 0 {
            self.applied_anew
        } else {
            0
        };
        let nouns = [
            (self.merges, "merge"),
            (self.patches, "patch"),
            (self.commits, "commit"),
        ];
        let states = [
            (applied_anew, "applied anew"),
            (self.resolved, "resolved"),
            (self.landed, "landed upstream"),
            (self.skipped, "skipped"),
            (self.pending, "pending"),
        ];
        let mut parts = Vec::new();
        for (number, noun) in nouns {
            if number > 0 {
                parts.push(count(number, noun));
            }
        }
        for (number, state) in states {
            if number > 0 {
                parts.push(format!("{number} {state}"));
            }
        }
        if self.checks_passed > 0 {
            parts.push(format!("{} passed", count(self.checks_passed, "check")));
        }
        parts.join(", ")
    }
}
