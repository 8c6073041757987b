//! Stable branches: what they lack, backports, point releases and advisories.

use crate::support::*;

/// `old` and `new` have left `main` before and after `feature`. Each commit of `main` has a tag.
const HISTORY: &str = r#"fix() { on main "$2" "$3${4:+

$4}"; git tag $1; }
    id() { git rev-parse --short=12 $1; }
    fix early 'line a 5 early' 'Read early'
    git branch old
    fix feature 'line b 5 feature' 'Add a feature'
    git branch new
    fix bound 'line a 5 bounded' 'Bound the read' "Fixes: $(id early) (\"Read early\")"
    fix mend 'line b 5 mended' 'Mend the feature' "Fixes: $(id feature)"
    fix again 'line a 5 again' 'Bound it again' "Fixes: $(id bound)"
    fix marked 'line c 5 marked' 'Close the file' 'Cc: stable@example.org'
    fix plain 'line c 25 plain' 'Tidy up'"#;

const RELEASES: &str = r#"base "old" mainline="main"
base "new" mainline="main"
recipe "lts/{base}" {
    base "old" "new"
}
"#;

fn releases() -> Repo {
    Repo::with(HISTORY, RELEASES)
}

/// Each as `SUBJECT: FIELD`.
fn rows(report: &serde_json::Value, recipe: &str, list: &str, field: &str) -> Vec<String> {
    let recipes = report["recipes"].as_array().unwrap();
    let rows = &recipes.iter().find(|it| it["name"] == recipe).unwrap()[list];
    let pairs = column(rows, "subject").into_iter().zip(column(rows, field));
    pairs
        .map(|(subject, value)| format!("{subject}: {value}"))
        .collect()
}

fn reasons(repo: &Repo, recipe: &str) -> Vec<String> {
    rows(&repo.json("missing"), recipe, "missing", "reason")
}

fn settle(repo: &Repo, file: &str, text: &str) {
    repo.sh(&format!(
        "sed -i '/^<<<<<<</,/^>>>>>>>/c{text}' .recipe/open/tree/{file}"
    ));
}

#[test]
fn missing_lists_the_fixes_for_what_a_release_has_and_follows_their_chain() {
    let repo = releases();
    assert_eq!(
        reasons(&repo, "lts/old"),
        [
            "Bound the read: fixes",
            "Bound it again: follow-up",
            "Close the file: marked"
        ]
    );
    assert_eq!(
        rows(
            &repo.json("missing --grep Tidy"),
            "lts/new",
            "missing",
            "status"
        )
        .join("\n")
        .matches("clean")
        .count(),
        5
    );
    repo.recipe("missing --exit-code")
        .exits(3)
        .says("lts/new lacks 4 commits");
}

#[test]
fn a_backport_is_known_by_a_name_its_subject_or_its_patch_id() {
    for script in [
        r#"on old 'line a 5 adapted' "Other words

[ upstream commit $(git rev-parse bound) ]""#,
        "git checkout -q old; line a 5 adapted; git commit -qaC bound; git checkout -q main",
        "on old 'line a 5 bounded' 'Other words'; on old 'line a 5 later'",
    ] {
        let repo = releases();
        repo.sh(script);
        assert_eq!(
            reasons(&repo, "lts/old")[0],
            "Bound it again: follow-up",
            "{script}"
        );
    }
}

#[test]
fn a_dismissal_holds_for_its_recipe_and_outlives_prune() {
    let repo = releases();
    repo.sh("recipe missing lts/old --dismiss bound; recipe prune --write");
    assert_eq!(reasons(&repo, "lts/old"), ["Close the file: marked"]);
    assert_eq!(reasons(&repo, "lts/new").len(), 4);
}

#[test]
fn lint_names_the_follow_up_and_the_revert_of_a_pick() {
    let repo = Repo::with(
        &format!("{HISTORY}; git revert --no-edit plain"),
        r#"base "main"; topic "t" { pick "bound" "plain"; }; recipe "lts" { base "old"; apply "t"; }"#,
    );
    repo.recipe("lint")
        .exits(1)
        .says("\"Bound it again\" of main, which fixes")
        .says("which reverts")
        .never_says("Close");
}

