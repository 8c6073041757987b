//! Conflicts, and resolving each of them once.

use crate::support::*;

fn resolve(repo: &Repo, arguments: &str, script: &str) {
    repo.open(&format!("resolve {arguments}")).sh(script);
    repo.recipe("continue").ok().says("recorded");
}

/// Replaces the conflict in `a` by the line `both`.
const BOTH: &str = "sed -i '/^<<<<<<</,/^>>>>>>>/cboth' a";
const SWAPPED: &str = r#"recipe "next" { base "main"; merge "two" "one"; }"#;

#[test]
fn plan_finds_every_conflict_and_who_it_is_with() {
    let script = "on one 'line a 15 one'
        on near 'line a 5 near'
        on two 'line a 15 two'
        on old 'line b 9 old'
        on gone 'sed -i 20,21d c'
        on late 'line c 20 late'
        git branch child two
        on main 'line b 9 moved'";
    let repo = Repo::with(
        script,
        r#"topic "child" { needs "two"; }
        recipe "next" { base "main"; merge "one" "near" "two" "child" "old" "gone" "late"; }"#,
    );
    let report = repo.recipe("plan --json").exits(1).json();
    assert_eq!(
        steps(&report),
        [
            "applied", "applied", "conflict", "skipped", "conflict", "applied", "conflict"
        ]
    );
    let found = |field| {
        column(&report["recipes"][0]["steps"], field)
            .into_iter()
            .filter(|it| it != "null")
            .collect::<String>()
    };
    assert_eq!(
        (found("paths"), found("with")),
        (
            r#"["a"]["b"]["c"]"#.to_owned(),
            r#"["one"]["main"]["gone"]"#.to_owned()
        )
    );
}

