//! A conflict says which commits are behind it.

use serde_json::Value;

use crate::support::*;

/// Each is its subject, with a `?` if it is missing.
fn causes(report: &Value) -> Vec<String> {
    let causes = report["recipes"][0]["steps"][0]["causes"]
        .as_array()
        .unwrap();
    let spell = |it: &Value| {
        let mark = if it["missing"] == true { "?" } else { "" };
        format!("{}{mark}", it["subject"].as_str().unwrap())
    };
    causes.iter().map(spell).collect()
}

fn plan(repo: &Repo) -> Value {
    repo.recipe("plan --json").exits(1).json()
}

#[test]
fn only_the_commits_that_wrote_the_disputed_lines_are_named() {
    for topic in [
        r#"recipe "next" { base "main"; merge "fix"; }"#,
        r#"recipe "next" { base "main"; apply "fix"; }"#,
        r#"topic "t" { patch "p/fix.patch"; }; recipe "next" { base "main"; apply "t"; }"#,
    ] {
        let repo = Repo::with(
            "on fix 'line a 15 ours; line b 15 ours'
            mkpatch p/fix.patch 'line a 15 ours; line b 15 ours'
            on main 'line a 15 first' Overwritten
            on main 'line a 2 far' Elsewhere
            on main 'line a 15 second' Rewrite
            on side 'sed -i 15d b' Remove
            on main 'sed -i 1inew a b' Shift
            git merge -q --no-ff -m Merge side",
            topic,
        );
        let mut found = causes(&plan(&repo));
        found.sort();
        assert_eq!(found, ["Remove", "Rewrite"], "{topic}");
    }
}

#[test]
fn the_lines_are_followed_through_a_rename_and_a_removed_file_names_who_removed_it() {
    let repo = Repo::with(
        "on fix 'line a 15 ours; line b 15 ours'
        on main 'line a 15 theirs' Rewrite
        on main 'git mv a moved' Move
        on main 'line b 1 x' Touch
        on main 'git rm -q b' Remove",
        r#"recipe "next" { base "main"; apply "fix"; }"#,
    );
    assert_eq!(causes(&plan(&repo)), ["Rewrite", "Remove"]);
}

#[test]
fn an_earlier_topic_in_the_way_is_no_commit_of_the_base() {
    let repo = Repo::with(
        "on one 'line a 15 one'; on two 'line a 15 two'; on main 'line a 1 new'",
        r#"recipe "next" { base "main"; merge "one" "two"; }"#,
    );
    let step = &plan(&repo)["recipes"][0]["steps"][1];
    assert_eq!(step["causes"], serde_json::json!([]));
    assert_eq!(step["with"], serde_json::json!(["one"]));
}

const BACKPORT: &str = r#"topic "fix" { pick "main"; }
recipe "next" { base "stable"; apply "fix"; }"#;

