//! Replays on histories in memory.

use std::cell::RefCell;

use super::placer::{Objects, Placer};
use super::series;
use crate::build::Fetch;
use crate::build::cache::Turns;
use crate::build::inputs::clones::Gaps;
use crate::build::report::StepStatus::{self, Applied, Conflict, Landed, Skipped};
use crate::build::steps::cache::StepCache;
use crate::build::steps::commands::script::Scripts;
use crate::build::steps::commits::Tip;
use crate::build::steps::effect::Effect;
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks;
use crate::build::steps::options::OnConflict;
use crate::change::Upstream;
use crate::change::fixture::Bench;
use crate::git::{Growth, Identity, Oid};
use crate::merge::Resolutions;
use crate::state::Table;
use crate::support::cores::Cores;

const START: &str = "a: one two three; b: four five six";

/// Each of `versions` is a commit on the one before.
fn line(bench: &Bench, subject: &str, versions: &[&str]) -> Vec<Oid> {
    let mut commits = vec![bench.commit(START, &[], "Start")];
    for files in versions {
        commits.push(bench.commit(files, &commits[commits.len() - 1..], subject));
    }
    commits
}

fn replay(bench: &Bench, table: &Table, upstream: &[&str], topic: &[&str]) -> Effect {
    let base = line(bench, "Upstream", upstream).pop().unwrap();
    let picks = picks::of(bench.store(), &line(bench, "Topic", topic)[1..], &[]).unwrap();
    let merger = bench.merger();
    let cache = &StepCache::new(table);
    let cores = &Cores::new(1);
    let history = StepHistory {
        repo: merger.repo,
        merger,
        cache,
        gaps: &Gaps::new(Fetch::Never),
        upstream: &Upstream::default(),
        cores,
        base,
        base_name: "main",
        lacking: RefCell::default(),
        growth: Growth::on(base).into(),
    };
    let mut placer = Placer {
        merger,
        cache,
        turns: Turns {
            in_flight: &Default::default(),
            cores,
        },
        resolutions: &Resolutions::default(),
        block: "",
        recipe: "next",
        committer: Identity::recipe(),
        signs_off: false,
        objects: Objects::default(),
        guide: None,
        on_conflict: OnConflict::Stop,
        expects_stop: false,
        runner: None,
        scripts: Scripts::MayRun,
    };
    let start = Tip::of(bench.store(), base).unwrap();
    series::put_in(
        &history,
        &mut placer,
        "topic",
        &picks::items_of(&picks),
        start,
    )
}

struct Case {
    upstream: &'static [&'static str],
    topic: &'static [&'static str],
    statuses: &'static [StepStatus],
    doubts: &'static [&'static str],
    result: &'static str,
}

const FIRST: &str = "a: one first two three; b: four five six";
const BOTH: &str = "a: one first two three; b: four five second six";

#[track_caller]
fn check(case: Case) {
    let bench = Bench::new();
    let effect = replay(&bench, &Table::new(None, 1), case.upstream, case.topic);
    let statuses: Vec<_> = effect.changes.iter().map(|it| it.status).collect();
    let doubts: Vec<_> = effect.doubts.iter().map(|it| it.question.code()).collect();
    assert_eq!(statuses, case.statuses);
    assert_eq!(doubts, case.doubts);
    assert_eq!(effect.tip.tree, bench.tree(case.result));
    assert_eq!(effect.is_stopped(), statuses.contains(&Conflict));
}

#[test]
fn what_has_landed_is_left_out_and_the_rest_goes_in() {
    check(Case {
        upstream: &[FIRST],
        topic: &[FIRST, BOTH],
        statuses: &[Landed, Applied],
        doubts: &[],
        result: BOTH,
    });
}

#[test]
fn a_series_that_upstream_has_squashed_has_landed_as_a_whole() {
    const AMENDED: &str = "a: one better two three; b: four five six";
    check(Case {
        upstream: &[AMENDED],
        topic: &[FIRST, AMENDED],
        statuses: &[Landed, Landed],
        doubts: &[],
        result: AMENDED,
    });
}

#[test]
fn what_upstream_has_reverted_goes_in_again_with_a_warning() {
    check(Case {
        upstream: &[FIRST, START],
        topic: &[FIRST],
        statuses: &[Applied],
        doubts: &["undone"],
        result: FIRST,
    });
}

#[test]
fn a_replay_stops_at_its_first_conflict_with_what_came_before() {
    check(Case {
        upstream: &["a: one two three; b: four five other six"],
        topic: &[
            FIRST,
            BOTH,
            "a: one first two three last; b: four five second six",
        ],
        statuses: &[Applied, Conflict],
        doubts: &[],
        result: "a: one first two three; b: four five other six",
    });
}

#[test]
fn an_empty_commit_is_skipped_and_has_not_landed() {
    check(Case {
        upstream: &[],
        topic: &[START, FIRST],
        statuses: &[Skipped, Applied],
        doubts: &[],
        result: FIRST,
    });
}

#[test]
fn a_warm_cache_gives_the_same_commit() {
    let bench = Bench::new();
    let table = Table::new(None, 1);
    let upstream = ["a: zero one two three; b: four five six"];
    let [cold, warm] = [(); 2].map(|()| replay(&bench, &table, &upstream, &[FIRST, BOTH]));
    assert_eq!(warm.tip.commit, cold.tip.commit);
    assert!(cold.changes.iter().all(|it| !it.cached));
    assert!(warm.changes.iter().all(|it| it.cached));
}
