//! Packaging repositories: their own lists, `init`, and the options that their tools have.

use crate::support::*;

/// A packaging repository with the tarball of version 1, and patches that change `a`, `b` and `d/e`.
/// `../repo` is upstream, whose version 2 has taken `one.patch`.
fn packaging() -> Repo {
    let upstream = Repo::with(
        "on main 'mkdir d; seq 30 >d/e'
        git init -q ../package
        mkpatch ../package/one.patch 'line a 5 one'
        mkpatch ../package/two.patch 'line b 5 two'
        mkpatch ../package/deep.patch 'line d/e 5 deep'
        git archive --prefix=w-1/ -o ../package/w-1.tar.gz main
        on v2 'line a 5 one; sed -i 1d b'
        git archive --prefix=w-2/ -o ../w-2.tar.gz v2",
        "",
    );
    upstream.at("../package")
}

fn write_spec(repo: &Repo, patches: &str, prep: &str) {
    let head = "Name: w\nVersion: 1\nRelease: 1\nSummary: W\nLicense: MIT\nSource0: %{name}-%{version}.tar.gz";
    repo.write(
        "w.spec",
        format!("{head}\n{patches}\n\n%description\nW\n\n%prep\n{prep}\n"),
    );
}

/// The tree of the files in the folder that `script` leaves it in.
fn tree_of_folder(repo: &Repo, script: &str) -> String {
    repo.sh(&format!("rm -rf ~/work; mkdir ~/work; {{ {script}\n}} >&2; rm -rf .git; git init -q; git add -A; git write-tree"))
}

const RPMBUILD: &str = r#"rpmbuild -bp --nodeps -D "_buildshell /bin/bash" -D "_tmppath $HOME" -D "_topdir $HOME/work" -D "_sourcedir $PWD" w.spec"#;

fn tree_by_rpmbuild(repo: &Repo) -> String {
    tree_of_folder(repo, &format!("{RPMBUILD}; cd ~/work/BUILD/w-*"))
}

#[test]
fn a_spec_file_gives_the_tree_that_rpmbuild_gives() {
    if lacks(&["rpmbuild"]) {
        return;
    }
    let three = "Patch1: one.patch\nPatch2: two.patch\nPatch3: deep.patch";
    for (patches, prep) in [
        (three, "%autosetup -p1"),
        (three, "%autosetup -N -S git\n%autopatch -M 2"),
        (
            three,
            "%setup -q\n%patch2 -p1\n%patch -P 1 -p1\n%patch 1 -p1 -R\n%patch -P3 -p2 -d d",
        ),
        (
            three,
            "%setup -q\npushd d\n%patch3 -p2\npopd\npatch -p1 <%{PATCH1}",
        ),
        ("Patch: one.patch\nPatch: two.patch", "%autosetup"),
        ("%patchlist\ntwo.patch\ndeep.patch", "%autosetup -p1"),
        (
            "%bcond_with x\n%global n one\n%if %{without x}\nPatch0: %{n}.patch\n%else\nPatch0: two.patch\n%endif",
            "%setup\n%patch0 -p1",
        ),
        (
            "Source1: more\n%include %{SOURCE1}\n%if 0%{?fedora}\nPatch9: two.patch\n%endif",
            "%autosetup -p1",
        ),
    ] {
        let repo = packaging();
        repo.write("more", "Patch5: deep.patch\n");
        write_spec(&repo, patches, prep);
        repo.sh("recipe init");
        repo.build_as_proposed();
        assert_eq!(
            repo.tree("patched"),
            tree_by_rpmbuild(&repo),
            "{patches}\n{prep}"
        );
    }
}

#[test]
fn a_condition_stops_a_build_at_its_line_and_init_says_what_it_assumes() {
    let repo = packaging();
    write_spec(
        &repo,
        "Patch1: one.patch\n%ifarch s390\nPatch2: two.patch\n%endif",
        "%autosetup -p1\nrm c",
    );
    repo.recipe("init")
        .ok()
        .says("1 patch")
        .says("assumes `symbols=\"_arch=")
        .says("%prep has 1 other command")
        .says("leaves out deep.patch, two.patch");
    repo.sh("sed -i 's/ symbols=.*//' Recipefile");
    repo.recipe("build")
        .exits(2)
        .says("w.spec:8: the patches depend on `%ifarch`")
        .says("symbols=");
}

