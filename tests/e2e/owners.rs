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

/// A release repository, and two clones of it.
fn team(recipe: &str) -> [Repo; 3] {
    let repo = Repo::new();
    repo.write(
        "Recipefile",
        format!("topic \"x\" {{ patch \"p/*.patch\"; }}\n{recipe}"),
    );
    repo.sh("git tag v1
        mkpatch p/first.patch 'line a 5 first'
        mkpatch ../security.patch 'line b 5 security'
        mkpatch ../feature.patch 'line c 5 feature'
        git add -f Recipefile p
        commit Project
        cd ..
        git clone -q --bare repo origin.git
        git clone -q origin.git ann
        git clone -q origin.git ben");
    ["../origin.git", "../ann", "../ben"].map(|path| repo.at(path))
}

const NEXT: &str = r#"recipe "next" { base "v1"; apply "x"; }"#;
const PUBLISH_FIX: &str = "cp ../security.patch p
    commit Fix
    git push -q origin main
    recipe build --push";

#[test]
fn a_stale_checkout_cannot_remove_what_a_colleague_has_published() {
    let [origin, ann, ben] = team(NEXT);
    ann.sh("recipe build --push");
    ben.sh(PUBLISH_FIX);
    ann.sh("cp ../feature.patch p; commit Feature");
    ann.recipe("build --push")
        .exits(1)
        .says("security")
        .says(&ben.id("main")[..7]);
    assert_eq!(origin.line("next:b", 5), "security");

    // Pulling is not enough, since the branch is still the old build.
    ann.sh("git pull -q --rebase");
    ann.recipe("push").exits(1);
    let pushed = ann.recipe("build --push --json").ok().json();
    assert_eq!(pushed["pushes"][0]["adds"][0], "feature");
    assert_eq!(origin.line("next:b", 5), "security");

    ann.sh("git rm -q p/security.patch; commit Drop; recipe build");
    assert_eq!(ann.json("push")["pushes"][0]["removes"][0], "security");
}

#[test]
fn a_shallow_runner_fetches_the_history_that_shows_it_is_not_stale() {
    let [origin, ann, ben] = team(NEXT);
    ben.sh(PUBLISH_FIX);
    ben.sh("git rm -q p/security.patch; commit Drop; git push -q origin main");
    ann.sh("git clone -q --depth 1 file://$PWD/../origin.git ../runner");
    ann.at("../runner")
        .recipe("build --push")
        .ok()
        .says("removes");
    assert_eq!(origin.line("next:b", 5), "5");
}

#[test]
fn a_host_that_takes_only_branches_still_hears_what_goes() {
    let [origin, ann, ben] = team(NEXT);
    origin.sh(
        r#"printf '#!/bin/sh\n! grep -q refs/recipe/' >hooks/pre-receive
        chmod +x hooks/pre-receive"#,
    );
    ben.try_sh(PUBLISH_FIX).ok().says("takes no refs");
    ann.recipe("build --push")
        .ok()
        .says("removes")
        .says("security");
}

#[test]
fn append_does_not_revert_a_hotfix() {
    let [origin, ann, ben] = team(&NEXT.replace(" {", r#" history="append" {"#));
    ann.sh("recipe build --push; cp ../feature.patch p");
    ben.sh("git fetch -q
        git branch next origin/next
        on next 'line b 9 hotfix' Hotfix
        git push -q origin next
        git branch -qD next");
    ben.recipe("build --push").exits(1).says("Hotfix");
    ann.recipe("build --push").exits(1);
    assert_eq!(origin.line("next:b", 9), "hotfix");

    ben.sh("git diff origin/next~ origin/next >p/hotfix.patch; recipe build --push");
    assert_eq!(origin.line("next:b", 9), "hotfix");
}

#[test]
fn a_published_tag_moves_only_by_force() {
    let [origin, ann, _] = team(&NEXT.replace(" {", r#" branch="refs/tags/ours" {"#));
    ann.sh("recipe build --push; cp ../feature.patch p; recipe build");
    let published = origin.id("ours");
    ann.recipe("push").exits(1).says("tag");
    assert_eq!(origin.id("ours"), published);
    ann.recipe("push --force").ok();
    assert_eq!(origin.id("ours"), ann.id("ours"));
}

#[test]
fn a_topic_that_was_only_seen_is_not_rewound() {
    let [origin, ann, ben] = team(r#"recipe "next" { base "v1"; apply "fix"; }"#);
    ben.sh("git branch fix v1; on fix 'line b 1 first'; git push -q origin fix");
    ann.sh("recipe lock; cp Recipefile.lock ../old.lock");
    ben.sh("git branch -f fix v1; on fix 'line b 1 second'; git push -qf origin fix");
    ann.sh("recipe update; recipe build --push --topics; cp ../old.lock Recipefile.lock");
    ann.recipe("build --push --topics").exits(1);
    assert_eq!(origin.id("fix"), ben.id("fix"));
}

#[test]
fn diff_in_a_fresh_clone_shows_what_a_pull_request_changes() {
    let [_, ann, ben] = team(NEXT);
    ann.sh("recipe build --push");
    ben.sh("cp ../feature.patch p");
    ben.recipe("diff next")
        .ok()
        .says("feature")
        .never_says("first");
}

#[test]
fn lock_mends_conflict_markers_and_keeps_the_pins() {
    let [_, ann, _] = team(&NEXT.replace("v1", "up"));
    ann.sh("git branch up v1
        recipe lock
        commit Lock
        on up 'line c 30 moved'
        on other 'cp ../security.patch p; recipe lock'
        on main 'cp ../feature.patch p; recipe lock'
        ! git merge -q other");
    ann.recipe("build").exits(2).says("recipe lock");
    ann.sh("recipe lock; recipe build --locked");
    assert_eq!(ann.id("next~3"), ann.id("v1"));
}

#[test]
fn a_stale_push_that_adds_a_patch_takes_back_no_work_that_commits_do_not_show() {
    let fix_up = "(cd $(recipe resolve next x); line b 20 fixed); recipe continue";
    let move_hunk = r#"mkpatch ../x 'sed -i "20a check" b' v1; cp ../x p/first.patch"#;
    for theirs in [fix_up, move_hunk, "rm p/first.patch; touch p/.keep"] {
        let [origin, ann, ben] = team(&NEXT.replace("apply", "merge"));
        ann.sh(r#"mkpatch ../x 'sed -i "5a check" b' v1
            cp ../x p/first.patch
            commit First
            git push -q origin main
            recipe build --push"#);
        ben.sh(&format!(
            "git pull -q; {theirs}; commit Theirs; recipe build --push"
        ));
        let published = origin.id("next");
        ann.sh("cp ../feature.patch p; commit Feature");
        ann.recipe("build --push")
            .exits(1)
            .says("which this build lacks");
        assert_eq!(origin.id("next"), published, "{theirs}");
    }
}

#[test]
fn a_topic_that_is_behind_removes_nothing_and_one_that_was_amended_is_pushed() {
    let [origin, ann, ben] = team(r#"recipe "next" { base "v1"; apply "fix"; }"#);
    ann.sh(
        "git branch fix v1; on fix 'line a 1 first'; git push -q origin fix; recipe build --push",
    );
    ben.sh("git fetch -q; on fix 'line b 1 more' Security; recipe build --push --topics");
    ann.recipe("build --push").exits(1).says("is behind");
    assert_eq!(origin.line("next:b", 1), "more");

    ann.sh("git checkout -q fix
        git merge -q origin/fix
        git commit -q --amend -m Reworded
        git checkout -q main
        recipe build --push --topics");
    assert_eq!(origin.id("fix"), ann.id("fix"));
}

#[test]
fn a_hotfix_under_the_recipefiles_own_name_is_not_reverted() {
    for history in ["append", "rewind"] {
        let [origin, ann, ben] = team(&format!(
            r#"committer "Committer <committer@example.org>"
            recipe "next" history="{history}" {{ base "v1"; apply "x"; }}"#
        ));
        ann.sh("recipe build --push; on next 'line b 9 hotfix' Hotfix; git push -q origin next");
        ben.recipe("build --push").exits(1).says("Hotfix");
        assert_eq!(origin.line("next:b", 9), "hotfix");
    }
}

#[test]
fn a_push_of_a_patch_that_is_in_no_commit_gets_a_warning() {
    let [_, ann, _] = team(NEXT);
    ann.recipe("build --push").ok().never_says("warning");
    ann.sh("cp ../feature.patch p");
    ann.recipe("build --push")
        .ok()
        .says("p/feature.patch went into the push");
}
