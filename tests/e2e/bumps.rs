//! `upgrade NAME=VERSION` changes a package's own files.

use crate::support::*;

/// Version 1.1 has taken `a.patch`, and moved the lines of `b.patch`.
fn package(script: &str) -> Repo {
    let repo = Repo::empty();
    repo.sh(&format!(
        "release w-1.0.tar.gz; release w-1.1.tar.gz 's/^5$/fix 5/;10a new'
        fixline 5 >a.patch; fixline 30 >b.patch
        sum() {{ $1sum <$2 | cut -d' ' -f1; }}
        {script}
        commit Package"
    ));
    repo
}

const SPEC: &str = r"printf '%s\n' '%global major 1' 'Name: w' 'Version: %{major}.0' 'Release: 7%{?dist}' 'Summary: W' 'License: MIT' \
    'Source0: w-%{version}.tar.gz' '' '# For the crash' 'Patch1: a.patch' '# Ours' 'Patch2: b.patch' '%description' W \
    '%prep' '%autosetup -p1' '%changelog' '* Mon Jan 01 2024 M <m@example.org> - 1.0-7' '- New' >w.spec
    echo SHA512 '(w-1.0.tar.gz)' = $(sum sha512 w-1.0.tar.gz) >sources";
const BITBAKE: &str = r#"mkdir w-1.0; mv *.patch w-1.0; echo true >w-1.0/run; chmod +x w-1.0/run
    echo 'SRC_URI = "http://127.0.0.1:9/${BP}.tar.gz file://a.patch file://b.patch"' >w_1.0.bb
    echo "SRC_URI[sha256sum] = \"$(sum sha256 w-1.0.tar.gz)\"" >>w_1.0.bb"#;

#[test]
fn each_kind_of_package_gets_its_version_and_checksums_in_one_undoable_step() {
    for (script, proof) in [
        (
            SPEC,
            "grep -q '^Release: 1%' w.spec; grep -q 1.0-7 w.spec; fails grep crash w.spec; sha512sum -c sources",
        ),
        (
            BITBAKE,
            "grep -q $(sha256sum <w-1.1.tar.gz | cut -c-64) w_1.1.bb; test -x w-1.1/run -a -f w-1.1/b.patch",
        ),
        (
            r#"printf 'pkgname=w\npkgver=1.0\npkgrel=3\nsource="w-$pkgver.tar.gz\n\ta.patch\n\tb.patch\n\t"\nsha512sums="\n%s\n"\n' \
            "$(sha512sum w-1.0.tar.gz *.patch)" >APKBUILD"#,
            r#". ./APKBUILD; test $pkgrel = 0; grep . <<<"$sha512sums" | sha512sum --strict -c"#,
        ),
        (
            r#"printf '%s\n' pkgname=w pkgver=1.0 pkgrel=3 'source=(w-$pkgver.tar.gz a.patch b.patch)' \
            "b2sums=($(sum b2 w-1.0.tar.gz) $(sum b2 a.patch) $(sum b2 b.patch))" 'prepare() {' '  cd w-$pkgver' \
            '  patch -p1 <../a.patch' '  patch -p1 <../b.patch' '}' >PKGBUILD"#,
            r#". ./PKGBUILD; test $pkgrel = 1; for i in 0 1; do echo "${b2sums[i]}  ${source[i]}"; done | b2sum -c"#,
        ),
        (
            r#"printf 'W_VERSION_MAJOR = 1\nW_VERSION = $(W_VERSION_MAJOR).0\nW_SITE = http://127.0.0.1:9\n' >w.mk
            printf 'md5  %s\nsha256  %s\n' "$(md5sum w-1.0.tar.gz)" "$(sha256sum w-1.0.tar.gz)" >w.hash"#,
            "sed -n 's/^md5  //p' w.hash | md5sum -c; sed -n 's/^sha256  //p' w.hash | sha256sum -c",
        ),
        (
            r#"mkdir patches; mv *.patch patches
            printf 'PKG_NAME:=w\nPKG_VERSION:=1.0\nPKG_RELEASE:=4\nPKG_SOURCE:=w-$(PKG_VERSION).tar.gz\nPKG_HASH:=%s\n' $(sum sha256 w-1.0.tar.gz) >Makefile"#,
            "grep -q RELEASE:=1 Makefile; grep -q $(sha256sum <w-1.1.tar.gz | cut -c-64) Makefile",
        ),
    ] {
        let repo = package(&format!("{script}\nrecipe init --offline"));
        repo.sh(&format!(
            "recipe upgrade --offline upstream=1.1; {proof}; recipe build --offline --strict"
        ));
        assert_eq!(
            repo.sh("git log --format=%s patched | tail -1; git rev-list --count patched"),
            "Import w-1.1\n2",
            "{script}"
        );
        assert_eq!(
            repo.sh("recipe undo -q; recipe undo -q; git status --porcelain"),
            "",
            "{script}"
        );
    }
}

fn by_hand(list: &str) -> String {
    format!(
        r#"echo 'base "u" archive="w-1.0.tar.gz"; topic "p" {{ series "{list}"; }}; recipe "r" {{ base "u"; apply "p"; }}' >Recipefile"#
    )
}

