//! `on-conflict`

use crate::support::*;

const BOTH_EDIT: &str = "on t 'line a 1 topic; line a 10 more'
    mkpatch p/t.patch 'line a 1 topic; line a 10 more'
    on main 'line a 1 base; line a 25 new'";

/// Since `v1`, both `t` and `main` have changed `lock` and one line of `a`.
const LOCK_AND_A_CONFLICT: &str = "on main 'echo 0 >lock'
    git tag v1
    on t 'echo 1 >lock; line a 15 ours'
    on main 'echo 2 >lock; line a 15 theirs'";

#[test]
fn prefer_gives_the_tree_that_git_gives_for_that_side() {
    for (side, option) in [("base", "ours"), ("topic", "theirs")] {
        for (content, verb) in [
            ("", "merge"),
            ("", "apply"),
            ("", "squash"),
            (r#"patch "p/t.patch";"#, "apply"),
        ] {
            let repo = Repo::with(
                BOTH_EDIT,
                &format!(
                    r#"topic "t" {{ {content} on-conflict "a" prefer="{side}"; }}
                    recipe "next" {{ base "main"; {verb} "t"; }}"#
                ),
            );
            let report = repo.build();
            assert_eq!(steps(&report), ["resolved"], "{side} {verb} {content}");
            let rule = &report["recipes"][0]["steps"][0]["rules"][0];
            assert_eq!(rule["path"], "a");
            assert_eq!(rule["rule"], format!("prefer=\"{side}\""));
            let merged = repo.tree_after("main", &format!("git merge -q -X {option} t"));
            assert_eq!(repo.tree("next"), merged, "{side} {verb} {content}");
        }
    }
}

#[test]
fn both_keeps_two_entries_of_a_log_whole() {
    let repo = Repo::with(
        r#"on main 'printf "1\n\n" >log'
        on t 'sed -i "1i ours\n -- A\n" log'
        on main 'sed -i "1i 2\n -- A\n" log'"#,
        r#"on-conflict "log" prefer="both"
        recipe "next" { base "main"; merge "t"; }"#,
    );
    repo.recipe("build")
        .ok()
        .says(r#"t: log is settled by prefer="both" in line 1"#);
    assert_eq!(repo.sh("git show next:log"), "2\n -- A\n\nours\n -- A\n\n1");
}

#[test]
fn the_nearest_rule_wins_and_a_resolution_wins_over_any() {
    let repo = Repo::with(BOTH_EDIT, r#"recipe "next" { base "main"; merge "t"; }"#);
    let rule = |side: &str| format!(r#"on-conflict "*" prefer="{side}";"#);
    let build = |[top, inherited, recipe, topic]: [&str; 4]| {
        let text = format!(
            r#"{top}
            topic "t" {{ {topic} }}
            recipe "parent" {{ base "main"; {inherited} }}
            recipe "next" extends="parent" {{ merge "t"; {recipe} }}"#
        );
        repo.write("Recipefile", text);
        repo.build();
        repo.line("next:a", 1)
    };
    let [base, topic] = [&rule("base")[..], &rule("topic")[..]];
    assert_eq!(build([base, "", "", ""]), "base");
    assert_eq!(build([base, topic, "", ""]), "topic");
    assert_eq!(build([topic, topic, base, ""]), "base");
    assert_eq!(build([base, base, base, topic]), "topic");

    repo.write("Recipefile", r#"recipe "next" { base "main"; merge "t"; }"#);
    repo.open("resolve")
        .sh("sed -i '/^<<<<<<</,/^>>>>>>>/cperson' a");
    repo.sh("recipe continue");
    assert_eq!(build(["", "", "", topic]), "person");
}

#[test]
fn a_resolution_for_the_other_files_outlasts_the_next_version() {
    let repo = Repo::with(
        "on t 'line a 1 ours; line b 15 ours'; on main 'line a 1 v2; line b 15 theirs'",
        r#"on-conflict "a" prefer="base"
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let tree = repo.open("resolve");
    assert_eq!(tree.sh("git diff --name-only --diff-filter=U"), "b");
    tree.sh("sed -i '/^<<<<<<</,/^>>>>>>>/cboth' b");
    repo.sh("recipe continue; on main 'line a 1 v3'; recipe build");
    assert_eq!(
        [repo.line("next:a", 1), repo.line("next:b", 15)],
        ["v3", "both"]
    );
}

#[test]
fn a_rule_does_not_hide_a_landed_change_or_settle_a_removal_or_a_lost_hunk() {
    let repo = Repo::with(
        "on landed 'line a 15 fix' Fix
        on removed 'line b 15 ours'
        mkpatch p/lost.patch 'line c 15 ours'
        on main 'line a 1 x'
        on main 'line a 15 fix' Fix
        on main 'line a 15 reworked; git rm -q b; seq 100 130 >c'",
        r#"on-conflict "*" prefer="topic"
        topic "lost" { patch "p/lost.patch"; }
        recipe "next" { base "main"; apply "landed" "removed" "lost"; }"#,
    );
    let report = repo.recipe("plan --json").exits(1).json();
    assert_eq!(steps(&report), ["landed", "conflict", "conflict"]);
}

const LOCK: &str = r#"base "up" ref="main"
on-conflict "lock" run="echo ran >>$RECIPE_DIR/../runs; cat a b | cksum >lock; echo >junk"
recipe "next" { base "up"; apply "t"; }"#;

#[test]
fn a_command_remakes_its_files_once_the_others_are_settled_and_never_in_a_plan() {
    let repo = Repo::with(
        "on main 'echo 0 >lock'
        on t 'echo 1 >lock; line a 15 ours'
        on main 'echo 2 >lock; line a 15 theirs'",
        LOCK,
    );
    repo.recipe("build").exits(1).says("conflicts with up in a");
    assert!(!repo.has("../runs"));
    repo.open("resolve")
        .sh("sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a");
    repo.sh("recipe continue; recipe build");
    assert_eq!(
        repo.sh("git show next:lock"),
        repo.sh("git show next:a next:b | cksum")
    );
    assert_eq!(repo.id("next:junk"), "");

    repo.sh("on main 'line b 1 new'");
    assert_eq!(steps(&repo.json("plan")), ["pending"]);
    assert_eq!(repo.read("../runs"), "ran\n");
    repo.sh("recipe build; git commit -q --amend -m Reworded; recipe build");
    assert_eq!(repo.read("../runs"), "ran\nran\n");
}

#[test]
fn a_command_that_fails_or_leaves_markers_fails_the_step() {
    for (command, why) in [
        ("echo no; false", "exited with 1"),
        ("echo ======= >a", "left conflict markers"),
    ] {
        let repo = Repo::with(
            BOTH_EDIT,
            &format!(
                r#"recipe "next" {{ base "main"; merge "t"; on-conflict "a" run="{command}"; }}"#
            ),
        );
        repo.recipe("build").exits(1).says(why);
        assert_eq!(repo.id("next"), "");
    }
}

#[test]
fn an_upgrade_obeys_the_rules_also_after_an_answer() {
    let repo = Repo::with(LOCK_AND_A_CONFLICT, LOCK);
    repo.sh("fails recipe upgrade up --from v1
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' .recipe/open/tree/a");
    repo.recipe("continue").ok().says("lock is settled by run=");
    assert_eq!(
        repo.sh("git show t:lock"),
        repo.sh("git show t:a t:b | cksum")
    );
}

#[test]
fn an_edit_shows_the_conflict_that_a_rule_would_settle() {
    let repo = Repo::with(
        BOTH_EDIT,
        r#"topic "t" { patch "p/t.patch"; on-conflict "a" prefer="base"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.recipe("edit t").says("conflicts with main");
}

#[test]
fn a_rule_needs_exactly_one_remedy() {
    for (properties, message) in [
        ("", "needs either"),
        (r#"prefer="base" run="true""#, "needs either"),
        (r#"prefer="theirs""#, "must be one of"),
        (r#"prefer="base" timeout=5"#, "needs `run=`"),
    ] {
        let text = format!(r#"on-conflict "a" {properties}; recipe "next" {{ base "main"; }}"#);
        Repo::with("", &text).recipe("plan").exits(2).says(message);
    }
}

#[test]
fn an_upgrade_uses_a_rule_only_if_all_recipes_of_the_topic_have_it() {
    for content in ["", r#"patch "p/t.patch";"#] {
        let repo = Repo::with(&format!("git tag v1; {BOTH_EDIT}"), "");
        let upgrade = |rule: &str, from: &str| {
            let text = format!(
                r#"base "up" ref="{from}"
                topic "t" {{ {content} }}
                recipe "one" {{ base "up"; apply "t"; on-conflict "a" prefer="base"; }}
                recipe "two" {{ base "up"; apply "t"; {rule} }}"#
            );
            repo.write("Recipefile", text);
            repo.recipe("upgrade up=later")
        };
        repo.sh("on later 'line c 1 later'");
        for rule in ["", r#"on-conflict "a" prefer="topic";"#] {
            upgrade(rule, "v1").exits(1).says("`two` has t too");
            repo.sh("recipe abort");
            // Here the rule is needed on the old base already.
            upgrade(rule, "main").exits(1).says("`two` has t too");
            repo.try_sh("recipe abort");
        }
        upgrade(r#"on-conflict "*" prefer="base";"#, "v1")
            .ok()
            .says("a is settled by");
    }
}

#[test]
fn a_command_leaves_alone_what_a_nearer_rule_or_a_resolution_has_settled() {
    let recipefile = |rules: &str| {
        format!(
            r#"{rules}; recipe "next" {{ base "main"; merge "t"; on-conflict "b" prefer="topic"; }}"#
        )
    };
    let repo = Repo::with(
        "on t 'for f in a b c; do line $f 1 ours; done'
        on main 'for f in a b c; do line $f 1 theirs; done'",
        &recipefile(r#"on-conflict "a" prefer="base""#),
    );
    repo.open("resolve").sh("echo person >c");
    repo.sh("recipe continue");
    let rule = r#"on-conflict "*" run="echo made | tee a b c""#;
    repo.write("Recipefile", recipefile(rule));
    repo.recipe("build --strict").ok();
    let firsts = ["next:a", "next:b", "next:c"].map(|it| repo.line(it, 1));
    assert_eq!(firsts, ["made", "ours", "person"]);
}

#[test]
fn a_command_finds_a_file_that_the_topic_has_moved_under_its_new_name() {
    for verb in ["merge", "apply"] {
        let repo = Repo::with(
            "on t 'mkdir d; git mv a d; line d/a 5 ours'; on main 'line a 5 theirs'",
            &format!(
                r#"on-conflict "a" run="sed -i s/theirs/made/ d/a"
                recipe "next" {{ base "main"; {verb} "t"; }}"#
            ),
        );
        repo.build();
        let expected = "mkdir d; git mv a d; line d/a 5 made";
        assert_eq!(repo.tree("next"), repo.tree_after("main", expected));
    }
}

#[test]
fn a_command_that_overwrites_an_edit_of_the_resolution_is_in_doubt() {
    for open in ["recipe resolve", "fails recipe upgrade up --from v1"] {
        let repo = Repo::with(LOCK_AND_A_CONFLICT, LOCK);
        repo.sh(&format!(
            "{open}; cd .recipe/open/tree; echo mine | tee a lock"
        ));
        repo.recipe("continue")
            .exits(1)
            .says("has overwritten an edit of lock");
    }
}

#[test]
fn a_file_that_a_command_was_to_make_is_in_the_result_or_in_doubt() {
    let repo = Repo::with(
        "on t 'line a 1 ours'; on main 'git rm -q a; echo a >.gitignore'",
        "",
    );
    let build = |command: &str| {
        let text = format!(
            r#"on-conflict "a" run="{command}"; recipe "next" {{ base "main"; merge "t"; }}"#
        );
        repo.write("Recipefile", text);
        repo.recipe("build")
    };
    for command in ["true", "echo made >a", "echo made | tee a b"] {
        build(command)
            .exits(1)
            .says("has not made a, or git ignores it");
    }
    build("echo made >a; git add -f a").ok();
    assert_eq!(repo.line("next:a", 1), "made");
}

#[test]
fn a_glob_that_only_exclude_understands_is_refused() {
    for (glob, message) in [("!a", "cannot leave files out"), ("docs/", "no folder")] {
        let text =
            format!(r#"on-conflict "*" "{glob}" prefer="base"; recipe "next" {{ base "main"; }}"#);
        Repo::with("", &text).recipe("plan").exits(2).says(message);
    }
}

#[test]
fn prefer_takes_a_file_whole_that_an_attribute_makes_binary() {
    for edits in ["line a 20 ours", "line a 5 ours; line a 20 ours"] {
        let repo = Repo::with(
            &format!(
                "on main 'echo a binary >.gitattributes'
                on t '{edits}'
                on main 'line a 5 theirs; line a 10 theirs'"
            ),
            r#"recipe "ours" { base "main"; merge "t"; on-conflict "a" prefer="base"; }
            recipe "theirs" { base "main"; apply "t"; on-conflict "a" prefer="topic"; }
            recipe "both" { base "main"; merge "t"; on-conflict "a" prefer="both"; }"#,
        );
        repo.recipe("build").exits(1).says("cannot settle a");
        assert_eq!(repo.id("ours:a"), repo.id("main:a"));
        assert_eq!(repo.id("theirs:a"), repo.id("t:a"));
    }
}
