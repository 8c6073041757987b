//! What large projects need: bounded memory, a sign of life, and caches that carry over.

use crate::support::*;

#[test]
fn an_archive_that_is_larger_than_what_stays_in_memory_gives_the_tree_of_git() {
    let repo = Repo::with(
        "mkdir ../src; (cd ../src; head -c 68M /dev/urandom | split -b 1M - f; seq 1500000 >large; ln faa link)
        tar -C .. -cf ../w.tar src; (echo '--- a/large'; echo '+++ b/large'; printf '@@ -1,2 +1,2 @@\n-1\n+one\n 2\n') >fix.patch",
        r#"base "up" archive="../w.tar"; topic "t" { patch "fix.patch"; }; recipe "next" { base "up"; apply "t"; }"#,
    );
    let objects = || repo.sh("find .git/objects -type f | sort");
    let before = objects();
    repo.recipe("plan").ok();
    assert_eq!(objects(), before);
    repo.sh("recipe build; git fsck --strict");
    let by_git = repo.sh("cd ../src; git init -q; git -c core.compression=0 add .; git write-tree");
    assert_eq!(repo.id("next^^{tree}"), by_git);
    assert_eq!(repo.sh("git show next:large | sed -n 1p"), "one");
}

#[test]
fn a_large_file_that_is_cut_short_is_an_error() {
    let repo = Repo::with(
        "seq 1500000 >../large; tar -C .. -c large | head -c 9M >../w.tar || true",
        r#"base "up" archive="../w.tar"; recipe "next" { base "up"; }"#,
    );
    repo.recipe("build").exits(2).says("cut short");
}

fn on_a_terminal(repo: &Repo, command: &str) -> Ran {
    repo.try_sh(&format!(
        "TERM=xterm script -qec 'stty cols 80 rows 24; recipe {command}' /dev/null"
    ))
}

#[test]
fn any_command_that_takes_a_while_says_so_on_a_terminal_but_not_over_a_prompt() {
    if lacks(&["script", "flock"]) {
        return;
    }
    let repo = Repo::with(
        "on fix 'line a 5 fix'",
        r#"recipe "next" { base "main"; merge "fix"; }"#,
    );
    repo.sh("git init -q --bare ../origin; git remote add origin ../origin; recipe build
        printf '#!/bin/sh\nprintf Password: >/dev/tty; sleep 1; printf typed >/dev/tty' >.git/hooks/pre-push
        chmod +x .git/hooks/pre-push");
    on_a_terminal(&repo, "push")
        .ok()
        .says("pushing  origin")
        .says("Password:typed");
    // Another run has the repository for a second.
    repo.sh("flock .git/recipe/lock sh -c 'touch ../held; sleep 1' >/dev/null 2>&1 & until [ -e ../held ]; do sleep 0.01; done");
    on_a_terminal(&repo, "undo").ok().says(" recipe undo  ");
}

#[test]
fn what_only_reads_works_in_a_read_only_repository() {
    let repo = Repo::with(
        "on fix 'line a 5 fix'",
        r#"topic "made" { run "echo >made"; }; recipe "next" { base "main"; merge "fix"; apply "made"; }"#,
    );
    let recipe = unprivileged_recipe();
    repo.sh(&format!(
        "cp {RECIPE} ~; git init -q --bare ../origin; git remote add origin ../origin; recipe build --push
        on fix 'line b 5 more'; recipe build; chmod -R a-w ."
    ));
    let ran = ["verify", "export --to ../out", "push --dry-run"]
        .map(|it| repo.try_sh(&format!("{recipe} {it}")));
    repo.sh("chmod -R u+w .");
    for (ran, word) in ran.into_iter().zip(["next", "3 patches", "to push"]) {
        ran.ok().says(word);
    }
}

#[test]
fn a_later_build_knows_what_upstream_did_to_each_path_without_its_trees() {
    let repo = Repo::with(
        "on fix 'line a 5 fix'; on more 'line c 5 more'
        on main 'line b 1 first'; on main 'line b 2 second'; on main 'line b 3 third'",
        r#"recipe "next" { base "main"; merge "fix"; }"#,
    );
    repo.build();
    repo.sh(
        r#"tree=$(git rev-parse main~^{tree}); rm -f .git/objects/${tree:0:2}/${tree:2}
        sed -i 's/"fix"/"more"/' Recipefile; recipe plan"#,
    );
    // A damaged index counts as none.
    repo.sh("truncate -s -1 .recipe/cache/paths-*");
    repo.recipe("plan").exits(1).says("lacks the history");
    repo.sh("recipe clean; test ! -e .recipe/cache");
}

#[test]
fn a_fresh_clone_that_is_read_only_can_be_verified() {
    let repo = Repo::with(
        "on fix 'line a 5 fix'",
        r#"recipe "next" { base "main"; merge "fix"; }"#,
    );
    repo.sh(&format!("recipe build; cp {RECIPE} ~"));
    let clone = repo.clone_as("clone", "");
    clone.write("Recipefile", repo.read("Recipefile"));
    let ran = clone.try_sh(&format!("chmod -R a-w .; {} verify", unprivileged_recipe()));
    clone.sh("chmod -R u+w .");
    ran.ok();
}

#[test]
fn a_push_of_many_recipes_writes_one_pack_for_their_records() {
    let repo = Repo::with(
        "on fix 'line a 5 fix'; for n in 1 2 3; do git branch b$n main; done",
        r#"recipe "r/{base}" { base "b1" "b2" "b3"; merge "fix"; }"#,
    );
    repo.sh(
        "git init -q --bare ../origin; git remote add origin ../origin; recipe build; recipe push",
    );
    assert_eq!(repo.sh("ls .git/objects/pack/*.pack | wc -l"), "2");
}