#[test]
fn edit_and_upgrade_add_and_remove_the_lines_of_a_spec_file() {
    if lacks(&["rpmbuild"]) {
        return;
    }
    for prep in ["%autosetup -p1", "%setup -q\n%patch1 -p1\n%patch2 -p1"] {
        let repo = packaging();
        write_spec(&repo, "Patch1: one.patch\n# Why.\nPatch2: two.patch", prep);
        repo.sh("recipe init");
        repo.open("edit patches")
            .sh("line c 5 new; commit 'Add more'; recipe continue");
        repo.sh("recipe build");
        assert_eq!(repo.line("patched:c", 5), "new");
        assert_eq!(repo.tree("patched"), tree_by_rpmbuild(&repo), "{prep}");

        repo.sh(
            "cp ../w-2.tar.gz .; recipe upgrade upstream=w-2.tar.gz; recipe build --strict
            sed -i 's/^Version: 1/Version: 2/' w.spec",
        );
        assert!(
            repo.read("w.spec")
                .contains("tar.gz\n# Why.\nPatch2: two.patch\nPatch3: Add-more.patch\n")
        );
        assert!(!repo.has("one.patch"));
        assert_eq!(repo.tree("patched"), tree_by_rpmbuild(&repo), "{prep}");
    }
}

#[test]
fn a_change_that_a_list_cannot_take_is_refused_and_loses_nothing() {
    let repo = packaging();
    write_spec(
        &repo,
        "Patch1: one.patch\nPatch2: two.patch",
        "%setup\n%patch -P1 -P2 -p1",
    );
    let before = repo.read("w.spec");
    repo.sh("recipe init");
    let worktree = repo.open("edit patches");
    worktree
        .try_sh("git reset -q --hard HEAD~; recipe continue")
        .exits(1)
        .says("cannot make this change in w.spec: remove two.patch");
    assert!(repo.read("w.spec") == before && repo.has("two.patch"));
}

#[test]
fn a_pkgbuild_gives_the_tree_that_its_prepare_gives() {
    let repo = packaging();
    repo.write(
        "PKGBUILD",
        r#"pkgname=w
        pkgver=1
        source=("https://example.org/$pkgname-$pkgver.tar.gz" {one,two}.patch deep.patch)
        prepare() {
            cd "$pkgname-$pkgver"
            patch -Np1 -i ../two.patch
            (cd d && patch -p2 <"$srcdir/deep.patch")
        }"#,
    );
    repo.recipe("init")
        .ok()
        .says("declares one.patch, and recipe does not apply it");
    repo.doubted();
    let by_bash = tree_of_folder(
        &repo,
        "cp -r * ~/work; cd ~/work; tar xf *.gz; srcdir=$PWD; . ./PKGBUILD; prepare",
    );
    assert_eq!(repo.tree("patched"), by_bash);
}

#[test]
fn a_patch_that_cannot_be_downloaded_is_asked_for_by_its_url() {
    let repo = packaging();
    repo.write(
        "APKBUILD",
        "pkgname=w\npkgver=1\nsource=\"w-1.tar.gz one.patch https://example.org/on.patch\"",
    );
    repo.recipe("init --offline")
        .says("get it from https://example.org/on.patch and save it as on.patch")
        .never_says("leaves out");
}

#[test]
fn an_archive_keeps_its_top_folder_when_asked() {
    let repo = packaging();
    let recipefile = r#"base "whole" archive="w-1.tar.gz" keep-top-folder=#true
        base "inside" archive="w-1.tar.gz"
        recipe "kept" { base "whole"; }
        recipe "removed" { base "inside"; }"#;
    repo.write("Recipefile", recipefile);
    repo.build();
    assert_eq!(repo.sh("git rev-parse kept:w-1"), repo.tree("removed"));
    repo.write("Recipefile", recipefile.replace("archive=", "ref="));
    repo.recipe("build").exits(2).says("only for an `archive=`");
}

