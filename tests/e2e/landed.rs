//! Changes that upstream has taken.

use crate::support::*;

/// A topic of two commits, as a branch and as patches.
const TOPIC: &str = "on one 'line a 5 first' First; on one 'line a 5 second; line b 5 second' $'Second\\n\\nChange-Id: I0123456789'
    git format-patch -q -o p main..one; sed -i '/^index /d' p/*; on main 'line c 1 unrelated'";
const RECIPES: &str = r#"topic "patches" { patch "p/*"; }
    recipe "merged" { base "main"; merge "one"; }
    recipe "applied" { base "main"; apply "one"; }
    recipe "squashed" { base "main"; squash "one"; }
    recipe "patched" { base "main"; apply "patches"; }"#;

fn first_steps(repo: &Repo, field: &str) -> Vec<String> {
    repo.json("build")["recipes"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|recipe| column(&recipe["steps"], field))
        .collect()
}

#[test]
fn merged_picked_or_squashed_is_landed_even_after_upstream_moved_on() {
    for taking in
        ["git merge -q one", "git cherry-pick main..one", "git merge -q --squash one; commit Squashed"]
    {
        for later in ["true", "line a 5 rewritten; line b 6 adjacent"] {
            let repo = Repo::with(&format!("{TOPIC}; {taking}; on main '{later}'"), RECIPES);
            assert_eq!(first_steps(&repo, "status"), ["landed"; 4], "{taking}; {later}");
            assert_eq!(repo.sh("git rev-parse main merged applied squashed patched | uniq").len(), 40);
        }
    }
}

#[test]
fn only_the_commit_that_landed_is_left_out() {
    let repo = Repo::with(&format!("{TOPIC}; git cherry-pick one^"), RECIPES);
    let report = repo.json("build applied");
    assert_eq!(column(&report["recipes"][0]["steps"][0]["changes"], "status"), ["landed", "applied"]);
    assert_eq!(repo.subjects("main..applied"), ["Second"]);
}

#[test]
fn what_upstream_reverted_or_never_had_has_not_landed() {
    let reverted = format!(
        "{TOPIC}; git cherry-pick main..one; git revert --no-edit HEAD HEAD^; on main 'line a 5 other'"
    );
    assert_eq!(first_steps(&Repo::with(&reverted, RECIPES), "status"), ["conflict"; 4]);
    let removal = "git branch old; on main 'sed -i 5abug a'; on fix 'sed -i 6d a'; on old 'sed -i 5aother a'";
    Repo::with(removal, r#"base "main"; recipe "stable" { base "old"; apply "fix"; }"#)
        .recipe("build")
        .exits(1);
}

#[test]
fn an_altered_form_is_named_and_never_dropped() {
    for (message, sign) in [("First", "subject"), ("Other\n\nChange-Id: I0123456789", "Change-Id")] {
        let repo = Repo::with(
            &format!(
                "{TOPIC}; on main 'line b 5 altered; [ \"{sign}\" != subject ] || line a 5 altered' '{message}'"
            ),
            RECIPES,
        );
        assert_eq!(first_steps(&repo, "upstream_commit"), vec![repo.id("main"); 4]);
        repo.recipe("build").exits(1).says(&format!("has the same {sign}"));
    }
    let script = "mkpatch p/x.patch 'line a 5 ours'; on main 'line a 5 theirs'; sed -i \"1iSubject: Ours\\nGit-commit: $(git rev-parse main)\\n\" p/x.patch";
    Repo::with(script, r#"topic "t" { patch "p/*"; }; recipe "next" { base "main"; apply "t"; }"#)
        .recipe("build")
        .exits(1)
        .says("has the same Git-commit");
}

#[test]
fn a_change_that_was_backed_out_by_hand_has_not_landed() {
    let script = "on one 'line a 5 fix'; mkpatch p/x.patch 'line a 5 fix'; on main 'line a 5 fix' Take
        on main 'line a 5 5; line a 6 otherwise' 'Do it another way'";
    assert_eq!(first_steps(&Repo::with(script, RECIPES), "status"), ["conflict"; 4]);
}

#[test]
fn only_the_base_can_have_taken_a_change_that_conflicts() {
    let repo = Repo::with(
        "on one 'line a 5 fix'; on one 'line a 5 other'; on two 'line a 5 fix' Same; on main 'line c 1 x'",
        r#"recipe "applied" { base "main"; apply "one" "two"; }; recipe "merged" { base "main"; merge "one" "two"; }"#,
    );
    assert_eq!(statuses(&repo.json("build")), ["conflict"; 2]);
}

#[test]
fn a_commit_that_upstream_picked_and_then_moved_is_not_doubled() {
    for later in ["git mv new moved", "cat new >>b; git rm -q new"] {
        let script = format!(
            "on one 'echo fix >new' Add; on main 'line c 1 x'; git cherry-pick one; on main '{later}'"
        );
        let repo = Repo::with(&script, r#"recipe "next" { base "main"; apply "one"; }"#);
        assert_eq!(steps(&repo.build()), ["landed"], "{later}");
    }
}

#[test]
fn a_pick_of_a_commit_that_upstream_reverted_brings_it_back() {
    let repo = Repo::with(
        "on main 'line a 5 fix'; git tag fix; git revert --no-edit HEAD",
        r#"topic "t" { pick "fix"; }; recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.build();
    assert_eq!(repo.tree("next"), repo.tree("fix"));
}

#[test]
fn a_merge_conflicts_as_in_git_if_upstream_took_the_change_only_as_part_of_another() {
    let script =
        "on one 'line a 5 fix'; on main 'line a 5 fix; line b 5 more' Other; on main 'line a 5 later'";
    let repo = Repo::with(script, r#"recipe "next" { base "main"; merge "one"; }"#);
    assert_eq!(steps(&repo.json("build")), ["conflict"]);
}
