//! Three clones, each stale in its own way, push a public and an embargoed recipe in random order.
//!
//! Each change adds a file of its own, so the names in the published tree say which it has.

use std::collections::BTreeSet;

use crate::support::*;

const RECIPEFILE: &str = r#"cache remote="origin"
    remote "up" url="../up"
    base "stable" remote="up" ref="v*"
    topic "patches" { patch "p/*.patch"; }
    topic "advisory" push="vault" { branch "advisory"; }
    topic "index" { run "cat *.c >index"; }
    recipe "public" { base "stable"; apply "patches" "fix" "index"; }
    recipe "rolling" history="append" { base "stable"; apply "patches"; merge "fix"; }
    recipe "private" push="vault" { base "public"; apply "advisory" "index"; }
    recipe "extended" extends="private" { check "true"; }"#;

const START: &str = r#"echo >start.c; commit Upstream; git tag v1; git branch fix
    git clone -q . ../up
    mkdir p; touch p/.keep; git add -f Recipefile p; commit Project
    git clone -q --bare . ../origin
    git init -q --bare ../vault
    for name in ann ben cat; do
        git clone -q ../origin ../$name
        cd ../$name
        git remote add vault ../vault
        git branch -q fix origin/fix
        git branch advisory v1
        on advisory "echo SECRET >secret-$name.c"
    done"#;

/// `$N` is the number of the step.
const WORDS: &str = r#"add_patch() {
        printf -- '--- /dev/null\n+++ b/patch-%s.c\n@@ -0,0 +1 @@\n+%s\n' $N "${1:-line $N}" >p/$N.patch
    }
    share() { git pull -q --rebase origin main && git push -q origin main; }
    catch_up() {
        for name in ann ben cat; do
            (cd ../$name; share; git checkout -q fix
                git pull -q --rebase origin fix; git push -q origin fix; git checkout -q main)
        done
        share; git fetch -q origin fix:fix; git branch -qD rolling; recipe build --fetch
    }
    remove_patch() {
        local file=$(git ls-files 'p/*.patch' | head -1)
        [ -n "$file" ] && rm $file
    }"#;

const STEPS: [&str; 15] = [
    "cd ../up; git checkout -q $(git tag --sort=-v:refname | head -1)
        echo $N >release-$N.c; commit Release; git tag v1.$N",
    "add_patch; commit Add",
    "add_patch; commit Add; share",
    "add_patch; recipe build --push; commit Late",
    "share; remove_patch && commit Remove",
    "remove_patch; recipe build --push; git checkout -q p",
    r#"on fix "echo $N >fix-$N.c" "Fix $N"; git push -q origin fix"#,
    r#"on fix "echo $N >fix-$N.c" "Fix $N""#,
    "git fetch -q origin +fix:fix",
    "share",
    "catch_up",
    "catch_up; remove_patch && commit Remove",
    // The secret is tried out in the public recipes, as a patch and as a commit of their topic.
    "add_patch 'SECRET draft'; recipe build; rm p/$N.patch",
    "git branch -f kept fix; on fix 'git cherry-pick -n advisory' Innocent
        recipe build --push --topics; git branch -f fix kept",
    "recipe build --push --topics",
];

fn published(origin: &Repo, branch: &str) -> BTreeSet<String> {
    let names = origin
        .try_sh(&format!("git ls-tree --name-only {branch}"))
        .out;
    names.lines().map(str::to_owned).collect()
}

/// Whether `clone` has a reason to be without a file: it has the commit that withdrew the patch, or
/// it has itself reset a branch that had the change.
fn has_cause(clone: &Repo, file: &str) -> bool {
    let number = file.trim_matches(|c: char| !c.is_ascii_digit());
    let evidence = if file.starts_with("patch-") {
        format!("git log --format=%s --diff-filter=D -- p/{number}.patch")
    } else {
        format!("git log --walk-reflogs --format=%s fix | grep -x 'Fix {number}' || true")
    };
    !file.starts_with("release-") && !clone.sh(&evidence).is_empty()
}

#[test]
fn no_secret_is_published_and_no_published_change_goes_without_a_cause() {
    let (mut random, count) = seeded(30 / one_in(4));
    let repo = Repo::with("", RECIPEFILE);
    repo.sh(START);
    let origin = repo.at("../origin");
    let mut story = Vec::new();
    let mut outcomes = BTreeSet::new();
    for n in 1..=count {
        let name = ["ann", "ben", "cat"][random.usize(..3)];
        let (step, recipes) = match count - n {
            // Whatever has happened, the team can go on, and can withdraw a patch.
            1 => ("catch_up; add_patch; commit Add", ""),
            0 => ("catch_up; remove_patch; commit Remove", ""),
            _ => (
                STEPS[random.usize(..STEPS.len())],
                ["public", "rolling", "extended", ""][random.usize(..4)],
            ),
        };
        story.push(format!("{name}: {step}; push {recipes}"));
        let clone = repo.at(format!("../{name}"));
        let before = ["public", "rolling"].map(|it| (it, published(&origin, it)));

        clone.try_sh(&format!("set +e; N={n}\n{WORDS}\n{step}"));
        let report = clone.json(&format!("build --push {recipes}"));
        outcomes.extend(column(&report["pushes"], "status"));

        for (branch, files) in before {
            for file in files.difference(&published(&origin, branch)) {
                assert!(has_cause(&clone, file), "{branch} lost {file}\n{story:#?}");
                outcomes.insert("removed".to_owned());
            }
        }
        let objects = origin.sh("git cat-file --batch-all-objects --batch");
        assert!(!objects.contains("SECRET"), "{story:#?}");
    }
    for outcome in ["pushed", "refused", "removed"] {
        assert!(outcomes.contains(outcome), "nothing was {outcome}");
    }
    let objects = repo.sh("git -C ../vault cat-file --batch-all-objects --batch");
    assert!(objects.contains("SECRET"));
}
