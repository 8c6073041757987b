//! A worktree or a plan shows only part of the project. What is written back must not lose the rest.

use crate::support::*;

const RELEASES: &str = r#"recipe "release/{base}" { base "main" "stable"; apply "cve"; }"#;
const AMEND: &str = "line b 15 better; git commit -qa --amend --no-edit";

/// A fix of `b` and of `half`, of which `main` has taken `half`. The patch names its blobs.
fn half_taken(half: &str, topic: &str) -> Repo {
    Repo::with(
        &format!(
            "git branch stable
            on cve '{half}; line b 15 checked'
            mkdir p
            git diff main cve >p/cve.patch
            on main '{half}; line c 30 later'"
        ),
        &format!("{topic}\n{RELEASES}"),
    )
}

const PATCH: &str = r#"topic "cve" { patch "p/cve.patch"; }"#;

#[test]
fn an_amended_patch_keeps_the_files_that_its_base_had_already() {
    let repo = half_taken("line a 5 half", PATCH);
    repo.open("edit cve").sh(AMEND);
    repo.sh("recipe continue; recipe build");
    for release in ["release/main", "release/stable"] {
        assert_eq!(repo.line(&format!("{release}:a"), 5), "half");
        assert_eq!(repo.line(&format!("{release}:b"), 15), "better");
    }
}

#[test]
fn continue_refuses_to_take_an_unseen_part_from_another_release() {
    for (half, named) in [
        ("line b 5 half", "the line `half`"),
        ("sed -i 25d b", "the removal of `25`"),
        ("sed -i -e 3d -e 7a3 b", "the move of `3`"),
    ] {
        let repo = half_taken(half, PATCH);
        let patch = repo.read("p/cve.patch");
        repo.open("edit cve").sh(AMEND);
        repo.recipe("continue")
            .exits(1)
            .says("`release/stable` would lose")
            .says(named)
            .never_says("release/main");
        assert_eq!(repo.read("p/cve.patch"), patch);
    }
}

#[test]
fn the_refused_edit_can_become_a_variant_or_be_forced() {
    for topic in [PATCH, r#"topic "cve" { branch "cve"; }"#] {
        let repo = half_taken("line b 5 half", topic);
        if topic != PATCH {
            // A branch that stands on all it needs is shown as it is. This one has to be moved.
            repo.sh("on need 'line c 1 need'");
            repo.write(
                "Recipefile",
                format!("topic \"cve\" {{ needs \"need\"; }}\n{RELEASES}"),
            );
        }
        repo.open("edit cve").sh(AMEND);
        repo.recipe("continue").exits(1).says("would lose");
        repo.sh("recipe continue --variant; recipe build");
        assert_eq!(repo.line("release/main:b", 15), "better");
        assert_eq!(repo.line("release/stable:b", 5), "half");
        assert_eq!(repo.line("release/stable:b", 15), "checked");
    }
    let repo = half_taken("line b 5 half", PATCH);
    repo.open("edit cve").sh(AMEND);
    repo.recipe("continue --force").ok().says("would lose");
}

#[test]
fn the_loss_is_found_in_a_release_where_the_topic_conflicts() {
    let repo = half_taken("line b 5 half", PATCH);
    repo.sh("on stable 'line b 15 old'");
    repo.open("edit cve").sh(AMEND);
    repo.recipe("continue").exits(1).says("the line `half`");
}

#[test]
fn what_the_user_takes_out_may_go_and_a_new_conflict_is_named() {
    let repo = Repo::with(
        "git branch stable
        mkpatch p/cve.patch 'line a 5 unwanted; line b 15 checked'
        on main 'line c 9 new'",
        &format!("{PATCH}\n{RELEASES}"),
    );
    repo.open("edit cve")
        .sh("line a 5 5; line c 9 newer; git commit -qa --amend --no-edit");
    repo.recipe("continue")
        .ok()
        .says("`release/stable` now has a conflict in cve");
    assert!(!repo.read("p/cve.patch").contains("unwanted"));
}

