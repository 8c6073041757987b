//! The whole text that users see, with its stream and exit code. The expected text is in
//! `snapshots/`. After a change that is meant, `INSTA_UPDATE=always cargo test` rewrites it.
//!
//! Of two recipes with a step in common, the later one shows it as cached. `-j1` fixes their order.

use insta::assert_snapshot;

use crate::support::*;

/// Runs each line in a shell of its own, and gives the lines with what they printed. A line of
/// standard error starts with `2>`, and an exit code other than 0 comes last.
fn transcript(repo: &Repo, commands: &str) -> String {
    let mut text = String::new();
    for command in commands.trim().lines().map(str::trim) {
        let ran = repo.try_sh(command);
        text += &format!("$ {command}\n{}", ran.out);
        for line in ran.err.lines() {
            text += &format!("2> {line}\n");
        }
        if ran.code != 0 {
            text += &format!("[exit {}]\n", ran.code);
        }
    }
    let home = repo.sh("echo ~");
    text.replace(&home, "~").replace('\x1b', "␛")
}

/// Two releases and a recipe on top of one. `one` has landed in `v2`.
fn releases() -> Repo {
    Repo::with(
        "on one 'line a 5 one'
        on two 'line a 25 two'
        on two 'line b 1 two' Second
        git tag v1
        on main 'line a 5 one' 'Take one'
        git tag v2
        mkpatch p/u_x.patch 'line c 9 x'
        mkpatch p/u_y.patch 'line c 20 y'",
        r#"topic "distro" { patch "p/*"; }
        topic "two" { needs "one"; }
        recipe "r/{base}" { base "v1" "v2"; merge "two"; }
        recipe "top" { base "r/v1"; apply "distro"; }"#,
    )
}

/// A recipe for each way to fail, one that is built on a failure, and one that works.
fn troubles() -> Repo {
    Repo::with(
        "on one 'line a 15 one'
        on two 'line a 15 two'
        on taken 'line c 1 mine' 'Work by hand'
        mkpatch p/late.patch 'line a 15 late'",
        r#"topic "late" { patch "p/late.patch"; }
        recipe "good" { base "main"; merge "one"; }
        recipe "clash" { base "main"; merge "one" "two"; }
        recipe "above" { base "clash"; }
        recipe "reject" { base "main"; apply "one" "late"; }
        recipe "tested" { base "main"; apply "one"; check "echo first; echo last; exit 3"; }
        recipe "taken" { base "main"; merge "two"; }"#,
    )
}

#[test]
fn build_says_what_is_built_and_what_is_fresh() {
    let commands = "
        recipe build
        recipe build
        recipe build r/v1
        recipe build -v
        mkpatch p/u_y.patch 'line c 20 other'
        recipe build --color always
        on two 'line b 9 more'
        recipe build -vv -j1
        on two 'line b 19 more'
        recipe build -q";
    assert_snapshot!(transcript(&releases(), commands));
}

#[test]
fn build_says_why_a_recipe_is_not_built() {
    let commands = "
        recipe plan
        recipe build
        recipe build -q clash good
        recipe build -v tested
        recipe build --bisect tested
        recipe build --color always above
        GITHUB_ACTIONS=true GITHUB_STEP_SUMMARY=../summary recipe build
        cat ../summary";
    assert_snapshot!(transcript(&troubles(), commands));
}

