//! An open upgrade: going on from a stop, and going back to one.

use crate::support::*;

const BRANCH: &str = r#"base "up" ref="v1"; recipe "next" { base "up"; apply "t"; }"#;

/// Each of `one`, `two` and `three` conflicts with `v2`, and `calm` between them does not.
fn stopped() -> Repo {
    let repo = Repo::with(
        "git tag v1
        mkpatch p/one.patch 'line a 5 ours'
        mkpatch p/calm.patch 'line c 5 ours; echo >new'
        mkpatch p/two.patch 'line b 5 ours'
        mkpatch p/three.patch 'line a 25 ours'
        printf '%s.patch\n' one calm two three >p/series
        on main 'line a 5 theirs; line b 5 theirs; line a 25 theirs; echo >same'
        git tag v2",
        r#"base "up" ref="v1"
        topic "t" { series "p/series"; }
        recipe "next" { base "up"; apply "t"; }"#,
    );
    repo.build();
    repo.recipe("upgrade up=v2")
        .exits(1)
        .says("conflict 1 of 3");
    repo
}

fn resolve(repo: &Repo, file: &str, text: &str) {
    repo.sh(&format!(
        "sed -i '/^<<<<<<</,/^>>>>>>>/c{text}' .recipe/open/tree/{file}"
    ));
}

#[test]
fn the_next_stop_touches_only_the_files_that_differ() {
    let repo = stopped();
    let tree = repo.at(".recipe/open/tree");
    let same = tree.sh("stat -c '%i %z' same");
    repo.recipe("skip").exits(1).says("conflict 2 of 3");
    assert_eq!(tree.sh("git status --short"), "UU b");
    assert!(tree.has("new") && !tree.read("a").contains("<<<"));
    resolve(&repo, "b", "both");
    repo.recipe("continue").exits(1).says("conflict 3 of 3");
    assert_eq!(tree.sh("git status --short"), "UU a");
    assert_eq!(tree.sh("stat -c '%i %z' same"), same);
}

#[test]
fn skip_keeps_an_edit_that_left_the_size_and_time_of_its_file() {
    let repo = stopped();
    repo.at(".recipe/open/tree")
        .sh("cp -p c ~/c; line c 1 X; touch -r ~/c c; echo >notes");
    repo.recipe("skip").exits(1).says("refs/recipe/aborted/1");
    assert_eq!(repo.line("refs/recipe/aborted/1:c", 1), "X");
}

#[test]
fn it_goes_on_without_its_caches_and_sees_a_patch_that_has_changed() {
    let repo = stopped();
    repo.sh("rm -r .recipe/cache");
    repo.recipe("skip").exits(1).says("conflict 2 of 3");
    repo.sh("sed -i s/ours/mine/ p/three.patch");
    repo.recipe("skip").exits(1).says("conflict 3 of 3");
    assert!(repo.read(".recipe/open/tree/a").contains("mine"));
}

#[test]
fn undo_takes_back_each_answer_and_no_earlier_build() {
    let repo = stopped();
    let built = repo.id("next");
    resolve(&repo, "a", "mistake");
    repo.sh("fails recipe continue; fails recipe skip");
    let listed = repo.json("undo --list");
    assert_eq!(
        column(&listed["commands"], "command"),
        ["skip", "continue", "build --json"]
    );

    resolve(&repo, "a", "half done");
    repo.recipe("undo")
        .ok()
        .says("took back `recipe skip`")
        .says("two.patch");
    assert_eq!(repo.line("refs/recipe/aborted/1:a", 25), "half done");
    repo.recipe("undo --redo").exits(1).says("nothing to redo");
    repo.recipe("undo").ok().says("took back `recipe continue`");
    repo.recipe("undo").exits(1).says("no answer to take back");
    assert_eq!(repo.id("next"), built);

    repo.sh("sed -i s/mistake/right/ .recipe/open/tree/a");
    repo.sh("fails recipe continue; fails recipe skip; recipe skip; recipe build");
    assert_eq!(repo.line("next:a", 5), "right");
}

