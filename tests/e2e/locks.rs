//! `lock`, `update`, `verify` and `--pin`.

use crate::support::*;

#[test]
fn a_lock_holds_inputs_through_force_pushes_and_gc_until_update() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.recipe("build --locked --json")
        .exits(1)
        .says("recipe lock")
        .json();
    repo.sh("recipe lock
        cp Recipefile.lock ../first
        recipe lock
        cmp Recipefile.lock ../first");
    let (one, two) = (repo.id("one"), repo.id("two"));
    assert!(
        repo.read("Recipefile.lock")
            .contains(&format!("pin \"one\" source=\"one\" commit=\"{one}\""))
            && repo.id("next").is_empty()
    );
    repo.sh("git branch -qD one two
        on one 'line b 1 new'
        on two 'line c 1 new'
        git reflog expire --expire=now --all
        git gc -q --prune=now");
    repo.recipe("build --locked").ok().says("`one` has moved");
    assert_eq!(
        (
            repo.id("next^^2"),
            repo.read("Recipefile.lock").contains(&repo.tree("next"))
        ),
        (one, true)
    );
    repo.sh("recipe update one; recipe build --locked");
    assert_eq!(
        (repo.id("next^^2"), repo.id("next^2")),
        (repo.id("one"), two.clone())
    );
    repo.sh("git update-ref -d refs/heads/next
        git for-each-ref --format='delete %(refname)' refs/recipe | git update-ref --stdin
        git reflog expire --expire=now --all
        git gc -q --prune=now");
    repo.clone_as("clone", "")
        .recipe("build")
        .exits(1)
        .says(&format!("pins `two` to {two}, which cannot be had"));
}

#[test]
fn locked_refuses_a_new_input_or_an_edited_patch() {
    let repo = Repo::with(
        &format!("{TWO_TOPICS}; mkpatch p/x.patch 'line b 1 x'"),
        r#"topic "x" { patch "p/x.patch"; }
        recipe "next" { base "main"; apply "one" "x"; }"#,
    );
    repo.sh("recipe lock; recipe build --locked");
    let built = repo.id("next");
    repo.try_sh("recipe add next two; recipe build --locked")
        .exits(1)
        .says("no pin for `two`");
    repo.try_sh(
        "recipe remove next two
        mkpatch p/x.patch 'line b 1 y'
        recipe build --locked",
    )
    .exits(1)
    .says("outdated");
    assert_eq!(repo.id("next"), built);
    repo.try_sh("sed -i 's/^version 1/version 2/' Recipefile.lock; recipe build")
        .exits(2)
        .says("Recipefile.lock has format version 2");
}

#[test]
fn update_runs_the_command_and_reports_what_landed_conflicts_and_lingers() {
    let script = "git tag v1
        mkpatch p/1.patch 'line a 5 taken'
        mkpatch p/T_2.patch 'line b 5 hack'
        mkpatch p/3.patch 'line c 5 ours'
        on main 'line a 5 taken; line c 5 theirs'
        git tag v2
        echo v1 >../version";
    let repo = Repo::with(
        script,
        r#"base "b" ref-command="echo >>~/runs; cat ../version"
        topic "t" { patch "p/1.patch" "p/T_2.patch" "p/3.patch"; }
        recipe "next" { base "b"; apply "t"; }"#,
    );
    repo.recipe("plan").exits(1).says("recipe update");
    repo.sh("recipe update
        echo v2 >../version
        recipe build
        recipe lock
        recipe verify");
    assert_eq!(
        (repo.id("next~3"), crate::checks::runs(&repo)),
        (repo.id("v1"), 1)
    );
    repo.recipe("update")
        .exits(1)
        .says("(v1) ->")
        .says("landed  next  t: 1")
        .says("p/T_2.patch is temporary")
        .says("(p/3.patch) conflicts with b in c");
}

#[test]
fn verify_trusts_no_cache() {
    let repo = Repo::with(
        TWO_TOPICS,
        r#"topic "s" { run "cp ~/outside ."; }
        recipe "next" { base "main"; apply "one" "s"; }"#,
    );
    repo.sh("echo 1 >~/outside
        recipe lock
        recipe build
        recipe verify
        echo 2 >~/outside
        recipe build --locked");
    repo.recipe("verify").exits(1).says("the lock has the tree");
    repo.try_sh("echo 1 >~/outside; on next true; recipe verify")
        .exits(1)
        .says("the branch is at");
}

#[test]
fn pin_tries_a_revision_without_recording_it() {
    let repo = Repo::with(&format!("{TWO_TOPICS}; on newer 'line b 1 x'"), MERGE_BOTH);
    repo.sh("recipe lock
        cp Recipefile.lock ../lock
        recipe build --pin main=newer
        cmp Recipefile.lock ../lock");
    assert_eq!(repo.id("next~2"), repo.id("newer"));
    repo.build();
    assert_eq!(repo.id("next~2"), repo.id("main"));
}
