//! Which commits a branch has, when other branches move.

use crate::support::*;

const FIX: &str = "git branch stable
    on main 'line c 1 x'
    on fix 'line a 5 first' First
    on fix 'line b 5 second' Second";
const FROM_MAIN: &str = r#"topic "fix" { branch "fix" from="main"; }
    recipe "next" { base "stable"; apply "fix"; }"#;
const BY_FORK: &str = r#"base "main"; recipe "next" { base "stable"; apply "fix"; }"#;

#[test]
fn a_branch_that_its_from_has_merged_keeps_its_commits() {
    let repo = Repo::with(FIX, FROM_MAIN);
    repo.build();
    repo.sh("git merge -q --no-ff fix; on main 'line c 2 y'");
    repo.recipe("build --strict").ok().says("fresh");
    repo.recipe("prune --reworked").says("nothing to remove");
}

#[test]
fn a_branch_that_its_from_has_fast_forwarded_to_stops_the_build() {
    let repo = Repo::with(&format!("{FIX}; git merge -q fix"), FROM_MAIN);
    repo.recipe("build")
        .exits(2)
        .says("cannot tell which commits");
}

#[test]
fn first_commits_that_its_from_has_merged_are_missed_aloud() {
    let repo = Repo::with(&format!("{FIX}; git merge -q --no-ff fix^"), FROM_MAIN);
    repo.doubted().says("leaves out").says("\"First\"");
    repo.sh("git checkout -q stable
        git cherry-pick fix^
        git checkout -q main");
    repo.recipe("build --strict").ok();
}

#[test]
fn first_commits_that_a_base_has_fast_forwarded_over_are_missed_until_from_settles_it() {
    let repo = Repo::with(FIX, BY_FORK);
    repo.sh("recipe build --strict; git merge -q fix^");
    for _ in 0..2 {
        repo.recipe("build")
            .exits(1)
            .says("no longer has")
            .says("\"First\"");
    }
    repo.write("Recipefile", FROM_MAIN.replace("main", &repo.id("fix~2")));
    repo.recipe("build --strict").ok();
    assert_eq!(repo.subjects("stable..next"), ["First", "Second"]);
}

#[test]
fn commits_that_upstream_has_rewound_do_not_come_back_in_silence() {
    let repo = Repo::with(FIX, BY_FORK);
    repo.sh("recipe build --strict; git reset -q --hard main^");
    repo.doubted()
        .says("now has commits")
        .says("\"Change main\"");
}

#[test]
fn the_old_form_of_an_amended_commit_does_not_come_back_in_silence() {
    let recipefile = r#"topic "child" { needs "parent"; }
        recipe "next" { base "main"; apply "child"; }"#;
    for (amended, message) in [
        ("parent", "--no-edit"),
        ("parent", "-m Reworded"),
        ("main", "--no-edit"),
    ] {
        let repo = Repo::with(
            &format!(
                "on {amended} 'line a 5 x; echo >secret' Parent
                git branch child {amended}
                on child 'line b 5 y' Child
                git checkout -q {amended}
                git rm -q secret
                git commit -q --amend {message}
                git checkout -q main
                git branch parent main 2>/dev/null || true"
            ),
            recipefile,
        );
        repo.doubted()
            .says("looks like an old form of")
            .says(&repo.id(amended)[..7]);
        repo.sh(&format!(
            "git rebase -q --onto {amended} child^ child; git checkout -q main"
        ));
        repo.recipe("build --strict").ok();
    }
}

#[test]
fn a_needed_topic_that_was_only_rebased_or_went_on_gives_no_warning() {
    let repo = Repo::with(
        "on parent 'line a 5 x' Parent
        git branch child parent
        on child 'line a 15 y' Child",
        r#"topic "child" { needs "parent"; }
        recipe "next" { base "main"; apply "child"; }"#,
    );
    repo.sh("recipe build --strict
        on parent 'line a 25 z' More
        recipe build --strict
        on main 'line c 1 x'
        git rebase -q main parent
        git checkout -q main
        recipe build --strict");
    assert_eq!(repo.subjects("main..next"), ["Parent", "More", "Child"]);
}

#[test]
fn a_replay_doubts_a_merge_that_had_a_conflict() {
    let script = "git branch stable
        on fix 'line a 15 fix'
        on main 'line a 15 other'
        on fix 'git merge -q main || git checkout -q --ours a; line b 5 more' Merge";
    Repo::with(script, BY_FORK)
        .doubted()
        .says("has changes of its own");
}

#[test]
fn first_commits_that_upstream_took_and_reverted_are_missed_aloud() {
    for story in [
        "git merge -q fix^; git revert --no-edit HEAD",
        "git merge -q --no-ff fix^
        git revert -m1 --no-edit HEAD
        on fix 'git merge -q main'",
    ] {
        for verb in ["apply", "squash", "merge"] {
            let recipefile = format!(r#"recipe "next" {{ base "main"; {verb} "fix"; }}"#);
            let repo = Repo::with(&format!("{FIX}; {story}"), &recipefile);
            repo.doubted().says("stands on").says("\"First\"");
        }
    }
}

#[test]
fn first_commits_that_a_base_has_merged_are_missed_after_the_branch_merged_that_base() {
    let repo = Repo::with(
        &format!(
            "{FIX}
            git merge -q --no-ff fix^
            on fix 'git merge -q main'"
        ),
        BY_FORK,
    );
    repo.doubted().says("leaves out").says("\"First\"");
}

#[test]
fn the_commits_of_a_merged_branch_that_a_topic_starts_from_are_not_its_own() {
    let repo = Repo::with(
        "GIT_AUTHOR_NAME=Maintainer on maint 'line c 1 version-1.1' 'Release 1.1'
        git branch fix maint
        on fix 'line a 5 x' Fix
        on main 'line c 1 version-2.0'
        git merge -q -s ours maint",
        r#"recipe "applied" { base "main"; apply "fix"; }
        recipe "merged" { base "main"; merge "fix"; }"#,
    );
    repo.recipe("build --strict").ok();
    assert_eq!(repo.subjects("main..applied"), ["Fix"]);
    repo.sh("git merge -q fix; recipe build --strict");
    assert_eq!(
        [repo.id("applied"), repo.id("merged")],
        [repo.id("main").as_str(); 2]
    );
}
