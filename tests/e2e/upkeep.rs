//! `init`, `add`, `remove`, `fmt`, `lint`, `prune`, `dedup`, `clean`.

use crate::support::*;

#[test]
fn remove_undoes_add_exactly() {
    let repo = Repo::with(&format!("{TWO_TOPICS}; git branch three"), "");
    for text in [
        "// top\nrecipe next {\n\tbase main // why\n\tmerge one\n}\n",
        "recipe \"next\" {\r\n  base \"main\"\r\n  merge \"one\"\r\n  \
        merge \"three\"\r\n  // last\r\n  check \"true\"\r\n\
        }",
        "\u{feff}recipe next { base main; }",
        "recipe next { base main }",
        "recipe next { base main; apply one /* x */; check true_ }",
        "recipe next {\n  base main\n  merge \\\n    one \\\n    three\n}\n",
        "topic \"one\" optional=true\nrecipe \"next\" { base \"main\"; }\n",
        "recipe low { base main; }\nrecipe next extends=low\n",
    ] {
        repo.write("Recipefile", text);
        for verb in ["", "--squash"] {
            repo.sh(&format!("recipe add next two {verb}"));
            assert!(
                repo.json("list next")["recipes"][0]["topics"]
                    .to_string()
                    .ends_with("\"two\"]"),
                "{}",
                repo.read("Recipefile")
            );
            repo.sh("recipe remove next two");
            assert_eq!(repo.read("Recipefile"), text);
        }
    }
    repo.recipe("add next thre")
        .exits(2)
        .says("did you mean `three`");
}

#[test]
fn add_undoes_remove_of_an_inherited_topic() {
    let text =
        "recipe low { base main; merge one two; }\nrecipe next extends=low {\n    check true_\n}\n";
    let repo = Repo::with(TWO_TOPICS, text);
    repo.sh(r#"recipe remove next one
        grep -q 'without "one"' Recipefile
        recipe add next one"#);
    assert_eq!(repo.read("Recipefile"), text);
}

#[test]
fn fmt_is_canonical_and_keeps_comments() {
    let repo = Repo::with(
        "",
        "\n// top\n\
        base   2.10 ref=main ;topic t optional=#true{needs /* why */ u}\n\n\n\
        /-topic old {\n\
        }\n\
        recipe next {\n\n\
        \tbase 2.10; // tail\n merge t \\\n u\n\n\
        }",
    );
    repo.recipe("fmt --check").exits(1);
    repo.sh("recipe fmt; recipe fmt --check");
    let expected = r#"// top
base "2.10" ref="main"
topic "t" optional=#true {
    needs /* why */ "u"
}

/-topic old {}
recipe "next" {
    base "2.10" // tail
    merge "t" \
        "u"
}
"#;
    assert_eq!(repo.read("Recipefile"), expected);
}

