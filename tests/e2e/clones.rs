//! Repositories as they come.

use crate::support::*;

const RECIPES: &str = r#"topic "x" { patch "p/x.patch"; }
    recipe "next" { base "main"; merge "one"; apply "two" "x"; }"#;

/// Topics that forked long ago, and one of which needs git to follow a rename.
fn upstream() -> Repo {
    let script = "on one 'line a 5 one; line c 5 one'
        on two 'line b 5 two'
        on two 'line b 9 two'
        mkpatch p/x.patch 'line a 15 x'
        for n in $(seq 70); do git commit -q --allow-empty -m $n; done
        on main 'line a 25 x; line b 25 y; git mv c d'
        git config uploadpack.allowFilter true";
    Repo::with(script, RECIPES)
}

fn planned(repo: &Repo) -> serde_json::Value {
    repo.recipe("plan --json").ok().json()["recipes"][0]["commit"].clone()
}

#[test]
fn a_shallow_clone_is_deepened_as_far_as_needed() {
    let repo = upstream();
    assert_eq!(
        repo.clone_as("single", "--depth 1").build()["recipes"][0]["commit"],
        planned(&repo)
    );
    let clone = repo.clone_as("all", "--depth 1 --no-single-branch");
    clone
        .recipe("build --offline")
        .exits(1)
        .says("shallow")
        .says("depth")
        .never_says("unrelated");
    assert_eq!(clone.build()["recipes"][0]["commit"], planned(&repo));
    clone.fsck();
}

