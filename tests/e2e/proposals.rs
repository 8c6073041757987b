//! `resolve --auto`, `--with`, `--check` and `--accept`, and the same in `upgrade`.

use crate::support::*;

const NEXT: &str = r#"recipe "next" { base "main"; apply "t"; }"#;
const NEIGHBOURS: &str = "on t 'line a 15 ours'; on main 'line a 16 theirs'";
const SAME_LINE: &str = "on t 'line a 15 ours' Ours; on main 'line a 15 theirs' Theirs";
const PATCH: &str = r#"patch "p/t.patch";"#;
const BOTH: &str = r#""sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a""#;

#[test]
fn a_proposal_is_printed_marked_used_anywhere_accepted_and_undone() {
    let repo = Repo::with(NEIGHBOURS, NEXT);
    repo.recipe("build").exits(1);
    repo.recipe("resolve --auto")
        .ok()
        .says("proposed  resolutions/t--a--")
        .says("-<<<<<<<");
    assert_eq!(repo.id("next"), "");
    assert!(repo.sh("cat resolutions/*").contains("proposed: auto"));
    repo.recipe("status").ok().says("proposed");
    repo.recipe("lint").exits(1).says("proposed by `auto`");
    let built = repo.json("build")["recipes"][0]["commit"].clone();

    repo.recipe("resolve --accept Recipefile")
        .exits(2)
        .says("is no open doubt");
    repo.sh("recipe resolve --accept; recipe lint; rm -r .recipe/cache; recipe build");
    assert!(
        repo.sh("cat resolutions/*")
            .starts_with("recipe resolution 1\ntopic")
    );
    assert_eq!(repo.id("next"), built);
    assert_eq!(
        [repo.line("next:a", 15), repo.line("next:a", 16)],
        ["ours", "theirs"]
    );

    let repo = Repo::with(NEIGHBOURS, NEXT);
    repo.sh("recipe resolve --auto; recipe undo");
    repo.recipe("build").exits(1);
}

#[test]
fn one_run_goes_through_a_series_a_stack_an_optional_topic_and_past_a_hard_conflict() {
    let repo = Repo::with(
        "mkpatch p/1.patch 'line a 5 one'
        mkpatch p/2.patch 'line a 20 two'
        on hard 'line c 5 ours'
        on extra 'line b 5 extra'
        on above 'line b 20 above'
        on main 'line a 6 new; line a 22 new; line b 6 new; line b 21 new; line c 5 theirs'",
        r#"topic "t" { patch "p/*.patch"; }
        topic "extra" optional=#true
        recipe "next" { base "main"; apply "t"; }
        recipe "top" { base "next"; merge "above"; }
        recipe "stuck" { base "main"; merge "hard" "extra"; }"#,
    );
    let report = repo.recipe("resolve --auto --json").exits(1).json();
    let mut topics = column(&report["proposals"], "topic");
    topics.sort();
    assert_eq!(topics, ["above", "extra", "t", "t"]);
    assert!(!repo.has(".recipe/open"));
    repo.sh("recipe resolve top --accept; recipe build top");
    let expected = "line a 5 one; line a 20 two; line b 20 above";
    assert_eq!(repo.tree("top"), repo.tree_after("main", expected));
}

#[test]
fn a_conflict_that_is_partly_settled_opens_with_the_rest() {
    let repo = Repo::with(
        "on t 'line a 5 ours; line a 15 ours; line b 5 ours'
        on main 'line a 6 theirs; line a 15 theirs; line b 6 theirs'",
        NEXT,
    );
    repo.recipe("resolve --auto")
        .exits(1)
        .says("the rest is open");
    let tree = repo.open("resolve");
    assert_eq!(
        tree.sh("grep -c '^<<<<<<<' a; git diff --name-only --diff-filter=U"),
        "1\na"
    );
    tree.sh(BOTH.trim_matches('"'));
    repo.sh("recipe continue; recipe lint");
    let expected = "line a 5 ours; line a 15 both; line b 5 ours";
    assert_eq!(repo.tree("next"), repo.tree_after("main", expected));
}

