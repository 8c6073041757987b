//! Whatever git can open, as git sees it: hashes, config, the index, object folders and hooks.

use crate::support::*;

const APPLY_ONE: &str = r#"recipe "next" { base "main"; apply "one"; }"#;
const DIVERGED: &str = "on one 'line a 5 one'; on main 'line b 5 main'";

/// An upstream with the branches `main` and `one`, beside `repo`.
fn upstream_with(repo: &Repo, hash: &str) {
    repo.sh(&format!(
        "git init -q --object-format={hash} ../{hash}
        cd ../{hash}
        seq 30 >a; seq 30 >b; commit Start
        {DIVERGED}"
    ));
}

#[test]
fn each_clone_takes_the_hash_of_its_remote_and_a_rerun_starts_no_git() {
    let repo = Repo::empty();
    let mut recipefile = String::new();
    for hash in ["sha1", "sha256"] {
        upstream_with(&repo, hash);
        recipefile += &format!("repo \"{hash}\" url=\"../{hash}\" {{ {APPLY_ONE}; }}\n");
    }
    repo.write("Recipefile", recipefile);
    // This leaves clones that know nothing of their remotes.
    repo.recipe("build --offline").exits(2);
    let commits = column(&repo.build()["recipes"], "commit");
    assert_eq!([commits[0].len(), commits[1].len()], [40, 64]);
    repo.sh("recipe push");
    for hash in ["sha1", "sha256"] {
        let upstream = repo.at(format!("../{hash}"));
        assert_eq!(
            upstream.tree("next"),
            upstream.tree_after("main", "git cherry-pick one")
        );
        upstream.fsck();
    }
    if !repo.has(".git/reftable") {
        repo.try_sh(&format!("PATH=/nowhere {RECIPE} build"))
            .ok()
            .says("nothing to do");
    }
}

#[test]
fn a_remote_with_the_other_hash_is_named_as_that() {
    let repo = Repo::empty();
    let other = if id_digits() == 40 { "sha256" } else { "sha1" };
    upstream_with(&repo, other);
    repo.write(
        "Recipefile",
        format!("remote \"up\" url=\"../{other}\"\nbase \"b\" remote=\"up\" ref=\"main\"\nrecipe \"next\" {{ base \"b\"; }}"),
    );
    repo.recipe("build")
        .exits(1)
        .says(&format!("`up` names its objects with {other}"));
}

#[test]
fn a_binary_patch_goes_in_whichever_hash_its_author_has() {
    let repo = Repo::empty();
    for hash in ["sha1", "sha256"] {
        upstream_with(&repo, hash);
        repo.sh(&format!(
            r"cd ../{hash}
            on main 'printf \\0old >blob'
            on binary 'printf \\0new >blob'
            git diff --binary main binary >../{hash}.patch"
        ));
    }
    for (hash, other) in [("sha1", "sha256"), ("sha256", "sha1")] {
        let there = repo.at(format!("../{hash}"));
        there.write(
            "Recipefile",
            format!("topic \"t\" {{ patch \"../{other}.patch\"; }}\nrecipe \"next\" {{ base \"main\"; apply \"t\"; }}"),
        );
        there.build();
        assert_eq!(there.tree("next"), there.tree("binary"));
    }
}

#[test]
fn config_comes_from_wherever_git_takes_it() {
    for (name, setting) in [
        (
            "count",
            "export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=remote.origin.url GIT_CONFIG_VALUE_0=../hub",
        ),
        (
            "global",
            "export GIT_CONFIG_GLOBAL=~/other; git config --global remote.origin.url ../hub",
        ),
        (
            "-c",
            "recipe() { git -c remote.origin.url=../hub -c alias.r='!recipe' r \"$@\"; }",
        ),
    ] {
        let repo = Repo::with(DIVERGED, APPLY_ONE);
        repo.sh(&format!(
            "git init -q --bare ../hub; {setting}; recipe build --push"
        ));
        assert_eq!(repo.at("../hub").id("next"), repo.id("next"), "{name}");
    }
}