#[test]
fn a_shallow_clone_that_cannot_look_for_landed_patches_says_so() {
    let repo = upstream();
    repo.write(
        "Recipefile",
        RECIPES.replace(r#"merge "one"; apply "two""#, "apply"),
    );
    let clone = repo.clone_as("patches", "--depth 1");
    for _ in 0..2 {
        clone
            .recipe("build --offline")
            .exits(1)
            .says("incomplete-clone: p/x.patch");
    }

    clone.recipe("build --strict").ok().says("fetching");
    assert_eq!(planned(&repo), clone.id("next"));
}

#[test]
fn a_partial_clone_fetches_its_blobs_in_one_batch() {
    let repo = upstream();
    repo.write("Recipefile", RECIPES.replace(r#"merge "one";"#, ""));
    let clone = repo.clone_as("blobless", "--filter=blob:none --no-checkout");
    clone
        .recipe("build --offline")
        .exits(1)
        .says("partial clone");
    assert_eq!(
        clone.recipe("build").ok().err.matches("fetching").count(),
        1
    );
    assert_eq!(planned(&repo), clone.id("next"));
    repo.write(
        "Recipefile",
        RECIPES.replace(r#""x"; }"#, r#""x"; check "test -s d"; }"#),
    );
    for (name, options) in [
        ("treeless", "--filter=tree:0 --no-checkout"),
        ("both", "--filter=blob:none --depth 1 --no-checkout"),
    ] {
        assert_eq!(
            repo.clone_as(name, options).build()["recipes"][0]["commit"],
            planned(&repo)
        );
    }
}

#[test]
fn every_layout_gives_the_same_commit() {
    let repo = upstream();
    let expected = planned(&repo);
    for script in [
        "git clone -q --bare . ../bare
        recipe build --repo ../bare
        git -C ../bare rev-parse next@{0}",
        "git clone -q --bare . ../env
        GIT_DIR=../env recipe build
        git -C ../env rev-parse next",
        "git clone -q --shared . ../shared
        git -C ../shared pack-refs --all
        recipe build --repo ../shared
        git -C ../shared rev-parse next",
        "git clone -q . ../main
        git -C ../main worktree add -q ../linked
        cp -r Recipefile p ../linked
        cd ../linked
        recipe build
        git rev-parse next",
        "git clone -q . ../graph
        git -C ../graph commit-graph write --reachable
        recipe build --repo ../graph
        git -C ../graph rev-parse next",
        r#"odd=../$'caf\xe9 "x":y'
        git clone -q . "$odd"
        cp -r Recipefile p "$odd"
        cd "$odd"
        recipe build
        recipe resolve next one
        recipe continue
        git rev-parse next"#,
    ] {
        assert_eq!(
            repo.sh(script).lines().last().unwrap(),
            expected,
            "{script}"
        );
    }
}

#[test]
fn paths_in_trees_need_not_be_utf8() {
    let script = r"name=$'caf\xe9'
        on main 'cp a $name'
        on one 'line $name 15 one'
        on two 'line $name 15 two'";
    let repo = Repo::with(script, MERGE_BOTH);
    repo.open("resolve")
        .sh("git checkout -q --theirs caf*; recipe continue");
    assert_eq!(repo.tree("next"), repo.tree("two"));
}

#[test]
fn reftable_works() {
    let repo = upstream();
    if repo
        .try_sh("git init -q --ref-format=reftable ../probe")
        .code
        != 0
        && skipped("this git has no reftable")
    {
        return;
    }
    let clone = repo.clone_as("reftable", "--ref-format=reftable --single-branch");
    assert_eq!(clone.build()["recipes"][0]["commit"], planned(&repo));
    assert_eq!(statuses(&clone.build()), ["fresh"]);
    clone.sh("recipe lock
        recipe resolve next one
        recipe abort
        recipe undo
        recipe undo");
    assert!(!clone.has("Recipefile.lock"));
    assert_eq!(clone.id("next"), "");
}

#[test]
fn learn_fills_in_a_shallow_or_partial_clone() {
    let script = format!(
        r#"{RIVALS}
        git checkout -qb next one
        git merge -q two || git show one:a >a
        line a 15 both
        commit "Merge branch 'two'"
        git checkout -q main
        git config uploadpack.allowFilter true"#
    );
    let repo = Repo::with(&script, MERGE_BOTH);
    let clones = [
        ("shallow", "--depth 1 --no-single-branch"),
        ("partial", "--filter=blob:none"),
    ]
    .map(|(name, options)| repo.clone_as(name, options));
    let learn = "recipe learn -q main..next; cat resolutions/*";
    assert_eq!(
        clones.map(|clone| clone.sh(learn)),
        [repo.sh(learn), repo.sh(learn)]
    );
}

#[test]
fn a_narrow_clone_asks_origin_for_the_highest_tag_or_says_that_it_could_not() {
    let repo = Repo::with(
        "git tag v1.0
        on stable 'line a 5 x'
        git tag v1.9 stable",
        r#"base "up" ref="v1.*"; recipe "next" { base "up"; }"#,
    );
    let clone = repo.clone_as("single", "--single-branch");
    clone
        .recipe("build --offline")
        .ok()
        .says("only some of origin's tags");
    clone.recipe("build --strict").ok();
    assert_eq!(clone.id("next"), repo.id("v1.9"));
    clone.recipe("build --strict").ok().never_says("fetching");
}

#[test]
fn optional_does_not_skip_a_failure_of_gits() {
    let repo = Repo::with(
        "on one 'line a 5 one'
        on main 'line a 25 x'
        blob=$(git rev-parse one:a | sed 's|..|&/|')
        rm .git/objects/$blob
        echo damaged >.git/objects/$blob",
        r#"topic "one" optional=#true
        recipe "next" { base "main"; merge "one"; }"#,
    );
    repo.recipe("build").exits(1).says("is damaged");
}

#[test]
fn a_partial_clone_that_has_the_published_branch_builds_it_again() {
    let repo = Repo::with(
        "on one 'line a 5 one'
        on one 'line a 25 two'
        on main 'git mv a moved; line moved 15 x'
        git config uploadpack.allowFilter true",
        r#"recipe "next" { base "main"; apply "one"; }"#,
    );
    repo.build();
    assert_eq!(
        repo.clone_as("partial", "--filter=blob:none").build()["recipes"][0]["commit"],
        repo.id("next")
    );
}

#[test]
fn a_partial_clone_fetches_the_blob_that_a_patch_names() {
    let repo = Repo::with(
        "git config uploadpack.allowFilter true
        git config uploadpack.allowAnySHA1InWant true
        on fix 'line a 8 near'
        on fix 'line a 10 fix'
        git format-patch -q -1 -o p fix",
        r#"topic "t" { patch "p/*"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let clones = [
        ("blobless", "--filter=blob:none"),
        ("treeless", "--filter=tree:0"),
    ]
    .map(|(name, filter)| repo.clone_as(name, filter));
    repo.build();
    for clone in clones {
        clone.build();
        assert_eq!(clone.id("next"), repo.id("next"));
    }
}

#[test]
fn a_treeless_clone_fetches_its_trees_and_then_its_blobs() {
    let repo = Repo::with(
        r#"git config uploadpack.allowFilter true
        git config uploadpack.allowAnySHA1InWant true
        for n in 1 2 3 4 5 6; do on fix "line a $n fix$n"; done"#,
        r#"recipe "next" { base "main"; apply "fix"; }"#,
    );
    let clone = repo.clone_as("treeless", "--filter=tree:0");
    let fetches = clone.recipe("build").ok().err.matches("fetching").count();
    assert!(fetches <= 2, "{fetches} requests");
}

#[test]
fn git_can_merge_a_promised_blob_that_a_patch_has_made_meanwhile() {
    let repo = Repo::with(
        "git config uploadpack.allowFilter true
        git config uploadpack.allowAnySHA1InWant true
        on one 'line a 5 one'
        git format-patch -q -1 -o p one
        on one 'line a 20 more'
        on moved 'git mv a b2; line b2 5 other'",
        r#"topic "patch" { patch "p/*"; }
        topic "pick" { pick "one"; }
        recipe "first" { base "main"; apply "patch"; }
        recipe "second" { base "moved"; apply "pick"; }"#,
    );
    let clone = repo.clone_as("blobless", "--filter=blob:none");
    clone.sh("git branch -q one origin/one");
    assert_eq!(statuses(&clone.json("plan -j1")), ["stale", "stale"]);
}

#[test]
fn deepening_moves_no_base() {
    let upstream = Repo::with(
        "on one 'line a 5 one'; on main 'line b 1 x'; on main 'line b 2 y'",
        r#"base "tip" ref="origin/main"
        recipe "bare" { base "tip"; }
        recipe "next" { base "tip"; apply "one"; }"#,
    );
    let clone = upstream.clone_as("shallow", "--depth 1");
    let base = || clone.json("plan bare --offline")["recipes"][0]["commit"].clone();
    let before = base();
    upstream.sh("on main 'line b 3 later'");
    clone.recipe("plan next").ok();
    assert_eq!(base(), before);
}
