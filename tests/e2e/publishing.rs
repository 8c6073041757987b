//! When a branch moves, and when it must not.

use crate::support::*;

#[test]
fn someone_elses_commit_on_the_branch_is_refused_without_force() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.build();
    repo.sh("on next 'line c 1 mine' 'My work'; on one 'line b 1 more'");
    let (mine, stamp) = (repo.id("next"), repo.read(".recipe/stamps/next.stamp"));
    assert_eq!(statuses(&repo.json("plan")), ["refused"]);
    repo.recipe("build")
        .exits(1)
        .says("My work")
        .says("--force");
    assert_eq!(
        (repo.id("next"), repo.read(".recipe/stamps/next.stamp")),
        (mine.clone(), stamp)
    );
    repo.recipe("build --force").ok();
    assert_eq!(
        (
            repo.id("next@{1}"),
            repo.sh("git reflog -1 --format=%gs next")
        ),
        (mine, "recipe build --force".to_owned())
    );
}

#[test]
fn a_fast_forward_needs_no_force_and_a_fresh_clone_goes_by_the_committer() {
    let repo = Repo::with(&format!("{TWO_TOPICS}; git branch next two"), MERGE_BOTH);
    repo.build();
    repo.sh("on one 'line b 1 more'");
    let clone = repo.clone_as("clone", "");
    clone.sh("git branch -q next origin/next");
    assert_eq!(statuses(&clone.build()), ["built"]);
    repo.sh("on next 'line c 1 mine'");
    repo.clone_as("later", "")
        .try_sh("git branch -q next origin/next; recipe build")
        .exits(1)
        .says("refused");
}

#[test]
fn a_copy_of_a_repository_leaves_the_worktrees_of_the_original_alone() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.build();
    repo.sh("git worktree add -q ../next next; on one 'line b 1 more'; cp -a ../repo ../copy");
    let copy = repo.at("../copy");
    copy.recipe("build --force")
        .exits(1)
        .says("linked to a repository elsewhere");
    copy.sh("rm -r .git/worktrees/next");
    copy.build();
    assert_eq!(copy.line("next:b", 1), "more");
    assert_eq!(repo.at("../next").sh("git status -s; head -1 b"), "1");
}

#[test]
fn a_clean_worktree_comes_along_and_a_dirty_one_is_refused() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.build();
    repo.sh("git worktree add -q ../next next; on one 'line b 1 more; echo new >new'");
    let worktree = repo.at("../next");
    for (mess, message, tidy) in [
        ("echo edit >>c", "uncommitted changes", "git checkout -q c"),
        ("echo mine >new", "untracked file in the way", "rm new"),
    ] {
        worktree.sh(mess);
        repo.recipe("build --force").exits(1).says(message);
        worktree.sh(tidy);
    }
    worktree.sh("touch b; echo note >note");
    repo.build();
    assert_eq!(
        worktree.sh("git status --porcelain; head -1 b; cat new"),
        "?? note\nmore\nnew"
    );
}

#[test]
fn a_branch_that_moves_during_the_build_is_left_alone() {
    let repo = Repo::with(
        TWO_TOPICS,
        r#"
        recipe "next" { base "main"; merge "one"; check "git -C \"$RECIPE_DIR\" branch next two"; }
        recipe "other" { base "main"; merge "two"; }"#,
    );
    assert_eq!(statuses(&repo.json("build")), ["refused", "built"]);
    assert_eq!(
        (repo.id("next"), repo.has(".recipe/stamps/next.stamp")),
        (repo.id("two"), false)
    );
}

#[test]
fn a_branch_in_the_way_by_its_name_is_refused() {
    Repo::with(&format!("{TWO_TOPICS}; git branch next/old"), MERGE_BOTH)
        .recipe("plan")
        .exits(1)
        .says("beside the branch `next/old`");
}

#[test]
fn append_only_ever_fast_forwards_also_from_a_fresh_clone() {
    let repo = Repo::with(
        TWO_TOPICS,
        r#"recipe "next" history="append" { base "main"; apply "one" "two"; }
        recipe "seen" { base "main"; apply "one" "two"; }"#,
    );
    repo.build();
    let first = repo.id("next");
    repo.sh("on one 'line b 1 more'");
    let clone = repo.clone_as("clone", "--single-branch");
    repo.build();
    assert_eq!(
        (repo.id("next^"), repo.id("next^2"), repo.tree("next")),
        (first, repo.id("seen"), repo.tree("seen"))
    );
    assert_eq!(statuses(&repo.build()), ["fresh", "fresh"]);
    assert_eq!(clone.build()["recipes"][0]["commit"], repo.id("next"));
}

#[test]
fn ff_only_takes_additions_and_refuses_rewinds() {
    let recipe =
        |topics| format!(r#"recipe "next" history="ff-only" {{ base "main"; merge {topics}; }}"#);
    let repo = Repo::with(TWO_TOPICS, &recipe("one"));
    repo.build();
    repo.write("Recipefile", recipe("one two"));
    repo.build();
    repo.write("Recipefile", recipe("two"));
    repo.recipe("build")
        .exits(1)
        .says("refused")
        .says("does not descend");
}

#[test]
fn undo_puts_back_branches_and_stamps_again_and_again() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    let state = || {
        repo.sh("git rev-parse -q --verify next || true
            cat .recipe/stamps/* 2>/dev/null || true")
    };
    let mut states = Vec::new();
    for round in 0..3 {
        states.push(state());
        repo.sh(&format!(
            "on one 'line b 1 {round}x'; recipe build; recipe build"
        ));
    }
    repo.sh("git reflog expire --expire=now --all
        git gc -q --prune=now
        on next 'line c 1 mine'");
    repo.recipe("undo").exits(1).says("--force");
    repo.sh("git branch -f next next^");
    while let Some(before) = states.pop() {
        repo.recipe("undo").ok().says("undone");
        assert_eq!(state(), before);
    }
    repo.recipe("undo").exits(1).says("nothing to undo");
    assert_eq!(statuses(&repo.build()), ["built"]);
}

#[test]
fn a_symbolic_ref_is_refused_and_its_target_stays() {
    let repo = Repo::with(
        &format!("{TWO_TOPICS}; git symbolic-ref refs/heads/next refs/heads/main"),
        MERGE_BOTH,
    );
    let before = repo.id("main");
    repo.recipe("build --force")
        .exits(1)
        .says("another name for refs/heads/main");
    assert_eq!(repo.id("main"), before);
}
