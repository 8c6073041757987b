//! What the text above a diff becomes.

use crate::support::*;

/// The commit as `AUTHOR|DATE|MESSAGE`, and the upstream status.
fn commit_of(name: &str, header: impl AsRef<[u8]>) -> (String, String) {
    let repo = Repo::with(
        "",
        &format!(
            r#"topic "t" {{ patch "p/{name}"; }}
            recipe "next" {{ base "main"; apply "t"; }}"#
        ),
    );
    repo.write(
        &format!("p/{name}"),
        [
            header.as_ref(),
            b"--- x/a\n+++ x/a\n@@ -1 +1 @@\n-1\n+one\n",
        ]
        .concat(),
    );
    let status = column(
        &repo.build()["recipes"][0]["steps"][0]["changes"],
        "upstream",
    )
    .remove(0);
    repo.fsck();
    (
        repo.sh("git log -1 --format='%an <%ae>|%ad|%B' --date=format:'%F %R %z' next"),
        status,
    )
}

#[track_caller]
fn gives(header: impl AsRef<[u8]>, expected: &str) {
    assert_eq!(commit_of("fix-it.patch", header).0, expected);
}

#[test]
fn mail() {
    gives(
        "From 1234 Mon Sep 17 00:00:00 2001\n\
        From: =?UTF-8?q?Caf=C3=A9?= <c@example.org>\n\
        Date: Fri, 27 Oct 2017 21:07:50 +0200\n\
        Subject: [PATCH v2 3/7] [net] fix\n it\n\
        MIME-Version: 1.0\n\n\
        Why.\n\n\
        Signed-off-by: C\n\
        ---\n\
        v2: better\n a | 2 +-\n 1 file changed\n\n",
        "Café <c@example.org>|2017-10-27 21:07 +0200|[net] fix it\n\nWhy.\n\nSigned-off-by: C",
    );
    gives(
        "From: Sender <s@example.org>\n\
        Subject: [PATCH] fix\n\n\
        From: Writer <w@example.org>\n\n\
        Why.\n",
        "Writer <w@example.org>|2023-11-14 22:13 +0000|fix\n\nWhy.",
    );
}

#[test]
fn git_show_and_mercurial() {
    gives(
        "commit abcdef1234\n\
        Author: A <a@example.org>\n\
        Date:   Fri Oct 27 21:07:50 2017 -0400\n\n    Fix\n    \n    Why.\n\n",
        "A <a@example.org>|2017-10-27 21:07 -0400|Fix\n\nWhy.\n\nGit-commit: abcdef1234",
    );
    gives(
        "# HG changeset patch\n\
        # User A <a@example.org>\n\
        # Date 1509131270 -7200\n\
        # Node ID 12ab\n\
        Fix\n\n\
        diff -r 1 -r 2 a\n",
        "A <a@example.org>|2017-10-27 21:07 +0200|Fix\n\nHg-node: 12ab",
    );
}

#[test]
fn dep3_and_dpatch() {
    gives(
        b"Description: Fix\n Long\n .\n text.\n\
        Author: Caf\xe9\n\
        Bug-Debian: 12\n\
        Last-Update: 2017-10-27\n\
        ---\n",
        "Café <>|2017-10-27 00:00 +0000|Fix\n\n\
        Long\n\n\
        text.\n\n\
        Bug-Debian: 12\n\
        Last-Update: 2017-10-27",
    );
    gives(
        "#! /bin/sh\n\
        ## 10_x.dpatch by A <a@example.org>\n\
        ##\n\
        ## All lines beginning with `## DP:' are a description of the patch.\n\
        ## DP: Fix\n\
        ## DP: Why.\n\n\
        @DPATCH@\n",
        "A <a@example.org>|2023-11-14 22:13 +0000|Fix\n\nWhy.",
    );
}

#[test]
fn a_second_author_is_not_lost() {
    gives(
        "Subject: Fix\nAuthor: A <a@x>, B <b@x>\n",
        "A <a@x>|2023-11-14 22:13 +0000|Fix\n\nAuthor: A <a@x>, B <b@x>",
    );
}

#[test]
fn fedora_and_opensuse() {
    gives(
        "From: a@example.org (A)\nSubject: Fix\n\nFileName: x.patch\n\n;; Why.\n;;=push\n",
        "A <a@example.org>|2023-11-14 22:13 +0000|Fix\n\nFileName: x.patch\n\n;; Why.\n;;=push",
    );
    gives(
        "Patch-Mainline: v6.1\n\
        From: a@example.org\n\
        Subject: Fix\n\
        Git-commit: 12ab\n\
        References: bsc#1\n\n\
        Why.\n",
        "a@example.org <a@example.org>|2023-11-14 22:13 +0000|Fix\n\n\
        Why.\n\n\
        Patch-Mainline: v6.1\n\
        Git-commit: 12ab\n\
        References: bsc#1",
    );
}

