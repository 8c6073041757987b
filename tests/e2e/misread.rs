//! Input that could be taken for something other than what it says.

use crate::support::*;

const ONE_PATCH: &str = r#"topic "t" { patch "p/x.patch"; }
    recipe "next" { base "main"; apply "t"; }"#;

#[test]
fn a_negated_exclude_keeps_its_paths() {
    let repo = Repo::with(
        "on main 'mkdir core; cp a core/a'
        on one 'line a 5 x; line b 5 x; line core/a 5 x'
        mkpatch p/x.patch 'line a 5 x; line b 5 x; line core/a 5 x'",
        r#"topic "one" { exclude "/*" "!/core/"; }
        topic "patch" { patch "p/x.patch"; exclude "?" "!b"; }
        recipe "replayed" { base "main"; apply "one"; }
        recipe "merged" { base "main"; merge "one"; }
        recipe "patched" { base "main"; apply "patch"; }"#,
    );
    repo.build();
    for (branch, changed) in [
        ("replayed", "core/a"),
        ("merged", "core/a"),
        ("patched", "b"),
    ] {
        assert_eq!(
            repo.sh(&format!("git diff --name-only main {branch}")),
            changed
        );
    }
}

#[test]
fn a_slashdash_or_backslash_with_nothing_to_act_on_is_an_error() {
    let repo = Repo::with(TWO_TOPICS, "");
    let write = |steps| {
        repo.write(
            "Recipefile",
            format!("recipe \"next\" {{ base \"main\"; {steps} }}"),
        )
    };
    for steps in [
        r#"/-; merge "one";"#,
        r#"merge "one" /-;"#,
        r#"merge "one"; /-"#,
        r#"merge "one" \ "two";"#,
    ] {
        write(steps);
        repo.recipe("list").exits(2).says("syntax error");
    }
    write("/-\nmerge \"one\"; merge /- \"one\" \\ // more\n\"two\";");
    repo.build();
    assert_eq!(repo.tree("next"), repo.tree("two"));
}

#[test]
fn a_patch_that_would_lose_lines_is_refused() {
    let context = "*** a/a\n--- b/a\n***************\n";
    let whole = "--- a/b\n+++ b/b\n@@ -1,2 +1,2 @@\n-1\n+one\n 2\n";
    let damaged = [
        format!("{context}*** 1,2 ****\n--- 1,3 ----\n 1\n+ added\n 2\n"),
        format!("{context}*** 1,2 ****\n! 1\n  2\n--- 1,2 ----\n!one\n  2\n"),
        format!("{context}*** 1,2 ****\n- 1\n  2\n--- 1,2 ----\n 2\n+ added\n"),
        format!("{whole}@@ 9,2 +9,2 @@\n-9\n+nine\n 10\n"),
        format!("--- a/a\n+++ b/a\n@ -1,2 +1,2 @@\n-1\n+one\n 2\n{whole}"),
        format!("{whole}--- a/a\n+++ b/a\n-1\n+one\n 2\n"),
    ];
    let repo = Repo::with("", ONE_PATCH);
    for patch in damaged {
        repo.write("p/x.patch", &patch);
        repo.recipe("build").exits(2).says("p/x.patch:");
    }
}

#[test]
fn a_rename_without_prefixes_is_not_half_stripped() {
    let repo = Repo::with(
        "on main 'mkdir src; git mv a src'
        on one 'git mv src/a src/moved; line src/moved 5 x; echo new >src/new'
        mkdir p
        git diff --no-prefix -M main one >p/x.patch",
        ONE_PATCH,
    );
    repo.recipe("build").exits(1).says("strip=0");
    repo.write(
        "Recipefile",
        ONE_PATCH.replace(r#"x.patch""#, r#"x.patch" strip=0"#),
    );
    repo.build();
    assert_eq!(repo.tree("next"), repo.tree("one"));
}

#[test]
fn a_patch_whose_first_hunk_has_lost_its_header_is_refused() {
    for damage in ["s/^@//", "s/^/ /", "s/-2/2/", "d"] {
        let script = format!(
            "mkpatch p/x.patch 'line a 5 x; line a 25 y'
            sed -i '/^@@ -2,/{damage}' p/x.patch"
        );
        Repo::with(&script, ONE_PATCH)
            .recipe("build")
            .exits(2)
            .says("p/x.patch:");
    }
}

#[test]
fn a_patch_that_renames_across_an_exclude_is_in_doubt() {
    let repo = Repo::with(
        "mkpatch p/x.patch 'mkdir core; git mv a core/a; echo new >core/new'",
        r#"topic "t" { patch "p/x.patch"; exclude "/*" "!/core/"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.doubted().says("core/a");
}