#[test]
fn backport_adds_each_commit_where_it_is_needed_in_the_mainlines_order() {
    let repo = releases();
    let forecast = repo.json("backport --dry-run marked mend early");
    assert_eq!(
        rows(&forecast, "lts/old", "changes", "status"),
        [
            "Read early: present",
            "Mend the feature: not-affected",
            "Close the file: clean"
        ]
    );
    assert_eq!(repo.read("Recipefile"), RELEASES);
    repo.sh("recipe lock; recipe backport marked; recipe backport mend; recipe backport new..again; recipe build --locked; recipe fmt --check");
    let log = |range: &str| repo.sh(&format!("git log --reverse --format=%s {range}"));
    assert_eq!(
        log("old..lts/old"),
        "Bound the read\nBound it again\nClose the file"
    );
    assert_eq!(
        log("new..lts/new"),
        "Bound the read\nMend the feature\nBound it again\nClose the file"
    );
    repo.sh("recipe missing --exit-code; for step in 1 2 3 4; do recipe undo; done");
    assert_eq!(repo.read("Recipefile"), RELEASES);
}

#[test]
fn an_older_release_gets_the_newer_ones_version_and_its_note() {
    let repo = Repo::with(
        &format!("{HISTORY}; on new 'line a 5 stable'; on old 'line a 5 stable; line a 9 other'"),
        RELEASES,
    );
    repo.recipe("backport bound")
        .exits(1)
        .says("conflict 1 of 2: lts/new");
    settle(&repo, "a", "adapted");
    repo.sh("cd .recipe/open/tree; git commit -qaF <(cat $(git rev-parse --git-path MERGE_MSG); echo '[No size here]')");
    repo.recipe("continue")
        .ok()
        .says("Bound the read: resolved");
    repo.build();
    for branch in ["lts/new", "lts/old"] {
        assert_eq!(repo.line(&format!("{branch}:a"), 5), "adapted");
        let message = repo.sh(&format!("git log -1 --format=%B {branch}"));
        assert!(
            message.contains("\")\n[No size here]\n(cherry picked from"),
            "{message}"
        );
    }
}

#[test]
fn a_version_that_was_adapted_is_tried_where_the_conflict_is_another() {
    let repo = Repo::with(
        "on old 'line a 7 older'; on main 'line b 1 newer'; git branch new
        on main 'line a 5 x; line a 6 x; line a 7 x' Rework; on main 'line a 5 fixed' Fix",
        RELEASES,
    );
    repo.sh("fails recipe backport main --to 'lts/*'");
    repo.sh("cd .recipe/open/tree; git checkout -q HEAD a; line a 5 fixed");
    repo.recipe("continue").ok();
    repo.build();
    assert_eq!(
        [5, 7].map(|it| repo.line("lts/old:a", it)),
        ["fixed", "older"]
    );
}

#[test]
fn prerequisites_are_added_only_on_request() {
    let repo = Repo::with(
        &format!("{HISTORY}; fix more 'line c 25 more' 'Go on'"),
        RELEASES,
    );
    repo.recipe("backport -n more").exits(1).says("conflict");
    repo.recipe("backport more --with-prerequisites")
        .ok()
        .says("Tidy up: clean");
    repo.build();
    assert_eq!(repo.line("lts/old:c", 25), "more");
}

#[test]
fn a_package_gets_a_patch_file_with_the_fields_of_its_distribution() {
    for (package, script, proof) in [
        (
            "w.mk",
            r"printf 'W_VERSION = 1\nW_SITE = x\n' >w.mk",
            "grep -q \"^Upstream: $ID\" CVE-2026-1234.patch",
        ),
        (
            "w.spec",
            r"printf 'Name: w\nVersion: 1\nSource0: w-1.tar.gz\n%%prep\n%%autosetup\n' >w.spec",
            "grep -q '^%autosetup -p1$' w.spec",
        ),
        (
            "w_1.bb",
            r#"echo 'SRC_URI = "http://127.0.0.1:9/w-1.tar.gz"' >w_1.bb"#,
            r"grep -q CVE-2026-1234.patch w_1.bb; grep -q '^CVE: CVE-2026-1234' w/*; grep -q '^Upstream-Status: Backport \[' w/*",
        ),
        (
            "debian/changelog",
            "mkdir debian; echo 'w (1-1) unstable; urgency=low' >debian/changelog; cp w-1.tar.gz w_1.orig.tar.gz",
            "cd debian/patches; grep -q \"^Origin: upstream, commit:$ID\" $(cat series)",
        ),
    ] {
        let upstream = Repo::with(
            &format!(
                "{HISTORY}; git init -q ../p; git archive --prefix=w-1/ -o ../p/w-1.tar.gz old"
            ),
            "",
        );
        let repo = upstream.at("../p");
        repo.write(
            "Recipefile",
            format!(
                r#"remote "up" url="../repo"; base "main" remote="up"
            base "w" package="{package}" mainline="main"
            topic "t" {{ series "{package}"; }}; recipe "r" {{ base "w"; apply "t"; }}"#
            ),
        );
        repo.sh(script);
        assert_eq!(
            reasons(&repo, "r"),
            [
                "Bound the read: fixes",
                "Bound it again: follow-up",
                "Close the file: marked"
            ]
        );
        repo.sh(&format!(
            "ID={}; recipe backport $ID --name CVE-2026-1234.patch; recipe build --strict; {proof}",
            upstream.id("bound")
        ));
        assert_eq!(repo.line("r:a", 5), "bounded");
        assert_eq!(reasons(&repo, "r")[0], "Bound it again: follow-up");
    }
}