#[test]
fn a_guess_does_not_replace_a_resolution_that_has_gone_stale() {
    let repo = Repo::with(NEIGHBOURS, NEXT);
    repo.open("resolve")
        .sh("sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a; line b 5 needed");
    repo.sh("recipe continue; on main 'line b 5 changed'");
    repo.recipe("resolve --auto")
        .exits(1)
        .says("no longer apply");
    assert_eq!(repo.sh("ls resolutions | wc -l"), "1");
}

#[test]
fn a_resolver_gets_the_conflict_and_its_causes_and_what_it_leaves_is_recorded() {
    let repo = Repo::with(SAME_LINE, NEXT);
    repo.write(
        "../resolver",
        format!(
            "cp $RECIPE_CONFLICT $RECIPE_DIR/../seen; git show :1:a >a.orig\n{}",
            BOTH.trim_matches('"')
        ),
    );
    repo.recipe("resolve --with 'sh $RECIPE_DIR/../resolver'")
        .ok();
    let seen = serde_json::from_str(&repo.read("../seen")).unwrap();
    assert_fits_schema("conflict", &seen);
    assert_eq!(seen["causes"][0]["commit"], repo.id("main"));
    assert_eq!(seen["files"][0]["theirs"], repo.id("t:a"));
    assert_eq!(seen["changes"][0], "Ours\n");
    assert!(!repo.has(".recipe/open"));
    repo.recipe("lint").exits(1).says("by `resolver`");
    repo.build_as_proposed();
    assert_eq!(repo.tree("next"), repo.tree_after("main", "line a 15 both"));
}

#[test]
fn nothing_is_recorded_from_a_resolver_that_fails_or_leaves_markers() {
    let repo = Repo::with(SAME_LINE, NEXT);
    for (command, why) in [
        ("'echo >a; echo sorry; exit 3'", "sorry"),
        ("true", "markers are left"),
    ] {
        repo.recipe(&format!("resolve --with {command}"))
            .exits(1)
            .says(why);
        assert!(!repo.has("resolutions") && !repo.has(".recipe/open"));
    }
}

#[test]
fn wiggle_resolves_what_it_can() {
    if lacks(&["wiggle"]) {
        return;
    }
    let repo = Repo::with(
        "on main 'line a 15 \"one two three\"'
        on t 'line a 15 \"ONE two three\"'
        on hard 'line b 5 ours'
        on main 'line a 15 \"one two THREE\"; line b 5 theirs'",
        &format!(r#"{NEXT}; recipe "stuck" {{ base "main"; merge "hard"; }}"#),
    );
    let wiggle = "git diff --name-only --diff-filter=U | xargs -n1 wiggle --replace";
    repo.recipe(&format!("resolve --with '{wiggle}'"))
        .exits(1)
        .says("declined");
    repo.sh("recipe resolve --accept; recipe build next");
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("main", "line a 15 'ONE two THREE'")
    );
}

#[test]
fn with_check_a_proposal_stays_only_if_the_checks_pass() {
    for how in ["--auto", &format!("--with {BOTH}")] {
        let repo = Repo::with(
            &format!("on other 'line a 17 other'; {NEIGHBOURS}"),
            r#"recipe "good" { base "main"; apply "t"; check "true"; }
            recipe "bad" { base "main"; apply "other"; check "echo broken; false"; }"#,
        );
        repo.recipe(&format!("resolve {how} --check"))
            .exits(1)
            .says("is not kept")
            .says("broken");
        assert!(repo.sh("ls resolutions").starts_with("t--"));
        assert_eq!(
            statuses(&repo.recipe("build --json").json()),
            ["doubt", "conflict"]
        );
    }
    let repo = Repo::with(NEIGHBOURS, NEXT);
    repo.recipe("resolve --auto --check")
        .exits(2)
        .says("no check");
    repo.recipe("resolve --check").exits(2);
}