#[test]
fn undo_takes_back_a_build_that_came_after_the_last_answer() {
    let repo = stopped();
    repo.sh("fails recipe skip; git branch -D next; recipe build");
    repo.recipe("undo").ok().says("took back `recipe build`");
    repo.recipe("undo").ok().says("took back `recipe skip`");
}

/// An upgrade whose one doubt has been answered.
fn answered() -> Repo {
    let repo = Repo::with(
        "git tag v1; mkpatch p/fix.patch 'line a 5 fixed'
        on main 'line a 5 fixed'; on main 'line a 5 reworked'; git tag v2",
        r#"base "up" ref="v1"
        topic "t" { patch "p/fix.patch"; }
        recipe "next" { base "up"; apply "t"; }"#,
    );
    repo.sh("fails recipe upgrade up=v2; recipe resolve --accept");
    repo
}

#[test]
fn the_answers_of_a_copied_upgrade_are_written_to_the_copy() {
    let repo = answered();
    repo.sh("cp -a . ../copy; cd ../copy; recipe continue; recipe build");
    assert!(repo.has("p/fix.patch") && !repo.has("resolutions"));
}

#[test]
fn undo_takes_back_the_answers_to_doubts() {
    let repo = answered();
    repo.recipe("undo")
        .ok()
        .says("took back `recipe resolve --accept`");
    repo.recipe("continue").exits(1).says("doubt");
}