#[test]
fn what_libgit2_will_not_open_is_opened_if_git_opens_it() {
    let repo = Repo::with(DIVERGED, APPLY_ONE);
    let planned = repo.json("plan")["recipes"][0]["commit"].clone();
    repo.sh("git config core.repositoryformatversion 1; git config extensions.noop-v1 true");
    assert_eq!(repo.build()["recipes"][0]["commit"], planned);
    repo.sh("recipe resolve next one; recipe abort; recipe lock; recipe undo");
    repo.sh("git config extensions.fromTheFuture true");
    repo.recipe("plan").exits(2).says("fromthefuture");
}

#[test]
fn safe_directory_is_gits_to_judge() {
    let repo = Repo::with(DIVERGED, APPLY_ONE);
    if repo.try_sh("chown -R 12345 .").code != 0 && skipped("only root can give files away") {
        return;
    }
    repo.recipe("plan").exits(2).says("dubious ownership");
    repo.sh("export GIT_CONFIG_GLOBAL=~/other
        git config --global safe.directory $PWD
        recipe build
        git diff --quiet one next -- a");
}

#[test]
fn objects_that_only_git_can_read_are_not_missing() {
    for (name, script) in [
        ("an old index", "git -c pack.indexVersion=1 repack -adq"),
        (
            "a damaged copy beside a good one",
            "git repack -adq --window=0
            cp .git/objects/pack/*.pack ../good.pack
            id=$(git rev-parse one)
            at=$(git show-index <.git/objects/pack/*.idx | grep $id | cut -d' ' -f1)
            mv .git/objects/pack ../packs
            git unpack-objects -q <../good.pack
            mv ../packs .git/objects/pack
            chmod u+w .git/objects/pack/*.pack
            printf damage | dd of=$(echo .git/objects/pack/*.pack) bs=1 seek=$((at + 8)) conv=notrunc",
        ),
        (
            "alternates in quotes",
            r#"mv .git/objects '../a"b'
            mkdir -p .git/objects/info
            printf '"%s/a\\"b"\n' ~ >.git/objects/info/alternates"#,
        ),
    ] {
        let repo = Repo::with(DIVERGED, "");
        let short = &repo.id("one")[..10];
        repo.write("Recipefile", APPLY_ONE.replace("one", short));
        let expected = repo.tree_after("main", "git cherry-pick -n one");
        repo.sh(script);
        assert_eq!(repo.build()["recipes"][0]["tree"], expected, "{name}");
    }
}

#[test]
fn a_revision_is_what_git_takes_it_for_without_grafts() {
    let repo = Repo::with(
        &format!(
            "{TWO_TOPICS}; git merge -q one two -m Both; git tag -am v1 v1; on main true Last"
        ),
        "",
    );
    let described = repo.sh("git describe");
    let revisions = [
        "main~",
        "main~1^2",
        "v1^{commit}~",
        "@~1",
        "main^{/Start}",
        &described,
    ];
    let expected = revisions.map(|it| repo.id(&format!("{it}^0")));
    repo.sh("git rev-parse main one | xargs >.git/info/grafts");
    for (revision, expected) in revisions.iter().zip(expected) {
        repo.write(
            "Recipefile",
            format!("base \"b\" ref=\"{revision}\"\nrecipe \"r\" {{ base \"b\"; }}"),
        );
        assert_eq!(
            repo.json("plan")["recipes"][0]["commit"],
            expected,
            "{revision}"
        );
    }
}

#[test]
fn a_submodule_is_where_the_index_that_git_uses_has_it() {
    for setting in [
        "git update-index --split-index",
        "git sparse-checkout set --sparse-index other",
        "cp .git/index ../index; export GIT_INDEX_FILE=~/index",
    ] {
        let repo = Repo::with(
            "git clone -q . ../lib
            git submodule -q add ../lib lib
            mkdir folder; touch folder/file; commit Lib
            git -C lib commit -q --allow-empty -m Newer",
            "base \"lib\" submodule=\"lib\"\nrecipe \"next\" { base \"lib\"; }",
        );
        repo.sh(&format!("{setting}; git add lib; recipe build"));
        assert_eq!(repo.id("next"), repo.at("lib").id("HEAD"), "{setting}");
    }
}

#[test]
fn a_server_plans_before_it_takes_a_push_and_builds_after() {
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    repo.sh(r#"git clone -q --bare . ../hub:1.git
        cd ../hub:1.git
        git branch -f two main
        cat >hooks/pre-receive <<'END'
#!/bin/sh
read old new ref
recipe -f ~/repo/Recipefile build --pin two=$new >~/early 2>&1
exec recipe -f ~/repo/Recipefile plan --pin two=$new
END
        printf '#!/bin/sh\nexec recipe -f ~/repo/Recipefile build\n' >hooks/post-receive
        chmod +x hooks/p*-receive"#);
    let hub = repo.at("../hub:1.git");
    repo.try_sh("on two 'line b 1 new'; git push ../hub:1.git two")
        .exits(1)
        .says("two conflicts with one in a");
    repo.sh("on calm 'line b 1 calm'; git push ../hub:1.git calm:two");
    assert!(repo.read("../early").contains("build in post-receive"));
    assert_eq!(
        [hub.line("next:a", 15), hub.line("next:b", 1)],
        ["one", "calm"]
    );
    hub.fsck();
}

#[test]
fn what_is_written_into_a_shared_repository_is_shared() {
    let repo = Repo::with(DIVERGED, APPLY_ONE);
    repo.sh(
        "git config core.sharedRepository group; rmdir .git/objects/pack; umask 077; recipe build",
    );
    let modes = repo.sh("find .git/objects/pack .git/recipe -printf '%y %m\\n' | sort -u");
    assert_eq!(modes, "d 2770\nf 440\nf 660");
}

#[test]
fn a_rewritten_folder_gets_the_modes_that_servers_take() {
    let repo = Repo::with(
        "on main 'mkdir d; echo >d/x'; on one 'line a 5 one'",
        APPLY_ONE,
    );
    repo.sh(r#"raw() { git rev-parse "main:$1" | sed 's/../\\x&/g'; }
        entries="100644 a\x00$(raw a)100664 b\x00$(raw b)040000 d\x00$(raw d)"
        tree=$(printf "$entries" | git hash-object -t tree -w --stdin --literally)
        git reset -q --hard $(git commit-tree -p main -m Old $tree)"#);
    repo.build();
    assert_eq!(
        repo.tree("next"),
        repo.tree_after("main", "git cherry-pick -n one")
    );
}

#[test]
fn an_author_is_read_in_the_encoding_of_the_commit() {
    let repo = Repo::with(
        r"on one 'line a 1 first'
        git config i18n.commitEncoding ISO-8859-7
        GIT_AUTHOR_NAME=$'\xc6\xf9\xde' on one 'line a 9 second'
        git config --unset i18n.commitEncoding",
        r#"recipe "next" { base "main"; squash "one"; }; recipe "each" { base "main"; apply "one"; }"#,
    );
    repo.sh("recipe build; recipe export each --to out");
    assert!(
        repo.sh("git log -1 --format=%B next")
            .contains("Co-authored-by: Ζωή <")
    );
    assert!(repo.sh("cat out/*.patch").contains("From: Ζωή <"));
}

#[test]
fn files_that_are_apart_from_their_git_folder_follow_the_branch() {
    for setup in [
        "export GIT_WORK_TREE=$PWD",
        "export GIT_WORK_TREE=$PWD; git config core.bare true",
        "git config core.worktree $PWD",
    ] {
        let repo = Repo::with(DIVERGED, APPLY_ONE);
        let status = repo.sh(&format!(
            "recipe build -q; on one 'line a 25 more'; git checkout -q next
            mv .git ../apart; export GIT_DIR=$HOME/apart; {setup}
            recipe build -q; git status -s; grep more a"
        ));
        assert_eq!(status, "more", "{setup}");
    }
}

#[test]
fn the_objects_may_be_only_where_the_environment_says() {
    let repo = Repo::with(DIVERGED, APPLY_ONE);
    let line = repo.sh(
        "mv .git/objects ..; export GIT_OBJECT_DIRECTORY=$HOME/objects
        recipe build -q; git show next:a | sed -n 5p",
    );
    assert_eq!(line, "one");
}

#[test]
fn a_push_from_outside_a_repository_says_that_there_is_none() {
    let outside = Repo::empty().at("..");
    outside.write("Recipefile", APPLY_ONE);
    outside
        .recipe("build --push")
        .exits(2)
        .says("not in a git repository");
}
