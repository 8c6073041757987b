//! A glob of branches in a step.

use crate::support::*;

fn features() -> Repo {
    Repo::with(
        "on features/b 'line a 25 b'; on features/a 'line a 5 a'; on other 'line b 5 other'",
        r#"recipe "features/all" { base "main"; merge "features/*"; }"#,
    )
}

fn merged(repo: &Repo) -> String {
    repo.sh("recipe build -q; git log --first-parent --reverse --format=%s main..features/all | cut -d\"'\" -f2 | xargs")
}

#[test]
fn a_glob_takes_every_branch_in_the_order_of_their_names_in_any_clone() {
    let repo = features();
    for _ in 0..2 {
        assert_eq!(merged(&repo), "features/a features/b");
    }
    for (name, options) in [("whole", ""), ("narrow", "--single-branch --depth=1")] {
        let clone = repo.clone_as(name, options);
        clone.write("Recipefile", repo.read("Recipefile"));
        clone.build();
        assert_eq!(clone.id("features/all"), repo.id("features/all"));
    }
    repo.recipe("remove features/all features/a")
        .exits(1)
        .says("a glob stands for it");
}

#[test]
fn the_lock_pins_which_branches_there_are() {
    let repo = features();
    repo.sh("recipe lock; on features/c 'line c 5 c'; git branch -qD features/a");
    repo.recipe("build --locked")
        .ok()
        .says("matches features/c too");
    assert_eq!(merged(&repo), "features/a features/b");
    repo.sh("recipe lock");
    assert_eq!(merged(&repo), "features/a features/b features/c");
    repo.sh("recipe update");
    assert_eq!(merged(&repo), "features/b features/c");
    repo.sh("git merge -q --no-edit features/b; recipe update; recipe prune --write; grep -qF 'features/*' Recipefile");
}

#[test]
fn a_glob_does_not_publish_what_this_clone_has_built_under_an_embargo() {
    let repo = features();
    repo.sh(
        r#"git init -q --bare ../origin; git remote add origin ../origin; cp Recipefile ../public
        on features/secret 'line c 5 secret'
        echo '
        topic "fix" push=#false { branch "features/secret"; }
        recipe "advisory" push=#false { base "main"; merge "fix"; }' >>Recipefile
        recipe build advisory; cp ../public Recipefile"#,
    );
    repo.recipe("build --push").exits(1).says("`fix`");
    repo.sh(r#"echo '
        topic "fix" { branch "features/secret"; }' >>Recipefile
        recipe build; cp ../public Recipefile; recipe build --push"#);
}

#[test]
fn a_variant_gets_a_branch_that_the_glob_does_not_match() {
    let repo = Repo::with(
        "git tag v1; on features/a 'line a 5 a'; on main 'line b 5 new'; git tag v2",
        r#"base "up" ref="v1"; base "lts" ref="v1"; recipe "r/{base}" { base "up" "lts"; merge "features/*"; }"#,
    );
    repo.sh("cp Recipefile ../old; recipe upgrade up=v2; cp ../old Recipefile; recipe build r/lts");
    assert_ne!(repo.line("r/lts:b", 5), "new");
}

#[test]
fn a_tag_does_not_take_the_place_of_the_branches() {
    let repo = features();
    repo.sh("git tag features/a-v1 features/a");
    repo.recipe("build").exits(2).says("both the tag");
    repo.sh(r#"printf '\ntopic "features/*"' >>Recipefile; recipe build"#);
    assert_eq!(repo.id("features/all^2"), repo.id("features/a"));
    assert_eq!(repo.id("features/all^"), repo.id("main"));
}

#[test]
fn a_branch_that_origin_has_deleted_stays_out_of_the_lock() {
    let repo = features();
    let clone = repo.clone_as("clone", "");
    clone.write("Recipefile", repo.read("Recipefile"));
    clone.sh("recipe lock");
    repo.sh("git branch -qD features/b");
    clone.sh("recipe update; recipe lock");
    assert_eq!(merged(&clone), "features/a");
}
