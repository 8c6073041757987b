//! `status`, `list`, `graph`, `log`, `owner` and `diff`.

use crate::support::*;

fn project() -> Repo {
    let script = format!(
        "{TWO_TOPICS}
        on two 'line b 1 two' Second
        git tag v1
        on main 'line a 5 one'
        git tag v2
        mkpatch p/u_x.patch 'line c 9 x'
        mkpatch p/u_y.patch 'line c 20 y'"
    );
    Repo::with(
        &script,
        r#"topic "distro" { patch "p/*"; }
        topic "two" { needs "one"; }
        recipe "r/{base}" { base "v1" "v2"; merge "two"; }
        recipe "top" { base "r/v1"; apply "distro"; }"#,
    )
}

#[test]
fn status_shows_which_release_has_which_topic() {
    let repo = project();
    let grid = "\
topic   r/v1      r/v2      top       upstream
one     applied   landed    applied
two     applied   applied   applied
distro  .         .         applied   pending
";
    repo.recipe("status").ok().says(grid);
    assert_eq!(
        column(&repo.json("status r/v2")["topics"], "droppable"),
        ["true", "false"]
    );
    repo.recipe("status --format markdown")
        .ok()
        .says("| one | applied | landed | applied |");
    repo.recipe("status --format html")
        .ok()
        .says("<td class=\"landed\">")
        .says("<svg")
        .never_says("src=")
        .never_says("href=");
}

#[test]
fn status_fits_80_columns_with_60_topics_and_8_releases() {
    let names = |count, name: &str| {
        (1..=count)
            .map(|n| format!("\"{name}{n}\" "))
            .collect::<String>()
    };
    let topic = "security/a-rather-long-name-for-a-topic-that-goes-on-and-on-";
    let script = format!(
        "for n in $(seq 60); do git branch {topic}$n; done
        for n in $(seq 8); do git tag enterprise-$n; done"
    );
    let repo = Repo::with(
        &script,
        &format!(
            r#"recipe "release/{{base}}" {{ base {}; merge {}; }}"#,
            names(8, "enterprise-"),
            names(60, topic)
        ),
    );
    let shown = repo
        .recipe("status")
        .ok()
        .says("8  release/enterprise-8")
        .says("on-60  L  L  L  L  L  L  L  L  drop")
        .out;
    assert!(
        shown.lines().all(|line| line.chars().count() <= 80),
        "{shown}"
    );
}

#[test]
fn list_and_graph_need_no_repository() {
    let repo = project().at("..");
    repo.sh("cp repo/Recipefile .");
    assert_eq!(
        column(&repo.json("list")["topics"], "name"),
        ["distro", "two", "one"]
    );
    repo.recipe("graph top")
        .ok()
        .says("r/v1\n├─ base   v1\n├─ merge  one\n└─ merge  two  needs one\ntop\n");
    repo.recipe("graph --format mermaid")
        .ok()
        .says("-->|needs|");
    if !lacks(&["dot"]) {
        repo.try_sh("recipe graph --format dot | dot -Tplain")
            .ok()
            .says("distro");
    }
}

#[test]
fn log_groups_commits_by_topic_and_counts_as_git_does() {
    let repo = project();
    let log = repo.json("log top");
    assert_eq!(
        [
            column(&log["topics"], "topic"),
            column(&log["topics"][1]["commits"], "subject")
        ]
        .concat(),
        ["one", "two", "distro", "Change two", "Second"]
    );
    repo.build();
    repo.recipe("log top --stat")
        .ok()
        .says("Author (3):")
        .says(&repo.sh("git diff --shortstat v1 top"));
}

#[test]
fn owner_names_the_patch_or_commit_to_amend() {
    let repo = project();
    let owners =
        |place: &str, field| column(&repo.json(&format!("owner {place} top"))["owners"], field);
    assert_eq!(owners("c", "file"), ["p/u_x.patch", "p/u_y.patch"]);
    assert_eq!(
        [
            owners("c:20", "file"),
            owners("a:25", "commit"),
            owners("a:1", "topic")
        ]
        .concat(),
        ["p/u_y.patch", &repo.id("two^"), "null"]
    );
    repo.recipe("owner nothing").exits(2);
    repo.recipe("owner a:99").exits(2).says("only 30 lines");
}

