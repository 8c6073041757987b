//! `refresh`, and the other ways in which a patch gets onto a base that it was not written for.

use crate::support::*;

fn recipefile(content: &str) -> String {
    format!("topic \"t\" {{ {content}; }}\nrecipe \"next\" {{ base \"main\"; apply \"t\"; }}")
}

/// Whatever tool wrote the patch, that tool would write the refreshed one.
#[test]
fn a_refreshed_patch_is_what_its_own_tool_would_write() {
    if lacks(&["quilt", "diff"]) {
        return;
    }
    let change = "sed -i 's/^15$/ours/' a sub/f; echo new >sub/new";
    let by_diff = "mkdir -p ~/d/x.orig ~/d/x
        cp -r a sub ~/d/x.orig
        cp -r a sub ~/d/x
        (cd ~/d/x; CHANGE; rm sub/new; cd ..; find . | xargs touch -d 2020-01-01
        diff -rp -U2 x.orig x || true)
        rm -r ~/d";
    let by_quilt = "export QUILT_PATCHES=~/q
        { quilt new x; quilt add a sub/f sub/new; CHANGE; quilt refresh --no-timestamps; } >&2
        cat ~/q/x
        rm -r .pc ~/q";
    for (tool, options) in [
        ("CHANGE; git add -A; git diff --cached", ""),
        (
            "CHANGE; git add -A; git diff --cached -U1 --no-prefix",
            "strip=0",
        ),
        ("CHANGE; git add -A; git diff --cached -R", "reverse=#true"),
        (
            "CHANGE; git add -A; git diff --cached --relative=sub",
            r#"directory="sub""#,
        ),
        ("CHANGE; git diff | sed 's/$/\\r/'; rm sub/new", ""),
        (by_diff, ""),
        (by_quilt, ""),
    ] {
        let repo = Repo::with(
            "on main 'mkdir sub p; { echo main; seq 30; } >sub/f'",
            &recipefile(&format!(r#"patch "p/x.patch" fuzz=1 {options}"#)),
        );
        let write = format!(
            "mkdir -p p; {{ printf 'Description: Ours\\n\\n'; {}; }} >p/x.patch; git reset -q --hard; git clean -qfd",
            tool.replace("CHANGE", change)
        );
        repo.sh(&format!(
            "{write}; recipe refresh --check; on main 'sed -i 3inew a sub/f'"
        ));
        repo.recipe("refresh --check").exits(1).says("p/x.patch");
        repo.sh("recipe refresh");
        let refreshed = repo.read("p/x.patch");
        repo.sh(&write);
        assert_eq!(refreshed, repo.read("p/x.patch"), "{tool}");
    }
}

#[test]
fn refresh_changes_no_other_release() {
    let repo = Repo::with(
        "git branch old; mkpatch p/x.patch 'line a 15 ours'; on main 'line a 12 new'",
        r#"topic "t" { patch "p/x.patch"; on "main" { patch "p/x.patch" fuzz=1; }; }
        recipe "r/{base}" { base "main" "old"; apply "t"; }"#,
    );
    let patch = repo.read("p/x.patch");
    repo.doubted();
    repo.recipe("refresh").exits(1).says("r/old");
    assert_eq!(repo.read("p/x.patch"), patch);
}

#[test]
fn patches_with_from_are_merged_edited_there_and_upgraded() {
    let repo = Repo::with(
        "git tag v1
        mkpatch p/x.patch 'line a 15 ours'
        on main 'git mv a moved; line moved 13 new'
        git tag v2
        on main 'sed -i 1inew moved'
        git tag v3
        git branch -f old v2",
        &recipefile(r#"patch "p/x.patch" from="v1""#).replace("main", "old"),
    );
    repo.sh("recipe lock; recipe build --locked");
    assert_eq!(repo.line("next:moved", 15), "ours");
    repo.recipe("edit t").ok().says("where it starts");
    repo.at(".recipe/open/tree")
        .sh("line a 15 better; git commit -qa --amend --no-edit");
    repo.sh("recipe continue; recipe upgrade old=v3; recipe build --locked");
    assert_eq!(repo.line("next:moved", 16), "better");
    assert!(repo.read("Recipefile").contains(r#"from="v3""#));

    repo.sh("sed -i 's/from=\"v3\"/from=\"v1\"/' Recipefile");
    repo.recipe("plan")
        .exits(1)
        .says("does not apply to its `from`");
}

#[test]
fn a_patch_that_names_its_blob_merges_as_git_am_does() {
    for upstream in [
        "git mv a moved",
        "echo \"a merge=union\" >.gitattributes; line a 15 theirs",
        "echo \"a -merge\" >.gitattributes; line a 13 near",
    ] {
        let repo = Repo::with(
            &format!(
                "on fix 'line a 15 ours; line b 1 ours'
                git format-patch -q -1 -o p fix
                on main '{upstream}'"
            ),
            &recipefile(r#"patch "p/*.patch""#),
        );
        let by_git = repo.try_sh("git checkout -qb am main; git am -q -3 p/*.patch");
        assert_eq!(
            repo.recipe("build").code == 0,
            by_git.code == 0,
            "{upstream}"
        );
        if by_git.code == 0 {
            assert_eq!(repo.tree("next"), repo.tree("am"), "{upstream}");
        }
    }
}

#[test]
fn plan_tells_a_conflict_of_its_own_from_one_that_follows() {
    let script = "on t 'line a 15 ours' First
        on t 'line a 15 more' Follows
        on t 'line b 15 ours' Own
        on t 'line c 15 taken' Taken
        on t 'echo >new' Clean
        git format-patch -q -o p main..t
        on main 'line a 15 theirs; line b 15 theirs; line c 15 taken'";
    for content in [r#"patch "p/*.patch""#, r#"branch "t""#] {
        let repo = Repo::with(script, &recipefile(content));
        let changes = &repo.json("plan")["recipes"][0]["steps"][0]["changes"];
        let expected = ["conflict", "pending", "conflict", "landed", "applied"];
        assert_eq!(column(changes, "status"), expected, "{content}");
        assert!(changes[1]["follows"].as_str().unwrap().contains("First"));
        repo.recipe("plan").exits(1).says("has a conflict in b");
        repo.recipe("prune").ok().says("nothing to remove");
    }
}

#[test]
fn merges_are_kept_as_by_git_and_so_is_what_their_author_did() {
    let repo = Repo::with(
        "git branch start
        on side 'line a 15 side'
        on other 'line b 5 other'
        on t 'line a 15 own'
        git checkout -q t
        git merge -q side || sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a
        commit Resolved
        git merge -q --no-commit other
        line c 5 amended
        commit Amended
        git checkout -q main",
        &recipefile(r#"branch "t" merges=#true"#),
    );
    repo.build();
    assert_eq!(repo.id("next"), repo.id("t"));
    repo.sh("on main 'line a 1 new'");
    repo.recipe("build --strict")
        .ok()
        .says("2 merges, 3 commits");
    assert_eq!(repo.tree("next"), repo.tree_after("t", "line a 1 new"));
    assert_eq!(repo.subjects("main..next"), repo.subjects("start..t"));
    assert_eq!(repo.id("next^2^"), repo.id("main"));
    repo.fsck();
}

#[test]
fn skip_leaves_a_change_out_in_resolve_and_in_edit() {
    let script = "git branch old
        mkpatch p/1.patch 'line a 15 ours; line c 1 ours'
        mkpatch p/2.patch 'line b 15 ours'
        on main 'line a 15 theirs'";
    let releases = r#"topic "t" { patch "p/*.patch"; }
        recipe "r/{base}" { base "main" "old"; apply "t"; }"#;
    for open in ["resolve", "edit t"] {
        let repo = Repo::with(script, releases);
        let tree = repo.open(open);
        assert!(!tree.read("a").contains("bench"));
        repo.recipe("skip").ok();
        repo.sh("git branch -qD r/main || true");
        repo.recipe("build").ok().says("1 patch");
        assert_eq!(
            repo.tree("r/main"),
            repo.tree_after("main", "line b 15 ours")
        );
        assert_eq!(repo.line("r/old:a", 15), "ours");
    }
}

#[test]
fn a_pick_is_backported_with_edit() {
    let repo = Repo::with(
        "git branch old; on main 'line a 15 new'; on fix 'line a 15 fixed' Fix",
        r#"topic "t" { pick "fix"; }
        recipe "r/{base}" { base "main" "old"; apply "t"; }"#,
    );
    repo.open("edit t --on old")
        .sh("git checkout -q --theirs a");
    repo.sh("recipe continue; recipe build");
    assert_eq!(repo.line("r/old:a", 15), "fixed");
    assert!(repo.sh("git log -1 r/old").contains(&repo.id("fix")));
}

#[test]
fn an_exported_patch_keeps_its_header_and_gets_no_author() {
    let repo = Repo::with(
        "mkpatch p/x.patch 'line a 15 ours'
        sed -i '1iDescription: Ours\\nForwarded:   no\\n' p/x.patch",
        &recipefile(r#"patch "p/x.patch"; run "echo >made""#),
    );
    repo.sh("recipe export --to out; cmp p/x.patch out/x.patch; fails grep -r From: out");
}

#[test]
fn a_fuzz_that_leaves_no_context_is_never_advised() {
    let repo = Repo::with(
        "mkpatch p/x.patch 'sed -i 15aours a'; on main 'sed -i 13,18s/$/x/ a'",
        &recipefile(r#"patch "p/x.patch""#),
    );
    repo.recipe("plan").exits(1).never_says("fuzz=");
}

#[test]
fn a_command_takes_the_only_recipe_and_build_points_to_plan() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.sh("recipe remove two; recipe add two; recipe log; recipe diff; recipe checkout");
    repo.recipe("build --dry-run").exits(2).says("recipe plan");
    repo.write(
        "Recipefile",
        format!(r#"{MERGE_BOTH}; recipe "seen" {{ base "next"; }}"#),
    );
    repo.recipe("log").exits(2).says("name one of next, seen");
}

#[test]
fn hunks_without_new_line_numbers_apply_both_ways_and_keep_their_form() {
    let repo = Repo::with(
        "",
        r#"topic "t" { patch "p/1.patch"; }
        topic "back" { patch "p/1.patch" reverse=#true; }
        recipe "next" { base "main"; apply "t"; }
        recipe "undone" { base "next"; apply "back"; }"#,
    );
    let patch = "--- a/a\n+++ b/a\n@@ -4,2 +_,3 @@\n 4\n+new\n 5\n@@ -20,3 +_,2 @@\n 20\n-21\n 22\n\
        --- /dev/null\n+++ b/d\n@@ -1,0 +_,1 @@\n+d\n";
    repo.write("p/1.patch", patch);
    repo.recipe("build -vv").ok().never_says("offset");
    assert_eq!(repo.tree("undone"), repo.tree("main"));

    repo.sh("sed -i '/back/d' Recipefile; on main 'sed -i 1d a'; recipe refresh; recipe build");
    let moved = patch.replace("-4,", "-3,").replace("-20,", "-19,");
    assert_eq!(repo.read("p/1.patch"), moved);
    repo.sh("recipe export next --to out");
    assert_eq!(
        repo.tree_after("main", "patch -p1 <out/1.patch"),
        repo.tree("next")
    );
}

#[test]
fn a_name_may_leave_its_directory_but_not_the_tree() {
    let repo = Repo::with(
        "on main 'mkdir src; echo x >src/f'",
        r#"topic "t" { patch "p/1.patch" strip=0 directory="src"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let patch = "--- ../a.orig\n+++ ../a\n@@ -1,3 +1,3 @@\n 4\n-5\n+five\n 6\n";
    repo.write("p/1.patch", patch);
    repo.sh("recipe refresh; recipe build");
    assert_eq!(repo.line("next:a", 5), "five");
    assert_eq!(repo.read("p/1.patch"), patch.replace("1,3", "4,3"));
    repo.write("p/1.patch", patch.replace("../", "../../"));
    repo.recipe("build").exits(1).says("leaves the tree");
}
