//! `edit`, and what `continue` writes back.

use crate::support::*;

const SERIES: &str = "# ours\none.patch # why\n\n# next\ntwo.patch -p0\nthree.patch\n";
/// `rebase SED` edits the list of an interactive rebase of the last three commits.
const REBASE: &str = "rebase() { GIT_SEQUENCE_EDITOR=\"sed -i '$1'\" git rebase -qi HEAD~3; }";

fn series(recipes: &str) -> Repo {
    let script = r"git branch old
        on old 'line b 5 old'
        mkpatch p/one.patch 'line a 5 one'
        mkpatch p/two.patch 'line b 5 two'
        mkpatch p/three.patch 'line c 5 three'
        sed -i 's| [ab]/| |; 1cDescription: Second\nForwarded:   no\n' p/two.patch";
    let repo = Repo::with(
        script,
        &format!("topic \"t\" {{\n    series \"p/series\" // all\n}}\n{recipes}\n"),
    );
    repo.write("p/series", SERIES);
    repo.sh("cp -r p ../before");
    repo
}

const NEXT: &str = r#"recipe "next" { base "main"; apply "t"; }"#;

fn differing(repo: &Repo) -> String {
    repo.sh(
        "git diff --no-index --no-renames --name-status ../before p | sed 's|\\t.*/| |' || true",
    )
}

/// Edits, continues, and checks that a build gives the tree that the worktree had.
#[track_caller]
fn edit(repo: &Repo, script: &str) -> Ran {
    let worktree = repo.open("edit t");
    worktree.sh(&format!("{REBASE}\n{script}"));
    let tree = worktree.tree("HEAD");
    let ran = repo.recipe("continue").ok();
    assert_eq!(repo.build()["recipes"][0]["tree"], tree);
    ran
}

#[test]
fn untouched_patches_stay_byte_for_byte_and_an_amended_one_keeps_name_and_header() {
    let repo = series(NEXT);
    edit(&repo, "true").says("nothing has changed");
    assert_eq!(differing(&repo), "");
    edit(
        &repo,
        "rebase 2s/pick/edit/
        sed -i 1iabove c
        git commit -qa --amend --no-edit
        git rebase --continue",
    )
    .says("changed  p/two.patch");
    assert_eq!(differing(&repo), "M two.patch");
    assert!(
        repo.read("p/two.patch")
            .starts_with("Description: Second\nForwarded:   no\n\n--- b\n+++ b\n")
    );
}

#[test]
fn reordering_adding_dropping_and_rewording_keep_the_lists_comments() {
    let repo = series(NEXT);
    edit(&repo, "rebase '1{h;d}; 2G'").says("order has changed");
    assert_eq!(differing(&repo), "M series");
    edit(
        &repo,
        "git reset -q --hard HEAD^
        git commit -q --amend -m Reworded
        echo >new
        commit 'Add a file'",
    )
    .says("added  p/Add-a-file.patch")
    .says("removed  p/three.patch");
    let list = repo.read("p/series");
    assert_eq!(
        list.lines()
            .filter(|line| line.contains(".patch"))
            .collect::<Vec<_>>(),
        ["two.patch -p0", "one.patch # why", "Add-a-file.patch"]
    );
    assert!(
        list.starts_with("# ours\n") && list.contains("# next\n") && !repo.has("p/three.patch")
    );
    assert_eq!(
        repo.subjects("main..next"),
        ["Second", "Reworded", "Add a file"]
    );
}

#[test]
fn globs_names_and_mailboxes_are_written_back_too() {
    let script = r#"for n in 1 2 3; do on one "echo $n >f$n" Patch$n; done
        git format-patch -q -o p main..one"#;
    let repo = Repo::with(
        script,
        &format!("topic \"t\" {{ patch \"p/*.patch\"; }}; {NEXT}"),
    );
    edit(&repo, "echo >f4; commit Patch4").says("p/0004-Patch4.patch");
    assert!(repo.read("Recipefile").contains("p/*.patch"));
    edit(&repo, "rebase '1{h;d}; 2G'");
    assert_eq!(
        repo.subjects("main..next"),
        ["Patch1", "Patch3", "Patch2", "Patch4"]
    );
    repo.sh("cat p/* | gzip >p/all.gz; rm p/*.patch");
    repo.write(
        "Recipefile",
        format!("topic \"t\" {{ patch \"p/all.gz\"; }}; {NEXT}"),
    );
    edit(&repo, "rebase 2d");
    assert_eq!(
        (repo.sh("ls p"), repo.subjects("main..next").len()),
        ("all".to_owned(), 3)
    );
}

