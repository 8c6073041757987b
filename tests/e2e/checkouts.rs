//! The checkouts of commands and the worktrees for people behave as git's own do.

use crate::support::*;

const BATCH: &str = r#"echo '*.bat text eol=crlf' >.gitattributes
    seq 30 | sed 's/$/\r/' >run.bat
    commit Batch"#;

fn with_topic(script: &str, content: &str) -> Repo {
    Repo::with(
        script,
        &format!("topic \"t\" {{ {content}; }}\nrecipe \"next\" {{ base \"main\"; apply \"t\"; }}"),
    )
}

#[track_caller]
fn assert_clone_is_clean(repo: &Repo) {
    let status = repo.sh("rm -rf ../fresh; git clone -q -b next . ../fresh; cd ../fresh; touch -d tomorrow *; git status -s");
    assert_eq!(status, "");
}

#[test]
fn a_check_can_describe_read_history_and_fetch_submodules() {
    let repo = Repo::with(
        "git clone -q . ../lib
        git submodule -q add ../lib lib; commit Lib
        on main 'line a 1 older'; on main 'line a 1 newer'
        git tag -am v1 v1
        on one 'line b 1 one'
        git config uploadpack.allowFilter true",
        r#"recipe "next" { base "v1"; merge "one"
            check "git describe | grep ^v1-2- && git log -p | grep -x .older"
            check "git submodule update --init && test -f lib/a"
        }"#,
    );
    repo.clone_as("partial", "--filter=blob:none").build();
}

#[test]
fn a_base_from_a_remote_brings_its_tag_and_its_url_and_leaves_no_password() {
    let repo = Repo::with("git tag -am v1 v1", "");
    let url = crate::ci::serve(&repo).replace("//", "//user:secret@");
    repo.sh("git init -q ../packaging");
    let packaging = repo.at("../packaging");
    packaging.write(
        "Recipefile",
        format!(
            r#"remote "up" url="{url}/repo"
            base "b" remote="up" ref="v1"
            recipe "next" {{ base "b"; check "git describe | grep -x v1 && git ls-remote -q origin"; }}"#
        ),
    );
    packaging.build();
    packaging.try_sh("grep -r secret .recipe").exits(1);
}