#[test]
fn an_edited_branch_keeps_what_its_topic_excludes() {
    let repo = Repo::with(
        "on need 'line c 1 need'
        git branch fix need
        on fix 'line a 5 fix; echo notes >NOTES'
        on need 'line c 2 moved'",
        r#"topic "fix" { needs "need"; exclude "NOTES"; }
        recipe "next" { base "main"; apply "fix"; }"#,
    );
    repo.open("edit fix")
        .sh("git commit -q --amend -m Reworded");
    repo.sh("recipe continue; recipe build");
    assert_eq!(repo.line("fix:NOTES", 1), "notes");
    assert_eq!(repo.id("next:NOTES"), "");
}

#[test]
fn a_fixup_is_not_replaced_by_one_that_lacks_what_another_release_needs() {
    let repo = Repo::with("git branch stable; on cve 'line b 15 checked'", RELEASES);
    repo.open("resolve release/main cve")
        .sh("line a 5 half; line c 5 other");
    repo.sh("recipe continue; on main 'line a 5 half'");
    let tree = repo.open("resolve release/main cve");
    tree.sh("git add -A; line c 5 better");
    repo.recipe("continue")
        .exits(1)
        .says("`release/stable` would lose");
}

#[test]
fn continue_refuses_what_it_cannot_take_whole() {
    const SETTLE: &str = "git checkout -q --ours a; git add a";
    for (script, named, mend) in [
        ("mkdir out; echo >out/new.h", "out/new.h", "git add -f out"),
        (
            "git update-index --assume-unchanged b; line b 1 hidden",
            "hides the edits of b",
            "git update-index --no-assume-unchanged b",
        ),
        (
            "git update-index --skip-worktree b; line b 1 hidden",
            "hides the edits of b",
            "git update-index --no-skip-worktree b",
        ),
        ("git bisect start", "git bisect reset", "git bisect reset"),
    ] {
        let repo = Repo::with(RIVALS, MERGE_BOTH);
        let tree = repo.open("resolve");
        tree.sh(&format!("{SETTLE}; {script}"));
        repo.recipe("continue").exits(1).says(named);
        let all = tree.sh(&format!("{mend}; git add -A; git write-tree"));
        repo.recipe("continue").ok();
        assert_eq!(repo.tree("next"), all, "{script}");
    }
}

#[test]
fn what_force_leaves_out_is_kept() {
    let repo = half_taken("line a 5 half", PATCH);
    repo.open("edit cve")
        .sh(&format!("{AMEND}; mkdir out; echo notes >out/notes"));
    repo.recipe("continue").exits(1).says("out/notes");
    repo.recipe("continue --force")
        .ok()
        .says("refs/recipe/aborted/1");
    assert_eq!(repo.line("refs/recipe/aborted/1:out/notes", 1), "notes");
}

#[test]
fn a_conflict_without_markers_needs_a_choice() {
    for (one, two) in [
        (r#"printf "\0one" >b"#, r#"printf "\0two" >b"#),
        ("git rm -q b", "line b 5 two"),
        ("ln -sf one b", "ln -sf two b"),
    ] {
        let repo = Repo::with(&format!("on one '{one}'; on two '{two}'"), MERGE_BOTH);
        let tree = repo.open("resolve");
        repo.recipe("continue")
            .exits(1)
            .says("as they were shown: b");
        tree.sh("git checkout -q --theirs b; git add b");
        repo.recipe("continue").ok();
        assert_eq!(repo.id("next:b"), repo.id("two:b"));
    }
}

#[test]
fn dedup_keeps_a_variant_that_is_left_out_and_a_file_that_a_check_reads() {
    let recipefile = |more: &str| {
        format!(
            r#"topic "cve" optional=#true {{
                patch "p/cve.patch"
                on "stable" {{ patch "p/old.patch"; }}
            }}
            recipe "release/{{base}}" {{ base "main" "stable"; apply "cve"; {more} }}"#
        )
    };
    let repo = Repo::with(
        "mkpatch p/cve.patch 'line a 15 checked'
        on stable 'line a 15 old'
        mkpatch p/old.patch 'line a 15 old-checked' stable
        on stable 'line a 15 retouched'",
        &recipefile(""),
    );
    repo.recipe("dedup --write").ok().says("nothing to remove");

    repo.sh("git branch -f stable main; cp p/cve.patch p/old.patch");
    repo.write(
        "Recipefile",
        recipefile(r#"check "true" inputs="p/old.patch";"#),
    );
    repo.recipe("dedup --write").ok().says("same tree");
    assert!(repo.has("p/old.patch"));
}

