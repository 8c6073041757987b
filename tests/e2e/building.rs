//! What the verbs and the nodes of a Recipefile make.

use crate::support::*;

#[test]
fn three_lines_merge_two_branches_as_git_would() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.recipe("build")
        .ok()
        .says("built  next")
        .says("2 merges");
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("main", "git merge one two")
    );
    assert_eq!(
        (repo.id("next^2"), repo.id("next^^2")),
        (repo.id("two"), repo.id("one"))
    );
    assert_eq!(
        repo.sh("git status --porcelain; git symbolic-ref HEAD"),
        "refs/heads/main"
    );
    repo.fsck();
}

#[test]
fn new_objects_go_out_as_one_pack() {
    let repo = Repo::with(&format!("{TWO_TOPICS}; git gc -q"), MERGE_BOTH);
    repo.build();
    let counts = repo.sh("git count-objects -v; git verify-pack .git/objects/pack/*.idx");
    assert!(
        counts.starts_with("count: 0\n")
            && counts.contains("packs: 2\n")
            && counts.contains("\ngarbage: 0"),
        "{counts}"
    );
}

#[test]
fn plan_writes_nothing_and_foretells_the_ids() {
    let repo = Repo::with("on one 'git mv a d'; on two 'line a 25 two'", MERGE_BOTH);
    let files = || repo.sh("find . -type f -exec cksum {} + | sort; ls ..");
    let (before, plan) = (files(), repo.json("plan"));
    assert_eq!(
        (files(), statuses(&plan)),
        (before, vec!["stale".to_owned()])
    );
    repo.recipe("plan --exit-code")
        .exits(3)
        .says("because it was never built");
    repo.build();
    assert_eq!(plan["recipes"][0]["commit"], repo.id("next"));
    repo.recipe("plan --exit-code").ok();
    repo.sh("on two 'line b 1 more'");
    assert_eq!(
        repo.json("plan")["recipes"][0]["reasons"][0],
        "topic two moved"
    );
}

#[test]
fn apply_keeps_authors_and_messages_and_squash_makes_one_commit() {
    let script = "on one 'line a 5 one' First
        GIT_AUTHOR_NAME=Other on one 'line b 5 one' Second
        on main 'line c 1 moved'";
    let repo = Repo::with(
        script,
        r#"recipe "linear" { base "main"; apply "one"; }
        recipe "flat" { base "main"; squash "one"; }"#,
    );
    repo.build();
    let log = |range| repo.sh(&format!("git log --format='%an %ae %ad %B' {range}"));
    assert_eq!(log("main..linear"), log("main..one"));
    assert_eq!(
        (repo.subjects("main..flat").len(), repo.tree("flat")),
        (1, repo.tree("linear"))
    );
    assert!(log("-1 flat").contains("* First\n\n* Second\n\nCo-authored-by: Other"));
}

#[test]
fn squash_gets_past_a_conflict_that_the_topic_itself_undoes() {
    let repo = Repo::with(
        "on one 'line a 5 oops'
        on one 'line a 5 5; line b 5 one'
        on main 'line a 5 moved'",
        r#"recipe "flat" { base "main"; squash "one"; }"#,
    );
    repo.build();
    assert_eq!(repo.tree("flat"), repo.tree_after("main", "line b 5 one"));
}

#[test]
fn needs_are_pulled_in_once_and_first() {
    let script = "on low 'line a 5 low'
        git branch left low
        git branch right low
        on left 'line b 5 left'
        on right 'line c 5 right'";
    let repo = Repo::with(
        script,
        r#"topic "left" { needs "low"; }
        topic "right" { needs "low"; }
        recipe "next" { base "main"; apply "right" "left" "low"; }"#,
    );
    repo.build();
    assert_eq!(
        repo.subjects("main..next"),
        ["Change low", "Change right", "Change left"]
    );
}