#[test]
fn a_script_sees_and_stores_what_the_attributes_say_whatever_the_user_has_set() {
    let script = r##"run #"grep -c "$(printf '\r')" run.bat a >counts; printf 'new\r\n' | tee new.bat >>b"#"##;
    let repo = with_topic(BATCH, script);
    repo.sh("echo '* text' >~/attributes
        git config --global core.attributesFile ~/attributes
        git config core.autocrlf true
        recipe build
        git config --global --unset core.attributesFile");
    assert_eq!(repo.sh("git show next:counts"), "run.bat:30\na:0");
    assert_eq!(
        repo.sh("git show next:new.bat next:b | grep new | cat -v"),
        "new\nnew^M"
    );
    assert_clone_is_clean(&repo);
}

#[test]
fn a_file_that_nobody_touched_stays_though_its_blob_ignores_the_attributes() {
    let repo = with_topic(
        r"printf 'a\r\nb\r\n' >whole.bat; printf 'a\r\nb\n' >mixed.bat; commit Raw
        echo '*.bat text eol=crlf' >.gitattributes; git add .gitattributes; git commit -qm Attributes",
        r#"run "touch -d tomorrow *.bat; echo >new""#,
    );
    repo.build();
    assert_eq!(repo.sh("git diff --name-only main next"), "new");
    let worktree = repo.open("resolve next t");
    worktree
        .sh("touch -d tomorrow *.bat; echo more >new; recipe continue; cd ~/repo; recipe build");
    assert_eq!(repo.sh("git diff --name-only main next"), "new");
}

#[test]
fn a_kept_checkout_follows_a_change_of_attributes() {
    let repo = Repo::with(
        "true",
        r#"recipe "next" { base "main"; check "wc -c <a >>$HOME/sizes"; }"#,
    );
    repo.sh("recipe build; on main 'echo a eol=crlf >.gitattributes'; recipe build");
    assert_eq!(repo.read("../sizes"), "81\n111\n");
}

#[test]
fn a_patch_from_a_checkout_with_crlf_gives_the_tree_that_git_gives() {
    for attributes in [
        "*.bat text eol=crlf",
        "*.bat eol=crlf",
        "*.bat text=auto eol=crlf",
        "*.bat -text",
    ] {
        let repo = with_topic(
            &BATCH.replace("*.bat text eol=crlf", attributes),
            r#"patch "p/1.patch""#,
        );
        repo.sh(r"mkdir p; sed 's/^15/changed/' run.bat >../new
            diff -u --label a/run.bat --label b/run.bat run.bat ../new >p/1.patch || true");
        if !attributes.contains("auto") {
            repo.sh(
                "diff -u --label /dev/null --label b/new.bat /dev/null ../new >>p/1.patch || true",
            );
        }
        repo.build();
        assert_eq!(
            repo.tree("next"),
            repo.tree_after("main", "git apply p/1.patch"),
            "{attributes}"
        );
        assert_clone_is_clean(&repo);
        repo.sh("git merge -q next");
        assert_eq!(steps(&repo.build()), ["landed"], "{attributes}");
    }
}

#[test]
fn an_archive_of_a_commit_gives_its_tree_again() {
    let repo = Repo::with(
        &format!("{BATCH}; git archive --prefix=top/ -o ../top.tar main"),
        "base \"b\" archive=\"../top.tar\"\nrecipe \"next\" { base \"b\"; }",
    );
    repo.build();
    assert_eq!(repo.tree("next"), repo.tree("main"));
}

#[test]
fn a_worktree_is_whole_whatever_the_clone_leaves_out_or_recurses_into() {
    for setting in [
        "git sparse-checkout set --sparse-index in",
        "git config core.sparseCheckout true; echo /in/ >.git/info/sparse-checkout; git read-tree -mu HEAD",
        "git config submodule.recurse true",
    ] {
        let repo = Repo::with(
            "git clone -q . ../lib; git submodule -q add ../lib lib
            mkdir in far; seq 3 | tee in/f far/f >far/g; commit Folders
            on one 'line far/f 2 one'; on two 'line far/f 2 two'",
            MERGE_BOTH,
        );
        repo.sh(setting);
        let worktree = repo.open("resolve");
        worktree.sh("echo both >far/f; git add far/f; git checkout-index -af; test -f far/g; recipe continue");
        repo.sh("recipe build; test -f $(recipe checkout next)/far/g");
        assert_eq!(repo.sh("git show next:far/f"), "both", "{setting}");
    }
}

#[test]
fn a_worktree_that_is_linked_by_relative_paths_is_removed_whole() {
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    repo.sh("worktree=$(recipe resolve)
        cd .git/worktrees/*
        realpath --relative-to=. $worktree/.git >gitdir
        cd ~/repo
        recipe abort");
    assert!(!repo.has(".git/worktrees"));
}

#[test]
fn the_users_hooks_do_not_run_in_a_script() {
    let repo = Repo::with(
        "mkdir ~/hooks; echo 'echo hooked >>a' >~/hooks/post-checkout; chmod +x ~/hooks/*
        git config --global core.hooksPath ~/hooks",
        r#"topic "t" { run "git checkout -- b; echo new >new"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.build();
    assert_eq!(repo.sh("git diff --name-only main next"), "new");
}

#[test]
fn ignore_stat_hides_no_edit_of_a_resolution() {
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    repo.sh("git config core.ignoreStat true");
    repo.open("resolve")
        .sh("seq 30 >a; line a 15 both; line b 1 too; recipe continue");
    repo.build();
    assert_eq!(
        [repo.line("next:a", 15), repo.line("next:b", 1)],
        ["both", "too"]
    );
}

#[test]
fn the_users_attributes_and_filters_stay_out_of_a_resolution() {
    for (setup, stored) in [
        ("echo '* text' >.git/info/attributes", "both\r\n"),
        ("git config filter.own.clean 'tr a-z A-Z'", "both\r\n"),
        (
            "git config filter.own.clean 'tr a-z A-Z'; git config filter.own.smudge 'tr A-Z a-z'",
            "BOTH\r\n",
        ),
    ] {
        let repo = Repo::with(
            "echo 'a filter=own' >.gitattributes; commit Filter
            on one 'echo ONE >a'; on two 'echo TWO >a'",
            MERGE_BOTH,
        );
        repo.sh(setup);
        repo.open("resolve")
            .sh(r"printf 'both\r\n' >a; recipe continue");
        repo.build();
        assert_eq!(
            repo.try_sh("git cat-file blob next:a").out,
            stored,
            "{setup}"
        );
    }
}

#[test]
fn an_edit_is_refused_if_the_users_settings_took_the_crlf_out() {
    let repo = Repo::with(
        r"sed -i 's/$/\r/' a; commit Dos; on one 'sed -i s/^5/one/ a'
        echo '* text' >~/attributes; git config core.attributesFile ~/attributes",
        r#"recipe "next" { base "main"; apply "one"; }"#,
    );
    let worktree = repo.open("edit one");
    worktree.sh("sed -i s/one/uno/ a; touch -d '1 minute ago' a; git commit -qa --amend --no-edit");
    repo.recipe("continue").exits(1).says("CRLF into LF");
    worktree.sh(
        "git update-index --cacheinfo 100644 $(git hash-object -w --no-filters a) a
        git commit -q --amend --no-edit",
    );
    repo.sh("recipe continue");
    assert_eq!(repo.sh("git diff --numstat main one"), "1\t1\ta");
}

const CONVERTING: &str = r"printf '*.c ident\n*.l1 working-tree-encoding=ISO-8859-1\n' >.gitattributes
    echo '$Id$' >id.c; printf 'caf\351\n' >text.l1; commit Attributes";

#[test]
fn an_archive_is_stored_without_ids_and_in_utf8() {
    let repo = Repo::with(
        &format!("{CONVERTING}; git archive -o ../top.tar main"),
        r#"base "b" archive="../top.tar"; recipe "next" { base "b"; }"#,
    );
    repo.sh("recipe build --strict");
    assert_eq!(repo.tree("next"), repo.tree("main"));
}

#[test]
fn a_patch_that_leaves_a_file_in_the_form_of_a_checkout_warns() {
    let repo = Repo::with(
        &format!("{CONVERTING}; echo '*.bin filter=lfs' >>.gitattributes; commit Large"),
        r#"topic "t" { patch "p/new.patch"; }; recipe "next" { base "main"; apply "t"; }"#,
    );
    let add = |file: &str, line: &str| {
        repo.sh(&format!(
            r"mkdir -p p; printf -- '--- /dev/null\n+++ b/{file}\n@@ -0,0 +1 @@\n+{line}\n' >p/new.patch"
        ));
        repo.recipe("build").ok()
    };
    add("new.l1", r"\351").says("new.l1 (working-tree-encoding)");
    add("new.c", "$Id: 1 $").says("new.c (ident)");
    add("new.bin", "content").says("new.bin (filter=lfs)");
    add("new.l1", "é").never_says("warning");
}

#[test]
fn attributes_count_for_the_whole_patch_that_adds_them() {
    let repo = Repo::with(
        "",
        r#"topic "t" { patch "p/new.patch"; }; recipe "next" { base "main"; apply "t"; }"#,
    );
    repo.write(
        "p/new.patch",
        "--- /dev/null\n+++ b/new.txt\n@@ -0,0 +1 @@\n+a\r\n\
        --- /dev/null\n+++ b/.gitattributes\n@@ -0,0 +1 @@\n+*.txt text\n",
    );
    repo.build();
    assert_eq!(repo.try_sh("git cat-file blob next:new.txt").out, "a\n");
}
