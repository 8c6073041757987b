//! `upgrade`: patches, stops, and the bases that move.

use crate::support::*;

const PATCHED: &str = r#"base "up" ref="v1"
topic "t" { series "p/series"; }
recipe "next" { base "up"; apply "t"; }"#;

/// Each patch is named for what `v2` does to it.
fn project() -> Repo {
    Repo::with(
        "git tag v1
        mkpatch p/landed.patch 'line a 5 taken'
        mkpatch p/first.patch 'line a 15 ours'
        mkpatch p/unchanged.patch 'line b 5 ours'
        mkpatch p/second.patch 'line b 25 ours'
        mkpatch p/moved.patch 'line c 15 ours'
        printf '%s.patch\n' landed first unchanged second moved >p/series
        on main 'line a 5 taken; line a 15 theirs; line b 25 theirs; sed -i 1inew c'
        git tag v2",
        PATCHED,
    )
}

fn changes(report: &serde_json::Value) -> String {
    column(&report["changes"], "status").join(" ")
}

const STATE: &str = "cat Recipefile* p/*; git for-each-ref refs/heads";

#[test]
fn an_upgrade_is_sized_stops_at_each_conflict_and_is_undone_as_one() {
    let repo = project();
    repo.sh("recipe lock");
    let before = repo.sh(STATE);
    let forecast = repo
        .recipe("upgrade up=v2 --dry-run --json")
        .exits(1)
        .json();
    assert_eq!(forecast["status"], "forecast");
    assert_eq!(
        changes(&forecast),
        "landed conflict unchanged conflict refreshed"
    );
    assert!(!repo.has(".recipe/open"));

    repo.recipe("upgrade up=v2")
        .exits(1)
        .says("conflict 1 of 2");
    let tree = repo.at(".recipe/open/tree");
    assert!(tree.read("a").contains("<<<<<<< next"));
    repo.recipe("continue").exits(1).says("markers are left");
    tree.sh("sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a");
    let stopped = repo.recipe("continue --json").exits(1).json();
    assert_eq!(
        changes(&stopped),
        "landed resolved unchanged conflict pending"
    );
    assert_eq!(repo.sh(STATE), before);

    let done = repo.recipe("skip --json").ok().json();
    assert_eq!(
        changes(&done),
        "landed resolved unchanged skipped refreshed"
    );
    assert_eq!(
        repo.read("p/series"),
        "first.patch\nunchanged.patch\nmoved.patch\n"
    );
    assert!(!repo.has("p/landed.patch") && !repo.has(".recipe/open"));
    repo.sh("recipe build --locked --strict; recipe refresh --check");
    assert_eq!(repo.line("next:a", 15), "both");
    assert_eq!(repo.id("next~3"), repo.id("v2"));

    repo.sh("recipe undo; recipe undo");
    assert_eq!(repo.sh(STATE), before);
}