#[test]
fn variants_skips_extends_and_stacks_give_a_branch_per_base() {
    let script = "git tag v1
        git tag v2
        on fix 'line a 5 fix'
        on fix-old 'line a 5 old'
        on extra 'line b 5 extra'
        on top 'line c 5 top'";
    let repo = Repo::with(
        script,
        r#"
        base 1.10 ref="v1"; base "2" ref="v2"
        topic "fix" { on "1.10" { branch "fix-old"; }; }
        topic "top" { on "2" { skip; }; }
        recipe "release/{base}" { base 1.10 "2"; apply "fix" "extra"; }
        recipe "derived/{base}" extends="release/{base}" { without "extra"; }
        recipe "stacked/{base}" branch="refs/built/{base}" { base "release/{base}"; apply "top"; }
        recipe "all" { base "2"; merge "release/2"; }"#,
    );
    assert_eq!(
        column(&repo.build()["recipes"], "name"),
        [
            "release/1.10",
            "release/2",
            "derived/1.10",
            "derived/2",
            "stacked/1.10",
            "stacked/2",
            "all"
        ]
    );
    assert_eq!(
        repo.subjects("v1..refs/built/1.10"),
        ["Change fix-old", "Change extra", "Change top"]
    );
    assert_eq!(repo.subjects("v2..derived/2"), ["Change fix"]);
    assert_eq!(
        (repo.id("refs/built/2"), repo.id("all^2")),
        (repo.id("release/2"), repo.id("release/2"))
    );
    assert_eq!(
        column(&repo.json("plan 'stacked/*2'")["recipes"], "name"),
        ["release/2", "stacked/2"]
    );
}

#[test]
fn a_pick_notes_its_source_and_exclude_leaves_paths_out() {
    let script = "on one 'line a 5 one; mkdir d; echo x >d/ChangeLog'
        on one 'line b 5 two; line c 1 clash'
        on main 'line c 1 moved'";
    let repo = Repo::with(
        script,
        r#"
        topic "picked" { pick "one^"; exclude "ChangeLog"; }
        topic "whole" { branch "one"; exclude "c" "d"; }
        recipe "x" { base "main"; apply "picked"; }
        recipe "y" { base "main"; merge "whole"; }"#,
    );
    repo.build();
    assert_eq!(repo.tree("x"), repo.tree_after("main", "line a 5 one"));
    assert!(repo.sh("git log -1 --format=%B x").ends_with(&format!(
        "\n\n(cherry picked from commit {})",
        repo.id("one^")
    )));
    assert_eq!(
        (repo.tree("y"), repo.id("y^2")),
        (
            repo.tree_after("main", "line a 5 one; line b 5 two"),
            repo.id("one")
        )
    );
}

#[test]
fn a_topic_backports_alone_even_after_main_merged_it_and_it_merged_main() {
    let script = "git tag old
        on main 'line b 1 new'
        on fix 'line a 5 fix' First
        on main 'line b 9 newer'
        on fix 'git merge -q main; line a 9 fix' Second
        on main 'line b 20 newest'
        git merge -q --no-ff fix";
    let repo = Repo::with(
        script,
        r#"base "main"
        recipe "stable" { base "old"; apply "fix"; }
        recipe "next" { base "main"; apply "fix"; }"#,
    );
    let report = repo.build();
    assert_eq!(repo.subjects("old..stable"), ["First", "Second"]);
    assert_eq!(
        repo.tree("stable"),
        repo.tree_after("old", "line a 5 fix; line a 9 fix")
    );
    assert_eq!(
        (&report["recipes"][1]["steps"][0]["status"], repo.id("next")),
        (&"landed".into(), repo.id("main"))
    );
}

