//! Whatever a command removes or replaces can be had back, and what is not recipe's stays.

use crate::support::*;

const PATCHES: &str = r#"topic "x" { series "p/series"; }
recipe "next" { base "main"; apply "x"; }"#;

/// Upstream has taken the first of two patches.
fn with_landed_patch() -> Repo {
    Repo::with(
        "mkpatch p/taken.patch 'line a 5 taken'
        mkpatch p/ours.patch 'line b 5 ours'
        printf 'taken.patch\nours.patch\n' >p/series
        on main 'line a 5 taken'",
        PATCHES,
    )
}

#[test]
fn undo_takes_back_any_command_and_says_which() {
    let repo = with_landed_patch();
    repo.sh("chmod 600 p/taken.patch");
    let files = || repo.sh("cat Recipefile p/*; stat -c '%a %n' p/*");
    let before = files();
    repo.sh("recipe build; recipe lock; recipe prune --write");
    assert!(!repo.has("p/taken.patch"));

    let listed = repo.json("undo --list");
    assert_eq!(
        column(&listed["commands"], "command"),
        ["prune --write", "lock", "build"]
    );
    repo.recipe("undo")
        .ok()
        .says("p/taken.patch")
        .says("took back `recipe prune --write`");
    assert_eq!(files(), before);
    assert_eq!(repo.json("undo")["command"], "lock");
    assert!(!repo.has("Recipefile.lock") && !repo.id("next").is_empty());
    repo.recipe("undo").ok();
    assert_eq!(repo.id("next"), "");
    repo.recipe("undo").exits(1).says("nothing to undo");
}

