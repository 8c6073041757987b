//! A remote gets what the pushed recipes are made of, and nothing else.

use crate::support::*;

/// The branch `advisory` has a line that must not leak. `origin` has `main`, and `vault` is empty.
fn with_remotes(recipefile: &str) -> Repo {
    Repo::with(
        "for name in origin vault; do
            git init -q --bare ../$name
            git remote add $name ../$name
        done
        git push -q origin main
        on feature 'line a 25 feature' Feature
        on advisory 'line a 5 SECRET' 'Check the length'",
        recipefile,
    )
}

/// Whether any object of a remote has the line, reachable or not.
fn has_secret(repo: &Repo, remote: &str) -> bool {
    let objects = repo.sh(&format!(
        "git -C ../{remote} cat-file --batch-all-objects --batch"
    ));
    objects.contains("SECRET")
}

const EMBARGO: &str = r#"topic "cve" push="vault" { branch "advisory"; }"#;

#[test]
fn a_recipe_goes_where_those_go_that_it_extends_or_is_built_on() {
    let repo = with_remotes(
        r#"recipe "private" push="vault" { base "main"; apply "advisory"; }
        recipe "extended" extends="private" { apply "feature"; }
        recipe "stacked" { base "private"; }
        recipe "merged" { base "main"; merge "private"; }
        recipe "local" push=#false { base "main"; squash "advisory"; }
        recipe "above" { base "local"; }
        recipe "public" { base "main"; apply "feature"; }"#,
    );
    let pushes = &repo.json("build --push")["pushes"];
    assert_eq!(
        column(pushes, "name"),
        ["private", "extended", "stacked", "merged", "public"]
    );
    assert_eq!(
        column(pushes, "remote"),
        ["vault", "vault", "vault", "vault", "origin"]
    );
    assert!(!has_secret(&repo, "origin"));
    repo.recipe("push above --force")
        .exits(1)
        .says("never pushed");
}

#[test]
fn a_recipe_that_inherits_two_remotes_is_built_and_not_pushed() {
    let repo = with_remotes(
        r#"recipe "private" push="vault" { base "main"; apply "advisory"; }
        recipe "public" push="origin" { base "main"; apply "feature"; }
        recipe "both" { base "public"; merge "private"; }"#,
    );
    repo.build();
    repo.recipe("push").exits(2).says("inherits both");
    assert!(!has_secret(&repo, "origin"));
}

#[test]
fn a_topic_under_embargo_goes_to_its_remote_alone_even_by_force() {
    let repo = with_remotes(&format!(
        r#"{EMBARGO}
        topic "mine" push=#false {{ branch "feature"; }}
        topic "follow-up" {{ needs "cve"; run "echo >more"; }}
        recipe "private" push="vault" {{ base "main"; apply "cve"; }}
        recipe "needing" {{ base "main"; apply "follow-up"; }}
        recipe "above" push="origin" {{ base "private"; }}
        recipe "personal" push="vault" {{ base "main"; apply "mine"; }}"#
    ));
    repo.sh("recipe build; recipe push private --topics");
    for recipe in ["needing", "above", "personal"] {
        repo.recipe(&format!("push {recipe} --topics --force"))
            .exits(1)
            .says("lift the embargo");
    }
    assert!(has_secret(&repo, "vault") && !has_secret(&repo, "origin"));
}

