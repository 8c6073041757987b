//! What cannot be proved stops the build until someone has answered it.

use crate::support::*;

const PATCHED: &str = r#"topic "t" { patch "p/x.patch"; }
    recipe "next" { base "main"; apply "t"; }"#;

const APPLY_FIX: &str = r#"recipe "next" { base "main"; apply "fix"; }"#;

/// Upstream has taken `p/x.patch`, and then reworded its line.
const REWORKED: &str = "git tag v1
    mkpatch p/x.patch 'sed -i 15acheck a'
    on main 'sed -i 15acheck a' Check
    on main 'sed -i s/check/other/ a' Tidy
    git tag v2";

fn id_of(repo: &Repo, recipe: &str) -> String {
    doubts(&repo.json(&format!("plan {recipe}")), "id").remove(0)
}

#[test]
fn an_answer_holds_until_the_change_or_the_evidence_is_another() {
    let repo = Repo::with(REWORKED, PATCHED);
    repo.recipe("build")
        .exits(1)
        .says("\"Check\"")
        .says("\"Tidy\"")
        .says("a:16  + other");
    assert_eq!(repo.id("next"), "");
    repo.doubted();
    repo.sh("on main 'sed -i 1iabove a'; recipe build --strict");
    repo.clone_as("other", "").build();
    repo.recipe("prune").ok().never_says("resolutions/");

    repo.sh("cp p/x.patch ../x.patch; sed -i 's/^@@ -13,6 +13,7/@@ -14,6 +14,7/' p/x.patch; recipe build");
    repo.sh("on main 'sed -i /other/d a' Remove");
    repo.doubted().says("\"Remove\" has undone it");
    assert_eq!(repo.line("next:a", 17), "check");
    repo.sh("recipe prune --write");
    assert_eq!(repo.sh("ls resolutions | grep -c ."), "1");
}

