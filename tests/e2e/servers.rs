//! Remotes that are more than one URL with every feature.

use crate::support::*;

const TWO_RECIPES: &str = r#"recipe "first" { base "main"; merge "one"; }
    recipe "second" { base "main"; merge "two"; }"#;

fn with_hubs(script: &str) -> Repo {
    Repo::with(
        &format!(
            "{TWO_TOPICS}
            for name in hub other; do git clone -q --bare . ../$name; done
            git remote add origin ~/hub
            {script}"
        ),
        TWO_RECIPES,
    )
}

#[test]
fn a_push_is_compared_with_the_place_that_it_goes_to() {
    let declared = format!("remote \"origin\" url=\"short:hub\"\n{TWO_RECIPES}");
    for (setting, recipefile) in [
        (
            "git config url.$HOME/other.pushInsteadOf ~/hub",
            TWO_RECIPES,
        ),
        (
            "git remote set-url --push origin to:other; git config url.$HOME/.insteadOf to:",
            TWO_RECIPES,
        ),
        (
            "git config url.$HOME/other.pushInsteadOf short:hub",
            &declared,
        ),
    ] {
        let repo = with_hubs(setting);
        repo.write("Recipefile", recipefile);
        repo.sh("recipe build --push; on one 'line b 1 more'; recipe build --push");
        assert_eq!(
            repo.at("../other").id("first"),
            repo.id("first"),
            "{setting}"
        );
        assert_eq!(repo.at("../hub").id("first"), "", "{setting}");
    }
}

#[test]
fn each_push_url_is_judged_and_reported_by_itself() {
    let repo =
        with_hubs("for name in hub other; do git remote set-url --add --push origin ~/$name; done");
    repo.sh("recipe build --push first
        on one 'line b 1 more'
        git clone -q -b first ../other ../theirs
        git -C ../theirs commit -q --allow-empty -m Theirs
        git -C ../theirs push -q");
    let pushes = &repo.recipe("build --push first --json").exits(1).json()["pushes"];
    assert_eq!(column(pushes, "status"), ["pushed", "refused"]);
    assert!(column(pushes, "url")[1].ends_with("/other"));
    assert_eq!(repo.id("origin/first"), repo.id("first"));
    assert_eq!(
        repo.at("../other").id("first"),
        repo.at("../theirs").id("HEAD")
    );
    assert_eq!(
        column(&repo.json("push first --force")["pushes"], "status"),
        ["fresh", "pushed"]
    );
}

#[test]
fn a_mirror_pushes_only_what_was_built() {
    let repo = with_hubs("git clone -q --mirror ../hub ../mirror; git -C ../hub branch newer main");
    repo.sh("recipe --repo ../mirror build --push");
    let hub = repo.at("../hub");
    assert_eq!(
        [hub.line("second:a", 25), hub.id("newer")],
        ["two".to_owned(), repo.id("main")]
    );
}

#[test]
fn a_server_without_atomic_pushes_gets_what_it_takes_and_the_rest_is_reported() {
    let repo = with_hubs(
        r#"git -C ../hub config receive.advertiseAtomic false
        printf '#!/bin/sh\n[ $1 != refs/heads/second ] || { echo not today; exit 1; }\n' >../hub/hooks/update
        chmod +x ../hub/hooks/update"#,
    );
    let ran = repo
        .recipe("build --push --json")
        .exits(1)
        .says("not today")
        .says("only a part");
    assert_eq!(
        column(&ran.json()["pushes"], "status"),
        ["pushed", "failed"]
    );
    let records = || repo.sh("git -C ../hub for-each-ref refs/recipe | wc -l");
    assert_eq!(records(), "1");
    repo.try_sh("rm ../hub/hooks/update; recipe push")
        .ok()
        .never_says("warning");
    assert_eq!(
        [repo.at("../hub").id("second"), records()],
        [repo.id("second"), "2".to_owned()]
    );
}

#[test]
fn the_reason_of_a_hook_is_shown_wherever_it_prints_it() {
    for (hook, redirection) in [
        (".git/hooks/pre-push", ""),
        (".git/hooks/pre-push", ">&2"),
        ("../hub/hooks/pre-receive", ""),
    ] {
        let repo = with_hubs(&format!(
            "printf '#!/bin/sh\\necho frozen until Monday {redirection}; exit 1\\n' >{hook}; chmod +x {hook}"
        ));
        repo.recipe("build --push")
            .exits(1)
            .says("frozen until Monday");
    }
}

#[test]
fn a_branch_is_fetched_when_its_name_has_become_a_folder_and_back() {
    for declaration in ["", "remote \"origin\" url=\"../hub\""] {
        let repo = with_hubs("git -C ../hub branch work one");
        for (old, new, start) in [
            ("work", "work", "one"),
            ("work", "work/2", "two"),
            ("work/2", "work", "one"),
        ] {
            repo.write(
                "Recipefile",
                format!("{declaration}\nbase \"b\" remote=\"origin\" ref=\"{new}\"\nrecipe \"r\" {{ base \"b\"; }}"),
            );
            repo.sh(&format!("git -C ../hub branch -qD {old}; git -C ../hub branch {new} {start}; recipe build --fetch"));
            assert_eq!(repo.id("r"), repo.id(start), "{new}");
        }
    }
}

#[test]
fn a_partial_clone_gets_each_blob_from_the_promisor_that_has_it() {
    let repo = Repo::with(
        r#"git clone -q . ../fork
        (cd ../fork; on fix 'line a 5 fix; line b 5 fix')
        on main 'line a 25 main; line b 25 main'
        git config --global uploadpack.allowFilter true"#,
        r#"recipe "next" { base "main"; apply "fork/fix"; check "true"; }"#,
    );
    let clone = repo.clone_as("clone", "--filter=blob:none --no-checkout");
    clone.sh("git remote add fork file://$HOME/fork; git fetch -q --filter=blob:none fork");
    clone.build();
    assert_eq!(
        [clone.line("next:b", 5), clone.line("next:b", 25)],
        ["fix", "main"]
    );
}

#[test]
fn a_build_in_the_hook_of_our_own_push_fails_and_does_not_wait() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.sh(
        "git init -q --bare ../hub; git remote add origin ../hub; mkdir -p .git/hooks
        echo 'timeout 20 recipe build' >.git/hooks/pre-push; chmod +x .git/hooks/pre-push",
    );
    repo.recipe("build --push").exits(1).says("RECIPE_LOCKED");
    repo.sh("sed -i 's/timeout 20 recipe build/recipe plan/' .git/hooks/pre-push; recipe push");
}

#[test]
fn a_branch_is_continued_from_the_place_that_it_is_pushed_to() {
    let repo = Repo::with(
        TWO_TOPICS,
        r#"recipe "next" history="append" { base "main"; apply "one"; }"#,
    );
    repo.sh("git clone -q --bare . ../up; git init -q --bare ../fork
        git remote add origin ../up; git config remote.origin.pushurl ../fork");
    let fork = repo.at("../fork");
    repo.sh("recipe build --push");
    for options in ["", "--fetch"] {
        let published = fork.id("next");
        repo.sh(&format!(
            "commit Later; git branch -D next; recipe build --push {options}"
        ));
        assert_eq!(fork.id("next^"), published);
    }
}
