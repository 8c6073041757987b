//! An upgrade that goes from clone to clone, and is tried before it is written.

use crate::support::*;

/// Each of three patches conflicts with `v2`, and a fourth builds on the first.
pub const QUEUE: &str = "git tag v1
    for n in 5 15 25; do mkpatch p/$n.patch \"line a $n fix$n\"; done
    on stacked 'line a 5 fix5'; mkpatch p/more.patch 'line a 5 more' stacked
    printf '%s.patch\\n' 5 15 25 more >p/series
    git checkout -q v1; line a 5 new5; line a 15 new15; line a 25 new25; commit 'Release 2'; git tag v2; git checkout -q main";
pub const PATCHED: &str = r#"base "up" ref="v1"
topic "distro" { series "p/series"; }
recipe "patched" { base "up"; apply "distro"; }
"#;
const PUBLISH: &str =
    "mkdir -p p; git add -f Recipefile p; commit Recipe; git init -q --bare ../origin
    git remote add origin ../origin; git push -q --tags origin main";

fn team(script: &str, recipefile: &str) -> [Repo; 2] {
    let first = Repo::with(script, recipefile);
    first.sh(&format!("{PUBLISH}; git clone -q ../origin ../second"));
    let second = first.at("../second");
    [first, second]
}

pub fn answer(repo: &Repo, text: &str) -> Ran {
    repo.try_sh(&format!(
        "sed -i '/^<<<<<<</,/^>>>>>>>/c{text}' .recipe/open/tree/a; recipe continue"
    ))
}

fn lines(repo: &Repo) -> [String; 3] {
    repo.build();
    [5, 15, 25].map(|it| repo.line("patched:a", it))
}

#[test]
fn two_people_answer_different_conflicts_in_any_order() {
    let [first, second] = team(QUEUE, PATCHED);
    first
        .recipe("upgrade up=v2 --share")
        .exits(1)
        .says("--join");
    first
        .recipe("status")
        .says("open: upgrade up to v2")
        .says("p/5.patch");
    second
        .recipe("upgrade --join --at 25.patch")
        .exits(1)
        .says("p/25.patch");
    answer(&second, "late").exits(1).says("p/5.patch");
    second
        .recipe("upgrade --at more.patch")
        .exits(1)
        .says("earlier ones: p/5.patch");
    second.sh("recipe upgrade --share");
    answer(&first, "fix5").exits(1);
    first.sh("echo begun >>.recipe/open/tree/b; fails recipe upgrade --join; grep -q begun .recipe/open/tree/b; sed -i '$d' .recipe/open/tree/b");
    first.sh("recipe upgrade --share");
    assert_eq!(
        first.sh("git -C ../origin rev-list --count --glob='refs/recipe/upgrades/*'"),
        "3"
    );
    answer(&first, "middle").ok();
    assert_eq!(lines(&first), ["more", "middle", "late"]);
    second
        .recipe("upgrade --join")
        .exits(1)
        .says("conflict 3 of 3")
        .says("p/15.patch");
    second.sh("recipe undo");
    second.recipe("status").says("p/5.patch");
}

#[test]
fn two_answers_to_one_conflict_are_both_shown_until_someone_chooses() {
    let [first, second] = team(QUEUE, PATCHED);
    first.sh("fails recipe upgrade up=v2 --at 15.patch --share");
    second.sh("fails recipe upgrade --join");
    answer(&second, "fix5");
    answer(&second, "second");
    answer(&first, "first");
    first.sh("recipe upgrade --share");
    second.sh("fails recipe upgrade --share; git gc -q --prune=now");
    second
        .recipe("upgrade --join")
        .exits(1)
        .says("+ first")
        .says("+ second");
    let stop = first.recipe("upgrade --join --json").exits(1).json();
    assert_fits_schema("upgrade", &stop);
    let theirs = &column(&stop["answers"], "commit")[1];
    first.sh(&format!(
        "git -C .recipe/open/tree read-tree -u --reset {theirs}; fails recipe continue"
    ));
    first.sh("recipe upgrade --share");
    second.recipe("upgrade --join").exits(1).says("p/25.patch");
    second.sh("recipe skip");
    assert_eq!(lines(&second), ["more", "second", "new25"]);
}