#[test]
fn the_other_answer_puts_a_change_in_or_leaves_it_out() {
    let moved = "on fix 'sed -i 10acheck a'; on main 'line c 1 x'; git cherry-pick fix
        on main 'sed -i -e /check/d -e 25acheck a'";
    let reverted = "on fix 'sed -i 10acheck a'; on main 'line c 1 x'; git cherry-pick fix
        git revert --no-edit HEAD";
    for verb in ["apply", "squash", "merge"] {
        for (story, counts) in [(moved, ["2", "1"]), (reverted, ["0", "1"])] {
            let repo = Repo::with(
                story,
                &format!(r#"recipe "next" {{ base "main"; {verb} "fix"; }}"#),
            );
            let id = id_of(&repo, "next");
            for (flag, count) in ["reject", "accept"].into_iter().zip(counts) {
                repo.sh(&format!("recipe resolve --{flag} {id}; recipe build"));
                assert_eq!(
                    repo.sh("git show next:a | grep -c check || :"),
                    count,
                    "{verb} {flag}"
                );
                assert_eq!(repo.sh("ls resolutions | grep -c ."), "1");
            }
        }
    }
}

#[test]
fn out_holds_only_for_its_recipe_and_in_for_all() {
    let two = format!(r#"{PATCHED}; recipe "other" {{ base "main"; apply "t"; }}"#);
    let repo = Repo::with(REWORKED, &two);
    repo.sh("recipe resolve next --accept");
    assert_eq!(statuses(&repo.json("build")), ["built", "doubt"]);

    let repo = Repo::with(&REWORKED.replace("s/check/other/", "/check/d"), &two);
    repo.sh("recipe resolve next --accept");
    assert_eq!(statuses(&repo.json("build")), ["built", "built"]);
}

#[test]
fn answers_that_disagree_leave_the_doubt_open() {
    let repo = Repo::with(REWORKED, PATCHED);
    let id = id_of(&repo, "next");
    repo.clone_as("other", "")
        .sh(&format!("recipe resolve --reject {id}"));
    repo.sh("recipe resolve --accept; cp ../other/resolutions/* resolutions");
    repo.doubted().says("these answers disagree");
    assert_eq!(repo.sh("ls resolutions | grep -c ."), "1");
}

#[test]
fn a_recipe_on_top_is_planned_and_not_built_and_nothing_is_exported() {
    let top = format!(r#"{PATCHED}; recipe "top" {{ base "next"; apply "more"; }}"#);
    let repo = Repo::with(&format!("{REWORKED}; on more 'line b 5 more'"), &top);
    let report = repo.json("build");
    assert_eq!(statuses(&report), ["doubt", "blocked"]);
    assert_eq!(repo.id("top"), "");
    repo.recipe("log top").ok();
    repo.recipe("export top --to ../out")
        .exits(1)
        .says("1 doubt");
    repo.doubted();
    assert_eq!(report["recipes"][1]["commit"], repo.id("top"));
}

#[test]
fn an_upgrade_stops_once_for_its_doubts_and_deletes_nothing_unasked() {
    let repo = Repo::with(REWORKED, &PATCHED.replace("main", "v1"));
    repo.recipe("upgrade v1=v2 -n").exits(1).says("In doubt:");
    let report = repo.recipe("upgrade v1=v2 --json").exits(1).json();
    assert_eq!(column(&report["changes"], "status"), ["doubt"]);
    repo.recipe("continue").exits(1).says("reworked");
    repo.sh("recipe resolve --accept; recipe abort");
    assert!(repo.has("p/x.patch") && !repo.has("resolutions"));

    // To put it in is a conflict, which needs a worktree after all.
    let id = report["doubts"][0]["id"].as_str().unwrap();
    repo.sh(&format!(
        "fails recipe upgrade v1=v2; recipe resolve --reject {id}; recipe resolve --accept"
    ));
    repo.recipe("continue").exits(1).says("conflict 1 of");
    repo.at(".recipe/open/tree")
        .sh("git checkout -q --ours a; sed -i 15acheck a");
    repo.sh("recipe continue; recipe build");
    assert_eq!(
        [repo.line("next:a", 16), repo.line("next:a", 17)],
        ["check", "other"]
    );

    repo.sh("recipe undo; recipe undo; fails recipe upgrade v1=v2; recipe resolve --accept");
    repo.recipe("continue").ok().says(r#"the answer was "out""#);
    assert!(!repo.has("p/x.patch") && !repo.has("resolutions"));
    repo.build();
}

#[test]
fn an_edit_in_the_worktree_of_an_upgrade_that_only_asks_is_kept() {
    let script =
        format!("mkpatch p/y.patch 'line b 5 ours'; {REWORKED}; on main 'line b 5 theirs'");
    let repo = Repo::with(
        &script,
        &PATCHED.replace("main", "v1").replace("x.patch", "*"),
    );
    repo.sh("fails recipe upgrade v1=main; fails recipe skip
        echo late >.recipe/open/tree/c; recipe resolve --accept");
    repo.recipe("continue").ok().says("refs/recipe/aborted/");
}

#[test]
fn no_way_to_take_out_a_check_is_quiet() {
    let function = |lines: &str| {
        format!(
            "int take(void)\n{{\n\tlock();\n\tint rc;\n{lines}\tnote();\n\tunlock();\n\treturn rc;\n}}\n"
        )
    };
    let (size, check, copy) = (
        "\tn = size();\n",
        "\tif (n > max)\n\t\treturn -1;\n",
        "\tcopy(n);\n",
    );
    let ways = [
        format!("{size}{copy}"),
        format!("{size}\t/* if (n > max)\n\t\treturn -1; */\n{copy}"),
        format!("{size}//\tif (n > max)\n//\t\treturn -1;\n{copy}"),
        format!("{size}#if 0\n{check}#endif\n{copy}"),
        format!("{size}#ifdef DEBUG\n{check}#endif\n{copy}"),
        format!("{size}{copy}{check}"),
        format!("{check}{size}{copy}"),
        "\tlength = size();\n\tcopy(length);\n".to_owned(),
        format!("{size}\tif (0 && n > max)\n\t\treturn -1;\n{copy}"),
        format!("{size}\tif (n < max)\n\t\treturn -1;\n{copy}"),
        format!("{size}\tif (n > max)\n\t\twarn();\n{copy}"),
        format!("{size}\tif (n > max)\n{copy}"),
        format!("{size}\tassert(n <= max);\n{copy}"),
    ];
    let repo = Repo::new();
    repo.write("io.c", function(&format!("{size}{copy}")));
    repo.sh("commit Start");
    repo.write("../fixed", function(&format!("{size}{check}{copy}")));
    repo.sh(
        "on fix 'cp ../fixed io.c' Check; git format-patch -q -1 -o p fix; sed -i '/^index /d' p/*
        on main 'line c 1 x'; git cherry-pick fix",
    );
    let mut recipefile =
        r#"topic "patch" { patch "p/*" fuzz=2; }; topic "pick" { pick "fix"; }"#.to_owned();
    for (n, way) in ways.iter().enumerate() {
        repo.write("../way", function(way));
        repo.sh(&format!(
            "on up{n} 'cp ../way io.c'; git branch flat{n} $(git commit-tree -m Flat up{n}:)"
        ));
        for (base, verb, topic) in [
            ("up", "apply", "patch"),
            ("up", "apply", "pick"),
            ("up", "merge", "fix"),
            ("up", "squash", "fix"),
            ("flat", "apply", "patch"),
            ("flat", "apply", "pick"),
        ] {
            recipefile += &format!(
                "\nrecipe \"{base}{n}-{verb}-{topic}\" {{ base \"{base}{n}\"; {verb} \"{topic}\"; }}"
            );
        }
    }
    repo.write("Recipefile", recipefile);
    for recipe in repo.json("build")["recipes"].as_array().unwrap() {
        if !matches!(recipe["status"].as_str(), Some("doubt" | "conflict")) {
            // Without history, the check is simply missing, and goes in.
            assert!(
                recipe["name"].as_str().unwrap().starts_with("flat0-"),
                "{recipe}"
            );
            assert_eq!(
                repo.sh(&format!("git show {}:io.c", recipe["commit"])),
                repo.read("../fixed").trim_end()
            );
        }
    }
}

#[test]
fn a_removal_has_not_landed_if_its_lines_are_in_another_file() {
    let script = "on fix 'sed -i 10,14d a'; mkpatch p/x.patch 'sed -i 10,14d a'
        git checkout -q main; git rm -q b c; commit Fewer
        on main 'sed -n 10,14p a >moved; sed -i 10,14d a'";
    let recipefile = format!(r#"{PATCHED}; recipe "merged" {{ base "main"; merge "fix"; }}"#);
    let report = Repo::with(script, &recipefile).json("build");
    assert_eq!(doubts(&report, "code"), ["moved"; 2]);
}

#[test]
fn a_change_is_in_doubt_if_its_file_may_be_either_of_two() {
    let repo = Repo::with(
        "on main 'for m in x y; do mkdir -p $m/old; (echo old $m; seq 100 140) >$m/old/f; done'
        on fix 'line x/old/f 20 only-x'
        on main 'git mv x/old p; git mv y/old q; sed -i 1cnew p/f q/f'",
        r#"recipe "next" { base "main"; apply "fix"; }"#,
    );
    repo.doubted().says("its file has moved");
}

#[test]
fn a_skip_acts_only_in_its_recipe() {
    let repo = Repo::with(
        "on fix 'line a 15 checked'; on fast 'line a 15 fast'",
        r#"recipe "bench" { base "main"; apply "fast" "fix"; }
        recipe "same" { base "main"; apply "fast" "fix"; }
        recipe "release" { base "main"; apply "fix" "fast"; }"#,
    );
    repo.sh("recipe resolve bench; recipe skip");
    assert_eq!(
        statuses(&repo.json("build")),
        ["fresh", "conflict", "conflict"]
    );
    repo.open("resolve release")
        .sh("git checkout -q --ours a; line a 15 both; recipe continue");
    repo.build();
    assert_eq!(
        ["bench:a", "same:a", "release:a"].map(|it| repo.line(it, 15)),
        ["fast", "both", "both"]
    );

    // One that an earlier version recorded does not say for which recipe it is.
    repo.sh("rm resolutions/*.answer $(grep -l both resolutions/*)");
    assert_eq!(doubts(&repo.json("plan bench"), "code"), ["skipped"]);
    repo.sh("recipe resolve bench --accept");
    assert_eq!(
        statuses(&repo.json("plan")),
        ["fresh", "conflict", "conflict"]
    );
}

#[test]
fn fuzz_is_asked_about_for_each_place_and_refresh_waits_for_the_answer() {
    let script = "mkpatch p/x.patch 'line a 15 ours'; on main 'line a 12 near'";
    let repo = Repo::with(script, &PATCHED.replace(".patch\"", ".patch\" fuzz=1"));
    repo.recipe("refresh").exits(1).says("1 doubt");
    repo.doubted().says("fuzz 1");
    repo.sh("on main 'sed -i 1iabove a'; recipe build; on main 'line a 19 nearer'");
    repo.doubted();
    repo.sh("recipe refresh; rm -r resolutions; recipe build");
}

#[test]
fn a_blank_line_at_which_gnu_patch_stops_is_a_doubt() {
    let repo = Repo::with("mkpatch p/x.patch 'line a 5 one; line a 25 two'", PATCHED);
    repo.sh("sed -i 's/^@@ -22/\\n&/' p/x.patch");
    repo.doubted().says("stray-line");
}

#[test]
fn a_rule_does_not_overwrite_in_silence_a_file_that_had_no_conflict() {
    let repo = Repo::with(
        "on fix 'line a 1 ours; line b 20 by-hand'; on main 'line a 1 theirs'",
        r#"on-conflict "a" "b" run="seq 30 | tee a >b"
        recipe "next" { base "main"; apply "fix"; }"#,
    );
    repo.doubted()
        .says("has overwritten an edit of b")
        .never_says("edit of a");
}

#[test]
fn what_a_package_may_apply_besides_is_a_doubt() {
    let repo = Repo::with("mkpatch p/files/x.patch 'line a 5 x'", "");
    repo.write(
        "Recipefile",
        PATCHED.replace("patch \"p/x.patch\"", "series \"p/w_1.bb\""),
    );
    repo.write(
        "p/w_1.bb",
        "SRC_URI = \"file://x.patch\"\ninclude other/fixes.inc\n",
    );
    repo.doubted().says("includes other/fixes.inc");
    repo.write("p/w_1.bb", "SRC_URI = \"file://x.patch ${@more(d)}\"\n");
    repo.doubted().says("w_1.bb:1 may decide on a patch");
    repo.sh("echo >p/w.spec; sed -i s/w_1.bb/w.spec/ Recipefile");
    repo.recipe("build").exits(2).says("describes no package");
}

#[test]
fn a_file_that_a_command_names_is_one_of_its_inputs() {
    let repo = Repo::with(
        r#"mkdir p; echo '. "$RECIPE_DIR/p/lib.sh"' >p/fix.sh; echo 'echo old >made' >p/lib.sh"#,
        r#"topic "t" { run "sh $RECIPE_DIR/p/fix.sh"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.sh("recipe build; sed -i s/old/new/ p/lib.sh; recipe build");
    assert_eq!(repo.line("next:made", 1), "new");
}

#[test]
fn a_check_does_not_pass_on_what_an_earlier_run_left() {
    let check = r#"recipe "next" { base "main"; check "cp b copy; test -f copy"; }"#;
    let repo = Repo::with("", check);
    repo.sh("recipe build; on main 'git rm -q b'");
    repo.recipe("build").exits(1).says("exited with 1");
}

#[test]
fn a_crlf_file_that_a_patch_renames_stays_as_git_am_leaves_it() {
    let repo = Repo::with(
        r#"on main 'sed -i "s/$/\r/" a'
        git checkout -qb fix; git mv a new; sed -i s/^5/five/ new; git add new
        echo "new text" >.gitattributes; git add .gitattributes; git commit -qm Move; git checkout -qf main
        mkdir p; git format-patch -1 -M --stdout fix >p/x.patch"#,
        PATCHED,
    );
    repo.build();
    assert_eq!(repo.sh("git show next:new | grep -c $'\\r'"), "30");
}

#[test]
fn out_is_asked_again_when_what_stood_for_the_change_is_touched() {
    let taken = "git cherry-pick fix; on main 'sed -i s/check/better/ a'";
    let adapted =
        r#"on main 'sed -i 25aadapted a' "Other (cherry picked from commit $(git rev-parse fix))""#;
    let copied = "on main 'sed -i 20acheck a' Other";
    for (story, later) in [
        (taken, "sed -i \"s,better,/* & */,\" a"),
        (taken, "sed -i \"s,better,#if 0\\n&\\n#endif,\" a"),
        (taken, "sed -i /better/d a"),
        (adapted, "sed -i /adapted/d a"),
        (adapted, "sed -i \"s,adapted,/* & */,\" a"),
        (copied, "sed -i \"s,check,#if 0\\n&\\n#endif,\" a"),
    ] {
        let script = format!("on fix 'sed -i 10acheck a' Check; on main 'line c 1 x'; {story}");
        let repo = Repo::with(&script, APPLY_FIX);
        repo.doubted().says("proposal: leave it out");
        repo.sh(&format!(
            "on main 'sed -i 1iabove a'; recipe build; on main '{later}'"
        ));
        assert_eq!(
            doubts(&repo.json("build"), "topic"),
            ["fix"],
            "{story}; {later}"
        );
        repo.recipe("verify").exits(1);
    }
}

#[test]
fn a_script_that_changes_nothing_is_asked_about_for_each_tree_unless_it_is_optional() {
    let recipefile =
        r#"topic "t" { run "sed -i s/rpath/none/ a"; }; recipe "next" { base "main"; apply "t"; }"#;
    let repo = Repo::with("", recipefile);
    repo.doubted().says("no-change");
    repo.sh("on main 'line a 5 RPATH'");
    repo.recipe("build").exits(1).says("no-change");
    repo.write(
        "Recipefile",
        recipefile.replace("a\";", "a\" optional=#true;"),
    );
    repo.recipe("build --strict").ok();
}

#[test]
fn undo_after_abort_brings_back_the_answers_of_an_upgrade() {
    let repo = Repo::with(REWORKED, &PATCHED.replace("main", "v1"));
    repo.sh("fails recipe upgrade v1=v2; recipe resolve --accept; recipe abort; recipe undo");
    repo.recipe("continue").ok().never_says("warning");
    assert!(!repo.has("p/x.patch"));
}

#[test]
fn an_upgrade_asks_before_it_refreshes_a_patch_into_a_recipe_that_left_it_out() {
    let repo = Repo::with(
        "mkpatch p/x.patch 'line a 15 ours'; on main 'line a 12 near'; git tag v1; on main 'sed -i 1itop a'",
        r#"base "up" ref="v1"; topic "t" { patch "p/x.patch" fuzz=1; }
        recipe "full" { base "up"; apply "t"; }
        recipe "lite" { base "up"; apply "t"; }"#,
    );
    let id = id_of(&repo, "lite");
    repo.sh(&format!(
        "recipe resolve --reject {id}; recipe resolve --accept; recipe build"
    ));
    repo.recipe("upgrade up=main")
        .exits(1)
        .says("lite")
        .says("and now it goes in");
}

#[test]
fn the_answer_for_a_topic_under_an_embargo_stays_at_home() {
    let repo = Repo::with(
        "git tag v1; for r in origin vault; do git init -q --bare ../$r; git remote add $r ../$r; done",
        r#"topic "cve" push="vault" { run "true"; }
        recipe "private" push="vault" { base "v1"; apply "cve"; }
        recipe "public" { base "main"; }"#,
    );
    repo.sh("recipe resolve private --accept; git add -f resolutions; git commit -qm Answer");
    repo.recipe("build public --push").exits(1).says("cve");
}

#[test]
fn a_fix_that_upstream_deleted_with_the_code_around_it_is_not_proposed_to_be_left_out() {
    let repo = Repo::with(&REWORKED.replace("s/check/other/", "10,25d"), PATCHED);
    let report = repo.json("build");
    assert_eq!(
        [statuses(&report), doubts(&report, "proposal")],
        [["conflict"], ["in"]]
    );
    repo.sh(&format!(
        "recipe resolve --reject {}; recipe build",
        id_of(&repo, "next")
    ));
    assert_eq!(repo.id("next"), repo.id("main"));
}

#[test]
fn an_upgrade_takes_a_change_from_a_topic_only_if_all_its_recipes_say_so() {
    for content in [r#"branch "fix""#, r#"patch "p/x.patch""#] {
        let repo = Repo::with(
            "git tag v1; on fix 'sed -i 10acheck a' Check; mkpatch p/x.patch 'sed -i 10acheck a'
            on main 'sed -i 10acheck a' Take; on main 'sed -i -e /check/d -e 25acheck a' Move",
            &format!(
                r#"base "up" ref="v1"; topic "t" {{ {content}; }}
                recipe "without" {{ base "up"; apply "t"; }}
                recipe "with" {{ base "up"; apply "t"; }}"#
            ),
        );
        let ids = column(&repo.json("upgrade up=main")["doubts"], "id");
        assert_eq!(ids.len(), 2, "{content}");
        repo.sh(&format!(
            "recipe resolve --reject {}; recipe resolve --accept; recipe continue; recipe build",
            ids[1]
        ));
        let checks = |it| repo.sh(&format!("git show {it}:a | grep -c check"));
        assert_eq!(["without", "with"].map(checks), ["1", "2"], "{content}");
    }
}

#[test]
fn prune_keeps_the_answers_that_a_shallow_clone_cannot_judge() {
    let repo = Repo::with(REWORKED, PATCHED);
    repo.doubted();
    let clone = repo.clone_as("shallow", "--depth 1");
    clone.sh("recipe --offline resolve --accept; recipe --offline prune --write");
    assert_eq!(clone.sh("ls resolutions | grep -c -e --out--"), "1");
}
