//! Several clones, and one remote: a push takes nothing away without a cause.

use crate::support::*;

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
fn on_a_host_that_takes_only_branches_only_the_last_pusher_may_remove() {
    let [origin, ann, ben] = team(NEXT);
    origin.sh(
        r#"printf '#!/bin/sh\n! grep -q refs/recipe/' >hooks/pre-receive
        chmod +x hooks/pre-receive"#,
    );
    ben.try_sh(PUBLISH_FIX).ok().says("takes no refs");
    ann.recipe("build --push")
        .exits(1)
        .says("removes: security")
        .says("no readable record");
    ben.sh("git rm -q p/security.patch; commit Drop; recipe build --push");
    assert_eq!(origin.line("next:b", 5), "5");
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
    ann.recipe("build --push").exits(1).never_says("--force");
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
        fails git merge -q other");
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
    ann.recipe("build --push").exits(1).says("`fix` lacks");
    assert_eq!(origin.line("next:b", 1), "more");

    ann.sh("git checkout -q fix
        git pull -q origin fix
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

/// `origin` has the topic `fix`, and `../up` the upstream whose tags `v*` are the base.
fn team_on_upstream(attributes: &str) -> [Repo; 4] {
    let [origin, ann, ben] = team(&format!(
        r#"remote "up" url="../up"
        base "stable" remote="up" ref="v*"
        recipe "next" {attributes} {{ base "stable"; apply "x" "fix"; }}"#
    ));
    ann.sh("git clone -q ../repo ../up
        git branch fix v1
        on fix 'line a 20 fix'
        git push -q origin fix
        recipe build --push");
    [origin, ann.at("../up"), ann, ben]
}

const RELEASE: &str = "git checkout -q v1; line c 20 released; commit Release; git tag v2";

#[test]
fn a_base_that_was_not_fetched_takes_no_branch_back() {
    for attributes in ["", r#"history="append""#] {
        let [origin, up, ann, ben] = team_on_upstream(attributes);
        up.sh(RELEASE);
        ben.sh("recipe build --fetch --push");
        ann.try_sh("git fetch -q; git branch -qD next; recipe build --push")
            .exits(1)
            .says("`stable` lacks v2");
        assert_eq!(origin.line("next:c", 20), "released");
        ann.sh("git branch -qD next; recipe build --fetch --push");
    }
}

#[test]
fn a_commit_of_the_project_may_take_the_base_back() {
    let pin = "sed -i 's/ref=\"v\\*\"/ref=\"v1\"/' Recipefile";
    let unbump = "git checkout HEAD~ -- Recipefile.lock";
    for change in [pin, unbump] {
        let [origin, up, ann, _] = team_on_upstream("");
        ann.sh("recipe lock; commit Lock");
        up.sh(RELEASE);
        ann.sh("recipe update; commit Bump; recipe build --push");
        ann.try_sh(&format!("{change}; recipe build --push"))
            .exits(1);
        assert_eq!(origin.line("next:c", 20), "released");
        ann.sh("commit Back; recipe push");
        assert_eq!(origin.line("next:c", 20), "20");
    }
}

#[test]
fn a_base_of_another_name_explains_nothing_while_the_clone_is_behind() {
    let [origin, up, ann, ben] = team_on_upstream("");
    up.sh(RELEASE);
    ben.sh("recipe build --fetch --push");
    ann.try_sh("sed -i s/stable/lts/g Recipefile; commit Rename; recipe build --push")
        .exits(1)
        .says("`lts` lacks v2");
    assert_eq!(origin.line("next:c", 20), "released");
}

#[test]
fn a_lock_that_was_updated_to_a_stale_branch_removes_nothing() {
    let [origin, _, ann, ben] = team_on_upstream("");
    ben.sh("git fetch -q
        on fix 'line b 1 more' Security
        recipe lock
        commit Lock
        git push -q origin main fix
        recipe build --push");
    ann.try_sh("git pull -q origin main; recipe update")
        .exits(1)
        .says("the local branch of `fix` lacks");
    ann.try_sh("rm Recipefile.lock; recipe lock; commit Update; recipe build --push")
        .exits(1)
        .says("`fix` lacks");
    assert_eq!(origin.line("next:b", 1), "more");
}

#[test]
fn a_runner_follows_a_topic_that_was_rewritten_on_the_remote_and_no_other() {
    let [origin, _, ann, ben] = team_on_upstream("");
    let amend = |text| {
        format!(
            "git checkout -q fix; line a 20 {text}; git commit -qa --amend --no-edit; git checkout -q main"
        )
    };
    ann.sh(&format!("{}; git push -qf origin fix", amend("second")));
    ben.sh("recipe build --push");
    assert_eq!(origin.line("next:a", 20), "second");

    ann.sh(&format!("{}; recipe build --push", amend("third")));
    ben.recipe("build --fetch --push")
        .exits(1)
        .says("`fix` lacks");
    assert_eq!(origin.line("next:a", 20), "third");
}

#[test]
fn a_pin_takes_back_nothing_and_is_pushed_only_by_the_command_that_names_it() {
    let [origin, _, ann, _] = team_on_upstream("");
    ann.recipe("build --push --pin fix=v1").exits(1);
    ann.sh("git branch more fix; on more 'line b 1 more'; recipe build --pin fix=more");
    ann.recipe("push").exits(1).says("built with `--pin fix=");
    assert_eq!(origin.line("next:b", 1), "1");
    ann.sh("recipe build --pin fix=more --push");
    assert_eq!(origin.line("next:b", 1), "more");
}

#[test]
fn a_checkout_that_lacks_a_file_of_the_project_removes_nothing() {
    let [origin, ann, ben] = team(NEXT);
    ann.sh("sed s/'p.\\*'/p\\\\/first/ Recipefile >Recipefile.old");
    ann.sh(PUBLISH_FIX);
    ann.recipe("-f Recipefile.old build --push")
        .exits(1)
        .says("another Recipefile");
    ben.sh("git pull -q; git sparse-checkout set --no-cone '/*' '!security.patch'");
    ben.recipe("build --push")
        .exits(1)
        .says("leaves out p/security.patch");
    assert_eq!(origin.line("next:b", 5), "security");
}

#[test]
fn a_commit_of_the_project_still_counts_when_it_has_been_rebased() {
    let [origin, ann, ben] = team(NEXT);
    ann.sh("cp ../security.patch p; commit Fix; recipe build --push");
    ben.sh("echo >notes; commit Notes; git push -q origin main");
    ann.sh("git pull -q --rebase; git rm -q p/first.patch; commit Drop; recipe build --push");
    assert_eq!(origin.line("next:a", 5), "5");
}

#[test]
fn a_patch_that_is_in_no_commit_is_neither_removed_nor_a_cause() {
    let [origin, ann, ben] = team(NEXT);
    ann.sh("recipe build --push");
    ann.try_sh("rm p/first.patch; touch p/.keep; recipe build --push")
        .exits(1)
        .says("what was done to p/first.patch");
    ben.sh("cp ../security.patch p; recipe build --push");
    ann.try_sh("git checkout -q p; recipe build --push")
        .exits(1)
        .says("in no commit");
    assert_eq!(origin.line("next:b", 5), "security");

    ben.sh("commit Fix; git push -q origin main");
    ann.sh("git pull -q; git rm -q p/security.patch; commit Drop; recipe build --push");
    assert_eq!(origin.line("next:b", 5), "5");
}

#[test]
fn a_checkout_that_is_behind_brings_back_no_patch_that_was_withdrawn() {
    let [origin, ann, ben] = team(NEXT);
    ben.sh(PUBLISH_FIX);
    ann.sh("git pull -q");
    ben.sh("git rm -q p/security.patch; commit Drop; recipe build --push");
    ann.recipe("build --push").exits(1).says("this build lacks");
    assert_eq!(origin.line("next:b", 5), "5");
}

#[test]
fn a_record_that_cannot_be_read_explains_nothing() {
    for content in [
        "damaged",
        r#"{"version":3,"commit":"'$(git rev-parse next)'","source":null}"#,
    ] {
        let [origin, ann, _] = team(NEXT);
        ann.sh(PUBLISH_FIX);
        origin.sh(&format!(
            r#"blob=$(echo '{content}' | git hash-object -w --stdin)
            tree=$(printf "100644 blob $blob\tpublished.json" | git mktree)
            record=$(git for-each-ref --format='%(refname)' refs/recipe/published)
            git update-ref $record $(git commit-tree -m Record $tree)"#
        ));
        ann.try_sh("git rm -q p/security.patch; commit Drop; recipe build --push")
            .exits(1)
            .says("no readable record");
        ann.sh("recipe push --force; git revert --no-edit HEAD; recipe build --push");
    }
}

#[test]
fn an_optional_topic_does_not_drop_out_without_a_cause() {
    let [origin, ann, ben] = team(
        r#"topic "fix" optional=#true
        topic "flaky" optional=#true { run "test -e ~/works && echo >made" cache="never"; }
        recipe "next" { base "v1"; apply "fix" "flaky"; }"#,
    );
    ann.sh("git branch fix v1; on fix 'line b 1 fix'; touch ~/works; recipe build --push");
    let published = origin.id("next");
    ben.recipe("build --push").exits(1).says("cannot get it");
    ann.try_sh("rm ~/works; recipe build --push")
        .exits(1)
        .says("its script failed here");
    assert_eq!(origin.id("next"), published);
}

#[test]
fn a_commit_on_an_append_branch_counts_in_a_file_that_upstream_renames() {
    for (by_hand, as_topic) in [
        ("git rm -q b", "git rm -q moved"),
        ("line b 9 hotfix", "line moved 9 hotfix"),
    ] {
        let repo = Repo::with("", r#"recipe "next" history="append" { base "main"; }"#);
        repo.sh(&format!(
            "recipe build; on next '{by_hand}' Hotfix; on main 'git mv b moved'"
        ));
        repo.recipe("build").exits(1).says("Hotfix");
        repo.sh(&format!(
            r#"on fix '{as_topic}'; sed -i 's/}}/apply "fix"; }}/' Recipefile; recipe build"#
        ));
    }
}

/// Ann has a local `topic`, to which Ben has since added a fix, and published it.
fn with_unpulled_fix(recipes: &str, lock: &str) -> [Repo; 3] {
    let [origin, ann, ben] = team(recipes);
    ann.sh(&format!(
        "git branch topic v1
        on topic 'line c 5 feature' Feature
        git push -q origin topic
        {lock}
        git push -q origin main
        recipe build --push"
    ));
    ben.sh(&format!(
        "git pull -q
        git branch -q topic origin/topic
        on topic 'line b 5 security' Security
        git push -q origin topic
        {lock}
        git push -q origin main
        recipe build --push"
    ));
    [origin, ann, ben]
}

#[test]
fn a_pin_does_not_move_to_a_branch_that_has_never_had_it() {
    let [_, ann, _] = with_unpulled_fix(
        r#"recipe "next" { base "v1"; apply "topic"; }"#,
        "recipe update; git add -f Recipefile.lock; commit Pin",
    );
    ann.sh("git pull -q; on topic 'line c 20 more'");
    ann.recipe("update").exits(1).says("which its remote has");
    ann.sh("git switch -q topic; git rebase -q origin/topic; git switch -q main");
    ann.recipe("update").ok();
}

#[test]
fn a_variant_of_a_stale_branch_does_not_take_a_published_fix_away() {
    let recipes = r#"base "up" ref="v1"
        recipe "next" { base "up"; apply "topic"; }
        recipe "old" { base "v1"; apply "topic"; }"#;
    let [origin, ann, _] = with_unpulled_fix(recipes, "");
    ann.sh(
        "git branch newer v1; on newer 'line a 20 upstream'; git tag v2 newer
        recipe upgrade up=v2
        commit Upgrade",
    );
    ann.recipe("build next --push").exits(1).says("Security");
    assert_eq!(origin.line("next:b", 5), "security");

    ann.sh("git reset -q --hard HEAD^; git branch -qD topic-up; git fetch -q");
    ann.recipe("upgrade up=v2")
        .exits(1)
        .says("which its remote has");
}

#[test]
fn a_script_that_fails_on_one_runner_is_not_removed_with_the_next_patch() {
    let [origin, ann, ben] = team(
        r#"topic "s" optional=#true { run "test -z \"$FAIL\" && echo made >made"; }
        recipe "next" { base "v1"; apply "x" "s"; }"#,
    );
    ann.sh("recipe build --push");
    ben.sh("cp ../feature.patch p; commit Feature");
    let refused = ben.try_sh("FAIL=1 recipe build --push");
    refused.exits(1).says("its script failed here");
    assert_eq!(origin.line("next:made", 1), "made");
}

#[test]
fn a_published_commit_counts_in_a_clone_that_only_has_it_rebased() {
    let [origin, ann, ben] = team(NEXT);
    ben.sh("echo text >README; commit Readme; git push -q origin main");
    ann.sh("cp ../security.patch p; commit Fix
        recipe build --push
        git pull -q --rebase
        git push -q origin main");
    ben.sh("git pull -q; git rm -q p/first.patch; commit Drop; recipe build --push");
    assert_eq!(origin.line("next:a", 5), "5");
    assert_eq!(origin.line("next:b", 5), "security");
}
