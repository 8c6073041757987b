//! `upgrade` where topics, recipes and bases lean on each other.

use crate::support::*;

fn project(script: &str, recipefile: &str) -> Repo {
    Repo::with(
        &format!("git tag v1; {script}; git tag v2"),
        &format!("base \"up\" ref=\"v1\"\n{recipefile}"),
    )
}

const TWO_TOPICS: &str = r#"topic "t" { patch "p/t.patch"; }
topic "u" { patch "p/u*.patch"; }
recipe "both" { base "up"; apply "t" "u"; }
"#;

#[test]
fn a_recipe_keeps_what_another_gets_from_an_earlier_topic() {
    let repo = project(
        "git config core.abbrev 12
        mkpatch p/t.patch 'line a 5 fix; line b 5 fix'
        mkpatch p/u1.patch 'line a 5 fix'
        mkpatch p/u2.patch 'line b 5 fix; line b 25 more'
        on main 'sed -i 1inew a b c'",
        &format!(r#"{TWO_TOPICS} recipe "alone" {{ base "up"; apply "u"; }}"#),
    );
    repo.recipe("upgrade up=v2").ok().never_says("Landed");
    repo.build();
    assert_eq!(repo.tree("alone"), repo.tree("both"));
    assert_eq!(repo.line("alone:a", 6), "fix");
    assert_eq!(repo.line("alone:b", 6), "fix");
}

#[test]
fn a_resolution_between_topics_stays_out_of_the_patch() {
    let repo = project(
        "mkpatch p/t.patch 'line a 15 t'
        mkpatch p/u.patch 'line a 15 u'
        on main 'sed -i 1inew a'",
        TWO_TOPICS,
    );
    repo.open("resolve")
        .sh("sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a");
    repo.sh("recipe continue; recipe upgrade up=v2; recipe build");
    assert_eq!(repo.line("both:a", 16), "both");
    assert!(repo.read("p/u.patch").contains("\n+u\n"));
}

#[test]
fn the_last_build_is_not_the_old_base_of_patches_that_have_been_upgraded() {
    let repo = project(
        "mkpatch p/t.patch 'line a 15 t'
        mkpatch p/u.patch 'line b 15 u'
        on main 'line a 13 new'",
        TWO_TOPICS,
    );
    repo.sh("recipe build; recipe upgrade up=v2");
    let patch = repo.read("p/t.patch");
    repo.recipe("upgrade up=v2").ok().says("2 unchanged");
    repo.recipe("upgrade").ok().says("where it was");
    assert_eq!(repo.read("p/t.patch"), patch);
}

#[test]
fn recipes_that_are_stacked_on_a_renamed_one_follow_it() {
    let recipes = r#"recipe "rel/{base}" { base "v1"; apply "fix"; }
        recipe "top" { base "rel/v1"; apply "more"; }"#;
    let repo = Repo::with(
        "git tag v1; on fix 'echo >fix'; on more 'echo >more'; on main 'line a 1 new'; git tag v2",
        recipes,
    );
    repo.sh("recipe build; recipe upgrade v1=v2; recipe build");
    assert_eq!(repo.id("top~2"), repo.id("v2"));

    repo.sh("git branch fix-v1 fix");
    repo.write("Recipefile", recipes.replace("\"fix\"", "\"fix-{base}\""));
    repo.recipe("upgrade v1=v2").exits(2).says("declare it");
}

#[test]
fn a_from_that_names_the_base_follows_only_with_its_patches() {
    for (others, from) in [("", "up"), (r#""old""#, "v1")] {
        let repo = project(
            "mkpatch p/t.patch 'line a 15 t'; on main 'line a 13 new'",
            &format!(
                r#"base "old" ref="v1"
                topic "t" {{ patch "p/t.patch" from="up"; }}
                recipe "r/{{base}}" {{ base "up" {others}; apply "t"; }}"#
            ),
        );
        repo.sh("recipe upgrade up=v2; recipe build");
        assert_eq!(repo.line("r/up:a", 15), "t");
        let expected = format!(r#""p/t.patch" from="{from}""#);
        assert!(repo.read("Recipefile").contains(&expected), "{others}");
    }
}

#[test]
fn patches_for_another_topics_branch_move_with_it() {
    let repo = project(
        "on lower 'line a 15 lower'
        mkpatch p/t.patch 'line a 15 upper' lower
        on main 'sed -i 1inew a'",
        r#"topic "lower" { branch "lower"; }
        topic "t" { patch "p/t.patch" from="lower"; }
        recipe "next" { base "up"; apply "lower" "t"; }"#,
    );
    repo.sh("recipe upgrade up=v2; recipe build --strict");
    assert_eq!(repo.line("next:a", 16), "upper");
    assert!(repo.read("Recipefile").contains(r#"from="lower""#));
    assert!(repo.read("p/t.patch").contains("@@ -13,7"));
}

#[test]
fn a_remotes_branch_does_not_take_over_the_old_commits_of_a_rebased_need() {
    let upstream = project(
        "on lower 'line a 15 lower'
        git branch upper lower
        on upper 'line b 15 upper'
        on main 'line a 15 new'",
        r#"topic "upper" { needs "lower"; }
        recipe "next" { base "up"; apply "upper"; }"#,
    );
    let repo = upstream.clone_as("clone", "");
    repo.sh("git branch lower origin/lower
        fails recipe upgrade up=v2
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' .recipe/open/tree/a
        recipe continue
        recipe build --strict");
    assert_eq!(repo.subjects("v2..next"), ["Change lower", "Change upper"]);
}

#[test]
fn directory_follows_a_folder_that_upstream_has_moved() {
    let repo = Repo::with(
        "mkpatch p/t.patch 'line a 15 t'
        on main 'mkdir lib; git mv a b lib'
        git tag v1
        on main 'mkdir vendor; git mv lib vendor/z'
        git tag v2",
        r#"topic "t" { patch "p/t.patch" directory="lib"; }
        recipe "next" { base "v1"; apply "t"; }"#,
    );
    repo.recipe("upgrade v1=v2")
        .ok()
        .says("follows lib to vendor/z");
    repo.build();
    assert_eq!(repo.line("next:vendor/z/a", 15), "t");
}

#[test]
fn a_submodule_goes_to_a_tag_that_its_checkout_has_not_fetched() {
    let upstream = project("mkpatch p/t.patch 'line a 15 t'", "");
    upstream.sh("git init -q ../outer; cp -r p ../outer");
    let repo = upstream.at("../outer");
    repo.write(
        "Recipefile",
        r#"base "up" submodule="sub"
        topic "t" { patch "p/t.patch"; }
        recipe "next" { base "up"; apply "t"; }"#,
    );
    repo.sh("git submodule -q add ../repo sub; commit Start");
    upstream.sh("on main 'line b 1 new'; git tag v3");
    repo.sh("recipe upgrade up=v3; recipe build");
    assert_eq!(repo.at("sub").id("HEAD"), upstream.id("v3"));
    assert_eq!(repo.id("next~"), upstream.id("v3"));
}

#[test]
fn a_dry_run_says_what_it_could_not_try_for_want_of_a_script() {
    for topic in [r#"patch "p/t.patch""#, r#"branch "work""#] {
        let repo = project(
            "mkpatch p/t.patch 'line a 15 t'; on work 'line a 15 t'; on main 'sed -i 1inew a'",
            &format!(
                r#"topic "script" {{ run "echo >made"; }}
                topic "t" {{ {topic}; needs "script"; }}
                recipe "next" {{ base "up"; apply "t"; }}"#
            ),
        );
        repo.recipe("upgrade up=v2 -n")
            .ok()
            .says("only partly tried");
        repo.recipe("upgrade up=v2").ok().never_says("partly");
        repo.build();
        assert_eq!(repo.line("next:a", 16), "t");
        assert_eq!(repo.subjects("v2..next").len(), 2);
    }
}

#[test]
fn the_commits_made_at_a_stop_are_kept() {
    let repo = project(
        "mkpatch p/t.patch 'line a 15 t'; mkpatch p/u.patch 'line b 1 u'; on main 'line a 15 new'",
        TWO_TOPICS,
    );
    repo.sh("fails recipe upgrade up=v2
        cd .recipe/open/tree
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a
        git commit -qam 'Why it is so'");
    repo.recipe("continue")
        .ok()
        .says("kept as refs/recipe/aborted/1");
    assert!(
        repo.sh("git log refs/recipe/aborted/1")
            .contains("Why it is so")
    );
}

#[test]
fn a_branch_that_upstream_has_merged_counts_as_landed() {
    for verb in ["apply", "merge"] {
        for upstream in [
            "git merge -q fix",
            "git merge -q --no-ff -m Take fix",
            "git merge -q --no-ff -m Take fix; on main 'line a 15 reworked'",
            "git merge -q fix; on main 'line a 15 reworked'",
        ] {
            let repo = project(
                &format!("on fix 'line a 15 one'; on fix 'line a 15 two'; {upstream}"),
                &format!(r#"recipe "next" {{ base "up"; {verb} "fix"; }}"#),
            );
            let mut report = repo.json("upgrade up=v2");
            if upstream.contains("reworked") && report["status"] == "stopped" {
                repo.sh("recipe resolve --accept");
                report = repo.json("continue");
            }
            let mut statuses = column(&report["changes"], "status");
            statuses.dedup();
            assert_eq!(statuses, ["landed"], "{verb}: {upstream}");
            repo.build();
            assert_eq!(repo.id("next"), repo.id("v2"), "{verb}: {upstream}");
        }
    }
}

#[test]
fn refresh_does_not_say_that_a_patch_in_conflict_fits() {
    let repo = project(
        "mkpatch p/t.patch 'line a 15 t'; mkpatch p/u.patch 'line a 15 u'",
        TWO_TOPICS,
    );
    repo.recipe("refresh --check")
        .exits(1)
        .says("`u` does not go in")
        .never_says("every patch fits");
}

#[test]
fn a_patch_keeps_the_file_that_an_earlier_topic_changes_alike() {
    for command in ["upgrade up=v2", "refresh"] {
        let repo = project(
            "git config core.abbrev 12
            mkpatch p/t.patch 'line a 5 fix'
            mkpatch p/u.patch 'line a 5 fix; line b 15 more'
            on main 'sed -i 1inew a b'",
            TWO_TOPICS,
        );
        repo.sh(&format!(
            "recipe build; sed -i s/v1/v2/ Recipefile; recipe {command}; recipe refresh --check"
        ));
        let patch = repo.read("p/u.patch");
        assert!(
            patch.contains("+fix") && patch.contains("@@ -13,7"),
            "{patch}"
        );
    }
}

#[test]
fn a_fixup_stays_when_its_topic_lands() {
    let repo = project(
        "mkpatch p/t.patch 'line a 5 t'; mkpatch p/u.patch 'line b 5 u'; on main 'line b 5 u'",
        TWO_TOPICS,
    );
    repo.open("resolve both u").sh("line a 5 fixed");
    repo.sh("recipe continue; recipe upgrade up=v2; recipe build");
    assert_eq!(repo.line("both:a", 5), "fixed");
}

#[test]
fn a_from_is_not_judged_by_what_the_new_base_does_to_a_need() {
    for (upstream, answer) in [("line a 15 new", "recipe skip"), ("line a 15 t", "false")] {
        let repo = project(
            &format!(
                "on lower 'line a 15 t; line b 15 t'
                mkpatch p/t.patch 'line a 15 t; line b 15 t'
                mkpatch p/u.patch 'line b 17 u' lower
                on main '{upstream}; line b 15 t'"
            ),
            r#"topic "t" { patch "p/t.patch"; }
            topic "u" { patch "p/u.patch" from="v1"; needs "t"; }
            recipe "next" { base "up"; apply "u"; }"#,
        );
        repo.sh(&format!("recipe upgrade up=v2 || {answer}; recipe build"));
        assert_eq!(repo.line("next:b", 17), "u");
    }
}

#[test]
fn a_moving_branch_is_upgraded_twice_with_no_build_between() {
    let repo = Repo::with(
        "git branch up; mkpatch p/t.patch 'line a 15 t'; mkpatch p/u.patch 'line b 1 u'",
        TWO_TOPICS,
    );
    repo.sh("recipe build
        on up 'line a 13 one'
        recipe upgrade
        on up 'line a 17 two'
        recipe upgrade
        recipe build");
    assert_eq!(repo.line("both:a", 15), "t");

    repo.sh("on up 'line a 12 three'; mkpatch p/u.patch 'line b 1 other'");
    repo.recipe("upgrade").exits(1).says("with other patches");
}

#[test]
fn an_answer_for_a_patch_that_was_edited_meanwhile_is_kept() {
    let repo = project(
        "mkpatch p/t.patch 'line a 15 t'; mkpatch p/u.patch 'line b 1 u'; on main 'line a 15 new'",
        TWO_TOPICS,
    );
    repo.sh("fails recipe upgrade up=v2
        sed -i '/^<<<<<<</,/^>>>>>>>/cboth' .recipe/open/tree/a
        sed -i 's/^+t$/+other/' p/t.patch");
    repo.recipe("continue").exits(1).says("your answer");
    assert_eq!(repo.line("refs/recipe/aborted/1:a", 15), "both");
}
