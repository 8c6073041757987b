//! Changes that are in the tree already, though not where they would go.

use crate::support::*;

/// Moves the line `check` of `a` further down.
const MOVE: &str = "sed -i -e /check/d -e 25acheck a";

fn checks_in(repo: &Repo, branch: &str) -> String {
    repo.sh(&format!("git show {branch}:a | grep -c check"))
}

#[test]
fn a_patch_that_upstream_took_among_other_lines_and_moved_is_there_once() {
    let repo = Repo::with(
        &format!(
            "on fix 'sed -i 10acheck a'
            mkpatch p/x.patch 'sed -i 10acheck a'
            on main 'line a 8 near'
            git cherry-pick fix
            on main '{MOVE}'"
        ),
        r#"topic "t" { patch "p/x.patch"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.doubted().says("reworked");
    assert_eq!(checks_in(&repo, "next"), "1");
}

#[test]
fn a_commit_that_upstream_took_in_parts_and_moved_is_there_once() {
    let repo = Repo::with(
        &format!(
            "on fix 'sed -i 10acheck a; line b 5 x'
            on main 'sed -i 10acheck a'
            on main 'line b 5 x'
            on main '{MOVE}'"
        ),
        r#"recipe "next" { base "main"; apply "fix"; }"#,
    );
    repo.doubted().says("reworked");
    assert_eq!(checks_in(&repo, "next"), "1");
}

#[test]
fn a_fixup_that_upstream_took_and_moved_is_there_once() {
    let repo = Repo::with(
        "on fix 'line b 5 x'",
        r#"recipe "next" { base "main"; apply "fix"; }"#,
    );
    repo.open("resolve next fix").sh("sed -i 10acheck a");
    repo.sh(&format!(
        "recipe continue
        on main 'sed -i 10acheck a'
        on main '{MOVE}'"
    ));
    repo.doubted().says("reworked");
    assert_eq!(checks_in(&repo, "next"), "1");
}

#[test]
fn a_topic_that_the_recipe_below_has_does_not_go_in_again_in_silence() {
    let repo = Repo::with(
        "on fix 'sed -i 10acheck a'; on main 'line c 1 x'",
        &format!(
            r#"topic "move" {{ run "{MOVE}"; }}
            recipe "below" {{ base "main"; apply "fix" "move"; }}
            recipe "above" {{ base "below"; apply "fix"; }}"#
        ),
    );
    repo.doubted().says("already-there");
    assert_eq!(checks_in(&repo, "above"), "1");
}

#[test]
fn a_merge_is_in_doubt_if_it_brings_a_needed_topic_beside_its_backport() {
    let repo = Repo::with(
        "on parent 'sed -i 10acheck a' Check
        git branch child parent
        on child 'line b 5 x'
        on backport 'sed -i 20acheck a' Check",
        r#"topic "parent" { on "main" { branch "backport"; }; }
        topic "child" { needs "parent"; }
        recipe "next" { base "main"; merge "child"; }"#,
    );
    repo.doubted().says("already-there");
}

#[test]
fn a_change_that_goes_in_beside_its_own_backport_is_in_doubt() {
    let recipefile = r#"topic "patch" { patch "p/*"; }
        recipe "applied" { base "main"; apply "fix"; }
        recipe "merged" { base "main"; merge "fix"; }
        recipe "patched" { base "main"; apply "patch"; }"#;
    for (message, codes) in [
        ("Check", ["backported"; 3]),
        (
            "\"Adapted from $(git rev-parse fix)\"",
            ["backported", "backported", "already-there"],
        ),
        ("Unrelated", ["already-there"; 3]),
    ] {
        let script = format!(
            "on fix 'sed -i 10acheck a' Check
            git format-patch -q -1 -o p fix
            on main 'sed -i 20acheck a' {message}"
        );
        let repo = Repo::with(&script, recipefile);
        assert_eq!(doubts(&repo.json("build"), "code"), codes, "{message}");
        repo.build_as_proposed();
        assert_eq!(
            [checks_in(&repo, "applied"), checks_in(&repo, "merged")],
            ["1"; 2]
        );
    }
}
