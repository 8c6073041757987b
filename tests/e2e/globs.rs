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