#[test]
fn lint_finds_oversights() {
    let script = "mkpatch p/bare.patch 'line a 1 x'
        cp p/bare.patch p/stray.patch
        (echo 'Description: Good'; echo 'Forwarded: no'; cat p/bare.patch) >p/good.patch
        ls p | grep -v 'stray' >../series
        mv ../series p";
    let repo = Repo::with(
        script,
        r#"topic "idle"
        topic "t" { series "p/series"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let findings = &repo.recipe("lint --json").exits(1).json()["findings"];
    assert_eq!(
        column(findings, "kind"),
        [
            "unused-topic",
            "no-description",
            "no-upstream-status",
            "unlisted-patch"
        ]
    );
    assert_eq!(
        column(findings, "file"),
        [
            "Recipefile",
            "p/bare.patch",
            "p/bare.patch",
            "p/stray.patch"
        ]
    );
}

#[test]
fn prune_removes_what_landed_on_every_base_and_unused_resolutions() {
    let script = format!(
        r#"{RIVALS}
        for n in 1 2 3; do mkpatch p/$n.patch "echo >f$n"; done
        printf '# ours\n1.patch\n2.patch\n3.patch\n' >p/series"#
    );
    let repo = Repo::with(&script, MERGE_BOTH);
    repo.sh("cd $(recipe resolve)
        git checkout -q --ours a
        recipe continue
        cd ~/repo
        git merge -q one
        on main 'echo >f1'
        git tag old
        on main 'echo >f2'");
    repo.write(
        "Recipefile",
        r#"topic "one"
topic "t" { series "p/series"; needs "one"; }
recipe "r/{base}" {
  base "old" "main"
  merge "one"
  apply "t" // keep
}
"#,
    );
    let (trees, found) = (column(&repo.build()["recipes"], "tree"), repo.json("prune"));
    assert_eq!(
        (
            found["topics"].to_string(),
            found["patches"].to_string(),
            &found["resolutions"][0]
        ),
        (
            r#"["one"]"#.to_owned(),
            r#"["p/1.patch"]"#.to_owned(),
            &repo.sh("ls resolutions/*.diff").into()
        )
    );
    repo.sh("recipe prune --write");
    assert_eq!(
        repo.sh("cat Recipefile p/series; ls p/*.patch; ls resolutions"),
        r#"topic "t" { series "p/series"; }
recipe "r/{base}" {
  base "old" "main"
  apply "t" // keep
}
# ours
2.patch
3.patch
p/2.patch
p/3.patch"#
    );
    assert_eq!(column(&repo.build()["recipes"], "tree"), trees);
}

#[test]
fn dedup_lets_the_default_or_a_neighbour_stand_in() {
    let script = "on v3 'line b 1 v3'
        on v2 'line a 5 old'
        git branch v1 v2
        on v1 'line b 1 v1'
        mkpatch p/new 'line a 5 x'
        cp p/new p/3
        mkpatch p/2 'line a 5 x' v2
        cp p/2 p/1";
    let recipe = r#"recipe "r/{base}" { base main v3 v2 v1; apply t; }"#;
    let repo = Repo::with(
        script,
        &format!(
            r#"topic t {{
  patch "p/new"
  on v3 {{ patch "p/3"; }}
  on v2 {{ patch "p/2"; }}
  on v1 {{ patch "p/1"; }}
}}
{recipe}"#
        ),
    );
    repo.build();
    repo.recipe("dedup")
        .ok()
        .says("on v3 gives the same tree as the default")
        .says("on v1 gives the same tree as that for v2");
    repo.sh("recipe dedup --write");
    assert_eq!(
        repo.sh("cat Recipefile; echo; ls p"),
        format!(
            r#"topic t {{
  patch "p/new"
  on v2 "v1" {{ patch "p/2"; }}
}}
{recipe}
2
new"#
        )
    );
    assert_eq!(
        column(&repo.build()["recipes"], "tree"),
        ["main", "v3", "v2", "v1"].map(|base| repo.tree_after(base, "line a 5 x"))
    );
}

#[test]
fn init_then_build_works_on_debian_fedora_and_submodule_layouts() {
    let package = "git init -q ../package; cd ../package";
    let debian = "mkdir -p debian/patches
        cp ../x.patch debian/patches
        echo x.patch >debian/patches/series
        echo 'w (1:1.0-2) unstable' >debian/changelog
        commit Packaging";
    let fedora = "cp ../x.patch .
        echo x.patch >_patch_order
        git -C ../repo rev-parse main >_git_upstream_commit";
    let vendored = "git submodule add -q ../repo lib; mkdir patches";
    for layout in [
        format!("git clone -q . ../package; cd ../package; {debian}"),
        format!(
            "git archive --prefix=w/ main | gzip >../w_1.0.orig.tar.gz
            {package}
            {debian}"
        ),
        format!("{package}; git fetch -q ../repo main:upstream; {debian}"),
        format!("{package}; git remote add upstream ../repo; {fedora}"),
        format!("{package}; {vendored}; cp ../x.patch patches"),
        format!(
            r"{package}
            {vendored}
            sed 's| \([ab]\)/| \1/lib/|g' ../x.patch >patches/x.patch"
        ),
    ] {
        let repo = Repo::new();
        repo.sh(&format!(
            "mkpatch ../x.patch 'line a 5 x'
            {layout}
            recipe init
            recipe build
            recipe fmt --check"
        ));
        assert_eq!(repo.at("../package").line("patched:a", 5), "x", "{layout}");
        repo.at("../package")
            .recipe("init")
            .exits(1)
            .says("exists already");
    }
}

#[test]
fn init_adopts_an_integration_branch_with_its_resolutions() {
    let repo = Repo::new();
    repo.sh(&format!(
        "{RIVALS}
        git checkout -q -b next
        git merge -q --no-ff one
        git merge -q two || true
        git checkout -q --theirs a
        git commit -qa --no-edit
        line b 1 direct
        commit Direct
        git checkout -q main
        git branch -qD two"
    ));
    let tree = repo.tree("next");
    repo.recipe("init --from next").ok().says("1 conflict");
    assert_eq!(
        (steps(&repo.build()), repo.tree("next")),
        (
            ["applied", "resolved", "applied"].map(String::from).into(),
            tree
        )
    );
}