#[test]
fn prose_or_nothing() {
    gives(
        "net: fix it\nbecause.\nIndex: x/a\n",
        "recipe <recipe@localhost>|2023-11-14 22:13 +0000|net: fix it\n\nbecause.",
    );
    gives(
        "date: fix it\n",
        "recipe <recipe@localhost>|2023-11-14 22:13 +0000|date: fix it",
    );
    gives(
        "",
        "recipe <recipe@localhost>|2023-11-14 22:13 +0000|fix-it",
    );
}

#[test]
fn the_upstream_status_comes_from_the_header_or_else_the_name() {
    for (name, header, status) in [
        ("x", "Forwarded: not-needed", "never"),
        ("x", "Forwarded: https://example.org/1", "pending"),
        ("x", "Forwarded: yes\nApplied-Upstream: 1.2", "upstream"),
        ("x", "Patch-Mainline: Not yet, under review", "pending"),
        ("x", "Patch-Mainline: Never, ours", "never"),
        ("N_x", "Fix\n\nUpstream-Status: Backport [1]", "upstream"),
        ("U_x", "", "upstream"),
        ("u_x", "", "pending"),
        ("deb_x", "", "never"),
        ("0001-T_x", "", "temporary"),
        ("x", "", "null"),
    ] {
        assert_eq!(
            commit_of(&format!("{name}.patch"), format!("{header}\n")).1,
            status,
            "{name} {header}"
        );
    }
}

#[test]
fn the_start_of_the_body_overrides_a_mail_where_git_am_lets_it() {
    let repo = Repo::with(
        "",
        r#"topic "t" { patch "p/1.patch"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let author = "From: Ann <ann@example.org>";
    let date = "Date: Fri, 27 Oct 2017 21:07:50 +0200";
    let id = "1".repeat(40);
    for start in [
        "From: Ann\n <ann@example.org>\n".to_owned(),
        format!("\n\n{author}\n"),
        format!(">From {id} Mon Sep 17 00:00:00 2001\n{author}\nSubject: Inner\n"),
        format!("{date}\n{author}\n"),
        format!("{date}\n"),
        "from: Ann <ann@example.org>\n".to_owned(),
        "Subject: Inner\n and folded\n".to_owned(),
        format!("[PATCH] Inner\n\n{author}\n"),
        format!("Hello.\n{author}\n"),
    ] {
        repo.write(
            "p/1.patch",
            format!(
                "From: Bob <bob@example.org>\nDate: Mon, 1 Jan 2024 00:00:00 +0000\n\
                Subject: Outer\n\n{start}\nWhy.\n\n--- a/a\n+++ b/a\n@@ -1,2 +1,2 @@\n-1\n+one\n 2\n"
            ),
        );
        repo.sh("recipe build; git checkout -q --detach main; git am -q p/1.patch");
        let show = |rev| repo.sh(&format!("git log -1 --format='%an %ae %ai %B' {rev}"));
        assert_eq!(show("next"), show("HEAD"), "{start}");
    }
}

#[test]
fn a_note_or_a_tools_lines_stay_when_a_patch_is_rewritten() {
    for header in [
        "$NetBSD$\n\nFix it.\n\n",
        "For 2.4.\n\nFrom 12 Mon Sep 17 00:00:00 2001\nFrom: A <a@x>\nSubject: [PATCH] Fix\n\n---\n",
        "From: https://example.org/1\n\ndiff '-u' a/a b/a\n",
    ] {
        let repo = Repo::with(
            "",
            r#"topic "t" { patch "p/1.patch"; }
            recipe "next" { base "main"; apply "t"; }"#,
        );
        let diff = "--- a/a\n+++ b/a\n@@ -1,3 +1,3 @@\n 4\n-5\n+five\n 6\n";
        repo.write("p/1.patch", format!("{header}{diff}"));
        repo.sh("recipe refresh");
        repo.open("edit t")
            .sh("line a 5 FIVE; git commit -qa --amend --no-edit; recipe continue");
        repo.sh("recipe export next --to out");
        let diff = diff.replace("1,3", "4,3").replace("five", "FIVE");
        assert_eq!(repo.read("p/1.patch"), format!("{header}{diff}"));
        assert_eq!(repo.read("out/1.patch"), format!("{header}{diff}"));
    }
}
