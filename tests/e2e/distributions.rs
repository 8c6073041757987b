//! Many packages in one Recipefile, and Debian's source trees.

use crate::support::*;

/// In Buildroot's layout: `one` and `two` have a patch each, and `bare` has none.
fn distribution() -> Repo {
    let repo = Repo::empty();
    repo.sh(r#"for name in one two bare; do
            mkdir -p package/$name; release dl/$name-1.tar.gz
            printf '%s_VERSION = 1\n%s_SITE = http://127.0.0.1:9\n' ${name^^} ${name^^} >package/$name/$name.mk
        done
        fixline 5 >package/one/0001-a.patch; fixline 30 >package/two/0001-b.patch
        commit Start"#);
    repo
}

#[test]
fn init_adopts_every_package_and_those_that_come_later() {
    let repo = distribution();
    repo.recipe("init").ok().says("3 packages: 3 read");
    repo.sh("cp -r package/one package/new; cd package/new; sed s/ONE/NEW/ one.mk >new.mk; rm one.mk; release new-1.tar.gz");
    let report = repo.build();
    assert_eq!(
        column(&report["recipes"], "name"),
        ["patched/bare", "patched/new", "patched/one", "patched/two"]
    );
    assert_eq!(repo.line("patched/two:io.c", 30), "fix 30");
}

#[test]
fn one_packages_trouble_is_its_own() {
    let repo = distribution();
    repo.sh(
        "recipe init; rm dl/one-1.tar.gz; echo missing.patch >package/bare/series
        release dl/two-1.tar.gz '1i above'",
    );
    repo.recipe("build --offline")
        .exits(1)
        .says("one-1.tar.gz is not here")
        .says("missing.patch");
    assert_eq!(repo.line("patched/two:io.c", 31), "fix 30");
    repo.recipe("status --offline")
        .exits(1)
        .says("3 packages, 2 in trouble; 2 patches: 0 landed, 1 stale");
    repo.recipe("lint")
        .exits(1)
        .says("bare.mk")
        .says("0001-b.patch: it has no description");
    repo.recipe("refresh --offline")
        .exits(1)
        .says("0001-b.patch");
    repo.recipe("status --offline --attention")
        .never_says("two");
    repo.try_sh("recipe lock --offline").says("one-1.tar.gz");
    assert!(repo.read("Recipefile.lock").contains("patched/two"));
    repo.sh("release dl/two-2.tar.gz; recipe upgrade --offline two=2; recipe build --offline --locked patched/two");
    repo.sh("release dl/two-2.tar.gz 's/^30$/fix 30/'; rm Recipefile.lock; recipe prune --offline --write");
    assert!(!repo.has("package/two/0001-b.patch"));
}

#[test]
fn shards_and_a_matrix_have_each_package_once() {
    let repo = distribution();
    repo.sh("recipe init; recipe build --shard 1/2");
    assert_eq!(repo.sh("git branch --list 'patched/*' | wc -l"), "2");
    assert_eq!(
        repo.sh("recipe plan --matrix | grep -o 'patched/[a-z]*'"),
        "patched/one"
    );
}

#[test]
fn a_packages_first_patch_can_be_added() {
    let repo = distribution();
    repo.sh(r#"recipe init; (cd "$(recipe edit bare/patches)"; line io.c 9 new; git commit -qam "Say new"); recipe continue"#);
    assert_eq!(
        repo.sh("cd package/bare; echo *.patch"),
        "0001-Say-new.patch"
    );
    repo.build();
    assert_eq!(repo.line("patched/bare:io.c", 9), "new");
}

#[test]
fn two_projects_do_not_replace_each_others_branch() {
    let repo = distribution();
    repo.sh("recipe -C package/one init; recipe -C package/two init; recipe -C package/one build");
    repo.recipe("-C package/two build")
        .exits(1)
        .says("built by the Recipefile in ../one");
    assert_eq!(repo.line("patched:io.c", 5), "fix 5");
}

#[test]
fn patches_in_an_unknown_layout_are_an_error() {
    let repo = Repo::empty();
    repo.try_sh("mkdir fixes; fixline 5 >fixes/a.patch; commit Start; recipe init")
        .exits(2)
        .says("fixes/a.patch");
    assert!(!repo.has("Recipefile"));
}

#[test]
fn recipes_that_share_no_topic_share_no_grid() {
    let repo = Repo::with("mkpatch p/x.patch 'line a 5 x'", "");
    repo.sh(r#"for n in $(seq 40); do echo "topic t$n { patch \"p/x.patch\"; }; recipe r$n { base main; apply t$n; }"; done >Recipefile"#);
    assert_eq!(repo.sh("recipe status | grep -c '^topic '"), "40");
}

const DEBIAN: &str = r"mkdir -p debian/{patches,source}; echo '3.0 (quilt)' >debian/source/format
    printf 'Source: widget\nMaintainer: M <m@example.org>\n\nPackage: widget\nArchitecture: all\n' >debian/control
    printf 'widget (1:1.0-3) unstable; urgency=low\n\n  * New.\n\n -- M <m@example.org>  Mon, 01 Jan 2024 00:00:00 +0000\n' >debian/changelog
    fixline 5 >debian/patches/a.patch; fixline 30 >debian/patches/b.patch; printf 'a.patch\nb.patch\n' >debian/patches/series
    release ../widget_1.0.orig.tar.gz; seq 60 >io.c";

#[test]
fn a_debian_package_with_components_is_what_dpkg_source_unpacks() {
    if lacks(&["dpkg-source"]) {
        return;
    }
    let repo = Repo::empty();
    repo.sh(&format!("{DEBIAN}; release ../widget_1.0.orig-extra.tar.gz 1d; mkdir extra; seq 2 60 >extra/io.c; commit Start
        recipe init; recipe build; dpkg-source -b .; dpkg-source -x ../*.dsc ../out"));
    let unpacked = repo.sh("cd ../out; rm -r .pc debian; git init -q; git add -A; git write-tree");
    assert_eq!(repo.tree("patched"), unpacked);
}

#[test]
fn a_debian_package_goes_through_gbp_to_a_new_version() {
    if lacks(&["dpkg-source", "gbp"]) {
        return;
    }
    let repo = Repo::empty();
    repo.sh(&format!(
        "seq 60 >io.c; commit Upstream; git branch upstream; git tag upstream/1.0
        {DEBIAN}; recipe init; commit Packaging
        release ../widget_1.1.orig.tar.gz 's/^5$/fix 5/;10a new'
        gbp import-orig --no-interactive --debian-branch=main ../widget_1.1.orig.tar.gz
        recipe upgrade upstream=1.1; recipe build --strict; dpkg-source -b ."
    ));
    assert_eq!(
        repo.sh("dpkg-parsechangelog -SVersion; cat debian/patches/series"),
        "1:1.1-1\nb.patch"
    );
}

#[test]
fn a_debian_upgrade_stops_and_goes_on_outside_the_source_tree() {
    let repo = Repo::empty();
    repo.sh(&format!(
        r#"{DEBIAN}; commit Start; recipe init; release ../widget_2.orig.tar.gz 's/^5$/other/'
        tree=$(recipe upgrade upstream=../widget_2.orig.tar.gz || true)
        cd "$tree"; sed -i '/^<<<<<<</,/^>>>>>>>/c both' io.c; recipe continue"#
    ));
    repo.build();
    assert_eq!(repo.line("patched:io.c", 5), "both");
    assert_eq!(repo.sh("find . -name .recipe"), "");
}

#[test]
fn an_archive_may_be_lzipped_and_have_a_leftover_dot_git() {
    if lacks(&["lzip"]) {
        return;
    }
    let repo = Repo::empty();
    repo.sh("mkdir -p ~/releases/w-1/lib/.git; echo x | tee ~/releases/w-1/{.git,lib/.git/HEAD}; release w-1.tar.lz");
    repo.write(
        "Recipefile",
        r#"base "b" archive="w-1.tar.lz"; recipe "r" { base "b"; }"#,
    );
    repo.build();
    assert_eq!(repo.sh("git ls-tree -r --name-only r"), "io.c");
}

#[test]
fn lint_knows_the_patches_that_a_package_has_under_a_condition() {
    let repo = Repo::empty();
    repo.sh(r#"mkdir -p l/w/files; cd l/w; for name in a native stray; do
            { printf 'Subject: Fix\n\nUpstream-Status: Pending\n---\n'; fixline 5; } >files/$name.patch
        done
        echo 'SRC_URI = "http://127.0.0.1:9/w.tar file://a.patch"' >w_1.bb
        echo 'SRC_URI:append:class-native = " file://native.patch"' >>w_1.bb"#);
    repo.write("Recipefile", r#"packages "l/*""#);
    repo.recipe("lint")
        .exits(1)
        .says("stray.patch")
        .never_says("native.patch");
}