#[test]
fn an_embargo_holds_however_the_work_gets_into_a_recipe() {
    let as_patch = r#"topic "cve" push="vault" { patch "p/cve.patch"; }"#;
    let as_variant = r#"base "old" ref="main"
        topic "cve" push="vault" { skip; on "old" { branch "advisory"; }; }"#;
    let cherry_pick = "on other 'git cherry-pick -n advisory' Innocent";
    let cases = [
        (EMBARGO, "", r#"merge "advisory""#),
        (
            EMBARGO,
            "git branch other advisory; on other 'line b 1 x'",
            r#"squash "other""#,
        ),
        (EMBARGO, cherry_pick, r#"apply "other""#),
        (EMBARGO, "git merge -q advisory", ""),
        (EMBARGO, "git cherry-pick -n advisory; commit Innocent", ""),
        (as_variant, cherry_pick, r#"merge "other""#),
        (as_patch, "", r#"apply "all""#),
        (
            as_patch,
            "git add -f p; commit Project; git rm -qr --cached p; git commit -qm Oops",
            "",
        ),
    ];
    for (embargo, script, steps) in cases {
        let repo = with_remotes(&format!(
            r#"{embargo}
            topic "all" {{ patch "p/*.patch"; }}
            recipe "public" {{ base "main"; apply "feature"; {steps}
            }}"#
        ));
        repo.sh(&format!(
            "mkpatch p/cve.patch 'line a 5 SECRET'\n{script}\nrecipe build"
        ));
        for command in ["push", "push --force --topics"] {
            repo.recipe(command).exits(1).says("has work of `cve`");
        }
        assert!(!has_secret(&repo, "origin"), "{script} {steps}");
    }
}

#[test]
fn an_embargo_holds_for_what_recipe_has_made_of_the_topic() {
    let start_there = "git branch other private; on other 'line b 1 x'";
    let cases = [
        (start_there, r#"base "other""#),
        (start_there, r#"base "main"; apply "other""#),
        (
            "recipe push private; git branch -qD private; rm -r .recipe",
            r#"base "vault/private""#,
        ),
    ];
    for (script, steps) in cases {
        let repo = with_remotes(&format!(
            r#"topic "cve" push="vault" {{ run "echo SEC''RET >made"; }}
            recipe "private" push="vault" {{ base "main"; apply "cve"; }}
            recipe "public" {{ {steps}; }}"#
        ));
        repo.sh(&format!(
            "recipe build private; {script}; recipe build public"
        ));
        repo.recipe("push public --force")
            .exits(1)
            .says("has work of `cve`");
        assert!(!has_secret(&repo, "origin"), "{script} {steps}");
    }
}

#[test]
fn an_embargo_holds_for_a_script_in_the_projects_own_branch() {
    for add in ["git add -f Recipefile", "git add -f fix.sh"] {
        let repo = with_remotes(
            r#"topic "cve" push="vault" { run "echo SECRET" inputs="fix.sh"; }
            recipe "public" { base "main"; }"#,
        );
        repo.try_sh(&format!(
            "echo SECRET >fix.sh; {add}; git commit -qm Project; recipe build --push"
        ))
        .exits(1)
        .says("has work of `cve`");
    }
}

#[test]
fn an_embargo_holds_in_every_repository_of_the_recipefile() {
    let private = r#"topic "cve" push="origin" { patch "p/cve.patch"; }"#;
    let public = r#"topic "all" { patch "p/*.patch"; }; recipe "r" { base "main"; apply "all"; }"#;
    for (top, block) in [(private, public), (public, private)] {
        let repo = with_remotes(&format!(
            "{top}\nrepo \"lib\" path=\"../lib\" {{ {block}; }}"
        ));
        repo.sh("mkpatch p/cve.patch 'line a 5 SECRET'; git clone -q -b main ../origin ../lib");
        repo.recipe("build --push")
            .exits(1)
            .says("has work of `cve`");
        assert!(!has_secret(&repo, "origin"), "{top}");
    }
}

#[test]
fn a_private_build_does_not_leave_by_the_name_of_its_branch() {
    for steps in [
        r#"base "private/x""#,
        r#"base "main"; merge "refs/heads/private/x""#,
        r#"base "main"; apply "other""#,
    ] {
        let repo = with_remotes(
            r#"recipe "x" branch="private/x" push="vault" { base "main"; apply "advisory"; };"#,
        );
        repo.sh(&format!(
            r#"recipe build; git branch other private/x; on other 'line b 1 x'
            echo 'recipe "public" {{ {steps}; }}' >>Recipefile"#
        ));
        repo.recipe("build public --push")
            .exits(1)
            .says("a build of `x`");
        assert!(!has_secret(&repo, "origin"), "{steps}");
        repo.sh(r#"sed -i 's/"public"/& push="origin"/' Recipefile; recipe build public --push"#);
    }
}

#[test]
fn the_cache_gets_no_file_that_a_script_topic_excludes() {
    let repo = with_remotes(
        r#"cache remote="origin"
        topic "made" { run "echo SEC''RET >key; echo made >out"; exclude "/key"; }
        recipe "public" { base "main"; apply "made"; }"#,
    );
    repo.sh("recipe build --push; git -C ../origin grep -q made refs/recipe/cache");
    assert!(!has_secret(&repo, "origin"));
}

#[test]
fn an_embargo_holds_back_neither_what_the_topic_needs_nor_a_clone_that_lacks_it() {
    let repo = with_remotes(
        r#"topic "cve" push="vault" { branch "advisory"; needs "feature"; patch "p/cve.patch"; }
        recipe "public" { base "main"; merge "feature"; }"#,
    );
    repo.sh("git rebase -q feature advisory; git checkout -q main; recipe build --push");
    repo.sh("git branch -qD advisory; git remote remove vault
        on feature 'line b 1 more'
        recipe build --push");
    assert_eq!(repo.at("../origin").id("public"), repo.id("public"));
}

#[test]
fn the_cache_gets_content_only_from_the_recipes_that_went_to_its_remote() {
    let repo = with_remotes(&format!(
        r#"cache remote="origin"
        {EMBARGO}
        topic "copy" {{ run "cat a >all"; }}
        recipe "public" {{ base "main"; apply "feature" "copy"; check "true"; }}
        recipe "unpushed" push=#false {{ base "main"; apply "advisory" "copy"; check "true"; }}
        recipe "private" push="vault" {{ base "main"; apply "advisory" "copy"; check "true"; }}
        recipe "embargoed" push="vault" {{ base "main"; apply "cve" "copy"; check "true"; }}"#
    ));
    let shared = || {
        repo.sh("git -C ../origin ls-tree -r refs/recipe/cache")
            .lines()
            .count()
    };
    repo.sh("recipe build; recipe build public --push");
    assert_eq!(shared(), 2);
    repo.sh("recipe build --push");
    assert_eq!(shared(), 3, "only the check of `private` is new");
    assert!(!has_secret(&repo, "origin"));
}

#[test]
fn a_build_is_not_pushed_once_the_recipe_has_lost_what_it_was_made_of() {
    for withdraw in [
        r#"sed -i 's/ "advisory"//' Recipefile"#,
        "git branch -f advisory main",
        "git branch -qD advisory",
    ] {
        let repo = with_remotes(r#"recipe "public" { base "main"; apply "feature" "advisory"; }"#);
        repo.try_sh(&format!("recipe build; {withdraw}; recipe push"))
            .exits(1);
        assert!(!has_secret(&repo, "origin"), "{withdraw}");
        repo.sh("recipe push --force");
    }
}

#[test]
fn a_build_is_still_pushed_after_its_inputs_have_moved_on() {
    let repo = with_remotes(r#"recipe "public" { base "main"; apply "feature"; }"#);
    repo.sh(
        "recipe build; recipe lock; on main 'line c 1 x'; on feature 'line b 1 x'; recipe push",
    );
    assert_eq!(repo.at("../origin").id("public"), repo.id("public"));
}

const APPEND: &str = r#"recipe "public" history="append" { base "main"; apply "feature"; }"#;

#[test]
fn an_append_branch_publishes_no_build_that_was_withdrawn() {
    let add_topic = r#"sed -i 's/"feature"/& "advisory"/' Recipefile"#;
    let remove_topic = r#"sed -i 's/ "advisory"//' Recipefile"#;
    let amend = |how| format!("git checkout -q feature; {how}; git checkout -q main");
    let cases = [
        (add_topic.to_owned(), remove_topic.to_owned()),
        (
            "on feature 'line b 1 SECRET'".to_owned(),
            amend("line b 1 clean; git commit -qa --amend --no-edit"),
        ),
        (
            "on feature 'line b 1 x' 'Fix SECRET'".to_owned(),
            amend("git commit -q --amend -m Tidy"),
        ),
    ];
    for (try_out, withdraw) in cases {
        let repo = with_remotes(APPEND);
        repo.sh(&format!(
            "recipe build --push; {try_out}; recipe build; {withdraw}; recipe build"
        ));
        let listed = &repo.json("push --dry-run")["pushes"][0]["sends"];
        let unsent = repo.sh("git rev-list --topo-order origin/public..public");
        assert_eq!(column(listed, "commit").join("\n"), unsent);
        repo.recipe("push").exits(1).says("an earlier build");
        repo.sh("git branch -qD public; recipe build --push");
        assert!(!has_secret(&repo, "origin"), "{try_out}");
    }
}

#[test]
fn the_advice_for_a_withdrawn_build_names_the_branch_that_keeps_it() {
    let repo = with_remotes(&format!(r#"{APPEND}; recipe "above" {{ base "public"; }}"#));
    repo.sh(
        r#"sed -i 's/"feature"/& "advisory"/' Recipefile; recipe build
        sed -i 's/ "advisory"//' Recipefile"#,
    );
    repo.recipe("build --push")
        .exits(1)
        .says("delete the local `public`")
        .never_says("local `above`");
}

#[test]
fn an_append_branch_publishes_earlier_builds_of_the_same_topics() {
    for verb in ["apply", "merge", "squash"] {
        let repo = with_remotes(&APPEND.replace("apply", verb));
        repo.sh("recipe build --push
            on main 'line a 1 one'; recipe build
            on main 'git mv a moved'; recipe build
            on main 'line c 1 three'; recipe build --push");
        assert_eq!(repo.at("../origin").id("public"), repo.id("public"));
    }
}

#[test]
fn a_file_that_a_topic_excludes_goes_with_neither_a_merge_nor_its_branch() {
    let repo = with_remotes(
        r#"topic "fix" { exclude "/notes"; }
        recipe "merged" { base "main"; merge "fix"; }
        recipe "applied" { base "main"; apply "fix"; }"#,
    );
    repo.sh("on fix 'line b 1 fix; echo SECRET >notes'; on fix 'git rm -q notes'; recipe build");
    for command in ["push merged", "push applied --topics"] {
        repo.recipe(command)
            .exits(1)
            .says("has notes, which that topic excludes");
    }
    repo.sh("recipe push applied");
    assert!(!has_secret(&repo, "origin"));
    repo.sh("git push -q origin fix; recipe push merged");
}

#[test]
fn large_files_under_embargo_go_to_no_server_that_all_remotes_share() {
    if lacks(&["git-lfs"]) {
        return;
    }
    let repo = with_remotes(&format!(
        r#"{EMBARGO}; recipe "private" push="vault" {{ base "main"; apply "cve"; }}"#
    ));
    repo.sh("git lfs install --local
        git lfs track '*.bin'
        git config -f .lfsconfig lfs.url file://$HOME/origin
        commit Large
        git rebase -q main advisory
        on advisory 'echo SECRET >exploit.bin'");
    repo.recipe("build --push")
        .exits(1)
        .says("remote.vault.lfsurl");
    repo.sh("git config remote.vault.lfsurl file://$HOME/vault; recipe push");
    assert_eq!(
        repo.sh("cd ..; grep -rlx SECRET origin vault | cut -d/ -f1"),
        "vault"
    );
}

#[test]
fn an_embargo_holds_for_a_branch_that_is_only_known_from_the_private_remote() {
    let repo = with_remotes(&format!(
        r#"{EMBARGO}
        recipe "public" {{ base "main"; merge "other"; }}"#
    ));
    repo.sh("git push -q vault advisory
        git branch -m advisory other
        on other 'line b 1 x'
        recipe build");
    repo.recipe("push --force").exits(1).says("work of `cve`");
    assert!(!has_secret(&repo, "origin"));
}

#[test]
fn an_embargo_outlasts_a_recipefile_that_does_not_know_it() {
    let public = r#"recipe "next" { base "main"; apply "feature"; }"#;
    let private = r#"recipe "next" push="vault" { base "main"; apply "cve"; }"#;
    let repo = with_remotes(&format!("{EMBARGO}\n{private}"));
    repo.sh("recipe build");
    repo.write("Recipefile", public);
    repo.recipe("push --force").exits(1).says("work of `cve`");
    repo.sh("recipe build; recipe undo");
    repo.recipe("push --force").exits(1).says("work of `cve`");
    assert!(!has_secret(&repo, "origin"));

    repo.write("Recipefile", public.replace("feature", "advisory"));
    repo.sh("recipe build --push");
    assert!(has_secret(&repo, "origin"));
}

#[test]
fn what_was_written_in_a_private_recipe_does_not_leave_with_a_public_one() {
    let recipefile = |first: &str| {
        format!(
            r#"{EMBARGO}
            recipe "private" push="vault" {{ base "main"; apply {first} "feature"; }}
            recipe "public" {{ base "main"; apply "feature"; }}"#
        )
    };
    let fix_up = r#"(cd "$(recipe resolve private feature)"; line b 1 SECRET); recipe continue"#;
    let resolve = r#"on main 'line a 25 upstream'
        (cd "$(recipe resolve private)"; sed -i '/^<<<<<<</,/^>>>>>>>/c SECRET' a); recipe continue"#;
    let cases = [
        (r#""cve""#, fix_up, 0, "is for feature together with cve"),
        (r#""cve""#, resolve, 1, "written beside `cve`"),
        ("", fix_up, 1, "a fix-up of `private`"),
    ];
    for (first, script, exit, said) in cases {
        let repo = with_remotes(&recipefile(first));
        repo.sh(script);
        repo.recipe("build public --push").exits(exit).says(said);
        assert!(!has_secret(&repo, "origin"), "{said}");
    }
}

#[test]
fn one_line_of_a_fix_is_no_secret_in_another_file() {
    let repo = with_remotes(&format!(
        r#"{EMBARGO}
        recipe "public" {{ base "main"; apply "other"; }}"#
    ));
    repo.sh("git branch -f advisory main
        on advisory 'echo unlock >>a' Fix
        on other 'echo unlock >>b' Other
        recipe build --push");
    assert_eq!(repo.at("../origin").line("public:b", 31), "unlock");
}

#[test]
fn a_recipe_that_only_checks_does_not_make_a_public_build_private() {
    let repo = with_remotes(
        r#"recipe "public" { base "main"; apply "feature"; }
        recipe "slow" extends="public" push=#false { check "true"; }"#,
    );
    repo.sh(r#"recipe build
        git branch above public
        on above 'line b 1 x'
        echo '
        recipe "next" { base "public"; merge "above"; }' >>Recipefile
        recipe build --push"#);
    assert_eq!(repo.at("../origin").line("next:b", 1), "x");
}

#[test]
fn an_embargo_holds_for_the_commits_that_an_upgrade_has_replaced() {
    let repo = with_remotes(&format!(
        r#"{EMBARGO}; base "up" ref="v1"
        recipe "private" push="vault" {{ base "up"; apply "cve"; }}
        recipe "public" {{ base "v1"; merge "work"; }}"#
    ));
    repo.sh("git tag v1; git branch work advisory; on work 'line b 5 work'; on main 'line a 5 theirs'
        fails recipe upgrade up=main
        sed -i '/^<<<<<<</,/^>>>>>>>/c in other words' .recipe/open/tree/a; recipe continue; recipe build");
    repo.recipe("push public")
        .exits(1)
        .says("has work of `cve`");
    assert!(!has_secret(&repo, "origin"));
}