#[test]
fn work_that_is_in_no_commit_is_not_thrown_away() {
    let repo = series(NEXT);
    let worktree = repo.open("edit t");
    worktree
        .try_sh("echo >stray; recipe continue")
        .exits(1)
        .says("in no commit: stray");
    worktree
        .try_sh(&format!(
            "rm stray
            {REBASE}
            rebase 1s/pick/edit/
            recipe continue"
        ))
        .exits(1)
        .says("rebase is in progress");
    worktree
        .try_sh(
            "git rebase --continue
            echo >>$HOME/repo/p/one.patch
            recipe continue",
        )
        .exits(1)
        .says("has changed since");
}

#[test]
fn editing_on_another_base_makes_a_backport() {
    let recipes = r#"recipe "r/{base}" { base "main" "old"; apply "t"; }"#;
    let by_hand = "git rebase -q --onto old main || git checkout -q --theirs b
        git add b
        GIT_EDITOR=true git rebase --continue";
    for (arguments, script) in [
        (
            "edit t --on old",
            "grep -q '^<<<' b; git checkout -q --theirs b",
        ),
        ("edit t", by_hand),
    ] {
        let repo = series(recipes);
        repo.open(arguments).sh(script);
        repo.recipe("continue").ok().says("variant on old");
        assert_eq!(differing(&repo), "A two.patch\nA old.series");
        assert_eq!(
            repo.read("Recipefile"),
            format!(
                r#"topic "t" {{
    series "p/series" // all
    on "old" {{
        series "p/old.series"
    }}
}}
{recipes}
"#
            )
        );
        repo.build();
        assert_eq!(repo.tree("r/old"), repo.tree("r/main"));
        // The default keeps the patches that the variant shares with it.
        repo.open("edit t --on old").sh("line c 6 more
            git commit -qa --amend --no-edit
            recipe continue");
        repo.build();
        assert_eq!(
            [repo.line("r/old:c", 6), repo.line("r/main:c", 6)],
            ["more", "6"]
        );
    }
}

#[test]
fn a_branch_is_edited_on_what_it_needs_and_backported_to_a_new_one() {
    let script = "git branch old
        on old 'line b 5 old'
        on low 'line a 5 low'
        git branch t low
        on t 'line b 5 t'
        on low 'line c 5 later'";
    let repo = Repo::with(
        script,
        r#"topic "t" { needs "low"; }
        recipe "r/{base}" { base "main" "old"; apply "t"; }"#,
    );
    repo.open("edit t")
        .sh("git commit -q --amend -m Amended; recipe continue");
    assert_eq!(
        (repo.subjects("low..t"), repo.id("t^")),
        (vec!["Amended".to_owned()], repo.id("low"))
    );
    repo.open("edit t --on old").sh("git checkout -q --theirs b
        git commit -qam Backport
        recipe continue");
    repo.build();
    assert_eq!(
        (
            repo.subjects("old..r/old").pop().unwrap(),
            repo.tree("r/old")
        ),
        ("Backport".to_owned(), repo.tree("t"))
    );
}

#[test]
fn an_amended_patch_keeps_its_excluded_part() {
    let repo = Repo::with(
        "mkpatch p/x.patch 'line a 5 one; line b 5 excluded'",
        &format!(r#"topic "t" {{ patch "p/x.patch"; exclude "b"; }}; {NEXT}"#),
    );
    edit(&repo, "line a 5 amended; git commit -qa --amend --no-edit");
    repo.sh("grep -q +amended p/x.patch; grep -q +excluded p/x.patch");
}

#[test]
fn a_reworded_dpatch_is_still_a_script() {
    let repo = Repo::with(
        r"mkpatch p/diff 'line a 5 one'
        echo x >p/00list
        printf '%s\n' '#! /bin/sh /usr/share/dpatch/dpatch-run' '## DP: Old' '' @DPATCH@ |
            cat - p/diff >p/x.dpatch",
        &format!(r#"topic "t" {{ series "p/00list"; }}; {NEXT}"#),
    );
    let before = repo.read("p/x.dpatch");
    edit(&repo, "git commit -q --amend -m New");
    assert_eq!(
        repo.read("p/x.dpatch"),
        before.replace("DP: Old", "DP: New")
    );
}

#[test]
fn editing_a_topic_that_builds_on_anothers_list_leaves_that_list_alone() {
    let repo = series(NEXT);
    repo.write(
        "Recipefile",
        format!(
            r#"topic "theirs" {{ series "p/series"; }}
topic "t" {{
    series "p/series"
    drop "one.patch"
}}
{NEXT}
"#
        ),
    );
    edit(
        &repo,
        "git reset -q --hard HEAD^; line a 20 ours; commit Ours",
    );
    assert_eq!(repo.read("p/series"), SERIES);
    assert!(
        repo.read("Recipefile").contains("drop \"p/three.patch\"") && repo.has("p/three.patch")
    );
}

#[test]
fn under_a_lock_it_is_the_branchs_tip_that_is_opened() {
    let repo = Repo::with("on t 'line a 5 one'", NEXT);
    repo.sh("recipe lock; on t 'line b 5 later'");
    assert_eq!(repo.open("edit t").tree("HEAD"), repo.tree("t"));
}
