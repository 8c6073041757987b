//! The kinds of base, and fetching.

use crate::support::*;

/// An upstream at `../repo`, and an empty release repository beside it.
fn release(script: &str, recipefile: &str) -> (Repo, Repo) {
    let upstream = Repo::new();
    upstream.sh(&format!("{script}; git init -q ../release"));
    let release = upstream.at("../release");
    release.write(
        "Recipefile",
        format!("remote \"up\" url=\"../repo\"\n{recipefile}"),
    );
    (upstream, release)
}

#[test]
fn build_works_as_the_first_command_in_an_empty_repository() {
    let script = "on one 'line a 1 one'
        git update-ref refs/pull/7/head one
        git branch -qD one
        on two 'line b 1 two'
        git clone -q --bare . ../fork
        git branch -qD two";
    let (upstream, release) = release(
        script,
        r#"remote "fork" url="../fork"
        base "main" remote="up"
        topic "pr" { branch "refs/pull/7/head" remote="up"; }
        topic "two" { branch "two" remote="fork"; }
        recipe "next" { base "main"; merge "pr" "two"; }"#,
    );
    release
        .recipe("build --offline")
        .exits(1)
        .says("without `--offline`");
    release
        .recipe("build")
        .ok()
        .says("fetching  up")
        .says("fetching  fork");
    assert_eq!(
        release.line("next:a", 1) + &release.line("next:b", 1),
        "onetwo"
    );
    upstream.sh("on main 'line c 1 moved'");
    release
        .recipe("build")
        .ok()
        .says("fresh")
        .never_says("fetching");
    release.recipe("fetch").ok();
    release.recipe("plan").ok().says("base main moved");
    assert_eq!(
        release.sh("git tag; git for-each-ref --format='%(refname)' refs/heads refs/remotes"),
        "refs/heads/next"
    );
}

#[test]
fn a_glob_takes_the_highest_tag_and_notices_new_and_withdrawn_ones() {
    let tags = r#"for tag in v2.4.9 v2.4.10-rc1 v2.4.10 v2.5.0; do
            on main "line a 1 $tag"
            git tag -a -m $tag $tag
        done"#;
    let (upstream, release) = release(
        tags,
        r#"base "2.4" remote="up" ref="v2.4.*"
        base "2" remote="up" ref="v2.*"
        recipe "r{base}" { base "2.4" "2"; }"#,
    );
    release.sh("recipe build r2.4; recipe build");
    assert_eq!(
        [release.line("r2.4:a", 1), release.line("r2:a", 1)],
        ["v2.4.10", "v2.5.0"]
    );
    upstream.sh("git tag v2.4.11 v2.4.9^{}; git tag -d v2.5.0");
    release.sh("recipe build --fetch; recipe build");
    assert_eq!(
        [release.line("r2.4:a", 1), release.line("r2:a", 1)],
        ["v2.4.9", "v2.4.9"]
    );
}

#[test]
fn commits_come_by_id_from_a_file_or_a_pick() {
    let (upstream, release) = release(
        "on main 'line a 1 x'
        on main 'line b 1 y'
        on main 'line c 1 z'",
        "",
    );
    release.write(
        "commit",
        format!("\u{feff}# the base\r\n{}\r\n", upstream.id("main~3")),
    );
    let pick = &upstream.id("main~1")[..10];
    release.write(
        "Recipefile",
        release.read("Recipefile")
            + &format!(
                r#"base "b" remote="up" ref-file="commit"
                topic "t" {{ pick "{pick}" remote="up"; }}
                recipe "r" {{ base "b"; apply "t"; }}"#
            ),
    );
    release.build();
    assert_eq!(
        release.tree("r"),
        upstream.tree_after("main~3", "line b 1 y")
    );
}

#[test]
fn a_remote_from_gits_config_follows_gits_own_fetches() {
    let (upstream, release) = release(
        "true",
        r#"base "b" remote="theirs" ref="main"
        recipe "r" { base "b"; }
        recipe "s" { base "theirs/main"; }"#,
    );
    release.sh("git remote add theirs ../repo; recipe build");
    upstream.sh("on main 'line a 1 x'");
    release.sh("git fetch -q theirs; recipe build");
    assert_eq!(
        [release.id("r"), release.id("s")],
        [upstream.id("main"), upstream.id("main")]
    );
}

#[test]
fn a_failed_fetch_fails_only_the_recipes_that_need_it() {
    let (_upstream, release) = release(
        "true",
        r#"remote "down" url="../nowhere"
        base "a" remote="up" ref="main"
        base "b" remote="down" ref="main"
        recipe "r/{base}" { base "a" "b"; }"#,
    );
    assert_eq!(
        statuses(
            &release
                .recipe("build --json")
                .exits(1)
                .says("check the URL")
                .json()
        ),
        ["built", "failed"]
    );
}

#[test]
fn an_archive_gives_one_commit_however_it_is_packed() {
    if lacks(&["xz", "bzip2", "zstd"]) {
        return;
    }
    let repo = Repo::with(
        "on main '
            mkdir d
            cp a d/hard
            ln -s a link
            chmod +x b
        '
        git archive --prefix=w-1/ main | tar -xC ..
        ln -f ../w-1/a ../w-1/d/hard",
        "",
    );
    let mut commits = Vec::new();
    for extension in ["tar", "tar.gz", "tar.xz", "tar.bz2", "tar.zst"] {
        repo.sh(&format!("tar -C .. -caf ../w.{extension} w-1"));
        repo.write(
            "Recipefile",
            format!(r#"base "b" archive="../w.{extension}"; recipe "r" {{ base "b"; }}"#),
        );
        commits.push(repo.build()["recipes"][0]["commit"].clone());
        assert_eq!(repo.tree("r"), repo.tree("main"));
    }
    assert!(commits.iter().all(|commit| *commit == commits[0]));
    repo.fsck();
    repo.write(
        "Recipefile",
        r#"base "b" archive="../w.tar.gz"; recipe "r" { base "b"; }"#,
    );
    repo.try_sh("truncate -s -9 ../w.tar.gz; recipe build")
        .exits(2)
        .says("not a readable tar archive");
}

#[test]
fn a_submodule_base_works_with_and_without_its_checkout() {
    let (upstream, release) = release(
        "true",
        r#"base "b" submodule="vendor/lib"; recipe "r" { base "b"; }"#,
    );
    release.sh("git submodule add -q ../repo vendor/lib
        commit Vendor
        recipe build --offline");
    upstream.sh("on main 'line a 1 moved'");
    let clone = release.clone_as("clone", "--single-branch");
    clone.build();
    assert_eq!(
        [release.id("r"), clone.id("r")],
        [upstream.id("main^"), upstream.id("main^")]
    );
}

#[test]
fn a_sparse_file_in_an_archive_is_exact_or_refused() {
    let repo = Repo::with(
        "mkdir -p p/w
        truncate -s 1M p/w/sparse
        echo end >>p/w/sparse
        tar -C p --format=gnu -Scf p/w.tar w",
        r#"base "orig" archive="p/w.tar"; recipe "next" { base "orig"; }"#,
    );
    repo.build();
    assert_eq!(
        repo.id("next:sparse"),
        repo.sh("git hash-object p/w/sparse")
    );
    repo.try_sh("tar -C p --format=pax -Scf p/w.tar w; recipe build")
        .exits(2)
        .says("sparse");
}