#[test]
fn a_fast_forwarded_topic_asks_for_from() {
    let repo = Repo::with(
        "git tag old; on fix 'line a 5 fix'; git merge -q fix",
        r#"base "main"; recipe "stable" { base "old"; apply "fix"; }"#,
    );
    repo.recipe("build").exits(2).says("from=");
    repo.write(
        "Recipefile",
        r#"base "main"
        topic "fix" { branch "fix" from="old"; }
        recipe "stable" { base "old"; apply "fix"; }"#,
    );
    repo.build();
    assert_eq!(repo.line("stable:a", 5), "fix");
}

#[test]
fn a_conflict_stops_only_its_recipe_and_those_on_it() {
    let repo = Repo::with(
        RIVALS,
        r#"
        recipe "next" { base "main"; apply "one" "two"; }
        recipe "above" { base "next"; }
        recipe "other" { base "main"; merge "two"; }"#,
    );
    repo.recipe("build --fail-fast -j1")
        .exits(1)
        .says("not started");
    repo.recipe("build")
        .exits(1)
        .says(&format!(
            "two (commit {} \"Change two\") conflicts with one in a",
            &repo.id("two")[..7]
        ))
        .says("recipe resolve next");
    assert_eq!(
        statuses(&repo.json("build")),
        ["conflict", "blocked", "fresh"]
    );
    assert!(repo.id("next").is_empty() && !repo.has(".recipe/stamps/next.stamp"));
}

#[test]
fn an_optional_topic_that_conflicts_or_is_missing_is_skipped_with_its_dependents() {
    let repo = Repo::with(
        &format!(
            "{RIVALS}
            git branch three two
            on three 'line b 1 three'"
        ),
        r#"
        topic "two" optional=#true
        topic "gone" optional=#true
        topic "three" { needs "two"; }
        recipe "next" { base "main"; merge "one" "three" "gone"; }"#,
    );
    repo.recipe("build")
        .ok()
        .says("warning: next: skipped two")
        .says("skipped three");
    assert_eq!(
        steps(&repo.build()),
        ["applied", "skipped", "skipped", "skipped"]
    );
    assert_eq!(repo.tree("next"), repo.tree("one"));
}

#[test]
fn merge_attributes_come_from_the_tree_being_built() {
    let script = r#"git tag plain
        on main '
            mkdir d
            seq 30 >d/log
            echo "log merge=union" >d/.gitattributes
            echo "b -merge" >.gitattributes
        '
        on one 'echo one >>d/log'
        on two 'echo two >>d/log'
        on three 'line b 1 x'
        on four 'line b 30 y'
        git checkout -q plain"#;
    let repo = Repo::with(
        script,
        r#"recipe "union" { base "main"; merge "one" "two"; }
        recipe "binary" { base "main"; merge "three" "four"; }"#,
    );
    assert_eq!(statuses(&repo.json("build")), ["built", "conflict"]);
    assert_eq!(
        [repo.line("union:d/log", 31), repo.line("union:d/log", 32)],
        ["one", "two"]
    );
}

#[test]
fn no_setting_of_the_user_enters_a_commit() {
    let script = "on one 'git mv a d; line b 1 one'
        on two 'line a 25 two; line b 30 two'
        on three 'line c 1 three'";
    let repo = Repo::with(
        script,
        r#"recipe "next" { base "main"; merge "one" "two"; apply "three"; }"#,
    );
    let other = repo.clone_as("other", "");
    repo.build();
    other.sh(r#"{
            printf '[merge]\nrenames=false\n[diff]\nrenames=false\n'
            printf '[core]\nautocrlf=true\n[commit]\ngpgsign=true\n[user]\nname=Me\n'
        } | tee -a ~/.gitconfig >>.git/config
        echo '* -merge' >.git/info/attributes
        mkdir -p ~/.config/git
        echo '* -merge' >~/.config/git/attributes
        TZ=Asia/Tokyo LC_ALL=C.UTF-8 GIT_COMMITTER_DATE='@1 +0000' \
            GIT_CONFIG_PARAMETERS="'merge.renames=false'" recipe build -j1"#);
    assert_eq!(other.id("next"), repo.id("next"));
}