#[test]
fn undo_leaves_the_build_of_another_project_alone() {
    let repo = Repo::new();
    repo.sh(TWO_TOPICS);
    for name in ["one", "two"] {
        let recipe = format!(r#"recipe "out/{name}" {{ base "main"; merge "{name}"; }}"#);
        repo.write(&format!("{name}/Recipefile"), recipe);
        repo.recipe(&format!("-C {name} build")).ok();
    }
    repo.recipe("-C one undo").ok();
    assert_eq!(repo.sh("git branch --list 'out/*'").trim(), "out/two");
    repo.recipe("-C one undo").exits(1).says("nothing to undo");
}

#[test]
fn continue_inside_a_copied_worktree_goes_on_in_the_copy() {
    let repo = stopped();
    repo.sh("cp -a . ../copy; cd ../copy/.recipe/open/tree; fails recipe skip; fails recipe skip; recipe skip");
    assert_eq!(repo.at("../copy").read("p/series"), "calm.patch\n");
    assert!(repo.has("p/one.patch"));
    assert_eq!(
        repo.at(".recipe/open/tree").sh("git status --short"),
        "UU a"
    );
}

#[test]
fn an_answer_that_a_changed_topic_has_no_use_for_is_kept() {
    let repo = stopped();
    repo.recipe("skip").exits(1);
    resolve(&repo, "b", "precious");
    repo.try_sh("sed -i s/^+ours/+other/ p/two.patch; recipe continue")
        .says("refs/recipe/aborted/1");
    assert_eq!(repo.line("refs/recipe/aborted/1:b", 5), "precious");
}

#[test]
fn a_worktree_that_was_removed_comes_back_with_its_conflict() {
    let repo = stopped();
    repo.sh("fails recipe skip; rm -r .recipe/open/tree; recipe abort; recipe undo");
    repo.recipe("continue").exits(1).says("markers");
}

#[test]
fn an_upgrade_goes_on_in_a_worktree_that_git_has_forgotten() {
    let repo = stopped();
    resolve(&repo, "a", "both");
    repo.sh("cd ..; mv repo moved; mkdir repo; git -C moved worktree prune");
    let repo = repo.at("../moved");
    repo.recipe("continue").exits(1).says("conflict 2 of 3");
    repo.sh("fails recipe skip; recipe skip; recipe build");
    assert_eq!(repo.line("next:a", 5), "both");
}

#[test]
fn a_skipped_merge_is_listed_with_its_side_and_a_goal_that_has_moved_is_told() {
    let repo = Repo::with(
        "git tag v1; on t 'line a 5 one' One; on side 'line b 5 side' Side
        git checkout -q t; git merge -q --no-commit side; line c 5 amended; commit Merge
        on main 'line c 5 theirs'",
        r#"base "up" ref="v1"; recipe "next" { base "up"; merge "t"; }"#,
    );
    repo.sh("fails recipe upgrade up=main; on main 'line c 25 later'");
    repo.recipe("skip")
        .ok()
        .says("Skipped:\n- t: Side")
        .says("`main` has moved on");
}

#[test]
fn each_stop_has_the_files_and_the_index_that_a_checkout_of_it_gives() {
    let between = [
        "line c 5 ours; chmod +x b; mkdir -p x/y; echo >x/y/-new",
        "git rm -q x/y/-new; chmod -x b",
        "ln -s c link",
        "echo '*.txt eol=crlf' >.gitattributes",
        "echo one >notes.txt",
        "git rm -q .gitattributes",
        "git rm -q c; mkdir c; echo >c/inner",
    ];
    let mut script = "git tag v1; printf '\\0' >blob; commit Blob; git tag -f v1; git branch t
        on t 'printf \"\\0ours\" >blob'\n"
        .to_owned();
    for (number, change) in (1..).zip(between) {
        let line = 4 * number;
        script += &format!("on t \"{change}\"; on t 'line a {line} ours'\n");
        script += &format!("on main 'line a {line} theirs'\n");
    }
    script += "on main 'printf \"\\0theirs\" >blob'; git tag v2";
    let repo = Repo::with(&script, BRANCH);
    repo.recipe("upgrade up=v2").exits(1).says("blob");
    let tree = repo.at(".recipe/open/tree");
    let listing = "find . -name .git -prune -o -printf '%p %y %m\\n' -type f ! -name a -exec cksum {} ';' | sort";
    for change in between {
        repo.recipe("skip").exits(1);
        // Plumbing reads no file whose times the index has wrong.
        let differing =
            "git diff-files --name-only | uniq; git diff-index --cached --name-only HEAD";
        assert_eq!(tree.sh(differing), "a\na", "{change}");
        assert_eq!(tree.sh("git ls-files --unmerged | wc -l"), "3", "{change}");
        let checkout = "rm -rf ~/copy; git worktree add -qf --detach ~/copy; cd ~/copy";
        assert_eq!(
            tree.sh(listing),
            tree.sh(&format!("{checkout}; {listing}")),
            "{change}"
        );
    }
}

#[test]
fn a_skipped_conflict_about_a_removed_file_leaves_nothing_in_the_index() {
    let repo = Repo::with(
        "git tag v1; on t 'line b 5 ours'; on t 'line a 5 ours'
        on main 'git rm -q b; line a 5 theirs'; git tag v2",
        BRANCH,
    );
    repo.sh("fails recipe upgrade up=v2; fails recipe skip");
    let tree = repo.at(".recipe/open/tree");
    assert_eq!(
        tree.sh("git status --short; git ls-files --resolve-undo"),
        "UU a"
    );
}

#[test]
fn attributes_from_another_tree_convert_nothing() {
    let repo = stopped();
    repo.sh("recipe abort; on crlf 'echo \"* eol=crlf\" >.gitattributes'
        git config attr.tree crlf; fails recipe upgrade up=v2
        GIT_ATTR_SOURCE=crlf fails recipe skip");
    assert_eq!(repo.sh("fails grep -rl $'\r' .recipe/open/tree"), "");
}

#[test]
fn work_that_is_only_in_the_index_is_kept() {
    for command in ["fails recipe skip", "recipe abort"] {
        let repo = stopped();
        let staged = repo
            .at(".recipe/open/tree")
            .sh("cp c ~/c; echo precious >c; git add c; cp ~/c c; git rev-parse :c");
        repo.sh(command);
        assert!(
            repo.sh("git rev-list --objects refs/recipe/aborted/1")
                .contains(&staged),
            "{command}"
        );
    }
}
