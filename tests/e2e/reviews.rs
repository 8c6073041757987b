//! `diff` as a review, the pages in a browser, and output at size.

use crate::handovers::{PATCHED, QUEUE, answer};
use crate::support::*;

/// In a fresh clone, one patch has been resolved and one skipped.
fn upgraded() -> Repo {
    let script =
        format!("{QUEUE}; sed -i '1i Subject: <script>alert(1)</script> | ```\\n' p/15.patch");
    let owner = Repo::with(&script, PATCHED);
    owner.sh("recipe build; git add -f Recipefile p; commit Recipe; git clone -q --single-branch . ../bot");
    let repo = owner.at("../bot");
    repo.sh("fails recipe upgrade up=v2");
    answer(&repo, "fix5");
    answer(&repo, "both");
    repo.sh("recipe skip; recipe build");
    repo
}

/// The texts of the rows that show once `words` are typed into the filter of a page.
fn rows_in_browser(repo: &Repo, command: &str, words: &str) -> String {
    repo.write(
        "../typing.html",
        format!(
            "<script>input.value = '{words}'; input.dispatchEvent(new Event('input'));
            document.title = 'shown:' + rows.filter(it => it.offsetHeight).map(it => it.cells[0].textContent).join()
                + (document.documentElement.scrollWidth > innerWidth || document.body.scrollHeight > 1200 ? ' too large' : '')</script>"
        ),
    );
    repo.sh(&format!(
        "recipe {command} --format html | cat - ../typing.html >../page.html
        [ $UID != 0 ] || root=--no-sandbox
        chromium --headless ${{root:-}} --disable-gpu --disable-quic --no-first-run --disable-background-networking \
            --disable-component-update --disable-sync --user-data-dir=$HOME/browser --dump-dom file://$HOME/page.html 2>/dev/null |
            sed -n 's/^<title>shown:\\(.*\\)<.title>/\\1/p'"
    ))
}

#[test]
fn the_review_of_a_clones_first_build_has_each_fate_and_what_differs() {
    let repo = upgraded();
    repo.recipe("diff").says("base moved").says("dropped");
    repo.recipe("diff --format markdown")
        .ok()
        .says("4 changes: 1 skipped, 2 resolved, 1 unchanged")
        .says("| resolved | &lt;script&gt;alert(1)&lt;/script&gt; \\| ")
        .says("\n-+fix15\n")
        .says("\n++both\n");
    if !lacks(&["chromium"]) {
        assert_eq!(
            rows_in_browser(&repo, "diff", ""),
            "skipped,resolved,resolved,unchanged"
        );
        assert_eq!(rows_in_browser(&repo, "diff", "RESOLVED alert"), "resolved");
        assert_eq!(rows_in_browser(&repo, "diff", "changed"), "");
    }
}

#[test]
fn a_review_has_the_doubts_with_their_answers() {
    let repo = Repo::with(
        "git tag v1; mkpatch p/fix.patch 'line a 5 fix'; echo fix.patch >p/series
        on main 'line a 5 fix' Take; on main 'line a 5 better' Rework; git tag v2",
        PATCHED,
    );
    repo.sh("recipe build; fails recipe upgrade up=v2; recipe resolve --accept; recipe continue");
    repo.recipe("diff --format markdown")
        .says("| left out | p/fix.patch")
        .says("| landed |");
}

#[test]
fn a_large_review_fits_into_a_pull_request_and_a_large_plan_on_a_screen() {
    let repo = Repo::with(
        "mkdir p; for n in $(seq 100); do seq 200 >f$n; done; commit Files; git tag v1; sed -i 's/$/ new/' f*; commit New; git tag v2
        for n in $(seq 100); do diff -u --label a/f$n --label b/f$n <(seq 200) <(seq -f '%g ours' 200) >p/$n.patch || echo $n.patch >>p/series; done",
        PATCHED,
    );
    repo.sh("recipe build; sed -i s/ours/mine/ p/*.patch");
    let body = repo.sh("recipe diff --format markdown");
    assert!(
        body.len() < 65_536
            && body.contains("do not fit")
            && body.matches("| changed |").count() == 100
    );
    let plan = repo.sh("fails recipe plan --pin up=v2");
    assert!(
        plan.lines().count() == 101 && plan.contains("100 conflicts in 1 recipe"),
        "{plan}"
    );
}

#[test]
fn a_long_status_keeps_its_key_in_sight_and_its_page_has_no_tall_graph() {
    let topics: String = (0..100).map(|it| format!(" t{it}")).collect();
    let repo = Repo::with(
        "for n in $(seq 0 99); do git branch t$n; done",
        &format!("recipe all {{ base main; merge{topics}; }}"),
    );
    assert!(repo.sh("recipe status | tail -1").starts_with("all "));
    if !lacks(&["chromium"]) {
        assert_eq!(rows_in_browser(&repo, "status", "t99"), "t99");
    }
}

#[test]
fn a_terminal_gets_lines_that_are_broken_between_words() {
    let repo = Repo::with(QUEUE, &PATCHED.replace("v1", "v2"));
    let shown = repo
        .sh("script -qec 'stty cols 50 rows 24; recipe plan -q --color never' /dev/null || true");
    assert!(
        shown.contains("conflicts") && shown.lines().all(|it| it.trim_end().len() <= 50),
        "{shown}"
    );
}

#[test]
fn a_review_leaves_out_a_private_recipe_unless_it_is_named() {
    let repo = Repo::with(
        "mkpatch p/fix.patch 'line a 5 fix'",
        r#"topic "fix" push=#false { patch "p/fix.patch"; }
        recipe "release" { base "main"; }
        recipe "advisory" push=#false { base "main"; apply "fix"; }"#,
    );
    repo.sh("recipe build; sed -i s/^+fix/+secret/ p/fix.patch");
    repo.recipe("diff --format html")
        .ok()
        .never_says("secret")
        .never_says("advisory");
    repo.recipe("diff advisory --format html")
        .ok()
        .says("secret");
}