/// With `x-2.tgz`, which unpacks to `x` and has an `a` that the patches fit too.
fn packaging_of_two_sources() -> Repo {
    let repo = packaging();
    repo.sh("rm two.patch deep.patch; tar xf w-1.tar.gz; mv w-1 x; echo second >>x/a; tar czf x-2.tgz x; rm -r x");
    repo
}

#[test]
fn init_takes_the_archive_that_setup_unpacks_for_the_patches() {
    if lacks(&["rpmbuild"]) {
        return;
    }
    for (prep, folder) in [
        ("%setup -T -b 1 -n x\n%patch1 -p1", "x"),
        ("%autosetup -b 1 -n x -p1", "x"),
        ("%setup -b 1\n%setup -D -T -n x\n%patch1 -p1", "x"),
        ("%setup -T -b 1 -n x\n%setup\n%patch1 -p1", "w-1"),
        ("%setup\n%setup -T -b 1 -n x\ncd ../w-1\n%patch1 -p1", "w-1"),
        ("%setup -c\ncd w-1\n%patch1 -p1", "w-1"),
        ("%setup -c -T -a 1\n%patch1 -p1 -d x", "w-1"),
    ] {
        let repo = packaging_of_two_sources();
        write_spec(&repo, "Source1: x-2.tgz\nPatch1: one.patch", prep);
        repo.recipe("init").ok().never_says("warning");
        repo.build();
        let by_rpmbuild = tree_of_folder(&repo, &format!("{RPMBUILD}; cd ~/work/BUILD/{folder}"));
        assert_eq!(repo.tree("patched"), by_rpmbuild, "{prep}");
    }
}

#[test]
fn init_takes_the_archive_that_has_the_patched_folder_or_stops() {
    let pkgbuild =
        "source=(w-1.tar.gz x-2.tgz one.patch)\nprepare() { cd x; patch -p1 <../one.patch; }";
    let apkbuild = "source=\"w-1.tar.gz x-2.tgz one.patch\"\nbuilddir=$srcdir/x";
    for (name, text) in [("PKGBUILD", pkgbuild), ("APKBUILD", apkbuild)] {
        let repo = packaging_of_two_sources();
        repo.write(name, text);
        repo.recipe("init").ok().never_says("warning");
        repo.build();
        assert_eq!(
            repo.sh("git log --format=%s patched^"),
            "Import x",
            "{name}"
        );
    }
    let repo = packaging_of_two_sources();
    repo.write("PKGBUILD", pkgbuild.replace("cd x", "mv x y; cd y"));
    repo.recipe("init")
        .says("none of its sources unpacks to that");
}

#[test]
fn guards_choose_what_the_real_program_chooses() {
    if lacks(&["guards"]) {
        return;
    }
    let repo = packaging();
    repo.write(
        "series.conf",
        "# All\n+a -b one.patch\n-a +!b \\\n two.patch # why\n+b -!a\tdeep.patch\n",
    );
    for symbols in ["none", "a", "b", "a b"] {
        repo.write(
            "Recipefile",
            format!(
                r#"base "b" archive="w-1.tar.gz"
            topic "t" {{ series "series.conf" symbols="{symbols}"; }}
            recipe "r" {{ base "b"; apply "t"; }}"#
            ),
        );
        let files = column(&repo.build()["recipes"][0]["steps"][0]["changes"], "file");
        assert_eq!(
            files.join("\n"),
            repo.sh(&format!("guards {symbols} <series.conf")),
            "{symbols}"
        );
    }
}

