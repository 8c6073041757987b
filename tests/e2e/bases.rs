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

const FROM_ARCHIVE: &str = r#"base "orig" archive="p/source"
    recipe "next" { base "orig"; }"#;

#[test]
fn a_zip_file_gives_the_commit_of_the_tarball_in_any_time_zone() {
    let repo = Repo::with(
        "on main 'chmod +x a; ln -s a link; mkdir d; echo x >d/é'
        mkdir p; git archive --prefix=w-1/ --format=tar main >p/source",
        FROM_ARCHIVE,
    );
    repo.build();
    let expected = repo.id("next");
    repo.sh(
        "TZ=EAST-9 git archive --prefix=w-1/ --format=zip main >p/source
        TZ=WEST+5 recipe build",
    );
    assert_eq!(repo.id("next"), expected);
    assert_eq!(repo.tree("next"), repo.tree("main"));
}

#[test]
fn a_zip_file_that_is_damaged_or_leaves_the_tree_is_refused() {
    let repo = Repo::with("mkdir p", FROM_ARCHIVE);
    let zip = "git archive -0 --format=zip";
    for (script, message) in [
        (format!("{zip} --prefix=../ main"), "leaves the tree"),
        (format!("{zip} main | head -c -60"), "not a readable zip"),
        (
            format!("{zip} main | LC_ALL=C sed 's/^17$/71/'"),
            "not a readable zip",
        ),
        (
            format!("{zip} main >in.zip; {zip} --add-file=in.zip main | head -c -100"),
            "not a readable zip",
        ),
    ] {
        repo.sh(&format!("{{ {script}; }} >p/source"));
        let code = if message.contains("readable") { 2 } else { 1 };
        repo.recipe("build").exits(code).says(message);
    }
}

#[test]
fn padding_a_label_or_a_file_from_before_1970_changes_nothing() {
    let repo = Repo::with(
        "mkdir -p p/w; cp a b p/w; touch -d @-3600 p/w/a; touch -d @1600000000 p/w/b",
        FROM_ARCHIVE,
    );
    for script in [
        "tar -C p --format=gnu -c w",
        "tar -C p --format=pax --label=/one -c w",
        "tar -C p --format=gnu --label=/one -c w",
        "tar -C p --format=gnu -cz w; head -c 999 /dev/zero",
        "tar -C p --format=gnu -cJ w; head -c 1000 /dev/zero",
    ] {
        repo.sh(&format!("{{ {script}; }} >p/source; recipe build"));
        let result = repo.sh("git log --format=%ct next; git ls-tree --name-only next");
        assert_eq!(result, "1600000000\na\nb", "{script}");
    }
}

#[test]
fn a_glob_for_releases_passes_over_candidates_here_and_on_a_remote() {
    for remote in ["", r#"remote="up""#] {
        let repo = Repo::with(
            "git tag v1.0; on main 'line a 1 rc'; git tag v1.1-rc1",
            &format!(
                r#"remote "up" url="."
                base "stable" ref="v1.*" {remote}
                base "any" ref="v1.*" {remote}
                recipe "on/{{base}}" {{ base "stable" "any"; }}"#
            ),
        );
        let are_on = |stable, any| {
            repo.sh("recipe build --offline --locked");
            assert_eq!(repo.id("on/stable"), repo.id(stable), "{remote}");
            assert_eq!(repo.id("on/any"), repo.id(any), "{remote}");
        };
        repo.sh(
            r#"recipe lock; sed -i 's/"stable" ref/"stable" prerelease=#false ref/' Recipefile"#,
        );
        repo.recipe("build --locked").exits(1).says("outdated");
        repo.sh("recipe lock");
        are_on("v1.0", "v1.1-rc1");
        for (command, release, candidate) in [
            ("update", "v1.1", "v1.2-rc1"),
            ("upgrade", "v1.2", "v1.3-rc1"),
        ] {
            repo.sh(&format!(
                "commit Release; git tag {release}; commit Candidate; git tag {candidate}
                recipe {command}"
            ));
            are_on(release, candidate);
        }
        repo.sh("rm Recipefile.lock; recipe build --offline");
        assert_eq!(repo.id("on/stable"), repo.id("v1.2"), "{remote}");
        repo.try_sh("git tag -d v1.0 v1.1 v1.2; recipe update")
            .exits(2)
            .says("no release matches");
    }
}
