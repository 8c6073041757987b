//! `export` and `checkout`.

use crate::support::*;

/// Merges with a resolution, and patches with much that is awkward.
fn project() -> Repo {
    let script = format!(
        r#"{RIVALS}
        diff=$'--- a/b\n+++ b/b\n@@ -1 +1 @@\n-1\n+x'
        on two 'line b 1 two' $'Second\n\n'"$diff"$'\n;; Why.\nFileName: named.patch'
        on odd '
            git mv c "c d"
            printf "x\r\n" >dos
            printf "\0x" >bin
            echo >run
            chmod +x run
        ' 'Odd é'
        mkpatch p/bare.diff 'line a 25 bare'"#
    );
    let repo = Repo::with(
        &script,
        r#"topic "bare" { patch "p/bare.diff"; }
        recipe "next" { base "main"; merge "one" "two"; apply "odd" "bare"; }"#,
    );
    repo.sh("cd $(recipe resolve)
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a
        recipe continue");
    repo
}

#[test]
fn quilt_dpkg_source_and_git_am_give_the_recipes_tree() {
    if lacks(&["quilt", "dpkg-source"]) {
        return;
    }
    let repo = project();
    let package = r"git archive --prefix=w-1/ main | gzip >../w_1.orig.tar.gz
        mkdir -p debian/source
        echo '3.0 (quilt)' >debian/source/format
        cp -r out debian/patches
        {
            printf 'w (1-1) unstable; urgency=low\n\n  * New.\n\n'
            printf ' -- A <a@example.org>  Mon, 01 Jan 2024 00:00:00 +0000\n'
        } >debian/changelog
        {
            printf 'Source: w\nMaintainer: A <a@example.org>\n\n'
            printf 'Package: w\nArchitecture: all\nDescription: w\n'
        } >debian/control
        dpkg-source --before-build .
        rm -r debian .pc";
    for (options, apply) in [
        (
            "",
            "QUILT_PATCHES=out quilt --quiltrc - push -a --fuzz=0; rm -r .pc",
        ),
        (
            "--single",
            "QUILT_PATCHES=out quilt --quiltrc - push -a; rm -r .pc",
        ),
        ("", package),
        ("--format mbox", "git am out/*.patch"),
        (
            "--format rpm",
            "for name in $(cat out/_patch_order); do patch -p1 -F0 <out/$name; done",
        ),
    ] {
        repo.sh(&format!("recipe export next --to out {options}"));
        assert_eq!(
            repo.tree_after("main", apply),
            repo.tree("next"),
            "{options}"
        );
    }
    assert_eq!(
        repo.read("out/_git_upstream_commit").trim(),
        repo.id("main")
    );
    assert!(
        repo.read("out/_next.spec.patch.include")
            .starts_with("%patch -p1 -P001\n%patch -p1 -P002\n")
    );
    repo.write(
        "Recipefile",
        r#"topic "t" { series "out/_patch_order"; }
        recipe "again" { base "main"; apply "t"; }"#,
    );
    assert_eq!(repo.build()["recipes"][0]["tree"], repo.tree("next"));
}

#[test]
fn one_topic_exports_with_its_name_and_comments() {
    let repo = project();
    repo.write(
        "Recipefile",
        r#"recipe "next" { base "main"; apply "two" "odd"; }"#,
    );
    repo.sh("touch widget.spec; recipe export next --to out --format rpm --topic two");
    assert_eq!(
        repo.read("out/_widget.spec.Patch.include"),
        "Patch001: Change-two.patch\n\n# Why.\nPatch002: named.patch\n\n"
    );
}

#[test]
fn an_export_is_the_same_from_any_clone_and_on_a_moved_base() {
    let repo = project();
    repo.sh("recipe export next --to out
        GIT_COMMITTER_DATE='1800000000 +0000' on main 'echo >unrelated'");
    repo.clone_as("clone", "")
        .sh("recipe export next --to out; diff -r out ../repo/out");
    assert_eq!(
        repo.json("export next --to out")["written"],
        serde_json::json!([])
    );
}

#[test]
fn an_export_touches_only_files_that_it_wrote() {
    let repo = project();
    repo.try_sh(
        "mkdir out
        echo mine | tee out/series out/mine.patch
        recipe export next --to out",
    )
    .exits(1)
    .says("--force");
    repo.sh("recipe export next --to out --force
        echo edited >>out/bare.diff
        recipe export next --to out --topic one");
    assert_eq!(
        repo.sh("ls out"),
        "Change-one.patch\nbare.diff\nmine.patch\nseries"
    );
}

#[test]
fn checkout_gives_a_worktree_that_is_in_no_builds_way() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    let worktree = repo.open("checkout next ../look");
    repo.sh("on one 'line b 1 more'
        recipe build
        recipe checkout next ../look");
    assert_eq!(
        (
            worktree.id("HEAD"),
            worktree.sh("git status --porcelain; head -1 b")
        ),
        (repo.id("next"), "more".to_owned())
    );
    repo.try_sh("echo edit >>../look/a; recipe checkout next ../look")
        .exits(1)
        .says("uncommitted changes");
}

#[test]
fn a_folder_may_take_the_place_of_a_file_and_the_reverse() {
    if lacks(&["quilt"]) {
        return;
    }
    let repo = Repo::with(
        "on main 'mkdir -p d/e; echo 1 >d/e/f; echo 2 >d/g; ln -s b link'
        on one 'rm -r d link; echo file >d; mkdir link; echo x >link/x'
        mkpatch p/1.patch 'rm a; mkdir -p a/in; echo new >a/in/f; line b 1 more'",
        r#"topic "p" { patch "p/1.patch"; }
        recipe "next" { base "main"; apply "one" "p"; }"#,
    );
    repo.build();
    for (options, apply) in [
        ("", "QUILT_PATCHES=out quilt --quiltrc - push -a; rm -r .pc"),
        (
            "--single",
            "for name in $(cat out/series); do patch -fp1 <out/$name; done",
        ),
        ("--format mbox", "git am out/*.patch"),
        (
            "--format rpm",
            "for name in $(cat out/_patch_order); do patch -fp1 <out/$name; done",
        ),
    ] {
        repo.sh(&format!("recipe export next --to out {options}"));
        assert_eq!(
            repo.tree_after("main", apply),
            repo.tree("next"),
            "{options}"
        );
    }
}

#[test]
fn an_export_says_what_its_format_cannot_carry() {
    let submodule =
        "mkdir lib; git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),lib";
    for (script, code, message) in [
        (submodule, 1, "the submodule lib"),
        (r#"printf "\0" >logo"#, 0, "binary logo"),
        (": >a", 0, "leaves empty: a"),
        ("rm a; ln -s b a", 0, "symbolic link: a"),
        ("echo x >é", 0, "quoted: é"),
    ] {
        let repo = Repo::with(
            &format!("on one '{script}'"),
            r#"recipe "next" { base "main"; apply "one"; }"#,
        );
        repo.recipe("export next --to out")
            .exits(code)
            .says(message);
        assert_eq!(repo.has("out/series"), code == 0, "{script}");
        repo.recipe("export next --to out --format mbox")
            .ok()
            .never_says("warning");
    }
}