#[test]
fn a_patch_file_gets_its_resolution_and_a_shared_list_a_variant() {
    let repo = Repo::with(
        &format!(
            "{HISTORY}; on new 'line b 5 other'; mkpatch p/own.patch 'line c 15 own' old; echo own.patch >p/series"
        ),
        r#"base "old" mainline="main"; base "new" mainline="main"
        topic "t" { series "p/series"; }; recipe "lts/{base}" { base "old" "new"; apply "t"; }"#,
    );
    repo.sh("fails recipe backport mend --topic t");
    settle(&repo, "b", "adapted");
    repo.sh(
        "git -C .recipe/open/tree commit -qam '[Adapted]'; recipe continue; recipe build --strict",
    );
    assert!(
        repo.read("p/new/Mend-the-feature.patch")
            .contains("[Adapted]")
    );
    assert_eq!(
        repo.sh("cat p/series; ls resolutions 2>/dev/null || true"),
        "own.patch"
    );
    assert_eq!(repo.line("lts/new:b", 5), "adapted");
}

#[test]
fn after_a_point_release_its_picks_have_landed_and_prune_takes_them() {
    let repo = Repo::with(
        &format!("{HISTORY}; on old 'line a 5 stable'; git tag v1.0 old"),
        r#"base "release" ref="v1.*" mainline="main"; recipe "lts" { base "release"; }"#,
    );
    repo.sh("fails recipe backport bound marked");
    settle(&repo, "a", "adapted");
    repo.sh("recipe continue; recipe build; git tag v1.1 lts; recipe backport plain; recipe build --strict");
    assert_eq!(repo.id("lts^"), repo.id("v1.1"));
    repo.sh("recipe prune --write; recipe build");
    assert_eq!(
        repo.sh("grep -c pick Recipefile; find . -name '*.diff'"),
        "1"
    );
    assert_eq!(repo.id("lts^"), repo.id("v1.1"));
}

#[test]
fn an_advisory_has_each_version_once_whatever_else_conflicts() {
    let repo = Repo::with(
        "git branch 1; on 1 'line a 4 oldest'; git branch 2; on 2 'sed -i 1i0 a; line c 5 other'; git branch 3
        on fix 'line a 5 fixed' Fix; on unrelated 'line c 5 unrelated'; mkpatch p/1.patch 'line a 5 fixed' 1",
        r#"topic "xsa-1" { pick "fix"; on "1" { patch "p/1.patch"; }; }
        recipe "stable/{base}" { base "3" "2" "1"; apply "unrelated" "xsa-1"; }"#,
    );
    repo.sh("recipe export 'stable/*' --topic xsa-1 --to out");
    assert_eq!(repo.sh("ls out"), "xsa-1-1.patch\nxsa-1-3+2.patch");
    repo.sh("git checkout -q 2; git apply out/xsa-1-3+2.patch; git checkout -qf main");
    repo.recipe("export stable/2 --topic unrelated --to out")
        .exits(1)
        .says("does not go into");
}

#[test]
fn a_proposal_follows_a_renamed_folder_as_gits_option_does() {
    let repo = Repo::with(
        "on main 'mkdir old; git mv a b old'; git branch stable; on main 'git mv old new'; on main 'echo test >new/test; line new/a 5 fix'",
        r#"topic "t" { pick "main"; }; recipe "lts" { base "stable"; apply "t"; }"#,
    );
    repo.sh("recipe resolve --auto; recipe resolve --accept; recipe build");
    assert_eq!(
        repo.tree("lts"),
        repo.tree_after(
            "stable",
            "git -c merge.directoryRenames=true cherry-pick main"
        )
    );
}

