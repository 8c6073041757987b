//! What is redone, and what is not.

use crate::support::*;

fn cached(report: &serde_json::Value) -> Vec<String> {
    column(&report["recipes"][0]["steps"], "cached")
}

#[test]
fn a_rerun_starts_no_git_and_writes_nothing() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    if repo.has(".git/reftable") && skipped("only git reads reftable") {
        return;
    }
    repo.build();
    let files = || repo.sh("find . -type f -printf '%p %T@ %i\\n' | sort");
    let before = files();
    assert_eq!(
        repo.sh(&format!("PATH=/nowhere {RECIPE} build")),
        format!("   fresh  next  {}", &repo.id("next")[..7])
    );
    assert_eq!(files(), before);
}

#[test]
fn a_change_redoes_only_what_follows_and_rewording_redoes_no_merge() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    assert_eq!(cached(&repo.build()), ["false", "false"]);
    repo.sh("on two 'line b 1 more'");
    assert_eq!(cached(&repo.build()), ["true", "false"]);
    repo.sh("git checkout -q one
        git commit -q --amend -m Reworded
        git checkout -q main");
    let report = repo.build();
    assert_eq!(
        [statuses(&report), cached(&report)].concat(),
        ["built", "true", "true"]
    );
}

#[test]
fn identical_work_in_two_recipes_is_done_once() {
    let repo = Repo::with(
        TWO_TOPICS,
        r#"recipe "x" { base "main"; merge "one" "two"; }
        recipe "y" extends="x""#,
    );
    let report = repo.json("build -j2");
    let redone = (0..2)
        .flat_map(|at| column(&report["recipes"][at]["steps"], "cached"))
        .filter(|it| it == "false");
    assert_eq!((redone.count(), repo.id("x")), (2, repo.id("y")));
}

#[test]
fn editing_patch_400_of_421_applies_22_again() {
    let repo = Repo::with(
        "",
        r#"topic "t" { patch "p/*.patch"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let write = |number: usize, text: &str| {
        repo.write(
            &format!("p/{number:03}.patch"),
            format!("--- /dev/null\n+++ b/f{number}\n@@ -0,0 +1 @@\n+{text}\n"),
        )
    };
    (1..=421).for_each(|number| write(number, "old"));
    repo.build();
    write(400, "new");
    let changes = column(
        &repo.json("plan")["recipes"][0]["steps"][0]["changes"],
        "cached",
    );
    assert_eq!(changes, [vec!["true"; 399], vec!["false"; 22]].concat());
    repo.recipe("build")
        .ok()
        .says("421 patches, 22 applied anew");
    repo.fsck();
}

#[test]
fn a_deleted_branch_or_a_missing_object_is_rebuilt_whatever_the_stamp_says() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    let commit = repo.build()["recipes"][0]["commit"].clone();
    let unpack = "mv .git/objects/pack/* ..; cat ../*.pack | git unpack-objects -q";
    for damage in [
        "git branch -qD next",
        "rm .git/objects/pack/*",
        &format!("{unpack}; rm .git/objects/$(git rev-parse next:a | sed 's|..|&/|')"),
    ] {
        repo.sh(damage);
        assert_eq!(
            (statuses(&repo.build()), &commit),
            (vec!["built".to_owned()], &repo.id("next").into()),
            "{damage}"
        );
        repo.sh("git fsck --no-reflogs --connectivity-only next");
    }
}

#[test]
fn what_git_gc_takes_from_the_cache_causes_no_rebuild() {
    let repo = Repo::with(
        "on one 'line a 1 x'
        on one 'line a 2 y'
        on main 'line a 30 z'",
        r#"recipe "next" { base "main"; squash "one"; }"#,
    );
    repo.build();
    repo.sh("git gc -q --prune=now");
    assert_eq!(statuses(&repo.build()), ["fresh"]);
}