#[test]
fn init_knows_each_layout_and_asks_for_the_sources_that_it_lacks() {
    let unprefixed = "sed -i 's|^\\(...\\) [ab]/|\\1 |; /^diff/d' *.patch";
    let ports = "echo \"SHA256 (w-1.tar.gz) = $(sha256sum <w-1.tar.gz | cut -c-64)\" >distinfo";
    for (layout, script) in [
        ("an Alpine package", "printf 'pkgname=w\\npkgver=1\\nsource=\"w-1.tar.gz one.patch two.patch\"' >APKBUILD"),
        ("a BitBake recipe", "mkdir w; mv *.patch w; echo 'SRC_URI = \"${M}/${BP}.tar.gz file://one.patch file://two.patch\"' >w_1.bb"),
        ("a Buildroot package", "printf 'W_VERSION = 1\\nW_SITE = $(GNU_MIRROR)/w' >w.mk"),
        ("an OpenWrt package", "mkdir patches; mv *.patch patches; printf 'PKG_NAME:=w\\nPKG_SOURCE:=$(PKG_NAME)-1.tar.gz' >Makefile"),
        ("a pkgsrc package", &format!("{ports}; {unprefixed}; mkdir patches; mv one.patch patches/patch-aa; mv two.patch patches/patch-b; echo '(patch-aa) (patch-b)' >>distinfo")),
        ("a FreeBSD port", &format!("{ports}; {unprefixed}; mkdir files; mv one.patch files/patch-a; mv two.patch files/patch-b")),
        ("patch-package", "echo {} >package.json; mkdir patches; cp w-1.tar.gz s-w-1.0.0.tgz
            cat one.patch two.patch | sed 's|\\([ab]\\)/|\\1/node_modules/@s/w/|g' >patches/@s+w+1.0.0.patch; rm *.patch"),
    ] {
        let repo = packaging();
        repo.sh(&format!("rm deep.patch; {script}; mkdir ~/away; mv *gz ~/away; commit Packaging"));
        repo.try_sh("recipe init --offline && recipe build --offline").exits(1).says("w-1.");
        repo.try_sh("rm -f Recipefile; mv ~/away/* .; recipe init").ok().says(layout).says("stale").never_says("warning");
        repo.sh("recipe build --strict");
        assert_eq!([repo.line("patched:a", 5), repo.line("patched:b", 5)], ["one", "two"], "{layout}");
    }
}

#[test]
fn init_takes_only_the_patches_that_a_makefile_would_and_names_what_else_it_does() {
    let port = r#"echo "SHA256 (w-1.tar.gz) = $(sha256sum <w-1.tar.gz | cut -c-64)" >distinfo
        echo PATCH_STRIP=-p1 >Makefile"#;
    let openwrt = "printf 'PKG_NAME:=w\\nPKG_SOURCE:=w-1.tar.gz\\n' >Makefile";
    for (start, script, warning) in [
        (
            port,
            "mkdir files; mv one.patch files/patch-a; mv two.patch files/patch-a.orig
            echo post-patch: >>Makefile",
            "also has post-patch",
        ),
        (
            port,
            "mkdir patches; mv one.patch patches/patch-a; mv two.patch patches/patch-b
            echo 'SHA1 (patch-a) = 0' >>distinfo",
            "distinfo lacks patches/patch-b",
        ),
        (
            port,
            "mkdir files; mv one.patch files/patch-a
            echo 'PATCH_WRKSRC=${WRKDIR}/other' >>Makefile",
            "PATCH_WRKSRC",
        ),
        (
            openwrt,
            "mkdir patches free src; touch src/x; mv one.patch free; mv two.patch patches
            echo PATCH_DIR:=./free >>Makefile",
            "copies src/",
        ),
        (
            openwrt,
            "mkdir patches; mv one.patch two.patch patches; echo one.patch >patches/series
            printf 'define Build/Prepare\\nendef' >>Makefile",
            "also has Build/Prepare",
        ),
    ] {
        let repo = packaging();
        repo.sh(&format!("{start}; {script}; commit Packaging"));
        repo.recipe("init").ok().says(warning);
        repo.sh("recipe build || { recipe resolve --accept; recipe build; }");
        assert_eq!(repo.line("patched:a", 5), "one", "{script}");
        assert_ne!(repo.line("patched:b", 5), "two", "{script}");
    }
}

#[test]
fn a_bitbake_recipe_gets_new_patches_beside_the_others_and_keeps_those_of_another_version() {
    let repo = packaging();
    repo.sh(r#"mkdir w-extra; mv *.patch w-extra
        echo 'SRC_URI = "${M}/${BP}.tar.gz file://one.patch file://two.patch"' >w_1.bb
        echo 'FILESEXTRAPATHS =. "${THISDIR}/${PN}-extra:"' >>w_1.bb
        echo 'SRC_URI = "${M}/${BP}.tar.gz file://two.patch"' >w_2.bb
        commit Packaging
        recipe init
        cd $(recipe edit patches)
        git reset -q --hard HEAD~2
        line c 9 new; git commit -qam new"#);
    repo.recipe("continue")
        .ok()
        .says("stays since w_2.bb names it");
    assert_eq!(
        repo.sh("echo w-extra/[0ot]*"),
        "w-extra/0001-new.patch w-extra/two.patch"
    );
    assert!(
        repo.read("w_1.bb")
            .contains(".tar.gz file://0001-new.patch")
    );
}

#[test]
fn init_finds_a_tag_and_tells_of_a_conflict() {
    let repo = packaging();
    write_spec(&repo, "Patch1: one.patch", "%autosetup -p1");
    repo.sh("rm *.gz deep.patch two.patch; cd ../repo; on rival 'line a 5 rival'; cd -; git fetch -q ../repo rival:refs/tags/v1");
    let report = repo.json("init");
    assert_eq!(statuses(&report), ["conflict"]);
    assert!(
        repo.read("Recipefile")
            .contains(r#"package="w.spec" ref="v{version}""#)
    );
}

#[test]
fn a_debian_package_gets_the_tree_of_dpkg_source() {
    if lacks(&["dpkg-source"]) {
        return;
    }
    let repo = Repo::with(
        r"mkdir -p debian/patches debian/source; echo '3.0 (quilt)' >debian/source/format
        printf 'Source: w\nMaintainer: M <m@example.org>\n\nPackage: w\nArchitecture: all\n' >debian/control
        printf 'w (1-1) unstable; urgency=low\n\n  * New.\n\n -- M <m@example.org>  Mon, 01 Jan 2024 00:00:00 +0000\n' >debian/changelog
        commit Packaging
        mkpatch p/empty.patch ': >c'; mkpatch p/other.patch 'line a 1 other'; mv p/* debian/patches
        echo other.patch >debian/patches/series; echo empty.patch | tee debian/patches/{debian,ubuntu}.series
        commit Patches",
        "",
    );
    repo.try_sh("rm Recipefile; recipe init")
        .ok()
        .says("ubuntu.series is not read");
    repo.build();
    let by_dpkg = repo.tree_after(
        "main",
        "DEB_VENDOR=Debian dpkg-source --before-build .; rm -rf .pc debian/Recipefile",
    );
    assert_eq!(repo.tree("patched"), by_dpkg);
    assert_eq!(repo.id("patched:c"), "");
}

#[test]
fn white_space_is_ignored_as_git_ignores_it_and_only_when_asked() {
    let repo = Repo::with(
        r"on main 'sed -i s/.*/x\ \&/ a'
        mkpatch p/1.patch 'line a 15 fixed'; mkpatch p/2.patch 'line a 25 x\ \ \ 25'
        on main 'sed -i s/\ /\\t\ /\;s/$/\\r/ a'",
        r#"topic "t" { patch "p/*"; }; recipe "r" { base "main"; apply "t"; }"#,
    );
    repo.recipe("build").exits(1);
    repo.sh(r#"sed -i 's|"p/\*"|& ignore-whitespace=#true|' Recipefile; recipe build --strict"#);
    assert_eq!(
        repo.tree("r"),
        repo.tree_after("main", "git apply --ignore-whitespace p/1.patch p/2.patch")
    );
}
