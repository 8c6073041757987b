//! Patch files and lists as they occur in the wild.

use crate::support::*;

const ONE_PATCH: &str = r#"topic "t" { patch "p/x.patch"; }
    recipe "next" { base "main"; apply "t"; }"#;
/// Turns line 2 into `two`.
const HUNK: &str = "@@ -1,3 +1,3 @@\n 1\n-2\n+two\n 3\n";

fn patched(setup: &str, patch: impl AsRef<[u8]>) -> Repo {
    let repo = Repo::with(&format!("on main '{setup}'"), ONE_PATCH);
    repo.write("p/x.patch", patch);
    repo
}

#[track_caller]
fn gives(setup: &str, patch: impl AsRef<[u8]>, effect: &str) {
    let repo = patched(setup, patch);
    repo.build_as_proposed();
    assert_eq!(repo.tree("next"), repo.tree_after("main", effect));
}

#[test]
fn the_file_is_chosen_as_gnu_patch_chooses() {
    for names in [
        "--- x/a.orig\t2020-01-01 00:00:00\n+++ x/a\t2020-01-01 00:00:00",
        "--- x/a\n+++ x/a.new",
        "--- w-1~/a 2020-01-01 10:00:00.000 +0100\n+++ w-1/a Wed Jan  1 10:00:00 2020",
        "--- /tmp/dpep.X/w/a\n+++ w/a",
        "--- x/a\n+++ -\t2020-01-01 00:00:00",
        "Index: x/a\n=====\n--- a (revision 1)\n+++ a (working copy)",
        "--- x/a\n+++ x/b",
    ] {
        gives("true", format!("{names}\n{HUNK}"), "line a 2 two");
    }
    gives(
        "cp a \"my file\"",
        format!("--- x/my file\n+++ x/my file\n{HUNK}"),
        "line 'my file' 2 two",
    );
}

#[test]
fn files_come_and_go_by_a_1970_date_or_an_empty_range() {
    gives(
        "true",
        "--- x/new\t1969-12-31 19:00:00.000000000 -0500\n\
        +++ y/new\t2020-01-01\n\
        @@ -0,0 +1 @@\n\
        +hi\n",
        "echo hi >new",
    );
    gives(
        "true",
        "--- x/d/new.orig\t2020-01-01\n+++ y/d/new\t2020-01-01\n@@ -0,0 +1 @@\n+hi\n",
        "mkdir d; echo hi >d/new",
    );
    gives(
        "echo bye >old",
        "--- x/old\t2020-01-01\n+++ y/old\tThu Jan  1 01:00:00 1970\n@@ -1 +0,0 @@\n-bye\n",
        "rm old",
    );
    gives(
        "true",
        format!("--- x/a\t1970-01-01 00:00:00 +0000\n+++ y/a\t1970-01-01 00:00:00 +0000\n{HUNK}"),
        "line a 2 two",
    );
}

#[test]
fn damage_from_mailers_and_editors_is_taken_in_stride() {
    gives(
        "line a 3 \"\"",
        "--- x/a\n+++ x/a\n@@ -2,3 +2,3 @@\n 2\n\n-4\n+four\n".replace("-2,3 +2,3", "-2,5 +2,5")
            + " 5\n 6",
        "line a 4 four",
    );
    gives(
        "line a 8 \"\"",
        "--- x/a\n+++ x/a\n@@ -2,7 +2,7 @@\n 2\n 3\n 4\n-5\n+five\n 6\n 7\n",
        "line a 5 five",
    );
    gives(
        "true",
        "--- x/a\n+++ x/a\n@@ -2,7 +2,7 @@\n 2\n 3\n 4\n-5\n+five\n 6\n",
        "line a 5 five",
    );
    gives(
        "printf \"\\f\\n\\351\" >f",
        b"--- x/f\n+++ x/f\n@@ -1,2 +1,2 @@\n \x0c\n-\xe9\n\\ No newline at end of file\n+\xff\n",
        "printf '\\f\\n\\377\\n' >f",
    );
    gives(
        "true",
        format!(
            "--- x/a\n\
            +++ x/a\n\
            {HUNK}Some remark.\n\
            --- x/a\n\
            +++ x/a\n\
            @@ -1,3 +1,3 @@\n 1\n\
            -two\n\
            +deux\n 3\n"
        ),
        "line a 2 deux",
    );
    gives(
        "true",
        format!("--- x/a\n+++ x/a\n{HUNK}")
            .lines()
            .map(|line| format!("  {line}\n"))
            .collect::<String>(),
        "line a 2 two",
    );
}