#[test]
fn stamps_fit_their_schema_and_change_only_with_their_content() {
    let repo = Repo::with(
        &format!("{TWO_TOPICS}; mkpatch p/x.patch 'line c 1 x'"),
        r#"topic "x" { patch "p/x.patch"; }
        recipe "release/1" { base "main"; merge "one"; apply "two" "x"; check "true"; }"#,
    );
    repo.build();
    let stamp = serde_json::from_str(&repo.read(".recipe/stamps/release/1.stamp")).unwrap();
    assert_fits_schema("stamp", &stamp);
    assert_eq!(
        column(&stamp["patches"], "subject"),
        ["Merge one", "Change two", "x"]
    );
    assert_eq!(
        repo.read(".recipe/stamps/release/1.tree").trim(),
        repo.tree("release/1")
    );
    let touched = || repo.sh("find .recipe/stamps -type f -newermt 2001-01-01 -printf '%f '");
    repo.sh("touch -d 2000-01-01 .recipe/stamps/release/*
        rm -r .recipe/cache
        recipe build");
    assert_eq!(touched(), "");
    repo.sh("git checkout -q two
        git commit -q --amend -m Reworded
        git checkout -q main
        recipe build");
    assert_eq!(touched(), "1.stamp");
}

#[test]
fn a_damaged_or_newer_cache_or_stamp_costs_only_time() {
    let repo = Repo::with(
        TWO_TOPICS,
        r#"topic "s" { run "echo made >made"; }
        recipe "next" { base "main"; merge "one" "two"; apply "s"; check "true"; }"#,
    );
    let expected = repo.build()["recipes"][0]["commit"].clone();
    let (mut random, rounds) = seeded(24);
    for round in 0..rounds {
        for name in repo.sh("find .recipe/cache .recipe/stamps -type f").lines() {
            let mut bytes = std::fs::read(repo.path.join(name)).unwrap();
            let at = random.usize(..bytes.len());
            match round % 3 {
                0 => bytes.truncate(at),
                1 => bytes[at] ^= 1 << random.u8(..8),
                _ => {
                    bytes = String::from_utf8_lossy(&bytes)
                        .replacen(" 1", " 9", 1)
                        .into_bytes()
                }
            }
            repo.write(name, bytes);
        }
        repo.sh("git branch -qD next");
        assert_eq!(repo.build()["recipes"][0]["commit"], expected);
        assert_eq!(
            repo.read(".recipe/stamps/next.tree").trim(),
            repo.tree("next")
        );
    }
}

#[test]
fn many_builds_leave_few_packs_and_a_cache_of_steady_size() {
    let repo = Repo::with(
        "",
        r#"topic "t" { patch "p/x.patch"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let size_after = |builds: &str| {
        let script = format!(
            r"mkdir -p p
            for n in $(seq {builds}); do
                printf -- '--- /dev/null\n+++ b/n\n@@ -0,0 +1 @@\n+%s\n' $n >p/x.patch
                recipe build -q
            done"
        );
        repo.sh(&format!("{script}; cat .recipe/cache/* | wc -c"))
            .parse::<usize>()
            .unwrap()
    };
    let (early, late) = (size_after("10"), size_after("11 70"));
    assert!(late < early + 50, "{early} bytes grew to {late}");
    assert!(repo.sh("ls .git/objects/pack/*.pack").lines().count() <= 16);
    assert_eq!(
        repo.sh("git for-each-ref refs/recipe/undo").lines().count(),
        50
    );
    repo.fsck();
}

#[test]
fn a_recipe_is_redone_when_one_below_no_longer_leaves_out_its_need() {
    let repo = Repo::with(
        "on user 'echo >user'",
        r#"topic "probe" optional=#true { run "cp $RECIPE_DIR/../ready ."; }
        topic "user" { needs "probe"; }
        recipe "low" { base "main"; apply "probe"; }
        recipe "mid" { base "low"; }
        recipe "top" { base "mid"; apply "user"; }"#,
    );
    repo.build();
    assert_eq!(repo.id("top:user"), "");
    repo.sh("touch ../ready; recipe build");
    assert_eq!(repo.id("top:user"), repo.id("user:user"));
}

#[test]
fn an_optional_conflict_reads_the_same_whichever_command_filled_the_cache() {
    let repo = Repo::with(
        &format!(
            r#"on main 'seq -f "this is line %g" 30 >f'
            mkpatch p/x.patch 'line f 15 fixed'
            on main 'git mv f moved'
            {RIVALS}"#
        ),
        &format!(
            r#"topic "x" optional=#true {{ patch "p/x.patch"; }}
            recipe "other" {{ base "main"; apply "x"; }}
            {MERGE_BOTH}"#
        ),
    );
    repo.open("resolve").sh("git checkout -q --ours a");
    repo.sh("recipe continue");
    let step = || repo.json("plan other")["recipes"][0]["steps"][0]["message"].clone();
    let warm = step();
    repo.sh("recipe clean");
    assert_eq!(step(), warm);
}