#[test]
fn the_worktree_has_markers_and_stages_and_survives_build_clean_and_gc() {
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    let worktree = repo.open("resolve");
    assert!(worktree.read("a").contains(
        "14\n<<<<<<< next\none\n||||||| common ancestor\n15\n=======\ntwo\n>>>>>>> two\n16\n"
    ));
    assert_eq!(
        worktree.sh("git status --porcelain
            for n in 1 2 3; do git show :$n:a | sed -n 15p; done"),
        "UU a\n15\none\ntwo"
    );
    repo.recipe("continue")
        .exits(1)
        .says("markers are left in a");
    worktree.sh(r#"echo new >new
        git -c mergetool.t.cmd='cp "$REMOTE" "$MERGED"' \
            -c mergetool.t.trustExitCode=true mergetool -y -t t"#);
    repo.sh("recipe build || true
        recipe clean
        git gc -q --prune=now");
    assert_eq!(repo.open("resolve").path, worktree.path);
    worktree.recipe("continue").ok().says("built  next");
    assert_eq!(repo.tree("next"), repo.tree_after("two", "echo new >new"));
    assert_eq!(
        repo.sh("git worktree list | wc -l
            git status --porcelain
            ls resolutions | cut -c1-8"),
        "1\ntwo--a--"
    );
}

#[test]
fn abort_of_an_untouched_worktree_leaves_no_trace() {
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    let traces = || {
        repo.sh("git worktree list
            git for-each-ref
            git status --porcelain
            ls . .git/worktrees .recipe/open 2>/dev/null || true")
    };
    let before = traces();
    repo.open("resolve");
    repo.recipe("edit one").exits(1).says("open already");
    repo.recipe("abort").ok();
    assert_eq!(traces(), before);
    repo.recipe("continue").exits(1).says("no worktree is open");
}

#[test]
fn continue_stops_at_the_next_conflict() {
    let repo = Repo::with(
        &format!("{RIVALS}; on three 'line a 15 three'"),
        r#"recipe "next" { base "main"; merge "one" "two" "three"; }"#,
    );
    repo.open("resolve").sh(BOTH);
    repo.at(repo.recipe("continue --json").exits(1).json()["worktree"]
        .as_str()
        .unwrap())
        .sh("grep -qx both a; git checkout -q --theirs a");
    assert_eq!(
        steps(&repo.recipe("continue --json").ok().json()),
        ["applied", "resolved", "resolved"]
    );
    assert_eq!(repo.line("next:a", 15), "three");
}

#[test]
fn one_resolution_serves_every_verb_order_release_and_clone() {
    let repo = Repo::with(
        &format!("{RIVALS}; mkpatch p/two.patch 'line a 15 two'"),
        MERGE_BOTH,
    );
    resolve(
        &repo,
        "",
        &format!(
            r"{BOTH}
            line a 25 also
            line b 9 elsewhere
            git mv c d
            chmod +x b
            printf '\0\r\n' >binary
            printf 'dos\r\n' >dos"
        ),
    );
    let resolved = repo.id("next");
    repo.sh("git branch release main
        on release '
            line a 13 near
            sed -i 1,3d a
            line b 7 near
            line c 1 moved
        '
        git checkout -q --detach next
        git merge -q release
        git tag expected
        git checkout -q main");
    let expected = repo.tree("expected");
    repo.sh("git tag -d expected; git branch -qD next");
    let clone = repo.clone_as("clone", "");
    assert_eq!(clone.id(&format!("{resolved}^{{tree}}")), "");
    clone.sh("sed -i 's/$/\\r/' resolutions/*");
    for steps in [
        "merge one two",
        "merge two one",
        "apply one two",
        "squash two one",
        "apply one; merge two",
    ] {
        clone.write(
            "Recipefile",
            format!("base main; recipe other {{ base release; {steps}; }}"),
        );
        assert_eq!(clone.build()["recipes"][0]["tree"], expected, "{steps}");
    }
    clone.write(
        "Recipefile",
        r#"topic "patch" { patch "p/two.patch"; }
        recipe "other" { base "main"; apply "one" "patch"; }"#,
    );
    assert_eq!(clone.build()["recipes"][0]["tree"], repo.tree(&resolved));
}

#[test]
fn conflicts_about_whole_files_are_resolved_in_either_order() {
    let pointer = |digit: &str| {
        format!(
            "mkdir -p m; git update-index --add --cacheinfo 160000,{},m",
            digit.repeat(id_digits())
        )
    };
    let setup = format!(
        "on main 'printf \"\\0\" >bin; ln -s x link; {}'",
        pointer("1")
    );
    let binary = ["printf \"\\0a\" >bin", "printf \"\\0b\" >bin"];
    for (one, two, fix) in [
        ("git rm -q a", "line a 5 two", "rm a"),
        ("git rm -q a", "line a 5 two", "line a 9 kept"),
        ("git mv a x", "git mv a y", "rm x; mv y z"),
        (
            "git mv a x; line x 5 one",
            "line a 5 two",
            "git checkout -q --ours x",
        ),
        (binary[0], binary[1], "git add bin"),
        (binary[0], binary[1], "printf '\\0c' >bin"),
        ("ln -sf y link", "ln -sf z link", "ln -sf w link"),
        (
            "echo file >n",
            "mkdir n; echo inner >n/i",
            "mv n~file n.txt",
        ),
        ("echo same >n", "echo same >n; chmod +x n", "chmod +x n"),
        (&pointer("2"), &pointer("3"), &pointer("4")),
        (&pointer("2"), &pointer("3"), &pointer("2")),
    ] {
        let repo = Repo::with(
            &format!("{setup}; on one '{one}; echo >1'; on two '{two}; echo >2'"),
            MERGE_BOTH,
        );
        resolve(&repo, "", fix);
        let tree = repo.tree("next");
        repo.write("Recipefile", SWAPPED);
        assert_eq!(
            repo.clone_as("clone", "").build()["recipes"][0]["tree"],
            tree,
            "{one}, {two}"
        );
        assert!(!fix.contains("4444") || repo.id("next:m") == "4".repeat(id_digits()));
    }
}

#[test]
fn a_resolution_is_never_used_for_other_sides_or_in_part() {
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    resolve(&repo, "", &format!("{BOTH}; line b 9 elsewhere"));
    repo.try_sh("on main 'line b 9 moved'; recipe build")
        .exits(1)
        .says("no longer apply");
    repo.try_sh(
        "on main 'line b 9 9'
        recipe build
        on two 'line a 15 other'
        recipe build",
    )
    .exits(1)
    .says("two conflicts with one");
    let repo = Repo::with("on one 'git rm -q a'; on two 'line a 5 two'", MERGE_BOTH);
    resolve(&repo, "", "rm a");
    repo.try_sh("on two 'line a 9 more'; recipe build").exits(1);
}

#[test]
fn an_edit_does_not_stray_to_a_place_that_looks_alike() {
    let repo = Repo::with(
        &format!("on main 'seq 30 | sed \"19s/.*/9/; 20s/.*/10/; 21s/.*/11/\" >b'; {RIVALS}"),
        MERGE_BOTH,
    );
    resolve(&repo, "", &format!("{BOTH}; line b 10 fixed"));
    repo.try_sh("on main 'line b 10 moved'; recipe build")
        .exits(1)
        .says("no longer apply");
}

#[test]
fn conflicts_that_were_resolved_apart_may_come_together() {
    let repo = Repo::with(
        "on one 'line a 15 one'
        on two 'line b 15 two'
        on big 'line a 15 big; line b 15 big'",
        r#"recipe "next" { base "main"; merge "big" "one" "two"; }"#,
    );
    repo.sh("cd $(recipe resolve)
        git checkout -q --theirs a
        recipe continue || true");
    resolve(&repo, "", "git checkout -q --theirs b");
    let tree = repo.tree("next");
    repo.write(
        "Recipefile",
        r#"recipe "next" { base "main"; merge "one" "two" "big"; }"#,
    );
    assert_eq!(repo.build()["recipes"][0]["tree"], tree);
}

#[test]
fn a_patch_shows_the_hunks_that_do_not_fit_in_place() {
    let repo = Repo::with(
        "mkpatch p/x.patch 'line a 3 fits; line a 15 mine; line a 27 loose'
        on main 'line a 15 moved; line a 25 context'",
        r#"topic "t" { patch "p/x.patch"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let worktree = repo.open("resolve");
    let shown = worktree.read("a");
    assert!(
        shown.starts_with("1\n2\nfits\n")
            && shown.contains(
                "14\n<<<<<<< next\nmoved\n||||||| common ancestor\n15\n=======\nmine\n>>>>>>> t\n16"
            )
            && shown.matches("<<<<<<<").count() == 2,
        "{shown}"
    );
    worktree.sh("git checkout -q --theirs a
        line a 25 context
        recipe continue");
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("main", "line a 3 fits; line a 15 mine; line a 27 loose")
    );
}

#[test]
fn a_fix_up_follows_its_topics_and_is_a_conflict_once_it_no_longer_applies() {
    let repo = Repo::with(
        r#"on main 'line a 1 old_name'
        on one 'line b 9 "call old_name"'
        on two 'line a 1 new_name'"#,
        MERGE_BOTH,
    );
    resolve(&repo, "next two", "line b 9 'call new_name'");
    let tree = repo.tree("next");
    assert_eq!(
        (repo.line("next:b", 9), repo.subjects("main..next").len()),
        ("call new_name".to_owned(), 2)
    );
    repo.write(
        "Recipefile",
        format!(
            r#"{SWAPPED}
            recipe "linear" {{ base "main"; apply "one" "two"; }}
            recipe "alone" {{ base "main"; merge "two"; }}"#
        ),
    );
    assert_eq!(
        column(&repo.build()["recipes"], "tree"),
        [tree.clone(), tree, repo.tree("two")]
    );

    repo.write("Recipefile", MERGE_BOTH);
    repo.try_sh("on one 'line b 9 \"call old_name twice\"'; recipe build")
        .exits(1)
        .says("fix-up of two no longer applies");
    resolve(
        &repo,
        "",
        "git checkout -q --theirs b; line b 9 'call new_name twice'",
    );
    assert_eq!(
        repo.sh("ls resolutions | wc -l; git show next:b | sed -n 9p"),
        "1\ncall new_name twice"
    );
}

#[test]
fn an_unrelated_resolution_redoes_no_work_and_names_do_not_collide() {
    let repo = Repo::with(&format!("{RIVALS}; on three 'line a 15 three'"), MERGE_BOTH);
    let (same, different, unrelated) = (
        repo.clone_as("same", ""),
        repo.clone_as("different", ""),
        repo.clone_as("unrelated", ""),
    );
    unrelated.write("Recipefile", MERGE_BOTH.replace("two", "three"));
    [
        (&repo, BOTH),
        (&same, BOTH),
        (&unrelated, BOTH),
        (&different, "git checkout -q --ours a; line a 15 neither"),
    ]
    .iter()
    .for_each(|(clone, fix)| resolve(clone, "", fix));
    repo.sh("diff -r resolutions ../same/resolutions
        cp ../unrelated/resolutions/* resolutions");
    let report = repo.build();
    assert_eq!(
        [
            statuses(&report),
            column(&report["recipes"][0]["steps"], "cached")
        ]
        .concat(),
        ["fresh", "true", "true"]
    );
    repo.try_sh("cp ../different/resolutions/* resolutions; recipe build")
        .exits(1)
        .says("disagree");
    resolve(&repo, "", BOTH);
    assert_eq!(repo.sh("ls resolutions | wc -l"), "2");
}

#[test]
fn a_damaged_or_newer_resolution_is_an_error_that_names_it() {
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    resolve(&repo, "", BOTH);
    let name = repo.sh("ls resolutions/*");
    let whole = repo.read(&name);
    for (text, message) in [
        (&whole[..whole.len() / 2], "damaged"),
        ("", "damaged"),
        (&whole.replace("both", "boss"), "checksum"),
        (&whole.replacen(" 1\n", " 9\n", 1), "newer"),
    ] {
        repo.write(&name, text);
        repo.recipe("plan").exits(2).says(&name).says(message);
    }
}

#[test]
fn learn_recovers_conflicts_and_amended_merges() {
    let script = format!(
        r#"{RIVALS}
        on three 'line b 1 three'
        git checkout -q -b published
        git merge -q --no-ff one
        git merge -q two || true
        {BOTH}
        commit "Merge branch 'two'"
        git merge -q --no-ff three
        line c 9 evil
        git commit -qa --amend --no-edit
        git checkout -q main"#
    );
    let repo = Repo::with(
        &script,
        r#"topic "renamed" { branch "three"; }
        recipe "next" { base "main"; merge "one" "two" "renamed"; }"#,
    );
    repo.recipe("learn main..published")
        .ok()
        .says("3 merges: 1 conflict, 1 fix-up");
    repo.recipe("learn main..published")
        .ok()
        .never_says("recorded");
    repo.sh("on three 'line b 30 more'");
    assert_eq!(steps(&repo.build()), ["applied", "resolved", "resolved"]);
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("published", "line b 30 more")
    );
}

const APPLY_ONE: &str = r#"recipe "next" { base "main"; apply "one"; }"#;

#[test]
fn a_fixup_that_the_topic_has_taken_in_is_not_applied_again() {
    let repo = Repo::with("on one 'printf \"%s\\n\" start } end >new'", APPLY_ONE);
    repo.open("resolve next one")
        .sh("printf '%s\\n' start } free } end >new; recipe continue");
    repo.sh("on one 'printf \"%s\\n\" top start } free } end >new'");
    repo.recipe("build --strict").ok();
    assert_eq!(repo.tree("next"), repo.tree("one"));
}

#[test]
fn a_fixup_is_not_taken_for_present_while_part_of_it_is_missing() {
    let repo = Repo::with(TWO_TOPICS, APPLY_ONE);
    repo.open("resolve next one")
        .sh("line b 5 fixed; echo new >new; recipe continue");
    repo.sh("on one 'line b 5 fixed; line b 9 more'");
    repo.recipe("build").exits(1).says("no longer applies");
}

#[test]
fn a_merge_in_which_git_loses_a_file_is_refused_by_its_path() {
    let repo = Repo::with(
        "on main 'mkdir -p d/e; seq 40 60 >d/c; seq 100 120 >d/e/in'
        on one 'mkdir m; git mv d/c m/c; git mv d/e/in m/e'
        on main 'git mv d/e/in x; rm -rf d/e; git mv x d/e; echo new >d/new'",
        r#"recipe "next" { base "main"; merge "one"; }"#,
    );
    let merged = repo.try_sh("git merge-tree --write-tree main one").out;
    let message = if merged.contains("\n000000 ") {
        "renames meet in m/e"
    } else {
        "conflicts with"
    };
    repo.recipe("build").exits(1).says(message);
}

#[test]
fn a_fixup_whose_topic_was_renamed_is_missed_aloud_and_kept() {
    let repo = Repo::with(TWO_TOPICS, APPLY_ONE);
    repo.open("resolve next one")
        .sh("line b 5 fixed; recipe continue");
    repo.sh("git branch -m one other; sed -i s/one/other/ Recipefile");
    repo.doubted()
        .says("is not used, because there is no such topic");
    repo.recipe("prune").ok().says("nothing to remove");
}

#[test]
fn fixups_and_edits_beside_a_conflict_stay_in_their_repository() {
    let recipe = r#"recipe "next" { base "main"; merge "one" "two"; }"#;
    let repo = Repo::with(
        &format!("{RIVALS}; cp -r . ../other"),
        &format!("{recipe}\nrepo \"other\" path=\"../other\" {{ {recipe}; }}"),
    );
    repo.open("resolve next").sh("git checkout -q --theirs a
        echo >private
        recipe continue");
    repo.open("resolve next one")
        .sh("echo >fixup; recipe continue");
    repo.recipe("build other:next").exits(1).says("conflict");
    repo.open("resolve other:next")
        .sh("git checkout -q --theirs a; recipe continue");
    repo.build();
    assert_eq!(
        repo.sh("git ls-tree --name-only next | xargs"),
        "a b c fixup private"
    );
    assert_eq!(repo.at("../other").tree("next"), repo.tree("two"));
}

#[test]
fn a_resolution_for_a_missing_file_is_not_used_where_the_file_was_renamed() {
    let repo = Repo::with(
        "git branch old
        on main 'seq 100 130 >net'
        mkpatch p/x.patch 'line net 15 fix'
        on main 'git mv net socket'",
        r#"topic "t" { patch "p/x.patch"; }
        recipe "on/{base}" { base "old" "main"; apply "t"; }"#,
    );
    repo.open("resolve on/old").sh("rm net; recipe continue");
    repo.recipe("build on/main")
        .exits(1)
        .says("socket seems to have the lines");
    repo.open("resolve on/main")
        .sh("rm net; line socket 15 fix; recipe continue");
    repo.build();
    assert_eq!(
        [repo.tree("on/old"), repo.line("on/main:socket", 15)],
        [repo.tree("old"), "fix".to_owned()]
    );
}

#[test]
fn resolve_names_a_conflict_in_what_a_merged_topic_needs() {
    let repo = Repo::with(
        "on one 'line a 5 one'
        mkpatch p/need.patch 'line a 5 two' one
        mkpatch p/top.patch 'line a 25 top'",
        r#"topic "need" { patch "p/need.patch"; }
        topic "top" { patch "p/top.patch"; needs "need"; }
        recipe "next" { base "main"; apply "one" "need"; merge "top"; }"#,
    );
    repo.recipe("resolve").ok().says("conflicts with");
}