fn to_upgrade() -> Repo {
    Repo::with(
        "git tag v1
        mkpatch p/1.patch 'line b 5 one'
        mkpatch p/2.patch 'line a 15 two'
        mkpatch p/3.patch 'line c 5 three'
        on main 'line b 6 new; line a 15 new; line c 4 new'
        git tag v2",
        r#"topic "t" { patch "p/*.patch"; }
        recipe "r/{base}" { base "v1"; apply "t"; }"#,
    )
}

const UPGRADED: &str = "line b 5 one; line a 15 both; line c 5 three";

#[test]
fn an_upgrade_stops_only_where_there_is_no_proposal_and_lists_the_others() {
    let repo = to_upgrade();
    repo.recipe("upgrade v1=v2 --auto -n")
        .exits(1)
        .says("2 doubts, 1 conflict")
        .says("as proposed:\n- p/1.patch, by auto\n- p/3.patch, by auto");
    repo.recipe("upgrade v1=v2 --auto")
        .exits(1)
        .says("conflict 2 of 3");
    repo.sh("git gc -q --prune=now");
    repo.at(".recipe/open/tree").sh(BOTH.trim_matches('"'));
    repo.recipe("continue").exits(1).says("unreviewed-proposal");
    repo.sh("recipe resolve --accept");
    repo.recipe("continue")
        .ok()
        .says("as proposed:\n- p/1.patch, by auto\n- p/3.patch, by auto");
    repo.build();
    assert_eq!(repo.tree("r/v2"), repo.tree_after("v2", UPGRADED));
}

#[test]
fn an_upgrade_hands_the_rest_to_a_resolver_and_stops_where_that_fails() {
    let repo = to_upgrade();
    repo.recipe("upgrade v1=v2 --auto --with 'echo sorry; false'")
        .exits(1)
        .says("sorry");
    repo.sh("recipe abort");
    let report = repo.json(&format!("upgrade v1=v2 --auto --with {BOTH}"));
    let by = column(&report["changes"], "proposed");
    assert_eq!(by, ["auto", "resolver", "auto"]);
    assert_eq!(column(&report["changes"], "status"), ["doubt"; 3]);
    repo.sh("recipe resolve --accept; recipe continue");
    assert!(!repo.has(".recipe/open"));
    repo.build();
    assert_eq!(repo.tree("r/v2"), repo.tree_after("v2", UPGRADED));
}

#[test]
fn the_command_line_of_a_resolver_is_kept_nowhere() {
    let resolver = format!("--with 'KEY=SECRET '{BOTH}");
    let given_up = "upgrade v1=v2 --with='KEY=SECRET false' || :
        echo work >.recipe/open/tree/a
        recipe abort";
    for (repo, command) in [
        (Repo::with(SAME_LINE, NEXT), format!("resolve {resolver}")),
        (
            to_upgrade(),
            format!("upgrade v1=v2 --auto {resolver} || recipe resolve --accept; recipe continue"),
        ),
        (to_upgrade(), given_up.to_owned()),
    ] {
        repo.recipe(&command).ok().never_says("SECRET");
        repo.try_sh("git cat-file --batch-all-objects --batch | grep -r SECRET - .")
            .exits(1);
    }
}

#[test]
fn what_a_resolver_leaves_when_it_fails_is_no_answer_in_an_upgrade() {
    let repo = to_upgrade();
    repo.recipe("upgrade v1=v2 --auto --with ': >a; echo >new; git add a; false'")
        .exits(1);
    assert_eq!(
        repo.at(".recipe/open/tree").sh("git status --porcelain"),
        "UU a"
    );
    repo.recipe("continue").exits(1).says("markers are left");
}