#[test]
fn clean_keeps_branches_and_the_manuals_come_from_clap() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    assert_eq!(
        repo.sh("recipe build -q
            recipe clean -q
            ls .recipe
            recipe build | cut -c1-8"),
        "recipe-sources.json\n   fresh"
    );
    repo.recipe("completions bash").ok().says("--fail-fast");
    repo.try_sh("recipe man --to out; cat out/recipe-build.1")
        .ok()
        .says("fail\\-fast");
}

#[test]
fn every_command_takes_json() {
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    let commands = "build, plan, status, list, graph, log next, diff next, owner a, \
        resolve next one, continue, edit one, abort, learn main..next, fetch, lock, update, \
        verify, push, export next --to out, checkout next, undo, init, remove next two, \
        add next two, prune, dedup, fmt, lint, clean, completions zsh, man";
    commands
        .split(", ")
        .for_each(|command| assert_eq!(repo.json(command)["version"], 1, "{command}"));
}

#[test]
fn prune_keeps_what_only_another_topic_has_and_what_no_build_speaks_for() {
    let repo = Repo::with(
        "mkpatch p/one.patch 'line a 5 fix'
        cp p/one.patch p/same.patch
        mkpatch p/excluded.patch 'line b 5 x'
        mkpatch p/shared.patch 'line c 5 taken'
        on main 'line c 5 taken'",
        r#"topic "one" { patch "p/one.patch"; }
        topic "same" { patch "p/same.patch" "p/excluded.patch" "p/shared.patch"; exclude "b"; }
        topic "idle" { patch "p/shared.patch"; }
        recipe "next" { base "main"; apply "one" "same"; }"#,
    );
    let before = repo.sh("cat Recipefile; ls p");
    repo.recipe("prune --write").ok();
    assert_eq!(repo.sh("cat Recipefile; ls p"), before);
}

#[test]
fn add_leaves_a_comment_with_the_topic_that_it_is_about() {
    let repo = Repo::with(
        TWO_TOPICS,
        "recipe next {\n  base main\n  merge \\\n    one // why\n}\n",
    );
    repo.sh("recipe add next two; grep -q 'one // why' Recipefile");
    assert_eq!(steps(&repo.build()), ["applied"; 2]);
}

#[test]
fn prune_keeps_a_landed_patch_that_a_needed_one_links_to() {
    let repo = Repo::with(
        "git branch stable
        mkpatch p/x.patch 'line a 5 x'
        ln -s x.patch p/link.patch
        on main 'line a 5 x'",
        r#"topic "new" { patch "p/x.patch"; }
        topic "old" { patch "p/link.patch"; }
        recipe "next" { base "main"; apply "new"; }
        recipe "maint" { base "stable"; apply "old"; }"#,
    );
    repo.sh("recipe prune --write; recipe build");
    assert_eq!(repo.line("maint:a", 5), "x");
}

#[test]
fn prune_does_not_remove_one_of_two_patches_that_undo_each_other() {
    let repo = Repo::with(
        "on fix 'seq 100 120 >new; sed -i 10adebug a'
        on fix 'sed -i /debug/d a'
        git format-patch -q -o p main..fix
        on main 'line c 1 x'
        git cherry-pick main..fix
        on main 'git mv new moved'",
        r#"topic "t" { patch "p/*"; }
        recipe "next" { base "main"; apply "t"; }"#,
    );
    let before = column(&repo.build_as_proposed()["recipes"], "tree");
    repo.recipe("prune --write").ok();
    assert_eq!(column(&repo.build_as_proposed()["recipes"], "tree"), before);
}

#[test]
fn prune_keeps_a_patch_that_a_command_reads_or_that_has_an_excluded_part() {
    for topic in [
        r#"run "true" inputs="p/x.patch""#,
        r#"patch "p/x.patch"; exclude "b""#,
    ] {
        let repo = Repo::with(
            "mkpatch p/x.patch 'line a 5 x; line b 5 x'; on main 'line a 5 x; line b 5 x'",
            &format!(
                r#"topic "t" {{ patch "p/x.patch"; }}
                topic "u" {{ {topic}; }}
                recipe "next" {{ base "main"; apply "t" "u"; }}"#
            ),
        );
        repo.sh("recipe prune --write; test -f p/x.patch");
    }
}