#[test]
fn an_open_upgrade_outlasts_builds_gc_clean_and_an_abort() {
    let repo = project();
    repo.sh("fails recipe upgrade up=v2
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' .recipe/open/tree/a
        fails recipe continue
        recipe build
        recipe clean
        recipe abort
        git reflog expire --expire=now --all
        git gc -q --prune=now
        recipe undo");
    assert_eq!(repo.id("next~5"), repo.id("v1"));
    repo.recipe("upgrade up=v2").exits(1).says("open already");
    repo.sh("line .recipe/open/tree/c 1 notes");
    repo.recipe("skip")
        .ok()
        .says("kept as refs/recipe/aborted/2");
    repo.build();
    assert_eq!(repo.line("next:a", 15), "both");
    repo.fsck();
}

#[test]
fn patches_follow_a_rename_obey_attributes_and_stay_out_of_a_twin() {
    let repo = Repo::with(
        r#"twin() { printf 'int %s()\n{\n/* %s */\n' $1 $1; seq 9; echo '}'; }
        on main '{ twin one; twin two; } >f; echo "b merge=union" >.gitattributes'
        git tag v1
        mkpatch p/twin.patch 'line f 21 checked'
        mkpatch p/rename.patch 'line a 15 ours'
        mkpatch p/union.patch 'echo ours >>b'
        printf '%s.patch\n' twin rename union >p/series
        on main 'git mv a moved; echo theirs >>b; { seq 101 113; cat f; } >g; mv g f'
        git tag v2"#,
        PATCHED,
    );
    repo.sh("recipe build; git branch old next; recipe upgrade up=v2; recipe build");
    let rebased = repo.tree_after("old", "git rebase -q --onto v2 v1");
    assert_eq!(repo.tree("next"), rebased);
    assert!(repo.read("p/rename.patch").contains("+++ b/moved"));
}

#[test]
fn other_releases_keep_their_commits_and_a_second_upgrade_edits_the_variant() {
    let repo = project();
    repo.sh("sed -i '/first\\|second/d' p/series; git branch fix v1; on fix 'echo >fix'");
    repo.write(
        "Recipefile",
        r#"base "up" ref="v1"
        base "old" ref="v1"
        topic "t" { series "p/series"; }
        recipe "r/{base}" { base "up" "old"; apply "t" "fix"; }"#,
    );
    repo.sh("recipe build; cp -r p ../before");
    let old = [repo.id("r/old"), repo.id("fix")];
    repo.recipe("upgrade up=v2")
        .ok()
        .says("t now has a variant on up");
    repo.sh("recipe build; for it in ../before/*; do cmp $it p/${it##*/}; done");
    assert_eq!([repo.id("r/old"), repo.id("fix")], old);
    assert_eq!(
        repo.read("p/up.series"),
        "unchanged.patch\nup/moved.patch\n"
    );
    assert_eq!(repo.id("fix-up~"), repo.id("v2"));

    repo.sh("on main 'sed -i 1inew b'; git tag v3; recipe upgrade up=v3; recipe build");
    assert_eq!(
        repo.read("p/up.series"),
        "up/unchanged.patch\nup/moved.patch\n"
    );
    assert_eq!(repo.id("fix-up~"), repo.id("v3"));
    assert_eq!(repo.id("r/old"), old[0]);
}

#[test]
fn two_bases_that_share_a_topic_move_in_one_upgrade() {
    let repo = project();
    repo.sh("echo moved.patch >p/series; on main 'sed -i 1inewer c'; git tag v3");
    repo.write(
        "Recipefile",
        r#"base "a" ref="v1"
        base "b" ref="v1"
        topic "t" { series "p/series"; }
        recipe "r/{base}" { base "a" "b"; apply "t"; }"#,
    );
    repo.sh("recipe upgrade a=v2 b=v3; recipe build; recipe refresh --check");
    assert_eq!(repo.line("r/a:c", 16), "ours");
    assert_eq!(repo.line("r/b:c", 17), "ours");
}

#[test]
fn each_kind_of_base_is_changed_where_it_is_declared() {
    let archive = "git archive --prefix=w/ v1 >p/1.tar; git archive --prefix=w/ v2 >p/2.tar";
    for (setup, declared, rev, [file, expected]) in [
        (
            "git branch up v1",
            "",
            "v2",
            ["Recipefile", r#""up" ref="v2""#],
        ),
        (
            "echo v1 >p/rev",
            r#"ref-file="p/rev""#,
            "v2",
            ["p/rev", "v2"],
        ),
        (
            archive,
            r#"archive="p/1.tar""#,
            "p/2.tar",
            ["Recipefile", "p/2.tar"],
        ),
    ] {
        let repo = project();
        repo.write("Recipefile", PATCHED.replace(r#"ref="v1""#, declared));
        repo.sh(&format!(
            "{setup}; echo moved.patch >p/series; recipe lock
            recipe upgrade up={rev}
            recipe build --locked
            recipe refresh --check"
        ));
        assert!(repo.read(file).contains(expected), "{declared}");
        assert_eq!(repo.tree("next~"), repo.tree("v2"), "{declared}");
    }
}

#[test]
fn a_submodule_is_staged_and_checked_out_and_undo_puts_it_back() {
    let upstream = project();
    upstream.sh("git init -q ../outer; cp -r p ../outer");
    let repo = upstream.at("../outer");
    repo.write(
        "Recipefile",
        PATCHED.replace(r#"ref="v1""#, r#"submodule="sub""#),
    );
    repo.sh("echo moved.patch >p/series
        git submodule -q add ../repo sub
        git -C sub checkout -q v1
        commit Start
        recipe upgrade up=v2
        recipe build");
    let places = || [repo.id(":sub"), repo.at("sub").id("HEAD")];
    assert_eq!(places(), [upstream.id("v2"), upstream.id("v2")]);
    assert_eq!(repo.id("next~"), upstream.id("v2"));
    repo.sh("recipe undo; recipe undo");
    assert_eq!(places(), [upstream.id("v1"), upstream.id("v1")]);
    assert_eq!(repo.sh("git status --porcelain"), "");
}

#[test]
fn the_old_base_is_the_pin_the_recipefiles_or_the_last_builds() {
    for (before, arguments) in [
        ("recipe lock; sed -i s/v1/v2/ Recipefile", ""),
        ("recipe build; sed -i s/v1/v2/ Recipefile", "up"),
        ("sed -i s/v1/v2/ Recipefile", "up --from v1"),
        (
            "git tag -d v2; sed -i 's/v1/v*/' Recipefile; recipe lock; git tag v2",
            "",
        ),
    ] {
        let repo = project();
        repo.sh(&format!("echo moved.patch >p/series; {before}"));
        let report = repo.json(&format!("upgrade {arguments}"));
        assert_eq!(report["bases"][0]["old"], repo.id("v1"), "{before}");
        assert_eq!(changes(&report), "refreshed");
        repo.sh("recipe build");
        repo.recipe("upgrade").ok().says("where it was");
    }
}

#[test]
fn what_cannot_be_upgraded_is_named_and_nothing_changes() {
    let repo = project();
    let before = repo.sh(STATE);
    repo.recipe("upgrade v2")
        .exits(2)
        .says("recipe upgrade up=v2");
    repo.recipe("upgrade up=nowhere")
        .says("nowhere")
        .never_says("panicked");
    repo.recipe("upgrade up=v1 --from v2")
        .exits(1)
        .says("does not apply to v2");
    repo.recipe("skip").exits(1).says("no worktree is open");
    assert_eq!(repo.sh(STATE), before);
}

#[test]
fn keep_offsets_leaves_a_patch_that_only_moved() {
    let repo = project();
    repo.sh("echo moved.patch >p/series");
    let patch = repo.read("p/moved.patch");
    assert_eq!(
        changes(&repo.json("upgrade up=v2 --keep-offsets")),
        "unchanged"
    );
    assert_eq!(repo.read("p/moved.patch"), patch);
}

#[test]
fn patches_of_a_merged_or_squashed_topic_and_of_a_stacked_recipe_are_carried() {
    let repo = project();
    repo.write(
        "Recipefile",
        r#"base "up" ref="v1"
        topic "merged" { patch "p/moved.patch"; }
        topic "script" { run "echo made >made"; }
        topic "squashed" { patch "p/landed.patch" "p/first.patch" "p/unchanged.patch"; }
        recipe "top" { base "next"; squash "squashed"; }
        recipe "next" { base "up"; merge "merged"; apply "script"; }"#,
    );
    repo.sh("fails recipe upgrade up=v2
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' .recipe/open/tree/a
        recipe continue
        recipe build
        recipe refresh --check");
    assert_eq!(repo.line("top:a", 15), "both");
    assert_eq!(repo.line("top:c", 16), "ours");
    assert!(!repo.has("resolutions") && !repo.read("Recipefile").contains("landed"));
}

#[test]
fn a_local_branch_is_rebased_with_its_merges_and_its_from_follows() {
    let repo = Repo::with(
        "git tag v1
        on side 'line b 5 side'
        on fork 'line a 5 taken' Taken
        on fork 'line a 15 ours' Ours
        on fork 'git merge -q --no-ff -m Join side' Empty
        git branch above fork
        on above 'line b 25 above'
        on main 'line a 5 taken; line a 15 theirs'
        git tag v2",
        r#"topic "fork" { branch "fork" from="v1" merges=#true; }
        topic "above" { needs "fork"; }
        recipe "next" { base "v1"; apply "above"; }"#,
    );
    repo.sh("fails recipe upgrade v1=v2
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' .recipe/open/tree/a
        recipe continue
        recipe build");
    assert_eq!(repo.subjects("v2..fork"), ["Ours", "Join", "Empty"]);
    assert_eq!(repo.id("above~"), repo.id("fork"));
    assert_eq!(repo.tree("next"), repo.tree("above"));
    assert!(repo.read("Recipefile").contains(r#"from="v2" merges"#));
    assert!(!repo.has("resolutions"));
}

#[test]
fn a_remotes_branch_is_left_alone_gets_a_resolution_and_keeps_its_own_commits() {
    let upstream = Repo::with(
        "on stable 'line c 1 stable-only'
        git tag v1 stable
        git branch theirs v1
        on theirs 'line a 15 ours'
        on main 'line a 15 new'
        git tag v2",
        r#"base "up" ref="v1"
        topic "theirs" { branch "theirs" remote="them"; }
        recipe "next" { base "up"; apply "theirs"; }"#,
    );
    let repo = upstream.clone_as("clone", "");
    repo.sh(
        "git remote add them $(git remote get-url origin); git fetch -q them
        fails recipe upgrade up=v2
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' .recipe/open/tree/a",
    );
    repo.recipe("continue").ok().says("is recorded");
    assert_eq!(steps(&repo.build()), ["resolved"]);
    assert_eq!(repo.id("refs/heads/theirs"), "");
    assert_eq!(repo.id("next~"), repo.id("v2"));
}

#[test]
fn an_adopted_fork_moves_with_its_topics() {
    let repo = Repo::new();
    repo.sh("git tag v0
        on past 'echo >past'
        on main 'line c 1 one'
        git tag v1
        on fork 'git merge -q -s ours -m Start past' Notes
        git branch -f fork fork~
        for name in a b; do
            git branch $name fork
            on $name \"line $name 5 ours\"
            git checkout -q fork
            git merge -q --no-ff -m \"Merge branch '$name'\" $name
            git checkout -q main
            git branch -qD $name
        done
        on main 'line c 2 two'
        git tag v2");
    let adopted = repo.json("init --from fork --base v1");
    assert_eq!(adopted["learned"]["merges"], 2);
    assert!(repo.read("Recipefile").contains(r#"needs "a""#));
    repo.sh("recipe upgrade v1=v2; recipe build");
    assert_eq!(
        repo.tree("fork"),
        repo.tree_after("v2", "line a 5 ours; line b 5 ours")
    );
    assert_eq!(repo.id("b~2"), repo.id("v2"));
}

#[test]
fn an_optional_topic_that_conflicts_stops_nothing_and_strict_allows_no_warning() {
    let repo = project();
    repo.write(
        "Recipefile",
        PATCHED.replace(r#""t" {"#, r#""t" optional=#true {"#),
    );
    let before = repo.sh(STATE);
    repo.recipe("upgrade up=v2 --strict")
        .exits(1)
        .says("allows no warning");
    assert_eq!(repo.sh(STATE), before);
    repo.recipe("upgrade up=v2").ok().says("skipped t");
    assert_eq!(repo.sh(STATE), before.replace("\"v1\"", "\"v2\""));
}

#[test]
fn a_topic_of_which_nothing_is_left_still_brings_what_it_needs() {
    for (content, others, answer) in [
        (r#"patch "p/landed.patch""#, "", "true"),
        (r#"patch "p/landed.patch""#, r#""old""#, "true"),
        (r#"patch "p/first.patch""#, "", "recipe skip"),
        (r#"branch "first""#, "", "recipe skip"),
    ] {
        let repo = project();
        repo.sh("git branch first v1; on first 'line a 15 ours'");
        repo.write(
            "Recipefile",
            format!(
                r#"base "up" ref="v1"
                base "old" ref="v1"
                topic "lower" {{ patch "p/unchanged.patch"; }}
                topic "t" {{ {content}; needs "lower"; }}
                recipe "r/{{base}}" {{ base "up" {others}; apply "t"; }}"#
            ),
        );
        repo.sh(&format!(
            "recipe upgrade up=v2 || {answer}; recipe build --strict"
        ));
        assert_eq!(repo.id("r/up~"), repo.id("v2"), "{content}");
        assert_eq!(repo.line("r/up:b", 5), "ours", "{content}");
    }
}

#[test]
fn a_patch_that_ignores_whitespace_follows_a_change_of_line_endings() {
    let repo = Repo::with(
        r"git tag v1; mkpatch p/fix.patch 'line a 5 fixed'; on main 'sed -i s/$/\\r/ a'; git tag v2",
        r#"base "up" ref="v1"
        topic "t" { patch "p/fix.patch" ignore-whitespace=#true; }
        recipe "next" { base "up"; apply "t"; }"#,
    );
    repo.sh("recipe upgrade up=v2; recipe build; git grep -q fixed next");
}

#[test]
fn the_summary_names_the_mails_of_a_file_that_have_landed() {
    let repo = Repo::with(
        "git tag v1; on t 'line a 5 taken' Taken; on t 'line b 5 ours' Ours
        mkdir p; git format-patch --stdout v1..t >p/all.patch; echo all.patch >p/series
        on main 'line a 5 taken'; git tag v2",
        PATCHED,
    );
    repo.recipe("upgrade up=v2")
        .ok()
        .says("- p/all.patch: Taken\n");
}

#[test]
fn a_conflict_between_two_tarballs_blames_no_import_and_points_to_moved_code() {
    let repo = Repo::with(
        r#"seq -f 'check(%g);' 30 >a; commit Checks
        mkpatch p/fix.patch 'line a 15 fixed'; echo fix.patch >p/series
        git archive --prefix=w/ -o ../w-1.tar main
        on main 'sed -n 10,20p a >>b; sed -i 10,20d a'
        git archive --prefix=w/ -o ../w-2.tar main"#,
        &PATCHED.replace(r#"ref="v1""#, r#"archive="../w-1.tar""#),
    );
    repo.recipe("upgrade up=../w-2.tar")
        .exits(1)
        .says("moved to b")
        .never_says("Import");
}
