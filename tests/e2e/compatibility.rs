//! What users have written and stored has to open in every later release, and give the same ids.
//!
//! The files under `tests/fixtures/` are never changed. A new format version gets a new folder.

use crate::support::*;

/// The fixture's repository, as it was left after two builds.
fn version_1() -> Repo {
    let repo = Repo::empty();
    repo.sh("cp -r $PROJECT/tests/fixtures/v1/. .
        git fast-import --quiet <history
        mkdir .recipe
        mv stamps .recipe");
    repo
}

fn ids(repo: &Repo) -> String {
    repo.sh("git for-each-ref --format='%(objectname) %(refname)' refs/heads/built") + "\n"
}

#[test]
fn a_recipefile_with_its_lock_and_resolutions_gives_the_same_ids() {
    let repo = version_1();
    repo.sh(
        "git for-each-ref --format='delete %(refname)' refs/heads/built refs/recipe |
            git update-ref --stdin
        git branch -f one main
        rm -r .recipe
        recipe build --locked
        recipe verify",
    );
    assert_eq!(ids(&repo), repo.read("ids"));
}

#[test]
fn its_stamps_and_journal_still_open() {
    let repo = version_1();
    assert_eq!(
        repo.json("plan --pin main=one built/merged")["recipes"][0]["reasons"][0],
        "base main moved"
    );
    repo.recipe("diff built/applied").ok().says("base moved");
    repo.sh("recipe undo");
    assert_eq!(ids(&repo), repo.read("ids-before"));
    assert!(
        repo.read(".recipe/stamps/built/applied.stamp")
            .contains(&repo.id("built/applied"))
    );
}

#[test]
fn generated_commits_keep_their_format() {
    let script = format!(
        "{TWO_TOPICS}
        on three 'line b 1 x' First
        GIT_AUTHOR_NAME=Other on three 'line b 2 y' Second
        on four 'line c 1 z'
        mkpatch p/bare.patch 'line c 30 x'"
    );
    let repo = Repo::with(
        &script,
        r#"committer "Bot <bot@example.org>"
        topic "picked" { pick "four"; }
        topic "patch" { patch "p/bare.patch"; }
        topic "script" { run "echo >new"; }
        recipe "next" {
            base "main"
            merge "one"
            apply "two"
            squash "three"
            apply "picked" "patch" "script"
        }"#,
    );
    repo.build();
    assert_eq!(
        repo.sh("git log --first-parent --reverse --format=raw main..next") + "\n",
        include_str!("../fixtures/commits.txt")
    );
}

/// After a `build --push`, a `prune --write` and an `abort`.
fn version_2() -> Repo {
    let repo = Repo::empty();
    repo.sh("cp -r $PROJECT/tests/fixtures/v2/. .
        git fast-import --quiet <history
        git reset -q");
    repo
}

#[test]
fn a_journal_of_files_and_worktrees_still_opens() {
    let repo = version_2();
    repo.recipe("undo").ok().says("`recipe abort`");
    assert_eq!(repo.read(".recipe/open/tree/notes"), "work\n");
    repo.recipe("undo").ok().says("`recipe prune --write`");
    assert_eq!(repo.read("p/series"), "taken.patch\nours.patch\n");
    assert!(repo.read("p/taken.patch").contains("+taken"));
    repo.recipe("undo").ok().says("`recipe build --push`");
    assert_eq!(repo.id("next"), "");
}

#[test]
fn a_published_record_still_stops_an_outdated_push() {
    let repo = version_2();
    repo.sh("git clone -q --mirror . ../origin
        git remote add origin ../origin
        echo >other; git add other; git commit -q --amend -m 'Another history'
        : >p/series");
    repo.recipe("build --push")
        .exits(1)
        .says("which this build lacks");
}

#[test]
fn a_proposal_still_opens_and_keeps_its_mark() {
    let repo = Repo::empty();
    repo.sh("cp -r $PROJECT/tests/fixtures/v3/. .; git fast-import --quiet <history");
    repo.doubted().says("unreviewed-proposal");
    assert_eq!(repo.id("next"), repo.read("id").trim());
}

/// After a `build --push` with a shared cache, and an `upgrade` that is at the last of three
/// conflicts.
fn version_4() -> Repo {
    let repo = Repo::empty();
    repo.sh("cp -r $PROJECT/tests/fixtures/v4/. .
        git fast-import --quiet <history
        git init -q --bare ../origin
        git -C ../origin fast-import --quiet <origin
        git remote add origin ../origin");
    repo
}

#[test]
fn an_open_upgrade_goes_on_with_its_answers() {
    let repo = version_4();
    repo.sh("mkdir .recipe
        mv open .recipe
        git worktree add -q --detach .recipe/open/tree $(cat head)
        cd .recipe/open/tree
        git read-tree --empty
        git update-index --index-info <../../../index
        sed '/^<<<<<<</,/^>>>>>>>/c third answer' ../../../conflict >c
        cd ../../..
        recipe continue
        recipe build");
    assert!(repo.read("p/one.patch").contains("+first answer"));
    assert_eq!(repo.id("next"), repo.read("id").trim());
}

#[test]
fn a_shared_cache_still_saves_the_script() {
    let repo = version_4();
    repo.sh("git update-ref -d refs/heads/next; recipe build");
    assert_eq!(repo.id("next"), repo.at("../origin").id("next"));
    // That pass may have rested on a file that an earlier tree left behind.
    assert_eq!(repo.read("ran"), "check\n");
}

#[test]
fn the_inputs_in_a_published_record_still_tell_what_a_push_may_remove() {
    let repo = Repo::empty();
    repo.sh("git init -q --bare ../origin
        git -C ../origin fast-import --quiet <$PROJECT/tests/fixtures/v5/origin
        git remote add origin ../origin
        git pull -q --tags origin main
        git branch fix v1");
    repo.recipe("build --push").exits(1).says("`fix` lacks");
    repo.sh("git fetch -q origin fix:fix; git rm -q p/ours.patch; mkdir p; commit Drop");
    repo.recipe("build --push").ok().says("removes: ours");
}

#[test]
fn answers_still_answer_and_an_upgrade_that_has_asked_goes_on() {
    let repo = Repo::empty();
    repo.sh("cp -r $PROJECT/tests/fixtures/v6/. .; git fast-import --quiet <history; recipe build");
    assert_eq!(repo.id("next"), repo.read("id").trim());
    repo.sh("mv open .recipe; recipe resolve --accept; recipe continue; recipe build");
    assert!(!repo.has("p/later.patch") && repo.has("p/undone.patch"));
}

/// Version 7 of the record of an open upgrade says which answers it has been given, and when.
#[test]
fn an_answer_of_an_open_upgrade_can_still_be_taken_back() {
    let repo = Repo::empty();
    repo.sh("cp -r $PROJECT/tests/fixtures/v7/. .; git fast-import --quiet <history; mkdir .recipe; mv open .recipe");
    repo.recipe("undo")
        .ok()
        .says("took back `recipe resolve --accept`");
    repo.sh("recipe resolve --accept; recipe continue; recipe build");
    assert!(!repo.has("p/fix.patch"));
}

/// Version 8 has the version that a package is to get.
#[test]
fn an_open_upgrade_of_a_package_can_still_be_finished() {
    let repo = Repo::empty();
    repo.sh("cp -r $PROJECT/tests/fixtures/v8/. .; git fast-import --quiet <history; mkdir .recipe; mv open .recipe");
    repo.sh("recipe resolve --accept; recipe continue; recipe build");
    assert!(repo.read("w.spec").contains("Version: 2\nRelease: 1\n"));
}

/// Version 9 has a resolution with a note, a dismissed commit, and a backport with one of its two answers.
#[test]
fn a_shared_upgrade_can_still_be_joined() {
    let repo = Repo::empty();
    repo.sh(
        "cp -r $PROJECT/tests/fixtures/v10/. .; git fast-import --quiet <history
        git clone -q --mirror . ../origin; git remote add origin ../origin",
    );
    repo.recipe("upgrade --join")
        .exits(1)
        .says("25.patch) conflicts");
    repo.sh("recipe skip; recipe build");
    assert_eq!(
        [5, 15, 25].map(|it| repo.line("out:a", it)),
        ["both", "new15", "new25"]
    );
}

#[test]
fn an_open_backport_can_still_be_finished() {
    let repo = Repo::empty();
    repo.sh("cp -r $PROJECT/tests/fixtures/v9/. .; git fast-import --quiet <history; mkdir .recipe; mv open .recipe");
    repo.sh("fails recipe continue; recipe skip; recipe build; recipe missing --exit-code");
    let log = repo.sh("git log --format=%B lts..out");
    assert!(log.contains("[First note]") && log.contains("[Second note]"));
}
