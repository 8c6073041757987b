//! Git LFS, with the real git-lfs.

use crate::support::*;

/// A repository that has only a Recipefile, with an upstream that uses LFS and an empty fork.
fn fork_of_upstream(recipe: &str) -> Repo {
    let upstream = Repo::with(
        "git lfs install --local; git lfs track '*.bin'
        on main 'echo older >data.bin'; on main 'echo large >data.bin'
        on one 'echo one >data.bin'; on two 'echo two >data.bin'
        git init -q --bare ../up; git push -q file://$HOME/up main one two
        git init -q --bare ../fork; git init -q ../packaging",
        "",
    );
    let repo = upstream.at("../packaging");
    repo.write(
        "Recipefile",
        format!(
            r#"remote "up" url="../up"
            remote "fork" url="../fork"
            base "main" remote="up"
            topic "one" {{ branch "one" remote="up"; }}
            topic "two" {{ branch "two" remote="up"; }}
            topic "double" {{ run "cat data.bin data.bin >twice.bin"; }}
            recipe "next" push="fork" {{ base "main"; {recipe}; }}"#
        ),
    );
    repo
}

/// What a user of the fork gets for a file.
fn published(repo: &Repo, revision: &str, file: &str) -> String {
    repo.sh(&format!(
        "rm -rf ../user; git lfs install --skip-repo >&2
        git clone -q -b next file://$HOME/fork ../user; cd ../user
        git checkout -q {revision}; cat {file}"
    ))
}

#[test]
fn commands_see_content_commits_hold_pointers_and_a_fork_gets_the_files() {
    if lacks(&["git-lfs"]) {
        return;
    }
    let repo = fork_of_upstream(
        r##"apply "double"; check #"grep -x large data.bin && test -z "$(git status -s)""#"##,
    );
    repo.sh("GIT_LFS_SKIP_SMUDGE=1 recipe build --push");
    assert!(repo.line("next:twice.bin", 2).starts_with("oid sha256:"));
    assert_eq!(repo.sh("git diff --name-only next~ next"), "twice.bin");
    assert_eq!(published(&repo, "next", "twice.bin"), "large\nlarge");
    assert_eq!(published(&repo, "next~2", "data.bin"), "older");
}

#[test]
fn a_resolution_holds_a_pointer_with_or_without_lfs_in_the_config() {
    if lacks(&["git-lfs"]) {
        return;
    }
    for setup in ["true", "git lfs install"] {
        let repo = fork_of_upstream(r#"merge "one" "two""#);
        repo.sh(setup);
        let worktree = repo.open("resolve");
        if setup != "true" {
            assert_eq!(
                worktree.sh("git checkout -q --theirs data.bin; cat data.bin"),
                "two"
            );
        }
        worktree.sh("echo both >data.bin; recipe continue");
        repo.sh("recipe build --push");
        assert!(
            repo.line("next:data.bin", 2).starts_with("oid sha256:"),
            "{setup}"
        );
        assert_eq!(published(&repo, "next", "data.bin"), "both");
    }
}

#[test]
fn content_that_cannot_be_had_stops_a_check_and_a_push() {
    if lacks(&["git-lfs"]) {
        return;
    }
    let repo = fork_of_upstream(r#"check "true""#);
    repo.sh("rm -r ../up/lfs");
    repo.recipe("build")
        .exits(1)
        .says("the content of data.bin in Git LFS is not here");
    repo.recipe("build --no-check --push")
        .exits(1)
        .says("did not get the files in Git LFS");
    assert_eq!(repo.at("../fork").id("next"), "");
    repo.sh("GIT_LFS_SKIP_PUSH=1 recipe push");
}

/// An ordinary clone of an upstream that uses LFS.
fn clone_of_upstream(recipefile: &str) -> Repo {
    let packaging = fork_of_upstream("");
    packaging.sh("git lfs install --skip-repo; git clone -q file://$HOME/up ../clone");
    let repo = packaging.at("../clone");
    repo.write("Recipefile", recipefile);
    repo
}

const GENERATED: &str = r#"topic "t" { run "echo made >made.bin"; }
    recipe "next" { base "main"; apply "t"; }"#;

#[test]
fn a_push_url_gets_the_files_wherever_they_are_stored() {
    if lacks(&["git-lfs"]) {
        return;
    }
    for setup in ["true", "git config lfs.storage $HOME/store"] {
        let repo = clone_of_upstream(GENERATED);
        repo.sh(&format!(
            "{setup}; git config remote.origin.pushurl file://$HOME/fork; recipe build --push"
        ));
        assert_eq!(published(&repo, "next", "data.bin made.bin"), "large\nmade");
    }
}

#[test]
fn what_a_person_has_written_outlasts_a_prune() {
    if lacks(&["git-lfs"]) {
        return;
    }
    let repo = clone_of_upstream(MERGE_BOTH);
    let worktree = repo.open("resolve");
    worktree.sh("echo both >data.bin");
    repo.sh("recipe abort; git lfs prune; recipe undo");
    assert_eq!(worktree.read("data.bin"), "both\n");
    repo.sh("recipe continue; git branch -D next || true; git lfs prune
        git config remote.origin.pushurl file://$HOME/fork; recipe build --push");
    assert_eq!(published(&repo, "next", "data.bin"), "both");

    repo.sh("git diff main origin/one >one.patch");
    repo.write(
        "Recipefile",
        r#"topic "p" { patch "one.patch"; }
        recipe "other" { base "main"; apply "p"; check "grep edited data.bin"; }"#,
    );
    let worktree = repo.open("edit p");
    worktree.sh("echo edited >data.bin; git commit -qa --amend --no-edit");
    repo.sh("recipe continue; git lfs prune; recipe build");
}

#[test]
fn all_sides_of_a_conflict_are_fetched() {
    if lacks(&["git-lfs"]) {
        return;
    }
    let repo = clone_of_upstream(MERGE_BOTH);
    repo.recipe("resolve").ok().never_says("is not here");
    assert_eq!(
        repo.sh("cat .git/lfs/objects/*/*/* | sort"),
        "large\none\ntwo"
    );
}

#[test]
fn a_cached_script_runs_again_if_its_large_files_are_gone() {
    if lacks(&["git-lfs"]) {
        return;
    }
    let repo = clone_of_upstream(GENERATED);
    repo.sh("recipe build; git clone -q file://$HOME/up ../second
        mkdir ../second/.recipe; cp -r .recipe/cache ../second/.recipe; cp Recipefile ../second");
    repo.at("../second")
        .sh("git config remote.origin.pushurl file://$HOME/fork; recipe build --push");
    assert_eq!(published(&repo, "next", "made.bin"), "made");
}

#[test]
fn the_server_that_a_base_names_gives_its_files_unless_offline() {
    if lacks(&["git-lfs"]) {
        return;
    }
    let repo = fork_of_upstream(r#"check "grep -x elsewhere data.bin""#);
    repo.at("../repo").sh("git init -q --bare ../store
        git config -f .lfsconfig lfs.url file://$HOME/store
        on main 'echo elsewhere >data.bin'
        git push -q file://$HOME/up main");
    repo.try_sh("recipe plan; recipe build --offline")
        .exits(1)
        .says("is not here");
    repo.sh("recipe build --push");
    assert!(
        repo.sh("grep -rh . ../fork/lfs/objects")
            .contains("elsewhere")
    );
}