#[test]
fn the_only_copy_outlasts_gc_clean_and_many_builds() {
    let repo = with_landed_patch();
    let patch = repo.read("p/taken.patch");
    repo.sh("recipe prune --write
        for n in $(seq 55); do
            git commit -q --allow-empty -m $n
            recipe build -q
        done
        recipe clean
        git reflog expire --expire=now --all
        git gc -q --prune=now
        for n in $(seq 51); do recipe undo -q; done");
    assert_eq!(repo.read("p/taken.patch"), patch);
}

#[test]
fn undo_replaces_later_edits_only_by_force_and_redo_brings_them_back() {
    let repo = with_landed_patch();
    repo.sh("recipe prune --write; echo '# mine' >>p/series");
    repo.recipe("undo").exits(1).says("p/series has changed");
    assert!(!repo.has("p/taken.patch"));
    repo.recipe("undo --force").ok();
    assert_eq!(repo.read("p/series"), "taken.patch\nours.patch\n");
    repo.recipe("undo --redo").ok();
    assert_eq!(repo.read("p/series"), "ours.patch\n# mine\n");
}

#[test]
fn undo_of_init_removes_the_recipefile_and_redo_needs_none() {
    let repo = Repo::new();
    repo.sh("recipe init; recipe undo");
    assert!(!repo.has("Recipefile"));
    repo.sh("recipe undo --redo; recipe build");
}

#[test]
fn two_projects_in_one_repository_undo_their_own_files() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.write("out/Recipefile", r#"recipe "other" { base "main"; }"#);
    repo.sh("recipe lock; recipe -C out lock; recipe undo");
    assert!(!repo.has("Recipefile.lock") && repo.has("out/Recipefile.lock"));
}

#[test]
fn abort_keeps_commits_files_and_the_index_and_undo_opens_them_again() {
    let repo = with_landed_patch();
    let tree = repo.open("edit x");
    let dropped = tree.sh("line c 1 first; commit First; git rev-parse HEAD");
    tree.sh("git reset -q --hard HEAD~
        line c 2 second
        commit Second
        line c 3 staged
        git add c
        line c 4 loose
        mkdir out
        echo ignored >out/notes");
    let state = "git log --format=%H; git diff; git diff --cached; cat out/notes";
    let before = tree.sh(state);
    repo.recipe("abort").ok().says("refs/recipe/aborted/1");
    repo.sh("git reflog expire --expire=now --all; git gc -q --prune=now");
    assert_eq!(repo.line("refs/recipe/aborted/1:c", 4), "loose");
    repo.sh(&format!("git cat-file -e {dropped}"));

    repo.recipe("undo").ok().says("reopened");
    assert_eq!(tree.sh(state), before);
    tree.sh("rm -r out; commit Third");
    repo.sh("recipe continue; recipe build");
    assert_eq!(repo.line("next:c", 4), "loose");
}

#[test]
fn abort_refuses_to_delete_another_repository() {
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    let tree = repo.open("resolve");
    tree.sh("git init -q inner; cd inner; echo >work; commit Work");
    repo.recipe("abort").exits(1).says("inner");
    repo.recipe("continue --force").exits(1).says("inner");
    assert!(tree.has("inner/work"));
}

#[test]
fn nothing_outside_the_project_is_removed() {
    let repo = with_landed_patch();
    repo.sh("mv p ../shared");
    repo.write("Recipefile", PATCHES.replace("p/", "../shared/"));
    repo.recipe("prune --write")
        .ok()
        .says("outside the project");
    assert_eq!(repo.read("../shared/series"), "taken.patch\nours.patch\n");

    repo.sh("ln -s ../shared p");
    let by_name = r#"patch "p/taken.patch" "p/ours.patch""#;
    repo.write(
        "Recipefile",
        PATCHES.replace(r#"series "p/series""#, by_name),
    );
    repo.recipe("prune --write")
        .ok()
        .says("outside the project");
    assert!(repo.has("../shared/taken.patch") && !repo.read("Recipefile").contains("taken"));
}

#[test]
fn clean_leaves_what_it_did_not_make() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    let mine = ["logs/audit.txt", "cache/index", "stamps/x.stamp", "tmp/a/b"];
    for name in mine {
        repo.write(&format!("../state/{name}"), "mine");
    }
    repo.sh("recipe --state-dir ../state build");
    repo.recipe("--state-dir ../state clean")
        .ok()
        .says("left alone");
    for name in mine {
        assert_eq!(repo.read(&format!("../state/{name}")), "mine");
    }
    assert!(!repo.has("../state/stamps/next.stamp"));
}

#[test]
fn checkout_does_not_move_away_from_a_commit_made_there() {
    let recipefile = format!("committer \"Committer <committer@example.org>\"\n{MERGE_BOTH}");
    let repo = Repo::with(TWO_TOPICS, &recipefile);
    repo.sh("recipe checkout next ../look; on one 'line b 1 more'; recipe checkout next ../look");
    let look = repo.at("../look");
    let mine = look.sh("line c 1 mine; commit Mine; git rev-parse HEAD");
    repo.recipe("checkout next ../look")
        .exits(1)
        .says("other work");
    assert_eq!(look.id("HEAD"), mine);
}

#[test]
fn a_commit_that_redo_puts_back_is_still_somebodys_work() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.sh("recipe build; on next 'line c 1 mine' Mine; recipe undo --force; recipe undo --redo");
    repo.recipe("build").exits(1).says("Mine");
}

#[test]
fn undo_of_abort_brings_back_a_rebase_that_was_in_progress() {
    let repo = with_landed_patch();
    let tree = repo.open("edit x");
    tree.sh("line c 1 later
        commit Later
        GIT_SEQUENCE_EDITOR='sed -i 1s/pick/edit/' git rebase -qi HEAD~2");
    repo.sh("recipe abort; recipe undo");
    repo.recipe("continue")
        .exits(1)
        .says("git rebase --continue");
    assert_eq!(
        tree.sh("git rebase --continue >&2; git log -1 --format=%s"),
        "Later"
    );
}

#[test]
fn abort_keeps_the_commits_of_a_worktree_whose_project_has_moved() {
    let repo = with_landed_patch();
    let mine = repo
        .open("edit x")
        .sh("line c 1 mine; commit Mine; line c 2 staged; git add c; git rev-parse HEAD");
    repo.sh("mv ../repo ../moved");
    let moved = repo.at(repo.path.with_file_name("moved"));
    moved.recipe("abort").ok();
    assert_eq!(moved.id("refs/recipe/aborted/1^"), mine);
    assert!(!moved.has(".git/worktrees"));
    moved.recipe("undo").ok().says("reopened");
    assert_eq!(moved.sh("git -C .recipe/open/tree status -s"), "M  c");
}

#[test]
fn a_copy_of_a_project_goes_on_with_a_worktree_of_its_own() {
    let repo = with_landed_patch();
    let tree = repo.open("edit x");
    let mine = tree.sh("line c 1 mine; commit Mine; git rev-parse HEAD");
    repo.sh("cp -a ../repo ../copy");
    tree.sh("line c 2 later; commit Later");

    let copy = repo.at("../copy");
    copy.sh("recipe continue; recipe build");
    assert_eq!(copy.sh("git show next:c | head -2"), "mine\n2");
    assert_eq!(tree.id("HEAD^"), mine);
    repo.sh("recipe continue; recipe build");
    assert_eq!(repo.sh("git show next:c | head -2"), "mine\nlater");
}

#[test]
fn abort_keeps_the_commits_of_a_worktree_whose_folder_is_gone() {
    let repo = with_landed_patch();
    let mine = repo
        .open("edit x")
        .sh("line c 1 mine; commit Mine; git rev-parse HEAD");
    repo.sh("rm -r .recipe/open/tree; recipe abort");
    assert_eq!(repo.id("refs/recipe/aborted/1^"), mine);
}
