//! `push`, and `repo` blocks.

use crate::support::*;

/// Two recipes, and a bare `origin` that has only `main`.
fn with_origin() -> (Repo, Repo) {
    let script = format!(
        "{TWO_TOPICS}
        git init -q --bare ../origin
        git remote add origin ../origin
        git push -q origin main"
    );
    let repo = Repo::with(
        &script,
        &format!(r#"{MERGE_BOTH}; recipe "seen" {{ base "next"; }}"#),
    );
    let origin = repo.at("../origin");
    (repo, origin)
}

#[test]
fn push_sends_built_branches_and_on_request_their_topics() {
    let (repo, origin) = with_origin();
    repo.recipe("push").exits(1).says("has not been built");
    repo.try_sh("recipe build; recipe push --dry-run")
        .ok()
        .says("to push");
    assert_eq!(origin.id("next"), "");
    repo.sh("recipe push
        git branch -qD one
        on one 'line b 1 rewritten'
        recipe build --push --topics");
    assert_eq!(
        ["next", "seen", "one", "two"].map(|it| origin.id(it)),
        ["next", "seen", "one", "two"].map(|it| repo.id(it))
    );
    assert_eq!(
        column(&repo.json("push")["pushes"], "status"),
        ["fresh", "fresh"]
    );
    repo.clone_as("runner", "")
        .sh("git remote set-url origin ../origin
            git branch one origin/one
            echo '/Recipefile' >.git/info/exclude
            on one 'line b 2 more'
            recipe build --push");
}

#[test]
fn someone_elses_commit_is_never_overwritten_even_after_a_fetch() {
    let (repo, origin) = with_origin();
    repo.sh("recipe build --push
        git clone -q ../origin ../other
        (cd ../other; on next 'line c 1 theirs' Theirs; git push -q origin next)");
    let before = origin.sh("git for-each-ref");
    repo.sh("on one 'line b 1 more'");
    for command in ["recipe build --push", "git fetch -q; recipe push"] {
        repo.try_sh(command)
            .exits(1)
            .says("someone else pushed")
            .says("Theirs")
            .says("held back");
        assert_eq!(origin.sh("git for-each-ref"), before);
    }
    repo.recipe("push --force").ok();
}

#[test]
fn a_rejected_push_or_an_unreachable_remote_leaves_everything_as_it_was() {
    let (repo, origin) = with_origin();
    origin.sh(
        r"printf '#!/bin/sh\n[ $1 != refs/heads/seen ] || { echo protected; exit 1; }\n' \
            >hooks/update
        chmod +x hooks/update",
    );
    repo.build();
    let refs = || repo.sh("git for-each-ref") + &origin.sh("git for-each-ref");
    let before = refs();
    repo.recipe("push")
        .exits(1)
        .says("protected")
        .says("run `recipe push` again");
    repo.try_sh("git remote set-url origin http://127.0.0.1:1/x; recipe push")
        .exits(1)
        .says("check the URL");
    assert_eq!(refs(), before);
}

#[test]
fn many_forks_follow_a_distribution_with_two_commands() {
    let repo = Repo::new();
    repo.sh("git tag v1
        on fix 'line a 5 fix'
        on main 'line a 25 new'
        git tag v2
        echo v1 >../version
        mkdir ../forks
        for name in x y; do git clone -q --bare . ../$name.git; done
        git clone -q ../y.git ../y");
    let forks = repo.at("../forks");
    let block = |name, place| {
        format!(
            r#"repo "{name}" {place} {{
                remote "up" url="../repo"
                base "distro" remote="up" ref-command="cat ../version"
                recipe "ours" {{ base "distro"; apply "fix"; }}
            }};"#
        )
    };
    forks.write(
        "Recipefile",
        block("x", r#"url="../x.git""#) + &block("y", r#"path="../y""#),
    );
    forks.sh("recipe update && recipe build --push; echo v2 >../version");
    forks
        .try_sh("recipe update && recipe build --push")
        .ok()
        .says("pushed  x:ours")
        .says("pushed  y:ours");
    assert_eq!(
        ["x", "y"].map(|name| repo.at(format!("../{name}.git")).id("ours^")),
        [repo.id("v2"), repo.id("v2")]
    );
    assert_eq!(
        column(&forks.json("plan y:")["recipes"], "name"),
        ["y:ours"]
    );
    assert_eq!(
        (
            column(&forks.json("undo")["undone"], "name").len(),
            forks.has(".recipe/stamps/x/ours.tree")
        ),
        (2, true)
    );
}

#[test]
fn a_topic_from_another_remote_is_pushed_under_its_own_name() {
    let (repo, origin) = with_origin();
    repo.sh("git clone -q . ../fork
        (cd ../fork; line b 1 theirs; commit Theirs)");
    repo.write(
        "Recipefile",
        r#"remote "fork" url="../fork"
        topic "theirs" { branch "main" remote="fork"; }
        recipe "next" { base "main"; merge "theirs"; }"#,
    );
    repo.recipe("build --push --topics").ok();
    assert_eq!(
        [origin.id("main"), origin.id("theirs")],
        [repo.id("main"), repo.at("../fork").id("main")]
    );
}

#[test]
fn a_single_branch_clone_verifies_against_what_was_pushed() {
    let (repo, _) = with_origin();
    repo.sh("recipe lock
        recipe build --push --topics
        git clone -q --single-branch -b main ../origin ../runner
        cp Recipefile* ../runner");
    let runner = repo.at("../runner");
    runner.recipe("verify").ok();
    repo.sh("git push -qf origin main:seen");
    runner.recipe("verify").exits(1).says("seen");
}
