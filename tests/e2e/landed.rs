//! Changes that upstream has taken.

use crate::support::*;

/// A topic of two commits, as a branch and as patches.
const TOPIC: &str = r"on one 'line a 5 first' First
    on one 'line a 5 second; line b 5 second' $'Second\n\nChange-Id: I0123456789'
    git format-patch -q -o p main..one
    sed -i '/^index /d' p/*
    on main 'line c 1 unrelated'";
const RECIPES: &str = r#"topic "patches" { patch "p/*"; }
    recipe "merged" { base "main"; merge "one"; }
    recipe "applied" { base "main"; apply "one"; }
    recipe "squashed" { base "main"; squash "one"; }
    recipe "patched" { base "main"; apply "patches"; }"#;

fn first_steps(repo: &Repo, field: &str) -> Vec<String> {
    repo.json("build")["recipes"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|recipe| column(&recipe["steps"], field))
        .collect()
}

#[test]
fn merged_picked_or_squashed_is_landed_even_after_upstream_moved_on() {
    for taking in [
        "git merge -q one",
        "git cherry-pick main..one",
        "git merge -q --squash one; commit Squashed",
    ] {
        for later in ["true", "line a 5 rewritten; line b 6 adjacent"] {
            let repo = Repo::with(&format!("{TOPIC}; {taking}; on main '{later}'"), RECIPES);
            repo.build_as_proposed();
            assert_eq!(
                first_steps(&repo, "status"),
                ["landed"; 4],
                "{taking}; {later}"
            );
            assert_eq!(
                repo.sh("git rev-parse main merged applied squashed patched | uniq")
                    .len(),
                id_digits()
            );
        }
    }
}

#[test]
fn only_the_commit_that_landed_is_left_out() {
    let repo = Repo::with(&format!("{TOPIC}; git cherry-pick one^"), RECIPES);
    let report = repo.json("build applied");
    assert_eq!(
        column(&report["recipes"][0]["steps"][0]["changes"], "status"),
        ["landed", "applied"]
    );
    assert_eq!(repo.subjects("main..applied"), ["Second"]);
}

#[test]
fn what_upstream_reverted_or_never_had_has_not_landed() {
    let reverted = format!(
        "{TOPIC}
        git cherry-pick main..one
        git revert --no-edit HEAD HEAD^
        on main 'line a 5 other'"
    );
    assert_eq!(
        first_steps(&Repo::with(&reverted, RECIPES), "status"),
        ["conflict"; 4]
    );
    let removal = "git branch old
        on main 'sed -i 5abug a'
        on fix 'sed -i 6d a'
        on old 'sed -i 5aother a'";
    Repo::with(
        removal,
        r#"base "main"; recipe "stable" { base "old"; apply "fix"; }"#,
    )
    .recipe("build")
    .exits(1);
}

#[test]
fn an_altered_form_is_named_and_never_dropped_unasked() {
    let repo = Repo::with(
        &format!("{TOPIC}; on main 'line b 5 altered; line a 5 altered' First"),
        RECIPES,
    );
    assert_eq!(
        first_steps(&repo, "upstream_commit"),
        vec![repo.id("main"); 4]
    );
    repo.recipe("build").exits(1).says("has the same subject");

    let message = "Other\n\nChange-Id: I0123456789";
    let repo = Repo::with(
        &format!("{TOPIC}; on main 'line b 5 altered' '{message}'"),
        RECIPES,
    );
    let report = repo.json("build");
    assert_eq!(statuses(&report), ["conflict", "doubt", "doubt", "doubt"]);
    assert_eq!(doubts(&report, "proposal"), ["out"; 3]);
    repo.recipe("build merged")
        .exits(1)
        .says("has the same Change-Id");

    let script = r#"mkpatch p/x.patch 'line a 5 ours'
        on main 'line a 5 theirs'
        sed -i "1iSubject: Ours\nGit-commit: $(git rev-parse main)\n" p/x.patch"#;
    Repo::with(
        script,
        r#"topic "t" { patch "p/*"; }
        recipe "next" { base "main"; apply "t"; }"#,
    )
    .recipe("build")
    .exits(1)
    .says("backported: p/x.patch");
}

#[test]
fn a_change_that_was_backed_out_by_hand_has_not_landed() {
    let script = "on one 'line a 5 fix'
        mkpatch p/x.patch 'line a 5 fix'
        on main 'line a 5 fix' Take
        on main 'line a 5 5; line a 6 otherwise' 'Do it another way'";
    assert_eq!(
        first_steps(&Repo::with(script, RECIPES), "status"),
        ["conflict"; 4]
    );
}

#[test]
fn only_the_base_can_have_taken_a_change_that_conflicts() {
    let repo = Repo::with(
        "on one 'line a 5 fix'
        on one 'line a 5 other'
        on two 'line a 5 fix' Same
        on main 'line c 1 x'",
        r#"recipe "applied" { base "main"; apply "one" "two"; }
        recipe "merged" { base "main"; merge "one" "two"; }"#,
    );
    assert_eq!(statuses(&repo.json("build")), ["conflict"; 2]);
}

#[test]
fn a_commit_that_upstream_picked_and_then_moved_is_not_doubled() {
    for later in ["git mv new moved", "cat new >>b; git rm -q new"] {
        let script = format!(
            "on one 'echo fix >new' Add
            on main 'line c 1 x'
            git cherry-pick one
            on main '{later}'"
        );
        let repo = Repo::with(&script, r#"recipe "next" { base "main"; apply "one"; }"#);
        assert_eq!(steps(&repo.build_as_proposed()), ["landed"], "{later}");
    }
}

#[test]
fn a_pick_of_a_commit_that_upstream_reverted_brings_it_back() {
    let repo = Repo::with(
        "on main 'line a 5 fix'
        git tag fix
        git revert --no-edit HEAD",
        r#"topic "t" { pick "fix"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.build_as_proposed();
    assert_eq!(repo.tree("next"), repo.tree("fix"));
}

#[test]
fn a_merge_conflicts_as_in_git_if_upstream_took_the_change_only_as_part_of_another() {
    let script = "on one 'line a 5 fix'
        on main 'line a 5 fix; line b 5 more' Other
        on main 'line a 5 later'";
    let repo = Repo::with(script, r#"recipe "next" { base "main"; merge "one"; }"#);
    assert_eq!(steps(&repo.json("build")), ["conflict"]);
}

/// The branch `one`, in every form.
const FORMS: &str = r#"topic "pick" { pick "one"; }
    topic "patch" { patch "p/x.patch"; }
    recipe "applied" { base "main"; apply "one"; }
    recipe "merged" { base "main"; merge "one"; }
    recipe "squashed" { base "main"; squash "one"; }
    recipe "picked" { base "main"; apply "pick"; }
    recipe "patched" { base "main"; apply "patch"; }"#;
const BRANCHES: [&str; 5] = ["applied", "merged", "squashed", "picked", "patched"];

/// Upstream takes what `change` does by `taking`, which gets the tag `taken`, and then does
/// `later`.
fn taken(change: &str, taking: &str, later: &str) -> Repo {
    let script = format!(
        "on one '{change}'
        mkpatch p/x.patch '{change}'
        on main 'line c 1 unrelated'
        {taking}
        git tag taken
        {later}"
    );
    Repo::with(&script, FORMS)
}

const TAKINGS: [&str; 2] = ["git cherry-pick one", "git merge -q --no-ff one"];

/// The `upstream_commit` and `altered_by` of each recipe's only change.
fn fates(report: &serde_json::Value) -> Vec<[String; 2]> {
    let fate = |recipe: &serde_json::Value| {
        let step = &recipe["steps"][0];
        let change = if step["kind"] == "merge" {
            step
        } else {
            &step["changes"][0]
        };
        ["upstream_commit", "altered_by"]
            .map(|field| change[field].as_str().unwrap_or_default().to_owned())
    };
    report["recipes"]
        .as_array()
        .unwrap()
        .iter()
        .map(fate)
        .collect()
}

#[test]
fn what_upstream_has_undone_goes_in_again_after_a_doubt_that_names_both_commits() {
    let stories = [
        ("sed -i 15acheck a", "sed -i /check/d a"),
        ("line a 15 fixed", "line a 15 15"),
        ("sed -i 15d a", "sed -i 14a15 a"),
        ("sed -i -e 15d -e 17a15 a", "git checkout -q main~2 a"),
        ("chmod +x a", "chmod -x a"),
        ("echo new >new", "rm new"),
        ("rm b", "seq 30 >b"),
        ("printf \"\\\\0\" >b", "seq 30 >b"),
    ];
    for (change, undo) in stories {
        for taking in TAKINGS {
            let repo = taken(
                change,
                taking,
                &format!(
                    "on main '{undo}' Tidy
                    git tag undo
                    on main 'line c 2 more'"
                ),
            );
            assert_eq!(
                doubts(&repo.json("build"), "code"),
                ["undone"; 5],
                "{change}; {taking}"
            );
            let report = repo.build_as_proposed();
            let took = repo.id(if taking == TAKINGS[0] { "taken" } else { "one" });
            assert_eq!(
                fates(&report),
                vec![[took, repo.id("undo")]; 5],
                "{change}; {taking}"
            );
            let expected = repo.tree_after("main", change);
            assert_eq!(
                BRANCHES.map(|branch| repo.tree(branch)),
                [expected.as_str(); 5],
                "{change}; {taking}"
            );
            repo.recipe("build --strict").ok().says("nothing to do");
            repo.recipe("prune --reworked")
                .ok()
                .says("nothing to remove");
        }
    }
}

#[test]
fn a_partial_revert_or_one_after_a_rename_has_not_landed() {
    for later in [
        "on main 'line a 25 25'",
        "on main 'git mv a moved'; on main 'line moved 5 5; line moved 25 25'",
        "on main 'line a 5 \"5 again\"'",
    ] {
        let repo = taken("line a 5 fixed; line a 25 fixed", TAKINGS[0], later);
        assert!(
            first_steps(&repo, "status")
                .iter()
                .all(|status| status != "landed"),
            "{later}"
        );
    }
}

#[test]
fn what_upstream_has_reworked_or_moved_is_left_out_after_a_doubt() {
    let block = "sed -i \"15aone();\\\\ntwo();\\\\nthree();\" a";
    for later in [
        "sed -i \"s/two()/two(more)/\" a",
        "sed -i /[a-z]/d a; printf \"one();\\\\ntwo(more);\\\\nthree();\\\\n\" >>b",
        "git mv a moved; sed -i \"s/two()/other/\" moved",
    ] {
        let repo = taken(block, TAKINGS[0], &format!("on main '{later}'"));
        assert_eq!(
            fates(&repo.build_as_proposed()),
            vec![[repo.id("taken"), repo.id("main")]; 5],
            "{later}"
        );
        assert_eq!(
            BRANCHES.map(|branch| repo.id(branch)),
            [repo.id("main").as_str(); 5]
        );
    }
}

#[test]
fn a_fix_that_an_earlier_topic_removes_goes_in_again() {
    for verb in ["apply", "merge"] {
        let repo = taken(
            "sed -i 15acheck a",
            TAKINGS[0],
            "on vendor 'sed -i /check/d a'",
        );
        repo.write(
            "Recipefile",
            format!(
                r#"topic "patch" {{ patch "p/x.patch"; }}
                recipe "next" {{ base "main"; {verb} "vendor" "patch"; }}"#
            ),
        );
        repo.doubted().says("altered: p/x.patch");
        assert_eq!(repo.tree("next"), repo.tree("main"));
    }
}

const FOLLOW_UP: &str = "on one 'line a 5 feature; sed -i 25apassword a' Feature
    git branch first one
    on one 'sed -i /password/d a' 'Do not log it'
    on main 'line c 1 x'
    git cherry-pick first";

#[test]
fn a_follow_up_to_a_landed_commit_goes_in_or_the_merge_says_that_it_does_not() {
    let repo = Repo::with(
        FOLLOW_UP,
        r#"recipe "applied" { base "main"; apply "one"; }
        recipe "merged" { base "main"; merge "one"; }"#,
    );
    repo.recipe("build --strict applied").ok();
    assert_eq!(repo.subjects("main..applied"), ["Do not log it"]);
    repo.doubted()
        .says("its merge differs from its replay in a");
    assert_eq!(
        repo.tree("merged"),
        repo.tree_after("main", "git merge one")
    );
    repo.write(
        "Recipefile",
        r#"recipe "merged" { base "main"; merge "one"; }"#,
    );
    repo.recipe("prune --reworked")
        .ok()
        .says("nothing to remove");
}

#[test]
fn a_topic_merged_on_top_of_a_landed_one_gets_gits_tree() {
    let repo = Repo::with(
        FOLLOW_UP,
        r#"recipe "next" { base "main"; merge "first" "one"; }
        recipe "below" { base "main"; merge "first"; }
        recipe "above" { base "below"; merge "one"; }"#,
    );
    repo.recipe("build --strict").ok();
    let by_git = repo.tree_after("main", "git merge first; git merge one");
    assert_eq!(
        [repo.tree("next"), repo.tree("above")],
        [by_git.as_str(); 2]
    );
    assert_eq!(repo.id("below"), repo.id("main"));
}

#[test]
fn a_fast_forwarded_branch_that_upstream_has_undone_stops_the_build() {
    let script = "on one 'line a 5 x' First
        on one 'line b 5 y' Second
        git merge -q one";
    for verb in ["apply", "merge"] {
        let repo = Repo::with(
            script,
            &format!(r#"recipe "next" {{ base "main"; {verb} "one"; }}"#),
        );
        repo.sh("on main 'line c 1 x'
            recipe build --strict
            git revert --no-edit one^");
        repo.doubted().says("stands on").says("\"First\"");
        repo.sh("git revert --no-edit one");
        repo.recipe("build")
            .exits(1)
            .says("cannot tell which commits")
            .says("has undone");
    }
}

#[test]
fn a_twin_function_is_not_taken_for_the_patched_one() {
    let functions = r#"function_of() {
            echo "int $1(void)"
            printf '\t%s\n' {a,b,c}\(\) ${2-} {d,e,f}\(\)
            seq -f ' %g' 20
        }"#;
    let recipefile = r#"topic "t" { patch "p/x.patch"; }
        recipe "next" { base "main"; apply "t"; }"#;
    for stable in [
        "function_of read check; function_of write | sed s/d/drifted/",
        "function_of read check",
        "function_of read check | tail -n +2; function_of write | sed s/d/drifted/ | tail -n +2",
    ] {
        let script = format!(
            "{functions}
            on main '(function_of read check; function_of write) >a'
            mkpatch p/x.patch '(function_of read check; function_of write check) >a'
            on main '({stable}) >a'"
        );
        Repo::with(&script, recipefile)
            .recipe("build")
            .exits(1)
            .says("conflict");
    }
}

#[test]
fn a_file_that_was_renamed_or_has_another_mode_has_not_landed() {
    let recipefile = r#"topic "t" { patch "p/x.patch"; }
        recipe "next" { base "main"; apply "t"; }"#;
    for (change, upstream, says) in [
        (
            "git rm -q key",
            "git mv key other; echo more >>other",
            "seems to be other now",
        ),
        (
            "echo run >new; chmod +x new",
            "echo run >new",
            "another mode",
        ),
    ] {
        let script = format!(
            "on main 'seq 100 120 >key'
            mkpatch p/x.patch '{change}'
            on main '{upstream}'"
        );
        Repo::with(&script, recipefile)
            .recipe("build")
            .exits(1)
            .says(says);
    }
}

#[test]
fn a_dated_patch_is_found_at_any_distance() {
    let repo = Repo::with(
        r"on main 'line a 5 fix' Fix
        git format-patch -q -1 -o p
        git revert --no-edit HEAD
        for n in $(seq 10050); do
            printf 'commit refs/heads/main\ncommitter A <a@example.org> 1700000000 +0000\ndata 0\n'
            [ $n != 1 ] || echo 'from refs/heads/main^0'
        done | git fast-import --quiet",
        r#"topic "t" { patch "p/*"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.doubted().says("has undone it");
}

#[test]
fn what_has_no_content_is_skipped_and_stays() {
    let repo = Repo::with(
        "mkpatch p/x.patch 'line a 5 x'
        : >p/series
        on one 'line a 5 x'
        on empty true",
        r#"topic "list" { series "p/series"; }
        topic "patch" { patch "p/x.patch"; exclude "a"; }
        topic "one" { exclude "a"; }
        recipe "applied" { base "main"; apply "list" "patch" "one" "empty"; }
        recipe "merged" { base "main"; merge "list" "patch" "one" "empty"; }
        recipe "squashed" { base "main"; squash "list" "patch" "one" "empty"; }"#,
    );
    assert_eq!(first_steps(&repo, "status"), ["skipped"; 12]);
    repo.recipe("prune --reworked")
        .ok()
        .says("nothing to remove");
}

#[test]
fn many_doubts_end_with_a_total_and_prune_respects_them() {
    let repo = Repo::with(
        r#"for n in $(seq 10 29); do
            echo "fix $n" >f$n
            commit "Fix $n"
        done
        git format-patch -q -20 -o p
        on main 'sed -i s/fix/better/ f1?'"#,
        r#"topic "t" { patch "p/*"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    for command in ["plan", "build", "build"] {
        repo.recipe(command)
            .exits(1)
            .says("10 doubts (10 reworked)");
    }
    assert_eq!(repo.id("next"), "");
    repo.recipe("prune --write")
        .ok()
        .says("`--reworked` also takes");
    assert_eq!(repo.sh("ls p | wc -l"), "10");
    repo.sh("recipe prune --reworked --write; recipe build --strict");
    assert_eq!(repo.sh("ls p | wc -l"), "0");
}

#[test]
fn a_landed_series_that_takes_back_its_own_lines_is_no_news() {
    let repo = Repo::with(
        "on fix 'line b 5 x'
        on fix 'sed -i 10adebug a'
        on fix 'sed -i /debug/d a'
        git format-patch -q -o p main..fix
        on main 'line c 1 x'
        git cherry-pick main..fix",
        r#"topic "t" { patch "p/*"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.recipe("build --strict").ok();
    assert_eq!(repo.tree("next"), repo.tree("main"));
}

#[test]
fn a_merge_is_in_doubt_if_it_keeps_a_line_that_its_branch_takes_back() {
    let repo = Repo::with(
        "on fix 'line b 5 x; sed -i 10adebug a'
        on fix 'sed -i /debug/d a'
        on main 'sed -i 10adebug a'",
        r#"recipe "next" { base "main"; merge "fix"; }"#,
    );
    repo.doubted().says("differs from its replay in a");
}

#[test]
fn a_patch_that_goes_into_another_function_is_in_doubt() {
    let repo = Repo::with(
        r#"function_of() {
            echo "int $1(void)"
            printf '\t%s\n' {a,b,c,d}\(\) ${2-} {e,f,g}\(\)
            seq -f ' %g' 20
        }
        on main '(function_of read; function_of write) >a'
        mkpatch p/x.patch '(function_of read check; function_of write) >a'
        on main '(echo; function_of write) >a'"#,
        r#"topic "t" { patch "p/x.patch"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.doubted().says("function");
}

#[test]
fn a_declaration_that_is_cut_off_in_a_hunks_heading_is_no_function() {
    let repo = Repo::with(
        r#"parameters='int first, int second, int third, int fourth, int fifth'
        on main 'line a 2 "static void with_a_long_name($parameters);"'
        mkpatch p/x.patch 'line a 15 x'"#,
        r#"topic "t" { patch "p/x.patch"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.recipe("build --strict").ok();
}

#[test]
fn a_removal_of_lines_that_upstream_has_moved_is_doubted_and_kept() {
    let repo = Repo::with(
        r#"on main 'sed -i "5a debug_one\ndebug_two\ndebug_three" a'
        on one 'sed -i /debug/d a'
        git format-patch -q -1 -o p one
        on main 'sed -i -e /debug/d -e "28a debug_one\ndebug_two\ndebug_three" a'"#,
        RECIPES,
    );
    let report = repo.json("build --strict");
    assert!(
        statuses(&report).iter().all(|status| status != "built"),
        "{report}"
    );
    repo.recipe("prune --reworked").says("nothing to remove");
    repo.sh("on main 'sed -i /debug/d a'; recipe build --strict");
}