#[test]
fn a_private_backport_stays_private_in_either_order() {
    for layout in [
        r#"extends="lts" push=#false"#,
        r#"push=#false { base "new"; }"#,
    ] {
        for commands in [
            "marked --to secret; recipe backport plain",
            "plain; recipe backport marked --to secret",
        ] {
            let repo = Repo::with(
                HISTORY,
                &format!(
                    "base \"new\" mainline=\"main\"\nrecipe \"lts\" {{ base \"new\"; }}\nrecipe \"secret\" {layout}\n"
                ),
            );
            repo.sh(&format!("recipe backport {commands}; recipe build"));
            let lines = |branch: &str| [5, 25].map(|it| repo.line(&format!("{branch}:c"), it));
            assert_eq!(lines("secret"), ["marked", "plain"], "{layout} {commands}");
            assert_ne!(lines("lts")[0], "marked");
            assert_eq!(lines("lts")[1], "plain");
        }
    }
}

#[test]
fn what_is_written_beside_an_embargo_is_not_tried_on_a_public_release() {
    let repo = Repo::with(
        &format!(
            "{HISTORY}; on new 'line a 5 stable'; on old 'line a 5 stable'; on hidden 'line c 15 hidden'; mkdir p; touch p/series"
        ),
        r#"base "old" mainline="main"; base "new" mainline="main"
        topic "h" push=#false { pick "hidden"; }; topic "t" { series "p/series"; }
        recipe "private" { base "new"; apply "h" "t"; }; recipe "public" { base "old"; apply "t"; }"#,
    );
    repo.recipe("backport bound --topic t")
        .exits(1)
        .says("conflict 1 of 2: public");
    repo.sh("recipe abort; recipe backport plain --topic t; recipe export --topic t --to out >said; fails grep private said");
}

#[test]
fn a_patch_goes_once_into_a_list_that_recipes_share_and_is_never_dropped() {
    let recipefile = |drop: &str| {
        format!(
            r#"base "old" mainline="main"; topic "t" {{ series "p/series"; {drop} }}
            recipe "x" {{ base "old"; apply "t"; }}; recipe "y" {{ base "old"; apply "t"; }}"#
        )
    };
    let history = format!(
        "{HISTORY}; mkpatch p/not-ours.patch 'line c 15 own' old; echo not-ours.patch >p/series"
    );
    let repo = Repo::with(&history, &recipefile(r#"drop "not-*""#));
    repo.recipe("backport plain --name not-this")
        .exits(2)
        .says("would leave out");
    repo.recipe("backport plain --topic t --to x")
        .exits(2)
        .says("`y` has `t` too");
    repo.sh("recipe backport plain --topic t; recipe build --strict");
    assert_eq!(repo.read("p/series"), "not-ours.patch\nTidy-up.patch\n");
}

#[test]
fn a_commit_stays_out_where_it_was_skipped_dismissed_or_is_of_another_project() {
    let repo = Repo::with(
        &format!(
            "{HISTORY}; on old 'line a 5 stable'; fix late 'line b 25 late' Late \"Fixes: $(id bound)\"
            git branch alien $(git commit-tree -m Alien old^{{tree}})"
        ),
        r#"base "old" mainline="main"; topic "t" { pick "plain"; exclude "b"; }; recipe "lts" { base "old"; apply "t"; }"#,
    );
    repo.sh("recipe missing --dismiss marked; fails recipe backport bound late; recipe skip");
    let forecast = repo.json("backport -n alien bound marked late");
    assert_eq!(
        rows(&forecast, "lts", "changes", "status"),
        [
            "Alien: not-affected",
            "Bound the read: skipped",
            "Close the file: skipped",
            "Late: not-affected"
        ]
    );
    repo.sh("recipe backport late --force; recipe build");
    assert_eq!(repo.line("lts:b", 25), "late");
}

#[test]
fn a_list_is_not_debians_for_being_below_a_folder_of_that_name() {
    let repo = Repo::with(
        &format!(
            "{HISTORY}; mkpatch debian/work/own.patch 'line b 25 own' old; echo own.patch >debian/work/series"
        ),
        r#"base "old" mainline="main"
        topic "own" { series "debian/work/series"; }
        recipe "lts" { base "old"; apply "own"; }"#,
    );
    repo.recipe("backport bound").ok();
    assert_eq!(repo.sh("cat debian/work/series"), "own.patch");
    assert!(repo.read("Recipefile").contains("pick "));
}