#[test]
fn build_lists_its_doubts() {
    let repo = Repo::with(
        r#"for n in 1 2; do on fixes "echo $n >f$n" "Fix $n"; done
        on one 'line a 15 one'
        on two 'line a 15 two'
        on main 'line c 1 new'
        git cherry-pick main..fixes
        git revert --no-edit HEAD~2..HEAD"#,
        r#"topic "two" optional=#true
        recipe "next" { base "main"; apply "fixes"; merge "one" "two"; }"#,
    );
    let commands = "
        recipe build
        GITHUB_ACTIONS=true recipe plan -q
        recipe resolve --accept
        recipe build --strict
        recipe build -v";
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn build_reports_in_json() {
    let commands = "recipe build --json -j1 good clash above reject";
    assert_snapshot!(transcript(&troubles(), commands));
}

#[test]
fn plan_gives_each_kind_of_reason() {
    let repo = Repo::with(
        "on one 'line a 5 one'
        on two 'line a 25 two'
        on three 'line c 5 three'
        mkpatch p/x.patch 'line b 5 x'",
        r#"topic "x" { patch "p/x.patch"; }
        recipe "next" { base "main"; merge "one" "two"; apply "x"; }"#,
    );
    let commands = r#"
        recipe plan --exit-code
        recipe build -q; recipe plan --exit-code
        on main 'line c 30 new'; recipe plan
        recipe build -q; on two 'line a 24 two'; recipe plan -v
        recipe build -q; mkpatch p/x.patch 'line b 5 y'; recipe plan -vv
        recipe build -q; recipe add next three; recipe plan
        recipe build -q; recipe remove next three; recipe plan
        recipe build -q; sed -i 's/"one" "two"/"two" "one"/' Recipefile; recipe plan
        recipe build -q; sed -i s/apply/merge/ Recipefile; recipe plan
        recipe build -q; sed -i '1i committer "Bot <bot@example.org>"' Recipefile; recipe plan
        recipe build -q; git branch -qD next; recipe plan
        recipe build -q; git branch -f next main; recipe plan
        rm -r .recipe/stamps; recipe plan
        recipe build -q; sed -i 's/merge "x";/& check "true";/' Recipefile; recipe plan -v
        recipe build -q; rm -r .recipe/cache; recipe plan
        recipe build -q; for it in main one two; do on $it "echo >$it"; done; recipe plan
        recipe add next three; mkpatch p/x.patch 'line b 5 z'; recipe plan
        recipe plan -v
        recipe plan --matrix"#;
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn plan_shows_how_each_patch_fits() {
    let repo = Repo::with(
        "mkpatch p/1-offset.patch 'line a 15 x'
        mkpatch p/2-fuzz.patch 'line b 15 x'
        mkpatch p/U_3-landed.patch 'line c 5 x'
        touch p/4-empty.patch
        on work 'line c 25 x'
        on main 'sed -i 1iabove a; line b 12 near; line c 5 x'",
        r#"topic "fits" { patch "p/*" fuzz=1; }
        topic "script" { run "echo >made" message="Make a file"; }
        recipe "next" { base "main"; apply "fits"; squash "work"; apply "script"; check "true"; }"#,
    );
    let commands = "
        recipe plan
        recipe resolve --accept
        recipe plan -v
        recipe plan -vv
        recipe status
        recipe build -vv
        rm -r .recipe/cache; recipe plan";
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn status_shows_the_grid() {
    let commands = "
        recipe status
        recipe status -v
        recipe status --color always r/v2
        recipe status --format markdown
        recipe status --format markdown -v
        recipe status --format html -v | sed '/<style>/,/<.style>/d'";
    assert_snapshot!(transcript(&releases(), commands));
}

#[test]
fn status_shows_many_recipes_by_number() {
    let commands = "
        recipe status
        recipe status --format markdown";
    assert_snapshot!(transcript(&troubles(), commands));
}

#[test]
fn list_and_graph_show_the_recipefile() {
    let repo = releases();
    let more = r#"
        topic "extra" optional=#true { branch "one"; needs "two"; on "v1" { skip; }; }
        recipe "all" { base "v1"; merge "top"; squash "extra"; check "make"; }"#;
    repo.write("Recipefile", repo.read("Recipefile") + more);
    let commands = "
        recipe list
        recipe graph
        recipe graph --format dot all
        recipe graph --format mermaid all
        recipe graph --json r/v1";
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn log_owner_and_diff_show_the_result() {
    let commands = "
        recipe log top
        recipe log top --stat
        recipe owner c
        recipe owner a:25
        recipe owner a:1 top
        recipe build -q
        recipe diff r/v1 r/v2
        rm p/u_x.patch; mkpatch p/u_y.patch 'line c 20 other'; mkpatch p/z.patch 'echo >z'
        recipe diff top
        recipe build -q; recipe diff top";
    assert_snapshot!(transcript(&releases(), commands));
}

#[test]
fn lock_update_and_verify_name_the_pins() {
    let commands = "
        recipe build --locked
        recipe lock
        cat Recipefile.lock
        recipe lock
        recipe build --locked
        recipe verify
        on two 'line b 9 more'; on main 'line a 25 two'
        recipe plan
        recipe update
        recipe verify
        on main 'line b 9 theirs'
        recipe update main";
    let repo = Repo::with(TWO_TOPICS, MERGE_BOTH);
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn resolve_and_continue_lead_through_a_conflict() {
    let commands = "
        recipe continue
        recipe resolve
        recipe resolve
        recipe abort
        recipe resolve next
        recipe continue
        sed -i '/^<<<<<<</,/^>>>>>>>/c both' $(find .recipe/open -name a)
        recipe continue
        cat resolutions/*
        recipe plan -v
        recipe resolve
        recipe resolve next one
        echo fixed >>$(find .recipe/open -name b)
        recipe continue -v
        rm resolutions/one*; recipe plan";
    let repo = Repo::with(RIVALS, MERGE_BOTH);
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn edit_says_which_files_it_wrote() {
    let commands = "
        recipe edit distro
        recipe continue
        cd $(recipe edit distro); line c 20 other; git commit -qa --amend --no-edit
        recipe continue
        cd $(recipe edit -q distro); git reset -q --hard HEAD^; echo >new; commit 'Add a file'
        recipe continue
        cd $(recipe edit -q one); git commit -q --amend -m Reworded
        recipe continue";
    assert_snapshot!(transcript(&releases(), commands));
}

#[test]
fn lint_and_prune_list_what_they_find() {
    let repo = Repo::with(
        r"on one 'line a 5 one'
        for n in 1 2 3; do mkpatch p/$n.patch 'echo >f$n'; done
        printf '1.patch\n2.patch\n' >p/series
        on main 'line a 5 one; echo >f1'",
        r#"topic "idle"
        topic "t" { series "p/series"; }
        recipe "next" { base "main"; merge "one"; apply "t"; }"#,
    );
    let commands = "
        recipe lint
        recipe prune
        recipe prune --write
        recipe prune
        recipe dedup
        recipe fmt --check";
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn push_and_undo_name_each_branch() {
    let repo = releases();
    repo.sh("git init -q --bare ../origin; git remote add origin ../origin");
    let commands = "
        recipe undo
        recipe push
        recipe build -q; recipe push --dry-run
        recipe push
        recipe push
        on two 'line b 9 more'; recipe build --push --topics
        on theirs 'line c 1 x' Theirs; git push -qf origin theirs:top
        on two 'line b 19 more'; recipe build -q; recipe push
        recipe undo
        on top 'line c 1 x'; recipe undo
        recipe undo --force";
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn init_says_what_it_wrote() {
    let repo = Repo::new();
    repo.sh(RIVALS);
    repo.sh("git checkout -q -b next
        git merge -q --no-ff one
        git merge -q two || git checkout -q --theirs a
        git commit -qa --no-edit
        line b 1 direct
        commit Direct
        git checkout -q main
        git branch -qD two");
    let commands = "
        recipe init; cat Recipefile
        recipe init
        rm Recipefile; recipe init --from one
        recipe init --from next; cat Recipefile
        rm Recipefile; mkpatch patches/x.patch 'line a 5 x'; recipe init; cat Recipefile";
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn an_error_points_into_the_recipefile() {
    let repo = Repo::with(
        "git branch fast-io",
        r#"topic "locking" optinal=#true
        topic "fast-io" { needs "lockng"; }
        recipe "next" { base "main"; merge "fast-io"; }"#,
    );
    let commands = "
        recipe build
        sed -i 's/ optinal=#true//' Recipefile
        recipe build
        recipe build --color always
        recipe build --json
        recipe build nxet";
    assert_snapshot!(transcript(&repo, commands));
}

#[test]
fn help_lists_the_commands_and_flags() {
    let commands = "
        recipe --help
        recipe build --help";
    assert_snapshot!(transcript(&Repo::empty(), commands));
}
