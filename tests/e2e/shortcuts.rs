//! Work that is spared, or done ahead of time, and must change no result.

use crate::support::*;

const APPLY_ONE: &str = r#"recipe "next" { base "main"; apply "one"; }"#;

#[test]
fn a_packed_file_is_copied_as_the_base_of_its_next_versions() {
    let repo = Repo::with(
        "on main 'seq 5000 >big'
        mkpatch p/1.patch 'line big 100 edited'
        git apply p/1.patch
        git diff -R >p/2.patch
        git checkout -q big
        mkpatch p/3.patch 'line big 200 edited'
        git repack -adq
        ls .git/objects/pack/*.idx >../old",
        r#"topic "one" { patch "p/*"; }; recipe "next" { base "main"; apply "one"; }"#,
    );
    repo.build();
    let entries = repo.sh("git verify-pack -v $(ls .git/objects/pack/*.idx | grep -vFf ../old)");
    let original = repo.id("main:big");
    for version in ["next~2:big", "next:big"] {
        let id = repo.id(version);
        let entry = entries.lines().find(|line| line.starts_with(&id));
        assert!(entry.unwrap().ends_with(&original), "{entries}");
    }
    assert_eq!(repo.id("next^:big"), original);
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("main", "git apply p/3.patch")
    );
    repo.fsck();
}

#[test]
fn a_file_that_is_packed_as_a_delta_is_copied_with_its_bases() {
    let repo = Repo::with(
        "on main 'for n in $(seq 3000); do echo \"line $n of a text that says much the same\"; done >big'
        on longer 'seq 100 >>big'
        git checkout -q main
        mkpatch p/1.patch 'line big 100 edited'
        git -c pack.writeReverseIndex=true repack -adq
        ls .git/objects/pack/*.idx >../old",
        r#"topic "one" { patch "p/*"; }; recipe "next" { base "main"; apply "one"; }"#,
    );
    repo.build();
    let entries = repo.sh("git verify-pack -v $(ls .git/objects/pack/*.idx | grep -vFf ../old)");
    let base_of = |version| {
        let id = repo.id(version);
        let entry = entries.lines().find(|line| line.starts_with(&id));
        entry
            .and_then(|it| it.split(' ').next_back())
            .map(str::to_owned)
    };
    assert_eq!(base_of("next:big"), Some(repo.id("main:big")));
    assert_eq!(base_of("main:big"), Some(repo.id("longer:big")));
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("main", "git apply p/1.patch")
    );
    repo.fsck();
}

#[test]
fn a_build_in_another_order_does_not_read_again_what_upstream_did() {
    let repo = Repo::with(
        "on one 'line a 2 one'
        on one 'line a 4 more'
        on main 'line a 9 upstream; line c 1 first'
        on main 'line c 1 second'
        on two 'line b 1 two'",
        r#"recipe "next" { base "main"; apply "two" "one"; }"#,
    );
    repo.build();
    repo.sh(r#"sed -i 's/"two" "one"/"one" "two"/' Recipefile
        rm -f .git/objects/$(git rev-parse main^^{tree} | sed 's|..|&/|')"#);
    let lacking = "lacks the history";
    repo.recipe("build").ok().says("built").never_says(lacking);
    // Without the cache, that tree is needed.
    repo.sh("rm -r .recipe");
    repo.recipe("build").exits(1).says(lacking);
}

#[test]
fn what_spare_cores_have_searched_ahead_is_what_one_core_finds() {
    let repo = Repo::with(
        r#"on main 'for n in $(seq 24); do seq -f "line %g of file $n" 20 >f$n; done'
        for n in $(seq 24); do
            on one "line f$n 10 'fix for file $n'" "Fix file $n"
            on t$n "line f$n 10 'fix for file $n'" "Fix file $n"
        done
        for n in $(seq 24); do
            [ $((n % 4)) = 0 ] || git cherry-pick -x t$n
            [ $((n % 4)) != 2 ] || git revert --no-edit HEAD
            [ $((n % 4)) != 3 ] || on main "line f$n 10 'better fix for file $n'"
        done
        git format-patch -q -o p main..one"#,
        &format!(
            r#"topic "patches" {{ patch "p/*"; }}
            recipe "applied" {{ base "main"; apply "one"; }}
            recipe "patched" {{ base "main"; apply "patches"; }}
            recipe "merged" {{ base "main"; merge {}; }}"#,
            (1..=24).map(|n| format!("t{n} ")).collect::<String>()
        ),
    );
    for recipe in ["applied", "patched", "merged"] {
        let plan = |jobs| {
            repo.sh(&format!(
                "rm -rf .recipe; recipe plan --json -j{jobs} {recipe} || :"
            ))
        };
        let alone = plan(1);
        assert!(
            alone.contains("undone") && alone.contains("reworked"),
            "{alone}"
        );
        for _ in 0..3 {
            assert_eq!(plan(8), alone, "{recipe}");
        }
    }
}

#[test]
fn a_landed_change_is_followed_past_edits_that_only_move_it() {
    let repo = Repo::with(
        r#"on main 'seq -f "line %g of the file" 60 >long'
        on one 'line long 40 "the fix"'
        git cherry-pick -x one
        for n in 1 2 3 4; do on main "sed -i '1,3s/^/more\n/' long"; done
        on main 'sed -i "s/the fix/line 40 of the file/" long' Undo
        on main 'line long 1 later'"#,
        APPLY_ONE,
    );
    let report = repo.build_as_proposed();
    let change = &report["recipes"][0]["steps"][0]["changes"][0];
    assert_eq!(change["status"], "applied");
    assert_eq!(change["altered_by"], repo.id("main^"));
}