#[test]
fn line_endings_of_sources_are_kept_and_those_of_editors_are_not() {
    let (patch, dos) = (format!("--- x/a\n+++ x/a\n{HUNK}"), "sed -i \"s/$/\\r/\" a");
    let crlf = patch.replace('\n', "\r\n");
    gives(
        dos,
        "--- x/a\n+++ x/a\n@@ -1,3 +1,3 @@\n 1\r\n-2\r\n+two\r\n 3\r\n",
        "line a 2 'two\\r'",
    );
    gives(dos, &crlf, "line a 2 'two\\r'");
    gives("true", &crlf, "line a 2 two");
    gives("true", format!("\u{feff}{patch}"), "line a 2 two");
    gives(
        "true",
        format!("\u{feff}{crlf}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
        "line a 2 two",
    );
    patched(dos, patch)
        .recipe("build")
        .exits(1)
        .says("differs only in its line ending");
}

#[test]
fn compressed_files_mailboxes_and_mime_mail_are_unwrapped() {
    if lacks(&["xz", "bzip2"]) {
        return;
    }
    let repo = Repo::with(
        r#"on one 'line a 1 "x = é "' First
        on one 'line b 1 y' Second
        mkdir p"#,
        ONE_PATCH,
    );
    let mailbox = "git format-patch --stdout main..one";
    let encoded = "for n in 1 0; do
            git format-patch --stdout -1 one~$n >../mail
            sed '/^$/,$d; /^Content-/d' ../mail
            echo 'Content-Transfer-Encoding: base64'
            echo
            sed '1,/^$/d' ../mail | base64
            echo
        done";
    let quoted = format!(
        "{mailbox} | sed '/^Content-/d; s/=/=3D/g; s/é/=C3=\\n=A9/; \
        s/^Subject.*/&\\nContent-Transfer-Encoding: quoted-printable/'"
    );
    for command in [
        mailbox,
        &format!("{mailbox} --cover-letter | gzip"),
        &format!("{mailbox} | xz"),
        &format!("{mailbox} | bzip2"),
        &format!("{mailbox} --attach"),
        encoded,
        &quoted,
    ] {
        repo.sh(&format!("({command}) >p/x.patch; recipe build"));
        assert_eq!(
            (repo.tree("next"), repo.subjects("main..next")),
            (
                repo.tree("one"),
                vec!["First".to_owned(), "Second".to_owned()]
            ),
            "{command}"
        );
    }
}

#[test]
fn an_empty_patch_or_series_makes_no_commit_and_other_text_is_an_error() {
    let repo = patched("true", "");
    repo.write("p/series", "# nothing yet\n");
    repo.write(
        "Recipefile",
        ONE_PATCH.replace("\"p/x.patch\";", "\"p/x.patch\"; series \"p/series\";"),
    );
    repo.doubted().says("holds no diff");
    assert_eq!(repo.id("next"), repo.id("main"));
    patched("true", "<html>Not found</html>\n")
        .recipe("build")
        .exits(2)
        .says("no diff in this file");
}

#[test]
fn errors_name_the_option_that_would_have_worked() {
    let loose = "--- x/a\n+++ x/a\n@@ -4,5 +4,5 @@\n other\n 6\n-7\n+seven\n 8\n 9\n";
    let repo = patched("true", loose);
    repo.recipe("build")
        .exits(1)
        .says("`fuzz=1`")
        .says("p/x.patch:3: hunk 1 of a")
        .says("+seven")
        .says("nearest place is a:5")
        .says("patch: other")
        .says("file:  5");
    repo.write(
        "Recipefile",
        ONE_PATCH.replace(".patch\"", ".patch\" fuzz=1"),
    );
    let change = &repo.build_as_proposed()["recipes"][0]["steps"][0]["changes"][0];
    assert_eq!((&change["offset"], &change["fuzz"]), (&1.into(), &1.into()));
    patched("true", format!("--- a\n+++ a\n{HUNK}"))
        .recipe("build")
        .exits(1)
        .says("`strip=0`");
    patched("true", format!("--- x/y/a\n+++ x/y/a\n{HUNK}"))
        .recipe("build")
        .exits(1)
        .says("`strip=2`");
    patched(
        "echo bye >old",
        "--- x/y/old\n+++ /dev/null\n@@ -1 +0,0 @@\n-bye\n",
    )
    .recipe("build")
    .exits(1)
    .says("`strip=2`");
}

#[test]
fn a_hunk_that_does_not_fit_is_merged_from_the_blob_on_its_index_line() {
    let repo = Repo::with(
        "on one 'line a 10 one'
        mkdir p
        git diff main one >p/x.patch
        on main 'line a 12 moved'",
        ONE_PATCH,
    );
    assert_eq!(
        repo.build()["recipes"][0]["steps"][0]["changes"][0]["three_way"],
        true
    );
    assert_eq!(repo.tree("next"), repo.tree_after("main", "line a 10 one"));
}

#[test]
fn a_patch_that_is_already_there_is_neither_reversed_nor_applied_again() {
    for (setup, hunk) in [
        ("line a 2 two", HUNK),
        ("echo 31 >>a", "@@ -28,3 +28,4 @@\n 28\n 29\n 30\n+31\n"),
        ("sed -i 5anew a", "@@ -5,0 +6 @@\n+new\n"),
        (
            "printf \"x\\ny\\nnew\\ny\\n\" >a",
            "@@ -1,2 +1,4 @@\n x\n+y\n+new\n y\n",
        ),
        (
            "printf \"x\\nnew\\ny\\n-\\nx\\ny\\n\" >a",
            "@@ -1,2 +1,3 @@\n x\n+new\n y\n",
        ),
        ("sed -i 2d a", "@@ -1,3 +1,2 @@\n 1\n-2\n 3\n"),
    ] {
        let repo = patched(setup, format!("--- x/a\n+++ x/a\n{hunk}"));
        assert_eq!(
            (steps(&repo.build()), repo.id("next")),
            (vec!["landed".to_owned()], repo.id("main")),
            "{hunk}"
        );
    }
    let half = format!("--- x/a\n+++ x/a\n{HUNK}--- x/b\n+++ x/b\n{HUNK}");
    patched("line a 2 two", half)
        .recipe("build")
        .exits(1)
        .says("part of the patch is already in a");
}

#[test]
fn no_hunk_is_dropped_in_silence() {
    let later = "@@ -9,3 +9,3 @@\n 9\n-10\n+ten\n 11\n";
    for (rest, line) in [
        ("+more\n".to_owned(), 8),
        (format!(" 4\n{later}"), 8),
        (format!(" 4\n-5\n{later}"), 9),
        (format!("junk\n{later}"), 9),
        (later.replace("-9,3", "-9,9") + "junk\n", 13),
    ] {
        patched("true", format!("--- x/a\n+++ x/a\n{HUNK}{rest}"))
            .recipe("build")
            .exits(2)
            .says(&format!("p/x.patch:{line}:"));
    }
    patched(
        "true",
        "*** x/a\n--- x/a\n***************\n*** 1 ****\n! 1\n--- 1 ----\n! one\n+ more\n",
    )
    .recipe("build")
    .exits(2)
    .says("p/x.patch:8:");
}

#[test]
fn a_diff_quoted_in_the_message_is_not_applied() {
    let (quoted, real) = (
        format!("--- x/b\n+++ x/b\n{HUNK}"),
        format!("diff --git a/a b/a\n--- a/a\n+++ b/a\n{HUNK}"),
    );
    for message in [
        format!("{quoted}\nThat was wrong.\n---\n a | 2 +-\n 1 file changed\n\n"),
        format!("{quoted}\nSigned-off-by: A <a@example.org>\n\n"),
        "--- x/b\n+++ x/b\n@@ -1,9 +1,9 @@\n-cut short\n---\n a | 2 +-\n 1 file changed\n\n"
            .to_owned(),
        quoted.lines().map(|line| format!("    {line}\n")).collect(),
    ] {
        gives(
            "true",
            format!(
                "From: A <a@example.org>\n\
                Subject: [PATCH] Fix\n\n\
                We tried this:\n\n\
                {message}{real}"
            ),
            "line a 2 two",
        );
    }
    gives(
        "true",
        format!("Subject: One\n\n{quoted}Subject: Two\n\n---\n{real}"),
        "line a 2 two; line b 2 two",
    );
}

#[test]
fn quilt_lists_have_comments_options_folders_vendors_and_drops() {
    let script = r"mkpatch p/sub/one.patch 'line a 1 one'
        mkpatch p/brand.patch 'line a 9 brand'
        mkpatch p/own.patch 'line a 20 own; line c 1 log'
        printf -- '--- b\n+++ b\n@@ -1 +1 @@\n-undone\n+1\n' >p/back.diff
        printf '# a list\r\nsub/one.patch # why\r\n\r\n back.diff -p0 -R\r\nbrand.patch' \
            >p/ubuntu.series
        echo missing.patch >p/series";
    let repo = Repo::with(
        script,
        r#"topic "t" {
            series "p/series" vendor="ubuntu"
            drop "brand.patch"
            patch "p/own.patch"
            exclude "c"
        }
        recipe "next" { base "main"; apply "t"; }
        recipe "flat" { base "main"; squash "t"; }
        recipe "merged" { base "main"; merge "t"; }"#,
    );
    repo.build();
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("main", "line a 1 one; line b 1 undone; line a 20 own")
    );
    assert_eq!(
        (repo.tree("flat"), repo.id("merged^2")),
        (repo.tree("next"), repo.id("next"))
    );
    repo.try_sh("sed -i /^brand/d p/ubuntu.series; recipe build")
        .exits(2)
        .says("no patch `brand.patch` to drop");
    repo.try_sh("rm p/ubuntu.series; recipe build")
        .exits(2)
        .says("p/series:1: the patch missing.patch is missing");
}