#[test]
fn owner_follows_a_rename() {
    let repo = Repo::with(
        "on one 'line a 5 one' Edit
        on two 'git mv a moved' Rename",
        r#"recipe "next" { base "main"; merge "one" "two"; }
        recipe "other" { base "main"; merge "two" "one"; }"#,
    );
    for recipe in ["next", "other"] {
        let owners = |place: &str| {
            let found = repo.json(&format!("owner {place} {recipe}"));
            column(&found["owners"], "subject")
        };
        assert_eq!(owners("moved:5"), ["Edit"], "{recipe}");
        assert_eq!(owners("moved:1"), ["null"], "{recipe}");
        assert!(owners("moved").contains(&"Edit".to_owned()), "{recipe}");
    }
}

#[test]
fn owner_follows_a_file_whose_old_name_the_topic_uses_again() {
    let repo = Repo::with(
        "on one 'line a 5 one' Edit
        on two 'git mv a moved' Rename
        on two 'echo stub > a' Stub",
        r#"recipe "next" { base "main"; apply "one" "two"; }"#,
    );
    let owners = repo.json("owner moved:5");
    assert_eq!(column(&owners["owners"], "subject"), ["Edit"]);
}

#[test]
fn diff_does_not_call_landed_what_upstream_has_reverted() {
    let repo = Repo::with(
        "on fix 'line a 5 checked' Check",
        r#"recipe "next" { base "main"; merge "fix"; }"#,
    );
    repo.sh(r#"recipe build
        git merge -q --no-ff --no-edit fix
        git revert --no-edit -m1 HEAD"#);
    assert_eq!(repo.json("diff next")["unchanged"], 1);
    repo.write("Recipefile", r#"recipe "next" { base "main"; }"#);
    assert_eq!(
        column(&repo.json("diff next")["changes"], "change"),
        ["dropped"]
    );
}

#[test]
fn diff_calls_landed_what_upstream_has_merged_and_built_on() {
    let repo = Repo::with(
        "on fix 'line a 5 checked' Check",
        r#"recipe "next" { base "main"; merge "fix"; }"#,
    );
    repo.sh("recipe build; git merge -q --no-ff --no-edit fix; on main 'line a 6 next'");
    repo.write("Recipefile", r#"recipe "next" { base "main"; }"#);
    let changes = &repo.json("diff next")["changes"];
    assert_eq!(column(changes, "change"), ["landed"]);
}

#[test]
fn diff_shows_that_a_rebuild_lost_nothing() {
    let script = r#"for n in 1 2 3 4; do mkpatch p/$n.patch "echo $n >f$n"; done
        on one 'line a 5 one' Merged"#;
    let repo = Repo::with(
        script,
        r#"topic "t" { patch "p/*"; }
        recipe "next" { base "main"; merge "one"; apply "t"; }
        recipe "bare" { base "main"; }"#,
    );
    repo.sh("recipe build
        on main 'echo 1 >f1'
        git merge -q one
        rm p/2.patch
        mkpatch p/3.patch 'echo x >f3'
        mkpatch p/5.patch 'echo >f5'");
    let fates = |arguments: &str| {
        let diff = repo.json(&format!("diff {arguments}"));
        let mut fates: Vec<_> = column(&diff["changes"], "subject")
            .into_iter()
            .zip(column(&diff["changes"], "change"))
            .map(|(subject, fate)| format!("{subject} {fate}"))
            .collect();
        fates.sort();
        format!(
            "{}; {} unchanged; base moved: {}",
            fates.join(", "),
            diff["unchanged"],
            diff["base_moved"]
        )
    };
    let expected =
        "1 landed, 2 dropped, 3 changed, 5 added, Merged landed; 1 unchanged; base moved: true";
    assert_eq!(fates("next"), expected);
    repo.recipe("diff next --range-diff")
        .ok()
        .says("not built yet")
        .says(" = ");
    repo.build();
    assert_eq!(fates("next"), expected);
    assert_eq!(
        fates("bare next"),
        "3 added, 4 added, 5 added; 0 unchanged; base moved: false"
    );
}

#[test]
fn diff_names_a_commit_on_the_branch_that_a_rebuild_would_lose() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    repo.sh("recipe build; on next 'line c 1 stray' 'A stray fix'");
    repo.recipe("diff next")
        .ok()
        .says("dropped")
        .says("A stray fix");
}