#[test]
fn a_recipefile_that_names_the_archive_itself_is_bumped_with_its_package() {
    for goal in ["1.1", "w-1.1.tar.gz"] {
        let repo = package(&format!("{BITBAKE}\n{}", by_hand("w_1.0.bb")));
        repo.sh(&format!(
            "recipe upgrade --offline u={goal}; recipe build --strict"
        ));
        assert!(
            repo.read("Recipefile")
                .contains(r#"archive="w-1.1.tar.gz"; topic "p" { series "w_1.1.bb"; }"#)
        );
    }
}

#[test]
fn a_base_that_is_not_the_packages_version_is_a_doubt() {
    let repo = package(&format!("{SPEC}\n{}", by_hand("w.spec")));
    repo.sh("recipe build; sed -i 's/{major}.0/{major}.1/' w.spec");
    repo.doubted()
        .says("w.spec is for version 1.1, and the base is w-1.0.tar.gz");
}

#[test]
fn an_upgrade_says_what_is_left() {
    let repo = package(&format!(
        "{SPEC}; sed -i 's/^W$/W 1.0\\n%files\\n%license io.c/' w.spec; recipe init"
    ));
    let left = repo.json("upgrade upstream=1.1")["left"].to_string();
    for words in [
        "w.spec:12 still has the old version",
        "change log in w.spec",
        "io.c, the licence",
    ] {
        assert!(left.contains(words), "{left}");
    }
}

#[test]
fn an_archive_may_be_elsewhere_and_compressed_in_another_way() {
    let repo = package(&format!(
        "{SPEC}; rm w-1.1.*; release ~/far/w-1.1.tar.xz; recipe init"
    ));
    repo.try_sh("recipe upgrade upstream=$HOME/far/w-1.1.tar.xz")
        .ok()
        .says("left to do: copy");
    repo.sh(
        "grep -q 'version}.tar.xz' w.spec; recipe build; cd ~/far; sha512sum -c $OLDPWD/sources",
    );
}

#[test]
fn patches_that_depend_on_the_version_stop_it_and_from_goes_on() {
    let repo = package(&format!(
        "{BITBAKE}; sed -i 's/a.patch/&;maxver=1.0/; /sha256/d' *.bb; mv w-1.0 files; recipe init --offline"
    ));
    repo.recipe("upgrade --offline upstream=1.1")
        .exits(1)
        .says("other patches at version 1.1")
        .says("--from 1.0");
    repo.sh("mv w_1.0.bb w_1.1.bb; recipe upgrade --offline upstream --from 1.0; recipe refresh --check");
}

#[test]
fn packages_that_share_their_version_are_not_bumped_one_by_one() {
    let repo = package(
        r#"mkdir w; mv *.gz *.patch w; echo 'PV = "1.0"' >w/w.inc
        for name in one two; do printf 'require w.inc\nSRC_URI = "http://127.0.0.1:9/w-${PV}.tar.gz"\n' >w/$name.bb; done
        echo 'packages "w"' >Recipefile"#,
    );
    repo.recipe("upgrade --offline one=1.1")
        .exits(1)
        .says("`patched/two` would lose");
    assert_eq!(repo.sh("git status --porcelain"), "");
}

#[test]
fn a_package_from_git_gets_the_commit_of_the_versions_tag() {
    let upstream = Repo::with(
        "git tag v1.0; mkpatch ../p/files/a.patch 'line a 5 x'; on main 'sed -i 1d a'; git tag -am New v1.1",
        "",
    );
    upstream.sh(
        r#"echo "SRC_URI = \"git://$PWD;protocol=file;branch=main file://a.patch\"
SRCREV = \"$(git rev-parse v1.0)\"" >../p/w_1.0.bb"#,
    );
    let repo = upstream.at("../p");
    repo.sh("git init -q; recipe init; recipe upgrade upstream=1.1; recipe build --strict");
    assert!(repo.read("w_1.1.bb").contains(&upstream.id("main")));
}

#[test]
fn patch_package_gets_the_new_version_in_its_file_name() {
    let repo = package("echo {} >package.json; mkdir patches; mv w-1.0.tar.gz w-1.0.tgz; mv w-1.1.tar.gz w-1.1.tgz
        sed 's|[ab]/io|node_modules/w/io|; s|node_m|a/&|' b.patch >patches/w+1.0.patch; rm *.patch; recipe init");
    repo.sh("recipe upgrade upstream=1.1; recipe build --strict; recipe refresh --check");
    assert_eq!(repo.sh("ls patches"), "w+1.1.patch");
}

#[test]
fn numbered_entries_keep_their_patches_as_rpmbuild_sees_them() {
    if lacks(&["rpmbuild"]) {
        return;
    }
    let repo = package(&format!(
        r"{SPEC}; sed -i '/^#\|^Patch/d; s/^%description/%patchlist\na.patch\nb.patch\n\n&/
        s/^%autosetup.*/%setup -q\n%patch -P 0 -p1\n%patch -P 1 -p1/' w.spec; recipe init"
    ));
    let prepared = repo.sh(r#"recipe upgrade -q upstream=1.1
        rpmbuild -bp --nodeps -D "_tmppath $HOME" -D "_topdir $HOME/work" -D "_sourcedir $PWD" w.spec >&2
        grep -h [a-z] $(find ~/work -name io.c)"#);
    assert_eq!(prepared, "fix 5\nnew\nfix 30");
}

#[test]
fn a_doubt_about_the_list_is_answered_once_in_an_upgrade() {
    let repo = package(&format!(
        r"{SPEC}; sed -i 's/^%autosetup.*/%setup\n%patch -P1 -p1/' w.spec; recipe init"
    ));
    repo.sh(
        "fails recipe upgrade upstream=1.1; recipe resolve --accept; recipe continue; recipe build",
    );
}

#[test]
fn a_landed_patch_that_the_spec_file_uses_otherwise_is_left_to_a_person() {
    let repo = package(&format!(
        r"{SPEC}; sed -i 's/^%changelog/%install\ncp %{{PATCH1}} .\n&/' w.spec; recipe init"
    ));
    repo.recipe("upgrade upstream=1.1")
        .exits(1)
        .says("remove a.patch");
    assert_eq!(repo.sh("git status --porcelain"), "");
}

const BUILDROOT: &str = r"printf 'W_VERSION = 1.0\nW_SITE = http://127.0.0.1:9\n' >w.mk";
const PKGBUILD: &str = r#"rm b.patch; echo 'pkgver = 1.0' >.SRCINFO
    printf '%s\n' pkgname=w pkgver=1.0 'source=(w-$pkgver.tar.gz a.patch http://127.0.0.1:9/doc-$pkgver.pdf)' \
    "sha256sums=($(sum sha256 w-1.0.tar.gz) $(sum sha256 a.patch)" "$(sum sha256 /dev/null))" \
    'prepare() {' '  patch -d w-$pkgver -p1 <a.patch' '}' >PKGBUILD"#;

#[test]
fn a_bump_names_what_the_new_version_makes_wrong() {
    for (script, left, proof) in [
        (PKGBUILD, "the checksum at PKGBUILD:5", "bash -n PKGBUILD"),
        (PKGBUILD, "give .SRCINFO the new version", ""),
        (
            &format!(
                "{SPEC}; sed -i 's/^Release: 7/Release: 0.3.rc1/' w.spec; release w-v1.1.tar.gz; mv w-v1.1.tar.gz w-1.1.tar.gz"
            ),
            "expects the folder w-1.1, and the new archive has w-v1.1",
            "grep -q '^Release: 1%' w.spec",
        ),
        (
            &format!("{BITBAKE}; ln -s run w-1.0/link; mkdir other; touch other/w_1.0.bbappend"),
            "rename other/w_1.0.bbappend",
            "test $(readlink w-1.1/link) = run",
        ),
    ] {
        let repo = package(&format!("{script}\nrecipe init --offline"));
        repo.recipe("upgrade upstream=1.1 --offline")
            .ok()
            .says(left);
        repo.sh(proof);
    }
}

#[test]
fn a_bump_that_would_break_the_package_writes_nothing() {
    for (script, version, reason) in [
        (
            format!("{BUILDROOT}; mkdir 1.0; mv a.patch 1.0"),
            "1.1",
            "cannot make this change",
        ),
        (
            format!("{BUILDROOT}; mkdir 1.0 1.1; mv b.patch 1.0; fixline 50 >1.1/c.patch"),
            "1.1",
            "has other patches at version 1.1",
        ),
        (
            format!("{SPEC}; release w-1.1-rc1.tar.gz"),
            "w-1.1-rc1.tar.gz",
            "version 1.1-rc1",
        ),
    ] {
        let repo = package(&format!("{script}\nrecipe init --offline"));
        repo.recipe(&format!("upgrade upstream={version} --offline"))
            .exits(1)
            .says(reason);
        assert_eq!(repo.sh("git status --short"), "");
    }
}

#[test]
fn packages_that_share_a_file_or_a_name_keep_what_they_have() {
    let two = |script: &str| {
        package(&format!(
            "{BITBAKE}; echo 'require common.inc' >>w_1.0.bb; echo 'X = \"1\"' >common.inc
            release v-1.0.tar.gz; sed '/sha256/d;s/ file:[^\"]*//' w_1.0.bb >v_1.0.bb
            echo 'packages \".\" symbols=\"none\"' >Recipefile; {script}"
        ))
    };
    let repo = two("");
    repo.sh("recipe upgrade w=1.1 --offline; fails grep a.patch w_1.1.bb");

    let repo = two(
        "mkdir v; ln -s ../w-1.0/b.patch v; echo 'SRC_URI += \"file://b.patch\"' >>v_1.0.bb; release v-1.1.tar.gz s/^28$/new/",
    );
    repo.sh("recipe upgrade v=1.1 --offline || true; git diff --quiet w-1.0; recipe build --offline --strict");

    let repo = two("cp v_1.0.bb v_0.9.bb; release v-0.9.tar.gz; release v-2.0.tar.gz");
    repo.recipe("upgrade v-0.9=2.0 --offline")
        .exits(1)
        .says("has its name from its version");
}