#[test]
fn dpatches_are_read_and_never_executed() {
    let script = r#"for n in 1 2 3; do
            mkpatch p/$n.dpatch "line a ${n}0 x"
            sed -i '1i#! /bin/sh\ntouch ../ran; exit 0\n@DPATCH@' p/$n.dpatch
        done
        printf '/* first\n   two */ 1 2.dpatch // rest\n# if only\n3\n' >p/00list"#;
    let repo = Repo::with(
        script,
        r#"topic "t" { series "p/00list"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.build();
    assert_eq!(
        (repo.subjects("main..next").join(""), repo.has("../ran")),
        ("123".to_owned(), false)
    );
    repo.try_sh("printf '#! /bin/sh\\nautoreconf\\n' >p/3.dpatch; recipe build")
        .exits(2)
        .says("`run`");
    repo.try_sh("printf '1\\n#ifdef DEB_BUILD_ARCH_hurd\\n2\\n#endif\\n' >p/00list; recipe build")
        .exits(2)
        .says("p/00list:2:")
        .says("`run`");
}

#[test]
fn a_merged_patch_sits_on_what_it_needs_and_directory_moves_its_names() {
    let script = "on main 'mkdir d; cp a d'
        on one 'line d/a 2 one'
        mkpatch p/x.patch 'line d/a 2 more' one
        sed -i 's|/d/|/|g' p/x.patch";
    let repo = Repo::with(
        script,
        r#"topic "t" { patch "p/x.patch" directory="d"; needs "one"; }
        recipe "next" { base "main"; merge "t"; }"#,
    );
    repo.build();
    assert_eq!(
        (repo.line("next:d/a", 2), repo.id("next^2^")),
        ("more".to_owned(), repo.id("one"))
    );
}

#[test]
fn code_elsewhere_that_looks_like_the_result_does_not_count_as_the_patch() {
    let blocks = r"block() { printf '%s\n' a b c $1 d e f; }
        { block new; seq 5; block old; } >f
        commit Twins
        mkpatch p/x.patch 'sed -i s/old/new/ f'";
    for drift in ["{ seq 100 109; cat f; } >g; mv g f", "line f 13 drifted"] {
        let repo = Repo::with(&format!("{blocks}; {drift}; commit Drift"), ONE_PATCH);
        assert_eq!(steps(&repo.json("build")), ["conflict"], "{drift}");
    }
}

#[test]
fn an_addition_at_either_end_is_there_already_even_with_more_beyond_it() {
    for (addition, later) in [
        ("echo new >>a", "echo later >>a"),
        ("sed -i 1inew a", "sed -i 1ilater a"),
    ] {
        let script = format!(
            "mkpatch p/x.patch '{addition}'
            {addition}
            {later}
            commit Both"
        );
        let repo = Repo::with(&script, &ONE_PATCH.replace("x.patch\"", "x.patch\" fuzz=3"));
        assert_eq!(steps(&repo.build_as_proposed()), ["landed"], "{addition}");
    }
}

#[test]
fn a_sign_off_between_two_diffs_does_not_turn_the_first_into_prose() {
    let [first, second] = ["a", "b"].map(|file| format!("--- x/{file}\n+++ x/{file}\n{HUNK}"));
    let sign_off = "Signed-off-by: Author <author@example.org>";
    for patch in [
        format!("Fix a\n\n{first}\nFix b\n\n{sign_off}\n---\n{second}"),
        format!("Description: Both\n\n{first}\n{sign_off}\n\n{second}"),
    ] {
        gives("true", patch, "line a 2 two; line b 2 two");
    }
}

#[test]
fn a_diff_that_colour_or_quoting_hides_is_an_error_and_not_an_empty_patch() {
    for spoil in [
        "git show --color=always one",
        "git show one | sed '/^diff/,$s/^/> /'",
        "git show one | sed '/^diff/,$s/ /\u{a0}/g'",
    ] {
        let repo = Repo::with(
            &format!("{TWO_TOPICS}; mkdir p; {spoil} >p/x.patch"),
            ONE_PATCH,
        );
        repo.recipe("build").exits(2).says("looks like a diff");
    }
}

#[test]
fn a_mailbox_that_is_cut_short_does_not_lose_its_last_patch_in_silence() {
    let repo = Repo::with(
        "on one 'line a 5 one'; on one 'line b 5 two'; mkdir p",
        ONE_PATCH,
    );
    let build = |cut: &str| {
        repo.try_sh(&format!(
            "git format-patch --stdout main..one | sed -n '1,/{cut}/p' >p/x.patch
            recipe build"
        ))
    };
    build("^+++ b.b").exits(2).says("cut short");
    build("PATCH 2.2").exits(1).says("holds no diff");
}

#[test]
fn a_patch_to_a_file_in_a_submodule_is_refused_as_that() {
    let setup = "mkdir lib; git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),lib
        git commit -qm Submodule";
    for patch in [
        "--- a/lib/f\n+++ b/lib/f\n@@ -1 +1 @@\n-a\n+b\n",
        "--- a/lib/f\n+++ /dev/null\n@@ -1 +0,0 @@\n-a\n",
    ] {
        let repo = Repo::with(
            setup,
            r#"topic "t" { patch "p/1.patch"; }
            recipe "next" { base "main"; apply "t"; }"#,
        );
        repo.write("p/1.patch", patch);
        repo.recipe("build").exits(1).says("the submodule lib");
    }
}