#[test]
fn an_upgrade_that_is_killed_with_its_resolver_asks_it_again() {
    let repo = to_upgrade();
    repo.write(
        "../resolver",
        format!(
            "if mkdir $RECIPE_DIR/../once; then : >a; kill -9 $(cat $RECIPE_DIR/../pid); exit; fi\n{}",
            BOTH.trim_matches('"')
        ),
    );
    repo.write(
        "../upgrade",
        "echo $$ >../pid; exec recipe upgrade v1=v2 --auto --with 'sh $RECIPE_DIR/../resolver'",
    );
    repo.try_sh("sh ../upgrade || exit").exits(128 + 9);
    repo.recipe("continue").exits(1).says("was interrupted");
    repo.sh("recipe resolve --accept; recipe continue");
    repo.build();
    assert_eq!(repo.tree("r/v2"), repo.tree_after("v2", UPGRADED));
}

#[test]
fn an_upgrade_lists_a_recorded_proposal_that_it_writes_into_a_topic() {
    // The proposal is for the new base, or it is needed on the old one already.
    for (content, from) in [("", "v1"), (PATCH, "v1"), (PATCH, "v2")] {
        let repo = Repo::with(
            &format!(
                "git tag v1; mkpatch p/t.patch 'line a 15 ours'; {NEIGHBOURS}
                git tag v2; on main 'line b 1 later'"
            ),
            &format!(
                r#"base "up" ref="v2"; topic "t" {{ {content} }}
                recipe "next" {{ base "up"; apply "t"; }}"#
            ),
        );
        repo.sh(&format!(
            "recipe resolve --auto; sed -i s/v2/{from}/ Recipefile"
        ));
        let report = repo.json("upgrade up=main");
        assert_eq!(
            column(&report["changes"], "proposed"),
            ["auto"],
            "{content} {from}"
        );
    }
}

#[test]
fn an_edit_warns_of_a_proposal_that_it_writes_into_a_patch() {
    let repo = Repo::with(
        "mkpatch p/t.patch 'line a 15 ours'; on main 'line a 16 theirs'",
        &format!(r#"topic "t" {{ {PATCH} }}; {NEXT}"#),
    );
    repo.sh("recipe resolve --auto");
    repo.recipe("edit t")
        .ok()
        .says("p/t.patch is shown with a proposal");
    repo.at(".recipe/open/tree")
        .sh("line b 1 more; git commit -qa --amend --no-edit");
    repo.recipe("continue")
        .ok()
        .says("p/t.patch is written back with a proposal");
}

#[test]
fn an_upgrade_lists_a_change_that_a_guess_has_settled_in_part() {
    let repo = Repo::with(
        "git tag v1
        mkpatch p/t.patch 'line a 15 ours; line b 5 ours'
        on main 'line a 15 theirs; line b 6 theirs'",
        &format!(
            r#"base "up" ref="v1"; topic "t" {{ {PATCH} }}
            recipe "next" {{ base "up"; apply "t"; }}"#
        ),
    );
    repo.recipe("upgrade up=main --auto")
        .exits(1)
        .says("in b, a guess has settled");
    repo.at(".recipe/open/tree").sh(BOTH.trim_matches('"'));
    repo.recipe("continue").exits(1).says("unreviewed-proposal");
    repo.sh("recipe resolve --accept");
    repo.recipe("continue")
        .ok()
        .says("as proposed:\n- p/t.patch, by auto");
}

#[test]
fn a_proposal_stops_the_build_until_it_is_accepted() {
    let repo = Repo::with(
        NEIGHBOURS,
        &format!(r#"{NEXT}; recipe "plain" {{ base "main"; }}"#),
    );
    repo.sh("recipe resolve --auto");
    for command in ["build", "build next", "plan"] {
        repo.recipe(command).exits(1).says("unreviewed-proposal");
    }
    assert_eq!(repo.id("next"), "");
    repo.sh("recipe resolve --accept");
    repo.recipe("build").ok().never_says("proposal");
}
