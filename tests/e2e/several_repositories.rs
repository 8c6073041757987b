//! One upgrade for the repositories of a gclient checkout.

use crate::support::*;

/// `src` and `src/node` each have a patch that conflicts with `v2`, and `node` has a branch too.
fn checkout() -> Repo {
    let repo = Repo::empty();
    repo.sh(r#"for name in src src/node; do (
            git init -q -b main $name; cd $name; printf 'node\nshell\n' >.git/info/exclude
            seq 60 >io.c; echo $name >name; commit Start; git tag v1; on extra 'line io.c 40 extra'
            line io.c 5 new; commit Two; git tag v2
        ); done
        git init -q -b main src/shell; cd src/shell
        for name in chromium node; do mkdir -p patches/$name; fixline 5 >patches/$name/fix.patch; echo fix.patch >patches/$name/.patches; done
        echo '[{"patch_dir": "src/shell/patches/chromium", "repo": "src"}, {"patch_dir": "src/shell/patches/node", "repo": "src/node"},
            {"patch_dir": "src/shell/patches/mac", "repo": "src/mac"}]' >patches/config.json
        printf "vars = {\n  'chromium_version':\n    'v1',\n  'node_version':\n    'v1',\n}\n" >DEPS"#);
    repo.at("src/shell")
}

#[test]
fn bases_of_several_repositories_move_in_one_step_with_one_undo() {
    let repo = checkout();
    repo.recipe("init").ok().says("`mac` is commented out");
    repo.sh(r#"sed -i '/^repo "node"/,/^}/s/apply "patches"/& "extra"/' Recipefile; recipe lock; recipe build; commit Adopt"#);
    let extra = repo.at("../node").id("extra");
    let answer = "sed -i '/^<<<<<<</,/^>>>>>>>/cboth' .recipe/open/tree/io.c";
    repo.recipe("upgrade chromium:upstream=v2 node:upstream=v2")
        .exits(1)
        .says("conflict 1 of 2");
    repo.sh(&format!("{answer}; fails recipe continue; grep -q node .recipe/open/tree/name; git -C .. gc -q --prune=now; {answer}"));
    repo.recipe("continue")
        .ok()
        .says("chromium:upstream to v2, node:upstream to v2");
    assert_eq!(repo.sh("grep -c v2 DEPS; cat patches/*/fix.patch | grep -c +both; git -C .. for-each-ref refs/recipe/open"), "2\n2");
    assert_eq!(repo.at("../node").id("extra^"), repo.at("../node").id("v2"));
    repo.sh("recipe plan --locked; recipe undo");
    assert_eq!(
        (
            repo.sh("git status --short"),
            repo.at("../node").id("extra")
        ),
        (String::new(), extra)
    );
}

#[test]
fn a_revision_comes_from_a_pattern_in_a_file() {
    let repo = checkout();
    repo.sh("recipe init; recipe build; recipe plan --exit-code; sed -i 5s/v1/extra/ DEPS");
    repo.recipe("plan --exit-code")
        .exits(3)
        .says("stale  node:patched");
    repo.sh("echo \"'node_version': 'v2'\" >>DEPS");
    repo.recipe("plan").exits(2).says("matches 2 times in DEPS");
}
