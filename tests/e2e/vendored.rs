//! `directory=` on `branch` and `pick`.

use crate::support::*;

/// `lib` has two commits since the tag `old`, which `main` has in `v/lib` and in `v/twin`.
fn vendoring(content: &str, verb: &str) -> Repo {
    Repo::with(
        "git checkout -q --orphan lib; commit Library; git tag old
        line a 5 five; commit First; line b 5 five; echo new >d; commit Second
        git checkout -q main
        git read-tree -u --prefix=v/lib old; git read-tree -u --prefix=v/twin old; commit Vendor
        git tag v1",
        &format!(
            r#"base "up" ref="main"
            topic "t" {{ {content}; }}
            recipe "next" {{ base "up"; {verb} "t"; }}"#
        ),
    )
}

const PICKS: &str = r#"pick "lib~1" "lib" directory="v/lib""#;
const BRANCH: &str = r#"branch "lib" from="old" directory="./v/lib/""#;

#[test]
fn commits_go_where_git_cherry_pick_puts_them() {
    for (content, verb) in [
        (PICKS, "apply"),
        (PICKS, "merge"),
        (BRANCH, "apply"),
        (BRANCH, "squash"),
    ] {
        let repo = vendoring(content, verb);
        for folder in ["v/lib", "v/twin"] {
            repo.sh(&format!(
                "sed -i 's|v/lib|{folder}|' Recipefile; recipe lock; recipe build"
            ));
            let pick = format!("git cherry-pick -Xsubtree={folder} old..lib");
            assert_eq!(
                repo.tree("next"),
                repo.tree_after("main", &pick),
                "{content} {verb}"
            );
            repo.fsck();
        }
    }
}

#[test]
fn landed_and_excluded_changes_go_by_the_paths_in_the_folder() {
    let repo = vendoring(&format!(r#"{BRANCH}; exclude "/v/lib/d""#), "apply");
    repo.sh("on main 'line v/lib/a 5 five'; on main 'line v/lib/a 5 reworked; line b 5 five'");
    repo.doubted().says("reworked");
    assert_eq!(repo.sh("git diff --name-only main next"), "v/lib/b");
}

#[test]
fn a_file_that_was_not_vendored_is_not_looked_for_outside_the_folder() {
    let repo = vendoring(PICKS, "apply");
    repo.sh("on main 'git rm -q v/lib/a'");
    repo.recipe("build").exits(1).says("v/lib/a");
}

#[test]
fn a_conflict_gets_a_resolution_and_the_branch_stays() {
    for command in ["upgrade up --from v1", "resolve"] {
        let repo = vendoring(BRANCH, "apply");
        let tip = repo.id("lib");
        repo.sh("recipe build; on main 'line v/lib/a 5 other'");
        let started = repo.recipe(&format!("{command} --json")).json();
        repo.at(started["worktree"].as_str().unwrap())
            .sh("sed -i '/^<<<<<<</,/^>>>>>>>/cboth' v/lib/a; recipe continue");
        repo.build();
        assert_eq!(repo.line("next:v/lib/a", 5), "both", "{command}");
        assert_eq!(repo.line("next:v/lib/b", 5), "five", "{command}");
        assert_eq!(repo.id("lib"), tip, "{command}");
    }
}

#[test]
fn what_cannot_be_done_right_is_refused() {
    for (content, verb, code, message) in [
        (BRANCH, "merge", 2, "`merge` cannot"),
        (
            &format!("{BRANCH} merges=#true"),
            "apply",
            2,
            "merges cannot",
        ),
        (
            r#"branch "lib" directory="v/lib""#,
            "apply",
            2,
            "needs `from=`",
        ),
        (
            r#"branch "old" from="lib" directory="v/lib""#,
            "apply",
            2,
            "cannot tell",
        ),
        (
            r#"pick "lib" directory="../lib""#,
            "apply",
            2,
            "inside the tree",
        ),
        (
            r#"pick "lib" directory="v/lob""#,
            "apply",
            1,
            "not in the tree",
        ),
        (r#"pick "lib" directory="a""#, "apply", 1, "not a folder"),
    ] {
        vendoring(content, verb)
            .recipe("build")
            .exits(code)
            .says(message);
    }
    vendoring(BRANCH, "apply")
        .recipe("edit t")
        .exits(1)
        .says("cannot be written back");
}