#[test]
fn a_backport_names_what_it_builds_on_and_whether_picking_that_is_enough() {
    let history = "on stable 'line c 1 stable'
        on main 'line a 15 prepared; line b 5 prepared' Prepare
        on main 'line a 2 far' Unrelated
        on main 'line a 15 renamed' Rename
        on main 'line a 15 fixed' Fix";
    let repo = Repo::with(history, BACKPORT);
    let report = plan(&repo);
    assert_eq!(causes(&report), ["Prepare?", "Rename?"]);
    assert_eq!(
        report["recipes"][0]["steps"][0]["clean_after_missing"],
        true
    );
    repo.recipe("plan")
        .says("picking those first makes it clean");
    repo.write(
        "Recipefile",
        BACKPORT.replace(r#""main""#, r#""main~3" "main~" "main""#),
    );
    repo.build();

    let repo = Repo::with(&format!("{history}; on stable 'line b 5 other'"), BACKPORT);
    let first = &repo.id("main~3")[..7];
    repo.recipe("plan").never_says(first);
    repo.recipe("plan -v")
        .says("is not enough")
        .says(&format!("builds on {first}"));
}

#[test]
fn causes_are_shown_in_annotations_in_resolve_and_at_a_stop_of_an_upgrade() {
    let repo = Repo::with(
        "git tag v1; on fix 'line a 15 ours'; on main 'line a 15 theirs' Rewrite",
        r#"base "up" ref="main"; recipe "next" { base "up"; apply "fix"; }"#,
    );
    let cause = format!("{} \"Rewrite\"", &repo.id("main")[..7]);
    let annotations = repo.sh("GITHUB_ACTIONS=true fails recipe plan | grep ^::error");
    assert!(annotations.contains(&cause), "{annotations}");
    repo.recipe("resolve").ok().says(&cause);
    let shown = repo.read(".recipe/open/tree/a");
    assert!(shown.contains("theirs\n||||||| common ancestor\n15\n=======\nours\n"));
    repo.sh("recipe abort");
    repo.recipe("upgrade up --from v1").exits(1).says(&cause);
}

#[test]
fn a_clone_without_the_history_says_so_and_blames_nobody() {
    let upstream = Repo::with(
        "mkpatch p/fix.patch 'line a 15 ours'; on main 'line a 15 theirs'; on main 'line b 1 x'",
        r#"topic "t" { patch "p/fix.patch"; }; recipe "next" { base "main"; apply "t"; }"#,
    );
    let repo = upstream.clone_as("clone", "--depth=1");
    let ran = repo.recipe("plan --offline --json").exits(1);
    assert_eq!(causes(&ran.json()), [""; 0]);
    repo.recipe("plan --offline")
        .says("lacks the history that would say why");
}

#[test]
fn a_commit_that_removed_a_line_is_named_beside_one_that_edited_its_neighbour() {
    let edit = "on main 'sed -i s/^14$/edited/ a' Edit";
    let remove = "on main 'sed -i /^15$/d a' Remove";
    for (first, second, expected) in [
        (edit, remove, ["Edit", "Remove"]),
        (remove, edit, ["Remove", "Edit"]),
    ] {
        let repo = Repo::with(
            &format!("on fix 'line a 15 ours'; {first}; {second}; on main 'sed -i 3d a' Elsewhere"),
            r#"recipe "next" { base "main"; merge "fix"; }"#,
        );
        assert_eq!(causes(&plan(&repo)), expected);
    }
}

#[test]
fn the_base_is_searched_under_the_old_name_of_a_file_that_the_topic_renames() {
    for verb in ["merge", "apply"] {
        let repo = Repo::with(
            "on fix 'git mv a moved; line moved 15 ours'; on main 'line a 15 theirs' Rewrite",
            &format!(r#"recipe "next" {{ base "main"; {verb} "fix"; }}"#),
        );
        assert_eq!(causes(&plan(&repo)), ["Rewrite"]);
    }
}

#[test]
fn a_missing_commit_is_found_behind_a_rename_that_the_base_lacks() {
    let repo = Repo::with(
        "git branch stable
        on main 'line a 15 prepared' Prepare
        on main 'git mv a moved' Move
        on main 'line moved 15 fixed' Fix",
        BACKPORT,
    );
    assert_eq!(causes(&plan(&repo)), ["Prepare?"]);
    repo.recipe("plan")
        .says("picking that first makes it clean");
}

#[test]
fn missing_commits_are_tried_without_what_the_topic_excludes() {
    let repo = Repo::with(
        "on stable 'line b 5 stable'
        on main 'line a 15 prepared; line b 5 prepared' Prepare
        on main 'line a 15 fixed' Fix",
        BACKPORT,
    );
    repo.recipe("plan").says("is not enough");
    repo.write("Recipefile", BACKPORT.replacen(';', r#"; exclude "b";"#, 1));
    repo.recipe("plan")
        .says("picking that first makes it clean");
}

#[test]
fn a_patch_that_fitted_the_last_build_conflicts_where_it_was_then() {
    let repo = Repo::with(
        r#"body() { printf 'start\nlock\ncheck\nuse\nunlock\nend\nreturn\n'; }
        { body; seq 40; } >a; commit "Add reading"
        { echo writing; body; } >>a; commit "Add writing"
        mkpatch p/fix.patch 'line a 52 fixed'"#,
        r#"topic "t" { patch "p/fix.patch"; }; recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.build();
    repo.sh("sed -i -e '4s/$/ once/' -e '49,55s/$/ twice/' a; commit 'Rework both'");
    repo.recipe("plan")
        .exits(1)
        .says("Rework both")
        .never_says("Add reading");
    let shown = repo.open("resolve next").read("a");
    assert!(shown.find("<<<<<<<") > shown.find("writing"), "{shown}");
}
