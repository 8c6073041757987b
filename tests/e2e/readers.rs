//! A command that rewrites patches leaves all others that read them with their results.

use crate::support::*;

/// `v2` has taken `fix.patch`, and has moved the lines of `ours.patch`.
const RELEASES: &str = "git tag v1
    mkpatch p/fix.patch 'line a 5 fixed'
    mkpatch p/ours.patch 'line b 20 ours'
    on main 'line a 5 fixed; sed -i 1inew b'
    git tag v2";

/// The same as tarballs, with `release NAME SCRIPT` to make more.
const TARBALLS: &str = r#"release() {
        mkdir $1; cp a b c $1; (cd $1; eval "$2"); tar czf $1.tar.gz $1; rm -r $1
    }
    mkpatch p/fix.patch 'line a 5 fixed'
    mkpatch p/ours.patch 'line b 20 ours'
    echo '/*.tar.gz' >>.git/info/exclude
    release w-1 :
    release w-2 'line a 5 fixed; sed -i 1inew b'"#;

fn recipefile(base: &str, list: &str) -> String {
    format!(
        r#"base "up" {base}
        topic "t" {{ series "{list}"; }}
        recipe "next" {{ base "up"; apply "t"; }}"#
    )
}

#[test]
fn a_list_that_another_project_reads_stays_and_the_upgrade_gets_its_own() {
    let repo = Repo::new();
    repo.sh(&format!(
        "{RELEASES}; printf '%s.patch\n' fix ours >p/series"
    ));
    for name in ["new", "old"] {
        let text = recipefile(r#"ref="v1""#, "../p/series").replace("next", name);
        repo.write(&format!("{name}/Recipefile"), text);
    }
    let shared = repo.sh("cat p/*");
    repo.recipe("-C new upgrade up=v2")
        .ok()
        .says("t now has a variant on up");
    assert_eq!(repo.sh("cat p/*"), shared);
    repo.sh("recipe -C new build; recipe -C old build");
    assert_eq!(repo.line("old:a", 5), "fixed");
    assert_eq!(repo.line("new:b", 21), "ours");
}

#[test]
fn an_include_that_an_older_version_shares_is_not_edited() {
    let script = format!(
        r#"{RELEASES}
        mkdir p/files; mv p/*.patch p/files
        echo 'SRC_URI = "file://w.tar.gz file://fix.patch file://ours.patch"' >p/w.inc
        echo 'require w.inc' | tee p/w_1.0.bb >p/w_git.bb"#
    );
    let repo = Repo::with(&script, &recipefile(r#"ref="v1""#, "p/w_git.bb"));
    let before = repo.sh("cat Recipefile p/w* p/files/*");
    repo.recipe("upgrade up=v2")
        .exits(1)
        .says("p/w_1.0.bb")
        .says("p/w.inc");
    assert_eq!(repo.sh("cat Recipefile p/w* p/files/*"), before);
}

#[test]
fn a_landed_patch_stays_while_a_part_of_it_is_excluded() {
    let repo = Repo::with(
        "git tag v1; mkpatch p/fix.patch 'line a 5 fixed; line c 5 fixed'
        on main 'line a 5 fixed'; git tag v2",
        r#"base "up" ref="v1"
        topic "t" { patch "p/fix.patch"; exclude "c"; }
        recipe "next" { base "up"; apply "t"; }"#,
    );
    repo.recipe("upgrade up=v2")
        .ok()
        .says("a part of it is excluded");
    assert!(repo.has("p/fix.patch"));
}

const SPEC: &str = "Name: w\nVersion: 1\nRelease: 1\nSummary: W\nLicense: MIT\nSource0: w-1.tar.gz
%bcond_with extra\n";

#[test]
fn a_numbered_list_does_not_shift_under_a_condition_that_is_off() {
    let script = format!(
        "{TARBALLS}; mkpatch p/extra.patch 'line c 5 extra'; mkpatch p/debug.patch 'line c 25 debug'"
    );
    let repo = Repo::with(&script, &recipefile(r#"archive="w-1.tar.gz""#, "p/w.spec"));
    let spec = format!(
        "{SPEC}%patchlist\nours.patch\nfix.patch\nextra.patch\ndebug.patch\n\n%description\nW
%prep\n%setup -q\n%patch -P 0 -p1\n%patch -P 1 -p1\n%if %{{with extra}}\n%patch -P 2 -p1\n%endif\n"
    );
    repo.write("p/w.spec", &spec);
    repo.recipe("upgrade up=w-2.tar.gz")
        .exits(1)
        .says("extra.patch");
    assert_eq!(repo.read("p/w.spec"), spec);
}

#[test]
fn a_patch_under_a_condition_that_no_longer_fits_is_a_doubt() {
    let script = format!("{TARBALLS}; mkpatch p/extra.patch 'line a 5 extra'");
    let repo = Repo::with(&script, &recipefile(r#"archive="w-1.tar.gz""#, "p/w.spec"));
    let spec = "Patch1: ours.patch\n%if %{with extra}\nPatch2: extra.patch\n%endif\n%description\nW\n%prep\n%autosetup -p1\n";
    repo.write("p/w.spec", format!("{SPEC}{spec}"));
    repo.recipe("upgrade up=w-2.tar.gz")
        .exits(1)
        .says("extra.patch")
        .says("--with extra");
    repo.sh("recipe resolve --accept; recipe continue; recipe build");
}

#[test]
fn an_edit_writes_no_binary_patch_for_gnu_patch() {
    let script = format!("{TARBALLS}; echo ours.patch >p/series");
    let repo = Repo::with(&script, &recipefile(r#"archive="w-1.tar.gz""#, "p/series"));
    repo.open("edit t").sh(r"printf 'a\0b' >logo; commit Logo");
    repo.recipe("continue").exits(1).says("GNU patch");
    assert_eq!(repo.read("p/series"), "ours.patch\n");
}

#[test]
fn a_stray_file_in_a_tarball_puts_no_top_folder_into_the_patches() {
    let script = format!(
        "{TARBALLS}; echo ours.patch >p/series
        tar xf w-2.tar.gz; touch ._w-2; tar czf w-2.tar.gz ._w-2 w-2; rm -r ._w-2 w-2
        release w-3 'sed -i 1inew b; sed -i 1inewer b'
        release w-4 'sed -i 1inew b; sed -i 1inewer b; mkdir src; mv b src; rm a c; touch README'"
    );
    let repo = Repo::with(&script, &recipefile(r#"archive="w-1.tar.gz""#, "p/series"));
    for (release, has_folder, path) in [(2, true, "b"), (3, false, "b"), (4, false, "src/b")] {
        repo.sh(&format!(
            "recipe upgrade up=w-{release}.tar.gz; recipe build"
        ));
        assert_eq!(repo.read("Recipefile").contains("folder="), has_folder);
        assert!(
            repo.read("p/ours.patch")
                .contains(&format!("+++ b/{path}\n"))
        );
    }
    repo.sh("sed -i 's/^base .up./& folder=\"lib\"/' Recipefile");
    repo.recipe("build")
        .exits(2)
        .says("has no folder `lib`")
        .says("README");
}

#[test]
fn a_branch_that_another_recipefile_has_stays_where_it_is() {
    let repo = Repo::with(
        "git tag v1; on t 'line a 5 ours'; on main 'line b 5 newer'",
        r#"base "up" ref="v1"; recipe "next" { base "up"; apply "t"; }"#,
    );
    repo.write("lts.kdl", r#"recipe "lts" { base "v1"; merge "t"; }"#);
    let tip = repo.id("t");
    repo.recipe("upgrade up=main")
        .ok()
        .says("the branch t-2 is new");
    assert_eq!(repo.id("t"), tip);
}

#[test]
fn a_patch_that_another_list_reads_through_a_link_stays() {
    let repo = Repo::with(RELEASES, &recipefile(r#"ref="v1""#, "p/series"));
    repo.sh("echo fix.patch >p/series; mkdir old; ln -s ../p/fix.patch old/1.patch; echo 1.patch >old/series
        recipe upgrade up=v2; cat old/1.patch");
}

#[test]
fn a_new_patch_does_not_slip_into_another_topics_glob() {
    let others =
        r#"; topic "all" { patch "p/*.patch"; }; recipe "other" { base "v1"; apply "all"; }"#;
    let repo = Repo::with(RELEASES, &(recipefile(r#"ref="v1""#, "p/series") + others));
    repo.sh(r#"echo fix.patch >p/series; cd "$(recipe edit t)"; line c 5 new; commit New"#);
    repo.recipe("continue")
        .exits(1)
        .says("`other` would lose")
        .says("p/New.patch");
}

#[test]
fn gnu_patch_gets_no_folder_in_the_place_of_a_file() {
    let repo = Repo::with(TARBALLS, &recipefile(r#"archive="w-1.tar.gz""#, "p/series"));
    repo.sh(r#"echo fix.patch >p/series; cd "$(recipe edit t)"; mv c x; mkdir c; mv x c; commit Folder"#);
    repo.recipe("continue")
        .exits(1)
        .says("swaps a file and a folder");
}

#[test]
fn only_the_folder_of_the_release_is_taken_from_among_stray_files() {
    for (folder, new, expected) in [
        (
            "",
            "mkdir src; cp -r w-1/* src; touch Makefile; tar cf 2.tar src Makefile",
            "Makefile\nsrc/lib/io.c",
        ),
        (
            r#"folder="lib""#,
            "mv w-1 w-2; touch README; tar cf 2.tar w-2 README",
            "io.c",
        ),
    ] {
        let repo = Repo::empty();
        repo.write(
            "Recipefile",
            format!(r#"base "up" archive="1.tar" {folder}; recipe "next" {{ base "up"; }}"#),
        );
        repo.sh(&format!("mkdir -p w-1/lib; seq 9 >w-1/lib/io.c; tar cf 1.tar w-1; {new}; recipe upgrade up=2.tar; recipe build"));
        assert_eq!(repo.sh("git ls-tree -r --name-only next"), expected);
    }
}