#[test]
fn a_shared_upgrade_obeys_the_rules_for_a_push() {
    let leaves_nothing =
        |repo: &Repo| repo.sh("test -z \"$(git -C ../origin for-each-ref refs/recipe)\"");
    let [repo, _] = team(
        QUEUE,
        &PATCHED.replace(r#""distro" {"#, r#""distro" push=#false {"#),
    );
    repo.recipe("upgrade up=v2 --share")
        .exits(1)
        .says("embargo");
    leaves_nothing(&repo);

    // The topic has come in another way.
    let script = format!(
        "{QUEUE}; git branch secret v1; on secret 'line a 15 overflow_is_checked_here'; git branch copy secret"
    );
    let hidden = r#"base "up" ref="v1"; topic "secret" push=#false; recipe "patched" { base "up"; apply "copy" "stacked"; }"#;
    let [repo, _] = team(&script, hidden);
    repo.sh("fails recipe upgrade up=v2");
    answer(&repo, "overflow_is_checked_here").exits(1);
    repo.recipe("upgrade --share").exits(1).says("secret");
    leaves_nothing(&repo);

    let private = r#"base "up" ref="v1"; recipe "ours" push=#false { base "up"; apply "copy" "stacked"; }; recipe "patched" { base "up"; }"#;
    let [repo, _] = team(&script, private);
    repo.sh("fails recipe upgrade up=v2");
    answer(&repo, "private");
    repo.recipe("upgrade --share")
        .ok()
        .says("stayed here")
        .says("with 0 answers");
}

#[test]
fn another_upgrade_does_not_replace_one_that_has_answers() {
    let [first, second] = team(
        &format!("{QUEUE}; git branch next v2; on next 'line c 1 x'; git tag v3 next"),
        PATCHED,
    );
    first.sh("fails recipe upgrade up=v2");
    answer(&first, "fix5");
    first.sh("recipe upgrade --share");
    second
        .recipe("upgrade up=v3 --share")
        .exits(1)
        .says("another upgrade, with 1 answer");
    second
        .recipe("upgrade --join")
        .exits(1)
        .says("is not the one on");
    second.sh("recipe upgrade --share --force");
}

#[test]
fn a_clone_rebases_the_branches_of_origin_and_may_push_them() {
    let [first, second] = team(
        "git tag v1; on one 'line a 5 one'; on main 'line b 5 new'; git tag v2",
        r#"base "up" ref="v1"; recipe "fork" { base "up"; merge "one"; }"#,
    );
    first.sh("recipe build --push --topics");
    second.sh("git fetch -q; recipe upgrade up=v2; recipe undo; fails git rev-parse -q --verify refs/heads/one");
    second.sh("recipe upgrade up=v2; git commit -qam Upgrade; recipe build --push --topics");
    assert_eq!(second.id("origin/one^"), second.id("v2"));
}

/// The check fails from `Break` on, which is on the side of a merge.
const BREAKING: &str =
    "git tag v1; mkpatch p/fix.patch 'line a 5 fix'; echo fix.patch >p/series; git branch up v1
    for n in 1 2 3; do on up \"line c $n up\"; done; git branch side up
    on side 'line b 20 side'; on side 'line b 1 broken' Break; on side 'line b 25 side'
    on up 'line c 9 up'; on up 'git merge -q --no-edit side'; on up 'line c 20 up'; git tag v2 up";

fn checked() -> String {
    PATCHED.replace(
        "apply \"distro\";",
        "apply \"distro\"; check \"grep -q fix a && ! grep -q broken b\";",
    )
}

#[test]
fn a_failing_check_leaves_all_as_it_was_and_bisect_names_the_commit() {
    let repo = Repo::with(BREAKING, &checked());
    let branches = repo.sh("git branch -v");
    repo.recipe("upgrade up=v2 --check")
        .exits(1)
        .says("written nothing");
    repo.recipe("upgrade up=v2 --bisect")
        .exits(1)
        .says(&repo.id("side~"))
        .says("\"Break\"");
    repo.recipe("upgrade up=side~2 --check -n")
        .ok()
        .says("no check fails");
    assert_eq!(
        (repo.read("Recipefile"), repo.sh("git branch -v")),
        (checked(), branches)
    );
    repo.sh("recipe upgrade up=side~2 --check; grep -q side Recipefile");
}

#[test]
fn a_check_that_fails_after_a_conflict_keeps_the_answer() {
    let repo = Repo::with(
        &format!("{BREAKING}; on up 'line a 5 new'; git tag v3 up"),
        &checked(),
    );
    repo.recipe("upgrade up=v3 --bisect")
        .exits(1)
        .says("has a conflict");
    repo.sh("fails recipe upgrade up=v3 --check");
    answer(&repo, "fixed").exits(1).says("written nothing");
    repo.recipe("upgrade --bisect").exits(1).says("\"Break\"");
    repo.sh("fails recipe continue; recipe continue --force; grep -q fixed p/fix.patch");
}

#[test]
fn an_answer_that_is_taken_back_is_withdrawn_from_everyone() {
    let [first, second] = team(QUEUE, PATCHED);
    first.sh("fails recipe upgrade up=v2");
    answer(&first, "wrong");
    first.sh("recipe upgrade --share");
    second.sh("fails recipe upgrade --join");
    first.sh("recipe undo");
    first.recipe("upgrade --share").says("0 answers");
    for repo in [&first, &second] {
        repo.recipe("upgrade --join")
            .exits(1)
            .says("p/5.patch) conflicts");
    }
    // The same answer can be given again.
    first.sh("fails recipe continue; recipe upgrade --share");
    second
        .recipe("upgrade --join")
        .exits(1)
        .says("p/15.patch) conflicts");
}

#[test]
fn whoever_shares_a_second_answer_is_shown_the_first() {
    let [first, second] = team(QUEUE, PATCHED);
    for (repo, text) in [(&first, "mine"), (&second, "yours")] {
        repo.sh("fails recipe upgrade up=v2");
        answer(repo, text);
    }
    first.sh("recipe upgrade --share");
    second
        .recipe("upgrade --share")
        .exits(1)
        .says("+ mine")
        .says("+ yours");
}

#[test]
fn a_shared_upgrade_keeps_its_check() {
    let recipefile = PATCHED.replace(r#"apply "distro";"#, r#"apply "distro"; check "false";"#);
    let [first, second] = team(&format!("{QUEUE}; echo 5.patch >p/series"), &recipefile);
    first.sh("fails recipe upgrade up=v2 --check --share");
    second.sh("fails recipe upgrade --join");
    answer(&second, "both").exits(1).says("a check fails");
}

#[test]
fn neither_a_stray_file_nor_a_private_base_is_shared() {
    let private = r#"base "customer" ref="v1"; recipe "theirs" push=#false { base "customer"; }"#;
    let [repo, _] = team(QUEUE, &format!("{PATCHED}{private}"));
    repo.recipe("upgrade --share up=v2").exits(2).says("up=v2");
    repo.recipe("upgrade up=v2 customer=v2 --share")
        .exits(1)
        .says("recipes on `customer`");
    repo.sh("recipe abort; fails recipe upgrade up=v2; echo key >.recipe/open/tree/.env");
    answer(&repo, "both");
    repo.recipe("upgrade --share").exits(1).says("adds .env");
    assert_eq!(repo.sh("git ls-remote origin 'refs/recipe/*'"), "");
}
