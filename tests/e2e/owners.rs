//! What recipe cannot read, or did not record, is somebody's work.

use crate::support::*;

#[test]
fn a_commit_that_gc_packs_during_a_check_is_still_refused() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.sh("recipe build; on main 'line c 1 x'; git gc -q; on next 'line b 1 mine' Mine");
    let mine = repo.id("next");
    let check = r#"check "git -C $RECIPE_DIR gc -q"; }"#;
    repo.write("Recipefile", MERGE_BOTH.replace('}', check));
    repo.recipe("build").exits(1).says("Mine");
    assert_eq!(repo.id("next"), mine);
}

#[test]
fn a_branch_stays_if_its_worktree_could_not_follow() {
    for obstacle in [
        "git update-index --assume-unchanged c; line c 2 mine",
        "git update-index --skip-worktree c; line c 2 mine",
        "touch $(git rev-parse --git-path index.lock)",
        "git bisect start",
        "git worktree lock .; mv ../live ../away",
    ] {
        let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
        repo.sh("recipe build; git worktree add -q ../live next; on main 'line c 1 x'");
        let old = repo.id("next");
        repo.at("../live").sh(obstacle);
        assert_eq!(statuses(&repo.json("build")), ["refused"], "{obstacle}");
        assert_eq!(repo.id("next"), old);
    }
}

#[test]
fn with_submodule_recurse_a_worktree_follows_whole_or_not_at_all() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.sh("git clone -q . ../lib
        git submodule -q add ../lib lib
        commit Library
        recipe build
        (cd ../lib; line a 1 newer; commit Newer)
        git update-index --cacheinfo 160000,$(git -C ../lib rev-parse HEAD),lib
        git commit -qm Bump
        git checkout -q next
        git config submodule.recurse true");
    repo.recipe("build").exits(1).says("a submodule that lacks");
    assert_eq!(repo.sh("git status --porcelain"), "");
    repo.sh("git -C lib fetch -q; recipe build");
    assert_eq!(repo.sh("git status --porcelain"), "");
    assert!(repo.read("lib/a").starts_with("newer"));
}

#[test]
fn a_worktree_that_is_edited_during_a_check_keeps_its_branch() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.sh("recipe build; git worktree add -q ../live next; on main 'line c 1 x'");
    let old = repo.id("next");
    let check = r#"check "echo mine >$RECIPE_DIR/../live/c"; }"#;
    repo.write("Recipefile", MERGE_BOTH.replace('}', check));
    repo.recipe("build").exits(1);
    assert_eq!(repo.id("next"), old);
    assert_eq!(repo.read("../live/c"), "mine\n");
}

#[test]
fn packs_that_a_multi_pack_index_lists_stay() {
    for option in ["", "--incremental"] {
        let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
        let builds = "for n in $(seq 10); do on main \"echo $n >>c\"; recipe build -q; done";
        repo.sh(builds);
        let written = repo.try_sh(&format!("git multi-pack-index write {option}"));
        if written.code != 0 && skipped("an incremental index needs git 2.47") {
            continue;
        }
        repo.sh(builds);
        repo.fsck();
    }
}