#[test]
fn prune_changes_no_list_that_a_script_reads() {
    let repo = Repo::with(
        "mkpatch p/taken.patch 'line a 5 taken'
        mkpatch p/ours.patch 'line b 5 ours'
        printf 'taken.patch\nours.patch\n' >p/series
        on main 'line a 5 taken'",
        r#"topic "x" { series "p/series"; }
        topic "list" { run "cp $RECIPE_DIR/p/series PATCHES" inputs="p/series"; }
        recipe "next" { base "main"; apply "x" "list"; }"#,
    );
    repo.build();
    repo.recipe("prune --write")
        .exits(1)
        .says("`next` would lose");
    assert!(repo.has("p/taken.patch"));
}

/// Three patches of one line, so that only the last is to be seen in the branch.
fn with_patches_applied() -> Repo {
    let repo = Repo::new();
    repo.sh("git tag start
        mkdir -p ../debian/patches
        for n in 1 2 3; do
            line a 15 fix$n
            git diff | sed /^index/d >../debian/patches/$n.patch
            echo $n.patch >>../debian/patches/series
            commit $n
        done
        mv ../debian .
        echo 'widget (1.0-1) unstable; urgency=low' >debian/changelog
        commit Packaging");
    repo
}

#[test]
fn init_does_not_take_a_branch_with_its_patches_applied_for_upstream() {
    let dpm = "git rev-parse main main~ main~ start start >debian/.git-dpm";
    for hint in [dpm, "git tag upstream/1.0 start"] {
        let repo = with_patches_applied();
        repo.recipe("init").exits(1).says("--base");
        assert!(!repo.has("Recipefile"));
        repo.sh(&format!("{hint}; recipe init; recipe build --strict"));
        assert_eq!(repo.tree("patched"), repo.tree("main~"));
        repo.recipe("prune").ok().says("nothing to remove");
    }
}

#[test]
fn prune_keeps_the_patches_of_a_base_that_has_them_applied() {
    let repo = Repo::new();
    repo.sh("mkpatch debian/patches/ours.patch 'line a 15 ours'
        echo ours.patch >debian/patches/series
        line a 15 ours
        commit Packaging
        recipe init --base main");
    repo.recipe("prune --write").ok().says("patches applied");
    assert!(repo.has("debian/patches/ours.patch"));
}

#[test]
fn the_same_line_in_another_place_does_not_hide_a_loss() {
    let repo = half_taken("sed -i 25acheck b", PATCH);
    repo.open("edit cve")
        .sh("sed -i 5acheck c; git commit -qa --amend --no-edit");
    repo.recipe("continue").exits(1).says("the line `check`");
}

#[test]
fn what_a_rebase_skips_is_not_what_the_user_took_out() {
    let repo = Repo::with(
        "git branch stable
        on cve 'line a 5 half' Half
        on cve 'line b 15 checked' Rest
        on main 'line c 1 later; line a 5 half'",
        RELEASES,
    );
    repo.open("edit cve").sh("git rebase -q main");
    repo.recipe("continue").exits(1).says("the line `half`");
}

#[test]
fn continue_refuses_commits_that_it_would_forget_or_put_in_the_wrong_place() {
    for (script, named) in [
        (
            "line c 1 mine; commit Mine; git checkout -q HEAD~",
            "left commits behind",
        ),
        (
            "line c 1 mine; echo >NOTES; commit Mine",
            "which the topic excludes",
        ),
        (
            "git reset -q --hard HEAD~; line c 1 x; git commit -qa --amend --no-edit",
            "a topic below",
        ),
    ] {
        let repo = Repo::with(
            "on need 'line a 5 need'; mkpatch p/x.patch 'line b 5 x'",
            r#"topic "x" { patch "p/x.patch"; needs "need"; exclude "NOTES"; }
            recipe "next" { base "main"; apply "x"; }"#,
        );
        repo.open("edit x").sh(script);
        repo.recipe("continue").exits(1).says(named);
    }
}