#[test]
fn a_commit_is_never_dated_before_its_parents() {
    let repo = Repo::with(
        "on one 'line a 1 x'
        GIT_COMMITTER_DATE='1800000000 +0900' on main 'line b 1 y'",
        r#"recipe "next" { base "main"; apply "one"; }"#,
    );
    repo.build();
    assert_eq!(
        repo.sh("git log -1 --format='%at %cd' --date=raw next"),
        "1700000000 1800000000 +0000"
    );
}

#[test]
fn files_as_people_save_them_give_the_same_result() {
    let v2 = "// é\ntopic one optional=#true\nrecipe next {\n  base main\n  merge one two\n}\n";
    let v1 = r#"topic "one" optional=true
recipe r"next" {
  base "main"
  merge "one" "two"
}"#;
    let repo = Repo::with(TWO_TOPICS, v2);
    let expected = repo.json("plan");
    let utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    for text in [v2, v1, v2.trim_end()] {
        let (marked, crlf) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
        for bytes in [
            text.into(),
            marked.clone().into(),
            crlf.clone().into(),
            utf16(marked, u16::to_be_bytes),
            utf16(format!("\u{feff}{crlf}"), u16::to_le_bytes),
        ] {
            repo.write("Recipefile", bytes);
            assert_eq!(repo.json("plan"), expected);
        }
    }
}

#[test]
fn the_recipefile_is_found_from_below_and_named_from_afar() {
    let repo = Repo::with(
        &format!("{TWO_TOPICS}; mkdir -p out/deep ../elsewhere"),
        MERGE_BOTH,
    );
    repo.sh("mv Recipefile Recipefile.kdl
        cd out/deep
        recipe build
        cd ../../..
        cp repo/Recipefile.kdl elsewhere/file");
    repo.at("..")
        .recipe("-C elsewhere -f file --repo ../repo --state-dir state build")
        .ok()
        .says("fresh");
    assert!(
        repo.has(".recipe/stamps/next.tree") && repo.has("../elsewhere/state/stamps/next.tree")
    );
}

#[test]
fn colour_and_the_progress_bar_are_for_terminals() {
    if lacks(&["script"]) {
        return;
    }
    let repo = Repo::with(
        TWO_TOPICS,
        r#"recipe "next" { base "main"; merge "one"; check "sleep 1"; }"#,
    );
    repo.try_sh("TERM=xterm script -qec 'stty cols 80 rows 24; recipe build' /dev/null")
        .ok()
        .says("0/1")
        .says("\x1b[32m");
    repo.try_sh("NO_COLOR=1 TERM=xterm script -qec 'recipe plan' /dev/null")
        .ok()
        .never_says("\x1b[2m")
        .never_says("\x1b[1m");
    repo.recipe("plan").ok().never_says("\x1b");
    repo.recipe("plan --color always").ok().says("\x1b[");
    assert_eq!(repo.sh("recipe build -q 2>&1"), "");
}

#[test]
fn a_needed_topic_that_is_skipped_does_not_come_in_with_the_branch_on_top_of_it() {
    let repo = Repo::with(
        "on low 'line a 5 low' Low
        git branch high low
        on high 'line b 5 high' High
        on main 'line c 1 x'",
        r#"topic "low" { on "main" { skip; }; }
        topic "high" { needs "low"; }
        recipe "next" { base "main"; apply "high"; }"#,
    );
    repo.build();
    assert_eq!(repo.subjects("main..next"), ["High"]);
}

#[test]
fn a_replay_doubts_what_was_slipped_into_a_merge() {
    let script = "on one 'line a 5 one'
        on main 'line c 1 x'
        on one 'git merge -q --no-commit main; line b 1 slipped'";
    let repo = Repo::with(script, r#"recipe "next" { base "main"; apply "one"; }"#);
    repo.doubted().says("has changes of its own");
}
